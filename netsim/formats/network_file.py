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
from netsim.formats.library import library_for, with_relative_paths
from netsim.formats.yaml_text import dump_yaml, read_yaml
from netsim.network.contents import Library, located_error, read_contents
from netsim.network.controls import controls_of
from netsim.network.document import FORMAT_VERSION, Origin, garbage_collection_paused, plain
from netsim.network.letter_case import fold_document
from netsim.network.network import Network, contents_of
from netsim.network.profiles import profiles_of
from netsim.network.rules import rules_of
from netsim.network.structure import structure_of


@garbage_collection_paused()
def load(
    source: str | os.PathLike[str] | Mapping[str, Any], *, scenario: str | os.PathLike[str] | None = None
) -> Network:
    """Read a network from a file or a dict, and check it.

    Parameters
    ----------
    source : str, path or dict
        A network file, or a dict of the same shape. The suffix says how a file is read: `.inp` as EPANET; `.net`,
        `.scn` and `.cs` as GasLib; `.json` as pandapipes, if it holds such a net; `.xlsx` as a workbook with the sheets
        `nodes` and `edges`; and any other file as YAML. The tables and libraries that a file names are looked for from
        its own folder, and those that a dict names from the working folder.
    scenario : str or path, optional
        The name of one of the network's scenarios, to be applied to it. For a GasLib network it is the `.scn` file
        that holds the flows, or the id of a scenario within that file.

    Returns
    -------
    Network
        The network, ready for `solve` or a study.

    Raises
    ------
    InputError
        If the file cannot be read, the network is not valid, or there is no such scenario. Its `faults` list what is
        wrong, each with its file, line and field where these are known.

    Warns
    -----
    netsim.errors.ConversionWarning
        For each thing in another program's file, or in a table, that is not carried over exactly.

    Examples
    --------
    >>> import netsim
    >>> line = {
    ...     "fluid": "cold_water",
    ...     "nodes": {
    ...         "works": {"type": "source", "pressure": "5 bar"},
    ...         "town": {"type": "consumer", "flow": "2 kg/s"},
    ...     },
    ...     "defaults": {"pipe": {"roughness": "0.05 mm"}},
    ...     "edges": {"main": {"type": "pipe", "from": "works", "to": "town", "length": "1 km", "diameter": "0.1 m"}},
    ...     "scenarios": {"summer": {"set": {"town.flow": "3 kg/s"}}},
    ... }
    >>> summer = netsim.load(line, scenario="summer")
    >>> round(netsim.solve(summer).edges["main"].mass_flow.m_as("kg/s"), 6)
    3.0

    A fault names its field.

    >>> line["edges"]["main"]["length"] = "1 bar"
    >>> try:
    ...     netsim.load(line)
    ... except netsim.InputError as error:
    ...     print(error.faults[0].field)
    edges.main.length
    """
    if not isinstance(source, str | os.PathLike | Mapping):
        raise InputError(f"expected a path or a dict, got {quoted(source)}")
    if not isinstance(scenario, str | os.PathLike | None):
        raise InputError(f"expected the name or the file of a scenario, got {quoted(scenario)}")
    scenario_name = None if scenario is None else os.fspath(scenario)
    if isinstance(source, Mapping):
        network = _from_document(plain(source), Path(), None)
    elif has_scenario_files(path := Path(source)):
        return _from_draft(read_gaslib(path, scenario_name))
    elif path.suffix.lower() == ".xlsx":
        document = {"nodes": path.name, "edges": path.name}
        network = _from_document(document, path.parent, Origin(str(path), lambda _: None))
    elif draft := _import_file(path):
        network = _from_draft(draft)
    else:
        document, origin = read_yaml(path)
        network = _from_document(document, path.parent, origin)
    return network if scenario_name is None else network.scenario(scenario_name)


def has_scenario_files(path: Path) -> bool:
    """Return whether a file is GasLib's, whose scenario is read with its network and cannot be applied afterwards."""
    return path.suffix.lower() in gaslib_files.SUFFIXES


def _import_file(path: Path) -> Draft | None:
    """Convert an EPANET or pandapipes file. Return None for any other file."""
    suffix = path.suffix.lower()
    if suffix == ".inp":
        return read_epanet(path)
    net = read_net(path) if suffix == ".json" else None
    return None if net is None else read_pandapipes(path, net)


def _from_draft(draft: Draft) -> Network:
    """Check what an importer has built, and issue its warnings."""
    library = replace(library_for({}, draft.path.parent), inputs=tuple(draft.inputs))
    network = build_network(draft.document(), library, draft.origin())
    for warning in draft.warnings:
        # The caller of `load` is four levels up, beyond this function, `load` and its decorator.
        warnings.warn(f"{draft.path}: {warning}", ConversionWarning, stacklevel=4)
    return network


def _from_document(document: Any, folder: Path, origin: Origin | None) -> Network:
    """Read the tables and libraries that a document names, relative to `folder`, and check the whole."""
    try:
        fold_document(document)
    except InputError as error:
        raise located_error(error.faults, origin) from None
    document, origin, table_files = with_tables(document, folder, origin)
    library = replace(library_for(document, folder, origin), inputs=tuple(table_files))
    return build_network(document, library, origin)


def build_network(document: Any, library: Library, origin: Origin | None = None) -> Network:
    """Return the network of a complete document. Raises InputError."""
    contents = read_contents(document, library, origin)
    # These are read here for their faults, which would otherwise show only when the network is solved.
    controls_of(contents)
    profiles_of(contents)
    rules_of(contents)
    structure_of(contents)
    return Network(contents)


def save(network: Network, path: str | os.PathLike[str]) -> None:
    """Write a network as a YAML file that `load` reads back.

    Parameters, defaults, scenarios and units stay as they were written, but comments are lost. Nodes and edges that
    came from tables are written into the file itself. Libraries and compressor maps stay in their own files, and are
    named relative to the new one.

    Parameters
    ----------
    network : Network
        The network to write, with any edits that were made to it.
    path : str or path
        The file to write, in a folder that exists. A file of that name is replaced.

    Returns
    -------
    None

    Raises
    ------
    InputError
        If `network` is not a network, or the file cannot be written.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import netsim
    >>> line = netsim.load({
    ...     "fluid": "cold_water",
    ...     "nodes": {
    ...         "works": {"type": "source", "pressure": "5 bar"},
    ...         "town": {"type": "consumer", "flow": "2 kg/s"},
    ...     },
    ...     "defaults": {"pipe": {"roughness": "0.05 mm"}},
    ...     "edges": {"main": {"type": "pipe", "from": "works", "to": "town", "length": "1 km", "diameter": "0.1 m"}},
    ... })
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "line.yaml")
    ...     netsim.save(line.set({"town.flow": "9 t/h"}), path)
    ...     print(path.read_text())
    netsim: 1
    fluid: cold_water
    <BLANKLINE>
    nodes:
      works: {type: source, pressure: 5 bar}
      town: {type: consumer, flow: 9 t/h}
    <BLANKLINE>
    defaults:
      pipe: {roughness: 0.05 mm}
    <BLANKLINE>
    edges:
      main: {type: pipe, from: works, to: town, length: 1 km, diameter: 0.1 m}
    """
    contents = contents_of(network)
    target = Path(path)
    sections = with_relative_paths(contents.document, contents.library, target.resolve().parent)
    write_file(target, dump_yaml({"netsim": str(FORMAT_VERSION), **sections}).encode())
