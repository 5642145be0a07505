"""Mixing the components of a blend at nodes, and carrying them downstream."""

import numpy as np

from netsim.arrays import Floats, Indices, Mask, sum_by
from netsim.solver.march import March
from netsim.solver.topology import carried_downstream, strong_components

_LEAK = 1e-9  # keeps a loop that nothing feeds from making the equations singular


class Blending:
    """Each node's mass fractions are the mean of what arrives, with the weights that mix its enthalpy."""

    def __init__(self, march: March, starts: Indices, ends: Indices, weights: Floats, fed: Floats) -> None:
        self._march, shares = march, march.guess.shares
        links = np.flatnonzero((weights > 0) & ~march.seeds[ends])
        self._starts, self._ends, self._weights = starts[links], ends[links], weights[links]
        gaps = self._weights[:, None] * (shares[self._starts] - shares[self._ends])
        self.residual = sum_by(self._ends, gaps, len(shares))
        self.residual += np.where(march.seeds, 1.0, fed)[:, None] * (march.system.boundary.shares - shares)
        if separation := march.separation:
            self.residual[separation.nodes] = separation.gas_shares - shares[separation.nodes]

    def stepped(self, wanted: Mask) -> Floats:
        """Return the shares that close the wanted nodes' balances at the present flows."""
        shares, separation = self._march.guess.shares, self._march.separation
        residual = np.where(wanted[:, None], np.nan_to_num(self.residual), 0.0)
        if not residual.any():
            return shares
        keep = wanted[self._ends] & np.isfinite(self._weights)
        starts, ends = self._starts[keep], self._ends[keep]
        labels = strong_components(len(shares), starts, ends)[1]
        gains = self._weights[keep] * np.where(labels[starts] == labels[ends], 1 - _LEAK, 1.0)
        if separation and len(separation.nodes):
            # A separator passes on only some of a change: little of what mostly condenses, and none of free water.
            passed = np.ones_like(shares)
            kept = np.minimum(separation.gas_shares / (separation.arriving_shares + 1e-300), 1.0)
            passed[separation.nodes] = np.nan_to_num(kept * (1 - separation.liquid.shares))
            columns = zip(residual.T, passed.T, strict=True)
            step = np.column_stack(
                [carried_downstream(own, starts, ends, gains * by[ends], labels) for own, by in columns]
            )
        else:
            step = carried_downstream(residual, starts, ends, gains, labels)
        shares = np.maximum(shares + step, 0.0)
        return np.asarray(shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300))
