"""Each edge, and each unit of a station, out in turn."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, combinations, islice
from typing import Any, NamedTuple

import numpy as np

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
from netsim.studies.batch.solving import (
    MOST_WORDED,
    UNSERVED,
    Segment,
    display_of,
    headings_of,
    listed,
    size_of,
    solve_segments,
    wanted_results,
)
from netsim.studies.batch.table import Columns, StudyTable, objects, picked, stacked
from netsim.units.display import Display

ESTIMATE = "unserved_is_upper_estimate"
_UNHEATED = "totals.unserved_heat"

_LARGE = 200  # edges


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
    """Return a DataFrame in SI with one row an outage, worst first: by unserved flow, and then by broken limits.

    Each edge is closed in turn, and a station of several units also loses one of them. `edges` narrows the study to
    names or patterns, `pairs` adds every two outages together, and `bypass` lets flow pass a machine that is out.
    Where the pressure runs out, the unserved flow is only an upper estimate, and `unserved_is_upper_estimate` says so.
    Outages on which the solver did not converge are not ranked, and come last.
    """
    return run_outages(network, edges, pairs, bypass, collect, ChunkExecutor(workers, scheduler)).frame()


class _Outage(NamedTuple):
    edge: int
    status: str = ""  # empty when only units stop
    units: int = 0

    def label(self, names: list[str]) -> str:
        if self.units:
            return f"{names[self.edge]} ({self.units} unit{'s' * (self.units > 1)})"
        return names[self.edge] + " (bypassed)" * (self.status == "bypassed")


def _candidates(contents: Contents, patterns: list[str], bypass: bool) -> list[_Outage]:
    names, faults = {} if patterns else dict.fromkeys(contents.edges), []
    for pattern in patterns:
        found = [pattern] if pattern in contents.edges else [name for name in contents.edges if matches(pattern, name)]
        names |= dict.fromkeys(found)
        if not found:
            faults.append(Fault(f"no edge has this name; {suggestion(pattern, contents.edges, 'edges')}", (pattern,)))
    if faults:
        raise InputError(faults)
    candidates = []
    for name in names:
        spec, number = contents.edges[name].spec, numbers_of(contents, "edges")[name]
        if spec.status != "closed":
            is_running = spec.status == "open" and "power" in spec.outputs
            candidates.append(_Outage(number, "bypassed" if bypass and is_running else "closed"))
            if spec.status == "open" and getattr(spec, "units", 1) > 1:
                candidates.append(_Outage(number, units=1))
    return candidates


def _cases(contents: Contents, singles: list[_Outage], pairs: bool) -> tuple[Iterator[tuple[_Outage, ...]], int]:
    cases: Iterator[tuple[_Outage, ...]] = ((one,) for one in singles)
    if not pairs:
        return cases, len(singles)
    specs = [item.spec for item in contents.edges.values()]
    partial = [one for one in singles if one.units]
    doubles = [(one._replace(units=2),) for one in partial if getattr(specs[one.edge], "units", 1) > 2]
    apart = (pair for pair in combinations(singles, 2) if pair[0].edge != pair[1].edge)
    return chain(cases, doubles, apart), len(singles) * (len(singles) + 1) // 2 + len(doubles) - len(partial)


@dataclass
class _Job:
    network: Network
    wanted: list[ResultKey]
    display: Display
    is_terse: bool

    def _start(self, control_loops: ControlLoops, count: int) -> WarmStart | None:
        """In a large network one outage changes little, so each goes on from the whole plant's solution."""
        contents = contents_of(control_loops.network)
        if control_loops.controls or len(contents.edges) < _LARGE:
            return None
        if "start" not in contents.cache:
            contents.cache["start"] = solve_plan(plan_of(contents)).as_start()
        return WarmStart(
            *(np.tile(part, (count, 1)) for part in (contents.cache["start"].nodes, contents.cache["start"].edges))
        )

    def __call__(self, chunk: list[tuple[_Outage, ...]]) -> Columns:
        control_loops = control_loops_of(self.network)
        contents = contents_of(control_loops.network)
        plan = take(plan_of(contents), np.zeros(len(chunk), dtype=np.intp))
        rows: dict[tuple[str, int], list[int]] = {}
        for start, case in zip(plan.starts["edges"].tolist(), chunk, strict=False):
            for outage in case:
                rows.setdefault(outage[1:], []).append(start + outage.edge)
        for (status, units), own in rows.items():
            plan = with_status(plan, np.array(own), status) if status else _with_units_out(plan, np.array(own), units)
        (solved,) = solve_segments([Segment(control_loops, plan, self._start(control_loops, len(chunk)))])
        names = names_of(contents)["edges"]
        labels = objects([" + ".join(outage.label(names) for outage in case) for case in chunk])
        columns = solved.columns(self.wanted, self.display, is_terse=self.is_terse)
        return {"outage": labels, **columns, ESTIMATE: solved.unserved_is_estimate, "": solved.verdicts.excess}


def _with_units_out(plan: Plan, rows: Any, count: int) -> Plan:
    numbers, places = plan.places["edges"][rows].T
    for number in np.unique(numbers):
        group, own = plan.groups["edges"][number], numbers == number
        assert issubclass(group.kind, Edge)
        values = group.columns.take(places[own]).values
        for name, column in group.kind.with_units_out(values, count).items():
            plan = with_added(plan, "edges", name, rows[own], column - values[name])
    return plan


def run_outages(
    network: Network,
    edges: str | Iterable[str] | None,
    pairs: bool,
    bypass: bool,
    collect: str | Iterable[str] | None,
    runner: ChunkExecutor,
    units: str = "",
) -> StudyTable:
    contents = contents_of(network)
    singles = _candidates(contents, listed(edges), bypass)
    if not singles:
        raise InputError("there is no open edge to take out")
    is_heating = any("unserved_heat" in item.spec.outputs for item in contents.edges.values())
    wanted = wanted_results(
        contents,
        [UNSERVED, *[_UNHEATED] * is_heating, *(listed(collect) or ["totals.power", "totals.lowest_pressure"])],
    )
    display = display_of(contents, units)
    control_loops_of(network)  # a faulty control is refused before anything is solved
    cases, total = _cases(contents, singles, pairs)
    with runner:
        size = runner.chunk_size(total, size_of(contents))
        chunks = iter(lambda: list(islice(cases, size)), [])
        job = _Job(network, wanted, display, is_terse=total > MOST_WORDED)
        columns = stacked(runner.run(job, chunks, total, "Outages"))
    table = StudyTable(columns and _ranked(columns), headings_of(contents, wanted), display, total)
    table.findings += _doubts(table.columns) if columns else ()
    return table


def _ranked(columns: Columns) -> Columns:
    # Rounding keeps equal shortfalls in the order of their limits.
    unserved = np.array([float(f"{value:.9g}") for value in np.nan_to_num(columns[UNSERVED], nan=np.inf)])
    unheated = np.nan_to_num(columns.get(_UNHEATED, np.zeros(len(unserved)))).round()
    broken, statuses = np.nan_to_num(columns["broken_limits"], nan=np.inf), columns["status"]
    keys = -columns.pop(""), -broken, statuses == "solved", -unheated, -unserved, statuses == "not_converged"
    return picked(columns, np.lexsort(keys))


def _doubts(columns: Columns) -> Iterator[Finding]:
    if estimated := columns["outage"][columns[ESTIMATE]].tolist():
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
