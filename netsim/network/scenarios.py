"""The `scenarios` section: named edits, which may build on one another."""

from typing import Any

from netsim.errors import quoted, suggestion
from netsim.network.context import Context
from netsim.network.document import Document, as_mapping, is_null
from netsim.specs.spec import unknown_key

EDITS = ("remove", "add", "insert", "set")  # in the order in which they apply, however they are written
KEYS = ("description", "base", *EDITS)


def _bases(scenario: Any) -> list[Any]:
    base = as_mapping(scenario).get("base") or []
    return base if isinstance(base, list) else [base]


def application_order(scenarios: Document, name: str) -> list[str]:
    """Return the scenarios to apply, each once and after its bases. Raise ValueError if they form a circle."""
    ordered: dict[str, None] = {}  # a set that keeps its order
    chain = [name]  # each builds on the next
    while chain:
        waiting = [
            base
            for base in _bases(scenarios[chain[-1]])
            if isinstance(base, str) and base in scenarios and base not in ordered
        ]
        if not waiting:
            ordered[chain.pop()] = None
        elif waiting[0] in chain:
            raise ValueError(f"it builds on itself, through {' -> '.join([*chain, waiting[0]][:8])}")
        else:
            chain.append(waiting[0])
    return list(ordered)


def without_scenarios(document: Document, applied: list[str]) -> Document:
    """Return the document without the scenarios that have been applied. They leave the bases of the rest too."""
    remaining = {}
    for name, scenario in document["scenarios"].items():
        if name in applied:
            continue
        bases = [base for base in _bases(scenario) if base not in applied]
        if bases == _bases(scenario):
            remaining[name] = scenario
        else:
            fields = {key: value for key, value in as_mapping(scenario).items() if key != "base"}
            remaining[name] = {"base": bases, **fields} if bases else fields
    edited = document | {"scenarios": remaining}
    if not remaining:
        del edited["scenarios"]
    return edited


def check_scenarios(context: Context, scenarios: Document) -> None:
    """Check the form of each scenario. Whether an edit fits the network shows only when it is applied."""
    for name, scenario in scenarios.items():
        if scenario is not None and not isinstance(scenario, dict) and not is_null(scenario):
            context.fault(f"expected edits, such as {{set: {{...}}}}, got {quoted(scenario)}", "scenarios", name)
        for key in as_mapping(scenario):
            if key not in KEYS:
                context.fault(unknown_key(key, KEYS), "scenarios", name, key)
        for base in _bases(scenario):
            if not isinstance(base, str) or base not in scenarios:
                hint = suggestion(str(base), scenarios, "scenarios")
                context.fault(f"unknown scenario {quoted(base)}; {hint}", "scenarios", name, "base")
        try:
            application_order(scenarios, name)
        except ValueError as error:
            context.fault(str(error), "scenarios", name, "base")
