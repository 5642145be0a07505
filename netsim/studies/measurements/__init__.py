"""Studies that set the model against readings from the real plant.

`readings.py` reads the table that both studies start from; start there. `assess.py` rates compressors from the states
measured at their flanges: `assess_columns.py` assigns the columns to machines, and `assess_machine.py` evaluates one
machine. `fit.py` finds the inputs that best explain the readings: `fit_columns.py` tells inputs from measured results,
`fit_model.py` holds the least-squares problem, and `fit_statistics.py` says how far its answer can be trusted.
"""
