"""A blend that holds liquid below its dew point, for the parts of a network that have a separator.

The phases are in equilibrium and move together. Far from the dew point, a single gas is read from its own table.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.fluids.fluid import Excursion, Liquid, State
from netsim.fluids.models.gas_blend import ALIKE, GasBlend
from netsim.fluids.models.natural_gas import NaturalGas
from netsim.fluids.thermo.equilibrium import Split
from netsim.fluids.thermo.mixture import COLDEST, HOTTEST
from netsim.units.constants import ZERO_CELSIUS
from netsim.units.display import Display

_TRACE = 1e-7  # of the mass; so little liquid is the rounding of a saturated gas
_WARMER, _DENSER = 1e-2, 1e-4  # K and ln p, for slopes
_CLEARANCE = 15.0  # K; how far a blend's dew point is allowed to lie above those of all its feeds
_COLDEST_WET, _WETTEST = 0.7, 0.99  # of the lowest temperature of the gas alone; and of the moles
_FINEST = 1e-11  # of ln K; the solver's tolerances leave no room for more noise
_MOST_REMEMBERED = 4096


class WetGas(GasBlend):
    condenses = True

    def __init__(self, gases: Sequence[NaturalGas], viscosity: float | None) -> None:
        super().__init__(gases, viscosity)
        self._flashed: dict[bytes, Floats] = {}  # several properties of one state are asked for in a row
        self._whole = self

    def at(self, mass_fractions: Floats) -> "WetGas":
        is_plain = (
            len(self._gases) == 1 and (np.abs(mass_fractions[..., : self.feeds.shape[1]] - self.feeds) < ALIKE).all()
        )
        return self._whole if is_plain else super().at(mass_fractions)

    @property
    def _is_all_plain(self) -> bool:
        return self is self._whole and len(self._gases) == 1

    def _is_plain(self, count: int) -> Mask:
        return np.broadcast_to(len(self._gases) == 1 and self._is_like(self.feeds[0]), count)

    @cached_property
    def _warmest(self) -> dict[str, float]:
        """The highest dew point of any feed, for each liquid."""
        lines = [gas.dew_lines for gas in self._gases]
        return {name: max(float(own[name][1].max(initial=COLDEST)) for own in lines) for name in lines[0]}

    def _may_be_wet(self, pressure: Floats, temperature: Floats) -> Indices:
        """Return the states that are not plainly dry."""
        warmest = self._whole._warmest
        if self._is_all_plain and not (temperature < max(warmest.values()) + 1).any():
            return np.zeros(0, dtype=np.intp)
        # The second pressure covers the top of the envelope, where the line gives out.
        highest = np.fmax.reduce([gas.dew_point(share * pressure) for gas in self._gases for share in (1.0, 0.9)])
        blended = np.fmax(highest, warmest["hydrocarbons"]) + _CLEARANCE
        return np.flatnonzero(temperature < np.where(self._is_plain(len(pressure)), highest + 1, blended))

    def _as_one_phase(self, method: str, pressure: Floats, other: Floats) -> Any:
        if self._is_all_plain:
            return getattr(self._gases[0], method)(pressure, other)
        plain = self._is_plain(len(pressure))
        found = np.array(getattr(GasBlend, method)(self, pressure, other))
        if plain.any():
            found[..., plain] = getattr(self._gases[0], method)(pressure[plain], other[plain])
        return found

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        found: Floats = self._as_one_phase("enthalpy", pressure, temperature)
        if len(rows := self._may_be_wet(pressure, temperature)):
            own, at = self.take(rows), (pressure[rows], temperature[rows])
            split = self._equilibrium.flash(
                own._fractions_of(len(rows)), at[0], np.clip(at[1], own._coldest_wet(at[0]), HOTTEST)
            )
            wet = (split.gas_enthalpy + split.liquid_enthalpy) / own.molar_mass
            found[rows] = np.where(split.liquid.any(axis=1), wet, found[rows])
        return found

    def _coldest_wet(self, pressure: Floats) -> Floats:
        return np.asarray(np.maximum(_COLDEST_WET * self.temperature_range(pressure)[0], COLDEST))

    def out_of_range(self, pressure: Floats, temperature: Floats) -> Mask:
        """Where it is too cold to be a gas as a whole, it may still be a gas and a liquid."""
        outside = super().out_of_range(pressure, temperature)
        doubtful = outside & (temperature > self._coldest_wet(pressure) + 1) & (temperature < HOTTEST)
        if len(rows := np.flatnonzero(doubtful & (pressure <= self.highest_pressure))):
            liquid = self._equilibrium.flash(
                self._fractions_of(len(pressure))[rows], pressure[rows], temperature[rows]
            ).liquid
            outside[rows] = ~((liquid.sum(axis=1) > 0) & (liquid.sum(axis=1) < _WETTEST))
        return outside

    def _phase_change(self, pressure: float, temperature: float, display: Display) -> tuple[str, str] | None:
        at = np.array([pressure]), np.array([temperature])
        if not self._coldest_wet(at[0])[0] + 1 < temperature < np.min(self.temperature_range(at[0])[0]):
            return None
        return "wrong_phase", f"the {self.name} has become all liquid, which this model does not describe"

    def temperature_range(self, pressure: Floats) -> tuple[Floats | float, Floats | float]:
        if self._is_all_plain:
            return self._gases[0].temperature_range(pressure)
        return super().temperature_range(pressure)

    def state(self, pressure: Floats, enthalpy: Floats) -> State:
        state = State(*self._as_one_phase("state", pressure, enthalpy))
        return self._in_equilibrium(state)[0] if len(self._may_be_wet(pressure, state.temperature)) else state

    def _liquid_moles(self, pressure: Floats, enthalpy: Floats) -> tuple[Floats, Floats]:
        return self._in_equilibrium(State(*self._as_one_phase("state", pressure, enthalpy)))[1:]

    def _in_equilibrium(self, state: State) -> tuple[State, Floats, Floats]:
        """Flash states of one phase. Also return the liquid's moles of each component and its enthalpy, in one mole."""
        pressure = state.pressure
        liquid = np.zeros((len(pressure), len(self._molar_masses) + 1))
        if len(rows := self._may_be_wet(pressure, state.temperature)):
            own, columns = self.take(rows), np.array(state)
            keys = [row.tobytes() for row in np.column_stack([columns[:2, rows].T, own._fractions_of(len(rows))])]
            known = {key: found for key in keys if (found := self._flashed.get(key)) is not None}
            if len(new := np.flatnonzero([key not in known for key in keys])):
                known |= zip((keys[at] for at in new), own.take(new)._flashes(state.take(rows[new])), strict=True)
                if len(self._flashed) > _MOST_REMEMBERED:
                    self._flashed.clear()
                self._flashed |= known
            table = np.array([known[key] for key in keys])
            columns[:, rows], liquid[rows] = table[:, : len(columns)].T, table[:, len(columns) :]
            state = State(*columns)
        return state, liquid[:, :-1], liquid[:, -1]

    def _flashes(self, dry: State) -> Floats:
        """Return rows of the state's fields, then of the liquid. Condensing warms, so `dry` is a bound, if in range."""
        feed, masses = self._fractions_of(len(dry.pressure)), np.broadcast_to(self.molar_mass, len(dry.pressure))
        table = np.column_stack([*dry, np.zeros_like(feed), np.zeros_like(masses)])
        temperature = np.clip(dry.temperature, *self.temperature_range(dry.pressure))
        low = np.where(temperature > dry.temperature, self._coldest_wet(dry.pressure), temperature - 1e-3)
        rows, ratios = np.arange(len(masses)), None
        high, last_step = np.full(len(rows), np.inf), np.full(len(rows), np.inf)
        for attempt in range(60):
            pressure, wanted, mass = dry.pressure[rows], dry.enthalpy[rows] * masses[rows], masses[rows]
            pressures = np.concatenate([pressure, pressure, pressure * np.exp(_DENSER)])
            temperatures = np.concatenate([temperature, temperature - _WARMER, temperature])
            tolerance = float(np.clip(1e-7 * last_step.min() ** 2, _FINEST, 1e-6))  # rough, while far from the answer
            split = self._equilibrium.flash(np.tile(feed[rows], (3, 1)), pressures, temperatures, ratios, tolerance)
            enthalpy = (split.gas_enthalpy + split.liquid_enthalpy).reshape(3, -1)
            heat_capacity = np.maximum((enthalpy[0] - enthalpy[1]) / _WARMER, 10.0)
            step, is_wet = (wanted - enthalpy[0]) / heat_capacity, split.liquid[: len(rows)].any(axis=1)
            stays = (attempt == 0) & ~is_wet
            # A last small step is taken along the slopes, which do not hold past the dew point.
            is_smooth = (np.abs(step) < np.where(is_wet, 2e-6, 1e-8)) & (tolerance <= _FINEST)
            done = ~stays & (is_smooth | (high - low < 2e-9) | (attempt == 59))
            if done.any():
                table[rows[done], 2:] = self._wet_fields(split, pressure, temperature, step * is_smooth, mass)[done]
            going = ~(done | stays)
            if not going.any():
                break
            is_sure = np.abs(step) > 1e3 * tolerance
            low, high = (
                np.where(is_sure & (step > 0), temperature, low),
                np.where(is_sure & (step < 0), temperature, high),
            )
            astray = (
                (temperature + step <= low)
                | (temperature + step >= high)
                | (is_sure & (np.abs(step) > 0.7 * last_step))
            )
            step = np.where(astray & np.isfinite(high), (low + high) / 2 - temperature, np.minimum(step, 30.0))
            logs = split.log_ratios.reshape(3, len(rows), -1)
            ratios = (logs + np.clip((logs[0] - logs[1]) * (step / _WARMER)[:, None], -1, 1))[:, going].reshape(
                -1, feed.shape[1]
            )
            rows, low, high, temperature = rows[going], low[going], high[going], (temperature + step)[going]
            last_step = np.abs(step)[going]
        return table

    def _wet_fields(self, split: Split, pressure: Floats, temperature: Floats, step: Floats, mass: Floats) -> Floats:
        """The split holds each state, a colder one and a denser one. The viscosity is the gas's."""
        count, enthalpy = len(pressure), (split.gas_enthalpy + split.liquid_enthalpy).reshape(3, -1)
        logs = np.log(split.gas_volume + split.liquid_volume).reshape(3, -1)
        heat_capacity = np.maximum((enthalpy[0] - enthalpy[1]) / _WARMER, 10.0)
        swelling, gas = (logs[0] - logs[1]) / _WARMER, split.gas[:count].sum(axis=1)
        joule_thomson = (enthalpy[0] - enthalpy[2]) / (_DENSER * pressure * heat_capacity)
        fields = (
            temperature + step,
            np.exp(logs[0] + swelling * step) / mass,
            self._viscosity_of(split.gas[:count] / gas[:, None], gas / split.gas_volume[:count], temperature + step),
            heat_capacity / mass,
            joule_thomson,
            (logs[0] - logs[2]) / (_DENSER * pressure) - swelling * joule_thomson,
            swelling * mass / heat_capacity,
        )
        here, colder, _ = np.column_stack([split.liquid, split.liquid_enthalpy]).reshape(3, count, -1)
        liquid = here + (here - colder) * (step / _WARMER)[:, None]
        return np.column_stack([*fields, np.maximum(liquid[:, :-1], 0.0), liquid[:, -1]])

    def excursions(self, state: State) -> Iterator[Excursion]:
        yield from super().excursions(state)
        if "water" in self.components and len(rows := np.flatnonzero(state.temperature < ZERO_CELSIUS)):
            liquid, is_wet = self.take(rows).liquid_in(state.take(rows)), np.zeros(len(state.pressure), dtype=bool)
            is_wet[rows] = liquid.fraction * liquid.mass_fractions[:, self.components.index("water")] > _TRACE
            yield Excursion(is_wet, "its free water is taken as a liquid, but below 0 °C it forms ice or hydrates")

    def liquid_in(self, state: State) -> Liquid:
        moles, enthalpy = self._liquid_moles(state.pressure, state.enthalpy)
        masses = moles * self._molar_masses
        total = masses.sum(axis=1)
        return Liquid(total / self.molar_mass, enthalpy / (total + 1e-300), masses / (total[:, None] + 1e-300))

    def vapor_fraction(self, state: State) -> Floats:
        fraction = np.zeros_like(state.pressure)
        if len(rows := self._may_be_wet(state.pressure, state.temperature)):
            fraction[rows] = self.take(rows).liquid_in(state.take(rows)).fraction
        return np.where(fraction > _TRACE, 1 - fraction, 1.0)

    def compositions(self, pressure: Floats, enthalpy: Floats, wanted: Mask) -> tuple[Floats, Any, Any]:
        moles, (vapors, liquids) = np.full(len(pressure), np.nan), np.full((2, len(pressure)), None, dtype=object)
        liquid = self.take(wanted)._liquid_moles(pressure[wanted], enthalpy[wanted])[0]
        gas = self._fractions_of(len(pressure))[wanted] - liquid
        moles[wanted] = gas.sum(axis=1)
        for found, own in ((vapors, gas), (liquids, liquid)):
            rows = (own / (own.sum(axis=1, keepdims=True) + 1e-300)).tolist()
            found[wanted] = [dict(zip(self._mixture.components, row, strict=True)) for row in rows]
        return moles, vapors, liquids
