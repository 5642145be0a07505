"""Sizing one element for its duty in the solved network."""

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
    """The figures of a design, as a record. `network` has the element built, and `findings` are that network's."""

    def __init__(
        self, values: dict[str, Any], outputs: Mapping[str, Output], network: Network, findings: list[Finding]
    ) -> None:
        super().__init__(values, outputs)
        self.network, self.findings = network, findings

    def to_dict(self) -> dict[str, Any]:
        """Return plain numbers in SI."""
        return self._values | {"findings": [finding.to_dict() for finding in self.findings]}


def figures_of(sizing: Sizing) -> list[tuple[str, Any, Output]]:
    return [(name, value, sizing._outputs[name]) for name, value in sizing._values.items()]


def _with_upstream(view: CaseView, section: Section, name: str) -> list[dict[str, Any]]:
    """Return an element's results, with its `outflow`, and then the fields and results of the edges upstream."""
    import networkx

    edges, found = view.contents.edges, view.plain("edges", view.names["edges"])
    own, graph = view.plain(section, [name])[name], networkx.MultiDiGraph()
    graph.add_nodes_from(view.contents.nodes)
    for edge, item in edges.items():
        if item.spec.status != "closed":
            graph.add_edge(*item.ends[:: -1 if (found[edge]["mass_flow"] or 0) < 0 else 1], key=edge)
    node = name if section == "nodes" else edges[name].ends[0]
    own["outflow"] = sum(found[edge]["flow"] or 0.0 for *_, edge in graph.out_edges(node, keys=True))
    upstream = networkx.edge_bfs(graph, node, orientation="reverse")
    return [own, *(vars(edges[edge].spec) | found[edge] for _, _, edge, _ in upstream)]


def size(network: Network, element: str, /, **choices: object) -> Sizing:
    """Design an element. The choices are those of its type, such as `rows=6` for an air cooler."""
    contents = contents_of(network)
    sizable = {
        name: (section, item.spec, item.spec.sizing)
        for section, items in contents.elements.items()
        for name, item in items.items()
        if item.spec.sizing
    }
    if not isinstance(element, str) or element not in sizable:
        types = listing(sorted(name for name, kind in TYPES.items() if kind.sizing), last="or")
        hint = suggestion(str(element), sizable, "choices") if sizable else "the network has none; is it in a scenario?"
        raise InputError(f"expected the name of an {types}, got {quoted(element)}; {hint}")
    section, spec, options = sizable[element]
    chosen = options.read(plain(choices), contents.scratch().units)
    solved = _with_upstream(view_of(solve(network)), section, element)
    try:
        design = spec.designed(chosen, solved, *element_of(contents, section, element))
    except ValueError as error:
        raise InputError([Fault(str(error), (element,))]) from None
    built = network.set({f"{section}.{element}.{name}": value for name, value in design.fields.items()})
    result = result_of(built)
    after, known = view_of(result).plain(section, [element])[element], all_outputs(type(spec))
    values = design.values | {f"built_{name}": after[name] for name in design.checked}
    checked = {
        f"built_{name}": Output(known[name].kind, "In the network, once it is built.") for name in design.checked
    }
    findings = [Finding("warning", "undersized", element, text) for text in design.warnings]
    return Sizing(values, {**design.outputs, **checked}, built, findings + result.findings)
