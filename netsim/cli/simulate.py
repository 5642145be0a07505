"""The command that runs a network through time."""

from pathlib import Path
from typing import Annotated

import typer

from netsim.cli.loading import load_network, names_input
from netsim.cli.options import (
    CollectOption,
    FileArgument,
    JsonOption,
    OutOption,
    ReportOption,
    ScenarioOption,
    SetOption,
    StrictOption,
    UnitsOption,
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
from netsim.reporting.html.reports import simulation_page
from netsim.reporting.text.simulation import runs_sheets, runs_text
from netsim.spreadsheets.headers import is_clock
from netsim.spreadsheets.reading import read_table
from netsim.studies.steady.compare import scenario_networks
from netsim.studies.time_series.schedule import ProfileTable
from netsim.studies.time_series.simulate import Run, run_simulation


def simulate(
    file: FileArgument,
    duration: Annotated[
        str,
        typer.Option(
            "--for",
            metavar="DURATION",
            help="The length of time to simulate, such as '90 min' or '24 h'. The clock starts at 00:00.",
            show_default=False,
        ),
    ],
    step: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="The time between the rows of results, such as '15 min'. It has no effect on accuracy. By default it "
            "is a round time that divides the run into at most 48 steps, and is at most a week.",
        ),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option(
            metavar="CONDITION",
            help="End the run as soon as a result reaches a value, as in --until 'tower.level >= 5 m'.",
        ),
    ] = None,
    profiles: Annotated[
        Path | None,
        typer.Option(
            metavar="TABLE",
            help="A CSV or xlsx table of inputs that change with time. It has a column of times, and one for each "
            "input under a header such as 'town.flow [m3/h]'.",
        ),
    ] = None,
    compare: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SCENARIO",
            help="Also simulate this scenario of the network file, and show its totals beside the base case's. "
            "Repeat the option for more scenarios.",
        ),
    ] = None,
    collect: CollectOption = None,
    scenario: ScenarioOption = None,
    settings: SetOption = None,
    units: UnitsOption = "",
    out: OutOption = None,
    report: ReportOption = None,
    strict: StrictOption = False,
    as_json: JsonOption = False,
) -> None:
    """Run a network through time, as tanks fill and demands change.

    The levels of tanks and the pressures of receivers are followed, while the file's profiles change inputs with time
    and its rules switch equipment. Energy, fuel and boil-off are summed over the run.
    """
    runs: dict[str, Run] = {}
    with reporting(as_json):
        network = load_network(file, scenario, settings, units, input_table=profiles, out=out, report=report)
        table = None
        if profiles:
            columns, lines = read_table(profiles, lambda cell: is_clock(cell) or names_input(network, cell), "profiles")
            table = ProfileTable(columns, str(profiles), lines)
        alternatives = scenario_networks(network, compare or [])
        base_name = "(base)" if "base" in alternatives else "base"
        for name, variant in ({base_name: network} | alternatives).items():
            run = run_simulation(variant, duration, step, until, table, collect, units)
            runs[name] = run
            if run.interrupted:
                break
    if as_json:
        print_json({"runs": {name: run.to_dict() for name, run in runs.items()}} if compare else run.to_dict())
    else:
        print(runs_text(runs))
    write_out(out, runs_sheets(runs, in_si=not units) if out else {})
    write_report(report, lambda: simulation_page(network, runs, units))
    if run.interrupted:
        raise typer.Exit(INTERRUPTED)
    if any(run.status != "solved" for run in runs.values()):
        raise typer.Exit(NO_SOLUTION)
    if strict and any(finding.code == "limit" for run in runs.values() for finding in run.findings):
        raise typer.Exit(BROKEN_LIMIT)
