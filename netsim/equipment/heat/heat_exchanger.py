"""Two streams that exchange heat. Each side is an edge of its own, so the two may be of different fluids."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.element import Edge, Output
from netsim.equipment.heat.heater import Exchanger, ExchangerModule
from netsim.equipment.heat.mean_difference import CURVE_FRACTIONS, HeatCurve, mean_difference, solve_duty
from netsim.equipment.module import Outcome, Partners, Response, Say, UnitFinding
from netsim.equipment.stream import Ends
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.specs.fields import Choice, EdgeName, Measure
from netsim.units import kinds

_LEADING_FIELDS = ("conductance", "outlet_temperature", "duty")  # Only the side with `against` may give these.
_DUTY_EXPORTS = ("duty", "mean_difference", "approach", "is_held")


class HeatExchangerModule(ExchangerModule):
    """One side of an exchanger, whose law is in `mean_difference.py`.

    The side that names the other with `against` leads. The two agree on a duty by exporting arrays to one another:

    - In `respond`, each side exports its inlet temperature.
    - In the first round of `couple`, each exports its curve of temperature against heat, as far as the other's inlet.
    - In the second round, the leading side solves for the duty and exports it.
    - In the third round, both sides apply the duty to their streams.
    """

    coupling_rounds = 3
    stands_alone = False

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self._leads = "against" in columns.words
        self.typical_temperature = columns.values.get("outlet_temperature")

    def respond(self, ends: Ends) -> Response:
        enthalpy = ends.level.enthalpy
        # Heat passes at the outlet's pressure, after any change of temperature that the pressure drop makes.
        temperature = ends.inlet.fluid.state(ends.outlet_pressure, enthalpy).temperature
        exports = {"temperature": temperature, "mass_flow": ends.inlet.mass_flow}
        return replace(self._response(ends, enthalpy, carry=1.0), told=exports)

    def couple(self, ends: Ends, response: Response, partners: Partners) -> Response:
        assert response.told
        exports = dict(response.told)
        temperature = exports["temperature"]
        opposite_temperature = partners.of_opposite("temperature")
        # An opposite side that is closed or bypassed exports nothing, and then no heat passes.
        opposite_temperature = np.where(np.isfinite(opposite_temperature), opposite_temperature, temperature)
        inlet_difference = np.abs(opposite_temperature - temperature)
        sign = np.sign(opposite_temperature - temperature)  # It is 1 where this side is warmed.

        # What this side has exported so far shows which round this is.
        if "temperature_change" not in exports:
            return replace(response, told=exports | self._curve_exports(ends, temperature, opposite_temperature))
        if self._leads and "duty" not in exports:
            return replace(response, told=exports | self._duty_exports(ends, exports, partners, inlet_difference, sign))
        if not self._leads:  # In the second round these are still NaN.
            exports |= {name: partners.of_opposite(name) for name in _DUTY_EXPORTS}
        return self._apply_duty(ends, exports, partners, inlet_difference, sign)

    def _curve_exports(self, ends: Ends, temperature: Floats, opposite_temperature: Floats) -> dict[str, Floats]:
        """Return the fields of this side's `HeatCurve`, and its `temperature_slope` in K per J/kg at the inlet."""
        fluid, enthalpy = ends.inlet.fluid, ends.level.enthalpy
        difference = opposite_temperature - temperature
        enthalpy_span = fluid.enthalpy(ends.outlet_pressure, opposite_temperature) - enthalpy
        unit_of_point = np.arange(len(temperature)).repeat(len(CURVE_FRACTIONS))
        enthalpies = enthalpy[:, None] + enthalpy_span[:, None] * CURVE_FRACTIONS
        states = fluid.take(unit_of_point).state(ends.outlet_pressure[unit_of_point], enthalpies.ravel())
        temperatures = states.temperature.reshape(len(temperature), -1)
        change = np.sign(difference)[:, None] * (temperatures - temperature[:, None])
        return {
            "greatest_duty": ends.inlet.mass_flow * np.abs(enthalpy_span) * (np.abs(difference) > 1e-9),
            "temperature_change": change,
            "temperature_slope": change[:, 1] / np.maximum(np.abs(enthalpy_span) * CURVE_FRACTIONS[1], 1e-300),
        }

    def _duty_exports(
        self, ends: Ends, exports: Mapping[str, Floats], partners: Partners, inlet_difference: Floats, sign: Floats
    ) -> dict[str, Floats]:
        """Solve for the duty, and return the `_DUTY_EXPORTS`. `is_held` is 1 where a set point limits the duty."""
        columns = self.columns
        counterflow = columns.words["arrangement"] == "counterflow"
        side = HeatCurve(exports["greatest_duty"], exports["temperature_change"])
        opposite = HeatCurve(
            np.nan_to_num(partners.of_opposite("greatest_duty")),
            np.nan_to_num(partners.of_opposite("temperature_change")),
        )
        set_duty = columns.get("duty", np.inf)
        if "outlet_temperature" in columns:
            enthalpy_change = self._set_point_enthalpy(ends) - ends.level.enthalpy
            set_duty = np.maximum(sign * ends.inlet.mass_flow * enthalpy_change, 0.0)
        conductance = columns.get("conductance", np.inf)
        positive_difference = np.maximum(inlet_difference, 1e-30)
        duty = solve_duty(conductance, set_duty, positive_difference, side, opposite, counterflow=counterflow)
        mean, approach = mean_difference(duty, inlet_difference, side, opposite, counterflow=counterflow)
        is_held = (duty >= set_duty) & (duty > 0)
        # Near a pinch the integral is very sensitive to the duty, so Q/UA is the better value where UA sets the duty.
        mean = np.where(is_held | np.isinf(conductance), mean, duty / conductance)
        return {"duty": duty, "mean_difference": mean, "approach": approach, "is_held": is_held.astype(float)}

    def _apply_duty(
        self, ends: Ends, exports: Mapping[str, Floats], partners: Partners, inlet_difference: Floats, sign: Floats
    ) -> Response:
        """Return the finished response. Its `details` are the greatest duty that both streams could pass."""
        mass_flow = ends.inlet.mass_flow
        duty = np.nan_to_num(exports["duty"])
        is_held = exports["is_held"] == 1
        # The slopes are those of a constant effectiveness. A duty that is held does not follow the inlets.
        enthalpy_per_kelvin = duty / np.maximum(inlet_difference * mass_flow, 1e-300) * ~is_held
        effectiveness = np.nan_to_num(enthalpy_per_kelvin * exports["temperature_slope"])
        opposite_carry = np.nan_to_num(enthalpy_per_kelvin * partners.of_opposite("temperature_slope"))
        holds_outlet = is_held & ("outlet_temperature" in self.columns)
        response = self._response(
            ends,
            ends.level.enthalpy + sign * duty / np.maximum(mass_flow, 1e-300),
            carry=np.where(holds_outlet, 0.0, np.maximum(1 - effectiveness, 0.0)),
        )
        greatest_duty = np.minimum(exports["greatest_duty"], partners.of_opposite("greatest_duty"))
        return replace(response, told=exports, opposite_carry=opposite_carry, details=greatest_duty)

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        exports = outcome.response.told or {}
        if "duty" not in exports:
            return {}
        passes_heat = exports["duty"] > 0
        duty = np.where(passes_heat, exports["duty"], np.nan)
        mean = np.where(passes_heat, exports["mean_difference"], np.nan)
        greatest_duty = outcome.response.details
        return {
            "mean_temperature_difference": mean,
            "approach": np.where(passes_heat, np.maximum(exports["approach"], 0.0), np.nan),
            "conductance": duty / np.where(mean > 0, mean, np.nan),
            "effectiveness": duty / greatest_duty,
        }

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        if "duty" in self.columns:
            field, kind = "duty", kinds.HEAT
            actual = np.abs(outcome.response.heat)
        else:
            field, kind = "outlet_temperature", kinds.TEMPERATURE
            actual = outcome.outlet.temperature
        set_point = self.columns.get(field, np.nan)

        def missed(unit: int, say: Say) -> str:
            return (
                f"it can do no more: {field} is {say(actual[unit], kind)}, but is set to {say(set_point[unit], kind)}"
            )

        is_missed = (outcome.ends.inlet.mass_flow > 0) & (np.abs(actual - set_point) > 1e-6 * set_point)
        yield UnitFinding(is_missed, "warning", "set_point_missed", missed)


