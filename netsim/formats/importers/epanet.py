"""EPANET networks: their nodes, links, demands and patterns."""

from pathlib import Path

from netsim.errors import listing
from netsim.formats.importers.draft import Draft, duration_text, quantity
from netsim.formats.importers.epanet_controls import Controls
from netsim.formats.importers.epanet_links import Links
from netsim.formats.importers.epanet_text import Input, Line
from netsim.network.document import Document
from netsim.units.display import clock

_TEMPERATURE = "20 degC"


def read_epanet(path: Path) -> Draft:
    draft = Draft(path)
    text = Input(draft)
    density = 1000 * text.gravity
    draft.sections["fluid"] |= {
        "model": "liquid",
        "density": quantity(density, "kg/m3"),
        "viscosity": quantity(float(f"{1e3 * density * text.viscosity:.6g}"), "mPa s"),
        "heat_capacity": "4180 J/kg/K",
    }
    draft.notes += [" ".join(line.words) for line in text.sections["TITLE"][:3]]
    if duration := text.number(0.0, "TIMES", "DURA"):
        draft.notes.append(f"Its run lasts {clock(duration)}.")
    nodes = _Nodes(text)
    links = Links(text, nodes.curves, nodes.pattern)
    draft.check()
    nodes.add_demands()
    controls = Controls(text, links)
    draft.share_defaults("pipe", "c_factor", "roughness", "manning_n")
    draft.check()
    controls.apply_at_start()
    return draft


