"""The what-if commands."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from netsim.cli.common import (
    BROKEN_LIMIT,
    INTERRUPTED,
    NO_SOLUTION,
    File,
    Json,
    Out,
    Report,
    Scenario,
    Set,
    Strict,
    Units,
    compared,
    opened,
    print_json,
    reporting,
    split_assignment,
    write_out,
    write_report,
)
from netsim.errors import Fault, InputError, SolveError
from netsim.formats.yaml_text import parse_value
from netsim.network.inputs import find_input
from netsim.network.network import Network, contents_of
from netsim.reporting.html.reports import comparison_page, outages_page, sweep_page
from netsim.reporting.text.plain_table import finding_lines
from netsim.reporting.text.studies import capacity_text, comparison_text, rows_text, sheet
from netsim.spreadsheets.headers import LABELS
from netsim.spreadsheets.reading import read_table
from netsim.studies.batch.executor import ChunkExecutor
from netsim.studies.batch.table import StudyTable
from netsim.studies.steady.capacity import run_capacity
from netsim.studies.steady.compare import run_compare, scenario_networks
from netsim.studies.steady.outages import run_outages
from netsim.studies.steady.sweep import Cases, grid, listed_cases, run_sweep
from netsim.units.cells import split_header

Collect = Annotated[
    list[str] | None, typer.Option(metavar="PATH", help="A result to report, such as 'SC*.power'. Repeatable.")
]
Workers = Annotated[int, typer.Option(metavar="N", help="Use so many of this machine's cores.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Send the work to this Dask scheduler.")]


def _present(
    study: StudyTable,
    text: Callable[[], str],
    units: str,
    out: Path | None,
    as_json: bool,
    strict: bool,
    data: Any = None,
    then: Callable[[], None] = lambda: None,
) -> None:
    """Print first, so that the results are not lost if the file cannot be written."""
    if as_json:
        data = data or {"complete": study.is_complete, "units": study.units, "rows": study.rows()}
        print_json(data | {"findings": [finding.to_dict() for finding in study.findings]})
    else:
        print(text())
    write_out(out, {"results": sheet(study, in_si=not units)})
    then()
    if not study.is_complete:
        raise typer.Exit(INTERRUPTED)
    if strict and (study.columns["status"] != "solved").any():
        raise typer.Exit(NO_SOLUTION)
    if strict and np.nan_to_num(study.columns["broken_limits"]).any():
        raise typer.Exit(BROKEN_LIMIT)


def compare(
    file: File,
    names: Annotated[list[str] | None, typer.Argument(metavar="[SCENARIO]...", help="All, if none is named.")] = None,
    collect: Collect = None,
    scenario: Scenario = None,
    settings: Set = None,
    units: Units = "",
    workers: Workers = 1,
    scheduler: Scheduler = None,
    out: Out = None,
    report: Report = None,
    strict: Strict = False,
    as_json: Json = False,
) -> None:
    """Show scenarios side by side, as differences from the base, with the limits that they break or mend."""
    with reporting(as_json):
        scenario, others = compared(file, names, scenario, settings)
        network = opened(file, scenario, settings, units, out, report=report)
        study = run_compare(network, others, collect, ChunkExecutor(workers, scheduler), units)
    _present(
        study,
        lambda: comparison_text(study),
        units,
        out,
        as_json,
        strict,
        then=partial(
            write_report,
            report,
            lambda: comparison_page(network, scenario_networks(network, names or network.scenarios), study, units),
        ),
    )


def sweep(
    file: File,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="PATH=FROM..TO:COUNT", help="Or PATH=[A, B, C]. Several make a grid."),
    ] = None,
    cases: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="A CSV or xlsx file: paths as headers, and one case a row.")
    ] = None,
    collect: Collect = None,
    scenario: Scenario = None,
    settings: Set = None,
    units: Units = "",
    workers: Workers = 1,
    scheduler: Scheduler = None,
    out: Out = None,
    report: Report = None,
    strict: Strict = False,
    as_json: Json = False,
) -> None:
    """Solve over ranges of inputs, or for each row of a table of cases."""
    with reporting(as_json):
        network = opened(file, scenario, settings, units, out, cases, report=report)
        pairs = [split_assignment(text, "--vary", "PATH=FROM..TO:COUNT") for text in vary or []]
        if not pairs and not cases:
            raise InputError("expected --vary PATH=FROM..TO:COUNT, or --cases TABLE")
        listed = _cases_in(network, cases) if cases else Cases([])
        factors = [
            factor for path, values in pairs for factor in grid(network, {path: parse_value(values, "--vary")}).factors
        ]
        study = run_sweep(
            network,
            replace(listed, factors=listed.factors + factors),
            collect,
            ChunkExecutor(workers, scheduler),
            units,
        )
    _present(
        study,
        lambda: rows_text(study, "case", "cases"),
        units,
        out,
        as_json,
        strict,
        then=partial(write_report, report, lambda: sweep_page(network, study, units)),
    )


def names_input(network: Network, header: str) -> bool:
    try:
        return bool(find_input(contents_of(network), split_header(header)[0]))
    except InputError:
        return False


def _cases_in(network: Network, path: Path) -> Cases:
    columns, lines = read_table(path, lambda cell: cell.casefold() in LABELS or names_input(network, cell), "cases")
    try:
        cases = listed_cases(network, columns)
    except InputError as error:
        raise InputError(Fault(fault.message, fault.location, str(path), lines[0]) for fault in error.faults) from None
    return Cases(cases.factors, cases.labels, (str(path), lines[1:]))


def outages(
    file: File,
    edges: Annotated[
        list[str] | None, typer.Option("--edge", metavar="NAME", help="Only this edge or pattern. Repeatable.")
    ] = None,
    pairs: Annotated[bool, typer.Option("--pairs", help="Also take every two out together.")] = False,
    bypass: Annotated[bool, typer.Option("--bypass", help="Let flow pass a pump or station that is out.")] = False,
    collect: Collect = None,
    scenario: Scenario = None,
    settings: Set = None,
    units: Units = "",
    workers: Workers = 1,
    scheduler: Scheduler = None,
    out: Out = None,
    report: Report = None,
    strict: Strict = False,
    as_json: Json = False,
) -> None:
    """Take each edge, and one unit of each station, out in turn. The worst come first."""
    with reporting(as_json):
        network = opened(file, scenario, settings, units, out, report=report)
        study = run_outages(network, edges, pairs, bypass, collect, ChunkExecutor(workers, scheduler), units)
    _present(
        study,
        lambda: rows_text(study, "outage", "outages"),
        units,
        out,
        as_json,
        strict,
        then=partial(write_report, report, lambda: outages_page(network, study, units)),
    )


def capacity(
    file: File,
    path: Annotated[str, typer.Argument(metavar="PATH", help="The input to move.", show_default=False)],
    between: Annotated[str | None, typer.Option(metavar="FROM..TO", help="Search only this range.")] = None,
    lowest: Annotated[
        bool, typer.Option("--lowest", help="Find the least value, and the route that limits it.")
    ] = False,
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="LIMIT", help="Pass over a limit, such as '*.temperature'. Repeatable.")
    ] = None,
    scenario: Scenario = None,
    settings: Set = None,
    units: Units = "",
    workers: Workers = 1,
    scheduler: Scheduler = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Find the largest value of an input that keeps every limit, and the limit that binds."""
    with reporting(as_json):
        network = opened(file, scenario, settings, units, out)
        ends = [end.strip() for end in between.split("..")] if between else None
        try:
            study = run_capacity(network, path, ends, ignore, ChunkExecutor(workers, scheduler), units, lowest=lowest)
        except SolveError as error:
            if as_json:
                findings = [finding.to_dict() for finding in error.findings]
                print_json({"status": error.status, "path": path, "value": None, "binding": None, "findings": findings})
            else:
                print(finding_lines(error.findings))
            raise typer.Exit(NO_SOLUTION) from None
    data = {"status": "solved", **study.rows()[0], "unit": study.units["value"]}
    _present(study, lambda: capacity_text(study), units, out, as_json, False, data)
