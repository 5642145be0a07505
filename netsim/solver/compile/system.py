"""The part of a plan that is being solved: its nodes, their boundaries, and a module for each group of edges."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by, sum_by
from netsim.equipment.columns import Columns
from netsim.equipment.element import Edge, Node
from netsim.equipment.module import BypassModule, Module
from netsim.fluids.fluid import Fluid, State
from netsim.solver.compile.boundaries import Boundaries, coupled_subnetworks, open_edges, plan_subnetworks
from netsim.solver.compile.plan import Group, Plan
from netsim.solver.compile.topology import Downstream, idle_nodes, with_leads

_Answer = TypeVar("_Answer")


@dataclass(frozen=True, slots=True)
class Block:
    """A module and the edges that it serves."""

    module: Module
    fluid: Fluid
    rows: Indices

    def take(self, units: Indices) -> "Block":
        return Block(type(self.module)(self.module.columns.take(units), self.fluid), self.fluid, self.rows[units])


def module_for(plan: Plan, boundaries: Boundaries, group: Group, units: Indices) -> Module:
    """Return the module for some units of a group, with the heights of their ends and what it needs of their
    partners.
    """
    assert issubclass(group.kind, Edge)
    columns = group.columns if len(units) == len(group.rows) else group.columns.take(units)
    rows = group.rows[units]
    sources, targets = plan.sources[rows], plan.targets[rows]
    heights = {
        "from.elevation": plan.elevation[sources],
        "to.elevation": (plan.elevation + boundaries.inlet_height)[targets],
    }
    module_type = BypassModule if columns.words["status"] == "bypassed" else group.kind.module
    borrowed = {
        f"partner.{name}": plan.column("edges", name)[rows + plan.partners[rows]] for name in module_type.borrowed
    }
    return module_type(Columns({**columns.values, **heights, **borrowed}, columns.words), group.fluid)


class System:
    """Whole subnetworks of a plan. A subnetwork is connected by open edges, has one fluid, and converges by itself.

    A system numbers its nodes and edges afresh. `nodes` and `edges` give their rows in the plan.
    """

    def __init__(self, plan: Plan, boundaries: Boundaries, subnetworks: Indices, chosen: Mask) -> None:
        self._searches: dict[Any, tuple[tuple[Any, ...], Any]] = {}
        self.plan = plan
        self.plan_boundaries, self.plan_subnetworks, self.is_chosen = boundaries, subnetworks, chosen

    def build(self) -> None:
        """Number the chosen nodes and their open edges, make the modules, and find which ways flow is barred."""
        plan, boundaries = self.plan, self.plan_boundaries
        subnetworks, chosen = self.plan_subnetworks, self.is_chosen
        self.nodes = np.flatnonzero(chosen)
        self.edges = np.flatnonzero(open_edges(plan) & chosen[plan.sources])
        node_numbers = np.cumsum(chosen) - 1
        edge_numbers = np.full(plan.count("edges"), -1)
        edge_numbers[self.edges] = np.arange(len(self.edges))
        self.sources, self.targets = node_numbers[plan.sources[self.edges]], node_numbers[plan.targets[self.edges]]
        present = any_by(subnetworks, chosen, int(subnetworks.max()) + 1)
        self.subnetwork_count = int(present.sum())
        self.subnetwork = (np.cumsum(present) - 1)[subnetworks[self.nodes]]
        self.edge_subnetwork = self.subnetwork[self.sources]
        self.boundary = boundaries.take(self.nodes)
        self.has_blends = self.boundary.mass_fractions.shape[1] > 0
        self.has_partners = bool(plan.partners.any())
        self.partners = np.where(
            plan.partners[self.edges] != 0, edge_numbers[self.edges + plan.partners[self.edges]], -1
        )
        # Subnetworks with the same label are joined by partners, and converge together.
        self.coupled_group = np.zeros(self.subnetwork_count, dtype=np.intp)
        self.coupled_group[self.subnetwork] = coupled_subnetworks(plan, subnetworks)[self.nodes]
        self.fixed = np.isfinite(self.boundary.pressure)  # the pressure boundaries
        self.elevation = plan.elevation[self.nodes]
        self.inlet_height = self.boundary.inlet_height[self.targets]  # of each edge's end above its `to` node
        self.rise = self.elevation[self.targets] + self.inlet_height - self.elevation[self.sources]

        by_fluid: dict[Fluid, list[Indices]] = {}
        for group in plan.groups["nodes"]:
            by_fluid.setdefault(group.fluid, []).append(node_numbers[group.rows[chosen[group.rows]]])
        merged = ((fluid, np.sort(np.concatenate(rows))) for fluid, rows in by_fluid.items())
        self.fluids = [(fluid, rows) for fluid, rows in merged if len(rows)]

        self.blocks: list[Block] = []
        self.offtake = np.zeros(len(self.nodes))
        for group in plan.groups["edges"]:
            units = np.flatnonzero(edge_numbers[group.rows] >= 0)
            if len(units):
                block = Block(module_for(plan, boundaries, group, units), group.fluid, edge_numbers[group.rows[units]])
                self.blocks.append(block)
                if block.module.offtake is not None:
                    np.add.at(self.offtake, self.targets[block.rows], block.module.offtake)
        if self.has_partners:
            self.partners = with_leads(
                self.partners,
                plan.partners[self.edges] + self.edges,
                self._marked("shares_load"),
                (self.sources, self.targets),
            )
        self.outflows = [
            (group.kind, group.columns.take(follows), group.fluid, node_numbers[group.rows[follows]])
            for group in plan.groups["nodes"]
            if issubclass(group.kind, Node) and (follows := (chosen & boundaries.follows_pressure)[group.rows]).any()
        ]
        self.one_way, self.has_threshold = self._marked("one_way"), self._marked("has_threshold")
        gives, takes = self.boundary.can_supply, self.boundary.can_receive
        self.no_forward = ~gives[self.sources] | ~takes[self.targets]
        self.no_backward = self.one_way | (self.inlet_height > 0) | ~gives[self.targets] | ~takes[self.sources]
        self.inlet_potential = np.zeros(len(self.edges))  # of each edge's end above that of its `to` node
        if self.inlet_height.any():
            ends = (self.boundary.inlet_pressure, self.boundary.pressure)
            step = self.by_fluid(lambda fluid, inlet, node: fluid.potential(inlet) - fluid.potential(node), *ends)
            self.inlet_potential = np.where(self.inlet_height > 0, step[self.targets], 0.0)

    @cached_property
    def subnetwork_cases(self) -> Indices:
        """The case of the batch that each subnetwork belongs to."""
        cases = np.zeros(self.subnetwork_count, dtype=np.intp)
        cases[self.subnetwork] = self.plan.cases["nodes"][self.nodes]
        return cases

    def narrowed(self, kept: Mask) -> "System":
        """Return the system of some of its subnetworks, given their nodes."""
        chosen = any_by(self.nodes, kept, len(self.is_chosen))
        system = System(self.plan, self.plan_boundaries, self.plan_subnetworks, chosen)
        system.build()
        return system

    def searched(self, search: Callable[..., _Answer], *arrays: Any) -> _Answer:
        """Return `search(*arrays)`, which must not be altered. Most passes repeat the search of the pass before, and
        get its answer.
        """
        last_arrays, answer = self._searches.get(search, ((), None))
        if not (last_arrays and all(map(np.array_equal, last_arrays, arrays))):
            answer = search(*arrays)
            self._searches[search] = arrays, answer
        return cast(_Answer, answer)

    def carried_downstream(
        self, changes: Floats, starts: Indices, ends: Indices, gains: Floats, labels: Indices
    ) -> Floats:
        """Return the changes at the nodes, once each has been passed on along the links from `starts` to `ends`."""
        if not len(starts) or not changes.any():
            return changes
        return self.searched(Downstream, starts, ends, labels).carried(changes, gains)

    def leaving(self, flow: Floats) -> Floats:
        """Return what the edges take out of each node."""
        return sum_by(self.sources, flow, len(self.nodes)) - sum_by(self.targets, flow, len(self.nodes))

    def _marked(self, attribute: str) -> Mask:
        """Return a flag of the modules, for each edge."""
        mask = np.zeros(len(self.edges), dtype=bool)
        for block in self.blocks:
            mask[block.rows] = getattr(block.module, attribute)
        return mask

    def located(self, mass_fractions: Floats) -> list[tuple[Fluid, Indices]]:
        """Return each fluid and its nodes, blends with the composition that they have there."""
        return (
            [(fluid.at(mass_fractions[rows]), rows) for fluid, rows in self.fluids] if self.has_blends else self.fluids
        )

    def by_fluid(
        self, compute: Any, *arrays: Floats, where: Mask | None = None, mass_fractions: Floats | None = None
    ) -> Floats:
        """Call `compute(fluid, *arrays)` on each fluid's nodes. Nodes left out get NaN."""
        result = np.full(len(self.nodes), np.nan)
        for fluid, rows in self.fluids:
            rows = rows if where is None else rows[where[rows]]
            if len(rows):
                local_fluid = (
                    fluid.at(mass_fractions[rows]) if self.has_blends and mass_fractions is not None else fluid
                )
                result[rows] = compute(local_fluid, *(array[rows] for array in arrays))
        return result

    def states(self, potential: Floats, enthalpy: Floats, mass_fractions: Floats) -> State:
        """Return the fluid's state at each node."""
        fluids = self.located(mass_fractions)
        if len(fluids) == 1:
            fluid = fluids[0][0]
            return fluid.state(fluid.pressure(potential), enthalpy)
        columns = np.empty((len(State._fields), len(self.nodes)))
        for fluid, rows in fluids:
            columns[:, rows] = fluid.state(fluid.pressure(potential[rows]), enthalpy[rows])
        return State(*columns)

    def molar_masses(self, mass_fractions: Floats) -> Floats:
        return self.by_fluid(lambda fluid: fluid.standard_mass, mass_fractions=mass_fractions)

    def enthalpy_fed(self, pressure: Floats, where: Mask) -> Floats:
        """Return the enthalpy of what the nodes in `where` would supply at a pressure."""
        boundary = self.boundary
        saturated, is_given = np.isfinite(boundary.vapor_fraction), np.isfinite(boundary.enthalpy)
        by_temperature = where & ~saturated & ~is_given
        enthalpy = self.by_fluid(
            lambda fluid, *arrays: fluid.enthalpy(*arrays),
            pressure,
            boundary.temperature,
            where=by_temperature,
            mass_fractions=boundary.mass_fractions,
        )
        if saturated.any():
            arrays = (pressure, boundary.vapor_fraction)
            enthalpy = np.fmax(
                enthalpy,
                self.by_fluid(
                    lambda fluid, *arrays: fluid.saturated_enthalpy(*arrays), *arrays, where=where & saturated
                ),
            )
        return np.where(is_given, boundary.enthalpy, enthalpy)

    @cached_property
    def fixed_enthalpy(self) -> Floats:
        """The enthalpy of what each pressure boundary supplies."""
        return self.enthalpy_fed(self.boundary.pressure, self.fixed)

    @cached_property
    def lowest_potential(self) -> Floats:
        return self.by_fluid(lambda fluid: fluid.lowest_potential)

    @cached_property
    def has_loops(self) -> Mask:
        """Whether each subnetwork has a loop."""
        return np.bincount(self.edge_subnetwork, minlength=self.subnetwork_count) >= np.bincount(self.subnetwork)

    @cached_property
    def is_buoyant(self) -> Mask:
        """Edges whose static head depends on what fills them."""
        variable = self.by_fluid(lambda fluid: not fluid.has_constant_density) > 0
        return np.asarray((self.rise != 0) & variable[self.sources])

    @cached_property
    def circulators(self) -> Mask:
        """Heaters in subnetworks where buoyancy alone could make anything flow."""
        boundary, count, driving = self.boundary, self.subnetwork_count, self._marked("drives_flow")
        forced = any_by(
            self.subnetwork,
            (boundary.injection != 0) | (boundary.volume_injection != 0) | boundary.follows_pressure,
            count,
        )
        forced |= any_by(self.edge_subnetwork, driving & self.one_way, count) | (
            np.bincount(self.subnetwork[self.fixed], minlength=count) > 1
        )
        free = ~forced & self.has_loops & any_by(self.edge_subnetwork, self.is_buoyant, count)
        return np.asarray(driving & free[self.edge_subnetwork])

    @cached_property
    def parallel_units(self) -> Floats:
        """The units of each machine that holds a pressure, in subnetworks that have several such; else zero."""
        units = np.zeros(len(self.edges))
        for block in self.blocks:
            units[block.rows] = 0.0 if block.module.parallel_units is None else block.module.parallel_units
        return np.asarray(
            units
            * (np.bincount(self.edge_subnetwork[units > 0], minlength=self.subnetwork_count) > 1)[self.edge_subnetwork]
        )

    @cached_property
    def opposites(self) -> Indices:
        """Each edge's partner, or else one of its followers; -1 for none."""
        followers, opposite = np.flatnonzero(self.partners >= 0), self.partners.copy()
        opposite[self.partners[followers]] = followers
        return np.where(self.partners >= 0, self.partners, opposite)

    @cached_property
    def is_busy(self) -> Mask:
        """Nodes that have an edge which is not idle."""
        return any_by(np.append(self.sources, self.targets), np.tile(~self.idle, 2), len(self.nodes))

    @cached_property
    def idle(self) -> Mask:
        """Edges of dead ends with no demand, boundary or machine. They carry nothing, even where they form loops."""
        # Elsewhere the balance finds that zero by itself. Without the search, a still ring carries about 2e-7 kg/s.
        doubtful = any_by(self.edge_subnetwork, self.rise != 0, self.subnetwork_count) & self.has_loops
        doubtful |= any_by(self.edge_subnetwork, self.has_threshold, self.subnetwork_count)
        boundary = self.boundary
        active = self.fixed | (boundary.injection != 0) | (boundary.volume_injection != 0) | (self.offtake != 0)
        active |= boundary.follows_pressure
        driving = self._marked("drives_flow") & self.has_loops[self.edge_subnetwork]
        active[self.sources[driving]] = active[self.targets[driving]] = True
        if (active | ~doubtful[self.subnetwork]).all():
            return np.zeros(len(self.edges), dtype=bool)
        rows = doubtful[self.edge_subnetwork]
        idle = idle_nodes(self.sources[rows], self.targets[rows], active | ~doubtful[self.subnetwork], self.subnetwork)
        return np.asarray(idle[self.sources] | idle[self.targets])


def compile_system(plan: Plan) -> System:
    """Return the system of all subnetworks of a plan that have a pressure boundary."""
    boundaries = Boundaries.of(plan)
    system = System(plan, boundaries, *plan_subnetworks(plan, boundaries))
    system.build()
    return system
