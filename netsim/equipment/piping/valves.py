"""Valves, check valves and regulators. All throttle at constant enthalpy."""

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

_NUDGE = 1e-6
_TRACE = 1e-9  # of vapor; the rounding of a saturated liquid
_STEEPNESS = 1000.0  # past choking the pressure falls on steeply, as no real flow does


class ValveModule(Module):
    """The coefficient is k = 100/Kv² in SI, with Kv in m³/h of water at 1 bar, or k = K/(2·A²)."""

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self._coefficient: Floats | None = None
        if "kv" in columns:
            self._coefficient = 1e5 / 1000 / columns["kv"] ** 2
        elif "minor_loss" in columns:
            self._coefficient = columns["minor_loss"] / (2 * (math.pi / 4 * columns["diameter"] ** 2) ** 2)

    def respond(self, ends: Ends) -> Response:
        law, choked = self._wide_open(ends)
        return Response([law], ends.level.enthalpy, choked=choked)

    def _wide_open(self, ends: Ends) -> tuple[Constraint, Mask | None]:
        if self._coefficient is None:
            return ends.loses(0.0), None
        state, (mass_flow, _, fluid) = ends.level, ends.inlet
        lost, slope, choked_flow = self._loss(self._coefficient, state, mass_flow, fluid)
        pressure, by_inlet = state.pressure, np.ones_like(lost)
        if (can_choke := np.isfinite(choked_flow)).any():
            if fluid.is_gas:  # the loss over p₁ depends on ṁ/p₁ alone
                by_inlet = 1 + (slope * mass_flow / 2 - lost) / fluid.potential(pressure)
            else:  # a boiling liquid follows no such rule
                higher = fluid.state(pressure * (1 + _NUDGE), state.enthalpy)
                by_inlet = 1 + (lost - self._loss(self._coefficient, higher, mass_flow, fluid)[0]) / (_NUDGE * pressure)
            by_inlet = np.where(can_choke, np.maximum(by_inlet, 0.0), 1.0)
        curvature = self._coefficient * state.volume * fluid.potential_slope(pressure)
        law = ends.loses(lost, slope, curvature, by_inlet)
        if not fluid.is_gas and (fluid.can_boil or can_choke.any()):
            # The tangent would leap far past choking, so the step is aimed just beyond it, or the start of flashing.
            flashing_flow = np.sqrt(np.maximum(fluid.room_to_boil(state)[0], 0.0) / curvature) if fluid.can_boil else 0
            room = 1.001 * np.where(can_choke, choked_flow, flashing_flow) - mass_flow
            chord = np.where((room > 0) & (mass_flow < choked_flow), law.value / room, 0.0)
            law = law._replace(resistance=np.fmax(law.resistance, chord))
        return law, mass_flow > choked_flow

    def _loss(
        self, coefficient: Floats, state: State, mass_flow: Floats, fluid: Fluid
    ) -> tuple[Floats, Floats, Floats]:
        """Return the loss of potential, its slope with the flow, and the flow that chokes."""
        drop, slope, choked_flow = self._throttling(coefficient, state, mass_flow, fluid)
        pressure, beyond = state.pressure, np.maximum(mass_flow / choked_flow - 1, 0.0)
        scale = fluid.potential(pressure)
        lost = (drop * (2 * pressure - drop) if fluid.is_gas else drop) + _STEEPNESS * scale * beyond
        slope = np.where(beyond > 0, _STEEPNESS * scale / choked_flow, slope * fluid.potential_slope(pressure - drop))
        return lost, slope, choked_flow

    def _throttling(self, coefficient: Floats, state: State, mass_flow: Floats, fluid: Fluid) -> Floats:
        found = np.array(valve_laws.liquid(coefficient, state, mass_flow))
        is_gas = np.full(len(mass_flow), True) if fluid.condenses else fluid.vapor_fraction(state) == 1
        if is_gas.any():
            ratio = self.columns["choke_ratio"][is_gas]
            found[:, is_gas] = valve_laws.gas(coefficient[is_gas], state.take(is_gas), mass_flow[is_gas], ratio)
        by_standard = self._chokes_by_recovery(state, fluid)
        if by_standard.any():
            choked_drop = valve_laws.cavitation_drop(state, fluid, self.columns["recovery_factor"])
            found = np.where(by_standard, valve_laws.cavitating(coefficient, state, mass_flow, choked_drop), found)
        if fluid.can_boil:
            room = np.maximum(fluid.room_to_boil(state)[0], 0.0)
            room[fluid.vapor_fraction(state) > 0] = 0.0
            if (boils := ~is_gas & ~by_standard & (found[0] > room)).any():
                boiling = (state.pressure - room)[boils]
                found[:, boils] = valve_laws.flashing(
                    coefficient[boils], state.take(boils), mass_flow[boils], fluid, boiling
                )
        return found

    def _chokes_by_recovery(self, state: State, fluid: Fluid) -> Mask:
        """Return the units that have a recovery factor, and are fed with liquid."""
        if "recovery_factor" not in self.columns or fluid.condenses:
            return np.zeros(len(state.pressure), dtype=bool)
        return fluid.vapor_fraction(state) < _TRACE

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        yield from throttling_ranges(outcome)
        if self._coefficient is not None:
            by_recovery = self._chokes_by_recovery(outcome.ends.level, outcome.ends.inlet.fluid)
            yield from coefficient_ranges(self.columns, outcome, self._coefficient, by_recovery)


