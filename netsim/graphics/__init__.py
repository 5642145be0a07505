"""Diagrams, plots and HTML reports."""
