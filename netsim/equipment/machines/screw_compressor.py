"""Oil-cooled screw compressors."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.element import Edge, Output
from netsim.equipment.machines.compression import gas_power_within, mechanical_loss, path_work, polytropic_head
from netsim.equipment.module import AT_SET_POINT, Module, Outcome, Partners, Response, Say, UnitFinding
from netsim.equipment.stream import Constraint, Ends
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.specs.fields import Count, EdgeName, Flag, Measure, Text
from netsim.units import kinds
from netsim.units.reading import Amount

# Its set point sags by this share of p² at full load, so that machines on one header share in proportion to capacity.
_DROOP = 1e-7
_EMPIRICAL_RATIOS = (2.0, 15.0)
_AT_CAPACITY = "at_capacity"


class _Work(NamedTuple):
    capacity: Floats  # kg/s
    head: Floats
    exponent: Floats
    efficiency: Floats


class ScrewModule(Module):
    """w = n/(n − 1)·(p₂·v₂ − p₁·v₁)/η, with n from the two end states. What the air does not keep goes to the oil.

    The empirical η = 0.8 − 0.004·(τ − 5)² − 0.5/(τ − 0.3) is that of the Cevital study (Université de Béjaïa, 2024),
    which uses it for ratios τ from 7 to 10. At part load the machine is loaded for that share of the time, and unloaded
    for the rest.
    """

    one_way = drives_flow = needs_outlet = shares_load = True
    limiting_states: ClassVar[Mapping[str, str]] = {_AT_CAPACITY: "at full capacity", "at_max_power": "at max_power"}

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self._set_pressure = columns.get(
            "outlet_pressure", (columns.get("load_pressure", 0) + columns.get("unload_pressure", 0)) / 2
        )
        self._is_free = "loaded" not in columns
        self._rating = columns["units"] * columns.get("motor_power", np.nan)
        cap = self._rating if "max_power" in columns.words else columns.values.get("max_power")
        self._cap = None if cap is None else gas_power_within(columns, cap)

    def respond(self, ends: Ends) -> Response:
        columns, fluid, inlet, mass_flow = self.columns, ends.inlet.fluid, ends.level, ends.inlet.mass_flow
        pressure = np.maximum(ends.outlet_pressure, inlet.pressure * (1 + 1e-12))
        ratio = np.clip(pressure / inlet.pressure, *_EMPIRICAL_RATIOS)
        efficiency = columns.get("efficiency", 0.8 - 0.004 * (ratio - 5) ** 2 - 0.5 / (ratio - 0.3))
        cooled = fluid.enthalpy(pressure, columns["outlet_temperature"])
        head, exponent = polytropic_head(inlet, fluid.state(pressure, cooled))
        capacity = columns["units"] * columns.mass_flow("capacity", fluid, inlet.volume)
        work = head / efficiency
        caps = [ends.holds_flow(_AT_CAPACITY, capacity * columns.get("loaded", 1.0))]
        if self._is_free:
            held = ends.holds_outlet(AT_SET_POINT, self._set_pressure)
            droop = _DROOP * fluid.potential(self._set_pressure) / capacity
            caps.insert(0, held._replace(value=held.value - droop * mass_flow, resistance=droop))
        if self._cap is not None:  # a drive that slows down keeps the work of each kilogram
            slope = pressure * inlet.volume / ratio / efficiency / (pressure * fluid.potential_slope(pressure))
            caps.append(
                Constraint("at_max_power", self._cap - mass_flow * work, 0.0, capacity * slope, np.maximum(work, 1.0))
            )
        # The oil only cools. At a low ratio the work does not reach the given temperature.
        enthalpy, flowing = np.minimum(cooled, inlet.enthalpy + work), mass_flow > 0
        return Response(
            caps,
            np.where(flowing, enthalpy, inlet.enthalpy),
            carry=np.where(flowing & (enthalpy == cooled), 0.0, 1.0),
            work=mass_flow * work,
            heat=mass_flow * (enthalpy - inlet.enthalpy - work),
            told={"capacity": capacity if self._is_free else np.nan * capacity, "mass_flow": mass_flow},
            details=_Work(capacity, head, exponent, efficiency),
        )

    def couple(self, ends: Ends, response: Response, partners: Partners) -> Response:
        ratio = response.details.capacity / partners.of_partner("capacity")
        if not (self._is_free and np.isfinite(ratio).any()):
            return response
        share = ends.holds_flow("sharing", ratio * partners.of_partner("mass_flow"))._replace(by_partner=-ratio)
        own = [
            np.where(np.isfinite(ratio), led, alone) for led, alone in zip(share[1:], response.caps[0][1:], strict=True)
        ]
        return replace(response, caps=[Constraint(AT_SET_POINT, *own), *response.caps[1:]])

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        columns, ends, (capacity, head, exponent, efficiency) = self.columns, outcome.ends, outcome.response.details
        loading, full = ends.inlet.mass_flow / capacity, capacity * head / efficiency
        full = full + mechanical_loss(columns, full)
        gas_power = np.asarray(outcome.response.work)
        capped = outcome.state == "at_max_power"
        power = np.where(
            capped,
            gas_power + mechanical_loss(columns, gas_power),
            full * (loading + (1 - loading) * columns["unloaded_power"]),
        )
        ratio = ends.outlet_pressure / ends.level.pressure
        return {
            "power": power,
            "gas_power": gas_power,
            "electric_power": power / columns.get("motor_efficiency", np.nan),
            "heat_to_oil": -np.asarray(outcome.response.heat),
            "capacity": capacity,
            "loading": loading,
            "load": np.where(capped, power, full)
            / self._rating
            * np.where(loading > 0, 1.0, columns["unloaded_power"]),
            "pressure_ratio": ratio,
            "efficiency": efficiency,
            "polytropic_head": head,
            "polytropic_exponent": exponent,
            "isentropic_head": path_work(ends.inlet.fluid, ends.level, np.log(ratio), 1.0),
        }

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        found, reached = self.results(outcome), outcome.ends.outlet_pressure
        ratio, low = found["pressure_ratio"], reached < self._set_pressure * (1 - 1e-6)

        def sagging(unit: int, say: Say) -> str:
            why = "its max_power" if outcome.state[unit] == "at_max_power" else "full load"
            own, wanted = say(reached[unit], kinds.PRESSURE), say(self._set_pressure[unit], kinds.PRESSURE)
            return f"it runs at {why}: outlet_pressure is {own}, but is set to {wanted}"

        def overloaded(unit: int, say: Say) -> str:
            return f"when loaded it takes {found['load'][unit]:.1%} of its motor_power"

        def outside(unit: int, say: Say) -> str:
            return f"its ratio of {ratio[unit]:.3g} is outside the empirical efficiency's 2 to 15; the nearest is used"

        is_capped = (outcome.state == "at_max_power") | (
            (outcome.state == _AT_CAPACITY) & ("outlet_pressure" in self.columns)
        )
        yield UnitFinding(is_capped & low & self._is_free, "warning", "set_point_missed", sagging)
        yield UnitFinding(found["load"] > 1 + 1e-6, "warning", "overload", overloaded)
        is_off = (np.clip(ratio, *_EMPIRICAL_RATIOS) != ratio) & (found["loading"] > 0)
        yield UnitFinding(is_off & ("efficiency" not in self.columns), "warning", "off_curve", outside)


class ScrewCompressor(Edge):
    """Equal oil-cooled machines in parallel. They hold a pressure, and deliver no more than their capacity."""

    type_name = "screw_compressor"
    module = ScrewModule
    partner_field = "follows"
    alternatives = (("outlet_pressure", "load_pressure"), ("outlet_pressure", "unload_pressure"))
    outputs: ClassVar[Mapping[str, Output]] = {
        **Edge.outputs,
        "loading": Output(kinds.NUMBER, "Flow over capacity.", 0.0, tabled=True),
        "power": Output(
            kinds.POWER, "At the shafts of all units, as a mean over loaded and unloaded running.", 0.0, tabled=True
        ),
        "load": Output(kinds.NUMBER, "Shaft power while loaded, over motor_power.", 0.0, tabled=True),
        "gas_power": Output(kinds.POWER, "Of compression.", 0.0),
        "electric_power": Output(kinds.POWER, "Given a motor_efficiency.", 0.0),
        "heat_to_oil": Output(kinds.HEAT, "The gas power that the air does not keep.", 0.0),
        "capacity": Output(kinds.FLOW, "Of all units."),
        "pressure_ratio": Output(kinds.NUMBER, "Discharge over suction."),
        "efficiency": Output(kinds.NUMBER, "Polytropic head over work."),
        "polytropic_head": Output(kinds.SPECIFIC_ENERGY, "Between the two end states."),
        "polytropic_exponent": Output(kinds.NUMBER, "n."),
        "isentropic_head": Output(kinds.SPECIFIC_ENERGY, "For comparison."),
    }

    capacity: Annotated[Amount, Measure("Of one unit, as in m3/h FAD.", kinds.FLOW, above=0)]
    units: Annotated[float, Count("Running in parallel.")] = 1.0
    outlet_pressure: Annotated[float | None, Measure("Held, up to the capacity.", kinds.PRESSURE)] = None
    load_pressure: Annotated[
        float | None, Measure("In its place, the bottom of a band. A steady solve holds its middle.", kinds.PRESSURE)
    ] = None
    unload_pressure: Annotated[float | None, Measure("The top of the band.", kinds.PRESSURE)] = None
    senses: Annotated[str | None, Text("The node whose pressure loads and unloads it; by default its discharge.")] = (
        None
    )
    loaded: Annotated[bool | None, Flag("Holds it at full flow or at none, whatever the pressure.")] = None
    follows: Annotated[
        str | None, EdgeName("A machine whose loading it takes, in place of holding its own pressure.")
    ] = None
    outlet_temperature: Annotated[float, Measure("At the screw's outlet, before any after-cooler.", kinds.TEMPERATURE)]
    efficiency: Annotated[
        float | str,
        Measure("Polytropic head over work, or a law of the ratio.", least=0.05, most=1, words=("empirical",)),
    ] = "empirical"
    mechanical_loss: Annotated[
        float | str | None,
        Measure("Of one unit; scheel is (gas power in kW)^0.4 kW.", kinds.POWER, least=0, words=("scheel",)),
    ] = None
    unloaded_power: Annotated[float, Measure("Of the power when loaded.", least=0, most=1)] = 0.25
    motor_power: Annotated[
        float | None, Measure("The rating of one unit; more gets a warning.", kinds.POWER, above=0)
    ] = None
    motor_efficiency: Annotated[float | None, Measure("Shaft power over electric power.", least=0.05, most=1)] = None
    max_power: Annotated[
        float | str | None,
        Measure("Caps the shaft power of all units, by cutting the flow.", kinds.POWER, above=0, words=("motor",)),
    ] = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        band = self.given("load_pressure", "unload_pressure")
        if self.outlet_pressure is None and len(band) < 2 and (band or self.loaded is None):
            yield Fault("expected outlet_pressure, or else load_pressure and unload_pressure")
        if self.load_pressure and self.unload_pressure and self.unload_pressure <= self.load_pressure:
            yield Fault("expected a pressure above load_pressure", ("unload_pressure",))
        if self.max_power == "motor" and self.motor_power is None:
            yield Fault("'motor' needs a motor_power", ("max_power",))

    def partner_faults(self, other: Edge) -> Iterator[Fault]:
        if not isinstance(other, ScrewCompressor) or other.follows is not None:
            yield Fault(f"expected a screw_compressor that follows no other, which {self.follows} is not")

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        if not fluid.is_gas:
            yield Fault(f"a compressor takes gas, but the {fluid.name} here is a liquid; use a pump", ("type",))
        else:
            yield from super().fluid_faults(fluid)

    def own_rules(self, name: str) -> dict[str, Any]:
        if self.load_pressure is None or self.loaded is not None:
            return {}
        sensed = f"nodes.{self.senses}.pressure" if self.senses else f"edges.{name}.outlet_pressure"
        loading, unloading = ({"set": {f"edges.{name}.loaded": word}} for word in ("true", "false"))
        return {
            f"{name} starts": {"at": "0 s", **loading},
            f"{name} loads": {"when": f"{sensed} <= {self.load_pressure!r} Pa", **loading},
            f"{name} unloads": {"when": f"{sensed} >= {self.unload_pressure!r} Pa", **unloading},
        }
