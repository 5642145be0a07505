"""The commands that search: for a design, and for inputs that fit readings."""

from typing import Annotated

import typer

from netsim.cli.common import (
    INTERRUPTED,
    NO_SOLUTION,
    File,
    Json,
    Out,
    Save,
    Scenario,
    Set,
    Units,
    check_save,
    opened,
    print_json,
    reporting,
    write_out,
)
from netsim.cli.studies import Scheduler, Workers
from netsim.formats.network_file import save
from netsim.optimization.optimize import run_optimization
from netsim.optimization.problem import read_problem
from netsim.report.optimization import optimization_text, ranking_sheet
from netsim.studies.running import Runner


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
    as_json: Json = False,
) -> None:
    """Find where equipment should go, and the best set points and sizes."""
    with reporting(as_json):
        network = opened(file, scenario, settings, units, out)
        check_save(save_as, file, network)
        problem = read_problem(network, design)
        found = run_optimization(problem, seed, time_limit, max_evaluations, Runner(workers, scheduler))
    if as_json:
        print_json(found.to_dict())
    else:
        print(optimization_text(problem, found, units))
    if out:
        write_out(out, {"ranking": ranking_sheet(problem, found, units or "si")})
    with reporting():
        if save_as and found.best:
            save(found.best.network, save_as)
    if found.stopped == "interrupt" or not found.best:
        raise typer.Exit(INTERRUPTED if found.stopped == "interrupt" else NO_SOLUTION)
