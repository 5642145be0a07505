"""Plots of results and of studies, as matplotlib figures.

Start with `plot.py`, the public function that chooses a plot. `plant_plots.py` draws a solved plant along the routes
that `routes.py` finds, and `study_plots.py` draws the studies. `axes.py` holds the style that they share.
"""
