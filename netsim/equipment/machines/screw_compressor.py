"""Oil-cooled screw compressors."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.element import Edge, Output
from netsim.equipment.machines.compression import gas_power_within, mechanical_loss, path_work, polytropic_head
from netsim.equipment.module import AT_SET_POINT, Module, Outcome, Partners, Response, Say, UnitFinding, no_errors
from netsim.equipment.stream import Constraint, Ends
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.specs.fields import Count, EdgeName, Flag, Measure, Text
from netsim.units import kinds
from netsim.units.reading import Amount

# The set point sags by this fraction of p² at full load, so that machines on one header share the flow in proportion
# to their capacities.
_DROOP = 1e-7
_EMPIRICAL_RATIOS = (2.0, 15.0)  # Beyond these pressure ratios the empirical efficiency is that of the nearest.
_AT_CAPACITY = "at_capacity"


class _ScrewDetails(NamedTuple):
    """What `respond` keeps for the results."""

    capacity: Floats  # kg/s, of all units
    head: Floats  # polytropic, J/kg
    exponent: Floats  # polytropic
    efficiency: Floats


class ScrewModule(Module):
    """Compresses the gas to a given outlet temperature. The oil takes the part of the work that the gas does not keep.

        w = H/η,   η = 0.8 − 0.004·(τ − 5)² − 0.5/(τ − 0.3)
        P = P_loaded·(x + (1 − x)·unloaded_power),   P_loaded = ṁ_capacity·w + mechanical loss

    w is the work and H the `polytropic_head` between the two end states, both in J/kg, and τ is the pressure ratio.
    P is the mean shaft power in W. At a loading x = ṁ/ṁ_capacity the machine is loaded for that fraction of the time,
    and unloaded for the rest.

    The empirical η is that of the Cevital study (Université de Béjaïa, 2024), which uses it for ratios from 7 to 10.
    Here it serves from 2 to 15, unless an `efficiency` is given.

    For an ideal gas H = R·(T₂ − T₁)/M · ln τ/ln(T₂/T₁). From 300 K to 350 K at τ = 8 that is 193.38 kJ/kg, with
    η = 0.69906. At half of a capacity of 0.2 kg/s, P = 0.2 · 193.38/0.69906 · (0.5 + 0.5 · 0.25) = 34.58 kW.

    >>> import netsim
    >>> gas = {"model": "ideal_gas", "molar_mass": "29 g/mol", "heat_capacity_ratio": 1.4, "viscosity": "0.018 cP"}
    >>> nodes = {
    ...     "a": {"type": "source", "pressure": "1 bar", "temperature": "300 K"},
    ...     "b": {"type": "consumer", "flow": "0.1 kg/s"},
    ... }
    >>> screw = {"type": "screw_compressor", "from": "a", "to": "b", "capacity": "0.2 kg/s"}
    >>> screw |= {"outlet_pressure": "8 bar", "outlet_temperature": "350 K"}
    >>> result = netsim.solve(netsim.load({"netsim": 1, "fluid": gas, "nodes": nodes, "edges": {"K": screw}}))
    >>> round(result.edges["K"].power.m_as("kW"), 2)
    34.58
    """

    one_way = drives_flow = needs_outlet = shares_load = True
    limiting_states: ClassVar[Mapping[str, str]] = {_AT_CAPACITY: "at full capacity", "at_max_power": "at max_power"}

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        middle_of_band = (columns.get("load_pressure", 0) + columns.get("unload_pressure", 0)) / 2
        self._set_pressure = columns.get("outlet_pressure", middle_of_band)
        self._holds_pressure = "loaded" not in columns
        self._motor_power = columns["units"] * columns.get("motor_power", np.nan)
        # The only word that `max_power` takes is `motor`.
        max_power = self._motor_power if "max_power" in columns.words else columns.values.get("max_power")
        self._max_gas_power = None if max_power is None else gas_power_within(columns, max_power)

    def respond(self, ends: Ends) -> Response:
        columns = self.columns
        fluid, inlet, mass_flow = ends.inlet.fluid, ends.level, ends.inlet.mass_flow
        pressure = np.maximum(ends.outlet_pressure, inlet.pressure * (1 + 1e-12))
        ratio = np.clip(pressure / inlet.pressure, *_EMPIRICAL_RATIOS)
        efficiency = columns.get("efficiency", 0.8 - 0.004 * (ratio - 5) ** 2 - 0.5 / (ratio - 0.3))
        cooled_enthalpy = fluid.enthalpy(pressure, columns["outlet_temperature"])
        head, exponent = polytropic_head(inlet, fluid.state(pressure, cooled_enthalpy))
        capacity = columns["units"] * columns.mass_flow("capacity", fluid, inlet.volume)
        work = head / efficiency

        caps = []
        if self._holds_pressure:
            set_point = ends.holds_outlet(AT_SET_POINT, self._set_pressure)
            droop = _DROOP * fluid.potential(self._set_pressure) / capacity
            caps.append(set_point._replace(value=set_point.value - droop * mass_flow, resistance=droop))
        caps.append(ends.holds_flow(_AT_CAPACITY, capacity * columns.get("loaded", 1.0)))
        if self._max_gas_power is not None:  # A drive that slows down keeps the work of each kilogram.
            work_slope = pressure * inlet.volume / ratio / efficiency / (pressure * fluid.potential_slope(pressure))
            power_limit = Constraint(
                "at_max_power",
                self._max_gas_power - mass_flow * work,
                by_inlet=0.0,
                by_outlet=capacity * work_slope,
                resistance=np.maximum(work, 1.0),
            )
            caps.append(power_limit)

        # The oil only cools. At a low ratio the work does not reach the given temperature.
        enthalpy = np.minimum(cooled_enthalpy, inlet.enthalpy + work)
        is_flowing = mass_flow > 0
        return Response(
            caps,
            np.where(is_flowing, enthalpy, inlet.enthalpy),
            carry=np.where(is_flowing & (enthalpy == cooled_enthalpy), 0.0, 1.0),
            work=mass_flow * work,
            heat=mass_flow * (enthalpy - inlet.enthalpy - work),
            # Followers read these. A machine that is held loaded or unloaded exports no capacity, and so leads none.
            told={"capacity": capacity if self._holds_pressure else np.nan * capacity, "mass_flow": mass_flow},
            details=_ScrewDetails(capacity, head, exponent, efficiency),
        )

    def couple(self, ends: Ends, response: Response, partners: Partners) -> Response:
        """Give a machine that `follows` another the loading of that leader, in place of its own set point."""
        capacity_ratio = response.details.capacity / partners.of_partner("capacity")
        has_leader = np.isfinite(capacity_ratio)
        if not (self._holds_pressure and has_leader.any()):
            return response
        set_point, *limits = response.caps
        same_loading = ends.holds_flow(AT_SET_POINT, capacity_ratio * partners.of_partner("mass_flow"))
        same_loading = same_loading._replace(by_partner=-capacity_ratio)
        # Each machine takes the value and the slopes of one constraint or the other. The first field is only a name.
        terms = [np.where(has_leader, led, alone) for led, alone in zip(same_loading[1:], set_point[1:], strict=True)]
        return replace(response, caps=[Constraint(AT_SET_POINT, *terms), *limits])

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        columns = self.columns
        ends, details = outcome.ends, outcome.response.details
        loading = ends.inlet.mass_flow / details.capacity
        gas_power = np.asarray(outcome.response.work)
        full_gas_power = details.capacity * details.head / details.efficiency
        full_power = full_gas_power + mechanical_loss(columns, full_gas_power)
        # At its max_power the machine runs slower all the time, and does not unload.
        is_slowed = outcome.state == "at_max_power"
        power = np.where(
            is_slowed,
            gas_power + mechanical_loss(columns, gas_power),
            full_power * (loading + (1 - loading) * columns["unloaded_power"]),
        )
        load_when_loaded = np.where(is_slowed, power, full_power) / self._motor_power
        ratio = ends.outlet_pressure / ends.level.pressure
        return {
            "power": power,
            "gas_power": gas_power,
            "electric_power": power / columns.get("motor_efficiency", np.nan),
            "heat_to_oil": -np.asarray(outcome.response.heat),
            "capacity": details.capacity,
            "loading": loading,
            "load": load_when_loaded * np.where(loading > 0, 1.0, columns["unloaded_power"]),
            "pressure_ratio": ratio,
            "efficiency": details.efficiency,
            "polytropic_head": details.head,
            "polytropic_exponent": details.exponent,
            "isentropic_head": path_work(ends.inlet.fluid, ends.level, np.log(ratio), 1.0),
        }

    errors = no_errors

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        results = self.results(outcome)
        pressure = outcome.ends.outlet_pressure
        ratio = results["pressure_ratio"]

        def sagging(unit: int, say: Say) -> str:
            limit = "its max_power" if outcome.state[unit] == "at_max_power" else "full load"
            return (
                f"it runs at {limit}: outlet_pressure is {say(pressure[unit], kinds.PRESSURE)}, but is set to "
                f"{say(self._set_pressure[unit], kinds.PRESSURE)}"
            )

        def overloaded(unit: int, say: Say) -> str:
            return f"when loaded it takes {results['load'][unit]:.1%} of its motor_power"

        def off_range(unit: int, say: Say) -> str:
            return f"its ratio of {ratio[unit]:.3g} is outside the empirical efficiency's 2 to 15; the nearest is used"

        if self._holds_pressure:
            is_limited = outcome.state == "at_max_power"
            if "outlet_pressure" in self.columns:  # A machine with a band is expected to run at full load.
                is_limited |= outcome.state == _AT_CAPACITY
            is_low = pressure < self._set_pressure * (1 - 1e-6)
            yield UnitFinding(is_limited & is_low, "warning", "set_point_missed", sagging)
        yield UnitFinding(results["load"] > 1 + 1e-6, "warning", "overload", overloaded)
        if "efficiency" not in self.columns:
            is_off_range = (np.clip(ratio, *_EMPIRICAL_RATIOS) != ratio) & (results["loading"] > 0)
            yield UnitFinding(is_off_range, "warning", "off_curve", off_range)


class ScrewCompressor(Edge):
    """Equal oil-cooled screw compressors in parallel. They hold a pressure, and deliver no more than their capacity."""

    type_name = "screw_compressor"
    module = ScrewModule
    partner_field = "follows"
    alternatives = (("outlet_pressure", "load_pressure"), ("outlet_pressure", "unload_pressure"))
    outputs: ClassVar[Mapping[str, Output]] = {
        **Edge.outputs,
        "loading": Output(kinds.NUMBER, "Flow as a fraction of the capacity.", 0.0, tabled=True),
        "power": Output(
            kinds.POWER, "Shaft power of all units, as a mean over loaded and unloaded running.", 0.0, tabled=True
        ),
        "load": Output(
            kinds.NUMBER,
            "Shaft power while loaded, as a fraction of `motor_power`. With no flow it is that while unloaded.",
            0.0,
            tabled=True,
        ),
        "gas_power": Output(kinds.POWER, "Power of compression, without mechanical loss or unloaded running.", 0.0),
        "electric_power": Output(kinds.POWER, "Electric power of all motors, if `motor_efficiency` is given.", 0.0),
        "heat_to_oil": Output(
            kinds.HEAT, "Heat that the oil takes away: the gas power that the gas does not keep.", 0.0
        ),
        "capacity": Output(kinds.FLOW, "Flow that all units together deliver when they are loaded."),
        "pressure_ratio": Output(kinds.NUMBER, "Discharge pressure over suction pressure, both absolute."),
        "efficiency": Output(kinds.NUMBER, "Polytropic head over the work of compression, at the operating point."),
        "polytropic_head": Output(
            kinds.SPECIFIC_ENERGY, "Polytropic head from the suction to the discharge at its `outlet_temperature`."
        ),
        "polytropic_exponent": Output(kinds.NUMBER, "Exponent n in p·vⁿ = constant between suction and discharge."),
        "isentropic_head": Output(
            kinds.SPECIFIC_ENERGY, "Work of an isentropic compression to the same pressure, for comparison."
        ),
    }

    capacity: Annotated[
        Amount, Measure("Flow that one unit delivers when it is loaded, for example in m3/h FAD.", kinds.FLOW, above=0)
    ]
    units: Annotated[float, Count("Number of compressors that run in parallel.")] = 1.0
    outlet_pressure: Annotated[
        float | None,
        Measure("Discharge pressure that the compressor holds, as far as its capacity allows.", kinds.PRESSURE),
    ] = None
    load_pressure: Annotated[
        float | None,
        Measure(
            "Pressure at which the compressor loads. It forms a band with `unload_pressure`, in place of "
            "`outlet_pressure`. A steady solve holds the middle of the band.",
            kinds.PRESSURE,
        ),
    ] = None
    unload_pressure: Annotated[
        float | None, Measure("Pressure at which the compressor unloads, which is the top of its band.", kinds.PRESSURE)
    ] = None
    senses: Annotated[
        str | None,
        Text("Node whose pressure loads and unloads the compressor in a simulation. By default it is the discharge."),
    ] = None
    loaded: Annotated[
        bool | None, Flag("Keeps the compressor at full flow (true) or at none (false), whatever the pressure.")
    ] = None
    follows: Annotated[
        str | None, EdgeName("Screw compressor whose loading this one takes, in place of holding its own pressure.")
    ] = None
    outlet_temperature: Annotated[
        float, Measure("Temperature of the gas at the screw's outlet, before any after-cooler.", kinds.TEMPERATURE)
    ]
    efficiency: Annotated[
        float | str,
        Measure(
            "Polytropic head over the work of compression. `empirical` takes it from the pressure ratio.",
            least=0.05,
            most=1,
            words=("empirical",),
        ),
    ] = "empirical"
    mechanical_loss: Annotated[
        float | str | None,
        Measure(
            "Power lost in the bearings and seals of one unit. `scheel` estimates it as (gas power in kW)^0.4 kW.",
            kinds.POWER,
            least=0,
            words=("scheel",),
        ),
    ] = None
    unloaded_power: Annotated[
        float, Measure("Shaft power while unloaded, as a fraction of that while loaded.", least=0, most=1)
    ] = 0.25
    motor_power: Annotated[
        float | None,
        Measure("Rated power of one unit's motor. A higher shaft power gets a warning.", kinds.POWER, above=0),
    ] = None
    motor_efficiency: Annotated[
        float | None, Measure("Efficiency of the motors: shaft power over electric power.", least=0.05, most=1)
    ] = None
    max_power: Annotated[
        float | str | None,
        Measure(
            "Most shaft power of all units, kept by cutting the flow. `motor` is the rated power of their motors.",
            kinds.POWER,
            above=0,
            words=("motor",),
        ),
    ] = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        band = self.given("load_pressure", "unload_pressure")
        # A machine that is given `loaded` needs no pressure, but half a band is a fault even then.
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
        """Return rules that load the machine at the start and at the bottom of its band, and unload it at the top."""
        if self.load_pressure is None or self.loaded is not None:
            return {}
        sensed = f"nodes.{self.senses}.pressure" if self.senses else f"edges.{name}.outlet_pressure"
        loading = {"set": {f"edges.{name}.loaded": "true"}}
        unloading = {"set": {f"edges.{name}.loaded": "false"}}
        return {
            f"{name} starts": {"at": "0 s", **loading},
            f"{name} loads": {"when": f"{sensed} <= {self.load_pressure!r} Pa", **loading},
            f"{name} unloads": {"when": f"{sensed} >= {self.unload_pressure!r} Pa", **unloading},
        }
