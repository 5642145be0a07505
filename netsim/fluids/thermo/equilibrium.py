"""Condensation from a GERG-2008 gas: dew points and the flash, over arrays of states. Quantities are per mole.

    Kᵢ = yᵢ/xᵢ = φᵢ(liquid)/φᵢ(gas)

zᵢ, yᵢ and xᵢ are a component's mole fractions in the feed, the gas and the liquid. φᵢ is its fugacity coefficient and
Kᵢ its equilibrium ratio, which successive substitution updates. Water condenses as a pure liquid of its own and does
not dissolve in the hydrocarbons, which is the free-water flash.

The range is a gas with some liquid, away from its critical point. There is no ice, hydrate or other solid. CoolProp's
own flashes are not used, because they are slow, and silently wrong near the top of the phase envelope.
"""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.fluids.thermo.mixture import COLDEST, HOTTEST, LIQUID_DELTA, Mixture
from netsim.roots import find_root

_MOST_STEPS = 300
_TEMPERATURE_STEP = 1e-3  # K, for slopes by finite differences
_FIRST_PRESSURE = 2e6  # Pa; a dew line is followed upward from here, where Wilson's estimate is still good
_LONGEST_STRIDE = 1e6  # Pa, along a dew line
_COLDEST_WATER = 232.0  # K; the model has no liquid water below


class PhaseSplit(NamedTuple):
    """A feed in equilibrium. Moles, enthalpies [J] and volumes [m³] are for one mole of the feed."""

    gas: Floats  # the moles of each component
    liquid: Floats  # the moles of each component, free water included
    gas_enthalpy: Floats
    liquid_enthalpy: Floats
    gas_volume: Floats
    liquid_volume: Floats
    log_k: Floats  # ln K, from which a flash of a nearby state can start
    ran_out_of_steps: Mask


class _FreeWater(NamedTuple):
    """Pure liquid water."""

    log_fugacity: Floats  # ln of Pa
    enthalpy: Floats  # J/mol
    volume: Floats  # m³/mol


