"""What an action of a control or a rule does to a link.

EPANET remembers a status and a setting for each link, and an action may depend on either. Mostly the edge's own state
tells enough. Where it does not, a parameter holds what is missing, and every action on the link keeps it up to date.
Source: `takeactions` in rules.c, `setlinkstatus` and `setlinksetting` in hydraul.c, and `pswitch` in hydsolver.c, of
EPANET 2.2.
"""

from typing import Any, Literal, NamedTuple

from netsim.formats.importers.draft import quantity
from netsim.formats.importers.epanet.input_file import InputFile
from netsim.formats.importers.epanet.links import Command, LinkConverter
from netsim.formats.importers.epanet.units import FOOT
from netsim.network.document import Document

ALWAYS = "time >= 0 h"
NEVER = "time <= 0 h"  # An upper bound on the clock ends just before its time.
NO_SETTING = -1e10  # the setting of a valve that is fixed open or closed
TOLERANCE = 1e-3  # of a premise, in the file's unit; and of a new setting, in feet or cubic feet a second

# What a parameter may remember of a link. `active` is 1 while a TCV or PBV has the status ACTIVE. `idle` is 1 while a
# pump that was given a speed of 0 still has the status OPEN.
_Remembered = Literal["setting", "active", "idle"]


class _IssuedCommand(NamedTuple):
    """A command of some rule or control, with the changes that it makes."""

    link: str
    command: Command
    by_rule: bool
    changes: Document  # `finish` edits it in place


class _SettingAction(NamedTuple):
    """An action that EPANET takes only if it gives the link a new setting."""

    link: str
    setting: float
    by_rule: bool
    action: Document  # `finish` adds to its `provided`


def joined(how: str, conditions: list[Any]) -> Any:
    """Return the conditions under `all` or `any`. A single one stands alone."""
    return conditions[0] if len(conditions) == 1 else {how: conditions}


def negated(condition: Any) -> Any:
    """Return the opposite of a condition, without a double `not`."""
    return condition["not"] if isinstance(condition, dict) and "not" in condition else {"not": condition}


def checked_name(name: str) -> str:
    """Return the name of an element, or raise ValueError if it cannot stand in a condition."""
    if "<" in name or ">" in name:
        raise ValueError(f"a condition cannot name '{name}', which has < or > in it; rename it")
    return name


