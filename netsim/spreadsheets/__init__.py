"""Reading and writing tables as CSV files and xlsx workbooks. Nothing here knows what a table is about.

Start with `read_table` in `reading.py`, which finds the table in a file as people really write it. It draws on
`workbook.py` and `workbook_cells.py` for xlsx files, on `decimal_marks.py` for decimal commas, on `extra_rows.py` for
rows of units and of sums, and on `headers.py` for the columns that only label rows. `writing.py` writes results.
"""
