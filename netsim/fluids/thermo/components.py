"""The 21 components of GERG-2008, under the names that people use."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from netsim.errors import quoted, suggestion
from netsim.specs.fields import Field, ItemError, JsonSchema
from netsim.units import kinds
from netsim.units.reading import UnitReader


class Component(NamedTuple):
    """The constants of one component of a gas."""

    spellings: str  # separated by spaces, with CoolProp's name first. C6+ is counted as hexane.
    molar_mass: float  # g/mol, as GERG-2008 has it
    # The heating values are in kJ/mol burned at 15 °C, from the table of ISO 6976:2016 that NeqSim ships.
    # Water vapor in the gas adds its heat of condensation to the higher one.
    higher_heating_value: float = 0.0
    lower_heating_value: float = 0.0
    carbon_atoms: int = 0


COMPONENTS = {
    "methane": Component("Methane CH4 C1", 16.04246, 891.51, 802.69, 1),
    "ethane": Component("Ethane C2H6 C2", 30.06904, 1562.14, 1428.84, 2),
    "propane": Component("n-Propane C3H8 C3 nC3", 44.09562, 2221.10, 2043.37, 3),
    "isobutane": Component("IsoButane i-butane iC4H10 iC4", 58.1222, 2870.58, 2648.42, 4),
    "n-butane": Component("n-Butane butane nC4H10 C4H10 nC4 C4", 58.1222, 2879.76, 2657.60, 4),
    "isopentane": Component("Isopentane i-pentane iC5H12 iC5", 72.14878, 3531.68, 3265.08, 5),
    "n-pentane": Component("n-Pentane pentane nC5H12 C5H12 nC5 C5", 72.14878, 3538.60, 3272.00, 5),
    "n-hexane": Component("n-Hexane hexane nC6H14 C6H14 nC6 C6 C6+", 86.17536, 4198.24, 3887.21, 6),
    "n-heptane": Component("n-Heptane heptane nC7H16 C7H16 nC7 C7", 100.20194, 4857.18, 4501.72, 7),
    "n-octane": Component("n-Octane octane nC8H18 C8H18 nC8 C8", 114.22852, 5516.01, 5116.11, 8),
    "n-nonane": Component("n-Nonane nonane nC9H20 C9H20 nC9 C9", 128.2551, 6175.82, 5731.49, 9),
    "n-decane": Component("n-Decane decane nC10H22 C10H22 nC10 C10", 142.28168, 6834.90, 6346.14, 10),
    "nitrogen": Component("Nitrogen N2", 28.0134),
    "carbon_dioxide": Component("CarbonDioxide CO2", 44.0095, carbon_atoms=1),
    "hydrogen": Component("Hydrogen H2", 2.01588, 286.15, 241.72),
    "oxygen": Component("Oxygen O2", 31.9988),
    "carbon_monoxide": Component("CarbonMonoxide CO", 28.0101, 282.91, 282.91, 1),
    "water": Component("Water H2O", 18.01528, 44.431),
    "hydrogen_sulfide": Component("HydrogenSulfide hydrogen_sulphide H2S", 34.08088, 562.38, 517.95),
    "helium": Component("Helium He", 4.002602),
    "argon": Component("Argon Ar", 39.948),
}
LIBRARY_NAMES = {name: component.spellings.split()[0] for name, component in COMPONENTS.items()}  # CoolProp's
DRY_AIR = (("nitrogen", 0.7812), ("oxygen", 0.2096), ("argon", 0.0092))  # CoolProp's Air
_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
_SUM_TOLERANCE = 0.02

Composition = tuple[tuple[str, float], ...]  # names and mole fractions, in the order of `COMPONENTS`


def _folded(name: str) -> str:
    """Drop what does not tell components apart: letter case, subscripts, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]", "", name.translate(_SUBSCRIPTS)).casefold()


_BY_SPELLING = {
    _folded(spelling): name
    for name, component in COMPONENTS.items()
    for spelling in [name, *component.spellings.split()]
}


def component_named(spelling: str) -> str | None:
    """Return the key in `COMPONENTS` for a name or a formula such as `CH₄`, or None if there is none."""
    return _BY_SPELLING.get(_folded(spelling))


@dataclass(frozen=True)
class MoleFractions(Field):
    """A field that holds a composition. It is normalized and put in a fixed order, so that equal gases are equal."""

    def read(self, raw: Any, units: UnitReader) -> Composition:
        if not isinstance(raw, dict) or not raw:
            raise ValueError(f"expected {self.expects()}, got {'none' if raw == {} else quoted(raw)}")
        amounts: dict[str, float] = {}
        for written, value in raw.items():
            name = component_named(str(written))
            try:
                if name is None:
                    raise ValueError(f"unknown component; {suggestion(str(written), COMPONENTS, 'components')}")
                if name in amounts:
                    raise ValueError(f"{name} is given twice")
                amounts[name] = units.read(value, kinds.NUMBER).value
                if amounts[name] < 0:
                    raise ValueError(f"expected an amount of at least 0, got {quoted(value)}")
            except ValueError as error:
                raise ItemError(written, str(error)) from None
        total = sum(amounts[name] for name in COMPONENTS if name in amounts)
        if min(abs(total - 1), abs(total / 100 - 1)) > _SUM_TOLERANCE + 1e-12:
            raise ValueError(f"expected amounts that sum to about 1 or 100, but they sum to {total:g}")
        return tuple((name, float(f"{amounts[name] / total:.12g}")) for name in COMPONENTS if amounts.get(name))

    def expects(self) -> str:
        return "components with their moles, such as {methane: 95, ethane: 5}"

    def schema(self) -> JsonSchema:
        return {"type": ["object", "string"], "additionalProperties": {"type": ["number", "string"]}}

    def export(self, value: Composition) -> dict[str, float]:
        return dict(value)
