"""EPANET's pipes, pumps and valves, and what a status or a setting means for each."""

import re
from collections.abc import Callable
from functools import partial

from netsim.formats.importers.draft import finite, quantity
from netsim.formats.importers.epanet.curves import CurveSection, Points
from netsim.formats.importers.epanet.patterns import Patterns
from netsim.formats.importers.epanet.text import InputFile, InputLine
from netsim.network.document import Document

_LAWS = {"H-W": ("hazen_williams", "c_factor"), "D-W": ("swamee_jain", "roughness"), "C-M": ("manning", "manning_n")}
# The range of a law's coefficient, and the power of it to which the loss is proportional.
_COEFFICIENTS = {"c_factor": (1.0, 1e4, -1.852), "manning_n": (1e-6, 1.0, 2.0)}
UNLIMITED_FLOW = "1000 m3/s"
# The field that a setting gives, and a value of it at which the valve is wide open.
_VALVES = {
    "PRV": ("outlet_pressure", "1000 bar"),
    "PSV": ("inlet_pressure", "0.001 bar"),
    "PBV": ("fixed_drop", "0 bar"),
    "FCV": ("flow", UNLIMITED_FLOW),
    "TCV": ("minor_loss", ""),
    "GPV": ("curve", ""),
}
_NO_BORE = 0.011  # in or mm; design problems give such a bore to pipes that are not yet built
_SHORTEST, _NARROWEST, _WIDEST = 1.01e-6, 1.01e-5, 99.9  # m, just within the ranges of the fields
_CLOSED_NOTE = "Pipes of next to no bore are closed."
_HEAD_FLOW = 8.814 * 0.3048**4 * 1000 * 9.80665  # W that EPANET's horsepower gives to water
STATUSES = ("OPEN", "CLOSED", "ACTIVE")

Command = str | float  # one of STATUSES, or a setting


