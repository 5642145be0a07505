"""The entry point, the list of commands, and the commands that work on a single network."""

import io
import math
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer

from netsim.cli import machines, studies
from netsim.cli.loading import check_save, load_network
from netsim.cli.optimize import fit, optimize
from netsim.cli.options import (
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
    NO_SOLUTION,
    print_json,
    reporting,
    write_out,
    write_report,
)
from netsim.cli.simulate import simulate
from netsim.errors import InputError, SolveError, listing, suggestion
from netsim.files import shipped, write_file
from netsim.formats.network_file import save
from netsim.formats.schema import network_schema
from netsim.formats.yaml_text import read_yaml
from netsim.network.network import Network, contents_of
from netsim.network.structure import structure_of
from netsim.optimization.problem import design_names, read_problem
from netsim.reporting.diagram.diagram import diagram as draw
from netsim.reporting.html.reports import result_page
from netsim.reporting.text.plain_table import counted
from netsim.reporting.text.run import result_sheets, result_text
from netsim.solver.control.control import control_loops_of
from netsim.solver.result import Result, view_of
from netsim.solver.results.profile import profile_of
from netsim.solver.solve import result_of, solve
from netsim.spreadsheets.writing import check_output
from netsim.studies.steady.compare import scenario_networks
from netsim.studies.time_series.schedule import schedule_of

_PROFILE_POINTS = 21  # along a pipe, in JSON

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(is_given: bool) -> None:
    if is_given:
        print(f"netsim {version('netsim')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Print netsim's version, and exit."),
    ] = False,
) -> None:
    """Calculate pressures, temperatures, flows and phases in networks of pipes and process equipment.

    Start with 'netsim examples', and see 'netsim COMMAND --help' for the options of a command.

    The exit status is 0 if the network is solved, 1 if no solution is found, 2 for bad input, 3 if a limit is broken
    under --strict, and 130 if Ctrl-C cuts a study short.
    """


@app.command()
def run(
    file: FileArgument,
    scenario: ScenarioOption = None,
    settings: SetOption = None,
    units: UnitsOption = "",
    profile: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PIPE",
            help="Also print the pressure, the temperature and other results at points along this pipe. "
            "Repeat the option for more pipes.",
        ),
    ] = None,
    trace: Annotated[
        bool,
        typer.Option(
            "--trace",
            help="Also print how the solver worked: the order in which it calculates the elements, the streams that it "
            "tears to open recycles, and the errors that are left after each iteration.",
        ),
    ] = False,
    out: OutOption = None,
    report: ReportOption = None,
    strict: StrictOption = False,
    as_json: JsonOption = False,
) -> None:
    """Solve a network at steady state, and print the results.

    They are given for each node, for each edge (a pipe or a piece of equipment) and for the whole plant. The findings
    follow: warnings such as a broken limit, or the reason why there is no solution.
    """
    with reporting(as_json):
        try:
            result = solve(load_network(file, scenario, settings, units, out=out, report=report), trace=trace)
        except SolveError as error:
            result = error.result
        if as_json:
            print_json(_result_json(result, profile or []))
        else:
            print(result_text(result, units, tuple(profile or ())))
    write_out(out, result_sheets(result, units or "si") if out else {})
    write_report(report, lambda: result_page(result, units))
    if result.status != "solved":
        raise typer.Exit(NO_SOLUTION)
    if strict and any(finding.code == "limit" for finding in result.findings):
        raise typer.Exit(BROKEN_LIMIT)


def _result_json(result: Result, pipes: list[str]) -> dict[str, Any]:
    """Return a result as JSON data, with the profiles along these pipes if it is solved."""
    data = result.to_dict()
    if pipes and result.status == "solved":
        data["profiles"] = {}
        for pipe in pipes:
            columns, _ = profile_of(view_of(result), pipe, _PROFILE_POINTS)
            data["profiles"][pipe] = {key: list(map(_nan_as_none, column.tolist())) for key, column in columns.items()}
    return data


def _nan_as_none(value: object) -> object:
    return None if isinstance(value, float) and math.isnan(value) else value


