"""The law of a set of pumps. Its fields are in `pump.py`."""

from collections.abc import Iterator

import numpy as np

from netsim.arrays import Floats, Matrix
from netsim.equipment.columns import Columns, mass_per_unit
from netsim.equipment.curves import CurvePieces, Curves, curve_at
from netsim.equipment.model_ranges import beyond_rows
from netsim.equipment.module import SHUT, Module, Outcome, Response, Say, UnitFinding, model_range
from netsim.equipment.set_points import SetPoint
from netsim.equipment.stream import MASS_FLOW, Constraint, Ends
from netsim.fluids.fluid import Fluid
from netsim.fluids.point_state import state_at
from netsim.kernels.dispatch import kernel, unchecked_kernel
from netsim.kernels.scalar_math import larger
from netsim.kernels.tables import put_column
from netsim.units import kinds
from netsim.units.constants import ATMOSPHERE, GRAVITY, barometric_coefficient

LEAST_EFFICIENCY = 0.01  # An efficiency curve may start at zero, where the work per kilogram has no bound.
_TYPICAL_RISE = 3e5  # Pa; it gives a pump at constant power its slope until the network has a rise across it.
_GREATEST_RISE = 1e8  # Pa; it only keeps the rise at constant power finite, and is never shown as a result.
_LOWEST_SPEED = 1e-6  # Below this relative speed a pump counts as stopped.
_AFFINITY_SPEEDS = (0.3, 1.5)  # Beyond these relative speeds the efficiency departs from its curve.
_HIGHEST_VISCOSITY = 40e-6  # m²/s; about where a curve that was measured with water needs correcting.
_LARGEST_SHRINKAGE = 0.04  # If the liquid loses this fraction of its volume in the pump, the work is 2 % too high.


