"""Fluid properties over arrays of states."""
