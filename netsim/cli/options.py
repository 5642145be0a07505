"""The arguments and options that several commands take, with their help."""

from pathlib import Path
from typing import Annotated

import typer

from netsim.errors import InputError

# With `readable=False` typer leaves an unreadable file to us, so that it is reported like any other fault.
FileArgument = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        help="The network: a netsim file (.yaml), a workbook of nodes and edges (.xlsx), or a file of EPANET (.inp), "
        "pandapipes (.json) or GasLib (.net, .scn).",
        show_default=False,
        readable=False,
    ),
]
ReadingsArgument = Annotated[
    Path,
    typer.Argument(
        metavar="READINGS",
        help="A CSV or xlsx table of plant readings, with one steady state in each row. Each header names a quantity "
        "and its unit, as in 'K1.inlet_pressure [barg]'.",
        show_default=False,
        readable=False,
    ),
]
ScenarioOption = Annotated[
    list[str] | None,
    typer.Option(
        "--scenario",
        metavar="NAME",
        help="Apply this scenario of the network file, before any --set. Repeat the option to apply several in turn. "
        "For a GasLib network, name the one .scn file that holds its flows.",
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="PATH=VALUE",
        help="Change an input without editing the file. PATH is a parameter or ELEMENT.FIELD, as in "
        "--set 'main.diameter=150 mm'. Repeat the option to change several.",
    ),
]
UnitsOption = Annotated[
    str,
    typer.Option(
        metavar="UNITS",
        show_default=False,
        help="The units of the results: file (those that the network is written in; the default), si, metric or us. "
        "Add KIND=UNIT to choose the unit of one kind of quantity, as in --units metric,pressure=barg,power=MW.",
    ),
]
CollectOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="PATH",
        help="Report this result in place of the usual ones. PATH is ELEMENT.RESULT or totals.RESULT, and * matches "
        "any text, as in --collect 'SC*.power'. Repeat the option for more results.",
    ),
]
WorkersOption = Annotated[int, typer.Option(metavar="N", help="Solve the cases on this many of this machine's cores.")]
SchedulerOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Solve the cases on the Dask cluster whose scheduler has this address."),
]
OutOption = Annotated[
    Path | None,
    typer.Option(
        metavar="TABLE",
        help="Also write the results to this .csv or .xlsx file. They are in SI units, unless --units is given.",
    ),
]
SaveOption = Annotated[
    Path | None,
    typer.Option(
        "--save", metavar="FILE", help="Also write the network, with the values that were found, to this .yaml file."
    ),
]
ReportOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE.html", help="Also write a report to this HTML file, which a browser opens offline."),
]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Print JSON in place of text. Its numbers are always in SI units.")
]
StrictOption = Annotated[
    bool, typer.Option("--strict", help="Exit with status 3 if a result breaks one of the network's limits.")
]


def split_assignment(text: str, option: str, example: str) -> tuple[str, str]:
    """Split an option's `NAME=VALUE`. Raises InputError, which names the option and shows `example` as its form."""
    path, equals, value = text.partition("=")
    if not equals or not path.strip():
        raise InputError(f"{option}: expected {example}, got '{text}'")
    return path.strip(), value.strip()
