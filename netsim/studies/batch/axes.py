"""The values that a study gives to one input."""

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
_RANGE = re.compile(r"(.+?)\.\.(.+):\s*(\S+)\s*", re.DOTALL)  # FROM..TO:COUNT


@dataclass(frozen=True, slots=True)
class Axis:
    """The values that the input at `path` takes.

    On a numeric axis, `numbers` are the values themselves, in `unit`. Any other values, such as words or quantities in
    mixed units, are listed in `choices`, and `numbers` are then indices into that list. A choice of None leaves the
    input as the network has it.
    """

    path: str
    numbers: Floats
    unit: str = ""
    choices: tuple[Any, ...] | None = None

    def value(self, number: float) -> Any:
        """Return the value that a number stands for, in the form that `Network.set` takes."""
        return self.choices[int(number)] if self.choices else f"{float(number)!r} {self.unit}".strip()

    def input_range(self) -> InputRange:
        """Return the lowest and the highest number of a numeric axis, with one of its numbers near the middle.

        Only these three are checked for validity. So if both ends are whole and some number is not, the third is a
        fraction, which a field that takes whole numbers will refuse.
        """
        low, high = float(self.numbers.min()), float(self.numbers.max())
        fractions = self.numbers[self.numbers % 1 != 0]
        candidates = fractions if len(fractions) and low % 1 == high % 1 == 0 else self.numbers
        inside = float(candidates[np.abs(candidates - (low + high) / 2).argmin()])
        return InputRange(self.path, self.unit, low, high, inside)


def axis_of(varied: Input, values: Any, unit: str = "") -> Axis:
    """Read `FROM..TO:COUNT`, a pint array, a list or a single value. `unit` goes with values that are bare numbers."""
    path = varied.path
    if isinstance(values, str) and ".." in values:
        return _evenly_spaced_axis(varied, values)
    if is_quantity(values):
        _, unit = split_number(as_text(values.__class__(1, values.units)))
        values = np.ravel(values.magnitude)
    elif isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        values = [values]
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf" and values.ndim == 1 and np.isfinite(values).all():
        numbers = values.astype(float)
    else:
        written = [None if _is_blank(value) else plain(value, (path,)) for value in values]
        quantities = [quantity for value in written if (quantity := _number_and_unit(value))]
        units = {spelling or unit for _, spelling in quantities}
        if len(quantities) < len(written) or len(units) > 1 or not varied.is_numeric:
            return _not_empty(_axis_of_choices(path, [_with_default_unit(value, unit) for value in written]))
        numbers = np.array([number for number, _ in quantities])
        unit = next(iter(units), unit)
    axis = _not_empty(Axis(path, numbers, unit))
    varied.unit(unit)  # this raises InputError if the unit does not suit the input
    return axis


def _is_blank(value: Any) -> bool:
    """Return whether a value is an empty cell, which pandas gives as NaN."""
    return bool(value is None or (isinstance(value, float) and np.isnan(value)) or value == "")


def _number_and_unit(value: Any) -> tuple[float, str] | None:
    try:
        return split_number(value) if isinstance(value, str) else None
    except ValueError:
        return None


def _with_default_unit(value: Any, unit: str) -> Any:
    quantity = _number_and_unit(value)
    is_bare_number = quantity is not None and not quantity[1]
    return f"{value} {unit}".strip() if is_bare_number else value


def _axis_of_choices(path: str, values: list[Any]) -> Axis:
    distinct = {repr(value): value for value in values}  # lists and mappings cannot be keys themselves
    index_of = {key: index for index, key in enumerate(distinct)}
    indices = np.array([index_of[repr(value)] for value in values], dtype=float)
    return Axis(path, indices, "", tuple(distinct.values()))


def _not_empty(axis: Axis) -> Axis:
    if not len(axis.numbers):
        raise path_error(axis.path, "expected at least one value")
    return axis


def _evenly_spaced_axis(varied: Input, text: str) -> Axis:
    match = _RANGE.fullmatch(text) if len(text) < 200 else None
    count, count_unit = (_number_and_unit(match[3]) if match else None) or (0.0, "")
    if not match or count_unit or count % 1 or not 2 <= count <= MOST_CASES:
        message = (
            f"expected FROM..TO:COUNT with a count from 2 to {MOST_CASES}, as in '40..70 bar:7', got {quoted(text)}"
        )
        raise path_error(varied.path, message)
    first, last, unit = varied.range(match[1].strip(), match[2].strip())
    # Rounding keeps 0.1..0.5:5 from showing as 0.30000000000000004.
    digits = 13 - int(np.log10(max(abs(first), abs(last), 1e-200)))
    return Axis(varied.path, np.linspace(first, last, int(count)).round(digits), unit)
