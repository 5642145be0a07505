"""Holding back the pressures of a subnetwork in which a boiling liquid chokes.

There a pipe's outlet pressure is almost flat in its inlet pressure on one side of choking and almost vertical on the
other, and Newton's steps leap from side to side without end. So each node gets a reach, which halves when its step
turns round and grows while it does not: bisection, until Newton's steps fit within it. Flows are left alone, so mass
stays balanced.
"""

import numpy as np

from netsim.arrays import Floats, Mask, any_by, has_any, max_by
from netsim.solver.iteration.march import March

_GROWTH = 1.3


def limited_rise(march: March, rise: Floats, running: Mask) -> Floats:
    """Return the change of potential to take, and keep the reaches in the guess."""
    system, guess = march.system, march.guess
    has_choked = march.has("choked")
    if not (has_choked or has_any(guess.reach < np.inf)):
        return rise
    free, rise = np.isinf(guess.reach), np.where(running[system.subnetwork], rise, 0.0)
    if has_choked:
        choked = march.gathered("choked") > 0
        is_liquid = system.by_fluid(lambda fluid: fluid.can_boil and not fluid.is_gas) > 0
        starts = free & is_liquid & any_by(system.edge_subnetwork, choked, system.subnetwork_count)[system.subnetwork]
        highest = max_by(system.subnetwork, guess.potential, system.subnetwork_count)[system.subnetwork]
        guess.reach = np.where(starts, 0.3 * highest, guess.reach)
    swings = ~free & (rise * guess.last_rise < 0) & (np.abs(rise) > np.abs(guess.last_rise) / 2)
    wider = np.where(np.abs(rise) > guess.reach, _GROWTH * guess.reach, guess.reach)
    guess.reach = np.where(swings, np.abs(guess.last_rise) / 2, wider)
    rise = np.clip(rise, -guess.reach, guess.reach)
    guess.last_rise = np.where(rise != 0, rise, guess.last_rise)
    return rise
