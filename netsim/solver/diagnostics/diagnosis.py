"""Judging what the iteration left. Only the first cause of a failure is told: what follows from it means nothing."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by
from netsim.equipment.element import Edge
from netsim.solver.compile.plan import Plan
from netsim.solver.diagnostics.audit import Audit
from netsim.solver.diagnostics.findings import BatchFinding, in_batch
from netsim.solver.diagnostics.infeasibility import impossible_states
from netsim.solver.diagnostics.islands import Islands, islands_of
from netsim.solver.diagnostics.no_flow import with_cause_of_no_flow
from netsim.solver.diagnostics.non_convergence import non_convergence
from netsim.solver.diagnostics.points import Points
from netsim.solver.diagnostics.warning_checks import warning_checks
from netsim.solver.iteration.iterate import Iterated
from netsim.solver.iteration.single_pass import Pass


@dataclass(frozen=True, slots=True)
class Diagnosis:
    """The masks have an entry for each node of the plan."""

    findings: list[BatchFinding]
    failed: Mask  # its subnetwork has an error, so it has no values
    adrift: Mask  # nothing holds its pressure
    beyond: Mask  # it lies downstream of the place where the plant fails
    audit: Audit
    islands: Islands | None  # of the nodes that are adrift


class _FindingLog:
    """Collects findings, and marks the subnetworks that have an error as `failed`, with those coupled to them."""

    def __init__(self, plan: Plan, coupled: Indices) -> None:
        self._plan, self._coupled = plan, coupled
        self.findings: list[BatchFinding] = []
        self.failed = np.zeros(plan.count("nodes"), dtype=bool)

    def add(self, findings: Iterable[BatchFinding], hidden: Mask | None = None, spared: Indices | None = None) -> None:
        """Keep findings, except about `hidden` nodes and their edges.

        The `spared` edges keep theirs whatever becomes of the nodes that they lead to.
        """
        for finding in (finding for finding in findings if len(finding.rows)):
            at_nodes = finding.section == "nodes"
            nodes = finding.rows if at_nodes else self._plan.sources[finding.rows]
            if hidden is not None:
                shown = ~hidden[nodes] & ~hidden[nodes if at_nodes else self._plan.targets[finding.rows]]
                if spared is not None and len(spared) and not at_nodes:
                    shown |= np.isin(finding.rows, spared) & ~hidden[nodes]
                finding, nodes = finding.only(shown), nodes[shown]
            self.findings.append(finding)
            if finding.severity == "error":
                self.failed |= np.isin(self._coupled, self._coupled[nodes])


def diagnose(
    iterated: Iterated,
    points: list[Points],
    node_findings: list[BatchFinding],
    edge_findings: list[BatchFinding],
    dew_point_margins: Floats,
) -> Diagnosis:
    """Look for errors in the order of cause and effect, and then for warnings about what has a solution.

    The findings that are given are those of the equipment types. The margins are those of the plan's nodes.
    """
    last = iterated.last
    system, plan = last.system, last.system.plan
    log = _FindingLog(plan, system.layout.plan_coupled_groups)
    failed = log.failed  # grows as errors are added
    # A pressure that only a numerical guard holds is no result. Where fluid flows there, the module refuses it.
    unbounded = (last.march.gathered("unbounded") > 0) & (last.guess.active == 0) & (last.march.magnitude == 0)
    held = last.anchored(without=unbounded if unbounded.any() else None)
    adrift = ~system.is_chosen
    adrift[system.nodes] = ~held

    log.add(node_findings)
    log.add(non_convergence(iterated), hidden=failed.copy())
    unjudged = failed.copy()  # what the iteration left there shows nothing
    impossible, beyond = impossible_states(last, points, held & ~failed[system.nodes])
    log.add(impossible)

    others = [*edge_findings, *warning_checks(last, points, dew_point_margins[system.nodes])]
    others = [with_cause_of_no_flow(finding, last) for finding in others if len(finding.rows)]
    shortfalls = [finding for finding in others if finding.keeps_values]
    errors = [finding for finding in others if not finding.keeps_values and finding.severity == "error"]
    warnings = [finding for finding in others if not finding.keeps_values and finding.severity != "error"]
    log.add(errors, hidden=failed | adrift)
    audit = Audit(last, ~any_by(system.subnetwork, failed[system.nodes] | ~held, system.subnetwork_count))
    audit.add_up()
    log.add(audit.findings())

    # A closed edge that traps a set flow is the cause of whatever else goes wrong around it, so it is told first.
    if (adrift_and_failed := adrift & failed & ~unjudged).any():
        log.findings[:0] = islands_of(last, adrift_and_failed).closures()
    adrift &= ~failed
    islands = islands_of(last, adrift) if adrift.any() else None
    log.findings[:0] = islands.findings() if islands else ()

    log.add((finding for finding in warnings if not finding.is_likely_cause), failed | adrift, system.edges[unbounded])
    log.add((finding for finding in warnings if finding.is_likely_cause), hidden=adrift | unjudged)
    log.findings += [finding.only(~failed[plan.sources[finding.rows]]) for finding in [*shortfalls, *_cut_off(last)]]
    return Diagnosis(log.findings, failed, adrift, any_by(system.nodes, beyond, len(failed)), audit, islands)


def _cut_off(last: Pass) -> Iterator[BatchFinding]:
    """Yield what the types say of their open edges that no pressure boundary reaches."""
    plan = last.system.plan
    is_cut_off = last.system.layout.is_open & ~last.system.is_chosen[plan.sources]
    for group in plan.groups["edges"] if is_cut_off.any() else ():
        assert issubclass(group.kind, Edge)
        for finding in group.kind.findings_when_cut_off(group.columns):
            of_cut_off = replace(finding, where=finding.where & is_cut_off[group.rows])
            yield with_cause_of_no_flow(in_batch(of_cut_off, "edges", group.rows), last)
