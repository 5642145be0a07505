"""Naming the edges that keep fluid from moving."""

from dataclasses import replace
from typing import Any

import numpy as np

from netsim.arrays import Indices, Mask
from netsim.equipment.module import SHUT
from netsim.errors import listing
from netsim.graphs import connected
from netsim.lazy import lazy
from netsim.solver.compile.layout import open_edges
from netsim.solver.diagnostics.findings import BatchFinding, FindingWriter
from netsim.solver.iteration.equations import LAST_CAP
from netsim.solver.iteration.single_pass import Pass


class Barriers:
    """Says why edges of the plan pass no more than they do. Nothing is worked out until somebody reads it."""

    def __init__(self, last: Pass) -> None:
        self._last = last

    @lazy
    def _states(self) -> Any:
        last = self._last
        states = np.where(open_edges(last.system.plan), "isolated", "closed").astype(object)
        states[last.system.edges] = last.march.state_names(last.guess.active)
        return states

    def _reason(self, row: int, write: FindingWriter) -> str:
        last, system, state = self._last, self._last.system, self._states[row]
        if state in ("closed", "isolated"):
            return str(state)
        edge = int(np.searchsorted(system.edges, row))
        if state == SHUT:
            ends = [system.sources[edge], system.targets[edge]]
            if last.guess.active[edge] == LAST_CAP or not last.system.one_way[edge]:
                giver, taker = ends if last.guess.active[edge] == LAST_CAP else ends[::-1]
                for node, allowed, verb in (
                    (giver, system.boundary.can_supply, "supplies"),
                    (taker, system.boundary.can_receive, "takes in"),
                ):
                    if not allowed[node]:
                        return f"shut, since {write.name('nodes', system.nodes[node])} {verb} nothing"
            return SHUT
        module = next(block.module for block in system.blocks if edge in block.rows)
        if state in module.limiting_states:
            return module.limiting_states[state]
        has_inlet, has_outlet = last.law.by_source[edge] > 0, last.law.by_target[edge] > 0
        if has_inlet and has_outlet:
            return "running with no flow"
        return f"holding its {'inlet pressure' if has_inlet else 'outlet pressure' if has_outlet else 'flow'}"

    def describe(self, rows: Indices, write: FindingWriter) -> str:
        """Return such as `V1 and V2 are closed, and K is holding its outlet pressure`."""
        names: dict[str, list[str]] = {"closed": []}
        for row in rows.tolist():
            names.setdefault(self._reason(row, write), []).append(write.name("edges", row))
        return ", and ".join(
            f"{listing(group)} {'is' if len(group) == 1 else 'are'} {reason}"
            for reason, group in names.items()
            if group
        )

    @lazy
    def _stillness(self) -> tuple[Mask, Mask, Indices]:
        """The edges that are barred, the nodes that nothing flows through, and the stretches of still fluid."""
        system, plan = self._last.system, self._last.system.plan
        is_barred = (self._states == "closed") | (self._states == SHUT)
        is_still = np.ones(plan.count("nodes"), dtype=bool)
        is_still[system.nodes] = self._last.march.inflow == 0
        joins = ~is_barred & is_still[plan.sources] & is_still[plan.targets]
        return is_barred, is_still, connected(len(is_still), plan.sources[joins], plan.targets[joins])

    def around(self, row: int) -> Indices:
        """Return the closed and shut edges that border on the still fluid at the ends of an edge."""
        plan, (is_barred, is_still, stretches) = self._last.system.plan, self._stillness
        ends = np.array([plan.sources[row], plan.targets[row]])
        is_near = np.isin(stretches, stretches[ends[is_still[ends]]])
        rows = np.flatnonzero(is_barred & (is_near[plan.sources] | is_near[plan.targets]))
        closed = rows[self._states[rows] == "closed"]
        return np.asarray(closed if len(closed) else rows[rows != row])


def with_cause_of_no_flow(finding: BatchFinding, last: Pass) -> BatchFinding:
    """Put the closed valve before the coil that it starves."""
    if not finding.needs_flow:
        return finding
    barriers = Barriers(last)

    def describe(index: int, write: FindingWriter) -> str:
        cause, symptom = (
            barriers.describe(barriers.around(int(finding.rows[index])), write),
            finding.describe(index, write),
        )
        return f"{cause}, so {symptom}" if cause else symptom

    return replace(finding, describe=describe)
