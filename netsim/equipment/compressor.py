"""Compressor stations."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.compression import average_z_work, path_work
from netsim.equipment.driver import Driver, available_power
from netsim.equipment.element import Edge, Output
from netsim.equipment.module import SHUT, Alarm, Module, Outcome, Response, Say
from netsim.equipment.set_points import SetPoint
from netsim.equipment.stream import Condition, Ends
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.specs.fields import Choice, Count, Measure
from netsim.units import kinds
from netsim.units.reading import Amount

_MODES = ("outlet_pressure", "pressure_ratio", "pressure_rise", "flow")
_WETTEST = 0.5  # vapor by mass
_HIGHEST_RATIO = 200.0
_USUAL_EFFICIENCY = 0.8


class CompressorModule(Module):
    one_way = drives_flow = needs_outlet = True

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self._set_point = SetPoint(columns)
        isentropic = "isentropic_efficiency" in columns
        self._isentropic = columns.get("isentropic_efficiency", 1.0)
        self._polytropic = columns.get("polytropic_efficiency", 1.0 if isentropic else _USUAL_EFFICIENCY)
        self.conserves_energy = columns.words["head"] == "real_gas"
        self._available = np.full(len(columns), np.nan)
        if "driver.rated_power" in columns:
            self._available = columns["units"] * available_power(columns)
        self._cap = self._available if "max_power" in columns.words else columns.values.get("max_power")
        if "fuel" in columns:
            self.offtake = columns.mass_flow("fuel", fluid, np.full(len(columns), np.nan))

    def respond(self, ends: Ends) -> Response:
        fluid, inlet, mass_flow = ends.inlet.fluid, ends.level, ends.inlet.mass_flow
        asked = np.minimum(np.log(ends.outlet_pressure / inlet.pressure), math.log(_HIGHEST_RATIO))
        # With no pressure left at the suction there is nothing to compress; the audit names the cause upstream.
        starved = ends.inlet_potential <= fluid.lowest_potential
        log_ratio = np.where(starved, 0.0, np.maximum(asked, 0.0))
        if self.conserves_energy:
            work = path_work(fluid, inlet, log_ratio, self._polytropic) / self._isentropic
            enthalpy = inlet.enthalpy + work
        else:
            work, enthalpy = average_z_work(fluid, inlet, log_ratio, self._polytropic, self._isentropic)
        caps = [self._set_point.condition(ends)]
        if self._cap is not None:
            caps.append(self._power_cap(ends, self._cap, work, asked - log_ratio))
        flowing = mass_flow > 0
        return Response(
            caps,
            np.where(flowing, enthalpy, inlet.enthalpy),
            floors=[ends.loses(0.0, name="idle")],
            carry=1 + flowing * work * inlet.expansion,
            work=mass_flow * work,
        )

    def _power_cap(self, ends: Ends, cap: Floats, work: Floats, unworked: Floats) -> Condition:
        """ṁ·w ≤ η·P. Outside the ratios that were integrated, w goes on along its slope."""
        fluid, inlet, mass_flow = ends.inlet.fluid, ends.level, ends.inlet.mass_flow
        specific = inlet.pressure * inlet.volume / (self._polytropic * self._isentropic)
        growth = np.clip(1 - inlet.compressibility * inlet.pressure + inlet.expansion * specific, 0.0, 1.0)
        slope = specific + growth * work  # ∂w/∂ln r
        work = work + slope * unworked
        by_outlet = mass_flow * slope / (ends.outlet_pressure * fluid.potential_slope(ends.outlet_pressure))
        by_inlet = mass_flow * slope / (inlet.pressure * fluid.potential_slope(inlet.pressure))
        deficit = np.minimum(ends.outlet_potential - fluid.lowest_potential, 0.0)
        return Condition(
            "at_max_power",
            cap * self.columns["mechanical_efficiency"] - mass_flow * work - by_outlet * deficit,
            by_inlet=by_inlet * (ends.inlet_potential > fluid.lowest_potential),
            by_outlet=by_outlet,
            resistance=np.maximum(work, 1.0),
            by_enthalpy=-mass_flow * work * inlet.expansion,
        )

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        ends = outcome.ends
        power = np.asarray(outcome.response.work) / self.columns["mechanical_efficiency"]
        return {
            "power": power,
            "power_per_unit": power / self.columns["units"],
            "gas_power": np.asarray(outcome.response.work),
            "pressure_ratio": ends.outlet_pressure / ends.level.pressure,
            "fuel": np.zeros_like(power) if self.offtake is None else self.offtake,
            "available_power": self._available,
            "load": power / self._available,
        }

    def alarms(self, outcome: Outcome) -> Iterator[Alarm]:
        reasons = {
            "at_max_power": ("power_cap", "it runs at its max_power"),
            "idle": ("set_point_missed", "the gas passes uncompressed"),
            SHUT: ("no_flow", "nothing flows, because the network holds the discharge higher than it can reach"),
        }
        yield from self._set_point.alarms(outcome, reasons)
        ends = outcome.ends
        flowing, ratio = ends.inlet.mass_flow > 0, ends.outlet_pressure / ends.level.pressure

        def too_high(unit: int, say: Say) -> str:
            return f"it would need a pressure ratio of {ratio[unit]:.4g}; the model stops at {_HIGHEST_RATIO:g}"

        yield Alarm(flowing & (ratio > _HIGHEST_RATIO), "error", "out_of_range", too_high)
        vapor = ends.inlet.fluid.vapor_fraction(ends.level)
        wet, flooded = flowing & (vapor < 1), vapor < _WETTEST
        yield Alarm(wet & ~flooded, "warning", "wrong_phase", lambda unit, say: "there is liquid at its suction")
        yield Alarm(wet & flooded, "error", "wrong_phase", lambda unit, say: "it takes gas, but is fed mostly liquid")


class Compressor(Edge):
    """A station of equal units in parallel. It never lowers the pressure, and shuts against reverse flow."""

    type_name = "compressor"
    module = CompressorModule
    alternatives = (_MODES, ("polytropic_efficiency", "isentropic_efficiency"))
    outputs: ClassVar[Mapping[str, Output]] = {
        **Edge.outputs,
        "pressure_ratio": Output(kinds.NUMBER, "Discharge over suction.", tabled=True),
        "power": Output(kinds.POWER, "At the shafts of all units.", 0.0, tabled=True),
        "power_per_unit": Output(kinds.POWER, "At one shaft.", 0.0),
        "gas_power": Output(kinds.POWER, "Taken up by the gas.", 0.0),
        "available_power": Output(kinds.POWER, "From the drivers of all units, derated.", tabled=True),
        "load": Output(kinds.NUMBER, "power over available_power.", 0.0, tabled=True),
        "fuel": Output(kinds.FLOW, "Taken at the discharge.", 0.0, tabled=True),
    }

    outlet_pressure: Annotated[float | None, Measure("Held at the discharge.", kinds.PRESSURE)] = None
    pressure_ratio: Annotated[float | None, Measure("Of absolute pressures.", least=1, most=_HIGHEST_RATIO)] = None
    pressure_rise: Annotated[float | None, Measure("Discharge minus suction.", kinds.PRESSURE_DIFFERENCE, least=0)] = (
        None
    )
    flow: Annotated[Amount | None, Measure("Held at the suction.", kinds.FLOW, least=0)] = None
    polytropic_efficiency: Annotated[float | None, Measure("0.8 if neither is given.", least=0.05, most=1)] = None
    isentropic_efficiency: Annotated[float | None, Measure("In place of the polytropic.", least=0.05, most=1)] = None
    mechanical_efficiency: Annotated[float, Measure("Gas power over shaft power.", least=0.05, most=1)] = 1.0
    units: Annotated[float, Count("Running in parallel, sharing the flow equally.")] = 1.0
    max_power: Annotated[
        float | str | None,
        Measure("Caps the shaft power of the whole station.", kinds.POWER, above=0, words=("available",)),
    ] = None
    driver: Driver | None = None
    fuel: Annotated[
        Amount | None, Measure("For the station, drawn at the discharge whatever the load.", kinds.FLOW, least=0)
    ] = None
    head: Annotated[
        str, Choice("Along the real path, or by the handbook formula with the mean Z.", ("real_gas", "average_z"))
    ] = "real_gas"

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        yield from self.needs_one_of(*_MODES)
        if self.max_power == "available" and self.driver is None:
            yield Fault("'available' needs a driver", ("max_power",))

    @classmethod
    def with_units_out(cls, values: Mapping[str, Floats], count: int) -> dict[str, Floats]:
        share = 1 - count / values["units"]
        return {name: values[name] * share for name in ("max_power",) if name in values} | super().with_units_out(
            values, count
        )

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        yield from super().fluid_faults(fluid)
        if not (fluid.is_gas or fluid.changes_phase):
            yield Fault(f"a compressor takes gas, but the {fluid.name} here is a liquid; use a pump", ("type",))
