"""Venturi and orifice meters, by ISO 5167. The standard's correlations are in `meter_laws.py`."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar, NamedTuple

import numpy as np

from netsim.arrays import Floats, Mask, Matrix
from netsim.equipment.columns import Columns
from netsim.equipment.element import Edge, Output
from netsim.equipment.module import Module, Outcome, Response, Say, UnitFinding, model_range, no_errors
from netsim.equipment.piping.meter_laws import (
    TAPS,
    orifice_coefficient,
    orifice_expansibility,
    orifice_permanent_loss,
    venturi_expansibility,
)
from netsim.equipment.stream import Ends, Values
from netsim.errors import Fault, listing
from netsim.fluids.fluid import Fluid, State
from netsim.fluids.point_state import PointState, isentropic_exponent, state_at
from netsim.kernels.dispatch import kernel, law
from netsim.kernels.scalar_math import clipped, larger, sqrt
from netsim.kernels.tables import column_reader, put_column
from netsim.specs.fields import Choice, Measure
from netsim.units import kinds
from netsim.units.display import figures

LARGEST_DIFFERENTIAL = 0.25  # the fraction of a gas's pressure up to which the standard holds
_FROZEN_DIFFERENTIAL = 0.3  # beyond this fraction the expansibility is held constant, so that the law has an answer
_LEAST_REYNOLDS = 5000.0
_VENTURI_COEFFICIENT = 0.984  # for a convergent section as cast
_VENTURI_LOSS = 0.15  # the fraction of the differential that is lost; the standard gives 5 to 20 %
_DRY = 0.99  # the vapor fraction by mass from which a gas counts as one phase


class _StandardRange(NamedTuple):
    """A quantity of each meter, and the bounds within which ISO 5167 holds for it."""

    name: str
    value: Floats
    low: Values
    high: Values

    def is_exceeded(self) -> Mask:
        return (self.value < self.low * (1 - 1e-9)) | (self.value > self.high * (1 + 1e-9))

    def describe(self, unit: int) -> str:
        """Say which bound one meter has passed."""
        value = float(self.value[unit])
        low, high = (float(np.broadcast_to(bound, self.value.shape)[unit]) for bound in (self.low, self.high))
        side = f"below {figures(low)}" if value < low else f"above {figures(high)}"
        return f"its {self.name} is {figures(value)}, {side}"


class _Meter(NamedTuple):
    """The constants of one meter. NaN leaves its coefficient or its loss to the correlations for an orifice."""

    beta: float
    diameter: float
    effective_area: float  # m²
    coefficient: float
    permanent_loss: float
    is_venturi: float
    taps: float


_meter_at = column_reader(_Meter)


@law
def _discharge_coefficient(meter: _Meter, mass_flow: float, state: PointState) -> float:
    if not np.isnan(meter.coefficient):
        return meter.coefficient
    reynolds = larger(4 * mass_flow / (math.pi * meter.diameter * state.viscosity), _LEAST_REYNOLDS)
    return orifice_coefficient(meter.beta, meter.diameter, reynolds, int(meter.taps))


@law
def _expansibility(meter: _Meter, differential: float, state: PointState) -> float:
    relative_differential = clipped(differential / state.pressure, 1e-14, _FROZEN_DIFFERENTIAL)
    if meter.is_venturi:
        return venturi_expansibility(meter.beta, relative_differential, isentropic_exponent(state))
    return orifice_expansibility(meter.beta, relative_differential, isentropic_exponent(state))


@kernel
def _flows(meters: Matrix, differentials: Floats, states: Matrix) -> Floats:
    flows = np.empty(len(differentials))
    for unit, differential in enumerate(differentials):
        meter, state = _meter_at(meters, unit), state_at(states, unit)
        expansibility = _expansibility(meter, differential, state)
        flows[unit] = ideal_flow = meter.effective_area * expansibility * sqrt(2 * differential / state.volume)
        for _ in range(8):  # C depends only weakly on the flow, so substitution converges fast
            flows[unit] = ideal_flow * _discharge_coefficient(meter, flows[unit], state)
    return flows


@kernel
def _differentials(meters: Matrix, mass_flows: Floats, states: Matrix) -> Matrix:
    """Return rows of the lost pressure over ṁ², the differential, the expansibility and the discharge coefficient."""
    table = np.empty((4, len(mass_flows)))
    for unit, mass_flow in enumerate(mass_flows):
        meter, state = _meter_at(meters, unit), state_at(states, unit)
        coefficient = _discharge_coefficient(meter, mass_flow, state)
        incompressible_factor = state.volume / (2 * (coefficient * meter.effective_area) ** 2)  # Δp/ṁ² at ε = 1
        expansibility = 1.0
        for _ in range(60):  # the expansibility and the differential depend on each other
            previous = expansibility
            expansibility = _expansibility(meter, incompressible_factor * (mass_flow / previous) ** 2, state)
            if not abs(expansibility - previous) > 1e-12:
                break
        factor, lost = incompressible_factor / expansibility**2, meter.permanent_loss
        if np.isnan(lost):
            lost = orifice_permanent_loss(meter.beta, coefficient)
        put_column(table, unit, (factor * lost, factor * mass_flow**2, expansibility, coefficient))
    return table


class MeterModule(Module):
    """The differential Δp between a meter's taps. The network loses only the fraction of it that is not recovered.

        ṁ = C·Fa·ε·(π/4)·d²·√(2·Δp·ρ₁/(1 − β⁴)),   β = d/D

    ṁ is the mass flow in kg/s, C the discharge coefficient, Fa the thermal factor, ε the expansibility, ρ₁ the upstream
    density in kg/m³, and d and D the bores of the throat and the pipe in meters.
    Source: ISO 5167. Range: one phase, within the bounds that `_coefficient_ranges` lists, and for a gas Δp up to p₁/4.

    For 10 kg/s of water through a 50 mm orifice in a 100 mm pipe, `fluids.differential_pressure_meter_solver` gives a
    differential of 33.14 kPa:

    >>> import netsim
    >>> water = {"model": "liquid", "density": "1000 kg/m3", "viscosity": "1 cP", "heat_capacity": "4.2 kJ/kg/K"}
    >>> nodes = {"a": {"type": "source", "pressure": "5 bar"}, "b": {"type": "consumer", "flow": "10 kg/s"}}
    >>> meter = {"type": "meter", "from": "a", "to": "b", "kind": "orifice", "diameter": "100 mm", "throat": "50 mm"}
    >>> result = netsim.solve(netsim.load({"fluid": water, "nodes": nodes, "edges": {"M": meter}}))
    >>> round(result.to_dict()["edges"]["M"]["differential"] / 1000, 2)
    33.14
    """

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self._is_venturi = columns.words["kind"] == "venturi"
        self._beta = columns["throat"] / columns["diameter"]
        throat_area = columns["thermal_factor"] * math.pi / 4 * columns["throat"] ** 2
        constants = [
            self._beta,
            columns["diameter"],
            throat_area / np.sqrt(1 - self._beta**4),
            columns.get("discharge_coefficient", _VENTURI_COEFFICIENT if self._is_venturi else np.nan),
            columns.get("permanent_loss", _VENTURI_LOSS if self._is_venturi else np.nan),
            np.full(len(columns), self._is_venturi),
            np.full(len(columns), TAPS[columns.words["taps"]]),
        ]
        self._meters = np.array(constants, dtype=float)

    def _reynolds(self, mass_flow: Floats, state: State) -> Floats:
        return 4 * mass_flow / (math.pi * self.columns["diameter"] * state.viscosity)

    def flow_at(self, differential: Floats, state: State) -> Floats:
        """Return the mass flow that each meter's measured differential stands for, given the state upstream."""
        return _flows(
            np.ascontiguousarray(np.broadcast_to(self._meters, (len(self._meters), len(differential)))),
            differential,
            np.array(state),
        )

    def respond(self, ends: Ends) -> Response:
        mass_flow = ends.inlet.mass_flow
        table = _differentials(self._meters, mass_flow, ends.level_table)
        loss = ends.adds("open", -table[0] * mass_flow**2, 2 * table[0] * mass_flow, table[0])
        details = {"differential": table[1], "expansibility": table[2], "discharge_coefficient": table[3]}
        return Response([loss], ends.level.enthalpy, details=details)

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        results = dict(outcome.response.details)
        _, state, fluid = outcome.ends.inlet
        # Where the expansibility was held constant, it and the differential are only placeholders.
        is_frozen = fluid.is_gas & (results["differential"] > _FROZEN_DIFFERENTIAL * state.pressure)
        for name in ("differential", "expansibility"):
            results[name] = np.where(is_frozen, np.nan, results[name])
        return results

    def _coefficient_ranges(self, reynolds: Floats) -> list[_StandardRange]:
        """Return where the discharge coefficient holds: by ISO 5167-4 for a Venturi as cast, and -2 for an orifice."""
        beta = self._beta
        bore_in_mm = 1000 * self.columns["diameter"]
        if self._is_venturi:
            return [
                _StandardRange("beta", beta, 0.3, 0.75),
                _StandardRange("bore in mm", bore_in_mm, 100, 800),
                _StandardRange("Re", reynolds, 2e5, 2e6),
            ]
        if self.columns.words["taps"] == "flange":
            least_reynolds = 170 * beta**2 * bore_in_mm
        else:
            least_reynolds = np.where(beta > 0.56, 16000 * beta**2, 0.0)
        return [
            _StandardRange("beta", beta, 0.1, 0.75),
            _StandardRange("bore in mm", bore_in_mm, 50, 1000),
            _StandardRange("hole in mm", beta * bore_in_mm, 12.5, np.inf),
            _StandardRange("Re", reynolds, np.maximum(least_reynolds, _LEAST_REYNOLDS), np.inf),
        ]

    def range_finding(self, mass_flow: Floats, state: State, fluid: Fluid, differential: Floats) -> UnitFinding:
        """Return a warning that names each bound of ISO 5167 that a meter passes.

        A meter that is given its discharge coefficient counts as calibrated, so the coefficient's bounds do not apply.
        """
        bounds = []
        if "discharge_coefficient" not in self.columns:
            bounds = self._coefficient_ranges(self._reynolds(mass_flow, state))
        vapor = fluid.vapor_fraction(state)
        gas_differential = differential / state.pressure * (vapor > 0)
        bounds.append(_StandardRange("differential over pressure", gas_differential, 0, LARGEST_DIFFERENTIAL))
        exceeded = [bound.is_exceeded() for bound in bounds]
        has_two_phases = ((vapor > 0) & (vapor < _DRY)) | (differential > fluid.boiling_margin(state))

        def describe(unit: int, say: Say) -> str:
            reasons = ["the fluid is not of one phase in its throat"] if has_two_phases[unit] else []
            for bound, is_exceeded in zip(bounds, exceeded, strict=True):
                if is_exceeded[unit]:
                    reasons.append(bound.describe(unit))
            return f"it is outside the range of ISO 5167: {listing(reasons)}"

        return model_range((mass_flow > 0) & (np.any(exceeded, axis=0) | has_two_phases), describe)

    errors = no_errors

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        mass_flow, state, fluid = outcome.ends.inlet
        reynolds = self._reynolds(mass_flow, state)
        differential = outcome.response.details["differential"]

        def describe(unit: int, say: Say) -> str:
            return (
                f"it is outside the range of its law: Re is {reynolds[unit]:.3g} (at least {_LEAST_REYNOLDS:.0f}), and "
                f"the differential {differential[unit] / state.pressure[unit]:.1%} of the pressure (for a gas, at most "
                f"{LARGEST_DIFFERENTIAL:.0%})"
            )

        is_too_slow = (reynolds < _LEAST_REYNOLDS) & (mass_flow > 0)
        is_too_fast = fluid.is_gas & (differential > LARGEST_DIFFERENTIAL * state.pressure)
        yield UnitFinding(is_too_slow | is_too_fast, "warning", "off_curve", describe)
        yield self.range_finding(mass_flow, state, fluid, differential)


