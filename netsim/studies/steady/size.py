"""Sizing one element for its duty in the solved network. The method itself belongs to the element's type."""

from collections.abc import Mapping
from typing import Any

from netsim.equipment.element import TYPES, Output, all_outputs
from netsim.errors import Fault, Finding, InputError, listing, quoted, suggestion
from netsim.network.document import plain
from netsim.network.items import Section
from netsim.network.network import Network, contents_of
from netsim.solver.compile.plan import element_of
from netsim.solver.result import Record, view_of
from netsim.solver.results.view import CaseView
from netsim.solver.solve import result_of, solve


class Sizing(Record):
    """The design of one element, as `netsim.size` returns it.

    The figures of the design are pint quantities, which can be read as attributes or by name, as from a dict. Which
    figures there are depends on the element's type, and `list(sizing)` names them.

    Attributes
    ----------
    network : Network
        The network with the element built as designed.
    findings : list of Finding
        Any warnings that the design falls short, followed by the findings from solving `network`.

    Examples
    --------
    >>> import netsim
    >>> network = netsim.load({
    ...     "netsim": 1,
    ...     "fluid": {"model": "ideal_gas", "molar_mass": "29 g/mol",
    ...               "heat_capacity_ratio": 1.4, "viscosity": "0.018 mPa s"},
    ...     "nodes": {
    ...         "tank": {"type": "receiver", "volume": "1 m3", "pressure": "8 bar", "temperature": "300 K"},
    ...         "shop": {"type": "consumer", "flow": "0.05 kg/s"},
    ...     },
    ...     "edges": {"valve": {"type": "valve", "from": "tank", "to": "shop", "kv": 50}},
    ... })
    >>> sizing = netsim.size(
    ...     network, "tank", flow="0.1 kg/s", load_pressure="7 bar", unload_pressure="8 bar", cycle_time="80 s"
    ... )
    >>> round(sizing.volume.m_as("m**3"), 1)
    1.7
    >>> sizing["volume"] == sizing.volume
    True
    >>> netsim.solve(sizing.network).status
    'solved'
    """

    def __init__(
        self, values: dict[str, Any], outputs: Mapping[str, Output], network: Network, findings: list[Finding]
    ) -> None:
        super().__init__(values, outputs)
        self.network = network
        self.findings = findings

    def to_dict(self) -> dict[str, Any]:
        """Return the design as plain data.

        Returns
        -------
        dict
            Each figure as a plain number in SI, by its name, and the `findings` as a list of dicts.

        Examples
        --------
        >>> import netsim
        >>> network = netsim.load({
        ...     "netsim": 1,
        ...     "fluid": {"model": "ideal_gas", "molar_mass": "29 g/mol",
        ...               "heat_capacity_ratio": 1.4, "viscosity": "0.018 mPa s"},
        ...     "nodes": {
        ...         "tank": {"type": "receiver", "volume": "1 m3", "pressure": "8 bar", "temperature": "300 K"},
        ...         "shop": {"type": "consumer", "flow": "0.05 kg/s"},
        ...     },
        ...     "edges": {"valve": {"type": "valve", "from": "tank", "to": "shop", "kv": 50}},
        ... })
        >>> sizing = netsim.size(
        ...     network, "tank", flow="0.1 kg/s", load_pressure="7 bar", unload_pressure="8 bar", cycle_time="80 s"
        ... )
        >>> round(sizing.to_dict()["volume"], 1)  # in m³
        1.7
        """
        return dict(self._values) | {"findings": [finding.to_dict() for finding in self.findings]}


