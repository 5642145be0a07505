"""The space of designs. A candidate is a row of genes: one for each decision, site and position."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, product
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.network.document import Document
from netsim.optimization.decisions import Decision

_NEAR = 1e-3  # of a range


@dataclass(frozen=True, slots=True)
class Slot:
    """Room for one unit of equipment."""

    name: str  # of its edge
    after: str | None
    genes: tuple[int, ...]  # whether it is there; its position, unless it is after an edge; its own decisions
    turn: int | None = None  # the gene that picks its direction, where it has two


@dataclass(frozen=True, slots=True)
class Placement:
    name: str
    fields: Document
    cost: float
    at_most: int
    slots: list[Slot]
    pipes: dict[str, float]  # that it may go along, with their lengths
    is_one_way: bool  # whatever is chosen for it
    directions: dict[str, tuple[str, ...]] = field(default_factory=dict)  # that a unit may face, at each edge or pipe

    @property
    def two_way_sites(self) -> set[str]:
        return {site for site, directions in self.directions.items() if len(directions) > 1}

    def turned_counts(self, units: int) -> list[int]:
        """Along pipes, return how many of the units are tried turned round; which ones, their positions decide.

        Units that face each other in one pipe would stop its flow, so there it is all or none.
        """
        pipes = len(self.two_way_sites) if self.pipes else 0
        return list(range(units + 1)) if pipes > 1 else sorted({0, units * pipes})

    def place(self, slot: Slot, genes: Floats) -> dict[str, Any]:
        place = self._position(slot, genes)
        directions = self.directions[place.get("after") or place["along"]]
        return place | {"direction": directions[-1 if slot.turn is not None and genes[slot.turn] else 0]}

    def _position(self, slot: Slot, genes: Floats) -> dict[str, Any]:
        if slot.after is not None:
            return {"after": slot.after}
        ends = np.cumsum(list(self.pipes.values()))
        distance = float(genes[slot.genes[1]] * ends[-1])
        index = min(int(np.searchsorted(ends, distance)), len(ends) - 1)
        pipe, length = list(self.pipes.items())[index]
        return {"along": pipe, "at": round(min(max(distance - float(ends[index]) + length, 0.0), length), 6)}


@dataclass(frozen=True)
class Space:
    sizes: Indices  # how many values each gene has; 0 for a share from 0 to 1
    decisions: dict[int, Decision]  # by gene
    placements: Sequence[Placement]

    def facing(self, directions: dict[str, dict[str, tuple[str, ...]]]) -> "Space":
        """Return the space in which each placement has its directions, with genes where there are two."""
        placements, count = [], len(self.sizes)
        for placement in self.placements:
            placement, slots = replace(placement, directions=directions[placement.name]), []
            two_way = placement.two_way_sites
            for slot in placement.slots:
                if slot.after in two_way or (placement.pipes and two_way):
                    slot, count = replace(slot, genes=(*slot.genes, count), turn=count), count + 1
                slots.append(slot)
            placements.append(replace(placement, slots=slots))
        return Space(np.pad(self.sizes, (0, count - len(self.sizes)), constant_values=2), self.decisions, placements)

    @cached_property
    def slots(self) -> list[tuple[Placement, Slot]]:
        return [(placement, slot) for placement in self.placements for slot in placement.slots]

    @cached_property
    def switches(self) -> Indices:
        return np.array([slot.genes[0] for _, slot in self.slots], dtype=np.intp)

    @cached_property
    def layout_genes(self) -> Indices:
        """Those that change the topology."""
        return np.array([gene for gene in range(len(self.sizes)) if gene not in self.decisions], dtype=np.intp)

    @cached_property
    def is_continuous(self) -> Mask:
        return np.asarray(self.sizes == 0)

    def active(self, rows: Floats) -> Mask:
        mask = np.ones(rows.shape, dtype=bool)
        for _, slot in self.slots:
            mask[..., list(slot.genes[1:])] = rows[..., slot.genes[:1]] > 0
        return mask

    def counts(self, rows: Floats) -> Floats:
        return np.asarray(rows[..., self.switches].sum(axis=-1))

    def listed_costs(self, rows: Floats) -> dict[str, Floats]:
        costs = {
            one.name: one.cost * rows[:, [slot.genes[0] for slot in one.slots]].sum(axis=1) for one in self.placements
        }
        priced = [(gene, np.array(one.costs)) for gene, one in self.decisions.items() if any(one.costs)]
        active = self.active(rows)
        if priced:
            costs["options"] = np.sum([own[rows[:, at].astype(np.intp)] * active[:, at] for at, own in priced], axis=0)
        return costs

    def is_ordered(self, gene: int) -> bool:
        """Catalogues list their models by size."""
        axis = self.decisions[gene].axis if gene in self.decisions else None
        return bool(axis and (not axis.choices or axis.path.endswith(".model")))

    def genes_at(self, shares: Floats) -> Floats:
        return np.where(self.is_continuous, shares, np.minimum(np.floor(shares * self.sizes), self.sizes - 1))

    def candidates(self, shares: Floats) -> Floats:
        """Turn points of the unit cube into candidates."""
        rows = self.genes_at(shares)
        for placement in self.placements:
            own = [slot.genes[0] for slot in placement.slots]
            rows[:, own] *= np.argsort(np.argsort(-shares[:, own], axis=1), axis=1) < placement.at_most
        return self.canonical(rows)

    def shares(self, rows: Floats) -> Floats:
        return np.where(self.is_continuous, rows, (rows + 0.5) / np.maximum(self.sizes, 1))

    def canonical(self, rows: Floats) -> Floats:
        """Give each design one spelling: absent units have no genes, and those along pipes are in order."""
        rows = np.clip(rows, 0, np.where(self.is_continuous, 1, self.sizes - 1)) * self.active(rows) + 0.0
        for placement in (one for one in self.placements if one.pipes and one.slots):
            genes = np.array([slot.genes for slot in placement.slots])
            order = np.argsort(np.where(rows[:, genes[:, 0]] > 0, rows[:, genes[:, 1]], 2.0), axis=1, kind="stable")
            rows[:, genes] = np.take_along_axis(rows[:, genes], order[:, :, None], axis=1)
        return rows

    def is_allowed(self, rows: Floats) -> Mask:
        allowed = np.ones(len(rows), dtype=bool)
        for one in self.placements:
            allowed &= rows[:, [slot.genes[0] for slot in one.slots]].sum(axis=1) <= one.at_most
        return allowed

    def present(self, otherwise: float) -> Floats:
        """The network as it is, with nothing placed. What it does not say is at the given share of its range."""
        row = self.candidates(np.where(np.isin(np.arange(len(self.sizes)), self.switches), 0.0, otherwise)[None, :])[0]
        for gene, decision in self.decisions.items():
            row[gene] = row[gene] if decision.start is None else decision.start
        return np.asarray(self.canonical(row[None, :])[0])

    @property
    def most_units(self) -> int:
        return sum(one.at_most for one in self.placements)

    def _splits(self, count: int, first: int = 0) -> Iterator[tuple[int, ...]]:
        if first == len(self.placements):
            yield from [()] * (count == 0)
            return
        for own in range(min(count, self.placements[first].at_most) + 1):
            yield from ((own, *rest) for rest in self._splits(count - own, first + 1))

    @cached_property
    def level_sizes(self) -> list[int]:
        """How many combinations of the discrete genes have each number of units.

        They are the coefficients of a product of polynomials, in which the power counts the units.
        """

        def combinations_of(genes: Iterable[int]) -> int:
            return math.prod(int(self.sizes[gene]) or 1 for gene in genes)

        total = np.array([combinations_of(self._unowned)], dtype=object)  # these outgrow 64 bits
        for placement in self.placements:
            each, ways = [combinations_of(slot.genes[1:]) for slot in placement.slots], np.array([1], dtype=object)
            if placement.pipes:
                unturned = each[0] // (1 if placement.slots[0].turn is None else 2)
                counts = range(placement.at_most + 1)
                ways = np.array(
                    [unturned**units * len(placement.turned_counts(units)) for units in counts], dtype=object
                )
            for size in () if placement.pipes else each:
                ways = np.convolve(ways, np.array([1, size], dtype=object))[: placement.at_most + 1]
            total = np.convolve(total, ways)
        return list(total)

    @cached_property
    def _unowned(self) -> list[int]:
        """The genes that belong to no one unit."""
        owned = {gene for _, slot in self.slots for gene in slot.genes}
        return [gene for gene in range(len(self.sizes)) if gene not in owned]

    def least_costs(self) -> Floats:
        """Return the lowest listed cost of any design, for each number of units."""

        def cheapest(genes: Iterable[int]) -> float:
            return sum(min(self.decisions[gene].costs, default=0.0) for gene in genes if gene in self.decisions)

        units = [one.cost + cheapest(one.slots[0].genes) for one in self.placements for _ in range(one.at_most)]
        return np.cumsum([cheapest(self._unowned), *sorted(units)])

    def are_neighbors(self, first: Floats, second: Floats) -> bool:
        """Whether two designs differ in at most one discrete choice, and hardly in any continuous value."""
        gaps = np.abs(first - second) * self.active(first) * self.active(second)
        return bool(np.count_nonzero(gaps[~self.is_continuous]) <= 1 and (gaps[self.is_continuous] <= _NEAR).all())

    def level(self, count: int) -> Iterator[Floats]:
        """Yield the combinations that have so many units, with every continuous gene at 0."""
        turns = [slot.turn for one, slot in self.slots if one.pipes and slot.turn is not None]
        for split in self._splits(count):
            picks = (
                [one.slots[:own]] if one.pipes else combinations(one.slots, own)
                for one, own in zip(self.placements, split, strict=True)
            )
            for picked in product(*picks):
                row = np.zeros(len(self.sizes))
                row[[slot.genes[0] for slots in picked for slot in slots]] = 1.0
                free = np.setdiff1d(np.flatnonzero(self.active(row) & ~self.is_continuous), [*self.switches, *turns])
                turned = product(*(one.turned_counts(units) for one, units in zip(self.placements, split, strict=True)))
                for counts in turned:
                    row[turns] = 0.0
                    for slots, turned_count in zip(picked, counts, strict=True):
                        row[[slot.turn for slot in slots[:turned_count] if slot.turn is not None]] = 1.0
                    for values in product(*(range(size) for size in self.sizes[free])):
                        row[free] = values
                        yield row.copy()
