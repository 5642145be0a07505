"""The residual Helmholtz energy of GERG-2008 (Kunz and Wagner) for any composition, from tables of CoolProp's terms.

    α(δ, τ, x) = Σ xᵢ·αᵢ(δ, τ) + Σ xᵢ·xⱼ·Fᵢⱼ·αᵢⱼ(δ, τ),    δ = ρ·v_r(x),   τ = T_r(x)/T

α is the residual Helmholtz energy over R·T, ρ the molar density [mol/m³], T the temperature [K] and x the mole
fractions. v_r [m³/mol] and T_r [K] are the mixture's reducing volume and temperature. αᵢ is the term of a pure
component. Fᵢⱼ·αᵢⱼ is the departure term of a pair, which only some pairs have.

CoolProp takes 0.1 ms for each state of a new composition, which is too slow for a network of blends. But at given δ
and τ the terms do not depend on the composition, so one table of each term serves every mixture. The tables are
quintic Hermite patches over δ from 0 to 4.2, and over ln τ from helium at 700 K to water at 180 K.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.fluids.cache import remembered
from netsim.fluids.coolprop_state import new_state

_STEP = 0.04  # between the nodes of a table, in both δ and ln τ
_DELTAS = _STEP * np.arange(106)
_LOG_TAUS = _STEP * np.arange(-124, 33)
HIGHEST_DELTA = float(_DELTAS[-1])
_CHUNK = 512  # states at a time, to stay in the processor's cache


def _hermite_basis() -> Floats:
    """Return the quintic Hermite basis of a cell, with one row for each power of the position in the cell.

    A cell has six nodal values along each axis: the value, the slope and the curvature at both ends. The 18 columns
    are the weights of those six in the interpolated value, then in its slope, then in its curvature.
    """
    derivative = np.diag(np.arange(1.0, 6), 1)
    orders = [np.linalg.matrix_power(derivative, order) / _STEP**order for order in range(3)]
    ends = np.array([end ** np.arange(6) @ order for end in (0.0, 1.0) for order in orders])
    return np.stack([order @ np.linalg.inv(ends) for order in orders], axis=1).reshape(6, -1)


_HERMITE_BASIS = _hermite_basis()


class MixingParameters(NamedTuple):
    """The quantities of GERG-2008 that depend on the composition alone, with one row for each state."""

    fractions: Floats  # x
    weights: Floats  # of the terms of α: xᵢ for each component, then xᵢ·xⱼ for each pair with a departure term
    reducing_temperature: Floats  # T_r [K]
    reducing_volume: Floats  # v_r [m³/mol]


class _ReducingRule(NamedTuple):
    """The constants of the mixing rule for Y, which is T_r or v_r. `Helmholtz.mixing` has the equation."""

    pure: Floats  # Yᵢ of each component
    beta: Floats  # β of each pair
    cross: Floats  # 2·β·γ·Yᵢⱼ of each pair


@dataclass(frozen=True, eq=False)
class Helmholtz:
    """α and its derivatives for mixtures of one set of components. `load_helmholtz` makes it.

    For 90 % methane and 10 % ethane, CoolProp's GERG2008 backend gives T_r = 203.1204 K, and α = −0.108911 at
    δ = 0.230392 and τ = 0.677068:

    >>> helmholtz = load_helmholtz(["Methane", "Ethane"])
    >>> mixing = helmholtz.mixing(np.array([[0.9, 0.1]]))
    >>> alpha = helmholtz.derivatives(mixing, np.array([0.230392]), np.log([0.677068]))
    >>> round(mixing.reducing_temperature.item(), 4), round(alpha[0, 0].item(), 6)
    (203.1204, -0.108911)
    """

    rules: tuple[_ReducingRule, ...]  # for T_r and for v_r
    first: Indices  # the component i of each pair
    second: Indices  # the component j of each pair
    departing: Indices  # the pairs that have a departure term
    cells: Floats  # by cell in δ, cell in ln τ, nodal value in δ, nodal value in ln τ, and term

    def mixing(self, fractions: Floats) -> MixingParameters:
        """Apply the mixing rules to rows of mole fractions.

            Y = Σ xᵢ²·Yᵢ + Σ 2·β·γ·Yᵢⱼ·xᵢ·xⱼ·(xᵢ + xⱼ)/(β²·xᵢ + xⱼ)

        Y is T_r or v_r, and Yᵢ is a component's critical value. β and γ are the fitted parameters of a pair. Yᵢⱼ is
        √(Tᵢ·Tⱼ) for the temperature, and (∛vᵢ + ∛vⱼ)³/8 for the volume.
        """
        x_i, x_j = fractions[:, self.first], fractions[:, self.second]
        product = x_i * x_j
        temperature, volume = (
            fractions**2 @ pure + (product * (x_i + x_j) / (beta**2 * x_i + x_j + 1e-300)) @ cross
            for pure, beta, cross in self.rules
        )
        return MixingParameters(fractions, np.hstack([fractions, product[:, self.departing]]), temperature, volume)

    def derivatives(self, mixing: MixingParameters, delta: Floats, log_tau: Floats) -> Floats:
        """Return an array whose entry [m, n] is α differentiated m times by δ and n times by ln τ, up to twice each."""
        alpha = np.empty((len(delta), 3, 3))
        for rows, nodal_values, delta_weights, tau_weights in self._patches(delta, log_tau):
            mixed = (nodal_values @ mixing.weights[rows, :, None]).reshape(-1, 6, 6)
            alpha[rows] = delta_weights @ mixed @ tau_weights.mT
        return alpha.transpose(1, 2, 0)

    def chemical_potentials(self, mixing: MixingParameters, delta: Floats, log_tau: Floats, alpha: Floats) -> Floats:
        """Return each component's residual chemical potential over R·T. `alpha` is the result of `derivatives`.

            ∂(n·α)/∂nᵢ = α + δ·∂α/∂δ + sᵢ − Σ xⱼ·sⱼ,    at constant temperature and volume

        sᵢ is the slope of α with xᵢ at constant ρ and T, taken as if the fractions were independent. It comes from
        the weights of the terms, and from the change of T_r and v_r.
        """
        fractions, departing = mixing.fractions, self.departing
        count = fractions.shape[1]
        terms = np.empty_like(mixing.weights)
        for rows, nodal_values, delta_weights, tau_weights in self._patches(delta, log_tau):
            weights = (delta_weights[:, 0, :, None] * tau_weights[:, 0, None, :]).reshape(-1, 1, 36)
            terms[rows] = (weights @ nodal_values)[:, 0]

        slopes = terms[:, :count]
        x_i, x_j = fractions[:, self.first], fractions[:, self.second]
        by_x_i, by_x_j = np.zeros((2, *x_i.shape))  # what each pair adds to the slopes of its two components
        by_x_i[:, departing] = terms[:, count:] * x_j[:, departing]
        by_x_j[:, departing] = terms[:, count:] * x_i[:, departing]
        by_reducing_values = alpha[0, 1] / mixing.reducing_temperature, delta * alpha[1, 0] / mixing.reducing_volume
        for (pure, beta, cross), by_y in zip(self.rules, by_reducing_values, strict=True):
            denominator = beta**2 * x_i + x_j + 1e-300
            ratio = (x_i + x_j) / denominator
            weight = by_y[:, None] * cross
            slopes = slopes + 2 * by_y[:, None] * fractions * pure
            by_x_i += weight * x_j * (ratio + x_i * (1 - beta**2 * ratio) / denominator)
            by_x_j += weight * x_i * (ratio + x_j * (1 - ratio) / denominator)
        slopes = slopes + by_x_i @ np.eye(count)[self.first] + by_x_j @ np.eye(count)[self.second]
        return np.asarray(slopes + (alpha[0, 0] + delta * alpha[1, 0] - (slopes * fractions).sum(axis=1))[:, None])

    def _patches(self, delta: Floats, log_tau: Floats) -> Iterator[tuple[slice, Floats, Floats, Floats]]:
        """Yield chunks of states: their rows, the 36 nodal values of each term, and the weights along δ and ln τ."""
        positions = np.array([delta, log_tau - _LOG_TAUS[0]]) / _STEP
        positions = np.fmin(np.fmax(positions, 0.0), np.array([[len(_DELTAS)], [len(_LOG_TAUS)]]) - 1.000001)
        corners = positions.astype(np.intp)
        powers = (positions - corners)[..., None] ** np.arange(6)
        delta_weights, tau_weights = (powers @ _HERMITE_BASIS).reshape(2, -1, 3, 6)
        for start in range(0, len(delta), _CHUNK):
            rows = slice(start, start + _CHUNK)
            nodal_values = self.cells[corners[0, rows], corners[1, rows]]
            yield rows, nodal_values.reshape(len(nodal_values), 36, -1), delta_weights[rows], tau_weights[rows]


def load_helmholtz(names: Sequence[str]) -> Helmholtz:
    """Return the tables for components that are given by CoolProp's names, from the cache if it has them."""

    def term(members: list[str]) -> Floats:
        return remembered("GERG-2008 " + "&".join(members), "term", partial(_tabulate_term, members))["term"]

    constants = remembered("GERG-2008 " + "&".join(names), "mixing", partial(_mixing_constants, names))
    first, second = np.triu_indices(len(names), 1)
    departing = np.flatnonzero(constants["departing"])
    terms = [term([name]) for name in names]
    for i, j in zip(first[departing], second[departing], strict=True):
        # CoolProp does not give a departure term alone, but an even mixture has α = αᵢ/2 + αⱼ/2 + Fᵢⱼ·αᵢⱼ/4.
        terms.append(4 * term([names[i], names[j]]) - 2 * terms[i] - 2 * terms[j])
    # Each node has three values along each axis, so a cell is a window of six, and the next cell starts three on.
    windows = np.lib.stride_tricks.sliding_window_view(np.stack(terms, axis=-1), (6, 6), axis=(0, 1))
    rules = tuple(map(_ReducingRule, constants["pure"], constants["betas"], constants["crosses"]))
    return Helmholtz(rules, first, second, departing, cells=windows[::3, ::3].transpose(0, 1, 3, 4, 2))


