"""Draining the liquid from what arrives at a node."""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.fluids.fluid import Liquid, per_kg_remaining
from netsim.solver.compile.system import System

_NUDGE = 1e-5
_WETTEST = 0.9  # by mass; the flow that gives a demand its gas grows without bound as the gas runs out


class Separation(NamedTuple):
    """One entry for each node that drains something."""

    nodes: Indices
    drained: Floats  # kg/s
    liquid: Liquid
    gas_enthalpy: Floats
    gas_mass_fractions: Floats
    arriving_enthalpy: Floats
    arriving_fractions: Floats
    is_flooded: Mask

    def slopes(self, system: System, pressure: Floats, chosen: Mask) -> tuple[Indices, Floats]:
        """Return the chosen nodes, and how their gas's mass fractions (rows) follow those that arrive (columns)."""
        is_chosen, width = chosen[self.nodes], self.gas_mass_fractions.shape[1]
        nodes, slopes = self.nodes[is_chosen], np.zeros((is_chosen.sum(), width, width))
        for fluid, rows in system.fluids:
            members, size = np.isin(nodes, rows), len(fluid.mass_fractions)
            if members.any() and size:
                mass_fractions = self.arriving_fractions[is_chosen][members, None, :size]
                nudged = (mass_fractions + _NUDGE * (np.eye(size) - mass_fractions)).reshape(-1, size)
                pressure_and_enthalpy = (
                    pressure[nodes[members]].repeat(size),
                    self.arriving_enthalpy[is_chosen][members].repeat(size),
                )
                liquid = fluid.at(nudged).liquid_in(fluid.at(nudged).state(*pressure_and_enthalpy))
                gas = per_kg_remaining(
                    nudged, liquid.mass_fractions, np.minimum(liquid.fraction, _WETTEST)[:, None]
                ).reshape(-1, size, size)
                slopes[members, :size, :size] = (
                    gas - self.gas_mass_fractions[is_chosen][members, None, :size]
                ).mT / _NUDGE
        return nodes, np.nan_to_num(slopes)


def separated(
    system: System, fed: Mask, inflow: Floats, pressure: Floats, enthalpy: Floats, mass_fractions: Floats
) -> Separation | None:
    """Flash the mixed arrivals of the `fed` nodes at their own pressure and enthalpy. Return None if all are dry."""
    liquids = Liquid(np.zeros(len(fed)), np.zeros(len(fed)), np.zeros_like(mass_fractions))
    for fluid, rows in system.fluids:
        if len(rows := rows[fed[rows]]):
            local_fluid = fluid.at(mass_fractions[rows])
            liquid = local_fluid.liquid_in(local_fluid.state(pressure[rows], enthalpy[rows]))
            liquids.fraction[rows], liquids.enthalpy[rows] = liquid[:2]
            liquids.mass_fractions[rows, : liquid.mass_fractions.shape[1]] = liquid.mass_fractions
    if not len(nodes := (liquids.fraction > 0).nonzero()[0]):
        return None
    liquid = Liquid(
        np.minimum(liquids.fraction[nodes], _WETTEST), liquids.enthalpy[nodes], liquids.mass_fractions[nodes]
    )
    return Separation(
        nodes,
        inflow[nodes] * liquid.fraction,
        liquid,
        gas_enthalpy=per_kg_remaining(enthalpy[nodes], liquid.enthalpy, liquid.fraction),
        gas_mass_fractions=per_kg_remaining(mass_fractions[nodes], liquid.mass_fractions, liquid.fraction[:, None]),
        arriving_enthalpy=enthalpy[nodes],
        arriving_fractions=mass_fractions[nodes],
        is_flooded=liquids.fraction[nodes] > _WETTEST,
    )
