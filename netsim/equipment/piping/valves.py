"""Valves, check valves and regulators. All of them throttle at constant enthalpy, by the laws in `valve_laws.py`."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.equipment.columns import Columns
from netsim.equipment.element import Edge
from netsim.equipment.module import SHUT, Module, Outcome, Response, UnitFinding
from netsim.equipment.piping import valve_laws
from netsim.equipment.piping.valve_ranges import coefficient_ranges, throttling_ranges
from netsim.equipment.set_points import SetPoint
from netsim.equipment.stream import Constraint, Ends
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid, State
from netsim.specs.fields import Measure
from netsim.units import kinds
from netsim.units.reading import Amount

_PRESSURE_NUDGE = 1e-6  # the relative change of the inlet pressure from which a slope is estimated
_TRACE_OF_VAPOR = 1e-9  # a vapor fraction below this is only the rounding error of a saturated liquid
# No real flow exceeds the choked one. To lead the solver back, such a flow loses this many inlet potentials for each
# multiple of the choked flow by which it is too large.
_CHOKED_STEEPNESS = 1000.0


class ValveModule(Module):
    """A valve with a fixed opening. It picks the law for each unit's phase, and writes it as a constraint.

    The laws take the coefficient k of Δp = k·v·ṁ². It is 100/Kv² with Kv in m³/s, or K/(2·A²) for the loss
    coefficient K on the area A. A valve that is given neither has no loss.
    """

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self._coefficient: Floats | None = None
        if "kv" in columns:
            self._coefficient = 1e5 / 1000 / columns["kv"] ** 2  # Kv is defined at 1e5 Pa and 1000 kg/m³
        elif "minor_loss" in columns:
            self._coefficient = columns["minor_loss"] / (2 * (math.pi / 4 * columns["diameter"] ** 2) ** 2)

    def respond(self, ends: Ends) -> Response:
        wide_open, choked = self._wide_open(ends)
        return Response([wide_open], ends.level.enthalpy, choked=choked)

    def _wide_open(self, ends: Ends) -> tuple[Constraint, Mask | None]:
        """Return the constraint of the fully open valve, and which units are choked. Subclasses add limits to it."""
        if self._coefficient is None:
            return ends.loses(0.0), None
        mass_flow, _, fluid = ends.inlet
        state = ends.level
        pressure = state.pressure
        loss, slope, choked_flow = self._potential_loss(self._coefficient, state, mass_flow, fluid)
        by_inlet = np.ones_like(loss)
        can_choke = np.isfinite(choked_flow)
        if can_choke.any():
            if fluid.is_gas:  # the loss over p₁² depends on ṁ/p₁ alone, so one slope follows from the other
                by_inlet = 1 + (slope * mass_flow / 2 - loss) / fluid.potential(pressure)
            else:  # a boiling liquid follows no such rule
                nudged = fluid.state(pressure * (1 + _PRESSURE_NUDGE), state.enthalpy)
                nudged_loss = self._potential_loss(self._coefficient, nudged, mass_flow, fluid)[0]
                by_inlet = 1 + (loss - nudged_loss) / (_PRESSURE_NUDGE * pressure)
            by_inlet = np.where(can_choke, np.maximum(by_inlet, 0.0), 1.0)
        curvature = self._coefficient * state.volume * fluid.potential_slope(pressure)
        constraint = ends.loses(loss, slope, curvature, by_inlet)
        if not fluid.is_gas and (fluid.can_boil or can_choke.any()):
            # A step along the tangent would leap far past choking. The slope is steepened, so that the step ends just
            # beyond the choked flow, or beyond the flow at which flashing starts.
            flashing_flow = (
                np.sqrt(np.maximum(fluid.distance_to_boiling(state)[0], 0.0) / curvature) if fluid.can_boil else 0
            )
            longest_step = 1.001 * np.where(can_choke, choked_flow, flashing_flow) - mass_flow
            chord = np.where((longest_step > 0) & (mass_flow < choked_flow), constraint.value / longest_step, 0.0)
            constraint = constraint._replace(resistance=np.fmax(constraint.resistance, chord))
        return constraint, mass_flow > choked_flow

    def _potential_loss(
        self, coefficient: Floats, state: State, mass_flow: Floats, fluid: Fluid
    ) -> tuple[Floats, Floats, Floats]:
        """Return the loss of potential, its slope with the flow, and the flow at which the valve chokes."""
        drop, drop_slope, choked_flow = self._throttling(coefficient, state, mass_flow, fluid)
        pressure = state.pressure
        loss = drop * (2 * pressure - drop) if fluid.is_gas else drop
        slope = drop_slope * fluid.potential_slope(pressure - drop)
        past_choking = np.maximum(mass_flow / choked_flow - 1, 0.0)
        barrier = _CHOKED_STEEPNESS * fluid.potential(pressure)
        return loss + barrier * past_choking, np.where(past_choking > 0, barrier / choked_flow, slope), choked_flow

    def _throttling(self, coefficient: Floats, state: State, mass_flow: Floats, fluid: Fluid) -> Floats:
        """Apply to each unit the law for its phase. The three rows of the result are the fields of a `Throttling`."""
        throttling = np.array(valve_laws.liquid(coefficient, state, mass_flow))
        is_gas = valve_laws.follows_gas_law(state, fluid)
        if is_gas.any():
            choke_ratio = self.columns["choke_ratio"][is_gas]
            throttling[:, is_gas] = valve_laws.gas(
                coefficient[is_gas], state.take(is_gas), mass_flow[is_gas], choke_ratio
            )
        uses_recovery_factor = self._uses_recovery_factor(state, fluid)
        if uses_recovery_factor.any():
            choked_drop = valve_laws.cavitation_drop(state, fluid, self.columns["recovery_factor"])
            cavitating = valve_laws.cavitating(coefficient, state, mass_flow, choked_drop)
            throttling = np.where(uses_recovery_factor, cavitating, throttling)
        if fluid.can_boil:
            drop_to_boil = np.maximum(fluid.distance_to_boiling(state)[0], 0.0)
            drop_to_boil[fluid.vapor_fraction(state) > 0] = 0.0
            flashes = ~is_gas & ~uses_recovery_factor & (throttling[0] > drop_to_boil)
            if flashes.any():
                boiling_pressure = (state.pressure - drop_to_boil)[flashes]
                throttling[:, flashes] = valve_laws.flashing(
                    coefficient[flashes], state.take(flashes), mass_flow[flashes], fluid, boiling_pressure
                )
        return throttling

    def _uses_recovery_factor(self, state: State, fluid: Fluid) -> Mask:
        """Return the units that have a recovery factor and are fed with liquid, and so choke by cavitation."""
        if "recovery_factor" not in self.columns or fluid.condenses:
            return np.zeros(len(state.pressure), dtype=bool)
        return fluid.vapor_fraction(state) < _TRACE_OF_VAPOR

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        yield from throttling_ranges(outcome)
        if self._coefficient is not None:
            uses_recovery_factor = self._uses_recovery_factor(outcome.ends.level, outcome.ends.inlet.fluid)
            yield from coefficient_ranges(self.columns, outcome, self._coefficient, uses_recovery_factor)


class CheckValveModule(ValveModule):
    """A valve that the solver shuts against reverse flow."""

    one_way = True


class RegulatorModule(CheckValveModule):
    """A check valve whose set point is a second upper limit on its flow."""

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self._set_point = SetPoint(columns)

    def respond(self, ends: Ends) -> Response:
        wide_open, choked = self._wide_open(ends)
        return Response([wide_open, self._set_point.constraint(ends)], ends.level.enthalpy, choked=choked)

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        reasons = {"open": ("set_point_missed", "it is wide open"), SHUT: ("no_flow", "it is shut")}
        if self._set_point.field.startswith("inlet_"):
            del reasons["open"]  # the inlet of a wide-open regulator is above its set point, as it should be
        yield from self._set_point.findings(outcome, reasons)
        yield from super().findings(outcome)


class Valve(Edge):
    """A valve with a fixed opening. It has no loss unless it is given a `kv` or a `minor_loss`."""

    type_name = "valve"
    module = ValveModule
    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = (("kv", "minor_loss"),)

    kv: Annotated[
        float | None,
        Measure(
            "Flow coefficient Kv of the open valve: the flow of water that it passes at a drop of 1 bar.",
            kinds.VOLUME_FLOW,
            least=1e-12,
            bare_unit="m3/h",
        ),
    ] = None
    minor_loss: Annotated[
        float | None, Measure("Loss coefficient K of the open valve, referred to the velocity in `diameter`.", least=0)
    ] = None
    diameter: Annotated[
        float | None, Measure("Bore that the valve's `minor_loss` refers to.", kinds.SIZE, least=1e-5, most=100)
    ] = None
    choke_ratio: Annotated[
        float,
        Measure("Pressure drop over inlet pressure at which air chokes in the valve: its x_T.", least=0.05, most=1),
    ] = 0.7
    recovery_factor: Annotated[
        float | None,
        Measure(
            "Liquid pressure recovery factor F_L of the valve, from its maker. With it, a liquid chokes by cavitation "
            "as in IEC 60534.",
            least=0.1,
            most=1,
        ),
    ] = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.minor_loss is not None and self.diameter is None:
            yield Fault("missing: minor_loss needs the bore that it refers to", ("diameter",))


class CheckValve(Valve):
    """A valve that shuts against reverse flow."""

    type_name = "check_valve"
    module = CheckValveModule


_SET_POINT_FIELDS = ("outlet_pressure", "inlet_pressure", "inlet_boiling_margin", "flow", "fixed_drop")


class Regulator(Valve):
    """A valve that throttles to hold one set point. It never raises the pressure, and shuts against reverse flow."""

    type_name = "regulator"
    module = RegulatorModule
    alternatives = (*Valve.alternatives, _SET_POINT_FIELDS)

    outlet_pressure: Annotated[
        float | None, Measure("Pressure to which the regulator reduces the fluid at its outlet.", kinds.PRESSURE)
    ] = None
    inlet_pressure: Annotated[
        float | None, Measure("Pressure that the regulator sustains at its inlet.", kinds.PRESSURE)
    ] = None
    inlet_boiling_margin: Annotated[
        float | None,
        Measure(
            "Margin above the liquid's bubble pressure that the regulator sustains at its inlet.",
            kinds.PRESSURE_DIFFERENCE,
            least=0,
        ),
    ] = None
    flow: Annotated[Amount | None, Measure("Largest flow that the regulator lets through.", kinds.FLOW, least=0)] = None
    fixed_drop: Annotated[
        float | None,
        Measure("Pressure drop that the regulator holds across itself.", kinds.PRESSURE_DIFFERENCE, least=0),
    ] = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        yield from self.needs_one_of(*_SET_POINT_FIELDS)

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        yield from super().fluid_faults(fluid)
        if self.inlet_boiling_margin is not None and fluid.is_gas:
            yield Fault(f"the {fluid.name} here is a gas, so it has no margin to boiling", ("inlet_boiling_margin",))
