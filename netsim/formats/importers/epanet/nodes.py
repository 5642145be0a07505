"""EPANET's junctions, reservoirs and tanks, and their demands."""

from typing import NamedTuple

from netsim.formats.importers.draft import number_in, quantity
from netsim.formats.importers.epanet.curves import CurveConverter
from netsim.formats.importers.epanet.input_file import InputFile
from netsim.formats.importers.epanet.patterns import PatternConverter
from netsim.formats.importers.epanet.text import InputLine
from netsim.network.document import Document

_TEMPERATURE = "20 degC"
_TURNED_SUPPLY = "where its pattern turns its supply into a demand, that is met in full, but in EPANET by the pressure"
# 100 L/s pass it with a loss of less than 1 mm of head.
_SPILLWAY = {"type": "check_valve", "diameter": "1 m", "minor_loss": "1"}
_TANK_COLUMNS = ("elevation", "level", "min_level", "max_level", "diameter")


class _BaseDemand(NamedTuple):
    """One of a junction's demands. A negative one is a supply."""

    base: float  # in the file's unit of flow
    pattern: str  # empty for a constant demand
    line: InputLine


class NodeConverter:
    """Adds the nodes to the draft, and answers what rules and controls need to know about them."""

    def __init__(self, inp: InputFile, curves: CurveConverter, patterns: PatternConverter) -> None:
        self._inp = inp
        self._draft = inp.draft
        self._units = inp.units
        self._curves = curves
        self._patterns = patterns
        self._demands: dict[str, list[_BaseDemand]] = {}  # of every junction
        self._heads: dict[str, tuple[float, str]] = {}  # the head and the pattern of every reservoir

    def add_nodes(self) -> None:
        """Add the junctions, reservoirs and tanks, with their positions on the map."""
        for section in ("JUNCTIONS", "RESERVOIRS", "TANKS"):
            for line in self._inp.sections[section]:
                with self._inp.reading(line):
                    if section == "JUNCTIONS":
                        self._add_junction(line)
                    elif len(line.words) <= 3:  # In either section, only a line's length tells a reservoir from a tank.
                        self._add_reservoir(line)
                    else:
                        self._add_tank(line)
                # A node with a fault stays known, so that its links do not also report it as missing.
                self._draft.nodes.setdefault(line.words[0], {})
        for line in self._inp.sections["COORDINATES"]:
            if line.words[0] in self._draft.nodes:
                with self._inp.reading(line):
                    position = [quantity(line.value(index, "a coordinate")) for index in (1, 2)]
                    self._draft.nodes[line.words[0]]["position"] = position

    def _add_junction(self, line: InputLine) -> None:
        name = line.words[0]
        elevation = self._units.length(line.value(1, "the elevation", 0.0))
        self._draft.add("nodes", name, {"elevation": elevation}, line.number)
        self._demands[name] = [_BaseDemand(line.value(2, "the demand", 0.0), line.word(3), line)]

    def _add_reservoir(self, line: InputLine) -> None:
        name, head, pattern = line.words[0], line.value(1, "the head"), line.word(2)
        self._draft.add("nodes", name, self._open_water(head), line.number)
        self._heads[name] = head, pattern
        if pattern:
            self._draft.nodes[name]["elevation"] = self._patterns.follow(
                pattern, f"nodes.{name}.elevation", lambda factor: self._units.length(head * factor)
            )

    def _add_tank(self, line: InputLine) -> None:
        name = line.words[0]
        numbers = {key: line.value(index, f"the {key}") for index, key in enumerate(_TANK_COLUMNS, 1)}
        fields: Document = {"type": "tank"} | {key: self._units.length(number) for key, number in numbers.items()}
        curve = line.word(7).strip("*")  # A star stands for no curve.
        overflows = bool(line.word(8)) and line.keyword(8, ("YES", "NO")) == "YES"
        has_volume = bool(curve or numbers["diameter"])  # A tank without one is a reservoir to EPANET.
        has_no_range = numbers["min_level"] == numbers["level"] == numbers["max_level"] and not overflows
        if not has_volume or has_no_range:
            fields = {key: fields[key] for key in ("type", "elevation", "level")}
            if has_volume:
                fields["allows"] = "neither"
                self._inp.warn_about(name, "it is both full and empty, so no water enters or leaves it")
        elif curve:
            del fields["diameter"]
            fields["volumes"] = self._curves.volume_table(curve, numbers["min_level"], numbers["max_level"])
        self._draft.add("nodes", name, fields, line.number)
        if overflows and "max_level" in fields:
            if numbers["level"] > numbers["max_level"]:
                raise ValueError("expected a level of at most the maximum")
            self._add_overflow(line, numbers["elevation"] + numbers["max_level"])

    def _add_overflow(self, line: InputLine, brim: float) -> None:
        """Let a full tank spill into a reservoir at the height of its brim, so that it never shuts."""
        tank = line.words[0]
        name = f"{tank}/overflow"
        del self._draft.nodes[tank]["max_level"]
        self._draft.add("nodes", name, self._open_water(brim), line.number)
        self._draft.add("edges", name, _SPILLWAY | {"from": tank, "to": name}, line.number)

    def _open_water(self, head: float) -> Document:
        """Return the fields of a source whose free surface is at this head."""
        fields = {"type": "source", "pressure": self._units.pressure(0.0), "temperature": _TEMPERATURE}
        return fields | {"elevation": self._units.length(head)}

    def add_demands(self) -> None:
        """Give each junction a consumer, or a source, for each pattern among its demands."""
        inp = self._inp
        self._read_demand_section()
        self._apply_demand_options()
        for name, demands in self._demands.items():
            for number, (base, pattern, line) in enumerate(_summed_by_pattern(demands), 1):
                with inp.reading(line):
                    self._draft.add_role(name, f"demand{number}", self._demand_fields(base, pattern), line.number)
                if base < 0 and inp.is_pressure_driven and min(self._patterns.factors.get(pattern) or [1.0]) < 0:
                    inp.warn_about(name, _TURNED_SUPPLY)

    def _read_demand_section(self) -> None:
        """The lines of [DEMANDS] take the place of the demand that a junction has in [JUNCTIONS]."""
        listed: dict[str, list[_BaseDemand]] = {}
        for line in self._inp.sections["DEMANDS"]:
            with self._inp.reading(line):
                if self._is_junction(line):
                    demand = _BaseDemand(line.value(1, "the demand"), line.word(2), line)
                    listed.setdefault(line.words[0], []).append(demand)
        self._demands |= listed

    def _apply_demand_options(self) -> None:
        """Multiply all demands, and give the default pattern, if it exists, to those that have none."""
        option = self._inp.options.line("pattern")
        default_pattern = option.words[0] if option else "1"
        if default_pattern not in self._patterns.factors:
            default_pattern = ""
        multiplier = self._inp.options.number("demand multiplier", 1.0, above=0)
        for name, demands in self._demands.items():
            self._demands[name] = [
                _BaseDemand(base * multiplier, pattern or default_pattern, line) for base, pattern, line in demands
            ]

    def _demand_fields(self, base: float, pattern: str) -> Document:
        options, units = self._inp.options, self._units
        fields = {"type": "consumer" if base > 0 else "source", "flow": units.flow(abs(base))}
        if pattern:
            fields["load"] = self._patterns.load(pattern)
        if base > 0 and self._inp.is_pressure_driven:
            cutoff = options.number("minimum pressure", 0.0)
            self._draft.sections["defaults"]["consumer"] = {
                "cutoff_pressure": units.pressure(cutoff),
                "rated_pressure": units.pressure(options.number("required pressure", cutoff + 0.1, above=cutoff)),
                "exponent": quantity(options.number("pressure exponent", 0.5)),
                "regulated": True,
            }
        return fields

    def add_emitters(self) -> None:
        """Add a leak for each emitter, whose coefficient is its flow at one unit of pressure."""
        inp = self._inp
        exponent = quantity(inp.options.number("emitter exponent", 0.5, above=0))
        last_lines = {line.words[0]: line for line in inp.sections["EMITTERS"]}  # A node's last line counts.
        for name, line in last_lines.items():
            with inp.reading(line):
                if self._is_junction(line) and (coefficient := line.value(1, "the coefficient")):
                    if coefficient < 0:
                        raise ValueError(f"expected an emitter's coefficient of at least 0, got {coefficient:g}")
                    fields = {
                        "type": "leak",
                        "flow": self._units.flow(coefficient),
                        "rated_pressure": self._units.pressure(1.0),
                        "exponent": exponent,
                    }
                    self._draft.add_role(name, "emitter", fields, line.number)

    def _fields(self, name: str) -> Document:
        if name not in self._draft.nodes:
            raise ValueError(f"there is no node '{name}'")
        fields: Document = self._draft.nodes[name]
        return fields

    def is_reservoir(self, name: str) -> bool:
        """Return whether a node is a reservoir, or a tank without a volume. Raises ValueError if it is unknown."""
        fields = self._fields(name)
        return name in self._heads or ("level" in fields and not {"diameter", "volumes", "allows"} & set(fields))

    def datum(self, name: str) -> float:
        """Return the height from which EPANET counts a node's level and pressure."""
        return self._heads[name][0] if name in self._heads else number_in(self._fields(name)["elevation"])

    def patterned_head(self, name: str) -> str | None:
        """Return a parameter that follows the head of a reservoir with a pattern, or None for any other node."""
        head, pattern = self._heads.get(name, (0.0, ""))
        return self._patterns.total(f"head_of_{name}", [(head, pattern)]) if pattern else None

    def system_demand(self) -> str:
        """Return a parameter that follows the sum of all demands above zero."""
        terms = [(base, pattern) for demands in self._demands.values() for base, pattern, _ in demands]
        return self._patterns.total("system_demand", terms, least=0.0)

    def summed_demand(self, name: str) -> str | None:
        """Return a parameter that follows a junction's demand, or None if the node's own flow is the demand."""
        roles = [role for role in ("emitter", "overflow", "demand2") if f"{name}/{role}" in self._draft.nodes]
        if roles and (roles != ["demand2"] or self._inp.is_pressure_driven):
            raise ValueError(
                "a rule on the demand of a tank that overflows, or of a junction with several outflows of which one "
                "follows the pressure, is not supported"
            )
        terms = [(base, pattern) for base, pattern, _ in self._demands[name]] if roles else []
        return self._patterns.total(f"demand_of_{name}", terms) if terms else None

    def _is_junction(self, line: InputLine) -> bool:
        if line.words[0] not in self._draft.nodes:
            raise ValueError("there is no such node")
        return line.words[0] in self._demands


def _summed_by_pattern(demands: list[_BaseDemand]) -> list[_BaseDemand]:
    """Return one demand for each pattern, with the line of its last term. Sums of zero are left out."""
    sums: dict[str, _BaseDemand] = {}
    for base, pattern, line in demands:
        earlier = sums[pattern].base if pattern in sums else 0.0
        sums[pattern] = _BaseDemand(earlier + base, pattern, line)
    return [demand for demand in sums.values() if demand.base]
