"""Loading and saving networks."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from netsim.errors import ConversionWarning, InputError, quoted
from netsim.files import write_file
from netsim.formats.element_tables import with_tables
from netsim.formats.importers.draft import Draft
from netsim.formats.importers.epanet.convert import read_epanet
from netsim.formats.importers.gaslib import files as gaslib_files
from netsim.formats.importers.gaslib.convert import read_gaslib
from netsim.formats.importers.pandapipes.convert import read_pandapipes
from netsim.formats.importers.pandapipes.json_tables import read_net
from netsim.formats.library import library_for, moved
from netsim.formats.yaml_text import dump_yaml, read_yaml
from netsim.network.contents import Library, located, read_contents
from netsim.network.controls import controls_of
from netsim.network.document import FORMAT_VERSION, Origin, in_bulk, plain
from netsim.network.letter_case import fold_document
from netsim.network.network import Network, contents_of
from netsim.network.profiles import profiles_of
from netsim.network.rules import rules_of
from netsim.network.structure import structure_of


@in_bulk()
def load(
    source: str | os.PathLike[str] | Mapping[str, Any], *, scenario: str | os.PathLike[str] | None = None
) -> Network:
    """Read a network from a YAML file, or from a dict of the same shape. Raises InputError with every fault.

    It also reads EPANET, pandapipes and GasLib files, with a warning for whatever is not carried over.
    `scenario` is one of the file's scenarios to apply, or for a GasLib network the `.scn` file with its flows.
    """
    if not isinstance(source, str | os.PathLike | Mapping):
        raise InputError(f"expected a path or a dict, got {quoted(source)}")
    if not isinstance(scenario, str | os.PathLike | None):
        raise InputError(f"expected the name or the file of a scenario, got {quoted(scenario)}")
    name = None if scenario is None else os.fspath(scenario)
    if isinstance(source, Mapping):
        network = _assembled(plain(source), Path(), None)
    elif has_scenario_files(path := Path(source)):
        return _converted(read_gaslib(path, name))
    elif path.suffix.lower() == ".xlsx":
        network = _assembled({"nodes": path.name, "edges": path.name}, path.parent, Origin(str(path), lambda _: None))
    elif draft := _imported(path):
        network = _converted(draft)
    else:
        document, origin = read_yaml(path)
        network = _assembled(document, path.parent, origin)
    return network if name is None else network.scenario(name)


def has_scenario_files(path: Path) -> bool:
    """A GasLib scenario is read with its network, and cannot be applied afterwards."""
    return path.suffix.lower() in gaslib_files.SUFFIXES


def _converted(draft: Draft) -> Network:
    library = replace(library_for({}, draft.path.parent), inputs=tuple(draft.inputs))
    network = checked(draft.document(), library, draft.origin())
    for warning in draft.warnings:
        warnings.warn(f"{draft.path}: {warning}", ConversionWarning, stacklevel=4)
    return network


def _imported(path: Path) -> Draft | None:
    suffix = path.suffix.lower()
    if suffix == ".inp":
        return read_epanet(path)
    net = read_net(path) if suffix == ".json" else None
    return None if net is None else read_pandapipes(path, net)


def _assembled(document: Any, folder: Path, origin: Origin | None) -> Network:
    try:
        fold_document(document)
    except InputError as error:
        raise located(error.faults, origin) from None
    document, origin, tables = with_tables(document, folder, origin)
    return checked(document, replace(library_for(document, folder, origin), inputs=tuple(tables)), origin)


def checked(document: Any, library: Library, origin: Origin | None = None) -> Network:
    contents = read_contents(document, library, origin)
    controls_of(contents)
    profiles_of(contents)
    rules_of(contents)
    structure_of(contents)
    return Network(contents)


def save(network: Network, path: str | os.PathLike[str]) -> None:
    """Write a network as YAML, with its parameters, defaults, scenarios and units as they were written."""
    contents, path = contents_of(network), Path(path)
    document = {"netsim": str(FORMAT_VERSION), **moved(contents.document, contents.library, path.resolve().parent)}
    write_file(path, dump_yaml(document).encode())
