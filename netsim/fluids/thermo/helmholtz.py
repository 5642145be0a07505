"""The residual Helmholtz energy of GERG-2008 for any composition, from tables of CoolProp's terms.

    α(δ, τ, x) = Σ xᵢ·αᵢ(δ, τ) + Σ xᵢ·xⱼ·Fᵢⱼ·αᵢⱼ(δ, τ),    δ = ρ·v_r(x),   τ = T_r(x)/T

At given δ and τ the terms do not depend on the composition, so one table of each serves every mixture. They are
quintic Hermite patches over δ and ln τ. CoolProp itself takes 0.1 ms for each state of a new composition.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.cache import remembered

_STEP = 0.04
_DELTAS = _STEP * np.arange(106)
_LOG_TAUS = _STEP * np.arange(-124, 33)  # from helium at 700 K to water at 180 K
DENSEST = float(_DELTAS[-1])
_CHUNK = 512  # states at a time, to stay in the processor's cache


def _hermite() -> Floats:
    """Return, by power of x, the weights of a cell's six nodal values in the value, the slope and the curvature."""
    derivative = np.diag(np.arange(1.0, 6), 1)
    orders = [np.linalg.matrix_power(derivative, order) / _STEP**order for order in range(3)]
    ends = np.array([end ** np.arange(6) @ order for end in (0.0, 1.0) for order in orders])
    return np.stack([order @ np.linalg.inv(ends) for order in orders], axis=1).reshape(6, -1)


_HERMITE = _hermite()


class Reducing(NamedTuple):
    """What depends on the composition alone, with one row a state."""

    fractions: Floats
    weights: Floats  # of the terms
    temperature: Floats
    volume: Floats  # m³/mol


class Helmholtz:
    def __init__(self, names: Sequence[str]) -> None:
        """The names are CoolProp's."""
        self._names = list(names)
        constants = remembered("GERG-2008 " + "&".join(names), "mixing", self._constants)
        self.critical_temperature, self._critical_volume = constants["pure"]
        self._first, self._second = np.triu_indices(len(names), 1)
        self._betas, self._crosses = constants["betas"], constants["crosses"]  # rows for T_r and v_r
        self._departing = np.flatnonzero(constants["departing"])
        members = [[name] for name in names] + [
            [names[self._first[at]], names[self._second[at]]] for at in self._departing
        ]
        terms = [remembered("GERG-2008 " + "&".join(own), "term", partial(_term, own))["term"] for own in members]
        for at, pair in enumerate(self._departing, start=len(names)):
            terms[at] = 4 * terms[at] - 2 * terms[self._first[pair]] - 2 * terms[self._second[pair]]
        windows = np.lib.stride_tricks.sliding_window_view(np.stack(terms, axis=-1), (6, 6), axis=(0, 1))
        self._cells = windows[::3, ::3].transpose(0, 1, 3, 4, 2)

    def _constants(self) -> dict[str, Floats]:
        pure = [_opened([name]) for name in self._names]
        temperatures = np.array([state.T_reducing() for state in pure])
        volumes = np.array([1 / state.rhomolar_reducing() for state in pure])
        state, (first, second) = _opened(self._names), np.triu_indices(len(pure), 1)
        beta_t, gamma_t, beta_v, gamma_v, departing = (
            np.array([state.get_binary_interaction_double(*pair, key) for pair in combinations(range(len(pure)), 2)])
            for key in ("betaT", "gammaT", "betaV", "gammaV", "Fij")
        )
        crosses = [
            2 * beta_t * gamma_t * np.sqrt(temperatures[first] * temperatures[second]),
            2 * beta_v * gamma_v * (np.cbrt(volumes[first]) + np.cbrt(volumes[second])) ** 3 / 8,
        ]
        found = {"pure": [temperatures, volumes], "betas": [beta_t, beta_v], "crosses": crosses, "departing": departing}
        return {key: np.array(value) for key, value in found.items()}

    def reducing(self, fractions: Floats) -> Reducing:
        """Y = Σ xᵢ²·Yᵢ + Σ 2·β·γ·Yᵢⱼ·xᵢ·xⱼ·(xᵢ + xⱼ)/(β²·xᵢ + xⱼ), for both T_r and v_r."""
        first, second = fractions[:, self._first], fractions[:, self._second]
        product = first * second
        temperature, volume = (
            fractions**2 @ own + (product * (first + second) / (beta**2 * first + second + 1e-300)) @ cross
            for own, beta, cross in self._rules()
        )
        return Reducing(fractions, np.hstack([fractions, product[:, self._departing]]), temperature, volume)

    def _rules(self) -> Iterator[tuple[Floats, Floats, Floats]]:
        return zip((self.critical_temperature, self._critical_volume), self._betas, self._crosses, strict=True)

    def _located(self, delta: Floats, log_tau: Floats) -> Iterator[tuple[slice, Floats, Floats, Floats]]:
        places = np.array([delta, log_tau - _LOG_TAUS[0]]) / _STEP
        places = np.fmin(np.fmax(places, 0.0), np.array([[len(_DELTAS)], [len(_LOG_TAUS)]]) - 1.000001)
        cells = places.astype(np.intp)
        across, along = (((places - cells)[..., None] ** np.arange(6)) @ _HERMITE).reshape(2, -1, 3, 6)
        for start in range(0, len(delta), _CHUNK):
            rows = slice(start, start + _CHUNK)
            yield (
                rows,
                self._cells[cells[0, rows], cells[1, rows]].reshape(len(across[rows]), 36, -1),
                across[rows],
                along[rows],
            )

    def derivatives(self, mixture: Reducing, delta: Floats, log_tau: Floats) -> Floats:
        """Return α differentiated [i, j] times by δ and by ln τ, up to twice each."""
        found = np.empty((len(delta), 3, 3))
        for rows, cells, across, along in self._located(delta, log_tau):
            found[rows] = across @ (cells @ mixture.weights[rows, :, None]).reshape(-1, 6, 6) @ along.mT
        return found.transpose(1, 2, 0)

    def potentials(self, mixture: Reducing, delta: Floats, log_tau: Floats, alpha: Floats) -> Floats:
        """Return ∂(n·α)/∂nᵢ at constant temperature and volume, given the `derivatives`."""
        fractions, count = mixture.fractions, len(self._names)
        terms = np.empty_like(mixture.weights)
        for rows, cells, across, along in self._located(delta, log_tau):
            terms[rows] = ((across[:, 0, :, None] * along[:, 0, None, :]).reshape(-1, 1, 36) @ cells)[:, 0]
        first, second = fractions[:, self._first], fractions[:, self._second]
        by_first, by_second = np.zeros((2, *first.shape))
        by_first[:, self._departing] = terms[:, count:] * second[:, self._departing]
        by_second[:, self._departing] = terms[:, count:] * first[:, self._departing]
        slopes = terms[:, :count]  # by xᵢ, as if the fractions were independent
        scales = alpha[0, 1] / mixture.temperature, delta * alpha[1, 0] / mixture.volume
        for (own, beta, cross), scale in zip(self._rules(), scales, strict=True):
            below = beta**2 * first + second + 1e-300
            ratio, weight = (first + second) / below, scale[:, None] * cross
            slopes = slopes + 2 * scale[:, None] * fractions * own
            by_first += weight * second * (ratio + first * (1 - beta**2 * ratio) / below)
            by_second += weight * first * (ratio + second * (1 - ratio) / below)
        slopes = slopes + by_first @ np.eye(count)[self._first] + by_second @ np.eye(count)[self._second]
        return np.asarray(slopes + (alpha[0, 0] + delta * alpha[1, 0] - (slopes * fractions).sum(axis=1))[:, None])


