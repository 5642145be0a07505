"""Meeting the targets of a network's controls, by solving it again and again.

Start with `control.py`. It hands the search to `outer_newton.py`. `warm_start.py` and `interpolated_start.py` supply
first guesses, which save passes and never change an answer.
"""
