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
# Results of these kinds are shown in the first unit that the file uses for the kind. For other kinds that would look
# odd, since the first input may be a roughness or a thickness.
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
    """The unit in which to show each kind of quantity, and the site that gauge and standard units refer to."""

    units: Mapping[Kind, str] = field(default_factory=lambda: _SYSTEMS["metric"])
    site: Site = field(default_factory=Site)

    @classmethod
    def like(cls, written: Mapping[Kind, str], site: Site) -> "Display":
        """Return a display in the units that a file is written in, and in customary ones where it is silent."""
        pressure = written.get(kinds.PRESSURE, "bar")
        units = dict(_SYSTEMS["us" if pressure.lower().startswith("psi") else "metric"])
        units[kinds.PRESSURE_DIFFERENCE] = without_reference(pressure)[0]
        units |= {kind: written[kind] for kind in _FOLLOW_THE_FILE if kind in written}
        return cls(units, site)

    def overridden(self, choice: str) -> "Display":
        """Apply a choice such as `si`, `us,flow=MMSCFD` or `pressure=barg,power=MW`, or raise InputError."""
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
        """Return a display that suits a network with gases, liquids or both.

        It falls back on mass flow in place of a gas's actual volume, or of a liquid's moles or standard volume.
        """
        basis = resolve(self.units[kinds.FLOW], kinds.FLOW).basis
        if (gases and basis == "volume") or (liquids and basis in ("moles", "standard_volume")):
            return Display({**self.units, kinds.FLOW: "kg/s"}, self.site)
        return self

    def at_height(self, elevation: float) -> "Display":
        """Show gauge pressures against the air at this height, if the network has them follow it."""
        return Display(self.units, self.site.at_height(elevation)) if self.site.barometric_coefficient else self

    def gauge_shift(self, elevation: float) -> float:
        """Return the zero of the shown pressures at this height, less their zero at the site's own height [Pa]."""
        is_gauge = self.site.barometric_coefficient and resolve(self.units[kinds.PRESSURE], kinds.PRESSURE).gauge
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
        if not value and not unit.offset:
            return 0.0  # no flow is no flow, even where the molar mass or the density is not known
        if unit.basis in ("moles", "standard_volume"):
            value = value / molar_mass
        elif unit.basis == "volume":
            value = value / density
        return (value - unit.offset) / unit.factor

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
    if 10 ** (count - 1) <= abs(number) < 1e12:
        return f"{number:.0f}"
    return f"{number + 0.0:.{count}g}"  # adding zero turns −0 into 0


def clock(seconds: float) -> str:
    """Write a time as `06:30:00`, or from one day on as `2 d 06:30:00`."""
    minutes, second = divmod(round(seconds), 60)
    days, minutes = divmod(minutes, 1440)
    time_of_day = f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
    return f"{days} d {time_of_day}" if days else time_of_day
