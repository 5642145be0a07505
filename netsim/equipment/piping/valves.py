"""Valves, check valves and regulators. All of them throttle at constant enthalpy, by the laws in `valve_laws.py`."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar, NamedTuple

import numpy as np

from netsim.arrays import Floats, Mask, Matrix
from netsim.equipment.columns import Columns
from netsim.equipment.element import Edge
from netsim.equipment.module import SHUT, Module, Outcome, Response, UnitFinding, no_errors
from netsim.equipment.piping.valve_laws import (
    cavitating,
    cavitation_drop,
    flashing,
    follows_gas_law,
    gas,
    liquid,
    swelling_rates,
)
from netsim.equipment.piping.valve_ranges import coefficient_ranges, throttling_ranges
from netsim.equipment.set_points import SetPoint
from netsim.equipment.stream import Constraint, Ends
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid, State, states_in
from netsim.fluids.point_state import state_at
from netsim.kernels.dispatch import kernel
from netsim.kernels.scalar_math import larger
from netsim.kernels.tables import put_column, row_reader
from netsim.specs.fields import Measure
from netsim.units import kinds
from netsim.units.reading import Amount

_PRESSURE_NUDGE = 1e-6  # the relative change of the inlet pressure from which a slope is estimated
_TRACE_OF_VAPOR = 1e-9  # a vapor fraction below this is only the rounding error of a saturated liquid
# No real flow exceeds the choked one. To lead the solver back, such a flow loses this many inlet potentials for each
# multiple of the choked flow by which it is too large.
_CHOKED_STEEPNESS = 1000.0


class _Valves(NamedTuple):
    """What decides each valve's drop. Of the laws for a gas, for cavitation and for flashing, NaN rules one out."""

    coefficient: Floats
    mass_flow: Floats
    choke_ratio: Floats  # for a gas
    choked_drop: Floats  # for cavitation
    boiling_pressure: Floats  # for flashing
    omega: Floats


class _Losses(NamedTuple):
    """What each valve loses, in units of potential, with the slopes of its constraint."""

    loss: Floats
    slope: Floats
    curvature: Floats
    by_inlet: Floats
    choked_flow: Floats


_valves_of, _losses_of = row_reader(_Valves), row_reader(_Losses)


