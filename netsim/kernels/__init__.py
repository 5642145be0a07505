"""Kernels: plain functions with scalar loops, which numba compiles once the work repays it.

Start with `dispatch.py`, which says how to write one and decides when it is compiled. `compiler.py` compiles and
caches. `scalar_math.py` has the functions of one number that behave alike compiled and interpreted, and `tables.py`
names the rows of the tables that kernels share.
"""
