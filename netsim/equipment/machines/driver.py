"""What turns a compressor."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.curves import Curves
from netsim.equipment.model_ranges import beyond_rows
from netsim.equipment.module import UnitFinding, model_range
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.fluids.thermo.combustion import combustion
from netsim.specs.fields import Choice, Measure, Rows, Table
from netsim.specs.spec import Spec
from netsim.units import kinds
from netsim.units.constants import ZERO_CELSIUS

_RATING_TEMPERATURE = ZERO_CELSIUS + 15
_LOAD = Measure("load", above=0, most=2)
_USUAL_MOTOR_EFFICIENCY = 0.95
_MOST_UPRATING = 1.25
LEANEST_FUEL = 3e6  # J/kg; blast-furnace gas, about the poorest that a turbine burns


class Driver(Spec):
    """The turbine or motor of one unit. It reports its load, and caps the power only with `max_power: available`."""

    other_keys = ("model",)

    type: Annotated[str, Choice("A motor is not derated.", ("gas_turbine", "electric_motor"))] = "gas_turbine"
    rated_power: Annotated[float, Measure("At the shaft, at sea level and 15 °C.", kinds.POWER, above=0)]
    altitude_derating: Annotated[float, Measure("For each 100 m of elevation.", least=0, most=0.05)] = 0.012
    temperature_derating: Annotated[float, Measure("For each kelvin of air above 15 °C.", least=0, most=0.02)] = 0.01
    gear_efficiency: Annotated[float, Measure("Of a gearbox between it and the compressor.", least=0.5, most=1)] = 1.0
    heat_rate: Annotated[
        float | Table | None,
        Rows(
            "A turbine's fuel heat (lower value) over its shaft work: at full load, or by load. It sets the fuel.",
            (_LOAD, Measure("heat rate", kinds.HEAT_RATE, least=1, most=100)),
            single=Measure("", kinds.HEAT_RATE, least=1, most=100),
        ),
    ] = None
    no_load_fuel: Annotated[float, Measure("Of the fuel at full load, with one heat_rate.", least=0, most=1)] = 0.2
    fuel_from: Annotated[str, Choice("Where a turbine's fuel is drawn.", ("discharge", "outside"))] = "discharge"
    heating_value: Annotated[
        float | None, Measure("The fuel's lower one; by default the gas's.", kinds.SPECIFIC_ENERGY, least=LEANEST_FUEL)
    ] = None
    emission_factor: Annotated[
        float | None, Measure("Mass of CO2 for each mass of fuel; by default the gas's.", least=0, most=3.7)
    ] = None
    efficiency: Annotated[
        float | Table | None,
        Rows(
            "A motor's, as one number or by load; 0.95 unless given.",
            (_LOAD, Measure("efficiency", least=0.05, most=1)),
            single=Measure("", least=0.05, most=1),
        ),
    ] = None

    def misfits(self) -> Iterator[Fault]:
        if self.type == "electric_motor" and self.heat_rate is not None:
            yield Fault("a motor burns no fuel; give its efficiency", ("heat_rate",))
        if self.type == "gas_turbine" and self.efficiency is not None:
            yield Fault(
                "that is for an electric_motor; a turbine of 30 % has `heat_rate: 12000 kJ/kWh`", ("efficiency",)
            )
        if isinstance(self.heat_rate, Table) and len(self.heat_rate) < 2:
            yield Fault("expected at least two rows, or one heat rate without a load", ("heat_rate",))


def available_power(columns: Columns) -> Floats:
    """Return the shaft power of one unit's driver on site.

        P = P_rated / (1 + a·z/100 m + b·(T_air − 15 °C))

    This is the pipeline handbooks' rule of thumb, for ordinary sites and weather. The default a is the fall of the
    barometer. A turbine is given no more than 1.25 times its rating in the cold, where the rule runs away.
    """
    if columns.words["driver.type"] == "electric_motor":
        return columns["driver.rated_power"]
    return columns["driver.rated_power"] / np.maximum(_derating(columns), 1 / _MOST_UPRATING)


def _derating(columns: Columns) -> Floats:
    thinner = columns["driver.altitude_derating"] * columns["from.elevation"] / 100
    return 1 + thinner + columns["driver.temperature_derating"] * (columns.air_temperature - _RATING_TEMPERATURE)


@lru_cache(maxsize=256)
def _fuel_curve(heat_rates: Table) -> Table:
    return Table((load, load * rate) for load, rate in heat_rates)


class Drivers:
    """The drivers of all units of each station. Load is their shaft power over what is available on site.

    A turbine's fuel heat is P_available·HR·(n + (1 − n)·load), the Willans line with the no-load share n. From a table
    it is P_available·load·HR(load), and goes on straight beyond the rows. The weather acts only through the load.
    """

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self.available: Floats = np.full(len(columns), np.nan)
        if "driver.rated_power" in columns:
            self.available = columns["units"] * available_power(columns)
        self.gear = columns.get("driver.gear_efficiency", 1.0)
        self.burns = "fuel" in columns or "driver.heat_rate" in columns
        self.draws = self.burns and columns.words.get("driver.fuel_from") != "outside"
        self._fuel_curves = None
        if "driver.heat_rate.0.basis" in columns.words:
            self._fuel_curves = Curves([_fuel_curve(table) for table in columns.tables("driver.heat_rate")])

    def load(self, power: Floats) -> Floats:
        return power / (self.gear * self.available)

    def heating_value(self, gas: Fluid) -> Floats:
        return self._columns.get("driver.heating_value", combustion(gas).lower_heating_value / gas.molar_mass)

    def fuel(self, power: Floats, gas: Fluid) -> Floats:
        columns = self._columns
        if "fuel" in columns or not self.burns:
            return columns.mass_flow("fuel", gas, np.nan * power) if self.burns else np.zeros_like(power)
        if self._fuel_curves:
            heat = np.maximum(self._fuel_curves(self.load(power))[0], 0.0)
        else:
            idle = columns["driver.no_load_fuel"]
            heat = columns["driver.heat_rate"] * (idle + (1 - idle) * self.load(power))
        return self.available * heat / np.maximum(self.heating_value(gas), LEANEST_FUEL)

    def results(self, power: Floats, gas: Fluid) -> dict[str, Floats]:
        columns, fuel, load = self._columns, self.fuel(power, gas), self.load(power)
        # The gas's own carbon says nothing of a fuel that has another heating value.
        own = np.nan if "driver.heating_value" in columns else combustion(gas).carbon_dioxide / gas.molar_mass
        found = {
            "available_power": self.available,
            "load": load,
            "fuel": fuel,
            "fuel_heat": np.where(fuel > 0, fuel * self.heating_value(gas), 0.0),
            "carbon_dioxide": np.where(fuel > 0, fuel * columns.get("driver.emission_factor", own), 0.0),
        }
        if columns.words.get("driver.type") == "electric_motor":
            efficiency = columns.get("driver.efficiency", _USUAL_MOTOR_EFFICIENCY)
            if "driver.efficiency.0.basis" in columns.words:
                curves = Curves(columns.tables("driver.efficiency"))
                efficiency = curves(np.clip(load, curves.first, curves.last))[0]
            found["electric_power"] = power / (self.gear * efficiency)
        return found

    def ranges(self, power: Floats) -> Iterator[UnitFinding]:
        columns, load = self._columns, self.load(power)
        if columns.words.get("driver.type") == "gas_turbine":
            text = (
                f"the air is too cold for the rule that derates its turbine, so available_power is held at "
                f"{_MOST_UPRATING} times the rating; check it against the maker's"
            )
            yield model_range((power > 0) & (_derating(columns) < 1 / _MOST_UPRATING), text)
        for table, then in (("heat_rate", "the fuel is extrapolated"), ("efficiency", "the nearest row's is used")):
            if f"driver.{table}.0.basis" in columns.words and not (table == "heat_rate" and "fuel" in columns):
                curve = Curves(columns.tables(f"driver.{table}"))
                rows, name = (curve.first, curve.last), f"driver's {table}"
                yield beyond_rows(power > 0, load, rows, kinds.NUMBER, of="load", table=name, then=then)
