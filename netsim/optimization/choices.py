"""Reading `place` and `choose` into a space of designs."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from netsim.errors import InputError, Location, quoted, suggestion
from netsim.network.contents import read_edited
from netsim.network.document import Document, as_mapping
from netsim.network.inputs import find_input
from netsim.network.items import SECTIONS, layers_of
from netsim.network.network import Network, contents_of
from netsim.network.pairs import RETURN, is_twin
from netsim.network.paths import matches
from netsim.network.setting import SHARED_OUT, locate_input
from netsim.network.split_pipes import pieces_of
from netsim.optimization.decisions import Decision, is_decision, read_decision, sample_of
from netsim.optimization.directions import BACKWARD, EITHER, FORWARD, has_a_front, is_one_way
from netsim.optimization.money import MoneyReader
from netsim.optimization.parsing import fields_of, names_in, quoting, under
from netsim.optimization.space import Placement, Slot, Space
from netsim.optimization.split_pipes import path_in
from netsim.specs.fields import Count, keyword
from netsim.studies.batch.case_set import CaseSet

_OWN_KEYS = ("after", "along", "at_most", "cost")
_NATURE = ("type", "model", "status", "direction")
_USUAL_MOST, _MOST_ALONG = 30, 200


class Choices:
    def __init__(self, network: Network, place: Any, choose: Any, purse: MoneyReader) -> None:
        self.network = self.furnished = network  # the latter has one unit of everything
        self._purse = purse
        self._sizes: list[int] = []
        self._decisions: dict[int, Decision] = {}
        self._placements: list[Placement] = []
        self.entries: dict[Location, list[int]] = {}  # the genes that each written decision stands for
        self.directions: dict[str, str | None] = {}  # asked of each placement; None where it makes no difference
        with under("place"):
            for name, raw in fields_of(place).items():
                with under(name):
                    self._place(name, fields_of(raw))
        owned = set(self._decisions)
        with under("choose"):
            for path, raw in fields_of(choose).items():
                with quoting(path):
                    paths = self._paths(path.removeprefix("$"), raw)
                with under(path):
                    self.entries["choose", path] = [self._choose(one, raw) for one in paths]
            axes = [one.axis for gene, one in self._decisions.items() if gene not in owned]
            if axes:  # this refuses an input that is chosen twice, or that a control adjusts
                with quoting():
                    self._check(self.network if self._can_read(axes) else self.furnished, axes)
            if "cost_per_length" in str(choose) and self._can_read(axes):
                self._check_lengths(axes)
        if not self._sizes:
            raise ValueError("expected something to decide, under place or choose")
        self.space = Space(np.array(self._sizes, dtype=np.intp), self._decisions, self._placements)

    def _check_lengths(self, axes: list[Any]) -> None:
        def lengths(network: Network) -> list[float | None]:
            return [item.spec.span for item in contents_of(network).edges.values()]

        for axis in (axis for axis in axes if not axis.choices):
            ends = (self.network.set({axis.path: axis.value(number)}) for number in axis.numbers[[0, -1]])
            if any(lengths(one) != lengths(self.network) for one in ends):
                with under(axis.path):
                    raise ValueError("cost_per_length needs fixed lengths; price the pipes under economics.equipment")

    def _can_read(self, axes: list[Any]) -> bool:
        try:
            for axis in axes:
                find_input(contents_of(self.network), axis.path)
        except InputError:
            return False
        return True

    @staticmethod
    def _check(network: Network, axes: list[Any]) -> None:
        moved = [replace(axis, path=path_in(contents_of(network), axis.path)) for axis in axes]
        CaseSet(network, moved).check(np.array([axis.numbers[-1] for axis in axes]))

    def _gene(self, size: int, decision: Decision | None = None) -> int:
        self._sizes.append(size)
        if decision:
            self._decisions[len(self._sizes) - 1] = decision
        return len(self._sizes) - 1

    def _edges(self, raw: Any, *, is_along: bool) -> list[str]:
        edges, found = contents_of(self.network).edges, []
        for name in names_in(raw):
            own = pieces_of(edges, name)[0 if is_along else -1 :]
            own = own or [one for one in edges if matches(name, one) and not is_twin(edges, one)]
            if not own:
                raise ValueError(f"unknown edge {quoted(name)}; {suggestion(name, edges, 'edges')}")
            found += own
        if not found:
            raise ValueError("expected a list of edges")
        return list(dict.fromkeys(found))

    def _place(self, name: str, fields: Document) -> None:
        contents = contents_of(self.network)
        if ("after" in fields) == ("along" in fields):
            raise ValueError("expected equipment with either `after: [EDGES]` or `along: [PIPES]`")
        key = "after" if "after" in fields else "along"
        with under(key):
            sites = self._edges(fields[key], is_along=key == "along")
            pipes = {one: span for one in sites if key == "along" and (span := contents.edges[one].spec.span)}
            if key == "along" and (not pipes or (len(pipes) < len(sites) and "*" not in str(fields[key]))):
                raise ValueError("expected edges that have a length; for others write `after`")
        at_most = _USUAL_MOST if pipes else len(sites)
        own = contents.scratch().substituted({one: fields[one] for one in _OWN_KEYS[2:] if one in fields}, ())
        if "at_most" in own:
            with under("at_most"):
                at_most = int(Count("", 0, _MOST_ALONG if pipes else None).read(own["at_most"], contents.context.units))
        with under("cost"):
            cost = self._purse.sum(own.get("cost", "0"))
        direction = self._direction(fields)
        fields = {one: raw for one, raw in fields.items() if not (direction and one == "direction")}
        inline: dict[Location, Any] = {}
        equipment = self._sampled({one: raw for one, raw in fields.items() if one not in _OWN_KEYS}, (), inline)
        taken = {*contents.edges, *(slot.name for one in self._placements for slot in one.slots)}
        slots = []
        for site in range(1, max(at_most, 1) + 1) if pipes else sites:
            unit = f"{name}-{site}"
            while unit in taken:
                unit += "+"
            slots.append(Slot(unit, None if pipes else str(site), ()))
        with quoting():
            if pipes:
                pipe = next(iter(pipes))
                place = {"along": pipe, "at": f"{pipes[pipe] / (2 + len(self._placements))} m"}
                self.furnished = self.furnished.insert({slots[0].name: equipment | place})
            else:
                self.furnished = self.furnished.insert({slots[0].name: equipment | {"after": sites[0]}})
        decisions = {location: self._inline(slots[0].name, location, raw) for location, raw in inline.items()}
        slots = [
            Slot(
                slot.name,
                slot.after,
                (self._gene(2), *[self._gene(0) for _ in range(bool(pipes))], *self._own(slot, decisions)),
            )
            for slot in slots
        ]
        for index, location in enumerate(decisions, start=1 + bool(pipes)):
            self.entries["place", name, *location] = [slot.genes[index] for slot in slots]
        spec = contents_of(self.furnished).edges[slots[0].name].spec
        # A decision or a parameter could bypass it, or give it another type.
        may_change = any(isinstance(fields.get(key), dict) or "$" in str(fields.get(key)) for key in _NATURE)
        one_way = is_one_way(spec) and not may_change
        is_moot = direction in (None, EITHER) and not has_a_front(spec)
        self.directions[name] = None if is_moot else direction or EITHER
        self._placements.append(Placement(name, equipment, cost, min(at_most, len(slots)), slots, pipes, one_way))

    def _direction(self, fields: Document) -> str | None:
        """Return the way that a unit is to face. A type that has a field of that name, as a pipe has, keeps it."""
        if "direction" not in fields:
            return None
        context = contents_of(self.network).scratch()
        word = keyword(context.substituted(fields["direction"], ()))
        kind = layers_of(context, "edges", "", {key: fields[key] for key in ("type", "model") if key in fields})
        if kind and "direction" in kind[0].model_fields and word not in (EITHER, BACKWARD):
            return None
        if word not in (EITHER, FORWARD, BACKWARD):
            with under("direction"):
                raise ValueError(f"expected either, forward or backward, got {quoted(fields['direction'])}")
        return word

    def _sampled(self, raw: Any, location: Location, found: dict[Location, Any]) -> Any:
        """Put a value in the place of each decision, and note those."""
        if is_decision(raw):
            found[location] = raw
            with under(*location):
                return sample_of(raw, contents_of(self.network))
        if isinstance(raw, dict):
            return {key: self._sampled(value, (*location, key), found) for key, value in raw.items()}
        return raw

    def _inline(self, unit: str, location: Location, raw: Any) -> Decision:
        contents = contents_of(self.furnished)
        with under(*location):
            moved = find_input(contents, ".".join(map(str, ("edges", unit, *location))))
            decision = read_decision(raw, moved, contents, self._purse)
            with quoting():
                CaseSet(self.furnished, [decision.axis]).check(decision.axis.numbers[-1:])
        return decision

    def _own(self, slot: Slot, decisions: dict[Location, Decision]) -> Iterator[int]:
        for location, one in decisions.items():
            axis = replace(one.axis, path=".".join(map(str, (slot.name, *location))))
            yield self._gene(one.size, replace(one, axis=axis, start=None))

    def _paths(self, path: str, raw: Any) -> list[str]:
        """A pattern chooses separately for each match, but once for a pair."""
        contents = contents_of(self.network)
        places = locate_input(contents.document, contents.elements, path)
        if places[0][0] in ("economics", "name", "description"):
            raise InputError("this is not an input of the plant")
        split = {pipe for one in self._placements for pipe in one.pipes}
        for place in (place for place in places if place[0] == "edges" and place[1] in split):
            if place[2] in SHARED_OUT:
                raise InputError(f"equipment may split {place[1]}, so its {place[2]} cannot be chosen")
        if "*" not in path or places[0][0] not in SECTIONS:
            return [path]
        places = self._meant(places, raw)
        names = {str(place[1]) for place in places}
        return [
            ".".join(map(str, place if name in contents.nodes and name in contents.edges else place[1:]))
            for place in places
            if not (is_twin(contents.edges, name := str(place[1])) and name.removesuffix(RETURN) in names)
        ]

    def _meant(self, places: list[Location], raw: Any) -> list[Location]:
        """Of a pattern's matches, keep the types that use the field, or that the models are of."""
        contents = contents_of(self.network)
        specs = [(contents.nodes if place[0] == "nodes" else contents.edges)[str(place[1])].spec for place in places]
        if places[0][2] == "model":
            layer = contents.scratch().model(sample_of(raw, contents), ())
            types = {layer and layer.fields.get("type")}
        else:
            types = {spec.type_name for spec in specs if getattr(spec, str(places[0][2]), None) is not None}
        return [place for place, spec in zip(places, specs, strict=True) if spec.type_name in types] or places

    def _choose(self, path: str, raw: Any) -> int:
        contents = contents_of(self.network)
        if path in as_mapping(contents.document.get("parameters")) and path not in contents.users:
            contents = contents_of(self.furnished)
        with quoting():
            moved = find_input(contents, path)
        decision = read_decision(raw, moved, contents, self._purse)
        gene = self._gene(decision.size, decision)
        section, *rest = moved.locations[0]
        if section in SECTIONS and rest[1:] == ["model"]:
            self._make_way(str(section), str(rest[0]), decision)
        return gene

    def _make_way(self, section: str, name: str, decision: Decision) -> None:
        """An element's own fields would win over the chosen model, so drop those that all the models give."""
        contents = contents_of(self.network)
        context = contents.scratch()
        layers = [context.model(model, ()) for model in decision.axis.choices or ()]
        if context.faults:
            raise InputError(context.faults)
        given = set.intersection(*(set(layer.fields) for layer in layers if layer)) - {"type"}
        own = {key: raw for key, raw in as_mapping(contents.document[section].get(name)).items() if key not in given}
        entries = contents.document[section] | {name: own | {"model": decision.value(decision.start or 0.0)}}
        with quoting():
            self.network = Network(read_edited(contents, contents.document | {section: entries}))
