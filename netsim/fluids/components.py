"""The 21 components of GERG-2008, under the names that people use."""

import re
from dataclasses import dataclass
from typing import Any

from netsim.errors import quoted, suggestion
from netsim.specs.fields import Field, ItemError, JsonSchema
from netsim.units import kinds
from netsim.units.reading import UnitReader

# Our name: CoolProp's, then other spellings. CO and H2 are formulas; C6+ is counted as hexane.
_COMPONENTS = {
    "methane": "Methane CH4 C1",
    "ethane": "Ethane C2H6 C2",
    "propane": "n-Propane C3H8 C3 nC3",
    "isobutane": "IsoButane i-butane iC4H10 iC4",
    "n-butane": "n-Butane butane nC4H10 C4H10 nC4 C4",
    "isopentane": "Isopentane i-pentane iC5H12 iC5",
    "n-pentane": "n-Pentane pentane nC5H12 C5H12 nC5 C5",
    "n-hexane": "n-Hexane hexane nC6H14 C6H14 nC6 C6 C6+",
    "n-heptane": "n-Heptane heptane nC7H16 C7H16 nC7 C7",
    "n-octane": "n-Octane octane nC8H18 C8H18 nC8 C8",
    "n-nonane": "n-Nonane nonane nC9H20 C9H20 nC9 C9",
    "n-decane": "n-Decane decane nC10H22 C10H22 nC10 C10",
    "nitrogen": "Nitrogen N2",
    "carbon_dioxide": "CarbonDioxide CO2",
    "hydrogen": "Hydrogen H2",
    "oxygen": "Oxygen O2",
    "carbon_monoxide": "CarbonMonoxide CO",
    "water": "Water H2O",
    "hydrogen_sulfide": "HydrogenSulfide hydrogen_sulphide H2S",
    "helium": "Helium He",
    "argon": "Argon Ar",
}
LIBRARY_NAMES = {name: spellings.split()[0] for name, spellings in _COMPONENTS.items()}
_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
_SUM_TOLERANCE = 0.02

Composition = tuple[tuple[str, float], ...]


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.translate(_SUBSCRIPTS)).casefold()


_BY_SPELLING = {_folded(word): name for name, spellings in _COMPONENTS.items() for word in [name, *spellings.split()]}


@dataclass(frozen=True)
class MoleFractions(Field):
    """Reads to normalized fractions in a fixed order, so that equal gases compare equal."""

    def read(self, raw: Any, units: UnitReader) -> Composition:
        if not isinstance(raw, dict) or not raw:
            raise ValueError(f"expected {self.expects()}, got {'none' if raw == {} else quoted(raw)}")
        amounts: dict[str, float] = {}
        for written, value in raw.items():
            name = _BY_SPELLING.get(_folded(str(written)))
            try:
                if name is None:
                    raise ValueError(f"unknown component; {suggestion(str(written), _COMPONENTS, 'components')}")
                if name in amounts:
                    raise ValueError(f"{name} is given twice")
                amounts[name] = units.read(value, kinds.NUMBER).value
                if amounts[name] < 0:
                    raise ValueError(f"expected an amount of at least 0, got {quoted(value)}")
            except ValueError as error:
                raise ItemError(written, str(error)) from None
        total = sum(amounts[name] for name in _COMPONENTS if name in amounts)
        if min(abs(total - 1), abs(total / 100 - 1)) > _SUM_TOLERANCE + 1e-12:
            raise ValueError(f"expected amounts that sum to about 1 or 100, but they sum to {total:g}")
        return tuple((name, float(f"{amounts[name] / total:.12g}")) for name in _COMPONENTS if amounts.get(name))

    def expects(self) -> str:
        return "components with their moles, such as {methane: 95, ethane: 5}"

    def schema(self) -> JsonSchema:
        return {"type": ["object", "string"], "additionalProperties": {"type": ["number", "string"]}}

    def export(self, value: Composition) -> dict[str, float]:
        return dict(value)
