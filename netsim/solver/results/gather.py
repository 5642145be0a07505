"""Reading results by path from every case of a solution whose cases are all of one network."""

from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.network.contents import Contents
from netsim.network.inputs import Input
from netsim.network.items import Section
from netsim.network.results import ResultKey
from netsim.solver.compile.plan import numbers_of
from netsim.solver.results.solution import Solution
from netsim.units.constants import GRAVITY


class ResultReader:
    """Reads one result at a time, for all cases of a solution or for the given ones."""

    def __init__(self, solution: Solution, contents: Contents, cases: Indices | None = None) -> None:
        self.solution, self.contents = solution, contents
        self.cases = np.arange(solution.plan.case_count) if cases is None else cases

    def _rows(self, section: Section, name: str) -> Indices:
        return np.asarray(self.solution.plan.starts[section][self.cases] + numbers_of(self.contents, section)[name])

    def values(self, key: ResultKey) -> Any:
        """Return numbers in SI, or words."""
        if key.section == "totals":
            return self.solution.totals[key.key][self.cases]
        if key.section == "controls":
            return self.solution.controls[key.name].value[self.cases]
        section: Section = "nodes" if key.section == "nodes" else "edges"
        outputs = self.solution.outputs
        return (outputs.values if key.kind else outputs.words)[section][key.key][self._rows(section, key.name)]

    def fluid_at(self, element: tuple[str, str] | None) -> tuple[Floats, Floats]:
        """Return the molar mass and the specific volume at an element, or else at the first node."""
        section: Section = "edges" if element and element[0] == "edges" else "nodes"
        name = element[1] if element and element[0] == section else next(iter(self.contents.nodes))
        plan, rows = self.solution.plan, self._rows(section, name)
        volumes = self.solution.outputs.volumes
        volume = volumes[section][rows]
        for ends in (plan.sources, plan.targets) if section == "edges" else ():  # a closed edge has none of its own
            volume = np.where(np.isnan(volume), volumes["nodes"][ends[rows]], volume)
        return self.solution.outputs.molar_masses[section][rows], volume

    def as_result(self, values: Floats | float, basis: str | None, element: tuple[str, str] | None) -> Floats:
        """Turn a flow in any basis into kg/s, and a head in pascals into meters, as results have them."""
        if basis in (None, "mass", "height", "turns"):
            return np.zeros(len(self.cases)) + values
        molar_mass, volume = self.fluid_at(element)
        return values * (volume / GRAVITY if basis == "pressure" else 1 / volume if basis == "volume" else molar_mass)

    def input_values(self, moved: Input, numbers: Floats, spelling: str) -> Floats:
        """Return the values of an input in SI, as a result of its kind would have them."""
        unit = moved.unit(spelling)
        return self.as_result(numbers * unit.factor + unit.offset, unit.basis, moved.element)
