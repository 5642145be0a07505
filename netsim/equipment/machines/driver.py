"""The gas turbine or electric motor that turns a compressor: its available power, its load and its fuel."""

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
_DEFAULT_MOTOR_EFFICIENCY = 0.95
_MOST_UPRATING = 1.25
LEANEST_FUEL = 3e6  # J/kg; that of blast-furnace gas, which is about the poorest that a turbine burns.


class Driver(Spec):
    """The turbine or motor of one compressor. It limits the power only if the station has `max_power: available`."""

    other_keys = ("model",)

    type: Annotated[
        str,
        Choice("Kind of driver. Only a turbine is derated for altitude and heat.", ("gas_turbine", "electric_motor")),
    ] = "gas_turbine"
    rated_power: Annotated[
        float, Measure("Shaft power that one driver can give at sea level, in air at 15 °C.", kinds.POWER, above=0)
    ]
    altitude_derating: Annotated[
        float, Measure("Derating of a turbine's power for each 100 m of elevation.", least=0, most=0.05)
    ] = 0.012
    temperature_derating: Annotated[
        float, Measure("Derating of a turbine's power for each kelvin of air above 15 °C.", least=0, most=0.02)
    ] = 0.01
    gear_efficiency: Annotated[
        float, Measure("Efficiency of the gearbox between the driver and the compressor.", least=0.5, most=1)
    ] = 1.0
    heat_rate: Annotated[
        float | Table | None,
        Rows(
            "A turbine's fuel heat, by the lower heating value, over its shaft work. It sets the fuel. "
            "Give one value for full load, or rows against the load.",
            (_LOAD, Measure("heat rate", kinds.HEAT_RATE, least=1, most=100)),
            single=Measure("", kinds.HEAT_RATE, least=1, most=100),
        ),
    ] = None
    no_load_fuel: Annotated[
        float,
        Measure(
            "Fuel that a turbine burns at no load, as a fraction of that at full load. It goes with a single "
            "`heat_rate`.",
            least=0,
            most=1,
        ),
    ] = 0.2
    fuel_from: Annotated[
        str,
        Choice(
            "Where a turbine's fuel is drawn: from the compressor's discharge, or from outside the network.",
            ("discharge", "outside"),
        ),
    ] = "discharge"
    heating_value: Annotated[
        float | None,
        Measure(
            "Lower heating value of the fuel. By default it is that of the gas in the compressor.",
            kinds.SPECIFIC_ENERGY,
            least=LEANEST_FUEL,
        ),
    ] = None
    emission_factor: Annotated[
        float | None,
        Measure(
            "Mass of CO2 that each mass of fuel gives. By default it is that of the gas in the compressor, unless a "
            "`heating_value` is given.",
            least=0,
            most=3.7,
        ),
    ] = None
    efficiency: Annotated[
        float | Table | None,
        Rows(
            "Efficiency of an electric motor, as one number or as rows against the load. By default it is 0.95.",
            (_LOAD, Measure("efficiency", least=0.05, most=1)),
            single=Measure("", least=0.05, most=1),
        ),
    ] = None

    def conflicts(self) -> Iterator[Fault]:
        """Yield the faults between the fields. The compressor reports them with its own."""
        if self.type == "electric_motor" and self.heat_rate is not None:
            yield Fault("a motor burns no fuel; give its efficiency", ("heat_rate",))
        if self.type == "gas_turbine" and self.efficiency is not None:
            message = "that is for an electric_motor; a turbine of 30 % has `heat_rate: 12000 kJ/kWh`"
            yield Fault(message, ("efficiency",))
        if isinstance(self.heat_rate, Table) and len(self.heat_rate) < 2:
            yield Fault("expected at least two rows, or one heat rate without a load", ("heat_rate",))


