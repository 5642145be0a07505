"""Valves, check valves and regulators. All throttle at constant enthalpy."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.equipment.columns import Columns
from netsim.equipment.element import Edge
from netsim.equipment.module import SHUT, Alarm, Module, Outcome, Response
from netsim.equipment.set_points import SetPoint
from netsim.equipment.stream import Condition, Ends
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.specs.fields import Measure
from netsim.units import kinds
from netsim.units.reading import Amount

_KNEE = 0.9999  # of the choked flow; past it the pressure falls on steeply, as no real flow does
_STEEPNESS = 1000.0


class ValveModule(Module):
    """A liquid loses Δp = k·v·ṁ², with k from Kv (m³/h of water at 1 bar) or k = K/(2·A²).

    A gas follows IEC 60534-2-1, without its corrections for reducers or laminar flow:

        ṁ² = Y²·x·p₁/(k·v₁),   x = Δp/p₁,   Y = 1 − x/(3·x_choked),   x_choked = x_T·γ/1.4
    """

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

    def _wide_open(self, ends: Ends) -> tuple[Condition, Mask | None]:
        if self._coefficient is None:
            return ends.loses(0.0), None
        state, mass_flow = ends.level, ends.inlet.mass_flow
        curvature = self._coefficient * state.volume
        if not ends.inlet.fluid.is_gas:
            return ends.loses(curvature * mass_flow**2, 2 * curvature * mass_flow, curvature), None
        pressure = state.pressure
        exponent = 1 / np.maximum(pressure * (state.compressibility - state.expansion * state.volume), 0.2)
        critical = np.minimum(self.columns["choke_ratio"] * exponent / 1.4, 0.95)
        per_flow = 1.5 * np.sqrt(curvature / (pressure * critical))
        share = per_flow * mass_flow  # of the choked flow
        root = 2 * np.sin(np.arcsin(np.minimum(share, _KNEE)) / 3)  # √(x/x_choked), from the cubic
        left = 1 - critical * root**2
        beyond = np.maximum(share - _KNEE, 0.0)
        lost = 1 - left**2 + _STEEPNESS * beyond  # of p₁²
        slope = np.where(beyond > 0, _STEEPNESS, 8 / 3 * left * critical * root / (1 - root**2))
        by_inlet = np.clip(1 - lost + share * slope / 2, 0.0, None)
        law = ends.loses(lost * pressure**2, slope * per_flow * pressure**2, 2 * pressure * curvature, by_inlet)
        return law, beyond > 0


class CheckValveModule(ValveModule):
    one_way = True


class RegulatorModule(CheckValveModule):
    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self._set_point = SetPoint(columns)

    def respond(self, ends: Ends) -> Response:
        law, choked = self._wide_open(ends)
        return Response([law, self._set_point.condition(ends)], ends.level.enthalpy, choked=choked)

    def alarms(self, outcome: Outcome) -> Iterator[Alarm]:
        reasons = {"open": ("set_point_missed", "it is wide open"), SHUT: ("no_flow", "it is shut")}
        if self._set_point.field == "inlet_pressure":
            del reasons["open"]  # the inlet is then above its set point, as it should be
        yield from self._set_point.alarms(outcome, reasons)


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

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.minor_loss is not None and self.diameter is None:
            yield Fault("missing: minor_loss needs the bore that it refers to", ("diameter",))


class CheckValve(Valve):
    """A valve that shuts against reverse flow."""

    type_name = "check_valve"
    module = CheckValveModule


_MODES = ("outlet_pressure", "inlet_pressure", "flow")


class Regulator(Valve):
    """Throttles to hold a set point. It never raises the pressure, and shuts against reverse flow."""

    type_name = "regulator"
    module = RegulatorModule
    alternatives = (*Valve.alternatives, _MODES)

    outlet_pressure: Annotated[float | None, Measure("Reduces to this pressure.", kinds.PRESSURE)] = None
    inlet_pressure: Annotated[float | None, Measure("Sustains this pressure upstream.", kinds.PRESSURE)] = None
    flow: Annotated[Amount | None, Measure("Passes no more than this.", kinds.FLOW, least=0)] = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        yield from self.needs_one_of(*_MODES)
