"""Results as tables and sentences, for the terminal, for CSV and xlsx files, and for the HTML reports.

Start with `plain_table.py`, which lays out columns. `run.py` shows one steady solve, as `netsim run` prints it, and
each of the other files shows one kind of study. A function named `..._text` returns what the terminal prints, and one
named `..._sheet` the columns of a file. `..._columns` and `..._lines` return pieces that the HTML reports use too.
"""
