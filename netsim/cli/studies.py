"""The what-if commands."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from netsim.cli.loading import load_network, names_input
from netsim.cli.options import (
    CollectOption,
    FileArgument,
    JsonOption,
    OutOption,
    ReportOption,
    ScenarioOption,
    SchedulerOption,
    SetOption,
    UnitsOption,
    WorkersOption,
    split_assignment,
)
from netsim.cli.output import (
    BROKEN_LIMIT,
    INTERRUPTED,
    NO_SOLUTION,
    print_json,
    reporting,
    write_out,
    write_report,
)
from netsim.errors import Fault, InputError, SolveError
from netsim.formats.importers.gaslib.files import beside
from netsim.formats.network_file import has_scenario_files
from netsim.formats.yaml_text import parse_value
from netsim.network.network import Network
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
from netsim.studies.steady.sweep import SweepCases, grid_cases, listed_cases, run_sweep

_StrictRowsOption = Annotated[
    bool,
    typer.Option(
        "--strict",
        help="Exit with status 1 if any case is not solved, or else with 3 if any breaks one of the network's limits.",
    ),
]


def _print_and_write(
    study: StudyTable,
    make_text: Callable[[], str],
    units: str,
    out: Path | None,
    as_json: bool,
    json_data: dict[str, Any] | None = None,
) -> None:
    """Print a study and then write its table, so that the results are not lost if the file cannot be written."""
    if as_json:
        data = json_data or {"complete": study.is_complete, "units": study.units, "rows": study.rows()}
        print_json(data | {"findings": [finding.to_dict() for finding in study.findings]})
    else:
        print(make_text())
    write_out(out, {"results": sheet(study, in_si=not units)})


def _exit_if_failed(study: StudyTable, *, strict: bool) -> None:
    """Exit if the study was cut short, or under `--strict` if a case is not solved or breaks a limit."""
    if not study.is_complete:
        raise typer.Exit(INTERRUPTED)
    if strict and (study.columns["status"] != "solved").any():
        raise typer.Exit(NO_SOLUTION)
    if strict and np.nan_to_num(study.columns["broken_limits"]).any():
        raise typer.Exit(BROKEN_LIMIT)


def compare(
    file: FileArgument,
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SCENARIO]...",
            help="The scenarios to compare with the base case. By default they are all those in the network file.",
        ),
    ] = None,
    collect: CollectOption = None,
    scenario: ScenarioOption = None,
    settings: SetOption = None,
    units: UnitsOption = "",
    workers: WorkersOption = 1,
    scheduler: SchedulerOption = None,
    out: OutOption = None,
    report: ReportOption = None,
    strict: _StrictRowsOption = False,
    as_json: JsonOption = False,
) -> None:
    """Solve a network's scenarios, and show them side by side.

    Each is shown by its differences from the base case, with the limits that it newly breaks or that it mends. The base
    case is the network after --scenario and --set, and the compared scenarios are applied on top of it.
    """
    with reporting(as_json):
        scenario, alternatives = _base_and_alternatives(file, names, scenario, settings)
        network = load_network(file, scenario, settings, units, out=out, report=report)
        study = run_compare(network, alternatives, collect, ChunkExecutor(workers, scheduler), units)
    _print_and_write(study, lambda: comparison_text(study), units, out, as_json)
    write_report(
        report, lambda: comparison_page(network, scenario_networks(network, names or network.scenarios), study, units)
    )
    _exit_if_failed(study, strict=strict)


def _base_and_alternatives(
    file: Path, names: list[str] | None, scenarios: list[str] | None, settings: list[str] | None
) -> tuple[list[str] | None, list[str] | dict[str, Network] | None]:
    """Return the scenarios that make the base case, and the scenarios or networks to compare with it.

    GasLib's scenarios are files, each read by itself. Where the network has none of its own, the first is the base.
    """
    if not (names and has_scenario_files(file)):
        return scenarios, names
    if not (scenarios or beside(file, ".scn")):
        scenarios, names = names[:1], names[1:]
    return scenarios, {name: load_network(file, [name], settings) for name in names}


def sweep(
    file: FileArgument,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH=FROM..TO:COUNT",
            help="An input and its values: COUNT evenly spaced ones, as in --vary 'town.flow=10..60 m3/h:6', or a "
            "list, as in --vary 'pumps.units=[1, 2]'. Repeat the option to solve every combination of several inputs.",
        ),
    ] = None,
    cases: Annotated[
        Path | None,
        typer.Option(
            metavar="TABLE",
            help="A CSV or xlsx table with one case in each row. Each header names an input, as in 'town.flow [m3/h]'.",
        ),
    ] = None,
    collect: CollectOption = None,
    scenario: ScenarioOption = None,
    settings: SetOption = None,
    units: UnitsOption = "",
    workers: WorkersOption = 1,
    scheduler: SchedulerOption = None,
    out: OutOption = None,
    report: ReportOption = None,
    strict: _StrictRowsOption = False,
    as_json: JsonOption = False,
) -> None:
    """Solve a network over ranges of inputs, or a table of cases.

    Give --vary, --cases or both. Each case has one row of results, and one without a solution does not stop the rest.
    """
    with reporting(as_json):
        network = load_network(file, scenario, settings, units, input_table=cases, out=out, report=report)
        pairs = [split_assignment(text, "--vary", "PATH=FROM..TO:COUNT") for text in vary or []]
        if not pairs and not cases:
            raise InputError("expected --vary PATH=FROM..TO:COUNT, or --cases TABLE")
        table_cases = _read_cases(network, cases) if cases else SweepCases([])
        factors = list(table_cases.factors)
        for path, values in pairs:
            factors += grid_cases(network, {path: parse_value(values, "--vary")}).factors
        all_cases = replace(table_cases, factors=factors)
        study = run_sweep(network, all_cases, collect, ChunkExecutor(workers, scheduler), units)
    _print_and_write(study, lambda: rows_text(study, "case", "cases"), units, out, as_json)
    write_report(report, lambda: sweep_page(network, study, units))
    _exit_if_failed(study, strict=strict)


def _read_cases(network: Network, path: Path) -> SweepCases:
    columns, lines = read_table(path, lambda cell: cell.casefold() in LABELS or names_input(network, cell), "cases")
    try:
        cases = listed_cases(network, columns)
    except InputError as error:
        raise InputError(Fault(fault.message, fault.location, str(path), lines[0]) for fault in error.faults) from None
    return SweepCases(cases.factors, cases.labels, (str(path), lines[1:]))


def outages(
    file: FileArgument,
    edges: Annotated[
        list[str] | None,
        typer.Option(
            "--edge",
            metavar="NAME",
            help="Take out only this edge, or those that a pattern such as 'SC*' matches. Repeat the option for more.",
        ),
    ] = None,
    pairs: Annotated[
        bool, typer.Option("--pairs", help="Also solve every combination of two outages at once.")
    ] = False,
    bypass: Annotated[
        bool,
        typer.Option(
            "--bypass",
            help="Let the flow bypass a pump or a compressor station that is out, in place of stopping there.",
        ),
    ] = False,
    collect: CollectOption = None,
    scenario: ScenarioOption = None,
    settings: SetOption = None,
    units: UnitsOption = "",
    workers: WorkersOption = 1,
    scheduler: SchedulerOption = None,
    out: OutOption = None,
    report: ReportOption = None,
    strict: _StrictRowsOption = False,
    as_json: JsonOption = False,
) -> None:
    """Take equipment out of service, one piece at a time.

    Each edge (a pipe or a piece of equipment) is closed in turn, and each station of several units loses one. The worst
    outages are listed first: by the demand that is not served, and then by the limits that are broken.
    """
    with reporting(as_json):
        network = load_network(file, scenario, settings, units, out=out, report=report)
        study = run_outages(network, edges, pairs, bypass, collect, ChunkExecutor(workers, scheduler), units)
    _print_and_write(study, lambda: rows_text(study, "outage", "outages"), units, out, as_json)
    write_report(report, lambda: outages_page(network, study, units))
    _exit_if_failed(study, strict=strict)


def capacity(
    file: FileArgument,
    path: Annotated[
        str,
        typer.Argument(
            metavar="PATH",
            help="The input to vary: a parameter, or ELEMENT.FIELD such as town.flow.",
            show_default=False,
        ),
    ],
    between: Annotated[
        str | None,
        typer.Option(
            metavar="FROM..TO",
            help="Search only this range of the input, as in --between '10..90 m3/h'. By default the search goes "
            "outward from the input's present value.",
        ),
    ] = None,
    lowest: Annotated[
        bool,
        typer.Option(
            "--lowest",
            help="Find the smallest value in place of the largest, as for a supply pressure. The route through the "
            "network to the limit that binds is given too.",
        ),
    ] = False,
    ignore: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LIMIT",
            help="Let this limit be broken. It is named ELEMENT.RESULT, and * matches any text, as in "
            "--ignore '*.temperature'. Repeat the option for more limits.",
        ),
    ] = None,
    scenario: ScenarioOption = None,
    settings: SetOption = None,
    units: UnitsOption = "",
    workers: WorkersOption = 1,
    scheduler: SchedulerOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the largest value of an input that keeps every limit.

    The input may be a demand, for example. The limit that binds, which is the first to break beyond that value, is
    named too.
    """
    with reporting(as_json):
        network = load_network(file, scenario, settings, units, out=out)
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
    _print_and_write(study, lambda: capacity_text(study), units, out, as_json, data)
    _exit_if_failed(study, strict=False)
