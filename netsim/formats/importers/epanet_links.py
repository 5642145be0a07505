"""EPANET's pipes, pumps and valves, and what a status or a setting means for each."""

from collections.abc import Callable
from functools import partial

from netsim.formats.importers.draft import finite, quantity
from netsim.formats.importers.epanet_patterns import Patterns
from netsim.formats.importers.epanet_text import Input, Line
from netsim.network.document import Document

_LAWS = {"H-W": ("hazen_williams", "c_factor"), "D-W": ("swamee_jain", "roughness"), "C-M": ("manning", "manning_n")}
# The field that a setting gives, and a value of it at which the valve is wide open.
_VALVES = {
    "PRV": ("outlet_pressure", "1000 bar"),
    "PSV": ("inlet_pressure", "0.001 bar"),
    "PBV": ("fixed_drop", "0 bar"),
    "FCV": ("flow", "1000 m3/s"),
    "TCV": ("minor_loss", ""),
    "GPV": ("curve", ""),
}
_NO_BORE = 0.011  # in or mm; design problems give such a bore to pipes that are not yet built
_CLOSED_NOTE = "Pipes of next to no bore are closed."
_HEAD_FLOW = 8.814 * 0.3048**4 * 1000 * 9.80665  # W that EPANET's horsepower gives to water
STATUSES = ("OPEN", "CLOSED", "ACTIVE")

Command = str | float  # one of STATUSES, or a setting


