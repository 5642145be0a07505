"""One case of a solution, by the names of its elements."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.equipment.element import all_outputs
from netsim.equipment.module import MODEL_RANGE
from netsim.errors import Finding
from netsim.network.items import SECTIONS, Section
from netsim.network.network import Network, contents_of
from netsim.solver.compile.plan import names_of, numbers_of
from netsim.solver.diagnostics.findings import BatchFinding, FindingWriter
from netsim.solver.results.solution import Solution
from netsim.units.display import Display

_SEVERITIES = ("error", "warning", "info")


def _defined(value: Any) -> Any:
    if not isinstance(value, float):
        return dict(value) if type(value) is dict else value  # nodes may share a composition
    return value + 0.0 if math.isfinite(value) else None  # adding zero turns -0.0 into 0.0


class CaseView:
    def __init__(self, solution: Solution, case: int, network: Network) -> None:
        self.solution, self.case, self.network = solution, case, network
        self.contents = contents_of(network)
        self.spans = {section: slice(*solution.plan.starts[section][case : case + 2].tolist()) for section in SECTIONS}

    @property
    def names(self) -> dict[Section, list[str]]:
        return names_of(self.contents)

    def row(self, section: Section, name: str) -> int:
        return int(self.spans[section].start + numbers_of(self.contents, section)[name])

    def plain(self, section: Section, names: list[str]) -> dict[str, dict[str, Any]]:
        rows, items = (
            np.array([self.row(section, name) for name in names], dtype=np.intp),
            self.contents.elements[section],
        )
        columns = {**self.solution.outputs.values[section], **self.solution.outputs.words[section]}
        listed = {key: [_defined(value) for value in column[rows].tolist()] for key, column in columns.items()}
        kinds = {type(items[name].spec) for name in names}
        keys = {kind: [*all_outputs(kind), *kind.words] for kind in kinds}
        return {name: {key: listed[key][at] for key in keys[type(items[name].spec)]} for at, name in enumerate(names)}

    def totals(self) -> dict[str, Any]:
        return {name: _defined(float(column[self.case])) for name, column in self.solution.totals.items()}

    def display(self, units: str = "") -> Display:
        plan, span = self.solution.plan, self.spans["nodes"]
        phases = {plan.groups["nodes"][number].fluid.is_gas for number in np.unique(plan.places["nodes"][span, 0])}
        return self.contents.display.overridden(units).suited(gases=True in phases, liquids=False in phases)

    def writer(self, display: Display, section: Section, row: int) -> FindingWriter:
        outputs = self.solution.outputs
        molar_mass, volume = float(outputs.molar_masses[section][row]), float(outputs.volumes[section][row])
        plan = self.solution.plan
        display = display.at_height(float(plan.elevation[row if section == "nodes" else plan.targets[row]]))
        return FindingWriter(
            display,
            lambda subnetwork, at: self.names[subnetwork][at - self.spans[subnetwork].start],
            molar_mass,
            1 / volume,
        )

    def elevations(self, section: Section, rows: Indices, result: str) -> Floats:
        """Return the height at which each of some elements has a result. Inlet and outlet follow the flow."""
        plan = self.solution.plan
        if section == "nodes":
            return plan.elevation[rows]
        is_backward = self.solution.outputs.values["edges"]["mass_flow"][rows] < 0
        return plan.elevation[
            np.where(is_backward != result.startswith("inlet_"), plan.sources[rows], plan.targets[rows])
        ]

    def finding(self, note: BatchFinding, index: int, display: Display, *, brief: bool = False) -> Finding:
        row = int(note.rows[index])
        write = replace(self.writer(display, note.section, row), brief=brief)
        with np.errstate(all="ignore"):
            code = note.code if isinstance(note.code, str) else note.code(index)
            return Finding(
                note.severity, code, note.about or write.name(note.section, row), note.describe(index, write)
            )

    def findings(self, display: Display) -> list[Finding]:
        notes = sorted(self.solution.findings, key=lambda note: _SEVERITIES.index(note.severity))
        findings = []
        for note in notes:
            span = self.spans[note.section]
            shown = [self.finding(note, index, display) for index in note.within(span.start, span.stop)]
            more = np.count_nonzero((note.rows >= span.start) & (note.rows < span.stop)) - len(shown)
            if more and note.code == MODEL_RANGE:
                others = f"{more} more {note.section if more > 1 else note.section[:-1]}"
                shown[-1] = replace(shown[-1], message=f"{shown[-1].message}. The same holds for {others}")
            findings += shown
        return findings

    def controls(self) -> dict[str, dict[str, Any]]:
        return {
            name: {
                key: _defined(getattr(setting, key)[self.case].item()) for key in ("value", "measured", "target", "met")
            }
            | ({"element": setting.element(self.case)} if len(setting.control.measured) > 1 else {})
            for name, setting in self.solution.controls.items()
        }

    def route_to(self, section: Section, name: str) -> list[str]:
        """Return the edges that bring most of an element's flow, in order, from the last machine or the supply."""
        plan, span, values = self.solution.plan, self.spans["edges"], self.solution.outputs.values["edges"]
        flow = np.nan_to_num(values.get("mass_flow", np.zeros(0))[span])
        ends = np.array([plan.sources[span], plan.targets[span]])
        starts, ends = np.where(flow < 0, ends[::-1], ends)
        route = [numbers_of(self.contents, "edges")[name]] if section == "edges" else []
        node = starts[route[0]] if route else self.row("nodes", name)
        while (arriving := np.abs(flow) * (ends == node)).any() and arriving.argmax() not in route:
            route.append(int(arriving.argmax()))
            node = starts[route[-1]]
            if self.contents.edges[self.names["edges"][route[-1]]].spec.is_machine():
                break
        return [self.names["edges"][row] for row in reversed(route)]
