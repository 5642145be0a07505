"""Venturi and orifice meters, by ISO 5167."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.element import Edge, Output
from netsim.equipment.module import Module, Outcome, Response, Say, UnitFinding, model_range
from netsim.equipment.stream import Ends, Values
from netsim.errors import Fault, listing
from netsim.fluids.fluid import Fluid, State
from netsim.specs.fields import Choice, Measure
from netsim.units import kinds
from netsim.units.display import figures

LARGEST_DIFFERENTIAL = 0.25  # of a gas's pressure
_MOST_EXPANDED = 0.3  # the same, where the expansibility is held
_LEAST_REYNOLDS = 5000.0
_VENTURI_COEFFICIENT, _VENTURI_LOSS = 0.984, 0.15  # as cast; the standard gives 5 to 20 % for the loss
_INCH = 0.0254
_DRY = 0.99  # vapor by mass


class MeterModule(Module):
    """ṁ = C·Fa·ε·(π/4)·d²·√(2·Δp·ρ₁/(1 − β⁴)),   β = d/D.   `ranges` has the limits of the standard."""

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self._beta, self._is_venturi = columns["throat"] / columns["diameter"], columns.words["kind"] == "venturi"
        self._area = columns["thermal_factor"] * math.pi / 4 * columns["throat"] ** 2 / np.sqrt(1 - self._beta**4)

    def _reynolds(self, mass_flow: Floats, state: State) -> Floats:
        return 4 * mass_flow / (math.pi * self.columns["diameter"] * state.viscosity)

    def _coefficient(self, mass_flow: Floats, state: State) -> Floats:
        """An orifice's is that of Reader-Harris and Gallagher."""
        if self._is_venturi or "discharge_coefficient" in self.columns:
            return self.columns.get("discharge_coefficient", _VENTURI_COEFFICIENT)
        beta, inches = self._beta, self.columns["diameter"] / _INCH
        million = 1e6 / np.maximum(self._reynolds(mass_flow, state), _LEAST_REYNOLDS)
        taps: dict[str, tuple[Values, Values]] = {
            "flange": (1 / inches, 1 / inches),
            "corner": (0.0, 0.0),
            "radius": (1.0, 0.47),
        }
        before, after = taps[self.columns.words["taps"]]
        a, m = (0.019 * beta * million) ** 0.8, 2 * after / (1 - beta)
        found = 0.5961 + 0.0261 * beta**2 - 0.216 * beta**8 + 0.000521 * (beta * million) ** 0.7
        found += (0.0188 + 0.0063 * a) * beta**3.5 * million**0.3 - 0.031 * (m - 0.8 * m**1.1) * beta**1.3
        found += (
            (0.043 + 0.08 * np.exp(-10 * before) - 0.123 * np.exp(-7 * before))
            * (1 - 0.11 * a)
            * beta**4
            / (1 - beta**4)
        )
        return np.asarray(found + 0.011 * (0.75 - beta) * np.maximum(2.8 - inches, 0.0))

    def _expansibility(self, differential: Floats, state: State) -> Floats:
        """A Venturi's follows the isentrope, and an orifice's is empirical. τ = 1 − Δp/p₁."""
        log, kappa = np.log1p(-np.clip(differential / state.pressure, 1e-14, _MOST_EXPANDED)), state.isentropic_exponent
        fourth = self._beta**4
        if not self._is_venturi:
            return np.asarray(1 + (0.351 + 0.256 * fourth + 0.93 * fourth**2) * np.expm1(log / kappa))
        squeezed, exponent = np.exp(2 * log / kappa), 1 - 1 / kappa + 1e-12
        work = np.expm1(exponent * log) / (exponent * np.expm1(log))
        return np.asarray(np.sqrt(squeezed * work * (1 - fourth) / (1 - fourth * squeezed)))

    def flow_at(self, differential: Floats, state: State) -> Floats:
        """Return the mass flow that a reading stands for, given the state upstream."""
        mass_flow = ideal = (
            self._area * self._expansibility(differential, state) * np.sqrt(2 * differential / state.volume)
        )
        for _ in range(8):
            mass_flow = ideal * self._coefficient(mass_flow, state)
        return mass_flow

    def respond(self, ends: Ends) -> Response:
        state, mass_flow = ends.level, ends.inlet.mass_flow
        coefficient = self._coefficient(mass_flow, state)
        constant = state.volume / (2 * (coefficient * self._area) ** 2)
        expansibility = np.ones_like(constant)
        for _ in range(16):
            expansibility, before = (
                self._expansibility(constant * (mass_flow / expansibility) ** 2, state),
                expansibility,
            )
            if not np.any(np.abs(expansibility - before) > 1e-11):
                break
        constant, throat = constant / expansibility**2, coefficient * self._beta**2
        root = np.sqrt(1 - self._beta**4 + throat**2)
        lost = constant * self.columns.get(
            "permanent_loss", _VENTURI_LOSS if self._is_venturi else (root - throat) / (root + throat)
        )
        law = ends.adds("open", -lost * mass_flow**2, 2 * lost * mass_flow, lost)
        details = {
            "differential": constant * mass_flow**2,
            "expansibility": expansibility,
            "discharge_coefficient": coefficient,
        }
        return Response([law], state.enthalpy, details=details)

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        found = dict(outcome.response.details)
        _, state, fluid = outcome.ends.inlet
        is_held = fluid.is_gas & (found["differential"] > _MOST_EXPANDED * state.pressure)
        return found | {name: np.where(is_held, np.nan, found[name]) for name in ("differential", "expansibility")}

    def _limits(self, reynolds: Floats) -> list[tuple[str, Floats, Values, Values]]:
        """Return what the discharge coefficient holds for: ISO 5167-4 for a Venturi as cast, and -2 for an orifice."""
        beta, bore = self._beta, 1000 * self.columns["diameter"]
        if self._is_venturi:
            return [("beta", beta, 0.3, 0.75), ("bore in mm", bore, 100, 800), ("Re", reynolds, 2e5, 2e6)]
        by_beta = 170 * beta**2 * bore if self.columns.words["taps"] == "flange" else 16000 * beta**2 * (beta > 0.56)
        return [
            ("beta", beta, 0.1, 0.75),
            ("bore in mm", bore, 50, 1000),
            ("hole in mm", beta * bore, 12.5, np.inf),
            ("Re", reynolds, np.maximum(by_beta, _LEAST_REYNOLDS), np.inf),
        ]

    def ranges(self, mass_flow: Floats, state: State, fluid: Fluid, differential: Floats) -> UnitFinding:
        """Name each limit of ISO 5167 that is passed. A coefficient that is given is taken as calibrated."""
        limits = [] if "discharge_coefficient" in self.columns else self._limits(self._reynolds(mass_flow, state))
        vapor = fluid.vapor_fraction(state)
        limits.append(
            ("differential over pressure", differential / state.pressure * (vapor > 0), 0, LARGEST_DIFFERENTIAL)
        )
        passed = [(value < low * (1 - 1e-9)) | (value > high * (1 + 1e-9)) for _, value, low, high in limits]
        has_two_phases = ((vapor > 0) & (vapor < _DRY)) | (differential > fluid.boiling_margin(state))

        def describe(unit: int, say: Say) -> str:
            reasons = ["the fluid is not of one phase in its throat"] if has_two_phases[unit] else []
            for (name, value, *ends), is_passed in zip(limits, passed, strict=True):
                if is_passed[unit]:
                    low, high = (float(np.broadcast_to(end, value.shape)[unit]) for end in ends)
                    bound = f"below {figures(low)}" if value[unit] < low else f"above {figures(high)}"
                    reasons.append(f"its {name} is {figures(float(value[unit]))}, {bound}")
            return f"it is outside the range of ISO 5167: {listing(reasons)}"

        return model_range((mass_flow > 0) & (np.any(passed, axis=0) | has_two_phases), describe)

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        mass_flow, state, fluid = outcome.ends.inlet
        reynolds, differential = self._reynolds(mass_flow, state), outcome.response.details["differential"]

        def outside(unit: int, say: Say) -> str:
            return (
                f"it is outside the range of its law: Re is {reynolds[unit]:.3g} (at least {_LEAST_REYNOLDS:.0f}), and "
                f"the differential {differential[unit] / state.pressure[unit]:.1%} of the pressure (for a gas, at most "
                f"{LARGEST_DIFFERENTIAL:.0%})"
            )

        too_large = fluid.is_gas & (differential > LARGEST_DIFFERENTIAL * state.pressure)
        yield UnitFinding(((reynolds < _LEAST_REYNOLDS) & (mass_flow > 0)) | too_large, "warning", "off_curve", outside)
        yield self.ranges(mass_flow, state, fluid, differential)


