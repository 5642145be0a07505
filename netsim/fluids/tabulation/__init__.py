"""Tables that make slow property functions fast, and the fluids that are read from them.

Start at `real_fluid.py`: it is one phase of an equation of state, read from the table of `bicubic.py`. `dome.py`
tabulates the two-phase region, and `boiling.py` joins liquid, dome and vapor into one fluid. `interpolation.py` has
the curves between the rows of a table that a user gives.
"""
