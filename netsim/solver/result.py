"""The result of one case, with units."""

from collections.abc import Iterator, Mapping
from typing import Any

from netsim.equipment.element import Output, all_outputs
from netsim.equipment.totals import TOTALS
from netsim.errors import Finding, InputError, quoted, suggestion
from netsim.lazy import lazy
from netsim.network.controls import Control
from netsim.network.items import SECTIONS, Section
from netsim.solver.results.outputs import outputs_of_type
from netsim.solver.results.profile import profile_of
from netsim.solver.results.view import CaseView, PlainValues
from netsim.units import kinds
from netsim.units.quantities import as_quantity


class Record(Mapping[str, Any]):
    """A read-only set of results, such as those of one node. Each is read by its name, or as an attribute.

    A number is a pint quantity, a state or a phase is text, and a result that is undefined is None. The reference
    page of the manual lists the results of each type. A name that is not among them raises KeyError, or
    AttributeError.

    Examples
    --------
    >>> import netsim
    >>> nodes = {"a": {"type": "source", "pressure": "5 bar"}, "b": {"type": "consumer", "flow": "36 m3/h"}}
    >>> edges = {"main": {"from": "a", "to": "b", "type": "valve", "kv": 36}}
    >>> result = netsim.solve(netsim.load({"fluid": "cold_water", "nodes": nodes, "edges": edges}))
    >>> valve = result.edges["main"]
    >>> valve["state"], round(valve.pressure_drop.m_as("bar"), 2)
    ('open', 1.0)
    """

    def __init__(self, values: Mapping[str, Any], outputs: Mapping[str, Output]) -> None:
        self._values, self._outputs = values, outputs

    def __getitem__(self, name: str) -> Any:
        value = self._values[name]
        return as_quantity(value, self._outputs[name].kind) if isinstance(value, float) else value

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._values:
            raise AttributeError(f"there is no result '{name}'; {suggestion(name, self._values, 'results')}")
        return self[name]

    def __contains__(self, name: object) -> bool:
        return name in self._values

    def __reduce__(self) -> tuple[Any, ...]:
        return Record, (dict(self._values), self._outputs)

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __dir__(self) -> list[str]:
        return list(self._values)

    def __repr__(self) -> str:
        shown = (
            f"{name}={value:.6g~}" if hasattr(value, "units") else f"{name}={value!r}" for name, value in self.items()
        )
        return f"Record({', '.join(shown)})"


class _Records(Mapping[str, Record]):
    def __init__(self, view: CaseView, section: Section) -> None:
        self._view, self._section = view, section
        self._items = view.contents.elements[section]

    def __getitem__(self, name: str) -> Record:
        if name not in self._items:
            raise KeyError(
                f"no {self._section[:-1]} {quoted(name)}; {suggestion(str(name), self._items, self._section)}"
            )
        return Record(self._view.element(self._section, name), outputs_of_type(type(self._items[name].spec)))

    def __contains__(self, name: object) -> bool:
        return name in self._items

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return f"<results of {len(self)} {self._section}>"


