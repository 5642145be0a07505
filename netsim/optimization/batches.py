"""Turning candidates that share one layout into segments of a batch, with as few compilations as can be.

A `CaseSet` applies numbers straight to the compiled arrays, but compiles the network anew for each combination of
options that are words. Two kinds of word are common in designs, and are applied to the arrays here as well: the
statuses of edges, and models that differ only in their numbers.
"""

from dataclasses import dataclass, replace

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.errors import InputError
from netsim.network.network import Network, contents_of
from netsim.optimization.decisions import Decision
from netsim.optimization.split_pipes import path_in
from netsim.solver.compile.batch import with_status
from netsim.solver.compile.parametric import Options, options_for
from netsim.solver.compile.plan import Plan, plan_of
from netsim.solver.control.control import control_loops_of
from netsim.studies.batch.axes import Axis
from netsim.studies.batch.case_set import CaseSet
from netsim.studies.batch.solving import Segment

_EDGE_STATUSES = {"open", "closed", "bypassed"}


@dataclass(frozen=True, slots=True)
class LayoutCases:
    """The candidates that place their units alike, and differ only in their decisions. See `prepare_layout`."""

    decisions: dict[int, Decision]  # by gene
    status_edges: dict[int, Indices]  # for each gene that chooses a status, the edges that get it
    model_options: dict[int, Options]  # for each gene that chooses a model, what each option changes in the arrays
    case_set_genes: list[int]  # all other genes, in the order of the case set's axes
    case_set: CaseSet

    def segments(self, rows: Floats) -> tuple[list[tuple[Indices, Segment]], dict[int, str]]:
        """Return the segments with their places among the rows, and the reason for each row that is invalid."""
        numbers = np.empty((len(rows), len(self.case_set_genes)))
        for column, gene in enumerate(self.case_set_genes):
            numbers[:, column] = self.decisions[gene].numbers(rows[:, gene])
        segments, reasons = self.case_set.segments(numbers)
        return [(members, self._with_words(segment, rows[members])) for members, segment in segments], reasons

    def _with_words(self, segment: Segment, rows: Floats) -> Segment:
        """Give each case of a segment the models and the statuses that its row chooses."""
        plan = segment.plan
        for gene, options in self.model_options.items():
            plan = options.picked(plan, self.decisions[gene].numbers(rows[:, gene]).astype(np.intp))
        edges_by_status: dict[str, Indices] = {}  # numbered through the whole segment
        for gene, edges in self.status_edges.items():
            decision = self.decisions[gene]
            for number, status in enumerate(decision.axis.choices or ()):
                case_starts = plan.starts["edges"][:-1][decision.numbers(rows[:, gene]) == number]
                earlier = edges_by_status.get(status, edges[:0])
                edges_by_status[status] = np.append(earlier, case_starts[:, None] + edges)
        for status, edges in edges_by_status.items():
            if status != "open":  # They were compiled open.
                plan = with_status(plan, edges, status)
        return segment._replace(plan=plan)


def prepare_layout(network: Network, decisions: dict[int, Decision], *, is_reused: bool) -> LayoutCases:
    """Find how each decision reaches the compiled arrays of a network that has its units inserted.

    For statuses and models that takes some compilations, which only a layout that `is_reused` repays.
    """
    contents = contents_of(network)
    axes = {
        gene: replace(decision.axis, path=path_in(contents, decision.axis.path)) for gene, decision in decisions.items()
    }
    word_axes = {gene: axis for gene, axis in axes.items() if axis.choices and is_reused}
    status_genes = [gene for gene, axis in word_axes.items() if _chooses_status(axis)]
    first_words = {gene: "open" if gene in status_genes else axis.value(0) for gene, axis in word_axes.items()}
    try:
        # The effect of each option is measured against a reference, in which every decision has its first value.
        reference = network.set({axes[gene].path: word for gene, word in first_words.items()})
        reference = reference.set(
            {axis.path: axis.value(axis.numbers[0]) for gene, axis in axes.items() if gene not in word_axes}
        )
        status_edges = {gene: _edges_reached(reference, axes[gene].path) for gene in status_genes}
        model_options = _model_options(reference, axes, status_genes) if word_axes else {}
        network = network.set({axes[gene].path: first_words[gene] for gene in {*status_edges, *model_options}})
    except InputError:  # Those values do not go together, so the case set has to handle every decision.
        status_edges, model_options = {}, {}
    case_set_genes = [gene for gene in axes if gene not in status_edges and gene not in model_options]
    case_set = CaseSet(network, [axes[gene] for gene in case_set_genes], is_reused)
    return LayoutCases(decisions, status_edges, model_options, case_set_genes, case_set)


def _chooses_status(axis: Axis) -> bool:
    return axis.path.endswith(".status") and all(str(word) in _EDGE_STATUSES for word in axis.choices or ())


def _edges_reached(reference: Network, status_path: str) -> Indices:
    """Return the numbers of the edges that close when a status is set to closed. A pair or a split pipe has several."""
    before = contents_of(reference).edges.values()
    after = contents_of(reference.set({status_path: "closed"})).edges.values()
    return np.flatnonzero([old.spec.status != new.spec.status for old, new in zip(before, after, strict=True)])


def _model_options(reference: Network, axes: dict[int, Axis], status_genes: list[int]) -> dict[int, Options]:
    """Return the changes to the arrays for each choice of a model, if no other decision can reach the same numbers."""
    plan = _compiled(reference)
    if any("." not in axis.path or axis.path.startswith("defaults.") for axis in axes.values()):
        return {}  # A parameter or a default might reach any element.
    elements = [_element_of(axis) for gene, axis in axes.items() if gene not in status_genes]
    options_by_gene = {}
    for gene, axis in axes.items():
        if axis.choices and axis.path.endswith(".model") and elements.count(_element_of(axis)) == 1:
            plans = [_compiled(reference.set({axis.path: model})) for model in axis.choices]
            if options := options_for(plan, plans):
                options_by_gene[gene] = options
    return options_by_gene


def _element_of(axis: Axis) -> str:
    return axis.path.removeprefix("edges.").split(".")[0]


def _compiled(network: Network) -> Plan:
    return plan_of(contents_of(control_loops_of(network).network))
