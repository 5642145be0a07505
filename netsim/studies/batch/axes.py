"""The values that a sweep gives to one input."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.errors import quoted
from netsim.network.document import plain
from netsim.network.inputs import Input
from netsim.network.paths import path_error
from netsim.solver.compile.parametric import InputRange
from netsim.units.numbers import split_number
from netsim.units.reading import as_text
from netsim.units.registry import is_quantity

MOST_CASES = 50_000_000
_RANGE = re.compile(r"(.+?)\.\.(.+):\s*(\S+)\s*", re.DOTALL)


@dataclass(frozen=True, slots=True)
class Axis:
    """Values that are numbers in one unit, or else indices into `choices`. A choice of None changes nothing."""

    path: str
    numbers: Floats
    unit: str = ""
    choices: tuple[Any, ...] | None = None

    def value(self, number: float) -> Any:
        return self.choices[int(number)] if self.choices else f"{float(number)!r} {self.unit}".strip()

    def span(self) -> InputRange:
        """Its inside point is one of the values, and a fraction if any is, since some fields take whole numbers."""
        low, high = float(self.numbers.min()), float(self.numbers.max())
        fractions = self.numbers[self.numbers % 1 != 0]
        candidates = fractions if len(fractions) and low % 1 == high % 1 == 0 else self.numbers
        return InputRange(
            self.path, self.unit, low, high, float(candidates[np.abs(candidates - (low + high) / 2).argmin()])
        )


def axis_of(moved: Input, values: Any, unit: str = "") -> Axis:
    """Read `FROM..TO:COUNT`, a pint array, or any list. `unit` goes with values that are bare numbers."""
    path = moved.path
    if isinstance(values, str) and ".." in values:
        return _range(moved, values)
    if is_quantity(values):
        values, unit = np.ravel(values.magnitude), split_number(as_text(values.__class__(1, values.units)))[1]
    elif isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        values = [values]
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf" and values.ndim == 1 and np.isfinite(values).all():
        numbers = values.astype(float)
    else:
        written = [None if value is None or value == "" else plain(value, (path,)) for value in _blanked(values)]
        parts = [_split(value) for value in written]
        units = {part[1] or unit for part in parts if part}
        if not all(parts) or len(units) > 1 or not moved.is_numeric:
            written = [
                f"{value} {unit}".strip() if part and not part[1] else value
                for value, part in zip(written, parts, strict=True)
            ]
            distinct = {repr(value): value for value in written}
            places = {key: index for index, key in enumerate(distinct)}
            return _checked(
                Axis(
                    path,
                    np.array([places[repr(value)] for value in written], dtype=float),
                    "",
                    tuple(distinct.values()),
                )
            )
        numbers, unit = np.array([part[0] for part in parts if part]), next(iter(units), unit)
    axis = _checked(Axis(path, numbers, unit))
    moved.unit(unit)
    return axis


def _blanked(values: Iterable[Any]) -> Iterable[Any]:
    return (None if isinstance(value, float) and np.isnan(value) else value for value in values)


def _split(value: Any) -> tuple[float, str] | None:
    try:
        return split_number(value) if isinstance(value, str) else None
    except ValueError:
        return None


def _checked(axis: Axis) -> Axis:
    if not len(axis.numbers):
        raise path_error(axis.path, "expected at least one value")
    return axis


def _range(moved: Input, text: str) -> Axis:
    match = _RANGE.fullmatch(text) if len(text) < 200 else None
    count = _split(match[3]) if match else None
    if not match or not count or count[1] or count[0] % 1 or not 2 <= count[0] <= MOST_CASES:
        message = (
            f"expected FROM..TO:COUNT with a count from 2 to {MOST_CASES}, as in '40..70 bar:7', got {quoted(text)}"
        )
        raise path_error(moved.path, message)
    first, last, unit = moved.range(match[1].strip(), match[2].strip())
    # Rounding keeps 0.1..0.5:5 from showing as 0.30000000000000004.
    digits = 13 - int(np.log10(max(abs(first), abs(last), 1e-200)))
    return Axis(moved.path, np.linspace(first, last, int(count[0])).round(digits), unit)