class ActionConverter:
    """Turns commands into the actions of our rules, and a link's status and setting into conditions.

    An action has its changes under `set`, and under `provided` a list of the conditions on which it acts. Neither is
    complete until `finish` has been called.
    """

    def __init__(self, inp: InputFile, links: LinkConverter) -> None:
        self._inp = inp
        self._draft = inp.draft
        self._links = links
        self._parameters: dict[tuple[str, _Remembered], str] = {}  # their names, by link and by what they remember
        self._issued: list[_IssuedCommand] = []
        self._setting_actions: list[_SettingAction] = []

    def changes(self, link: str, command: Command, *, by_rule: bool = False) -> Document:
        """Return the paths and values of an action. `finish` completes them."""
        edges = self._links.changes(link, command)
        changes = {f"edges.{edge}.{key}": value for edge, fields in edges.items() for key, value in fields.items()}
        self._issued.append(_IssuedCommand(link, command, by_rule, changes))
        return changes

    def status_condition(self, link: str, status: str) -> Any:
        """Return the condition for OPEN, CLOSED or ACTIVE. A link that the flow has shut counts as closed."""
        link_type = self._links.types[link]
        state_is = f"edges.{checked_name(link)}.state is"
        shut: Any = f"{state_is} shut"
        if f"{link}/reverse" in self._draft.edges:  # The edge is also shut while water passes it backwards.
            shut = {"all": [shut, f"edges.{link}/reverse.state is closed"]}
        closed: Any = {"any": [f"{state_is} closed", shut]}
        if link_type == "PUMP" and self._at_start(link, "idle"):
            closed = {"all": [closed, f"{self._parameter(link, 'idle')} <= 0"]}
        if status == "CLOSED":
            return closed
        if link_type not in ("PRV", "PSV", "FCV", "TCV", "PBV"):
            return NEVER if status == "ACTIVE" else negated(closed)
        active = (
            f"{self._parameter(link, 'active')} >= 1" if link_type in ("TCV", "PBV") else f"{state_is} at_set_point"
        )
        return active if status == "ACTIVE" else {"not": {"any": [*closed["any"], active]}}

    def setting_parameter(self, link: str) -> str:
        """Return the reference to the parameter that holds a link's setting, in the file's unit."""
        if self._links.types[link] in ("PIPE", "CV", "GPV") or link in self._links.patterned_pumps:
            raise ValueError("a rule on the setting of a pipe, a GPV or a pump with a pattern is not supported")
        return self._parameter(link, "setting")

    def rule_action(self, link: str, command: Command) -> Document:
        """Return a rule's action.

        OPEN acts only on a closed link, CLOSED only on one that is not, and a setting only if it is a new one.
        """
        if self._links.types[link] == "PIPE" and not isinstance(command, str):
            command = "OPEN" if command else "CLOSED"
        if command == "ACTIVE":  # It does nothing, but it bars the actions of other rules.
            return {"set": {f"edges.{link}.status": "open"}, "provided": [NEVER]}
        action: Document = {"set": self.changes(link, command, by_rule=True), "provided": []}
        if not isinstance(command, str):
            self._setting_actions.append(_SettingAction(link, command, by_rule=True, action=action))
        else:
            closed = self.status_condition(link, "CLOSED")
            action["provided"].append(closed if command == "OPEN" else negated(closed))
        return action

    def pressure_control_action(self, link: str, command: Command) -> Document:
        """Return a pressure control's action. It leaves a pump alone that has the right speed, even a closed one."""
        action: Document = {"set": self.changes(link, command), "provided": []}
        if self._links.types[link] == "PUMP" and link not in self._links.patterned_pumps:
            setting = self._setting_after(link, command)
            self._setting_actions.append(_SettingAction(link, setting, by_rule=False, action=action))
        return action

    def finish(self) -> None:
        """Complete the actions, once all are known: add the tests of settings, and the upkeep of the parameters."""
        for link, setting, by_rule, action in self._setting_actions:
            self._require_new_setting(action, link, setting, by_rule=by_rule)
        for issued in self._issued:
            issued.changes.update(self._parameter_values(issued.link, issued.command, by_rule=issued.by_rule))
        self._drop_constant_speeds()

    def _require_new_setting(self, action: Document, link: str, setting: float, *, by_rule: bool) -> None:
        """Let an action depend on the link's present setting, but only where that can change what happens."""
        tolerance = self._tolerance(link) if by_rule else 0.0
        initial = self._at_start(link, "setting")
        possible = {self._setting_after(link, issued.command) for issued in self._issued if issued.link == link}
        is_near = any(0 < abs(candidate - setting) <= tolerance for candidate in {*possible, initial})
        is_barred = self._is_closed_at_speed(link) and abs(initial - setting) <= tolerance
        if is_barred:
            self._draft.warn(
                f"pump {link} is closed in [STATUS], where it keeps its speed of {setting:g}; as in EPANET 2.2, "
                "neither a control on pressure nor a rule's setting starts it at that same speed"
            )
        if is_near or is_barred or (setting == 0 and self._at_start(link, "idle")):
            present = self._parameter(link, "setting")
            is_unchanged = [
                f"{present} >= {quantity(setting - tolerance)}",
                f"{present} <= {quantity(setting + tolerance)}",
            ]
            if not by_rule:  # A control goes on holding once its pump runs, so that earlier controls stay overruled.
                is_unchanged.append(self.status_condition(link, "CLOSED" if setting else "OPEN"))
            action["provided"].append({"not": {"all": is_unchanged}})

    def apply(self, link: str, command: Command) -> None:
        """Make a control's action part of the network as written."""
        self._links.apply(link, command)
        self._draft.sections["parameters"] |= self._parameter_values(link, command, by_rule=False)

    def _drop_constant_speeds(self) -> None:
        """Take the speed or power out of the actions on a pump that only ever has one."""
        values: dict[str, set[str]] = {}  # all that each path can have
        for issued in self._issued:
            for path, value in issued.changes.items():
                if path.endswith((".speed", ".constant_power")):
                    initial = self._draft.edges[issued.link].get(path.rpartition(".")[2], "1")
                    values.setdefault(path, {initial}).add(value)
        constant_paths = {path for path in values if len(values[path]) == 1}
        for issued in self._issued:
            for path in constant_paths.intersection(issued.changes):
                del issued.changes[path]

    def _tolerance(self, link: str) -> float:
        """Return how far a setting must differ to be a new one, in the file's unit."""
        link_type, units = self._links.types[link], self._inp.units
        if link_type in ("PRV", "PSV", "PBV"):
            return units.as_pressure(TOLERANCE * FOOT / units.length_size)
        return TOLERANCE * (units.cubic_foot_per_second if link_type == "FCV" else 1.0)

    def _setting_after(self, link: str, command: Command) -> float:
        """Return the setting that EPANET holds after a command. A pump's is 1 after OPEN, and 0 after CLOSED."""
        if not isinstance(command, str):
            return command
        return float(command == "OPEN") if self._links.types[link] == "PUMP" else NO_SETTING

    def _is_closed_at_speed(self, link: str) -> bool:
        is_closed = self._links.types[link] == "PUMP" and self._links.initial_commands[link][-1] == "CLOSED"
        return is_closed and self._at_start(link, "setting") > 0

    def _at_start(self, link: str, what: _Remembered) -> float:
        """Return what is remembered before any control acts. CLOSED in [STATUS] leaves a pump its speed."""
        commands = self._links.initial_commands[link]
        is_pump = self._links.types[link] == "PUMP"
        if what == "idle":
            return float(is_pump and commands == [0] and link not in self._links.patterned_pumps)
        if what == "active":
            return float(not isinstance(commands[-1], str))
        if is_pump:
            commands = [command for command in commands if command != "CLOSED"]
        return self._setting_after(link, commands[-1])

    def _parameter(self, link: str, what: _Remembered) -> str:
        """Return the reference to a parameter that remembers something of a link. It is added when first needed."""
        if (link, what) not in self._parameters:
            name = self._draft.add_parameter(f"{what}_of_{link}", quantity(self._at_start(link, what)))
            self._parameters[link, what] = name
        return f"${self._parameters[link, what]}"

    def _parameter_values(self, link: str, command: Command, *, by_rule: bool) -> dict[str, str]:
        """Return the values that a command gives to those of its link's parameters that exist."""
        values: dict[_Remembered, float] = {"setting": self._setting_after(link, command), "idle": 0.0}
        if isinstance(command, str) or not by_rule:  # A rule's setting leaves OPEN and ACTIVE as they are.
            values["active"] = float(not isinstance(command, str))
        names = {what: self._parameters.get((link, what)) for what in values}
        return {name: quantity(values[what]) for what, name in names.items() if name}
