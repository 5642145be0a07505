"""Heaters, and the base classes that they share with heat exchangers and air coolers."""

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

# J/kg. This limit keeps the temperature of a trickle finite. A solution that reaches it gets an error.
_LARGEST_ENTHALPY_CHANGE = 5e7


class ExchangerModule(Module):
    """The base of the laws that change a stream's enthalpy, and lose a fixed pressure or fraction of it at any flow."""

    needs_outlet = True

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self.has_threshold = bool(columns.get("relative_pressure_drop", columns["pressure_drop"]).any())

    def _set_point_enthalpy(self, ends: Ends) -> Floats:
        """Return the enthalpy of the fluid at the outlet's pressure and the given `outlet_temperature`."""
        return ends.inlet.fluid.enthalpy(ends.outlet_pressure, self.columns["outlet_temperature"])

    def _pressure_constraint(self, ends: Ends) -> Constraint:
        """Return the constraint of the given pressure drop, which is lost only while something flows."""
        is_flowing = ends.inlet.mass_flow > 0
        if "relative_pressure_drop" in self.columns:
            return ends.multiplies("open", 1 - self.columns["relative_pressure_drop"] * is_flowing)
        return ends.adds("open", -self.columns["pressure_drop"] * is_flowing)

    def _response(self, ends: Ends, outlet_enthalpy: Floats, carry: Values) -> Response:
        """Return the response of streams that leave with an enthalpy whose slope ∂h_out/∂h_in is `carry`."""
        mass_flow, inlet_enthalpy = ends.inlet.mass_flow, ends.level.enthalpy
        is_flowing = mass_flow > 0
        return Response(
            [self._pressure_constraint(ends)],
            np.where(is_flowing, outlet_enthalpy, inlet_enthalpy),
            carry=np.where(is_flowing, carry, 1.0),
            heat=mass_flow * (outlet_enthalpy - inlet_enthalpy),
        )


class Exchanger(Edge):
    """The base of the types whose law is an `ExchangerModule`. It is not a type of equipment itself."""

    pressure_drop: Annotated[
        float, Measure("Pressure that the stream loses, the same at any flow.", kinds.PRESSURE_DIFFERENCE, least=0)
    ] = 0.0
    relative_pressure_drop: Annotated[
        float | None,
        Measure("Pressure drop as a fraction of the inlet pressure, in place of `pressure_drop`.", least=0, most=0.5),
    ] = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.pressure_drop and self.relative_pressure_drop is not None:
            yield Fault("give only one of pressure_drop and relative_pressure_drop", ("relative_pressure_drop",))


class HeaterModule(ExchangerModule):
    """Applies the steady energy balance, given either the duty or the outlet temperature.

        Q = ṁ·(h_out − h_in)

    Q is the heat into the fluid in W, ṁ the mass flow in kg/s and h the enthalpy in J/kg. It holds in any phase.

    A duty of 80 kW warms 2 kg/s of a liquid with cp = 4 kJ/(kg·K) by Q/(ṁ·cp) = 10 K.

    >>> import netsim
    >>> liquid = {"model": "liquid", "density": "1000 kg/m3", "viscosity": "1 cP", "heat_capacity": "4 kJ/kg/K"}
    >>> nodes = {
    ...     "a": {"type": "source", "pressure": "2 bar", "temperature": "300 K"},
    ...     "b": {"type": "consumer", "flow": "2 kg/s"},
    ... }
    >>> heater = {"type": "heater", "from": "a", "to": "b", "duty": "80 kW"}
    >>> result = netsim.solve(netsim.load({"netsim": 1, "fluid": liquid, "nodes": nodes, "edges": {"H": heater}}))
    >>> round(result.nodes["b"].temperature.m_as("K"), 3)
    310.0
    """

    drives_flow = True  # Buoyancy can keep a heated loop moving.

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self.typical_temperature = columns.values.get("outlet_temperature")

    def respond(self, ends: Ends) -> Response:
        if "duty" not in self.columns:
            return self._response(ends, self._set_point_enthalpy(ends), carry=0.0)
        duty = self.columns["duty"]
        gain = duty / np.maximum(ends.inlet.mass_flow, np.abs(duty) / _LARGEST_ENTHALPY_CHANGE + 1e-300)
        return self._response(ends, ends.level.enthalpy + gain, carry=1.0)

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        return {"heat_supplied": np.maximum(outcome.response.heat, 0.0)}

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        mass_flow = outcome.ends.inlet.mass_flow
        if "duty" in self.columns:
            yield from self._duty_findings(mass_flow)
            return
        heat = np.asarray(outcome.response.heat)

        def cooling(unit: int, say: Say) -> str:
            return f"it takes {say(-heat[unit], kinds.HEAT)} out of the fluid to hold its outlet_temperature"

        yield UnitFinding(heat < -1e-2 * mass_flow, "info", "heater_cools", cooling)

    def _duty_findings(self, mass_flow: Floats) -> Iterator[UnitFinding]:
        """Report a set duty that has no flow, or too little, to carry it."""
        duty = self.columns["duty"]

        def no_flow(unit: int, say: Say) -> str:
            return f"nothing flows through it to carry its duty of {say(duty[unit], kinds.HEAT)}"

        yield UnitFinding((mass_flow == 0) & (duty != 0), "error", "no_flow", no_flow, needs_flow=True)
        is_trickle = (mass_flow > 0) & (np.abs(duty) > _LARGEST_ENTHALPY_CHANGE * mass_flow)
        text = "its duty is more than so small a flow could carry at any temperature that the fluid model has"
        yield UnitFinding(is_trickle, "error", "out_of_range", text)


class Heater(Exchanger):
    """A heater that adds a set duty, or whatever heat holds its outlet temperature. A negative heat cools the fluid."""

    type_name = "heater"
    module = HeaterModule
    alternatives = (("outlet_temperature", "duty"),)
    outputs: ClassVar[Mapping[str, Output]] = {
        **Edge.outputs,
        "heat_supplied": Output(kinds.HEAT, "Heat that the heater puts into the fluid. It is zero if it cools.", 0.0),
    }

    outlet_temperature: Annotated[
        float | None, Measure("Outlet temperature that the heater holds, by heating or by cooling.", kinds.TEMPERATURE)
    ] = None
    duty: Annotated[
        float | None, Measure("Heat that the heater puts into the fluid. A negative duty cools it.", kinds.HEAT)
    ] = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        yield from self.needs_one_of("outlet_temperature", "duty")
