"""Outflows that depend on a node's pressure: leaks, and consumers such as open nozzles and air tools."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.equipment.columns import Columns
from netsim.equipment.element import Boundary, Node, Output
from netsim.equipment.module import Say, UnitFinding, model_range
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid, State
from netsim.specs.fields import Measure
from netsim.units import kinds
from netsim.units.reading import Amount

# Up to this many pascals above the ambient pressure the flow is linear, since a square root is vertical at zero.
_LINEAR_RANGE = 1.0
_LOWEST_EXPONENT, _HIGHEST_EXPONENT = 1.05, 1.7  # the isentropic exponents between which a gas is taken as ideal
_NOTICEABLE_VACUUM = 1e-4  # as a fraction of the ambient pressure

# Leaks and consumers share these two fields.
RatedPressure = Annotated[
    float | None,
    Measure(
        "Pressure at which the node draws its `flow`. With it, the flow rises and falls with the node's pressure.",
        kinds.PRESSURE,
    ),
]
Exponent = Annotated[
    float | None,
    Measure(
        "Power of the gauge pressure to which the flow is proportional. By default the flow varies as a nozzle's does.",
        above=0,
        most=3,
    ),
]


def _nozzle_flux(state: State, pressure: Floats, ambient: Floats, *, is_gas: bool) -> Floats:
    """Return the mass flux G through an ideal nozzle from `pressure` p to `ambient` p_a, in kg/(m²·s).

        liquid:  G² = 2·(p − p_a)/v
        gas:     G² = 2·(p/v)·κ/(κ − 1)·(r^(2/κ) − r^((κ + 1)/κ)),   r = max(p_a/p, (2/(κ + 1))^(κ/(κ − 1)))

    v is the specific volume and κ the isentropic exponent. r is the pressure ratio in the throat, which stops falling
    when the gas chokes. A gas keeps the p·v of `state`, whose own pressure may differ from p.

    Source: Bernoulli's equation for a liquid, and the isentropic expansion of an ideal gas.
    Range: a liquid that does not boil on the way out, or a nearly ideal gas with κ from 1.05 to 1.7.

    Choked air has G = p·√(κ/(R·T))·(2/(κ + 1))^((κ + 1)/(2·(κ − 1))). At 8 bar and 300 K, with κ = 1.4 and
    R = 286.7 J/(kg·K), that is 1868:

    >>> from netsim.fluids.models.constant import IdealGas
    >>> state = IdealGas(0.029, 1003.5, 1.8e-5).state(np.array([8e5]), np.array([1003.5 * 300]))
    >>> round(_nozzle_flux(state, state.pressure, 101325.0, is_gas=True).item())
    1868
    """
    gauge = np.maximum(pressure - ambient, _LINEAR_RANGE)
    ramp = np.clip((pressure - ambient) / _LINEAR_RANGE, 0.0, 1.0)
    if not is_gas:
        return np.asarray(ramp * np.sqrt(2 * gauge / state.volume))
    kappa = np.clip(state.isentropic_exponent, _LOWEST_EXPONENT, _HIGHEST_EXPONENT)
    log_ratio = np.maximum(-np.log1p(gauge / ambient), kappa / (kappa - 1) * np.log(2 / (kappa + 1)))  # ln r
    flow_function = -kappa / (kappa - 1) * np.exp(2 * log_ratio / kappa) * np.expm1(log_ratio * (kappa - 1) / kappa)
    return np.asarray(ramp * (ambient + gauge) * np.sqrt(2 * flow_function / (state.pressure * state.volume)))


def rated_outflow(columns: Columns, fluid: Fluid, state: State, pressure: Floats) -> Floats:
    """Return the mass flow ṁ that nodes draw at the pressure p, given their `flow` at their `rated_pressure`.

        ṁ = ṁ_rated·G(p)/G(p_rated)                    by default, with the flux G of `_nozzle_flux`
        ṁ = ṁ_rated·((p − p₀)/(p_rated − p₀))^n        for nodes with an `exponent` n

    p₀ is the `cutoff_pressure`, or else the ambient pressure, and nothing flows below it. A `regulated` node draws no
    more than ṁ_rated.

    A nozzle that passes 2 kg/s of water at 4 barg passes 2·√(1/4) = 1 kg/s at 1 barg:

    >>> import netsim
    >>> nodes = {"a": {"type": "source", "pressure": "1 barg"}}
    >>> nodes["L"] = {"type": "leak", "flow": "2 kg/s", "rated_pressure": "4 barg"}
    >>> edges = {"V": {"type": "valve", "from": "a", "to": "L"}}
    >>> result = netsim.solve(netsim.load({"fluid": "cold_water", "nodes": nodes, "edges": edges}))
    >>> round(result.to_dict()["nodes"]["L"]["leakage"], 6)
    1.0
    """
    cutoff = columns.get("cutoff_pressure", columns["ambient.pressure"])
    rated_pressure = np.maximum(columns["rated_pressure"], cutoff + _LINEAR_RANGE)
    if "exponent" in columns:
        gauge = pressure - cutoff
        ramp = np.clip(gauge / _LINEAR_RANGE, 0.0, 1.0)
        flow_ratio = ramp * (np.maximum(gauge, _LINEAR_RANGE) / (rated_pressure - cutoff)) ** columns["exponent"]
    else:
        flux = _nozzle_flux(state, pressure, cutoff, is_gas=fluid.is_gas)
        flow_ratio = flux / _nozzle_flux(state, rated_pressure, cutoff, is_gas=fluid.is_gas)
    flow_ratio = np.where(columns.get("regulated", 0.0), np.minimum(flow_ratio, 1.0), flow_ratio)
    return columns.mass_flow("flow", fluid, state.volume) * flow_ratio


def rating_findings(columns: Columns) -> Iterator[UnitFinding]:
    """Report an error for each node whose rated pressure is too low to drive any flow."""
    if "rated_pressure" in columns and "cutoff_pressure" not in columns:
        text = "its rated_pressure is not above the ambient pressure, so nothing would flow there; did you mean barg?"
        yield UnitFinding(columns["rated_pressure"] <= columns["ambient.pressure"], "error", "out_of_range", text)


def _has_opening(columns: Columns) -> Mask:
    """Return the nodes whose hole, or whose rated flow, is larger than zero."""
    return columns.get("diameter", columns.get("flow", 0.0)) > 0


def nozzle_ranges(columns: Columns, fluid: Fluid, state: State) -> Iterator[UnitFinding]:
    """Warn where the fluid is not the plain liquid or the nearly ideal gas that the nozzle's law takes it for."""
    if "exponent" in columns:
        return
    ambient = columns["ambient.pressure"]
    is_flowing = (state.pressure > ambient) & _has_opening(columns)
    if fluid.is_gas:
        exponent = state.isentropic_exponent

        def describe(unit: int, say: Say) -> str:
            return (
                f"its outflow is that of an ideal gas, with an isentropic exponent from {_LOWEST_EXPONENT} to "
                f"{_HIGHEST_EXPONENT}, but the fluid here has {exponent[unit]:.3g}"
            )

        # An exponent within 0.05 of the range gets no warning, since the flow is then right to 2 %.
        beyond_range = np.abs(exponent - np.clip(exponent, _LOWEST_EXPONENT, _HIGHEST_EXPONENT))
        yield model_range(is_flowing & (beyond_range > 0.05), describe)
    elif "diameter" in columns:
        flashes = (fluid.vapor_fraction(state) > 0) | (fluid.vapor_pressure(state.temperature) > ambient)
        text = "its outflow is that of a liquid, but this fluid boils on the way out, so less may pass"
        yield model_range(is_flowing & flashes, text)


