"""The states along each edge: a pipe's track, or the two ends of anything else."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, Mask, Matrix, has_any
from netsim.equipment.module import Module, Outcome, Response, Track
from netsim.equipment.stream import Ends
from netsim.fluids.fluid import Fluid, State, states_in
from netsim.lazy import lazy
from netsim.solver.iteration.equations import state_names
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


def _track_of(ends: Ends, response: Response) -> Track:
    """Return a module's track, or else the two ends of each unit."""
    if response.track:
        return response.track()
    points = np.empty((3, 2 * len(ends.rise)))
    points[0], points[1, ::2], points[1, 1::2] = np.nan, ends.inlet_potential, ends.outlet_potential
    points[2, ::2], points[2, 1::2] = ends.inlet.state.enthalpy, response.enthalpy
    return Track(np.arange(points.shape[1]) >> 1, points[0], points[1], points[2])


def _states_at(fluid: Fluid, potential: Floats, enthalpy: Floats) -> tuple[Matrix, Mask, Mask]:
    """Return the last three fields of `Points`."""
    table = fluid.state_table(fluid.pressure(potential), enthalpy)
    exhausted = ~(potential > fluid.lowest_potential)
    return table, exhausted, exhausted | fluid.out_of_range(table[0], table[2])


class _Solved:
    """The `Outcome` of a block. It works out nothing that the module does not ask for."""

    def __init__(self, points: "Points") -> None:
        self.ends, self.response, self._points = points.ends, points.response, points

    @property
    def outlet(self) -> State:
        return self._points.outlet

    @property
    def state(self) -> Any:
        return self._points.state_names


@dataclass
class Points:
    """The states at points along the units of one block, unit after unit, in the order of the flow."""

    module: Module
    ends: Ends
    response: Response
    slots: Indices  # of each unit's active constraint
    track: Track  # distances are NaN in an edge without length
    fluid: Fluid  # at the points
    state_table: Matrix
    exhausted: Mask  # no pressure is left
    faulty: Mask  # that, or a state outside the fluid's range

    @classmethod
    def along(
        cls, module: Module, ends: Ends, response: Response, slots: Indices, track: Track | None = None
    ) -> "Points":
        """Work out the states on a module's track, or at the two ends of units that have none."""
        track = track or _track_of(ends, response)
        fluid = ends.inlet.fluid.take(track.unit)
        if response.drain:
            is_outlet = np.arange(len(track.unit))[:, None] % 2
            fluid = fluid.at(
                np.where(is_outlet, response.drain.remaining_mass_fractions[track.unit], fluid.mass_fractions)
            )
        return cls(module, ends, response, slots, track, fluid, *_states_at(fluid, track.potential, track.enthalpy))

    @lazy
    def state(self) -> State:
        return states_in(self.state_table)

    @lazy
    def last(self) -> Indices:
        """Each unit's last point."""
        return np.cumsum(np.bincount(self.track.unit)) - 1

    @lazy
    def first(self) -> Indices:
        """Each unit's first point."""
        return np.concatenate([[0], self.last[:-1] + 1])

    @lazy
    @np.errstate(all="ignore")
    def quantities(self) -> dict[str, Floats]:
        """The type's `along` quantities at the points. Beyond the fluid's range the states are only placeholders."""
        state, mass_flow = self.state, self.ends.inlet.mass_flow[self.track.unit]
        quantities = {
            "pressure": state.pressure,
            "temperature": state.temperature,
            **phase_quantities(self.fluid, state),
            **self.module.results_along(self.track.unit, mass_flow, state),
        }
        if not has_any(self.faulty):
            return quantities
        drained = self.exhausted & (mass_flow == 0)
        return {
            name: np.where(drained if name == "pressure" else self.faulty, np.nan, column)
            for name, column in quantities.items()
        }

    @lazy
    def outlet(self) -> State:
        """The state of what leaves each unit, at its outlet node's pressure."""
        outlet, choked = states_in(self.state_table.take(self.last, axis=1)), self.response.choked
        if self.response.track and choked is not None and has_any(choked):  # the track ends above that pressure
            pressure = np.where(choked, self.ends.outlet_pressure, outlet.pressure)
            return self.fluid.take(self.last).state(pressure, outlet.enthalpy)
        return outlet

    @lazy
    def state_names(self) -> Any:
        """The name of each unit's active constraint."""
        return state_names(self.response, self.slots)

    @property
    def outcome(self) -> Outcome:
        """What the module is given for its results and findings."""
        return _Solved(self)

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

    @lazy
    def _module_results(self) -> dict[str, Floats]:
        return self.module.results(self.outcome)

    def result(self, name: str) -> Floats | float | None:
        """Return one result of the units, or None if the module does not give it."""
        mass_flow, inlet, _ = self.ends.inlet
        side, _, quantity = name.partition("_")
        match name:
            case "mass_flow":
                return np.where(self.ends.backward, -mass_flow, mass_flow)
            case "flow":
                return mass_flow
            case "volume_flow":
                return mass_flow * inlet.volume
            case "inlet_pressure":
                return inlet.pressure
            case "outlet_pressure":
                return self.ends.outlet_pressure
            case "pressure_drop":
                return inlet.pressure - self.ends.outlet_pressure
            case "inlet_temperature":
                return np.where(self.faulty[self.first], np.nan, inlet.temperature)
            case "outlet_temperature":
                return np.where(self.faulty[self.last], np.nan, self.outlet.temperature)
            case "outlet_vapor_fraction":
                fraction = phase_quantities(self.fluid.take(self.last), self.outlet)["vapor_fraction"]
                return np.where(self.faulty[self.last], np.nan, fraction)
            case "heat":
                return self.response.heat
        if side in ("min", "max") and quantity in self.quantities:
            return self.extreme(quantity, side)
        return self._module_results.get(name)


def points_of(last: Pass) -> list[Points]:
    """Return the states along the edges of each block."""
    points: dict[int, Points] = {}
    sharing: dict[Fluid, list[tuple[int, Track]]] = {}  # blocks of one fluid ask it together
    blocks, responses, active = last.system.blocks, last.march.responses, last.guess.active
    for number, (block, (ends, response)) in enumerate(zip(blocks, responses, strict=True)):
        if response.drain or ends.inlet.fluid.mass_fractions.ndim > 1:
            points[number] = Points.along(block.module, ends, response, active[block.rows])
        else:
            sharing.setdefault(ends.inlet.fluid, []).append((number, _track_of(ends, response)))
    for fluid, tracks in sharing.items():
        potential = np.concatenate([track.potential for _, track in tracks])
        table, exhausted, faulty = _states_at(fluid, potential, np.concatenate([track.enthalpy for _, track in tracks]))
        start = 0
        for number, track in tracks:
            span, block = slice(start, start := start + len(track.unit)), blocks[number]
            states: tuple[Matrix, Mask, Mask] = table[:, span], exhausted[span], faulty[span]
            ends, response = responses[number]
            points[number] = Points(block.module, ends, response, active[block.rows], track, fluid, *states)
    return [points[number] for number in range(len(blocks))]
