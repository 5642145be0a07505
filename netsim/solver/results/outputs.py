"""The results of all nodes and edges of a plan, a column for each. NaN means undefined.

A column is worked out when it is first read, since a trial of a control or a step in time needs only a few.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.equipment.element import Arrivals, Edge, Element, Node, Output, all_outputs
from netsim.equipment.module import SHUT
from netsim.fluids.fluid import Fluid, State
from netsim.fluids.models.blend import mole_fractions_by_name
from netsim.fluids.thermo.combustion import gas_quality
from netsim.lazy import lazy
from netsim.network.items import SECTIONS, Section
from netsim.solver.diagnostics.diagnosis import Diagnosis
from netsim.solver.diagnostics.points import Points, phase_quantities
from netsim.solver.iteration.single_pass import Pass

_PHASES = np.array(["gas", "liquid", "two_phase"], dtype=object)
_OF_STATE: dict[str, Callable[[State], Floats]] = {
    "temperature": lambda state: state.temperature,
    "density": lambda state: 1 / state.volume,
    "enthalpy": lambda state: state.enthalpy,
}
_OF_END_NODES = ("inlet_pressure", "inlet_temperature", "outlet_pressure", "outlet_temperature")


_OUTPUTS: dict[type[Element], Mapping[str, Output]] = {}


def outputs_of_type(element_type: type[Element]) -> Mapping[str, Output]:
    """Return `all_outputs`, which is asked for too often to be put together each time."""
    if element_type not in _OUTPUTS:
        _OUTPUTS[element_type] = all_outputs(element_type)
    return _OUTPUTS[element_type]


class _Section:
    """Works out the columns of the nodes or of the edges, and keeps them."""

    section: Section

    def __init__(self, last: Pass, diagnosis: Diagnosis) -> None:
        self._last, self._system, self._diagnosis = last, last.system, diagnosis
        self.groups = last.system.plan.groups[self.section]
        self._count = last.system.plan.count(self.section)
        self._columns: dict[str, Any] = {}

    def column(self, name: str, is_word: bool) -> Any:
        if name not in self._columns:
            column = np.empty(self._count, dtype=object if is_word else float)
            column.fill(None if is_word else np.nan)
            with np.errstate(all="ignore"):
                self._fill(name, column)
                if self._diagnosis.withholds:
                    self._withhold(name, column, None if is_word else np.nan)
            self._columns[name] = column
        return self._columns[name]

    @abstractmethod
    def _fill(self, name: str, column: Any) -> None: ...

    @abstractmethod
    def _withhold(self, name: str, column: Any, blank: float | None) -> None:
        """Blank what has failed or has no pressure."""


class _Nodes(_Section):
    section = "nodes"

    @lazy
    def _arrivals(self) -> Arrivals:
        return self._last.energy_balance.arrivals()

    @lazy
    def _by_fluid(self) -> list[tuple[Fluid, State, Indices, Any]]:
        """Each fluid with its states, their rows in the plan, and which of them are within its range."""
        system, fluids = self._system, []
        for fluid, rows in system.located(self._last.guess.mass_fractions):
            state = self._last.march.state.take(rows)
            fluids.append((fluid, state, system.nodes[rows], ~fluid.out_of_range(state.pressure, state.temperature)))
        return fluids

    @lazy
    def _phase_results(self) -> list[dict[str, Any]]:
        return [_phase_results(fluid, state) for fluid, state, _, _ in self._by_fluid]

    def _fill(self, name: str, column: Any) -> None:
        system, march = self._system, self._last.march
        if name == "pressure":
            column[system.nodes] = np.where(system.fixed, system.boundary.pressure, march.state.pressure)
        elif name == "injection":
            column[system.nodes] = march.injection
        elif name in Node.outputs or name in Node.words:
            for number, (_, state, rows, is_known) in enumerate(self._by_fluid):
                values = _OF_STATE[name](state) if name in _OF_STATE else self._phase_results[number].get(name)
                if values is not None:
                    column[rows[is_known]] = values[is_known] if np.ndim(values) else values
        for number, group in enumerate(self.groups if name not in ("pressure", "injection") else ()):
            assert issubclass(group.kind, Node)
            if name not in Node.outputs and name in group.kind.outputs:
                column[group.rows] = group.kind.outputs[name].at_rest
            if name in (results := self._type_results[number]):
                column[group.rows] = results[name]

    @lazy
    def _type_results(self) -> list[dict[str, Any]]:
        system, all_results = self._system, []
        for group in self.groups:
            assert issubclass(group.kind, Node)
            places = system.layout.node_numbers[group.rows]

            def arrivals(places: Indices = places) -> Arrivals:
                return Arrivals(*(column[places] for column in self._arrivals))

            all_results.append(results := group.kind.results(group.columns, group.fed, arrivals))
            if group.kind.outflow_result:
                results[group.kind.outflow_result] = self._last.march.outflow[places] * system.is_chosen[group.rows]
        return all_results

    def _withhold(self, name: str, column: Any, blank: float | None) -> None:
        diagnosis = self._diagnosis
        column[diagnosis.failed | diagnosis.adrift] = blank
        if name == "injection":
            column[diagnosis.adrift & ~diagnosis.stranded] = 0.0


class _Edges(_Section):
    section = "edges"

    def __init__(self, last: Pass, diagnosis: Diagnosis, points: list[Points], nodes: _Nodes) -> None:
        super().__init__(last, diagnosis)
        self._points, self._nodes = points, nodes

    def _fill(self, name: str, column: Any) -> None:
        last, system = self._last, self._system
        plan, is_open = system.plan, system.layout.is_open
        if name == "pressure_drop":
            column[:] = self.column("inlet_pressure", False) - self.column("outlet_pressure", False)
            return
        if name == "state":
            column[:] = np.array(["closed", "isolated"], dtype=object)[is_open * 1]
            for block, along in zip(system.blocks, self._points, strict=True):
                column[system.edges[block.rows]] = along.outcome.state
            # An edge that is set to a flow, but leads into a dead end, passes nothing.
            is_blocked = system.idle & (last.guess.flow != 0) & (last.law.by_source + last.law.by_target == 0)
            column[system.edges[is_blocked]] = SHUT
            return
        for group in self.groups:
            assert issubclass(group.kind, Edge)
            if name in group.kind.outputs:
                at_rest = group.kind.outputs[name].at_rest
                column[group.rows] = group.kind.results_when_cut_off(group.columns).get(name, at_rest)
        for block, along in zip(system.blocks, self._points, strict=True):
            if name in outputs_of_type(block.kind) and (values := along.result(name)) is not None:
                column[system.edges[block.rows]] = values
        if name in _OF_END_NODES:  # an edge that no module speaks for still has whatever is known at its ends
            adrift, (end, _, quantity) = self._diagnosis.adrift, name.partition("_")
            if len(silent := np.flatnonzero(adrift[plan.sources] | adrift[plan.targets] | ~is_open)):
                end_nodes = plan.sources if end == "inlet" else plan.targets
                column[silent] = self._nodes.column(quantity, False)[end_nodes[silent]]

    def _withhold(self, name: str, column: Any, blank: float | None) -> None:
        plan, (_, failed, adrift, stranded, *_) = self._system.plan, self._diagnosis
        if name not in (*_OF_END_NODES, "pressure_drop"):
            touching = adrift[plan.sources] | adrift[plan.targets]
            for group in self.groups:
                if (output := outputs_of_type(group.kind).get(name)) and np.isnan(output.at_rest):
                    column[group.rows[touching[group.rows]]] = blank
        is_lost = failed[plan.sources] | (stranded[plan.sources] & stranded[plan.targets])
        column[self._system.layout.is_open & is_lost] = blank


class _Columns(Mapping[str, Any]):
    """The numbers, or else the words, of a section by their names."""

    def __init__(self, section: _Section, are_words: bool) -> None:
        self._section, self._are_words = section, are_words

    @lazy
    def _names(self) -> Mapping[str, None]:
        return _names_of(tuple(group.kind for group in self._section.groups), self._are_words)

    def __getitem__(self, name: str) -> Any:
        if name not in self._names:
            raise KeyError(name)
        return self._section.column(name, self._are_words)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


@cache
def _names_of(types: tuple[type[Element], ...], are_words: bool) -> Mapping[str, None]:
    return dict.fromkeys(name for kind in types for name in (kind.words if are_words else outputs_of_type(kind)))


class Outputs:
    """Numbers are in `values` and other results in `words`, by section and name."""

    def __init__(self, last: Pass, points: list[Points], diagnosis: Diagnosis) -> None:
        self._last = last
        nodes = _Nodes(last, diagnosis)
        sections: dict[Section, _Section] = {"nodes": nodes, "edges": _Edges(last, diagnosis, points, nodes)}
        self.values: dict[Section, Mapping[str, Floats]] = {name: _Columns(sections[name], False) for name in SECTIONS}
        self.words: dict[Section, Mapping[str, Any]] = {name: _Columns(sections[name], True) for name in SECTIONS}

    @lazy
    def volumes(self) -> dict[Section, Floats]:
        """The specific volume at each node and at each edge's inlet, for flows that are written by volume."""
        system, march = self._last.system, self._last.march
        volumes = {section: np.full(system.plan.count(section), np.nan) for section in SECTIONS}
        volumes["nodes"][system.nodes] = march.state.volume
        volumes["edges"][system.edges] = march.state.volume[march.upstream]
        return volumes

    @lazy
    def molar_masses(self) -> dict[Section, Floats]:
        """The mass of a mole at the same places, for flows that are written in moles or standard volumes."""
        system = self._last.system
        masses = {section: np.full(system.plan.count(section), np.nan) for section in SECTIONS}
        for section in SECTIONS:
            for group in system.plan.groups[section]:
                masses[section][group.rows] = group.fluid.standard_mass
        if system.has_blends:
            masses["nodes"][system.nodes] = at_nodes = system.molar_masses(self._last.guess.mass_fractions)
            masses["edges"][system.edges] = at_nodes[self._last.march.upstream]
        return masses


def _phase_results(fluid: Fluid, state: State) -> dict[str, Any]:
    dew_point = fluid.dew_point(state.pressure)
    results: dict[str, Any] = phase_quantities(fluid, state, dew_point) | gas_quality(fluid) | fluid.humidity(state)
    fraction = results["vapor_fraction"]
    two_phase = (fraction > 0) & (fraction < 1)
    results["vapor_mole_fraction"] = fraction
    if two_phase.any():
        moles, results["vapor_composition"], results["liquid_composition"] = fluid.phase_compositions(
            *state[:2], two_phase
        )
        results["vapor_mole_fraction"] = np.where(two_phase, moles, fraction)
    return results | {
        "phase": _PHASES[np.where(fraction == 1, 0, np.where(fraction == 0, 1, 2))],
        "bubble_point": fluid.bubble_point(state.pressure),
        "dew_point": dew_point,
        "composition": mole_fractions_by_name(fluid) if len(fluid.mass_fractions) else None,  # only where it can change
    }
