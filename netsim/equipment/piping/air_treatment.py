"""Filters and dryers, such as those of a compressed-air plant."""

from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.element import CONDENSATE, Edge, Output
from netsim.equipment.module import (
    Module,
    Outcome,
    Response,
    Say,
    UnitFinding,
    model_range,
    no_errors,
    with_liquid_drained,
)
from netsim.equipment.stream import Constraint, Ends
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.specs.fields import Measure
from netsim.units import kinds
from netsim.units.reading import Amount

_LARGEST_LOSS = 0.2  # the fraction of a gas's pressure that may be lost before the gas's expansion matters
_MOST_LOAD = 1.2  # the multiple of its rated flow up to which a dryer is trusted to reach its dew point


class FilterModule(Module):
    """A pressure loss that is scaled from one point of a data sheet.

        Δp = Δp_rated·(ṁ/ṁ_rated)²·p_rated/p_in

    Δp is the loss, ṁ the mass flow and p_in the inlet pressure. The last factor allows for the density of a gas, and
    counts only for a gas whose filter has a `rated_pressure`. This is the loss of a fixed number of velocity heads.
    Range: turbulent flow, and for a gas a loss of up to a fifth of its pressure.

    At half its rated flow, a filter loses a quarter of its rated 0.2 bar:

    >>> import netsim
    >>> nodes = {"a": {"type": "source", "pressure": "3 bar"}, "b": {"type": "consumer", "flow": "1 kg/s"}}
    >>> edge = {"type": "filter", "from": "a", "to": "b", "pressure_drop": "0.2 bar", "rated_flow": "2 kg/s"}
    >>> result = netsim.solve(netsim.load({"fluid": "cold_water", "nodes": nodes, "edges": {"F": edge}}))
    >>> round(result.to_dict()["edges"]["F"]["pressure_drop"])
    5000
    """

    needs_outlet = True

    def _pressure_loss(self, ends: Ends) -> Constraint:
        columns = self.columns
        mass_flow, state, fluid = ends.inlet
        loss_factor = columns["pressure_drop"] / columns.mass_flow("rated_flow", fluid, state.volume) ** 2  # Δp/ṁ²
        if fluid.is_gas:
            loss_factor = loss_factor * columns.get("rated_pressure", state.pressure) / state.pressure
        return ends.adds("open", -loss_factor * mass_flow**2, 2 * loss_factor * mass_flow, loss_factor)

    def respond(self, ends: Ends) -> Response:
        return with_liquid_drained(ends, Response([self._pressure_loss(ends)], ends.level.enthalpy))

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        return {"condensate": outcome.response.drain.mass_flow} if outcome.response.drain else {}

    errors = no_errors

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        if outcome.ends.inlet.fluid.is_gas:
            loss = 1 - outcome.outlet.pressure / outcome.ends.level.pressure

            def describe(unit: int, say: Say) -> str:
                return f"it takes {loss[unit]:.0%} of the pressure, but its law leaves out that the gas expands in it"

            yield model_range((loss > _LARGEST_LOSS) & (outcome.ends.inlet.mass_flow > 0), describe)


