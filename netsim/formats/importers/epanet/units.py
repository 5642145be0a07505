"""The units of an EPANET file, which follow from its unit of flow."""

from dataclasses import dataclass
from functools import cached_property

from netsim.formats.importers.draft import quantity
from netsim.formats.importers.epanet.options import OptionLines
from netsim.units import kinds
from netsim.units.constants import ATMOSPHERE, GRAVITY
from netsim.units.reading import UnitReader

FOOT = 0.3048  # m
# For each of EPANET's units of flow: the unit that we write, and how many of ours make one of EPANET's.
_FLOW_UNITS = {
    "CFS": ("ft3/s", 1.0),
    "GPM": ("gpm", 1.0),
    "MGD": ("gpm", 1e6 / 1440),
    "IMGD": ("gpm", 1e6 / 1440 * 4.54609 / 3.785411784),
    "AFD": ("ft3/s", 43560 / 86400),
    "LPS": ("L/s", 1.0),
    "LPM": ("L/min", 1.0),
    "MLD": ("m3/h", 1000 / 24),
    "CMH": ("m3/h", 1.0),
    "CMD": ("m3/h", 1 / 24),
    "CMS": ("m3/s", 1.0),
    "SI": ("L/s", 1.0),
}
_US_FLOW_UNITS = ("CFS", "GPM", "MGD", "IMGD", "AFD")
_PSI_PER_FOOT, _KPA_PER_PSI = 0.4333, 6.895  # EPANET's rounded factors
# The meters of water in each of EPANET's units of pressure.
_METERS_OF_WATER = {"PSI": FOOT / _PSI_PER_FOOT, "METERS": 1.0, "KPA": FOOT / _PSI_PER_FOOT / _KPA_PER_PSI}


@dataclass(frozen=True)
class FileUnits:
    """Turns the bare numbers of a file into quantities. Every argument is in the file's own unit."""

    flow_keyword: str  # such as GPM
    is_us: bool
    length_unit: str
    length_size: float  # m
    diameter_unit: str
    diameter_size: float  # m
    pressure_size: float  # Pa
    written_pressure_unit: str
    specific_gravity: float

    def flow(self, number: float) -> str:
        unit, factor = _FLOW_UNITS[self.flow_keyword]
        return quantity(number * factor, unit)

    def length(self, number: float) -> str:
        return quantity(number, self.length_unit)

    def pressure(self, number: float, *, gauge: bool = True) -> str:
        """Return a gauge pressure, or with `gauge=False` a difference of pressure."""
        rounded = float(f"{number * self.pressure_size / self._written_pressure_size:.7g}")
        return quantity(rounded, f"{self.written_pressure_unit}g" if gauge else self.written_pressure_unit)

    def as_pressure(self, head: float) -> float:
        """Return a head in the file's unit of pressure."""
        return head * self.length_size * 1000 * self.specific_gravity * GRAVITY / self.pressure_size

    def as_head(self, pressure: float) -> float:
        """Return a pressure in the file's unit of length."""
        return pressure / self.as_pressure(1.0)

    @property
    def vacuum(self) -> float:
        """The lowest gauge pressure that we write, which is 1 mbar absolute, in the file's unit."""
        return (100 - ATMOSPHERE) / self.pressure_size

    @cached_property
    def cubic_foot_per_second(self) -> float:
        """EPANET's internal unit of flow, in the file's unit."""
        return FOOT**3 / UnitReader().read(self.flow(1.0), kinds.VOLUME_FLOW).value

    @cached_property
    def _written_pressure_size(self) -> float:
        return UnitReader().read(f"1 {self.written_pressure_unit}", kinds.PRESSURE_DIFFERENCE).value


def read_units(options: OptionLines) -> FileUnits:
    """Return the units that a file's options choose."""
    flow_keyword = options.choice("units", tuple(_FLOW_UNITS), "GPM")
    is_us = flow_keyword in _US_FLOW_UNITS
    pressure_keyword = "PSI" if is_us else "METERS"
    if line := options.line("pressure"):
        pressure_keyword = line.key(0)
        # Version 2.2 passes over a unit of the other system, and 2.3 takes it, so the file does not say what it means.
        if pressure_keyword not in _METERS_OF_WATER or (pressure_keyword == "PSI") != is_us:
            message = f"pressures in {pressure_keyword} with flows in {flow_keyword} are not supported"
            options.draft.refuse(message, line.number)
    return FileUnits(
        flow_keyword=flow_keyword,
        is_us=is_us,
        length_unit="ft" if is_us else "m",
        length_size=FOOT if is_us else 1.0,
        diameter_unit="in" if is_us else "mm",
        diameter_size=FOOT / 12 if is_us else 1e-3,
        pressure_size=_METERS_OF_WATER.get(pressure_keyword, 1.0) * 1000 * GRAVITY,
        written_pressure_unit="psi" if is_us else "bar",
        specific_gravity=options.number("specific gravity", 1.0, above=0),
    )
