"""The part of a plan that is being solved: its nodes, their boundaries, and a module for each group of edges."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np

from netsim.arrays import Floats, Indices, Mask, Matrix, any_by, has_any, sum_by
from netsim.equipment.columns import Columns
from netsim.equipment.element import Edge, Element, Node
from netsim.equipment.module import BypassModule, Module
from netsim.fluids.fluid import Fluid
from netsim.fluids.point_state import STATE_FIELDS
from netsim.lazy import lazy
from netsim.solver.compile.boundaries import Boundaries
from netsim.solver.compile.groups import Group
from netsim.solver.compile.layout import Layout, layout_of
from netsim.solver.compile.plan import Plan
from netsim.solver.compile.topology import idle_nodes, with_leads

_Value = TypeVar("_Value")
_MOST_TAKEN = 40


@dataclass(frozen=True)
class Block:
    """A module and the edges that it serves."""

    module: Module
    fluid: Fluid
    rows: Indices
    kind: type[Element]
    _taken: dict[bytes, "Block"] = field(default_factory=dict)

    @lazy
    def place(self) -> Indices | slice:
        """The `rows`, as a slice if they follow one another. That is quicker to write to."""
        rows = self.rows
        return slice(int(rows[0]), int(rows[-1]) + 1) if not has_any(rows[1:] - rows[:-1] != 1) else rows

    def take(self, units: Indices) -> "Block":
        """Return the block of some of its units. The latest are kept, since the same are asked for again."""
        if len(units) == len(self.rows) and (units == np.arange(len(units))).all():
            return self
        key = units.tobytes()
        if key not in self._taken:
            if len(self._taken) >= _MOST_TAKEN:
                self._taken.clear()
            module = type(self.module)(self.module.columns.take(units), self.fluid)
            self._taken[key] = Block(module, self.fluid, self.rows[units], self.kind)
        return self._taken[key]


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


class Ways(NamedTuple):
    """The traits of a `System` that kernels need, by the same names."""

    idle: Mask
    no_forward: Mask
    no_backward: Mask
    circulators: Mask
    is_busy: Mask
    partners: Indices


class _Trait(Generic[_Value]):
    """A cached property of a system that depends only on its layout, its modules and the roles of its nodes.

    A change of a demand, a pressure or a level leaves it as it is, so the next system may take it over.
    """

    def __init__(self, derive: Callable[[Any], _Value]) -> None:
        self._derive, self._name, self.__doc__ = derive, derive.__name__, derive.__doc__

    def __get__(self, system: Any, owner: type | None = None) -> _Value:
        if system is None:
            return cast(_Value, self)
        if self._name not in system.traits:
            system.traits[self._name] = self._derive(system)
        value: _Value = system.traits[self._name]
        system.__dict__[self._name] = value
        return value


class System:
    """Whole subnetworks of a plan. A subnetwork is connected by open edges, has one fluid, and converges by itself.

    A system numbers its nodes and edges afresh. `nodes` and `edges` give their rows in the plan.
    """

    def __init__(self, plan: Plan, boundaries: Boundaries, layout: Layout) -> None:
        self.plan, self.plan_boundaries, self.layout, self.graph = plan, boundaries, layout, layout.graph
        self.nodes, self.edges, self.is_chosen = layout.nodes, layout.edges, layout.is_chosen
        self.sources, self.targets, self.subnetwork, self.fixed, self.subnetwork_count, self.edge_subnetwork, _ = (
            layout.graph
        )
        self.has_partners = layout.has_partners
        self.boundary = boundaries.take(layout.nodes)
        self.has_blends = self.boundary.mass_fractions.shape[1] > 0

    def build(self) -> None:
        """Make the modules, and take over the traits of the layout's last system if nothing has changed them."""
        plan, boundary, layout = self.plan, self.boundary, self.layout
        self.elevation = plan.elevation[self.nodes]
        self.inlet_height = boundary.inlet_height[self.targets]  # of each edge's end above its `to` node
        self.blocks = self._blocks()
        roles = [
            boundary.injection != 0,
            boundary.volume_injection > 0,
            boundary.volume_injection < 0,
            boundary.is_supply,
        ]
        roles += [boundary.follows_pressure, boundary.can_supply, boundary.can_receive, boundary.separates]
        basis = (
            [block.module for block in self.blocks],
            [(group.fluid, group.rows.tobytes()) for group in plan.groups["nodes"]],
            np.array(roles).tobytes(),
        )
        last_basis, self.traits = layout.memory.get("traits", (None, {}))
        if basis != last_basis:
            self.traits = {}
            layout.memory["traits"] = basis, self.traits
        following = self.is_chosen & self.plan_boundaries.follows_pressure
        self.outflows = [
            (group.kind, group.columns.take(follows), group.fluid, layout.node_numbers[group.rows[follows]])
            for group in (plan.groups["nodes"] if has_any(following) else ())
            if issubclass(group.kind, Node) and (follows := following[group.rows]).any()
        ]
        self.inlet_potential = np.zeros(len(self.edges))  # of each edge's end above that of its `to` node
        self.has_top_inlets = has_any(self.inlet_height)
        if self.has_top_inlets:
            ends = (boundary.inlet_pressure, boundary.pressure)
            step = self.by_fluid(lambda fluid, inlet, node: fluid.potential(inlet) - fluid.potential(node), *ends)
            self.inlet_potential = np.where(self.inlet_height > 0, step[self.targets], 0.0)

    @_Trait
    def rise(self) -> Floats:
        """The height of each edge's `to` end above its `from` end."""
        return self.elevation[self.targets] + self.inlet_height - self.elevation[self.sources]

    @_Trait
    def offtake(self) -> Floats:
        """The kg/s that modules draw at each node, or their first guesses of that."""
        offtake = np.zeros(len(self.nodes))
        for block in self.blocks:
            if block.module.offtake is not None:
                np.add.at(offtake, self.targets[block.rows], block.module.offtake)
        return offtake

    @_Trait
    def partners(self) -> Indices:
        """The edge that each edge follows, or -1."""
        if not self.has_partners:
            return self.layout.partners
        named, sharing = self.plan.partners[self.edges] + self.edges, self._marked("shares_load")
        return self.layout.searched(with_leads, self.layout.partners, named, sharing, self.sources, self.targets)

    @_Trait
    def one_way(self) -> Mask:
        return self._marked("one_way")

    @_Trait
    def has_threshold(self) -> Mask:
        return self._marked("has_threshold")

    @_Trait
    def no_forward(self) -> Mask:
        """The edges that cannot pass flow from `from` to `to`."""
        return ~(self.boundary.can_supply[self.sources] & self.boundary.can_receive[self.targets])

    @_Trait
    def no_backward(self) -> Mask:
        """Those that cannot pass it the other way."""
        is_allowed = self.boundary.can_supply[self.targets] & self.boundary.can_receive[self.sources]
        return self.one_way | (self.inlet_height > 0) | ~is_allowed

    @_Trait
    def fluids(self) -> list[tuple[Fluid, Indices]]:
        """Each fluid and its nodes."""
        groups = self.plan.groups["nodes"]
        fluids = list(dict.fromkeys(group.fluid for group in groups))
        if len(fluids) == 1:
            return [(fluids[0], np.arange(len(self.nodes)))]
        numbers = np.array([fluids.index(group.fluid) for group in groups])[self.plan.places["nodes"][self.nodes, 0]]
        members = ((fluid, np.flatnonzero(numbers == number)) for number, fluid in enumerate(fluids))
        return [(fluid, rows) for fluid, rows in members if len(rows)]

    def _blocks(self) -> list[Block]:
        """A module of the layout's last system serves again, if nothing that it was made from has changed."""
        heights = self.elevation.tobytes(), self.inlet_height.tobytes()
        last_heights, last_blocks = self.layout.memory.get("blocks", (None, {}))
        blocks: dict[int, tuple[Group, Block]] = {}  # by the identity of the group, which is kept alive with it
        for group in self.plan.groups["edges"]:
            known = last_blocks.get(id(group))
            if known and heights == last_heights and not (self.has_partners and known[1].module.borrowed):
                blocks[id(group)] = known
                continue
            rows = self.layout.edge_numbers[group.rows]
            if len(units := np.flatnonzero(rows >= 0)):
                module = self._module(group, units)
                blocks[id(group)] = group, Block(module, group.fluid, rows[units], group.kind)
        self.layout.memory["blocks"] = heights, blocks
        return [block for _, block in blocks.values()]

    def _module(self, group: Group, units: Indices) -> Module:
        """The group's last module also serves in another layout, if it has the same units at the same heights."""
        plan, rows = self.plan, group.rows[units]
        inlets, outlets = plan.sources[rows], plan.targets[rows]
        heights = plan.elevation[inlets], plan.elevation[outlets] + self.plan_boundaries.inlet_height[outlets]
        key = units.tobytes(), heights[0].tobytes(), heights[1].tobytes()
        last_key, module = group.memory.get("module", (None, None))
        if key != last_key or (self.has_partners and module.borrowed):
            module = module_for(plan, self.plan_boundaries, group, units)
            group.memory["module"] = key, module
        return cast(Module, module)

    @_Trait
    def subnetwork_cases(self) -> Indices:
        """The case of the batch that each subnetwork belongs to."""
        cases = np.zeros(self.subnetwork_count, dtype=np.intp)
        cases[self.subnetwork] = self.plan.cases["nodes"][self.nodes]
        return cases

    def narrowed(self, kept: Mask) -> "System":
        """Return the system of some of its subnetworks, given their nodes."""
        system = System(self.plan, self.plan_boundaries, self.layout.narrowed(kept))
        system.build()
        return system

    def leaving(self, flow: Floats) -> Floats:
        """Return what the edges take out of each node."""
        return sum_by(self.sources, flow, len(self.nodes)) - sum_by(self.targets, flow, len(self.nodes))

    def _marked(self, attribute: str) -> Mask:
        """Return a flag of the modules, for each edge."""
        mask = np.zeros(len(self.edges), dtype=bool)
        for block in self.blocks:
            if getattr(block.module, attribute):
                mask[block.rows] = True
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
        result = np.empty(len(self.nodes))
        if len(self.fluids) == 1 and where is None and not self.has_blends:
            result[:] = compute(self.fluids[0][0], *arrays)
            return result
        result.fill(np.nan)
        for fluid, rows in self.fluids:
            rows = rows if where is None else rows[where[rows]]
            if len(rows):
                local_fluid = (
                    fluid.at(mass_fractions[rows]) if self.has_blends and mass_fractions is not None else fluid
                )
                result[rows] = compute(local_fluid, *(array[rows] for array in arrays))
        return result

    def states(self, potential: Floats, enthalpy: Floats, mass_fractions: Floats) -> Matrix:
        """Return the table of the fluid's state at each node."""
        fluids = self.located(mass_fractions)
        if len(fluids) == 1:
            fluid = fluids[0][0]
            return fluid.state_table(fluid.pressure(potential), enthalpy)
        table = np.empty((STATE_FIELDS, len(self.nodes)))
        for fluid, rows in fluids:
            table[:, rows] = fluid.state_table(fluid.pressure(potential[rows]), enthalpy[rows])
        return table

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
        if has_any(saturated):
            arrays = (pressure, boundary.vapor_fraction)
            enthalpy = np.fmax(
                enthalpy,
                self.by_fluid(
                    lambda fluid, *arrays: fluid.saturated_enthalpy(*arrays), *arrays, where=where & saturated
                ),
            )
        return np.where(is_given, boundary.enthalpy, enthalpy)

    @lazy
    def fixed_enthalpy(self) -> Floats:
        """The enthalpy of what each pressure boundary supplies."""
        return self.enthalpy_fed(self.boundary.pressure, self.fixed)

    @_Trait
    def flow_supplies(self) -> Mask | None:
        """The nodes that supply a set flow, whose enthalpy follows their pressure. None if there are none."""
        supplies = self.boundary.is_supply & ~self.fixed
        return supplies if supplies.any() else None

    @_Trait
    def volume_supplies(self) -> Mask | None:
        """Those whose flow is set by volume. None if there are none."""
        supplies = self.boundary.volume_injection > 0
        return supplies if supplies.any() else None

    @_Trait
    def ways(self) -> Ways:
        return Ways(self.idle, self.no_forward, self.no_backward, self.circulators, self.is_busy, self.partners)

    @_Trait
    def has_volume_flows(self) -> bool:
        return has_any(self.boundary.volume_injection)

    @_Trait
    def may_flash(self) -> bool:
        """Whether it has a liquid that can boil."""
        return any(fluid.can_boil and not fluid.is_gas for fluid, _ in self.fluids)

    @_Trait
    def may_stick(self) -> Mask | None:
        """The edges whose loss may jump as their flow turns round; see `deadband.py`. None if there are none."""
        edges = (self.has_threshold | self.is_buoyant) & ~(self.no_backward | self.no_forward | self.idle)
        return edges if edges.any() else None

    @_Trait
    def sticks(self) -> Mask:
        """The edges that may stand still between two different pressures, whichever is the higher."""
        return self.has_threshold & ~(self.one_way | self.idle)

    @lazy
    def has_several_feeds(self) -> bool:
        """Whether any node would supply a blend of another composition than the blend's own."""
        fed = self.boundary.mass_fractions
        return any(
            has_any(fed[rows, : len(fluid.mass_fractions)] != fluid.mass_fractions) for fluid, rows in self.fluids
        )

    @_Trait
    def has_separators(self) -> bool:
        return bool(self.boundary.separates.any())

    @_Trait
    def lowest_potential(self) -> Floats:
        return self.by_fluid(lambda fluid: fluid.lowest_potential)

    @_Trait
    def is_buoyant(self) -> Mask:
        """Edges whose static head depends on what fills them."""
        variable = self.by_fluid(lambda fluid: not fluid.has_constant_density) > 0
        return np.asarray((self.rise != 0) & variable[self.sources])

    @_Trait
    def circulators(self) -> Mask:
        """Heaters in subnetworks where buoyancy alone could make anything flow."""
        boundary, count, driving = self.boundary, self.subnetwork_count, self._marked("drives_flow")
        if not self.is_buoyant.any():
            return self.is_buoyant
        forced = any_by(
            self.subnetwork,
            (boundary.injection != 0) | (boundary.volume_injection != 0) | boundary.follows_pressure,
            count,
        )
        forced |= any_by(self.edge_subnetwork, driving & self.one_way, count) | (
            np.bincount(self.subnetwork[self.fixed], minlength=count) > 1
        )
        free = ~forced & self.layout.has_loops & any_by(self.edge_subnetwork, self.is_buoyant, count)
        return np.asarray(driving & free[self.edge_subnetwork])

    @_Trait
    def parallel_units(self) -> Floats | None:
        """The units of each machine that holds a pressure, in subnetworks that have several such; else zero.

        It is None if no subnetwork has.
        """
        units = np.zeros(len(self.edges))
        for block in self.blocks:
            if block.module.parallel_units is not None:
                units[block.rows] = block.module.parallel_units
        has_several = np.bincount(self.edge_subnetwork[units > 0], minlength=self.subnetwork_count) > 1
        return units * has_several[self.edge_subnetwork] if has_several.any() else None

    @_Trait
    def opposites(self) -> Indices:
        """Each edge's partner, or else one of its followers; -1 for none."""
        followers, opposite = np.flatnonzero(self.partners >= 0), self.partners.copy()
        opposite[self.partners[followers]] = followers
        return np.where(self.partners >= 0, self.partners, opposite)

    @_Trait
    def is_busy(self) -> Mask:
        """Nodes that have an edge which is not idle."""
        return any_by(np.append(self.sources, self.targets), np.tile(~self.idle, 2), len(self.nodes))

    @_Trait
    def idle(self) -> Mask:
        """Edges of dead ends with no demand, boundary or machine. They carry nothing, even where they form loops."""
        # Elsewhere the balance finds that zero by itself. Without the search, a still ring carries about 2e-7 kg/s.
        doubtful = any_by(self.edge_subnetwork, self.rise != 0, self.subnetwork_count) & self.layout.has_loops
        doubtful |= any_by(self.edge_subnetwork, self.has_threshold, self.subnetwork_count)
        boundary = self.boundary
        active = self.fixed | (boundary.injection != 0) | (boundary.volume_injection != 0) | (self.offtake != 0)
        active |= boundary.follows_pressure
        driving = self._marked("drives_flow") & self.layout.has_loops[self.edge_subnetwork]
        active[self.sources[driving]] = active[self.targets[driving]] = True
        if (active | ~doubtful[self.subnetwork]).all():
            return np.zeros(len(self.edges), dtype=bool)
        rows = doubtful[self.edge_subnetwork]
        idle = self.layout.searched(
            idle_nodes, self.sources[rows], self.targets[rows], active | ~doubtful[self.subnetwork]
        )
        return np.asarray(idle[self.sources] | idle[self.targets])


def compile_system(plan: Plan) -> System:
    """Return the system of all subnetworks of a plan that have a pressure boundary."""
    boundaries = Boundaries.of(plan)
    system = System(plan, boundaries, layout_of(plan, np.isfinite(boundaries.pressure)))
    system.build()
    return system
