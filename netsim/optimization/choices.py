"""Reading `place` and `choose` into a space of designs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netsim.errors import InputError, Location, quoted, suggestion
from netsim.network.contents import read_edited
from netsim.network.document import Document, as_mapping
from netsim.network.inputs import find_input
from netsim.network.items import SECTIONS, layers_of
from netsim.network.network import Network, contents_of
from netsim.network.pairs import RETURN, is_return_pipe
from netsim.network.paths import matches
from netsim.network.setting import DIVIDED_FIELDS, locate_input
from netsim.network.split_pipes import pieces_of
from netsim.optimization.decisions import Decision, is_decision, read_decision, sample_of
from netsim.optimization.directions import BACKWARD, EITHER, FORWARD, direction_matters, is_one_way
from netsim.optimization.money import MoneyReader
from netsim.optimization.parsing import faults_quoted_at, faults_under, fields_of, names_in
from netsim.optimization.space import Placement, Space, UnitSlot
from netsim.optimization.split_pipes import path_in
from netsim.specs.fields import Count, keyword
from netsim.studies.batch.axes import Axis
from netsim.studies.batch.case_set import CaseSet

_PLACEMENT_KEYS = ("after", "along", "at_most", "cost")  # The other keys under `place` are fields of the equipment.
_KEYS_OF_ONE_WAY = ("type", "model", "status", "direction")  # These decide whether a unit passes flow only one way.
_DEFAULT_AT_MOST, _HIGHEST_AT_MOST = 30, 200  # units along pipes
_CONTINUOUS, _ABSENT_OR_PRESENT = 0, 2  # sizes of genes


@dataclass(frozen=True, slots=True)
class Choices:
    """What a design's `place` and `choose` leave open."""

    space: Space  # without the directions of the units, which depend on the operating cases
    network: Network  # with nothing decided, and without the fields that chosen models replace
    with_samples: Network  # with one unit of each placement, against which their fields and results can be checked
    written_decisions: dict[Location, list[int]]  # the genes that each stands for, by its location in the design
    asked_directions: dict[str, str | None]  # by placement; None where the direction makes no difference


def read_choices(network: Network, place: Any, choose: Any, money: MoneyReader) -> Choices:
    """Read the `place` and `choose` of a design, or raise InputError or ValueError."""
    reader = _ChoicesReader(network, money)
    with faults_under("place"):
        for name, raw in fields_of(place).items():
            with faults_under(name):
                reader.read_placement(name, fields_of(raw))
    with faults_under("choose"):
        reader.read_choose(choose)
    return reader.choices()