@kernel
def _losses(table: Matrix, states: Matrix, is_gas: bool) -> tuple[Matrix, bool]:
    """Apply to each unit the law for its phase. Return the table of `_Losses`, and whether any unit can choke."""
    valves, losses, can_any_choke = _valves_of(table), np.empty((5, table.shape[1])), False
    for unit in range(table.shape[1]):
        state, coefficient, mass_flow = state_at(states, unit), valves.coefficient[unit], valves.mass_flow[unit]
        pressure = state.pressure
        if not np.isnan(valves.choked_drop[unit]):
            drop, slope, choked_flow = cavitating(coefficient, state.volume, mass_flow, valves.choked_drop[unit])
        elif not np.isnan(valves.choke_ratio[unit]):
            drop, slope, choked_flow = gas(coefficient, state, mass_flow, valves.choke_ratio[unit])
        elif not np.isnan(valves.boiling_pressure[unit]):
            boiling_pressure, omega = valves.boiling_pressure[unit], valves.omega[unit]
            drop, slope, choked_flow = flashing(
                coefficient * state.volume, pressure, mass_flow, boiling_pressure, omega
            )
        else:
            drop, slope, choked_flow = liquid(coefficient, state.volume, mass_flow)
        loss, potential, curvature, by_inlet = drop, pressure, coefficient * state.volume, 1.0
        if is_gas:
            loss, slope = drop * (2 * pressure - drop), slope * 2 * (pressure - drop)
            potential, curvature = pressure * pressure, curvature * 2 * pressure
        if mass_flow > choked_flow:
            barrier = _CHOKED_STEEPNESS * potential
            loss, slope = loss + barrier * (mass_flow / choked_flow - 1), barrier / choked_flow
        if is_gas and choked_flow < np.inf:  # the loss over p₁² depends on ṁ/p₁ alone, so one slope gives the other
            by_inlet = larger(1 + (slope * mass_flow / 2 - loss) / potential, 0.0)
        can_any_choke |= choked_flow < np.inf
        put_column(losses, unit, (loss, slope, curvature, by_inlet, choked_flow))
    return losses, can_any_choke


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
        (loss, slope, curvature, by_inlet, choked_flow), can_any_choke = self._losses(
            ends.level_table, mass_flow, fluid
        )
        if can_any_choke and not fluid.is_gas:  # a boiling liquid has no rule for its slope with the inlet pressure
            nudged = fluid.state_table(state.pressure * (1 + _PRESSURE_NUDGE), state.enthalpy)
            easing = (loss - self._losses(nudged, mass_flow, fluid)[0].loss) / (_PRESSURE_NUDGE * state.pressure)
            by_inlet = np.where(np.isfinite(choked_flow), np.maximum(1 + easing, 0.0), 1.0)
        constraint = ends.loses(loss, slope, curvature, by_inlet)
        if not fluid.is_gas and (fluid.can_boil or can_any_choke):
            # A step along the tangent would leap far past choking. The slope is steepened, so that the step ends just
            # beyond the choked flow, or beyond the flow at which flashing starts.
            flashing_flow = (
                np.sqrt(np.maximum(fluid.distance_to_boiling(state)[0], 0.0) / curvature) if fluid.can_boil else 0
            )
            longest_step = 1.001 * np.where(np.isfinite(choked_flow), choked_flow, flashing_flow) - mass_flow
            chord = np.where((longest_step > 0) & (mass_flow < choked_flow), constraint.value / longest_step, 0.0)
            constraint = constraint._replace(resistance=np.fmax(constraint.resistance, chord))
        return constraint, mass_flow > choked_flow if can_any_choke else None

    def _losses(self, states: Matrix, mass_flow: Floats, fluid: Fluid) -> tuple[_Losses, bool]:
        """Choose the law for each unit's phase. Return the losses, and whether any unit can choke."""
        table = np.full((len(_Valves._fields), len(mass_flow)), np.nan)
        valves, state = _valves_of(table), states_in(states)
        table[0], table[1] = self._coefficient, mass_flow
        if not fluid.has_constant_density:
            np.copyto(valves.choke_ratio, self.columns["choke_ratio"], where=follows_gas_law(state, fluid))
        if "recovery_factor" in self.columns:
            choked_drop = cavitation_drop(state, fluid, self.columns["recovery_factor"])
            np.copyto(valves.choked_drop, choked_drop, where=self._uses_recovery_factor(state, fluid))
        if fluid.can_boil:
            drop_to_boil = np.maximum(fluid.distance_to_boiling(state)[0], 0.0)
            drop_to_boil[fluid.vapor_fraction(state) > 0] = 0.0
            would_boil = valves.coefficient * state.volume * mass_flow**2 > drop_to_boil
            if len(rows := (would_boil & np.isnan(valves.choke_ratio) & np.isnan(valves.choked_drop)).nonzero()[0]):
                valves.boiling_pressure[rows] = (state.pressure - drop_to_boil)[rows]
                valves.omega[rows] = swelling_rates(state.take(rows), fluid, valves.boiling_pressure[rows])
        losses, can_any_choke = _losses(table, states, fluid.is_gas)
        return _losses_of(losses), can_any_choke

    def _uses_recovery_factor(self, state: State, fluid: Fluid) -> Mask:
        """Return the units that have a recovery factor and are fed with liquid, and so choke by cavitation."""
        if "recovery_factor" not in self.columns or fluid.condenses:
            return np.zeros(len(state.pressure), dtype=bool)
        return fluid.vapor_fraction(state) < _TRACE_OF_VAPOR

    errors = no_errors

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

    errors = no_errors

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