class HeatExchanger(Exchanger):
    """One side of a heat exchanger. One of the two sides names the other, and gives a UA, a set point, or both."""

    type_name = "heat_exchanger"
    module = HeatExchangerModule
    partner_field = "against"
    alternatives = (("outlet_temperature", "duty"),)
    outputs: ClassVar[Mapping[str, Output]] = {
        **Edge.outputs,
        "mean_temperature_difference": Output(
            kinds.TEMPERATURE_DIFFERENCE,
            "Mean temperature difference between the streams. With constant heat capacities it is the log mean.",
            tabled=True,
        ),
        "approach": Output(kinds.TEMPERATURE_DIFFERENCE, "Least temperature difference between the two streams."),
        "conductance": Output(kinds.CONDUCTANCE, "UA that the duty takes: duty over mean temperature difference."),
        "effectiveness": Output(
            kinds.NUMBER,
            "Duty as a fraction of that which would first bring one stream to the other's inlet temperature.",
            tabled=True,
        ),
    }

    against: Annotated[
        str | None, EdgeName("Edge that is the other side of the exchanger. Only one of the two sides gives it.")
    ] = None
    conductance: Annotated[
        float | None,
        Measure("UA of the exchanger: heat transfer coefficient times area, at any flow.", kinds.CONDUCTANCE, above=0),
    ] = None
    outlet_temperature: Annotated[
        float | None,
        Measure("Outlet temperature of this side, which the exchanger holds as if by a bypass.", kinds.TEMPERATURE),
    ] = None
    duty: Annotated[
        float | None,
        Measure(
            "Heat from the warmer side to the colder, which the exchanger holds as if by a bypass.", kinds.HEAT, least=0
        ),
    ] = None
    arrangement: Annotated[
        str,
        Choice(
            "Whether the streams flow against or alongside one another. The side with `against` decides.",
            ("counterflow", "parallel"),
        ),
    ] = "counterflow"

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.against is not None:
            yield from self.needs_one_of(*_LEADING_FIELDS)
        else:
            for name in self.given(*_LEADING_FIELDS):
                yield Fault("it belongs to the side that names the other with `against`", (name,))

    def partner_faults(self, other: Edge) -> Iterator[Fault]:
        if not isinstance(other, HeatExchanger) or other.against is not None:
            yield Fault(f"expected a heat_exchanger that has no `against` of its own, which {self.against} is not")

    def follower_faults(self, names: Sequence[str]) -> Iterator[Fault]:
        if self.against is None and len(names) != 1:
            yield Fault(f"expected one other side that names it with `against`, but there are {len(names)}")
