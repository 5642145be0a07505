"""The commands that search: for a design, and for inputs that fit readings."""

from typing import Annotated

import typer

from netsim.cli.loading import check_save, load_network
from netsim.cli.options import (
    FileArgument,
    JsonOption,
    OutOption,
    ReadingsArgument,
    ReportOption,
    SaveOption,
    ScenarioOption,
    SchedulerOption,
    SetOption,
    UnitsOption,
    WorkersOption,
    split_assignment,
)
from netsim.cli.output import (
    INTERRUPTED,
    NO_SOLUTION,
    print_json,
    reporting,
    write_network,
    write_out,
    write_report,
)
from netsim.errors import InputError
from netsim.optimization.optimize import run_optimization
from netsim.optimization.problem import read_problem
from netsim.reporting.html.reports import optimization_page
from netsim.reporting.text.fit import fit_text, residual_sheet
from netsim.reporting.text.optimization import optimization_text, ranking_sheet
from netsim.studies.batch.executor import ChunkExecutor
from netsim.studies.measurements.fit import fit as fit_readings


def optimize(
    file: FileArgument,
    design: Annotated[
        str,
        typer.Argument(
            metavar="DESIGN",
            help="The name of the design problem to solve, from the file's section 'designs'.",
            show_default=False,
        ),
    ],
    save_as: SaveOption = None,
    seed: Annotated[
        int,
        typer.Option(
            metavar="N", help="The seed of the search's random numbers. Another seed may find another design."
        ),
    ] = 0,
    time_limit: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="End the search after this time, in seconds or with a unit. The default is '5 min'."
        ),
    ] = None,
    max_evaluations: Annotated[
        int | None, typer.Option(metavar="N", help="End the search when this many candidate designs have been solved.")
    ] = None,
    scenario: ScenarioOption = None,
    settings: SetOption = None,
    units: UnitsOption = "",
    workers: WorkersOption = 1,
    scheduler: SchedulerOption = None,
    out: OutOption = None,
    report: ReportOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the best places, sizes and set points for equipment.

    The problem is written in the network file, under 'designs': what may change, and what to minimize or maximize.
    The search looks for the best design that keeps every limit.
    """
    with reporting(as_json):
        network = load_network(file, scenario, settings, units, out=out, report=report)
        check_save(save_as, file, network)
        problem = read_problem(network, design)
        optimization = run_optimization(problem, seed, time_limit, max_evaluations, ChunkExecutor(workers, scheduler))
    if as_json:
        print_json(optimization.to_dict())
    else:
        print(optimization_text(problem, optimization, units))
    if out:
        write_out(out, {"ranking": ranking_sheet(problem, optimization, units or "si")})
    if optimization.best:
        write_network(save_as, optimization.best.network)
    write_report(report, lambda: optimization_page(problem, optimization, units))
    if optimization.stopped == "interrupt":
        raise typer.Exit(INTERRUPTED)
    if optimization.status != "solved":
        raise typer.Exit(NO_SOLUTION)


def fit(
    file: FileArgument,
    readings: ReadingsArgument,
    adjust: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH[=FROM..TO]",
            help="An input to find, as in --adjust main.roughness, with the range to search if you wish. All that a "
            "pattern such as '*.roughness' matches share one value. Give the option once for each input.",
        ),
    ] = None,
    error: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH=VALUE",
            help="The standard deviation of a measured result, as in --error 'town.pressure=0.01 bar'. The default is "
            "0.5 K, 0.25 % of the largest pressure, or 1 % of the largest value. Repeat the option for other results.",
        ),
    ] = None,
    save_as: SaveOption = None,
    scenario: ScenarioOption = None,
    settings: SetOption = None,
    units: UnitsOption = "",
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find inputs, such as roughness, that match plant readings.

    Each value that is found comes with its uncertainty. A column of the readings that names an input of the network
    sets it for each row, and any other column is a measured result.
    """
    with reporting(as_json):
        network = load_network(file, scenario, settings, units, input_table=readings, out=out)
        check_save(save_as, file, network)
        if not adjust:
            raise InputError("expected the inputs to find, as in --adjust '*.roughness'")
        ranges: dict[str, list[str] | None] = {}
        for text in adjust:
            path, _, ends = text.partition("=")
            ranges[path.strip()] = [end.strip() for end in ends.split("..")] if ends else None
        errors = dict(split_assignment(text, "--error", "PATH=VALUE") for text in error or [])
        fitted = fit_readings(network, readings, ranges, errors=errors)
    if as_json:
        print_json(fitted.to_dict())
    else:
        print(fit_text(fitted, units))
    write_out(out, {"residuals": residual_sheet(fitted, units or "si")})
    write_network(save_as, fitted.network)
