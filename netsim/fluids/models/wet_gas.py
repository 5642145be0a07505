"""A blend that holds liquid below its dew point, for the subnetworks that have a separator."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, Mask, Matrix, has_any
from netsim.fluids.fluid import Excursion, Liquid, State, states_in
from netsim.fluids.models.gas_blend import SAME_GAS_TOLERANCE, GasBlend
from netsim.fluids.models.natural_gas import NaturalGas
from netsim.fluids.point_state import KernelFluid
from netsim.fluids.thermo.equilibrium import PhaseSplit
from netsim.fluids.thermo.mixture import COLDEST, HOTTEST, LEAST_HEAT_CAPACITY
from netsim.units.constants import ZERO_CELSIUS
from netsim.units.display import Display

_TRACE = 1e-7  # of the mass; less liquid is the rounding of a saturated gas
_TEMPERATURE_STEP = 1e-2  # K, for slopes by finite differences
_LOG_PRESSURE_STEP = 1e-4  # likewise
_DEW_POINT_ALLOWANCE = 15.0  # K; how far a blend's dew point is allowed to lie above those of all its feeds
_COLDEST_WET = 0.7  # of the lowest temperature of the gas as one phase
_MOST_LIQUID = 0.99  # of the moles
_FLASH_TOLERANCE = 1e-11  # of ln K; the solver's tolerances leave no room for more noise
_MOST_STEPS = 60
_MOST_REMEMBERED = 4096  # flashes
_NO_ROWS = np.zeros(0, dtype=np.intp)


class WetGas(GasBlend):
    """Natural gas and its liquids, which are in equilibrium and move together. The viscosity is that of the gas.

    Each state is first taken as one phase. If that puts it near or below its dew point, it is flashed by
    `thermo/equilibrium.py`, which has the equations and the range. A network with one feed has "unmixed" states, which
    still have that feed's composition. As one phase they are read from the feed's own table, which is much faster.

    For 90 % methane and 10 % n-butane at 20 bar and 260 K, CoolProp's GERG2008 backend gives 0.8169 of the mass as
    vapor:

    >>> gas, pressure = WetGas([NaturalGas((("methane", 0.9), ("n-butane", 0.1)))], 1e-5), np.array([20e5])
    >>> round(gas.vapor_fraction(gas.state(pressure, gas.enthalpy(pressure, np.array([260.0])))).item(), 4)
    0.8169
    """

    condenses = True

    def __init__(self, gases: Sequence[NaturalGas], viscosity: float | None) -> None:
        super().__init__(gases, viscosity)
        # The copies that `at` makes share these two.
        self._original = self
        self._recent_flashes: dict[bytes, Floats] = {}  # several properties of one state are asked for in a row

    def at(self, mass_fractions: Floats) -> "WetGas":
        if len(self._feed_gases) == 1:
            difference = mass_fractions[..., : self.feeds.shape[1]] - self.feeds
            if np.count_nonzero(np.abs(difference) < SAME_GAS_TOLERANCE) == difference.size:
                return self._original
        return super().at(mass_fractions)

    @property
    def in_kernels(self) -> KernelFluid:
        if not self._is_all_unmixed:
            return super().in_kernels
        return self._feed_gases[0].in_kernels._replace(coldest=self._surely_dry)

    def state_table(self, pressure: Floats, enthalpy: Floats) -> Matrix:
        table: Matrix = self._as_one_phase("state_table", pressure, enthalpy)
        if len(self._rows_that_may_be_wet(pressure, table[2])):
            return np.array(self._in_equilibrium(states_in(table))[0])
        return table

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        enthalpy: Floats = self._as_one_phase("enthalpy", pressure, temperature)
        if len(rows := self._rows_that_may_be_wet(pressure, temperature)):
            blend = self.take(rows)
            in_range = np.clip(temperature[rows], blend._coldest_wet(pressure[rows]), HOTTEST)
            split = self._equilibrium.flash(blend._mole_fraction_rows(len(rows)), pressure[rows], in_range)
            wet_enthalpy = (split.gas_enthalpy + split.liquid_enthalpy) / blend.molar_mass
            enthalpy[rows] = np.where(split.liquid.any(axis=1), wet_enthalpy, enthalpy[rows])
        return enthalpy

    def liquid_in(self, state: State) -> Liquid:
        if self._is_surely_dry(state.temperature):
            count = len(state.pressure)
            return Liquid(np.zeros(count), np.zeros(count), np.zeros((count, len(self._molar_masses))))
        moles, enthalpy = self._liquid_per_mole(state.pressure, state.enthalpy)
        masses = moles * self._molar_masses
        mass = masses.sum(axis=1)
        return Liquid(mass / self.molar_mass, enthalpy / (mass + 1e-300), masses / (mass[:, None] + 1e-300))

    def vapor_fraction(self, state: State) -> Floats:
        liquid_fraction = np.zeros_like(state.pressure)
        if len(rows := self._rows_that_may_be_wet(state.pressure, state.temperature)):
            liquid_fraction[rows] = self.take(rows).liquid_in(state.take(rows)).fraction
        return np.where(liquid_fraction > _TRACE, 1 - liquid_fraction, 1.0)

    def phase_compositions(self, pressure: Floats, enthalpy: Floats, rows: Mask) -> tuple[Floats, Any, Any]:
        def by_name(moles: Floats) -> list[dict[str, float]]:
            fractions = moles / (moles.sum(axis=1, keepdims=True) + 1e-300)
            return [dict(zip(self.components, row, strict=True)) for row in fractions.tolist()]

        liquid, _ = self.take(rows)._liquid_per_mole(pressure[rows], enthalpy[rows])
        gas = self._mole_fraction_rows(len(pressure))[rows] - liquid
        vapor_moles = np.full(len(pressure), np.nan)
        vapors, liquids = np.full((2, len(pressure)), None, dtype=object)
        vapor_moles[rows] = gas.sum(axis=1)
        vapors[rows] = by_name(gas)
        liquids[rows] = by_name(liquid)
        return vapor_moles, vapors, liquids

    # The model's range.

    def temperature_range(self, pressure: Floats) -> tuple[Floats | float, Floats | float]:
        """Return the range of the gas as one phase. With some liquid, `out_of_range` lets it be colder."""
        if self._is_all_unmixed:
            return self._feed_gases[0].temperature_range(pressure)
        return super().temperature_range(pressure)

    def _coldest_wet(self, pressure: Floats) -> Floats:
        """Return the lowest temperature at which a flash is tried."""
        return np.asarray(np.maximum(_COLDEST_WET * self.temperature_range(pressure)[0], COLDEST))

    def out_of_range(self, pressure: Floats, temperature: Floats) -> Mask:
        """Where it is too cold to be a gas as a whole, it may still be a gas and a liquid."""
        is_outside = super().out_of_range(pressure, temperature)
        is_doubtful = is_outside & (temperature > self._coldest_wet(pressure) + 1) & (temperature < HOTTEST)
        if len(rows := np.flatnonzero(is_doubtful & (pressure <= self.highest_pressure))):
            feed = self._mole_fraction_rows(len(pressure))[rows]
            liquid_moles = self._equilibrium.flash(feed, pressure[rows], temperature[rows]).liquid.sum(axis=1)
            is_outside[rows] = ~((liquid_moles > 0) & (liquid_moles < _MOST_LIQUID))
        return is_outside

    def _explain_phase_change(self, pressure: float, temperature: float, display: Display) -> tuple[str, str] | None:
        pressures = np.array([pressure])
        if not self._coldest_wet(pressures)[0] + 1 < temperature < np.min(self.temperature_range(pressures)[0]):
            return None
        return "wrong_phase", f"the {self.name} has become all liquid, which this model does not describe"

    def excursions(self, state: State) -> Iterator[Excursion]:
        yield from super().excursions(state)
        if not self._is_surely_dry(state.temperature):
            text = "the flash ran out of steps here, so its liquid and its temperature are uncertain"
            yield Excursion(self._ran_out_of_steps(state), text)
        if "water" in self.components and len(rows := np.flatnonzero(state.temperature < ZERO_CELSIUS)):
            liquid = self.take(rows).liquid_in(state.take(rows))
            freezes = np.zeros(len(state.pressure), dtype=bool)
            freezes[rows] = liquid.fraction * liquid.mass_fractions[:, self.components.index("water")] > _TRACE
            yield Excursion(freezes, "its free water is taken as a liquid, but below 0 °C it forms ice or hydrates")

    # The gas as one phase.

    @property
    def _is_all_unmixed(self) -> bool:
        return self is self._original and len(self._feed_gases) == 1

    def _is_unmixed(self, count: int) -> Mask:
        return np.broadcast_to(len(self._feed_gases) == 1 and self._has_composition(self.feeds[0]), count)

    def _as_one_phase(self, method: str, pressure: Floats, enthalpy_or_temperature: Floats) -> Any:
        """Call the method "state_table" or "enthalpy" as if nothing condensed."""
        from_feed_table = getattr(self._feed_gases[0], method)
        if self._is_all_unmixed:
            return from_feed_table(pressure, enthalpy_or_temperature)
        values = np.array(getattr(GasBlend, method)(self, pressure, enthalpy_or_temperature))
        if (is_unmixed := self._is_unmixed(len(pressure))).any():
            values[..., is_unmixed] = from_feed_table(pressure[is_unmixed], enthalpy_or_temperature[is_unmixed])
        return values

    @cached_property
    def _highest_dew_points(self) -> dict[str, float]:
        """The highest dew point of any feed at any pressure, for each of the two liquids."""
        feed_lines = [gas.dew_lines for gas in self._feed_gases]
        return {
            liquid: max(float(lines[liquid][1].max(initial=COLDEST)) for lines in feed_lines)
            for liquid in feed_lines[0]
        }

    @cached_property
    def _surely_dry(self) -> float:
        """The temperature above which no feed has any liquid, at any pressure."""
        return max(self._highest_dew_points.values()) + 1

    def _is_surely_dry(self, temperature: Floats) -> bool:
        return self._is_all_unmixed and not has_any(temperature < self._surely_dry)

    def _rows_that_may_be_wet(self, pressure: Floats, temperature: Floats) -> Indices:
        """Return the states that need a flash, because the dew lines of the feeds do not show them to be dry."""
        if self._is_surely_dry(temperature):
            return _NO_ROWS
        highest = self._original._highest_dew_points
        # The second pressure covers the top of the envelope, where the line gives out.
        feed_dew_point = np.fmax.reduce(
            [gas.dew_point(factor * pressure) for gas in self._feed_gases for factor in (1.0, 0.9)]
        )
        blend_limit = np.fmax(feed_dew_point, highest["hydrocarbons"]) + _DEW_POINT_ALLOWANCE
        return np.flatnonzero(temperature < np.where(self._is_unmixed(len(pressure)), feed_dew_point + 1, blend_limit))

    # The flash at a given enthalpy. Its result is a row for each state: the fields of a `State`, then the liquid's
    # moles of each component, the liquid's enthalpy, and last a 1 if the flash ran out of steps. The liquid is that in
    # one mole of the whole.

    def _ran_out_of_steps(self, state: State) -> Mask:
        one_phase = states_in(self._as_one_phase("state_table", state.pressure, state.enthalpy))
        ran_out = np.zeros(len(state.pressure), dtype=bool)
        if len(rows := self._rows_that_may_be_wet(one_phase.pressure, one_phase.temperature)):
            ran_out[rows] = self.take(rows)._remembered_flashes(one_phase.take(rows))[:, -1] > 0
        return ran_out

    def _liquid_per_mole(self, pressure: Floats, enthalpy: Floats) -> tuple[Floats, Floats]:
        """Return the liquid's moles of each component, and its enthalpy [J], in one mole of the whole."""
        return self._in_equilibrium(states_in(self._as_one_phase("state_table", pressure, enthalpy)))[1:]

    def _in_equilibrium(self, state: State) -> tuple[State, Floats, Floats]:
        """Let states of one phase condense. Return the new states, and then the two values of `_liquid_per_mole`."""
        liquid = np.zeros((len(state.pressure), len(self._molar_masses) + 1))
        if len(rows := self._rows_that_may_be_wet(state.pressure, state.temperature)):
            flashes = self.take(rows)._remembered_flashes(state.take(rows))
            columns = np.array(state)
            columns[:, rows] = flashes[:, : len(columns)].T
            liquid[rows] = flashes[:, len(columns) : -1]
            state = State(*columns)
        return state, liquid[:, :-1], liquid[:, -1]

    def _remembered_flashes(self, one_phase: State) -> Floats:
        """Return what `_flash_at_enthalpy` would, but flash only the states that were not flashed lately."""
        mole_fractions = self._mole_fraction_rows(len(one_phase.pressure))
        keys = [row.tobytes() for row in np.column_stack([one_phase.pressure, one_phase.enthalpy, mole_fractions])]
        flashes = {key: flash for key in keys if (flash := self._recent_flashes.get(key)) is not None}
        if len(new_rows := np.flatnonzero([key not in flashes for key in keys])):
            new_flashes = self.take(new_rows)._flash_at_enthalpy(one_phase.take(new_rows))
            flashes |= zip((keys[row] for row in new_rows), new_flashes, strict=True)
            if len(self._recent_flashes) > _MOST_REMEMBERED:
                self._recent_flashes.clear()
            self._recent_flashes |= flashes
        return np.array([flashes[key] for key in keys])

    def _flash_at_enthalpy(self, one_phase: State) -> Floats:
        """Find the temperature at which the gas and its liquid have the enthalpy of `one_phase`.

        This is Newton's method inside a bracket, with a flash at each step. It does not use `find_root`, because the
        flashes are costly: they are rough while the steps are long, so that the residual's sign is not always sure,
        each starts from the last one's K, and states drop out as they finish.
        """
        count = len(one_phase.pressure)
        feed = self._mole_fraction_rows(count)
        molar_masses = np.broadcast_to(self.molar_mass, count)
        flashes = np.column_stack(
            [*one_phase, np.zeros_like(feed), np.zeros((count, 2))]
        )  # as it stays for a dry state

        # Condensing warms the gas. So its temperature as one phase is a lower bound, if that is within range.
        temperature = np.clip(one_phase.temperature, *self.temperature_range(one_phase.pressure))
        low = np.where(temperature > one_phase.temperature, self._coldest_wet(one_phase.pressure), temperature - 1e-3)
        high = np.full(count, np.inf)
        last_step = np.full(count, np.inf)
        rows = np.arange(count)
        log_k = None
        for iteration in range(_MOST_STEPS):
            # Each state is flashed three times in one call: as it is, a little colder, and at a little more pressure.
            pressure, molar_mass = one_phase.pressure[rows], molar_masses[rows]
            pressures = np.concatenate([pressure, pressure, pressure * np.exp(_LOG_PRESSURE_STEP)])
            temperatures = np.concatenate([temperature, temperature - _TEMPERATURE_STEP, temperature])
            tolerance = float(np.clip(1e-7 * last_step.min() ** 2, _FLASH_TOLERANCE, 1e-6))
            split = self._equilibrium.flash(np.tile(feed[rows], (3, 1)), pressures, temperatures, log_k, tolerance)
            enthalpy, colder_enthalpy, _ = (split.gas_enthalpy + split.liquid_enthalpy).reshape(3, -1)
            heat_capacity = np.maximum((enthalpy - colder_enthalpy) / _TEMPERATURE_STEP, LEAST_HEAT_CAPACITY)
            step = (one_phase.enthalpy[rows] * molar_mass - enthalpy) / heat_capacity

            is_wet = split.liquid[: len(rows)].any(axis=1)
            stays_dry = (iteration == 0) & ~is_wet
            # A last small step is taken along the slopes, which do not hold past the dew point.
            is_close = (np.abs(step) < np.where(is_wet, 2e-6, 1e-8)) & (tolerance <= _FLASH_TOLERANCE)
            is_found = is_close | (high - low < 2e-9)
            is_done = ~stays_dry & (is_found | (iteration == _MOST_STEPS - 1))
            flashes[rows, -1] = split.ran_out_of_steps[: len(rows)] | (is_done & ~is_found)
            if is_done.any():
                columns = self._flash_columns(split, pressure, temperature, np.where(is_close, step, 0.0), molar_mass)
                flashes[rows[is_done], 2:-1] = columns[is_done]
            active = ~(is_done | stays_dry)
            if not active.any():
                break

            is_sign_sure = np.abs(step) > 1e3 * tolerance
            low = np.where(is_sign_sure & (step > 0), temperature, low)
            high = np.where(is_sign_sure & (step < 0), temperature, high)
            leaves_bracket = (temperature + step <= low) | (temperature + step >= high)
            is_slow = is_sign_sure & (np.abs(step) > 0.7 * last_step)
            bisects = (leaves_bracket | is_slow) & np.isfinite(high)
            step = np.where(bisects, (low + high) / 2 - temperature, np.minimum(step, 30.0))

            last_log_k = split.log_k.reshape(3, len(rows), -1)
            log_k_step = np.clip((last_log_k[0] - last_log_k[1]) * (step / _TEMPERATURE_STEP)[:, None], -1, 1)
            log_k = (last_log_k + log_k_step)[:, active].reshape(-1, feed.shape[1])
            rows, low, high = rows[active], low[active], high[active]
            temperature = (temperature + step)[active]
            last_step = np.abs(step)[active]
        return flashes

    def _flash_columns(
        self, split: PhaseSplit, pressure: Floats, temperature: Floats, step: Floats, molar_mass: Floats
    ) -> Floats:
        """Return the columns of a flash from the temperature on, carried `step` kelvins further along their slopes.

        The split holds each state, then a colder one for each, then one at a higher pressure.
        """
        count = len(pressure)
        enthalpy, colder_enthalpy, denser_enthalpy = (split.gas_enthalpy + split.liquid_enthalpy).reshape(3, -1)
        log_volume, colder_log_volume, denser_log_volume = np.log(split.gas_volume + split.liquid_volume).reshape(3, -1)
        molar_heat_capacity = np.maximum((enthalpy - colder_enthalpy) / _TEMPERATURE_STEP, LEAST_HEAT_CAPACITY)
        expansivity = (log_volume - colder_log_volume) / _TEMPERATURE_STEP
        pressure_step = _LOG_PRESSURE_STEP * pressure
        joule_thomson = (enthalpy - denser_enthalpy) / (pressure_step * molar_heat_capacity)
        gas_moles = split.gas[:count].sum(axis=1)
        gas_fractions = split.gas[:count] / gas_moles[:, None]
        state = State(
            pressure,
            enthalpy / molar_mass,
            temperature=temperature + step,
            volume=np.exp(log_volume + expansivity * step) / molar_mass,
            viscosity=self._viscosity_of(gas_fractions, gas_moles / split.gas_volume[:count], temperature + step),
            heat_capacity=molar_heat_capacity / molar_mass,
            joule_thomson=joule_thomson,
            compressibility=(log_volume - denser_log_volume) / pressure_step - expansivity * joule_thomson,
            expansion=expansivity * molar_mass / molar_heat_capacity,
        )
        liquid, colder_liquid, _ = np.column_stack([split.liquid, split.liquid_enthalpy]).reshape(3, count, -1)
        liquid = liquid + (liquid - colder_liquid) * (step / _TEMPERATURE_STEP)[:, None]
        return np.column_stack([*state[2:], np.maximum(liquid[:, :-1], 0.0), liquid[:, -1]])
