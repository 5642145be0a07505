"""The space of designs.

A candidate design is a row of numbers, which are called its genes. A discrete gene is the number of an option, from 0
up, and a continuous gene is a fraction of the way through a range. There is one gene for each input under `choose`.
Each unit that may be placed has a slot, with genes for its presence, its position, its own decisions and its direction.
In the code, `gene` is an index into such a row, `genes` or `row` is one candidate, and `rows` are several.
"""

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

_NEAR = 1e-3  # Continuous genes that differ by no more than this belong to neighboring designs.

Directions = dict[str, tuple[str, ...]]  # the ways that a unit may face at each site, which is an edge or a pipe


@dataclass(frozen=True, slots=True)
class UnitSlot:
    """Room for one unit of equipment, which a design may fill or leave empty."""

    name: str  # of the edge that the unit becomes
    after: str | None  # the edge that it follows; None if it goes anywhere along some pipes
    genes: tuple[int, ...]  # its presence, its position if along pipes, its own decisions, and its direction if any
    direction_gene: int | None = None  # only where it may face both ways; 1 turns it round

    @property
    def presence_gene(self) -> int:
        return self.genes[0]

    @property
    def position_gene(self) -> int:
        """The gene that says how far along the pipes it stands, if those are laid end to end."""
        return self.genes[1]


@dataclass(frozen=True, slots=True)
class Placement:
    """One entry under `place`: a kind of equipment, and the slots for its units."""

    name: str
    fields: Document  # of each unit, with a sample value in the place of each decision
    cost: float  # of one unit
    at_most: int
    slots: list[UnitSlot]
    pipes: dict[str, float]  # that it may go along, with their lengths; empty if it goes after edges
    is_one_way: bool  # it lets flow pass only one way, whatever is chosen for it
    directions: Directions = field(default_factory=dict)

    @property
    def presence_genes(self) -> list[int]:
        return [slot.presence_gene for slot in self.slots]

    @property
    def two_way_sites(self) -> set[str]:
        return {site for site, directions in self.directions.items() if len(directions) > 1}

    def filled_slots(self, genes: Floats) -> list[UnitSlot]:
        return [slot for slot in self.slots if genes[slot.presence_gene]]

    def turned_counts(self, units: int) -> list[int]:
        """Return how many of the units along pipes are tried turned round. Their positions decide which ones.

        Units that face each other in one pipe would stop its flow, so there it is all or none.
        """
        two_way_pipes = len(self.two_way_sites) if self.pipes else 0
        if two_way_pipes == 0:
            return [0]
        return sorted({0, units}) if two_way_pipes == 1 else list(range(units + 1))

    def place(self, slot: UnitSlot, genes: Floats) -> dict[str, Any]:
        """Return where a candidate puts a unit: `after`, or `along` and `at` in meters; and its `direction`."""
        position = self._position(slot, genes)
        directions = self.directions[site_of(position)]
        is_turned = slot.direction_gene is not None and genes[slot.direction_gene]
        return position | {"direction": directions[-1] if is_turned else directions[0]}

    def _position(self, slot: UnitSlot, genes: Floats) -> dict[str, Any]:
        if slot.after is not None:
            return {"after": slot.after}
        pipe_ends = np.cumsum(list(self.pipes.values()))
        distance = float(genes[slot.position_gene] * pipe_ends[-1])
        index = min(int(np.searchsorted(pipe_ends, distance)), len(pipe_ends) - 1)
        pipe, length = list(self.pipes.items())[index]
        distance_in_pipe = distance - float(pipe_ends[index]) + length
        return {"along": pipe, "at": round(min(max(distance_in_pipe, 0.0), length), 6)}

    def combinations_by_count(self, combinations_by_slot: list[int]) -> Any:
        """Return how many combinations of its discrete genes have 0, 1, 2... units, given those of each filled slot."""
        if self.pipes:
            # Units along pipes are interchangeable, and `turned_counts` stands in for their direction genes.
            per_unit = combinations_by_slot[0] // (1 if self.slots[0].direction_gene is None else 2)
            counts = range(self.at_most + 1)
            return np.array([per_unit**units * len(self.turned_counts(units)) for units in counts], dtype=object)
        polynomial = np.array([1], dtype=object)
        for if_filled in combinations_by_slot:
            polynomial = np.convolve(polynomial, np.array([1, if_filled], dtype=object))[: self.at_most + 1]
        return polynomial


def site_of(place: dict[str, Any]) -> str:
    """Return the edge that a placed unit follows, or the pipe that it stands in."""
    site: str = place.get("after") or place["along"]
    return site