class Links:
    def __init__(self, text: InputFile, curves: CurveSection, patterns: Patterns) -> None:
        self._text, self._draft, self._curves, self._patterns = text, text.draft, curves, patterns
        self.kinds: dict[str, str] = {}
        self.commands: dict[str, list[Command]] = {}  # what each link's own line gives it, and then [STATUS]
        self._losses: dict[str, float] = {}  # of valves that are wide open
        self._powers: dict[str, float] = {}
        self._blocked: set[str] = set()  # pipes that pass nothing, even when they are opened
        self._too_rough: list[InputLine] = []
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
        if len(self._too_rough) == len(text.sections["PIPES"]) > 1:
            self._draft.refuse(
                "no pipe has a roughness smaller than its radius; if these are C factors, write Headloss H-W",
                self._too_rough[0].number,
            )
        self._draft.check()
        self._let_back()
        for line in text.sections["STATUS"]:
            with text.reading(line):
                self._status(line)
        for line in text.sections["ENERGY"]:
            with text.reading(line):
                self._efficiency(line)

    def _named_in_status(self, line: InputLine) -> list[str]:
        """Two names give a range: of numbers if both begin with one, and else in the order of their characters."""
        if len(line.words) <= 2:
            return line.words[:1]
        first, last = line.words[:2]
        links = [name for name, kind in self.kinds.items() if kind != "CV"]
        if _leading_number(first) and _leading_number(last):
            return [name for name in links if _leading_number(first) <= _leading_number(name) <= _leading_number(last)]
        return [name for name in links if first <= name <= last]

    def _status(self, line: InputLine) -> None:
        for name in self._named_in_status(line):
            command = self.command(name, line, max(len(line.words) - 1, 1))
            command = self.commands[name][0] if command == "ACTIVE" else command
            if self.kinds[name] == "PIPE" and not isinstance(command, str):
                self._text.note_oddity(name, "a number in [STATUS] does nothing to a pipe, as in EPANET")
            elif name not in self.patterned:  # a pattern overrides it from the start
                self.commands[name].append(command)
                self.apply(name, command)

    def _bore(self, line: InputLine, index: int) -> str:
        text, bore = self._text, line.value(index, "the diameter")
        if bore > 0:
            bore = text.limited(line.words[0], "diameter", bore, _NARROWEST / text.bore_size, _WIDEST / text.bore_size)
        return quantity(bore, text.bore_unit)

    def _pipe(self, line: InputLine) -> Document:
        text, name, key = self._text, line.words[0], _LAWS[self._text.formula][1]
        length, bore = line.value(3, "the length"), line.value(4, "the diameter")
        coefficient = line.value(5, "the roughness")
        if 0 < bore < _NO_BORE:
            self._blocked.add(name)
            self._draft.notes += [_CLOSED_NOTE] * (_CLOSED_NOTE not in self._draft.notes)
        if key == "c_factor" and coefficient == 0:
            self._blocked.add(name)
            text.note_oddity(name, "its C factor is 0, so it is closed")
            coefficient = 1.0
        elif key in _COEFFICIENTS and coefficient >= 0:
            least, most, power = _COEFFICIENTS[key]
            if (kept := min(max(coefficient, least), most)) != coefficient and length > 0:
                text.note_oddity(name, f"its {key} is outside netsim's range, so its length is scaled to the same loss")
                length, coefficient = max(length * (coefficient / kept) ** power, _SHORTEST / text.length_size), kept
        if length > 0:
            length = text.limited(name, "length", length, _SHORTEST / text.length_size)
        fields: Document = {
            "type": "pipe",
            "length": text.length(length),
            "diameter": quantity(1, text.bore_unit) if 0 < bore < _NO_BORE else self._bore(line, 4),
            key: quantity(coefficient),
        }
        if key == "roughness":
            fields |= self._roughness(line, coefficient * text.length_size / 1e3, float(fields["diameter"].split()[0]))
        has_loss = not line.word(6)[:1].isalpha()
        if has_loss and (loss := line.value(6, "the minor loss", 0.0)):
            fields["minor_loss"] = quantity(loss)
        at = 7 if has_loss or len(line.words) > 7 else 6
        status = line.keyword(at, ("OPEN", "CLOSED", "CV")) if line.word(at) else "OPEN"
        self.kinds[name] = "CV" if status == "CV" else "PIPE"
        if status == "CLOSED" or name in self._blocked:
            fields["status"] = "closed"
        return fields | ({"direction": "forward"} if status == "CV" else {})

    def _roughness(self, line: InputLine, roughness: float, bore: float) -> Document:
        """The roughness is in meters, and the bore in the file's unit."""
        fields: Document = {"roughness": quantity(1e3 * roughness, "mm")}
        if bore <= 0 or roughness < (1 - 1e-9) * bore * self._text.bore_size / 2:
            return fields
        if line.words[0] not in self._blocked:
            self._too_rough.append(line)
            self._text.note_oddity(
                line.words[0],
                "its roughness is not smaller than its radius, and may be a C factor; it is used as it stands, as in "
                "EPANET, far outside the range of the friction law",
            )
        return fields | {"any_roughness": True}

    def _pump(self, line: InputLine) -> Document:
        text, name = self._text, line.words[0]
        given, points = self._pump_keywords(line)
        fields: Document = {"type": "pump"}
        self.kinds[name], speed = "PUMP", finite(given.get("SPEE", 1))
        self.commands[name] = [speed]
        if "POWE" in given:
            if "HEAD" in given:
                text.note_oddity(name, "it has both POWER and HEAD, and its curve is left out, as in EPANET")
            self._powers[name] = finite(given["POWE"]) / (1.0 if text.is_us else 0.7457) * _HEAD_FLOW * text.gravity
            writers: dict[str, Callable[[float], str]] = {
                "constant_power": partial(self._power, name),
                "status": lambda speed: "open" if speed else "closed",
            }
        else:
            fields |= self._curves.of_pump(points or self._curves.points(given["HEAD"]))
            writers = {"speed": quantity}
        if "PATT" in given:
            return fields | _unusual(self._follow(name, given["PATT"], writers))
        return fields | _unusual({key: written(speed) for key, written in writers.items()})

    def _pump_keywords(self, line: InputLine) -> tuple[dict[str, str], Points]:
        """Version 1 has only numbers: a power; a head and a flow; or the shutoff head and two such points."""
        if line.word(3).lstrip(".")[:1].isdigit():
            numbers = [line.value(at, "the pump's curve") for at in range(3, len(line.words))]
            if len(numbers) == 1:
                return {"POWE": line.word(3)}, []
            if len(numbers) == 2:
                return {}, [(numbers[1], numbers[0])]
            if len(numbers) >= 5:
                return {}, [(0.0, numbers[0]), (numbers[2], numbers[1]), (numbers[4], numbers[3])]
        given = {line.key(at)[:4]: line.word(at + 1) for at in range(3, len(line.words) - 1, 2)}
        if set(given) - {"HEAD", "POWE", "SPEE", "PATT"} or not {"HEAD", "POWE"} & set(given):
            raise ValueError("expected either HEAD with a curve or POWER, and perhaps SPEED and PATTERN")
        if len(line.words) % 2 == 0:
            self._text.note_oddity(line.words[0], f"{line.words[-1][:40]} has no value, and is left out")
        return given, []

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

    def _power(self, name: str, speed: float) -> str:
        """A pump that stands still is closed, and keeps its rated power."""
        return quantity(float(f"{self._powers[name] * (speed or 1.0) ** 3 / 1e3:.7g}"), "kW")

    def _efficiency(self, line: InputLine) -> None:
        if line.key(0).startswith("GLOB") and line.key(1).startswith("EFFI") and "PUMP" in self.kinds.values():
            percent = self._text.limited("[ENERGY]", "efficiency", line.value(2, "the efficiency"), 1.0, 100.0)
            self._draft.sections["defaults"]["pump"] = {"efficiency": quantity(percent, "%")}
            self._draft.place(("defaults", "pump"), line.number)
        elif line.key(0) == "PUMP" and line.key(2).startswith("EFFI") and self.kinds.get(line.word(1)) == "PUMP":
            rows = self._curves.of_efficiency(line.words[1], line.word(3, "a curve"))
            if rows:
                self._draft.edges[line.words[1]]["efficiency"] = rows

    def _valve(self, line: InputLine) -> Document:
        text, name, word = self._text, line.words[0], line.key(4, "the type of valve")
        if (kind := word[:3]) not in _VALVES:
            raise ValueError(f"expected one of {', '.join(_VALVES)}; the valve type '{word}' is not supported")
        self.kinds[name] = kind
        self._losses[name] = text.limited(name, "minor loss", line.value(6, "the minor loss", 0.0), 0.0)
        if kind == "GPV":
            curve = self._curves.of_valve(name, line.word(5, "a curve"))
            return {"type": "restriction", "curve": curve}
        fields = {"type": "valve" if kind == "TCV" else "regulator"}
        if self._losses[name] or kind == "TCV":
            fields |= {"diameter": self._bore(line, 3)}
            fields |= {"minor_loss": quantity(self._losses[name])}
        self.commands[name] = [setting := line.value(5, "the setting")]
        return fields | self._setting(name, setting)

    def _setting(self, name: str, number: float) -> dict[str, str]:
        kind, text = self.kinds[name], self._text
        if kind != "FCV":
            number = text.limited(name, "setting", number, text.vacuum if kind in ("PRV", "PSV") else 0.0)
        written = {"FCV": text.flow(number), "TCV": quantity(number)}.get(
            kind, text.pressure(number, gauge=kind != "PBV")
        )
        return {_VALVES[kind][0]: written}

    def _let_back(self) -> None:
        """An FCV lets water pass backwards, and so does any valve that is fixed open. Without a loss it is bypassed."""
        places = (("CONTROLS", 1, 2), ("RULES", 2, 5))  # of a link's name and its status
        opened = {
            line.word(link)
            for section, link, status in places
            for line in self._text.sections[section]
            if line.key(status).startswith("OPEN")
        }
        for line in self._text.sections["STATUS"]:
            opened.update(self._named_in_status(line) if line.words[-1].upper().startswith("OPEN") else ())
        for name, kind in self.kinds.items():
            if kind == "FCV" or (kind in ("PRV", "PSV", "PBV") and name in opened and self._losses[name]):
                own = self._draft.edges[name]
                same = {key: own[key] for key in ("diameter", "minor_loss") if key in own}
                back = {"type": "check_valve", "from": own["to"], "to": own["from"]} | same
                self._draft.add("edges", f"{name}/reverse", back | ({} if kind == "FCV" else {"status": "closed"}))

    def command(self, name: str, line: InputLine, index: int) -> Command:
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
        closes = word == "CLOSED" or (number == 0 and kind in ("PIPE", "PUMP")) or name in self._blocked
        fields = {"status": "closed" if closes else "open"}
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


def _leading_number(name: str) -> int:
    digits = re.match(r"[0-9]{1,18}", name)
    return int(digits[0]) if digits else 0


def _unusual(fields: Document) -> Document:
    return {key: value for key, value in fields.items() if (key, value) not in (("status", "open"), ("speed", "1"))}
