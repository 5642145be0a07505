"""The document that an importer builds, with the line of each entry and a warning for all that is left out."""

import math
import re
from collections import Counter
from pathlib import Path
from typing import Any

from netsim.errors import Fault, InputError, Location
from netsim.formats.library import library_for
from netsim.network.contents import Contents, read_contents
from netsim.network.document import FORMAT_VERSION, Document, Origin, plain
from netsim.network.network import Network
from netsim.studies.time_series.plant_state import snapshot_of
from netsim.studies.time_series.snapshot import Snapshot

_SECTION_ORDER = ("fluid", "ambient", "parameters", "defaults", "nodes", "edges", "profiles", "rules")
_MOST_DISTINCT_VALUES = 50  # A field with so many different values is not searched for a default.


def quantity(number: float, unit: str = "") -> str:
    """Return a number and its unit as a document holds them. Adding 0.0 turns a negative zero into a plain one."""
    return f"{number + 0.0:.10g} {unit}".strip()


def number_in(text: str) -> float:
    """Return the number of a text that `quantity` wrote."""
    return float(text.split()[0])


def duration_text(seconds: float) -> str:
    """Return a time in hours if it is a whole number of quarter hours, and otherwise in seconds."""
    return quantity(seconds / 3600, "h") if seconds % 900 == 0 else quantity(seconds, "s")


def finite(text: Any) -> float:
    """Read a finite number, or raise ValueError. Python's own `1_000` is not a number in other programs' files."""
    try:
        number = float(text)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number) or "_" in str(text):
        raise ValueError(f"expected a number, got '{str(text)[:40]}'")
    return number


class Draft:
    """A document that an importer is filling in, from the file at `path`.

    An importer records faults with `refuse` and reads on, so that the user learns of many at once. It calls
    `raise_faults` before each stage that depends on the earlier ones.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = path.stem
        self.inputs = [path]  # every file that was read
        self.sections: dict[str, Document] = {key: {} for key in _SECTION_ORDER}
        self.nodes = self.sections["nodes"]
        self.edges = self.sections["edges"]
        self.description: list[str] = []  # sentences that say how the file was read
        self.warnings: list[str] = []
        self.faults: list[Fault] = []
        self._lines: dict[Location, int | None] = {}

    def add(self, section: str, name: str, fields: Any, line: int | None = None) -> None:
        """Add an entry that comes from this line of the file. A name that is taken is a fault."""
        if name in self.sections[section]:
            self.refuse(f"there are two {section} named '{name}'", line)
        self.sections[section][name] = fields
        self._lines[section, name] = line

    def unused_name(self, section: str, name: str) -> str:
        """Return the name, with a number after it if it is taken."""
        candidate, number = name, 1
        while candidate in self.sections[section]:
            number += 1
            candidate = f"{name}_{number}"
        return candidate

    def add_parameter(self, label: str, value: str) -> str:
        """Add a parameter, and return its name: the label without the signs that paths and conditions reserve."""
        name = self.unused_name("parameters", re.sub(r"[.*<>\s'\\]", "_", label))
        self.sections["parameters"][name] = value
        return name

    def add_role(self, node: str, role: str, fields: Document, line: int | None = None) -> None:
        """Make a node a source, a consumer or the like.

        A node of ours has one type. If it has one already, the role gets a node `NODE/ROLE` behind a lossless valve.
        """
        if "type" not in self.nodes[node]:
            self.nodes[node] = fields | self.nodes[node]
            return
        name = f"{node}/{role}"
        line = line or self._lines.get(("nodes", node))
        self.add("nodes", name, fields | self.elevation_of(node), line)
        self.add("edges", name, {"type": "valve", "from": node, "to": name}, line)

    def elevation_of(self, node: str) -> Document:
        """Return the fields that put a new node at the height of this one."""
        return {key: value for key, value in self.nodes[node].items() if key == "elevation"}

    def record_line(self, location: Location, line: int | None) -> None:
        """Record the line to which a fault at this location of the document should point."""
        self._lines[location] = line

    def warn(self, message: str) -> None:
        """Record, once, that something is not carried over exactly."""
        if message not in self.warnings:
            self.warnings.append(message)

    def refuse(self, message: str, line: int | None = None, file: Path | None = None) -> None:
        """Record a fault, without raising it. It lies in the main file unless another is given."""
        self.faults.append(Fault(message, (), str(file or self.path), line))

    def raise_faults(self) -> None:
        """Raise InputError with the faults so far, in the order of their lines, if there are any."""
        if self.faults:
            raise InputError(sorted(self.faults, key=lambda fault: fault.line or 0))

    def move_to_defaults(self, type_name: str, *keys: str) -> None:
        """Move into `defaults` each of these fields that all edges of a type give, and most give with one value."""
        edges = {name: fields for name, fields in self.edges.items() if fields["type"] == type_name}
        if len(edges) <= 1:
            return
        for key in keys:
            counts = Counter(fields.get(key) for fields in edges.values())
            usual, count = counts.most_common(1)[0]
            if None in counts or len(counts) >= _MOST_DISTINCT_VALUES or 2 * count <= len(edges):
                continue
            self.sections["defaults"].setdefault(type_name, {})[key] = usual
            sharing = [name for name, fields in edges.items() if fields[key] == usual]
            # A value that is wrong for any of these edges, as a roughness may be, is wrong for the narrowest.
            narrowest = min(sharing, key=lambda name: number_in(edges[name]["diameter"]))
            self.record_line(("defaults", type_name, key), self._lines["edges", narrowest])
            for name in sharing:
                del edges[name][key]

    def document(self) -> Any:
        """Return a copy of the document as it stands. Its description repeats the warnings."""
        sentences = [f"Converted from {self.path.name}.", *self.description]
        sentences += [f"Note: {warning}." for warning in self.warnings]
        sections = {key: entries for key, entries in self.sections.items() if entries or key == "nodes"}
        return plain({"netsim": FORMAT_VERSION, "name": self.name, "description": " ".join(sentences), **sections})

    def origin(self) -> Origin:
        """Return the origin that places a fault of the document in the file from which it was converted."""

        def line_of(location: Location) -> int | None:
            return self._lines.get(location[:3]) or self._lines.get(location[:2])

        return Origin(str(self.path), line_of)

    def solve(self) -> tuple[Contents, Snapshot]:
        """Solve the network as it stands. Return its contents, and a snapshot to test conditions on.

        Raises InputError.
        """
        document = self.document()
        contents = read_contents(document, library_for(document, self.path.parent), self.origin())
        return contents, snapshot_of(Network(contents))
