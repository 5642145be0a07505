"""Judging what the iteration left. Only the first cause of a failure is told: what follows from it means nothing."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by, has_any
from netsim.equipment.element import Edge, Node
from netsim.solver.compile.groups import Group
from netsim.solver.compile.plan import Plan
from netsim.solver.diagnostics.audit import Audit, audit_of
from netsim.solver.diagnostics.findings import BatchFinding, in_batch
from netsim.solver.diagnostics.infeasibility import impossible_states
from netsim.solver.diagnostics.islands import Islands, islands_of
from netsim.solver.diagnostics.no_flow import with_cause_of_no_flow
from netsim.solver.diagnostics.non_convergence import non_convergence
from netsim.solver.diagnostics.points import Points
from netsim.solver.diagnostics.warning_checks import flooded_separators, warning_checks
from netsim.solver.iteration.iterate import Iterated
from netsim.solver.iteration.single_pass import Pass


class Diagnosis(NamedTuple):
    """The masks have an entry for each node of the plan."""

    findings: list[BatchFinding]  # all errors, and the warnings that were found on the way
    failed: Mask  # its subnetwork has an error, so it has no values
    adrift: Mask  # nothing holds its pressure
    stranded: Mask  # it is adrift, and so are flows that it should have
    unjudged: Mask  # the iteration left nothing there that shows anything
    beyond: Mask  # it lies downstream of the place where the plant fails
    withholds: bool  # whether any node has failed or is adrift
    unbounded_edges: Indices  # those whose outlet pressure only a numerical guard holds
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
        for finding in [finding for finding in findings if len(finding.rows)]:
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


def diagnose(iterated: Iterated, points: list[Points]) -> Diagnosis:
    """Look for errors, in the order of cause and effect."""
    last = iterated.last
    system, plan = last.system, last.system.plan
    log = _FindingLog(plan, system.layout.plan_coupled_groups)
    failed = log.failed  # grows as errors are added
    # A pressure that only a numerical guard holds is no result. Where fluid flows there, the module refuses it.
    unbounded = last.march.gathered("unbounded") > 0
    if has_unbounded := has_any(unbounded):
        unbounded &= (last.guess.active == 0) & (last.march.magnitude == 0)
    held = last.anchored(without=unbounded if has_unbounded and has_any(unbounded) else None)
    adrift = ~system.is_chosen
    adrift[system.nodes] = ~held

    log.add(finding for group in plan.groups["nodes"] for finding in _of_given_states(group))
    log.add(non_convergence(iterated), hidden=failed.copy())
    unjudged = failed.copy()
    impossible, beyond = impossible_states(last, points, held & ~failed[system.nodes])
    log.add(impossible)

    errors = [*_of_modules(last, points, are_errors=True), *flooded_separators(last)]
    errors = [with_cause_of_no_flow(finding, last) for finding in errors]
    log.add((finding for finding in errors if not finding.keeps_values), hidden=failed | adrift)
    audit = audit_of(last, held & ~failed[system.nodes])
    log.add(audit.findings())

    islands, stranded = None, adrift
    if has_any(adrift):
        # A closed edge that traps a set flow is the cause of whatever else goes wrong around it, so it is told first.
        if (adrift_and_failed := adrift & failed & ~unjudged).any():
            log.findings[:0] = islands_of(last, adrift_and_failed).closures()
        adrift &= ~failed
        if has_any(adrift):
            islands = islands_of(last, adrift)
            log.findings[:0], stranded = islands.findings(), islands.stranded
        errors += [replace(finding, keeps_values=True) for finding in _cut_off(last)]
    log.findings += [finding.only(~failed[plan.sources[finding.rows]]) for finding in errors if finding.keeps_values]
    withholds, beyond = bool(islands or has_any(failed)), any_by(system.nodes, beyond, len(failed))
    return Diagnosis(
        log.findings, failed, adrift, stranded, unjudged, beyond, withholds, system.edges[unbounded], audit, islands
    )


def warnings_of(
    last: Pass, points: list[Points], diagnosis: Diagnosis, node_results: Mapping[str, Floats]
) -> list[BatchFinding]:
    """Look for what deserves attention in whatever has a solution."""
    system = last.system
    log = _FindingLog(system.plan, system.layout.plan_coupled_groups)
    warnings = [
        *_of_modules(last, points, are_errors=False),
        *warning_checks(last, points, node_results),
    ]
    hidden = diagnosis.failed | diagnosis.adrift if diagnosis.withholds else None
    log.add((finding for finding in warnings if not finding.is_likely_cause), hidden, diagnosis.unbounded_edges)
    log.add((finding for finding in warnings if finding.is_likely_cause), hidden=diagnosis.adrift | diagnosis.unjudged)
    return log.findings


def _of_given_states(group: Group) -> list[BatchFinding]:
    """Return what a node type says of the state that its nodes are given, which no solve changes."""
    if "findings" not in group.memory:
        assert issubclass(group.kind, Node)
        findings = group.kind.findings(group.columns, group.fed)
        group.memory["findings"] = [in_batch(finding, "nodes", group.rows) for finding in findings]
    return list(group.memory["findings"])


def _of_modules(last: Pass, points: list[Points], are_errors: bool) -> Iterator[BatchFinding]:
    for block, along in zip(last.system.blocks, points, strict=True):
        for finding in block.module.errors(along.outcome) if are_errors else block.module.findings(along.outcome):
            if (finding.severity == "error") == are_errors and has_any(finding.where):
                yield in_batch(finding, "edges", last.system.edges[block.rows])


def _cut_off(last: Pass) -> Iterator[BatchFinding]:
    """Yield what the types say of their open edges that no pressure boundary reaches."""
    plan = last.system.plan
    is_cut_off = last.system.layout.is_open & ~last.system.is_chosen[plan.sources]
    for group in plan.groups["edges"] if has_any(is_cut_off) else ():
        assert issubclass(group.kind, Edge)
        for finding in group.kind.findings_when_cut_off(group.columns):
            of_cut_off = replace(finding, where=finding.where & is_cut_off[group.rows])
            yield with_cause_of_no_flow(in_batch(of_cut_off, "edges", group.rows), last)
