"""The results of all nodes and edges of a plan, a column for each. NaN means undefined."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.equipment.element import Arrivals, Edge, Node, all_outputs
from netsim.equipment.module import SHUT, Outcome
from netsim.fluids.fluid import Fluid, State
from netsim.fluids.models.blend import mole_fractions_by_name
from netsim.fluids.thermo.combustion import gas_quality
from netsim.network.items import SECTIONS, Section
from netsim.solver.compile.boundaries import open_edges
from netsim.solver.compile.plan import Plan
from netsim.solver.diagnostics.findings import BatchFinding, in_batch
from netsim.solver.diagnostics.points import Points, phase_quantities
from netsim.solver.iteration.single_pass import Pass

_PHASES = np.array(["gas", "liquid", "two_phase"], dtype=object)


class Outputs:
    """Numbers are in `values` and other results in `words`, by section and name. `outputs_of` fills them in."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._is_open = open_edges(plan)
        self.values: dict[Section, dict[str, Floats]] = {}
        for section in SECTIONS:
            names = dict.fromkeys(name for group in plan.groups[section] for name in all_outputs(group.kind))
            self.values[section] = {name: np.full(plan.count(section), np.nan) for name in names}
        self.words: dict[Section, dict[str, Any]] = {}
        for section in SECTIONS:
            names = dict.fromkeys(name for group in plan.groups[section] for name in group.kind.words)
            self.words[section] = {name: np.full(plan.count(section), None, dtype=object) for name in names}
        self.words["edges"]["state"] = np.array(["closed", "isolated"], dtype=object)[self._is_open * 1]
        # The specific volume at each node and each edge's inlet, for flows that are written by volume.
        self.volumes = {section: np.full(plan.count(section), np.nan) for section in SECTIONS}
        self.molar_masses = {section: np.full(plan.count(section), np.nan) for section in SECTIONS}
        for section in SECTIONS:
            for group in plan.groups[section]:
                self.molar_masses[section][group.rows] = group.fluid.standard_mass
        self.heat_loss = np.zeros(plan.count("edges"))
        self.node_findings: list[BatchFinding] = []
        self.edge_findings: list[BatchFinding] = []

    def fill_nodes(self, last: Pass) -> None:
        system, columns = last.system, self.values["nodes"] | self.words["nodes"]
        for fluid, rows in system.located(last.guess.mass_fractions):
            state = last.march.state.take(rows)
            self.molar_masses["nodes"][system.nodes[rows]] = fluid.standard_mass
            known = ~fluid.out_of_range(state.pressure, state.temperature)
            for name, column in _of_state(fluid, state).items():
                columns[name][system.nodes[rows[known]]] = column[known] if np.ndim(column) else column
        columns["pressure"][system.nodes] = np.where(system.fixed, system.boundary.pressure, last.march.state.pressure)
        columns["injection"][system.nodes] = last.march.injection
        self.volumes["nodes"][system.nodes] = last.march.state.volume
        arrivals = cache(last.energy_balance.arrivals)
        for group in self._plan.groups["nodes"]:
            assert issubclass(group.kind, Node)
            places = np.minimum(np.searchsorted(system.nodes, group.rows), len(system.nodes) - 1)
            for name, output in group.kind.outputs.items():
                if name not in Node.outputs:
                    columns[name][group.rows] = output.at_rest

            def arrivals_here(places: Indices = places) -> Arrivals:
                return Arrivals(*(column[places] for column in arrivals()))

            for name, column in group.kind.results(group.columns, group.fed, arrivals_here).items():
                columns[name][group.rows] = column
            if group.kind.outflow_result:
                columns[group.kind.outflow_result][group.rows] = last.march.outflow[places] * (
                    system.nodes[places] == group.rows
                )

    def fill_edges(self, last: Pass, points: list[Points]) -> Iterator[BatchFinding]:
        system, march, values = last.system, last.march, self.values["edges"]
        for group in self._plan.groups["edges"]:
            for name, output in group.kind.outputs.items():
                values[name][group.rows] = output.at_rest
            assert issubclass(group.kind, Edge)
            for name, column in group.kind.results_when_cut_off(group.columns).items():
                values[name][group.rows] = column
        states = march.state_names(last.guess.active)
        # An edge that is set to a flow, but leads into a dead end, passes nothing.
        is_blocked = system.idle & (last.guess.flow != 0) & (last.law.by_source + last.law.by_target == 0)
        self.words["edges"]["state"][system.edges] = np.where(is_blocked, SHUT, states)
        for block, along, (ends, response) in zip(system.blocks, points, march.responses, strict=True):
            outcome = Outcome(ends, response, along.outlet, states[block.rows])
            rows = system.edges[block.rows]
            for name, column in along.results(block.module, outcome).items():
                values[name][rows] = column
            self.volumes["edges"][rows] = ends.inlet.state.volume
            self.molar_masses["edges"][rows] = ends.inlet.fluid.standard_mass
            if block.module.loses_heat:
                self.heat_loss[rows] = -values["heat"][rows]
            yield from (in_batch(finding, "edges", rows) for finding in block.module.findings(outcome))

    def withhold(self, failed: Mask, adrift: Mask, stranded: Mask) -> None:
        """Blank the nodes that have failed or have no pressure. Those that are `stranded` lose their flows too."""
        plan, nodes, edges = self._plan, self.values["nodes"], self.values["edges"]
        for column in nodes.values():
            column[failed | adrift] = np.nan
        for words in self.words["nodes"].values():
            words[failed | adrift] = None
        nodes["injection"][adrift & ~stranded] = 0.0
        if not edges:
            return
        touching = adrift[plan.sources] | adrift[plan.targets]
        for group in plan.groups["edges"] if touching.any() else ():
            for name, output in all_outputs(group.kind).items():
                if np.isnan(output.at_rest):
                    edges[name][group.rows[touching[group.rows]]] = np.nan
        # An edge that no module speaks for still has whatever is known at its ends.
        silent = np.flatnonzero(touching | ~self._is_open)
        for end, end_nodes in (("inlet", plan.sources[silent]), ("outlet", plan.targets[silent])):
            edges[f"{end}_pressure"][silent] = nodes["pressure"][end_nodes]
            edges[f"{end}_temperature"][silent] = nodes["temperature"][end_nodes]
        edges["pressure_drop"] = edges["inlet_pressure"] - edges["outlet_pressure"]
        lost = np.flatnonzero(self._is_open & (failed[plan.sources] | stranded[plan.sources] & stranded[plan.targets]))
        for column in edges.values():
            column[lost] = np.nan
        self.words["edges"]["state"][lost] = None


def outputs_of(last: Pass, points: list[Points]) -> Outputs:
    """Ask every type for its results and its findings."""
    plan = last.system.plan
    outputs = Outputs(plan)
    outputs.fill_nodes(last)
    for group in plan.groups["nodes"]:
        assert issubclass(group.kind, Node)
        findings = group.kind.findings(group.columns, group.fed)
        outputs.node_findings += [in_batch(finding, "nodes", group.rows) for finding in findings]
    outputs.edge_findings += outputs.fill_edges(last, points)
    return outputs


def _of_state(fluid: Fluid, state: State) -> dict[str, Any]:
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
        "temperature": state.temperature,
        "density": 1 / state.volume,
        "enthalpy": state.enthalpy,
        "bubble_point": fluid.bubble_point(state.pressure),
        "dew_point": dew_point,
        "composition": mole_fractions_by_name(fluid) if len(fluid.mass_fractions) else None,  # only where it can change
    }