class PumpModule(Module):
    """Lifts a liquid along a curve, to a set point, or at a constant hydraulic power. All the work stays in the liquid.

        w = v·Δp/η,   H = v·Δp/g,   NPSH_available = v·(p_suction − p_bubble)/g

    w is the work in J/kg, v the specific volume at the suction in m³/kg, Δp the pressure rise in Pa, η the efficiency,
    H the head in m and g gravity. At a relative speed s, the affinity laws move the curves of one pump with flow Q:

        H(Q) = s²·H_curve(Q/s),   η(Q) = η_curve(Q/s),   NPSH_required(Q) = s²·NPSH_curve(Q/s)

    These follow from the similarity of the flow in the impeller. A finding warns outside speeds of 0.3 to 1.5, above a
    viscosity of 40 cSt, and where the liquid shrinks by more than 4 % in the pump.

    At 80 % speed the point of 50 kg/s and 40 m moves to 40 kg/s and 0.8² · 40 = 25.6 m. At the default efficiency the
    shaft power is ṁ·g·H/η = 40 · 9.80665 · 25.6/0.75 = 13.39 kW.

    >>> import netsim
    >>> nodes = {"a": {"type": "source", "pressure": "2 bar"}, "b": {"type": "consumer", "flow": "40 kg/s"}}
    >>> pump = {"type": "pump", "from": "a", "to": "b", "curve": [["50 kg/s", "40 m"]], "speed": 0.8}
    >>> result = netsim.solve(netsim.load({"netsim": 1, "fluid": "cold_water", "nodes": nodes, "edges": {"P": pump}}))
    >>> round(result.edges["P"].head.m_as("m"), 2), round(result.edges["P"].power.m_as("kW"), 2)
    (25.6, 13.39)
    """

    one_way = drives_flow = needs_outlet = True

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        # A pump has a head curve, a set point or a constant power.
        self._curve = None
        self._set_point = None
        if "curve" in columns:
            is_linear = columns.words.get("interpolation") == "linear"
            self._curve = Curves(columns.tables("curve"), are_heads=True, are_straight=is_linear)
        elif "constant_power" not in columns:
            self._set_point = SetPoint(columns)
            if self._set_point.field != "flow":
                self.parallel_units = columns["units"]
        self._efficiency_curve = Curves(columns.tables("efficiency")) if self._is_table("efficiency") else None
        self._speed = columns.get("speed", 1.0)  # relative to the rated speed
        if "speed.basis" in columns.words:  # The speed is given in rpm.
            self._speed = self._speed / columns["rated_speed"]
        self._flow_factor = columns["units"] * np.maximum(self._speed, _LOWEST_SPEED)  # by the affinity laws
        self._head_factor = columns["in_series"] * self._speed**2
        is_stopped = self._speed < _LOWEST_SPEED
        self._most_flow = np.where(is_stopped, 0.0, 1e30) if is_stopped.any() else None

    def _is_table(self, field: str) -> bool:
        """Whether a field is given as rows. Only then do its columns have a basis."""
        return f"{field}.0.basis" in self.columns.words

    def respond(self, ends: Ends) -> Response:
        inlet, mass_flow = ends.level, ends.inlet.mass_flow
        floors = []
        is_unbounded = None
        if self._set_point:
            caps = [self._set_point.constraint(ends)]
            floors.append(ends.loses(0.0, name="idle"))
        elif self._curve:
            caps = [self._curve_constraint(self._curve, ends)]
            if self._most_flow is not None:
                caps.append(ends.holds_flow(SHUT, self._most_flow))
        else:
            caps = [self._power_constraint(ends)]
            is_unbounded = self.columns["constant_power"] > _GREATEST_RISE * mass_flow * inlet.volume
        efficiency = self._efficiency(ends)
        outlets = _outlets(ends.table, ends.level_table, ends.outlet_pressure, efficiency)
        return Response(caps, outlets[0], floors, work=outlets[1], unbounded=is_unbounded, details=efficiency)

    def _efficiency(self, ends: Ends) -> Floats:
        """Return the efficiency at the operating point. Beyond the rows of a curve it is the nearest row's."""
        curve = self._efficiency_curve
        if not curve:
            return self.columns["efficiency"]
        flow = ends.inlet.mass_flow / self._mass_per_curve_flow(ends, "efficiency")
        return np.maximum(curve(np.clip(flow, curve.first, curve.last))[0], LEAST_EFFICIENCY)

    def _mass_per_curve_flow(self, ends: Ends, field: str) -> Floats:
        """Return the mass flow of the whole set, at its speed, for each unit of flow in a field's table."""
        basis = self.columns.words[f"{field}.0.basis"]
        mass = mass_per_unit(basis, ends.inlet.fluid.molar_mass, ends.level.volume)
        return mass * self._flow_factor

    def _pressure_per_curve_head(self, ends: Ends) -> Floats:
        """Return the pressure rise of the whole set, at its speed, for each unit of head in the curve."""
        pressure = GRAVITY / ends.level.volume if self.columns.words["curve.1.basis"] == "height" else 1.0
        return pressure * self._head_factor

    def _curve_constraint(self, curve: Curves, ends: Ends) -> Constraint:
        """Return the constraint that the pressure rises by the curve's head."""
        table = np.empty((3, len(ends.rise)))
        table[0], table[1] = self._mass_per_curve_flow(ends, "curve"), self._pressure_per_curve_head(ends)
        _find_rises(curve.in_kernels, ends.table, table)
        return ends.adds("on_curve", table[0], table[1], table[2])

    def _power_constraint(self, ends: Ends) -> Constraint:
        """Return the constraint Δp = P/(ṁ·v) of a constant hydraulic power P.

        Its slope is that of the chord to the flow at the present rise, because Newton's method crawls along a tangent.
        """
        rise_times_flow = self.columns["constant_power"] / ends.level.volume
        mass_flow = np.maximum(ends.inlet.mass_flow, rise_times_flow / _GREATEST_RISE)
        rise = ends.outlet_pressure - ends.level.pressure
        resistance = np.where(rise > 1e3, rise, _TYPICAL_RISE) / mass_flow
        return ends.adds("on_curve", rise_times_flow / mass_flow, resistance)

    def _npsh(self, ends: Ends) -> tuple[Floats, Floats]:
        """Return the NPSH available, without the velocity head, and the NPSH required."""
        inlet = ends.level
        available = ends.inlet.fluid.boiling_margin(inlet) * inlet.volume / GRAVITY
        if self._is_table("npsh_required"):
            curve = Curves(self.columns.tables("npsh_required"))
            flow = ends.inlet.mass_flow / self._mass_per_curve_flow(ends, "npsh_required")
            return available, curve(np.maximum(flow, curve.first))[0] * self._speed**2
        return available, self.columns.get("npsh_required", np.nan) * self._speed**2

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        ends = outcome.ends
        power = np.asarray(outcome.response.work)
        efficiency = outcome.response.details
        available, required = self._npsh(ends)
        speed = self._speed if self._curve else np.full(len(power), np.nan)
        return {
            "npsh_available": available,
            "npsh_required": required,
            "npsh_margin": available - required,
            "shaft_speed": speed * self.columns.get("rated_speed", np.nan),
            "power": power,
            "electric_power": power / self.columns.get("motor_efficiency", np.nan),
            "power_per_unit": power / (self.columns["units"] * self.columns["in_series"]),
            "hydraulic_power": power * efficiency,
            "head": (ends.outlet_pressure - ends.level.pressure) * ends.level.volume / GRAVITY,
            "efficiency": efficiency,
            "speed": speed,
        }

    def errors(self, outcome: Outcome) -> Iterator[UnitFinding]:
        if not outcome.ends.inlet.fluid.has_constant_density:
            yield self._phase_finding(outcome.ends)
        if (is_unbounded := outcome.response.unbounded) is not None:
            text = (
                f"at so small a flow its constant_power takes a rise of more than {_GREATEST_RISE / 1e5:.0f} bar, "
                "where the model stops; give it a curve"
            )
            yield UnitFinding(is_unbounded & (outcome.ends.inlet.mass_flow > 0), "error", "out_of_range", text)

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        ends = outcome.ends
        yield from self.errors(outcome)
        yield from self._table_range_findings(outcome)
        if "npsh_required" in self.columns:
            yield self._altitude_finding(ends)
        yield from self._law_range_findings(outcome)
        if "npsh_required" in self.columns:
            yield self._cavitation_finding(ends)
        if "min_flow" in self.columns:
            yield self._min_flow_finding(ends)
        if self._set_point:
            reasons = {
                "idle": ("set_point_missed", "the liquid passes with no lift"),
                SHUT: ("no_flow", "nothing flows, because the network holds the discharge higher than it delivers"),
            }
            yield from self._set_point.findings(outcome, reasons)
        if self._curve:
            yield from self._no_flow_findings(self._curve, outcome)
            yield self._off_curve_finding(self._curve, ends)

    def _phase_finding(self, ends: Ends) -> UnitFinding:
        """Report vapor at the suction, or a supercritical fluid that is lighter than at its critical point."""
        fluid, inlet = ends.inlet.fluid, ends.level
        vapor_fraction = fluid.vapor_fraction(inlet)
        is_supercritical = fluid.is_supercritical(inlet)
        density = 1 / inlet.volume

        def describe(unit: int, say: Say) -> str:
            if not is_supercritical[unit]:
                return f"{100 * vapor_fraction[unit]:.3g} % of its suction is vapor"
            return f"at {say(density[unit], kinds.DENSITY)} its suction is more a gas than a liquid; use a compressor"

        is_gassy = np.where(is_supercritical, density < fluid.critical_density, vapor_fraction > 1e-6)
        return UnitFinding((ends.inlet.mass_flow > 0) & is_gassy, "error", "wrong_phase", describe)

    def _table_range_findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        """Warn where the flow lies outside the table of efficiency or of NPSH."""
        mass_flow = outcome.ends.inlet.mass_flow
        is_flowing = mass_flow > 0
        consequences = {"efficiency": "the nearest row's is used", "npsh_required": "it is extrapolated"}
        for field, consequence in consequences.items():
            if not self._is_table(field):
                continue
            curve = Curves(self.columns.tables(field))
            flow_scale = self._mass_per_curve_flow(outcome.ends, field)
            # Below its first row, the NPSH of that row is on the safe side.
            lowest_flow = curve.first * flow_scale if field == "efficiency" else np.zeros_like(flow_scale)
            span = lowest_flow, curve.last * flow_scale
            is_checked = is_flowing & (curve.last > curve.first)
            yield beyond_rows(is_checked, mass_flow, span, kinds.FLOW, of="flow", table=field, then=consequence)
        if self._efficiency_curve:
            efficiency = outcome.response.details
            text = (
                f"its efficiency curve gives under {LEAST_EFFICIENCY:.0%} here; that is used, so its power is too low"
            )
            yield model_range(is_flowing & (efficiency <= LEAST_EFFICIENCY), text)

    def _altitude_finding(self, ends: Ends) -> UnitFinding:
        """Warn where the air is taken at sea level, but the pump would cavitate if its elevation were an altitude."""
        columns = self.columns
        is_at_sea_level = (columns["ambient.pressure"] == ATMOSPHERE) & (columns["ambient.barometric_coefficient"] == 0)
        lost_pressure = -ATMOSPHERE * np.expm1(
            -barometric_coefficient(columns.air_temperature) * columns["from.elevation"]
        )
        lost_head = lost_pressure * (ends.level.volume / GRAVITY)
        available, required = self._npsh(ends)

        def describe(unit: int, say: Say) -> str:
            return (
                f"its NPSH is that under the air's pressure at sea level. At its elevation an open supply gives "
                f"{say(lost_head[unit], kinds.HEAD)} less, and it would cavitate; give ambient.elevation"
            )

        would_cavitate = (available >= required) & (available - lost_head < required)
        return model_range(is_at_sea_level & would_cavitate & (ends.inlet.mass_flow > 0), describe)

    def _law_range_findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        """Report a liquid, a speed or a pressure rise that is outside the range of the law."""
        ends, inlet = outcome.ends, outcome.ends.level
        is_flowing = ends.inlet.mass_flow > 0
        kinematic_viscosity = inlet.viscosity * inlet.volume

        def compressible(unit: int, say: Say) -> str:
            return (
                f"its law is for a constant density, but this fluid shrinks by about {shrinkage[unit]:.0%} in it, so "
                "its head and power are too high by half of that"
            )

        def viscous(unit: int, say: Say) -> str:
            return (
                f"its curve is not corrected for the liquid's {1e6 * kinematic_viscosity[unit]:.3g} cSt; if it was "
                "measured with water, the real head and efficiency are lower"
            )

        def off_speed(unit: int, say: Say) -> str:
            return f"at {self._speed[unit]:.0%} of its curve's speed the affinity laws overstate its efficiency"

        if ends.inlet.fluid.can_boil:
            shrinkage = (ends.outlet_pressure - inlet.pressure) / (inlet.isentropic_exponent * inlet.pressure)
            yield model_range(is_flowing & (shrinkage > _LARGEST_SHRINKAGE), compressible)
        if self._curve:
            yield model_range(is_flowing & (kinematic_viscosity > _HIGHEST_VISCOSITY), viscous)
            is_off_speed = (self._speed < _AFFINITY_SPEEDS[0]) | (self._speed > _AFFINITY_SPEEDS[1])
            yield model_range(is_flowing & is_off_speed, off_speed)
        if (is_unbounded := outcome.response.unbounded) is not None:
            text = "nothing flows, and at constant_power its rise then has no bound; give it a curve"
            yield model_range(is_unbounded & ~is_flowing, text)

    def _cavitation_finding(self, ends: Ends) -> UnitFinding:
        available, required = self._npsh(ends)

        def describe(unit: int, say: Say) -> str:
            return f"it has {say(available[unit], kinds.HEAD)} of NPSH and needs {say(required[unit], kinds.HEAD)}"

        return UnitFinding((ends.inlet.mass_flow > 0) & (available < required), "warning", "cavitation", describe)

    def _min_flow_finding(self, ends: Ends) -> UnitFinding:
        mass_flow = ends.inlet.mass_flow
        rated_min_flow = self.columns.mass_flow("min_flow", ends.inlet.fluid, ends.level.volume)
        min_flow = rated_min_flow * self.columns["units"] * self._speed

        def describe(unit: int, say: Say) -> str:
            return (
                f"it passes {say(mass_flow[unit], kinds.FLOW)}, below its minimum of {say(min_flow[unit], kinds.FLOW)}"
            )

        return UnitFinding(mass_flow < min_flow * (1 - 1e-7), "warning", "min_flow", describe)

    def _no_flow_findings(self, curve: Curves, outcome: Outcome) -> Iterator[UnitFinding]:
        """Say why a pump with a curve passes nothing."""
        ends = outcome.ends
        is_running = self._speed >= _LOWEST_SPEED

        def too_weak(unit: int, say: Say) -> str:
            head = self.results(outcome)["head"]
            shutoff_rise = curve(np.zeros_like(head))[0] * self._pressure_per_curve_head(ends)
            shutoff_head = shutoff_rise * (ends.level.volume / GRAVITY)
            return (
                f"nothing flows: it faces a head of {say(head[unit], kinds.HEAD)} and gives "
                f"{say(shutoff_head[unit], kinds.HEAD)} at most, so its check valve is shut"
            )

        yield UnitFinding((outcome.state == SHUT) & is_running, "warning", "no_flow", too_weak)
        is_churning = (outcome.state == "on_curve") & (ends.inlet.mass_flow == 0) & is_running
        text = "it runs with no flow; the power that this takes, and the heat, are not modelled"
        yield UnitFinding(is_churning, "info", "no_flow", text)
        yield UnitFinding(self._speed < _LOWEST_SPEED, "info", "no_flow", "it is stopped, which shuts it")

    def _off_curve_finding(self, curve: Curves, ends: Ends) -> UnitFinding:
        mass_flow = ends.inlet.mass_flow
        flow_scale = self._mass_per_curve_flow(ends, "curve")
        low, high = curve.first * flow_scale, curve.last * flow_scale

        def describe(unit: int, say: Say) -> str:
            return (
                f"its flow of {say(mass_flow[unit], kinds.FLOW)} is outside its curve, which runs from "
                f"{say(low[unit], kinds.FLOW)} to {say(high[unit], kinds.FLOW)}; the head is extrapolated"
            )

        is_outside = (mass_flow < low * (1 - 1e-6)) | (mass_flow > high * (1 + 1e-6))
        return UnitFinding(is_outside & (mass_flow > 0), "warning", "off_curve", describe)