class Meter(Edge):
    """A Venturi tube or an orifice plate, by ISO 5167. `assess` can take a machine's flow from its differential."""

    type_name = "meter"
    module = MeterModule
    outputs: ClassVar[Mapping[str, Output]] = {
        **Edge.outputs,
        "differential": Output(
            kinds.PRESSURE_DIFFERENCE, "Pressure difference between the meter's two taps.", 0.0, tabled=True
        ),
        "expansibility": Output(
            kinds.NUMBER, "Expansibility factor ε, which allows for a gas's expansion in the meter."
        ),
        "discharge_coefficient": Output(kinds.NUMBER, "Discharge coefficient C of the meter at the solved flow."),
    }

    kind: Annotated[str, Choice("Whether the meter is a Venturi tube or an orifice plate.", ("venturi", "orifice"))]
    diameter: Annotated[float, Measure("Inside diameter of the pipe at the meter.", kinds.SIZE, least=1e-3, most=100)]
    throat: Annotated[
        float, Measure("Diameter of the Venturi's throat, or of the hole in the orifice plate.", kinds.SIZE, least=1e-4)
    ]
    discharge_coefficient: Annotated[
        float | None,
        Measure(
            "Discharge coefficient C of the meter; by default 0.984 for a Venturi, and by ISO 5167 for an orifice.",
            least=0.3,
            most=1.1,
        ),
    ] = None
    taps: Annotated[
        str,
        Choice(
            "Position of an orifice's pressure taps. `radius` taps are one pipe diameter upstream and half of one "
            "downstream.",
            ("flange", "corner", "radius"),
        ),
    ] = "flange"
    thermal_factor: Annotated[
        float, Measure("Factor Fa by which thermal expansion has enlarged the throat's area.", least=0.9, most=1.1)
    ] = 1.0
    permanent_loss: Annotated[
        float | None,
        Measure(
            "Fraction of the differential that is not recovered downstream; by default 15 % for a Venturi, and that "
            "of ISO 5167 for an orifice.",
            least=0,
            most=1,
        ),
    ] = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.throat > 0.8 * self.diameter:
            yield Fault("expected a throat of at most 0.8 of the diameter", ("throat",))