def _mixing_constants(names: Sequence[str]) -> dict[str, Floats]:
    """Read the constants of the mixing rules from CoolProp, with one row for T_r and one for v_r, and each Fᵢⱼ."""
    pure_states = [_even_mixture([name]) for name in names]
    temperatures = np.array([state.T_reducing() for state in pure_states])
    volumes = np.array([1 / state.rhomolar_reducing() for state in pure_states])
    state = _even_mixture(names)
    first, second = np.triu_indices(len(names), 1)
    beta_t, gamma_t, beta_v, gamma_v, departure_weights = (
        np.array([state.get_binary_interaction_double(*pair, key) for pair in combinations(range(len(names)), 2)])
        for key in ("betaT", "gammaT", "betaV", "gammaV", "Fij")
    )
    crosses = [
        2 * beta_t * gamma_t * np.sqrt(temperatures[first] * temperatures[second]),
        2 * beta_v * gamma_v * (np.cbrt(volumes[first]) + np.cbrt(volumes[second])) ** 3 / 8,
    ]
    return {
        "pure": np.array([temperatures, volumes]),
        "betas": np.array([beta_t, beta_v]),
        "crosses": np.array(crosses),
        "departing": departure_weights,
    }


def _even_mixture(names: Sequence[str]) -> Any:
    """Return CoolProp's state object for equal moles of these components, held in the gas phase."""
    import CoolProp.CoolProp as CoolProp

    state = new_state("GERG2008", "&".join(names))
    state.set_mole_fractions([1 / len(names)] * len(names))
    state.specify_phase(CoolProp.iphase_gas)
    return state


