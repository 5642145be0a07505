"""Heaters, and what they share with coolers."""

from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.element import Edge, Output
from netsim.equipment.module import Module, Outcome, Response, Say, UnitFinding
from netsim.equipment.stream import Constraint, Ends, Values
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.specs.fields import Measure
from netsim.units import kinds

_LARGEST_GAIN = 5e7  # J/kg; it keeps a trickle's temperature finite, and is an error where it acts


class ExchangerModule(Module):
    """Changes the enthalpy, and loses a fixed pressure, or share of it, whenever anything flows."""

    needs_outlet = True

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self.has_threshold = bool(columns.get("relative_pressure_drop", columns["pressure_drop"]).any())

    def _at_set_temperature(self, ends: Ends) -> Floats:
        return ends.inlet.fluid.enthalpy(ends.outlet_pressure, self.columns["outlet_temperature"])

    def _pressure_law(self, ends: Ends) -> Constraint:
        flowing = ends.inlet.mass_flow > 0
        if "relative_pressure_drop" in self.columns:
            return ends.multiplies("open", 1 - self.columns["relative_pressure_drop"] * flowing)
        return ends.adds("open", -self.columns["pressure_drop"] * flowing)

    def _leaving_at(self, ends: Ends, enthalpy: Floats, carry: Values) -> Response:
        mass_flow, arriving = ends.inlet.mass_flow, ends.level.enthalpy
        flowing = mass_flow > 0
        return Response(
            [self._pressure_law(ends)],
            np.where(flowing, enthalpy, arriving),
            carry=np.where(flowing, carry, 1.0),
            heat=mass_flow * (enthalpy - arriving),
        )


class Exchanger(Edge):
    pressure_drop: Annotated[float, Measure("The same at any flow.", kinds.PRESSURE_DIFFERENCE, least=0)] = 0.0
    relative_pressure_drop: Annotated[
        float | None, Measure("In its place, a share of the inlet pressure.", least=0, most=0.5)
    ] = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.pressure_drop and self.relative_pressure_drop is not None:
            yield Fault("give only one of pressure_drop and relative_pressure_drop", ("relative_pressure_drop",))


class HeaterModule(ExchangerModule):
    drives_flow = True  # by buoyancy

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self.typical_temperature = columns.values.get("outlet_temperature")

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        return {"heat_supplied": np.maximum(outcome.response.heat, 0.0)}

    def respond(self, ends: Ends) -> Response:
        if "duty" not in self.columns:
            return self._leaving_at(ends, self._at_set_temperature(ends), carry=0.0)
        duty = self.columns["duty"]
        gain = duty / np.maximum(ends.inlet.mass_flow, np.abs(duty) / _LARGEST_GAIN + 1e-300)
        return self._leaving_at(ends, ends.level.enthalpy + gain, carry=1.0)

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        if "duty" in self.columns:
            duty = self.columns["duty"]

            def dry(unit: int, say: Say) -> str:
                return f"nothing flows through it to carry its duty of {say(duty[unit], kinds.HEAT)}"

            yield UnitFinding(
                (outcome.ends.inlet.mass_flow == 0) & (duty != 0), "error", "no_flow", dry, needs_flow=True
            )
            text = "its duty is more than so small a flow could carry at any temperature that the fluid model has"
            mass_flow = outcome.ends.inlet.mass_flow
            yield UnitFinding(
                (mass_flow > 0) & (np.abs(duty) > _LARGEST_GAIN * mass_flow), "error", "out_of_range", text
            )
            return
        heat = np.asarray(outcome.response.heat)

        def cooling(unit: int, say: Say) -> str:
            return f"it takes {say(-heat[unit], kinds.HEAT)} out of the fluid to hold its outlet_temperature"

        yield UnitFinding(heat < -1e-2 * outcome.ends.inlet.mass_flow, "info", "heater_cools", cooling)


class Heater(Exchanger):
    """Adds a set duty, or whatever heat holds the outlet temperature. Either may be negative."""

    type_name = "heater"
    module = HeaterModule
    alternatives = (("outlet_temperature", "duty"),)
    outputs: ClassVar[Mapping[str, Output]] = {
        **Edge.outputs,
        "heat_supplied": Output(kinds.HEAT, "Its heat, unless it cools.", 0.0),
    }

    outlet_temperature: Annotated[float | None, Measure("Held.", kinds.TEMPERATURE)] = None
    duty: Annotated[float | None, Measure("Into the fluid.", kinds.HEAT)] = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        yield from self.needs_one_of("outlet_temperature", "duty")
