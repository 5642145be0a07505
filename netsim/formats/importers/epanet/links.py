"""EPANET's pipes, pumps and valves, and what a status or a setting means for each.

EPANET's types of link are PIPE, CV (a pipe with a check valve), PUMP, and six valves: PRV (pressure reducing), PSV
(pressure sustaining), PBV (pressure breaker), FCV (flow control), TCV (throttle control) and GPV (general purpose).
"""

import re
from functools import partial
from typing import NamedTuple

from netsim.formats.importers.draft import finite, number_in, quantity
from netsim.formats.importers.epanet.curves import CurveConverter, CurvePoints
from netsim.formats.importers.epanet.input_file import InputFile
from netsim.formats.importers.epanet.patterns import FactorWriter, PatternConverter
from netsim.formats.importers.epanet.text import InputLine
from netsim.network.document import Document


class _ValveSetting(NamedTuple):
    """What the setting of a type of valve becomes."""

    field: str
    wide_open: str = ""  # a value of that field at which the valve does not throttle


# For each headloss formula: our friction law, and the field that takes the file's roughness.
_FRICTION_LAWS = {
    "H-W": ("hazen_williams", "c_factor"),
    "D-W": ("swamee_jain", "roughness"),
    "C-M": ("manning", "manning_n"),
}
# The range of a law's coefficient, and the power of it to which the loss is proportional.
_COEFFICIENT_RANGES = {"c_factor": (1.0, 1e4, -1.852), "manning_n": (1e-6, 1.0, 2.0)}
UNLIMITED_FLOW = "1000 m3/s"
_VALVES = {
    "PRV": _ValveSetting("outlet_pressure", "1000 bar"),
    "PSV": _ValveSetting("inlet_pressure", "0.001 bar"),
    "PBV": _ValveSetting("fixed_drop", "0 bar"),
    "FCV": _ValveSetting("flow", UNLIMITED_FLOW),
    "TCV": _ValveSetting("minor_loss"),
    "GPV": _ValveSetting("curve"),
}
_NO_BORE = 0.011  # in or mm; design problems give a smaller bore to pipes that are not yet built
_SHORTEST, _NARROWEST, _WIDEST = 1.01e-6, 1.01e-5, 99.9  # m, just within the ranges of the fields
_NO_BORE_REMARK = "Pipes of next to no bore are closed."
_HORSEPOWER = 8.814 * 0.3048**4 * 1000 * 9.80665  # W; EPANET's horsepower lifts 1 ft³/s of water by 8.814 ft
_KW_PER_HORSEPOWER = 0.7457
STATUSES = ("OPEN", "CLOSED", "ACTIVE")

Command = str | float  # what a line tells a link to do: one of STATUSES, or a setting


