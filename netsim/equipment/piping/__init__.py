"""Edges that do no work on the fluid: pipes, valves, meters, filters, dryers and tabulated restrictions.

For pipes, start with `pipe.py`, which has the fields and joins the laws. `pipe_flow.py` integrates momentum and energy
along the length, `friction.py` and `fittings.py` give the losses, and `pipe_wall.py` and `outdoors.py` give the heat.
`valves.py` and `meter.py` have their equations in `valve_laws.py` and `meter_laws.py`. The files named `*_ranges.py`
warn where a law is used outside its range.
"""