class DryerModule(FilterModule):
    """A filter that also dries humid air, and then brings it to its outlet temperature.

    The air keeps the water that saturates it at the dryer's dew point and outlet pressure. The rest is drained as
    liquid at the dew point. The heat is whatever closes the balance of energy.
    Range: up to 1.2 times the rated flow.

    At 8 bar and 3 °C, CoolProp's `HAPropsSI` gives saturated air 0.607 g of water for each kilogram of dry air:

    >>> import netsim
    >>> nodes = {"a": {"type": "source", "pressure": "8 bar"}, "b": {"type": "consumer", "flow": "0.1 kg/s"}}
    >>> dryer = {"type": "dryer", "from": "a", "to": "b", "pressure_drop": "0 bar", "rated_flow": "0.1 kg/s"}
    >>> air = {"model": "humid_air", "relative_humidity": 0.8}
    >>> result = netsim.solve(netsim.load({"fluid": air, "nodes": nodes, "edges": {"D": dryer}}))
    >>> round(1000 * result.to_dict()["nodes"]["b"]["humidity_ratio"], 3)
    0.607
    """

    def respond(self, ends: Ends) -> Response:
        columns = self.columns
        mass_flow, _, fluid = ends.inlet
        inlet = ends.level
        pressure = ends.outlet_pressure
        purge = mass_flow * columns["purge"] if columns["purge"].any() else None
        response = Response([self._pressure_loss(ends)], inlet.enthalpy, offtake=purge)
        if fluid.is_drained:
            liquid = fluid.liquid_in(inlet._replace(pressure=pressure, temperature=columns["dew_point"]))
            response = with_liquid_drained(ends, response, liquid)
        dried_fluid, dried_flow = fluid, mass_flow
        if response.drain:
            dried_fluid = fluid.at(response.drain.remaining_mass_fractions)
            dried_flow = mass_flow - response.drain.mass_flow
        outlet_enthalpy = dried_fluid.enthalpy(pressure, columns.get("outlet_temperature", inlet.temperature))
        is_flowing = mass_flow > 0
        response.heat = dried_flow * (outlet_enthalpy - response.enthalpy)
        response.enthalpy = np.where(is_flowing, outlet_enthalpy, inlet.enthalpy)
        # Without a temperature of its own, the outlet follows the inlet's temperature.
        following = dried_fluid.state(pressure, outlet_enthalpy).heat_capacity / inlet.heat_capacity
        response.carry = np.where(is_flowing & ("outlet_temperature" in columns), 0.0, following)
        return response

    errors = no_errors

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        yield from super().findings(outcome)
        mass_flow, state, fluid = outcome.ends.inlet
        load = mass_flow / self.columns.mass_flow("rated_flow", fluid, state.volume)

        def describe(unit: int, say: Say) -> str:
            return f"it passes {load[unit]:.0%} of its rated_flow, and is still taken to reach its dew_point"

        if outcome.response.drain:
            yield model_range((load > _MOST_LOAD) & (outcome.response.drain.mass_flow > 0), describe)


class Filter(Edge):
    """A filter, whose pressure loss grows as the square of its flow. It drains the mist from humid air."""

    type_name = "filter"
    module: ClassVar[type[Module]] = FilterModule
    outputs: ClassVar[Mapping[str, Output]] = {**Edge.outputs, "condensate": CONDENSATE}

    pressure_drop: Annotated[float, Measure("Pressure loss at the rated flow.", kinds.PRESSURE_DIFFERENCE, least=0)]
    rated_flow: Annotated[
        Amount, Measure("Flow at which the data sheet gives the `pressure_drop`.", kinds.FLOW, above=0)
    ]
    rated_pressure: Annotated[
        float | None,
        Measure(
            "Inlet pressure at which the data sheet gives the `pressure_drop`. With it, a gas loses more at a lower "
            "pressure.",
            kinds.PRESSURE,
        ),
    ] = None


class Dryer(Filter):
    """A dryer, which takes humid air down to a pressure dew point. It takes no water out of any other gas."""

    type_name = "dryer"
    module = DryerModule

    dew_point: Annotated[
        float,
        Measure("Dew point of the dried air at the outlet pressure, whatever the flow.", kinds.TEMPERATURE, least=180),
    ] = 276.15
    outlet_temperature: Annotated[
        float | None,
        Measure("Temperature of the air that leaves; by default that of the air that enters.", kinds.TEMPERATURE),
    ] = None
    purge: Annotated[
        float,
        Measure(
            "Fraction of the inlet flow that the dryer blows off, which is drawn at its `to` node.", least=0, most=0.5
        ),
    ] = 0.0

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        yield from super().fluid_faults(fluid)
        if not fluid.is_gas:
            yield Fault(f"a dryer takes gas, but the {fluid.name} here is a liquid", ("type",))
        elif not fluid.is_drained and "water" in fluid.mole_fractions()[0]:
            yield Fault("a dryer takes water only out of humid_air; cool this gas, and give it a separator", ("type",))
