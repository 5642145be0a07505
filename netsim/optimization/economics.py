"""The `economics` section: what equipment costs to buy, and a plant to run.

life-cycle cost = capital + F·(upkeep·capital + yearly charges)

F is the `present_worth_factor`, and the upkeep is a fraction of the capital for each year.
"""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from netsim.errors import InputError, quoted
from netsim.network.contents import Contents
from netsim.network.document import Document, as_mapping
from netsim.optimization.money import MoneyReader
from netsim.optimization.parsing import faults_under, fields_of, names_in
from netsim.specs.fields import Measure
from netsim.units import kinds
from netsim.units.numbers import split_number
from netsim.units.reading import UnitReader, as_text

# What each key holds, for messages and for the JSON Schema.
KEYS = {
    "interest": "a year, after inflation",
    "life": "in years",
    "upkeep": "a year, as a share of the capital",
    "electricity": "its price",
    "fuel": "its price",
    "heat": "the price of what heaters supply",
    "lost_gas": "the price of boil-off and leaks",
    "charges": "further prices, each `of` any result",
    "equipment": "cost laws, each with `of`, `cost` and `per`",
    "year": "periods, each with `hours`, and a `scenario` or a `set`",
}
ELECTRICITY = "electricity"  # It stands in the place of a path, since no single result holds all that is drawn.
# The charges that have a key of their own, with the results that they are paid on.
STANDARD_CHARGES = {
    "electricity": [ELECTRICITY],
    "fuel": ["totals.fuel"],
    "heat": ["totals.heat_supplied"],
    "lost_gas": ["totals.boil_off", "totals.leakage"],
}
_YEAR = 8760 * 3600.0  # s


class Charge(NamedTuple):
    """A price that is paid on powers or flows, for as long as the plant runs."""

    name: str
    paths: list[str]  # of the results, which are summed
    price: float  # for one SI unit of the basis
    basis: str  # energy, or the basis of a flow, such as mass


class CostLaw(NamedTuple):
    """The purchase cost of equipment: cost·Π(size/reference)^exponent, for each element that the law is of."""

    name: str
    of: list[str]  # types, and names or patterns of elements
    cost: float
    per: dict[str, tuple[str, float]]  # for each size, its reference as written, and its exponent


class Period(NamedTuple):
    """A stretch of each year, in which some scenarios and changes apply."""

    seconds: float
    scenarios: list[str]
    changes: Document


@dataclass(frozen=True, slots=True)
class Economics:
    """The checked `economics` of a design."""

    present_worth_factor: float | None  # None without a `life`
    upkeep: float  # for each year, as a fraction of the capital
    laws: list[CostLaw]
    charges: list[Charge]
    periods: list[Period]


def present_worth_factor(interest: float, life: float) -> float:
    """Return what a payment of 1 at the end of each year is worth today.

        F = (1 − (1 + i)^−n)/i,   and F = n for i = 0

    i is the interest as a fraction a year, from 0 up, and n is the life in years. For a whole number of years this is
    the sum of the discounted payments, Σ (1 + i)^−k for k from 1 to n, which the example checks it against.

    >>> round(present_worth_factor(0.10, 25), 5), round(sum(1.1**-year for year in range(1, 26)), 5)
    (9.07704, 9.07704)
    """
    return (1 - (1 + interest) ** -life) / interest if interest else life


def economics_fields(contents: Contents, design: Document) -> Document:
    """Return the entries of the `economics` section, with those of a design in the place of any that it gives."""
    return fields_of(contents.document.get("economics")) | as_mapping(design.get("economics"))


def read_economics(raw: Any, contents: Contents, money: MoneyReader) -> Economics:
    """Read the entries of `economics`, or raise InputError."""
    context = contents.scratch()
    units = context.units
    fields = fields_of(raw, KEYS)
    # A parameter in a period's `set` is for that edit to resolve.
    fields = {key: value if key == "year" else context.substituted(value, (key,)) for key, value in fields.items()}
    if context.faults:
        raise InputError(context.faults)
    interest = _read_fraction(fields, "interest", units)
    upkeep = _read_fraction(fields, "upkeep", units)
    factor = None
    if "life" in fields:
        with faults_under("life"):
            factor = present_worth_factor(interest, _read_years(fields["life"]))
    charges = []
    for name, paths in STANDARD_CHARGES.items():
        if name in fields:
            with faults_under(name):
                charges.append(Charge(name, paths, *_read_price(fields[name], units, money)))
    with faults_under("charges"):
        for name, entry in fields_of(fields.get("charges")).items():
            with faults_under(name):
                charges.append(_read_charge(name, entry, units, money))
    laws = []
    with faults_under("equipment"):
        for name, entry in fields_of(fields.get("equipment")).items():
            with faults_under(name):
                laws.append(_read_cost_law(name, entry, units, money))
    with faults_under("year"):
        periods = _read_periods(fields.get("year"), units)
    return Economics(factor, upkeep, laws, charges, periods)


