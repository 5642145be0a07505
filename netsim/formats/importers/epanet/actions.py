"""What EPANET remembers of a link, and so what an action of a control or a rule does to it.

It holds a status and a setting for each link, and an action may depend on either. Mostly the edge's own state tells
enough. Where it does not, a parameter holds what is missing, and every action on the link keeps it up to date.
Source: `takeactions` in rules.c, `setlinkstatus` and `setlinksetting` in hydraul.c, and `pswitch` in hydsolver.c, of
EPANET 2.2.
"""

from typing import Any, Literal

from netsim.formats.importers.draft import quantity
from netsim.formats.importers.epanet.links import Command, Links
from netsim.formats.importers.epanet.text import FOOT, InputFile
from netsim.network.document import Document

ALWAYS, NEVER = "time >= 0 h", "time <= 0 h"
NO_SETTING = -1e10  # of a valve that is fixed open or closed
TOLERANCE = 1e-3  # of a premise, in the file's unit; and of a new setting, in feet or cubic feet a second

# `active`: a TCV or PBV has the status ACTIVE. `idle`: a pump was given no speed, and yet has the status OPEN.
_Memory = Literal["setting", "active", "idle"]


def joined(how: str, parts: list[Any]) -> Any:
    return parts[0] if len(parts) == 1 else {how: parts}


def negated(condition: Any) -> Any:
    return condition["not"] if isinstance(condition, dict) and "not" in condition else {"not": condition}


def comparable(name: str) -> str:
    if "<" in name or ">" in name:
        raise ValueError(f"a condition cannot name '{name}', which has < or > in it; rename it")
    return name


