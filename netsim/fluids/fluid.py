"""What every fluid model gives. Values are in SI, and arrays have one entry for each state."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask, Matrix
from netsim.fluids.point_state import MOST_SENSIBLE_HEAT_CAPACITY, KernelFluid, isentropic_exponent, state_at
from netsim.kernels.dispatch import kernel
from netsim.kernels.tables import row_reader
from netsim.units import kinds
from netsim.units.display import Display, Say

SATURATION_TOLERANCE = (
    2e-3  # K above the boiling point that still count as liquid, so that a table's rounded value does
)


class State(NamedTuple):
    """Properties at a pressure and an enthalpy, with the slopes that laws need to extrapolate a short way.

    Each field is an array with one entry for each state, in SI and per kilogram.
    """

    pressure: Floats  # p [Pa], absolute
    enthalpy: Floats  # h [J/kg]
    temperature: Floats  # T [K]
    volume: Floats  # v [m³/kg], the inverse of the density
    viscosity: Floats  # μ [Pa s]
    heat_capacity: Floats  # cp [J/(kg K)]
    joule_thomson: Floats  # ∂T/∂p at constant h [K/Pa]
    compressibility: Floats  # −∂ln v/∂p at constant h [1/Pa]
    expansion: Floats  # ∂ln v/∂h at constant p [kg/J]

    @property
    def isentropic_exponent(self) -> Floats:
        """κ = −∂ln p/∂ln v at constant entropy, up to 1000. It is cp/cv only for an ideal gas."""
        return _isentropic_exponents(np.array(self))

    @property
    def isothermal_compressibility(self) -> Floats:
        """−∂ln v/∂p at constant temperature [1/Pa]."""
        return self.compressibility + self.expansion * self.heat_capacity * self.joule_thomson

    @property
    def sensible_heat_capacity(self) -> Floats:
        """cp with a ceiling, for film coefficients and for turning differences of enthalpy into kelvins.

        The true heat capacity of a boiling fluid is as good as infinite, and would be of no use there.
        """
        return np.minimum(self.heat_capacity, MOST_SENSIBLE_HEAT_CAPACITY)

    def take(self, rows: Indices | Mask) -> "State":
        """Return some of the states."""
        return State(*[column[rows] for column in self])


states_in = row_reader(State)


@kernel
def _isentropic_exponents(states: Matrix) -> Floats:
    exponents = np.empty(states.shape[1])
    for point in range(len(exponents)):
        exponents[point] = isentropic_exponent(state_at(states, point))
    return exponents


class Liquid(NamedTuple):
    """The liquid that each state holds."""

    fraction: Floats  # of the state's mass
    enthalpy: Floats  # J per kilogram of the liquid
    mass_fractions: Floats  # the liquid's composition, in the columns of `Fluid.mass_fractions`


class Excursion(NamedTuple):
    """States that a model answers for, but less well than it does elsewhere. They get a warning."""

    where: Mask
    describe: str | Callable[[int, Say], str]  # the message, or a function that writes it for the index of a state


def per_kg_remaining(whole: Floats, removed: Floats, fraction: Floats) -> Floats:
    """Return a quantity per kilogram of what remains, once a fraction of the mass is taken away.

    `whole` is the quantity per kilogram before, and `removed` is that per kilogram of what is taken away.
    """
    return whole + fraction / (1 - fraction) * (whole - removed)


_IN_PYTHON = KernelFluid()


class Fluid(ABC):
    """A fluid of one composition, or a blend that has its own for each row of the arrays that it is given.

    A model must define `state_table` and `enthalpy`. The other methods have defaults that suit one phase of one
    composition.

    `state` answers for any input, so that the solver can pass through impossible states on its way. Beyond the model's
    range the answer is only a placeholder. `out_of_range` finds such states, and they are never reported.
    """

    name: str  # as messages call the model
    is_gas: bool  # the phase in which the network is fed
    can_boil = False  # it is a liquid or a vapor that also has two-phase states
    changes_phase = False  # it can be all liquid or all gas
    condenses = False  # it is a gas that can hold some liquid
    is_drained = False  # coolers and filters take its liquid out
    has_constant_density = False
    has_conductivity = True
    lacks_joule_thomson = False  # it is a real gas whose model does not cool as it is throttled
    thins_when_warm = False  # it is a liquid whose viscosity follows the temperature
    missing_phase = ""  # "liquid" or "gas", where the real fluid has that phase but the model does not

    molar_mass: Floats | float = math.nan  # kg/mol
    composition: Mapping[str, float] | None = None  # the mole fractions of a mixture of one composition
    mass_fractions: Floats = np.zeros(0)  # the composition of a blend, which the solver carries along the network
    lowest_pressure = 1.0  # Pa
    highest_pressure = math.inf
    critical_pressure = math.inf  # this and the next are known only for a pure fluid
    critical_density = math.nan
    heat_capacity_ratio: Floats | float = math.nan  # cp/cv, only where the model takes it as constant

    # Properties.

    @abstractmethod
    def state_table(self, pressure: Floats, enthalpy: Floats) -> Matrix:
        """Return the properties at each pressure [Pa] and enthalpy [J/kg], as a new table with a row for each field."""

    def state(self, pressure: Floats, enthalpy: Floats) -> State:
        """Return the same properties by their names."""
        return states_in(self.state_table(pressure, enthalpy))

    @property
    def in_kernels(self) -> KernelFluid:
        """The data with which a kernel can work out states by itself. By default it has to ask `state_table`."""
        return _IN_PYTHON

    @abstractmethod
    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        """Return the enthalpy [J/kg] at each pressure [Pa] and temperature [K]. Each model has its own datum."""

    def conductivity(self, state: State) -> Floats:
        """Return the thermal conductivity [W/(m K)], or NaN where the model has none."""
        return np.full_like(state.pressure, np.nan)

    def liquid_volume(self, pressure: Floats, temperature: Floats) -> Floats:
        """Return the liquid's specific volume [m³/kg], also a little past its bubble point."""
        return self.state(pressure, self.enthalpy(pressure, temperature)).volume

    # Composition.

    @property
    def standard_mass(self) -> Floats | float:
        """The mass [kg] that goes with each mole of a flow in moles or standard volumes."""
        return self.molar_mass

    def at(self, mass_fractions: Floats) -> "Fluid":
        """Return the blend at these mass fractions, with one row for each state. Columns beyond its own are padding.

        A fluid of one composition returns itself.
        """
        return self

    def take(self, rows: Indices | Mask) -> "Fluid":
        """Return the fluid of some of the states. A law that picks some rows of its states picks them here too."""
        return self

    def mole_fractions(self) -> tuple[tuple[str, ...], Floats]:
        """Return the components, if the model knows them, and their fractions: one row, or a row for each state."""
        composition = self.composition or {}
        return tuple(composition), np.array(list(composition.values()))

    def with_dew_point(self, pressure: Floats, temperature: Floats) -> "Fluid":
        """Return humid air that has this pressure dew point. Other fluids stay as they are."""
        return self

    def humidity(self, state: State) -> dict[str, Floats]:
        """Return the results that only humid air has, by their names."""
        return {}

    # The potential is the function of pressure in which friction is nearly linear: p for a liquid, p² for a gas.
    # It goes on below zero, which is how the solver finds a plant that runs out of pressure.

    def potential(self, pressure: Floats) -> Floats:
        """Return p for a liquid, and p·|p| for a gas."""
        return pressure * np.abs(pressure) if self.is_gas else pressure

    def potential_slope(self, pressure: Floats) -> Floats | float:
        """Return the slope of the potential with the pressure."""
        return 2 * pressure if self.is_gas else 1.0

    @property
    def lowest_potential(self) -> float:
        """The potential at the model's lowest pressure."""
        return self.lowest_pressure**2 if self.is_gas else self.lowest_pressure

    def pressure(self, potential: Floats) -> Floats:
        """Return the pressure at which to evaluate properties: never less than the model's lowest."""
        potential = np.maximum(potential, self.lowest_potential)
        return np.sqrt(potential) if self.is_gas else potential

    # Phases.

    def vapor_pressure(self, temperature: Floats) -> Floats:
        """Return the pressure below which a liquid boils, or 0 where that is not known."""
        return np.zeros_like(temperature)

    def dew_point(self, pressure: Floats) -> Floats:
        """Return the temperature below which a gas starts to condense, or NaN where it has none."""
        return np.full_like(pressure, np.nan)

    def bubble_point(self, pressure: Floats) -> Floats:
        """Return the temperature above which a liquid starts to boil, or NaN where it has none."""
        return np.full_like(pressure, np.nan)

    def vapor_fraction(self, state: State) -> Floats:
        """Return the vapor's fraction of the mass."""
        return np.full(len(state.pressure), float(self.is_gas))

    def liquid_in(self, state: State) -> Liquid:
        """Return what a separator would drain."""
        return Liquid(np.zeros_like(state.pressure), state.enthalpy, np.zeros((len(state.pressure), 0)))

    def is_supercritical(self, state: State) -> Mask:
        """Return the states at or above the critical pressure.

        Nothing boils there, so a `vapor_fraction` of 0 or 1 is only a convention, and machines go by the density.
        """
        return state.pressure >= self.critical_pressure

    def boiling_margin(self, state: State) -> Floats:
        """Return the pressure above the bubble pressure: negative once it boils, and NaN for a gas."""
        if self.is_gas:
            return np.full_like(state.pressure, np.nan)
        return state.pressure - self.vapor_pressure(state.temperature)

    # Two-phase states, for the fluids that have them.

    def saturated_enthalpy(self, pressure: Floats, vapor_fraction: Floats) -> Floats:
        """Return the enthalpy at a vapor fraction by mass, or NaN at a pressure where the model does not boil."""
        return np.full_like(pressure, np.nan)

    def phase_compositions(self, pressure: Floats, enthalpy: Floats, rows: Mask) -> tuple[Floats, Any, Any]:
        """Return the vapor's fraction of the moles, the vapor's composition and the liquid's.

        For a mixture, a composition is an array with a dict of mole fractions for each state. Only the states in
        `rows` need to be filled in.
        """
        raise NotImplementedError

    def distance_to_boiling(self, state: State) -> tuple[Floats, Floats]:
        """Return how far the pressure may fall, and how far the enthalpy may rise, before boiling starts."""
        raise NotImplementedError

    # The model's range.

    def temperature_range(self, pressure: Floats) -> tuple[Floats | float, Floats | float]:
        """Return the lowest and the highest temperature of the model at each pressure."""
        return 1.0, 5000.0

    def out_of_range(self, pressure: Floats, temperature: Floats) -> Mask:
        """Return the states for which the model has only placeholders."""
        return ~self._is_within_limits(pressure, temperature) | (pressure < self.vapor_pressure(temperature))

    def _is_within_limits(self, pressure: Floats, temperature: Floats) -> Mask:
        low, high = self.temperature_range(pressure)
        return (temperature >= low - 1e-6) & (temperature <= high + 1e-6) & (pressure <= self.highest_pressure)

    def is_in_missing_phase(self, pressure: Floats, temperature: Floats) -> Mask:
        """Return the states that are out of range only because the model lacks their phase."""
        if not self.missing_phase:
            return np.zeros(len(pressure), dtype=bool)
        low, high = self.temperature_range(pressure)
        return np.asarray(temperature < low if self.missing_phase == "liquid" else temperature > high)

    def excursions(self, state: State) -> Iterator[Excursion]:
        """Yield the states that are within range, but where the model is less accurate than it is elsewhere."""
        yield from ()

    def explain(self, pressure: float, temperature: float, display: Display) -> tuple[str, str]:
        """Return the code and the message of the finding for a state that is out of range."""
        shown_pressure = display.show(pressure, kinds.PRESSURE)
        if pressure > self.highest_pressure:
            highest = display.show(self.highest_pressure, kinds.PRESSURE)
            return "out_of_range", f"{shown_pressure} is above the {highest} of the {self.name} model"
        if not math.isfinite(temperature):
            return "out_of_range", f"the {self.name} model has no state here, at {shown_pressure}"
        if phase_change := self._explain_phase_change(pressure, temperature, display):
            return phase_change
        low, high = (float(np.min(bound)) for bound in self.temperature_range(np.array([pressure])))
        text = (
            f"the temperature is {'below' if temperature < low else 'above'} the range of the {self.name} model, "
            f"{display.show(low, kinds.TEMPERATURE)} to {display.show(high, kinds.TEMPERATURE)} at {shown_pressure}"
        )
        if self.is_in_missing_phase(np.array([pressure]), np.array([temperature]))[0]:
            phase = "a liquid or a dense fluid" if self.missing_phase == "liquid" else "all or nearly all gas"
            text += f". The fluid is then {phase}, which this model does not describe; the plant may well work"
        return "out_of_range", text

    def _explain_phase_change(self, pressure: float, temperature: float, display: Display) -> tuple[str, str] | None:
        """Return the code and the message if a change of phase is what puts the state out of range."""
        vapor_pressure = float(self.vapor_pressure(np.array([temperature]))[0])
        if pressure >= vapor_pressure:
            return None
        shown = display.show(vapor_pressure, kinds.PRESSURE)
        return "boiling", f"the liquid boils, since its vapor pressure is {shown}, and this model has no vapor"
