"""EPANET's rules, as `if` rules."""

from dataclasses import dataclass, field
from typing import Any

from netsim.formats.importers.draft import duration_text, quantity
from netsim.formats.importers.epanet.actions import ActionConverter, joined
from netsim.formats.importers.epanet.input_file import InputFile
from netsim.formats.importers.epanet.links import LinkConverter
from netsim.formats.importers.epanet.premises import PremiseConverter
from netsim.formats.importers.epanet.text import InputLine
from netsim.network.document import Document

_SHORT_STEP = 60.0  # s; a longer rule step is worth a warning
_CLAUSES = ("IF", "AND", "OR", "THEN", "ELSE", "PRIO", "DISABLED")
# The blocks of a rule in which each clause may stand. A rule starts in the block "".
_ALLOWED_IN = {
    "IF": ("",),
    "OR": ("IF",),
    "AND": ("IF", "THEN", "ELSE"),
    "THEN": ("IF",),
    "ELSE": ("THEN",),
    "PRIO": ("THEN", "ELSE"),
    "DISABLED": ("THEN", "ELSE", "PRIO"),
}


@dataclass
class _EpanetRule:
    """A rule as far as it has been read."""

    heading: InputLine  # the line `RULE name`
    block: str = ""  # the last clause other than AND and OR
    # The rule holds if each group has a condition that holds, since OR binds more tightly than AND.
    premises: list[list[Any]] = field(default_factory=list)
    # The actions by their block, and then by link.
    actions: dict[str, dict[str, Document]] = field(default_factory=lambda: {"THEN": {}, "ELSE": {}})
    priority: float = 0.0


class RuleConverter:
    """Reads [RULES], and writes each rule as one of ours."""

    def __init__(
        self, inp: InputFile, links: LinkConverter, actions: ActionConverter, premises: PremiseConverter
    ) -> None:
        self._inp = inp
        self._draft = inp.draft
        self._links = links
        self._actions = actions
        self._premises = premises
        self._rules: list[_EpanetRule] = []

    def read(self) -> None:
        """Read the rules, without adding them to the draft."""
        lines_by_rule: list[list[InputLine]] = []
        for line in self._inp.sections["RULES"]:
            if line.key(0).startswith("RULE") or not lines_by_rule:
                lines_by_rule.append([])
            lines_by_rule[-1].append(line)
        self._rules = [rule for lines in lines_by_rule if (rule := self._read_rule(lines))]

    def _read_rule(self, lines: list[InputLine]) -> _EpanetRule | None:
        """Return None for a rule that has a fault or is disabled."""
        rule = _EpanetRule(lines[0])
        faults_before = len(self._draft.faults)
        if not rule.heading.key(0).startswith("RULE"):
            self._draft.refuse("expected RULE with a name, then IF and THEN", rule.heading.number)
            return None
        for line in lines[1:]:
            with self._inp.reading(line):
                self._read_clause(rule, line)
            if len(self._draft.faults) > faults_before:  # The clauses after a fault would seem out of order.
                return None
        if rule.block in ("", "IF"):
            self._draft.warn(f"the rule in line {rule.heading.number} is left out: it has no THEN")
        return None if rule.block == "DISABLED" else rule

    def _read_clause(self, rule: _EpanetRule, line: InputLine) -> None:
        clause = line.keyword(0, _CLAUSES)
        if rule.block not in _ALLOWED_IN[clause]:
            raise ValueError("expected IF, AND, OR, THEN, ELSE or PRIORITY, in that order")
        if clause not in ("AND", "OR"):
            rule.block = clause
        if rule.block == "PRIO":
            rule.priority = line.value(1, "the priority")
        elif rule.block == "IF":
            if clause != "OR":
                rule.premises.append([])
            rule.premises[-1].append(self._premises.condition(line))
        elif rule.block in rule.actions:
            link = line.word(2, "a link")
            command = self._links.read_command(link, line, 5)
            if link in self._links.patterned_pumps:
                self._draft.warn(f"the action in line {line.number} is left out: the pump's pattern undoes it at once")
            elif link in rule.actions[rule.block]:
                self._draft.warn(
                    f"the action in line {line.number} is left out: EPANET takes only a rule's first action on a link"
                )
            else:
                if command == "ACTIVE":
                    self._draft.warn(f"ACTIVE in line {line.number} changes nothing, as in EPANET; give a setting")
                rule.actions[rule.block][link] = self._actions.rule_action(link, command)

    def write(self, overruling: dict[str, list[Any]]) -> None:
        """Add the rules to the draft.

        `overruling` has the conditions of each link's controls on levels, which undo a rule's action at once.
        """
        step = self._inp.rule_step
        rules = [rule for rule in self._rules if any(rule.actions.values())]
        for rule in rules:
            fields = {"if": joined("all", [joined("any", premises) for premises in rule.premises])}
            for block, actions in rule.actions.items():
                if actions:
                    fields[block.lower()] = [
                        _action_fields(action, overruling.get(link, [])) for link, action in actions.items()
                    ]
            if rule.priority:
                fields["priority"] = quantity(rule.priority)
            name = self._draft.unused_name("rules", f"rule {rule.heading.word(1)}".strip())
            self._draft.add("rules", name, fields | {"interval": duration_text(step)}, rule.heading.number)
        if rules and step > _SHORT_STEP:
            self._draft.warn(
                f"EPANET checks these rules only every {step:g} s, and netsim all the time, so in a run they act up to "
                "that much sooner, and also on a premise that holds for less than that"
            )


def _action_fields(action: Document, overruling: list[Any]) -> Document:
    conditions = list(action["provided"])
    if overruling:
        conditions.append({"not": joined("any", overruling)})
    fields = {"set": action["set"]}
    if conditions:
        fields["provided"] = joined("all", conditions)
    return fields
