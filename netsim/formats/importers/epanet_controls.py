"""EPANET's simple controls, as rules.

At each step EPANET applies a pump's pattern, then the controls on times and levels in the file's order, and once it
has a solution those on pressures. Source: `controls` in hydraul.c, and `pswitch` in hydsolver.c, of EPANET 2.2.
"""

from itertools import combinations
from typing import Any, Literal, NamedTuple

from netsim.formats.importers.draft import duration_text
from netsim.formats.importers.epanet_actions import ALWAYS, Actions, joined
from netsim.formats.importers.epanet_links import Command, Links
from netsim.formats.importers.epanet_nodes import Nodes
from netsim.formats.importers.epanet_premises import Premises
from netsim.formats.importers.epanet_text import FOOT, SHORT_STEP, Input, Line
from netsim.network.conditions import DAY, read_condition
from netsim.network.document import Document

_MOST_ROUNDS = 10
_HEAD_TOLERANCE = 0.0005 * FOOT


class _Control(NamedTuple):
    name: str
    line: Line
    link: str
    command: Command
    on: Literal["time", "level", "pressure"]
    trigger: Document  # the keys of its rule, but for `set`
    action: Document
    acts_at_start: bool = False
    band: tuple[str, float, float] = ("", -float("inf"), float("inf"))  # the tank, and the levels at which it holds

    @property
    def condition(self) -> Any:
        return joined("all", [self.trigger["while"], *self.action.get("provided", [])])


class Controls:
    def __init__(self, text: Input, nodes: Nodes, links: Links, actions: Actions, premises: Premises) -> None:
        self._text, self._draft, self._nodes, self._links = text, text.draft, nodes, links
        self._actions, self._premises = actions, premises
        self._controls: list[_Control] = []
        self._by_link: dict[str, list[_Control]] = {}
        for number, line in enumerate(text.sections["CONTROLS"], 1):
            with text.reading(line):
                if line.key(len(line.words) - 1) != "DISABLED":
                    self._controls.append(control := self._read(f"control {number}", line))
                    self._by_link.setdefault(control.link, []).append(control)

    def _read(self, name: str, line: Line) -> _Control:
        text, link = self._text, line.word(1, "a link")
        command = self._links.command(link, line, 2)
        command = self._links.commands[link][0] if command == "ACTIVE" else command
        if line.key(4).startswith(("TIME", "CLOCKTIME")):
            is_daily = line.key(4).startswith("CLOCKTIME")
            time = (line.control_time(5) - text.clock_start) % DAY if is_daily else line.control_time(5)
            trigger: Document = {"at": duration_text(time)} | ({"every": "24 h"} if is_daily else {})
            if link in self._links.patterned:
                trigger = {"while": self._for_one_step(time, is_daily=is_daily)}
            action = {"set": self._actions.changes(link, command)}
            return _Control(name, line, link, command, "time", trigger, action, time == 0)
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

    def _for_one_step(self, time: float, *, is_daily: bool) -> Document:
        """A pump goes back to its pattern at EPANET's next step, which a pattern or a report may bring forward."""
        steps = [self._text.step(f"{name} timestep") for name in ("pattern", "report")]
        end = min(time + self._text.hydraulic_step, *((time // step + 1) * step for step in steps))
        clock = "time_of_day" if is_daily else "time"
        return {"all": [f"{clock} >= {duration_text(time)}", f"{clock} <= {duration_text(end)}"]}

    def on_levels(self) -> dict[str, list[Any]]:
        """Return the conditions of the controls on levels, by link."""
        return {
            link: [control.condition for control in controls if control.on == "level"]
            for link, controls in self._by_link.items()
        }

    def write(self) -> None:
        paced = {
            link: {"interval": duration_text(self._text.rule_step)}
            for link in self._by_link
            if self._is_contested(link)
        }
        for pump, fields in self._links.patterned.items():
            if fields:  # it comes first, so a control has its way for as long as it holds
                changes = {f"edges.{pump}.{key}": value for key, value in fields.items()}
                self._draft.add("rules", f"pattern of {pump}", {"while": ALWAYS, "set": changes} | paced.get(pump, {}))
        for control in sorted(self._controls, key=lambda control: control.on == "pressure"):
            rule = {"while": control.condition} if "while" in control.trigger else control.trigger
            pace = paced.get(control.link, {}) if "while" in rule and control.on != "pressure" else {}
            self._draft.add("rules", control.name, rule | {"set": control.action["set"]} | pace, control.line.number)
        self._warn_of_timed_controls()

    def _is_contested(self, link: str) -> bool:
        """Two controls can hold at once, or a control and a pattern, so that they may hand the link back and forth."""
        lasting = [control for control in self._by_link[link] if control.on != "time"]
        return (link in self._links.patterned and bool(lasting)) or any(
            first.command != second.command and _overlap(first, second) for first, second in combinations(lasting, 2)
        )

    def _warn_of_timed_controls(self) -> None:
        step = self._text.hydraulic_step
        for link, controls in self._by_link.items() if step > SHORT_STEP else ():
            if link not in self._links.patterned and any(
                (first.on, second.on) == ("level", "time") and first.command != second.command
                for first, second in combinations(controls, 2)
            ):
                self._draft.warn(
                    f"if a timed control of link {link} comes while one on a level holds, netsim keeps to the level, "
                    f"whereas EPANET follows the timed one for a step of up to {step:g} s"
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
