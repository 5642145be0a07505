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
    gas_shares: Floats
    arriving_enthalpy: Floats
    arriving_shares: Floats
    is_flooded: Mask

    def slopes(self, system: System, pressure: Floats, wanted: Mask) -> tuple[Indices, Floats]:
        """Return the wanted nodes, and for each how the gas's shares (rows) follow those that arrive (columns)."""
        own, width = wanted[self.nodes], self.gas_shares.shape[1]
        nodes, slopes = self.nodes[own], np.zeros((own.sum(), width, width))
        for fluid, rows in system.fluids:
            members, size = np.isin(nodes, rows), len(fluid.shares)
            if members.any() and size:
                shares = self.arriving_shares[own][members, None, :size]
                nudged = (shares + _NUDGE * (np.eye(size) - shares)).reshape(-1, size)
                at = pressure[nodes[members]].repeat(size), self.arriving_enthalpy[own][members].repeat(size)
                liquid = fluid.at(nudged).liquid_in(fluid.at(nudged).state(*at))
                gas = without(nudged, liquid.shares, np.minimum(liquid.fraction, _WETTEST)[:, None]).reshape(
                    -1, size, size
                )
                slopes[members, :size, :size] = (gas - self.gas_shares[own][members, None, :size]).mT / _NUDGE
        return nodes, np.nan_to_num(slopes)


def separated(
    system: System, fed: Mask, inflow: Floats, pressure: Floats, enthalpy: Floats, shares: Floats
) -> Separation:
    """Flash the mixed arrivals of the `fed` nodes at their own pressure and enthalpy."""
    found = Liquid(np.zeros(len(fed)), np.zeros(len(fed)), np.zeros_like(shares))
    for fluid, rows in system.fluids:
        if len(rows := rows[fed[rows]]):
            own = fluid.at(shares[rows])
            liquid = own.liquid_in(own.state(pressure[rows], enthalpy[rows]))
            found.fraction[rows], found.enthalpy[rows] = liquid[:2]
            found.shares[rows, : liquid.shares.shape[1]] = liquid.shares
    nodes = np.flatnonzero(found.fraction > 0)
    liquid = Liquid(np.minimum(found.fraction[nodes], _WETTEST), found.enthalpy[nodes], found.shares[nodes])
    return Separation(
        nodes,
        inflow[nodes] * liquid.fraction,
        liquid,
        gas_enthalpy=without(enthalpy[nodes], liquid.enthalpy, liquid.fraction),
        gas_shares=without(shares[nodes], liquid.shares, liquid.fraction[:, None]),
        arriving_enthalpy=enthalpy[nodes],
        arriving_shares=shares[nodes],
        is_flooded=found.fraction[nodes] > _WETTEST,
    )
