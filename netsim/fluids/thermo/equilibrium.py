"""Condensation from a GERG-2008 gas: dew points and the flash, over arrays of states. Quantities are per mole.

Successive substitution updates Kᵢ = φᵢ(liquid)/φᵢ(gas). Water condenses as a pure liquid of its own and does not
dissolve in the other, which is the free-water flash. Range: a gas with some liquid, away from its critical point; no
ice, hydrate or solid. CoolProp's own flashes are not used: they are slow, and silently wrong near the top of the
envelope.
"""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.fluids.thermo.mixture import COLDEST, HOTTEST, LIQUID, Mixture

_MOST_STEPS = 300
_NUDGE = 1e-3  # K
_FIRST_PRESSURE, _STRIDE = 2e6, 1e6  # Pa; a dew line is followed upward from where Wilson's estimate is good
_COLDEST_WATER = 232.0  # K; the model has no liquid water below


class Split(NamedTuple):
    """A feed in equilibrium. Each phase is given by its moles of each component, for one mole of feed."""

    gas: Floats
    liquid: Floats  # water included
    gas_enthalpy: Floats  # these too are for one mole of feed
    liquid_enthalpy: Floats
    gas_volume: Floats
    liquid_volume: Floats
    log_ratios: Floats  # ln K, to start a flash nearby from


