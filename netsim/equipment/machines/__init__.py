"""Machines that do work on the fluid: pumps, blowers, compressor stations and screw compressors.

Start with `blower.py`, the shortest, which shows how a spec (the fields of a type) and a module (its law) fit together.
Pumps and compressor stations have their specs in `pump.py` and `compressor.py`, and their laws in `pump_law.py` and
`compressor_law.py`. A station draws on `compression.py` (the thermodynamics), `compressor_map.py` and `driver.py`, and
`anti_surge.py` is its recycle valve. `performance_test.py` works the other way, from readings to head and efficiency.
"""
