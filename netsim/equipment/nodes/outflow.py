"""Flows out of a node that follow its pressure: leaks, open nozzles and tools."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.element import Boundary, Node, Output
from netsim.equipment.module import Say, UnitFinding, model_range
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid, State
from netsim.specs.fields import Measure
from netsim.units import kinds
from netsim.units.reading import Amount

_GENTLE = 1.0  # Pa above ambient, below which the flow is linear, since a root has no slope to go by at zero
_EXPONENTS = (1.05, 1.7)  # isentropic, between which a gas is taken as ideal
_VACUUM = 1e-4  # of the ambient pressure


def _flux(state: State, pressure: Floats, ambient: Floats, *, is_gas: bool) -> Floats:
    """Return the mass flux through an ideal nozzle. A gas is taken as ideal about its state, and chokes:

    liquid: G² = 2·(p − p_a)/v        gas: G² = 2·p/v·κ/(κ − 1)·(r^(2/κ) − r^((κ+1)/κ)),   r = max(p_a/p, r_critical)
    """
    gauge = np.maximum(pressure - ambient, _GENTLE)
    share = np.clip((pressure - ambient) / _GENTLE, 0.0, 1.0)
    if not is_gas:
        return np.asarray(share * np.sqrt(2 * gauge / state.volume))
    kappa, pressure = np.clip(state.isentropic_exponent, *_EXPONENTS), ambient + gauge
    log = np.maximum(-np.log1p(gauge / ambient), kappa / (kappa - 1) * np.log(2 / (kappa + 1)))
    work = -kappa / (kappa - 1) * np.exp(2 * log / kappa) * np.expm1(log * (kappa - 1) / kappa)
    return np.asarray(share * pressure * np.sqrt(2 * work / (state.pressure * state.volume)))


def rated_outflow(columns: Columns, fluid: Fluid, state: State, pressure: Floats) -> Floats:
    """Scale the `flow` at the `rated_pressure` as a nozzle's, or as a power of the gauge pressure."""
    ambient = columns.get("cutoff_pressure", columns["ambient.pressure"])
    rated = np.maximum(columns["rated_pressure"], ambient + _GENTLE)
    if "exponent" in columns:
        gauge = pressure - ambient
        share = (
            np.clip(gauge / _GENTLE, 0.0, 1.0) * (np.maximum(gauge, _GENTLE) / (rated - ambient)) ** columns["exponent"]
        )
    else:
        share = _flux(state, pressure, ambient, is_gas=fluid.is_gas) / _flux(state, rated, ambient, is_gas=fluid.is_gas)
    return columns.mass_flow("flow", fluid, state.volume) * np.where(
        columns.get("regulated", 0.0), np.minimum(share, 1.0), share
    )


def rating_alarms(columns: Columns) -> Iterator[UnitFinding]:
    if "rated_pressure" in columns and "cutoff_pressure" not in columns:
        text = "its rated_pressure is not above the ambient pressure, so nothing would flow there; did you mean barg?"
        yield UnitFinding(columns["rated_pressure"] <= columns["ambient.pressure"], "error", "out_of_range", text)


def nozzle_ranges(columns: Columns, fluid: Fluid, state: State) -> Iterator[UnitFinding]:
    """Warn where the fluid is not the plain liquid or the nearly ideal gas that the nozzle's law takes it for."""
    if "exponent" in columns:
        return
    ambient, vapor = columns["ambient.pressure"], fluid.vapor_fraction(state)
    flowing = (state.pressure > ambient) & (columns.get("diameter", columns.get("flow", 0.0)) > 0)
    if fluid.is_gas:
        exponent = state.isentropic_exponent

        def real_gas(unit: int, say: Say) -> str:
            return (
                f"its outflow is that of an ideal gas, with an isentropic exponent from {_EXPONENTS[0]} to "
                f"{_EXPONENTS[1]}, but the fluid here has {exponent[unit]:.3g}"
            )

        # So near the range, the flow is within 2 %.
        yield model_range(flowing & (np.abs(exponent - np.clip(exponent, *_EXPONENTS)) > 0.05), real_gas)
    elif "diameter" in columns:
        flashes = (vapor > 0) | (fluid.vapor_pressure(state.temperature) > ambient)
        text = "its outflow is that of a liquid, but this fluid boils on the way out, so less may pass"
        yield model_range(flowing & flashes, text)


RatedPressure = Annotated[
    float | None, Measure("With it, the flow is that at this pressure, and follows the pressure.", kinds.PRESSURE)
]
Exponent = Annotated[
    float | None, Measure("Of the gauge pressure; by default the flow is a nozzle's.", above=0, most=3)
]


class Leak(Node):
    """A hole to the ambient air, given by its size or by its flow at some pressure. It never draws anything in."""

    type_name = "leak"
    alternatives = (("diameter", "flow"), ("diameter", "rated_pressure"), ("diameter", "exponent"))
    outputs: ClassVar[Mapping[str, Output]] = {**Node.outputs, "leakage": Output(kinds.FLOW, "What is lost.", 0.0)}
    outflow_result = "leakage"

    diameter: Annotated[float | None, Measure("Of the hole.", kinds.SIZE, least=0)] = None
    discharge_coefficient: Annotated[float, Measure("Of the hole: 0.61 if sharp, up to 1.", above=0, most=1)] = 0.65
    flow: Annotated[Amount | None, Measure("In place of a diameter.", kinds.FLOW, least=0)] = None
    rated_pressure: RatedPressure = None
    exponent: Exponent = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.diameter is None and len(self.given("flow", "rated_pressure")) < 2:
            yield Fault("expected a diameter, or else a flow and its rated_pressure")

    @classmethod
    def boundary(cls, columns: Columns, fluid: Fluid) -> Boundary:
        return Boundary(follows_pressure=True)

    @classmethod
    def outflow(cls, columns: Columns, fluid: Fluid, state: State, pressure: Floats) -> Floats:
        if "diameter" not in columns:
            return rated_outflow(columns, fluid, state, pressure)
        area = columns["discharge_coefficient"] * math.pi / 4 * columns["diameter"] ** 2
        return area * _flux(state, pressure, columns["ambient.pressure"], is_gas=fluid.is_gas)

    @classmethod
    def findings(cls, columns: Columns, fluid: Fluid) -> Iterator[UnitFinding]:
        return rating_alarms(columns)

    @classmethod
    def findings_at(cls, columns: Columns, fluid: Fluid, state: State) -> Iterator[UnitFinding]:
        suction = columns["ambient.pressure"] - state.pressure

        def describe(unit: int, say: Say) -> str:
            return (
                f"it is {say(suction[unit], kinds.PRESSURE_DIFFERENCE)} below the ambient pressure, and is taken to "
                "pass nothing. A real hole lets air in there" + ("" if fluid.is_gas else ", which breaks a siphon")
            )

        is_open = columns.get("diameter", columns.get("flow", 0.0)) > 0
        yield model_range(is_open & (suction > _VACUUM * columns["ambient.pressure"]), describe)
        yield from nozzle_ranges(columns, fluid, state)
