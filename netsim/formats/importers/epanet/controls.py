"""EPANET's simple controls, as rules.

At each step EPANET applies a pump's pattern, then the controls on times and levels in the file's order, and once it
has a solution those on pressures. Source: `controls` in hydraul.c, and `pswitch` in hydsolver.c, of EPANET 2.2.
"""

import math
from functools import partial
from typing import Any, Literal, NamedTuple

from netsim.formats.importers.draft import duration_text, number_in
from netsim.formats.importers.epanet.actions import ALWAYS, ActionConverter, joined
from netsim.formats.importers.epanet.input_file import InputFile
from netsim.formats.importers.epanet.links import Command, LinkConverter
from netsim.formats.importers.epanet.nodes import NodeConverter
from netsim.formats.importers.epanet.premises import PremiseConverter
from netsim.formats.importers.epanet.text import InputLine
from netsim.formats.importers.epanet.units import FOOT
from netsim.network.conditions import DAY, read_condition
from netsim.network.document import Document

_MOST_ROUNDS = 10  # of solving and applying the controls on pressure at time zero
_HEAD_TOLERANCE = 0.0005 * FOOT  # m; a control on pressure acts this much before its value


class _LevelBand(NamedTuple):
    """The levels of a tank at which a control holds. The default belongs to no tank, and overlaps any other band."""

    tank: str = ""
    low: float = -math.inf
    high: float = math.inf

    def can_hold_with(self, band: "_LevelBand") -> bool:
        return self.tank != band.tank or max(self.low, band.low) <= min(self.high, band.high)


class _SimpleControl(NamedTuple):
    """One line of [CONTROLS]."""

    name: str
    line: InputLine
    link: str
    command: Command
    on: Literal["time", "level", "pressure"]
    trigger: Document  # the keys of its rule that say when it acts: `at` and `every`, or `while`
    action: Document
    acts_at_start: bool = False
    band: _LevelBand = _LevelBand()
    time: float = 0.0  # s, of a control on time

    @property
    def condition(self) -> Any:
        """All that must hold for a control on a level or a pressure to act."""
        return joined("all", [self.trigger["while"], *self.action.get("provided", [])])


