"""The premises of EPANET's rules, as conditions. Source: `checktime`, `checkstatus` and `checkvalue` in rules.c."""

from collections.abc import Callable
from typing import Any

from netsim.formats.importers.draft import duration_text, quantity
from netsim.formats.importers.epanet.actions import (
    ALWAYS,
    NEVER,
    NO_SETTING,
    TOLERANCE,
    Actions,
    comparable,
    joined,
    negated,
)
from netsim.formats.importers.epanet.links import STATUSES, Links
from netsim.formats.importers.epanet.nodes import Nodes
from netsim.formats.importers.epanet.text import InputFile, InputLine
from netsim.network.conditions import DAY

_NODES, _LINKS = ("NODE", "JUNC", "RESER", "TANK"), ("LINK", "PIPE", "PUMP", "VALVE")
_OF_SYSTEM, _OF_LINKS = ("DEMAND", "TIME", "CLOCKTIME"), ("FLOW", "STATUS", "SETTING")
_OF_NODES = ("DEMAND", "HEAD", "GRADE", "LEVEL", "PRESSURE", "FILLTIME", "DRAINTIME")
_RELATIONS = ("=", "<>", "<=", ">=", "<", ">", "IS", "NOT", "BELOW", "ABOVE")
_SYNONYMS = {"IS": "=", "NOT": "<>", "BELOW": "<", "ABOVE": ">"}

_Bound = Callable[[str, float], Any]  # gives the condition that a value is `>=` or `<=` a number in the file's unit


def _compared(bound: _Bound, relation: str, number: float) -> Any:
    """The tolerance widens `<` and `>`, but narrows `<=` and `>=`, so that these fail at the value itself."""
    low, high = number - TOLERANCE, number + TOLERANCE
    if relation == "=":
        return {"all": [bound(">=", low), bound("<=", high)]}
    if relation == "<>":
        return {"any": [bound("<=", low), bound(">=", high)]}
    return bound(f"{relation[0]}=", {"<": high, "<=": low, ">": low, ">=": high}[relation])