def site_power(columns: Columns) -> Floats:
    """Return the shaft power P that one unit's driver can give on site, in W.

        P = P_rated/(1 + a·z/100 m + b·(T_air − 15 °C))

    z is the elevation of the suction in m, a the `altitude_derating` and b the `temperature_derating` in 1/K. This is
    the pipeline handbooks' rule of thumb, for ordinary sites and weather. The default a is the fall of the barometer.
    The rule runs away in the cold, so a turbine is given no more than 1.25 times its rating. A motor is not derated.

    At 500 m and 34 °C, a turbine of 10 MW gives 10/(1 + 0.06 + 0.19) = 8 MW.

    >>> fields = {"driver.rated_power": 10e6, "driver.altitude_derating": 0.012, "driver.temperature_derating": 0.01}
    >>> fields |= {"from.elevation": 500.0, "ambient.air_temperature": 307.15, "ambient.pressure": 101325.0}
    >>> columns = Columns({name: np.array([value]) for name, value in fields.items()}, {"driver.type": "gas_turbine"})
    >>> round(site_power(columns).item() / 1e6, 6)
    8.0
    """
    if columns.words["driver.type"] == "electric_motor":
        return columns["driver.rated_power"]
    return columns["driver.rated_power"] / np.maximum(_derating(columns), 1 / _MOST_UPRATING)


def _derating(columns: Columns) -> Floats:
    """Return the denominator of the rule in `site_power`."""
    by_altitude = columns["driver.altitude_derating"] * columns["from.elevation"] / 100
    by_temperature = columns["driver.temperature_derating"] * (columns.air_temperature - _RATING_TEMPERATURE)
    return 1 + by_altitude + by_temperature


@lru_cache(maxsize=256)
def _fuel_curve(heat_rates: Table) -> Table:
    """Return rows of the load, and the fuel heat over the available power."""
    return Table((load, load * heat_rate) for load, heat_rate in heat_rates)


