"""Reading one value of a known kind, from text or from pint."""

import math
from numbers import Real
from typing import Any, NamedTuple

from netsim.errors import quoted
from netsim.units import kinds
from netsim.units.kinds import Kind
from netsim.units.numbers import split_number
from netsim.units.registry import is_quantity
from netsim.units.resolve import Basis, Site, resolve


class Amount(NamedTuple):
    """A value in SI. Flows and heads also say what they are counted in."""

    value: float
    basis: Basis | None = None


class UnitReader:
    """Reads the values of one network, and records which units it is written in.

    `written` has the first unit that was read for each kind. `has_read_gauge` is set whenever a gauge pressure is read,
    and a caller that wants to know that of one element clears it first.

    >>> UnitReader().read("7 barg", kinds.PRESSURE).value
    801325.0
    """

    def __init__(self, site: Site | None = None) -> None:
        self.site = site or Site()
        self.written: dict[Kind, str] = {}
        self.has_read_gauge = False
        self._amounts: dict[tuple[str, Kind], Amount] = {}  # large networks repeat the same few texts
        self._gauge_texts: set[str] = set()

    def at_height(self, elevation: float) -> "UnitReader":
        """Return a reader whose gauge pressures start from the air's at this height."""
        if not self.site.barometric_coefficient:
            return self
        reader = UnitReader(self.site.at_height(elevation))
        reader.written = self.written
        return reader

    def is_gauge(self, raw: object) -> bool:
        """Say whether a pressure that has been read was written as a gauge pressure."""
        return type(raw) is str and raw in self._gauge_texts

    def read(self, raw: object, kind: Kind) -> Amount:
        """Return the value in SI, or raise ValueError saying what was expected."""
        try:
            text = raw if type(raw) is str else as_text(raw)
            amount = self._amounts.get((text, kind))
            if amount is None:
                amount = self._amounts[text, kind] = self._convert(text, kind)
        except ValueError as error:
            raise ValueError(f"expected {expectation(kind)}, got {quoted(raw)}: {error}") from None
        if kind is kinds.PRESSURE and text in self._gauge_texts:
            self.has_read_gauge = True
        return amount

    def _convert(self, text: str, kind: Kind) -> Amount:
        number, spelling = split_number(text)
        if not spelling:
            if kind is not kinds.NUMBER:
                raise ValueError(f"the unit is missing, as in '{text.strip()} {kind.metric}'")
            return Amount(number)
        unit = resolve(spelling, kind).at(self.site)
        if kind is kinds.TEMPERATURE and "delta" in spelling:
            raise ValueError("that is a temperature difference")
        value = number * unit.factor + unit.offset
        if not math.isfinite(value):
            raise ValueError("the number is too large")
        self.written.setdefault(kind, spelling)
        if unit.gauge:
            self._gauge_texts.add(text)
        return Amount(value, unit.basis)


def expectation(kind: Kind) -> str:
    """Describe a value of this kind for a message, as "a pressure (in bar, say)"."""
    return kind.noun if kind is kinds.NUMBER else f"{kind.noun} (in {kind.metric}, say)"


def as_text(raw: Any) -> str:
    """Write a Python number or a pint quantity as it would stand in a file, without loss."""
    if isinstance(raw, str):
        return str(raw)
    if is_quantity(raw):
        return f"{as_text(raw.magnitude)} {_spelling(raw)}".strip()
    if isinstance(raw, bool) or not isinstance(raw, Real):
        raise ValueError("the value is empty" if raw is None else "it is not a single number")
    return str(raw) if isinstance(raw, int) else repr(float(raw)).removesuffix(".0")


# A quantity means what pint means, also where a file would read the same word the engineer's way.
_PINT_MEANINGS = {"calorie": "thermochemical_calorie", "kilocalorie": "kilothermochemical_calorie", "ton": "short_ton"}
_SYMBOLS = {"meter": "m", "millimeter": "mm", "kilometer": "km", "kilogram": "kg", "second": "s", "hour": "h"}
_SYMBOLS |= {"pascal": "Pa", "kelvin": "K", "watt": "W", "joule": "J", "mole": "mol", "degree_Celsius": "degC"}


def _spelling(value: Any) -> str:
    """Write the unit of a pint quantity so that `resolve` reads it back."""
    numerator: list[str] = []
    denominator: list[str] = []
    for name, power in value.unit_items():
        word = _PINT_MEANINGS.get(name) or _SYMBOLS.get(name, name)
        if abs(power) != 1:
            word += f"^{abs(power):g}"
        if power > 0:
            numerator.append(word)
        else:
            denominator.append(word)
    if denominator and not numerator:
        numerator = ["1"]
    return "/".join(["*".join(numerator), *denominator])
