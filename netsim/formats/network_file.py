"""Loading and saving networks."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from netsim.errors import InputError, quoted
from netsim.formats.library import library_for, moved
from netsim.formats.text import write_file
from netsim.formats.yaml_text import dump_yaml, read_yaml
from netsim.network.contents import Library, read_contents
from netsim.network.controls import controls_of
from netsim.network.document import FORMAT_VERSION, Origin, plain
from netsim.network.network import Network, contents_of
from netsim.network.profiles import profiles_of
from netsim.network.rules import rules_of
from netsim.network.structure import structure_of


def load(source: str | os.PathLike[str] | Mapping[str, Any]) -> Network:
    """Read a network from a YAML file, or from a dict of the same shape. Raises InputError with every fault."""
    if isinstance(source, Mapping):
        document = plain(source)
        return checked(document, library_for(document, Path()))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a path or a dict, got {quoted(source)}")
    document, origin = read_yaml(Path(source))
    return checked(document, library_for(document, Path(source).parent, origin), origin)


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
