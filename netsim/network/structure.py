"""Checks of the network as a whole, and the fluid of each of its parts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from netsim.arrays import Indices, any_by
from netsim.equipment.columns import basis_fault
from netsim.errors import Fault, listing, quoted, suggestion
from netsim.fluids.compatibility import blend_of, why_unmixable
from netsim.fluids.fluid import Fluid
from netsim.fluids.specs import FluidSpec
from netsim.graphs import connected
from netsim.network.contents import Contents


@dataclass(frozen=True, slots=True)
class Structure:
    sources: Indices  # the node that each edge comes from
    targets: Indices
    feeds: list[list[str]]  # for each part, the nodes that decide its fluid
    fluids: list[Fluid]  # for each part
    parts: Indices  # for each node; closed edges divide parts
    supplied: Indices  # for each node of a blend, the number of the feed that it supplies
    partners: Indices  # for each edge, how far on its partner is; 0 without one


def structure_of(contents: Contents) -> Structure:
    """Return the structure, or raise InputError with each part that has too many or too few conditions."""
    if "structure" not in contents.cache:
        contents.cache["structure"] = _analyzed(contents)
    structure: Structure = contents.cache["structure"]
    return structure


def _analyzed(contents: Contents) -> Structure:
    names = list(contents.nodes)
    numbers = {name: number for number, name in enumerate(names)}
    ends = np.array([numbers[end] for item in contents.edges.values() for end in item.ends], dtype=np.intp)
    sources, targets = ends[0::2], ends[1::2]
    is_open = np.array([item.spec.status != "closed" for item in contents.edges.values()], dtype=bool)
    drawn = connected(len(names), sources, targets)
    parts = drawn if is_open.all() else connected(len(names), sources[is_open], targets[is_open])
    faults = list(_condition_faults(contents, drawn, sources))

    ambient = contents.context.ambient
    terminals = [
        number
        for number, item in enumerate(contents.nodes.values())
        if item.spec.feed(ambient.pressure, ambient.air_temperature) != (None, None)
    ]
    in_part, in_drawn = _grouped(terminals, parts, names), _grouped(terminals, drawn, names)
    feeds = []
    for part, node in enumerate(np.unique(parts, return_index=True)[1].tolist()):
        # A part that is shut off from every supply still holds the fluid of the plant around it.
        choices = in_part.get(part, []), in_drawn.get(int(drawn[node]), []), [names[number] for number in terminals]
        fed = (own for own in choices if any(contents.nodes[name].spec.takes_fluid for name in own))
        feeds.append(next(fed, choices[0]))
    for own in in_part.values():
        faults += _mixing_faults(contents, own)
    partners = _partners(contents, faults)
    if faults:
        raise contents.error(faults)
    fluids, supplied = [fluid_fed_by(contents, own) for own in feeds], np.zeros(len(names), dtype=np.intp)
    separating = any_by(parts, np.array([item.spec.separates for item in contents.nodes.values()]), len(feeds))
    for part, own in in_part.items():
        given = _supplied(contents, own)
        # The network's own fluid comes first, since it is what a consumer gives back.
        specs = sorted(dict.fromkeys(filter(None, given.values())), key=lambda spec: spec != contents.context.fluid)
        if len(specs) > 1 or (specs and separating[part] and specs[0].as_natural_gas() is specs[0]):
            fluids[part] = blend_of(tuple(specs), condenses=bool(separating[part]))
            supplied[[numbers[name] for name in given]] = [specs.index(spec) for spec in filter(None, given.values())]
    structure = Structure(sources, targets, feeds, fluids, parts, supplied, partners)
    if faults := list(_fluid_faults(contents, structure)):
        raise contents.error(faults)
    return structure


def _grouped(numbers: list[int], labels: Indices, names: list[str]) -> dict[int, list[str]]:
    groups: dict[int, list[str]] = {}
    for number, label in zip(numbers, labels[numbers].tolist(), strict=True):
        groups.setdefault(label, []).append(names[number])
    return groups


def _supplied(contents: Contents, feeds: list[str]) -> dict[str, FluidSpec | None]:
    items = ((name, contents.nodes[name]) for name in feeds)
    return {name: item.fluid or contents.context.fluid for name, item in items if item.spec.takes_fluid}


def fluid_fed_by(contents: Contents, feeds: list[str]) -> Fluid:
    """A fluid that can be either is liquid or gas as its supply at the highest pressure is."""
    ambient = contents.context.ambient
    spec = next(iter(_supplied(contents, feeds).values()), None) or contents.context.fluid
    if spec is None:
        raise contents.error([Fault("missing: expected a fluid, such as `fluid: water`", ("fluid",))])
    states = [contents.nodes[name].spec.feed(ambient.pressure, ambient.air_temperature) for name in feeds]
    # A supply at a set flow is taken to be at the highest pressure, but below a tank, which gives an infinite one.
    given = (pressure for pressure, _ in states if pressure and np.isfinite(pressure))
    highest = max(given, default=ambient.pressure)
    supplies = [(pressure or highest, temperature) for pressure, temperature in states if temperature]
    return spec.fluid(*max(supplies, default=(highest, ambient.air_temperature)))


def _mixing_faults(contents: Contents, feeds: list[str]) -> Iterator[Fault]:
    earlier: dict[FluidSpec, str] = {}
    for name, spec in _supplied(contents, feeds).items():
        if spec is None:
            yield Fault("missing: expected a fluid here, or one for the whole network", ("nodes", name, "fluid"))
        elif spec not in earlier:
            for other, place in earlier.items():
                reason = why_unmixable(other, spec)
                if not reason and not all(fluid_fed_by(contents, [one]).is_gas for one in (name, place)):
                    reason = "liquids cannot be mixed"
                if reason:
                    yield Fault(
                        f"its fluid differs from that of {place}, which it is joined to; {reason}", ("nodes", name)
                    )
                    break
            earlier[spec] = name


def _partners(contents: Contents, faults: list[Fault]) -> Indices:
    named = {name: item.spec for name, item in contents.edges.items() if item.spec.partner is not None}
    offsets = np.zeros(len(contents.edges), dtype=np.intp)
    numbers = {name: number for number, name in enumerate(contents.edges)} if named else {}
    for name, spec in named.items():
        partner, location = str(spec.partner), ("edges", name, spec.partner_field)
        if partner == name:
            faults.append(Fault("expected another edge than itself", location))
        elif partner not in numbers:
            faults.append(Fault(f"unknown edge {quoted(partner)}; {suggestion(partner, numbers, 'edges')}", location))
        else:
            offsets[numbers[name]] = numbers[partner] - numbers[name]
            faults += [Fault(one.message, location) for one in spec.partner_faults(contents.edges[partner].spec)]
    followers: dict[str, list[str]] = {}
    for name, spec in named.items():
        followers.setdefault(str(spec.partner), []).append(name)
    for name, item in contents.edges.items():
        if item.spec.partner_field:
            faults += [
                Fault(one.message, ("edges", name)) for one in item.spec.follower_faults(followers.get(name, []))
            ]
    return offsets


def _condition_faults(contents: Contents, parts: Indices, sources: Indices) -> Iterator[Fault]:
    names, specs = list(contents.nodes), [item.spec for item in contents.nodes.values()]
    count = int(parts.max()) + 1
    fixed = np.array([spec.set_pressure() is not None for spec in specs])
    for number in np.flatnonzero(fixed):
        name, spec = names[number], specs[number]
        for given in (spec.given(*group) for group in spec.alternatives):
            if len(given) > 1:
                others = [other for other in np.flatnonzero(fixed & (parts == parts[number])) if other != number]
                entries = [f"{name}.{field}" for field in given]
                entries += [f"{names[other]}.{specs[other].set_pressure()}" for other in others]
                message = f"too many conditions: {listing(entries)} cannot all be fixed; give {name} only one"
                yield Fault(message, ("nodes", name, given[-1]))
    # A part with only demands is an island, which the solution reports. One meant to run needs a pressure.
    meant_to_run = any_by(
        parts, np.array([spec.takes_fluid and spec.feed(1.0, 1.0) != (None, None) for spec in specs]), count
    ) | (not fixed.any())
    driven = np.array([item.spec.module.drives_flow for item in contents.edges.values()], dtype=bool)
    has_loop = np.bincount(parts[sources], minlength=count) >= np.bincount(parts)
    meant_to_run |= any_by(parts[sources], driven, count) & has_loop
    for part in np.flatnonzero(meant_to_run & ~any_by(parts, fixed, count)):
        members = [names[number] for number in np.flatnonzero(parts == part)]
        message = (
            f"too few conditions: the part with {listing(members)} needs a pressure; "
            "give a source or consumer there `pressure` in place of `flow`, or add a tank"
        ) + ", or to a closed loop an expansion_vessel" * bool(has_loop[part])
        yield Fault(message, ("nodes", members[0]))


def _fluid_faults(contents: Contents, structure: Structure) -> Iterator[Fault]:
    for section, parts in (("nodes", structure.parts), ("edges", structure.parts[structure.sources])):
        items = contents.nodes if section == "nodes" else contents.edges
        for (name, item), part in zip(items.items(), parts.tolist(), strict=True):
            fluid = structure.fluids[part]
            for fault in item.spec.fluid_faults(fluid):
                yield Fault(fault.message, (section, name, *fault.location))
            for key, amount in item.limits.items():
                if message := basis_fault(amount.basis, fluid):
                    yield Fault(message, (section, name, "limits", *key))
