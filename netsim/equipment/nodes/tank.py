"""Tanks: static head, inlets, and the boil-off of a liquid that is stored at its boiling point."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, ClassVar

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.equipment.columns import Columns
from netsim.equipment.curves import Curves
from netsim.equipment.element import Arrivals, Boundary, Node, Output
from netsim.equipment.model_ranges import beyond_rows
from netsim.equipment.module import Say, UnitFinding, model_range
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid, State
from netsim.specs.fields import Choice, Measure, Rows, Table
from netsim.units import kinds
from netsim.units.constants import GRAVITY

_WEATHERED, _ROUNDED = 8.0, 1.0  # K that a mixture, and a pure fluid, may be said to be above its bubble point
_DENSITY_ERROR = 0.01
_TRACE = 100.0  # J/kg; enough boiling to find the heat that a kilogram of vapor takes


def _gas_pressure(columns: Columns) -> Floats:
    return columns.get("gas_pressure", columns.air_pressure(columns["level"]))


class _Contents:
    """The stored liquid is well mixed, has the feed's composition, and is never above its boiling point."""

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        self.surface = np.maximum(_gas_pressure(columns), fluid.lowest_pressure)
        given = columns.get("temperature", columns.air_temperature)
        boiling = fluid.bubble_point(self.surface)
        self.temperature = np.fmin(given, boiling)
        self.saturated = fluid.saturated_enthalpy(self.surface, np.zeros(len(columns))) if fluid.can_boil else boiling
        self.is_boiling = given >= boiling
        # A mixture that has boiled off its lightest part is warmer than the feed's bubble point, and so less dense.
        weathered = "temperature" in columns and len(fluid.composition or ()) > 1
        warmth = np.fmin(given, boiling + _WEATHERED) if weathered else self.temperature
        self.density = 1 / fluid.liquid_volume(self.surface, warmth)
        self.density = 1 / fluid.liquid_volume(self.surface + self.density * GRAVITY * columns["level"] / 2, warmth)
        self._columns = columns

    def mass(self, level: Floats) -> Floats:
        if "volumes" in self._columns:
            return self.density * Curves(self._columns.tables("volumes"), are_straight=True)(level)[0]
        return self.density * math.pi / 4 * self._columns.get("diameter", np.nan) ** 2 * level

    def pressure_below(self, depth: Floats) -> Floats:
        return np.asarray(self.surface + self.density * GRAVITY * np.maximum(depth, 0.0))


