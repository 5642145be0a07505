"""Readers of the files of other programs. Each converts a file into a document in netsim's own format.

Start with `draft.py`, which holds the document that an importer fills in. `epanet/`, `pandapipes/` and `gaslib/` each
begin in their `convert.py`, and none imports another. docs/importing.md says what is carried over and what is not.
"""