class _ChoicesReader:
    """Gathers the genes of a design, in the order in which its entries are written."""

    def __init__(self, network: Network, money: MoneyReader) -> None:
        self._network = network
        self._with_samples = network
        self._money = money
        self._sizes: list[int] = []
        self._decisions: dict[int, Decision] = {}
        self._placements: list[Placement] = []
        self._written_decisions: dict[Location, list[int]] = {}
        self._asked_directions: dict[str, str | None] = {}

    def choices(self) -> Choices:
        if not self._sizes:
            raise ValueError("expected something to decide, under place or choose")
        space = Space(np.array(self._sizes, dtype=np.intp), self._decisions, self._placements)
        return Choices(space, self._network, self._with_samples, self._written_decisions, self._asked_directions)

    def _new_gene(self, size: int) -> int:
        self._sizes.append(size)
        return len(self._sizes) - 1

    def _new_decision_gene(self, decision: Decision) -> int:
        gene = self._new_gene(decision.size)
        self._decisions[gene] = decision
        return gene

    def read_placement(self, name: str, fields: Document) -> None:
        """Read one entry under `place`, and give each of its slots its genes."""
        contents = contents_of(self._network)
        sites, pipes = self._read_sites(fields)
        at_most = _DEFAULT_AT_MOST if pipes else len(sites)
        written_settings = {key: fields[key] for key in ("at_most", "cost") if key in fields}
        settings = contents.scratch().substituted(written_settings, ())
        if "at_most" in settings:
            with faults_under("at_most"):
                declaration = Count("", 0, _HIGHEST_AT_MOST if pipes else None)
                at_most = int(declaration.read(settings["at_most"], contents.context.units))
        with faults_under("cost"):
            cost = self._money.sum(settings.get("cost", "0"))
        direction = self._read_direction(fields)
        unit_fields = {key: raw for key, raw in fields.items() if key not in _PLACEMENT_KEYS}
        if direction:
            del unit_fields["direction"]
        raw_decisions: dict[Location, Any] = {}
        sample_fields = self._with_sample_values(unit_fields, (), raw_decisions)

        # Units after edges are named for those edges, and units along pipes are numbered.
        suffixes = [str(number) for number in range(1, max(at_most, 1) + 1)] if pipes else sites
        unit_names = self._unused_names([f"{name}-{suffix}" for suffix in suffixes])
        sample = unit_names[0]
        self._insert_sample(sample, sample_fields, sites, pipes)
        decisions = {keys: self._read_unit_decision(sample, keys, raw) for keys, raw in raw_decisions.items()}
        slots = [
            self._new_slot(name, unit, None if pipes else suffix, decisions)
            for unit, suffix in zip(unit_names, suffixes, strict=True)
        ]

        spec = contents_of(self._with_samples).edges[sample].spec
        # A decision or a parameter could bypass the unit, or give it another type.
        may_change = any(
            isinstance(unit_fields.get(key), dict) or "$" in str(unit_fields.get(key)) for key in _KEYS_OF_ONE_WAY
        )
        is_moot = direction in (None, EITHER) and not direction_matters(spec)
        self._asked_directions[name] = None if is_moot else direction or EITHER
        is_always_one_way = is_one_way(spec) and not may_change
        self._placements.append(
            Placement(name, sample_fields, cost, min(at_most, len(slots)), slots, pipes, is_always_one_way)
        )

    def _read_sites(self, fields: Document) -> tuple[list[str], dict[str, float]]:
        """Return the edges under `after` or `along`, and for `along` the lengths of those that are pipes."""
        if ("after" in fields) == ("along" in fields):
            raise ValueError("expected equipment with either `after: [EDGES]` or `along: [PIPES]`")
        if "after" in fields:
            with faults_under("after"):
                return self._edges_named(fields["after"], all_pieces=False), {}
        edges = contents_of(self._network).edges
        with faults_under("along"):
            sites = self._edges_named(fields["along"], all_pieces=True)
            pipes = {site: length for site in sites if (length := edges[site].spec.span)}
            # A pattern may also match edges that have no length, and those are passed over.
            if not pipes or (len(pipes) < len(sites) and "*" not in str(fields["along"])):
                raise ValueError("expected edges that have a length; for others write `after`")
        return sites, pipes

    def _edges_named(self, raw: Any, *, all_pieces: bool) -> list[str]:
        """Return the edges that names and patterns stand for. A split pipe gives all its pieces, or else its last."""
        edges = contents_of(self._network).edges
        named = []
        for pattern in names_in(raw):
            if pieces := pieces_of(edges, pattern):
                named += pieces if all_pieces else pieces[-1:]
            elif matched := [edge for edge in edges if matches(pattern, edge) and not is_return_pipe(edges, edge)]:
                named += matched
            else:
                raise ValueError(f"unknown edge {quoted(pattern)}; {suggestion(pattern, edges, 'edges')}")
        if not named:
            raise ValueError("expected a list of edges")
        return list(dict.fromkeys(named))

    def _read_direction(self, fields: Document) -> str | None:
        """Return the way that a unit is asked to face, or None.

        A type may have a field named `direction`, as a pipe has. The key then belongs to the equipment, unless it says
        `either` or `backward`.
        """
        if "direction" not in fields:
            return None
        context = contents_of(self._network).scratch()
        direction = keyword(context.substituted(fields["direction"], ()))
        element = layers_of(context, "edges", "", {key: fields[key] for key in ("type", "model") if key in fields})
        if element and "direction" in element.spec_type.model_fields and direction not in (EITHER, BACKWARD):
            return None
        if direction not in (EITHER, FORWARD, BACKWARD):
            with faults_under("direction"):
                raise ValueError(f"expected either, forward or backward, got {quoted(fields['direction'])}")
        return direction

    def _with_sample_values(self, raw: Any, keys: Location, raw_decisions: dict[Location, Any]) -> Any:
        """Return a unit's fields with a sample value in place of each decision, and add those to `raw_decisions`."""
        if is_decision(raw):
            raw_decisions[keys] = raw
            with faults_under(*keys):
                return sample_of(raw, contents_of(self._network))
        if isinstance(raw, dict):
            return {key: self._with_sample_values(value, (*keys, key), raw_decisions) for key, value in raw.items()}
        return raw

    def _unused_names(self, names: list[str]) -> list[str]:
        """Add `+` to each name until no edge and no earlier slot has it."""
        taken = set(contents_of(self._network).edges)
        taken |= {slot.name for placement in self._placements for slot in placement.slots}
        unused = []
        for name in names:
            while name in taken:
                name += "+"
            unused.append(name)
        return unused

    def _insert_sample(self, name: str, fields: Document, sites: list[str], pipes: dict[str, float]) -> None:
        place = {"after": sites[0]}
        if pipes:
            pipe, length = next(iter(pipes.items()))
            place = {"along": pipe, "at": f"{length / (2 + len(self._placements))} m"}  # apart from earlier samples
        with faults_quoted_at():
            self._with_samples = self._with_samples.insert({name: fields | place})

    def _read_unit_decision(self, sample: str, keys: Location, raw: Any) -> Decision:
        """Read a decision among a unit's fields, and check its values on the sample unit."""
        contents = contents_of(self._with_samples)
        with faults_under(*keys):
            chosen_input = find_input(contents, _path_of(("edges", sample, *keys)))
            decision = read_decision(raw, chosen_input, contents, self._money)
            with faults_quoted_at():
                CaseSet(self._with_samples, [decision.axis]).check(decision.axis.numbers[-1:])
        return decision

    def _new_slot(self, placement: str, unit: str, after: str | None, decisions: dict[Location, Decision]) -> UnitSlot:
        """Give one unit its genes, with a copy of each of the placement's decisions."""
        genes = [self._new_gene(_ABSENT_OR_PRESENT)]
        if after is None:
            genes.append(self._new_gene(_CONTINUOUS))  # its position along the pipes
        for keys, decision in decisions.items():
            axis = replace(decision.axis, path=_path_of((unit, *keys)))
            genes.append(self._new_decision_gene(replace(decision, axis=axis, existing_gene=None)))
            self._written_decisions.setdefault(("place", placement, *keys), []).append(genes[-1])
        return UnitSlot(unit, after, tuple(genes))

    def read_choose(self, choose: Any) -> None:
        """Read the entries under `choose`, and check them against one another."""
        axes = []
        for written_path, raw in fields_of(choose).items():
            with faults_quoted_at(written_path):
                paths = self._expanded(written_path.removeprefix("$"), raw)
            with faults_under(written_path):
                genes = [self._read_input_decision(path, raw) for path in paths]
            self._written_decisions["choose", written_path] = genes
            axes += [self._decisions[gene].axis for gene in genes]
        if not axes:
            return
        exist_without_units = self._exist_without_units(axes)
        with faults_quoted_at():
            _check_together(self._network if exist_without_units else self._with_samples, axes)
        if "cost_per_length" in str(choose) and exist_without_units:
            _check_lengths_are_fixed(self._network, axes)

    def _exist_without_units(self, axes: list[Axis]) -> bool:
        """Return whether the network has all of the inputs. It lacks a parameter that only placed units use."""
        try:
            for axis in axes:
                find_input(contents_of(self._network), axis.path)
        except InputError:
            return False
        return True

    def _expanded(self, path: str, raw: Any) -> list[str]:
        """Return a path for each input to choose. A pattern chooses separately for each match, but once for a pair."""
        contents = contents_of(self._network)
        locations = locate_input(contents.document, contents.elements, path)
        section = locations[0][0]
        if section in ("economics", "name", "description"):
            raise InputError("this is not an input of the plant")
        splittable_pipes = {pipe for placement in self._placements for pipe in placement.pipes}
        for location in locations:
            if location[0] == "edges" and location[1] in splittable_pipes and location[2] in DIVIDED_FIELDS:
                raise InputError(f"equipment may split {location[1]}, so its {location[2]} cannot be chosen")
        if "*" not in path or section not in SECTIONS:
            return [path]
        locations = self._intended_matches(locations, raw)
        names = {str(location[1]) for location in locations}
        paths = []
        for location in locations:
            name = str(location[1])
            if is_return_pipe(contents.edges, name) and name.removesuffix(RETURN) in names:
                continue
            needs_section = name in contents.nodes and name in contents.edges
            paths.append(_path_of(location if needs_section else location[1:]))
        return paths

    def _intended_matches(self, locations: list[Location], raw: Any) -> list[Location]:
        """Narrow a pattern's matches to the types that use the field, or that the models are of, if there are any."""
        contents = contents_of(self._network)
        specs = [
            (contents.nodes if section == "nodes" else contents.edges)[str(name)].spec
            for section, name, *_ in locations
        ]
        field = str(locations[0][2])
        if field == "model":
            model = contents.scratch().model(sample_of(raw, contents), ())
            type_names = {model.fields.get("type")} if model else set()
        else:
            type_names = {spec.type_name for spec in specs if getattr(spec, field, None) is not None}
        intended = [location for location, spec in zip(locations, specs, strict=True) if spec.type_name in type_names]
        return intended or locations

    def _read_input_decision(self, path: str, raw: Any) -> int:
        """Read the decision on one input of the plant, and return its gene."""
        contents = contents_of(self._network)
        if path in as_mapping(contents.document.get("parameters")) and path not in contents.users:
            contents = contents_of(self._with_samples)  # Placed units may be the only users of the parameter.
        with faults_quoted_at():
            chosen_input = find_input(contents, path)
        decision = read_decision(raw, chosen_input, contents, self._money)
        gene = self._new_decision_gene(decision)
        location = chosen_input.locations[0]
        if location[0] in SECTIONS and location[2:] == ("model",):
            self._drop_fields_of_models(str(location[0]), str(location[1]), decision)
        return gene

    def _drop_fields_of_models(self, section: str, name: str, decision: Decision) -> None:
        """Take from an element the fields that all of its models give, since its own would win over a model's."""
        contents = contents_of(self._network)
        context = contents.scratch()
        models = [context.model(option, ()) for option in decision.axis.choices or ()]
        if context.faults:
            raise InputError(context.faults)
        common_fields = set.intersection(*(set(model.fields) for model in models if model)) - {"type"}
        written = as_mapping(contents.document[section].get(name))
        fields = {key: raw for key, raw in written.items() if key not in common_fields}
        fields["model"] = decision.value(decision.existing_gene or 0.0)
        entries = contents.document[section] | {name: fields}
        with faults_quoted_at():
            self._network = Network(read_edited(contents, contents.document | {section: entries}))


def _path_of(location: Location) -> str:
    return ".".join(map(str, location))


def _check_together(network: Network, axes: list[Axis]) -> None:
    """Refuse values that are not valid, and an input that is chosen twice or that a control adjusts."""
    axes_in_network = [replace(axis, path=path_in(contents_of(network), axis.path)) for axis in axes]
    CaseSet(network, axes_in_network).check(np.array([axis.numbers[-1] for axis in axes]))


def _check_lengths_are_fixed(network: Network, axes: list[Axis]) -> None:
    """Refuse a decision that changes a length, since each `cost_per_length` was multiplied by the written one."""
    written_lengths = _lengths(network)
    for axis in axes:
        if axis.choices:
            continue
        extremes = (network.set({axis.path: axis.value(number)}) for number in axis.numbers[[0, -1]])
        if any(_lengths(extreme) != written_lengths for extreme in extremes):
            with faults_under(axis.path):
                raise ValueError("cost_per_length needs fixed lengths; price the pipes under economics.equipment")


def _lengths(network: Network) -> list[float | None]:
    return [edge.spec.span for edge in contents_of(network).edges.values()]