class Premises:
    def __init__(self, text: InputFile, nodes: Nodes, links: Links, actions: Actions) -> None:
        self._text, self._draft, self._nodes, self._links, self._actions = text, text.draft, nodes, links, actions

    def condition(self, line: InputLine) -> Any:
        """Raises ValueError."""
        subject, name = line.keyword(1, ("SYSTEM", *_NODES, *_LINKS)), line.word(2)
        at = 2 if subject == "SYSTEM" else 3
        attribute = line.keyword(at, _OF_SYSTEM if at == 2 else _OF_NODES if subject in _NODES else _OF_LINKS)
        relation = line.keyword(at + 1, _RELATIONS)
        if relation == "=" and line.word(at + 1) not in ("=", "=="):
            self._draft.warn(f"'{line.word(at + 1)}' in line {line.number} is read as '=', as in EPANET")
        relation = _SYNONYMS.get(relation, relation)
        if attribute in ("TIME", "CLOCKTIME"):
            return self._on_time(line.control_time(4), relation, is_daily=attribute == "CLOCKTIME")
        if len(line.words) > 6:
            raise ValueError(f"expected nothing after the value, got '{line.words[6]}'")
        if subject in _LINKS and name not in self._links.kinds:
            raise ValueError(f"there is no link '{name}'")
        if subject in _LINKS and (attribute == "STATUS" or line.key(5).startswith(STATUSES)):
            return self._on_status(line, name, relation)
        number = line.value(at + 2, "a value")
        if subject == "SYSTEM":
            return _compared(self._on_parameter(self._nodes.system_demand()), relation, number)
        if attribute == "SETTING":
            setting = self._actions.setting(name)
            has_one = f"{setting} >= {quantity(NO_SETTING / 2)}"
            return {"all": [has_one, _compared(self._on_parameter(setting), relation, number)]}
        if attribute in ("FILLTIME", "DRAINTIME"):
            return self._on_countdown(name, relation, number, is_filling=attribute == "FILLTIME")
        bound = self._on_flow(name) if attribute == "FLOW" else self._on_node(name, attribute)
        return _compared(bound, relation, number)

    def _on_status(self, line: InputLine, link: str, relation: str) -> Any:
        if relation not in ("=", "<>") or not line.key(5, "a status").startswith(STATUSES):
            self._draft.warn(
                f"the premise in line {line.number} never holds, as in EPANET: "
                "a status takes IS or NOT, and OPEN, CLOSED or ACTIVE"
            )
            if not line.key(5).startswith(STATUSES):
                line.value(5, "a status")
            return NEVER
        condition = self._actions.in_status(link, line.keyword(5, STATUSES))
        return condition if relation == "=" else negated(condition)

    @staticmethod
    def _on_parameter(parameter: str, offset: float = 0.0, scale: float = 1.0) -> _Bound:
        return lambda sign, number: f"{parameter} {sign} {quantity(offset + scale * number)}"

    def _on_flow(self, link: str) -> _Bound:
        """EPANET judges the size of a flow, whichever way it goes."""
        edges = [edge for edge in (comparable(link), f"{link}/reverse") if edge in self._draft.edges]

        def bound(sign: str, flow: float) -> Any:
            parts = [f"edges.{edge}.flow {sign} {self._text.flow(flow)}" for edge in edges]
            return joined("any" if sign == ">=" else "all", parts)

        return bound

    def _on_node(self, name: str, attribute: str) -> _Bound:
        text, datum = self._text, self._nodes.datum(name)
        if attribute == "DEMAND":
            if parameter := self._nodes.summed_demand(name):
                return self._on_parameter(parameter)
            opposite = {">=": "<=", "<=": ">="}
            return lambda sign, flow: f"nodes.{comparable(name)}.injection {opposite[sign]} {text.flow(-flow)}"
        # The height of water above the node's datum is offset + scale × the premise's value.
        offset = -datum if attribute in ("HEAD", "GRADE") else 0.0
        scale = text.as_head(1.0) if attribute == "PRESSURE" else 1.0
        if head := self._nodes.patterned_head(name):
            return self._on_parameter(head, offset + datum, scale)
        return lambda sign, number: self.on_height(name, sign, offset + scale * number)

    def on_height(self, name: str, sign: str, height: float) -> Any:
        """Return a bound on the height of water above a node. EPANET's is far below zero where demand is cut off."""
        text, path = self._text, f"nodes.{comparable(name)}"
        if "level" in self._draft.nodes[name]:
            return f"{path}.level {sign} {text.length(height)}"
        pressure = text.as_pressure(height)
        if pressure < text.vacuum:
            return f"{path}.pressure >= 1 Pa" if sign == ">=" else f"{path} is unserved"
        threshold = f"{path}.pressure {sign} {text.pressure(pressure)}"
        return threshold if sign == ">=" else {"any": [threshold, f"{path} is unserved"]}

    def _on_countdown(self, tank: str, relation: str, hours: float, *, is_filling: bool) -> Any:
        if self._nodes.is_reservoir(tank) or "allows" in self._draft.nodes[tank]:
            return NEVER
        if "level" not in self._draft.nodes[tank]:
            raise ValueError(f"expected a tank, got the junction '{tank}'")
        if is_filling and "max_level" not in self._draft.nodes[tank]:
            raise ValueError("a rule on the fill time of a tank that overflows is not supported")
        path = f"nodes.{comparable(tank)}.time_to_{'full' if is_filling else 'empty'}"
        return _compared(lambda sign, time: f"{path} {sign} {duration_text(max(time, 0.0))}", relation, 3600 * hours)

    def _on_time(self, time: float, relation: str, *, is_daily: bool) -> Any:
        """EPANET's clock counts whole seconds, and a time is equal for one rule step. Our clock starts at 00:00."""
        text, last = self._text, DAY if is_daily else float("inf")
        is_moment = relation in ("=", "<>")
        spans = {"<": (0.0, time), "<=": (0.0, time + 1), ">": (time + 1, last), ">=": (time, last)}
        start, end = (time, time + text.rule_step) if is_moment else spans[relation]
        end = end if is_moment else min(end, last)
        if start >= end or (start, end) == (0.0, last):
            return NEVER if start >= end else ALWAYS
        if is_daily:
            start, end = (start - text.clock_start) % DAY, (start - text.clock_start) % DAY + end - start
        clock = "time_of_day" if is_daily else "time"
        ends = [f"{clock} >= {duration_text(start)}"] if start else []
        ends += [f"{clock} <= {duration_text(end - last if end > last else end)}"] if end != last else []
        within = joined("any" if end > last else "all", ends)
        if is_moment and not start:  # no rule step contains the start itself
            within = {"all": [within, f"time >= {duration_text(end)}"]}
        return negated(within) if relation == "<>" else within
