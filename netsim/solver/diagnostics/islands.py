"""Nodes whose pressure nothing holds: those drawn apart, shut off, or behind valves at their limit."""

from collections.abc import Callable, Iterator

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by, first_by, sum_by
from netsim.errors import listing
from netsim.graphs import connected, reachable
from netsim.solver.compile.boundaries import Boundaries
from netsim.solver.compile.layout import open_edges
from netsim.solver.compile.plan import Plan
from netsim.solver.diagnostics.findings import BatchFinding, FindingWriter
from netsim.solver.diagnostics.no_flow import Barriers
from netsim.solver.iteration.single_pass import Pass
from netsim.units import kinds
from netsim.units.constants import ATMOSPHERE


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

    def __init__(self, last: Pass, adrift: Mask) -> None:
        self._last, self._adrift, self._plan = last, adrift, last.system.plan

    def classify(self) -> None:
        """Find the islands, and for each whether it lacks flow, has too much, or has conflicting conditions."""
        last, adrift, plan = self._last, self._adrift, self._plan
        system, boundaries = last.system, last.system.plan_boundaries
        self._injection = injection = _nominal_injection(plan, boundaries, adrift)
        excess, tolerance, flow = injection.copy(), np.zeros(len(adrift)), np.zeros(plan.count("edges"))
        excess[system.nodes], flow[system.edges] = last.march.imbalance, last.march.flow
        excess[system.nodes] -= np.maximum(system.boundary.rated_outflow - last.march.outflow, 0.0)
        tolerance[system.nodes] = 1e-9 * last.scales.flow[system.subnetwork]
        self._barriers = Barriers(last)
        inside = open_edges(plan) & adrift[plan.sources] & adrift[plan.targets]
        self._labels = labels = connected(len(adrift), plan.sources[inside], plan.targets[inside])
        count = len(adrift)
        self._excess = sum_by(labels, excess * adrift, count)
        touching = flow != 0
        passing = any_by(labels[plan.sources], touching, count) | any_by(labels[plan.targets], touching, count)
        self._busy = any_by(labels, injection != 0, count) | passing
        self._short = any_by(labels, adrift & (self._excess[labels] < -tolerance), count)
        self._over = any_by(labels, adrift & (self._excess[labels] > tolerance), count)
        # An edge that holds a pressure on its far side passes whatever that takes. No demand is behind such a flow.
        is_driven = np.zeros(len(flow), dtype=bool)
        is_driven[system.edges] = last.is_rigid & (last.march.flow != 0)
        is_driven &= ~inside
        self._drawn = sum_by(labels[plan.sources], flow * is_driven * adrift[plan.sources], count)
        self._fed = sum_by(labels[plan.targets], flow * is_driven * adrift[plan.targets], count)
        has_demand, has_supply = (any_by(labels, adrift & (sign * injection > 0), count) for sign in (-1, 1))
        has_inlet = any_by(labels[plan.targets], ~inside & adrift[plan.targets], count)
        self._conflicts = has_supply & ~has_inlet & (self._drawn > 0) & (self._over | self._short & ~has_demand)
        self._conflicts |= has_demand & ~has_supply & (self._fed > 0) & self._over
        self._short &= ~self._conflicts | self._feeds_demand(last, labels, adrift)
        self._conflicts &= ~self._short
        self._over &= ~self._conflicts
        leaders = first_by(labels, adrift & (injection != 0), count)
        self._leaders: Indices = np.where(leaders >= 0, leaders, first_by(labels, adrift, count))
        self.unserved = np.zeros(count)  # at one node of each island
        self.unserved[self._leaders[self._short]] = -self._excess[self._short]
        self.stranded = adrift & self._busy[labels]

    def findings(self) -> Iterator[BatchFinding]:
        exists = self._leaders >= 0
        balanced = exists & ~self._short & ~self._over & ~self._conflicts
        conflicts = self._describer(self._conflicts, self._conflicting)
        yield BatchFinding("nodes", self._leaders[self._conflicts], "error", "needs_pressure", conflicts)
        yield BatchFinding(
            "nodes", self._leaders[self._short], "error", "unserved", self._describer(self._short, self._starved)
        )
        yield BatchFinding(
            "nodes", self._leaders[self._over], "error", "no_outlet", self._describer(self._over, self._flooded)
        )
        loose, quiet = balanced & self._busy, balanced & ~self._busy
        yield BatchFinding(
            "nodes", self._leaders[loose], "error", "needs_pressure", self._describer(loose, self._loose)
        )
        yield BatchFinding("nodes", self._leaders[quiet], "warning", "isolated", self._describer(quiet, self._quiet))

    def closures(self) -> Iterator[BatchFinding]:
        """Yield only the flows that a closed edge leaves nowhere to go, or nowhere to come from."""
        plan, closed = self._plan, ~open_edges(self._plan)
        ends = np.append(plan.sources[closed], plan.targets[closed])
        is_closed_off = any_by(self._labels[ends], np.ones(len(ends), dtype=bool), len(self._labels))
        for islands, code, describe in (
            (self._short, "unserved", self._starved),
            (self._over, "no_outlet", self._flooded),
        ):
            islands = islands & is_closed_off
            yield BatchFinding("nodes", self._leaders[islands], "error", code, self._describer(islands, describe))

    @staticmethod
    def _feeds_demand(last: Pass, labels: Indices, adrift: Mask) -> Mask:
        """Return the islands whose flow all goes to set demands, and none of it to a set pressure."""
        system, march = last.system, last.march
        flowing = march.magnitude > 0
        meets_pressure = reachable(system.fixed, march.downstream[flowing], march.upstream[flowing])
        return ~any_by(labels[system.nodes], meets_pressure & adrift[system.nodes], len(labels))

    def _describer(
        self, islands: Mask, describe: Callable[[int, FindingWriter], str]
    ) -> Callable[[int, FindingWriter], str]:
        labels = np.flatnonzero(islands)
        return lambda index, write: describe(int(labels[index]), write)

    def _names(self, label: int, write: FindingWriter, mask: Mask | bool = True) -> str:
        return listing(write.name("nodes", int(row)) for row in np.flatnonzero((self._labels == label) & mask))

    def _behind(self, label: int, write: FindingWriter) -> str:
        member, plan = self._labels == label, self._plan
        border = np.flatnonzero(member[plan.sources] != member[plan.targets])
        return self._barriers.describe(border, write) or "no edge leads to a pressure boundary"

    def _starved(self, label: int, write: FindingWriter) -> str:
        lacking, cause = write(-self._excess[label], kinds.FLOW), self._behind(label, write)
        if where := self._names(label, write, self._injection < 0):
            return f"{lacking} is unserved at {where}: {cause}"
        if supplies := self._names(label, write, self._injection > 0):
            return f"{lacking} more is drawn than is set to come from {supplies}: {cause}"
        return f"{lacking} is drawn from {self._names(label, write)}, which does not get it: {cause}"

    def _conflicting(self, label: int, write: FindingWriter) -> str:
        given = self._injection[self._labels == label].sum()
        passing = write(self._drawn[label] + self._fed[label], kinds.FLOW)
        return (
            f"too many conditions: the flow of {write(abs(given), kinds.FLOW)} at "
            f"{self._names(label, write, self._injection != 0)} and the pressures beyond cannot all be held. "
            f"{self._behind(label, write)}, which with those pressures passes {passing}. And nothing sets the "
            f"pressure of {self._names(label, write)}: give it a pressure in place of the flow"
        )

    def _flooded(self, label: int, write: FindingWriter) -> str:
        where = self._names(label, write, self._injection > 0) or self._names(label, write)
        return f"{write(self._excess[label], kinds.FLOW)} has no way out of {where}: {self._behind(label, write)}"

    def _loose(self, label: int, write: FindingWriter) -> str:
        where = self._names(label, write)
        return f"too few conditions: nothing sets the pressure of {where}; {self._behind(label, write)}"

    def _quiet(self, label: int, write: FindingWriter) -> str:
        return f"the pressure of {self._names(label, write)} is undefined: {self._behind(label, write)}"


def islands_of(last: Pass, adrift: Mask) -> Islands:
    """Return the islands among the `adrift` nodes of the plan, whose pressure nothing holds."""
    islands = Islands(last, adrift)
    islands.classify()
    return islands