def _size_text(network: Network) -> str:
    contents = contents_of(network)
    return f"{counted(len(contents.nodes), 'node', 'nodes')} and {counted(len(contents.edges), 'edge', 'edges')}"


@app.command()
def check(
    file: FileArgument, scenario: ScenarioOption = None, settings: SetOption = None, as_json: JsonOption = False
) -> None:
    """List the faults of a network file, without solving it.

    Its scenarios and designs are checked too. With --scenario, only the network under that scenario is checked.
    """
    with reporting(as_json):
        network = load_network(file, scenario, settings)
        # Each of these is called for the faults that it raises.
        structure_of(contents_of(network))
        control_loops_of(network)
        variants = {} if scenario else scenario_networks(network, network.scenarios)
        for variant in (network, *variants.values()):
            schedule_of(variant)
        if not scenario:
            for design in design_names(network):
                read_problem(network, design)
    if as_json:
        print_json({"status": "valid", "faults": []})
    else:
        print(f"{file}: no faults in {_size_text(network)}.")


@app.command()
def convert(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="IN",
            help="The file to read: from EPANET (.inp), pandapipes (.json), GasLib (.net, .scn) or netsim itself.",
            readable=False,
        ),
    ],
    target: Annotated[
        Path, typer.Argument(metavar="OUT.yaml", help="The netsim network file to write.", readable=False)
    ],
    scenario: ScenarioOption = None,
    settings: SetOption = None,
) -> None:
    """Convert an EPANET, pandapipes or GasLib file to a netsim file.

    Whatever is not carried over exactly gets a warning, and the new file's description records what was assumed.
    """
    with reporting():
        network = load_network(file, scenario, settings)
        check_save(target, file, network)
        save(network, target)
    print(f"{target}: {_size_text(network)}.")


@app.command()
def diagram(
    file: FileArgument,
    target: Annotated[
        Path, typer.Argument(metavar="OUT.svg", help="The SVG file to write the diagram to.", readable=False)
    ],
    color: Annotated[
        str,
        typer.Option(
            metavar="RESULT", help="The result by which the diagram is colored: pressure, temperature or phase."
        ),
    ] = "pressure",
    scenario: ScenarioOption = None,
    settings: SetOption = None,
) -> None:
    """Solve a network, and draw its flow diagram."""
    with reporting():
        check_output(target, [file], (".svg",))
        draw(result_of(load_network(file, scenario, settings)), color=color).save(target)


# `--help` lists the commands in the order in which they are added.
for _command in (
    studies.compare,
    studies.sweep,
    studies.outages,
    studies.capacity,
    simulate,
    optimize,
    machines.size,
    machines.assess,
    fit,
):
    app.command()(_command)


@app.command()
def examples(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]", help="The example to copy into this folder. Without it, all examples are listed."
        ),
    ] = None,
) -> None:
    """List the example plants, or copy one into this folder."""
    plants = {path.stem: path for path in sorted(shipped("networks").glob("*.yaml"))}
    with reporting():
        if name is None:
            width = max(map(len, plants))
            for stem, path in plants.items():
                print(f"{stem:<{width}}  {read_yaml(path)[0].get('description', '')}")
            return
        source = plants.get(name.removesuffix(".yaml").lower())
        if source is None:
            raise InputError(f"there is no example '{name}'; {suggestion(name, plants, 'examples')}")
        tables = source.parent.glob(f"{source.stem}-*.csv")
        files = {Path(path.name): path.read_bytes() for path in (source, *tables)}
        for target, content in files.items():
            if target.exists() and (not target.is_file() or target.read_bytes() != content):
                raise InputError(f"{target} exists already, and differs from the example; move it away first")
        for target, content in files.items():
            write_file(target, content)
        print(f"Wrote {listing(map(str, files))}. Solve it with: netsim run {source.name}")


@app.command()
def schema() -> None:
    """Print the JSON Schema of the network file.

    An editor can use it to complete and to check the fields as you type.
    """
    print_json(network_schema())


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A name that the terminal cannot show must not stop the run.
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="netsim")