@unchecked_kernel
def _find_rises(curves: CurvePieces, ends: Matrix, table: Matrix) -> None:
    """The table starts with the kg/s and the Pa for one unit of each curve's axes. Write the rise and its slopes."""
    for unit in range(table.shape[1]):
        flow_scale, head_scale = table[0, unit], table[1, unit]
        head, slope = curve_at(curves, unit, ends[MASS_FLOW, unit] / flow_scale)
        curvature = head_scale * curve_at(curves, unit, 0.0)[0] / (flow_scale * curves.last_x[unit]) ** 2
        put_column(table, unit, (head_scale * head, larger(-head_scale * slope / flow_scale, 0.0), curvature))


@kernel
def _outlets(ends: Matrix, suctions: Matrix, outlet_pressure: Floats, efficiency: Floats) -> Matrix:
    """Return a row of the outlet enthalpy, and one of the shaft power."""
    table = np.empty((2, len(efficiency)))
    for unit in range(len(efficiency)):
        suction, mass_flow = state_at(suctions, unit), ends[MASS_FLOW, unit]
        work = larger(outlet_pressure[unit] - suction.pressure, 0.0) * suction.volume
        if mass_flow > 0:  # Still liquid takes no losses, so it keeps its temperature.
            work /= efficiency[unit]
        put_column(table, unit, (suction.enthalpy + work, mass_flow * work))
    return table
