"""Studies of a plant's steady state. Each has its public function at the top of the file of its name.

`compare.py` sets scenarios side by side, `sweep.py` varies inputs, `outages.py` takes equipment out, `capacity.py`
finds how far an input can go (with `capacity_search.py`), and `size.py` designs one element. The first four return a
DataFrame, and each has a `run_` function that gives the command line the same results as a `StudyTable`.
Start with `sweep.py`.
"""
