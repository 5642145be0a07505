"""A substation or a radiator, with the valve that finds its flow."""

from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar, NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.element import Edge, Output
from netsim.equipment.heat.radiator import Radiator, Radiators
from netsim.equipment.module import AT_SET_POINT, Outcome, Response, Say, UnitFinding, model_range
from netsim.equipment.piping.valves import CheckValveModule, Valve
from netsim.equipment.stream import Ends
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.specs.fields import Measure
from netsim.units import kinds
from netsim.units.constants import ZERO_CELSIUS
from netsim.units.reading import Amount

_MODES = ("flow", "outlet_temperature", "temperature_drop", "radiator")
_LEAST_COOLING = 2.0  # K; with a supply that is too cold, the valve opens until the duty would cool the flow so little
_ROOM = ZERO_CELSIUS + 20
_HOPELESS = 0.1  # K; a duty that leaves the water so little cooler is not met by more of it
_SLACK = 1e-6
# Pa, lost at a usual flow when it is wide open and has no kv. Its drop then still tells a control which way to go.
_TRACE = 0.01


class _Demand(NamedTuple):
    wanted: Floats  # kg/s that would carry the duty
    allowed: Floats


class HeatConsumerModule(CheckValveModule):
    """Q = ṁ·(h_in − h_out). It throttles at constant enthalpy, and never cools below its floor or warms the stream."""

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self._duty = columns["duty"] * columns["load"]
        self._radiators = Radiators(columns) if "radiator.exponent" in columns else None
        coldest = np.max(fluid.temperature_range(columns["ambient.pressure"])[0]) + 0.5
        self._floor = columns.get(
            "min_outlet_temperature", np.maximum(np.minimum(columns.air_temperature, _ROOM), coldest)
        )
        self.typical_temperature = columns.get(
            "radiator.supply_temperature", columns.get("outlet_temperature", self._floor) + 30
        )

    def respond(self, ends: Ends) -> Response:
        columns, inlet, (mass_flow, _, fluid), duty = self.columns, ends.level, ends.inlet, self._duty
        floor = columns.get("outlet_temperature", self._floor)
        if self._radiators:
            floor = self._radiators.return_for(inlet.temperature, duty)
        elif "temperature_drop" in columns:
            floor = np.maximum(inlet.temperature - columns["temperature_drop"], floor)
        available = np.maximum(inlet.enthalpy - fluid.enthalpy(ends.outlet_pressure, floor), 0.0)  # in each kilogram
        heat_capacity = inlet.sensible_heat_capacity
        most = duty / (np.minimum(columns.get("temperature_drop", np.inf) / 2, _LEAST_COOLING) * heat_capacity)
        if "max_flow" in columns:
            most = columns.mass_flow("max_flow", fluid, inlet.volume)
        wanted = duty / np.maximum(available, 1e-30)
        allowed = columns.mass_flow("flow", fluid, inlet.volume) if "flow" in columns else np.minimum(wanted, most)
        # The flow that is wanted falls as the supply warms.
        by_enthalpy = np.where((wanted < most) & ("flow" not in columns), -wanted / np.maximum(available, 1.0), 0.0)
        taken, carry = available, np.where(available > 0, 0.0, 1.0)
        if "flow" in columns:
            taken = np.minimum(duty / np.maximum(mass_flow, 1e-30), available)
            carry = np.where(taken < available, 1.0, carry)
        elif "temperature_drop" in columns:
            carry, by_enthalpy = np.where(floor > self._floor, 1.0, carry), by_enthalpy * (floor <= self._floor)
        elif self._radiators:
            cooling = inlet.temperature - floor
            mean = np.where(cooling > 0.1, available / np.maximum(cooling, 0.1), heat_capacity)
            drop, carry = self._radiators.cooling(inlet.temperature, mass_flow * mean)
            taken = mean * drop
        law, choked = self._wide_open(ends)
        if self._coefficient is None:
            scale = _TRACE * fluid.potential_slope(inlet.pressure) / np.maximum(duty / 1e5, 1e-3)
            law = ends.loses(scale * mass_flow, scale)
        held = ends.holds_flow(AT_SET_POINT, allowed)._replace(by_enthalpy=by_enthalpy)
        flowing = mass_flow > 0
        return Response(
            [held, law],
            inlet.enthalpy - taken * flowing,
            carry=np.where(flowing, carry, 1.0),
            heat=-mass_flow * taken,
            choked=choked,
            details=_Demand(wanted, allowed),
        )

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        delivered = -np.asarray(outcome.response.heat)
        lacking = self._duty - delivered
        return {"heat_delivered": delivered, "unserved_heat": np.where(lacking > _SLACK * self._duty, lacking, 0.0)}

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        found, (wanted, allowed), (mass_flow, inlet, _) = (
            self.results(outcome),
            outcome.response.details,
            outcome.ends.inlet,
        )

        def unmet(unit: int, say: Say) -> str:
            met, duty = say(found["heat_delivered"][unit], kinds.HEAT), say(self._duty[unit], kinds.HEAT)
            given = f"only {met} of its {duty} is met"
            supply, flow = say(inlet.temperature[unit], kinds.TEMPERATURE), say(mass_flow[unit], kinds.FLOW)
            if mass_flow[unit] == 0:
                return f"{given}: nothing flows through it"
            if wanted[unit] * inlet.heat_capacity[unit] * _HOPELESS > self._duty[unit]:
                return f"{given}: the supply at {supply} is too cold for it at any flow"
            why = "its valve is wide open, and " if outcome.state[unit] == "open" else ""
            return f"{given}: {why}it gets {flow}, where at {supply} it needs {say(wanted[unit], kinds.FLOW)}"

        yield UnitFinding(
            found["unserved_heat"] > 0, "error", "unserved_heat", unmet, keeps_values=True, needs_flow=True
        )
        starved = (found["unserved_heat"] == 0) & (mass_flow < allowed * (1 - _SLACK))
        yield UnitFinding(starved, "warning", "set_point_missed", "it meets its duty, but gets less than its flow")
        yield from super().findings(outcome)
        if self._radiators:
            yield from self._radiators.ranges(mass_flow > 0, inlet.temperature, outcome.outlet.temperature)
        if not ("flow" in self.columns or "max_flow" in self.columns):
            text = f"its flow is held at that which its duty would cool by {_LEAST_COOLING:g} K; give it a max_flow"
            yield model_range((outcome.state == AT_SET_POINT) & (wanted > allowed), text)


