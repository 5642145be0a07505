"""Tanks: static head, inlets, and the boil-off of a liquid that is stored at its boiling point."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, ClassVar, NamedTuple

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

# How many kelvins a tank's given temperature may be above the bubble point of its fluid.
_WEATHERING_ALLOWANCE = 8.0  # for a mixture, which may have boiled off its lightest components
_ROUNDING_ALLOWANCE = 1.0  # for a pure fluid
_NOTICEABLE_DENSITY_ERROR = 0.01
_TRIAL_HEAT = 100.0  # J/kg; boiling the liquid by this much shows how much vapor each joule makes


class _StoredLiquid(NamedTuple):
    """The liquid in each tank. It is well mixed, has the feed's composition, and is never above its boiling point."""

    surface_pressure: Floats
    temperature: Floats
    saturated_enthalpy: Floats  # of the liquid boiling at the surface; NaN if the fluid model cannot boil
    is_boiling: Mask
    density: Floats  # at half the depth

    def pressure_at(self, depth: Floats) -> Floats:
        """Return the pressure at a depth below the surface. Above the surface it is the gas pressure."""
        return np.asarray(self.surface_pressure + self.density * GRAVITY * np.maximum(depth, 0.0))

    def mass_at(self, columns: Columns, level: Floats) -> Floats:
        """Return the mass that each tank holds at a level, or NaN if it has neither a diameter nor volumes."""
        if "volumes" in columns:
            volume, _ = _volume_curves(columns)(level)
            return self.density * volume
        return self.density * math.pi / 4 * columns.get("diameter", np.nan) ** 2 * level


def _stored_liquid(columns: Columns, fluid: Fluid) -> _StoredLiquid:
    """Work out the state of the liquid from the tanks' fields."""
    surface_pressure = np.maximum(_gas_pressure(columns), fluid.lowest_pressure)
    given_temperature = columns.get("temperature", columns.air_temperature)
    bubble_point = fluid.bubble_point(surface_pressure)
    temperature = np.fmin(given_temperature, bubble_point)
    saturated_enthalpy = np.full(len(columns), np.nan)
    if fluid.can_boil:
        saturated_enthalpy = fluid.saturated_enthalpy(surface_pressure, np.zeros(len(columns)))
    temperature_for_density = temperature
    if "temperature" in columns and _is_mixture(fluid):
        # A mixture that has boiled off its lightest components is warmer than the feed's bubble point, and less dense.
        temperature_for_density = np.fmin(given_temperature, bubble_point + _WEATHERING_ALLOWANCE)
    surface_density = 1 / fluid.liquid_volume(surface_pressure, temperature_for_density)
    mean_pressure = surface_pressure + surface_density * GRAVITY * columns["level"] / 2
    return _StoredLiquid(
        surface_pressure=surface_pressure,
        temperature=temperature,
        saturated_enthalpy=saturated_enthalpy,
        is_boiling=given_temperature >= bubble_point,
        density=1 / fluid.liquid_volume(mean_pressure, temperature_for_density),
    )


def _is_mixture(fluid: Fluid) -> bool:
    return len(fluid.composition or ()) > 1


def _gas_pressure(columns: Columns) -> Floats:
    """Return the pressure above the liquid, which in an open tank is the air's at the height of the surface."""
    return columns["gas_pressure"] if "gas_pressure" in columns else columns.air_pressure(columns["level"])


def _volume_curves(columns: Columns) -> Curves:
    return Curves(columns.tables("volumes"), are_straight=True)


def _inlet_height(columns: Columns) -> Floats:
    """Return the height above the floor at which the edges that are drawn to each tank end."""
    if columns.words["inlet"] != "top":
        return np.zeros(len(columns))
    return columns.get("inlet_height", columns.get("max_level", 0.0))


def _allowed_flows(columns: Columns) -> tuple[Mask, Mask]:
    """Return whether each tank can supply liquid, and whether it can receive any."""
    level = columns["level"]
    allows = columns.words["allows"]
    can_run_empty = "diameter" in columns or "volumes" in columns
    min_level = columns.get("min_level", 0.0 if can_run_empty else -np.inf)
    can_supply = (level > min_level) & (allows in ("both", "outflow"))
    can_receive = (level < columns.get("max_level", np.inf)) & (allows in ("both", "inflow"))
    return can_supply, can_receive


