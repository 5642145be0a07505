"""Checks of the network as a whole, and the fluid of each of its subnetworks.

A subnetwork is a set of nodes that open edges join. A drawn group is a set that any edges join, even closed ones.
A feed is a node that gives a pressure or a temperature, from which the phase of the fluid is chosen.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.arrays import Indices, any_by
from netsim.equipment.columns import basis_fault
from netsim.equipment.element import Edge, Node
from netsim.errors import Fault, listing, quoted, suggestion
from netsim.fluids.compatibility import blend_of, why_unmixable
from netsim.fluids.fluid import Fluid
from netsim.fluids.specs import FluidSpec
from netsim.graphs import connected
from netsim.network.contents import Contents
from netsim.network.items import Item


@dataclass(frozen=True, slots=True)
class Structure:
    """How the elements are joined, and which fluid is where. Nodes and edges are numbered in the network's order."""

    sources: Indices  # the node that each edge comes from
    targets: Indices  # the node that each edge goes to
    feeds: list[list[str]]  # for each subnetwork, the nodes that decide its fluid
    fluids: list[Fluid]  # for each subnetwork
    subnetworks: Indices  # the subnetwork of each node
    supplied: Indices  # for each node that supplies a blend, which of the blend's fluids it supplies
    partners: Indices  # for each edge, its partner's number less its own; 0 without a partner
    has_one_fluid: bool  # all subnetworks would have the same, of one phase, whichever edges were closed


def structure_of(contents: Contents) -> Structure:
    """Return the structure, or raise InputError with every fault that lies between elements.

    Such faults are too many or too few boundary conditions, fluids that cannot mix, wrong partners, and equipment
    that does not suit its fluid.
    """
    if "structure" not in contents.cache:
        contents.cache["structure"] = _find_structure(contents)
    structure: Structure = contents.cache["structure"]
    return structure


def leaves_structure_sound(structure: Structure, old: Item[Any], new: Item[Any]) -> bool:
    """Say whether one element can take another's place with no new fault, and no other fluid anywhere.

    The two have the same ends. The check is quick, and says no when in doubt.
    """
    if not structure.has_one_fluid or type(new.spec) is not type(old.spec) or new.limits != old.limits:
        return False
    if isinstance(new.spec, Edge):
        is_alike = not (new.spec.partner_field or structure.partners.any())
    else:
        is_alike = _conditions_of(new.spec) == _conditions_of(old.spec)
    return is_alike and not any(new.spec.fluid_faults(structure.fluids[0]))


def extended_structure(
    structure: Structure, sources: Indices, targets: Indices, node_count: int, newcomers: list[Item[Any]]
) -> Structure | None:
    """Return the structure of a network that has kept all its nodes and has some new elements, or None when in doubt.

    It must hang together, have one fluid, and gain no boundary condition. Its subnetworks are then not told apart.
    """
    if not structure.has_one_fluid or structure.partners.any() or connected(node_count, sources, targets).any():
        return None
    fluid = structure.fluids[0]
    for item in newcomers:
        spec = item.spec
        if isinstance(spec, Edge):
            is_plain = spec.partner is None and not spec.partner_field
        else:
            is_plain = not (spec.pressure_field() or spec.separates) and spec.feed(1.0, 1.0) == (None, None)
        has_faults = any(spec.fluid_faults(fluid)) or any(
            basis_fault(each.basis, fluid) for each in item.limits.values()
        )
        if has_faults or not is_plain:
            return None
    of_nodes, of_edges = np.zeros(node_count, dtype=np.intp), np.zeros(len(sources), dtype=np.intp)
    return Structure(sources, targets, structure.feeds[:1], [fluid], of_nodes, of_nodes, of_edges, has_one_fluid=True)


def _conditions_of(node: Node) -> list[Any]:
    given = [node.given(*names) for names in node.alternatives] if node.pressure_field() else []
    return [node.pressure_field(), node.feed(1.0, 1.0) == (None, None), given]


