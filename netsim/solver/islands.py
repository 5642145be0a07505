"""Nodes whose pressure nothing holds: those drawn apart, shut off, or behind valves at their limit."""

from collections.abc import Callable, Iterator

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by, connected, first_by, sum_by
from netsim.errors import listing
from netsim.solver.boundaries import Boundaries, open_edges
from netsim.solver.iterate import Pass
from netsim.solver.notes import Note, Writer
from netsim.solver.plan import Plan
from netsim.units import kinds
from netsim.units.constants import ATMOSPHERE

_STATES = {"closed": "closed", "at_capacity": "at full capacity", "at_max_power": "at max_power"}


def _nominal_injection(plan: Plan, boundaries: Boundaries, adrift: Mask) -> Floats:
    """With no state of their own, flows that are given by volume count at one atmosphere."""
    injection = boundaries.injection - boundaries.rated_outflow
    for group in plan.groups["nodes"]:
        rows = group.rows[adrift[group.rows] & (boundaries.volume_injection[group.rows] != 0)]
        if len(rows):
            pressure = np.full(len(rows), max(ATMOSPHERE, 2 * group.fluid.lowest_pressure))
            state = group.fluid.state(pressure, group.fluid.enthalpy(pressure, boundaries.temperature[rows]))
            injection[rows] = boundaries.volume_injection[rows] / state.volume
    return injection


class Islands:
    """The connected sets of `adrift` nodes of a plan, and what their flows lack."""

    def __init__(self, last: Pass, boundaries: Boundaries, adrift: Mask) -> None:
        system = last.system
        self._plan = plan = system.plan
        self._injection = injection = _nominal_injection(plan, boundaries, adrift)
        excess, tolerance, flow = injection.copy(), np.zeros(len(adrift)), np.zeros(plan.count("edges"))
        excess[system.nodes], flow[system.edges] = last.march.imbalance, last.march.flow
        excess[system.nodes] -= np.maximum(system.boundary.rated_outflow - last.march.outflow, 0.0)
        tolerance[system.nodes] = 1e-9 * last.scales.flow[system.part]
        self._is_open, self._states = open_edges(plan), np.full(len(flow), "closed", dtype=object)
        self._states[self._is_open] = "shut"
        self._states[system.edges] = last.march.state_names(last.guess.ruling)
        inside = self._is_open & adrift[plan.sources] & adrift[plan.targets]
        self._labels = labels = connected(len(adrift), plan.sources[inside], plan.targets[inside])
        count = len(adrift)
        self._excess = sum_by(labels, excess * adrift, count)
        touching = flow != 0
        passing = any_by(labels[plan.sources], touching, count) | any_by(labels[plan.targets], touching, count)
        self._busy = any_by(labels, injection != 0, count) | passing
        self._short = any_by(labels, adrift & (self._excess[labels] < -tolerance), count)
        self._over = any_by(labels, adrift & (self._excess[labels] > tolerance), count)
        leaders = first_by(labels, adrift & (injection != 0), count)
        self._leaders: Indices = np.where(leaders >= 0, leaders, first_by(labels, adrift, count))
        self.unserved = np.zeros(count)  # at one node of each island
        self.unserved[self._leaders[self._short]] = -self._excess[self._short]
        self.stranded = adrift & self._busy[labels]

    def notes(self) -> Iterator[Note]:
        exists = self._leaders >= 0
        balanced = exists & ~self._short & ~self._over
        yield Note(
            "nodes", self._leaders[self._short], "error", "unserved", self._describer(self._short, self._starved)
        )
        yield Note("nodes", self._leaders[self._over], "error", "no_outlet", self._describer(self._over, self._flooded))
        loose, quiet = balanced & self._busy, balanced & ~self._busy
        yield Note("nodes", self._leaders[loose], "error", "needs_pressure", self._describer(loose, self._loose))
        yield Note("nodes", self._leaders[quiet], "warning", "isolated", self._describer(quiet, self._quiet))

    def _describer(self, islands: Mask, describe: Callable[[int, Writer], str]) -> Callable[[int, Writer], str]:
        labels = np.flatnonzero(islands)
        return lambda index, write: describe(int(labels[index]), write)

    def _names(self, label: int, write: Writer, mask: Mask | bool = True) -> str:
        return listing(write.name("nodes", int(row)) for row in np.flatnonzero((self._labels == label) & mask))

    def _behind(self, label: int, write: Writer) -> str:
        member, plan = self._labels == label, self._plan
        border = np.flatnonzero(member[plan.sources] != member[plan.targets])
        if not len(border):
            return "no edge leads to a pressure boundary"
        causes = []
        told = np.array([_STATES.get(state, "shut or at a set point") for state in self._states[border]])
        for state in dict.fromkeys(["closed", *told.tolist()]):
            rows = border[told == state]
            names = listing(write.name("edges", int(row)) for row in rows)
            causes += [f"{names} {'is' if len(rows) == 1 else 'are'} {state}"] if len(rows) else []
        return ", and ".join(causes)

    def _starved(self, label: int, write: Writer) -> str:
        where = self._names(label, write, self._injection < 0) or self._names(label, write)
        return f"{write(-self._excess[label], kinds.FLOW)} is unserved at {where}: {self._behind(label, write)}"

    def _flooded(self, label: int, write: Writer) -> str:
        where = self._names(label, write, self._injection > 0) or self._names(label, write)
        return f"{write(self._excess[label], kinds.FLOW)} has no way out of {where}: {self._behind(label, write)}"

    def _loose(self, label: int, write: Writer) -> str:
        where = self._names(label, write)
        return f"too few conditions: nothing sets the pressure of {where}; {self._behind(label, write)}"

    def _quiet(self, label: int, write: Writer) -> str:
        return f"the pressure of {self._names(label, write)} is undefined: {self._behind(label, write)}"
