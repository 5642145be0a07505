"""Draining the liquid from what arrives at a node."""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.fluids.fluid import Liquid, without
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

    def slopes(self, system: System, pressure: Floats, wanted: Mask) -> tuple[Indices, Floats]:
        """Return the wanted nodes, and for each how the gas's shares (rows) follow those that arrive (columns)."""
        own, width = wanted[self.nodes], self.gas_mass_fractions.shape[1]
        nodes, slopes = self.nodes[own], np.zeros((own.sum(), width, width))
        for fluid, rows in system.fluids:
            members, size = np.isin(nodes, rows), len(fluid.mass_fractions)
            if members.any() and size:
                mass_fractions = self.arriving_fractions[own][members, None, :size]
                nudged = (mass_fractions + _NUDGE * (np.eye(size) - mass_fractions)).reshape(-1, size)
                at = pressure[nodes[members]].repeat(size), self.arriving_enthalpy[own][members].repeat(size)
                liquid = fluid.at(nudged).liquid_in(fluid.at(nudged).state(*at))
                gas = without(nudged, liquid.mass_fractions, np.minimum(liquid.fraction, _WETTEST)[:, None]).reshape(
                    -1, size, size
                )
                slopes[members, :size, :size] = (gas - self.gas_mass_fractions[own][members, None, :size]).mT / _NUDGE
        return nodes, np.nan_to_num(slopes)


def separated(
    system: System, fed: Mask, inflow: Floats, pressure: Floats, enthalpy: Floats, mass_fractions: Floats
) -> Separation:
    """Flash the mixed arrivals of the `fed` nodes at their own pressure and enthalpy."""
    found = Liquid(np.zeros(len(fed)), np.zeros(len(fed)), np.zeros_like(mass_fractions))
    for fluid, rows in system.fluids:
        if len(rows := rows[fed[rows]]):
            own = fluid.at(mass_fractions[rows])
            liquid = own.liquid_in(own.state(pressure[rows], enthalpy[rows]))
            found.fraction[rows], found.enthalpy[rows] = liquid[:2]
            found.mass_fractions[rows, : liquid.mass_fractions.shape[1]] = liquid.mass_fractions
    nodes = np.flatnonzero(found.fraction > 0)
    liquid = Liquid(np.minimum(found.fraction[nodes], _WETTEST), found.enthalpy[nodes], found.mass_fractions[nodes])
    return Separation(
        nodes,
        inflow[nodes] * liquid.fraction,
        liquid,
        gas_enthalpy=without(enthalpy[nodes], liquid.enthalpy, liquid.fraction),
        gas_mass_fractions=without(mass_fractions[nodes], liquid.mass_fractions, liquid.fraction[:, None]),
        arriving_enthalpy=enthalpy[nodes],
        arriving_fractions=mass_fractions[nodes],
        is_flooded=found.fraction[nodes] > _WETTEST,
    )
