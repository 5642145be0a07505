"""The set points that compressors, pumps and regulators can hold."""

from collections.abc import Iterator

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.module import AT_SET_POINT, SHUT, Outcome, Say, UnitFinding
from netsim.equipment.stream import Constraint, Ends
from netsim.units import kinds

# The fields that give a set point, each with its physical quantity.
_KINDS = {
    "outlet_pressure": kinds.PRESSURE,
    "inlet_pressure": kinds.PRESSURE,
    "inlet_boiling_margin": kinds.PRESSURE_DIFFERENCE,
    "pressure_ratio": kinds.NUMBER,
    "pressure_rise": kinds.PRESSURE_DIFFERENCE,
    "flow": kinds.FLOW,
    "fixed_drop": kinds.PRESSURE_DIFFERENCE,
}


class SetPoint:
    """The set point of a group of units. `field` is the name of the field that gives it."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self.field = next(name for name in _KINDS if name in columns)

    def _target(self, ends: Ends) -> Floats:
        """Return the value that each unit is set to, with a flow converted to kg/s."""
        if self.field == "flow":
            return self._columns.mass_flow("flow", ends.inlet.fluid, ends.inlet.state.volume)
        return self._columns[self.field]

    def constraint(self, ends: Ends) -> Constraint:
        """Return the constraint that holds the set point."""
        target = self._target(ends)
        if self.field == "inlet_boiling_margin":
            _, state, fluid = ends.inlet
            bubble_pressure = state.pressure - np.nan_to_num(fluid.boiling_margin(state))
            return ends.holds_inlet(AT_SET_POINT, bubble_pressure + target)
        if self.field == "fixed_drop":
            return ends.adds(AT_SET_POINT, -target)
        write_constraint = {
            "outlet_pressure": ends.holds_outlet,
            "inlet_pressure": ends.holds_inlet,
            "pressure_ratio": ends.multiplies,
            "pressure_rise": ends.adds,
            "flow": ends.holds_flow,
        }[self.field]
        return write_constraint(AT_SET_POINT, target)

    def findings(self, outcome: Outcome, reasons: dict[str, tuple[str, str]]) -> Iterator[UnitFinding]:
        """Warn of each unit that is shut or misses its set point.

        `reasons` has the states that deserve a warning, each with the warning's code and the cause that it names.
        """
        ends = outcome.ends
        kind = _KINDS[self.field]
        target = self._target(ends)
        actual = {
            "outlet_pressure": ends.outlet_pressure,
            "inlet_pressure": ends.inlet.state.pressure,
            "inlet_boiling_margin": ends.inlet.fluid.boiling_margin(ends.inlet.state),
            "pressure_ratio": ends.outlet_pressure / ends.level.pressure,
            "pressure_rise": ends.outlet_pressure - ends.level.pressure,
            "flow": ends.inlet.mass_flow,
            "fixed_drop": ends.level.pressure - ends.outlet_pressure,
        }[self.field]
        is_missed = ~np.isclose(actual, target, rtol=1e-7, atol=1e-9)
        for state, (code, cause) in reasons.items():

            def describe(unit: int, say: Say, cause: str = cause) -> str:
                return f"{cause}: {self.field} is {say(actual[unit], kind)}, but is set to {say(target[unit], kind)}"

            yield UnitFinding((outcome.state == state) & (is_missed | (state == SHUT)), "warning", code, describe)
        if self.field == "outlet_pressure":
            is_vacuum = target < self._columns["ambient.pressure"] * (1 - 1e-9)
            text = "its outlet_pressure is below the ambient pressure; a gauge pressure is written barg or mbarg"
            yield UnitFinding(is_vacuum, "info", "vacuum", text, is_likely_cause=True)
