"""A fluid whose properties come from an equation of state, through a table."""

import math
from abc import abstractmethod
from functools import cached_property, partial

import numpy as np

from netsim.arrays import Floats, Matrix
from netsim.fluids.cache import remembered
from netsim.fluids.fluid import Fluid, State, states_in
from netsim.fluids.point_state import REAL_FLUID, KernelFluid
from netsim.fluids.tabulation.bicubic import BicubicTable, ExactState, Reference


class RealFluid(Fluid):
    """One phase of a fluid that a property library describes.

    A subclass gives single states from a pressure and a temperature. Only those two methods call the library, and they
    are needed only to build a table that the cache lacks, or for the few cells where the table is not accurate.
    """

    range_margin = 0.0  # K; the equation of state is asked only for states that lie so far inside its range

    def __init__(self, identity: str, reference: tuple[float, float], viscosity: float | None) -> None:
        """`identity` names the fluid in the cache, and a `viscosity` replaces the library's.

        `reference` is a pressure and a temperature inside the range. The table is centered on that state.
        """
        self._identity = identity
        self._reference_pressure, self._reference_temperature = reference
        self._viscosity = viscosity
        self.thins_when_warm = viscosity is None and not self.is_gas
        self._in_kernels = KernelFluid()
        self._last_temperature = self._reference_temperature  # where the next search for an exact state starts

    @abstractmethod
    def point(self, pressure: float, temperature: float) -> tuple[float, float, float]:
        """Return the enthalpy, heat capacity and specific volume. Raise ValueError where there is no state."""

    @abstractmethod
    def transport_at_last_point(self, quantity: str) -> float:
        """Return the "viscosity" or the "conductivity" at the state that `point` was last asked for."""

    @property
    def in_kernels(self) -> KernelFluid:
        if self._in_kernels.patches is not self._table.patches:  # the table has grown
            self._in_kernels = KernelFluid(REAL_FLUID, self.thins_when_warm, patches=self._table.patches)
        return self._in_kernels

    def state_table(self, pressure: Floats, enthalpy: Floats) -> Matrix:
        return self._table.states(pressure, enthalpy)

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        """Invert the table rather than ask the library, so that a temperature which is set is reported back exactly."""
        return self._table.enthalpies(np.maximum(pressure, self.lowest_pressure), temperature)

    def conductivity(self, state: State) -> Floats:
        return states_in(self._conductivity_table.states(state.pressure, state.enthalpy)).viscosity

    @cached_property
    def _reference(self) -> Reference:
        def compute() -> dict[str, Floats]:
            return {"state": np.array(self.point(self._reference_pressure, self._reference_temperature)[:2])}

        enthalpy, heat_capacity = remembered(self._identity, "reference", compute)["state"].tolist()
        return Reference(enthalpy, float(self._reference_temperature), heat_capacity)

    @cached_property
    def _table(self) -> BicubicTable:
        identity = self._identity + (" without viscosity" if self._viscosity else "")
        return BicubicTable(identity, self._exact_state, self._reference, self.highest_pressure, self._viscosity or 0.0)

    @cached_property
    def _conductivity_table(self) -> BicubicTable:
        """Few networks need the conductivity, so it has a table of its own, where it takes the viscosity's place."""
        exact = partial(self._exact_state, transport="conductivity")
        return BicubicTable(f"{self._identity} conductivity", exact, self._reference, self.highest_pressure, 0.0)

    def _exact_state(self, pressure: float, enthalpy: float, transport: str = "viscosity") -> ExactState:
        """Find one state from the library, by Newton's method on the temperature, kept inside a bracket.

        Past the end of the range the temperature goes on linearly, a gas's volume follows it, and the rest stay.
        This works on plain floats because a table needs thousands of states, and `find_root` takes three times as long.
        """
        pressure = min(max(pressure, self.lowest_pressure), self.highest_pressure)
        coldest, hottest = (float(np.min(bound)) for bound in self.temperature_range(np.array([pressure])))
        coldest += self.range_margin
        hottest -= self.range_margin
        low, high = -math.inf, math.inf
        temperature = min(max(self._last_temperature, coldest), hottest)
        try:
            for _ in range(100):
                trial_enthalpy, heat_capacity, volume = self.point(pressure, temperature)
                step = (enthalpy - trial_enthalpy) / heat_capacity
                range_side = 0
                if temperature == hottest and step > 0:
                    range_side = 1
                elif temperature == coldest and step < 0:
                    range_side = -1
                if range_side or abs(step) < 1e-9 or high - low < 1e-9:
                    self._last_temperature = temperature
                    is_given = self._viscosity and transport == "viscosity"
                    log_transport = 0.0 if is_given else math.log(self.transport_at_last_point(transport))
                    if self.is_gas:
                        volume *= math.exp(max(min(step / temperature, 1.0), -1.0))
                    return ExactState(temperature + step, math.log(volume), log_transport, range_side)
                if step > 0:
                    low = temperature
                else:
                    high = temperature
                temperature = min(max(temperature + step, coldest), hottest)
                if math.isfinite(high - low) and abs(step) > (high - low) / 2:
                    temperature = (low + high) / 2
        except (ValueError, IndexError):  # how CoolProp says that it has no answer
            pass
        return ExactState(math.nan, math.nan, math.nan, 0)
