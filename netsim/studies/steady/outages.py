"""Taking each edge, and one unit of each station, out of service in turn."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, combinations, islice
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Indices
from netsim.equipment.element import Edge
from netsim.errors import Fault, Finding, InputError, listing, suggestion
from netsim.network.contents import Contents
from netsim.network.network import Network, contents_of
from netsim.network.paths import matches
from netsim.network.results import ResultKey
from netsim.solver.compile.batch import take, with_added, with_status
from netsim.solver.compile.plan import Plan, names_of, numbers_of, plan_of
from netsim.solver.control.control import ControlLoops, control_loops_of
from netsim.solver.iteration.initial_guess import WarmStart
from netsim.solver.solve import solve_plan
from netsim.studies.batch.executor import ChunkExecutor
from netsim.studies.batch.result_columns import as_list, display_of, headings_of, results_to_collect
from netsim.studies.batch.solving import (
    MOST_CASES_WITH_FULL_WARNINGS,
    UNSERVED_FLOW,
    Segment,
    elements_per_case,
    solve_segments,
)
from netsim.studies.batch.table import StudyTable, TableColumns, object_column, stack_rows, take_rows
from netsim.units.display import Display

ESTIMATE_COLUMN = "unserved_is_upper_estimate"
_UNSERVED_HEAT = "totals.unserved_heat"
_WORST_EXCESS = ""  # the header of a working column, which no result can have
_FEWEST_EDGES_FOR_WARM_START = 200


def outages(
    network: Network,
    *,
    edges: str | Iterable[str] | None = None,
    pairs: bool = False,
    bypass: bool = False,
    collect: str | Iterable[str] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> Any:
    """Take each edge out of service in turn, and rank the outages by the harm that they do.

    Each edge that is not closed already is closed in one case. A station of several units also loses one unit in
    another case.

    Parameters
    ----------
    network : Network
        The plant, with all its equipment in its normal state.
    edges : str or list of str, optional
        The names or patterns of the edges to take out. By default all are taken out.
    pairs : bool, default False
        Whether to add a case for every two outages together.
    bypass : bool, default False
        Whether flow may pass a machine that is out. By default the machine is closed.
    collect : str or list of str, optional
        The paths of the results to collect. The default is the plant's power and its lowest pressure. The unserved
        flow is always collected, and so is the unserved heat if the plant has heat consumers.
    workers : int, default 1
        The number of processes on this machine that share the cases.
    scheduler : str, optional
        The address of a Dask scheduler, whose cluster then solves the cases. It cannot be combined with `workers`.

    Returns
    -------
    pandas.DataFrame
        A row for each outage, in SI, with the worst first: by unserved flow, then by unserved heat, and then by broken
        limits. Outages on which the solver did not converge are not ranked, and come last. `outage` names what is out,
        and `sweep` describes the columns that both studies have. Where the pressure runs out, all demand from there on
        counts as unserved, and `unserved_is_upper_estimate` is true. If such rows or unranked ones put the order in
        doubt, `attrs["findings"]` says so.

    Raises
    ------
    InputError
        If a name matches no edge, no edge is open, a path names no result, or `workers` or `scheduler` cannot be used.

    Examples
    --------
    Either of two mains can supply the town, but only one spur leads to the farm.

    >>> import netsim
    >>> network = netsim.load({
    ...     "netsim": 1,
    ...     "fluid": "cold_water",
    ...     "defaults": {"pipe": {"length": "1 km", "diameter": "100 mm", "roughness": "0.05 mm"}},
    ...     "nodes": {
    ...         "works": {"type": "source", "pressure": "5 bar"},
    ...         "town": {"type": "consumer", "flow": "8 kg/s"},
    ...         "farm": {"type": "consumer", "flow": "2 kg/s"},
    ...     },
    ...     "edges": {
    ...         "north": {"type": "pipe", "from": "works", "to": "town"},
    ...         "south": {"type": "pipe", "from": "works", "to": "town"},
    ...         "spur": {"type": "pipe", "from": "town", "to": "farm"},
    ...     },
    ... })
    >>> table = netsim.outages(network).set_index("outage")
    >>> table["totals.unserved_flow"].round(1).to_dict()  # in kg/s
    {'spur': 2.0, 'north': 0.0, 'south': 0.0}
    """
    return run_outages(network, edges, pairs, bypass, collect, ChunkExecutor(workers, scheduler)).frame()


class _Outage(NamedTuple):
    """An edge that is closed or bypassed, or a station that has lost some of its units."""

    edge: int  # its index among the network's edges
    status: str = ""  # empty if only units stop
    units_out: int = 0

    def label(self, edge_names: list[str]) -> str:
        name = edge_names[self.edge]
        if self.units_out == 1:
            return f"{name} (1 unit)"
        if self.units_out:
            return f"{name} ({self.units_out} units)"
        return f"{name} (bypassed)" if self.status == "bypassed" else name


_OutageCase = tuple[_Outage, ...]  # the outages that happen together


def _matching_edges(contents: Contents, patterns: list[str]) -> list[str]:
    names = []
    faults = []
    for pattern in patterns:
        if pattern in contents.edges:
            names.append(pattern)
        elif matching := [name for name in contents.edges if matches(pattern, name)]:
            names += matching
        else:
            faults.append(Fault(f"no edge has this name; {suggestion(pattern, contents.edges, 'edges')}", (pattern,)))
    if faults:
        raise InputError(faults)
    return list(dict.fromkeys(names))


def _single_outages(contents: Contents, patterns: list[str], bypass: bool) -> list[_Outage]:
    names = _matching_edges(contents, patterns) if patterns else list(contents.edges)
    singles = []
    for name in names:
        spec = contents.edges[name].spec
        if spec.status == "closed":
            continue
        edge = numbers_of(contents, "edges")[name]
        is_running_machine = spec.status == "open" and "power" in spec.outputs
        singles.append(_Outage(edge, "bypassed" if bypass and is_running_machine else "closed"))
        if spec.status == "open" and getattr(spec, "units", 1) > 1:
            singles.append(_Outage(edge, units_out=1))
    return singles


def _outage_cases(contents: Contents, singles: list[_Outage], pairs: bool) -> tuple[Iterator[_OutageCase], int]:
    """Return the cases and their number. They come as an iterator, since a large network has very many pairs."""
    alone: Iterator[_OutageCase] = ((outage,) for outage in singles)
    if not pairs:
        return alone, len(singles)
    specs = [item.spec for item in contents.edges.values()]
    one_unit_out = [outage for outage in singles if outage.units_out]
    two_units_out = [
        (outage._replace(units_out=2),) for outage in one_unit_out if getattr(specs[outage.edge], "units", 1) > 2
    ]
    on_two_edges = ((first, second) for first, second in combinations(singles, 2) if first.edge != second.edge)
    # The loss of a unit is not paired with the loss of its whole station.
    pair_count = len(singles) * (len(singles) - 1) // 2 - len(one_unit_out)
    return chain(alone, two_units_out, on_two_edges), len(singles) + len(two_units_out) + pair_count


@dataclass
class _OutagesJob:
    """Solves a chunk of outage cases as copies of one compiled plan, and returns their rows."""

    network: Network
    keys: list[ResultKey]
    display: Display
    is_terse: bool

    def __call__(self, chunk: list[_OutageCase]) -> TableColumns:
        control_loops = control_loops_of(self.network)
        contents = contents_of(control_loops.network)
        copies = take(plan_of(contents), np.zeros(len(chunk), dtype=np.intp))
        segment = Segment(control_loops, _with_outages(copies, chunk), _warm_start(control_loops, len(chunk)))
        (solved,) = solve_segments([segment])
        edge_names = names_of(contents)["edges"]
        return {
            "outage": object_column([" + ".join(outage.label(edge_names) for outage in case) for case in chunk]),
            **solved.columns(self.keys, self.display, is_terse=self.is_terse),
            ESTIMATE_COLUMN: solved.unserved_is_estimate,
            _WORST_EXCESS: solved.verdicts.worst_excess,
        }


def _warm_start(control_loops: ControlLoops, case_count: int) -> WarmStart | None:
    """In a large network one outage changes little, so each case starts from the solution of the intact plant."""
    contents = contents_of(control_loops.network)
    if control_loops.controls or len(contents.edges) < _FEWEST_EDGES_FOR_WARM_START:
        return None
    if "start" not in contents.cache:
        contents.cache["start"] = solve_plan(plan_of(contents)).as_start()
    intact = contents.cache["start"]
    return WarmStart(np.tile(intact.nodes, (case_count, 1)), np.tile(intact.edges, (case_count, 1)))


def _with_outages(plan: Plan, cases: list[_OutageCase]) -> Plan:
    """Apply the outages of each case to its copy of the network in the plan."""
    rows_by_change: dict[tuple[str, int], list[int]] = {}
    for first_row, case in zip(plan.starts["edges"].tolist(), cases, strict=False):
        for outage in case:
            rows_by_change.setdefault((outage.status, outage.units_out), []).append(first_row + outage.edge)
    for (status, units_out), rows in rows_by_change.items():
        plan = with_status(plan, np.array(rows), status) if status else _with_units_out(plan, np.array(rows), units_out)
    return plan


def _with_units_out(plan: Plan, rows: Indices, count: int) -> Plan:
    """Stop `count` units of the stations in these rows. Each equipment type says which of its fields that changes."""
    group_numbers, rows_in_group = plan.places["edges"][rows].T
    for number in np.unique(group_numbers):
        group = plan.groups["edges"][number]
        assert issubclass(group.kind, Edge)
        is_in_group = group_numbers == number
        values = group.columns.take(rows_in_group[is_in_group]).values
        for name, column in group.kind.with_units_out(values, count).items():
            plan = with_added(plan, "edges", name, rows[is_in_group], column - values[name])
    return plan


def run_outages(
    network: Network,
    edges: str | Iterable[str] | None,
    pairs: bool,
    bypass: bool,
    collect: str | Iterable[str] | None,
    executor: ChunkExecutor,
    units: str = "",
) -> StudyTable:
    """Do the work of `outages`. `units` is the text of the option `--units`."""
    contents = contents_of(network)
    singles = _single_outages(contents, as_list(edges), bypass)
    if not singles:
        raise InputError("there is no open edge to take out")
    paths = [UNSERVED_FLOW]
    if any("unserved_heat" in item.spec.outputs for item in contents.edges.values()):
        paths.append(_UNSERVED_HEAT)
    paths += as_list(collect) or ["totals.power", "totals.lowest_pressure"]
    keys = results_to_collect(contents, paths)
    display = display_of(contents, units)
    control_loops_of(network)  # this refuses a faulty control before anything is solved
    cases, total = _outage_cases(contents, singles, pairs)
    with executor:
        size = executor.chunk_size(total, elements_per_case(contents))
        chunks = iter(lambda: list(islice(cases, size)), [])  # this ends at the first empty chunk
        job = _OutagesJob(network, keys, display, is_terse=total > MOST_CASES_WITH_FULL_WARNINGS)
        columns = stack_rows(executor.run(job, chunks, total, "Outages"))
    table = StudyTable({}, headings_of(contents, keys), display, total)
    if columns:  # an interrupted study may have no rows
        table.columns = _worst_first(columns)
        table.findings += _ranking_findings(table.columns)
    return table


def _worst_first(columns: TableColumns) -> TableColumns:
    """Sort the rows, and drop the working column. An unserved flow that is undefined counts as the worst."""
    statuses = columns["status"]
    # Rounding makes shortfalls equal that differ only by noise, so that their limits decide the order.
    unserved_flow = np.array([float(f"{value:.9g}") for value in np.nan_to_num(columns[UNSERVED_FLOW], nan=np.inf)])
    unserved_heat = np.nan_to_num(columns.get(_UNSERVED_HEAT, np.zeros(len(statuses)))).round()
    broken_limits = np.nan_to_num(columns["broken_limits"], nan=np.inf)
    worst_excess = columns.pop(_WORST_EXCESS)
    criteria = [
        statuses == "not_converged",
        -unserved_flow,
        -unserved_heat,
        statuses == "solved",
        -broken_limits,
        -worst_excess,
    ]
    return take_rows(columns, np.lexsort(criteria[::-1]))  # lexsort takes the main criterion last


def _ranking_findings(columns: TableColumns) -> Iterator[Finding]:
    """Yield a warning for each reason to doubt the order of the rows."""
    if estimated := columns["outage"][columns[ESTIMATE_COLUMN]].tolist():
        message = (
            f"the unserved flow is an upper estimate for {listing(estimated)}: the pressure runs out, and all demand "
            "from there on is counted, though shedding far less may do. The ranking rests on these estimates, so the "
            "true order may differ; `capacity`, with the edge closed, finds how much can be served"
        )
        yield Finding("warning", "upper_estimate", None, message)
    if unsolved := columns["outage"][columns["status"] == "not_converged"].tolist():
        message = (
            f"the solver did not converge without {listing(unsolved, last='or')}. Those rows come last and are not "
            "ranked: each may be harmless, or the worst of all"
        )
        yield Finding("warning", "not_converged", None, message)
