"""A fluid whose properties come from an equation of state, through a table."""

import math
from abc import abstractmethod
from functools import cached_property, partial

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.cache import remembered
from netsim.fluids.fluid import Fluid, State
from netsim.fluids.tabulation.bicubic import BicubicTable, Exact

_KELVIN_PER_CELL = 5.0


class RealFluid(Fluid):
    """Subclasses give single states from pressure and temperature; nothing else calls the property library."""

    edge_margin = 0.0  # K; how far inside its range the equation of state is asked

    def __init__(self, identity: str, reference: tuple[float, float], viscosity: float | None) -> None:
        self._identity = identity
        self._reference_pressure, self._reference_temperature = reference
        self._viscosity = viscosity
        self.thins_when_warm = viscosity is None and not self.is_gas
        self._last_temperature = self._reference_temperature

    @abstractmethod
    def point(self, pressure: float, temperature: float) -> tuple[float, float, float]:
        """Return the enthalpy, heat capacity and specific volume. Raise ValueError where there is no state."""

    @abstractmethod
    def last_transport(self, name: str) -> float:
        """Return the `viscosity` or the `conductivity` at the last point."""

    def state(self, pressure: Floats, enthalpy: Floats) -> State:
        found = self._table(np.minimum(pressure, self.highest_pressure), enthalpy)
        return State(
            pressure,
            enthalpy,
            temperature=found[0],
            volume=np.exp(found[1]),
            viscosity=np.exp(found[2]) if self._viscosity is None else np.full_like(pressure, self._viscosity),
            heat_capacity=1 / np.maximum(found[3], 1e-7),
            joule_thomson=found[5] / pressure,
            compressibility=-found[6] / pressure,
            expansion=found[4],
        )

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        """Invert the table by Newton's method, so that a temperature which is set is reported back exactly."""
        pressure = np.clip(pressure, self.lowest_pressure, self.highest_pressure)
        reference, heat_capacity = self._reference
        enthalpy: Floats = reference + heat_capacity * np.clip(temperature - self._reference_temperature, -1000, 1000)
        low, high = np.full_like(enthalpy, -np.inf), np.full_like(enthalpy, np.inf)
        for attempt in range(60):
            found = self._table(pressure, enthalpy)
            excess = found[0] - temperature
            low, high = np.where(excess < 0, enthalpy, low), np.where(excess > 0, enthalpy, high)
            enthalpy = enthalpy - np.clip(excess / np.maximum(found[3], 1e-7), -50 * heat_capacity, 50 * heat_capacity)
            if not np.any(np.abs(excess) > 1e-5):
                break
            if attempt > 4:  # Newton's method can cycle round the peak of cp near a critical point
                astray = ((enthalpy <= low) | (enthalpy >= high)) & np.isfinite(high - low) & (np.abs(excess) > 1e-5)
                enthalpy[astray] = (low[astray] + high[astray]) / 2
        return enthalpy

    @cached_property
    def _reference(self) -> Floats:
        def compute() -> dict[str, Floats]:
            return {"state": np.array(self.point(self._reference_pressure, self._reference_temperature)[:2])}

        return remembered(self._identity, "reference", compute)["state"]

    @cached_property
    def _table(self) -> BicubicTable:
        enthalpy, heat_capacity = self._reference.tolist()
        identity = self._identity + (" without viscosity" if self._viscosity else "")
        return BicubicTable(identity, self.flash, enthalpy, _KELVIN_PER_CELL * heat_capacity)

    def conductivity(self, state: State) -> Floats:
        pressure = np.minimum(state.pressure, self.highest_pressure)
        return np.asarray(np.exp(self._conductivity_table(pressure, state.enthalpy)[2]))

    @cached_property
    def _conductivity_table(self) -> BicubicTable:
        """Few networks need it, so it has a table of its own, where it takes the viscosity's place."""
        enthalpy, heat_capacity = self._reference.tolist()
        flash = partial(self.flash, transport="conductivity")
        return BicubicTable(f"{self._identity} conductivity", flash, enthalpy, _KELVIN_PER_CELL * heat_capacity)

    def flash(self, pressure: float, enthalpy: float, transport: str = "viscosity") -> Exact:
        """Find the state by Newton's method on temperature, kept inside a bracket.

        Past the end of the range the temperature goes on linearly, a gas's volume follows it, and the rest stay.
        """
        pressure = min(max(pressure, self.lowest_pressure), self.highest_pressure)
        coldest, hottest = (float(np.min(bound)) for bound in self.temperature_range(np.array([pressure])))
        coldest, hottest = coldest + self.edge_margin, hottest - self.edge_margin
        low, high = -math.inf, math.inf
        temperature = min(max(self._last_temperature, coldest), hottest)
        try:
            for _ in range(100):
                found, heat_capacity, volume = self.point(pressure, temperature)
                step = (enthalpy - found) / heat_capacity
                beyond = (temperature == hottest and step > 0) - (temperature == coldest and step < 0)
                if beyond or abs(step) < 1e-9 or high - low < 1e-9:
                    self._last_temperature = temperature
                    is_given = self._viscosity and transport == "viscosity"
                    viscosity = 0.0 if is_given else math.log(self.last_transport(transport))
                    if self.is_gas:
                        volume *= math.exp(max(min(step / temperature, 1.0), -1.0))
                    return Exact(temperature + step, math.log(volume), viscosity, beyond)
                low, high = (temperature, high) if step > 0 else (low, temperature)
                temperature = min(max(temperature + step, coldest), hottest)
                if math.isfinite(high - low) and abs(step) > (high - low) / 2:
                    temperature = (low + high) / 2
        except (ValueError, IndexError):  # how CoolProp says that it has no answer
            pass
        return Exact(math.nan, math.nan, math.nan, 0)
