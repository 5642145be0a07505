"""A fluid that can boil: its liquid, its two-phase dome, and its vapor if that is modelled.

In the dome the phases are in equilibrium and move together, which is the homogeneous model.
"""

from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, Mask, Matrix
from netsim.fluids.fluid import SATURATION_TOLERANCE, Fluid, Liquid, State, states_in
from netsim.fluids.point_state import BOILING_FLUID, STATE_FIELDS, DomeEdge, KernelFluid
from netsim.fluids.tabulation.dome import BUBBLE_ENTHALPY, BUBBLE_TEMPERATURE, Dome, bounds_at, bubble_pressure
from netsim.fluids.tabulation.real_fluid import RealFluid
from netsim.kernels.dispatch import law, unchecked_kernel
from netsim.units import kinds
from netsim.units.display import Display

# A liquid network that boils below this pressure has broken its column, which no steady flow describes.
LOWEST_BOILING_PRESSURE = 2e4  # Pa
_PLACEHOLDER_HEAT_CAPACITY = 2000.0  # J/(kg K), past the dome of a fluid whose vapor is not modelled
AS_FED, _IN_DOME, _OPPOSITE = range(3)  # the regions: the feed's phase, two phases, and the other phase


@law
def _boils_at(edge: DomeEdge, pressure: float) -> bool:
    """Return whether boiling is modelled at a pressure."""
    return edge.lowest_boiling <= pressure <= edge.highest_pressure


@law
def region_of(edge: DomeEdge, pressure: float, enthalpy: float) -> int:
    """Return the region of a state. Where the vapor is not modelled, states past the dome count as in it."""
    if not _boils_at(edge, pressure):
        return AS_FED
    bounds = bounds_at(edge, pressure)
    above_bubble = enthalpy - bounds.bubble_enthalpy
    if edge.has_vapor and above_bubble >= bounds.enthalpy_span:
        return AS_FED if edge.is_gas else _OPPOSITE
    if above_bubble > 0:
        return _IN_DOME
    return _OPPOSITE if edge.is_gas and above_bubble <= 0 else AS_FED


@law
def distance_to_boiling(edge: DomeEdge, pressure: float, enthalpy: float) -> tuple[float, float]:
    """Return how far the pressure may fall, and how far the enthalpy may rise, before boiling starts."""
    boiling = bubble_pressure(edge, BUBBLE_ENTHALPY, enthalpy)
    fall = pressure - boiling if edge.lowest_boiling <= boiling < 0.999 * edge.highest_pressure else np.inf
    return fall, bounds_at(edge, pressure).bubble_enthalpy - enthalpy if _boils_at(edge, pressure) else np.inf


def _pairs(first: Floats, second: Floats) -> Matrix:
    table = np.empty((2, len(first)))
    table[0], table[1] = first, second
    return table


@unchecked_kernel
def _find_regions(edge: DomeEdge, points: Matrix, regions: Indices) -> bool:
    """Find the regions of rows of p and h, and return whether all are in the feed's phase."""
    is_all_as_fed = True
    for point in range(len(regions)):
        regions[point] = region_of(edge, points[0, point], points[1, point])
        is_all_as_fed &= regions[point] == AS_FED
    return is_all_as_fed


@unchecked_kernel
def _find_regions_by_temperature(edge: DomeEdge, points: Matrix, regions: Indices) -> bool:
    """Do the same for rows of p and T. Replace T with the most enthalpy that the phase can have.

    A pure fluid at its boiling point is taken as saturated liquid.
    """
    is_all_as_fed = True
    for point in range(len(regions)):
        pressure, temperature = points[0, point], points[1, point]
        regions[point], points[1, point] = AS_FED, np.inf
        if _boils_at(edge, pressure):
            bounds = bounds_at(edge, pressure)
            is_pure = bounds.far_temperature - bounds.bubble_temperature < SATURATION_TOLERANCE
            if temperature <= bounds.bubble_temperature + (SATURATION_TOLERANCE if is_pure else 0.0):
                regions[point], points[1, point] = _OPPOSITE if edge.is_gas else AS_FED, bounds.bubble_enthalpy
            elif temperature < bounds.far_temperature:
                regions[point] = _IN_DOME
            elif not edge.is_gas:
                regions[point] = _OPPOSITE
        is_all_as_fed &= regions[point] == AS_FED
    return is_all_as_fed


