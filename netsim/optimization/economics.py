"""The `economics` section: what equipment costs to buy, and a plant to run.

life-cycle cost = capital + F·(upkeep·capital + yearly charges),    F = (1 − (1 + i)^−n)/i
"""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from netsim.errors import InputError, quoted
from netsim.network.contents import Contents
from netsim.network.document import Document
from netsim.optimization.money import MoneyReader
from netsim.optimization.parsing import fields_of, names_in, under
from netsim.specs.fields import Measure
from netsim.units import kinds
from netsim.units.numbers import split_number
from netsim.units.reading import UnitReader, as_text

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
ELECTRICITY = "electricity"  # stands in the place of a path
_USUAL = {
    "electricity": [ELECTRICITY],
    "fuel": ["totals.fuel"],
    "heat": ["totals.heat_supplied"],
    "lost_gas": ["totals.boil_off", "totals.leakage"],
}
YEAR = 8760 * 3600.0


class Charge(NamedTuple):
    name: str
    paths: list[str]
    price: float  # for one SI unit of the basis
    basis: str  # energy, or that of a flow


class CostLaw(NamedTuple):
    """cost·Π(size/reference)^exponent, for each element that it is of."""

    name: str
    of: list[str]
    cost: float
    per: dict[str, tuple[str, float]]  # the reference as written, and the exponent


class Period(NamedTuple):
    seconds: float
    scenarios: list[str]
    changes: Document


@dataclass(frozen=True, slots=True)
class Economics:
    worth: float | None  # F
    upkeep: float
    laws: list[CostLaw]
    charges: list[Charge]
    periods: list[Period]


def read_economics(raw: Any, contents: Contents, purse: MoneyReader) -> Economics:
    context = contents.scratch()
    fields = fields_of(raw, KEYS)
    fields = {key: value if key == "year" else context.substituted(value, (key,)) for key, value in fields.items()}
    if context.faults:
        raise InputError(context.faults)
    units, shares = context.units, {}
    for key in ("interest", "upkeep"):
        with under(key):
            shares[key] = float(Measure("", least=0, most=1).read(fields.get(key, "0"), units))  # type: ignore[arg-type]
    worth, interest = None, shares["interest"]
    if "life" in fields:
        with under("life"):
            life = _years(fields["life"])
        worth = (1 - (1 + interest) ** -life) / interest if interest else life
    charges, laws = [], []
    for name in (name for name in _USUAL if name in fields):
        with under(name):
            charges.append(Charge(name, _USUAL[name], *_price(fields[name], units, purse)))
    with under("charges"):
        for name, entry in fields_of(fields.get("charges")).items():
            with under(name):
                charges.append(_charge(name, entry, units, purse))
    with under("equipment"):
        for name, entry in fields_of(fields.get("equipment")).items():
            with under(name):
                laws.append(_law(name, entry, units, purse))
    with under("year"):
        return Economics(worth, shares["upkeep"], laws, charges, _periods(fields.get("year"), units))


def _years(raw: Any) -> float:
    number, unit = split_number(as_text(raw))
    if not re.fullmatch("|a|y|yrs?|years?", unit.casefold()) or not 0 < number <= 1000:
        raise ValueError(f"expected a number of years, such as 25, got {quoted(raw)}")
    return number


def _price(raw: Any, units: UnitReader, purse: MoneyReader) -> tuple[float, str]:
    number, unit = purse.price(raw)
    for kind, text in ((kinds.ENERGY, f"1 {unit}"), (kinds.FLOW, f"1 {unit}/s")):
        try:
            amount = units.read(text, kind)
        except ValueError:
            continue
        return number / amount.value, amount.basis or "energy"
    raise ValueError(f"expected a price for an energy, a mass or a volume, such as '0.10 $/kWh', got {quoted(raw)}")


def _required(fields: Document, *keys: str) -> None:
    for key in (key for key in keys if not fields.get(key)):
        with under(key):
            raise ValueError("missing")


def _charge(name: str, raw: Any, units: UnitReader, purse: MoneyReader) -> Charge:
    fields = fields_of(raw, ("of", "price", "efficiency"))
    _required(fields, "of", "price")
    with under("price"):
        price, basis = _price(fields["price"], units, purse)
    with under("efficiency"):
        efficiency = Measure("", above=0, most=1).read(fields.get("efficiency", "1"), units)
    assert isinstance(efficiency, float)
    return Charge(name, names_in(fields["of"]), price / efficiency, basis)


def _law(name: str, raw: Any, units: UnitReader, purse: MoneyReader) -> CostLaw:
    fields, per = fields_of(raw, ("of", "cost", "per")), {}
    _required(fields, "of", "cost")
    with under("per"):
        for key, size in fields_of(fields.get("per")).items():
            with under(key):
                if isinstance(size, dict) or (isinstance(size, list) and len(size) != 2):
                    raise ValueError(f"expected a size, or [size, exponent], got {quoted(size)}")
                reference, exponent = size if isinstance(size, list) else (size, "1")
                per[key] = reference, units.read(exponent, kinds.NUMBER).value
    with under("cost"):
        return CostLaw(name, names_in(fields["of"]), purse.sum(fields["cost"]), per)


def _periods(raw: Any, units: UnitReader) -> list[Period]:
    if raw is not None and not isinstance(raw, list):
        raise ValueError(f"expected a list of {KEYS['year']}, got {quoted(raw)}")
    periods = []
    for index, entry in enumerate(raw or ()):
        with under(index):
            fields = fields_of(entry, ("hours", "scenario", "set"))
            _required(fields, "hours")
            with under("hours"):
                seconds = Measure("", kinds.TIME, above=0, bare_unit="h").read(fields["hours"], units)
            assert isinstance(seconds, float)
            periods.append(Period(seconds, names_in(fields.get("scenario")), fields_of(fields.get("set"))))
    if (total := sum(period.seconds for period in periods)) > YEAR * 366 / 365:
        raise ValueError(f"the periods add up to {total / 3600:g} h, which is more than a year")
    return periods or [Period(YEAR, [], {})]
