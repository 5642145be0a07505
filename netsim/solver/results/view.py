"""One case of a solution, by the names of its elements."""

import math
from collections.abc import Collection, Container, Iterator, Mapping, Sequence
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
from netsim.solver.results.outputs import outputs_of_type
from netsim.solver.results.solution import Solution
from netsim.units.display import Display

_SEVERITIES = ("error", "warning", "info")


def _defined(value: Any) -> Any:
    if not isinstance(value, float):
        return dict(value) if type(value) is dict else value  # nodes may share a composition
    return value + 0.0 if math.isfinite(value) else None  # adding zero turns -0.0 into 0.0


class PlainValues(Mapping[str, Any]):
    """One row of some columns, as plain numbers in SI with None where undefined. Each is read when asked for."""

    def __init__(self, names: Collection[str], tables: Sequence[Mapping[str, Any]], row: int) -> None:
        self._names, self._tables, self._row = names, tables, row

    def __getitem__(self, name: str) -> Any:
        if name not in self._names:
            raise KeyError(name)
        return _defined(next(table for table in self._tables if name in table)[name].item(self._row))

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class CaseView:
    """Reads the results and findings of one case of a batch."""

    def __init__(self, solution: Solution, case: int, network: Network) -> None:
        self.solution, self.case, self.network = solution, case, network
        self.contents = contents_of(network)
        self.spans = {section: slice(*solution.plan.starts[section][case : case + 2].tolist()) for section in SECTIONS}

    @property
    def names(self) -> dict[Section, list[str]]:
        return names_of(self.contents)

    def row(self, section: Section, name: str) -> int:
        """Return an element's row in the batch."""
        return int(self.spans[section].start + numbers_of(self.contents, section)[name])

    def element(self, section: Section, name: str) -> PlainValues:
        """Return the results of one element."""
        kind, outputs = type(self.contents.elements[section][name].spec), self.solution.outputs
        tables = outputs.values[section], outputs.words[section]
        return PlainValues([*outputs_of_type(kind), *kind.words], tables, self.row(section, name))

    def plain(self, section: Section, names: list[str]) -> dict[str, dict[str, Any]]:
        """Return the results of some elements as plain numbers in SI, with None where undefined."""
        rows, items = (
            np.array([self.row(section, name) for name in names], dtype=np.intp),
            self.contents.elements[section],
        )
        columns = {**self.solution.outputs.values[section], **self.solution.outputs.words[section]}
        listed = {key: [_defined(value) for value in column[rows].tolist()] for key, column in columns.items()}
        kinds = {type(items[name].spec) for name in names}
        keys = {kind: [*all_outputs(kind), *kind.words] for kind in kinds}
        return {
            name: {key: listed[key][index] for key in keys[type(items[name].spec)]} for index, name in enumerate(names)
        }

    def totals(self) -> dict[str, Any]:
        return {name: _defined(float(column[self.case])) for name, column in self.solution.totals.items()}

    def display(self, units: str = "") -> Display:
        """Return the units to show values in: those asked for, or else those of the file that suit its fluids."""
        plan, span = self.solution.plan, self.spans["nodes"]
        phases = {plan.groups["nodes"][number].fluid.is_gas for number in np.unique(plan.places["nodes"][span, 0])}
        return self.contents.display.overridden(units).suited(gases=True in phases, liquids=False in phases)

    def writer(self, display: Display, section: Section, row: int, *, brief: bool = False) -> FindingWriter:
        """Return what writes values as they are read at one element, with its fluid and at its height."""
        outputs = self.solution.outputs
        molar_mass, volume = float(outputs.molar_masses[section][row]), float(outputs.volumes[section][row])
        plan = self.solution.plan
        display = display.at_height(float(plan.elevation[row if section == "nodes" else plan.targets[row]]))
        return FindingWriter(
            display,
            lambda named_section, named_row: self.names[named_section][named_row - self.spans[named_section].start],
            molar_mass,
            1 / volume,
            brief,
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

    def finding(self, batch_finding: BatchFinding, index: int, display: Display, *, brief: bool = False) -> Finding:
        """Write the text of a finding for one of its elements."""
        row = int(batch_finding.rows[index])
        write = self.writer(display, batch_finding.section, row, brief=brief)
        with np.errstate(all="ignore"):
            code = batch_finding.code if isinstance(batch_finding.code, str) else batch_finding.code(index)
            return Finding(
                batch_finding.severity,
                code,
                batch_finding.about or write.name(batch_finding.section, row),
                batch_finding.describe(index, write),
            )

    def findings(self, display: Display, known: Container[tuple[str, str, str]] = ()) -> list[Finding]:
        """Return the findings of the case, errors first, but none whose code, severity and element are `known`."""
        by_severity = sorted(
            self.solution.findings, key=lambda batch_finding: _SEVERITIES.index(batch_finding.severity)
        )
        findings = []
        for batch_finding in by_severity:
            span = self.spans[batch_finding.section]
            indices, code = list(batch_finding.within(span.start, span.stop)), batch_finding.code
            if known and isinstance(code, str):
                names, rows = self.names[batch_finding.section], (batch_finding.rows - span.start).tolist()
                indices = [
                    index
                    for index in indices
                    if (code, batch_finding.severity, batch_finding.about or names[rows[index]]) not in known
                ]
            shown = [self.finding(batch_finding, index, display) for index in indices]
            more = code == MODEL_RANGE and np.count_nonzero(
                (batch_finding.rows >= span.start) & (batch_finding.rows < span.stop)
            ) - len(shown)
            if more and shown:
                others = f"{more} more {batch_finding.section if more > 1 else batch_finding.section[:-1]}"
                shown[-1] = replace(shown[-1], message=f"{shown[-1].message}. The same holds for {others}")
            findings += shown
        return findings

    def controls(self) -> dict[str, dict[str, Any]]:
        """Return where each control ended, as plain numbers in SI."""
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
