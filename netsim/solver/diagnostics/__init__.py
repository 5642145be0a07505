"""Checking what the iteration left, and saying in findings what is wrong or deserves a look.

Start with `diagnosis.py`, which runs the checks in the order of cause and effect. Each other file is one check,
except `findings.py`, `points.py` and `trace.py`, which hold what the checks share and the record for `--trace`.
"""
