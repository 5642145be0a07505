"""What the nodes of a plan impose on the network."""

from dataclasses import fields
from operator import itemgetter
from typing import Any, NamedTuple, cast

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.equipment.element import Boundary, Node
from netsim.solver.compile.groups import Group
from netsim.solver.compile.plan import Plan

_NUMBERS = [field.name for field in fields(Boundary) if not isinstance(field.default, bool)]
_FLAGS = [field.name for field in fields(Boundary) if isinstance(field.default, bool)]
_FIELDS = [*_NUMBERS, *_FLAGS]
_ROWS = [(row, name, getattr(Boundary(), name)) for row, name in enumerate(_FIELDS)]
_DEFAULTS = np.array([[default] for _, _, default in _ROWS], dtype=float)


class Boundaries(NamedTuple):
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
        groups = plan.groups["nodes"]
        table = np.concatenate([_table_of(group) for group in groups], axis=1).take(plan.node_order, axis=1)
        mass_fractions = np.zeros((table.shape[1], max([len(group.fluid.mass_fractions) for group in groups])))
        for group in groups if mass_fractions.size else ():
            if width := len(group.fluid.mass_fractions):
                mass_fractions[group.rows, :width] = group.fed.mass_fractions
        columns: list[Any] = [*table[: len(_NUMBERS)], *(table[len(_NUMBERS) :] != 0), mass_fractions]
        return cls._make(_in_order(columns))

    def take(self, rows: Indices) -> "Boundaries":
        if len(rows) == len(self.pressure):
            return self
        return Boundaries._make([column[rows] for column in self])


_in_order = itemgetter(*map([*_NUMBERS, *_FLAGS, "separates", "mass_fractions"].index, Boundaries._fields))


def _table_of(group: Group) -> Floats:
    """Return a row for each field of the group's `Boundary`, and a last one that says whether it separates."""
    if "boundary" not in group.memory:
        assert issubclass(group.kind, Node)
        boundary, table = group.kind.boundary(group.columns, group.fed), np.empty((len(_FIELDS) + 1, len(group.rows)))
        table[:-1], table[-1] = _DEFAULTS, group.kind.separates
        for row, name, default in _ROWS:
            if (value := getattr(boundary, name)) is not default:
                table[row] = value
        group.memory["boundary"] = table
    return cast(Floats, group.memory["boundary"])
