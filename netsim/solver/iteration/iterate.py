"""The state of the iteration from pass to pass. `solver/solve.py` drives it."""

from dataclasses import dataclass

import numpy as np

from netsim.arrays import Indices, Mask, any_by
from netsim.solver.compile.system import System
from netsim.solver.iteration.convergence import Ending, endings_of, gathers_heat
from netsim.solver.iteration.initial_guess import WarmStart, first_guess
from netsim.solver.iteration.march import Guess
from netsim.solver.iteration.newton import Newton
from netsim.solver.iteration.single_pass import Pass, make_pass
from netsim.solver.iteration.step import settled_step, take_step
from netsim.solver.iteration.tree_march import march_trees

_FREE_PASSES = 8  # before steps that swing back and forth are damped
_LARGE_WARMING = 2.0  # K


@dataclass(frozen=True, slots=True)
class Iterated:
    """What the iteration leaves."""

    last: Pass  # of the whole system
    endings: Indices  # for each subnetwork
    passes: Indices  # that each subnetwork took


def start_iteration(system: System, start: WarmStart | None) -> "Iteration":
    """Make the first guess: march the trees, take what a warm start knows, and leave the rest at no flow."""
    guess = first_guess(system)
    is_unstarted = ~march_trees(system, guess)
    if start:
        is_unstarted &= ~start.resumed(system, guess, is_unstarted)
    return Iteration(system, guess, is_unstarted)


class Iteration:
    """Each subnetwork converges by itself. Once most have ended, the rest go on as a smaller system."""

    def __init__(self, whole: System, guess: Guess, is_unstarted: Mask) -> None:
        count = whole.subnetwork_count
        self._whole, self._whole_guess = whole, guess
        self._number = 0  # of the pass
        # These have an entry for each subnetwork of the whole.
        self._is_unstarted = is_unstarted
        self._is_paused = np.zeros(count, dtype=bool)
        self._endings = np.full(count, Ending.RUNNING)
        self._passes, self._trapped_passes = np.zeros((2, count), dtype=np.intp)
        # The system that is still being solved, and its rows in the whole.
        self._system, self._guess, self._newton = whole, guess, Newton(whole)
        self._nodes, self._edges = np.arange(len(whole.nodes)), np.arange(len(whole.edges))
        self._subnetworks = np.arange(count)

    def march(self) -> Pass:
        """Carry the streams of the present guess through every module."""
        self._number += 1
        return make_pass(self._system, self._guess, self._is_unstarted[self._subnetworks])

    def has_ended(self, current: Pass) -> bool:
        """Record which subnetworks end with this pass, and return whether all have."""
        rows = self._subnetworks
        was_running = self._endings[rows] == Ending.RUNNING
        self._trapped_passes[rows] = (self._trapped_passes[rows] + 1) * gathers_heat(current)
        endings = endings_of(current, self._is_unstarted[rows], was_running, self._number, self._trapped_passes[rows])
        self._endings[rows[was_running]], self._passes[rows[was_running]] = endings[was_running], self._number
        return not (self._endings == Ending.RUNNING).any()

    def balance_and_settle(self, current: Pass) -> None:
        """Improve the guess: enthalpies and compositions downstream, then flows, potentials and states by Newton."""
        system, guess, rows = self._system, self._guess, self._subnetworks
        is_running, is_unstarted = self._endings[rows] == Ending.RUNNING, self._is_unstarted[rows]
        has_streams = (is_running & ~is_unstarted)[system.subnetwork]
        warming = current.energy_balance.step(has_streams)
        # In a subnetwork that is slow to converge, a large change of temperature gets a pass to itself.
        is_slow = self._number > _FREE_PASSES
        is_large = any_by(system.subnetwork, np.abs(warming) > _LARGE_WARMING * current.march.heat_capacity, len(rows))
        self._is_paused[rows] = is_large & ~self._is_paused[rows] & is_slow
        is_stepping = is_running & ~self._is_paused[rows]
        step = settled_step(current, self._newton, warming, is_stepping, is_unstarted)
        take_step(current, step, is_stepping, damped=is_slow)
        guess.enthalpy = guess.enthalpy + warming
        if component_balance := current.energy_balance.component_balance:
            guess.mass_fractions = component_balance.stepped(has_streams)
        self._is_unstarted[:] = False
        if 2 * is_running[system.subnetwork].sum() < len(self._nodes):
            self._drop_ended()

    def _drop_ended(self) -> None:
        whole, is_running = self._whole, self._endings == Ending.RUNNING
        self._whole_guess.put(self._nodes, self._edges, self._guess)
        self._nodes = np.flatnonzero(is_running[whole.subnetwork])
        self._edges = np.flatnonzero(is_running[whole.edge_subnetwork])
        self._subnetworks = np.flatnonzero(is_running)
        self._system = whole.narrowed(is_running[whole.subnetwork])
        self._guess, self._newton = self._whole_guess.take(self._nodes, self._edges), Newton(self._system)

    def finish(self, last: Pass) -> Iterated:
        """Return the last pass over the whole system, and how each subnetwork ended."""
        if self._system is not self._whole:
            self._whole_guess.put(self._nodes, self._edges, self._guess)
            last = make_pass(self._whole, self._whole_guess, np.zeros(len(self._endings), dtype=bool))
        return Iterated(last, self._endings, self._passes)
