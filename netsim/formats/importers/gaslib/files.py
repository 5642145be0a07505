"""Finding the files of a GasLib instance. One network may have many scenario files, often in a folder of their own."""

import os
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from netsim.errors import Fault, InputError, listing, quoted, suggestion
from netsim.formats.importers.gaslib.xml_tree import Tag, read_xml

SUFFIXES = (".net", ".scn", ".cs")
_FOLDERS_ABOVE = 2  # of a scenario file, in which its network is looked for


class Instance(NamedTuple):
    """The files of one network with one scenario."""

    network: Path
    scenario: Path
    scenario_id: str | None = None  # where one file holds several


def _files_in(folder: Path, suffix: str) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if path.suffix.lower() == suffix and path.is_file())
    except OSError:
        return []


def beside(path: Path, suffix: str) -> Path | None:
    """Return the file of the same name with another suffix, which may be in capitals."""
    return next(filter(os.path.isfile, (path.with_suffix(suffix), path.with_suffix(suffix.upper()))), None)


def instance_of(path: Path, scenario: str | None) -> Instance:
    """Find the network and the scenario, from any of their files. Raises InputError.

    `scenario` is a file, the name of a file near the network, or the id of a scenario within the default file, which is
    the `.scn` file beside the network.
    """
    if not os.path.isfile(path):
        read_xml(path)  # This raises the fault that says why the file cannot be read.
    if path.suffix.lower() == ".scn":
        network = beside(path, ".net") or _network_of(path)
        return _named_instance(network, path, scenario) if scenario else Instance(network, path)
    network = path if path.suffix.lower() == ".net" else beside(path, ".net") or path.with_suffix(".net")
    default_file = beside(network, ".scn")
    if scenario:
        return _named_instance(network, default_file, scenario)
    if default_file:
        return Instance(network, default_file)
    read_xml(network)  # A file that is not even XML gets that fault first.
    example = next(iter(_scenarios_near(network)), "FILE.scn")
    message = (
        f"the flows are in a scenario, which is expected beside it as {network.with_suffix('.scn').name}; "
        f"name another as in --scenario {example}"
    )
    raise InputError([Fault(message, file=str(network))])


def _scenarios_near(network: Path) -> list[Path]:
    """Return the scenario files in the network's folder, and in the folders directly below it."""
    subfolders: list[Path] = []
    with suppress(OSError):
        subfolders = sorted(filter(Path.is_dir, network.parent.iterdir()))
    return [path for folder in (network.parent, *subfolders) for path in _files_in(folder, ".scn")]


def _named_instance(network: Path, default_file: Path | None, name: str) -> Instance:
    """Find a scenario by its name: first as an id in the default file, then as a path, and then near the network."""
    file_name = name if name.lower().endswith(".scn") else f"{name}.scn"
    ids = _ids(read_xml(default_file).find("scenario")) if default_file and name != file_name else set()
    if default_file and name in ids:
        return Instance(network, default_file, name)
    for path in (Path(name), Path(file_name), network.parent / file_name):
        if os.path.isfile(path):  # `Path.is_file` would raise for a name that is too long.
            return Instance(network, path)
    near = _scenarios_near(network)
    matching = [path for path in near if path.name.lower() == file_name.lower()]
    if len(matching) == 1:
        return Instance(network, matching[0])
    hint = suggestion(name, [*sorted(ids), *map(str, near)], "scenarios")
    problem = f"could be {listing(map(str, matching), last='or')}" if matching else f"was not found; {hint}"
    raise InputError([Fault(f"the scenario {quoted(name)} {problem}", file=str(network))])


def _network_of(scenario: Path) -> Path:
    """Return the nearest network that has the scenario's nodes, or else the only one, so that its faults show."""
    node_ids = _ids(read_xml(scenario).find("node"))
    all_networks: list[Path] = []
    problem = "no .net file with its nodes is in its folder or the two above"
    for folder in (scenario.parent, *islice(scenario.resolve().parent.parents, _FOLDERS_ABOVE)):
        networks = _files_in(folder, ".net")
        all_networks += networks
        fitting = [path for path in networks if node_ids <= _node_ids(path)]
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            problem = f"it fits {listing(map(str, fitting))}"
            break
    if len(all_networks) == 1:
        return all_networks[0]
    message = f"{problem}; name the network, as in NETWORK.net --scenario {scenario}"
    raise InputError([Fault(message, file=str(scenario))])


def _ids(tags: Iterable[Tag]) -> set[str]:
    return {tag.id for tag in tags}


def _node_ids(network: Path) -> set[str]:
    try:
        return _ids(tag for group in read_xml(network).find("nodes") for tag in group.children)
    except InputError:  # Other programs use this suffix too.
        return set()