class Equilibrium:
    """Dew points and flashes for one set of components. A feed is a row of mole fractions for each state.

    For 90 % methane and 10 % n-butane at 20 bar, CoolProp's GERG2008 backend gives a dew point of 284.08 K, and
    0.9291 moles of vapor at 260 K:

    >>> equilibrium = Equilibrium(Mixture(["methane", "n-butane"]))
    >>> feed, pressure = np.array([[0.9, 0.1]]), np.array([20e5])
    >>> round(equilibrium.dew_point(feed, pressure).item(), 2)
    284.08
    >>> round(equilibrium.flash(feed, pressure, np.array([260.0])).gas.sum().item(), 4)
    0.9291
    """

    def __init__(self, mixture: Mixture) -> None:
        self._mixture = mixture
        self._water = np.array([name == "water" for name in mixture.components], dtype=float)  # pure water's fractions

    def dew_point(self, feed: Floats, pressure: Floats) -> Floats:
        """Return the temperature at which either liquid first forms, or NaN where neither does."""
        return np.fmax(self._hydrocarbon_dew_point(feed, pressure), self._water_dew_point(feed, pressure))

    def dew_lines(self, feed: Floats) -> dict[str, Floats]:
        """Return a row of ln p and a row of T for each liquid of one gas, close enough to interpolate linearly."""
        lines = {}
        for name, dew_point in (("hydrocarbons", self._hydrocarbon_dew_point), ("water", self._water_dew_point)):
            line = np.empty((2, 0))
            pressures = np.append(np.geomspace(1e3, 1e6, 100, endpoint=False), np.arange(1e6, 7e7, 1e5))
            for _ in range(2):  # the second round closes in on the top of the line
                line = np.hstack([line, [pressures, dew_point(np.tile(feed, (len(pressures), 1)), pressures)]])
                line = line[:, np.isfinite(line[1])]
                pressures = line[0].max(initial=1e6) + np.arange(1e4, 1e5, 1e4)
            lines[name] = np.array([np.log(line[0]), line[1]])
        return lines

    def _water_dew_point(self, feed: Floats, pressure: Floats) -> Floats:
        dew_point = np.full(len(pressure), np.nan)
        rows = np.flatnonzero(feed @ self._water > 1e-12)
        if len(rows):
            feed, pressure = feed[rows], pressure[rows]
            dew_point[rows] = self._follow_dew_line(feed, self._water, pressure, pressure, _COLDEST_WATER)
        return dew_point

    def _hydrocarbon_dew_point(self, feed: Floats, pressure: Floats) -> Floats:
        if not (feed @ (1 - self._water)).any():
            return np.full(len(pressure), np.nan)
        return self._follow_dew_line(feed, 1 - self._water, np.minimum(pressure, _FIRST_PRESSURE), pressure, COLDEST)

    def _estimate_dew_point(self, condensable: Floats, pressure: Floats, coldest: float) -> Floats:
        """Return a first guess: where Σ zᵢ/Kᵢ = 1 with Wilson's K, to a third of a kelvin, by ten bisections."""
        temperature = np.full(len(pressure), (coldest + HOTTEST) / 2)
        for halving in range(2, 12):
            is_wet = (condensable * np.exp(-self._wilson_log_k(pressure, temperature))).sum(axis=1) > 1
            temperature += np.where(is_wet, 1, -1) * (HOTTEST - coldest) / 2**halving
        return temperature

    def _follow_dew_line(
        self, feed: Floats, members: Floats, pressure: Floats, final_pressure: Floats, coldest: float
    ) -> Floats:
        """Return the dew point at `final_pressure`, reached along the dew line from `pressure`; NaN if it ends sooner.

        `members` is 1 for each component that can enter the liquid, and 0 for the others. Each step moves the
        temperature by Newton's method until the first drop's fractions zᵢ/Kᵢ sum to one, and substitutes the drop's
        composition. The pressure climbs whenever both are roughly right. States drop out as they finish.
        """
        temperature = self._estimate_dew_point(members * feed, pressure, coldest)
        drop = members * feed * np.exp(-self._wilson_log_k(pressure, temperature))
        dew_point = np.full(len(pressure), np.nan)
        rows = np.arange(len(pressure))
        deltas = None
        stride = np.full(len(pressure), _LONGEST_STRIDE)
        last_change = np.zeros_like(drop)
        last_on_line = temperature  # where the pressure last climbed
        for iteration in range(_MOST_STEPS):
            # Each state is evaluated twice in one call, the second time a little warmer.
            feeds, drops, pressures = (np.concatenate([column, column]) for column in (feed, drop, pressure))
            temperatures = np.append(temperature, temperature + _TEMPERATURE_STEP)
            log_k, deltas = self._log_k(feeds, drops, pressures, temperatures, deltas)
            log_k = log_k.reshape(2, len(rows), -1)
            fractions, warmer_fractions = members * feed * np.exp(-log_k)
            excess = np.log(fractions.sum(axis=1))
            slope = (np.log(warmer_fractions.sum(axis=1)) - excess) / _TEMPERATURE_STEP
            step = np.clip(-excess / slope, -8.0, 8.0)

            new_drop = fractions * np.exp(np.clip((log_k[0] - log_k[1]) * (step / _TEMPERATURE_STEP)[:, None], -9, 9))
            change = np.log((_normalized(new_drop) + 1e-300) / (_normalized(drop) + 1e-300))
            is_too_cold = (temperature <= coldest) & (step < 0)
            drop = new_drop * np.exp(_acceleration(change, last_change, drop, iteration))
            last_change = change
            temperature = np.maximum(temperature + step, coldest)

            error = np.abs(step) + 10 * (np.abs(change) * new_drop).sum(axis=1)
            gas_delta, liquid_delta = deltas[:, : len(rows)]
            has_two_phases = (slope < 0) & (liquid_delta > 1.05 * gas_delta)
            is_lost = is_too_cold | ~has_two_phases
            is_done = ~is_lost & (pressure >= final_pressure) & (error < 2e-4)
            dew_point[rows[is_done]] = temperature[is_done]

            # Towards the top of the line the temperature falls fast, and a long stride would leave the line.
            climbs = error < 0.3
            fall = np.maximum(last_on_line - temperature, 1e-9)
            new_stride = np.clip(stride * np.minimum(1 / fall, 2.0), _LONGEST_STRIDE / 100, _LONGEST_STRIDE)
            stride = np.where(climbs, new_stride, stride)
            pressure = np.minimum(pressure + stride * climbs, final_pressure)
            last_on_line = np.where(climbs, temperature, last_on_line)

            active = ~(is_done | is_lost)
            if not active.any():
                break
            rows, feed, drop, last_change = rows[active], feed[active], drop[active], last_change[active]
            pressure, final_pressure, stride = pressure[active], final_pressure[active], stride[active]
            temperature, last_on_line = temperature[active], last_on_line[active]
            deltas = deltas[:, np.tile(active, 2)]
        return dew_point

    def flash(
        self, feed: Floats, pressure: Floats, temperature: Floats, start: Floats | None = None, tolerance: float = 1e-10
    ) -> PhaseSplit:
        """Split each feed into gas and liquid at a pressure and a temperature.

        `start` is a first guess of ln K, and `tolerance` is the largest change of ln K that counts as converged.
        """
        count = len(pressure)
        has_water = bool(self._water.any())
        dry_feed = feed * (1 - self._water)
        feed_water = feed @ self._water
        log_k = self._wilson_log_k(pressure, temperature)
        if start is not None:  # a start at which the two phases were one would stay there
            log_k = np.where(_is_trivial(start, dry_feed)[:, None], log_k, start)
        log_water_fugacity = self._free_water(pressure, temperature).log_fugacity if has_water else np.zeros(count)
        gas = feed.copy()
        liquid = np.zeros_like(feed)  # without the free water
        moisture = np.zeros(count)  # the mole fraction of water in the gas

        # These four cover only the states that have not converged yet.
        rows = np.arange(count)
        deltas = None
        last_change = np.zeros_like(feed)
        liquid_moles = np.zeros(count)
        for iteration in range(_MOST_STEPS):
            dry = dry_feed[rows]
            conditions = pressure[rows], temperature[rows]
            liquid_moles, drop = _rachford_rice(dry, np.exp(log_k[rows]) / (1 - moisture[rows, None]), liquid_moles)
            liquid[rows] = liquid_moles[:, None] * drop
            dry_gas = dry - liquid[rows]
            water_vapor = np.minimum(dry_gas.sum(axis=1) * moisture[rows] / (1 - moisture[rows]), feed_water[rows])
            gas[rows] = dry_gas + self._water * water_vapor[:, None]

            new_log_k, deltas = self._log_k(gas[rows], drop, *conditions, deltas)
            change = (new_log_k - log_k[rows]) * (dry > 0)
            error = np.abs(change).max(axis=1)
            if has_water:
                saturated = self._saturated_moisture(gas[rows], *conditions, deltas[0], log_water_fugacity[rows])
                new_moisture = np.minimum(saturated, feed_water[rows] / (feed_water[rows] + dry_gas.sum(axis=1)))
                moisture_change = np.abs(new_moisture - moisture[rows])
                error = np.maximum(error, moisture_change / (new_moisture + 1e-300))
                is_moisture_moving = moisture_change > tolerance / 10 * new_moisture
                moisture[rows] = new_moisture
            else:
                is_moisture_moving = np.zeros(len(rows), dtype=bool)
            log_k[rows] = new_log_k + _acceleration(change, last_change, drop, iteration)

            # Far from its dew point a gas is plainly dry long before the drop that it would form is known.
            is_dry = (liquid_moles == 0) & ((dry * np.exp(-new_log_k)).sum(axis=1) < 1 - 20 * error) & (iteration > 1)
            is_trivial = _is_trivial(new_log_k, dry)
            log_k[rows[is_trivial]] = 1e-3
            liquid[rows[is_trivial]] = 0.0
            active = (~(is_dry | is_trivial) & (error > tolerance)) | is_moisture_moving
            if not active.any():
                break
            rows, deltas, liquid_moles = rows[active], deltas[:, active], liquid_moles[active]
            last_change = change[active]
        ran_out = np.zeros(count, dtype=bool)
        ran_out[rows] = active.any()
        return PhaseSplit(*self._phases(feed, gas, liquid, pressure, temperature), log_k, ran_out)

    def _wilson_log_k(self, pressure: Floats, temperature: Floats) -> Floats:
        """Return Wilson's estimate, ln Kᵢ = ln(pcᵢ/p) + 5.373·(1 + ωᵢ)·(1 − Tcᵢ/T), which serves only as a start."""
        critical_pressure, critical_temperature, acentric_factor = self._mixture.critical_constants
        exponent = 5.373 * (1 + acentric_factor) * (1 - critical_temperature / temperature[:, None])
        return np.asarray(np.log(critical_pressure / pressure[:, None]) + exponent)

    def _log_k(
        self, gas: Floats, liquid: Floats, pressure: Floats, temperature: Floats, deltas: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Return ln K between two phases, and a row of reduced densities for each, to start the next call from."""
        mixture = self._mixture
        count = len(pressure)
        mixing = mixture.helmholtz.mixing(_normalized(np.vstack([gas, liquid])))
        pressure, temperature = np.tile(pressure, 2), np.tile(temperature, 2)
        if deltas is None:
            gas_guess = mixture.gas_density_guess(mixing, pressure, temperature)[:count]
            guess = np.append(gas_guess, LIQUID_DELTA / mixing.reducing_volume[count:])
        else:
            guess = deltas.ravel() / mixing.reducing_volume
        density, alpha = mixture.density(mixing, pressure, temperature, guess)
        log_fugacities = mixture.log_fugacities(mixing, density, temperature, alpha)
        log_k = np.clip(log_fugacities[count:] - log_fugacities[:count], -200, 200)
        return log_k, (density * mixing.reducing_volume).reshape(2, -1)

    def _saturated_moisture(
        self, gas: Floats, pressure: Floats, temperature: Floats, delta: Floats, log_water_fugacity: Floats
    ) -> Floats:
        """Return the mole fraction of water in a gas that is in equilibrium with free water."""
        mixture = self._mixture
        mixing = mixture.helmholtz.mixing(_normalized(gas))
        density, alpha = mixture.density(mixing, pressure, temperature, delta / mixing.reducing_volume)
        log_fugacities = mixture.log_fugacities(mixing, density, temperature, alpha)
        return np.asarray(np.exp(log_water_fugacity - log_fugacities @ self._water))

    def _free_water(self, pressure: Floats, temperature: Floats) -> _FreeWater:
        mixture = self._mixture
        temperature = np.clip(temperature, _COLDEST_WATER, 580.0)
        mixing = mixture.helmholtz.mixing(np.tile(self._water, (len(pressure), 1)))
        density, alpha = mixture.density(mixing, pressure, temperature, LIQUID_DELTA / mixing.reducing_volume)
        log_fugacity = mixture.log_fugacities(mixing, density, temperature, alpha) @ self._water
        return _FreeWater(log_fugacity, mixture.phase(mixing, density, temperature).enthalpy, 1 / density)

    def _phases(
        self, feed: Floats, gas: Floats, liquid: Floats, pressure: Floats, temperature: Floats
    ) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
        """Return the first six fields of a `PhaseSplit`. The water that the gas does not hold joins the liquid."""
        water_moles = np.maximum((feed - gas) @ self._water, 0.0)
        water_moles[water_moles < 1e-9 * (feed @ self._water)] = 0.0
        gas = feed - liquid - self._water * water_moles[:, None]
        gas_enthalpy, gas_volume = self._enthalpy_and_volume(gas, pressure, temperature, is_liquid=False)
        liquid_enthalpy, liquid_volume = self._enthalpy_and_volume(liquid, pressure, temperature, is_liquid=True)
        if water_moles.any():
            water = self._free_water(pressure, temperature)
            liquid_enthalpy += water_moles * water.enthalpy
            liquid_volume += water_moles * water.volume
        return gas, feed - gas, gas_enthalpy, liquid_enthalpy, gas_volume, liquid_volume

    def _enthalpy_and_volume(
        self, moles: Floats, pressure: Floats, temperature: Floats, *, is_liquid: bool
    ) -> tuple[Floats, Floats]:
        """Return the enthalpy [J] and the volume [m³] of one phase that holds these moles of each component."""
        mixture = self._mixture
        total = moles.sum(axis=1)
        enthalpy, volume = np.zeros((2, len(total)))
        if len(rows := np.flatnonzero(total > 0)):
            pressure, temperature = pressure[rows], temperature[rows]
            mixing = mixture.helmholtz.mixing(moles[rows] / total[rows, None])
            if is_liquid:
                guess = LIQUID_DELTA / mixing.reducing_volume
            else:
                guess = mixture.gas_density_guess(mixing, pressure, temperature)
            density, _ = mixture.density(mixing, pressure, temperature, guess)
            enthalpy[rows] = total[rows] * mixture.phase(mixing, density, temperature).enthalpy
            volume[rows] = total[rows] / density
        return enthalpy, volume


def _normalized(moles: Floats) -> Floats:
    return np.asarray(moles / moles.sum(axis=1, keepdims=True))


def _is_trivial(log_k: Floats, feed: Floats) -> Mask:
    """Return where the two phases have become one, so that every K is about 1."""
    return np.asarray((np.abs(log_k) * (feed > 0)).max(axis=1) < 0.02)


def _acceleration(change: Floats, last_change: Floats, weights: Floats, iteration: int) -> Floats | float:
    """Return what to add to a step of successive substitution to speed it up, which is done on every fourth step.

    Near the answer the changes form a geometric series, and this is the sum of its remaining terms.
    """
    if iteration % 4 != 3:
        return 0.0
    ratio = (weights * change * last_change).sum(axis=1) / ((weights * last_change * last_change).sum(axis=1) + 1e-300)
    is_geometric = (ratio > 0) & (ratio < 1) & (np.abs(change).max(axis=1) < 0.1)
    ratio = np.where(is_geometric, np.minimum(ratio, 0.9), 0.0)
    return np.asarray(change * (ratio / (1 - ratio))[:, None])


def _rachford_rice(feed: Floats, k: Floats, start: Floats) -> tuple[Floats, Floats]:
    """Return the liquid's moles and its mole fractions. Where the gas is dry, they are those of its first drop.

        Σ zᵢ·(Kᵢ − 1)/(Kᵢ + L·(1 − Kᵢ)) = 0,   xᵢ = zᵢ/(Kᵢ + L·(1 − Kᵢ))

    This is the equation of Rachford and Rice. L is the liquid's share of the moles, from 0 to 0.999, and `start` is a
    guess of it. An even mixture with K = 3 and K = 1/2 has 2/(3 − 2·L) = 1/(1 + L), so L = 1/4:

    >>> moles, _ = _rachford_rice(np.array([[0.5, 0.5]]), np.array([[3.0, 0.5]]), np.zeros(1))
    >>> round(moles.item(), 9)
    0.25
    """

    def residual(liquid_fraction: Floats) -> tuple[Floats, Floats]:
        terms = (k - 1) / (k + liquid_fraction[:, None] * (1 - k))
        return (feed * terms).sum(axis=1), (feed * terms**2).sum(axis=1) + 1e-300

    is_wet = (feed / k).sum(axis=1) > feed.sum(axis=1)
    liquid_fraction = find_root(residual, start, low=0.0, high=np.where(is_wet, 0.999, 0.0), rtol=1e-7)
    return liquid_fraction * feed.sum(axis=1), _normalized(feed / (k + liquid_fraction[:, None] * (1 - k)))
