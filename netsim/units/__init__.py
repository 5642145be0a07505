"""Quantities as engineers write them. This is the only package that parses a unit.

Start at `reading.py`, which turns text such as `7 barg` into SI. It reads the number with `numbers.py`, and the unit
with `resolve.py` and `spellings.py`. `kinds.py` lists the kinds of quantity that a field can have, and `cells.py` finds
units in the headers of tables.

On the way out, `display.py` writes SI values in the reader's units, and `quantities.py` makes pint quantities of them,
in the registry of `registry.py`. `constants.py` has the physical constants.
"""
