"""EPANET's simple controls, as rules.

At each step EPANET applies a pump's pattern, then the controls on times and levels in the file's order, and once it
has a solution those on pressures. Source: `controls` in hydraul.c, and `pswitch` in hydsolver.c, of EPANET 2.2.
"""

from typing import Any, Literal, NamedTuple

from netsim.formats.importers.draft import duration_text
from netsim.formats.importers.epanet.actions import ALWAYS, Actions, joined
from netsim.formats.importers.epanet.links import Command, Links
from netsim.formats.importers.epanet.nodes import Nodes
from netsim.formats.importers.epanet.premises import Premises
from netsim.formats.importers.epanet.text import FOOT, InputFile, InputLine
from netsim.network.conditions import DAY, read_condition
from netsim.network.document import Document

_MOST_ROUNDS = 10
_HEAD_TOLERANCE = 0.0005 * FOOT


class _Control(NamedTuple):
    name: str
    line: InputLine
    link: str
    command: Command
    on: Literal["time", "level", "pressure"]
    trigger: Document  # the keys of its rule, but for `set`
    action: Document
    acts_at_start: bool = False
    band: tuple[str, float, float] = ("", -float("inf"), float("inf"))  # the tank, and the levels at which it holds
    time: float = 0.0

    @property
    def condition(self) -> Any:
        return joined("all", [self.trigger["while"], *self.action.get("provided", [])])


class Controls:
    def __init__(self, text: InputFile, nodes: Nodes, links: Links, actions: Actions, premises: Premises) -> None:
        self._text, self._draft, self._nodes, self._links = text, text.draft, nodes, links
        self._actions, self._premises = actions, premises
        self._controls: list[_Control] = []
        self._by_link: dict[str, list[_Control]] = {}
        for number, line in enumerate(text.sections["CONTROLS"], 1):
            with text.reading(line):
                if line.key(len(line.words) - 1) != "DISABLED":
                    self._controls.append(control := self._read(f"control {number}", line))
                    self._by_link.setdefault(control.link, []).append(control)

    def _read(self, name: str, line: InputLine) -> _Control:
        text, link = self._text, line.word(1, "a link")
        command = self._links.command(link, line, 2)
        command = self._links.commands[link][0] if command == "ACTIVE" else command
        if line.key(4).startswith(("TIME", "CLOCKTIME")):
            is_daily = line.key(4).startswith("CLOCKTIME")
            time = (line.control_time(5) - text.clock_start) % DAY if is_daily else line.control_time(5)
            trigger: Document = {"at": duration_text(time)} | ({"every": "24 h"} if is_daily else {})
            action = {"set": self._actions.changes(link, command)}
            return _Control(name, line, link, command, "time", trigger, action, time == 0, time=time)
        if not line.key(6).startswith(("ABOVE", "BELOW")):
            raise ValueError("expected LINK id status IF NODE id ABOVE or BELOW value, or AT TIME or AT CLOCKTIME time")
        node, number, is_above = line.word(5), line.value(7, "a value"), line.key(6).startswith("ABOVE")
        sign = ">=" if is_above else "<="
        if not self._nodes.is_reservoir(node) and "level" not in self._draft.nodes[node]:
            tolerance = _HEAD_TOLERANCE / text.length_size
            height = text.as_head(number) + (-tolerance if is_above else tolerance)
            trigger = {"while": self._premises.on_height(node, sign, height)}
            return _Control(
                name, line, link, command, "pressure", trigger, self._actions.of_pressure_control(link, command)
            )
        action = {"set": self._actions.changes(link, command)}
        if self._nodes.is_reservoir(node):  # EPANET compares volumes, and both are zero
            self._draft.warn(
                f"the control in line {line.number} always acts, as in EPANET, since {node} is a reservoir"
            )
            return _Control(name, line, link, command, "level", {"while": ALWAYS}, action, True)
        low, high = (number, float("inf")) if is_above else (-float("inf"), number)
        holds = low <= float(self._draft.nodes[node]["level"].split()[0]) <= high
        trigger = {"while": self._premises.on_height(node, sign, number)}
        return _Control(name, line, link, command, "level", trigger, action, holds, (node, low, high))

    def _step_from(self, time: float) -> float:
        """Return how long EPANET's next step is, at most. A pattern or a report may cut it short."""
        steps = [self._text.step(f"{name} timestep") for name in ("pattern", "report")]
        return min(self._text.hydraulic_step, *(step - time % step for step in steps))

    def on_levels(self) -> dict[str, list[Any]]:
        """Return the conditions of the controls on levels, by link."""
        return {
            link: [control.condition for control in controls if control.on == "level"]
            for link, controls in self._by_link.items()
        }

    def write(self) -> None:
        contested = {link for link in self._by_link if self._is_contested(link)}
        pace = {"interval": duration_text(self._text.rule_step)}
        for pump, fields in self._links.patterned.items():
            if fields:  # it comes first, so a control has its way for as long as it holds
                changes = {f"edges.{pump}.{key}": value for key, value in fields.items()}
                self._draft.add("rules", f"pattern of {pump}", {"while": ALWAYS, "set": changes} | pace)
        for control in sorted(self._controls, key=lambda control: control.on == "pressure"):
            rule = control.trigger if control.on == "time" else {"while": control.condition}
            rule = rule | {"set": control.action["set"]}
            if control.link in contested and control.on != "pressure":
                rule |= {"interval": duration_text(self._step_from(control.time))} if control.on == "time" else pace
            self._draft.add("rules", control.name, rule, control.line.number)

    def _is_contested(self, link: str) -> bool:
        """A pattern, or a control on a level, can hold while another control asks for something else."""
        controls = self._by_link[link]
        return link in self._links.patterned or any(
            other.command != control.command and _overlap(control, other)
            for control in controls
            if control.on == "level"
            for other in controls
        )

    def apply_at_start(self) -> None:
        """The network as written is that of time zero, at which simple controls already act."""
        for control in self._controls:
            if control.acts_at_start:
                self._actions.apply(control.link, control.command)
        waiting = [control for control in self._controls if control.on == "pressure"]
        for _ in range(_MOST_ROUNDS if waiting else 0):
            document = self._draft.document()
            contents, moment = self._draft.solved()
            for control in waiting:
                if moment.judged(read_condition(contents, control.condition), 0.0) >= 0:
                    self._actions.apply(control.link, control.command)
            if self._draft.document() == document:
                return
        if waiting:
            self._draft.warn(
                "the controls on pressure undo one another at time zero, where EPANET finds no balance either; "
                "the network is written in one of the states between which they switch"
            )


def _overlap(first: _Control, second: _Control) -> bool:
    (tank, low, high), (other, other_low, other_high) = first.band, second.band
    return tank != other or max(low, other_low) <= min(high, other_high)