@contextmanager
def _without_range_checks() -> Iterator[None]:
    """A term is needed at the mixture's τ, which for the pure fluid may be a temperature that CoolProp refuses."""
    import CoolProp.CoolProp as CoolProp

    before = CoolProp.get_config_bool(CoolProp.DONT_CHECK_PROPERTY_LIMITS)
    CoolProp.set_config_bool(CoolProp.DONT_CHECK_PROPERTY_LIMITS, True)
    try:
        yield
    finally:
        CoolProp.set_config_bool(CoolProp.DONT_CHECK_PROPERTY_LIMITS, before)


def _tabulate_term(names: Sequence[str]) -> dict[str, Floats]:
    """Tabulate α of a pure fluid, or of an even mixture of two, with its derivatives at each node."""
    from CoolProp.CoolProp import DmolarT_INPUTS

    state = _even_mixture(names)
    methods = (  # by order in δ, then by order in τ
        ("alphar", "dalphar_dTau", "d2alphar_dTau2"),
        ("dalphar_dDelta", "d2alphar_dDelta_dTau", "d3alphar_dDelta_dTau2"),
        ("d2alphar_dDelta2", "d3alphar_dDelta2_dTau", "d4alphar_dDelta2_dTau2"),
    )
    readers = [getattr(state, method) for row in methods for method in row]
    temperatures = [state.T_reducing() / math.exp(log_tau) for log_tau in _LOG_TAUS]
    values = []
    with _without_range_checks():
        for density in (np.maximum(_DELTAS, 1e-8) * state.rhomolar_reducing()).tolist():
            for temperature in temperatures:
                state.update(DmolarT_INPUTS, density, temperature)
                values.append([read() for read in readers])
    nodes = np.reshape(values, (len(_DELTAS), -1, 3, 3))
    tau = np.exp(_LOG_TAUS)[:, None]
    nodes[..., 1] *= tau  # this line and the next turn derivatives by τ into derivatives by ln τ
    nodes[..., 2] = nodes[..., 2] * tau**2 + nodes[..., 1]
    nodes[0, :, 0] = 0.0  # at no density a gas is ideal
    return {"term": nodes.transpose(0, 2, 1, 3).reshape(3 * len(_DELTAS), -1)}