class Result:
    """The steady state of a network, as `solve` returns it.

    Attributes
    ----------
    status : str
        "solved". The result that a `SolveError` carries has "infeasible" or "not_converged".
    nodes, edges : mapping of str to Record
        The results of each element, by its name.
    totals : Record
        Sums and extremes over the plant, such as `power` and `lowest_pressure`.
    controls : dict of str to Record
        For each control, the `value` of its input, what it `as_quantity`, its `target`, and whether that is `met`.
    findings : list of Finding
        Errors, warnings and information, in that order.
    iterations : int
        The number of passes that the solver took.
    trace : dict or None
        The marching order and the residuals of each pass, if `solve` was asked for them.
    network : Network
        The network that was solved.

    Examples
    --------
    >>> import netsim
    >>> nodes = {"a": {"type": "source", "pressure": "5 bar"}, "b": {"type": "consumer", "flow": "36 m3/h"}}
    >>> edges = {"main": {"from": "a", "to": "b", "type": "valve", "kv": 36}}
    >>> result = netsim.solve(netsim.load({"fluid": "cold_water", "nodes": nodes, "edges": edges}))
    >>> round(result.totals.lowest_pressure.m_as("bar"), 2), result.findings
    (4.0, [])
    """

    def __init__(self, view: CaseView, trace: dict[str, Any] | None = None) -> None:
        self._view = view
        self.network = view.network
        self.status: str = view.solution.status[view.case]
        self.iterations = int(view.solution.iterations[view.case])
        self.nodes: Mapping[str, Record] = _Records(view, "nodes")
        self.edges: Mapping[str, Record] = _Records(view, "edges")
        self.totals = Record(PlainValues(TOTALS, [view.solution.totals], view.case), TOTALS)
        self.controls = {
            name: Record(values, _control_outputs(view.solution.controls[name].control))
            for name, values in view.controls().items()
        }
        self.trace = trace

    @lazy
    def findings(self) -> list[Finding]:
        """Errors, warnings and information about the result, in that order."""
        return self._view.findings(self._view.display())

    def to_dict(self) -> dict[str, Any]:
        """Return the result as `netsim run --json` prints it.

        Returns
        -------
        dict
            Plain numbers in SI, with None where a result is undefined.

        Examples
        --------
        >>> import netsim
        >>> nodes = {"a": {"type": "source", "pressure": "5 bar"}, "b": {"type": "consumer", "flow": "36 m3/h"}}
        >>> edges = {"main": {"from": "a", "to": "b", "type": "valve", "kv": 36}}
        >>> result = netsim.solve(netsim.load({"fluid": "cold_water", "nodes": nodes, "edges": edges}))
        >>> result.to_dict()["nodes"]["a"]["pressure"]
        500000.0
        """
        view = self._view
        return {
            "status": self.status,
            "iterations": self.iterations,
            **{section: view.plain(section, view.names[section]) for section in SECTIONS},
            "totals": view.totals(),
            "findings": [finding.to_dict() for finding in self.findings],
            **({"controls": view.controls()} if self.controls else {}),
            **({"trace": self.trace} if self.trace else {}),
        }

    def table(self, section: str) -> Any:
        """Return the results of all nodes, or of all edges, as a table.

        Parameters
        ----------
        section : str
            "nodes" or "edges".

        Returns
        -------
        pandas.DataFrame
            A row for each element, in SI. Its `attrs["units"]` names the unit of each column.

        Raises
        ------
        InputError
            If the section is neither of the two.

        Examples
        --------
        >>> import netsim
        >>> nodes = {"a": {"type": "source", "pressure": "5 bar"}, "b": {"type": "consumer", "flow": "36 m3/h"}}
        >>> edges = {"main": {"from": "a", "to": "b", "type": "valve", "kv": 36}}
        >>> result = netsim.solve(netsim.load({"fluid": "cold_water", "nodes": nodes, "edges": edges}))
        >>> (result.table("nodes")["pressure"] / 1e5).round(2).to_dict()
        {'a': 5.0, 'b': 4.0}
        """
        import pandas

        view = self._view
        known_section = next((name for name in SECTIONS if name == section), None)
        if known_section is None:
            raise InputError(f"expected 'nodes' or 'edges', got {quoted(section)}")
        items = view.contents.elements[known_section].values()
        outputs = {
            name: output
            for kind in dict.fromkeys(type(item.spec) for item in items)
            for name, output in all_outputs(kind).items()
        }
        columns: dict[str, Any] = {"type": [item.spec.type_name for item in items]}
        if known_section == "edges":
            columns |= {end: [item.ends[index] for item in items] for index, end in enumerate(("from", "to"))}
        columns |= {
            name: view.solution.outputs.values[known_section][name][view.spans[known_section]] for name in outputs
        }
        columns |= {
            name: column[view.spans[known_section]]
            for name, column in view.solution.outputs.words[known_section].items()
        }
        frame = pandas.DataFrame(columns, index=pandas.Index(view.names[known_section], name="name"))
        frame.attrs["units"] = {name: output.kind.si for name, output in outputs.items()}
        return frame

    def profile(self, pipe: str, points: int = 21) -> Any:
        """Return the states along a pipe.

        Parameters
        ----------
        pipe : str
            The name of the pipe.
        points : int
            The least number of points, from 2 to 100,000. There are more where the pipe needs shorter steps.

        Returns
        -------
        pandas.DataFrame
            A row for each point, in SI, by `distance` from the pipe's `from` end. Its `attrs["units"]` names the units.

        Raises
        ------
        InputError
            If the edge is no pipe, or is closed, cut off or unsolved.

        Examples
        --------
        >>> import netsim
        >>> nodes = {"a": {"type": "source", "pressure": "5 bar"}, "b": {"type": "consumer", "flow": "36 m3/h"}}
        >>> edges = {"main": {"from": "a", "to": "b", "type": "pipe",
        ...                   "length": "1 km", "diameter": "0.1 m", "friction": 0.02}}
        >>> result = netsim.solve(netsim.load({"fluid": "cold_water", "nodes": nodes, "edges": edges}))
        >>> result.profile("main", points=3)["distance"].round().tolist()
        [0.0, 500.0, 1000.0]
        """
        import pandas

        columns, outputs = profile_of(self._view, pipe, points)
        frame = pandas.DataFrame(columns)
        frame.attrs["units"] = {name: output.kind.si for name, output in outputs.items()}
        return frame

    def to_graph(self) -> Any:
        """Return a copy of the network's graph, with each element's results laid over its fields.

        Returns
        -------
        networkx.MultiDiGraph
            Its edges have their names as keys. The graph's own attributes hold the `status` and the `totals`.

        Examples
        --------
        >>> import netsim
        >>> nodes = {"a": {"type": "source", "pressure": "5 bar"}, "b": {"type": "consumer", "flow": "36 m3/h"}}
        >>> edges = {"main": {"from": "a", "to": "b", "type": "valve", "kv": 36}}
        >>> result = netsim.solve(netsim.load({"fluid": "cold_water", "nodes": nodes, "edges": edges}))
        >>> round(result.to_graph().nodes["b"]["pressure"].m_as("bar"), 2)
        4.0
        """
        graph = self.network.graph.copy()
        graph.graph |= {"status": self.status, "totals": dict(self.totals)}
        for name, attributes in graph.nodes(data=True):
            attributes.update(self.nodes[name])
        for *_, name, attributes in graph.edges(keys=True, data=True):
            attributes.update(self.edges[name])
        return graph

    def __repr__(self) -> str:
        return f"<Result of {self.network!r}: {self.status}, {len(self.findings)} findings>"


def _control_outputs(control: Control) -> dict[str, Output]:
    as_quantity = Output(control.measured[0].kind or kinds.NUMBER, "")
    return {"value": Output(control.input.kind_in(control.unit), ""), "measured": as_quantity, "target": as_quantity}


def view_of(result: Result) -> CaseView:
    """Open a result to the rest of the package."""
    return result._view
