"""The flow diagram of a network or a result, as SVG.

Start with `diagram.py`, which has the public function, and go on to `drawing.py`, which writes the SVG. `layout.py`
places the nodes, `colors.py` colors them by their results, `labels.py` finds room for their names, and `symbols.py`
has the shape of each type.
"""
