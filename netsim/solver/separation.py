"""Draining the liquid from what arrives at a node."""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.fluids.fluid import Liquid
from netsim.solver.system import System

_WETTEST = 0.9  # by mass; the flow that gives a demand its gas grows without bound as the gas runs out


class Separation(NamedTuple):
    """One entry for each node that drains something."""

    nodes: Indices
    drained: Floats  # kg/s
    liquid: Liquid
    gas_enthalpy: Floats
    gas_shares: Floats
    arriving_shares: Floats
    is_flooded: Mask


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
    ratio = liquid.fraction / (1 - liquid.fraction)
    return Separation(
        nodes,
        inflow[nodes] * liquid.fraction,
        liquid,
        gas_enthalpy=enthalpy[nodes] + ratio * (enthalpy[nodes] - liquid.enthalpy),
        gas_shares=shares[nodes] + ratio[:, None] * (shares[nodes] - liquid.shares),
        arriving_shares=shares[nodes],
        is_flooded=found.fraction[nodes] > _WETTEST,
    )
