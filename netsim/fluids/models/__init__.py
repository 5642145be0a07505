"""The fluid models, each a subclass of `Fluid`. Start at `constant.py`, which has the two simplest.

Fluids of one composition are in `constant.py`, `handbook_gas.py`, `tabulated.py`, `coolprop.py`, `natural_gas.py` and
`lng.py`. Blends, whose composition changes along the network, stand on `blend.py`: they are in `gas_blend.py`,
`wet_gas.py`, `ideal_mixture.py` and `humid_air.py`.
"""
