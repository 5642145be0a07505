"""Warnings about what a run through time does not store: heat in tanks and receivers, and gas in pipes."""

import math
from collections.abc import Iterator

import numpy as np

from netsim.arrays import max_by
from netsim.equipment.module import MODEL_RANGE
from netsim.errors import Finding
from netsim.graphs import connected
from netsim.network.network import Network, contents_of
from netsim.solver.compile.plan import plan_of
from netsim.solver.result import view_of
from netsim.solver.solve import result_of
from netsim.studies.time_series.integrator import Sample
from netsim.units import kinds
from netsim.units.display import Display

_LIQUID_ERROR, _GAS_ERROR = 2.0, 10.0  # K; a gas's is larger, since its vessel's wall takes up small swings
_LONG_LAG, _LONG_RESERVE = 60.0, 600.0  # s


class StoreTemperatures:
    """Follows the enthalpy that each store's contents would have, if they were stirred and passed no heat to the wall:

        M·dh = ṁ_in·(h_in − h)·dt + V·dp

    The run itself does not use it. It only tells when the temperature that the run shows is far from this one.
    """

    def __init__(self) -> None:
        # By store: the time, the contents' enthalpy, the pressure, the mass, and the flow and enthalpy that arrive.
        self._latest: dict[str, tuple[float, float, float, float, float, float]] = {}
        self._told: set[str] = set()

    def warnings(self, sample: Sample, display: Display) -> Iterator[Finding]:
        steady = max(sample.moment.parts, key=lambda part: part[0])[1]
        march = steady.solved.verdicts.solution.last.march
        system, state = march.system, march.state
        inflows, carried = march.arriving(np.ones(len(march.flow))), march.arriving(march.outlet_enthalpy)
        for store, row, mass in zip(sample.stores, steady.stores, sample.state.tolist(), strict=False):
            node = int(np.searchsorted(system.nodes, row))
            shown, pressure, inflow = (float(column[node]) for column in (state.enthalpy, state.pressure, inflows))
            enthalpy = shown
            if store.name in self._latest:
                then, enthalpy, old_pressure, old_mass, old_inflow, arriving = self._latest[store.name]
                renewed = old_inflow * (sample.time - then) / max((mass + old_mass) / 2, 1e-9)
                enthalpy += (enthalpy - arriving) * math.expm1(-max(renewed, 0.0))
                enthalpy += (
                    pressure * float(state.volume[node]) * math.log(pressure / old_pressure) * store.fluid.is_gas
                )
                enthalpy = float(np.fmin(enthalpy, system.boundary.most_enthalpy[node]))  # the rest boils off
            arriving = float(carried[node]) / inflow if inflow else enthalpy
            self._latest[store.name] = sample.time, enthalpy, pressure, mass, inflow, arriving
            error = (enthalpy - shown) / float(march.heat_capacity[node])
            if abs(error) > (_GAS_ERROR if store.fluid.is_gas else _LIQUID_ERROR) and store.name not in self._told:
                self._told.add(store.name)
                yield Finding(
                    "warning",
                    MODEL_RANGE,
                    store.name,
                    "the run does not follow the temperature of its contents. It shows "
                    f"{display.show(float(state.temperature[node]), kinds.TEMPERATURE)}, but with no heat from the "
                    f"wall they would be about {display.show(round(abs(error)), kinds.TEMPERATURE_DIFFERENCE)} "
                    f"{'warmer' if error > 0 else 'colder'} by now"
                    + (", and the pressure would differ too" if store.fluid.is_gas else ""),
                )


def line_pack_warning(start: Network, display: Display, *, ran_out: bool) -> Finding | None:
    """Warn if the gas in the pipes would delay a change noticeably, or could carry a plant that `ran_out` of pressure.

    The delay is the gas that friction has taken out of the pipes at the start, over the flow.
    """
    if not any(group.fluid.is_gas for group in plan_of(contents_of(start)).groups["edges"]):
        return None
    view = view_of(result_of(start))
    plan, outputs = view.solution.plan, view.solution.outputs.values
    is_gas = outputs["nodes"]["vapor_fraction"][plan.sources] != 0
    inventory = np.nan_to_num(outputs["edges"].get("inventory", np.zeros(len(is_gas)))) * is_gas
    flow = np.nansum(np.maximum(outputs["nodes"]["injection"], 0.0))
    if not (pipes := inventory > 0).any():
        return None
    ends, pressure = (plan.sources[pipes], plan.targets[pipes]), np.nan_to_num(outputs["nodes"]["pressure"])
    zones = connected(len(pressure), *ends)
    highest = max_by(zones, pressure, len(pressure))[zones[ends[0]]]
    drawn_down = inventory[pipes] @ (1 - (pressure[ends[0]] + pressure[ends[1]]) / (2 * highest))
    if not (drawn_down > _LONG_LAG * flow > 0 or (ran_out and inventory.sum() > _LONG_RESERVE * flow)):
        return None
    message = (
        f"the run takes each moment as steady, so it leaves out the line pack: the pipes hold "
        f"{display.show(inventory.sum(), kinds.MASS)} of gas at the start. Real pressures follow a change later and "
        "more gently"
        + (", and the line pack may carry the plant through the time at which the run stops" if ran_out else "")
    )
    return Finding("warning", MODEL_RANGE, view.names["edges"][int(inventory.argmax())], message)