class Actions:
    def __init__(self, text: InputFile, links: Links) -> None:
        self._text, self._draft, self._links = text, text.draft, links
        self._parameters: dict[tuple[str, _Memory], str] = {}
        self._written: list[tuple[Document, str, Command, bool]] = []
        self._tested: list[tuple[str, float, Document, bool]] = []

    def changes(self, link: str, command: Command, *, by_rule: bool = False) -> Document:
        """Return the paths and values of an action. `finish` completes them."""
        edges = self._links.changes(link, command)
        changes = {f"edges.{edge}.{key}": value for edge, fields in edges.items() for key, value in fields.items()}
        self._written.append((changes, link, command, by_rule))
        return changes

    def in_status(self, link: str, status: str) -> Any:
        """Return the condition for OPEN, CLOSED or ACTIVE. A link that the flow has shut counts as closed."""
        kind, state = self._links.kinds[link], f"edges.{comparable(link)}.state is"
        shut: Any = f"{state} shut"
        if f"{link}/reverse" in self._draft.edges:  # it is also shut while water passes it backwards
            shut = {"all": [shut, f"edges.{link}/reverse.state is closed"]}
        closed: Any = {"any": [f"{state} closed", shut]}
        if kind == "PUMP" and self._at_start(link, "idle"):
            closed = {"all": [closed, f"{self._parameter(link, 'idle')} <= 0"]}
        if status == "CLOSED":
            return closed
        if kind not in ("PRV", "PSV", "FCV", "TCV", "PBV"):
            return NEVER if status == "ACTIVE" else negated(closed)
        active = f"{self._parameter(link, 'active')} >= 1" if kind in ("TCV", "PBV") else f"{state} at_set_point"
        return active if status == "ACTIVE" else {"not": {"any": [*closed["any"], active]}}

    def setting(self, link: str) -> str:
        """Return the parameter that holds a link's setting, in the file's unit."""
        if self._links.kinds[link] in ("PIPE", "CV", "GPV") or link in self._links.patterned:
            raise ValueError("a rule on the setting of a pipe, a GPV or a pump with a pattern is not supported")
        return self._parameter(link, "setting")

    def of_rule(self, link: str, command: Command) -> Document:
        """OPEN acts only on a closed link, CLOSED only on one that is not, and a setting only if it is a new one."""
        if self._links.kinds[link] == "PIPE" and not isinstance(command, str):
            command = "OPEN" if command else "CLOSED"
        if command == "ACTIVE":  # it does nothing, but bars the actions of other rules
            return {"set": {f"edges.{link}.status": "open"}, "provided": [NEVER]}
        action: Document = {"set": self.changes(link, command, by_rule=True), "provided": []}
        if not isinstance(command, str):
            self._tested.append((link, command, action, True))
        else:
            closed = self.in_status(link, "CLOSED")
            action["provided"].append(closed if command == "OPEN" else negated(closed))
        return action

    def of_pressure_control(self, link: str, command: Command) -> Document:
        """Such a control leaves a pump alone that has the right speed, even if it is closed."""
        action: Document = {"set": self.changes(link, command), "provided": []}
        if self._links.kinds[link] == "PUMP" and link not in self._links.patterned:
            self._tested.append((link, self._setting_after(link, command), action, False))
        return action

    def finish(self) -> None:
        """Add what takes all actions to know: the tests of settings, and the upkeep of the parameters."""
        for link, setting, action, by_rule in self._tested:
            tolerance = self._tolerance(link) if by_rule else 0.0
            others = {self._setting_after(link, command) for _, name, command, _ in self._written if name == link}
            is_near = any(0 < abs(other - setting) <= tolerance for other in {*others, self._at_start(link, "setting")})
            is_barred = self._is_closed_at_speed(link) and abs(self._at_start(link, "setting") - setting) <= tolerance
            if is_barred:
                self._draft.warn(
                    f"pump {link} is closed in [STATUS], where it keeps its speed of {setting:g}; as in EPANET 2.2, "
                    "neither a control on pressure nor a rule's setting starts it at that same speed"
                )
            if is_near or is_barred or (setting == 0 and self._at_start(link, "idle")):
                name = self._parameter(link, "setting")
                same = [f"{name} >= {quantity(setting - tolerance)}", f"{name} <= {quantity(setting + tolerance)}"]
                # A control goes on holding once its pump runs, so that earlier controls stay overruled.
                same += [] if by_rule else [self.in_status(link, "CLOSED" if setting else "OPEN")]
                action["provided"].append({"not": {"all": same}})
        for changes, link, command, by_rule in self._written:
            changes |= self._remembered(link, command, by_rule=by_rule)
        self._drop_constant_speeds()

    def apply(self, link: str, command: Command) -> None:
        """Make a control's action part of the network as written."""
        self._links.apply(link, command)
        self._draft.sections["parameters"] |= self._remembered(link, command, by_rule=False)

    def _drop_constant_speeds(self) -> None:
        """Opening a pump resets its speed, which needs no saying where that never changes."""
        values: dict[str, set[str]] = {}
        for changes, link, _, _ in self._written:
            for path in (path for path in changes if path.endswith((".speed", ".constant_power"))):
                written = self._draft.edges[link].get(path.rpartition(".")[2], "1")
                values.setdefault(path, {written}).add(changes[path])
        for changes, *_ in self._written:
            for path in [path for path in changes if len(values.get(path, ())) == 1]:
                del changes[path]

    def _tolerance(self, link: str) -> float:
        kind, text = self._links.kinds[link], self._text
        if kind in ("PRV", "PSV", "PBV"):
            return text.as_pressure(TOLERANCE * FOOT / text.length_size)
        return TOLERANCE * (text.cubic_foot_flow if kind == "FCV" else 1.0)

    def _setting_after(self, link: str, command: Command) -> float:
        if not isinstance(command, str):
            return command
        return float(command == "OPEN") if self._links.kinds[link] == "PUMP" else NO_SETTING

    def _is_closed_at_speed(self, link: str) -> bool:
        is_closed = self._links.kinds[link] == "PUMP" and self._links.commands[link][-1] == "CLOSED"
        return is_closed and self._at_start(link, "setting") > 0

    def _at_start(self, link: str, memory: _Memory) -> float:
        """Return what is remembered before any control acts. CLOSED in [STATUS] leaves a pump its speed."""
        commands, is_pump = self._links.commands[link], self._links.kinds[link] == "PUMP"
        if memory == "idle":
            return float(is_pump and commands == [0] and link not in self._links.patterned)
        if memory == "active":
            return float(not isinstance(commands[-1], str))
        return self._setting_after(link, [one for one in commands if not (is_pump and one == "CLOSED")][-1])

    def _parameter(self, link: str, memory: _Memory) -> str:
        if (link, memory) not in self._parameters:
            name = self._draft.add_parameter(f"{memory}_of_{link}", quantity(self._at_start(link, memory)))
            self._parameters[link, memory] = name
        return f"${self._parameters[link, memory]}"

    def _remembered(self, link: str, command: Command, *, by_rule: bool) -> dict[str, str]:
        values: dict[_Memory, float] = {"setting": self._setting_after(link, command), "idle": 0.0}
        if isinstance(command, str) or not by_rule:  # a rule's setting leaves OPEN and ACTIVE as they are
            values["active"] = float(not isinstance(command, str))
        names = {memory: self._parameters.get((link, memory)) for memory in values}
        return {name: quantity(values[memory]) for memory, name in names.items() if name}
