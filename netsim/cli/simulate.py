"""The command that runs a network through time."""

from pathlib import Path
from typing import Annotated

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
    opened,
    print_json,
    reporting,
    write_out,
    write_report,
)
from netsim.cli.studies import Collect, names_input
from netsim.reporting.html.reports import simulation_page
from netsim.reporting.text.simulation import runs_sheets, runs_text
from netsim.spreadsheets.headers import is_clock
from netsim.spreadsheets.reading import read_table
from netsim.studies.steady.compare import scenario_networks
from netsim.studies.time_series.schedule import ProfileTable
from netsim.studies.time_series.simulate import Run, run_simulation


def simulate(
    file: File,
    duration: Annotated[str, typer.Option("--for", metavar="DURATION", help="Such as '24 h'.", show_default=False)],
    step: Annotated[str | None, typer.Option(metavar="TIME", help="The time between rows.")] = None,
    until: Annotated[
        str | None, typer.Option(metavar="CONDITION", help="End early, as in --until 'tower.level >= 5 m'.")
    ] = None,
    profiles: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="A CSV or xlsx file: a column of times, and paths as headers.")
    ] = None,
    compare: Annotated[
        list[str] | None,
        typer.Option(metavar="SCENARIO", help="Also run this scenario, and compare totals. Repeatable."),
    ] = None,
    collect: Collect = None,
    scenario: Scenario = None,
    settings: Set = None,
    units: Units = "",
    out: Out = None,
    report: Report = None,
    strict: Strict = False,
    as_json: Json = False,
) -> None:
    """Follow tanks and receivers through time, under profiles and rules, and sum up energy, fuel and boil-off."""
    runs: dict[str, Run] = {}
    with reporting(as_json):
        network, table = opened(file, scenario, settings, units, out, profiles, report=report), None
        if profiles:
            columns, lines = read_table(profiles, lambda cell: is_clock(cell) or names_input(network, cell), "profiles")
            table = ProfileTable(columns, str(profiles), lines)
        others = scenario_networks(network, compare or [])
        for name, one in ({"(base)" if "base" in others else "base": network} | others).items():
            runs[name] = run = run_simulation(one, duration, step, until, table, collect, units)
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
