"""What all studies share: solving many cases of one plant together, and gathering their results in a table.

A *case* is the network with one set of input values. A study cuts its cases into *chunks* of bounded size, which
`executor.py` runs in this process or on workers (`workers.py`). Within a chunk, the cases that share one compiled
network form a *segment*. `axes.py` reads the values that an input takes, `case_set.py` turns rows of such values into
segments, and `solving.py` solves those. `result_columns.py` chooses the results to collect, and `table.py` holds them.
Start with `case_set.py`.
"""