class Leak(Node):
    """A hole to the ambient air, given by its size or by its flow at some pressure. It never draws anything in.

    A hole of the diameter d, with the discharge coefficient C, passes ṁ = C·(π/4)·d²·G. G is the `_nozzle_flux`.
    """

    type_name = "leak"
    alternatives = (("diameter", "flow"), ("diameter", "rated_pressure"), ("diameter", "exponent"))
    outputs: ClassVar[Mapping[str, Output]] = {
        **Node.outputs,
        "leakage": Output(kinds.FLOW, "Flow that is lost through the leak.", 0.0),
    }
    outflow_result = "leakage"

    diameter: Annotated[float | None, Measure("Diameter of the hole.", kinds.SIZE, least=0)] = None
    discharge_coefficient: Annotated[
        float,
        Measure(
            "Discharge coefficient of the hole: 0.61 for a sharp edge, and up to 1 for a rounded one.", above=0, most=1
        ),
    ] = 0.65
    flow: Annotated[
        Amount | None,
        Measure("Flow that is lost at the `rated_pressure`, in place of a `diameter`.", kinds.FLOW, least=0),
    ] = None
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
        return area * _nozzle_flux(state, pressure, columns["ambient.pressure"], is_gas=fluid.is_gas)

    @classmethod
    def findings(cls, columns: Columns, fluid: Fluid) -> Iterator[UnitFinding]:
        return rating_findings(columns)

    @classmethod
    def findings_at(cls, columns: Columns, fluid: Fluid, state: State) -> Iterator[UnitFinding]:
        suction = columns["ambient.pressure"] - state.pressure

        def describe(unit: int, say: Say) -> str:
            text = (
                f"it is {say(suction[unit], kinds.PRESSURE_DIFFERENCE)} below the ambient pressure, and is taken to "
                "pass nothing. A real hole lets air in there"
            )
            if not fluid.is_gas:
                text += ", which breaks a siphon"
            return text

        is_under_vacuum = suction > _NOTICEABLE_VACUUM * columns["ambient.pressure"]
        yield model_range(_has_opening(columns) & is_under_vacuum, describe)
        yield from nozzle_ranges(columns, fluid, state)
