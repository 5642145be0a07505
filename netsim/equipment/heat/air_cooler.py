"""Air coolers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.element import CONDENSATE, Edge, Output, SizedElement
from netsim.equipment.heat.air_cooler_sizing import CoolerChoices, smith_design
from netsim.equipment.heat.finned_bank import AIR_HEAT_CAPACITY, FANS_PER_CELL, Bank, Geometry
from netsim.equipment.heat.heater import Exchanger, ExchangerModule
from netsim.equipment.module import Outcome, Response, Say, UnitFinding, drained
from netsim.equipment.stream import Constraint, Ends
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.specs.fields import Count, Measure
from netsim.specs.spec import Spec
from netsim.units import kinds

_LARGE_CHANGE = 0.05  # of the vapor fraction


class AirCoolerModule(ExchangerModule):
    """A built one gives h_out = h_in − P·(h_in − h(p_out, T_air)), with the mean cp between those two in P."""

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self._bank = Bank(columns) if "geometry.cells" in columns else None

    def _pressure_law(self, ends: Ends) -> Constraint:
        if not self._bank:
            return super()._pressure_law(ends)
        mass_flow, state = ends.inlet.mass_flow, ends.level
        constant, exponent = self._bank.resistance(mass_flow, state)
        allowance = self.columns.get("relative_pressure_drop", 0.0) * state.pressure + self.columns["pressure_drop"]
        drop, turbulent = (
            constant * mass_flow**2 + allowance * (mass_flow > 0),
            self._bank.resistance(mass_flow + 1e3, state)[0],
        )
        return ends.adds("open", -drop, exponent * constant * np.maximum(mass_flow, 1e-30), turbulent)

    def respond(self, ends: Ends) -> Response:
        arriving = ends.level.enthalpy
        enthalpy, carry, details = arriving, np.ones_like(arriving), None
        if "outlet_temperature" in self.columns:
            cooled = self._at_set_temperature(ends)
            enthalpy, carry = np.minimum(cooled, arriving), np.where(arriving < cooled, 1.0, 0.0)
        if self._bank:
            fluid, pressure, air = ends.inlet.fluid, ends.outlet_pressure, self.columns.air_temperature
            throttled, excess = fluid.state(pressure, arriving), arriving - fluid.enthalpy(pressure, air)
            gap = throttled.temperature - air
            mean = np.abs(excess) / np.maximum(np.abs(gap), 1e-3)
            heat_capacity = np.where(np.abs(gap) > 1e-3, mean, throttled.sensible_heat_capacity)
            share = self._bank.effectiveness(ends.inlet.mass_flow, heat_capacity)
            rated = arriving - share * excess
            # With a set temperature the fans slow down to hold it, and stop before they would warm the stream.
            is_held = ("outlet_temperature" in self.columns) & ((rated < enthalpy) | (rated > arriving))
            enthalpy = np.where(is_held, np.where(rated > arriving, arriving, enthalpy), rated)
            carry = np.where(is_held, np.where(rated > arriving, 1.0, carry), 1 - share)
            details = is_held, heat_capacity, excess
        return drained(ends, replace(self._leaving_at(ends, enthalpy, carry), details=details))

    def _fan_speed(self, bank: Bank, outcome: Outcome) -> Floats:
        is_held, heat_capacity, excess = outcome.response.details
        if not is_held.any():
            return np.ones(len(is_held))
        taken, speed = (
            -outcome.response.heat / np.maximum(outcome.ends.inlet.mass_flow, 1e-300),
            np.full(len(is_held), 0.5),
        )
        for halving in range(2, 32):
            is_short = bank.effectiveness(outcome.ends.inlet.mass_flow, heat_capacity, speed) * excess < taken
            speed += np.where(is_short, 1, -1) / 2**halving
        return np.where(is_held, speed * (taken > 0), 1.0)

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        found = {"condensate": outcome.response.drain.mass_flow} if outcome.response.drain else {}
        if not self._bank:
            return found | {"fan_power": np.full(len(self.columns), np.nan)}
        speed = self._fan_speed(self._bank, outcome)
        air_flow = self._bank.air_flow * speed
        warming = -np.asarray(outcome.response.heat) / (np.where(air_flow > 0, air_flow, np.nan) * AIR_HEAT_CAPACITY)
        return found | {
            "fan_power": self._bank.fan_power * speed**3,
            "fan_speed": speed,
            "air_flow": air_flow,
            "air_outlet_temperature": self.columns.air_temperature + warming,
        }

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        air, wanted = self.columns.air_temperature, self.columns.get("outlet_temperature", np.nan)
        reached, (mass_flow, inlet, fluid) = outcome.outlet.temperature, outcome.ends.inlet

        def below_air(unit: int, say: Say) -> str:
            return f"air at {say(air[unit], kinds.TEMPERATURE)} cannot cool to {say(wanted[unit], kinds.TEMPERATURE)}"

        def missed(unit: int, say: Say) -> str:
            own, target = say(reached[unit], kinds.TEMPERATURE), say(wanted[unit], kinds.TEMPERATURE)
            return f"it can do no more: outlet_temperature is {own}, but is set to {target}"

        if not self._bank:
            yield UnitFinding(
                (wanted < air) & (np.asarray(outcome.response.heat) < 0), "warning", "below_air", below_air
            )
            return
        yield UnitFinding((reached > wanted + 1e-3) & (mass_flow > 0), "warning", "set_point_missed", missed)
        change = np.abs(fluid.vapor_fraction(inlet) - fluid.vapor_fraction(outcome.outlet))
        text = "the fluid changes phase in it, which its rating takes only as a mean heat capacity"
        yield UnitFinding(change > _LARGE_CHANGE, "warning", "approximate", text)
        yield from self._bank.ranges(mass_flow, inlet, reached - air)


class AirCooler(Exchanger):
    """Cools to a set temperature and never heats, or is rated from its geometry. With both, its fans hold that."""

    type_name = "air_cooler"
    module = AirCoolerModule
    sizing = CoolerChoices
    outputs: ClassVar[Mapping[str, Output]] = {
        **Edge.outputs,
        "fan_power": Output(kinds.POWER, "Of a built cooler, as the cube of the fans' speed.", 0.0, tabled=True),
        "condensate": CONDENSATE,
        "fan_speed": Output(kinds.NUMBER, "Below 1 while it holds a set temperature."),
        "air_flow": Output(kinds.MASS_FLOW, "Through the fans that run."),
        "air_outlet_temperature": Output(kinds.TEMPERATURE, "Mixed.", tabled=True),
    }

    outlet_temperature: Annotated[float | None, Measure("A colder stream passes unchanged.", kinds.TEMPERATURE)] = None
    geometry: Geometry | None = None
    cells_out: Annotated[float, Count("Cells that are shut off.", least=0)] = 0.0
    fans_out: Annotated[float, Count("Fans that are stopped, in the cells that are not.", least=0)] = 0.0

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.geometry is None:
            if self.outlet_temperature is None:
                yield Fault("missing: expected a temperature to cool to, or a geometry", ("outlet_temperature",))
            yield from (
                Fault("it needs a geometry", (name,)) for name in ("cells_out", "fans_out") if getattr(self, name)
            )
            return
        yield from (Fault(fault.message, ("geometry", *fault.location)) for fault in self.geometry.misfits())
        if (cells := self.geometry.cells - self.cells_out) < 1:
            yield Fault("expected at least one cell in service; else close or bypass the cooler", ("cells_out",))
        elif self.fans_out > FANS_PER_CELL * cells:
            yield Fault(f"expected at most the {FANS_PER_CELL * cells:g} fans of the cells in service", ("fans_out",))

    def designed(
        self, choices: Spec, solved: Sequence[Mapping[str, Any]], columns: Columns, fluid: Fluid
    ) -> SizedElement:
        assert isinstance(choices, CoolerChoices)
        for fault in choices.misfits():
            raise ValueError(fault.message)
        if self.geometry is not None:
            raise ValueError(
                "it is built already; to size it again, set its outlet_temperature, and its geometry to null"
            )
        return smith_design(choices, solved[0], float(columns.air_temperature[0]))
