"""Equipment that adds or removes heat: heaters, two-stream exchangers, air coolers and heat consumers.

Start with `heater.py`, which also holds the base classes that `heat_exchanger.py` and `air_cooler.py` build on.
`mean_difference.py` finds the duty of an exchanger. `finned_bank.py` rates an air cooler of known geometry, and
`air_cooler_sizing.py` designs one. `heat_consumer.py` is a substation or radiator with its control valve, and
`radiator.py` gives its return temperature.
"""
