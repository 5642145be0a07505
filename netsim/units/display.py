"""Showing SI values in the units of a trade."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from netsim.errors import InputError, suggestion
from netsim.units import kinds
from netsim.units.kinds import KINDS, Kind
from netsim.units.resolve import Site, resolve, without_reference

Say = Callable[[float, Kind], str]  # writes an SI value in the reader's units

_SYSTEMS = {
    "si": {kind: kind.si for kind in KINDS.values()},
    "metric": {kind: kind.metric for kind in KINDS.values()},
    "us": {kind: kind.us for kind in KINDS.values()},
}
# Results of other kinds would look odd in the unit of the first input of their kind: a roughness, a thickness.
_FOLLOW_THE_FILE = (
    kinds.PRESSURE,
    kinds.PRESSURE_DIFFERENCE,
    kinds.PRESSURE_GRADIENT,
    kinds.TEMPERATURE,
    kinds.FLOW,
    kinds.LENGTH,
    kinds.HEIGHT,
    kinds.POWER,
    kinds.HEAT,
    kinds.VELOCITY,
)


@dataclass(frozen=True, slots=True)
class Display:
    """A unit for each kind of quantity."""

    units: Mapping[Kind, str] = field(default_factory=lambda: _SYSTEMS["metric"])
    site: Site = field(default_factory=Site)

    @classmethod
    def like(cls, written: Mapping[Kind, str], site: Site) -> "Display":
        """Use the units that a file is written in, and customary ones where it is silent."""
        pressure = written.get(kinds.PRESSURE, "bar")
        units = dict(_SYSTEMS["us" if pressure.lower().startswith("psi") else "metric"])
        units[kinds.PRESSURE_DIFFERENCE] = without_reference(pressure)[0]
        units |= {kind: written[kind] for kind in _FOLLOW_THE_FILE if kind in written}
        return cls(units, site)

    def overridden(self, choice: str) -> "Display":
        """Apply a choice such as `si`, `us,flow=MMSCFD` or `pressure=barg,power=MW`."""
        units = dict(self.units)
        for item in filter(None, (part.strip() for part in choice.split(","))):
            name, equals, spelling = (word.strip() for word in item.partition("="))
            if not equals and name.lower() in (*_SYSTEMS, "file"):
                units = dict(_SYSTEMS.get(name.lower(), self.units))
            elif not equals:
                raise InputError(f"units: expected file, si, metric, us or KIND=UNIT, got '{item}'")
            elif name not in KINDS:
                raise InputError(f"units: '{name}' is not a kind of quantity; {suggestion(name, KINDS, 'kinds')}")
            else:
                try:
                    resolve(spelling, KINDS[name])
                except ValueError as error:
                    raise InputError(f"units: expected a unit for {KINDS[name].noun}: {error}") from None
                units[KINDS[name]] = spelling
                if KINDS[name] is kinds.PRESSURE:
                    units[kinds.PRESSURE_DIFFERENCE] = without_reference(spelling)[0]
        return Display(units, self.site)

    def suited(self, *, gases: bool, liquids: bool) -> "Display":
        """Fall back on mass flow where the chosen basis has no meaning for one of the fluids."""
        basis = resolve(self.units[kinds.FLOW], kinds.FLOW).basis
        if (gases and basis == "volume") or (liquids and basis in ("moles", "standard_volume")):
            return Display({**self.units, kinds.FLOW: "kg/s"}, self.site)
        return self

    def at_height(self, elevation: float) -> "Display":
        """Show gauge pressures against the air at this height, if the network has them follow it."""
        return Display(self.units, self.site.at_height(elevation)) if self.site.air_thinning else self

    def gauge_shift(self, elevation: float) -> float:
        """Return how far the zero of the pressures that are shown lies higher at this height, in pascals."""
        is_gauge = self.site.air_thinning and resolve(self.units[kinds.PRESSURE], kinds.PRESSURE).gauge
        return self.site.at_height(elevation).pressure - self.site.pressure if is_gauge else 0.0

    def label(self, kind: Kind) -> str:
        """Return the unit's name. That of a pressure says whether it is gauge or absolute."""
        spelling = self.units[kind]
        if kind is kinds.PRESSURE and without_reference(spelling)[0] == spelling:
            return f"{spelling} abs"
        return spelling

    def convert(self, value: float, kind: Kind, molar_mass: float = math.nan, density: float = math.nan) -> float:
        """Convert from SI. A mass flow needs the molar mass or the density to become an amount or a volume."""
        if kind is kinds.NUMBER:
            return value
        unit = resolve(self.units[kind], kind).at(self.site)
        per_basis = {"moles": molar_mass, "standard_volume": molar_mass, "volume": density}.get(unit.basis or "", 1.0)
        return (value / per_basis - unit.offset) / unit.factor if value or unit.offset else 0.0

    def exact(self, value: float, kind: Kind) -> str:
        """Write a value for a file, to the last figure that means anything."""
        return f"{self.convert(value, kind):.15g} {self.units[kind]}".strip()

    def show(self, value: float, kind: Kind, molar_mass: float = math.nan, density: float = math.nan) -> str:
        """Write a value for a sentence. A flow is also given by mass."""
        number = self.convert(value, kind, molar_mass, density)
        text = f"{figures(number)} {self.label(kind)}".strip()
        if kind is kinds.FLOW and self.units[kind] != "kg/s":
            return f"{figures(value)} kg/s" + (f" ({text})" if math.isfinite(number) else "")
        return text


def figures(number: float, count: int = 4) -> str:
    """Round to significant figures, but write large numbers out in full."""
    return f"{number:.0f}" if 10 ** (count - 1) <= abs(number) < 1e12 else f"{number + 0.0:.{count}g}"


def clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    days, minutes = divmod(minutes, 1440)
    return f"{days} d " * bool(days) + f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
