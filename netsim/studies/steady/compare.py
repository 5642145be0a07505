"""Scenarios side by side."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.errors import Fault, Finding, InputError
from netsim.network.network import Network, contents_of
from netsim.network.results import ResultKey, find_results
from netsim.solver.compile.plan import plan_of
from netsim.solver.control.control import control_loops_of
from netsim.studies.batch.executor import ChunkExecutor
from netsim.studies.batch.solving import (
    WARNING_COLUMNS,
    Segment,
    Solved,
    display_of,
    headings_of,
    listed,
    size_of,
    solve_segments,
    usual_paths,
)
from netsim.studies.batch.table import Columns, Heading, StudyTable, objects, stacked
from netsim.units import kinds
from netsim.units.display import Display

BASE = "base"
CHANGE = " change"


def compare(
    network: Network,
    scenarios: str | Iterable[str] | Mapping[str, Network] | None = None,
    *,
    collect: str | Iterable[str] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> Any:
    """Return a DataFrame in SI with a row for the base and for each scenario; all of the file's, if none is named.

    `scenarios` may also map names to edited networks. Each result comes with its `change` from the base, and each
    row lists the limits that are `newly_broken` or `mended`.
    """
    return run_compare(network, scenarios, collect, ChunkExecutor(workers, scheduler)).frame()


def scenario_networks(network: Network, names: Iterable[str]) -> dict[str, Network]:
    """Apply each scenario and check the outcome. Raises InputError with the faults of all of them."""
    networks: dict[str, Network] = {}
    faults: list[Fault] = []
    for name in names:
        try:
            networks[name] = network.scenario(name)
        except InputError as error:
            faults += error.faults
            continue
        try:
            _segment(networks[name])
        except InputError as error:
            moved = (Fault(f"{fault.field}: {fault.message}", ("scenarios", name)) for fault in error.faults)
            faults += contents_of(network).error(moved).faults
    if faults:
        raise InputError(faults)
    return networks


def _segment(network: Network) -> Segment:
    control_loops = control_loops_of(network)
    return Segment(control_loops, plan_of(contents_of(control_loops.network)))


@dataclass
class _Job:
    display: Display

    def __call__(self, chunk: list[tuple[str, Network, list[ResultKey]]]) -> Columns:
        parts = zip(chunk, solve_segments([_segment(network) for _, network, _ in chunk]), strict=True)
        return stacked(
            [
                {"scenario": objects([name]), **part.columns(wanted, self.display), "": objects([_broken(part)])}
                for (name, _, wanted), part in parts
            ]
        )


def _broken(part: Solved) -> list[tuple[str, str, str]]:
    solution, case = part.verdicts.solution, int(part.cases[0])
    return [
        (part.element(check, row, case), check.name, check.side)
        for check in solution.checks
        for row in check.rows[(check.excess > 0) & (solution.plan.cases[check.section][check.rows] == case)].tolist()
    ]


def _only_in(limits: list[tuple[str, str, str]], others: list[tuple[str, str, str]]) -> list[str]:
    """A piece of a split pipe has the limits of the whole."""

    def whole(name: str) -> str:
        return re.sub(r"/\d+$", "", name)

    exact, by_whole = set(others), {(whole(name), *rest) for name, *rest in others}
    return [
        f"{name}.{result}"
        for name, result, side in limits
        if (name, result, side) not in by_whole | exact and (whole(name), result, side) not in exact
    ]


def run_compare(
    network: Network,
    scenarios: str | Iterable[str] | Mapping[str, Network] | None,
    collect: str | Iterable[str] | None,
    runner: ChunkExecutor,
    units: str = "",
) -> StudyTable:
    contents = contents_of(network)
    if not isinstance(scenarios, Mapping):
        scenarios = scenario_networks(network, listed(scenarios) or network.scenarios)
    if not scenarios:
        raise InputError("there is nothing to compare: the file has no `scenarios`")
    cases = [
        (BASE, network),
        *((f"{name} (scenario)" if name == BASE else str(name), one) for name, one in scenarios.items()),
    ]
    wanted = _wanted([one for _, one in cases], listed(collect))
    headings = {
        label: one
        for (_, case), own in zip(cases, wanted, strict=True)
        for label, one in headings_of(contents_of(case), own).items()
    }
    display = display_of(contents, units)
    if (
        len(
            {
                repr(headings_of(contents_of(case), [ResultKey("", "totals", "", "fuel", kinds.FLOW)]))
                for _, case in cases
            }
        )
        > 1
    ):
        display = display.suited(gases=True, liquids=True)  # the fluids differ
    work = [(name, one, own) for (name, one), own in zip(cases, wanted, strict=True)]
    with runner:
        size = runner.chunk_size(len(work), size_of(contents))
        chunks = (work[start : start + size] for start in range(0, len(work), size))
        found = stacked(runner.run(_Job(display), chunks, len(work), "Scenarios"))
    table = StudyTable({}, headings, display, len(work))
    if found and found["scenario"][0] == BASE:
        _fill(table, found, list(dict.fromkeys(one.label for own in wanted for one in own)))
    return table


def _wanted(networks: list[Network], paths: list[str]) -> list[list[ResultKey]]:
    """A path need only exist in one of the networks."""
    paths = paths or list(dict.fromkeys(path for one in networks for path in usual_paths(contents_of(one))))
    found: list[list[ResultKey]] = [[] for _ in networks]
    faults = []
    for path in paths:
        errors = []
        for own, network in zip(found, networks, strict=True):
            try:
                own += find_results(contents_of(network), path)
            except InputError as error:
                errors.append(error)
        faults += errors[-1].faults if len(errors) == len(networks) else []
    if faults:
        raise InputError(faults)
    return found


def _fill(table: StudyTable, found: Columns, labels: list[str]) -> None:
    table.columns = {name: found[name] for name in ("scenario", "status")}
    for label in (label for label in labels if label in found):
        table.columns[label] = found[label]
        if one := table.headings.get(label):
            values = np.where(found["status"] == "not_converged", np.nan, found[label])
            table.columns[label + CHANGE] = values - values[0]
            table.headings[label + CHANGE] = Heading(
                kinds.DIFFERENCES.get(one.kind, one.kind), one.molar_mass, one.density
            )
    # Where demand is cut off, the limits there are not met; they are only not judged.
    judged, solved, broken = np.isfinite(found["broken_limits"]), found["status"] == "solved", found[""]
    if found["status"][0] == "not_converged":
        judged = solved = np.zeros(len(broken), dtype=bool)
        message = "the solver did not converge on the base, so it is not known what the scenarios break or mend"
        table.findings.append(Finding("warning", "not_converged", None, message))
    table.columns |= {
        "broken_limits": found["broken_limits"],
        "newly_broken": objects(
            [_only_in(own, broken[0]) if known else [] for own, known in zip(broken, judged, strict=True)]
        ),
        "mended": objects(
            [_only_in(broken[0], own) if known else [] for own, known in zip(broken, solved, strict=True)]
        ),
        **{name: found[name] for name in ("reason", *WARNING_COLUMNS)},
    }