class Equilibrium:
    def __init__(self, mixture: Mixture) -> None:
        self._mixture = mixture
        self._water = np.array([name == "water" for name in mixture.components], dtype=float)

    def _wilson(self, pressure: Floats, temperature: Floats) -> Floats:
        """ln Kᵢ = ln(pcᵢ/p) + 5.373·(1 + ωᵢ)·(1 − Tcᵢ/T)."""
        critical_pressure, critical_temperature, acentric = self._mixture.critical
        exponent = 5.373 * (1 + acentric) * (1 - critical_temperature / temperature[:, None])
        return np.asarray(np.log(critical_pressure / pressure[:, None]) + exponent)

    def _ratios(
        self, gas: Floats, liquid: Floats, pressure: Floats, temperature: Floats, deltas: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Return ln K between two phases, and their reduced densities, from which the next call can start."""
        model, count = self._mixture, len(pressure)
        both = np.vstack([gas, liquid])
        mixture = model.helmholtz.reducing(both / both.sum(axis=1, keepdims=True))
        pressure, temperature = np.tile(pressure, 2), np.tile(temperature, 2)
        if deltas is None:
            start = np.append(model.gas_start(mixture, pressure, temperature)[:count], LIQUID / mixture.volume[count:])
        else:
            start = deltas.ravel() / mixture.volume
        density, alpha = model.density(mixture, pressure, temperature, start)
        fugacities = model.fugacities(mixture, density, temperature, alpha)
        return np.clip(fugacities[count:] - fugacities[:count], -200, 200), (density * mixture.volume).reshape(2, -1)

    def dew_point(self, feed: Floats, pressure: Floats) -> Floats:
        """Return the temperature at which either liquid first forms, or NaN where neither does."""
        return np.fmax(self.hydrocarbon_dew_point(feed, pressure), self.water_dew_point(feed, pressure))

    def dew_lines(self, feed: Floats) -> dict[str, Floats]:
        """Return rows of ln p and T for each liquid of one gas, close enough together to interpolate linearly."""
        lines = {}
        for name, dew_point in (("hydrocarbons", self.hydrocarbon_dew_point), ("water", self.water_dew_point)):
            line = np.empty((2, 0))
            pressures = np.append(np.geomspace(1e3, 1e6, 100, endpoint=False), np.arange(1e6, 7e7, 1e5))
            for _ in range(2):  # the second time to close in on the top
                line = np.hstack([line, [pressures, dew_point(np.tile(feed, (len(pressures), 1)), pressures)]])
                line = line[:, np.isfinite(line[1])]
                pressures = line[0].max(initial=1e6) + np.arange(1e4, 1e5, 1e4)
            lines[name] = np.array([np.log(line[0]), line[1]])
        return lines

    def water_dew_point(self, feed: Floats, pressure: Floats) -> Floats:
        found, share = np.full(len(pressure), np.nan), feed @ self._water
        rows = np.flatnonzero(share > 1e-12)
        if len(rows):
            feed, pressure = feed[rows], pressure[rows]
            found[rows] = self._dew_points(feed, self._water, pressure, pressure, _COLDEST_WATER)
        return found

    def hydrocarbon_dew_point(self, feed: Floats, pressure: Floats) -> Floats:
        if not (feed @ (1 - self._water)).any():
            return np.full(len(pressure), np.nan)
        return self._dew_points(feed, 1 - self._water, pressure, np.minimum(pressure, _FIRST_PRESSURE), COLDEST)

    def _dew_points(self, feed: Floats, members: Floats, wanted: Floats, pressure: Floats, coldest: float) -> Floats:
        """Move T until the first drop's fractions zᵢ/Kᵢ sum to one, while the pressure climbs to what is wanted."""
        temperature = np.full(len(wanted), (coldest + HOTTEST) / 2)
        for halving in range(2, 12):
            wet = (members * feed * np.exp(-self._wilson(pressure, temperature))).sum(axis=1) > 1
            temperature += np.where(wet, 1, -1) * (HOTTEST - coldest) / 2**halving
        drop = members * feed * np.exp(-self._wilson(pressure, temperature))
        found, rows, deltas = np.full(len(wanted), np.nan), np.arange(len(wanted)), None
        stride, before, behind = np.full(len(wanted), _STRIDE), np.zeros_like(drop), temperature
        for attempt in range(_MOST_STEPS):
            feeds, drops, pressures = (np.concatenate([column, column]) for column in (feed, drop, pressure))
            ratios, deltas = self._ratios(feeds, drops, pressures, np.append(temperature, temperature + _NUDGE), deltas)
            ratios = ratios.reshape(2, len(rows), -1)
            here, warmer = members * feed * np.exp(-ratios)
            excess = np.log(here.sum(axis=1))
            slope = (np.log(warmer.sum(axis=1)) - excess) / _NUDGE
            step = np.clip(-excess / slope, -8.0, 8.0)
            new = here * np.exp(np.clip((ratios[0] - ratios[1]) * (step / _NUDGE)[:, None], -9, 9))
            change = np.log(
                (new / new.sum(axis=1, keepdims=True) + 1e-300) / (drop / drop.sum(axis=1, keepdims=True) + 1e-300)
            )
            too_cold = (temperature <= coldest) & (step < 0)
            drop = new * np.exp(_leap(change, before, drop, attempt))
            temperature = np.maximum(temperature + step, coldest)
            error, before = np.abs(step) + 10 * (np.abs(change) * new).sum(axis=1), change
            gas, liquid = deltas[:, : len(rows)]
            lost = too_cold | ~((slope < 0) & (liquid > 1.05 * gas))  # both phases have become one
            done = ~lost & (pressure >= wanted) & (error < 2e-4)
            found[rows[done]] = temperature[done]
            # The line turns steep towards its top, where a long stride would leave it.
            climbs, fallen = error < 0.3, np.maximum(behind - temperature, 1e-9)
            stride = np.where(climbs, np.clip(stride * np.minimum(1 / fallen, 2.0), _STRIDE / 100, _STRIDE), stride)
            pressure, behind = np.minimum(pressure + stride * climbs, wanted), np.where(climbs, temperature, behind)
            going = ~(done | lost)
            if not going.any():
                break
            rows, feed, drop, before = rows[going], feed[going], drop[going], before[going]
            wanted, pressure, temperature = wanted[going], pressure[going], temperature[going]
            stride, behind, deltas = stride[going], behind[going], deltas[:, np.tile(going, 2)]
        return found

    def flash(
        self, feed: Floats, pressure: Floats, temperature: Floats, start: Floats | None = None, tolerance: float = 1e-10
    ) -> Split:
        """`start` and `tolerance` are of ln K."""
        count, has_water = len(pressure), bool(self._water.any())
        dry, water = feed * (1 - self._water), feed @ self._water
        ratios = self._wilson(pressure, temperature)
        if start is not None:  # a start at which the two phases were one would stay there
            ratios = np.where(_is_trivial(start, dry)[:, None], ratios, start)
        water_fugacity = self._pure_water(pressure, temperature)[0] if has_water else np.zeros(count)
        gas, liquid, moisture = feed.copy(), np.zeros_like(feed), np.zeros(count)
        rows, deltas, before, share = np.arange(count), None, np.zeros_like(feed), np.zeros(count)
        for attempt in range(_MOST_STEPS):
            own, at = dry[rows], (pressure[rows], temperature[rows])
            share, drop = _rachford_rice(own, np.exp(ratios[rows]) / (1 - moisture[rows, None]), share)
            liquid[rows] = share[:, None] * drop
            left = own - liquid[rows]
            gas[rows] = (
                left
                + self._water
                * np.minimum(left.sum(axis=1) * moisture[rows] / (1 - moisture[rows]), water[rows])[:, None]
            )
            found, deltas = self._ratios(gas[rows], drop, *at, deltas)
            change = (found - ratios[rows]) * (own > 0)
            error = np.abs(change).max(axis=1)
            if has_water:
                wetter = self._moisture(gas[rows], *at, deltas[0], water_fugacity[rows])
                wetter = np.minimum(wetter, water[rows] / (water[rows] + left.sum(axis=1)))
                error = np.maximum(error, np.abs(wetter - moisture[rows]) / (wetter + 1e-300))
                damp, moisture[rows] = np.abs(wetter - moisture[rows]) > tolerance / 10 * wetter, wetter
            else:
                damp = np.zeros(len(rows), dtype=bool)
            ratios[rows] = found + _leap(change, before, drop, attempt)
            # Far from its dew point a gas is plainly dry long before the drop that it would form is known.
            is_dry = (share == 0) & ((own * np.exp(-found)).sum(axis=1) < 1 - 20 * error) & (attempt > 1)
            trivial = _is_trivial(found, own)
            ratios[rows[trivial]], liquid[rows[trivial]] = 1e-3, 0.0
            going = (~(is_dry | trivial) & (error > tolerance)) | damp
            if not going.any():
                break
            rows, deltas, before, share = rows[going], deltas[:, going], change[going], share[going]
        return self._split(feed, gas, liquid, pressure, temperature, ratios)

    def _moisture(self, gas: Floats, pressure: Floats, temperature: Floats, delta: Floats, fugacity: Floats) -> Floats:
        """Return the mole fraction of water in a gas that is in equilibrium with the liquid."""
        model = self._mixture
        mixture = model.helmholtz.reducing(gas / gas.sum(axis=1, keepdims=True))
        density, alpha = model.density(mixture, pressure, temperature, delta / mixture.volume)
        return np.asarray(np.exp(fugacity - model.fugacities(mixture, density, temperature, alpha) @ self._water))

    def _pure_water(self, pressure: Floats, temperature: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the liquid's ln f, enthalpy and volume."""
        model, temperature = self._mixture, np.clip(temperature, _COLDEST_WATER, 580.0)
        water = model.helmholtz.reducing(np.tile(self._water, (len(pressure), 1)))
        density, alpha = model.density(water, pressure, temperature, LIQUID / water.volume)
        fugacity = model.fugacities(water, density, temperature, alpha) @ self._water
        return fugacity, model.phase(water, density, temperature).enthalpy, 1 / density

    def _split(
        self, feed: Floats, gas: Floats, liquid: Floats, pressure: Floats, temperature: Floats, ratios: Floats
    ) -> Split:
        model, found = self._mixture, np.zeros((2, 2, len(pressure)))  # enthalpy and volume, of gas and liquid
        water = np.maximum((feed - gas) @ self._water, 0.0)
        water[water < 1e-9 * (feed @ self._water)] = 0.0
        gas = feed - liquid - self._water * water[:, None]
        for side, moles in enumerate((gas, liquid)):
            total = moles.sum(axis=1)
            if len(rows := np.flatnonzero(total > 0)):
                mixture = model.helmholtz.reducing(moles[rows] / total[rows, None])
                at = pressure[rows], temperature[rows]
                start = LIQUID / mixture.volume if side else model.gas_start(mixture, *at)
                phase = model.phase(mixture, model.density(mixture, *at, start)[0], at[1])
                found[:, side, rows] = total[rows] * phase.enthalpy, total[rows] / phase.density
        if water.any():
            found[:, 1] += water * np.array(self._pure_water(pressure, temperature)[1:])
        return Split(gas, feed - gas, found[0, 0], found[0, 1], found[1, 0], found[1, 1], ratios)


def _is_trivial(ratios: Floats, feed: Floats) -> Mask:
    return np.asarray((np.abs(ratios) * (feed > 0)).max(axis=1) < 0.02)


def _leap(change: Floats, before: Floats, weights: Floats, attempt: int) -> Floats | float:
    """Every few steps, sum the geometric series that the changes of successive substitution form."""
    if attempt % 4 != 3:
        return 0.0
    ratio = (weights * change * before).sum(axis=1) / ((weights * before * before).sum(axis=1) + 1e-300)
    ratio = np.where((ratio > 0) & (ratio < 1) & (np.abs(change).max(axis=1) < 0.1), np.minimum(ratio, 0.9), 0.0)
    return np.asarray(change * (ratio / (1 - ratio))[:, None])


def _rachford_rice(feed: Floats, ratios: Floats, start: Floats) -> tuple[Floats, Floats]:
    """Solve Σ zᵢ·(1 − Kᵢ)/(Kᵢ + L·(1 − Kᵢ)) = 0. Return the liquid's moles, and the fractions of it or of a drop."""
    low, high = np.zeros(len(feed)), 0.999 * ((feed / ratios).sum(axis=1) > feed.sum(axis=1))
    share = np.minimum(start, high)
    for _ in range(100):
        terms = (1 - ratios) / (ratios + share[:, None] * (1 - ratios))
        excess = (feed * terms).sum(axis=1)
        low, high = np.where(excess > 0, share, low), np.where(excess > 0, high, share)
        newton = share + excess / ((feed * terms**2).sum(axis=1) + 1e-300)
        new = np.where((newton >= low) & (newton <= high), newton, (low + high) / 2)
        settled, share = np.abs(new - share) <= 1e-7 * new, new
        if settled.all():
            break
    drop = feed / (ratios + share[:, None] * (1 - ratios))
    return share * feed.sum(axis=1), drop / drop.sum(axis=1, keepdims=True)