class HeatConsumer(Valve):
    """Takes a duty. It throttles to the flow that this needs; kv or minor_loss is its loss when wide open."""

    type_name = "heat_consumer"
    module = HeatConsumerModule
    alternatives = (*Valve.alternatives, _MODES)
    outputs: ClassVar[Mapping[str, Output]] = {
        **Edge.outputs,
        "pressure_drop": Output(kinds.PRESSURE_DIFFERENCE, "Between supply and return.", tabled=True),
        "heat_delivered": Output(kinds.HEAT, "Taken from the fluid.", 0.0),
        "unserved_heat": Output(kinds.HEAT, "The part of its duty that is not met.", 0.0),
    }

    duty: Annotated[float, Measure("Taken from the fluid, at a load of 1.", kinds.HEAT, least=0)]
    load: Annotated[float, Measure("The share of its duty that it asks for now.", least=0, most=10)] = 1.0
    flow: Annotated[Amount | None, Measure("Held, whatever the load.", kinds.FLOW, least=0)] = None
    outlet_temperature: Annotated[float | None, Measure("Held, by the flow.", kinds.TEMPERATURE)] = None
    temperature_drop: Annotated[float | None, Measure("Held, by the flow.", kinds.TEMPERATURE_DIFFERENCE, above=0)] = (
        None
    )
    radiator: Radiator | None = None
    min_outlet_temperature: Annotated[
        float | None,
        Measure("With flow or temperature_drop; by default 20 °C, or the air's if that is lower.", kinds.TEMPERATURE),
    ] = None
    max_flow: Annotated[Amount | None, Measure("By default that which the duty cools by 2 K.", kinds.FLOW, above=0)] = (
        None
    )

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        yield from self.needs_one_of(*_MODES)
        if self.radiator:
            yield from (Fault(fault.message, ("radiator", *fault.location)) for fault in self.radiator.misfits())

    @classmethod
    def results_when_cut_off(cls, columns: Columns) -> dict[str, Floats]:
        return {"unserved_heat": columns["duty"] * columns["load"] * (columns.words["status"] == "open")}

    @classmethod
    def findings_when_cut_off(cls, columns: Columns) -> Iterator[UnitFinding]:
        duty = cls.results_when_cut_off(columns)["unserved_heat"]

        def describe(unit: int, say: Say) -> str:
            return f"none of its {say(duty[unit], kinds.HEAT)} is met: it is cut off"

        yield UnitFinding(duty > 0, "error", "unserved_heat", describe, needs_flow=True)