class Links:
    def __init__(self, text: Input, curves: dict[str, list[tuple[float, float]]], patterns: Patterns) -> None:
        self._text, self._draft, self._curves, self._patterns = text, text.draft, curves, patterns
        self.kinds: dict[str, str] = {}
        self.commands: dict[str, list[Command]] = {}  # what each link's own line gives it, and then [STATUS]
        self._losses: dict[str, float] = {}  # of valves that are wide open
        self._powers: dict[str, float] = {}
        self.patterned: dict[str, dict[str, str]] = {}  # pumps, with the fields that give each back to its pattern
        self._controlled = {line.word(1) for line in text.sections["CONTROLS"]}
        law = _LAWS[text.formula][0]
        self._draft.sections["defaults"]["pipe"] = {"friction": law}
        if text.formula != "D-W":
            self._draft.sections["defaults"]["pipe"]["low_flow"] = "law"
        for section, read in (("PIPES", self._pipe), ("PUMPS", self._pump), ("VALVES", self._valve)):
            for line in text.sections[section]:
                with text.reading(line):
                    ends = {"from": line.word(1, "two nodes"), "to": line.word(2, "two nodes")}
                    for node in (node for node in ends.values() if node not in self._draft.nodes):
                        raise ValueError(f"there is no node '{node}'")
                    self.commands[line.words[0]] = ["OPEN"]
                    fields = read(line)
                    self._draft.add("edges", line.words[0], {"type": fields["type"]} | ends | fields, line.number)
        self._draft.check()
        self._let_back()
        for line in text.sections["STATUS"]:
            with text.reading(line):
                self._status(line)
        for line in text.sections["ENERGY"]:
            with text.reading(line):
                self._efficiency(line)

    def _status(self, line: Line) -> None:
        if len(line.words) > 2:
            raise ValueError("a range of links is not supported; give each its own line")
        name = line.words[0]
        command = self.command(name, line, 1)
        if name not in self.patterned:  # a pattern overrides it from the start
            self.commands[name].append(command)
            self.apply(name, command)

    def _curve(self, name: str) -> list[tuple[float, float]]:
        if name not in self._curves:
            raise ValueError(f"there is no curve '{name}'")
        return self._curves[name]

    def _pipe(self, line: Line) -> Document:
        text, key = self._text, _LAWS[self._text.formula][1]
        fields = {
            "type": "pipe",
            "length": text.length(line.value(3, "the length")),
            "diameter": quantity(line.value(4, "the diameter"), text.bore_unit),
            key: quantity(line.value(5, "the roughness")),
        }
        if 0 < line.value(4, "") < _NO_BORE:
            self._draft.notes += [_CLOSED_NOTE] * (_CLOSED_NOTE not in self._draft.notes)
            fields |= {"diameter": quantity(1, text.bore_unit), "status": "closed"}
        if key == "roughness":
            fields[key] = quantity(finite(fields[key]) * (0.3048 if text.is_us else 1.0), "mm")
        status = line.key(len(line.words) - 1) if len(line.words) == 7 and line.word(6)[:1].isalpha() else line.key(7)
        if status not in ("", "OPEN", "CLOSED", "CV"):
            raise ValueError(f"expected Open, Closed or CV, got '{status}'")
        if not line.word(6)[:1].isalpha() and (loss := line.value(6, "the minor loss", 0.0)):
            fields["minor_loss"] = quantity(loss)
        self.kinds[line.words[0]] = "CV" if status == "CV" else "PIPE"
        return fields | {"CV": {"direction": "forward"}, "CLOSED": {"status": "closed"}}.get(status, {})

    def _pump(self, line: Line) -> Document:
        text, name = self._text, line.words[0]
        given = {
            line.key(at)[:4]: line.word(at + 1, f"a value for {line.word(at)}") for at in range(3, len(line.words), 2)
        }
        if set(given) - {"HEAD", "POWE", "SPEE", "PATT"} or ("HEAD" in given) == ("POWE" in given):
            raise ValueError("expected either HEAD with a curve or POWER, and perhaps SPEED and PATTERN")
        fields: Document = {"type": "pump"}
        self.kinds[name], speed = "PUMP", finite(given.get("SPEE", 1))
        self.commands[name] = [speed]
        if "POWE" in given:
            self._powers[name] = finite(given["POWE"]) / (1.0 if text.is_us else 0.7457) * _HEAD_FLOW * text.gravity
            writers: dict[str, Callable[[float], str]] = {
                "constant_power": partial(self._power, name),
                "status": lambda speed: "open" if speed else "closed",
            }
        else:
            fields, writers = fields | self._head_curve(given["HEAD"]), {"speed": quantity}
        if "PATT" in given:
            return fields | _unusual(self._follow(name, given["PATT"], writers))
        return fields | _unusual({key: written(speed) for key, written in writers.items()})

    def _follow(self, name: str, pattern: str, writers: dict[str, Callable[[float], str]]) -> dict[str, str]:
        """A rule cannot set what a profile moves, so a pump with controls follows its pattern through parameters."""
        fields = {
            key: self._patterns.parameter(pattern, f"{key}_of_{name}", written)
            if name in self._controlled
            else self._patterns.follow(pattern, f"edges.{name}.{key}", written)
            for key, written in writers.items()
        }
        self.patterned[name] = {"status": "open"} | fields if name in self._controlled else {}
        return fields

    def _head_curve(self, curve: str) -> Document:
        text, fields = self._text, Document()
        rows = self._curve(curve)
        fields["curve"] = [[text.flow(flow), text.length(head)] for flow, head in rows]
        if len(rows) != 1 and not (len(rows) == 3 and rows[0][0] == 0):
            fields["interpolation"] = "linear"
            if rows[0][0] > 0:  # EPANET shuts the pump above the first point's head
                fields["curve"].insert(0, [text.flow(0), text.length(rows[0][1] * (1 + 1e-6))])
        return fields

    def _power(self, name: str, speed: float) -> str:
        """A pump that stands still is closed, and keeps its rated power."""
        return quantity(float(f"{self._powers[name] * (speed or 1.0) ** 3 / 1e3:.7g}"), "kW")

    def _efficiency(self, line: Line) -> None:
        if line.key(0).startswith("GLOB") and line.key(1).startswith("EFFI") and "PUMP" in self.kinds.values():
            self._draft.sections["defaults"]["pump"] = {"efficiency": quantity(line.value(2, "the efficiency"), "%")}
            self._draft.place(("defaults", "pump"), line.number)
        elif line.key(0) == "PUMP" and line.key(2).startswith("EFFI") and self.kinds.get(line.word(1)) == "PUMP":
            rows = [[self._text.flow(x), quantity(y, "%")] for x, y in self._curve(line.word(3, "a curve"))]
            self._draft.edges[line.words[1]]["efficiency"] = rows

    def _valve(self, line: Line) -> Document:
        text, name, kind = self._text, line.words[0], line.key(4, "the type of valve")
        if kind not in _VALVES:
            raise ValueError(f"expected one of {', '.join(_VALVES)}; the valve type '{kind}' is not supported")
        self.kinds[name], self._losses[name] = kind, line.value(6, "the minor loss", 0.0)
        if kind == "GPV":
            rows = self._curve(line.word(5, "a curve"))
            curve = [[text.flow(flow), text.pressure(text.as_pressure(head), gauge=False)] for flow, head in rows]
            return {"type": "restriction", "curve": curve}
        fields = {"type": "valve" if kind == "TCV" else "regulator"}
        if self._losses[name] or kind == "TCV":
            fields |= {"diameter": quantity(line.value(3, "the diameter"), text.bore_unit)}
            fields |= {"minor_loss": quantity(self._losses[name])}
        self.commands[name] = [setting := line.value(5, "the setting")]
        return fields | self._setting(name, setting)

    def _setting(self, name: str, number: float) -> dict[str, str]:
        kind, text = self.kinds[name], self._text
        written = {"FCV": text.flow(number), "TCV": quantity(number)}.get(
            kind, text.pressure(number, gauge=kind != "PBV")
        )
        return {_VALVES[kind][0]: written}

    def _let_back(self) -> None:
        """An FCV lets water pass backwards, and so does any valve that is fixed open. Without a loss it is bypassed."""
        places = (("STATUS", 0, 1), ("CONTROLS", 1, 2), ("RULES", 2, 5))  # of a link's name and its status
        opened = {
            line.word(link)
            for section, link, status in places
            for line in self._text.sections[section]
            if line.key(status).startswith("OPEN")
        }
        for name, kind in self.kinds.items():
            if kind == "FCV" or (kind in ("PRV", "PSV", "PBV") and name in opened and self._losses[name]):
                own = self._draft.edges[name]
                same = {key: own[key] for key in ("diameter", "minor_loss") if key in own}
                back = {"type": "check_valve", "from": own["to"], "to": own["from"]} | same
                self._draft.add("edges", f"{name}/reverse", back | ({} if kind == "FCV" else {"status": "closed"}))

    def command(self, name: str, line: Line, index: int) -> Command:
        """Read the status or the setting that a line gives to a link."""
        if name not in self.kinds:
            raise ValueError(f"there is no link '{name}'")
        kind, word = self.kinds[name], line.key(index, "a status or a setting")
        command: Command = line.keyword(index, STATUSES) if word.startswith(STATUSES) else finite(word)
        if kind == "CV" or (kind == "GPV" and not isinstance(command, str)):
            raise ValueError("this link cannot be set so")
        if kind in ("PIPE", "PUMP") and not isinstance(command, str) and command < 0:
            raise ValueError(f"expected a setting of at least 0, got {word}")
        return command

    def changes(self, name: str, word: Command) -> dict[str, dict[str, str]]:
        """Return the new fields, by edge."""
        kind, number = self.kinds[name], None if isinstance(word, str) else word
        fields = {"status": "closed" if word == "CLOSED" or (number == 0 and kind in ("PIPE", "PUMP")) else "open"}
        if kind == "PUMP" and fields["status"] == "open":
            if name in self._powers:
                fields["constant_power"] = self._power(name, number or 1.0)
            else:
                fields["speed"] = quantity(number or 1.0)
        elif kind in _VALVES and number is not None:
            fields |= self._setting(name, number)
        elif kind == "TCV" and word == "OPEN":
            fields["minor_loss"] = quantity(self._losses[name])
        elif kind in _VALVES and kind != "GPV" and word == "OPEN":  # it stops regulating
            fields |= {_VALVES[kind][0]: _VALVES[kind][1]} if self._losses[name] else {"status": "bypassed"}
        found = {name: fields}
        if f"{name}/reverse" in self._draft.edges:
            lets_back = fields["status"] == "open" and (kind == "FCV" or word == "OPEN")
            found[f"{name}/reverse"] = {"status": "open" if lets_back else "closed"}
        return found

    def apply(self, name: str, word: Command) -> None:
        for edge, fields in self.changes(name, word).items():
            followed = {key: one for key, one in self.patterned.get(edge, {}).items() if one.startswith("$")}
            # A parameter's own value is that of time zero; in a run its profile takes over.
            self._draft.sections["parameters"] |= {
                one[1:]: fields[key] for key, one in followed.items() if key in fields
            }
            self._draft.edges[edge] = _unusual(self._draft.edges[edge] | fields | followed)


def _unusual(fields: Document) -> Document:
    return {key: value for key, value in fields.items() if (key, value) not in (("status", "open"), ("speed", "1"))}