class Drivers:
    """The drivers of all units of each station. The `power` that the methods take is the compressors' shaft power.

        L = power/(η_gear·P_available)
        fuel heat = P_available·HR·(n + (1 − n)·L)     with a single heat rate; this is the Willans line
        fuel heat = P_available·L·HR(L)                with a table of heat rates
        electric power = power/(η_gear·η_motor)

    L is the load, and P_available the `site_power` of all units in W. HR is the heat rate in J/J, and n the
    `no_load_fuel`. Beyond the rows of a table the fuel heat goes on straight, while a motor's efficiency stays at the
    nearest row's. The weather acts on the fuel only through the available power.

    A turbine of 10 MW with HR = 3 and n = 0.2 burns 10 · 3 · (0.2 + 0.8 · 0.5) = 18 MW at half load, which is
    0.36 kg/s of a fuel of 50 MJ/kg.

    >>> from netsim.fluids.models.constant import IdealGas
    >>> fields = {"units": 1.0, "driver.rated_power": 10e6, "driver.heat_rate": 3.0, "driver.no_load_fuel": 0.2}
    >>> fields |= {"driver.heating_value": 50e6, "driver.altitude_derating": 0.0, "driver.temperature_derating": 0.0}
    >>> fields |= {"from.elevation": 0.0, "ambient.air_temperature": 288.15, "ambient.pressure": 101325.0}
    >>> columns = Columns({name: np.array([value]) for name, value in fields.items()}, {"driver.type": "gas_turbine"})
    >>> round(Drivers(columns).fuel(np.array([5e6]), IdealGas(0.016, 2200.0, 1.1e-5)).item(), 6)
    0.36
    """

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self.available_power: Floats = np.full(len(columns), np.nan)  # It stays NaN for a station without a driver.
        if "driver.rated_power" in columns:
            self.available_power = columns["units"] * site_power(columns)
        self.gear_efficiency = columns.get("driver.gear_efficiency", 1.0)
        self._burns_fuel = "fuel" in columns or "driver.heat_rate" in columns
        self.draws_fuel = self._burns_fuel and columns.words.get("driver.fuel_from") != "outside"  # from the network
        self._fuel_curves = None
        if self._is_table("heat_rate"):
            self._fuel_curves = Curves([_fuel_curve(table) for table in columns.tables("driver.heat_rate")])

    def _is_table(self, field: str) -> bool:
        """Whether a field of the driver is given as rows. Only then do its columns have a basis."""
        return f"driver.{field}.0.basis" in self._columns.words

    def _load(self, power: Floats) -> Floats:
        return power / (self.gear_efficiency * self.available_power)

    def heating_value(self, gas: Fluid) -> Floats:
        """Return the lower heating value of the fuel in J/kg: the given one, or else that of the compressed gas."""
        return self._columns.get("driver.heating_value", combustion(gas).lower_heating_value / gas.molar_mass)

    def fuel(self, power: Floats, gas: Fluid) -> Floats:
        """Return the fuel that each station burns, in kg/s."""
        columns = self._columns
        if not self._burns_fuel:
            return np.zeros_like(power)
        if "fuel" in columns:  # A gas flow is never an actual volume, so no specific volume is needed.
            return columns.mass_flow("fuel", gas, np.nan * power)
        if self._fuel_curves:
            relative_heat = np.maximum(self._fuel_curves(self._load(power))[0], 0.0)
        else:
            no_load_fuel = columns["driver.no_load_fuel"]
            relative_heat = columns["driver.heat_rate"] * (no_load_fuel + (1 - no_load_fuel) * self._load(power))
        return self.available_power * relative_heat / np.maximum(self.heating_value(gas), LEANEST_FUEL)

    def results(self, power: Floats, gas: Fluid) -> dict[str, Floats]:
        """Return the compressor's results that concern its drivers."""
        columns = self._columns
        fuel = self.fuel(power, gas)
        load = self._load(power)
        # The gas's own carbon says nothing of a fuel that has another heating value.
        gas_factor = np.nan if "driver.heating_value" in columns else combustion(gas).carbon_dioxide / gas.molar_mass
        results = {
            "available_power": self.available_power,
            "load": load,
            "fuel": fuel,
            "fuel_heat": np.where(fuel > 0, fuel * self.heating_value(gas), 0.0),
            "carbon_dioxide": np.where(fuel > 0, fuel * columns.get("driver.emission_factor", gas_factor), 0.0),
        }
        if columns.words.get("driver.type") == "electric_motor":
            efficiency = columns.get("driver.efficiency", _DEFAULT_MOTOR_EFFICIENCY)
            if self._is_table("efficiency"):
                curves = Curves(columns.tables("driver.efficiency"))
                efficiency = curves(np.clip(load, curves.first, curves.last))[0]
            results["electric_power"] = power / (self.gear_efficiency * efficiency)
        return results

    def range_findings(self, power: Floats) -> Iterator[UnitFinding]:
        """Warn where the derating rule or a table is used outside its range."""
        columns = self._columns
        if columns.words.get("driver.type") == "gas_turbine":
            text = (
                f"the air is too cold for the rule that derates its turbine, so available_power is held at "
                f"{_MOST_UPRATING} times the rating; check it against the maker's"
            )
            yield model_range((power > 0) & (_derating(columns) < 1 / _MOST_UPRATING), text)
        if self._is_table("heat_rate") and "fuel" not in columns:
            yield self._load_beyond_rows(power, "heat_rate", "the fuel is extrapolated")
        if self._is_table("efficiency"):
            yield self._load_beyond_rows(power, "efficiency", "the nearest row's is used")

    def _load_beyond_rows(self, power: Floats, field: str, consequence: str) -> UnitFinding:
        curves = Curves(self._columns.tables(f"driver.{field}"))
        span = curves.first, curves.last
        return beyond_rows(
            power > 0, self._load(power), span, kinds.NUMBER, of="load", table=f"driver's {field}", then=consequence
        )
