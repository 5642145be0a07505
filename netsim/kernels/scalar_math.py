"""Functions of single numbers that give the same result compiled and interpreted, and never raise.

Python's `math` raises outside a function's domain, where compiled code gives NaN or infinity. numpy's functions do not
raise, but round differently from the C library that compiled code calls. `min` and `max` disagree about NaN.
"""

import math
from collections.abc import Callable

import numpy as np

from netsim.arrays import Floats
from netsim.kernels.compiler import REPLACEMENTS
from netsim.kernels.dispatch import law

_OVERFLOW = 709.78  # the logarithm of the largest number


@law
def sqrt(x: float) -> float:
    return np.float64(math.sqrt(x) if x >= 0 else math.nan)


@law
def exp(x: float) -> float:
    return np.float64(math.inf if x > _OVERFLOW else math.exp(x))


@law
def expm1(x: float) -> float:
    """exp(x) − 1, which stays exact for small x."""
    return np.float64(math.inf if x > _OVERFLOW else math.expm1(x))


@law
def log(x: float) -> float:
    return np.float64(math.log(x) if x > 0 else -math.inf if x == 0 else math.nan)


@law
def log1p(x: float) -> float:
    """ln(1 + x), which stays exact for small x."""
    return np.float64(math.log1p(x) if x > -1 else -math.inf if x == -1 else math.nan)


@law
def larger(a: float, b: float) -> float:
    """The larger of two numbers, or NaN if either is, as `np.maximum` gives."""
    return np.float64(a if a > b or a != a else b)


@law
def smaller(a: float, b: float) -> float:
    """The smaller of two numbers, or NaN if either is, as `np.minimum` gives."""
    return np.float64(a if a < b or a != a else b)


@law
def clipped(x: float, low: float, high: float) -> float:
    """A number kept between two others, or NaN if it is NaN."""
    return np.float64(low if x < low else high if x > high else x)


@law
def raise_to(values: Floats, index: int, value: float) -> None:
    """Keep the larger of an entry and a number in the entry, or NaN if either is. That is quicker than `larger`."""
    if not value <= values[index] and values[index] == values[index]:
        values[index] = value


@law
def or_zero(x: float) -> float:
    """A number, or zero in place of NaN."""
    return np.float64(x if x == x else 0.0)


_PLAIN: dict[Callable[..., float], Callable[..., float]] = {
    sqrt: lambda x: math.sqrt(x),
    exp: lambda x: math.exp(x),
    expm1: lambda x: math.expm1(x),
    log: lambda x: math.log(x),
    log1p: lambda x: math.log1p(x),
}
REPLACEMENTS.update(_PLAIN)
