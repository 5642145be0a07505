"""Readers of the files of other programs. Each gives a document in netsim's own format."""