def _opened(names: Sequence[str]) -> Any:
    import CoolProp.CoolProp as CoolProp

    state = CoolProp.AbstractState("GERG2008", "&".join(names))
    state.set_mole_fractions([1 / len(names)] * len(names))
    state.specify_phase(CoolProp.iphase_gas)
    return state


@contextmanager
def _unchecked() -> Iterator[None]:
    """A term is needed at the mixture's τ, which for the pure fluid may be a temperature that CoolProp refuses."""
    import CoolProp.CoolProp as CoolProp

    before = CoolProp.get_config_bool(CoolProp.DONT_CHECK_PROPERTY_LIMITS)
    CoolProp.set_config_bool(CoolProp.DONT_CHECK_PROPERTY_LIMITS, True)
    try:
        yield
    finally:
        CoolProp.set_config_bool(CoolProp.DONT_CHECK_PROPERTY_LIMITS, before)


def _term(names: Sequence[str]) -> dict[str, Floats]:
    """Tabulate α of a pure fluid, or of an even mixture of two."""
    from CoolProp.CoolProp import DmolarT_INPUTS

    state = _opened(names)
    readers = [
        getattr(state, name)
        for name in (
            *("alphar", "dalphar_dTau", "d2alphar_dTau2"),
            *("dalphar_dDelta", "d2alphar_dDelta_dTau", "d3alphar_dDelta_dTau2"),
            *("d2alphar_dDelta2", "d3alphar_dDelta2_dTau", "d4alphar_dDelta2_dTau2"),
        )
    ]
    temperatures = [state.T_reducing() / math.exp(log) for log in _LOG_TAUS]
    found = []
    with _unchecked():
        for density in (np.maximum(_DELTAS, 1e-8) * state.rhomolar_reducing()).tolist():
            for temperature in temperatures:
                state.update(DmolarT_INPUTS, density, temperature)
                found.append([read() for read in readers])
    nodes, tau = np.reshape(found, (len(_DELTAS), -1, 3, 3)), np.exp(_LOG_TAUS)[:, None]
    nodes[..., 1] *= tau
    nodes[..., 2] = nodes[..., 2] * tau**2 + nodes[..., 1]
    nodes[0, :, 0] = 0.0
    return {"term": nodes.transpose(0, 2, 1, 3).reshape(3 * len(_DELTAS), -1)}
