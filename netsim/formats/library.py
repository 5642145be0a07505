"""Libraries of named models: the one that ships with netsim, and the user's own."""

import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from netsim.errors import Fault, InputError, quoted
from netsim.files import shipped
from netsim.formats.map_table import read_map
from netsim.formats.yaml_text import read_yaml
from netsim.network.contents import Library, located_error
from netsim.network.document import Document, Model, Origin, as_mapping, is_null
from netsim.network.letter_case import fold_entries
from netsim.spreadsheets.reading import SUFFIXES


class _ModelCatalog(dict[str, Model]):
    """Models by name. A name that ends in `.csv` or `.xlsx` is a compressor map, which is read when first asked for."""

    folder = Path()  # of the network file, from which the maps are looked for

    def __contains__(self, name: object) -> bool:
        return _names_table(name) or super().__contains__(name)

    def __missing__(self, name: str) -> Model:
        self[name] = read_map(self.path_of(name))
        return self[name]

    def path_of(self, name: str) -> Path:
        return self.folder / name.replace("\\", "/")


def _names_table(name: object) -> bool:
    return isinstance(name, str) and name.lower().endswith(SUFFIXES)


def _rename_tables(value: Any, rename: Callable[[str], str], key: str = "") -> Any:
    """Return a copy of `value`, which stands under `key`, in which each table's file name has gone through `rename`.

    A map may also be named in a parameter or a scenario's edit, so every key counts but those that hold free text or
    the name of a node.
    """
    if isinstance(value, dict):
        return {name: _rename_tables(item, rename, name) for name, item in value.items()}
    is_file_name = _names_table(value) and key not in ("name", "description", "from", "to")
    return rename(value) if is_file_name else value


def _read_models(path: Path) -> dict[str, Model]:
    """Read one library file. The maps that it names get full paths, since a network in any folder may use it."""
    content, origin = read_yaml(path)
    if not isinstance(content, dict):
        raise located_error(
            [Fault(f"expected a mapping of model names to their fields, got {quoted(content)}")], origin
        )
    try:
        fold_entries(content)
    except InputError as error:
        raise located_error(error.faults, origin) from None
    content = _rename_tables(content, lambda name: str(path.resolve().parent / name))
    return {name: Model(fields, origin) for name, fields in content.items()}


@cache
def _shipped_models() -> dict[str, Model]:
    return {
        name: model for path in sorted(shipped("models").glob("*.yaml")) for name, model in _read_models(path).items()
    }


def library_for(document: Any, folder: Path, origin: Origin | None = None) -> Library:
    """Return the shipped models overlaid by the files that the document lists, relative to `folder`."""
    listed = as_mapping(document).get("library") or []
    if is_null(listed):
        listed = []
    names = listed if isinstance(listed, list) else [listed]
    if not all(isinstance(name, str) for name in names):
        raise located_error([Fault("expected a file name, or a list of them", ("library",))], origin)
    models = _ModelCatalog(_shipped_models())
    models.folder = folder.resolve()
    files = [folder / name.replace("\\", "/") for name in names]
    for path in files:
        try:
            models.update(_read_models(path))
        except InputError as error:
            # A file that cannot be opened has no line of its own, so point to where it is listed.
            faults = [fault if fault.line else Fault(str(fault), ("library",)) for fault in error.faults]
            raise located_error(faults, origin) from None
    return Library(models, tuple(path.resolve() for path in files))


def files_of(library: Library) -> list[Path]:
    """Return the user's files that have been read for a network, so that no command writes over them."""
    maps = [Path(model.origin.file) for name, model in library.models.items() if _names_table(name)]
    return [*library.files, *library.inputs, *maps]


def with_relative_paths(document: Document, library: Library, folder: Path) -> Document:
    """Return a copy of the document that names its libraries and maps relative to `folder`, where it will be saved."""

    def relative(file: Path) -> str:
        try:
            return Path(os.path.relpath(file, folder)).as_posix()
        except ValueError:  # The file is on another drive.
            return file.as_posix()

    def relative_map(name: str) -> str:
        file = library.models.path_of(name) if isinstance(library.models, _ModelCatalog) else None
        return relative(file) if file and file.is_file() else name

    copy = dict(_rename_tables(document, relative_map))
    if library.files:
        copy["library"] = [relative(file) for file in library.files]
    return copy
