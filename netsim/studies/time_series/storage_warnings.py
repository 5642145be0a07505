"""Warnings about what a run through time does not store: heat in tanks and receivers, and gas in pipes."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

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
from netsim.studies.time_series.storage import Store
from netsim.units import kinds
from netsim.units.display import Display

# The error in a store's temperature that gives a warning. A gas's is larger, since its vessel takes up small swings.
_LIQUID_TOLERANCE = 2.0  # K
_GAS_TOLERANCE = 10.0  # K
_NOTICEABLE_DELAY = 60.0  # s
_NOTICEABLE_RESERVE = 600.0  # s for which the gas in the pipes could supply the plant's flow


class _StirredContents(NamedTuple):
    """The contents of a store at one time, and the stream that then enters it, in SI."""

    time: float
    enthalpy: float
    pressure: float
    mass: float
    inflow: float
    inflow_enthalpy: float


class StoreTemperatures:
    """Follows the enthalpy that each store's contents would have, if they were stirred and passed no heat to the wall.

        M·dh = ṁ_in·(h_in − h)·dt + V·dp

    M is the mass held [kg], h its specific enthalpy [J/kg], V its volume [m³] and p its pressure [Pa]. The inflow is
    ṁ_in [kg/s], with the specific enthalpy h_in. The last term counts only for a gas, which is taken as ideal in it.

    The run itself does not use this enthalpy. It serves to warn when the temperature that the run shows is far off.
    """

    def __init__(self) -> None:
        self._latest: dict[str, _StirredContents] = {}  # by the store's name
        self._warned: set[str] = set()

    def advance(self, sample: Sample, display: Display) -> Iterator[Finding]:
        """Follow the contents up to a sample's time, and yield a warning the first time that a store is far off."""
        march = sample.nearest_solved.heaviest_solve.solution.last.march
        system, state = march.system, march.state
        nodes = system.layout.node_numbers[[store.row for store in sample.stores]]
        inflows, enthalpy_inflows = march.arriving(np.ones(len(march.flow))), march.arriving(march.outlet_enthalpy)
        columns = (
            state.enthalpy,
            state.pressure,
            inflows,
            enthalpy_inflows,
            system.boundary.most_enthalpy,
            march.heat_capacity,
        )
        at_stores = zip(*[column[nodes].tolist() for column in columns], strict=True)
        for store, node, mass, values in zip(sample.stores, nodes, sample.state.tolist(), at_stores, strict=False):
            shown_enthalpy, pressure, inflow, enthalpy_inflow, most_enthalpy, heat_capacity = values
            enthalpy = shown_enthalpy
            if before := self._latest.get(store.name):
                turnovers = before.inflow * (sample.time - before.time) / max((mass + before.mass) / 2, 1e-9)
                enthalpy = before.enthalpy
                enthalpy += (enthalpy - before.inflow_enthalpy) * math.expm1(-max(turnovers, 0.0))
                if store.fluid.is_gas:
                    enthalpy += pressure * float(state.volume[node]) * math.log(pressure / before.pressure)
                enthalpy = most_enthalpy if enthalpy > most_enthalpy else enthalpy  # any more boils off
            inflow_enthalpy = enthalpy_inflow / inflow if inflow else enthalpy
            self._latest[store.name] = _StirredContents(sample.time, enthalpy, pressure, mass, inflow, inflow_enthalpy)
            error = (enthalpy - shown_enthalpy) / heat_capacity
            tolerance = _GAS_TOLERANCE if store.fluid.is_gas else _LIQUID_TOLERANCE
            if abs(error) > tolerance and store.name not in self._warned:
                self._warned.add(store.name)
                yield _temperature_warning(store, float(state.temperature[node]), error, display)


def _temperature_warning(store: Store, shown_temperature: float, error: float, display: Display) -> Finding:
    message = (
        "the run does not follow the temperature of its contents. It shows "
        f"{display.show(shown_temperature, kinds.TEMPERATURE)}, but with no heat from the "
        f"wall they would be about {display.show(round(abs(error)), kinds.TEMPERATURE_DIFFERENCE)} "
        f"{'warmer' if error > 0 else 'colder'} by now"
    )
    if store.fluid.is_gas:
        message += ", and the pressure would differ too"
    return Finding("warning", MODEL_RANGE, store.name, message)


def line_pack_warning(
    network: Network, first_values: dict[str, Any], display: Display, *, ran_out: bool
) -> Finding | None:
    """Warn if the gas in the pipes would delay a change noticeably, or could carry a plant that `ran_out` of pressure.

    The delay is estimated with the `first_values` of the profiles. At rest, each connected set of pipes would be at
    its highest pressure. The gas that the pipes hold less than that, divided by the plant's flow, is the delay.
    """
    if not any(group.fluid.is_gas for group in plan_of(contents_of(network)).groups["edges"]):
        return None
    view = view_of(result_of(network.set(first_values)))
    plan = view.solution.plan
    results = view.solution.outputs.values
    is_gas = results["nodes"]["vapor_fraction"][plan.sources] != 0
    inventory = np.nan_to_num(results["edges"].get("inventory", np.zeros(len(is_gas)))) * is_gas
    holds_gas = inventory > 0
    if not holds_gas.any():
        return None
    sources, targets = plan.sources[holds_gas], plan.targets[holds_gas]
    pressure = np.nan_to_num(results["nodes"]["pressure"])
    zones = connected(len(pressure), sources, targets)
    highest = max_by(zones, pressure, len(pressure))[zones[sources]]
    drawn_down = inventory[holds_gas] @ (1 - (pressure[sources] + pressure[targets]) / (2 * highest))
    flow = np.nansum(np.maximum(results["nodes"]["injection"], 0.0))
    would_delay = flow > 0 and drawn_down > _NOTICEABLE_DELAY * flow
    could_carry = ran_out and inventory.sum() > _NOTICEABLE_RESERVE * flow
    if not (would_delay or could_carry):
        return None
    message = (
        f"the run takes each moment as steady, so it leaves out the line pack: the pipes hold "
        f"{display.show(inventory.sum(), kinds.MASS)} of gas at the start. Real pressures follow a change later and "
        "more gently"
    )
    if ran_out:
        message += ", and the line pack may carry the plant through the time at which the run stops"
    return Finding("warning", MODEL_RANGE, view.names["edges"][int(inventory.argmax())], message)
