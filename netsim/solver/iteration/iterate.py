"""The state of the iteration from pass to pass. `solver/solve.py` drives it."""

from dataclasses import dataclass

import numpy as np

from netsim.arrays import Indices, Mask, any_by, has_any
from netsim.solver.compile.system import System
from netsim.solver.iteration.convergence import ConvergenceTest
from netsim.solver.iteration.initial_guess import WarmStart, first_guess
from netsim.solver.iteration.march import Guess
from netsim.solver.iteration.newton import Newton
from netsim.solver.iteration.single_pass import Pass
from netsim.solver.iteration.step import settled_step, take_step
from netsim.solver.iteration.tree_march import march_trees

_FREE_PASSES = 8  # before steps that swing back and forth are damped
_LARGE_WARMING = 2.0  # K
_FEWEST_TO_DROP = 500  # edges; in fewer, building a smaller system costs more than it saves


@dataclass(frozen=True, slots=True)
class Iterated:
    """What the iteration leaves."""

    last: Pass  # of the whole system
    endings: Indices  # for each subnetwork
    passes: Indices  # that each subnetwork took


def start_iteration(system: System, start: WarmStart | None) -> "Iteration":
    """Make the first guess: march the trees, take what a warm start knows, and leave the rest at no flow."""
    guess = first_guess(system)
    if start and not system.layout.has_only_trees:  # the loops take some passes anyway, and those serve the trees too
        is_unstarted = np.ones(system.subnetwork_count, dtype=bool)
    else:
        is_unstarted = ~march_trees(system, guess)
    if start:
        is_unstarted &= ~start.resumed(system, guess, is_unstarted)
    return Iteration(system, guess, is_unstarted)


class Iteration:
    """Each subnetwork converges by itself. Once most have ended, the rest go on as a smaller system."""

    def __init__(self, whole: System, guess: Guess, is_unstarted: Mask) -> None:
        count = whole.subnetwork_count
        self._number = 0  # of the pass
        self._whole, self._whole_guess = whole, guess
        self._whole_endings, self._whole_passes = np.zeros(count, dtype=np.intp), np.zeros(count, dtype=np.intp)
        # The system that is still being solved, and its rows in the whole.
        self._begin(whole, guess)
        self._nodes, self._edges = np.arange(len(whole.nodes)), np.arange(len(whole.edges))
        self._subnetworks = np.arange(count)
        # These have an entry for each of its subnetworks.
        self._is_unstarted = is_unstarted
        self._is_running, self._is_paused = np.ones(count, dtype=bool), np.zeros(count, dtype=bool)
        self._trapped_passes = np.zeros(count, dtype=np.intp)
        self._has_lost_some = False  # in this pass

    def _begin(self, system: System, guess: Guess) -> None:
        self._system, self._guess, self._pass = system, guess, Pass(system, guess)
        self._test = ConvergenceTest(self._pass)
        self._newton: Newton | None = None

    def march(self) -> Pass:
        """Carry the streams of the present guess through every module."""
        self._number += 1
        self._pass.run(self._is_unstarted)
        return self._pass

    def has_ended(self) -> bool:
        """Record which subnetworks end with this pass, and return whether all have."""
        self._has_lost_some = False
        if not self._test.judge(self._is_unstarted, self._is_running, self._number, self._trapped_passes):
            return False
        endings = self._test.endings
        ending = (endings * self._is_running).nonzero()[0]  # that of `RUNNING` is zero
        self._has_lost_some = len(ending) > 0
        if self._has_lost_some:
            rows = self._subnetworks[ending]
            self._whole_endings[rows], self._whole_passes[rows] = endings[ending], self._number
            self._is_running[ending] = False
            return not has_any(self._is_running)
        return not len(endings)

    def balance_and_settle(self) -> None:
        """Improve the guess: enthalpies and compositions downstream, then flows, potentials and states by Newton."""
        system, guess, current, is_stepping = self._system, self._guess, self._pass, self._is_running
        has_streams = self._is_running > self._is_unstarted
        warming = current.energy_balance.step(has_streams)
        if is_slow := self._number > _FREE_PASSES:  # then a large change of temperature gets a pass to itself
            is_large = np.abs(warming) > _LARGE_WARMING * current.march.heat_capacity
            self._is_paused = any_by(system.subnetwork, is_large, system.subnetwork_count) & ~self._is_paused
            is_stepping = is_stepping & ~self._is_paused
        self._newton = self._newton or Newton(system)
        step = settled_step(current, self._newton, warming, is_stepping, self._is_unstarted)
        take_step(current, step, warming, is_stepping, damped=is_slow)
        if component_balance := current.energy_balance.component_balance:
            guess.mass_fractions = component_balance.stepped(has_streams[system.subnetwork])
        self._is_unstarted.fill(False)
        if self._has_lost_some and len(self._edges) > _FEWEST_TO_DROP:
            is_kept = self._is_running[system.subnetwork]
            if 2 * np.count_nonzero(is_kept) < len(is_kept):
                self._drop_ended(is_kept)

    def _drop_ended(self, is_kept: Mask) -> None:
        system, kept = self._system, np.flatnonzero(self._is_running)
        self._whole_guess.put(self._nodes, self._edges, self._guess)
        self._nodes, self._edges = self._nodes[is_kept], self._edges[is_kept[system.sources]]
        self._begin(system.narrowed(is_kept), self._whole_guess.take(self._nodes, self._edges))
        self._subnetworks, self._trapped_passes = self._subnetworks[kept], self._trapped_passes[kept]
        self._is_unstarted, self._is_paused = self._is_unstarted[kept], self._is_paused[kept]
        self._is_running = self._is_running[kept]

    def finish(self) -> Iterated:
        """Return the last pass over the whole system, and how each subnetwork ended."""
        last = self._pass
        if self._system is not self._whole:
            self._whole_guess.put(self._nodes, self._edges, self._guess)
            last = Pass(self._whole, self._whole_guess)
            last.run(np.zeros(len(self._whole_endings), dtype=bool))
        return Iterated(last, self._whole_endings, self._whole_passes)
