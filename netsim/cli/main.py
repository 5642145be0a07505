"""The `netsim` command."""

import io
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from netsim.cli import machines, studies
from netsim.cli.common import (
    BROKEN_LIMIT,
    NO_SOLUTION,
    File,
    Json,
    Out,
    Report,
    Scenario,
    Set,
    Strict,
    Units,
    check_save,
    opened,
    print_json,
    reporting,
    write_out,
    write_report,
)
from netsim.cli.optimize import fit, optimize
from netsim.cli.simulate import simulate
from netsim.errors import InputError, SolveError, listing, suggestion
from netsim.files import shipped, write_file
from netsim.formats.network_file import save
from netsim.formats.schema import network_schema
from netsim.formats.yaml_text import read_yaml
from netsim.network.network import contents_of
from netsim.network.structure import structure_of
from netsim.optimization.problem import design_names, read_problem
from netsim.reporting.diagram.diagram import diagram as draw
from netsim.reporting.html.reports import result_page
from netsim.reporting.text.plain_table import counted
from netsim.reporting.text.run import result_sheets, result_text
from netsim.solver.control.control import control_loops_of
from netsim.solver.result import view_of
from netsim.solver.results.profile import profile_of
from netsim.solver.solve import result_of, solve
from netsim.spreadsheets.writing import check_output
from netsim.studies.steady.compare import scenario_networks
from netsim.studies.time_series.schedule import schedule_of

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"netsim {version('netsim')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Pressure, temperature and phase in process networks.

    Exit status: 0 solved, 1 no solution, 2 bad input, 3 a limit is broken under --strict.
    """


@app.command()
def run(
    file: File,
    scenario: Scenario = None,
    settings: Set = None,
    units: Units = "",
    profile: Annotated[
        list[str] | None, typer.Option(metavar="PIPE", help="Also give results along this pipe.")
    ] = None,
    trace: Annotated[bool, typer.Option("--trace", help="Show the marching order, the tears and each pass.")] = False,
    out: Out = None,
    report: Report = None,
    strict: Strict = False,
    as_json: Json = False,
) -> None:
    """Solve a network, and print its nodes, edges, totals and findings."""
    with reporting(as_json):
        try:
            result = solve(opened(file, scenario, settings, units, out, report=report), trace=trace)
        except SolveError as error:
            result = error.result
        if as_json:
            data = result.to_dict()
            for name in profile or [] if result.status == "solved" else []:
                columns = profile_of(view_of(result), name, 21)[0]
                listed = {
                    key: [value if value == value else None for value in column.tolist()]
                    for key, column in columns.items()
                }
                data.setdefault("profiles", {})[name] = listed
            print_json(data)
        else:
            print(result_text(result, units, tuple(profile or ())))
    write_out(out, result_sheets(result, units or "si") if out else {})
    write_report(report, lambda: result_page(result, units))
    if result.status != "solved":
        raise typer.Exit(NO_SOLUTION)
    if strict and any(finding.code == "limit" for finding in result.findings):
        raise typer.Exit(BROKEN_LIMIT)


@app.command()
def check(file: File, scenario: Scenario = None, settings: Set = None, as_json: Json = False) -> None:
    """List every fault of a file and of its scenarios, without solving it."""
    with reporting(as_json):
        network = opened(file, scenario, settings)
        contents = contents_of(network)
        structure_of(contents)
        control_loops_of(network)
        for one in (network, *scenario_networks(network, [] if scenario else network.scenarios).values()):
            schedule_of(one)
        for design in [] if scenario else design_names(network):
            read_problem(network, design)
    if as_json:
        print_json({"status": "valid", "faults": []})
    else:
        nodes, edges = counted(len(contents.nodes), "node", "nodes"), counted(len(contents.edges), "edge", "edges")
        print(f"{file}: no faults in {nodes} and {edges}.")


@app.command()
def convert(
    file: Annotated[
        Path, typer.Argument(metavar="IN", help="An EPANET, pandapipes, GasLib or netsim file.", readable=False)
    ],
    target: Annotated[Path, typer.Argument(metavar="OUT.yaml", help="The network file to write.", readable=False)],
    scenario: Scenario = None,
    settings: Set = None,
) -> None:
    """Write another program's network as a network file."""
    with reporting():
        network = opened(file, scenario, settings)
        check_save(target, file, network)
        save(network, target)
    contents = contents_of(network)
    nodes, edges = counted(len(contents.nodes), "node", "nodes"), counted(len(contents.edges), "edge", "edges")
    print(f"{target}: {nodes} and {edges}.")


@app.command()
def diagram(
    file: File,
    target: Annotated[Path, typer.Argument(metavar="OUT.svg", help="The picture to write.", readable=False)],
    color: Annotated[str, typer.Option(metavar="RESULT", help="pressure, temperature or phase.")] = "pressure",
    scenario: Scenario = None,
    settings: Set = None,
) -> None:
    """Solve a network, and draw its flow diagram."""
    with reporting():
        check_output(target, [file], (".svg",))
        draw(result_of(opened(file, scenario, settings)), color=color).save(target)


for _study in (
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
    app.command()(_study)


@app.command()
def examples(name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The plant to copy.")] = None) -> None:
    """List the plants that ship with netsim, or copy one into this folder."""
    plants = {path.stem: path for path in sorted(shipped("networks").glob("*.yaml"))}
    with reporting():
        if name is None:
            for stem, path in plants.items():
                print(f"{stem:<{max(map(len, plants))}}  {read_yaml(path)[0].get('description', '')}")
            return
        source = plants.get(name.removesuffix(".yaml").lower())
        if source is None:
            raise InputError(f"there is no example '{name}'; {suggestion(name, plants, 'examples')}")
        files = {Path(one.name): one.read_bytes() for one in (source, *source.parent.glob(f"{source.stem}-*.csv"))}
        for target, content in files.items():
            if target.exists() and (not target.is_file() or target.read_bytes() != content):
                raise InputError(f"{target} exists already, and differs from the example; move it away first")
        for target, content in files.items():
            write_file(target, content)
        print(f"Wrote {listing(map(str, files))}. Solve it with: netsim run {source.name}")


@app.command()
def schema() -> None:
    """Print the JSON Schema of the network file, for editors."""
    print_json(network_schema())


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show must not stop the run
    app(prog_name="netsim")
