"""What every fluid model gives."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.units import kinds
from netsim.units.display import Display, Say

SATURATED = 2e-3  # K; a boiling point that is rounded from a table still counts as liquid
_HOT_VISCOSITY = 3e-6  # Pa s


class State(NamedTuple):
    """Properties at a pressure and an enthalpy, with the slopes that laws need to extrapolate a short way."""

    pressure: Floats  # Pa
    enthalpy: Floats  # J/kg
    temperature: Floats  # K
    volume: Floats  # m³/kg
    viscosity: Floats  # Pa s
    heat_capacity: Floats  # J/(kg K)
    joule_thomson: Floats  # ∂T/∂p at constant h
    compressibility: Floats  # −∂ln v/∂p at constant h
    expansion: Floats  # ∂ln v/∂h at constant p

    @property
    def isentropic_exponent(self) -> Floats:
        """κ = −∂ln p/∂ln v at constant entropy. It is cp/cv only for an ideal gas."""
        return 1 / np.maximum(self.pressure * (self.compressibility - self.expansion * self.volume), 1e-3)

    @property
    def isothermal_compressibility(self) -> Floats:
        """−∂ln v/∂p at constant temperature."""
        return self.compressibility + self.expansion * self.heat_capacity * self.joule_thomson

    @property
    def heat_capacity_ratio(self) -> Floats:
        """cp/cv, which is the isothermal compressibility over the isentropic one."""
        return self.isothermal_compressibility * self.pressure * self.isentropic_exponent

    @property
    def sensible_heat_capacity(self) -> Floats:
        """For turning enthalpies into kelvins, and for films. A boiling fluid's own is as good as infinite."""
        return np.minimum(self.heat_capacity, 2e4)

    def take(self, rows: Indices | Mask) -> "State":
        return State(*[column[rows] for column in self])


class Liquid(NamedTuple):
    """The liquid that states hold."""

    fraction: Floats  # by mass
    enthalpy: Floats
    mass_fractions: Floats  # as `Fluid.shares`


class Excursion(NamedTuple):
    """States that a model answers for, but less well than it does elsewhere."""

    where: Mask
    describe: str | Callable[[int, Say], str]  # for the index of a state


def without(whole: Floats, part: Floats, fraction: Floats) -> Floats:
    """Return a quantity per kilogram of what is left, once a fraction of the mass is taken away."""
    return whole + fraction / (1 - fraction) * (whole - part)