class LinkConverter:
    """Adds the links to the draft as edges, and translates commands into changes of their fields."""

    def __init__(self, inp: InputFile, curves: CurveConverter, patterns: PatternConverter) -> None:
        self._inp = inp
        self._draft = inp.draft
        self._units = inp.units
        self._curves = curves
        self._patterns = patterns
        self.types: dict[str, str] = {}  # EPANET's type of each link
        self.initial_commands: dict[str, list[Command]] = {}  # from each link's own line, and then from [STATUS]
        # Each pump that has a pattern. If it also has controls, these fields give it back to the pattern.
        self.patterned_pumps: dict[str, dict[str, str]] = {}
        self._minor_losses: dict[str, float] = {}  # of valves, when they are wide open
        self._rated_powers: dict[str, float] = {}  # W, of pumps of constant power
        self._blocked: set[str] = set()  # pipes that pass nothing, even when they are opened
        self._too_rough: list[InputLine] = []  # pipes whose roughness reaches their radius
        self._controlled = {line.word(1) for line in inp.sections["CONTROLS"]}

    def add_links(self) -> None:
        """Add the pipes, pumps and valves, in their initial status. Raises InputError if any has a fault."""
        inp, draft = self._inp, self._draft
        law, _ = _FRICTION_LAWS[inp.headloss_formula]
        draft.sections["defaults"]["pipe"] = {"friction": law}
        if inp.headloss_formula != "D-W":
            draft.sections["defaults"]["pipe"]["low_flow"] = "law"
        for section, read_fields in (("PIPES", self._pipe), ("PUMPS", self._pump), ("VALVES", self._valve)):
            for line in inp.sections[section]:
                with inp.reading(line):
                    ends = self._ends(line)
                    self.initial_commands[line.words[0]] = ["OPEN"]
                    fields = read_fields(line)
                    draft.add("edges", line.words[0], {"type": fields["type"]} | ends | fields, line.number)
        if len(self._too_rough) == len(inp.sections["PIPES"]) > 1:
            draft.refuse(
                "no pipe has a roughness smaller than its radius; if these are C factors, write Headloss H-W",
                self._too_rough[0].number,
            )
        draft.raise_faults()
        self._add_reverse_valves()
        for section, read in (("STATUS", self._read_status), ("ENERGY", self._read_efficiency)):
            for line in inp.sections[section]:
                with inp.reading(line):
                    read(line)

    def _ends(self, line: InputLine) -> dict[str, str]:
        ends = {"from": line.word(1, "two nodes"), "to": line.word(2, "two nodes")}
        for node in ends.values():
            if node not in self._draft.nodes:
                raise ValueError(f"there is no node '{node}'")
        return ends

    def _diameter(self, line: InputLine, index: int) -> str:
        diameter = line.value(index, "the diameter")
        if diameter > 0:  # Any other is left for the field's own check to refuse.
            size = self._units.diameter_size
            diameter = self._inp.clamp(line.words[0], "diameter", diameter, _NARROWEST / size, _WIDEST / size)
        return quantity(diameter, self._units.diameter_unit)

    def _pipe(self, line: InputLine) -> Document:
        """Return the fields for the line `ID NODE1 NODE2 LENGTH DIAMETER ROUGHNESS [MINOR_LOSS] [STATUS]`."""
        name, units = line.words[0], self._units
        _, key = _FRICTION_LAWS[self._inp.headloss_formula]
        length = line.value(3, "the length")
        has_no_bore = 0 < line.value(4, "the diameter") < _NO_BORE
        coefficient = line.value(5, "the roughness")
        if has_no_bore:
            self._blocked.add(name)
            if _NO_BORE_REMARK not in self._draft.description:
                self._draft.description.append(_NO_BORE_REMARK)
        length, coefficient = self._within_ranges(name, key, length, coefficient)
        fields: Document = {
            "type": "pipe",
            "length": units.length(length),
            "diameter": quantity(1, units.diameter_unit) if has_no_bore else self._diameter(line, 4),
            key: quantity(coefficient),
        }
        if key == "roughness":  # The file gives it in mm, or in thousandths of a foot.
            fields |= self._roughness(line, coefficient * units.length_size / 1e3, number_in(fields["diameter"]))
        has_loss = not line.word(6)[:1].isalpha()
        if has_loss and (loss := line.value(6, "the minor loss", 0.0)):
            fields["minor_loss"] = quantity(loss)
        status_index = 7 if has_loss or len(line.words) > 7 else 6
        status = line.keyword(status_index, ("OPEN", "CLOSED", "CV")) if line.word(status_index) else "OPEN"
        self.types[name] = "CV" if status == "CV" else "PIPE"
        if status == "CLOSED" or name in self._blocked:
            fields["status"] = "closed"
        if status == "CV":
            fields["direction"] = "forward"
        return fields

    def _within_ranges(self, pipe: str, key: str, length: float, coefficient: float) -> tuple[float, float]:
        """Return a pipe's length and the coefficient of its friction law, moved into the ranges of our fields."""
        inp = self._inp
        shortest = _SHORTEST / self._units.length_size
        if key == "c_factor" and coefficient == 0:
            self._blocked.add(pipe)
            inp.warn_about(pipe, "its C factor is 0, so it is closed")
            coefficient = 1.0
        elif key in _COEFFICIENT_RANGES and coefficient >= 0:
            least, most, power = _COEFFICIENT_RANGES[key]
            clamped = min(max(coefficient, least), most)
            if clamped != coefficient and length > 0:
                inp.warn_about(pipe, f"its {key} is outside netsim's range, so its length is scaled to the same loss")
                length = max(length * (coefficient / clamped) ** power, shortest)
                coefficient = clamped
        if length > 0:
            length = inp.clamp(pipe, "length", length, shortest)
        return length, coefficient

    def _roughness(self, line: InputLine, roughness: float, diameter: float) -> Document:
        """Return the fields for a roughness in meters. The diameter is in the file's unit."""
        fields: Document = {"roughness": quantity(1e3 * roughness, "mm")}
        if diameter <= 0 or roughness < (1 - 1e-9) * diameter * self._units.diameter_size / 2:
            return fields
        if line.words[0] not in self._blocked:
            self._too_rough.append(line)
            self._inp.warn_about(
                line.words[0],
                "its roughness is not smaller than its radius, and may be a C factor; it is used as it stands, as in "
                "EPANET, far outside the range of the friction law",
            )
        return fields | {"any_roughness": True}

    def _pump(self, line: InputLine) -> Document:
        """Return the fields for the line `ID NODE1 NODE2 KEYWORD VALUE ...`."""
        name, units = line.words[0], self._units
        keywords, points = self._pump_keywords(line)
        speed = finite(keywords.get("SPEE", 1))
        self.types[name] = "PUMP"
        self.initial_commands[name] = [speed]
        fields: Document = {"type": "pump"}
        writers: dict[str, FactorWriter]  # for the fields that depend on the speed
        if "POWE" in keywords:
            if "HEAD" in keywords:
                self._inp.warn_about(name, "it has both POWER and HEAD, and its curve is left out, as in EPANET")
            horsepower = finite(keywords["POWE"]) / (1.0 if units.is_us else _KW_PER_HORSEPOWER)
            self._rated_powers[name] = horsepower * _HORSEPOWER * units.specific_gravity
            writers = {
                "constant_power": partial(self._power, name),
                "status": lambda speed: "open" if speed else "closed",
            }
        else:
            fields |= self._curves.pump_fields(points or self._curves.points(keywords["HEAD"]))
            writers = {"speed": quantity}
        if "PATT" in keywords:
            return fields | _without_defaults(self._follow_pattern(name, keywords["PATT"], writers))
        return fields | _without_defaults({key: write(speed) for key, write in writers.items()})

    def _pump_keywords(self, line: InputLine) -> tuple[dict[str, str], CurvePoints]:
        """Return a pump's values by the first four letters of their keywords, and any curve that the line itself holds.

        EPANET 1 writes only numbers: a power; a head and a flow; or the shutoff head and two such points.
        """
        if line.word(3).lstrip(".")[:1].isdigit():
            numbers = [line.value(index, "the pump's curve") for index in range(3, len(line.words))]
            if len(numbers) == 1:
                return {"POWE": line.word(3)}, []
            if len(numbers) == 2:
                return {}, [(numbers[1], numbers[0])]
            if len(numbers) >= 5:
                return {}, [(0.0, numbers[0]), (numbers[2], numbers[1]), (numbers[4], numbers[3])]
        keywords = {line.key(index)[:4]: line.word(index + 1) for index in range(3, len(line.words) - 1, 2)}
        if set(keywords) - {"HEAD", "POWE", "SPEE", "PATT"} or not {"HEAD", "POWE"} & set(keywords):
            raise ValueError("expected either HEAD with a curve or POWER, and perhaps SPEED and PATTERN")
        if len(line.words) % 2 == 0:
            self._inp.warn_about(line.words[0], f"{line.words[-1][:40]} has no value, and is left out")
        return keywords, []

    def _follow_pattern(self, pump: str, pattern: str, writers: dict[str, FactorWriter]) -> dict[str, str]:
        """Let a pump follow a pattern of speeds, and return its fields.

        A rule cannot set what a profile moves, so a pump with controls follows its pattern through parameters.
        """
        fields = {}
        for key, write in writers.items():
            if pump in self._controlled:
                fields[key] = self._patterns.parameter(pattern, f"{key}_of_{pump}", write)
            else:
                fields[key] = self._patterns.follow(pattern, f"edges.{pump}.{key}", write)
        self.patterned_pumps[pump] = ({"status": "open"} | fields) if pump in self._controlled else {}
        return fields

    def _power(self, pump: str, speed: float) -> str:
        """Return the power at a relative speed. A pump that stands still is closed, and keeps its rated power."""
        return quantity(float(f"{self._rated_powers[pump] * (speed or 1.0) ** 3 / 1e3:.7g}"), "kW")

    def _read_efficiency(self, line: InputLine) -> None:
        """Read `GLOBAL EFFICIENCY percent` or `PUMP id EFFICIENCY curve`. The rest of [ENERGY] is about prices."""
        if line.key(0).startswith("GLOB") and line.key(1).startswith("EFFI") and "PUMP" in self.types.values():
            percent = self._inp.clamp("[ENERGY]", "efficiency", line.value(2, "the efficiency"), 1.0, 100.0)
            self._draft.sections["defaults"]["pump"] = {"efficiency": quantity(percent, "%")}
            self._draft.record_line(("defaults", "pump"), line.number)
        elif line.key(0) == "PUMP" and line.key(2).startswith("EFFI") and self.types.get(line.word(1)) == "PUMP":
            rows = self._curves.efficiency_table(line.words[1], line.word(3, "a curve"))
            if rows:
                self._draft.edges[line.words[1]]["efficiency"] = rows

    def _valve(self, line: InputLine) -> Document:
        """Return the fields for the line `ID NODE1 NODE2 DIAMETER TYPE SETTING [MINOR_LOSS]`."""
        name = line.words[0]
        word = line.key(4, "the type of valve")
        link_type = word[:3]
        if link_type not in _VALVES:
            raise ValueError(f"expected one of {', '.join(_VALVES)}; the valve type '{word}' is not supported")
        self.types[name] = link_type
        self._minor_losses[name] = self._inp.clamp(name, "minor loss", line.value(6, "the minor loss", 0.0), 0.0)
        if link_type == "GPV":
            return {"type": "restriction", "curve": self._curves.loss_table(name, line.word(5, "a curve"))}
        fields = {"type": "valve" if link_type == "TCV" else "regulator"}
        if self._minor_losses[name] or link_type == "TCV":
            fields["diameter"] = self._diameter(line, 3)
            fields["minor_loss"] = quantity(self._minor_losses[name])
        setting = line.value(5, "the setting")
        self.initial_commands[name] = [setting]
        return fields | self._setting_field(name, setting)

    def _setting_field(self, valve: str, setting: float) -> dict[str, str]:
        link_type, units = self.types[valve], self._units
        if link_type == "FCV":
            value = units.flow(setting)
        elif link_type == "TCV":
            value = quantity(self._inp.clamp(valve, "setting", setting, 0.0))
        elif link_type == "PBV":
            value = units.pressure(self._inp.clamp(valve, "setting", setting, 0.0), gauge=False)
        else:
            value = units.pressure(self._inp.clamp(valve, "setting", setting, units.vacuum))
        return {_VALVES[link_type].field: value}

    def _add_reverse_valves(self) -> None:
        """Add a check valve `NAME/reverse` against each valve that can pass water backwards, as our regulator cannot.

        An FCV always can, and any other valve while it is fixed open. An open valve with no loss is bypassed instead.
        """
        ever_opened = self._ever_opened()
        for name, link_type in self.types.items():
            opens_with_loss = link_type in ("PRV", "PSV", "PBV") and name in ever_opened and self._minor_losses[name]
            if link_type == "FCV" or opens_with_loss:
                valve = self._draft.edges[name]
                fields = {"type": "check_valve", "from": valve["to"], "to": valve["from"]}
                fields |= {key: valve[key] for key in ("diameter", "minor_loss") if key in valve}
                if link_type != "FCV":
                    fields["status"] = "closed"
                self._draft.add("edges", f"{name}/reverse", fields)

    def _ever_opened(self) -> set[str]:
        """Return the links that a control, a rule or [STATUS] may fix open."""
        sections = self._inp.sections
        links = {line.word(1) for line in sections["CONTROLS"] if line.key(2).startswith("OPEN")}
        links |= {line.word(2) for line in sections["RULES"] if line.key(5).startswith("OPEN")}
        for line in sections["STATUS"]:
            if line.words[-1].upper().startswith("OPEN"):
                links.update(self._named_in_status(line))
        return links

    def _named_in_status(self, line: InputLine) -> list[str]:
        """Return the links that a line of [STATUS] names.

        Two names give a range: of numbers if both begin with one, and otherwise in the order of their characters.
        """
        if len(line.words) <= 2:
            return line.words[:1]
        first, last = line.words[:2]
        links = [name for name, link_type in self.types.items() if link_type != "CV"]
        if _leading_number(first) and _leading_number(last):
            return [name for name in links if _leading_number(first) <= _leading_number(name) <= _leading_number(last)]
        return [name for name in links if first <= name <= last]

    def _read_status(self, line: InputLine) -> None:
        for name in self._named_in_status(line):
            command = self.read_command(name, line, max(len(line.words) - 1, 1))
            if command == "ACTIVE":
                command = self.initial_commands[name][0]
            if self.types[name] == "PIPE" and not isinstance(command, str):
                self._inp.warn_about(name, "a number in [STATUS] does nothing to a pipe, as in EPANET")
            elif name not in self.patterned_pumps:  # A pattern overrides the status from the start.
                self.initial_commands[name].append(command)
                self.apply(name, command)

    def read_command(self, name: str, line: InputLine, index: int) -> Command:
        """Read the status or the setting that a line gives to a link. Raises ValueError."""
        if name not in self.types:
            raise ValueError(f"there is no link '{name}'")
        link_type = self.types[name]
        word = line.key(index, "a status or a setting")
        command: Command = line.keyword(index, STATUSES) if word.startswith(STATUSES) else finite(word)
        if link_type == "CV" or (link_type == "GPV" and not isinstance(command, str)):
            raise ValueError("this link cannot be set so")
        if link_type in ("PIPE", "PUMP") and not isinstance(command, str) and command < 0:
            raise ValueError(f"expected a setting of at least 0, got {word}")
        return command

    def changes(self, name: str, command: Command) -> dict[str, dict[str, str]]:
        """Return the fields that a command sets, by edge: those of the link, and of its reverse valve if it has one."""
        link_type = self.types[name]
        setting = None if isinstance(command, str) else command
        closes = command == "CLOSED" or (setting == 0 and link_type in ("PIPE", "PUMP")) or name in self._blocked
        fields = {"status": "closed" if closes else "open"}
        if link_type == "PUMP" and not closes:
            if name in self._rated_powers:
                fields["constant_power"] = self._power(name, setting or 1.0)
            else:
                fields["speed"] = quantity(setting or 1.0)
        elif link_type in _VALVES and setting is not None:
            fields |= self._setting_field(name, setting)
        elif link_type == "TCV" and command == "OPEN":
            fields["minor_loss"] = quantity(self._minor_losses[name])
        elif link_type in _VALVES and link_type != "GPV" and command == "OPEN":  # The valve stops regulating.
            if self._minor_losses[name]:
                fields[_VALVES[link_type].field] = _VALVES[link_type].wide_open
            else:
                fields["status"] = "bypassed"
        changes = {name: fields}
        if f"{name}/reverse" in self._draft.edges:
            lets_back = fields["status"] == "open" and (link_type == "FCV" or command == "OPEN")
            changes[f"{name}/reverse"] = {"status": "open" if lets_back else "closed"}
        return changes

    def apply(self, name: str, command: Command) -> None:
        """Make a command part of the network as it is written, which is that of time zero."""
        for edge, fields in self.changes(name, command).items():
            pattern_fields = self.patterned_pumps.get(edge, {})
            references = {key: value for key, value in pattern_fields.items() if value.startswith("$")}
            # Such a field keeps its reference, and the parameter gets the value. In a run its profile takes over.
            for key, reference in references.items():
                if key in fields:
                    self._draft.sections["parameters"][reference.removeprefix("$")] = fields[key]
            self._draft.edges[edge] = _without_defaults(self._draft.edges[edge] | fields | references)


def _leading_number(name: str) -> int:
    digits = re.match(r"[0-9]{1,18}", name)
    return int(digits[0]) if digits else 0


def _without_defaults(fields: Document) -> Document:
    return {key: value for key, value in fields.items() if (key, value) not in (("status", "open"), ("speed", "1"))}