def size(network: Network, element: str, /, **choices: object) -> Sizing:
    """Design an air cooler or a receiver for its duty in the solved network.

    Parameters
    ----------
    network : Network
        The plant, which must have a solution as it stands.
    element : str
        The name of the element to design.
    **choices
        What is decided beforehand, which depends on the element's type. An air cooler takes `rows`, `passes`,
        `tube_length`, `heat_transfer`, `cells` and `cell_width`. A receiver takes `flow`, `load_pressure`,
        `unload_pressure`, `cycle_time`, `loading`, `hold_time` and `min_pressure`.

    Returns
    -------
    Sizing
        The figures of the design, and the network with the element built accordingly.

    Raises
    ------
    InputError
        If the network has no such element that can be sized, a choice is unknown or wrong, or no design is possible
        for the element's duty.
    SolveError
        If the network has no solution as it stands.

    Examples
    --------
    How large must a receiver be, if a compressor that loads at 7 bar and unloads at 8 bar may cycle once in 80 s?

    >>> import netsim
    >>> network = netsim.load({
    ...     "netsim": 1,
    ...     "fluid": {"model": "ideal_gas", "molar_mass": "29 g/mol",
    ...               "heat_capacity_ratio": 1.4, "viscosity": "0.018 mPa s"},
    ...     "nodes": {
    ...         "tank": {"type": "receiver", "volume": "1 m3", "pressure": "8 bar", "temperature": "300 K"},
    ...         "shop": {"type": "consumer", "flow": "0.05 kg/s"},
    ...     },
    ...     "edges": {"valve": {"type": "valve", "from": "tank", "to": "shop", "kv": 50}},
    ... })
    >>> sizing = netsim.size(
    ...     network, "tank", flow="0.1 kg/s", load_pressure="7 bar", unload_pressure="8 bar", cycle_time="80 s"
    ... )
    >>> round(sizing.volume.m_as("m**3"), 1)
    1.7
    """
    contents = contents_of(network)
    sizable = {
        name: (section, item.spec, item.spec.sizing)
        for section, items in contents.elements.items()
        for name, item in items.items()
        if item.spec.sizing
    }
    if not isinstance(element, str) or element not in sizable:
        types = listing(sorted(name for name, element_type in TYPES.items() if element_type.sizing), last="or")
        hint = suggestion(str(element), sizable, "choices") if sizable else "the network has none; is it in a scenario?"
        raise InputError(f"expected the name of an {types}, got {quoted(element)}; {hint}")
    section, spec, choices_type = sizable[element]
    checked_choices = choices_type.read(plain(choices), contents.scratch().units)
    duty = _results_with_upstream(view_of(solve(network)), section, element)
    try:
        design = spec.designed(checked_choices, duty, *element_of(contents, section, element))
    except ValueError as error:
        raise InputError([Fault(str(error), (element,))]) from None

    # Build the element, and solve again to show what it really does.
    built = network.set({f"{section}.{element}.{name}": value for name, value in design.fields.items()})
    result = result_of(built)
    built_results = view_of(result).plain(section, [element])[element]
    values = dict(design.values)
    outputs = dict(design.outputs)
    for name in design.checked:
        values[f"built_{name}"] = built_results[name]
        outputs[f"built_{name}"] = Output(all_outputs(type(spec))[name].kind, "In the network, once it is built.")
    findings = [Finding("warning", "undersized", element, text) for text in design.warnings]
    return Sizing(values, outputs, built, findings + result.findings)


def figures_of(sizing: Sizing) -> list[tuple[str, Any, Output]]:
    """Return the name, the value in SI and the declaration of each figure of a design."""
    return [(name, value, sizing._outputs[name]) for name, value in sizing._values.items()]


def _results_with_upstream(view: CaseView, section: Section, name: str) -> list[dict[str, Any]]:
    """Return an element's results, and then the fields and results of each edge upstream of it, nearest first.

    The element's results gain an `outflow`, which is the flow that leaves the node, or the edge's `from` node.
    """
    import networkx

    edges = view.contents.edges
    edge_results = view.plain("edges", view.names["edges"])
    flow_graph = networkx.MultiDiGraph()
    flow_graph.add_nodes_from(view.contents.nodes)
    for edge, item in edges.items():
        if item.spec.status != "closed":
            is_reversed = (edge_results[edge]["mass_flow"] or 0) < 0
            flow_graph.add_edge(*(item.ends[::-1] if is_reversed else item.ends), key=edge)
    node = name if section == "nodes" else edges[name].ends[0]
    results = view.plain(section, [name])[name]
    results["outflow"] = sum(edge_results[edge]["flow"] or 0.0 for *_, edge in flow_graph.out_edges(node, keys=True))
    upstream = networkx.edge_bfs(flow_graph, node, orientation="reverse")
    return [results, *(vars(edges[edge].spec) | edge_results[edge] for _, _, edge, _ in upstream)]