class Tank(Node):
    """Liquid under a gas space. The node is at its floor, where p = gas pressure + ρ·g·level."""

    type_name = "tank"
    takes_fluid = is_terminal = True
    other_keys = (*Node.other_keys, "fluid", "composition")
    alternatives = (("boil_off_rate", "heat_leak"), ("diameter", "volumes"))
    stored_as = "level"
    words = (*Node.words, "boil_off_composition")
    outputs: ClassVar[Mapping[str, Output]] = {
        **Node.outputs,
        "level": Output(kinds.HEIGHT, "Of the surface above the floor."),
        "inventory": Output(kinds.MASS, "The liquid that it holds."),
        "inlet_vapor_fraction": Output(kinds.NUMBER, "By mass, of what arrives, at the inlet's pressure."),
        "flash_gas": Output(kinds.FLOW, "What has boiled off the feed once it reaches the surface.", 0.0),
        "boil_off": Output(kinds.FLOW, "The sum of the four below: flash gas and standing boil-off.", 0.0),
        "boil_off_feed": Output(kinds.FLOW, "What the feed would flash as it was supplied.", 0.0),
        "boil_off_pump_work": Output(kinds.FLOW, "What the work of pumps adds.", 0.0),
        "boil_off_line_heat": Output(kinds.FLOW, "What heat on the way adds.", 0.0),
        "boil_off_tank_heat": Output(kinds.FLOW, "Standing boil-off.", 0.0),
    }

    level: Annotated[float, Measure("Of the surface above the floor.", kinds.HEIGHT, least=0)]
    diameter: Annotated[float | None, Measure("Inside. Without it the level never changes.", kinds.SIZE, above=0)] = (
        None
    )
    volumes: Annotated[
        Table | None,
        Rows(
            "In place of a diameter.",
            (Measure("level", kinds.HEIGHT, least=0), Measure("volume", kinds.VOLUME, least=0)),
        ),
    ] = None
    min_level: Annotated[
        float | None, Measure("It supplies nothing at this level; 0 if it has a diameter.", kinds.HEIGHT, least=0)
    ] = None
    max_level: Annotated[float | None, Measure("It takes nothing in at this level.", kinds.HEIGHT, above=0)] = None
    gas_pressure: Annotated[float | None, Measure("Above the liquid; by default ambient.", kinds.PRESSURE)] = None
    temperature: Annotated[
        float | None,
        Measure("Of the contents. Without it, inflows mix and any make-up is at the air's.", kinds.TEMPERATURE),
    ] = None
    inlet: Annotated[str, Choice("Where the edges that are drawn to it end.", ("bottom", "top"))] = "bottom"
    inlet_height: Annotated[float | None, Measure("Of a top inlet; by default max_level.", kinds.HEIGHT, above=0)] = (
        None
    )
    allows: Annotated[str, Choice("Which way fluid may pass.", ("both", "inflow", "outflow", "neither"))] = "both"
    boil_off_rate: Annotated[float | None, Measure("Standing, of the contents when full.", kinds.RATE, least=0)] = None
    heat_leak: Annotated[float | None, Measure("Into the tank; it all goes into boiling.", kinds.HEAT, least=0)] = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.volumes and not (len(self.volumes) > 1 and (np.diff(self.volumes.column(1)) > 0).all()):
            yield Fault("expected two rows or more, with a volume that grows with the level", ("volumes",))
        if self.min_level is not None and self.level < self.min_level:
            yield Fault(f"expected a level of at least min_level, {self.min_level:g} m", ("level",))
        if self.max_level is not None and self.level > self.max_level:
            yield Fault(f"expected a level of at most max_level, {self.max_level:g} m", ("level",))
        if self.inlet == "top" and not self.given("inlet_height", "max_level"):
            yield Fault("missing: a top inlet needs inlet_height or max_level", ("inlet_height",))
        if self.boil_off_rate is not None and len(self.given("diameter", "volumes", "max_level")) < 2:
            yield Fault("it needs the tank's diameter and max_level, which give the contents", ("boil_off_rate",))

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        if fluid.is_gas:
            yield Fault(f"a tank holds liquid, but the {fluid.name} here is a gas; use a source", ("type",))
        elif self.heat_leak is not None and not fluid.can_boil:
            yield Fault(f"the {fluid.name} model has no heat of boiling; give boil_off_rate", ("heat_leak",))

    @property
    def gauge_elevation(self) -> float:
        return self.elevation + self.level

    def set_pressure(self) -> str | None:
        return "level"

    def feed(self, ambient_pressure: float, air_temperature: float) -> tuple[float | None, float | None]:
        return np.inf, 1.0  # a state that is sure to pick the liquid, also for contents at their boiling point

    @staticmethod
    def _allowed_flows(columns: Columns) -> tuple[Mask, Mask]:
        """Return whether each tank can supply liquid, and whether it can receive any."""
        level, allows = columns["level"], columns.words["allows"]
        lowest = columns.get("min_level", 0.0 if "diameter" in columns or "volumes" in columns else -np.inf)
        return (
            (level > lowest) & (allows in ("both", "outflow")),
            (level < columns.get("max_level", np.inf)) & (allows in ("both", "inflow")),
        )

    @classmethod
    def boundary(cls, columns: Columns, fluid: Fluid) -> Boundary:
        contents, level, height = _Contents(columns, fluid), columns["level"], cls._inlet_height(columns)
        can_supply, can_receive = cls._allowed_flows(columns)
        return Boundary(
            pressure=contents.pressure_below(level),
            temperature=contents.temperature,
            enthalpy=np.where(contents.is_boiling, contents.saturated + GRAVITY * level, np.nan),
            most_enthalpy=contents.saturated + GRAVITY * level,
            is_supply=True,
            holds_temperature=("temperature" in columns) | contents.is_boiling,
            can_absorb_heat=True,
            can_supply=can_supply,
            can_receive=can_receive,
            inlet_height=height,
            inlet_pressure=contents.pressure_below(level - height),
        )

    @classmethod
    def findings(cls, columns: Columns, fluid: Fluid) -> Iterator[UnitFinding]:
        if not fluid.can_boil:
            return
        surface, given = _gas_pressure(columns), columns.get("temperature", np.nan)
        boiling, allowed = fluid.bubble_point(surface), _WEATHERED if len(fluid.composition or ()) > 1 else _ROUNDED

        def too_warm(unit: int, say: Say) -> str:
            return (
                f"under {say(surface[unit], kinds.PRESSURE)} the {fluid.name} boils at "
                f"{say(boiling[unit], kinds.TEMPERATURE)}, so it cannot be stored at "
                f"{say(given[unit], kinds.TEMPERATURE)}; raise gas_pressure, or leave the temperature out"
            )

        def no_surface(unit: int, say: Say) -> str:
            return f"the {fluid.name} model has no liquid surface under {say(surface[unit], kinds.PRESSURE)}"

        yield UnitFinding(given > boiling + allowed, "error", "boiling", too_warm)
        yield UnitFinding(np.isnan(boiling) & (surface <= fluid.lowest_pressure), "error", "out_of_range", no_surface)

    @classmethod
    def findings_at(cls, columns: Columns, fluid: Fluid, state: State) -> Iterator[UnitFinding]:
        level, (can_supply, can_receive) = columns["level"], cls._allowed_flows(columns)
        reason = "it is at the end of its range of levels, or does not allow that"
        yield UnitFinding(~can_supply, "info", "tank_empty", f"it supplies nothing: {reason}")
        yield UnitFinding(~can_receive, "info", "tank_full", f"it takes in nothing: {reason}")
        if "volumes" in columns:
            table, then = Curves(columns.tables("volumes"), are_straight=True), "its contents are extrapolated"
            rows = table.first, table.last
            yield beyond_rows(level >= 0, level, rows, kinds.HEIGHT, of="level", table="volumes", then=then)
        if "temperature" in columns or fluid.has_constant_density:
            return
        contents = _Contents(columns, fluid)
        error = contents.density * state.volume - 1

        def describe(unit: int, say: Say) -> str:
            return (
                f"its head and contents are those of liquid at {say(contents.temperature[unit], kinds.TEMPERATURE)}, "
                f"but it is at {say(state.temperature[unit], kinds.TEMPERATURE)}, so they are {abs(error[unit]):.1%} "
                "off; give it a temperature"
            )

        yield model_range((np.abs(error) > _DENSITY_ERROR) & (level > 0) & (fluid.vapor_fraction(state) == 0), describe)

    @staticmethod
    def _inlet_height(columns: Columns) -> Floats:
        return columns.get("inlet_height", columns.get("max_level", 0.0)) * (columns.words["inlet"] == "top")

    @classmethod
    def results(cls, columns: Columns, fluid: Fluid, arrivals: Callable[[], Arrivals]) -> dict[str, Any]:
        contents, level = _Contents(columns, fluid), columns["level"]
        full = np.nan_to_num(contents.mass(columns.get("max_level", 0.0)))
        standing = columns.get("boil_off_rate", 0.0) * full
        found: dict[str, Any] = {"level": level, "inventory": contents.mass(level)}
        flash = np.zeros(len(level))
        if fluid.can_boil:
            found |= cls._flashes(columns, fluid, contents, arrivals())
            flash = found["flash_gas"]
            if "heat_leak" in columns:
                per_joule = fluid.vapor_fraction(fluid.state(contents.surface, contents.saturated + _TRACE)) / _TRACE
                standing = np.nan_to_num(columns["heat_leak"] * per_joule)
        standing = standing * (level > columns.get("min_level", 0.0))
        return found | {"boil_off_tank_heat": standing, "boil_off": flash + standing}

    @classmethod
    def _flashes(cls, columns: Columns, fluid: Fluid, contents: _Contents, feed: Arrivals) -> dict[str, Any]:
        """The feed flashes to the gas pressure with the enthalpy that it has left at the height of the surface."""
        level, height, surface = columns["level"], cls._inlet_height(columns), contents.surface

        def vapor(pressure: Floats, enthalpy: Floats) -> Floats:
            return fluid.vapor_fraction(fluid.state(pressure, enthalpy))

        enthalpy = feed.enthalpy - GRAVITY * level
        flash = feed.mass_flow * vapor(surface, enthalpy)
        as_supplied = np.minimum(feed.mass_flow * vapor(surface, enthalpy - feed.work - feed.heat), flash)
        # What the way adds is shared by the energy that each cause put in. A line that cools adds nothing.
        work, heat = np.maximum(feed.work, 0.0), np.maximum(feed.heat, 0.0)
        share = work / np.maximum(work + heat, 1e-300)
        at_inlet = vapor(contents.pressure_below(level - height), feed.enthalpy - GRAVITY * height)
        found = {
            "inlet_vapor_fraction": np.where(feed.mass_flow > 0, at_inlet, np.nan),
            "flash_gas": flash,
            "boil_off_feed": as_supplied,
            "boil_off_pump_work": (flash - as_supplied) * share,
            "boil_off_line_heat": (flash - as_supplied) * (1 - share),
        }
        boils = (flash > 0) | contents.is_boiling
        return found | {
            "boil_off_composition": fluid.compositions(surface, np.where(flash > 0, enthalpy, -np.inf), boils)[1]
        }

    @classmethod
    def stored_mass(cls, columns: Columns, fluid: Fluid) -> Floats:
        contents = _Contents(columns, fluid)
        return np.asarray(contents.mass(columns["level"]))

    def storage_range(self) -> tuple[float, float] | None:
        return None if not self.given("diameter", "volumes") else (self.min_level or 0.0, self.max_level or np.inf)

    def when(self, state: str) -> dict[str, str]:
        left = "outflow" if state == "full" else "inflow"
        return {"allows": left if self.allows in ("both", left) else "neither"}
