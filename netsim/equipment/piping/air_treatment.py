"""Filters and dryers."""

from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.element import CONDENSATE, Edge, Output
from netsim.equipment.module import Module, Outcome, Response, Say, UnitFinding, drained, model_range
from netsim.equipment.stream import Constraint, Ends
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.specs.fields import Measure
from netsim.units import kinds
from netsim.units.reading import Amount

_LARGEST_LOSS = 0.2  # of a gas's pressure
_MOST_LOAD = 1.2  # of a dryer's rated flow


class FilterModule(Module):
    """Δp = Δp_rated·(ṁ/ṁ_rated)², times p_rated/p_in for a gas if a rated pressure is given."""

    needs_outlet = True

    def _pressure_law(self, ends: Ends) -> Constraint:
        columns, (mass_flow, state, fluid) = self.columns, ends.inlet
        constant = columns["pressure_drop"] / columns.mass_flow("rated_flow", fluid, state.volume) ** 2
        if fluid.is_gas:
            constant = constant * columns.get("rated_pressure", state.pressure) / state.pressure
        return ends.adds("open", -constant * mass_flow**2, 2 * constant * mass_flow, constant)

    def respond(self, ends: Ends) -> Response:
        return drained(ends, Response([self._pressure_law(ends)], ends.level.enthalpy))

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        return {"condensate": outcome.response.drain.mass_flow} if outcome.response.drain else {}

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        if outcome.ends.inlet.fluid.is_gas:
            lost = 1 - outcome.outlet.pressure / outcome.ends.level.pressure

            def describe(unit: int, say: Say) -> str:
                return f"it takes {lost[unit]:.0%} of the pressure, but its law leaves out that the gas expands in it"

            yield model_range((lost > _LARGEST_LOSS) & (outcome.ends.inlet.mass_flow > 0), describe)


class DryerModule(FilterModule):
    """It drains the water above its dew point, at that temperature, and brings the air to its outlet temperature."""

    def respond(self, ends: Ends) -> Response:
        columns, (mass_flow, _, fluid), inlet, pressure = self.columns, ends.inlet, ends.level, ends.outlet_pressure
        response = Response(
            [self._pressure_law(ends)],
            inlet.enthalpy,
            offtake=mass_flow * columns["purge"] if columns["purge"].any() else None,
        )
        if fluid.is_drained:
            liquid = fluid.liquid_in(inlet._replace(pressure=pressure, temperature=columns["dew_point"]))
            response = drained(ends, response, liquid)
        left = fluid.at(response.drain.fractions_left) if response.drain else fluid
        flowing, leaving = mass_flow > 0, left.enthalpy(pressure, columns.get("outlet_temperature", inlet.temperature))
        response.heat = (mass_flow - (response.drain.mass_flow if response.drain else 0.0)) * (
            leaving - response.enthalpy
        )
        response.enthalpy = np.where(flowing, leaving, inlet.enthalpy)
        response.carry = np.where(
            flowing & ("outlet_temperature" in columns),
            0.0,
            left.state(pressure, leaving).heat_capacity / inlet.heat_capacity,
        )
        return response

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        yield from super().findings(outcome)
        mass_flow, state, fluid = outcome.ends.inlet
        load = mass_flow / self.columns.mass_flow("rated_flow", fluid, state.volume)

        def describe(unit: int, say: Say) -> str:
            return f"it passes {load[unit]:.0%} of its rated_flow, and is still taken to reach its dew_point"

        if outcome.response.drain:
            yield model_range((load > _MOST_LOAD) & (outcome.response.drain.mass_flow > 0), describe)


class Filter(Edge):
    """Loses pressure as the square of the flow. It drains the mist of humid air."""

    type_name = "filter"
    module: ClassVar[type[Module]] = FilterModule
    outputs: ClassVar[Mapping[str, Output]] = {**Edge.outputs, "condensate": CONDENSATE}

    pressure_drop: Annotated[float, Measure("At the rated flow.", kinds.PRESSURE_DIFFERENCE, least=0)]
    rated_flow: Annotated[Amount, Measure("That of the data sheet.", kinds.FLOW, above=0)]
    rated_pressure: Annotated[
        float | None, Measure("With it, a gas loses more at a lower pressure.", kinds.PRESSURE)
    ] = None


class Dryer(Filter):
    """Takes humid air down to a pressure dew point. Any other gas only loses pressure in it."""

    type_name = "dryer"
    module = DryerModule

    dew_point: Annotated[float, Measure("At its outlet pressure, whatever the flow.", kinds.TEMPERATURE, least=180)] = (
        276.15
    )
    outlet_temperature: Annotated[float | None, Measure("By default its inlet's.", kinds.TEMPERATURE)] = None
    purge: Annotated[
        float, Measure("The share of its flow that it blows off, at its `to` node.", least=0, most=0.5)
    ] = 0.0

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        yield from super().fluid_faults(fluid)
        if not fluid.is_gas:
            yield Fault(f"a dryer takes gas, but the {fluid.name} here is a liquid", ("type",))
        elif not fluid.is_drained and "water" in fluid.mole_fractions()[0]:
            yield Fault("a dryer takes water only out of humid_air; cool this gas, and give it a separator", ("type",))