class _Nodes:
    def __init__(self, text: Input) -> None:
        self._text, self._draft = text, text.draft
        self._patterns: dict[str, list[float]] = {}
        self.curves: dict[str, list[tuple[float, float]]] = {}
        self._demands: dict[str, list[tuple[float, str, Line]]] = {}
        readers = {
            "PATTERNS": self._pattern_row,
            "CURVES": self._curve_row,
            "JUNCTIONS": self._junction,
            "RESERVOIRS": self._reservoir,
            "TANKS": self._tank,
            "COORDINATES": self._position,
        }
        for section, read in readers.items():
            for line in text.sections[section]:
                with text.reading(line):
                    read(line)

    def _pattern_row(self, line: Line) -> None:
        factors = [line.value(index, "a factor") for index in range(1, len(line.words))]
        self._patterns.setdefault(line.words[0], []).extend(factors)

    def _curve_row(self, line: Line) -> None:
        point = line.value(1, "x"), line.value(2, "y")
        self.curves.setdefault(line.words[0], []).append(point)

    def _position(self, line: Line) -> None:
        if line.words[0] in self._draft.nodes:
            self._draft.nodes[line.words[0]]["position"] = [quantity(line.value(at, "a coordinate")) for at in (1, 2)]

    def pattern(self, name: str, path: str, scale: float = 1.0, unit: str = "") -> str:
        """Let an input follow a pattern, and return its value at the start."""
        if name not in self._patterns:
            raise ValueError(f"there is no pattern '{name}'")
        factors = self._patterns[name] or [1.0]
        step = self._text.number(3600.0, "TIMES", "PATT", "TIME") or 3600.0
        first, into = divmod(self._text.number(0.0, "TIMES", "PATT", "START"), step)
        rows: list[list[str]] = []
        for index in range(len(factors) + bool(into)):
            value = quantity(scale * factors[(int(first) + index) % len(factors)], unit)
            if not rows or value != rows[-1][1]:
                rows.append([duration_text(max(index * step - into, 0.0)), value])
        if len(rows) > 1:
            self._draft.sections["profiles"][path] = {"repeat": duration_text(step * len(factors)), "rows": rows}
        return rows[0][1]

    def _junction(self, line: Line) -> None:
        name = line.words[0]
        self._draft.add(
            "nodes", name, {"elevation": self._text.length(line.value(1, "the elevation", 0.0))}, line.number
        )
        self._demands[name] = [(line.value(2, "the demand", 0.0), line.word(3), line)]

    def _reservoir(self, line: Line) -> None:
        name, head = line.words[0], line.value(1, "the head")
        fields = {"type": "source", "pressure": self._text.pressure(0.0), "temperature": _TEMPERATURE}
        self._draft.add("nodes", name, fields | {"elevation": self._text.length(head)}, line.number)
        if pattern := line.word(2):
            elevation = self.pattern(pattern, f"nodes.{name}.elevation", head, self._text.length_unit)
            self._draft.nodes[name]["elevation"] = elevation

    def _tank(self, line: Line) -> None:
        if len(line.words) <= 3:
            self._reservoir(line)
            return
        keys, text = ("elevation", "level", "min_level", "max_level", "diameter"), self._text
        numbers = {key: line.value(at, f"the {key}") for at, key in enumerate(keys, 1)}
        fields: Document = {"type": "tank"} | {key: text.length(number) for key, number in numbers.items()}
        curve = line.word(7).strip("*")
        if curve or not numbers["diameter"]:
            for key in keys[4 if curve else 2 :]:
                del fields[key]
        if curve:
            if curve not in self.curves:
                raise ValueError(f"there is no curve '{curve}'")
            fields["volumes"] = [[text.length(x), quantity(y, f"{text.length_unit}3")] for x, y in self.curves[curve]]
        if line.key(8) == "YES":
            raise ValueError("a tank that overflows is not supported, and it would change the flows")
        self._draft.add("nodes", line.words[0], fields, line.number)

    def add_demands(self) -> None:
        text, listed = self._text, set[str]()
        for line in (line for line in text.sections["DEMANDS"] if line.key(0) != "MULTIPLY"):
            with text.reading(line):
                if self._is_junction(line):  # the first takes the place of the junction's own
                    earlier = self._demands[line.words[0]] if line.words[0] in listed else []
                    self._demands[line.words[0]] = [*earlier, (line.value(1, "the demand"), line.word(2), line)]
                    listed.add(line.words[0])
        default = text.setting("OPTIONS", "PATT")
        usual = default.words[0] if default else "1"
        factor = text.number(text.number(1.0, "DEMANDS", "MULTIPLY"), "OPTIONS", "DEMAND", "MULT")
        for name, demands in self._demands.items():
            merged: dict[str, float] = {}
            for base, pattern, _ in demands:
                key = pattern or usual * (usual in self._patterns)
                merged[key] = merged.get(key, 0.0) + base * factor
            with text.reading(demands[0][2]):
                for number, (pattern, base) in enumerate((item for item in merged.items() if item[1]), 1):
                    self._give(name, f"demand{number}", self._demand(base, pattern))
        exponent = quantity(text.number(0.5, "OPTIONS", "EMIT", "EXPO"))
        for line in text.sections["EMITTERS"]:
            with text.reading(line):
                if self._is_junction(line) and (rate := line.value(1, "the coefficient")):
                    rated = {"flow": text.flow(rate), "rated_pressure": text.pressure(1.0), "exponent": exponent}
                    self._give(line.words[0], "emitter", {"type": "leak"} | rated)
        if unread := [name for name in ("VERTICES", "LABELS", "TAGS") if text.sections[name]]:
            self._draft.notes.append(f"The map's {listing(name.lower() for name in unread)} are left out.")

    def _is_junction(self, line: Line) -> bool:
        if line.words[0] not in self._draft.nodes:
            raise ValueError("there is no such node")
        return line.words[0] in self._demands

    def _give(self, name: str, role: str, fields: Document) -> None:
        if "type" in self._draft.nodes[name]:
            self._draft.attach(name, role, fields)
        else:
            self._draft.nodes[name] = fields | self._draft.nodes[name]

    def _demand(self, base: float, pattern: str) -> Document:
        text, parameters = self._text, self._draft.sections["parameters"]
        fields = {"type": "consumer" if base > 0 else "source", "flow": text.flow(abs(base))}
        if pattern:
            name = f"pattern_{pattern.replace('.', '_').replace('*', '_')}"
            if name not in parameters:
                parameters[name] = self.pattern(pattern, name)
            fields["load"] = f"${name}"
        if base > 0 and text.follows_pressure:
            least = text.number(0.0, "OPTIONS", "MINIMUM", "PRES")
            self._draft.sections["defaults"]["consumer"] = {
                "cutoff_pressure": text.pressure(least),
                "rated_pressure": text.pressure(text.number(least + 0.1, "OPTIONS", "REQUIRED", "PRES")),
                "exponent": quantity(text.number(0.5, "OPTIONS", "PRESSURE", "EXPO")),
                "regulated": True,
            }
        return fields
