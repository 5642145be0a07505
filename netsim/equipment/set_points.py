"""The control modes that compressors, pumps and regulators share."""

from collections.abc import Iterator

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.module import AT_SET_POINT, SHUT, Outcome, Say, UnitFinding
from netsim.equipment.stream import Constraint, Ends
from netsim.units import kinds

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
    """Whichever of the control fields the units were given."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self.field = next(name for name in _KINDS if name in columns)

    def _wanted(self, ends: Ends) -> Floats:
        if self.field == "flow":
            return self._columns.mass_flow("flow", ends.inlet.fluid, ends.inlet.state.volume)
        return self._columns[self.field]

    def condition(self, ends: Ends) -> Constraint:
        if self.field == "inlet_boiling_margin":
            bubble = ends.inlet.state.pressure - np.nan_to_num(ends.inlet.fluid.boiling_margin(ends.inlet.state))
            return ends.holds_inlet(AT_SET_POINT, bubble + self._wanted(ends))
        if self.field == "fixed_drop":
            return ends.adds(AT_SET_POINT, -self._wanted(ends))
        write = {
            "outlet_pressure": ends.holds_outlet,
            "inlet_pressure": ends.holds_inlet,
            "pressure_ratio": ends.multiplies,
            "pressure_rise": ends.adds,
            "flow": ends.holds_flow,
        }[self.field]
        return write(AT_SET_POINT, self._wanted(ends))

    def findings(self, outcome: Outcome, reasons: dict[str, tuple[str, str]]) -> Iterator[UnitFinding]:
        """Report each unit that is off its set point. `reasons` gives a code and a cause for each other state."""
        ends, kind = outcome.ends, _KINDS[self.field]
        wanted = self._wanted(ends)
        reached = {
            "outlet_pressure": ends.outlet_pressure,
            "inlet_pressure": ends.inlet.state.pressure,
            "inlet_boiling_margin": ends.inlet.fluid.boiling_margin(ends.inlet.state),
            "pressure_ratio": ends.outlet_pressure / ends.level.pressure,
            "pressure_rise": ends.outlet_pressure - ends.level.pressure,
            "flow": ends.inlet.mass_flow,
            "fixed_drop": ends.level.pressure - ends.outlet_pressure,
        }[self.field]
        missed = ~np.isclose(reached, wanted, rtol=1e-7, atol=1e-9)
        for state, (code, cause) in reasons.items():

            def describe(unit: int, say: Say, cause: str = cause) -> str:
                return f"{cause}: {self.field} is {say(reached[unit], kind)}, but is set to {say(wanted[unit], kind)}"

            yield UnitFinding((outcome.state == state) & (missed | (state == SHUT)), "warning", code, describe)
        if self.field == "outlet_pressure":
            text = "its outlet_pressure is below the ambient pressure; a gauge pressure is written barg or mbarg"
            yield UnitFinding(
                wanted < self._columns["ambient.pressure"] * (1 - 1e-9), "info", "vacuum", text, is_likely_cause=True
            )
