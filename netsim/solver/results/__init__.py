"""The results of a solved batch, as arrays.

Start with `solution.py`. It holds the columns of `outputs.py` and the sums of `totals.py`. `view.py` reads one case
by the names of its elements, and `gather.py` reads one result from every case.
"""