@unchecked_kernel
def _to_distances(edge: DomeEdge, points: Matrix) -> None:
    for point in range(points.shape[1]):
        points[0, point], points[1, point] = distance_to_boiling(edge, points[0, point], points[1, point])


class BoilingFluid(Fluid):
    """Sends each state to the model of its region: the liquid, the dome or the gas.

    `is_gas` is the phase in which the network is fed. It chooses the potential, and the model for pressures at which
    the dome is not tabulated.
    """

    can_boil = True

    def __init__(self, liquid: RealFluid, gas: RealFluid | None, dome: Dome, *, is_gas: bool) -> None:
        self.liquid = liquid
        self._gas = gas
        self.dome = dome
        self.is_gas = is_gas
        self.changes_phase = gas is not None
        self.missing_phase = "" if gas else "gas"
        self._lowest_boiling = dome.lowest_pressure if is_gas else max(dome.lowest_pressure, LOWEST_BOILING_PRESSURE)
        self._edge = dome.edge._replace(lowest_boiling=self._lowest_boiling, has_vapor=bool(gas), is_gas=bool(is_gas))
        self._in_kernels = KernelFluid()

        self._opposite_phase = liquid if is_gas else gas
        self._feed_phase = feed_phase = gas if gas and is_gas else liquid
        self.name = feed_phase.name
        self.molar_mass = feed_phase.molar_mass
        self.composition = feed_phase.composition
        self.lowest_pressure, self.highest_pressure = feed_phase.lowest_pressure, feed_phase.highest_pressure
        self.critical_pressure, self.critical_density = feed_phase.critical_pressure, feed_phase.critical_density
        self.thins_when_warm = feed_phase.thins_when_warm

    def _has_dome(self, pressure: Floats) -> Mask:
        """Return the pressures at which boiling is modelled."""
        return np.asarray((pressure >= self._lowest_boiling) & (pressure <= self.dome.highest_pressure))

    @property
    def in_kernels(self) -> KernelFluid:
        feed_phase = self._feed_phase.in_kernels
        if self._in_kernels.patches is not feed_phase.patches:
            self._in_kernels = feed_phase._replace(model=BOILING_FLUID, dome=self._edge)
        return self._in_kernels

    def _regions(self, pressure: Floats, enthalpy: Floats) -> Indices | None:
        """Return the region of each state, or None if all are in the feed's phase."""
        regions = np.empty(len(pressure), dtype=np.intp)
        return None if _find_regions(self._edge, _pairs(pressure, enthalpy), regions) else regions

    def state_table(self, pressure: Floats, enthalpy: Floats) -> Matrix:
        if (regions := self._regions(pressure, enthalpy)) is None:
            return self._feed_phase.state_table(pressure, enthalpy)
        table = np.empty((STATE_FIELDS, len(pressure)))
        for region, model in ((AS_FED, self._feed_phase), (_IN_DOME, self.dome), (_OPPOSITE, self._opposite_phase)):
            if model and len(rows := (regions == region).nonzero()[0]):
                table[:, rows] = model.state_table(pressure[rows], enthalpy[rows])
        if not self._gas:  # past the dome the temperature goes on rising, so that `out_of_range` sees those states
            bounds, state = self.dome.bounds(pressure), states_in(table)
            excess = enthalpy - bounds.bubble_enthalpy - bounds.enthalpy_span
            past = (regions == _IN_DOME) & (excess > 0)
            state.temperature[past] += excess[past] / _PLACEHOLDER_HEAT_CAPACITY
            state.heat_capacity[past] = _PLACEHOLDER_HEAT_CAPACITY
            state.expansion[past] = state.joule_thomson[past] = 0.0
        return table

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        regions, points = np.empty(len(pressure), dtype=np.intp), _pairs(pressure, temperature)
        if _find_regions_by_temperature(self._edge, points, regions):
            return np.asarray(np.minimum(self._feed_phase.enthalpy(pressure, temperature), points[1]))
        enthalpy = np.empty(len(pressure))
        for region, find in (
            (AS_FED, self._feed_phase.enthalpy),
            (_IN_DOME, self.dome.enthalpy_at_temperature),
            (_OPPOSITE, self._opposite_phase.enthalpy if self._opposite_phase else self._placeholder_enthalpy),
        ):
            if len(rows := (regions == region).nonzero()[0]):
                enthalpy[rows] = find(pressure[rows], temperature[rows])
        return np.asarray(np.minimum(enthalpy, points[1]))

    def _placeholder_enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        bounds = self.dome.bounds(pressure)
        excess = _PLACEHOLDER_HEAT_CAPACITY * (temperature - bounds.far_temperature)
        return np.asarray(bounds.bubble_enthalpy + bounds.enthalpy_span + excess)

    def saturated_enthalpy(self, pressure: Floats, vapor_fraction: Floats) -> Floats:
        bounds = self.dome.bounds(pressure)
        enthalpy = bounds.bubble_enthalpy
        if vapor_fraction.any():
            most_vapor = self.dome.vapor_fraction(pressure, bounds.bubble_enthalpy + bounds.enthalpy_span)
            interpolated = self.dome.enthalpy_at_vapor_fraction(pressure, vapor_fraction)
            extrapolated = bounds.bubble_enthalpy + bounds.enthalpy_span * vapor_fraction / most_vapor
            boiling = np.where(vapor_fraction >= most_vapor - 1e-9, extrapolated, interpolated)
            enthalpy = np.where(vapor_fraction > 0, boiling, enthalpy)
        return np.where(self._has_dome(pressure), enthalpy, np.nan)

    def conductivity(self, state: State) -> Floats:
        """In the dome it is that of the liquid, which wets the wall, just below its bubble point."""
        if (regions := self._regions(state.pressure, state.enthalpy)) is None:
            return self._feed_phase.conductivity(state)
        in_dome, is_vapor = regions == _IN_DOME, regions == (AS_FED if self.is_gas else _OPPOSITE)
        enthalpy = np.where(in_dome, self.dome.bounds(state.pressure).bubble_enthalpy - 500, state.enthalpy)
        conductivity = np.empty(len(enthalpy))
        for rows, model in ((~is_vapor, self.liquid), (is_vapor, self._gas)):
            if model and rows.any():
                conductivity[rows] = model.conductivity(state._replace(enthalpy=enthalpy).take(rows))
        return conductivity

    def vapor_fraction(self, state: State) -> Floats:
        fraction = self._feed_phase.vapor_fraction(state)
        if (regions := self._regions(state.pressure, state.enthalpy)) is None:
            return fraction
        fraction[regions == _OPPOSITE] = float(not self.is_gas)
        if (in_dome := regions == _IN_DOME).any():
            fraction[in_dome] = self.dome.vapor_fraction(state.pressure[in_dome], state.enthalpy[in_dome])
        return fraction

    def phase_compositions(self, pressure: Floats, enthalpy: Floats, rows: Mask) -> tuple[Floats, Any, Any]:
        vapor_moles = np.full(len(pressure), np.nan)
        vapors, liquids = np.full((2, len(pressure)), None, dtype=object)
        if rows.any():
            vapor_moles[rows], vapor = self.dome.vapor(pressure[rows], enthalpy[rows])
            if self.composition:
                overall = np.array(list(self.composition.values()))[:, None]
                liquid = np.maximum(overall - vapor_moles[rows] * vapor, 0.0) / (1 - vapor_moles[rows])
                vapors[rows] = [dict(zip(self.composition, row, strict=True)) for row in vapor.T.tolist()]
                liquids[rows] = [dict(zip(self.composition, row, strict=True)) for row in liquid.T.tolist()]
        return vapor_moles, vapors, liquids

    def mole_fractions(self) -> tuple[tuple[str, ...], Floats]:
        return self._feed_phase.mole_fractions()

    def liquid_in(self, state: State) -> Liquid:
        enthalpy = np.fmin(self.saturated_enthalpy(state.pressure, np.zeros_like(state.pressure)), state.enthalpy)
        return Liquid(1 - self.vapor_fraction(state), enthalpy, np.zeros((len(enthalpy), 0)))

    def liquid_volume(self, pressure: Floats, temperature: Floats) -> Floats:
        return self.liquid.liquid_volume(pressure, temperature)

    def vapor_pressure(self, temperature: Floats) -> Floats:
        return self.dome.bubble_pressures(BUBBLE_TEMPERATURE, temperature)

    def bubble_point(self, pressure: Floats) -> Floats:
        is_tabulated = (pressure >= self.dome.lowest_pressure) & (pressure <= self.dome.highest_pressure)
        return np.where(is_tabulated, self.dome.bounds(pressure).bubble_temperature, np.nan)

    def dew_point(self, pressure: Floats) -> Floats:
        return (self._gas or self.liquid).dew_point(pressure)

    def boiling_margin(self, state: State) -> Floats:
        """In the dome, the bubble pressure is the one that would collapse the vapor at the same enthalpy."""
        fraction = self.vapor_fraction(state)
        boiling = self.vapor_pressure(state.temperature)
        if (in_dome := (fraction > 0) & (fraction < 1)).any():
            boiling[in_dome] = self.dome.bubble_pressures(BUBBLE_ENTHALPY, state.enthalpy[in_dome])
        return np.where(fraction < 1, state.pressure - boiling, np.nan)

    def distance_to_boiling(self, state: State) -> tuple[Floats, Floats]:
        _to_distances(self._edge, distances := _pairs(state.pressure, state.enthalpy))
        return distances[0], distances[1]

    def temperature_range(self, pressure: Floats) -> tuple[Floats | float, Floats | float]:
        """Where boiling is modelled the range spans all the phases. Elsewhere it is that of the feed's phase."""
        has_dome = self._has_dome(pressure)
        coldest_without_dome, hottest_without_dome = self._feed_phase.temperature_range(pressure)
        coldest = self.liquid.temperature_range(pressure)[0] if self.is_gas else coldest_without_dome
        if self._gas:
            hottest = hottest_without_dome if self.is_gas else self._gas.temperature_range(pressure)[1]
        else:
            bounds = self.dome.bounds(pressure)
            hottest = bounds.far_temperature
            hottest_without_dome = bounds.bubble_temperature
        return np.where(has_dome, coldest, coldest_without_dome), np.where(has_dome, hottest, hottest_without_dome)

    def out_of_range(self, pressure: Floats, temperature: Floats) -> Mask:
        """A pressure below the vapor pressure is within the range of this model."""
        return ~self._is_within_limits(pressure, temperature)

    def _explain_phase_change(self, pressure: float, temperature: float, display: Display) -> tuple[str, str] | None:
        if self.is_gas or not pressure < self._lowest_boiling:
            return None
        if temperature < self.dome.bounds(np.array([pressure])).bubble_temperature[0]:
            return None
        ends = " to ".join(
            display.show(end, kinds.PRESSURE) for end in (self._lowest_boiling, self.dome.highest_pressure)
        )
        return "boiling", f"the {self.name} boils, and two-phase flow is only modelled from {ends}"