class Fluid(ABC):
    """A fluid of one composition, or a blend that has its own for each row of the arrays that it is given.

    `state` answers for any input, so that the solver can pass through impossible states on its way. Beyond the
    model's range the answer is only a placeholder; `out_of_range` tells, and such a state is never reported.
    """

    name: str
    is_gas: bool
    can_boil = False  # it has two-phase states
    is_drained = False  # coolers and filters take its liquid out
    condenses = False  # a gas that can hold some liquid
    changes_phase = False  # it can be all liquid or all gas
    molar_mass: Floats | float = math.nan
    composition: Mapping[str, float] | None = None  # mole fractions
    mass_fractions: Floats = np.zeros(0)  # of a blend: the mass fractions that the solver carries along
    lowest_pressure = 1.0
    highest_pressure = math.inf
    critical_pressure, critical_density = math.inf, math.nan  # of a pure fluid
    has_constant_density = False
    has_conductivity = True
    missing_phase = ""  # `liquid` or `gas`, where the real fluid has that phase but the model does not
    lacks_joule_thomson = False  # a real gas whose model does not cool as it is throttled
    thins_when_warm = False  # a liquid whose viscosity is not a given number
    heat_capacity_ratio: Floats | float = math.nan  # only where the model takes it as constant

    @abstractmethod
    def state(self, pressure: Floats, enthalpy: Floats) -> State: ...

    @abstractmethod
    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats: ...

    @property
    def standard_mass(self) -> Floats | float:
        """The mass that goes with each mole of a flow in moles or standard volumes."""
        return self.molar_mass

    def with_dew_point(self, pressure: Floats, temperature: Floats) -> "Fluid":
        """Return humid air that has this pressure dew point. Other fluids stay as they are."""
        return self

    def humidity(self, state: State) -> dict[str, Floats]:
        return {}

    def at(self, mass_fractions: Floats) -> "Fluid":
        """Return the blend with these shares, one row a state. Columns beyond its own are padding."""
        return self

    def take(self, rows: Indices | Mask) -> "Fluid":
        """Return the fluid of some of the states."""
        return self

    def mole_fractions(self) -> tuple[tuple[str, ...], Floats]:
        """Return the components, if the model knows them, and their fractions: one row, or a row for each state."""
        return tuple(self.composition or ()), np.array(list((self.composition or {}).values()))

    def liquid_in(self, state: State) -> Liquid:
        """Return what a separator would drain."""
        return Liquid(np.zeros_like(state.pressure), state.enthalpy, np.zeros((len(state.pressure), 0)))

    # The potential is the function of pressure in which friction is nearly linear: p for a liquid, p² for a gas.
    # It goes on below zero, which is how the solver finds a plant that runs out of pressure.

    def potential(self, pressure: Floats) -> Floats:
        return pressure * np.abs(pressure) if self.is_gas else pressure

    def potential_slope(self, pressure: Floats) -> Floats | float:
        return 2 * pressure if self.is_gas else 1.0

    @property
    def lowest_potential(self) -> float:
        return self.lowest_pressure**2 if self.is_gas else self.lowest_pressure

    def pressure(self, potential: Floats) -> Floats:
        """Return the pressure at which to evaluate properties: never less than the model's lowest."""
        kept = np.maximum(potential, self.lowest_potential)
        return np.sqrt(kept) if self.is_gas else kept

    def temperature_range(self, pressure: Floats) -> tuple[Floats | float, Floats | float]:
        return 1.0, 5000.0

    def vapor_pressure(self, temperature: Floats) -> Floats:
        """Return the pressure below which a liquid boils, or 0 where that is not known."""
        return np.zeros_like(temperature)

    def dew_point(self, pressure: Floats) -> Floats:
        """Return the temperature below which a gas starts to condense, or NaN where it has none."""
        return np.full_like(pressure, np.nan)

    def bubble_point(self, pressure: Floats) -> Floats:
        return np.full_like(pressure, np.nan)

    def vapor_fraction(self, state: State) -> Floats:
        """By mass."""
        return np.full(len(state.pressure), float(self.is_gas))

    def is_supercritical(self, state: State) -> Mask:
        """Above the critical pressure nothing boils, so `vapor_fraction` is only a name, and machines go by density."""
        return state.pressure >= self.critical_pressure

    def boiling_margin(self, state: State) -> Floats:
        """Return the pressure above the bubble pressure: negative once it boils, and NaN for a gas."""
        return (
            np.full_like(state.pressure, np.nan)
            if self.is_gas
            else state.pressure - self.vapor_pressure(state.temperature)
        )

    def liquid_volume(self, pressure: Floats, temperature: Floats) -> Floats:
        """Return the liquid's specific volume, also a little past its bubble point."""
        return self.state(pressure, self.enthalpy(pressure, temperature)).volume

    def thinning(self, state: State) -> Floats:
        """Estimate a liquid's ∂ln μ/∂h from μ = μ∞·exp(B/T). It only steers the iteration, so one μ∞ serves all."""
        return -np.log(state.viscosity / _HOT_VISCOSITY) / (state.temperature * state.heat_capacity)

    def conductivity(self, state: State) -> Floats:
        """Return the thermal conductivity, or NaN where the model has none."""
        return np.full_like(state.pressure, np.nan)

    # The rest of the two-phase interface is for fluids that `can_boil`.

    def saturated_enthalpy(self, pressure: Floats, vapor_fraction: Floats) -> Floats:
        """NaN at a pressure where the model does not boil."""
        return np.full_like(pressure, np.nan)

    def compositions(self, pressure: Floats, enthalpy: Floats, wanted: Mask) -> tuple[Floats, Any, Any]:
        """Return the vapor's share of the moles and, for a mixture, the mole fractions of vapor and liquid as dicts."""
        raise NotImplementedError

    def is_far_from_boiling(self, pressure: Floats, enthalpy: Floats) -> bool:
        """A quick check of all the states together, which may say no when in doubt."""
        return False

    def room_to_boil(self, state: State) -> tuple[Floats, Floats]:
        """Return how far the pressure may fall, or the enthalpy rise, before boiling starts."""
        raise NotImplementedError

    def out_of_range(self, pressure: Floats, temperature: Floats) -> Mask:
        low, high = self.temperature_range(pressure)
        inside = (temperature >= low - 1e-6) & (temperature <= high + 1e-6) & (pressure <= self.highest_pressure)
        return ~inside | (pressure < self.vapor_pressure(temperature))

    def is_in_missing_phase(self, pressure: Floats, temperature: Floats) -> Mask:
        """Return the states that are out of range only because the model lacks their phase."""
        if not self.missing_phase:
            return np.zeros(len(pressure), dtype=bool)
        low, high = self.temperature_range(pressure)
        return np.asarray(temperature < low if self.missing_phase == "liquid" else temperature > high)

    def excursions(self, state: State) -> Iterator[Excursion]:
        yield from ()

    def explain(self, pressure: float, temperature: float, display: Display) -> tuple[str, str]:
        """Return a code and the reason for a state that is out of range."""

        def bar(value: float) -> str:
            return display.show(value, kinds.PRESSURE)

        def degrees(value: float) -> str:
            return display.show(value, kinds.TEMPERATURE)

        if pressure > self.highest_pressure:
            return "out_of_range", f"{bar(pressure)} is above the {bar(self.highest_pressure)} of the {self.name} model"
        if not math.isfinite(temperature):
            return "out_of_range", f"the {self.name} model has no state here, at {bar(pressure)}"
        if phase_change := self._phase_change(pressure, temperature, display):
            return phase_change
        low, high = (float(np.min(bound)) for bound in self.temperature_range(np.array([pressure])))
        text = (
            f"the temperature is {'below' if temperature < low else 'above'} the range of the {self.name} model, "
            f"{degrees(low)} to {degrees(high)} at {bar(pressure)}"
        )
        if self.is_in_missing_phase(np.array([pressure]), np.array([temperature]))[0]:
            phase = "a liquid or a dense fluid" if self.missing_phase == "liquid" else "all or nearly all gas"
            text += f". The fluid is then {phase}, which this model does not describe; the plant may well work"
        return "out_of_range", text

    def _phase_change(self, pressure: float, temperature: float, display: Display) -> tuple[str, str] | None:
        needed = float(self.vapor_pressure(np.array([temperature]))[0])
        if pressure >= needed:
            return None
        shown = display.show(needed, kinds.PRESSURE)
        return "boiling", f"the liquid boils, since its vapor pressure is {shown}, and this model has no vapor"
