"""What a command puts out: JSON, files, warnings, faults and its exit status."""

import json
import logging
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import typer

from netsim.errors import ConversionWarning, Fault, InputError, SolveError
from netsim.formats.network_file import save
from netsim.network.network import Network
from netsim.reporting.html.page import Page
from netsim.reporting.text.plain_table import finding_lines
from netsim.spreadsheets.writing import Sheet, write_tables

# The exit statuses, other than 0.
NO_SOLUTION = 1
BAD_INPUT = 2
BROKEN_LIMIT = 3
INTERRUPTED = 130
_MOST_FAULTS = 100  # that are printed as text


def print_json(data: object) -> None:
    """Print strict JSON, which has no NaN."""
    print(json.dumps(data, indent=1, allow_nan=False))


def write_out(out: Path | None, sheets: Mapping[str, Sheet]) -> None:
    """Write the tables of `--out`, if it is given."""
    with reporting():
        if out and (written := write_tables(out, sheets)) != out:
            print(f"netsim: the table is too long for a workbook, so it is in {written}", file=sys.stderr)


def write_network(path: Path | None, network: Network) -> None:
    """Write the network of `--save`, if it is given."""
    with reporting():
        if path:
            save(network, path)


def write_report(path: Path | None, make_page: Callable[[], Page]) -> None:
    """Write the page of `--report`. It is made only if that option is given."""
    with reporting():
        if path:
            make_page().save(path)


def _print_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Print a warning without the file and the line of code that Python would add."""
    print(f"warning: {message}", file=sys.stderr)


class _TerminalLog(logging.Handler):
    """Prints each log message once. They say what a first run is waiting for; a short wait only to a terminal."""

    def __init__(self) -> None:
        super().__init__()
        self._printed: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() not in self._printed and (sys.stderr.isatty() or record.levelno > logging.INFO):
            self._printed.add(record.getMessage())
            print(f"netsim: {record.getMessage()}", file=sys.stderr)


@contextmanager
def reporting(as_json: bool = False) -> Iterator[None]:
    """Print warnings and log messages, and turn bad input or a failed solve into a message and an exit status."""
    log = logging.getLogger("netsim")
    handler = _TerminalLog()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    usual_showwarning = warnings.showwarning
    warnings.showwarning = _print_warning
    try:
        with warnings.catch_warnings(action="always", category=ConversionWarning):
            yield
    except InputError as error:
        _print_faults(error.faults, as_json)
        raise typer.Exit(BAD_INPUT) from None
    except SolveError as error:
        if as_json:
            print_json({"status": error.status, "findings": [finding.to_dict() for finding in error.findings]})
        else:
            print(f"{finding_lines(error.findings)}\n\nThe network is {error.status.replace('_', ' ')}.")
        raise typer.Exit(NO_SOLUTION) from None
    finally:
        log.removeHandler(handler)
        warnings.showwarning = usual_showwarning


def _print_faults(faults: list[Fault], as_json: bool) -> None:
    print(*faults[:_MOST_FAULTS], sep="\n", file=sys.stderr)
    if len(faults) > _MOST_FAULTS:
        print(f"... and {len(faults) - _MOST_FAULTS} more; --json lists all", file=sys.stderr)
    if as_json:
        entries = [
            {"file": fault.file, "line": fault.line, "field": fault.field, "message": fault.message} for fault in faults
        ]
        print_json({"status": "invalid", "faults": entries})
