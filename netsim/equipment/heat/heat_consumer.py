"""A substation or a radiator, with the control valve that finds its flow."""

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

# A consumer is given exactly one of these fields, which says how its flow is found.
_MODES = ("flow", "outlet_temperature", "temperature_drop", "radiator")
_LEAST_COOLING = 2.0  # K. With a supply that is too cold, the valve opens until the duty would cool the flow so little.
_NEGLIGIBLE_COOLING = 0.1  # K. If the water can be cooled no more than this, no flow is said to meet the duty.
_ROOM_TEMPERATURE = ZERO_CELSIUS + 20
_TOLERANCE = 1e-6  # A duty or a flow that falls short by less than this fraction counts as met.
# Pa. A consumer without a kv loses this much at a typical flow when it is wide open, so that its pressure drop still
# shows a control which way to go.
_TOKEN_PRESSURE_DROP = 0.01


class _ConsumerFlows(NamedTuple):
    """What `respond` keeps for the findings, in kg/s."""

    needed_flow: Floats  # It would carry the duty.
    set_flow: Floats  # The valve tries to hold it: the given flow, or else the needed flow up to the maximum.


class HeatConsumerModule(CheckValveModule):
    """Throttles the stream at constant enthalpy to the flow that carries the duty, and takes that duty out of it.

        Q = ṁ·(h_in − h_out)

    This is the steady energy balance, with the duty Q in W, the mass flow ṁ in kg/s and the enthalpies h in J/kg. The
    consumer is given ṁ, or else the outlet temperature, the temperature drop or the `Radiators` that set h_out. It
    never warms the stream, and never cools it below its lowest outlet temperature, so a part of Q may stay unserved.

    A duty of 80 kW at a drop of 20 K takes Q/(cp·ΔT) = 1 kg/s of a liquid with cp = 4 kJ/(kg·K). The valve's loss of
    0.1 bar warms the liquid by only 0.0025 K.

    >>> import netsim
    >>> liquid = {"model": "liquid", "density": "1000 kg/m3", "viscosity": "1 cP", "heat_capacity": "4 kJ/kg/K"}
    >>> nodes = {
    ...     "a": {"type": "source", "pressure": "2.1 bar", "temperature": "80 degC"},
    ...     "b": {"type": "consumer", "pressure": "2 bar"},
    ... }
    >>> house = {"type": "heat_consumer", "from": "a", "to": "b", "duty": "80 kW", "temperature_drop": "20 K"}
    >>> result = netsim.solve(netsim.load({"netsim": 1, "fluid": liquid, "nodes": nodes, "edges": {"house": house}}))
    >>> round(result.edges["house"].flow.m_as("kg/s"), 3)
    1.0
    """

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self._duty = columns["duty"] * columns["load"]
        self._radiators = Radiators(columns) if "radiator.exponent" in columns else None
        coldest_fluid = np.max(fluid.temperature_range(columns["ambient.pressure"])[0]) + 0.5
        surroundings = np.minimum(columns.air_temperature, _ROOM_TEMPERATURE)
        self._min_outlet_temperature = columns.get("min_outlet_temperature", np.maximum(surroundings, coldest_fluid))
        typical_return = columns.get("outlet_temperature", self._min_outlet_temperature)
        self.typical_temperature = columns.get("radiator.supply_temperature", typical_return + 30)

    def _return_temperature(self, supply_temperature: Floats) -> Floats:
        """Return the temperature to which the consumer would cool the stream. With a set flow it may cool less."""
        if self._radiators:
            return self._radiators.return_temperature(supply_temperature, self._duty)
        if "temperature_drop" in self.columns:
            return np.maximum(supply_temperature - self.columns["temperature_drop"], self._min_outlet_temperature)
        return self.columns.get("outlet_temperature", self._min_outlet_temperature)

    def _max_flow(self, ends: Ends) -> Floats:
        """Return the mass flow beyond which the valve does not open."""
        if "max_flow" in self.columns:
            return self.columns.mass_flow("max_flow", ends.inlet.fluid, ends.level.volume)
        least_cooling = np.minimum(self.columns.get("temperature_drop", np.inf) / 2, _LEAST_COOLING)
        return self._duty / (least_cooling * ends.level.sensible_heat_capacity)

    def respond(self, ends: Ends) -> Response:
        columns = self.columns
        fluid, inlet, mass_flow = ends.inlet.fluid, ends.level, ends.inlet.mass_flow
        return_temperature = self._return_temperature(inlet.temperature)
        # `available_heat` and `heat_taken` are for each kilogram.
        available_heat = np.maximum(inlet.enthalpy - fluid.enthalpy(ends.outlet_pressure, return_temperature), 0.0)
        needed_flow = self._duty / np.maximum(available_heat, 1e-30)
        heat_taken = available_heat
        carry = np.where(available_heat > 0, 0.0, 1.0)

        if "flow" in columns:
            set_flow = columns.mass_flow("flow", fluid, inlet.volume)
            flow_by_enthalpy = np.zeros_like(needed_flow)
            heat_taken = np.minimum(self._duty / np.maximum(mass_flow, 1e-30), available_heat)
            carry = np.where(heat_taken < available_heat, 1.0, carry)
        else:
            max_flow = self._max_flow(ends)
            set_flow = np.minimum(needed_flow, max_flow)
            # The flow that is needed falls as the supply warms.
            flow_by_enthalpy = np.where(needed_flow < max_flow, -needed_flow / np.maximum(available_heat, 1.0), 0.0)
        if "temperature_drop" in columns:
            # While the whole drop is made, the return follows the supply and the flow stays the same.
            is_whole_drop = return_temperature > self._min_outlet_temperature
            carry = np.where(is_whole_drop, 1.0, carry)
            flow_by_enthalpy = flow_by_enthalpy * ~is_whole_drop
        elif self._radiators:
            # A radiator cools the flow that it really gets, which may be less than the needed one.
            needed_drop = inlet.temperature - return_temperature
            mean_heat_capacity = np.where(
                needed_drop > 0.1, available_heat / np.maximum(needed_drop, 0.1), inlet.sensible_heat_capacity
            )
            drop, carry = self._radiators.temperature_drop(inlet.temperature, mass_flow * mean_heat_capacity)
            heat_taken = mean_heat_capacity * drop

        wide_open, choked = self._wide_open(ends)
        if self._coefficient is None:  # The valve has no loss of its own.
            typical_flow = np.maximum(self._duty / 1e5, 1e-3)
            resistance = _TOKEN_PRESSURE_DROP * fluid.potential_slope(inlet.pressure) / typical_flow
            wide_open = ends.loses(resistance * mass_flow, resistance)
        set_point = ends.holds_flow(AT_SET_POINT, set_flow)._replace(by_enthalpy=flow_by_enthalpy)
        is_flowing = mass_flow > 0
        return Response(
            [set_point, wide_open],
            inlet.enthalpy - heat_taken * is_flowing,
            carry=np.where(is_flowing, carry, 1.0),
            heat=-mass_flow * heat_taken,
            choked=choked,
            details=_ConsumerFlows(needed_flow, set_flow),
        )

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        delivered = -np.asarray(outcome.response.heat)
        unserved = self._duty - delivered
        return {
            "heat_delivered": delivered,
            "unserved_heat": np.where(unserved > _TOLERANCE * self._duty, unserved, 0.0),
        }

    def errors(self, outcome: Outcome) -> Iterator[UnitFinding]:
        results, needed_flow = self.results(outcome), outcome.response.details.needed_flow
        mass_flow, inlet, _ = outcome.ends.inlet

        def unmet(unit: int, say: Say) -> str:
            delivered = say(results["heat_delivered"][unit], kinds.HEAT)
            shortfall = f"only {delivered} of its {say(self._duty[unit], kinds.HEAT)} is met"
            supply = say(inlet.temperature[unit], kinds.TEMPERATURE)
            if mass_flow[unit] == 0:
                return f"{shortfall}: nothing flows through it"
            if needed_flow[unit] * inlet.heat_capacity[unit] * _NEGLIGIBLE_COOLING > self._duty[unit]:
                return f"{shortfall}: the supply at {supply} is too cold for it at any flow"
            cause = "its valve is wide open, and " if outcome.state[unit] == "open" else ""
            return (
                f"{shortfall}: {cause}it gets {say(mass_flow[unit], kinds.FLOW)}, where at {supply} it needs "
                f"{say(needed_flow[unit], kinds.FLOW)}"
            )

        is_unmet = results["unserved_heat"] > 0
        yield UnitFinding(is_unmet, "error", "unserved_heat", unmet, keeps_values=True, needs_flow=True)

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        (mass_flow, inlet, _), (needed_flow, set_flow) = outcome.ends.inlet, outcome.response.details
        yield from self.errors(outcome)
        is_starved = (self.results(outcome)["unserved_heat"] == 0) & (mass_flow < set_flow * (1 - _TOLERANCE))
        yield UnitFinding(is_starved, "warning", "set_point_missed", "it meets its duty, but gets less than its flow")
        yield from super().findings(outcome)
        if self._radiators:
            yield from self._radiators.range_findings(mass_flow > 0, inlet.temperature, outcome.outlet.temperature)
        if not ("flow" in self.columns or "max_flow" in self.columns):
            text = f"its flow is held at that which its duty would cool by {_LEAST_COOLING:g} K; give it a max_flow"
            yield model_range((outcome.state == AT_SET_POINT) & (needed_flow > set_flow), text)


