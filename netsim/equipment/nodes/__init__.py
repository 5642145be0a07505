"""The types of node: the places where edges meet, and where fluid enters or leaves the network.

A node has no module. Its spec says what it imposes on the network, such as a pressure or a flow, as a `Boundary`.
Start with `boundaries.py`, which has junctions, sources and consumers. `outflow.py` has leaks and other flows that
follow the pressure. Tanks and receivers store fluid, so `simulate` integrates their contents through time.
"""
