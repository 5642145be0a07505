"""Mixing the components of a blend at nodes, and carrying them downstream."""

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by, has_any, sum_by, zero_for_nan
from netsim.graphs import strong_components
from netsim.solver.iteration.downstream import Links, carried_downstream
from netsim.solver.iteration.march import March

_LEAK = 1e-9  # keeps a loop that nothing feeds from making the equations singular
_WET_LEAK = 0.15  # a recycle that drains is followed for a few laps only, lest it leap over its dew point


class ComponentBalance:
    """Each node's mass fractions are the mean of what arrives, with the weights that mix its enthalpy."""

    def __init__(self, march: March) -> None:
        self._march = march

    def mix(self, starts: Indices, ends: Indices, weights: Floats, fed: Floats) -> None:
        """Find each node's `residual`. `weights` and `fed` are its shares of inflow from edges and from outside."""
        march = self._march
        mass_fractions = march.guess.mass_fractions
        if not (march.is_mixed or march.separation) and march.delivered is march.magnitude:
            self.residual = np.zeros(mass_fractions.shape)
            return
        links = np.flatnonzero((weights > 0) & ~march.seeds[ends])
        self._starts, self._ends, self._weights = starts[links], ends[links], weights[links]
        self._drains = march.drained[links] > 0  # what leaves such an edge is saturated, whatever enters it
        arriving = np.where(self._drains[:, None], march.outlet_fractions[links], mass_fractions[self._starts])
        gaps = self._weights[:, None] * (arriving - mass_fractions[self._ends])
        self.residual = sum_by(self._ends, gaps, len(mass_fractions))
        self.residual += np.where(march.seeds, 1.0, fed)[:, None] * (
            march.system.boundary.mass_fractions - mass_fractions
        )
        if separation := march.separation:
            self.residual[separation.nodes] = separation.gas_mass_fractions - mass_fractions[separation.nodes]

    def stepped(self, solving: Mask) -> Floats:
        """Return the mass fractions that close the chosen nodes' balances at the present flows."""
        mass_fractions, separation = self._march.guess.mass_fractions, self._march.separation
        residual = np.where(solving[:, None], zero_for_nan(self.residual), 0.0)
        if not has_any(residual):
            return mass_fractions
        keep = solving[self._ends] & np.isfinite(self._weights) & ~self._drains
        starts, ends = self._starts[keep], self._ends[keep]
        labels = strong_components(len(mass_fractions), starts, ends)
        has_drained = self._march.guess.has_drained
        has_drained[separation.nodes if separation else []] = True
        leaks = np.where(has_drained[ends], _WET_LEAK, _LEAK)
        gains = self._weights[keep] * np.where(labels[starts] == labels[ends], 1 - leaks, 1.0)
        recycled = any_by(ends, labels[starts] == labels[ends], len(mass_fractions))
        if separation and recycled[separation.nodes].any():
            step = self._through_separators(residual, Links(starts, ends, gains), recycled)
        else:
            step = carried_downstream(self._march.system, residual, Links(starts, ends, gains), solving)
        mass_fractions = np.maximum(mass_fractions + step, 0.0)
        return np.ascontiguousarray(mass_fractions / np.maximum(mass_fractions.sum(axis=1, keepdims=True), 1e-300))

    def _through_separators(self, residual: Floats, links: Links, recycled: Mask) -> Floats:
        """A separator passes on only some of a change, and of all components. In a recycle, a guess would swing."""
        from scipy.sparse import csc_array, eye_array
        from scipy.sparse.linalg import splu

        march, width, (starts, ends, gains) = self._march, residual.shape[1], links
        assert march.separation
        nodes, slopes = march.separation.slopes(march.system, march.state.pressure, recycled)
        place = np.full(len(residual), -1)
        place[nodes] = np.arange(len(nodes))
        blocks = np.where(place[ends, None, None] >= 0, slopes[place[ends]], np.eye(width)) * gains[:, None, None]
        link, out, into = np.nonzero(blocks)
        entries = blocks[link, out, into], (ends[link] * width + out, starts[link] * width + into)
        matrix = eye_array(residual.size, format="csc") - csc_array(entries, shape=(residual.size, residual.size))
        return np.asarray(splu(matrix).solve(residual.ravel())).reshape(residual.shape)
