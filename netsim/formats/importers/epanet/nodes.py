"""EPANET's junctions, reservoirs and tanks, and their demands."""

from netsim.errors import listing
from netsim.formats.importers.draft import quantity
from netsim.formats.importers.epanet.curves import CurveSection
from netsim.formats.importers.epanet.patterns import Patterns
from netsim.formats.importers.epanet.text import InputFile, InputLine
from netsim.network.document import Document

_TEMPERATURE = "20 degC"
_TURNED_SUPPLY = "where its pattern turns its supply into a demand, that is met in full, but in EPANET by the pressure"
_SPILLWAY = {"type": "check_valve", "diameter": "1 m", "minor_loss": "1"}  # 100 L/s pass it under 1 mm of head


class Nodes:
    def __init__(self, text: InputFile, curves: CurveSection, patterns: Patterns) -> None:
        self._text, self._draft, self._curves, self._patterns = text, text.draft, curves, patterns
        self._demands: dict[str, list[tuple[float, str, InputLine]]] = {}
        self._heads: dict[str, tuple[float, str]] = {}  # of reservoirs, with their patterns
        readers = {
            "JUNCTIONS": self._junction,
            "RESERVOIRS": self._store,
            "TANKS": self._store,
            "COORDINATES": self._position,
        }
        for section, read in readers.items():
            for line in text.sections[section]:
                with text.reading(line):
                    read(line)
                if section in ("JUNCTIONS", "RESERVOIRS", "TANKS"):  # a broken node is not also missing for its links
                    self._draft.nodes.setdefault(line.words[0], {})

    def _position(self, line: InputLine) -> None:
        if line.words[0] in self._draft.nodes:
            self._draft.nodes[line.words[0]]["position"] = [quantity(line.value(at, "a coordinate")) for at in (1, 2)]

    def _junction(self, line: InputLine) -> None:
        name = line.words[0]
        self._draft.add(
            "nodes", name, {"elevation": self._text.length(line.value(1, "the elevation", 0.0))}, line.number
        )
        self._demands[name] = [(line.value(2, "the demand", 0.0), line.word(3), line)]

    def _reservoir(self, line: InputLine) -> None:
        name, head = line.words[0], line.value(1, "the head")
        self._draft.add("nodes", name, self._open_water(head), line.number)
        self._heads[name] = head, line.word(2)
        if pattern := line.word(2):
            self._draft.nodes[name]["elevation"] = self._patterns.follow(
                pattern, f"nodes.{name}.elevation", lambda factor: self._text.length(head * factor)
            )

    def _store(self, line: InputLine) -> None:
        """EPANET tells a tank from a reservoir by the length of its line, in either section."""
        (self._reservoir if len(line.words) <= 3 else self._tank)(line)

    def _tank(self, line: InputLine) -> None:
        keys, text, name = ("elevation", "level", "min_level", "max_level", "diameter"), self._text, line.words[0]
        numbers = {key: line.value(at, f"the {key}") for at, key in enumerate(keys, 1)}
        fields: Document = {"type": "tank"} | {key: text.length(number) for key, number in numbers.items()}
        curve, overflows = line.word(7).strip("*"), bool(line.word(8)) and line.keyword(8, ("YES", "NO")) == "YES"
        has_no_range = numbers["min_level"] == numbers["level"] == numbers["max_level"] and not overflows
        if not (curve or numbers["diameter"]) or has_no_range:
            fields = {key: fields[key] for key in ("type", "elevation", "level")}
            if curve or numbers["diameter"]:
                fields["allows"] = "neither"
                text.note_oddity(name, "it is both full and empty, so no water enters or leaves it")
        elif curve:
            del fields["diameter"]
            fields["volumes"] = self._curves.of_tank(curve, numbers["min_level"], numbers["max_level"])
        self._draft.add("nodes", name, fields, line.number)
        if overflows and "max_level" in fields:
            if numbers["level"] > numbers["max_level"]:
                raise ValueError("expected a level of at most the maximum")
            self._overflow(line, numbers["elevation"] + numbers["max_level"])

    def _overflow(self, line: InputLine, brim: float) -> None:
        """The tank never shuts when full: it spills into a reservoir at the height of its brim."""
        tank, name = line.words[0], f"{line.words[0]}/overflow"
        del self._draft.nodes[tank]["max_level"]
        self._draft.add("nodes", name, self._open_water(brim), line.number)
        self._draft.add("edges", name, _SPILLWAY | {"from": tank, "to": name}, line.number)

    def _open_water(self, head: float) -> Document:
        fields = {"type": "source", "pressure": self._text.pressure(0.0), "temperature": _TEMPERATURE}
        return fields | {"elevation": self._text.length(head)}

    def add_demands(self) -> None:
        text, listed = self._text, set[str]()
        for line in text.sections["DEMANDS"]:
            with text.reading(line):
                if self._is_junction(line):  # the first takes the place of the junction's own
                    earlier = self._demands[line.words[0]] if line.words[0] in listed else []
                    self._demands[line.words[0]] = [*earlier, (line.value(1, "the demand"), line.word(2), line)]
                    listed.add(line.words[0])
        default = text.option("pattern")
        usual = default.words[0] if default else "1"
        factor = text.number("demand multiplier", 1.0, above=0)
        usual = usual if usual in self._patterns.factors else ""
        for name, demands in self._demands.items():
            demands[:] = [(base * factor, pattern or usual, line) for base, pattern, line in demands]
            merged: dict[str, tuple[float, InputLine]] = {}
            for base, pattern, line in demands:
                merged[pattern] = merged.get(pattern, (0.0,))[0] + base, line
            for number, (pattern, (base, line)) in enumerate((item for item in merged.items() if item[1][0]), 1):
                with text.reading(line):
                    self._give(name, f"demand{number}", self._demand(base, pattern), line)
                if base < 0 and text.follows_pressure and min(self._patterns.factors.get(pattern) or [1.0]) < 0:
                    text.note_oddity(name, _TURNED_SUPPLY)
        exponent = quantity(text.number("emitter exponent", 0.5, above=0))
        for line in {line.words[0]: line for line in text.sections["EMITTERS"]}.values():  # a node's last line counts
            with text.reading(line):
                if self._is_junction(line) and (rate := line.value(1, "the coefficient")):
                    if rate < 0:
                        raise ValueError(f"expected an emitter's coefficient of at least 0, got {rate:g}")
                    rated = {"flow": text.flow(rate), "rated_pressure": text.pressure(1.0), "exponent": exponent}
                    self._give(line.words[0], "emitter", {"type": "leak"} | rated, line)
        if unread := [name for name in ("VERTICES", "LABELS", "TAGS") if text.sections[name]]:
            self._draft.notes.append(f"The map's {listing(name.lower() for name in unread)} are left out.")

    def _fields(self, name: str) -> Document:
        if name not in self._draft.nodes:
            raise ValueError(f"there is no node '{name}'")
        fields: Document = self._draft.nodes[name]
        return fields

    def is_reservoir(self, name: str) -> bool:
        fields = self._fields(name)
        return name in self._heads or ("level" in fields and not {"diameter", "volumes", "allows"} & set(fields))

    def datum(self, name: str) -> float:
        """Return the height from which EPANET counts a node's level and pressure."""
        return self._heads[name][0] if name in self._heads else float(self._fields(name)["elevation"].split()[0])

    def patterned_head(self, name: str) -> str | None:
        """Return a parameter that follows the head of a reservoir with a pattern."""
        head, pattern = self._heads.get(name, (0.0, ""))
        return self._patterns.total(f"head_of_{name}", [(head, pattern)]) if pattern else None

    def system_demand(self) -> str:
        """Return a parameter that follows the sum of all demands above zero."""
        terms = [(base, pattern) for demands in self._demands.values() for base, pattern, _ in demands]
        return self._patterns.total("system_demand", terms, least=0.0)

    def summed_demand(self, name: str) -> str | None:
        """Return a parameter that follows a junction's demand, or None if the node's own flow is the demand."""
        roles = [role for role in ("emitter", "overflow", "demand2") if f"{name}/{role}" in self._draft.nodes]
        if roles and (roles != ["demand2"] or self._text.follows_pressure):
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

    def _give(self, name: str, role: str, fields: Document, line: InputLine) -> None:
        if "type" in self._draft.nodes[name]:
            self._draft.attach(name, role, fields, line.number)
        else:
            self._draft.nodes[name] = fields | self._draft.nodes[name]

    def _demand(self, base: float, pattern: str) -> Document:
        text = self._text
        fields = {"type": "consumer" if base > 0 else "source", "flow": text.flow(abs(base))}
        if pattern:
            fields["load"] = self._patterns.load(pattern)
        if base > 0 and text.follows_pressure:
            least = text.number("minimum pressure", 0.0)
            self._draft.sections["defaults"]["consumer"] = {
                "cutoff_pressure": text.pressure(least),
                "rated_pressure": text.pressure(text.number("required pressure", least + 0.1, above=least)),
                "exponent": quantity(text.number("pressure exponent", 0.5)),
                "regulated": True,
            }
        return fields
