"""Searching large spaces: differential evolution, and descent through neighboring designs.

The evolution is DE/rand/1/bin (Storn and Price) with a dithered step. Designs are ranked by Deb's rules, in which a
feasible one beats any other, and a smaller violation a greater one, so there is no penalty to tune.
"""

from collections.abc import Callable

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.optimization.history import Evaluation, SearchSteps, best_of
from netsim.optimization.space import Space

_CROSSOVER_RATE = 0.8
_DIFFERENTIAL_WEIGHTS = (0.4, 0.8)  # Each mutant draws its weight from this range.
_SMALLEST_POPULATION, _LARGEST_POPULATION = 20, 80
_MOST_PAIRED_MOVES = 1500  # that one round of the descent tries
_MOST_COMBINED = 40  # improvements that one round of the descent tries together

# It returns each candidate's first objective where that is known without a solve, and otherwise -inf.
# A candidate that cannot win is then never solved.
LowerBounds = Callable[[Floats], Floats]


def have_same_scores(first: Evaluation, second: Evaluation) -> bool:
    """Return whether two designs score so nearly alike that going from one to the other is no progress."""
    return bool(np.allclose(first.key, second.key, rtol=1e-5, atol=0))


def evolve(
    space: Space,
    template: Evaluation,
    is_free: Mask,
    lower_bounds: LowerBounds,
    generator: np.random.Generator,
    *,
    patience: int,
) -> SearchSteps:
    """Evolve a random population until `patience` generations bring no progress, and return its best member.

    Only the free genes change. The template gives the others, but does not join the population, so that runs are
    independent. The members move as points of the unit cube, which `Space.candidates_at` turns into designs.
    """
    points = _first_population(space, template, is_free, generator)
    population: list[Evaluation] = yield space.candidates_at(points)
    best = best_of(population)
    idle_generations = 0
    while idle_generations < patience and len({member.key for member in population}) > 2:
        trial_points = _trial_points(points, is_free, generator)
        rows = space.candidates_at(trial_points)
        contenders = np.flatnonzero(lower_bounds(rows) <= [member.objective_to_beat for member in population])
        trials = yield rows[contenders]
        for index, trial in zip(contenders.tolist(), trials, strict=True):
            if trial.key <= population[index].key:
                population[index] = trial
                points[index] = trial_points[index]
        new_best = best_of(population)
        idle_generations = idle_generations + 1 if have_same_scores(new_best, best) else 0
        best = new_best
    return best


def _first_population(space: Space, template: Evaluation, is_free: Mask, generator: np.random.Generator) -> Floats:
    size = int(np.clip(5 * int(is_free.sum()), _SMALLEST_POPULATION, _LARGEST_POPULATION))
    points = np.where(is_free, generator.random((size, len(is_free))), space.points_of(template.genes))
    # Few units are often enough. So each member has its own chance of filling a slot, which is more often small.
    presence_genes = space.presence_genes[is_free[space.presence_genes]]
    is_present = generator.random((size, len(presence_genes))) < generator.random((size, 1)) ** 2
    points[:, presence_genes] = (points[:, presence_genes] + is_present) / 2  # The upper half means present.
    return points


def _trial_points(points: Floats, is_free: Mask, generator: np.random.Generator) -> Floats:
    """Return a trial for each member, by crossing it with a mutant that is made from three random members."""
    size = len(points)
    first, second, third = np.argsort(generator.random((size, size)), axis=1)[:, :3].T
    weights = generator.uniform(*_DIFFERENTIAL_WEIGHTS, (size, 1))
    mutants = points[first] + weights * (points[second] - points[third])
    # A gene that leaves the cube goes halfway from the member's value to that face.
    mutants = np.where(mutants < 0, points / 2, mutants)
    mutants = np.where(mutants > 1, (1 + points) / 2, mutants)
    is_crossed = generator.random(points.shape) < _CROSSOVER_RATE
    is_crossed[np.arange(size), generator.choice(np.flatnonzero(is_free), size)] = True  # One gene always changes.
    return np.where(is_crossed & is_free, mutants, points)


def descend(space: Space, best: Evaluation, lower_bounds: LowerBounds, generator: np.random.Generator) -> SearchSteps:
    """Move to better neighbors until no change of one or two discrete genes helps, and return the design reached."""
    in_pairs = False
    while True:
        rows = _neighbors(space, best.genes, generator, in_pairs=in_pairs)
        neighbors = yield rows[lower_bounds(rows) <= best.objective_to_beat]
        better = sorted((neighbor for neighbor in neighbors if neighbor.key < best.key), key=lambda rival: rival.key)
        if better:
            rows = _combined_changes(best.genes, better[:_MOST_COMBINED])
            combined = yield rows[space.is_allowed(rows)]
            best = best_of([better[0], *combined])
        elif in_pairs:
            return best
        in_pairs = not better


def _combined_changes(genes: Floats, neighbors: list[Evaluation]) -> Floats:
    """Return designs that take on the changes of ever more neighbors, since what helps alone may help together."""
    rows = [genes]
    for neighbor in neighbors:
        is_unchanged = rows[-1] == genes
        rows.append(np.where(is_unchanged, neighbor.genes, rows[-1]))
    return np.array(rows)


def _neighbors(space: Space, genes: Floats, generator: np.random.Generator, *, in_pairs: bool) -> Floats:
    """Return designs in which one discrete gene has a nearby value, or in which two have moved by one step each."""
    moves = []
    for gene in np.flatnonzero(space.active(genes) & ~space.is_continuous).tolist():
        reach = 2.0 if space.is_ordered(gene) else np.inf  # Among words that have no order, any is a neighbor.
        if in_pairs:
            reach = 1.0
        moves += [(gene, value) for value in range(space.sizes[gene]) if 0 < abs(value - genes[gene]) <= reach]
    moved_genes, new_values = np.array(moves, dtype=np.intp).reshape(-1, 2).T
    # Each column is a neighbor, and holds the numbers of its one or two moves.
    move_numbers = np.array(np.triu_indices(len(moves), 1)) if in_pairs else np.arange(len(moves))[None, :]
    order = generator.permutation(move_numbers.shape[1])
    if in_pairs:
        order = order[:_MOST_PAIRED_MOVES]
    # A unit that appears needs values of its own, so the genes of absent units are drawn at random.
    rows = np.where(space.active(genes), genes, space.genes_at(generator.random((len(order), len(genes)))))
    for numbers in move_numbers[:, order]:
        rows[np.arange(len(rows)), moved_genes[numbers]] = new_values[numbers]
    return space.canonical(rows[space.is_allowed(rows)])
