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
from netsim.network.contents import Library, located
from netsim.network.document import Document, Model, Origin, as_mapping, is_null
from netsim.network.letter_case import fold_entries
from netsim.spreadsheets.reading import SUFFIXES


class _Models(dict[str, Model]):
    """A name that ends like a table's is a file beside the network. It is read when it is first asked for."""

    folder = Path()

    def __contains__(self, name: object) -> bool:
        return _is_table(name) or super().__contains__(name)

    def __missing__(self, name: str) -> Model:
        self[name] = read_map(self.place_of(name))
        return self[name]

    def place_of(self, name: str) -> Path:
        return self.folder / name.replace("\\", "/")


def _is_table(name: object) -> bool:
    return isinstance(name, str) and name.lower().endswith(SUFFIXES)


def _with_tables(value: Any, rename: Callable[[str], str], key: str = "") -> Any:
    """Rename the tables that are named as maps, also through a parameter or the path of an edit."""
    if isinstance(value, dict):
        return {name: _with_tables(item, rename, name) for name, item in value.items()}
    is_meant = _is_table(value) and key not in ("name", "description", "from", "to")
    return rename(value) if is_meant else value


def _models_in(path: Path) -> dict[str, Model]:
    content, origin = read_yaml(path)
    if not isinstance(content, dict):
        raise located([Fault(f"expected a mapping of model names to their fields, got {quoted(content)}")], origin)
    try:
        fold_entries(content)
    except InputError as error:
        raise located(error.faults, origin) from None
    content = _with_tables(content, lambda name: str(path.resolve().parent / name))
    return {name: Model(fields, origin) for name, fields in content.items()}


@cache
def _shipped_models() -> dict[str, Model]:
    return {
        name: model for path in sorted(shipped("models").glob("*.yaml")) for name, model in _models_in(path).items()
    }


def library_for(document: Any, folder: Path, origin: Origin | None = None) -> Library:
    """Return the shipped models overlaid by the files that the document lists, relative to `folder`."""
    listed = as_mapping(document).get("library") or []
    names = listed if isinstance(listed, list) else [] if is_null(listed) else [listed]
    if not all(isinstance(name, str) for name in names):
        raise located([Fault("expected a file name, or a list of them", ("library",))], origin)
    models = _Models(_shipped_models())
    models.folder = folder.resolve()
    files = [folder / name.replace("\\", "/") for name in names]
    for path in files:
        try:
            models.update(_models_in(path))
        except InputError as error:
            # A file that cannot be opened has no line of its own, so point to where it is listed.
            faults = [fault if fault.line else Fault(str(fault), ("library",)) for fault in error.faults]
            raise located(faults, origin) from None
    return Library(models, tuple(path.resolve() for path in files))


def files_of(library: Library) -> list[Path]:
    """Return the user's files that have been read."""
    return [
        *library.files,
        *library.inputs,
        *(Path(model.origin.file) for name, model in library.models.items() if _is_table(name)),
    ]


def moved(document: Document, library: Library, folder: Path) -> Document:
    """Return the document with the names of its files as they are from another folder."""

    def relative(file: Path) -> str:
        try:
            return Path(os.path.relpath(file, folder)).as_posix()
        except ValueError:  # on another drive
            return file.as_posix()

    def renamed(name: str) -> str:
        file = library.models.place_of(name) if isinstance(library.models, _Models) else None
        return relative(file) if file and file.is_file() else name

    return dict(_with_tables(document, renamed)) | (
        {"library": list(map(relative, library.files))} if library.files else {}
    )
