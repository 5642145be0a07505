"""Air coolers. One that has a geometry is rated by `finned_bank.py`; `air_cooler_sizing.py` designs a geometry."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.equipment.columns import Columns
from netsim.equipment.element import CONDENSATE, Edge, Output, SizedElement
from netsim.equipment.heat.air_cooler_sizing import CoolerChoices, smith_design
from netsim.equipment.heat.finned_bank import AIR_HEAT_CAPACITY, FANS_PER_CELL, Bank, Geometry
from netsim.equipment.heat.heater import Exchanger, ExchangerModule
from netsim.equipment.module import Outcome, Response, Say, UnitFinding, no_errors, with_liquid_drained
from netsim.equipment.stream import Constraint, Ends
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.roots import find_root
from netsim.specs.fields import Count, Measure
from netsim.specs.spec import Spec
from netsim.units import kinds

_LARGE_PHASE_CHANGE = 0.05  # A greater change of the vapor fraction gets a warning.
_LOWEST_FAN_SPEED = 5e-10  # The search for the relative speed stops here, since the law divides by the air flow.


class _CoolerDetails(NamedTuple):
    """What `respond` keeps of a cooler with a geometry, to find the speed of its fans."""

    is_held: Mask  # The fans run below full speed, to hold the outlet temperature.
    heat_capacity: Floats  # J/(kg·K), the mean between the inlet's temperature and the air's
    excess_enthalpy: Floats  # J/kg that the stream would lose if it were cooled to the air's temperature


class AirCoolerModule(ExchangerModule):
    """Cools the stream to its set temperature or, with a geometry, as far as its tube bank can.

        h_out = h_in − P·(h_in − h(p_out, T_air)),   fan power ∝ (fan speed)³

    h is the enthalpy in J/kg, and P the effectiveness that `Bank` gives. P takes the fluid's mean heat capacity between
    the inlet's temperature and the air's, so it is only approximate where the fluid changes phase. A cooler that has
    both a geometry and a set temperature slows its fans to hold that temperature.

    This cell has 30 m² of face and four rows, so Smith's table gives C_air = 109.47 kW/K and UA = 60.10 kW/K. At half
    the rated flow, UA is divided by 0.2 · 2^0.8 + 0.8. For a fluid of 40 kW/K, `ht` then gives P = 0.6497, in the way
    that `cross_flow` shows. The 181.8 tubes run at Re = 16673 and lose 217.2 Pa, with the f of `fluids.Colebrook`.

    >>> import netsim
    >>> liquid = {"model": "liquid", "density": "1000 kg/m3", "viscosity": "0.2 cP", "heat_capacity": "4 kJ/kg/K"}
    >>> nodes = {
    ...     "a": {"type": "source", "pressure": "5 bar", "temperature": "400 K"},
    ...     "b": {"type": "consumer", "flow": "10 kg/s"},
    ... }
    >>> geometry = {"cells": 1, "cell_width": "3 m", "tube_length": "10 m", "rated_flow": "20 kg/s"}
    >>> cooler = {"type": "air_cooler", "from": "a", "to": "b", "geometry": geometry, "air_temperature": "300 K"}
    >>> result = netsim.solve(netsim.load({"netsim": 1, "fluid": liquid, "nodes": nodes, "edges": {"E": cooler}}))
    >>> round((400 - result.edges["E"].outlet_temperature.m_as("K")) / 100, 4)
    0.6497
    >>> round(result.edges["E"].pressure_drop.m_as("Pa"), 1)
    217.2
    """

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self._bank = Bank(columns) if "geometry.cells" in columns else None

    def _pressure_constraint(self, ends: Ends) -> Constraint:
        """Return the constraint of the given pressure drop, plus the loss in the tubes if there is a geometry."""
        if not self._bank:
            return super()._pressure_constraint(ends)
        mass_flow, inlet = ends.inlet.mass_flow, ends.level
        coefficient, exponent = self._bank.loss_coefficient(mass_flow, inlet)
        given_drop = self.columns.get("relative_pressure_drop", 0.0) * inlet.pressure + self.columns["pressure_drop"]
        drop = coefficient * mass_flow**2 + given_drop * (mass_flow > 0)
        resistance = exponent * coefficient * np.maximum(mass_flow, 1e-30)
        # The coefficient has no bound near zero flow, so the curvature is taken at a flow that is turbulent.
        curvature, _ = self._bank.loss_coefficient(mass_flow + 1e3, inlet)
        return ends.adds("open", -drop, resistance, curvature)

    def respond(self, ends: Ends) -> Response:
        inlet_enthalpy = ends.level.enthalpy
        enthalpy = inlet_enthalpy
        carry = np.ones_like(inlet_enthalpy)
        details = None
        if "outlet_temperature" in self.columns:
            set_enthalpy = self._set_point_enthalpy(ends)
            enthalpy = np.minimum(set_enthalpy, inlet_enthalpy)
            carry = np.where(inlet_enthalpy < set_enthalpy, 1.0, 0.0)
        if self._bank:
            excess_enthalpy, heat_capacity = self._excess_over_air(ends)
            effectiveness = self._bank.effectiveness(ends.inlet.mass_flow, heat_capacity)
            full_speed_enthalpy = inlet_enthalpy - effectiveness * excess_enthalpy
            # With a set temperature the fans slow down to hold it, and stop before they would warm the stream.
            would_warm = full_speed_enthalpy > inlet_enthalpy
            is_held = ("outlet_temperature" in self.columns) & ((full_speed_enthalpy < enthalpy) | would_warm)
            held_enthalpy = np.where(would_warm, inlet_enthalpy, enthalpy)
            held_carry = np.where(would_warm, 1.0, carry)
            enthalpy = np.where(is_held, held_enthalpy, full_speed_enthalpy)
            carry = np.where(is_held, held_carry, 1 - effectiveness)
            details = _CoolerDetails(is_held, heat_capacity, excess_enthalpy)
        return with_liquid_drained(ends, replace(self._response(ends, enthalpy, carry), details=details))

    def _excess_over_air(self, ends: Ends) -> tuple[Floats, Floats]:
        """Return the stream's enthalpy above that at the air's temperature, and its mean heat capacity in between."""
        fluid, pressure, enthalpy = ends.inlet.fluid, ends.outlet_pressure, ends.level.enthalpy
        air_temperature = self.columns.air_temperature
        throttled = fluid.state(pressure, enthalpy)
        excess_enthalpy = enthalpy - fluid.enthalpy(pressure, air_temperature)
        difference = np.abs(throttled.temperature - air_temperature)
        mean_heat_capacity = np.abs(excess_enthalpy) / np.maximum(difference, 1e-3)
        return excess_enthalpy, np.where(difference > 1e-3, mean_heat_capacity, throttled.sensible_heat_capacity)

    def _fan_speed(self, bank: Bank, outcome: Outcome) -> Floats:
        """Return the relative speed of the fans at which the bank takes the heat of the solution."""
        is_held, heat_capacity, excess_enthalpy = outcome.response.details
        full_speed = np.ones(len(is_held))
        if not is_held.any():
            return full_speed
        mass_flow = outcome.ends.inlet.mass_flow
        heat_taken = -outcome.response.heat / np.maximum(mass_flow, 1e-300)  # J/kg

        def excess_cooling(speed: Floats) -> tuple[Floats, None]:
            cooling = bank.effectiveness(mass_flow, heat_capacity, speed) * excess_enthalpy
            return np.where(is_held & (heat_taken > 0), cooling - heat_taken, 0.0), None

        speed = find_root(excess_cooling, full_speed, low=_LOWEST_FAN_SPEED, high=1.0, atol=1e-12)
        return np.where(is_held, speed * (heat_taken > 0), 1.0)

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        results = {"condensate": outcome.response.drain.mass_flow} if outcome.response.drain else {}
        if not self._bank:
            return results | {"fan_power": np.full(len(self.columns), np.nan)}
        speed = self._fan_speed(self._bank, outcome)
        air_flow = self._bank.air_flow * speed
        air_capacity_rate = np.where(air_flow > 0, air_flow, np.nan) * AIR_HEAT_CAPACITY
        air_warming = -np.asarray(outcome.response.heat) / air_capacity_rate
        return results | {
            "fan_power": self._bank.fan_power * speed**3,
            "fan_speed": speed,
            "air_flow": air_flow,
            "air_outlet_temperature": self.columns.air_temperature + air_warming,
        }

    errors = no_errors

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        mass_flow, inlet, fluid = outcome.ends.inlet
        air_temperature = self.columns.air_temperature
        set_temperature = self.columns.get("outlet_temperature", np.nan)
        outlet_temperature = outcome.outlet.temperature

        def below_air(unit: int, say: Say) -> str:
            return (
                f"air at {say(air_temperature[unit], kinds.TEMPERATURE)} cannot cool to "
                f"{say(set_temperature[unit], kinds.TEMPERATURE)}"
            )

        def missed(unit: int, say: Say) -> str:
            return (
                f"it can do no more: outlet_temperature is {say(outlet_temperature[unit], kinds.TEMPERATURE)}, but is "
                f"set to {say(set_temperature[unit], kinds.TEMPERATURE)}"
            )

        if not self._bank:
            is_cooling = np.asarray(outcome.response.heat) < 0
            yield UnitFinding((set_temperature < air_temperature) & is_cooling, "warning", "below_air", below_air)
            return
        is_missed = (outlet_temperature > set_temperature + 1e-3) & (mass_flow > 0)
        yield UnitFinding(is_missed, "warning", "set_point_missed", missed)
        phase_change = np.abs(fluid.vapor_fraction(inlet) - fluid.vapor_fraction(outcome.outlet))
        text = "the fluid changes phase in it, which its rating takes only as a mean heat capacity"
        yield UnitFinding(phase_change > _LARGE_PHASE_CHANGE, "warning", "approximate", text)
        yield from self._bank.range_findings(mass_flow, inlet, outlet_temperature - air_temperature)


class AirCooler(Exchanger):
    """An air cooler with a set temperature, a geometry to be rated, or both. With both, its fans hold the set point."""

    type_name = "air_cooler"
    module = AirCoolerModule
    sizing = CoolerChoices
    outputs: ClassVar[Mapping[str, Output]] = {
        **Edge.outputs,
        "fan_power": Output(
            kinds.POWER,
            "Power of all fans of a cooler that has a geometry. It goes as the cube of their speed.",
            0.0,
            tabled=True,
        ),
        "condensate": CONDENSATE,
        "fan_speed": Output(
            kinds.NUMBER, "Speed of the fans as a fraction of full speed. It is below 1 while they hold a temperature."
        ),
        "air_flow": Output(kinds.MASS_FLOW, "Mass flow of air through the fans that run."),
        "air_outlet_temperature": Output(
            kinds.TEMPERATURE, "Mixed temperature of the air that leaves the cooler.", tabled=True
        ),
    }

    outlet_temperature: Annotated[
        float | None,
        Measure("Temperature to which the stream is cooled. A colder stream is never heated to it.", kinds.TEMPERATURE),
    ] = None
    geometry: Geometry | None = None
    cells_out: Annotated[float, Count("Number of cells that are shut off. It needs a `geometry`.", least=0)] = 0.0
    fans_out: Annotated[
        float, Count("Number of fans that are stopped in the cells in service. It needs a `geometry`.", least=0)
    ] = 0.0

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.geometry is None:
            if self.outlet_temperature is None:
                yield Fault("missing: expected a temperature to cool to, or a geometry", ("outlet_temperature",))
            for name in ("cells_out", "fans_out"):
                if getattr(self, name):
                    yield Fault("it needs a geometry", (name,))
            return
        for fault in self.geometry.conflicts():
            yield Fault(fault.message, ("geometry", *fault.location))
        cells = self.geometry.cells - self.cells_out
        if cells < 1:
            yield Fault("expected at least one cell in service; else close or bypass the cooler", ("cells_out",))
        elif self.fans_out > FANS_PER_CELL * cells:
            yield Fault(f"expected at most the {FANS_PER_CELL * cells:g} fans of the cells in service", ("fans_out",))

    def designed(
        self, choices: Spec, solved: Sequence[Mapping[str, Any]], columns: Columns, fluid: Fluid
    ) -> SizedElement:
        assert isinstance(choices, CoolerChoices)
        if faults := list(choices.conflicts()):
            raise ValueError(faults[0].message)
        if self.geometry is not None:
            raise ValueError(
                "it is built already; to size it again, set its outlet_temperature, and its geometry to null"
            )
        return smith_design(choices, solved[0], float(columns.air_temperature[0]))
