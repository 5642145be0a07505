"""From a written unit and the kind of its field to a conversion into SI."""

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal

import pint

from netsim.units import kinds
from netsim.units.constants import ATMOSPHERE, GRAVITY, ZERO_CELSIUS, moles_per_cubic_meter
from netsim.units.kinds import Kind
from netsim.units.registry import STANDARD_MOLES, registry
from netsim.units.spellings import NAMES, canonical, factors, tidy, unknown

# What a flow, a head or a speed is counted in. Turning one basis into another takes the fluid.
# `gauge` marks a limit along an edge, which follows the air's pressure from point to point.
Basis = Literal["mass", "moles", "standard_volume", "volume", "height", "pressure", "turns", "gauge"]
BASIS_UNITS: dict[Basis, str] = {
    "mass": "kg/s",
    "moles": "mol/s",
    "standard_volume": "mol/s",
    "volume": "m^3/s",
    "height": "m",
    "pressure": "Pa",
    "gauge": "Pa",
}
_BASES: dict[Kind, tuple[Basis, ...]] = {kinds.FLOW: ("mass", "moles", "volume"), kinds.HEAD: ("height", "pressure")}
_PRESSURES = (kinds.PRESSURE, kinds.PRESSURE_DIFFERENCE)
_REFERENCE = re.compile(r"(?i)(.*?(?:bar|psi|pa|cm\^?2|h2o|mce)) ?[(_]?(g|gauge|a|abs|absolute)\)?")
_FREE_AIR = re.compile(r"(?i) ?\(?\b(?:FAD|free air)\b\)? ?")
_FREE_AIR_MOLES = moles_per_cubic_meter(1e5, ZERO_CELSIUS + 20)
_ZEROS = {"delta_degC": ZERO_CELSIUS, "delta_degF": 459.67 / 1.8}


@dataclass(frozen=True, slots=True)
class Site:
    """What some units are relative to."""

    pressure: float = ATMOSPHERE  # zero of gauge pressures
    standard_moles: float = STANDARD_MOLES  # in one Sm3
    elevation: float = 0.0  # at which the pressure holds
    air_thinning: float = 0.0  # the fall of ln p with each meter of height; zero where gauge pressures ignore height

    def at_height(self, elevation: float) -> "Site":
        """p = p₀·exp(−M·g·(z − z₀)/(R·T)), the barometric formula for still air at one temperature."""
        if not self.air_thinning or math.isnan(elevation):
            return self
        pressure = self.pressure * math.exp(-self.air_thinning * (elevation - self.elevation))
        return replace(self, pressure=pressure, elevation=elevation)


@dataclass(frozen=True, slots=True)
class Unit:
    """SI = written · factor + offset."""

    factor: float
    offset: float = 0.0
    basis: Basis | None = None
    gauge: bool = False
    standard_power: int = 0  # of the Sm3 in it

    def at(self, site: Site) -> "Unit":
        if self.gauge:
            return replace(self, offset=site.pressure)
        if self.standard_power:
            return replace(self, factor=self.factor * (site.standard_moles / STANDARD_MOLES) ** self.standard_power)
        return self


def without_reference(text: str) -> tuple[str, bool]:
    """Return a pressure unit without its gauge or absolute mark, and whether the mark was gauge."""
    match = _REFERENCE.fullmatch(text)
    return (match[1], match[2][0] in "gG") if match else (text, False)


def resolve(text: str, kind: Kind) -> Unit:
    """Return the conversion for a unit, or raise ValueError with the cause."""
    found = _unit_or_cause(text, kind)
    if isinstance(found, str):
        raise ValueError(found)
    return found


@lru_cache(maxsize=1024)
def _unit_or_cause(text: str, kind: Kind) -> Unit | str:
    """Refusals are kept too, since a field that takes several kinds tries each on every row."""
    try:
        return _worked_out(text, kind)
    except ValueError as error:
        return str(error)


def _worked_out(text: str, kind: Kind) -> Unit:
    text, gauge, free_air = tidy(text), False, 0
    if len(text) > 80:
        raise ValueError("the unit is too long")
    if kind in _PRESSURES:
        text, gauge = without_reference(text)
    if kind is kinds.FLOW:
        text, free_air = _FREE_AIR.subn("", text)
    names = [(canonical(name), power) for name, power in factors(text)]
    if (kind in _PRESSURES and names == [("mPa", 1)]) or names == [("mW", 1)]:
        raise ValueError(f"'{text}' is a thousandth: write M{text[1:]} for a million")
    value = registry().Quantity(1.0)
    for name, power in names:
        value = value * _meaning(name) ** power
    if kind in _PRESSURES and names in ([("kg", 1), ("cm", -2)], [("lb", 1), ("in", -2)]):
        value = value * registry().Quantity(GRAVITY, "m/s^2")
    if free_air:
        if not value.check("m^3/s"):
            raise ValueError("free air is a volume flow")
        return Unit(value.m_as("m^3/s") * _FREE_AIR_MOLES, basis="standard_volume")
    meanings = [NAMES.get(name, name) for name, _ in names]
    standard_power = sum(power for meaning, (_, power) in zip(meanings, names, strict=True) if "Sm3" in meaning)
    for basis in _BASES.get(kind, ()):
        if value.check(BASIS_UNITS[basis]):
            standard = any(re.search("Sm3|Nm3|scf", meaning) for meaning in meanings)
            return Unit(
                float(value.m_as(BASIS_UNITS[basis])),
                basis="standard_volume" if standard else basis,
                standard_power=standard_power,
            )
    if value.dimensionality != registry().Quantity(1.0, kind.si).dimensionality:
        raise ValueError(f"'{text}' measures something else")
    if kind is kinds.TEMPERATURE and len(names) > 1:
        raise ValueError(f"'{text}' is not a temperature scale")
    offset = _ZEROS.get(meanings[0], 0.0) if kind is kinds.TEMPERATURE else 0.0
    return Unit(
        float(value.m_as(kind.si)), offset, gauge=gauge and kind is kinds.PRESSURE, standard_power=standard_power
    )


def _meaning(name: str) -> Any:
    units = registry()
    if name in NAMES:
        return units.Quantity(1.0) * units.parse_expression(NAMES[name])
    for spelling in (name, name.lower()):
        try:
            full = units.get_name(spelling)
            if len(name) < 5 and full != spelling:
                continue  # pint's abbreviations are where its false friends are
            one, zero = (units.Quantity(number, full) for number in (1.0, 0.0))
            if zero.to_base_units().magnitude == 0:  # scales with an offset are listed by name, or refused
                return one
        except pint.PintError:
            continue
    raise ValueError(unknown(name))
