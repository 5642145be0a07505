"""The law of a compressor station."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.machines.compression import average_z_work, gas_power_within, mechanical_loss, path_work
from netsim.equipment.machines.compressor_map import MapPoint, Maps
from netsim.equipment.machines.driver import LEANEST_FUEL, Drivers
from netsim.equipment.module import SHUT, Module, Outcome, Partners, Response, Say, UnitFinding, model_range
from netsim.equipment.set_points import SetPoint
from netsim.equipment.stream import Constraint, Ends
from netsim.fluids.fluid import Fluid
from netsim.units import kinds

HIGHEST_RATIO = 200.0
_WETTEST = 0.5  # vapor by mass
_USUAL_EFFICIENCY, _LEAST_EFFICIENCY = 0.8, 0.05
_FAN_LAW_REACH = 0.15  # of the speed, beyond the map's lines
_SLACK = 1e-7  # so that a point on the edge of the map is not off it by rounding


class _Running(NamedTuple):
    efficiency: Floats  # polytropic
    work: Floats  # per kilogram
    speed: Floats
    point: MapPoint | None
    driven: Floats  # the shaft power of all sections that its driver turns
    is_undriven: Floats  # the section that carries its driver is not running


class CompressorModule(Module):
    one_way = drives_flow = needs_outlet = True
    limiting_states: ClassVar[Mapping[str, str]] = {"at_max_power": "at max_power"}
    borrowed = ("speed",)

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self.conserves_energy = columns.words["head"] == "real_gas"
        self._dirt, self._head_share = columns.get("fouling.efficiency", 0.0), 1 - columns.get("fouling.head", 0.0)
        self._is_isentropic = "isentropic_efficiency" in columns
        given = columns.get("isentropic_efficiency", columns.get("polytropic_efficiency", _USUAL_EFFICIENCY))
        given, ones = self._fouled(given), np.ones(len(columns))
        self._isentropic: Floats = given if self._is_isentropic else ones
        self._polytropic: Floats = ones if self._is_isentropic else given
        self._maps = Maps(columns) if "map.points" in columns else None
        self._speed = columns.values.get("partner.speed" if "shaft" in columns.words else "speed")
        if self._maps and "speed" in columns and "speed.basis" not in columns.words:
            self._speed = columns["speed"] * self._maps.reference
        self._fastest = columns.get("max_speed", np.inf) if self._speed is None else self._speed
        self._set_point = SetPoint(columns) if self._speed is None else None
        if self._set_point and self._set_point.field != "flow":
            self.parallel_units = columns["units"]
        self._drivers = drivers = Drivers(columns)
        cap = drivers.available * drivers.gear if "max_power" in columns.words else columns.values.get("max_power")
        self._cap = None if cap is None else gas_power_within(columns, cap)
        if drivers.draws:
            self.offtake = drivers.fuel(np.zeros(len(columns)), fluid)

    def _fouled(self, efficiency: Floats) -> Floats:
        return np.maximum(efficiency - self._dirt, _LEAST_EFFICIENCY)

    def _shaft_power(self, gas_power: Floats) -> Floats:
        return gas_power / self.columns["mechanical_efficiency"] + mechanical_loss(self.columns, gas_power)

    def _compress(self, ends: Ends, log_ratio: Floats, efficiency: Floats) -> tuple[Floats, Floats]:
        """Return the work and the outlet enthalpy."""
        fluid, inlet = ends.inlet.fluid, ends.level
        if not self.conserves_energy:
            return average_z_work(fluid, inlet, log_ratio, efficiency, self._isentropic)
        work = path_work(fluid, inlet, log_ratio, efficiency) / self._isentropic
        return work, inlet.enthalpy + work

    def _suction_flow(self, ends: Ends) -> Floats:
        return ends.inlet.mass_flow * ends.level.volume / self.columns["units"]

    def _solved_speed(self, maps: Maps, ends: Ends, log_ratio: Floats) -> Floats:
        """The head that a pressure ratio takes depends a little on the efficiency, and nearly linearly on 1/η."""
        flow, speed, tried = self._suction_flow(ends), maps.reference, []
        efficiency = self._fouled(maps(flow, speed).efficiency)
        for own in (efficiency, 0.9 * efficiency):
            tried.append(own * self._compress(ends, log_ratio, own)[0])
        slope, inverse = (tried[1] - tried[0]) * efficiency * 9, 1 / efficiency
        for _ in range(3):
            speed = maps.speed_for(flow, (tried[0] + slope * (1 / efficiency - inverse)) / self._head_share, speed)
            efficiency = self._fouled(maps(flow, speed).efficiency)
        return np.minimum(speed, self._fastest)

    def respond(self, ends: Ends) -> Response:
        fluid, inlet, mass_flow, maps = ends.inlet.fluid, ends.level, ends.inlet.mass_flow, self._maps
        asked = np.minimum(np.log(ends.outlet_pressure / inlet.pressure), math.log(HIGHEST_RATIO))
        # With no pressure left at the suction there is nothing to compress; the audit names the cause upstream.
        starved = ends.inlet_potential <= fluid.lowest_potential
        log_ratio = np.where(starved, 0.0, np.maximum(asked, 0.0))
        efficiency, speed, point = self._polytropic, np.full(len(asked), np.nan), None
        if maps:
            is_held = self._speed is not None and self._cap is None
            speed = np.asarray(self._speed) if is_held else self._solved_speed(maps, ends, log_ratio)
            point = maps(self._suction_flow(ends), speed)
            efficiency = self._fouled(point.efficiency)
        work, enthalpy = self._compress(ends, log_ratio, efficiency)

        caps, floors = [self._set_point.condition(ends)] if self._set_point else [], [ends.loses(0.0, name="idle")]
        for name, bound, conditions in (
            ("on_map", self._speed, caps),
            ("at_max_speed", self.columns.values.get("max_speed"), caps),
            ("at_min_speed", self.columns.values.get("min_speed"), floors),
        ):
            if maps and point and bound is not None:
                own = point if bound is speed else maps(self._suction_flow(ends), bound)
                conditions.append(self._at_speed(name, ends, own, log_ratio, efficiency * work, enthalpy))
        if self._cap is not None:
            caps.append(self._power_cap(ends, self._cap, efficiency, work, asked - log_ratio))

        flowing, power = mass_flow > 0, self._shaft_power(mass_flow * work)
        surge_flow = point.surge_flow * self.columns["units"] / inlet.volume if point else np.nan * power
        return Response(
            caps,
            np.where(flowing, enthalpy, inlet.enthalpy),
            floors,
            carry=1 + flowing * work * inlet.expansion,
            work=mass_flow * work,
            offtake=self._fuel_drawn(ends, power),
            told={"power": power, "mass_flow": mass_flow, "surge_flow": surge_flow, "expansion": inlet.expansion},
            details=_Running(efficiency, work, speed, point, power, np.zeros_like(power)),
        )

    def _fuel_drawn(self, ends: Ends, power: Floats) -> Floats | None:
        is_fixed = "fuel" in self.columns and not len(ends.inlet.fluid.mass_fractions)
        return self._drivers.fuel(power, ends.inlet.fluid) if self._drivers.draws and not is_fixed else None

    def couple(self, ends: Ends, response: Response, partners: Partners) -> Response:
        driven = response.details.driven + partners.of_followers("power")
        is_undriven = np.isnan(partners.of_partner("power")) * ("shaft" in self.columns.words)
        details = response.details._replace(driven=driven, is_undriven=is_undriven)
        return replace(response, offtake=self._fuel_drawn(ends, driven), details=details)

    def _at_speed(
        self, name: str, ends: Ends, point: MapPoint, log_ratio: Floats, head: Floats, enthalpy: Floats
    ) -> Constraint:
        """The path's head is the map's. It is written as the ratio that the map would give, as dH = p₂·v₂·d(ln p₂)."""
        fluid, inlet, per_mass = ends.inlet.fluid, ends.level, ends.level.volume / self.columns["units"]
        outlet = fluid.state(inlet.pressure * np.exp(log_ratio), enthalpy)
        scale, steepness = outlet.pressure * outlet.volume, np.maximum(-self._head_share * point.slope, 0.0)
        # The logarithm keeps the first steps, from no ratio at all, from overshooting.
        lacking = (self._head_share * point.head - head) / scale
        ratio = np.exp(log_ratio + np.sign(lacking) * np.log1p(np.abs(lacking) / 3) * 3)
        law, by_flow = ends.multiplies(name, ratio), steepness * ends.inlet.mass_flow * per_mass
        per_head = fluid.potential_slope(inlet.pressure * ratio) * inlet.pressure * ratio / scale
        squeeze = inlet.compressibility * inlet.pressure
        return law._replace(
            by_inlet=law.by_inlet * np.maximum(1 + (head * (squeeze - 1) + by_flow * squeeze) / scale, 0.1),
            resistance=per_head * steepness * per_mass,
            curvature=per_head * np.abs(point.head) * (per_mass / point.choke_flow) ** 2 / 4,
            by_enthalpy=-per_head * inlet.expansion * (head + by_flow),
        )

    def _power_cap(self, ends: Ends, cap: Floats, efficiency: Floats, work: Floats, unworked: Floats) -> Constraint:
        """ṁ·w ≤ the most gas power. Outside the ratios that were integrated, w goes on along its slope."""
        fluid, inlet, mass_flow = ends.inlet.fluid, ends.level, ends.inlet.mass_flow
        specific = inlet.pressure * inlet.volume / (efficiency * self._isentropic)
        growth = np.clip(1 - inlet.compressibility * inlet.pressure + inlet.expansion * specific, 0.0, 1.0)
        slope = specific + growth * work  # ∂w/∂ln r
        work = work + slope * unworked
        by_outlet = mass_flow * slope / (ends.outlet_pressure * fluid.potential_slope(ends.outlet_pressure))
        by_inlet = mass_flow * slope / (inlet.pressure * fluid.potential_slope(inlet.pressure))
        deficit = np.minimum(ends.outlet_potential - fluid.lowest_potential, 0.0)
        return Constraint(
            "at_max_power",
            cap - mass_flow * work - by_outlet * deficit,
            by_inlet=by_inlet * (ends.inlet_potential > fluid.lowest_potential),
            by_outlet=by_outlet,
            resistance=np.maximum(work, 1.0),
            by_enthalpy=-mass_flow * work * inlet.expansion,
        )

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        ends, gas_power, running = outcome.ends, np.asarray(outcome.response.work), outcome.response.details
        power = self._shaft_power(gas_power)
        found = {
            "power": power,
            "power_per_unit": power / self.columns["units"],
            "gas_power": gas_power,
            "pressure_ratio": ends.outlet_pressure / ends.level.pressure,
            "efficiency": running.efficiency * self._isentropic,
            "polytropic_head": running.efficiency * running.work * (np.nan if self._is_isentropic else 1.0),
            **self._drivers.results(running.driven, ends.inlet.fluid),
        }
        if self._maps:
            flow, point = self._suction_flow(ends), running.point
            # A set point that takes no work says nothing of the speed, unless even the highest gives no head.
            known = np.where((running.speed >= self._fastest) | (gas_power > 0), 1.0, np.nan)
            found |= {
                "shaft_speed": known * running.speed,
                "speed": known * running.speed / self._maps.reference,
                "surge_margin": known * flow / point.surge_flow - 1,
                "choke_margin": 1 - known * flow / point.choke_flow,
            }
        return found

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        reasons = {
            "at_max_power": ("power_cap", "it runs at its max_power"),
            "at_max_speed": ("speed_cap", "it runs at its max_speed"),
            "at_min_speed": ("set_point_missed", "it runs at its min_speed"),
            "idle": ("set_point_missed", "the gas passes uncompressed"),
            SHUT: ("no_flow", "nothing flows, because the network holds the discharge higher than it can reach"),
        }
        if self._set_point:
            yield from self._set_point.findings(outcome, reasons)
        else:
            reasons["at_max_power"] = "power_cap", "its max_power holds it below its speed"
            yield from (
                UnitFinding(outcome.state == state, "warning", code, text) for state, (code, text) in reasons.items()
            )
        ends = outcome.ends
        flowing, ratio = ends.inlet.mass_flow > 0, ends.outlet_pressure / ends.level.pressure

        def too_high(unit: int, say: Say) -> str:
            return f"it would need a pressure ratio of {ratio[unit]:.4g}; the model stops at {HIGHEST_RATIO:g}"

        yield UnitFinding(flowing & (ratio > HIGHEST_RATIO), "error", "out_of_range", too_high)
        vapor = ends.inlet.fluid.vapor_fraction(ends.level)
        wet, flooded = flowing & (vapor < 1) & ~ends.inlet.fluid.is_supercritical(ends.level), vapor < _WETTEST
        yield UnitFinding(wet & ~flooded, "warning", "wrong_phase", "there is liquid at its suction")
        yield UnitFinding(wet & flooded, "error", "wrong_phase", "it takes gas, but is fed mostly liquid")
        undriven = "the compressor that carries its driver is not running, so its power is in no load and no fuel"
        yield UnitFinding(outcome.response.details.is_undriven > 0, "warning", "no_driver", undriven)
        if "driver.heat_rate" in self.columns and "fuel" not in self.columns:
            too_lean = self._drivers.heating_value(ends.inlet.fluid) < LEANEST_FUEL
            yield UnitFinding(too_lean, "error", "out_of_range", "the gas here is too lean for its turbine to burn")
        if self._cap is not None:
            over = (outcome.state == "at_min_speed") & (outcome.response.work > self._cap * (1 + _SLACK))
            yield UnitFinding(over, "error", "power_cap", "even at its min_speed it takes more than its max_power")
        running = outcome.response.details
        yield from self._drivers.ranges(running.driven)
        if self._dirt.any():
            text = (
                f"its fouling leaves under {_LEAST_EFFICIENCY:.0%} of efficiency; that is used, so its power is too low"
            )
            yield model_range(flowing & (running.efficiency * self._isentropic <= _LEAST_EFFICIENCY), text)
        if self._maps:
            yield from self._map_alarms(self._maps, outcome)

    def _map_alarms(self, maps: Maps, outcome: Outcome) -> Iterator[UnitFinding]:
        found, flow, point = self.results(outcome), self._suction_flow(outcome.ends), outcome.response.details.point
        speed = found["shaft_speed"]
        for code, side, bound in (("surge", "below", point.surge_flow), ("choke", "above", point.choke_flow)):

            def off_map(unit: int, say: Say, code: str = code, side: str = side, bound: Floats = bound) -> str:
                return (
                    f"it is past {code}, and off its map: at {say(speed[unit], kinds.SHAFT_SPEED)} one unit's suction "
                    f"flow of {say(flow[unit], kinds.VOLUME_FLOW)} is {side} {say(bound[unit], kinds.VOLUME_FLOW)}. "
                    "The head is extrapolated, and a real machine would not run so"
                )

            yield UnitFinding((found[f"{code}_margin"] < -_SLACK) & (flow > 0), "warning", code, off_map)
        nearest = np.clip(speed, maps.slowest, maps.fastest)

        def off_speed(unit: int, say: Say) -> str:
            own, line = say(speed[unit], kinds.SHAFT_SPEED), say(nearest[unit], kinds.SHAFT_SPEED)
            return f"its speed of {own} is off its map, and reached from the line at {line} by the fan laws"

        beyond = np.abs(speed / nearest - 1)
        yield UnitFinding(beyond > _FAN_LAW_REACH, "warning", "off_map", off_speed)
        yield UnitFinding(
            (beyond > _SLACK) & (beyond <= _FAN_LAW_REACH) & (maps.fastest > maps.slowest), "info", "off_map", off_speed
        )
