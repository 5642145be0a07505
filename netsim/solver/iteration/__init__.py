"""The passes of the solver, which improve a guess until every balance closes.

Start with `iterate.py`. A pass (`single_pass.py`) marches the streams through the modules (`march.py`), mixes them
at the nodes (`energy_balance.py`, `component_balance.py`) and collects each edge's constraints (`equations.py`).
`convergence.py` holds the tolerances and decides whether to stop. If not, `step.py` takes a Newton step on the flows
and potentials (`newton.py`), while the edges choose their states (`active_set.py`).
"""
