"""Pumps, alone or in sets."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated, ClassVar

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns, mass_per_unit
from netsim.equipment.curves import Curves
from netsim.equipment.element import Edge, Output
from netsim.equipment.model_ranges import beyond_rows
from netsim.equipment.module import SHUT, Module, Outcome, Response, Say, UnitFinding, model_range
from netsim.equipment.set_points import SetPoint
from netsim.equipment.speed import Speed
from netsim.equipment.stream import Constraint, Ends
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.specs.fields import Choice, Count, Measure, Rows, Table
from netsim.units import kinds
from netsim.units.constants import ATMOSPHERE, GRAVITY, air_thinning
from netsim.units.reading import Amount

_MODES = ("curve", "pressure_rise", "outlet_pressure", "flow", "constant_power")
# Pa, of a pump at constant power. The greatest only keeps the iteration finite, and is never shown.
_USUAL_RISE, _GREATEST_RISE = 3e5, 1e8
_LEAST_EFFICIENCY = 0.01  # a curve may start at zero, where the work per kilogram has no bound
_SLOWEST = 1e-6
_AFFINITY_SPEEDS = (0.3, 1.5)  # relative; beyond them the efficiency no longer keeps to its curve
_THICKEST = 40e-6  # m²/s; about where a curve that was measured with water needs correcting
_LARGEST_SQUEEZE = 0.04  # of the volume across the pump; the work is then 2 % too high


class PumpModule(Module):
    """Work is w = v·Δp/η, and all of it stays in the liquid. At relative speed s the affinity laws give

    H(Q) = s²·H_curve(Q/s),   η(Q) = η_curve(Q/s)
    """

    one_way = drives_flow = needs_outlet = True

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        straight = columns.words.get("interpolation") == "linear"
        self._curve = (
            Curves(columns.tables("curve"), are_heads=True, are_straight=straight) if "curve" in columns else None
        )
        self._set_point = None if self._curve or "constant_power" in columns else SetPoint(columns)
        if self._set_point and self._set_point.field != "flow":
            self.parallel_units = columns["units"]
        by_flow = "efficiency.0.basis" in columns.words
        self._efficiency_curve = Curves(columns.tables("efficiency")) if by_flow else None
        self._speed = columns.get("speed", 1.0)
        if "speed.basis" in columns.words:
            self._speed = self._speed / columns["rated_speed"]

    def respond(self, ends: Ends) -> Response:
        inlet, mass_flow = ends.level, ends.inlet.mass_flow
        efficiency = self.columns["efficiency"]
        if self._efficiency_curve:
            flow = mass_flow / self._mass_per_curve_flow(ends, "efficiency")
            within = np.clip(flow, self._efficiency_curve.first, self._efficiency_curve.last)
            efficiency = np.maximum(self._efficiency_curve(within)[0], _LEAST_EFFICIENCY)
        useful = np.maximum(ends.outlet_pressure - inlet.pressure, 0.0) * inlet.volume
        unbounded = None
        if self._set_point:
            caps, floors = [self._set_point.condition(ends)], [ends.loses(0.0, name="idle")]
        elif not self._curve:
            caps, floors = [self._at_power(ends)], []
            unbounded = self.columns["constant_power"] > _GREATEST_RISE * mass_flow * inlet.volume
        else:
            caps, floors = [self._on_curve(ends)], []
            if (stopped := self._speed < _SLOWEST).any():
                caps.append(ends.holds_flow(SHUT, np.where(stopped, 0.0, 1e30)))
        work = np.where(mass_flow > 0, useful / efficiency, useful)  # still liquid keeps its temperature
        return Response(
            caps, inlet.enthalpy + work, floors, work=mass_flow * work, unbounded=unbounded, details=efficiency
        )

    def _mass_per_curve_flow(self, ends: Ends, table: str) -> Floats:
        per_unit = mass_per_unit(self.columns.words[f"{table}.0.basis"], ends.inlet.fluid.molar_mass, ends.level.volume)
        return per_unit * self.columns["units"] * np.maximum(self._speed, _SLOWEST)

    def _pressure_per_curve_head(self, ends: Ends) -> Floats:
        per_unit = GRAVITY / ends.level.volume if self.columns.words["curve.1.basis"] == "height" else 1.0
        return per_unit * self.columns["in_series"] * self._speed**2

    def _on_curve(self, ends: Ends) -> Constraint:
        assert self._curve
        per_flow, per_head = self._mass_per_curve_flow(ends, "curve"), self._pressure_per_curve_head(ends)
        head, slope = self._curve(ends.inlet.mass_flow / per_flow)
        curvature = per_head * self._curve(np.zeros_like(head))[0] / (per_flow * self._curve.last) ** 2
        return ends.adds("on_curve", per_head * head, np.maximum(-per_head * slope / per_flow, 0.0), curvature)

    def _at_power(self, ends: Ends) -> Constraint:
        """Δp = P/(ṁ·v). The slope is that of the chord to the flow at the present rise, as a tangent would crawl."""
        product, rise = self.columns["constant_power"] / ends.level.volume, ends.outlet_pressure - ends.level.pressure
        mass_flow = np.maximum(ends.inlet.mass_flow, product / _GREATEST_RISE)
        return ends.adds("on_curve", product / mass_flow, np.where(rise > 1e3, rise, _USUAL_RISE) / mass_flow)

    def _suction_heads(self, ends: Ends) -> tuple[Floats, Floats]:
        """Return the NPSH available, without the velocity head, and that required, as the speed squared."""
        inlet, words = ends.level, self.columns.words
        available = ends.inlet.fluid.boiling_margin(inlet) * inlet.volume / GRAVITY
        if "npsh_required.0.basis" in words:
            curve = Curves(self.columns.tables("npsh_required"))
            flow = ends.inlet.mass_flow / self._mass_per_curve_flow(ends, "npsh_required")
            return available, curve(np.maximum(flow, curve.first))[0] * self._speed**2
        return available, self.columns.get("npsh_required", np.nan) * self._speed**2

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        ends, power = outcome.ends, np.asarray(outcome.response.work)
        available, required = self._suction_heads(ends)
        return {
            "npsh_available": available,
            "npsh_required": required,
            "npsh_margin": available - required,
            "shaft_speed": self._speed * self.columns.get("rated_speed", np.nan) * (1.0 if self._curve else np.nan),
            "power": power,
            "electric_power": power / self.columns.get("motor_efficiency", np.nan),
            "power_per_unit": power / (self.columns["units"] * self.columns["in_series"]),
            "hydraulic_power": power * outcome.response.details,
            "head": (ends.outlet_pressure - ends.level.pressure) * ends.level.volume / GRAVITY,
            "efficiency": outcome.response.details,
            "speed": self._speed if self._curve else np.full(len(power), np.nan),
        }

    def _thin_air(self, ends: Ends) -> UnitFinding:
        """Warn where the NPSH would not do, if the pump's elevation is its height above the sea."""
        columns = self.columns
        is_at_sea_level = (columns["ambient.pressure"] == ATMOSPHERE) & (columns["ambient.air_thinning"] == 0)
        lost = -ATMOSPHERE * np.expm1(-air_thinning(columns.air_temperature) * columns["from.elevation"])
        lost *= ends.level.volume / GRAVITY
        available, required = self._suction_heads(ends)

        def describe(unit: int, say: Say) -> str:
            return (
                f"its NPSH is that under the air's pressure at sea level. At its elevation an open supply gives "
                f"{say(lost[unit], kinds.HEAD)} less, and it would cavitate; give ambient.elevation"
            )

        flips = (available >= required) & (available - lost < required)
        return model_range(is_at_sea_level & flips & (ends.inlet.mass_flow > 0), describe)

    def _ranges(self, outcome: Outcome) -> Iterator[UnitFinding]:
        ends, inlet, mass_flow = outcome.ends, outcome.ends.level, outcome.ends.inlet.mass_flow
        flowing = mass_flow > 0
        for table, then in (("efficiency", "the nearest row's is used"), ("npsh_required", "it is extrapolated")):
            if f"{table}.0.basis" in self.columns.words:
                curve, per_flow = Curves(self.columns.tables(table)), self._mass_per_curve_flow(ends, table)
                # Below its first row, the NPSH of that row is on the safe side.
                rows = curve.first * per_flow * (table == "efficiency"), curve.last * per_flow
                has_rows = flowing & (curve.last > curve.first)
                yield beyond_rows(has_rows, mass_flow, rows, kinds.FLOW, of="flow", table=table, then=then)
        if self._efficiency_curve:
            text = (
                f"its efficiency curve gives under {_LEAST_EFFICIENCY:.0%} here; that is used, so its power is too low"
            )
            yield model_range(flowing & (outcome.response.details <= _LEAST_EFFICIENCY), text)
        yield self._thin_air(ends)
        squeeze = (ends.outlet_pressure - inlet.pressure) / (inlet.isentropic_exponent * inlet.pressure)

        def compressible(unit: int, say: Say) -> str:
            return (
                f"its law is for a constant density, but this fluid shrinks by about {squeeze[unit]:.0%} in it, so "
                "its head and power are too high by half of that"
            )

        if ends.inlet.fluid.can_boil:
            yield model_range(flowing & (squeeze > _LARGEST_SQUEEZE), compressible)
        if not self._curve:
            return
        kinematic = inlet.viscosity * inlet.volume

        def viscous(unit: int, say: Say) -> str:
            return (
                f"its curve is not corrected for the liquid's {1e6 * kinematic[unit]:.3g} cSt; if it was measured with "
                "water, the real head and efficiency are lower"
            )

        def off_speed(unit: int, say: Say) -> str:
            return f"at {self._speed[unit]:.0%} of its curve's speed the affinity laws overstate its efficiency"

        yield model_range(flowing & (kinematic > _THICKEST), viscous)
        yield model_range(flowing & (np.clip(self._speed, *_AFFINITY_SPEEDS) != self._speed), off_speed)

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        ends = outcome.ends
        flowing, vapor = ends.inlet.mass_flow > 0, ends.inlet.fluid.vapor_fraction(ends.level)
        is_supercritical, density = ends.inlet.fluid.is_supercritical(ends.level), 1 / ends.level.volume

        def not_liquid(unit: int, say: Say) -> str:
            if not is_supercritical[unit]:
                return f"{100 * vapor[unit]:.3g} % of its suction is vapor"
            return f"at {say(density[unit], kinds.DENSITY)} its suction is more a gas than a liquid; use a compressor"

        is_light = np.where(is_supercritical, density < ends.inlet.fluid.critical_density, vapor > 1e-6)
        yield UnitFinding(flowing & is_light, "error", "wrong_phase", not_liquid)
        yield from self._ranges(outcome)
        if (unbounded := outcome.response.unbounded) is not None:
            text = f"at so small a flow its constant_power takes a rise of more than {_GREATEST_RISE / 1e5:.0f} bar"
            yield UnitFinding(
                unbounded & flowing, "error", "out_of_range", f"{text}, where the model stops; give it a curve"
            )
            text = "nothing flows, and at constant_power its rise then has no bound; give it a curve"
            yield model_range(unbounded & ~flowing, text)
        available, required = self._suction_heads(ends)

        def cavitating(unit: int, say: Say) -> str:
            return f"it has {say(available[unit], kinds.HEAD)} of NPSH and needs {say(required[unit], kinds.HEAD)}"

        yield UnitFinding(flowing & (available < required), "warning", "cavitation", cavitating)
        if "min_flow" in self.columns:
            least = (
                self.columns.mass_flow("min_flow", ends.inlet.fluid, ends.level.volume)
                * self.columns["units"]
                * self._speed
            )

            def throttled(unit: int, say: Say) -> str:
                passed = say(ends.inlet.mass_flow[unit], kinds.FLOW)
                return f"it passes {passed}, below its minimum of {say(least[unit], kinds.FLOW)}"

            yield UnitFinding(ends.inlet.mass_flow < least * (1 - 1e-7), "warning", "min_flow", throttled)
        if self._set_point:
            reasons = {
                "idle": ("set_point_missed", "the liquid passes with no lift"),
                SHUT: ("no_flow", "nothing flows, because the network holds the discharge higher than it delivers"),
            }
            yield from self._set_point.findings(outcome, reasons)
        if not self._curve:
            return
        needed, mass_flow = self.results(outcome)["head"], ends.inlet.mass_flow
        shutoff = self._curve(np.zeros_like(needed))[0] * self._pressure_per_curve_head(ends)
        shutoff *= ends.level.volume / GRAVITY

        def too_weak(unit: int, say: Say) -> str:
            return (
                f"nothing flows: it faces a head of {say(needed[unit], kinds.HEAD)} and gives "
                f"{say(shutoff[unit], kinds.HEAD)} at most, so its check valve is shut"
            )

        yield UnitFinding((outcome.state == SHUT) & (self._speed >= _SLOWEST), "warning", "no_flow", too_weak)
        churning = "it runs with no flow; the power that this takes, and the heat, are not modelled"
        yield UnitFinding(
            (outcome.state == "on_curve") & (mass_flow == 0) & (self._speed >= _SLOWEST), "info", "no_flow", churning
        )
        yield UnitFinding(self._speed < _SLOWEST, "info", "no_flow", "it is stopped, which shuts it")
        low, high = (end * self._mass_per_curve_flow(ends, "curve") for end in (self._curve.first, self._curve.last))

        def off_curve(unit: int, say: Say) -> str:
            return (
                f"its flow of {say(mass_flow[unit], kinds.FLOW)} is outside its curve, which runs from "
                f"{say(low[unit], kinds.FLOW)} to {say(high[unit], kinds.FLOW)}; the head is extrapolated"
            )

        outside = (mass_flow < low * (1 - 1e-6)) | (mass_flow > high * (1 + 1e-6))
        yield UnitFinding(outside & (mass_flow > 0), "warning", "off_curve", off_curve)


