"""Turning a network into the arrays that the iteration works on.

Start with `plan.py`: a plan holds the fields of all elements as columns. `system.py` adds the modules and the
boundaries of the nodes. `batch.py` and `parametric.py` make many cases out of one plan, and `topology.py` has the
searches of the graph.
"""
