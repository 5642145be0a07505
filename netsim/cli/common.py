"""What the commands share: options, loading, printing and exit statuses."""

import json
import logging
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from netsim.errors import ConversionWarning, Fault, InputError, SolveError
from netsim.formats.importers.gaslib.files import beside
from netsim.formats.library import files_of
from netsim.formats.network_file import has_scenario_files, load, save
from netsim.formats.yaml_text import parse_value
from netsim.network.network import Network, contents_of
from netsim.reporting.html.page import Page
from netsim.reporting.text.plain_table import finding_lines
from netsim.spreadsheets.writing import Sheet, check_output, write_tables
from netsim.studies.steady.compare import scenario_networks

NO_SOLUTION, BAD_INPUT, BROKEN_LIMIT, INTERRUPTED = 1, 2, 3, 130
_MOST_FAULTS = 100

File = Annotated[Path, typer.Argument(metavar="FILE", help="A network file.", show_default=False, readable=False)]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PATH=VALUE", help="Change a value, as in --set 'demand=5 kg/s'. Repeatable."),
]
Units = Annotated[
    str,
    typer.Option(
        metavar="UNITS",
        show_default=False,
        help="file (the default), si, metric or us, and any KIND=UNIT: pressure=barg,power=MW.",
    ),
]
Scenario = Annotated[
    list[str] | None,
    typer.Option("--scenario", metavar="NAME", help="Apply this scenario first. Repeatable. For GasLib, a .scn file."),
]
Out = Annotated[
    Path | None, typer.Option(metavar="TABLE", help="Also write a .csv or .xlsx file; in SI, unless --units is given.")
]
Save = Annotated[Path | None, typer.Option("--save", metavar="FILE", help="Write the resulting network to a new file.")]
Report = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also write a report, which works offline.")]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON, in SI.")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with status 3 if a limit is broken.")]


def print_json(data: object) -> None:
    print(json.dumps(data, indent=1, allow_nan=False))


def split_assignment(text: str, option: str, example: str) -> tuple[str, str]:
    path, equals, value = text.partition("=")
    if not equals or not path.strip():
        raise InputError(f"{option}: expected {example}, got '{text}'")
    return path.strip(), value.strip()


def opened(
    file: Path,
    scenarios: list[str] | None,
    settings: list[str] | None,
    units: str = "",
    out: Path | None = None,
    other_input: Path | None = None,
    report: Path | None = None,
) -> Network:
    """Load a file and apply the options, checking all of them before anything is solved."""
    if scenarios and has_scenario_files(file):
        if len(scenarios) > 1:
            raise InputError("--scenario: a GasLib network takes one scenario at a time")
        network, scenarios = load(file, scenario=scenarios[0]), None
    else:
        network = load(file)
    contents = contents_of(network)
    contents.display.overridden(units)
    inputs = [file, *files_of(contents.library), *filter(None, [other_input])]
    if out:
        check_output(out, inputs)
    if report:
        check_output(report, inputs, (".html", ".htm"))
    for name in scenarios or []:
        network = scenario_networks(network, [name])[name]
    pairs = (split_assignment(text, "--set", "PATH=VALUE") for text in settings or [])
    changes = {path: parse_value(value, "--set") for path, value in pairs}
    try:
        return network.set(changes) if changes else network
    except InputError as error:
        raise InputError(
            Fault(fault.message, fault.location, fault.file or "--set", fault.line) for fault in error.faults
        ) from None


def compared(
    file: Path, names: list[str] | None, scenarios: list[str] | None, settings: list[str] | None
) -> tuple[list[str] | None, list[str] | dict[str, Network] | None]:
    """Return the scenarios that make the base, and what to compare with it.

    GasLib's scenarios are files, each read by itself. Where the network has none of its own, the first is the base.
    """
    if not (names and has_scenario_files(file)):
        return scenarios, names
    if not (scenarios or beside(file, ".scn")):
        scenarios, names = names[:1], names[1:]
    return scenarios, {name: opened(file, [name], settings) for name in names}


def check_save(path: Path | None, file: Path, network: Network) -> None:
    if path:
        check_output(path, [file, *files_of(contents_of(network).library)], (".yaml", ".yml"))


def write_out(out: Path | None, sheets: Mapping[str, Sheet]) -> None:
    with reporting():
        if out and (written := write_tables(out, sheets)) != out:
            print(f"netsim: the table is too long for a workbook, so it is in {written}", file=sys.stderr)


def write_network(path: Path | None, network: Network) -> None:
    with reporting():
        if path:
            save(network, path)


def write_report(path: Path | None, page: Callable[[], Page]) -> None:
    with reporting():
        if path:
            page().save(path)


def _show_plainly(message: Warning | str, *place: object, **more: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


class _Once(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() not in self._said and sys.stderr.isatty():
            self._said.add(record.getMessage())
            print(f"netsim: {record.getMessage()}", file=sys.stderr)


@contextmanager
def reporting(as_json: bool = False) -> Iterator[None]:
    """Print warnings and what a first run waits for, and turn bad input or no solution into an exit status."""
    log, handler = logging.getLogger("netsim"), _Once()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    show_warning, warnings.showwarning = warnings.showwarning, _show_plainly
    try:
        with warnings.catch_warnings(action="always", category=ConversionWarning):
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            yield
    except InputError as error:
        faults = error.faults
        print(*faults[:_MOST_FAULTS], sep="\n", file=sys.stderr)
        if len(faults) > _MOST_FAULTS:
            print(f"... and {len(faults) - _MOST_FAULTS} more; --json lists all", file=sys.stderr)
        if as_json:
            listed = [
                {"file": one.file, "line": one.line, "field": one.field, "message": one.message} for one in faults
            ]
            print_json({"status": "invalid", "faults": listed})
        raise typer.Exit(BAD_INPUT) from None
    except SolveError as error:
        if as_json:
            print_json({"status": error.status, "findings": [finding.to_dict() for finding in error.findings]})
        else:
            print(f"{finding_lines(error.findings)}\n\nThe network is {error.status.replace('_', ' ')}.")
        raise typer.Exit(NO_SOLUTION) from None
    finally:
        log.removeHandler(handler)
        warnings.showwarning = show_warning
