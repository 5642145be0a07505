"""Turning candidates that share one layout into segments of a batch, with as few compilations as can be."""

from dataclasses import replace

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.errors import InputError
from netsim.network.network import Network, contents_of
from netsim.optimization.decisions import Decision
from netsim.optimization.split_pipes import path_in
from netsim.solver.compile.batch import with_status
from netsim.solver.compile.parametric import Options, options_for
from netsim.solver.compile.plan import plan_of
from netsim.solver.control.control import control_loops_of
from netsim.studies.batch.case_set import CaseSet
from netsim.studies.batch.solving import Segment

_STATUSES = {"open", "closed", "bypassed"}


class Layout:
    """Numbers move the compiled arrays. So do statuses, and models that differ only in numbers."""

    def __init__(self, network: Network, decisions: dict[int, Decision], *, is_reused: bool) -> None:
        contents = contents_of(network)
        self._decisions = decisions
        axes = {gene: replace(one.axis, path=path_in(contents, one.axis.path)) for gene, one in decisions.items()}
        self._statuses: dict[int, Indices] = {}
        self._tables: dict[int, Options] = {}
        listed = {gene: axis for gene, axis in axes.items() if axis.choices and is_reused}
        switched = {
            gene: axis
            for gene, axis in listed.items()
            if axis.path.endswith(".status") and all(str(word) in _STATUSES for word in axis.choices or ())
        }
        try:
            fixed = network.set(
                {axis.path: "open" if gene in switched else axis.value(0) for gene, axis in listed.items()}
            )
            fixed = fixed.set(
                {axis.path: axis.value(axis.numbers[0]) for gene, axis in axes.items() if gene not in listed}
            )
            plan = plan_of(contents_of(control_loops_of(fixed).network)) if listed else None
            for gene, axis in switched.items():
                closed = contents_of(fixed.set({axis.path: "closed"})).edges.values()
                pairs = zip(contents_of(fixed).edges.values(), closed, strict=True)
                self._statuses[gene] = np.flatnonzero([old.spec.status != new.spec.status for old, new in pairs])
            models = {gene: axis for gene, axis in listed.items() if axis.path.endswith(".model")}
            elements = [
                axis.path.removeprefix("edges.").split(".")[0] for gene, axis in axes.items() if gene not in switched
            ]
            # Another decision, or a parameter, might reach the same numbers.
            if plan and all("." in axis.path and not axis.path.startswith("defaults.") for axis in axes.values()):
                for gene, axis in models.items():
                    others = (control_loops_of(fixed.set({axis.path: word})).network for word in axis.choices or ())
                    is_alone = elements.count(axis.path.removeprefix("edges.").split(".")[0]) == 1
                    if is_alone and (table := options_for(plan, [plan_of(contents_of(one)) for one in others])):
                        self._tables[gene] = table
            done = {*self._statuses, *self._tables}
            network = network.set(
                {axes[gene].path: "open" if gene in switched else axes[gene].value(0) for gene in done}
            )
        except InputError:
            self._statuses, self._tables = {}, {}
        self._genes = [gene for gene in axes if gene not in self._statuses and gene not in self._tables]
        self._family = CaseSet(network, [axes[gene] for gene in self._genes], is_reused)

    def segments(self, rows: Floats) -> tuple[list[tuple[Indices, Segment]], dict[int, str]]:
        numbers = np.array([self._decisions[gene].numbers(rows[:, gene]) for gene in self._genes])
        found, invalid = self._family.segments(numbers.T.reshape(len(rows), -1) if self._genes else rows[:, :0])
        return [(members, self._moved(segment, rows[members])) for members, segment in found], invalid

    def _moved(self, segment: Segment, rows: Floats) -> Segment:
        plan, changed = segment.plan, dict[str, Indices]()
        for gene, table in self._tables.items():
            plan = table.picked(plan, self._decisions[gene].numbers(rows[:, gene]).astype(np.intp))
        for gene, edges in self._statuses.items():
            decision = self._decisions[gene]
            for number, status in enumerate(decision.axis.choices or ()):
                starts = plan.starts["edges"][:-1][decision.numbers(rows[:, gene]) == number]
                changed[status] = np.append(changed.get(status, edges[:0]), starts[:, None] + edges)
        for status, edges in changed.items():
            plan = plan if status == "open" else with_status(plan, edges, status)
        return segment._replace(plan=plan)
