"""March, balance and settle, again and again, until each part's balances close and no state changes."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by, max_by, reachable, sum_by
from netsim.solver.compile.system import System
from netsim.solver.iteration.active_set import drift, lift, resting_outlets, settle, steady_slopes
from netsim.solver.iteration.deadband import gather_laws
from netsim.solver.iteration.energy_balance import EnergyBalance
from netsim.solver.iteration.equations import LAST_FLOOR, Equations, Linear, Scales, is_rigid
from netsim.solver.iteration.initial_guess import WarmStart, first_guess
from netsim.solver.iteration.load_sharing import parallel_stations, share_load
from netsim.solver.iteration.march import Guess, March
from netsim.solver.iteration.newton import Newton, Step, zones_of
from netsim.solver.iteration.step_limit import restrained
from netsim.solver.iteration.tree_march import march_trees

MOST_PASSES = 250
_LOSS_TOLERANCE = 1e-9  # of an edge's own loss
_POTENTIAL_TOLERANCE = 1e-12  # of the part's highest potential
_FLOW_TOLERANCE = 1e-11  # of the part's flow
_TEMPERATURE_TOLERANCE = 1e-7  # K
_FRACTION_TOLERANCE = 1e-11  # of a blend's mass
_HOPELESS = 1e5  # loosens all of those in a part whose pressure is far below zero
_FREE_PASSES = 8  # before steps that swing back and forth are damped
_SLOWING, _QUICKENING = 0.3, 1.5  # the most that damping changes in one pass
_LARGE_WARMING = 2.0  # K
_LARGEST_GROWTH = 1e3  # of the flow in one pass
_UNBOUNDED = 1e8  # kg/s
_TRAPPED_PASSES = 15
_OVERLOADED_PASSES = 12  # after which a part may end with its placeholders unsettled


class Ending(IntEnum):
    RUNNING = 0
    CONVERGED = 1
    UNBOUNDED = 2  # nothing resists the flow
    TRAPPED_HEAT = 3
    NO_STATE = 4  # the fluid model gave no answer
    GAVE_UP = 5
    DIVERGED = 6  # it ran away, and the plant shows no reason for that


@dataclass(frozen=True, slots=True)
class Residuals:
    """How far each balance is from closing, in multiples of its tolerance."""

    momentum: Floats  # for each edge
    mass: Floats  # for each node
    energy: Floats  # for each node; in a blend, that or the components
    unsettled: Mask  # for each edge
    zones: Indices
    excess: Floats


class Pass:
    """One march through a system, and what it shows."""

    def __init__(self, system: System, guess: Guess, unstarted: Mask) -> None:
        self.system, self.guess = system, guess
        self.march = march = March(system, guess)
        self.mixing = EnergyBalance(march)
        flows = np.maximum(
            max_by(system.edge_subnetwork, march.magnitude, system.subnetwork_count),
            max_by(system.subnetwork, np.abs(march.injection), system.subnetwork_count),
        )
        potentials = max_by(system.subnetwork, np.abs(guess.potential), system.subnetwork_count)
        self.scales = Scales(potentials, np.where(flows > 0, flows, 1.0))
        self.laws: Equations = gather_laws(march)
        at_nodes, at_edges = self.scales.take(system.subnetwork), self.scales.take(system.edge_subnetwork)
        exact = self.laws.active(guess.active)
        self.losses = exact.resistance * march.magnitude
        self.is_rigid = is_rigid(exact)  # its ruling law ties pressures alone, whatever the flow
        self.stations = parallel_stations(system, self.laws, guess.active)
        steady_slopes(system, self.laws, guess.flow, at_edges, unstarted[system.edge_subnetwork])
        if self.stations is not None:
            share_load(system, self.laws, self.stations, guess, at_edges)
        self.law: Linear = self.laws.active(guess.active)
        self.residuals = self._residuals(at_nodes, at_edges)

    def _residuals(self, at_nodes: Scales, at_edges: Scales) -> Residuals:
        system, march, law, active = self.system, self.march, self.law, self.guess.active
        zones = zones_of(system, law, march.outflow_slope)
        excess = np.where(zones >= 0, sum_by(zones + 1, march.imbalance, len(zones) + 1)[zones + 1], 0.0)
        self.resting = resting_outlets(system, law, zones, march.flow, march.imbalance)
        moved = drift(zones, excess, at_nodes)
        drifts = moved[system.sources], moved[system.targets]
        by_pressure = (law.by_source + law.by_target) * at_edges.potential
        allowed = _LOSS_TOLERANCE * self.losses + np.where(
            by_pressure > 0,
            _POTENTIAL_TOLERANCE * by_pressure,
            _FLOW_TOLERANCE * at_edges.flow * (law.resistance + np.abs(law.by_partner)),
        )
        # A trickle's temperature is as uncertain as its flow, which is only resolved against the part's.
        weight = np.where(march.inflow > 0, np.clip(1e3 * march.inflow / at_nodes.flow, 1e-4, 1.0), 1e-2)
        energy = np.abs(self.mixing.residual) / (march.heat_capacity * _TEMPERATURE_TOLERANCE)
        if blending := self.mixing.blending:
            energy = np.maximum(energy, np.abs(blending.residual).max(axis=1) / _FRACTION_TOLERANCE)
        return Residuals(
            momentum=np.abs(law.value) / allowed,
            mass=np.where(zones >= 0, 0.0, np.abs(march.imbalance)) / (10 * _FLOW_TOLERANCE * at_nodes.flow),
            energy=energy * weight,
            unsettled=self.resting
            | self.laws.waiting
            | (self.laws.chosen(active, self.laws.measured(at_edges, drifts=drifts)) != active),
            zones=zones,
            excess=excess,
        )

    def anchored(self, without: Mask | None = None) -> Mask:
        """Return the nodes whose pressure is tied to a boundary, perhaps without some edges."""
        system, usable = self.system, True if without is None else ~without
        if without is None and not system.outflows and (self.residuals.zones < 0).all():
            return np.ones(len(system.nodes), dtype=bool)
        pushed, held_back = (self.law.by_source > 0) & usable, (self.law.by_target > 0) & usable
        starts = np.concatenate([system.targets[pushed], system.sources[held_back]])
        return reachable(
            system.fixed | (self.march.outflow > 0),
            starts,
            np.concatenate([system.sources[pushed], system.targets[held_back]]),
        )

    @cached_property
    def is_overloaded(self) -> Mask:
        """Parts in which some pressure is far below zero."""
        subnetwork, potential, count = self.system.subnetwork, self.guess.potential, self.system.subnetwork_count
        return any_by(
            subnetwork, (potential < -0.01 * max_by(subnetwork, potential, count)[subnetwork]) & self.anchored(), count
        )

    def shows_overload(self) -> Mask:
        """Return the parts in which all that has a pressure is converged, and is drained by nodes that have none.

        Between such nodes the laws are only placeholders, and need not settle. Mass balances there, and each edge that
        leads there is already past the most that it can carry. So no state with a pressure everywhere meets the demand.
        """
        system, march, law, residuals = self.system, self.march, self.law, self.residuals
        is_dry = self.guess.potential <= system.lowest_potential
        slope = np.where(march.backward, -law.by_source, law.by_target)
        delivered = self.guess.potential[march.downstream] + law.value / slope
        is_exhausted = (slope != 0) & (delivered <= 0) & (march.magnitude > 0) & ~residuals.unsettled
        counts = ~(is_dry[march.downstream] & (is_dry[march.upstream] | is_exhausted))
        open_edges = counts & (residuals.unsettled | ~(residuals.momentum <= _HOPELESS))
        open_nodes = ~(residuals.mass <= _HOPELESS) | ~(is_dry | (residuals.energy <= _HOPELESS))
        is_open = any_by(system.edge_subnetwork, open_edges, system.subnetwork_count)
        return self.is_overloaded & ~is_open & ~any_by(system.subnetwork, open_nodes, system.subnetwork_count)

    def endings(self, unstarted: Mask) -> Indices:
        system, residuals, subnetworks = self.system, self.residuals, self.system.subnetwork_count
        hydraulic = np.maximum(
            max_by(system.edge_subnetwork, residuals.momentum, subnetworks),
            max_by(system.subnetwork, residuals.mass, subnetworks),
        )
        worst = np.maximum(hydraulic, max_by(system.subnetwork, residuals.energy, subnetworks))
        hopeless = self.is_overloaded
        settled = ~any_by(system.edge_subnetwork, residuals.unsettled, subnetworks)
        # A floating zone's own balance is only known once a step has pinned it.
        settled &= ~(unstarted & any_by(system.subnetwork, residuals.zones >= 0, subnetworks))
        endings = np.where(settled & (worst <= np.where(hopeless, _HOPELESS, 1.0)), Ending.CONVERGED, Ending.RUNNING)
        broken = any_by(system.edge_subnetwork, ~np.isfinite(np.sum(self.law, axis=0)), subnetworks)
        endings[broken | ~np.isfinite(worst)] = Ending.NO_STATE
        endings[self.scales.flow > _UNBOUNDED] = Ending.UNBOUNDED
        return endings


@dataclass(frozen=True, slots=True)
class Iterated:
    last: Pass  # of the whole system
    endings: Indices  # for each part
    passes: Indices


def iterate(
    whole: System,
    narrowed: Callable[[Mask], System],
    watch: Callable[[Pass], None] | None = None,
    start: WarmStart | None = None,
) -> Iterated:
    """Solve every part. `narrowed` gives the system of some of the parts, so that finished ones cost nothing."""
    everything = first_guess(whole)
    unstarted = ~march_trees(whole, everything)
    if start:
        unstarted &= ~start.resumed(whole, everything, unstarted)
    endings, passes = np.full(whole.subnetwork_count, Ending.RUNNING), np.zeros(whole.subnetwork_count, dtype=np.intp)
    trapped = np.zeros(whole.subnetwork_count, dtype=np.intp)  # passes in a row
    paused = np.zeros(whole.subnetwork_count, dtype=bool)
    system, guess, newton = whole, everything, Newton(whole)
    nodes, edges, subnetworks = (
        np.arange(len(whole.nodes)),
        np.arange(len(whole.edges)),
        np.arange(whole.subnetwork_count),
    )
    for number in range(1, MOST_PASSES + 1):
        current = Pass(system, guess, unstarted[subnetworks])
        if watch:
            watch(current)
        running = endings[subnetworks] == Ending.RUNNING
        found = current.endings(unstarted[subnetworks])
        gathering = np.abs(current.mixing.trapped_heat()) > 1e-3 * current.scales.flow
        trapped[subnetworks] = (trapped[subnetworks] + 1) * gathering
        found[(found == Ending.RUNNING) & (trapped[subnetworks] >= _TRAPPED_PASSES)] = Ending.TRAPPED_HEAT
        if number >= _OVERLOADED_PASSES and current.is_overloaded.any():
            found[(found == Ending.RUNNING) & current.shows_overload()] = Ending.CONVERGED
        if system.has_partners:
            waiting = any_by(system.circle, running & (found == Ending.RUNNING), int(system.circle.max()) + 1)
            found[(found == Ending.CONVERGED) & waiting[system.circle]] = Ending.RUNNING
        if number == MOST_PASSES:
            found[found == Ending.RUNNING] = Ending.GAVE_UP
        endings[subnetworks[running]], passes[subnetworks[running]] = found[running], number
        running &= found == Ending.RUNNING
        if not running.any():
            break
        warming = current.mixing.step((running & ~unstarted[subnetworks])[system.subnetwork])
        # In a part that is slow to converge, a large change of temperature gets a pass to itself.
        large = any_by(
            system.subnetwork, np.abs(warming) > _LARGE_WARMING * current.march.heat_capacity, len(subnetworks)
        )
        paused[subnetworks] = large & ~paused[subnetworks] & (number > _FREE_PASSES)
        stepping = running & ~paused[subnetworks]
        _advance(
            current, _step(current, newton, warming, stepping, unstarted[subnetworks]), stepping, number > _FREE_PASSES
        )
        guess.enthalpy = guess.enthalpy + warming
        if blending := current.mixing.blending:
            guess.mass_fractions = blending.stepped((running & ~unstarted[subnetworks])[system.subnetwork])
        unstarted[:] = False
        if 2 * running[system.subnetwork].sum() < len(nodes):
            everything.put(nodes, edges, guess)
            keep = endings == Ending.RUNNING
            nodes, edges, subnetworks = (
                np.flatnonzero(mask) for mask in (keep[whole.subnetwork], keep[whole.edge_subnetwork], keep)
            )
            system, guess = narrowed(keep[whole.subnetwork]), everything.take(nodes, edges)
            newton = Newton(system)
    if system is not whole:
        everything.put(nodes, edges, guess)
        current = Pass(whole, everything, np.zeros(whole.subnetwork_count, dtype=bool))
    return Iterated(current, endings, passes)


def _is_thermostatic(law: Linear) -> Mask:
    """A flow that is chosen by the temperature, which that flow changes in turn."""
    return np.asarray((law.by_source + law.by_target == 0) & (law.by_enthalpy != 0) & (law.by_partner == 0))


def _step(current: Pass, newton: Newton, warming: Floats, running: Mask, unstarted: Mask) -> Step:
    system, march = current.system, current.march
    expected = np.clip(warming, -30 * march.heat_capacity, 30 * march.heat_capacity)[march.upstream]

    def foresee(law: Linear, rows: Indices) -> None:
        own = expected[rows]
        if system.has_partners:
            own = np.where(law.by_partner != 0, expected[system.partners[rows]], own)
        law.value[...] += law.by_enthalpy * own
        law.resistance[...] /= np.where((law.curvature > 0) | _is_thermostatic(law), current.guess.damping[rows], 1.0)

    current.laws.adjust(foresee)
    current.guess.active[current.resting & (running & ~unstarted)[system.edge_subnetwork]] = LAST_FLOOR
    newton.outflow_slope = march.outflow_slope
    step, current.guess.active = settle(
        system, newton, current.laws, current.guess.active, march.imbalance, current.scales, running
    )
    return step


def _advance(current: Pass, step: Step, running: Mask, damped: bool) -> None:
    system, guess, subnetworks = current.system, current.guess, current.system.subnetwork_count
    moving = running[system.edge_subnetwork]
    largest = max_by(system.edge_subnetwork, np.abs(step.flow), subnetworks)
    share = np.minimum(1.0, _LARGEST_GROWTH * np.maximum(current.scales.flow, 1.0) / (largest + 1e-300))
    change = np.where(moving, share[system.edge_subnetwork] * step.flow, 0.0)
    flow = guess.flow + change
    noise = (
        0.1
        * _FLOW_TOLERANCE
        * np.maximum(max_by(system.edge_subnetwork, np.abs(flow), subnetworks), 1e-3)[system.edge_subnetwork]
    )
    flow[moving & ~system.idle & (np.abs(flow) < noise)] = 0.0
    if damped:
        # A step does not foresee how flows change temperatures, and those the static heads. Where a flow swings for
        # that reason, Aitken's rule lends its edge inertia. Mass stays balanced, as it would not if steps were cut.
        ratio = np.where(np.abs(guess.last_step) > 100 * noise, change / guess.last_step, 1.0)
        factor = np.clip(1 / np.maximum(1 - ratio, 1e-9), _SLOWING, _QUICKENING)
        # Inertia cannot slow a flow that fuel, a drain or a partner dictates, and would only shake the pressures.
        dictated = any_by(system.subnetwork, current.march.offtake != system.offtake, subnetworks)
        dictated |= any_by(
            system.edge_subnetwork, (current.law.by_partner != 0) | _is_thermostatic(current.law), subnetworks
        )
        least = np.where(
            dictated[system.edge_subnetwork] & ~system.is_buoyant & ~_is_thermostatic(current.law), _SLOWING, 1e-6
        )
        guess.damping = np.clip(guess.damping * np.where(moving, factor, 1.0), least, 1.0)
    guess.reversals += (flow * guess.flow <= 0) & (guess.flow != 0)
    guess.flow, guess.last_step = flow, np.where(moving, change, guess.last_step)
    guess.last_potential = guess.potential
    guess.potential = guess.potential + restrained(
        current.march, np.where(running[system.subnetwork], step.potential, 0.0)
    )
    guess.is_starved = np.where(running[system.subnetwork], step.excess < 0, guess.is_starved)
    guess.potential += lift(system, step, guess.potential) * running[system.subnetwork]
