"""What the nodes of a plan impose, and the subnetworks that they divide it into."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by, connected
from netsim.equipment.element import Boundary, Node
from netsim.solver.compile.plan import Plan


@dataclass(frozen=True, slots=True)
class Boundaries:
    """The fields of `Boundary`, for every node."""

    pressure: Floats
    injection: Floats
    volume_injection: Floats
    draws_moles: Mask
    follows_pressure: Mask
    rated_outflow: Floats
    closes_loop: Mask
    temperature: Floats
    is_supply: Mask
    holds_temperature: Mask
    can_absorb_heat: Mask
    can_supply: Mask
    can_receive: Mask
    enthalpy: Floats
    most_enthalpy: Floats
    vapor_fraction: Floats
    inlet_height: Floats
    inlet_pressure: Floats
    separates: Mask
    mass_fractions: Floats  # of what enters a blend, with as many columns as the widest has

    @classmethod
    def of(cls, plan: Plan) -> "Boundaries":
        arrays: dict[str, Any] = {field.name: np.full(plan.count("nodes"), field.default) for field in fields(Boundary)}
        separates = np.zeros(plan.count("nodes"), dtype=bool)
        mass_fractions = np.zeros(
            (len(separates), max(len(group.fluid.mass_fractions) for group in plan.groups["nodes"]))
        )
        for group in plan.groups["nodes"]:
            assert issubclass(group.kind, Node)
            fluid = group.fed
            separates[group.rows] = group.kind.separates
            mass_fractions[group.rows, : len(group.fluid.mass_fractions)] = fluid.mass_fractions
            boundary = group.kind.boundary(group.columns, fluid)
            for name, array in arrays.items():
                array[group.rows] = getattr(boundary, name)
        return cls(**arrays, separates=separates, mass_fractions=mass_fractions)

    def take(self, rows: Indices) -> "Boundaries":
        return Boundaries(*[getattr(self, field.name)[rows] for field in fields(self)])


def open_edges(plan: Plan) -> Mask:
    """Return the edges that are not closed. Bypassed ones count as open."""
    is_open = np.ones(plan.count("edges"), dtype=bool)
    for group in plan.groups["edges"]:
        is_open[group.rows] = group.columns.words["status"] != "closed"
    return is_open


def plan_subnetworks(plan: Plan, boundaries: Boundaries) -> tuple[Indices, Mask]:
    """Return each node's subnetwork, and whether that subnetwork has a pressure boundary."""
    is_open = open_edges(plan)
    subnetworks = connected(plan.count("nodes"), plan.sources[is_open], plan.targets[is_open])
    return subnetworks, any_by(subnetworks, np.isfinite(boundaries.pressure), int(subnetworks.max()) + 1)[subnetworks]


def coupled_subnetworks(plan: Plan, subnetworks: Indices) -> Indices:
    """Label each node so that subnetworks which are joined through partners count as one."""
    rows = np.flatnonzero(plan.partners)
    if not len(rows):
        return subnetworks
    ends = subnetworks[plan.sources[rows]], subnetworks[plan.sources[rows + plan.partners[rows]]]
    return connected(int(subnetworks.max()) + 1, *ends)[subnetworks]