def _flash_results(columns: Columns, fluid: Fluid, liquid: _StoredLiquid, feed: Arrivals) -> dict[str, Any]:
    """Return the results about the flash gas, and how much of it each cause makes.

    The feed rises to the liquid's surface and flashes there, at the tank's gas pressure.
    """
    level = columns["level"]
    inlet_height = _inlet_height(columns)
    surface_pressure = liquid.surface_pressure

    def vapor_fraction(pressure: Floats, enthalpy: Floats) -> Floats:
        return fluid.vapor_fraction(fluid.state(pressure, enthalpy))

    enthalpy = feed.enthalpy - GRAVITY * level  # at the surface
    flash_gas = feed.mass_flow * vapor_fraction(surface_pressure, enthalpy)
    supplied_enthalpy = enthalpy - feed.work - feed.heat
    from_feed = np.minimum(feed.mass_flow * vapor_fraction(surface_pressure, supplied_enthalpy), flash_gas)
    # Pumps and lines share the rest by the energy that each put in. A line that cools the liquid gets no share.
    work, heat = np.maximum(feed.work, 0.0), np.maximum(feed.heat, 0.0)
    work_fraction = work / np.maximum(work + heat, 1e-300)
    inlet_vapor = vapor_fraction(liquid.pressure_at(level - inlet_height), feed.enthalpy - GRAVITY * inlet_height)
    # Without flash gas, an enthalpy of −∞ asks for the first bubble of vapor that the stored liquid gives off.
    boiling_enthalpy = np.where(flash_gas > 0, enthalpy, -np.inf)
    boils = (flash_gas > 0) | liquid.is_boiling
    _, vapor_composition, _ = fluid.phase_compositions(surface_pressure, boiling_enthalpy, boils)
    return {
        "inlet_vapor_fraction": np.where(feed.mass_flow > 0, inlet_vapor, np.nan),
        "flash_gas": flash_gas,
        "boil_off_feed": from_feed,
        "boil_off_pump_work": (flash_gas - from_feed) * work_fraction,
        "boil_off_line_heat": (flash_gas - from_feed) * (1 - work_fraction),
        "boil_off_composition": vapor_composition,
    }


def _standing_boil_off(columns: Columns, fluid: Fluid, liquid: _StoredLiquid) -> Floats:
    """Return the vapor that heat from outside boils off, in kg/s. An empty tank has none."""
    if fluid.can_boil and "heat_leak" in columns:
        barely_boiling = fluid.state(liquid.surface_pressure, liquid.saturated_enthalpy + _TRIAL_HEAT)
        vapor_per_joule = fluid.vapor_fraction(barely_boiling) / _TRIAL_HEAT
        boil_off = np.nan_to_num(columns["heat_leak"] * vapor_per_joule)
    else:
        mass_when_full = np.nan_to_num(liquid.mass_at(columns, columns.get("max_level", 0.0)))
        boil_off = columns.get("boil_off_rate", 0.0) * mass_when_full
    return np.asarray(boil_off * (columns["level"] > columns.get("min_level", 0.0)))