def _find_structure(contents: Contents) -> Structure:
    names = list(contents.nodes)
    numbers = {name: number for number, name in enumerate(names)}
    ends = np.array([numbers[end] for edge in contents.edges.values() for end in edge.ends], dtype=np.intp)
    sources, targets = ends[0::2], ends[1::2]
    is_open = np.array([edge.spec.status != "closed" for edge in contents.edges.values()], dtype=bool)
    drawn_groups = connected(len(names), sources, targets)
    subnetwork_of = drawn_groups if is_open.all() else connected(len(names), sources[is_open], targets[is_open])

    ambient = contents.context.ambient
    feed_numbers = [
        number
        for number, node in enumerate(contents.nodes.values())
        if node.spec.feed(ambient.pressure, ambient.air_temperature) != (None, None)
    ]
    feeds_within = _names_by_label(feed_numbers, subnetwork_of, names)
    feeds = _deciding_feeds(contents, feed_numbers, subnetwork_of, drawn_groups)

    faults = list(_boundary_condition_faults(contents, drawn_groups, sources))
    for joined_feeds in feeds_within.values():
        faults += _mixing_faults(contents, joined_feeds)
    partners = _partner_offsets(contents, faults)
    if faults:
        raise contents.error(faults)

    fluids = [fluid_fed_by(contents, deciding_feeds) for deciding_feeds in feeds]
    supplied = np.zeros(len(names), dtype=np.intp)
    is_separator = np.array([node.spec.separates for node in contents.nodes.values()])
    has_separator = any_by(subnetwork_of, is_separator, len(feeds))
    for subnetwork, joined_feeds in feeds_within.items():
        supplies = _supplied_fluids(contents, joined_feeds)
        fluid_of_each = [spec for spec in supplies.values() if spec]
        # The network's own fluid comes first, since it is what a consumer gives back.
        distinct = sorted(dict.fromkeys(fluid_of_each), key=lambda spec: spec != contents.context.fluid)
        # Even one natural gas needs a blend where a separator changes its composition.
        if len(distinct) > 1 or (
            distinct and has_separator[subnetwork] and distinct[0].as_natural_gas() is distinct[0]
        ):
            fluids[subnetwork] = blend_of(tuple(distinct), condenses=bool(has_separator[subnetwork]))
            supplied[[numbers[name] for name in supplies]] = [distinct.index(spec) for spec in fluid_of_each]
    specs = {
        contents.context.fluid,
        *_supplied_fluids(contents, [names[number] for number in feed_numbers]).values(),
    }
    has_one_fluid = len(specs) == len(set(fluids)) == 1 and not (fluids[0].changes_phase or is_separator.any())
    structure = Structure(sources, targets, feeds, fluids, subnetwork_of, supplied, partners, has_one_fluid)
    if faults := list(_fluid_faults(contents, structure)):
        raise contents.error(faults)
    return structure


def _names_by_label(numbers: list[int], labels: Indices, names: list[str]) -> dict[int, list[str]]:
    """Group the names of some nodes by a label that every node has, such as its subnetwork."""
    groups: dict[int, list[str]] = {}
    for number, label in zip(numbers, labels[numbers].tolist(), strict=True):
        groups.setdefault(label, []).append(names[number])
    return groups


def _deciding_feeds(
    contents: Contents, feed_numbers: list[int], subnetwork_of: Indices, drawn_groups: Indices
) -> list[list[str]]:
    """Return the feeds that decide the fluid of each subnetwork.

    A subnetwork that is shut off from every supply still holds the fluid of the plant around it. So it takes the feeds
    of its drawn group, or failing that those of the whole network.
    """

    def has_supply(feeds: list[str]) -> bool:
        return any(contents.nodes[name].spec.takes_fluid for name in feeds)

    names = list(contents.nodes)
    all_feeds = [names[number] for number in feed_numbers]
    by_subnetwork = _names_by_label(feed_numbers, subnetwork_of, names)
    by_drawn_group = _names_by_label(feed_numbers, drawn_groups, names)
    _, first_nodes = np.unique(subnetwork_of, return_index=True)
    deciding = []
    for subnetwork, node in enumerate(first_nodes.tolist()):
        feeds_within = by_subnetwork.get(subnetwork, [])
        feeds_around = by_drawn_group.get(int(drawn_groups[node]), [])
        deciding.append(next(filter(has_supply, (feeds_within, feeds_around, all_feeds)), feeds_within))
    return deciding


def _supplied_fluids(contents: Contents, feeds: list[str]) -> dict[str, FluidSpec | None]:
    """Return the fluid of each feed that supplies one: its own, or else the network's."""
    nodes = ((name, contents.nodes[name]) for name in feeds)
    return {name: node.fluid or contents.context.fluid for name, node in nodes if node.spec.takes_fluid}


def fluid_fed_by(contents: Contents, feeds: list[str]) -> Fluid:
    """Return the fluid that the first supply among some feeds gives.

    A fluid that can be liquid or gas takes the phase that it has in the supply at the highest pressure.
    """
    ambient = contents.context.ambient
    spec = next(iter(_supplied_fluids(contents, feeds).values()), None) or contents.context.fluid
    if spec is None:
        raise contents.error([Fault("missing: expected a fluid, such as `fluid: water`", ("fluid",))])
    states = [contents.nodes[name].spec.feed(ambient.pressure, ambient.air_temperature) for name in feeds]
    # A supply at a set flow is taken to be at the highest set pressure. A tank gives an infinite one, and so prevails.
    set_pressures = (pressure for pressure, _ in states if pressure and np.isfinite(pressure))
    highest = max(set_pressures, default=ambient.pressure)
    supplies = [(pressure or highest, temperature) for pressure, temperature in states if temperature]
    return spec.fluid(*max(supplies, default=(highest, ambient.air_temperature)))


