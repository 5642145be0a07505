"""The states along each edge: a pipe's track, or the two ends of anything else."""

from dataclasses import dataclass

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.equipment.module import Module, Outcome, Response, Track
from netsim.equipment.stream import Ends
from netsim.fluids.fluid import Fluid, State
from netsim.solver.iteration.single_pass import Pass


def phase_quantities(fluid: Fluid, state: State, dew_point: Floats | None = None) -> dict[str, Floats]:
    """A gas model without a liquid can say that it is below its dew point, but not how much has condensed."""
    fraction = fluid.vapor_fraction(state)
    margin = np.full_like(fraction, np.nan)
    if (is_gas := fraction == 1).any():
        margin[is_gas] = state.temperature[is_gas] - (
            dew_point[is_gas] if dew_point is not None else fluid.take(is_gas).dew_point(state.pressure[is_gas])
        )
        margin = np.maximum(margin, 0.0) if fluid.can_boil or fluid.condenses else margin
    is_unknown = margin < 0
    if fluid.condenses and (is_wet := fraction < 1).any():
        margin[is_wet] = np.fmin(state.temperature[is_wet] - fluid.take(is_wet).dew_point(state.pressure[is_wet]), 0.0)
    return {
        "vapor_fraction": np.where(is_unknown, np.nan, fraction),
        "boiling_margin": fluid.boiling_margin(state),
        "dew_point_margin": margin,
    }


@dataclass(frozen=True, slots=True)
class Points:
    """The states at points along the units of one block, unit after unit, in the order of the flow."""

    track: Track  # distances are NaN in an edge without length
    state: State
    first: Indices  # of each unit
    last: Indices
    exhausted: Mask  # no pressure is left
    faulty: Mask  # that, or a state outside the fluid's range
    quantities: dict[str, Floats]
    fluid: Fluid  # at the points
    outlet: State  # of each unit, at its outlet node's pressure

    @classmethod
    def along(cls, module: Module, ends: Ends, response: Response, track: Track | None = None) -> "Points":
        """Work out the states on a module's track, or at the two ends of units that have none."""
        (mass_flow, inlet, fluid), count = ends.inlet, len(ends.rise)
        if track is None and response.track:
            track = response.track()
        elif track is None:
            potential = np.column_stack([ends.inlet_potential, ends.outlet_potential]).ravel()
            enthalpy = np.column_stack([inlet.enthalpy, response.enthalpy]).ravel()
            track = Track(np.arange(count).repeat(2), np.full(2 * count, np.nan), potential, enthalpy)
        fluid = fluid.take(track.unit)
        if response.drain:
            fluid = fluid.at(
                np.where(
                    np.arange(2 * count)[:, None] % 2,
                    response.drain.remaining_mass_fractions[track.unit],
                    fluid.mass_fractions,
                )
            )
        state = fluid.state(fluid.pressure(track.potential), track.enthalpy)
        last = np.cumsum(np.bincount(track.unit)) - 1
        exhausted = ~(track.potential > fluid.lowest_potential)
        quantities = {
            "pressure": state.pressure,
            "temperature": state.temperature,
            **phase_quantities(fluid, state),
            **module.results_along(track.unit, mass_flow[track.unit], state),
        }
        faulty = exhausted | fluid.out_of_range(state.pressure, state.temperature)
        if faulty.any():  # beyond the model's range the states are placeholders
            drained = exhausted & (mass_flow[track.unit] == 0)
            quantities = {
                name: np.where(drained if name == "pressure" else faulty, np.nan, column)
                for name, column in quantities.items()
            }
        outlet = state.take(last)
        if response.track and response.choked is not None and response.choked.any():  # the track ends above that
            pressure = np.where(response.choked, ends.outlet_pressure, outlet.pressure)
            outlet = fluid.take(last).state(pressure, outlet.enthalpy)
        return cls(track, state, np.append(0, last[:-1] + 1), last, exhausted, faulty, quantities, fluid, outlet)

    def elevations(self, module: Module, ends: Ends) -> Floats:
        """Return the height of each point."""
        if np.isfinite(self.track.distance[0]):
            return module.elevations(self.track)
        heights = np.column_stack([module.columns["from.elevation"], module.columns["to.elevation"]])
        return np.where(ends.backward[:, None], heights[:, ::-1], heights).ravel()

    def in_units(self, mask: Mask) -> Mask:
        """Return the units that have a point in the mask."""
        return np.asarray(np.logical_or.reduceat(mask, self.first))

    def of_unit(self, unit: int) -> slice:
        """Return the points of one unit."""
        return slice(self.first[unit], self.last[unit] + 1)

    def extreme(self, name: str, side: str) -> Floats:
        """Return the `min` or `max` of a quantity along each unit."""
        return np.asarray((np.fmin if side == "min" else np.fmax).reduceat(self.quantities[name], self.first))

    def results(self, module: Module, outcome: Outcome) -> dict[str, Floats]:
        """Return the results that every edge has, and the module's own."""
        ends = outcome.ends
        mass_flow, inlet, _ = ends.inlet
        fraction, is_unknown = self.quantities["vapor_fraction"][self.last], self.faulty[self.last]
        if (self.outlet.pressure != self.state.pressure[self.last]).any():
            at_outlet = phase_quantities(self.fluid.take(self.last), self.outlet)["vapor_fraction"]
            fraction = np.where(is_unknown, np.nan, at_outlet)
        return {
            "mass_flow": np.where(ends.backward, -mass_flow, mass_flow),
            "flow": mass_flow,
            "volume_flow": mass_flow * inlet.volume,
            "inlet_pressure": inlet.pressure,
            "outlet_pressure": ends.outlet_pressure,
            "pressure_drop": inlet.pressure - ends.outlet_pressure,
            "inlet_temperature": np.where(self.faulty[self.first], np.nan, inlet.temperature),
            "outlet_temperature": np.where(is_unknown, np.nan, self.outlet.temperature),
            "outlet_vapor_fraction": fraction,
            "heat": np.asarray(outcome.response.heat),
            **{f"{side}_{name}": self.extreme(name, side) for name in self.quantities for side in ("min", "max")},
            **module.results(outcome),
        }


def points_of(last: Pass) -> list[Points]:
    """Return the states along the edges of each block."""
    responses = zip(last.system.blocks, last.march.responses, strict=True)
    return [Points.along(block.module, ends, response) for block, (ends, response) in responses]
