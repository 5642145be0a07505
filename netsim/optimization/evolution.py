"""Searching large spaces: differential evolution, and descent through neighboring designs.

The evolution is DE/rand/1/bin (Storn and Price) with a dithered step. Designs are ranked by Deb's rules, in which a
feasible one beats any other, and a smaller violation a greater one, so there is no penalty to tune.
"""

from collections.abc import Callable

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.optimization.history import Entry, Steps, best_of
from netsim.optimization.space import Space

_CROSSOVER, _STEPS = 0.8, (0.4, 0.8)
_MOST_NEIGHBORS = 1500

Bound = Callable[[Floats], Floats]  # the first objective, where that is known without solving; else -inf


def evolved(
    space: Space, seed: Entry, free: Mask, bound: Bound, generator: np.random.Generator, *, patience: int
) -> Steps:
    """Only the free genes change. The seed gives the others, but does not join, so that runs are independent."""
    width = int(free.sum())
    size = int(np.clip(5 * width, 20, 80))
    shares = np.where(free, generator.random((size, len(free))), space.shares(seed.genes))
    switches = space.switches[free[space.switches]]
    is_on = generator.random((size, len(switches))) < generator.random((size, 1)) ** 2  # often few units are needed
    shares[:, switches] = (shares[:, switches] + is_on) / 2
    members: list[Entry] = yield space.candidates(shares)
    best, idle = best_of(members), 0
    while idle < patience and len({one.key for one in members}) > 2:
        first, second, third = np.argsort(generator.random((size, size)), axis=1)[:, :3].T
        mutants = shares[first] + generator.uniform(*_STEPS, (size, 1)) * (shares[second] - shares[third])
        mutants = np.where(mutants < 0, shares / 2, np.where(mutants > 1, (1 + shares) / 2, mutants))
        crosses = generator.random(shares.shape) < _CROSSOVER
        crosses[np.arange(size), generator.choice(np.flatnonzero(free), size)] = True
        trials = np.where(crosses & free, mutants, shares)
        rows = space.candidates(trials)
        hopeful = np.flatnonzero(bound(rows) <= [one.key[1] if one.is_feasible else np.inf for one in members])
        for index, entry in zip(hopeful.tolist(), (yield rows[hopeful]), strict=True):
            if entry.key <= members[index].key:
                members[index], shares[index] = entry, trials[index]
        found = best_of(members)
        idle = idle + 1 if np.allclose(found.key, best.key, rtol=1e-5, atol=0) else 0
        best = found
    return best


def _neighbors(space: Space, genes: Floats, generator: np.random.Generator, *, pairs: bool) -> Floats:
    """Change one discrete gene to any value nearby, or two of them by one step each."""
    free = np.flatnonzero(space.active(genes) & ~space.is_continuous)
    moves = [
        (gene, value)
        for gene in free.tolist()
        for value in range(space.sizes[gene])
        if 0 < abs(value - genes[gene]) <= (1 if pairs else 2 if space.is_ordered(gene) else np.inf)
    ]
    places, values = np.array(moves, dtype=np.intp).reshape(-1, 2).T
    picks = np.array(np.triu_indices(len(moves), 1)) if pairs else np.arange(len(moves))[None, :]
    picks = picks[:, generator.permutation(picks.shape[1])[: _MOST_NEIGHBORS if pairs else None]]
    # A unit that appears needs values of its own.
    rows = np.where(space.active(genes), genes, space.genes_at(generator.random((picks.shape[1], len(genes)))))
    for pick in picks:
        rows[np.arange(len(rows)), places[pick]] = values[pick]
    return space.canonical(rows[space.is_allowed(rows)])


def descended(space: Space, best: Entry, bound: Bound, generator: np.random.Generator) -> Steps:
    pairs = False
    while True:
        rows = _neighbors(space, best.genes, generator, pairs=pairs)
        entries = yield rows[bound(rows) <= (best.key[1] if best.is_feasible else np.inf)]
        better = sorted((one for one in entries if one.key < best.key), key=lambda one: one.key)
        if not better and pairs:
            return best
        pairs = not better
        if better:  # changes that each help may also help together
            joined = [best.genes]
            for one in better[:40]:
                joined.append(np.where(joined[-1] == best.genes, one.genes, joined[-1]))
            rows = np.array(joined)
            best = best_of([better[0], *(yield rows[space.is_allowed(rows)])])
