"""Loading and saving networks."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from netsim.errors import Fault, InputError, quoted
from netsim.files import write_whole
from netsim.formats.library import library_for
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
    document = {"netsim": str(FORMAT_VERSION), **contents.document}
    if contents.library.files:
        document["library"] = [_relative(file, path.resolve().parent) for file in contents.library.files]
    write_file(path, dump_yaml(document).encode())


def write_file(path: Path, content: bytes) -> None:
    try:
        write_whole(path, content)
    except OSError as error:
        raise InputError([Fault(f"cannot write it: {error.strerror}", file=str(path))]) from None


def _relative(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # on another drive
        return file.as_posix()
