"""A record of how one case was solved."""

from typing import Any

import numpy as np

from netsim.graphs import hops, strong_components
from netsim.solver.iteration.convergence import residuals_of
from netsim.solver.iteration.single_pass import Pass


class Tracer:
    """Is called with each pass, and records its residuals and the edges that changed their state."""

    def __init__(self, edge_names: list[str]) -> None:
        self._names = edge_names
        self._states: dict[int, str] = {}
        self._passes: list[dict[str, Any]] = []

    def __call__(self, current: Pass) -> None:
        system, march, law = current.system, current.march, current.law
        states = dict(zip(system.edges.tolist(), march.state_names(current.guess.active), strict=True))
        changes = [
            {"element": self._names[row], "from": self._states[row], "to": state}
            for row, state in states.items()
            if self._states.get(row, state) != state
        ]
        self._states |= states
        slope = system.by_fluid(lambda fluid, pressure: fluid.potential_slope(pressure), march.state.pressure)
        by_pressure = np.maximum(law.by_source, law.by_target) * slope[march.upstream]
        gaps = np.abs(law.value) / np.where(by_pressure > 0, by_pressure, np.inf)
        residuals = {
            "pressure": gaps,
            "mass": np.append(
                march.imbalance, np.where(by_pressure > 0, 0.0, law.value / (law.resistance + np.abs(law.by_partner)))
            ),
            "temperature": current.energy_balance.residual / march.heat_capacity,
        }
        largest = {name: float(np.abs(values).max(initial=0.0)) for name, values in residuals.items()}
        worst = int(residuals_of(current).momentum.argmax()) if len(gaps) else None
        self._passes.append(
            {
                "residuals": {name: value if np.isfinite(value) else None for name, value in largest.items()},
                "worst": None if worst is None else self._names[system.edges[worst]],
                "changes": changes,
            }
        )

    def report(self, last: Pass) -> dict[str, Any]:
        """Return the passes, with the marching order and the tears of the final flows."""
        import networkx

        system, march = last.system, last.march
        names = [self._names[row] for row in system.edges]
        upstream, downstream, moving = march.upstream, march.downstream, march.magnitude > 0
        # A recycle is torn where a stream leads back towards the place at which the recycle is entered.
        labels = strong_components(len(system.nodes), upstream[moving], downstream[moving])
        entries = system.fixed | (march.injection > 0)
        depth = hops(entries, upstream[moving], downstream[moving], directed=True)
        graph = networkx.MultiDiGraph()
        graph.add_nodes_from(range(len(system.nodes)))
        recycles = []
        leads_back = moving & (labels[upstream] == labels[downstream]) & (depth[downstream] <= depth[upstream])
        for row in np.lexsort((depth[upstream], leads_back, ~moving)).tolist():
            start, end = int(upstream[row]), int(downstream[row])
            if not moving[row] and not march.distance[end] > march.distance[start]:
                continue  # it hands nothing on
            if leads_back[row] and networkx.has_path(graph, end, start):
                recycles.append(names[row])
            else:
                graph.add_edge(start, end)
        level = {node: number for number, nodes in enumerate(networkx.topological_generations(graph)) for node in nodes}
        order: dict[int, list[str]] = {}
        for name, start in zip(names, upstream.tolist(), strict=True):
            order.setdefault(level[start], []).append(name)

        # With all pressure boundaries taken as one node, each edge that closes a loop has a flow that no sum gives.
        joined = networkx.utils.UnionFind()
        joined.union(*np.flatnonzero(system.fixed).tolist())
        flows = []
        for row in np.argsort(-march.magnitude, kind="stable").tolist():
            start, end = int(upstream[row]), int(downstream[row])
            if joined[start] == joined[end]:
                flows.append(names[row])
            joined.union(start, end)
        generations = [order[number] for number in sorted(order)]
        return {"order": generations, "torn_recycles": recycles, "torn_flows": flows, "passes": self._passes}
