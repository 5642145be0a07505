"""The premises of EPANET's rules, as conditions. Source: `checktime`, `checkstatus` and `checkvalue` in rules.c."""

from collections.abc import Callable
from typing import Any

from netsim.formats.importers.draft import duration_text, quantity
from netsim.formats.importers.epanet.actions import (
    ALWAYS,
    NEVER,
    NO_SETTING,
    TOLERANCE,
    ActionConverter,
    checked_name,
    joined,
    negated,
)
from netsim.formats.importers.epanet.input_file import InputFile
from netsim.formats.importers.epanet.links import STATUSES, LinkConverter
from netsim.formats.importers.epanet.nodes import NodeConverter
from netsim.formats.importers.epanet.text import InputLine
from netsim.network.conditions import DAY

_NODE_OBJECTS = ("NODE", "JUNC", "RESER", "TANK")
_LINK_OBJECTS = ("LINK", "PIPE", "PUMP", "VALVE")
# The attributes that a premise may ask of each object.
_ATTRIBUTES: dict[str, tuple[str, ...]] = {
    "SYSTEM": ("DEMAND", "TIME", "CLOCKTIME"),
    **dict.fromkeys(_NODE_OBJECTS, ("DEMAND", "HEAD", "GRADE", "LEVEL", "PRESSURE", "FILLTIME", "DRAINTIME")),
    **dict.fromkeys(_LINK_OBJECTS, ("FLOW", "STATUS", "SETTING")),
}
_RELATIONS = ("=", "<>", "<=", ">=", "<", ">", "IS", "NOT", "BELOW", "ABOVE")
_SYNONYMS = {"IS": "=", "NOT": "<>", "BELOW": "<", "ABOVE": ">"}

# Takes `>=` or `<=` and a number in the file's unit, and gives the condition that one attribute is so bounded.
_BoundWriter = Callable[[str, float], Any]


def _comparison(bound: _BoundWriter, relation: str, number: float) -> Any:
    """Return the condition for a relation, with EPANET's tolerance.

    The tolerance widens `<` and `>`, but narrows `<=` and `>=`, so that these fail at the value itself.
    """
    low, high = number - TOLERANCE, number + TOLERANCE
    if relation == "=":
        return {"all": [bound(">=", low), bound("<=", high)]}
    if relation == "<>":
        return {"any": [bound("<=", low), bound(">=", high)]}
    sign, limit = {"<": ("<=", high), "<=": ("<=", low), ">": (">=", low), ">=": (">=", high)}[relation]
    return bound(sign, limit)