@dataclass(frozen=True)
class Space:
    """What each gene means, and the operations on candidates that all the search methods share."""

    sizes: Indices  # how many values each gene has; 0 for a continuous one
    decisions: dict[int, Decision]  # by gene
    placements: Sequence[Placement]

    def with_directions(self, directions: dict[str, Directions]) -> "Space":
        """Return the space in which each placement has its directions, with a new gene for each slot that has two."""
        placements = []
        gene_count = len(self.sizes)
        for placement in self.placements:
            placement = replace(placement, directions=directions[placement.name])
            two_way_sites = placement.two_way_sites
            slots = []
            for slot in placement.slots:
                if slot.after in two_way_sites or (placement.pipes and two_way_sites):
                    slot = replace(slot, genes=(*slot.genes, gene_count), direction_gene=gene_count)
                    gene_count += 1
                slots.append(slot)
            placements.append(replace(placement, slots=slots))
        sizes = np.pad(self.sizes, (0, gene_count - len(self.sizes)), constant_values=2)
        return Space(sizes, self.decisions, placements)

    @cached_property
    def slots(self) -> list[tuple[Placement, UnitSlot]]:
        return [(placement, slot) for placement in self.placements for slot in placement.slots]

    @cached_property
    def presence_genes(self) -> Indices:
        """The gene of each slot that says whether its unit is there."""
        return np.array([slot.presence_gene for _, slot in self.slots], dtype=np.intp)

    @cached_property
    def layout_genes(self) -> Indices:
        """The genes that change the topology: the presence, position and direction of each unit."""
        return np.array([gene for gene in range(len(self.sizes)) if gene not in self.decisions], dtype=np.intp)

    @cached_property
    def plant_genes(self) -> list[int]:
        """The genes of the inputs under `choose`, which belong to no placed unit."""
        unit_genes = {gene for _, slot in self.slots for gene in slot.genes}
        return [gene for gene in range(len(self.sizes)) if gene not in unit_genes]

    @cached_property
    def is_continuous(self) -> Mask:
        return np.asarray(self.sizes == 0)

    def active(self, rows: Floats) -> Mask:
        """Return which genes have an effect. Of an absent unit's genes, only that of its presence has."""
        mask = np.ones(rows.shape, dtype=bool)
        for _, slot in self.slots:
            mask[..., list(slot.genes[1:])] = rows[..., [slot.presence_gene]] > 0
        return mask

    def unit_counts(self, rows: Floats) -> Floats:
        return np.asarray(rows[..., self.presence_genes].sum(axis=-1))

    def listed_costs(self, rows: Floats) -> dict[str, Floats]:
        """Return the costs that are known without a solve: those of each placement's units, and of all the options."""
        costs = {
            placement.name: placement.cost * rows[:, placement.presence_genes].sum(axis=1)
            for placement in self.placements
        }
        active = self.active(rows)
        option_costs = [
            np.array(decision.costs)[rows[:, gene].astype(np.intp)] * active[:, gene]
            for gene, decision in self.decisions.items()
            if any(decision.costs)
        ]
        if option_costs:
            costs["options"] = np.sum(option_costs, axis=0)
        return costs

    def is_ordered(self, gene: int) -> bool:
        """Return whether adjacent options of a gene are alike. Numbers are, and so are the models of a catalogue."""
        axis = self.decisions[gene].axis if gene in self.decisions else None
        return bool(axis and (not axis.choices or axis.path.endswith(".model")))

    def genes_at(self, points: Floats) -> Floats:
        """Return the genes at points of the unit cube, where each option of a discrete gene has an equal stretch."""
        return np.where(self.is_continuous, points, np.minimum(np.floor(points * self.sizes), self.sizes - 1))

    def candidates_at(self, points: Floats) -> Floats:
        """Turn points of the unit cube into valid candidates. Of too many units, those with the highest values stay."""
        rows = self.genes_at(points)
        for placement in self.placements:
            presence = placement.presence_genes
            ranks = np.argsort(np.argsort(-points[:, presence], axis=1), axis=1)
            rows[:, presence] *= ranks < placement.at_most
        return self.canonical(rows)

    def points_of(self, rows: Floats) -> Floats:
        """Return the points of the unit cube that stand for candidates. This is the inverse of `genes_at`."""
        return np.where(self.is_continuous, rows, (rows + 0.5) / np.maximum(self.sizes, 1))

    def canonical(self, rows: Floats) -> Floats:
        """Return each design in its one spelling, so that equal designs have equal bytes.

        Genes are clipped to their ranges, those of absent units are 0, and units along pipes are in order of position.
        """
        highest = np.where(self.is_continuous, 1, self.sizes - 1)
        rows = np.clip(rows, 0, highest) * self.active(rows) + 0.0  # The sum turns -0.0 into 0.0.
        for placement in self.placements:
            if placement.pipes and placement.slots:
                slot_genes = np.array([slot.genes for slot in placement.slots])
                is_present, positions = rows[:, slot_genes[:, 0]] > 0, rows[:, slot_genes[:, 1]]
                order = np.argsort(np.where(is_present, positions, np.inf), axis=1, kind="stable")
                rows[:, slot_genes] = np.take_along_axis(rows[:, slot_genes], order[:, :, None], axis=1)
        return rows

    def is_allowed(self, rows: Floats) -> Mask:
        """Return which candidates keep within every placement's `at_most`."""
        allowed = np.ones(len(rows), dtype=bool)
        for placement in self.placements:
            allowed &= rows[:, placement.presence_genes].sum(axis=1) <= placement.at_most
        return allowed

    def existing_design(self, fallback: float) -> Floats:
        """Return the network as it is written, with nothing placed.

        A decision for which the network has no value, or none of the options, is at the fraction `fallback`.
        """
        point = np.full(len(self.sizes), fallback)
        point[self.presence_genes] = 0.0
        row = self.candidates_at(point[None, :])[0]
        for gene, decision in self.decisions.items():
            if decision.existing_gene is not None:
                row[gene] = decision.existing_gene
        return np.asarray(self.canonical(row[None, :])[0])

    def are_neighbors(self, first: Floats, second: Floats) -> bool:
        """Return whether two designs differ in at most one discrete choice, and hardly in any continuous value."""
        gaps = np.abs(first - second) * self.active(first) * self.active(second)
        return bool(np.count_nonzero(gaps[~self.is_continuous]) <= 1 and (gaps[self.is_continuous] <= _NEAR).all())

    def least_costs(self) -> Floats:
        """Return the lowest listed cost of any design, for each number of units."""

        def cheapest(genes: Iterable[int]) -> float:
            return sum(min(self.decisions[gene].costs, default=0.0) for gene in genes if gene in self.decisions)

        unit_costs = [
            placement.cost + cheapest(placement.slots[0].genes)
            for placement in self.placements
            for _ in range(placement.at_most)
        ]
        return np.cumsum([cheapest(self.plant_genes), *sorted(unit_costs)])

    @cached_property
    def combinations_by_count(self) -> list[int]:
        """How many combinations of the discrete genes have 0, 1, 2... units in all.

        They are the coefficients of a product of polynomials, one for each placement, in which the power counts the
        units. They outgrow 64 bits, so the arrays hold Python's integers.
        """

        def combinations_of(genes: Iterable[int]) -> int:
            return math.prod(int(self.sizes[gene]) or 1 for gene in genes)

        polynomial = np.array([combinations_of(self.plant_genes)], dtype=object)
        for placement in self.placements:
            by_slot = [combinations_of(slot.genes[1:]) for slot in placement.slots]
            polynomial = np.convolve(polynomial, placement.combinations_by_count(by_slot))
        return list(polynomial)

    def combinations_with(self, count: int) -> Iterator[Floats]:
        """Yield each combination of the discrete genes that has so many units, with every continuous gene at 0."""
        for counts in self._ways_to_divide(count):
            # Units along pipes are interchangeable, so they always fill the first slots.
            ways_to_fill = (
                [placement.slots[:units]] if placement.pipes else combinations(placement.slots, units)
                for placement, units in zip(self.placements, counts, strict=True)
            )
            for filled_slots in product(*ways_to_fill):
                yield from self._combinations_in(filled_slots)

    def _ways_to_divide(self, count: int, first: int = 0) -> Iterator[tuple[int, ...]]:
        """Yield each way to divide a number of units among the placements, from the one numbered `first` on."""
        if first == len(self.placements):
            if count == 0:
                yield ()
            return
        for units in range(min(count, self.placements[first].at_most) + 1):
            for later_counts in self._ways_to_divide(count - units, first + 1):
                yield units, *later_counts

    def _combinations_in(self, filled_slots: Sequence[Sequence[UnitSlot]]) -> Iterator[Floats]:
        """Yield each combination of the other discrete genes, given the slots that each placement fills."""
        row = np.zeros(len(self.sizes))
        row[[slot.presence_gene for slots in filled_slots for slot in slots]] = 1.0
        # Directions along pipes go by `turned_counts`. All other active genes take each of their values.
        direction_genes = [
            slot.direction_gene for placement, slot in self.slots if placement.pipes and slot.direction_gene is not None
        ]
        discrete_genes = np.flatnonzero(self.active(row) & ~self.is_continuous)
        free_genes = np.setdiff1d(discrete_genes, [*self.presence_genes, *direction_genes])
        ways_to_turn = (
            placement.turned_counts(len(slots)) for placement, slots in zip(self.placements, filled_slots, strict=True)
        )
        for turned_counts in product(*ways_to_turn):
            row[direction_genes] = 0.0
            for slots, turned in zip(filled_slots, turned_counts, strict=True):
                row[[slot.direction_gene for slot in slots[:turned] if slot.direction_gene is not None]] = 1.0
            for values in product(*(range(size) for size in self.sizes[free_genes])):
                row[free_genes] = values
                yield row.copy()
