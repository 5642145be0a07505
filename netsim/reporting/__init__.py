"""Showing results to people. Nothing here changes a result.

`text` lays results out as tables for the terminal and for files, `plots` draws them with matplotlib, and `diagram`
draws the flow diagram. `html` assembles all three into a report, so `html/reports.py` is the place to start, and to
change what a report holds. `reference.py` writes docs/reference.md from the specs.
"""