class PremiseConverter:
    """Turns a premise into one of our conditions: a text, or a mapping with `all`, `any` or `not`."""

    def __init__(self, inp: InputFile, nodes: NodeConverter, links: LinkConverter, actions: ActionConverter) -> None:
        self._inp = inp
        self._draft = inp.draft
        self._units = inp.units
        self._nodes = nodes
        self._links = links
        self._actions = actions

    def condition(self, line: InputLine) -> Any:
        """Return the condition for the line `IF OBJECT ID ATTRIBUTE RELATION VALUE`. Raises ValueError."""
        subject = line.keyword(1, tuple(_ATTRIBUTES))
        name = line.word(2)
        attribute_index = 2 if subject == "SYSTEM" else 3  # The system has no id.
        attribute = line.keyword(attribute_index, _ATTRIBUTES[subject])
        relation = line.keyword(attribute_index + 1, _RELATIONS)
        written_relation = line.word(attribute_index + 1)
        if relation == "=" and written_relation not in ("=", "=="):
            self._draft.warn(f"'{written_relation}' in line {line.number} is read as '=', as in EPANET")
        relation = _SYNONYMS.get(relation, relation)
        if attribute in ("TIME", "CLOCKTIME"):
            return self._time_condition(line.control_time(4), relation, is_daily=attribute == "CLOCKTIME")
        if len(line.words) > 6:
            raise ValueError(f"expected nothing after the value, got '{line.words[6]}'")
        if subject in _LINK_OBJECTS and name not in self._links.types:
            raise ValueError(f"there is no link '{name}'")
        if subject in _LINK_OBJECTS and (attribute == "STATUS" or line.key(5).startswith(STATUSES)):
            return self._status_condition(line, name, relation)
        number = line.value(attribute_index + 2, "a value")
        if subject == "SYSTEM":
            return _comparison(self._parameter_bound(self._nodes.system_demand()), relation, number)
        if attribute == "SETTING":
            setting = self._actions.setting_parameter(name)
            has_setting = f"{setting} >= {quantity(NO_SETTING / 2)}"
            return {"all": [has_setting, _comparison(self._parameter_bound(setting), relation, number)]}
        if attribute in ("FILLTIME", "DRAINTIME"):
            return self._countdown_condition(name, relation, number, is_filling=attribute == "FILLTIME")
        bound = self._flow_bound(name) if attribute == "FLOW" else self._node_bound(name, attribute)
        return _comparison(bound, relation, number)

    def _status_condition(self, line: InputLine, link: str, relation: str) -> Any:
        if relation not in ("=", "<>") or not line.key(5, "a status").startswith(STATUSES):
            self._draft.warn(
                f"the premise in line {line.number} never holds, as in EPANET: "
                "a status takes IS or NOT, and OPEN, CLOSED or ACTIVE"
            )
            if not line.key(5).startswith(STATUSES):
                line.value(5, "a status")  # This raises unless the word is a number, which EPANET also takes here.
            return NEVER
        condition = self._actions.status_condition(link, line.keyword(5, STATUSES))
        return condition if relation == "=" else negated(condition)

    @staticmethod
    def _parameter_bound(parameter: str, offset: float = 0.0, scale: float = 1.0) -> _BoundWriter:
        return lambda sign, number: f"{parameter} {sign} {quantity(offset + scale * number)}"

    def _flow_bound(self, link: str) -> _BoundWriter:
        """Return the writer of bounds on a link's flow. EPANET tests its size, whichever way it goes."""
        edges = [edge for edge in (checked_name(link), f"{link}/reverse") if edge in self._draft.edges]

        def bound(sign: str, flow: float) -> Any:
            conditions = [f"edges.{edge}.flow {sign} {self._units.flow(flow)}" for edge in edges]
            return joined("any" if sign == ">=" else "all", conditions)

        return bound

    def _node_bound(self, name: str, attribute: str) -> _BoundWriter:
        datum = self._nodes.datum(name)
        if attribute == "DEMAND":
            if parameter := self._nodes.summed_demand(name):
                return self._parameter_bound(parameter)
            # A demand is a negative injection.
            opposite = {">=": "<=", "<=": ">="}
            return lambda sign, flow: f"nodes.{checked_name(name)}.injection {opposite[sign]} {self._units.flow(-flow)}"
        # The height of water above the node's datum is offset + scale × the premise's value.
        offset = -datum if attribute in ("HEAD", "GRADE") else 0.0
        scale = self._units.as_head(1.0) if attribute == "PRESSURE" else 1.0
        if head := self._nodes.patterned_head(name):
            return self._parameter_bound(head, offset + datum, scale)
        return lambda sign, number: self.height_condition(name, sign, offset + scale * number)

    def height_condition(self, name: str, sign: str, height: float) -> Any:
        """Return the condition that the height of water above a node is `>=` or `<=` a height in the file's unit.

        Where demand is cut off, EPANET's height is far below zero and we have none, so an unserved node counts as low.
        """
        path = f"nodes.{checked_name(name)}"
        if "level" in self._draft.nodes[name]:
            return f"{path}.level {sign} {self._units.length(height)}"
        pressure = self._units.as_pressure(height)
        if pressure < self._units.vacuum:
            return f"{path}.pressure >= 1 Pa" if sign == ">=" else f"{path} is unserved"
        threshold = f"{path}.pressure {sign} {self._units.pressure(pressure)}"
        return threshold if sign == ">=" else {"any": [threshold, f"{path} is unserved"]}

    def _countdown_condition(self, tank: str, relation: str, hours: float, *, is_filling: bool) -> Any:
        """Return the condition on the time that a tank would take to fill or to drain at its present flow."""
        if self._nodes.is_reservoir(tank) or "allows" in self._draft.nodes[tank]:
            return NEVER
        if "level" not in self._draft.nodes[tank]:
            raise ValueError(f"expected a tank, got the junction '{tank}'")
        if is_filling and "max_level" not in self._draft.nodes[tank]:
            raise ValueError("a rule on the fill time of a tank that overflows is not supported")
        path = f"nodes.{checked_name(tank)}.time_to_{'full' if is_filling else 'empty'}"
        return _comparison(lambda sign, time: f"{path} {sign} {duration_text(max(time, 0.0))}", relation, 3600 * hours)

    def _time_condition(self, time: float, relation: str, *, is_daily: bool) -> Any:
        """Return the condition on a time in seconds, as the span in which it holds.

        EPANET's clock counts whole seconds, and a time is equal for one rule step.
        """
        period = DAY if is_daily else float("inf")
        is_equality = relation in ("=", "<>")
        if is_equality:
            start, end = time, time + self._inp.rule_step
        else:
            spans = {"<": (0.0, time), "<=": (0.0, time + 1), ">": (time + 1, period), ">=": (time, period)}
            start, end = spans[relation]
            end = min(end, period)
        if start >= end:
            return NEVER
        if (start, end) == (0.0, period):
            return ALWAYS
        if is_daily:  # Our clock starts at 00:00, and EPANET's at the file's own time of day.
            shifted_start = (start - self._inp.clock_start) % DAY
            start, end = shifted_start, shifted_start + end - start
        clock = "time_of_day" if is_daily else "time"
        passes_midnight = end > period
        bounds = []
        if start:
            bounds.append(f"{clock} >= {duration_text(start)}")
        if end != period:
            bounds.append(f"{clock} <= {duration_text(end - period if passes_midnight else end)}")
        within = joined("any" if passes_midnight else "all", bounds)
        if is_equality and not start:  # No rule step contains the start of the run.
            within = {"all": [within, f"time >= {duration_text(end)}"]}
        return negated(within) if relation == "<>" else within
