"""Thermodynamics that the fluid models share. It knows nothing of networks.

GERG-2008 for any composition is built in three layers: `helmholtz.py` tabulates the equation's terms, `mixture.py`
turns them into the properties of one phase, and `equilibrium.py` finds dew points and flashes. Start at `mixture.py`.

`components.py` lists the components of a gas, `combustion.py` gives its heating values, and `transport.py` its
viscosity and conductivity. `substance.py` looks a fluid up in CoolProp, and `moisture.py` describes water in air.
"""
