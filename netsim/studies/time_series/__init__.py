"""`simulate`, which follows a plant through time as a series of steady states.

A *store* is a tank or a receiver whose mass is integrated between those states (`storage.py`). The run stands wholly
outside the solver: it sets levels, pressures and profile values (`setups.py`), and solves again.

Start with `simulate.py`, and then `integrator.py`, which steps from one event to the next with `short_step.py`.
`schedule.py` checks the profiles and rules, and `switching.py` decides when the rules act. `plant_state.py` solves the
plant at any time, from the guesses of `starts.py`. `holding.py` finds its mean state while stores are held in place,
and `snapshot.py` reads the solution. If nothing is stored and there are no rules, `independent_steps.py` solves all
times in batches instead. `run_log.py` gathers the rows and totals, and `storage_warnings.py` warns of what is left out.
"""
