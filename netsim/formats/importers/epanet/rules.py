"""EPANET's rules, as `if` rules."""

from dataclasses import dataclass, field
from typing import Any

from netsim.formats.importers.draft import duration_text, quantity
from netsim.formats.importers.epanet.actions import Actions, joined
from netsim.formats.importers.epanet.links import Links
from netsim.formats.importers.epanet.premises import Premises
from netsim.formats.importers.epanet.text import InputFile, InputLine
from netsim.network.document import Document

_SHORT_STEP = 60.0  # s; a longer rule step is worth a warning
_CLAUSES = ("IF", "AND", "OR", "THEN", "ELSE", "PRIO", "DISABLED")
_FOLLOWS = {"IF": ("",), "OR": ("IF",), "THEN": ("IF",), "ELSE": ("THEN",), "PRIO": ("THEN", "ELSE")}
_FOLLOWS |= {"AND": ("IF", "THEN", "ELSE"), "DISABLED": ("THEN", "ELSE", "PRIO")}


@dataclass
class _Rule:
    head: InputLine
    part: str = ""  # the clause that is being read
    premises: list[list[Any]] = field(default_factory=list)  # OR binds more tightly than AND
    actions: dict[str, dict[str, Document]] = field(default_factory=lambda: {"THEN": {}, "ELSE": {}})  # by link
    priority: float = 0.0


class Rules:
    def __init__(self, text: InputFile, links: Links, actions: Actions, premises: Premises) -> None:
        self._text, self._draft, self._links, self._actions, self._premises = text, text.draft, links, actions, premises
        groups: list[list[InputLine]] = []
        for line in text.sections["RULES"]:
            if line.key(0).startswith("RULE") or not groups:
                groups.append([])
            groups[-1].append(line)
        self._rules = [rule for lines in groups if (rule := self._read(lines))]

    def _read(self, lines: list[InputLine]) -> _Rule | None:
        rule, faults = _Rule(lines[0]), len(self._draft.faults)
        if not rule.head.key(0).startswith("RULE"):
            self._draft.refuse("expected RULE with a name, then IF and THEN", rule.head.number)
            return None
        for line in lines[1:]:
            with self._text.reading(line):
                self._read_clause(rule, line)
            if len(self._draft.faults) > faults:  # the clauses after it would seem out of order
                return None
        if rule.part in ("", "IF"):
            self._draft.warn(f"the rule in line {rule.head.number} is left out: it has no THEN")
        return None if rule.part == "DISABLED" else rule

    def _read_clause(self, rule: _Rule, line: InputLine) -> None:
        clause = line.keyword(0, _CLAUSES)
        if rule.part not in _FOLLOWS[clause]:
            raise ValueError("expected IF, AND, OR, THEN, ELSE or PRIORITY, in that order")
        rule.part = rule.part if clause in ("AND", "OR") else clause
        if rule.part == "PRIO":
            rule.priority = line.value(1, "the priority")
        elif rule.part == "IF":
            if clause != "OR":
                rule.premises.append([])
            rule.premises[-1].append(self._premises.condition(line))
        elif rule.part in rule.actions:
            link = line.word(2, "a link")
            command = self._links.command(link, line, 5)
            if link in self._links.patterned:
                self._draft.warn(f"the action in line {line.number} is left out: the pump's pattern undoes it at once")
            elif link in rule.actions[rule.part]:
                self._draft.warn(
                    f"the action in line {line.number} is left out: EPANET takes only a rule's first action on a link"
                )
            else:
                if command == "ACTIVE":
                    self._draft.warn(f"ACTIVE in line {line.number} changes nothing, as in EPANET; give a setting")
                rule.actions[rule.part][link] = self._actions.of_rule(link, command)

    def write(self, overruling: dict[str, list[Any]]) -> None:
        """`overruling` has the conditions of each link's controls on levels, which undo a rule's action at once."""
        step = self._text.rule_step
        rules = [rule for rule in self._rules if any(rule.actions.values())]
        for rule in rules:
            fields = {"if": joined("all", [joined("any", premises) for premises in rule.premises])}
            for part, actions in rule.actions.items():
                if actions:
                    fields[part.lower()] = [
                        _action(action, overruling.get(link, [])) for link, action in actions.items()
                    ]
            if rule.priority:
                fields["priority"] = quantity(rule.priority)
            name = self._draft.unused("rules", f"rule {rule.head.word(1)}".strip())
            self._draft.add("rules", name, fields | {"interval": duration_text(step)}, rule.head.number)
        if rules and step > _SHORT_STEP:
            self._draft.warn(
                f"EPANET checks these rules only every {step:g} s, and netsim all the time, so in a run they act up to "
                "that much sooner, and also on a premise that holds for less than that"
            )


def _action(action: Document, overruling: list[Any]) -> Document:
    conditions = action["provided"] + ([{"not": joined("any", overruling)}] if overruling else [])
    return {"set": action["set"]} | ({"provided": joined("all", conditions)} if conditions else {})
