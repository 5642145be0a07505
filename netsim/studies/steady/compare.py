"""Solving a network and its scenarios, and setting their results side by side."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from netsim.errors import Fault, Finding, InputError
from netsim.network.network import Network, contents_of
from netsim.network.results import ResultKey, find_results
from netsim.studies.batch.executor import ChunkExecutor
from netsim.studies.batch.result_columns import as_list, default_paths, display_of, headings_of
from netsim.studies.batch.solving import WARNING_COLUMNS, SolvedSegment, elements_per_case, segment_of, solve_segments
from netsim.studies.batch.table import Heading, StudyTable, TableColumns, object_column, stack_rows
from netsim.units import kinds
from netsim.units.display import Display

BASE = "base"  # the name of the first row, which is the network itself
CHANGE_SUFFIX = " change"  # added to a result's header, for the column of its differences from the base
_BROKEN_LIMITS = ""  # the header of a working column, which no result can have


def compare(
    network: Network,
    scenarios: str | Iterable[str] | Mapping[str, Network] | None = None,
    *,
    collect: str | Iterable[str] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> Any:
    """Solve a network and its scenarios, and show how each scenario differs from the network.

    Parameters
    ----------
    network : Network
        The base, which the scenarios are compared with.
    scenarios : str, list of str or dict, optional
        The names of scenarios in the network's file, or a dict that maps names of your choice to edited networks.
        By default, all scenarios of the file are compared.
    collect : str or list of str, optional
        The paths of the results to compare, such as "town.pressure". A path may be a pattern, and need only exist in
        one of the networks. The default is the same as in `sweep`.
    workers : int, default 1
        The number of processes on this machine that share the cases.
    scheduler : str, optional
        The address of a Dask scheduler, whose cluster then solves the cases. It cannot be combined with `workers`.

    Returns
    -------
    pandas.DataFrame
        A row for the base and one for each scenario, in SI. The columns are `scenario`, `status`, each result followed
        by its difference from the base (headed "PATH change"), `broken_limits`, the lists of limits that are
        `newly_broken` and `mended`, `reason`, `warnings` and `worst_warning`. `sweep` describes the columns that both
        studies have, and the frame's `attrs`. A scenario that has no solution raises nothing: its row says so.

    Raises
    ------
    InputError
        If there is no scenario, a scenario is unknown or faulty, a path names no result, or `workers` or `scheduler`
        cannot be used.

    Examples
    --------
    >>> import netsim
    >>> network = netsim.load({
    ...     "netsim": 1,
    ...     "fluid": "cold_water",
    ...     "nodes": {
    ...         "works": {"type": "source", "pressure": "5 bar"},
    ...         "town": {"type": "consumer", "flow": "10 kg/s", "limits": {"pressure": {"min": "2 bar"}}},
    ...     },
    ...     "edges": {
    ...         "main": {"type": "pipe", "from": "works", "to": "town",
    ...                  "length": "1 km", "diameter": "100 mm", "roughness": "0.05 mm"},
    ...     },
    ...     "scenarios": {"summer": {"set": {"town.flow": "15 kg/s"}}},
    ... })
    >>> table = netsim.compare(network, collect="town.pressure").set_index("scenario")
    >>> (table["town.pressure change"] / 1e5).round(1).to_dict()  # in bar
    {'base': 0.0, 'summer': -1.9}
    >>> table.loc["summer", "newly_broken"]
    ['town.pressure']
    """
    return run_compare(network, scenarios, collect, ChunkExecutor(workers, scheduler)).frame()


def scenario_networks(network: Network, names: Iterable[str]) -> dict[str, Network]:
    """Apply each scenario and check that the outcome compiles. Raises InputError with the faults of all of them."""
    networks: dict[str, Network] = {}
    faults: list[Fault] = []
    for name in names:
        try:
            networks[name] = network.scenario(name)
        except InputError as error:
            faults += error.faults
            continue
        try:
            segment_of(networks[name])
        except InputError as error:
            in_scenario = (Fault(f"{fault.field}: {fault.message}", ("scenarios", name)) for fault in error.faults)
            faults += contents_of(network).error(in_scenario).faults
    if faults:
        raise InputError(faults)
    return networks


class _ScenarioCase(NamedTuple):
    """One row of the comparison, with the results that its network has."""

    name: str
    network: Network
    keys: list[ResultKey]


class _BrokenLimit(NamedTuple):
    """A limit that a case breaks."""

    element: str
    result: str
    side: str  # min or max

    def on_whole_pipe(self) -> "_BrokenLimit":
        """Return the same limit of the pipe `main`, if this one is on a piece such as `main/2`."""
        return self._replace(element=re.sub(r"/\d+$", "", self.element))


@dataclass
class _CompareJob:
    """Solves a chunk of scenarios, and returns their rows."""

    display: Display

    def __call__(self, chunk: list[_ScenarioCase]) -> TableColumns:
        segments = solve_segments([segment_of(case.network) for case in chunk])
        rows = [
            {
                "scenario": object_column([case.name]),
                **solved.columns(case.keys, self.display),
                _BROKEN_LIMITS: object_column([_broken_limits(solved)]),
            }
            for case, solved in zip(chunk, segments, strict=True)
        ]
        return stack_rows(rows)


def _broken_limits(solved: SolvedSegment) -> list[_BrokenLimit]:
    solution = solved.verdicts.solution
    case = int(solved.cases[0])
    limits = []
    for check in solution.checks:
        is_broken = (check.excess > 0) & (solution.plan.cases[check.section][check.rows] == case)
        for row in check.rows[is_broken].tolist():
            limits.append(_BrokenLimit(solved.element(check, row, case), check.name, check.side))
    return limits


def _limits_not_in(limits: list[_BrokenLimit], reference: list[_BrokenLimit]) -> list[str]:
    """Return the paths of the limits that `reference` lacks. A split pipe and its pieces count as the same element."""
    exact = set(reference)
    exact_or_whole = exact | {limit.on_whole_pipe() for limit in reference}
    return [
        f"{limit.element}.{limit.result}"
        for limit in limits
        if limit not in exact_or_whole and limit.on_whole_pipe() not in exact
    ]


def run_compare(
    network: Network,
    scenarios: str | Iterable[str] | Mapping[str, Network] | None,
    collect: str | Iterable[str] | None,
    executor: ChunkExecutor,
    units: str = "",
) -> StudyTable:
    """Do the work of `compare`. `units` is the text of the option `--units`."""
    contents = contents_of(network)
    if not isinstance(scenarios, Mapping):
        scenarios = scenario_networks(network, as_list(scenarios) or network.scenarios)
    if not scenarios:
        raise InputError("there is nothing to compare: the file has no `scenarios`")
    names = [BASE, *(f"{name} (scenario)" if name == BASE else str(name) for name in scenarios)]
    networks = [network, *scenarios.values()]
    cases = list(map(_ScenarioCase, names, networks, _keys_by_network(networks, as_list(collect))))
    headings: dict[str, Heading] = {}
    for case in cases:
        headings |= headings_of(contents_of(case.network), case.keys)
    display = display_of(contents, units)
    if _flows_convert_differently(networks):
        display = display.suited(gases=True, liquids=True)  # flows are then shown by mass
    with executor:
        size = executor.chunk_size(len(cases), elements_per_case(contents))
        chunks = (cases[start : start + size] for start in range(0, len(cases), size))
        results = stack_rows(executor.run(_CompareJob(display), chunks, len(cases), "Scenarios"))
    table = StudyTable({}, headings, display, len(cases))
    if results and results["scenario"][0] == BASE:  # an interrupted study may lack the base
        _fill_table(table, results, list(dict.fromkeys(key.label for case in cases for key in case.keys)))
    return table


def _flows_convert_differently(networks: list[Network]) -> bool:
    """Return whether the networks' fluids differ in the molar mass or the density by which a flow is converted."""
    any_flow = ResultKey("", "totals", "", "fuel", kinds.FLOW)
    # The headings are compared as text, since they hold NaN.
    return len({repr(headings_of(contents_of(network), [any_flow])) for network in networks}) > 1


