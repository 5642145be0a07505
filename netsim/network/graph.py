"""The network as a networkx graph."""

import copy
from typing import Any, NoReturn

from netsim.equipment.element import limitable
from netsim.fluids.specs import FluidSpec
from netsim.network.context import Context
from netsim.network.document import Document
from netsim.network.items import SECTIONS, Item
from netsim.network.paths import Elements
from netsim.specs.fields import Measure

ORIGIN = "_network"  # lets `from_graph` keep parameters and defaults wherever the graph still agrees with them


class _ReadOnly(dict[str, Any]):
    """A change to the graph would not reach the solver, so it is refused. Copies are ordinary dicts."""

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TypeError("a network's graph is read-only: use network.set(), or edit graph.copy() and call from_graph()")

    __setitem__ = __delitem__ = __ior__ = pop = popitem = clear = setdefault = _refuse

    def update(self, *arguments: Any, **keywords: Any) -> None:
        if dict(*arguments, **keywords):  # networkx updates each new dict with nothing
            self._refuse()

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def fluid_attributes(fluid: FluidSpec) -> dict[str, Any]:
    return {"model": fluid.model_name, **fluid.export()}


def attributes(item: Item[Any]) -> dict[str, Any]:
    found = {"type": item.spec.type_name, **item.spec.export()}
    for (name, side), amount in item.limits.items():
        field = Measure("", limitable(type(item.spec))[name].kind)
        found.setdefault("limits", {}).setdefault(name, {})[side] = field.export(
            amount if amount.basis else amount.value
        )
    if item.fluid is not None:
        found["fluid"] = fluid_attributes(item.fluid)
    return found


def graph_attributes(document: Document, context: Context) -> dict[str, Any]:
    found = copy.deepcopy({key: value for key, value in document.items() if key not in SECTIONS})
    found["ambient"] = context.ambient.export()
    if context.fluid is not None:
        found["fluid"] = fluid_attributes(context.fluid)
    return found


def build_graph(document: Document, context: Context, elements: Elements, origin: object) -> Any:
    import networkx

    graph = networkx.MultiDiGraph()
    graph.graph = _ReadOnly({**graph_attributes(document, context), ORIGIN: origin})
    # networkx asks these factories for each attribute dict.
    pending: list[dict[str, Any]] = []
    graph.node_attr_dict_factory = graph.edge_attr_dict_factory = lambda: pending.pop()
    for name, item in elements["nodes"].items():
        pending.append(_ReadOnly(attributes(item)))
        graph.add_node(name)
    for name, item in elements["edges"].items():
        pending.append(_ReadOnly(attributes(item)))
        graph.add_edge(*item.ends, key=name)
    del graph.node_attr_dict_factory, graph.edge_attr_dict_factory
    return networkx.freeze(graph)
