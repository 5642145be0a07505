"""The sequential-modular solver, which finds the steady state of a network.

Start with `solve.py`, which reads as the algorithm. Each of its steps has a folder: `compile` turns the network into
arrays, `iteration` marches and balances until they converge, `diagnostics` audits the answer and names what is
wrong, and `results` gathers the values. `control` repeats all that until the controls meet their targets.
"""
