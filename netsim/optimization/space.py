"""The space of designs. A candidate is a row of genes: one for each decision, site and position."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.network.document import Document
from netsim.optimization.decisions import Decision


@dataclass(frozen=True, slots=True)
class Slot:
    """Room for one unit of equipment."""

    name: str  # of its edge
    after: str | None
    genes: tuple[int, ...]  # whether it is there; its position, unless it is after an edge; its own decisions


@dataclass(frozen=True, slots=True)
class Placement:
    name: str
    fields: Document
    cost: float
    at_most: int
    slots: list[Slot]
    pipes: dict[str, float]  # that it may go along, with their lengths

    def place(self, slot: Slot, genes: Floats) -> dict[str, Any]:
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

    def level_size(self, count: int) -> int:
        """Return how many combinations of the discrete genes have so many units."""
        owned = {gene for _, slot in self.slots for gene in slot.genes}
        ways = [math.prod(int(size) or 1 for gene, size in enumerate(self.sizes) if gene not in owned)]
        for one in self.placements:
            each = math.prod(int(self.sizes[gene]) or 1 for gene in one.slots[0].genes[1:]) if one.slots else 1
            own = [(1 if one.pipes else math.comb(len(one.slots), at)) * each**at for at in range(one.at_most + 1)]
            ways = [
                sum(ways[total - at] * own[at] for at in range(len(own)) if 0 <= total - at < len(ways))
                for total in range(count + 1)
            ]
        return ways[count] if count < len(ways) else 0

    def level(self, count: int) -> Iterator[Floats]:
        """Yield those combinations, with every continuous gene at 0."""
        for split in self._splits(count):
            picks = (
                [one.slots[:own]] if one.pipes else combinations(one.slots, own)
                for one, own in zip(self.placements, split, strict=True)
            )
            for picked in product(*picks):
                row = np.zeros(len(self.sizes))
                row[[slot.genes[0] for slots in picked for slot in slots]] = 1.0
                free = np.setdiff1d(np.flatnonzero(self.active(row) & ~self.is_continuous), self.switches)
                for values in product(*(range(size) for size in self.sizes[free])):
                    row[free] = values
                    yield row.copy()