class Meter(Edge):
    """A Venturi or an orifice plate. `assess` takes a machine's flow from its differential."""

    type_name = "meter"
    module = MeterModule
    outputs: ClassVar[Mapping[str, Output]] = {
        **Edge.outputs,
        "differential": Output(kinds.PRESSURE_DIFFERENCE, "Between its taps.", 0.0, tabled=True),
        "expansibility": Output(kinds.NUMBER, "ε."),
        "discharge_coefficient": Output(kinds.NUMBER, "C."),
    }

    kind: Annotated[str, Choice("Of meter.", ("venturi", "orifice"))]
    diameter: Annotated[float, Measure("The pipe's bore.", kinds.SIZE, least=1e-3, most=100)]
    throat: Annotated[float, Measure("The throat's or the hole's bore.", kinds.SIZE, least=1e-4)]
    discharge_coefficient: Annotated[
        float | None, Measure("By default 0.984 for a Venturi, and the standard's for an orifice.", least=0.3, most=1.1)
    ] = None
    taps: Annotated[str, Choice("Of an orifice; radius is D and D/2.", ("flange", "corner", "radius"))] = "flange"
    thermal_factor: Annotated[float, Measure("Fa, the growth of the throat's area.", least=0.9, most=1.1)] = 1.0
    permanent_loss: Annotated[
        float | None,
        Measure(
            "Of the differential; by default 15 % for a Venturi, and the standard's for an orifice.", least=0, most=1
        ),
    ] = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.throat > 0.8 * self.diameter:
            yield Fault("expected a throat of at most 0.8 of the diameter", ("throat",))
