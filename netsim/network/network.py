"""The network: immutable, checked data, and the edits that make new networks from it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from netsim.errors import Fault, InputError, Location, quoted, suggestion
from netsim.network import edits
from netsim.network.contents import Contents, Library, read_contents, read_edited, read_touched
from netsim.network.document import Document, as_mapping, plain
from netsim.network.graph import build_graph
from netsim.network.letter_case import fold_document, fold_entries
from netsim.network.scenarios import EDITS, application_order, without_scenarios
from netsim.network.setting import set_values
from netsim.units.display import Display


class Network:
    """A plant: nodes, the equipment on the edges between them, and a fluid.

    Get a network from `netsim.load` or `netsim.from_graph`, not from this constructor. A network never changes:
    `set`, `add`, `remove`, `insert` and `scenario` each check their edit and return a new network.

    Attributes
    ----------
    name : str
        The `name` in the network's file, or an empty string.
    scenarios : tuple of str
        The names of the scenarios that `scenario` can apply.
    graph : networkx.MultiDiGraph
        The nodes and edges with their inputs, as a read-only graph.

    Examples
    --------
    >>> import netsim
    >>> pipe = {"type": "pipe", "length": "1 km", "diameter": "100 mm", "roughness": "0.05 mm"}
    >>> network = netsim.load({
    ...     "name": "Water main",
    ...     "fluid": "cold_water",
    ...     "nodes": {
    ...         "works": {"type": "source", "pressure": "5 bar", "temperature": "10 degC"},
    ...         "town": {"type": "consumer", "flow": "10 kg/s"},
    ...     },
    ...     "edges": {"main": {"from": "works", "to": "town", **pipe}},
    ... })
    >>> network
    <Network 'Water main': 2 nodes, 1 edges>
    >>> netsim.solve(network).status
    'solved'
    """

    def __init__(self, contents: Contents) -> None:
        self._contents = contents

    @property
    def name(self) -> str:
        """The `name` in the network's file, or an empty string if it has none.

        Examples
        --------
        >>> import netsim
        >>> works = {"type": "source", "pressure": "5 bar", "temperature": "10 degC"}
        >>> netsim.load({"name": "North site", "fluid": "cold_water", "nodes": {"works": works}}).name
        'North site'
        """
        return str(self._contents.document.get("name") or "")

    @property
    def scenarios(self) -> tuple[str, ...]:
        """The names of the scenarios that `scenario` can apply, in the order in which they are written.

        Examples
        --------
        >>> import netsim
        >>> works = {"type": "source", "pressure": "5 bar", "temperature": "10 degC"}
        >>> network = netsim.load({
        ...     "fluid": "cold_water",
        ...     "nodes": {"works": works},
        ...     "scenarios": {
        ...         "summer": {"set": {"works.temperature": "18 degC"}},
        ...         "night": {"set": {"works.pressure": "3 bar"}},
        ...     },
        ... })
        >>> network.scenarios
        ('summer', 'night')
        """
        return tuple(as_mapping(self._contents.document.get("scenarios")))

    @cached_property
    def graph(self) -> Any:
        """The network as a read-only `networkx.MultiDiGraph`.

        The key of each edge is its name. The attributes of nodes and edges are their inputs, with defaults, models
        and parameters filled in. Values that have a unit are pint quantities. To change the plant through its graph,
        edit `graph.copy()` and pass that to `netsim.from_graph`.

        Examples
        --------
        >>> import netsim
        >>> works = {"type": "source", "pressure": "5 bar", "temperature": "10 degC"}
        >>> pipe = {"type": "pipe", "length": "1 km", "diameter": "100 mm", "roughness": "0.05 mm"}
        >>> network = netsim.load({
        ...     "fluid": "cold_water",
        ...     "nodes": {"works": works, "town": {}},
        ...     "edges": {"main": {"from": "works", "to": "town", **pipe}},
        ... })
        >>> list(network.graph.edges)
        [('works', 'town', 'main')]
        >>> network.graph.edges["works", "town", "main"]["length"].m_as("m")
        1000.0
        """
        return build_graph(self._contents.document, self._contents.context, self._contents.elements, self)

    def set(self, changes: Mapping[str, object]) -> "Network":
        """Return a network in which some inputs have new values.

        Parameters
        ----------
        changes : mapping of str to value
            The new value for each path. A path names a parameter (`demand`), a field of an element (`main.length`),
            that field of every element that a pattern matches (`house-*.flow`), or a value in another section
            (`ambient.air_temperature`). A value is written as in a file, or is a pint quantity. None takes a field
            away, so that it has its built-in default. Setting one of several alternative fields, such as a
            consumer's `pressure`, takes the others away, such as its `flow`.

        Returns
        -------
        Network
            The edited network. This one stays as it is.

        Raises
        ------
        InputError
            If a path names no input, or a value is not valid there.

        Examples
        --------
        >>> import netsim
        >>> works = {"type": "source", "pressure": "5 bar", "temperature": "10 degC"}
        >>> network = netsim.load({"fluid": "cold_water", "nodes": {"works": works}})
        >>> raised = network.set({"works.pressure": "6 bar"})
        >>> raised.graph.nodes["works"]["pressure"].m_as("Pa"), network.graph.nodes["works"]["pressure"].m_as("Pa")
        (600000.0, 500000.0)
        """
        contents = self._contents
        edited = set_values(contents.document, contents.elements, contents.scratch(), changes)
        return Network(read_touched(contents, edited.document, edited.locations)) if edited.locations else self

    def add(self, sections: Mapping[str, Any] | None = None, /, **more: Any) -> "Network":
        """Return a network with further nodes, edges or other named entries.

        Parameters
        ----------
        sections : mapping, optional
            The new entries by section, written as in a file. The sections are `nodes`, `edges`, `controls`,
            `profiles`, `rules`, `parameters` and `models`.
        **more : mapping
            Sections that are given as keywords, as in `nodes={...}`. A keyword replaces the section of the same name
            in `sections`.

        Returns
        -------
        Network
            The edited network. This one stays as it is.

        Raises
        ------
        InputError
            If a section is unknown, a name exists already, or a new element is not valid.

        Examples
        --------
        >>> import netsim
        >>> works = {"type": "source", "pressure": "5 bar", "temperature": "10 degC"}
        >>> network = netsim.load({"fluid": "cold_water", "nodes": {"works": works}})
        >>> extended = network.add(
        ...     nodes={"farm": {"type": "consumer", "flow": "1 kg/s"}},
        ...     edges={"spur": {"model": "din_dn50", "from": "works", "to": "farm", "length": "200 m"}},
        ... )
        >>> list(extended.graph.edges)
        [('works', 'farm', 'spur')]
        """
        additions = {**as_mapping(plain(sections)), **plain(more)} if more else plain(sections)
        fold_document(additions)
        return Network(read_edited(self._contents, edits.add_entries(self._contents, additions)))

    def remove(self, names: str | Iterable[str] | Mapping[str, Any], /, *more: str) -> "Network":
        """Return a network without some nodes, edges, controls, profiles or rules.

        A node takes its edges with it, and the supply pipe of a pair takes its return pipe.

        Parameters
        ----------
        names : str, iterable of str, or mapping
            What to remove: a name, a pattern such as `house-*`, or several of those. Where two sections share a
            name, give the section too, as in `"nodes.10"` or `{"nodes": ["10"]}`.
        *more : str
            Further names or patterns.

        Returns
        -------
        Network
            The edited network. This one stays as it is.

        Raises
        ------
        InputError
            If a name matches nothing or is ambiguous, if it names only the return pipe of a pair, or if what remains
            is not valid.

        Examples
        --------
        >>> import netsim
        >>> works = {"type": "source", "pressure": "5 bar", "temperature": "10 degC"}
        >>> network = netsim.load({
        ...     "fluid": "cold_water",
        ...     "nodes": {"works": works, "town": {}, "farm": {}},
        ...     "edges": {
        ...         "main": {"type": "valve", "from": "works", "to": "town"},
        ...         "spur": {"type": "valve", "from": "town", "to": "farm"},
        ...     },
        ... })
        >>> list(network.remove("farm").graph.edges)
        [('works', 'town', 'main')]
        """
        is_single = isinstance(names, str | Mapping) or not isinstance(names, Iterable)
        removals = plain([names, *more] if is_single else [*names, *more])
        return Network(read_edited(self._contents, edits.remove_entries(self._contents, removals)))

    def insert(self, equipment: Mapping[str, Mapping[str, Any]]) -> "Network":
        """Return a network with equipment put into existing lines.

        The new nodes beside a unit are named `NAME/in` and `NAME/out`. A unit part of the way along a pipe splits it
        into `PIPE/1`, `PIPE/2` and so on. Later distances still count from the start of the whole pipe.

        Parameters
        ----------
        equipment : mapping of str to mapping
            The fields of each new edge, by its name. In place of `from` and `to`, each has either `after: EDGE`, or
            `along: PIPE` with `at: DISTANCE`. The units are inserted in the order in which they are given.

        Returns
        -------
        Network
            The edited network. This one stays as it is.

        Raises
        ------
        InputError
            If a name exists already, the edge is unknown, the distance lies beyond the pipe's end, or the fields of
            the equipment are not valid.

        Examples
        --------
        >>> import netsim
        >>> works = {"type": "source", "pressure": "5 bar", "temperature": "10 degC"}
        >>> pipe = {"type": "pipe", "length": "1 km", "diameter": "100 mm", "roughness": "0.05 mm"}
        >>> network = netsim.load({
        ...     "fluid": "cold_water",
        ...     "nodes": {"works": works, "town": {}},
        ...     "edges": {"main": {"from": "works", "to": "town", **pipe}},
        ... })
        >>> booster = {"type": "pump", "pressure_rise": "2 bar", "along": "main", "at": "400 m"}
        >>> list(network.insert({"booster": booster}).graph.edges)
        [('works', 'booster/in', 'main/1'), ('booster/in', 'booster/out', 'booster'),
         ('booster/out', 'town', 'main/2')]
        """
        contents = self._contents
        units = plain(equipment)
        if not isinstance(units, dict):
            raise InputError(f"expected a mapping of names to equipment, got {quoted(units)}")
        fold_entries(units)
        for name, fields in units.items():
            contents = read_edited(contents, edits.insert_equipment(contents, name, fields))
        return Network(contents)

    def scenario(self, name: str) -> "Network":
        """Return the network with one of its scenarios applied.

        The scenarios that it names as its `base` apply first. Within each scenario the order is `remove`, `add`,
        `insert` and `set`, however they are written.

        Parameters
        ----------
        name : str
            One of the names in `scenarios`.

        Returns
        -------
        Network
            The edited network. Its `scenarios` lack those that were applied, so none can apply twice.

        Raises
        ------
        InputError
            If there is no such scenario, or one of its edits does not fit the network.

        Examples
        --------
        >>> import netsim
        >>> works = {"type": "source", "pressure": "5 bar", "temperature": "10 degC"}
        >>> network = netsim.load({
        ...     "fluid": "cold_water",
        ...     "nodes": {"works": works},
        ...     "scenarios": {
        ...         "summer": {"set": {"works.temperature": "18 degC"}},
        ...         "night": {"set": {"works.pressure": "3 bar"}},
        ...     },
        ... })
        >>> night = network.scenario("night")
        >>> night.graph.nodes["works"]["pressure"].m_as("Pa"), night.scenarios
        (300000.0, ('summer',))
        """
        scenarios = as_mapping(self._contents.document.get("scenarios"))
        if not isinstance(name, str) or name not in scenarios:
            raise InputError(f"there is no scenario {quoted(name)}; {suggestion(str(name), scenarios, 'scenarios')}")
        network = self
        applied = application_order(scenarios, name)
        for scenario in applied:
            for edit in EDITS:  # Each is the name of a method of this class.
                argument = as_mapping(scenarios[scenario]).get(edit)
                if not argument:
                    continue
                try:
                    network = getattr(network, edit)(argument)
                except InputError as error:
                    faults = (_in_scenario(fault, ("scenarios", scenario, edit), argument) for fault in error.faults)
                    raise self._contents.error(faults) from None
        document = without_scenarios(network._contents.document, applied)
        return Network(replace(network._contents, document=document, cache={}, origin=self._contents.origin))

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {len(self._contents.nodes)} nodes, {len(self._contents.edges)} edges>"

    def __reduce__(self) -> tuple[object, tuple[object, ...]]:
        return _unpickled, (self._contents.document, self._contents.library, self._contents.display)


def _in_scenario(fault: Fault, edit_location: Location, argument: Any) -> Fault:
    """Move a fault of the edited network to the place in the scenario that caused it.

    The argument of the edit is searched for a key that spells the start of the fault's location, with or without its
    section.
    """
    if fault.file:
        return fault
    for location in (fault.location, fault.location[1:]):
        for length in range(len(location), 0, -1):
            key = ".".join(map(str, location[:length]))
            if key in as_mapping(argument):
                return Fault(fault.message, (*edit_location, key, *location[length:]))
    return Fault(str(fault), edit_location)


def _unpickled(document: Document, library: Library, display: Display) -> Network:
    return Network(replace(read_contents(document, library), display=display))


def contents_of(network: Network) -> Contents:
    """Return what a network holds. The rest of netsim uses this, so that `Network` shows users nothing internal."""
    if not isinstance(network, Network):
        raise InputError(f"expected a network from netsim.load or netsim.from_graph, got {quoted(network)}")
    return network._contents
