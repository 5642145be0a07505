"""Loading a command's network, and checking its options before anything is solved."""

from pathlib import Path

from netsim.cli.options import split_assignment
from netsim.errors import Fault, InputError
from netsim.formats.library import files_of
from netsim.formats.network_file import has_scenario_files, load
from netsim.formats.yaml_text import parse_value
from netsim.network.inputs import find_input
from netsim.network.network import Network, contents_of
from netsim.spreadsheets.writing import check_output
from netsim.studies.steady.compare import scenario_networks
from netsim.units.cells import split_header


def load_network(
    file: Path,
    scenarios: list[str] | None,
    settings: list[str] | None,
    units: str = "",
    *,
    input_table: Path | None = None,
    out: Path | None = None,
    report: Path | None = None,
) -> Network:
    """Load a file, and apply `--scenario` and then `--set`. Raises InputError.

    `units`, `out` and `report` are only checked, so that a slip in them does not cost a long run. No output may be
    one of the network's files, or the `input_table` that the command reads as well.
    """
    if scenarios and has_scenario_files(file):
        if len(scenarios) > 1:
            raise InputError("--scenario: a GasLib network takes one scenario at a time")
        network = load(file, scenario=scenarios[0])
        scenarios = None
    else:
        network = load(file)
    contents = contents_of(network)
    contents.display.overridden(units)  # This raises if the units are not valid.
    inputs = [file, *files_of(contents.library)]
    if input_table:
        inputs.append(input_table)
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


def check_save(path: Path | None, file: Path, network: Network) -> None:
    """Raise InputError if the network that was read from `file` could not be saved at `path`."""
    if path:
        check_output(path, [file, *files_of(contents_of(network).library)], (".yaml", ".yml"))


def names_input(network: Network, header: str) -> bool:
    """Return whether a table's header is the path of one of the network's inputs, with or without a unit."""
    try:
        return bool(find_input(contents_of(network), split_header(header)[0]))
    except InputError:
        return False
