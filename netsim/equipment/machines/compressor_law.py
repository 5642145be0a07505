"""The law of a compressor station. Its fields are in `compressor.py`, and the symbols are those of `compression.py`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.equipment.columns import Columns
from netsim.equipment.machines.compression import average_z_work, gas_power_within, mechanical_loss, path_work
from netsim.equipment.machines.compressor_map import MapPoint, Maps, maps_of
from netsim.equipment.machines.compressor_terms import HIGHEST_RATIO, log_ratios, outlet_terms, power_terms, speed_terms
from netsim.equipment.machines.driver import LEANEST_FUEL, Drivers
from netsim.equipment.module import SHUT, Module, Outcome, Partners, Response, Say, UnitFinding, model_range
from netsim.equipment.set_points import SetPoint
from netsim.equipment.stream import Constraint, Ends
from netsim.fluids.fluid import Fluid
from netsim.units import kinds

_LEAST_VAPOR_FRACTION = 0.5  # By mass. A wetter suction is an error, where a drier one with liquid is a warning.
_DEFAULT_EFFICIENCY = 0.8
_LEAST_EFFICIENCY = 0.05  # Fouling takes the efficiency no lower.
_FAN_LAW_REACH = 0.15  # The fan laws are trusted up to this fraction of the speed beyond the map's lines.
_TOLERANCE = 1e-7  # It keeps rounding from putting a point on the edge of the map outside it.


class _CompressorDetails(NamedTuple):
    """What `respond` and `couple` keep for the results and the findings."""

    polytropic_efficiency: Floats  # 1 where the isentropic efficiency is given
    work: Floats  # J/kg
    speed: Floats  # NaN without a map
    point: MapPoint | None
    driven_power: Floats  # the shaft power of all sections that the station's driver turns
    is_undriven: Mask  # the section that carries its driver is not running


class CompressorModule(Module):
    """Compresses the gas adiabatically, as far as its set point or speed asks and its limits allow.

        P = ṁ·w/η_mechanical + mechanical loss

    P is the shaft power in W and ṁ the mass flow in kg/s. The work w in J/kg comes from `path_work`, or from
    `average_z_work` with `head: average_z`. The efficiency is the given one or the map's, less any fouling. The law
    holds for a dry gas, up to a pressure ratio of 200.

    The flow is limited from above by the set point or the set speed, by `max_speed` and by `max_power`. It is limited
    from below by a pressure ratio of 1 (the state `idle`) and by `min_speed`. The solver finds the active constraint.

    The gas of the example in `path_work` takes 144.64 kJ/kg, so 2 kg/s take 2 · 144.64/0.98 = 295.2 kW.

    >>> import netsim
    >>> gas = {"model": "ideal_gas", "molar_mass": "29 g/mol", "heat_capacity_ratio": 1.4, "viscosity": "0.018 cP"}
    >>> nodes = {
    ...     "a": {"type": "source", "pressure": "1 bar", "temperature": "300 K"},
    ...     "b": {"type": "consumer", "flow": "2 kg/s"},
    ... }
    >>> station = {"type": "compressor", "from": "a", "to": "b", "pressure_ratio": 3, "mechanical_efficiency": 0.98}
    >>> result = netsim.solve(netsim.load({"netsim": 1, "fluid": gas, "nodes": nodes, "edges": {"K": station}}))
    >>> round(result.edges["K"].power.m_as("kW"), 1)
    295.2
    """

    one_way = drives_flow = needs_outlet = True
    limiting_states: ClassVar[Mapping[str, str]] = {"at_max_power": "at max_power"}
    borrowed = ("speed",)

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self.conserves_energy = columns.words["head"] == "real_gas"
        self._efficiency_loss = columns.get("fouling.efficiency", 0.0)
        self._head_factor = 1 - columns.get("fouling.head", 0.0)

        # The laws take both efficiencies. The one that is not given is 1.
        self._is_isentropic = "isentropic_efficiency" in columns
        efficiency = columns.get("isentropic_efficiency", columns.get("polytropic_efficiency", _DEFAULT_EFFICIENCY))
        efficiency = self._fouled(efficiency)
        ones = np.ones(len(columns))
        self._isentropic_efficiency: Floats = efficiency if self._is_isentropic else ones
        self._polytropic_efficiency: Floats = ones if self._is_isentropic else efficiency

        # A station has either a set speed or a set point.
        self._maps = maps_of(columns) if "map.points" in columns else None
        self._set_speed = columns.values.get("partner.speed" if "shaft" in columns.words else "speed")
        if self._maps and "speed" in columns and "speed.basis" not in columns.words:  # The speed is relative.
            self._set_speed = columns["speed"] * self._maps.reference_speed
        self._highest_speed = columns.get("max_speed", np.inf) if self._set_speed is None else self._set_speed
        self._set_point = SetPoint(columns) if self._set_speed is None else None
        if self._set_point and self._set_point.field != "flow":
            self.parallel_units = columns["units"]

        self._drivers = Drivers(columns)
        max_power = columns.values.get("max_power")
        if "max_power" in columns.words:  # The only word that the field takes is `available`.
            max_power = self._drivers.available_power * self._drivers.gear_efficiency
        self._max_gas_power = None if max_power is None else gas_power_within(columns, max_power)
        self._has_loss = "mechanical_loss" in columns or "mechanical_loss" in columns.words
        self._unknown, self._none = np.full(len(columns), np.nan), np.zeros(len(columns), dtype=bool)
        if self._drivers.draws_fuel:
            self.offtake = self._drivers.fuel(np.zeros(len(columns)), fluid)

    def _fouled(self, efficiency: Floats) -> Floats:
        return np.maximum(efficiency - self._efficiency_loss, _LEAST_EFFICIENCY)

    def _shaft_power(self, gas_power: Floats) -> Floats:
        power = gas_power / self.columns["mechanical_efficiency"]
        return power + mechanical_loss(self.columns, gas_power) if self._has_loss else power

    def _compress(self, ends: Ends, log_ratio: Floats, polytropic_efficiency: Floats) -> tuple[Floats, Floats]:
        """Return the work and the outlet enthalpy."""
        fluid, inlet = ends.inlet.fluid, ends.level
        if not self.conserves_energy:
            return average_z_work(fluid, inlet, log_ratio, polytropic_efficiency, self._isentropic_efficiency)
        work = path_work(fluid, inlet, log_ratio, polytropic_efficiency) / self._isentropic_efficiency
        return work, inlet.enthalpy + work

    def _suction_flow(self, ends: Ends) -> Floats:
        """Return the actual volume flow into one unit."""
        return ends.inlet.mass_flow * ends.level.volume / self.columns["units"]

    def _solve_speed(self, maps: Maps, ends: Ends, log_ratio: Floats) -> Floats:
        """Return the speed at which the map gives the pressure ratio, or else the highest speed that is allowed.

        The head that a ratio takes depends a little on the efficiency, which in turn depends on the speed. The head is
        nearly linear in 1/η, so the path is integrated only twice, and a line through those two points serves for
        three rounds of substitution.
        """
        flow = self._suction_flow(ends)
        speed = maps.reference_speed
        efficiency = self._fouled(maps.point(flow, speed).efficiency)
        first_head, second_head = (
            trial * self._compress(ends, log_ratio, trial)[0] for trial in (efficiency, 0.9 * efficiency)
        )
        head_slope = (second_head - first_head) * efficiency * 9  # The two values of 1/η differ by 1/(9·η).
        first_inverse = 1 / efficiency
        for _ in range(3):
            head = first_head + head_slope * (1 / efficiency - first_inverse)
            speed = maps.speed_for(flow, head / self._head_factor, speed)
            efficiency = self._fouled(maps.point(flow, speed).efficiency)
        return np.minimum(speed, self._highest_speed)

    def respond(self, ends: Ends) -> Response:
        fluid, inlet, mass_flow = ends.inlet.fluid, ends.level, ends.inlet.mass_flow
        ratios = log_ratios(ends.table, inlet.pressure, ends.outlet_pressure, fluid.lowest_potential)
        log_ratio, maps, efficiency, speed = ratios[0], self._maps, self._polytropic_efficiency, self._unknown
        point = None
        if maps:
            if self._set_speed is not None and self._max_gas_power is None:
                speed = np.asarray(self._set_speed)
            else:
                speed = self._solve_speed(maps, ends, log_ratio)
            point = maps.point(self._suction_flow(ends), speed)
            efficiency = self._fouled(point.efficiency)
        work, enthalpy = self._compress(ends, log_ratio, efficiency)

        caps = [self._set_point.constraint(ends)] if self._set_point else []
        floors = [ends.loses(0.0, name="idle")]
        for state, speed_limit, constraints in (
            ("on_map", self._set_speed, caps),
            ("at_max_speed", self.columns.values.get("max_speed"), caps),
            ("at_min_speed", self.columns.values.get("min_speed"), floors),
        ):
            if maps and point and speed_limit is not None:
                limit_point = point if speed_limit is speed else maps.point(self._suction_flow(ends), speed_limit)
                head = efficiency * work
                constraints.append(self._speed_constraint(state, ends, limit_point, log_ratio, head, enthalpy))
        if self._max_gas_power is not None:
            caps.append(self._power_constraint(ends, self._max_gas_power, efficiency, work, ratios[1]))

        outlets = outlet_terms(ends.table, ends.level_table, work, enthalpy)
        power = self._shaft_power(outlets[2])
        surge_flow = point.surge_flow * self.columns["units"] / inlet.volume if point else self._unknown
        return Response(
            caps,
            outlets[0],
            floors,
            carry=outlets[1],
            work=outlets[2],
            offtake=self._fuel_drawn(ends, power),
            # The section that carries the driver reads the power, and an anti-surge valve reads the rest.
            told={"power": power, "mass_flow": mass_flow, "surge_flow": surge_flow, "expansion": inlet.expansion},
            details=_CompressorDetails(efficiency, work, speed, point, driven_power=power, is_undriven=self._none),
        )

    def _fuel_drawn(self, ends: Ends, power: Floats) -> Floats | None:
        """Return the fuel that is drawn at the discharge, or None where the module's constant `offtake` stands."""
        is_constant = "fuel" in self.columns and not len(ends.inlet.fluid.mass_fractions)
        if is_constant or not self._drivers.draws_fuel:
            return None
        return self._drivers.fuel(power, ends.inlet.fluid)

    def couple(self, ends: Ends, response: Response, partners: Partners) -> Response:
        """Add the power of the other sections on the shaft to the load and the fuel of this one's driver."""
        driven_power = response.details.driven_power + partners.of_followers("power")
        is_undriven = np.isnan(partners.of_partner("power")) & ("shaft" in self.columns.words)
        details = response.details._replace(driven_power=driven_power, is_undriven=is_undriven)
        return replace(response, offtake=self._fuel_drawn(ends, driven_power), details=details)

    def _speed_constraint(
        self, state: str, ends: Ends, point: MapPoint, log_ratio: Floats, head: Floats, outlet_enthalpy: Floats
    ) -> Constraint:
        """Return the constraint that the `head` along the path equals the head of the map's `point`.

        It is written as the pressure ratio that the map's head would give, by dH = p₂·v₂·d(ln p₂).
        """
        fluid, inlet = ends.inlet.fluid, ends.level
        outlet = fluid.state(inlet.pressure * np.exp(log_ratio), outlet_enthalpy)
        on_map = self._head_factor * point.head, self._head_factor * point.head_slope, point.head, point.choke_flow
        given = np.array([log_ratio, head, outlet.pressure * outlet.volume, self.columns["units"], *on_map])
        table = speed_terms(ends.table, ends.level_table, given, fluid.is_gas)
        by_ratio = ends.multiplies(state, table[0])
        return Constraint(state, by_ratio.value, by_ratio.by_inlet * table[1], 1.0, table[2], table[3], table[4])

    def _power_constraint(
        self, ends: Ends, max_gas_power: Floats, efficiency: Floats, work: Floats, log_ratio_beyond: Floats
    ) -> Constraint:
        """Return the constraint ṁ·w ≤ `max_gas_power`.

        `log_ratio_beyond` is the part of the network's ln r that `work` leaves out, as where the ratio is below 1. The
        work is extended over it along its slope.
        """
        fluid, overall_efficiency = ends.inlet.fluid, efficiency * self._isentropic_efficiency
        given = np.array([max_gas_power, overall_efficiency, work, log_ratio_beyond, ends.outlet_pressure])
        table = power_terms(ends.table, ends.level_table, given, fluid.is_gas, fluid.lowest_potential)
        return Constraint("at_max_power", table[0], table[1], table[2], table[3], by_enthalpy=table[4])

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        ends, details = outcome.ends, outcome.response.details
        gas_power = np.asarray(outcome.response.work)
        power = self._shaft_power(gas_power)
        head = details.polytropic_efficiency * details.work
        results = {
            "power": power,
            "power_per_unit": power / self.columns["units"],
            "gas_power": gas_power,
            "pressure_ratio": ends.outlet_pressure / ends.level.pressure,
            "efficiency": details.polytropic_efficiency * self._isentropic_efficiency,
            "polytropic_head": np.full_like(head, np.nan) if self._is_isentropic else head,
            **self._drivers.results(details.driven_power, ends.inlet.fluid),
        }
        if self._maps:
            # A set point that takes no work says nothing of the speed, unless even the highest gives no head.
            is_known = (details.speed >= self._highest_speed) | (gas_power > 0)
            speed = np.where(is_known, details.speed, np.nan)
            flow = np.where(is_known, self._suction_flow(ends), np.nan)
            results |= {
                "shaft_speed": speed,
                "speed": speed / self._maps.reference_speed,
                "surge_margin": flow / details.point.surge_flow - 1,
                "choke_margin": 1 - flow / details.point.choke_flow,
            }
        return results

    def errors(self, outcome: Outcome) -> Iterator[UnitFinding]:
        yield from (finding for finding in self._gas_findings(outcome.ends) if finding.severity == "error")
        yield from self._power_errors(outcome)

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        yield from self._state_findings(outcome)
        yield from self._gas_findings(outcome.ends)
        yield from self._power_findings(outcome)
        if self._maps:
            yield from self._map_findings(self._maps, outcome)

    def _state_findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        """Say why a station is off its set point or its set speed."""
        reasons = {
            "at_max_power": ("power_cap", "it runs at its max_power"),
            "at_max_speed": ("speed_cap", "it runs at its max_speed"),
            "at_min_speed": ("set_point_missed", "it runs at its min_speed"),
            "idle": ("set_point_missed", "the gas passes uncompressed"),
            SHUT: ("no_flow", "nothing flows, because the network holds the discharge higher than it can reach"),
        }
        if self._set_point:
            yield from self._set_point.findings(outcome, reasons)
            return
        reasons["at_max_power"] = "power_cap", "its max_power holds it below its speed"
        for state, (code, text) in reasons.items():
            yield UnitFinding(outcome.state == state, "warning", code, text)

    def _gas_findings(self, ends: Ends) -> Iterator[UnitFinding]:
        """Report a pressure ratio that is beyond the model, and liquid at the suction."""
        fluid, inlet = ends.inlet.fluid, ends.level
        is_flowing = ends.inlet.mass_flow > 0
        ratio = ends.outlet_pressure / inlet.pressure

        def too_high(unit: int, say: Say) -> str:
            return f"it would need a pressure ratio of {ratio[unit]:.4g}; the model stops at {HIGHEST_RATIO:g}"

        yield UnitFinding(is_flowing & (ratio > HIGHEST_RATIO), "error", "out_of_range", too_high)
        vapor_fraction = fluid.vapor_fraction(inlet)
        is_wet = is_flowing & (vapor_fraction < 1) & ~fluid.is_supercritical(inlet)
        is_flooded = vapor_fraction < _LEAST_VAPOR_FRACTION
        yield UnitFinding(is_wet & ~is_flooded, "warning", "wrong_phase", "there is liquid at its suction")
        yield UnitFinding(is_wet & is_flooded, "error", "wrong_phase", "it takes gas, but is fed mostly liquid")

    def _power_errors(self, outcome: Outcome) -> Iterator[UnitFinding]:
        if "driver.heat_rate" in self.columns and "fuel" not in self.columns:
            is_too_lean = self._drivers.heating_value(outcome.ends.inlet.fluid) < LEANEST_FUEL
            yield UnitFinding(is_too_lean, "error", "out_of_range", "the gas here is too lean for its turbine to burn")
        if self._max_gas_power is not None:
            is_over_power = outcome.response.work > self._max_gas_power * (1 + _TOLERANCE)
            text = "even at its min_speed it takes more than its max_power"
            yield UnitFinding((outcome.state == "at_min_speed") & is_over_power, "error", "power_cap", text)

    def _power_findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        """Report what makes the power, the load or the fuel doubtful."""
        ends, details = outcome.ends, outcome.response.details
        text = "the compressor that carries its driver is not running, so its power is in no load and no fuel"
        yield UnitFinding(details.is_undriven, "warning", "no_driver", text)
        yield from self._power_errors(outcome)
        yield from self._drivers.range_findings(details.driven_power)
        if self._efficiency_loss.any():
            efficiency = details.polytropic_efficiency * self._isentropic_efficiency
            text = (
                f"its fouling leaves under {_LEAST_EFFICIENCY:.0%} of efficiency; that is used, so its power is too low"
            )
            yield model_range((ends.inlet.mass_flow > 0) & (efficiency <= _LEAST_EFFICIENCY), text)

    def _map_findings(self, maps: Maps, outcome: Outcome) -> Iterator[UnitFinding]:
        """Report operating points past surge or choke, and speeds beyond the map's lines."""
        results = self.results(outcome)
        speed = results["shaft_speed"]
        flow = self._suction_flow(outcome.ends)
        point = outcome.response.details.point
        for code, side, bound in (("surge", "below", point.surge_flow), ("choke", "above", point.choke_flow)):
            # The text is written later, so the defaults keep this round's values.
            def off_map(unit: int, say: Say, code: str = code, side: str = side, bound: Floats = bound) -> str:
                return (
                    f"it is past {code}, and off its map: at {say(speed[unit], kinds.SHAFT_SPEED)} one unit's suction "
                    f"flow of {say(flow[unit], kinds.VOLUME_FLOW)} is {side} {say(bound[unit], kinds.VOLUME_FLOW)}. "
                    "The head is extrapolated, and a real machine would not run so"
                )

            yield UnitFinding((results[f"{code}_margin"] < -_TOLERANCE) & (flow > 0), "warning", code, off_map)
        nearest_line = np.clip(speed, maps.lowest_speed, maps.highest_speed)

        def off_speed(unit: int, say: Say) -> str:
            return (
                f"its speed of {say(speed[unit], kinds.SHAFT_SPEED)} is off its map, and reached from the line at "
                f"{say(nearest_line[unit], kinds.SHAFT_SPEED)} by the fan laws"
            )

        distance = np.abs(speed / nearest_line - 1)
        yield UnitFinding(distance > _FAN_LAW_REACH, "warning", "off_map", off_speed)
        # A map of one line is meant to be moved by the fan laws, so a speed near that line needs no remark.
        has_several_lines = maps.highest_speed > maps.lowest_speed
        is_just_off = (distance > _TOLERANCE) & (distance <= _FAN_LAW_REACH)
        yield UnitFinding(is_just_off & has_several_lines, "info", "off_map", off_speed)
