"""The document that an importer builds, with the line that each entry came from and all that was left behind."""

import math
import re
from itertools import chain, count
from pathlib import Path
from typing import Any

from netsim.errors import Fault, InputError, Location
from netsim.formats.library import library_for
from netsim.network.contents import Contents, read_contents
from netsim.network.document import FORMAT_VERSION, Document, Origin, plain
from netsim.network.network import Network
from netsim.studies.time_series.snapshot import Snapshot, Steady

_ORDER = ("fluid", "ambient", "parameters", "defaults", "nodes", "edges", "profiles", "rules")


def quantity(number: float, unit: str = "") -> str:
    return f"{number + 0.0:.10g} {unit}".strip()


def duration_text(seconds: float) -> str:
    return quantity(seconds / 3600, "h") if seconds % 900 == 0 else quantity(seconds, "s")


def finite(text: Any) -> float:
    """Raises ValueError."""
    try:
        number = float(text)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number) or "_" in str(text):
        raise ValueError(f"expected a number, got '{str(text)[:40]}'")
    return number


class Draft:
    def __init__(self, path: Path) -> None:
        self.path, self.name, self.inputs = path, path.stem, [path]
        self.sections: dict[str, Document] = {key: {} for key in _ORDER}
        self.nodes, self.edges = self.sections["nodes"], self.sections["edges"]
        self.notes: list[str] = []  # how it was read
        self.warnings: list[str] = []
        self.faults: list[Fault] = []
        self._lines: dict[Location, int | None] = {}

    def add(self, section: str, name: str, fields: Any, line: int | None = None) -> None:
        if name in self.sections[section]:
            self.refuse(f"there are two {section} named '{name}'", line)
        self.sections[section][name], self._lines[section, name] = fields, line

    def unused(self, section: str, name: str) -> str:
        """Return the name, with a number after it if it is taken."""
        names = chain([name], (f"{name}_{number}" for number in count(2)))
        return next(one for one in names if one not in self.sections[section])

    def add_parameter(self, label: str, value: str) -> str:
        """Return its name, which has none of the signs that mean something in a path or a condition."""
        name = self.unused("parameters", re.sub(r"[.*<>\s'\\]", "_", label))
        self.sections["parameters"][name] = value
        return name

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def place(self, location: Location, line: int | None) -> None:
        self._lines[location] = line

    def attach(self, node: str, role: str, fields: Document, line: int | None = None) -> None:
        """A node has one role, so a further one gets a node of its own behind a lossless link."""
        name, line = f"{node}/{role}", line or self._lines.get(("nodes", node))
        place = {key: value for key, value in self.nodes[node].items() if key == "elevation"}
        self.add("nodes", name, fields | place, line)
        self.add("edges", name, {"type": "valve", "from": node, "to": name}, line)

    def refuse(self, message: str, line: int | None = None, file: Path | None = None) -> None:
        self.faults.append(Fault(message, (), str(file or self.path), line))

    def check(self) -> None:
        if self.faults:
            raise InputError(sorted(self.faults, key=lambda fault: fault.line or 0))

    def share_defaults(self, type_name: str, *keys: str) -> None:
        """Move the values that most edges of a type have into `defaults`."""
        own = {name: fields for name, fields in self.edges.items() if fields["type"] == type_name}
        for key in keys if len(own) > 1 else ():
            values = [fields.get(key) for fields in own.values()]
            usual = (
                max(set(values), key=lambda value: (values.count(value), str(value))) if len(set(values)) < 50 else None
            )
            if None not in values and 2 * values.count(usual) > len(values):
                self.sections["defaults"].setdefault(type_name, {})[key] = usual
                sharing = [name for name, fields in own.items() if fields[key] == usual]
                # A value that is wrong for any of them, as a roughness may be, is wrong for the narrowest.
                narrowest = min(sharing, key=lambda name: float(own[name]["diameter"].split()[0]))
                self.place(("defaults", type_name, key), self._lines["edges", narrowest])
                for name in sharing:
                    del own[name][key]

    def document(self) -> Any:
        told = " ".join([f"Converted from {self.path.name}.", *self.notes, *(f"Note: {one}." for one in self.warnings)])
        sections = {key: entries for key, entries in self.sections.items() if entries or key == "nodes"}
        return plain({"netsim": FORMAT_VERSION, "name": self.name, "description": told, **sections})

    def solved(self) -> tuple[Contents, Snapshot]:
        """Solve the network as it stands. Raises InputError."""
        document = self.document()
        contents = read_contents(document, library_for(document, self.path.parent), self.origin())
        return contents, Snapshot([(1.0, Steady(Network(contents), []))])

    def origin(self) -> Origin:
        def line_of(location: Location) -> int | None:
            return self._lines.get(location[:3]) or self._lines.get(location[:2])

        return Origin(str(self.path), line_of)