class Tank(Node):
    """A tank of liquid under a gas space. The node is at its floor, under the gas pressure and the liquid's head.

        p = p_gas + ρ·g·H
        flash gas = ṁ·x(p_gas, h − g·H)
        standing boil-off = Q/Δh_vap, or else the `boil_off_rate` times the mass of a full tank

    p is the node's pressure in Pa, ρ the liquid's density in kg/m³ and H its level in meters. ṁ and h are the mass flow
    and the enthalpy of the feed at the floor, and x is its vapor fraction in equilibrium. Q is the `heat_leak` in W,
    and Δh_vap the heat that a kilogram of vapor takes. These follow from hydrostatics and the balance of energy.
    Range: well-mixed contents that keep the feed's composition, so there is no weathering and no rollover.

    At 1 atm, CoolProp gives boiling methane ρ = 422.4 kg/m³ and Δh_vap = 510.8 kJ/kg. So a level of 10 m adds
    0.414 bar, and 10 kW boil off 19.6 g/s:

    >>> import netsim
    >>> nodes = {"T": {"type": "tank", "level": "10 m", "heat_leak": "10 kW"}, "b": {"type": "junction"}}
    >>> edges = {"V": {"type": "valve", "from": "T", "to": "b"}}
    >>> plant = netsim.load({"fluid": {"model": "coolprop", "name": "Methane"}, "nodes": nodes, "edges": edges})
    >>> tank = netsim.solve(plant).to_dict()["nodes"]["T"]
    >>> round((tank["pressure"] - 101325) / 1e5, 3), round(1000 * tank["boil_off"], 1)
    (0.414, 19.6)
    """

    type_name = "tank"
    takes_fluid = True
    is_terminal = True
    other_keys = (*Node.other_keys, "fluid", "composition")
    alternatives = (("boil_off_rate", "heat_leak"), ("diameter", "volumes"))
    stored_as = "level"
    words = (*Node.words, "boil_off_composition")
    outputs: ClassVar[Mapping[str, Output]] = {
        **Node.outputs,
        "level": Output(kinds.HEIGHT, "Height of the liquid's surface above the tank's floor."),
        "inventory": Output(kinds.MASS, "Mass of the liquid in the tank."),
        "inlet_vapor_fraction": Output(kinds.NUMBER, "Vapor fraction by mass of the feed, at the inlet's pressure."),
        "flash_gas": Output(kinds.FLOW, "Vapor that has flashed off the feed once it reaches the surface.", 0.0),
        "boil_off": Output(kinds.FLOW, "All vapor that leaves the tank: its flash gas and its standing boil-off.", 0.0),
        "boil_off_feed": Output(
            kinds.FLOW, "Flash gas that the feed would give as it was supplied, with no work or heat on the way.", 0.0
        ),
        "boil_off_pump_work": Output(kinds.FLOW, "Flash gas that the work of pumps on the feed adds.", 0.0),
        "boil_off_line_heat": Output(kinds.FLOW, "Flash gas that the heat which the feed gains on its way adds.", 0.0),
        "boil_off_tank_heat": Output(
            kinds.FLOW, "Standing boil-off, from the `heat_leak` or the `boil_off_rate`.", 0.0
        ),
    }

    level: Annotated[float, Measure("Height of the liquid's surface above the tank's floor.", kinds.HEIGHT, least=0)]
    diameter: Annotated[
        float | None,
        Measure("Inside diameter of the tank. Without it or `volumes`, the level never changes.", kinds.SIZE, above=0),
    ] = None
    volumes: Annotated[
        Table | None,
        Rows(
            "Volume of the liquid at each level, in place of a `diameter`.",
            (Measure("level", kinds.HEIGHT, least=0), Measure("volume", kinds.VOLUME, least=0)),
        ),
    ] = None
    min_level: Annotated[
        float | None,
        Measure(
            "Level at which the tank stops supplying liquid; by default 0 if it has a `diameter` or `volumes`.",
            kinds.HEIGHT,
            least=0,
        ),
    ] = None
    max_level: Annotated[
        float | None, Measure("Level at which the tank is full, and takes in no more liquid.", kinds.HEIGHT, above=0)
    ] = None
    gas_pressure: Annotated[
        float | None, Measure("Pressure of the gas above the liquid; by default the ambient pressure.", kinds.PRESSURE)
    ] = None
    temperature: Annotated[
        float | None,
        Measure(
            "Temperature of the stored liquid. Without it, the inflows mix, and any liquid that the tank adds to them "
            "is at the air's temperature, or at its boiling point if that is lower.",
            kinds.TEMPERATURE,
        ),
    ] = None
    inlet: Annotated[
        str,
        Choice(
            "Where the edges that have the tank as their `to` node end: at its floor, or at its `inlet_height`.",
            ("bottom", "top"),
        ),
    ] = "bottom"
    inlet_height: Annotated[
        float | None, Measure("Height of a top inlet above the floor; by default `max_level`.", kinds.HEIGHT, above=0)
    ] = None
    allows: Annotated[
        str,
        Choice(
            "Directions in which liquid may pass: into the tank, out of it, both or neither.",
            ("both", "inflow", "outflow", "neither"),
        ),
    ] = "both"
    boil_off_rate: Annotated[
        float | None,
        Measure("Standing boil-off, as a fraction of the full tank's contents in a unit of time.", kinds.RATE, least=0),
    ] = None
    heat_leak: Annotated[
        float | None, Measure("Heat that leaks into the tank, all of which goes into boiling.", kinds.HEAT, least=0)
    ] = None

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

    def pressure_field(self) -> str | None:
        return "level"

    def feed(self, ambient_pressure: float, air_temperature: float) -> tuple[float | None, float | None]:
        # This state is so extreme that it is sure to choose the liquid, even for contents at their boiling point.
        return np.inf, 1.0

    @classmethod
    def boundary(cls, columns: Columns, fluid: Fluid) -> Boundary:
        liquid = _stored_liquid(columns, fluid)
        level = columns["level"]
        inlet_height = _inlet_height(columns)
        can_supply, can_receive = _allowed_flows(columns)
        boiling_enthalpy = liquid.saturated_enthalpy + GRAVITY * level  # once the liquid has sunk to the floor
        return Boundary(
            pressure=liquid.pressure_at(level),
            temperature=liquid.temperature,
            enthalpy=np.where(liquid.is_boiling, boiling_enthalpy, np.nan),
            most_enthalpy=boiling_enthalpy,
            is_supply=True,
            holds_temperature=("temperature" in columns) | liquid.is_boiling,
            can_absorb_heat=True,
            can_supply=can_supply,
            can_receive=can_receive,
            inlet_height=inlet_height,
            inlet_pressure=liquid.pressure_at(level - inlet_height),
        )

    @classmethod
    def results(cls, columns: Columns, fluid: Fluid, arrivals: Callable[[], Arrivals]) -> dict[str, Any]:
        liquid = _stored_liquid(columns, fluid)
        level = columns["level"]
        results: dict[str, Any] = {"level": level, "inventory": liquid.mass_at(columns, level)}
        if fluid.can_boil:
            results |= _flash_results(columns, fluid, liquid, arrivals())
        standing = _standing_boil_off(columns, fluid, liquid)
        return results | {"boil_off_tank_heat": standing, "boil_off": results.get("flash_gas", 0.0) + standing}

    @classmethod
    def always_zero(cls, columns: Columns, fluid: Fluid) -> frozenset[str]:
        may_boil_off = fluid.can_boil or "boil_off_rate" in columns
        return frozenset(
            () if may_boil_off else (name for name in cls.outputs if name.startswith(("boil_off", "flash")))
        )

    @classmethod
    def findings(cls, columns: Columns, fluid: Fluid) -> Iterator[UnitFinding]:
        if not fluid.can_boil:
            return
        pressure = _gas_pressure(columns)
        temperature = columns.get("temperature", np.nan)
        bubble_point = fluid.bubble_point(pressure)
        allowance = _WEATHERING_ALLOWANCE if _is_mixture(fluid) else _ROUNDING_ALLOWANCE

        def describe_too_warm(unit: int, say: Say) -> str:
            return (
                f"under {say(pressure[unit], kinds.PRESSURE)} the {fluid.name} boils at "
                f"{say(bubble_point[unit], kinds.TEMPERATURE)}, so it cannot be stored at "
                f"{say(temperature[unit], kinds.TEMPERATURE)}; raise gas_pressure, or leave the temperature out"
            )

        def describe_no_surface(unit: int, say: Say) -> str:
            return f"the {fluid.name} model has no liquid surface under {say(pressure[unit], kinds.PRESSURE)}"

        yield UnitFinding(temperature > bubble_point + allowance, "error", "boiling", describe_too_warm)
        has_no_surface = np.isnan(bubble_point) & (pressure <= fluid.lowest_pressure)
        yield UnitFinding(has_no_surface, "error", "out_of_range", describe_no_surface)

    @classmethod
    def findings_at(cls, columns: Columns, fluid: Fluid, state: State) -> Iterator[UnitFinding]:
        level = columns["level"]
        can_supply, can_receive = _allowed_flows(columns)
        reason = "it is at the end of its range of levels, or does not allow that"
        yield UnitFinding(~can_supply, "info", "tank_empty", f"it supplies nothing: {reason}")
        yield UnitFinding(~can_receive, "info", "tank_full", f"it takes in nothing: {reason}")
        if "volumes" in columns:
            curves = _volume_curves(columns)
            level_range = (curves.first, curves.last)
            consequence = "its contents are extrapolated"
            yield beyond_rows(
                level >= 0, level, level_range, kinds.HEIGHT, of="level", table="volumes", then=consequence
            )
        if "temperature" in columns or fluid.has_constant_density:
            return
        # The head was worked out before the solve, at an assumed temperature that the inflows may have changed.
        liquid = _stored_liquid(columns, fluid)
        density_error = np.abs(liquid.density * state.volume - 1)

        def describe(unit: int, say: Say) -> str:
            return (
                f"its head and contents are those of liquid at {say(liquid.temperature[unit], kinds.TEMPERATURE)}, "
                f"but it is at {say(state.temperature[unit], kinds.TEMPERATURE)}, so they are "
                f"{density_error[unit]:.1%} off; give it a temperature"
            )

        holds_liquid = (level > 0) & (fluid.vapor_fraction(state) == 0)
        yield model_range(holds_liquid & (density_error > _NOTICEABLE_DENSITY_ERROR), describe)

    @classmethod
    def stored_mass(cls, columns: Columns, fluid: Fluid) -> Floats:
        return np.asarray(_stored_liquid(columns, fluid).mass_at(columns, columns["level"]))

    def storage_range(self) -> tuple[float, float] | None:
        if not self.given("diameter", "volumes"):
            return None
        return self.min_level or 0.0, self.max_level or np.inf

    def shuts_at_bounds(self) -> bool:
        return True