_FLOW = Measure("flow", kinds.FLOW, least=0)


class Pump(Edge):
    """Equal pumps in parallel and in series, with a check valve."""

    type_name = "pump"
    module = PumpModule
    alternatives = (_MODES, *(("speed", mode) for mode in _MODES[1:]))
    outputs: ClassVar[Mapping[str, Output]] = {
        **Edge.outputs,
        "head": Output(kinds.HEAD, "Across the set.", tabled=True),
        "power": Output(kinds.POWER, "At the shafts of all pumps.", 0.0, tabled=True),
        "power_per_unit": Output(kinds.POWER, "At one shaft.", 0.0),
        "electric_power": Output(kinds.POWER, "Given a motor_efficiency.", 0.0),
        "hydraulic_power": Output(kinds.POWER, "Volume flow times pressure rise.", 0.0, tabled=True),
        "efficiency": Output(kinds.NUMBER, "At the operating point.", tabled=True),
        "speed": Output(kinds.NUMBER, "Relative to the curve's."),
        "shaft_speed": Output(kinds.SHAFT_SPEED, "Turns a second, given a rated_speed.", tabled=True),
        "npsh_available": Output(kinds.HEAD, "The suction's head above boiling.", tabled=True),
        "npsh_required": Output(kinds.HEAD, "At the operating point.", tabled=True),
        "npsh_margin": Output(kinds.HEAD, "Available minus required."),
    }

    curve: Annotated[
        Table | None, Rows("Of one pump at its rated speed.", (_FLOW, Measure("head", kinds.HEAD, least=0)))
    ] = None
    interpolation: Annotated[str | None, Choice("Between the rows of its curve.", ("smooth", "linear"))] = None
    constant_power: Annotated[
        float | None, Measure("Hydraulic, of the whole set, at any flow.", kinds.POWER, above=0)
    ] = None
    speed: Annotated[float | Amount | None, Speed("Relative to the curve's, or in rpm.", least=0, most=10)] = None
    rated_speed: Annotated[float | None, Measure("That of the curve.", kinds.SHAFT_SPEED, above=0)] = None
    pressure_rise: Annotated[float | None, Measure("Across the set.", kinds.PRESSURE_DIFFERENCE, least=0)] = None
    outlet_pressure: Annotated[float | None, Measure("Held at the discharge.", kinds.PRESSURE)] = None
    flow: Annotated[Amount | None, Measure("Held, through the whole set.", kinds.FLOW, least=0)] = None
    efficiency: Annotated[
        float | Table,
        Rows(
            "Hydraulic power over shaft power.",
            (_FLOW, Measure("efficiency", least=0, most=1)),
            single=Measure("", least=_LEAST_EFFICIENCY, most=1),
        ),
    ] = 0.75
    motor_efficiency: Annotated[float | None, Measure("Shaft power over electric power.", least=0.05, most=1)] = None
    npsh_required: Annotated[
        float | Table | None,
        Rows(
            "Of one pump at its rated speed.",
            (_FLOW, Measure("NPSH", kinds.HEIGHT, least=0)),
            single=Measure("", kinds.HEIGHT, least=0),
        ),
    ] = None
    min_flow: Annotated[Amount | None, Measure("Of one pump at its rated speed; reported.", kinds.FLOW, least=0)] = None
    units: Annotated[float, Count("In parallel.")] = 1.0
    in_series: Annotated[float, Count("In each parallel branch.")] = 1.0

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        yield from self.needs_one_of(*_MODES)
        if self.curve is None:
            return
        heads = self.curve.column(1)
        for index, (head, following) in enumerate(pairwise(heads), start=1):
            if following > head:
                yield Fault("expected a head that does not rise with flow; leave out a hump", ("curve", index))
        if heads[0] == 0 or self.curve.column(0)[-1] == 0 or (len(heads) > 1 and heads[-1] == heads[0]):
            yield Fault("expected a head above zero that falls as the flow rises", ("curve",))
        if isinstance(self.speed, Amount) and self.rated_speed is None:
            yield Fault("missing: a speed in rpm needs the speed of the curve", ("rated_speed",))

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        if fluid.is_gas and not fluid.changes_phase:
            yield Fault(f"a pump takes liquid, but the {fluid.name} here is a gas; use a compressor", ("type",))
        else:
            yield from super().fluid_faults(fluid)
