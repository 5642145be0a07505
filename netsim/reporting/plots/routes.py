"""The states along a route through a solved plant."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.errors import InputError, quoted, suggestion
from netsim.solver.compile.plan import numbers_of
from netsim.solver.results.profile import profile_of
from netsim.solver.results.view import CaseView

QUANTITIES = ("pressure", "temperature", "boiling_margin")
_MOST_PROFILED = 60  # pipes; on a longer route their ends are enough


class Leg(NamedTuple):
    """One stream's way. Distances are in m, or else count the edges."""

    label: str
    columns: dict[str, Floats]  # distance, elevation, the quantities, and their limits as NAME.min and NAME.max
    marks: list[tuple[float, str]]  # equipment
    has_length: bool


class Routes:
    def __init__(self, view: CaseView) -> None:
        plan, span = view.solution.plan, view.spans["edges"]
        self._view, self._edges = view, list(view.contents.edges.items())
        self._values = {name: column[span] for name, column in view.solution.outputs.values["edges"].items()}
        self._flow = np.nan_to_num(self._values.get("mass_flow", np.zeros(0)))
        ends = np.array([plan.sources[span], plan.targets[span]]) - view.spans["nodes"].start
        self._ends, self._nodes = np.where(self._flow < 0, ends[::-1], ends), list(view.contents.nodes.items())
        self._main = np.full((2, len(self._nodes)), -1)  # the largest stream that leaves, and that reaches, each node
        order = np.argsort(np.abs(self._flow))
        for side in (0, 1):
            self._main[side, self._ends[side, order]] = np.where(self._flow[order] != 0, order, -1)

    def _walk(self, node: int, *, upstream: bool) -> list[int]:
        rows: list[int] = []
        seen = {node}
        while (row := int(self._main[int(upstream), node])) >= 0:
            if (node := int(self._ends[int(not upstream), row])) in seen:
                break
            rows.append(row)
            seen.add(node)
            if self._nodes[node][1].spec.set_pressure():
                break
        return rows[::-1] if upstream else rows

    def usual_end(self) -> str | None:
        """The heat consumer with the least pressure, or else the end of the longest way."""
        if (served := np.nan_to_num(self._values.get("heat_delivered", self._flow * 0)) > 0).any():
            return self._edges[int(np.where(served, self._values["pressure_drop"], np.inf).argmin())][0]
        spans = np.array([(item.spec.span or 0.0) + 1e-3 for _, item in self._edges])
        last = np.flatnonzero((self._main[0] < 0) & (self._main[1] >= 0))
        last = last[:: len(last) // 200 + 1].tolist() or self._ends[1, self._flow != 0][:200].tolist()
        return (
            self._nodes[max(last, key=lambda node: spans[self._walk(node, upstream=True)].sum())][0] if last else None
        )

    def legs(self, end: str) -> list[Leg]:
        """To a node there is one. Through an edge there are the way there and the way back."""
        contents = self._view.contents
        if end in contents.nodes:
            rows = self._walk(numbers_of(contents, "nodes")[end], upstream=True)
            return [self._leg("", rows)] if rows else []
        if end not in contents.edges:
            raise InputError(
                f"there is no element {quoted(end)}; {suggestion(end, [*contents.nodes, *contents.edges])}"
            )
        row = numbers_of(contents, "edges")[end]
        if not self._flow[row]:
            return []
        supply = self._leg("supply", [*self._walk(int(self._ends[0, row]), upstream=True), row])
        if not (rows := self._walk(int(self._ends[1, row]), upstream=False)):
            return [supply]
        back = self._leg("return", rows)
        back.columns["distance"] = supply.columns["distance"][-1] - back.columns["distance"]
        return [supply, back._replace(marks=[])]

    def _leg(self, label: str, rows: list[int]) -> Leg:
        has_length, start, marks, pieces = any(self._edges[row][1].spec.span for row in rows), 0.0, [], []
        for row in rows:
            (name, item), ends = self._edges[row], self._ends[:, row].tolist()
            span, nodes = item.spec.span or float(not has_length), self._view.solution.outputs.values["nodes"]
            piece = {key: nodes[key][self._view.spans["nodes"]][ends] for key in QUANTITIES}
            piece |= {
                "distance": np.array([0, span]),
                "elevation": np.array([self._nodes[end][1].spec.elevation for end in ends]),
            }
            with suppress(InputError):
                if item.spec.span and len(rows) <= _MOST_PROFILED:
                    found, order = profile_of(self._view, name, 21)[0], -1 if self._flow[row] < 0 else 1
                    piece = {key: found[key][::order] for key in piece}
                    piece["distance"] = np.abs(piece["distance"] - piece["distance"][0])
            if not item.spec.span and item.spec.type_name != "valve" and item.spec.status == "open":
                marks.append((start + span / 2, name))
            for key in QUANTITIES:
                for side in ("min", "max"):
                    own, at_end = (one.limits.get((key, side)) for one in (item, self._nodes[ends[1]][1]))
                    piece[f"{key}.{side}"] = bounds = np.full(len(piece["distance"]), own.value if own else np.nan)
                    if own and own.basis == "gauge":  # it was read against the air at the edge's `to` node
                        site = self._view.contents.context.units.site
                        heights = [*piece["elevation"].tolist(), self._view.contents.elevation_of("edges", name)]
                        air = np.array([site.at_height(height).pressure for height in heights])
                        bounds += air[:-1] - air[-1]
                    bounds[-1] = at_end.value if at_end else bounds[-1]
            pieces.append(piece | {"distance": piece["distance"] + start})
            start += span
        return Leg(
            label, {key: np.concatenate([piece[key] for piece in pieces]) for key in pieces[0]}, marks, has_length
        )
