"""Turning a network into the arrays that the iteration works on.

Start with `plan.py`: a plan holds the fields of all elements as columns, in the groups of `groups.py`.
`system.py` adds the modules, and the nodes' boundaries from `boundaries.py`. What depends on the graph alone is kept
between solves: `topology.py`, `layout.py` and the pattern of `sparse_lu.py`. `batch.py` and `parametric.py` make many
cases out of one plan.
"""
