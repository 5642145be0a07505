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
from netsim.units.spellings import NAMES, canonical, factors, tidy, unknown_unit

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
# A unit of pressure, and then its mark for gauge or absolute, as in `barg` or `psi(a)`.
_REFERENCE = re.compile(r"(?i)(.*?(?:bar|psi|pa|cm\^?2|h2o|mce)) ?[(_]?(g|gauge|a|abs|absolute)\)?")
_FREE_AIR = re.compile(r"(?i) ?\(?\b(?:FAD|free air)\b\)? ?")
_FREE_AIR_MOLES = moles_per_cubic_meter(1e5, ZERO_CELSIUS + 20)  # free air delivery is counted at 1 bar and 20 °C
_SCALE_ZEROS = {"delta_degC": ZERO_CELSIUS, "delta_degF": 459.67 / 1.8}  # K


@dataclass(frozen=True, slots=True)
class Site:
    """What gauge pressures and standard volumes are relative to, in one network."""

    pressure: float = ATMOSPHERE  # the air's, which is the zero of gauge pressures
    standard_moles: float = STANDARD_MOLES  # in one Sm3
    elevation: float = 0.0  # at which the pressure holds
    barometric_coefficient: float = (
        0.0  # the fall of ln p with each meter of height; zero where gauge pressures ignore height
    )

    def at_height(self, elevation: float) -> "Site":
        """Return the site at another elevation, by the barometric formula for still air at one temperature.

            p = p₀·exp(−M·g·(z − z₀)/(R·T))

        p₀ is the air's pressure at the elevation z₀ [m], M its molar mass, T its temperature and g the gravity. Real
        air cools with height, so this suits the heights of one plant or pipeline. From one atmosphere at 15 °C, a rise
        of 1000 m leaves 101325 · exp(−0.0289647 · 9.80665 · 1000/(8.31446 · 288.15)) = 89997 Pa:

        >>> from netsim.units.constants import barometric_coefficient
        >>> round(Site(barometric_coefficient=barometric_coefficient(288.15)).at_height(1000).pressure)
        89997
        """
        if not self.barometric_coefficient or math.isnan(elevation):
            return self
        pressure = self.pressure * math.exp(-self.barometric_coefficient * (elevation - self.elevation))
        return replace(self, pressure=pressure, elevation=elevation)


@dataclass(frozen=True, slots=True)
class Unit:
    """The conversion of one unit: the value in SI is the written number · factor + offset."""

    factor: float
    offset: float = 0.0
    basis: Basis | None = None
    gauge: bool = False  # its offset is the site's pressure
    standard_power: int = 0  # the exponent of Sm3 in the unit, whose size depends on the site

    def at(self, site: Site) -> "Unit":
        """Return the conversion with this site's air pressure and standard conditions."""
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
    """Return the conversion for a unit, or raise ValueError with the cause.

    >>> resolve("degC", kinds.TEMPERATURE).offset, resolve("degC", kinds.TEMPERATURE_DIFFERENCE).offset
    (273.15, 0.0)
    """
    unit_or_cause = _unit_or_cause(text, kind)
    if isinstance(unit_or_cause, str):
        raise ValueError(unit_or_cause)
    return unit_or_cause


@lru_cache(maxsize=1024)
def _unit_or_cause(text: str, kind: Kind) -> Unit | str:
    """Refusals are cached too, since a field that takes several kinds tries each on every row."""
    try:
        return _parse_unit(text, kind)
    except ValueError as error:
        return str(error)


def _parse_unit(text: str, kind: Kind) -> Unit:
    text = tidy(text)
    if len(text) > 80:
        raise ValueError("the unit is too long")
    is_gauge = is_free_air = False
    if kind in _PRESSURES:
        text, is_gauge = without_reference(text)
    if kind is kinds.FLOW:
        is_free_air = bool(_FREE_AIR.search(text))
        text = _FREE_AIR.sub("", text)
    powers = [(canonical(name), power) for name, power in factors(text)]
    if (kind in _PRESSURES and powers == [("mPa", 1)]) or powers == [("mW", 1)]:
        raise ValueError(f"'{text}' is a thousandth: write M{text[1:]} for a million")

    size = registry().Quantity(1.0)
    for name, power in powers:
        size = size * _size_of(name) ** power
    if kind in _PRESSURES and powers in ([("kg", 1), ("cm", -2)], [("lb", 1), ("in", -2)]):
        size = size * registry().Quantity(GRAVITY, "m/s^2")  # the mass stands for its weight
    if is_free_air:
        if not size.check("m^3/s"):
            raise ValueError("free air is a volume flow")
        return Unit(size.m_as("m^3/s") * _FREE_AIR_MOLES, basis="standard_volume")

    meanings = [NAMES.get(name, name) for name, _ in powers]
    standard_power = sum(power for meaning, (_, power) in zip(meanings, powers, strict=True) if "Sm3" in meaning)
    for basis in _BASES.get(kind, ()):
        if size.check(BASIS_UNITS[basis]):
            is_standard_volume = any(re.search("Sm3|Nm3|scf", meaning) for meaning in meanings)
            return Unit(
                float(size.m_as(BASIS_UNITS[basis])),
                basis="standard_volume" if is_standard_volume else basis,
                standard_power=standard_power,
            )
    if size.dimensionality != registry().Quantity(1.0, kind.si).dimensionality:
        raise ValueError(f"'{text}' measures something else")
    if kind is kinds.TEMPERATURE and len(powers) > 1:
        raise ValueError(f"'{text}' is not a temperature scale")
    offset = _SCALE_ZEROS.get(meanings[0], 0.0) if kind is kinds.TEMPERATURE else 0.0
    return Unit(
        float(size.m_as(kind.si)), offset, gauge=is_gauge and kind is kinds.PRESSURE, standard_power=standard_power
    )


def _size_of(name: str) -> Any:
    """Return one of the named unit as a pint quantity. The name is a listed one, or else one that pint spells out."""
    units = registry()
    if name in NAMES:
        return units.Quantity(1.0) * units.parse_expression(NAMES[name])
    for spelling in (name, name.lower()):
        try:
            full_name = units.get_name(spelling)
            if len(name) < 5 and full_name != spelling:
                continue  # pint's abbreviations often mean something else than the trade's
            has_offset = units.Quantity(0.0, full_name).to_base_units().magnitude != 0
            if not has_offset:  # scales with an offset are listed by name, or refused
                return units.Quantity(1.0, full_name)
        except pint.PintError:
            continue
    raise ValueError(unknown_unit(name))