class CheckValveModule(ValveModule):
    one_way = True


class RegulatorModule(CheckValveModule):
    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self._set_point = SetPoint(columns)

    def respond(self, ends: Ends) -> Response:
        law, choked = self._wide_open(ends)
        return Response([law, self._set_point.condition(ends)], ends.level.enthalpy, choked=choked)

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        reasons = {"open": ("set_point_missed", "it is wide open"), SHUT: ("no_flow", "it is shut")}
        if self._set_point.field.startswith("inlet_"):
            del reasons["open"]  # the inlet is then above its set point, as it should be
        yield from self._set_point.findings(outcome, reasons)
        yield from super().findings(outcome)


class Valve(Edge):
    """A fixed restriction, or lossless if none is given."""

    type_name = "valve"
    module = ValveModule
    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = (("kv", "minor_loss"),)

    kv: Annotated[
        float | None, Measure("Flow of water at a loss of 1 bar.", kinds.VOLUME_FLOW, least=1e-12, bare_unit="m3/h")
    ] = None
    minor_loss: Annotated[float | None, Measure("K, on the velocity in `diameter`.", least=0)] = None
    diameter: Annotated[float | None, Measure("The bore.", kinds.SIZE, least=1e-5, most=100)] = None
    choke_ratio: Annotated[float, Measure("x_T: the Δp/p at which air chokes in it.", least=0.05, most=1)] = 0.7
    recovery_factor: Annotated[
        float | None,
        Measure("F_L, from the maker. With it, a liquid chokes by cavitation as IEC 60534 has it.", least=0.1, most=1),
    ] = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.minor_loss is not None and self.diameter is None:
            yield Fault("missing: minor_loss needs the bore that it refers to", ("diameter",))


class CheckValve(Valve):
    """A valve that shuts against reverse flow."""

    type_name = "check_valve"
    module = CheckValveModule


_MODES = ("outlet_pressure", "inlet_pressure", "inlet_boiling_margin", "flow", "fixed_drop")


class Regulator(Valve):
    """Throttles to hold a set point. It never raises the pressure, and shuts against reverse flow."""

    type_name = "regulator"
    module = RegulatorModule
    alternatives = (*Valve.alternatives, _MODES)

    outlet_pressure: Annotated[float | None, Measure("Reduces to this pressure.", kinds.PRESSURE)] = None
    inlet_pressure: Annotated[float | None, Measure("Sustains this pressure upstream.", kinds.PRESSURE)] = None
    inlet_boiling_margin: Annotated[
        float | None, Measure("Keeps the liquid upstream this far from boiling.", kinds.PRESSURE_DIFFERENCE, least=0)
    ] = None
    flow: Annotated[Amount | None, Measure("Passes no more than this.", kinds.FLOW, least=0)] = None
    fixed_drop: Annotated[float | None, Measure("Takes away so much.", kinds.PRESSURE_DIFFERENCE, least=0)] = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        yield from self.needs_one_of(*_MODES)

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        yield from super().fluid_faults(fluid)
        if self.inlet_boiling_margin is not None and fluid.is_gas:
            yield Fault(f"the {fluid.name} here is a gas, so it has no margin to boiling", ("inlet_boiling_margin",))
