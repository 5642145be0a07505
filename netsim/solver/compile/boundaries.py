"""What the nodes of a plan impose on the network."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.equipment.element import Boundary, Node
from netsim.solver.compile.groups import Group
from netsim.solver.compile.plan import Plan

_FIELDS = [field.name for field in fields(Boundary)]
_FLAGS = [field.name for field in fields(Boundary) if isinstance(field.default, bool)]
_FLAG_ROWS = np.array([*map(_FIELDS.index, _FLAGS), -1])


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
        groups, count = plan.groups["nodes"], plan.count("nodes")
        table = np.empty((len(_FIELDS) + 1, count))
        mass_fractions = np.zeros((count, max(len(group.fluid.mass_fractions) for group in groups)))
        for group in groups:
            table[:, group.rows] = _table_of(group)
            if width := len(group.fluid.mass_fractions):
                mass_fractions[group.rows, :width] = group.fed.mass_fractions
        *flags, separates = table[_FLAG_ROWS] != 0
        columns: dict[str, Any] = dict(zip(_FIELDS, table, strict=False)) | dict(zip(_FLAGS, flags, strict=True))
        return cls(**columns, separates=separates, mass_fractions=mass_fractions)

    def take(self, rows: Indices) -> "Boundaries":
        if len(rows) == len(self.pressure):
            return self
        return Boundaries(*[getattr(self, field.name)[rows] for field in fields(self)])


def _table_of(group: Group) -> Floats:
    """Return a row for each field of the group's `Boundary`, and a last one that says whether it separates."""
    if "boundary" not in group.memory:
        assert issubclass(group.kind, Node)
        boundary, table = group.kind.boundary(group.columns, group.fed), np.empty((len(_FIELDS) + 1, len(group.rows)))
        for row, name in enumerate(_FIELDS):
            table[row] = getattr(boundary, name)
        table[-1] = group.kind.separates
        group.memory["boundary"] = table
    return np.asarray(group.memory["boundary"])