class ControlConverter:
    """Reads [CONTROLS], writes each control as a rule, and applies those that act at time zero."""

    def __init__(
        self,
        inp: InputFile,
        nodes: NodeConverter,
        links: LinkConverter,
        actions: ActionConverter,
        premises: PremiseConverter,
    ) -> None:
        self._inp = inp
        self._draft = inp.draft
        self._nodes = nodes
        self._links = links
        self._actions = actions
        self._premises = premises
        self._controls: list[_SimpleControl] = []
        self._by_link: dict[str, list[_SimpleControl]] = {}

    def read(self) -> None:
        """Read the controls, without adding them to the draft."""
        for number, line in enumerate(self._inp.sections["CONTROLS"], 1):
            with self._inp.reading(line):
                if line.words[-1].upper() != "DISABLED":
                    control = self._read_control(f"control {number}", line)
                    self._controls.append(control)
                    self._by_link.setdefault(control.link, []).append(control)

    def _read_control(self, name: str, line: InputLine) -> _SimpleControl:
        link = line.word(1, "a link")
        command = self._links.read_command(link, line, 2)
        if command == "ACTIVE":
            command = self._links.initial_commands[link][0]
        if line.key(4).startswith(("TIME", "CLOCKTIME")):
            return self._time_control(name, line, link, command)
        if line.key(6).startswith(("ABOVE", "BELOW")):
            return self._node_control(name, line, link, command)
        raise ValueError("expected LINK id status IF NODE id ABOVE or BELOW value, or AT TIME or AT CLOCKTIME time")

    def _time_control(self, name: str, line: InputLine, link: str, command: Command) -> _SimpleControl:
        """Read `LINK id status AT TIME time`, or the same with CLOCKTIME, which acts every day."""
        time = line.control_time(5)
        if line.key(4).startswith("CLOCKTIME"):
            time = (time - self._inp.clock_start) % DAY
            trigger = {"at": duration_text(time), "every": "24 h"}
        else:
            trigger = {"at": duration_text(time)}
        action = {"set": self._actions.changes(link, command)}
        return _SimpleControl(name, line, link, command, "time", trigger, action, acts_at_start=time == 0, time=time)

    def _node_control(self, name: str, line: InputLine, link: str, command: Command) -> _SimpleControl:
        """Read `LINK id status IF NODE id ABOVE|BELOW value`. The value is a junction's pressure, or a tank's level."""
        units = self._inp.units
        node = line.word(5)
        value = line.value(7, "a value")
        is_above = line.key(6).startswith("ABOVE")
        sign = ">=" if is_above else "<="
        control = partial(_SimpleControl, name, line, link, command)
        if not self._nodes.is_reservoir(node) and "level" not in self._draft.nodes[node]:
            tolerance = _HEAD_TOLERANCE / units.length_size
            height = units.as_head(value) + (-tolerance if is_above else tolerance)
            trigger = {"while": self._premises.height_condition(node, sign, height)}
            return control("pressure", trigger, self._actions.pressure_control_action(link, command))
        action = {"set": self._actions.changes(link, command)}
        if self._nodes.is_reservoir(node):  # EPANET compares volumes, and both are zero.
            message = f"the control in line {line.number} always acts, as in EPANET, since {node} is a reservoir"
            self._draft.warn(message)
            return control("level", {"while": ALWAYS}, action, acts_at_start=True)
        band = _LevelBand(node, low=value) if is_above else _LevelBand(node, high=value)
        initial_level = number_in(self._draft.nodes[node]["level"])
        trigger = {"while": self._premises.height_condition(node, sign, value)}
        return control("level", trigger, action, acts_at_start=band.low <= initial_level <= band.high, band=band)

    def _step_from(self, time: float) -> float:
        """Return how long EPANET's next step is, at most. A pattern or a report may cut it short."""
        steps = [self._inp.options.step(f"{name} timestep") for name in ("pattern", "report")]
        return min(self._inp.hydraulic_step, *(step - time % step for step in steps))

    def level_conditions(self) -> dict[str, list[Any]]:
        """Return the conditions of the controls on levels, by link."""
        return {
            link: [control.condition for control in controls if control.on == "level"]
            for link, controls in self._by_link.items()
        }

    def write(self) -> None:
        """Add the controls to the draft as rules, in EPANET's order, since the later of two rules wins."""
        contested = {link for link in self._by_link if self._is_contested(link)}
        rule_step = duration_text(self._inp.rule_step)
        for pump, fields in self._links.patterned_pumps.items():
            if fields:  # This rule comes first, so a control overrules it for as long as the control holds.
                changes = {f"edges.{pump}.{key}": value for key, value in fields.items()}
                self._draft.add("rules", f"pattern of {pump}", {"while": ALWAYS, "set": changes, "interval": rule_step})
        for control in sorted(self._controls, key=lambda control: control.on == "pressure"):
            rule = dict(control.trigger) if control.on == "time" else {"while": control.condition}
            rule["set"] = control.action["set"]
            if control.link in contested and control.on == "time":
                rule["interval"] = duration_text(self._step_from(control.time))
            elif control.link in contested and control.on == "level":
                rule["interval"] = rule_step
            self._draft.add("rules", control.name, rule, control.line.number)

    def _is_contested(self, link: str) -> bool:
        """Return whether a pattern, or a control on a level, can hold while another control asks for something else."""
        controls = self._by_link[link]
        return link in self._links.patterned_pumps or any(
            rival.command != control.command and control.band.can_hold_with(rival.band)
            for control in controls
            if control.on == "level"
            for rival in controls
        )

    def apply_at_start(self) -> None:
        """Apply the controls that act at time zero, since the network is written as it is at that time."""
        for control in self._controls:
            if control.acts_at_start:
                self._actions.apply(control.link, control.command)
        pressure_controls = [control for control in self._controls if control.on == "pressure"]
        if not pressure_controls:
            return
        for _ in range(_MOST_ROUNDS):
            document_before = self._draft.document()
            contents, snapshot = self._draft.solve()
            for control in pressure_controls:
                if snapshot.condition_margin(read_condition(contents, control.condition), 0.0) >= 0:
                    self._actions.apply(control.link, control.command)
            if self._draft.document() == document_before:
                return
        self._draft.warn(
            "the controls on pressure undo one another at time zero, where EPANET finds no balance either; "
            "the network is written in one of the states between which they switch"
        )
