"""Fluid properties over arrays of states, from a pressure and an enthalpy.

Start at `fluid.py`, which defines what every fluid model gives. `specs.py` reads the `fluid` section of a network file
and builds one of the `models`. `compatibility.py` says which fluids can mix, and builds their blend.

The models stand on `thermo`, which has the thermodynamics, and on `tabulation`, whose tables make it fast. `cache.py`
keeps those tables on disk.
"""
