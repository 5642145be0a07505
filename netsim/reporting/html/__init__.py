"""HTML reports, each one file that needs nothing else, and what a notebook shows.

Start with `reports.py`, which says what each kind of report holds. `page.py` fills the template `report.html` with it.
`save_report.py` is the public function, and `notebook.py` shows networks and results in a notebook.
"""