class HeatConsumer(Valve):
    """A consumer of heat that throttles to the flow its duty needs. `kv` or `minor_loss` is its loss when wide open."""

    type_name = "heat_consumer"
    module = HeatConsumerModule
    alternatives = (*Valve.alternatives, _MODES)
    outputs: ClassVar[Mapping[str, Output]] = {
        **Edge.outputs,
        "pressure_drop": Output(
            kinds.PRESSURE_DIFFERENCE, "Supply pressure minus return pressure at the consumer.", tabled=True
        ),
        "heat_delivered": Output(kinds.HEAT, "Heat that the consumer takes from the fluid.", 0.0),
        "unserved_heat": Output(kinds.HEAT, "Heat that the consumer asks for but does not get.", 0.0),
    }

    duty: Annotated[float, Measure("Heat that the consumer asks for at a `load` of 1.", kinds.HEAT, least=0)]
    load: Annotated[float, Measure("Fraction of its `duty` that the consumer asks for.", least=0, most=10)] = 1.0
    flow: Annotated[Amount | None, Measure("Flow that the consumer holds, whatever its load.", kinds.FLOW, least=0)] = (
        None
    )
    outlet_temperature: Annotated[
        float | None, Measure("Return temperature that the consumer holds by adjusting its flow.", kinds.TEMPERATURE)
    ] = None
    temperature_drop: Annotated[
        float | None,
        Measure(
            "Fall in temperature from supply to return that the consumer holds by adjusting its flow.",
            kinds.TEMPERATURE_DIFFERENCE,
            above=0,
        ),
    ] = None
    radiator: Radiator | None = None
    min_outlet_temperature: Annotated[
        float | None,
        Measure(
            "Lowest return temperature of a consumer with a `flow` or a `temperature_drop`. By default it is 20 °C, "
            "or the air's temperature if that is lower.",
            kinds.TEMPERATURE,
        ),
    ] = None
    max_flow: Annotated[
        Amount | None,
        Measure(
            "Most flow that the consumer draws when the supply is too cold. By default it is duty/(cp·ΔT), "
            "where ΔT is 2 K, or half the `temperature_drop` if that is less.",
            kinds.FLOW,
            above=0,
        ),
    ] = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        yield from self.needs_one_of(*_MODES)
        if self.radiator:
            for fault in self.radiator.conflicts():
                yield Fault(fault.message, ("radiator", *fault.location))

    @classmethod
    def results_when_cut_off(cls, columns: Columns) -> dict[str, Floats]:
        duty = columns["duty"] * columns["load"]
        # A consumer that was closed or bypassed on purpose asks for nothing.
        return {"unserved_heat": duty if columns.words["status"] == "open" else np.zeros_like(duty)}

    @classmethod
    def findings_when_cut_off(cls, columns: Columns) -> Iterator[UnitFinding]:
        duty = cls.results_when_cut_off(columns)["unserved_heat"]

        def describe(unit: int, say: Say) -> str:
            return f"none of its {say(duty[unit], kinds.HEAT)} is met: it is cut off"

        yield UnitFinding(duty > 0, "error", "unserved_heat", describe, needs_flow=True)
