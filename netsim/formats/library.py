"""Libraries of named models: the one that ships with netsim, and the user's own."""

from functools import cache
from pathlib import Path
from typing import Any

from netsim.errors import Fault, InputError, quoted
from netsim.files import shipped
from netsim.formats.yaml_text import read_yaml
from netsim.network.contents import Library, located
from netsim.network.document import Model, Origin, as_mapping, is_null


def _models_in(path: Path) -> dict[str, Model]:
    content, origin = read_yaml(path)
    if not isinstance(content, dict):
        raise located([Fault(f"expected a mapping of model names to their fields, got {quoted(content)}")], origin)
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
    models, files = dict(_shipped_models()), [folder / name.replace("\\", "/") for name in names]
    for path in files:
        try:
            models |= _models_in(path)
        except InputError as error:
            # A file that cannot be opened has no line of its own, so point to where it is listed.
            faults = [fault if fault.line else Fault(str(fault), ("library",)) for fault in error.faults]
            raise located(faults, origin) from None
    return Library(models, tuple(path.resolve() for path in files))
