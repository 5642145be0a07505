"""The mean state of a plant whose stores are held in place by switching back and forth.

A full tank that is also drawn from shuts, falls, opens and fills again. A store that has levelled out gains just below
its mass, and loses just above. However fast that switching is, its mean is the same: each store spends the share θ of
the time on its second side, such that it gains nothing. This is Filippov's sliding motion.

With several stores the shares are sorted, and the plant is solved with none of them on the second side, with the first,
with the first two, and so on. The weight of each solve is the difference of two shares, so n stores cost n + 1 solves.
"""

from collections.abc import Callable

import numpy as np

from netsim.arrays import Floats

Sides = frozenset[int]  # the stores that are on their second side
_JUMPS = 2  # tries that go all the way to the shares which the present order gives


def mean_of_sides(surplus: Callable[[Sides], Floats], shares: Floats) -> tuple[list[tuple[float, Sides]], Floats]:
    """Return the solves of the mean with their weights, and the shares, for which those given are a first guess.

    `surplus` gives the rate at which each store moves towards its second side, where that is meant to be less. A store
    with a surplus even there has a share of 1, and one with none on its first side has 0. It is NaN with no solution.

    One store gains 3 kg/s on its first side and loses 1 kg/s on its second:

    >>> weights, _ = mean_of_sides(lambda sides: np.array([-1.0 if sides else 3.0]), np.zeros(1))
    >>> [round(weight, 9) for weight, _ in weights]
    [0.25, 0.75]
    """
    first = surplus(frozenset())
    if np.isnan(first).any():
        return [(1.0, frozenset())], shares
    left, shares = first, np.where((first > 0).any(), shares, 0.0)
    order: list[int] = []
    for attempt in range(2 * len(shares) ** 2 + 4):
        order += [store for store in np.flatnonzero((shares > 0) | (left > 0)).tolist() if store not in order]
        if attempt <= _JUMPS:
            order.sort(key=lambda store: -round(float(shares[store]), 12))  # stores with equal shares keep their order
        chain = [frozenset(order[:length]) for length in range(len(order) + 1)]
        surpluses = np.array([surplus(sides) for sides in chain])
        if len(failed := np.flatnonzero(np.isnan(surpluses).any(axis=1))):
            return [(1.0, chain[failed[0]])], shares
        effects, present = np.diff(surpluses, axis=0).T, shares[order]
        found = _balancing(first[order], effects[order], present.copy())
        left, overtaking = first + effects @ found, np.diff(found)
        if (overtaking <= 1e-12).all():
            shares[order] = found
            if not (np.delete(left, order) > 0).any():
                break
        elif attempt < _JUMPS:
            shares[order] = found
        else:  # jumps can cycle, so go only as far as two shares change places, as in Katzenelson's method
            gaps = np.maximum(-np.diff(present), 0.0)
            reaches = np.where(overtaking > 1e-12, gaps / (gaps + np.maximum(overtaking, 1e-12)), np.inf)
            place = int(reaches.argmin())
            shares[order] = present + reaches[place] * (found - present)
            order[place : place + 2] = order[place + 1], order[place]
    weights = -np.diff([1.0, *np.minimum.accumulate(shares[order]), 0.0])
    return [(weight, sides) for weight, sides in zip(weights.tolist(), chain, strict=True) if weight > 1e-12], shares


def _balancing(first: Floats, effects: Floats, shares: Floats) -> Floats:
    """Return the shares from 0 to 1 at which first + effects·shares is zero, or pushes them against those bounds."""
    # Two stores that level out against each other have one equation between them. The small term picks a solution.
    effects = effects - (1e-13 * np.abs(effects).max(initial=0.0) + 1e-300) * np.eye(len(shares))
    for _ in range(50):
        before = shares.copy()
        for store, row in enumerate(effects):
            left = first[store] + row @ shares
            shares[store] = min(max(shares[store] - left / row[store], 0.0), 1.0) if row[store] < 0 else float(left > 0)
        if np.abs(shares - before).max(initial=0.0) < 1e-13:
            break
        free = np.flatnonzero((shares > 0) & (shares < 1))
        if len(free) > 1:
            step = np.linalg.lstsq(effects[np.ix_(free, free)], -(first + effects @ shares)[free], rcond=1e-10)[0]
            shares[free] = np.clip(shares[free] + step, 0.0, 1.0)
    return shares
