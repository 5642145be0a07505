"""Quantities as engineers write them. This is the only package that parses a unit."""
