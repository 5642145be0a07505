"""The network as a networkx graph."""

import copy
from typing import Any, NoReturn

from netsim.equipment.element import limitable_outputs
from netsim.fluids.specs import FluidSpec
from netsim.network.context import Context
from netsim.network.document import Document
from netsim.network.items import SECTIONS, Item
from netsim.network.paths import Elements
from netsim.specs.fields import Measure

# The graph attribute that holds the network. With it, `from_graph` keeps parameters and defaults wherever the graph
# still agrees with them.
ORIGIN = "_network"


class _ReadOnlyAttributes(dict[str, Any]):
    """Attributes that refuse any change, since it would not reach the solver. Copies are ordinary dicts."""

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TypeError("a network's graph is read-only: use network.set(), or edit graph.copy() and call from_graph()")

    __setitem__ = __delitem__ = __ior__ = pop = popitem = clear = setdefault = _refuse

    def update(self, *arguments: Any, **keywords: Any) -> None:
        if dict(*arguments, **keywords):  # networkx updates each new dict with nothing
            self._refuse()

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def _fluid_attributes(fluid: FluidSpec) -> dict[str, Any]:
    return {"model": fluid.model_name, **fluid.export()}


def element_attributes(item: Item[Any]) -> dict[str, Any]:
    """Return the type, fields, limits and fluid of a node or an edge, with pint quantities for its values."""
    exported = {"type": item.spec.type_name, **item.spec.export()}
    for (result, side), amount in item.limits.items():
        field = Measure("", limitable_outputs(type(item.spec))[result].kind)
        bound = field.export(amount if amount.basis else amount.value)
        exported.setdefault("limits", {}).setdefault(result, {})[side] = bound
    if item.fluid is not None:
        exported["fluid"] = _fluid_attributes(item.fluid)
    return exported


def graph_attributes(document: Document, context: Context) -> dict[str, Any]:
    """Return all sections but the nodes and edges. The ambient and the fluid hold quantities, and the others text."""
    sections = copy.deepcopy({key: value for key, value in document.items() if key not in SECTIONS})
    sections["ambient"] = context.ambient.export()
    if context.fluid is not None:
        sections["fluid"] = _fluid_attributes(context.fluid)
    return sections


def build_graph(document: Document, context: Context, elements: Elements, network: object) -> Any:
    """Return a frozen networkx.MultiDiGraph of the elements, which remembers the network that it came from."""
    import networkx

    graph = networkx.MultiDiGraph()
    graph.graph = _ReadOnlyAttributes({**graph_attributes(document, context), ORIGIN: network})
    # networkx asks these factories for the attribute dict of each new element, so they hand it our read-only one.
    pending: list[dict[str, Any]] = []
    graph.node_attr_dict_factory = graph.edge_attr_dict_factory = lambda: pending.pop()
    for name, item in elements["nodes"].items():
        pending.append(_ReadOnlyAttributes(element_attributes(item)))
        graph.add_node(name)
    for name, item in elements["edges"].items():
        pending.append(_ReadOnlyAttributes(element_attributes(item)))
        graph.add_edge(*item.ends, key=name)
    del graph.node_attr_dict_factory, graph.edge_attr_dict_factory
    return networkx.freeze(graph)