def _mixing_faults(contents: Contents, feeds: list[str]) -> Iterator[Fault]:
    """Yield a fault for each feed of a subnetwork that has no fluid, or one that cannot mix with an earlier one."""
    first_feeds: dict[FluidSpec, str] = {}
    for name, spec in _supplied_fluids(contents, feeds).items():
        if spec is None:
            yield Fault("missing: expected a fluid here, or one for the whole network", ("nodes", name, "fluid"))
        elif spec not in first_feeds:
            for earlier_spec, earlier_feed in first_feeds.items():
                reason = why_unmixable(earlier_spec, spec)
                if not reason and not all(fluid_fed_by(contents, [feed]).is_gas for feed in (name, earlier_feed)):
                    reason = "liquids cannot be mixed"
                if reason:
                    message = f"its fluid differs from that of {earlier_feed}, which it is joined to; {reason}"
                    yield Fault(message, ("nodes", name))
                    break
            first_feeds[spec] = name


def _partner_offsets(contents: Contents, faults: list[Fault]) -> Indices:
    """Return each edge's partner's number less its own, and add to `faults` where partners do not fit.

    A partner is an edge that another one names, as an exchanger names its other side. Those that name an edge are
    its followers.
    """
    specs = {name: edge.spec for name, edge in contents.edges.items() if edge.spec.partner is not None}
    offsets = np.zeros(len(contents.edges), dtype=np.intp)
    numbers = {name: number for number, name in enumerate(contents.edges)} if specs else {}
    followers: dict[str, list[str]] = {}
    for name, spec in specs.items():
        partner = str(spec.partner)
        followers.setdefault(partner, []).append(name)
        location = ("edges", name, spec.partner_field)
        if partner == name:
            faults.append(Fault("expected another edge than itself", location))
        elif partner not in numbers:
            faults.append(Fault(f"unknown edge {quoted(partner)}; {suggestion(partner, numbers, 'edges')}", location))
        else:
            offsets[numbers[name]] = numbers[partner] - numbers[name]
            faults += [Fault(fault.message, location) for fault in spec.partner_faults(contents.edges[partner].spec)]
    for name, edge in contents.edges.items():
        if edge.spec.partner_field:
            for fault in edge.spec.follower_faults(followers.get(name, [])):
                faults.append(Fault(fault.message, ("edges", name)))
    return offsets


def _boundary_condition_faults(contents: Contents, drawn_groups: Indices, sources: Indices) -> Iterator[Fault]:
    """Yield a fault for each node that fixes both pressure and flow, and each drawn group that lacks a pressure."""
    names = list(contents.nodes)
    specs = [node.spec for node in contents.nodes.values()]
    group_count = int(drawn_groups.max()) + 1
    sets_pressure = np.array([spec.pressure_field() is not None for spec in specs])
    for number in np.flatnonzero(sets_pressure):
        name, spec = names[number], specs[number]
        for alternatives in spec.alternatives:
            given_fields = spec.given(*alternatives)
            if len(given_fields) > 1:
                paths = [f"{name}.{field}" for field in given_fields]
                for peer in np.flatnonzero(sets_pressure & (drawn_groups == drawn_groups[number])):
                    if peer != number:
                        paths.append(f"{names[peer]}.{specs[peer].pressure_field()}")
                message = f"too many conditions: {listing(paths)} cannot all be fixed; give {name} only one"
                yield Fault(message, ("nodes", name, given_fields[-1]))

    # A group with only demands is an island, which the solution reports. A group that is meant to run needs a pressure:
    # one with a supply, one with a machine and a loop, and every group if the whole network has no pressure.
    is_supply = np.array([spec.takes_fluid and spec.feed(1.0, 1.0) != (None, None) for spec in specs])
    drives_flow = np.array([edge.spec.module.drives_flow for edge in contents.edges.values()], dtype=bool)
    edge_groups = drawn_groups[sources]
    has_loop = np.bincount(edge_groups, minlength=group_count) >= np.bincount(drawn_groups)  # A tree has fewer edges.
    is_meant_to_run = any_by(drawn_groups, is_supply, group_count) | (not sets_pressure.any())
    is_meant_to_run |= any_by(edge_groups, drives_flow, group_count) & has_loop
    for group in np.flatnonzero(is_meant_to_run & ~any_by(drawn_groups, sets_pressure, group_count)):
        members = [names[number] for number in np.flatnonzero(drawn_groups == group)]
        message = (
            f"too few conditions: the part with {listing(members)} needs a pressure; "
            "give a source or consumer there `pressure` in place of `flow`, or add a tank"
        )
        if has_loop[group]:
            message += ", or to a closed loop an expansion_vessel"
        yield Fault(message, ("nodes", members[0]))


def _fluid_faults(contents: Contents, structure: Structure) -> Iterator[Fault]:
    """Yield a fault for each element or limit that does not suit the fluid of its subnetwork."""
    for section, subnetwork_of in (
        ("nodes", structure.subnetworks),
        ("edges", structure.subnetworks[structure.sources]),
    ):
        items = contents.nodes if section == "nodes" else contents.edges
        for (name, item), subnetwork in zip(items.items(), subnetwork_of.tolist(), strict=True):
            fluid = structure.fluids[subnetwork]
            for fault in item.spec.fluid_faults(fluid):
                yield Fault(fault.message, (section, name, *fault.location))
            for key, amount in item.limits.items():
                if message := basis_fault(amount.basis, fluid):
                    yield Fault(message, (section, name, "limits", *key))
