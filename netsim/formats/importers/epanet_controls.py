"""EPANET's simple controls and rules, as netsim's rules."""

from typing import Any, NamedTuple

from netsim.errors import InputError
from netsim.formats.importers.draft import duration_text
from netsim.formats.importers.epanet_links import Links
from netsim.formats.importers.epanet_text import Input, Line
from netsim.formats.library import library_for
from netsim.network.contents import read_contents
from netsim.network.document import Document
from netsim.network.network import Network
from netsim.network.rules import DAY, read_threshold
from netsim.studies.moment import Moment, Steady

_RELATIONS = {
    "<": "<",
    "BELOW": "<",
    "<=": "<=",
    ">": ">",
    "ABOVE": ">",
    ">=": ">=",
    "=": "=",
    "IS": "=",
    "<>": "<>",
    "NOT": "<>",
}
_MOST_ROUNDS = 10
_EQUAL = 1e-3  # in the file's unit, as in EPANET


class _Control(NamedTuple):
    link: str
    word: str
    at_start: bool | str  # or the condition on a pressure, which takes a solution to judge


class Controls:
    def __init__(self, text: Input, links: Links) -> None:
        self._text, self._draft, self._links = text, text.draft, links
        self._controls: list[_Control] = []
        for pump, fields in links.patterned.items():
            if fields:  # it comes first, so a control has its way for as long as it holds
                changes = {f"edges.{pump}.{key}": value for key, value in fields.items()}
                self._draft.add("rules", f"pattern of {pump}", {"while": "time >= 0 h", "set": changes})
        self._read_rules()
        for number, line in enumerate(text.sections["CONTROLS"], 1):
            with text.reading(line):
                if line.key(len(line.words) - 1) != "DISABLED":
                    self._control(f"control {number}", line)
        self._drop_idle_settings()

    def _changes(self, link: str, word: str) -> dict[str, str]:
        found = self._links.changes(link, word)
        return {f"edges.{edge}.{key}": value for edge, fields in found.items() for key, value in fields.items()}

    def _action(self, line: Line) -> dict[str, str]:
        changes = self._changes(line.word(2), line.word(5, "a status or a setting"))
        if line.word(2) not in self._links.patterned:
            return changes
        self._draft.warnings.append(
            f"the action in line {line.number} is left out: the pump's pattern undoes it at once"
        )
        return {}

    def _drop_idle_settings(self) -> None:
        """Opening a pump resets its speed, which needs no saying where that never changes."""
        changes = [rule["set"] for rule in self._draft.sections["rules"].values()]
        for path in {path for one in changes for path in one if path.endswith((".speed", ".constant_power"))}:
            edge, _, key = path.removeprefix("edges.").rpartition(".")
            if edge not in self._links.patterned and {one[path] for one in changes if path in one} == {
                self._draft.edges[edge].get(key, "1")
            }:
                for one in changes:
                    one.pop(path, None)

    def _control(self, name: str, line: Line) -> None:
        text, link, word = self._text, line.word(1, "a link"), line.word(2, "a status or a setting")
        rule: Document = {}
        at_start: bool | str
        if line.key(3) == "AT" and line.key(4) in ("TIME", "CLOCKTIME"):
            time = line.seconds(5) if line.key(4) == "TIME" else (line.seconds(5) - text.clock_start) % DAY
            rule, at_start = (
                {"at": duration_text(time)} | ({} if line.key(4) == "TIME" else {"every": "24 h"}),
                time == 0,
            )
            if link in self._links.patterned:
                rule = {"while": self._for_one_step(time, is_daily="every" in rule)}
        elif line.key(3) == "IF" and line.key(6) in ("ABOVE", "BELOW"):
            node, number, is_above = self._node(line.word(5)), line.value(7, "a value"), line.key(6) == "ABOVE"
            path, sign = f"nodes.{_comparable(line.word(5))}", ">=" if is_above else "<="
            if self._is_reservoir(line.word(5)):  # EPANET compares volumes, and both are zero
                rule, at_start = {"while": "time >= 0 h"}, True
                self._draft.warnings.append(
                    f"the control in line {line.number} always acts, as in EPANET, since {line.word(5)} is a reservoir"
                )
            elif "level" in node:
                level = float(node["level"].split()[0])
                rule = {"while": f"{path}.level {sign} {text.length(number)}"}
                at_start = level >= number if is_above else level <= number
            else:
                at_start = f"{path}.pressure {sign} {text.pressure(number)}"
                rule = {"while": at_start}
        else:
            raise ValueError("expected LINK id status IF NODE id ABOVE or BELOW value, or AT TIME or AT CLOCKTIME time")
        self._draft.add("rules", name, rule | {"set": self._changes(link, word)}, line.number)
        self._controls.append(_Control(link, word, at_start))

    def _for_one_step(self, time: float, *, is_daily: bool) -> Document:
        """A pump goes back to its pattern at EPANET's next step, which a pattern or a report may bring forward."""
        steps = [self._text.step(f"{name} timestep") for name in ("pattern", "report")]
        end = min(time + self._text.step("hydraulic"), *((time // step + 1) * step for step in steps))
        clock = "time_of_day" if is_daily else "time"
        return {"all": [f"{clock} >= {duration_text(time)}", f"{clock} <= {duration_text(end)}"]}

    def _is_reservoir(self, name: str) -> bool:
        node = self._node(name)
        return "pressure" in node or ("level" in node and not {"diameter", "volumes"} & set(node))

    def _node(self, name: str) -> Document:
        if name not in self._draft.nodes:
            raise ValueError(f"there is no node '{name}'")
        node: Document = self._draft.nodes[name]
        return node

    def apply_at_start(self) -> None:
        """The network as written is that of time zero, at which simple controls already act."""
        for one in (one for one in self._controls if one.at_start is True):
            self._links.apply(one.link, one.word)
        waiting = [one for one in self._controls if isinstance(one.at_start, str)]
        for _ in range(_MOST_ROUNDS if waiting else 0):
            document = self._draft.document()
            contents = read_contents(document, library_for(document, self._draft.path.parent), self._draft.origin())
            moment = Moment([(1.0, Steady(Network(contents), []))])
            for one in waiting:
                if moment.excess(read_threshold(contents, one.at_start)) >= 0:
                    self._links.apply(one.link, one.word)
            if self._draft.document() == document:
                return
        if waiting:
            self._draft.refuse("the controls on pressure undo one another at time zero")
            raise InputError(self._draft.faults)

    def _read_rules(self) -> None:
        groups: list[list[Line]] = []
        for line in self._text.sections["RULES"]:
            groups += [[]] * (line.key(0) == "RULE" or not groups)
            groups[-1] = [*groups[-1], line]
        found = [rule for lines in groups if (rule := self._rule(lines))]
        # The last rule has its way here; in EPANET that of the highest priority has, and then the first.
        for _, entries, line in sorted(found, key=lambda rule: (rule[0], -rule[2].number)):
            for name, fields in entries.items():
                if fields["set"]:
                    self._draft.add("rules", self._draft.unused("rules", name), fields, line.number)

    def _rule(self, lines: list[Line]) -> tuple[float, Document, Line] | None:
        premises: list[list[Any]] = []  # OR binds more tightly than AND
        actions, part, priority, faults = {"THEN": dict[str, str](), "ELSE": {}}, "", 0.0, len(self._draft.faults)
        for line in lines[1:]:
            with self._text.reading(line):
                key = line.key(0)
                part = key if key in ("IF", "THEN", "ELSE") else part
                if key == "DISABLED":
                    return None
                if key == "PRIORITY":
                    priority = line.value(1, "the priority")
                elif part == "IF" and key in ("IF", "AND", "OR"):
                    premises += [[]] * (key != "OR")
                    premises[-1] = [*premises[-1], self._premise(line)]
                elif part in actions and key in (part, "AND") and line.key(3) in ("STATUS", "SETTING"):
                    actions[part] |= self._action(line)
                else:
                    raise ValueError("expected IF, AND, OR, THEN, ELSE or PRIORITY, in that order")
        is_whole = lines[0].key(0) == "RULE" and premises and any(line.key(0) == "THEN" for line in lines)
        if len(self._draft.faults) == faults and not is_whole:
            self._draft.refuse("expected RULE with a name, then IF and THEN", lines[0].number)
        if len(self._draft.faults) > faults:
            return None
        condition, name = _joined("all", [_joined("any", one) for one in premises]), f"rule {lines[0].word(1)}"
        entries = {name: {"while": condition, "set": actions["THEN"]}}
        if actions["ELSE"]:
            entries[f"{name}, else"] = {"while": {"not": condition}, "set": actions["ELSE"]}
        return priority, entries, lines[0]

    def _premise(self, line: Line) -> Any:
        at = 2 if line.key(1) == "SYSTEM" else 3
        name, attribute, relation = (
            _comparable(line.word(2)),
            line.key(at, "an attribute"),
            _RELATIONS.get(line.key(at + 1)),
        )
        if relation is None:
            raise ValueError(f"expected a relation such as <= or IS, got '{line.word(at + 1)}'")
        if at == 2 and attribute in ("TIME", "CLOCKTIME"):
            return self._on_time(line.seconds(4), relation, is_daily=attribute == "CLOCKTIME")
        is_node = line.key(1) in ("NODE", "JUNCTION", "RESERVOIR", "TANK")
        if at == 3 and not is_node and name not in self._links.kinds:
            raise ValueError(f"there is no link '{name}'")
        if at == 3 and not is_node and attribute == "STATUS" and relation in ("=", "<>"):
            closed: Document = {"any": [f"edges.{name}.state is {word}" for word in ("closed", "shut")]}
            if f"{name}/reverse" in self._draft.edges:  # it is also shut while water passes it backwards
                closed["any"][1] = {"all": [closed["any"][1], f"edges.{name}/reverse.state is closed"]}
            active = f"edges.{name}.state is at_set_point"
            states = {"CLOSED": closed, "ACTIVE": active, "OPEN": {"not": {"any": [*closed["any"], active]}}}
            if line.key(5) not in states:
                raise ValueError("expected OPEN, CLOSED or ACTIVE")
            return states[line.key(5)] if relation == "=" else {"not": states[line.key(5)]}
        number = line.value(at + 2, "a value")
        low, high = (number - _EQUAL, number + _EQUAL) if relation in ("=", "<>") else (number, number)
        (path, least), (_, most) = (
            self._measure(name if at == 3 else "", attribute, one, is_node=is_node) for one in (low, high)
        )
        above: Any = f"{path} >= {least}"
        below: Any = f"{path} <= {most}"
        if attribute == "FLOW" and low > 0:  # EPANET judges the size of a flow, whichever way it goes
            back = f"edges.{name}/reverse.flow" if f"{name}/reverse" in self._draft.edges else ""
            above = {"any": [above, f"{path} <= -{least}", *[f"{back} >= {least}"] * bool(back)]}
            below = {"all": [below, f"{path} >= -{most}", *[f"{back} <= {most}"] * bool(back)]}
        within = {"all": [above, below]}
        return {">=": above, "<=": below, ">": {"not": below}, "<": {"not": above}, "=": within, "<>": {"not": within}}[
            relation
        ]

    def _measure(self, name: str, attribute: str, number: float, *, is_node: bool) -> tuple[str, str]:
        text = self._text
        if name and not is_node and attribute == "FLOW":
            return f"edges.{name}.flow", text.flow(number)
        if not is_node or attribute not in ("HEAD", "GRADE", "LEVEL", "PRESSURE"):
            raise ValueError(f"a rule on {attribute} is not supported, and it would change the run")
        node = self._node(name)
        if f"nodes.{name}.elevation" in self._draft.sections["profiles"]:
            raise ValueError("a rule on a reservoir with a pattern is not supported, and it would change the run")
        head = {"LEVEL": number, "PRESSURE": text.as_head(number)}.get(
            attribute, number - float(node["elevation"].split()[0])
        )
        if "level" in node:
            return f"nodes.{name}.level", text.length(head)
        return f"nodes.{name}.pressure", text.pressure(text.as_pressure(head))

    def _on_time(self, time: float, relation: str, *, is_daily: bool) -> Any:
        """Our clock starts at 00:00. A time is equal for as long as one of EPANET's rule steps."""
        text = self._text
        step = text.time("rule") or text.step("hydraulic") / 10
        low, high = (time, time + step) if relation in ("=", "<>") else (time, DAY) if ">" in relation else (0.0, time)
        if not is_daily:
            since, until = f"time >= {duration_text(low)}", f"time <= {duration_text(high)}"
            within: Any = since if relation[0] == ">" else until if relation in ("<", "<=") else {"all": [since, until]}
        else:
            start, end = (low - text.clock_start) % DAY, (low - text.clock_start) % DAY + high - low
            ends = [
                f"time_of_day >= {duration_text(start)}",
                f"time_of_day <= {duration_text(end - DAY * (end > DAY))}",
            ]
            within = {"any" if end > DAY else "all": ends}
        return {"not": within} if relation == "<>" else within


def _comparable(name: str) -> str:
    if "<" in name or ">" in name:
        raise ValueError(f"a condition cannot name '{name}', which has < or > in it; rename it")
    return name


def _joined(how: str, parts: list[Any]) -> Any:
    return parts[0] if len(parts) == 1 else {how: parts}
