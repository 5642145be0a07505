"""One case of a solution, by the names of its elements."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from netsim.equipment.element import all_outputs
from netsim.errors import Finding
from netsim.network.items import SECTIONS, Section
from netsim.network.network import Network, contents_of
from netsim.solver.notes import Writer
from netsim.solver.plan import numbers_of
from netsim.solver.solution import Solution
from netsim.units.display import Display

_SEVERITIES = ("error", "warning", "info")


def _defined(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return value + 0.0 if math.isfinite(value) else None  # adding zero turns -0.0 into 0.0


class CaseView:
    def __init__(self, solution: Solution, case: int, network: Network) -> None:
        self.solution, self.case, self.network = solution, case, network
        self.contents = contents_of(network)
        self.spans = {section: slice(*solution.plan.starts[section][case : case + 2].tolist()) for section in SECTIONS}

    @cached_property
    def names(self) -> dict[Section, list[str]]:
        return {section: list(items) for section, items in self.contents.elements.items()}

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
        keys = {kind: [*all_outputs(kind), *self.solution.outputs.words[section]] for kind in kinds}
        return {name: {key: listed[key][at] for key in keys[type(items[name].spec)]} for at, name in enumerate(names)}

    def totals(self) -> dict[str, Any]:
        return {name: _defined(float(column[self.case])) for name, column in self.solution.totals.items()}

    def display(self, units: str = "") -> Display:
        plan, span = self.solution.plan, self.spans["nodes"]
        phases = {plan.groups["nodes"][number].fluid.is_gas for number in np.unique(plan.places["nodes"][span, 0])}
        return self.contents.display.overridden(units).suited(gases=True in phases, liquids=False in phases)

    def writer(self, display: Display, section: Section, row: int) -> Writer:
        plan = self.solution.plan
        fluid = plan.groups[section][plan.places[section][row, 0]].fluid
        volume = float(self.solution.outputs.volumes[section][row])
        return Writer(
            display, lambda part, at: self.names[part][at - self.spans[part].start], fluid.molar_mass, 1 / volume
        )

    def findings(self, display: Display) -> list[Finding]:
        found = []
        with np.errstate(all="ignore"):
            for note in sorted(self.solution.notes, key=lambda note: _SEVERITIES.index(note.severity)):
                for index in note.within(self.spans[note.section].start, self.spans[note.section].stop):
                    row = int(note.rows[index])
                    write = self.writer(display, note.section, row)
                    code = note.code if isinstance(note.code, str) else note.code(index)
                    found.append(
                        Finding(note.severity, code, write.name(note.section, row), note.describe(index, write))
                    )
        return found