def _keys_by_network(networks: list[Network], paths: list[str]) -> list[list[ResultKey]]:
    """Return the results to collect from each network. A path need only exist in one of the networks."""
    paths = paths or list(dict.fromkeys(path for network in networks for path in default_paths(contents_of(network))))
    keys_by_network: list[list[ResultKey]] = [[] for _ in networks]
    faults = []
    for path in paths:
        errors = []
        for keys, network in zip(keys_by_network, networks, strict=True):
            try:
                keys.extend(find_results(contents_of(network), path))
            except InputError as error:
                errors.append(error)
        if len(errors) == len(networks):
            faults += errors[-1].faults
    if faults:
        raise InputError(faults)
    return keys_by_network


def _fill_table(table: StudyTable, results: TableColumns, labels: list[str]) -> None:
    """Put the results in the table, with each row's differences from the first."""
    statuses = results["status"]
    table.columns = {"scenario": results["scenario"], "status": statuses}
    for label in labels:
        if label not in results:
            continue
        table.columns[label] = results[label]
        if heading := table.headings.get(label):
            values = np.where(statuses == "not_converged", np.nan, results[label])
            table.columns[label + CHANGE_SUFFIX] = values - values[0]
            difference_kind = kinds.DIFFERENCES.get(heading.kind, heading.kind)
            table.headings[label + CHANGE_SUFFIX] = Heading(difference_kind, heading.molar_mass, heading.density)

    can_break = np.isfinite(results["broken_limits"])
    # Only a solved case mends a limit. Where demand is cut off, the limits there are not met, but merely unchecked.
    can_mend = statuses == "solved"
    if statuses[0] == "not_converged":
        can_break = can_mend = np.zeros(len(statuses), dtype=bool)
        message = "the solver did not converge on the base, so it is not known what the scenarios break or mend"
        table.findings.append(Finding("warning", "not_converged", None, message))
    broken_in_base = results[_BROKEN_LIMITS][0]
    newly_broken, mended = [], []
    for row, broken in enumerate(results[_BROKEN_LIMITS]):
        newly_broken.append(_limits_not_in(broken, broken_in_base) if can_break[row] else [])
        mended.append(_limits_not_in(broken_in_base, broken) if can_mend[row] else [])
    table.columns |= {
        "broken_limits": results["broken_limits"],
        "newly_broken": object_column(newly_broken),
        "mended": object_column(mended),
        **{name: results[name] for name in ("reason", *WARNING_COLUMNS)},
    }
