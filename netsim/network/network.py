"""The network: immutable, checked data, and the edits that make new ones."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from netsim.errors import Fault, InputError, Location, quoted, suggestion
from netsim.network import edits
from netsim.network.contents import Contents, Library, read_contents, read_edited, reread
from netsim.network.document import Document, as_mapping, plain
from netsim.network.graph import build_graph
from netsim.network.letter_case import fold_document, fold_entries
from netsim.network.scenarios import EDITS, lineage, without
from netsim.network.setting import set_values
from netsim.units.display import Display


class Network:
    """A plant. Get one from `netsim.load` or `netsim.from_graph`; edits return a new one."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents

    @property
    def name(self) -> str:
        return str(self._contents.document.get("name") or "")

    @property
    def scenarios(self) -> tuple[str, ...]:
        """The names of the scenarios."""
        return tuple(as_mapping(self._contents.document.get("scenarios")))

    @cached_property
    def graph(self) -> Any:
        """A read-only networkx.MultiDiGraph. Edge keys are the names, and values are pint quantities."""
        return build_graph(self._contents.document, self._contents.context, self._contents.elements, self)

    def set(self, changes: Mapping[str, object]) -> "Network":
        """Give new values, by path. A value of None takes a field away."""
        contents = self._contents
        edited = set_values(contents.document, contents.elements, contents.scratch(), changes)
        return Network(reread(contents, *edited))

    def add(self, sections: Mapping[str, Any] | None = None, /, **more: Any) -> "Network":
        """Add `nodes`, `edges`, `controls`, `profiles`, `rules`, `parameters` or `models`, written as in a file."""
        given = {**as_mapping(plain(sections)), **plain(more)} if more else plain(sections)
        fold_document(given)
        return Network(read_edited(self._contents, edits.added(self._contents, given)))

    def remove(self, names: str | Iterable[str] | Mapping[str, Any], /, *more: str) -> "Network":
        """Remove edges, controls, profiles, rules, or nodes with their edges."""
        listed = [names] if isinstance(names, str | Mapping) or not isinstance(names, Iterable) else list(names)
        return Network(read_edited(self._contents, edits.removed(self._contents, plain([*listed, *more]))))

    def insert(self, equipment: Mapping[str, Mapping[str, Any]]) -> "Network":
        """Put in equipment by name, each with `after: EDGE`, or with `along: PIPE` and `at: DISTANCE`."""
        contents, given = self._contents, plain(equipment)
        if not isinstance(given, dict):
            raise InputError(f"expected a mapping of names to equipment, got {quoted(given)}")
        fold_entries(given)
        for name, fields in given.items():
            document = edits.inserted(contents, name, fields)
            contents = read_edited(contents, document)
        return Network(contents)

    def scenario(self, name: str) -> "Network":
        """Apply a scenario of the file, after those that it builds on. They are then no longer on offer."""
        scenarios = as_mapping(self._contents.document.get("scenarios"))
        if not isinstance(name, str) or name not in scenarios:
            raise InputError(f"there is no scenario {quoted(name)}; {suggestion(str(name), scenarios, 'scenarios')}")
        network, steps = self, lineage(scenarios, name)
        for step in steps:
            for edit in (edit for edit in EDITS if as_mapping(scenarios[step]).get(edit)):
                written = scenarios[step][edit]
                try:
                    network = getattr(network, edit)(written)
                except InputError as error:
                    faults = (_in_scenario(fault, ("scenarios", step, edit), written) for fault in error.faults)
                    raise self._contents.error(faults) from None
        contents = network._contents
        return Network(
            replace(contents, document=without(contents.document, steps), cache={}, origin=self._contents.origin)
        )

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {len(self._contents.nodes)} nodes, {len(self._contents.edges)} edges>"

    def __reduce__(self) -> tuple[object, tuple[object, ...]]:
        return _unpickled, (self._contents.document, self._contents.library, self._contents.display)


def _in_scenario(fault: Fault, edit: Location, written: Any) -> Fault:
    """Move a fault of the edited network to the place in the scenario that caused it."""
    if fault.file:
        return fault
    keys, location = as_mapping(written), fault.location
    for rest in (location, location[1:]):
        for size in range(len(rest), 0, -1):
            if (key := ".".join(map(str, rest[:size]))) in keys:
                return Fault(fault.message, (*edit, key, *rest[size:]))
    return Fault(str(fault), edit)


def _unpickled(document: Document, library: Library, display: Display) -> Network:
    return Network(replace(read_contents(document, library), display=display))


def contents_of(network: Network) -> Contents:
    """Open a network to the rest of the package."""
    if not isinstance(network, Network):
        raise InputError(f"expected a network from netsim.load or netsim.from_graph, got {quoted(network)}")
    return network._contents
