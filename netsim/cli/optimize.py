"""The commands that search: for a design, and for inputs that fit readings."""

from typing import Annotated

import typer

from netsim.cli.common import (
    INTERRUPTED,
    NO_SOLUTION,
    File,
    Json,
    Out,
    Report,
    Save,
    Scenario,
    Set,
    Units,
    check_save,
    opened,
    print_json,
    reporting,
    split_assignment,
    write_network,
    write_out,
    write_report,
)
from netsim.cli.machines import ReadingsFile
from netsim.cli.studies import Scheduler, Workers
from netsim.errors import InputError
from netsim.optimization.optimize import run_optimization
from netsim.optimization.problem import read_problem
from netsim.reporting.html.reports import optimization_page
from netsim.reporting.text.fit import fit_text, residual_sheet
from netsim.reporting.text.optimization import optimization_text, ranking_sheet
from netsim.studies.batch.executor import ChunkExecutor
from netsim.studies.measurements.fit import fit as fit_readings


def optimize(
    file: File,
    design: Annotated[str, typer.Argument(metavar="DESIGN", help="An entry of `designs`.", show_default=False)],
    save_as: Save = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the search's random numbers.")] = 0,
    time_limit: Annotated[
        str | None, typer.Option(metavar="TIME", help="In seconds, or with a unit; by default 5 min.")
    ] = None,
    max_evaluations: Annotated[int | None, typer.Option(metavar="N", help="Solve at most so many designs.")] = None,
    scenario: Scenario = None,
    settings: Set = None,
    units: Units = "",
    workers: Workers = 1,
    scheduler: Scheduler = None,
    out: Out = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Find where equipment should go, and the best set points and sizes."""
    with reporting(as_json):
        network = opened(file, scenario, settings, units, out, report=report)
        check_save(save_as, file, network)
        problem = read_problem(network, design)
        found = run_optimization(problem, seed, time_limit, max_evaluations, ChunkExecutor(workers, scheduler))
    if as_json:
        print_json(found.to_dict())
    else:
        print(optimization_text(problem, found, units))
    if out:
        write_out(out, {"ranking": ranking_sheet(problem, found, units or "si")})
    if found.best:
        write_network(save_as, found.best.network)
    write_report(report, lambda: optimization_page(problem, found, units))
    if found.stopped == "interrupt" or found.status != "solved":
        raise typer.Exit(INTERRUPTED if found.stopped == "interrupt" else NO_SOLUTION)


def fit(
    file: File,
    readings: ReadingsFile,
    adjust: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH[=FROM..TO]", help="An input to find; a pattern's matches share one value. Repeatable."
        ),
    ] = None,
    error: Annotated[
        list[str] | None,
        typer.Option(metavar="PATH=VALUE", help="The standard deviation of some readings. Repeatable."),
    ] = None,
    save_as: Save = None,
    scenario: Scenario = None,
    settings: Set = None,
    units: Units = "",
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Find inputs such as roughness from plant readings, with their uncertainty."""
    with reporting(as_json):
        network = opened(file, scenario, settings, units, out, readings)
        check_save(save_as, file, network)
        if not adjust:
            raise InputError("expected the inputs to find, as in --adjust '*.roughness'")
        pairs = (text.partition("=") for text in adjust)
        ranges = {path.strip(): [end.strip() for end in ends.split("..")] if ends else None for path, _, ends in pairs}
        errors = dict(split_assignment(text, "--error", "PATH=VALUE") for text in error or [])
        found = fit_readings(network, readings, ranges, errors=errors)
    if as_json:
        print_json(found.to_dict())
    else:
        print(fit_text(found, units))
    write_out(out, {"residuals": residual_sheet(found, units or "si")})
    write_network(save_as, found.network)