def _read_fraction(fields: Document, key: str, units: UnitReader) -> float:
    with faults_under(key):
        fraction = Measure("", least=0, most=1).read(fields.get(key, "0"), units)
    assert isinstance(fraction, float)
    return fraction


def _read_years(raw: Any) -> float:
    number, unit = split_number(as_text(raw))
    if not re.fullmatch("|a|y|yrs?|years?", unit.casefold()) or not 0 < number <= 1000:
        raise ValueError(f"expected a number of years, such as 25, got {quoted(raw)}")
    return number


def _read_price(raw: Any, units: UnitReader, money: MoneyReader) -> tuple[float, str]:
    """Return a price for one SI unit, and the basis of that unit."""
    number, unit = money.price(raw)
    for kind, text in ((kinds.ENERGY, f"1 {unit}"), (kinds.FLOW, f"1 {unit}/s")):
        try:
            amount = units.read(text, kind)
        except ValueError:
            continue
        return number / amount.value, amount.basis or "energy"
    raise ValueError(f"expected a price for an energy, a mass or a volume, such as '0.10 $/kWh', got {quoted(raw)}")


def _require(fields: Document, *keys: str) -> None:
    for key in keys:
        if not fields.get(key):
            with faults_under(key):
                raise ValueError("missing")


def _read_charge(name: str, raw: Any, units: UnitReader, money: MoneyReader) -> Charge:
    fields = fields_of(raw, ("of", "price", "efficiency"))
    _require(fields, "of", "price")
    with faults_under("price"):
        price, basis = _read_price(fields["price"], units, money)
    with faults_under("efficiency"):
        efficiency = Measure("", above=0, most=1).read(fields.get("efficiency", "1"), units)
    assert isinstance(efficiency, float)
    return Charge(name, names_in(fields["of"]), price / efficiency, basis)


def _read_cost_law(name: str, raw: Any, units: UnitReader, money: MoneyReader) -> CostLaw:
    fields = fields_of(raw, ("of", "cost", "per"))
    _require(fields, "of", "cost")
    per = {}
    with faults_under("per"):
        for key, size in fields_of(fields.get("per")).items():
            with faults_under(key):
                if isinstance(size, dict) or (isinstance(size, list) and len(size) != 2):
                    raise ValueError(f"expected a size, or [size, exponent], got {quoted(size)}")
                reference, exponent = size if isinstance(size, list) else (size, "1")
                per[key] = reference, units.read(exponent, kinds.NUMBER).value
    with faults_under("cost"):
        return CostLaw(name, names_in(fields["of"]), money.sum(fields["cost"]), per)


def _read_periods(raw: Any, units: UnitReader) -> list[Period]:
    """Read the periods of the year, which may be a leap year. Without any, the base case lasts all year."""
    if raw is not None and not isinstance(raw, list):
        raise ValueError(f"expected a list of {KEYS['year']}, got {quoted(raw)}")
    periods = []
    for index, entry in enumerate(raw or ()):
        with faults_under(index):
            fields = fields_of(entry, ("hours", "scenario", "set"))
            _require(fields, "hours")
            with faults_under("hours"):
                seconds = Measure("", kinds.TIME, above=0, bare_unit="h").read(fields["hours"], units)
            assert isinstance(seconds, float)
            periods.append(Period(seconds, names_in(fields.get("scenario")), fields_of(fields.get("set"))))
    if (total := sum(period.seconds for period in periods)) > _YEAR * 366 / 365:
        raise ValueError(f"the periods add up to {total / 3600:g} h, which is more than a year")
    return periods or [Period(_YEAR, [], {})]
