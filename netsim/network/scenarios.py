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


def lineage(scenarios: Document, name: str) -> list[str]:
    """Return the scenarios to apply, each once and after its bases. Raises ValueError if they form a circle."""
    done: dict[str, None] = {}
    path = [name]
    while path:
        waiting = [
            base
            for base in _bases(scenarios[path[-1]])
            if isinstance(base, str) and base in scenarios and base not in done
        ]
        if not waiting:
            done[path.pop()] = None
        elif waiting[0] in path:
            raise ValueError(f"it builds on itself, through {' -> '.join([*path, waiting[0]][:8])}")
        else:
            path.append(waiting[0])
    return list(done)


def without(document: Document, applied: list[str]) -> Document:
    """Drop scenarios that have been applied, also from the bases of the rest."""
    left = {}
    for name, scenario in document["scenarios"].items():
        bases = [base for base in _bases(scenario) if base not in applied]
        if name not in applied:
            others = {key: value for key, value in as_mapping(scenario).items() if key != "base"}
            left[name] = scenario if bases == _bases(scenario) else ({"base": bases} if bases else {}) | others
    return {key: left if key == "scenarios" else value for key, value in document.items() if key != "scenarios" or left}


def check_scenarios(context: Context, scenarios: Document) -> None:
    """Check their form. Whether an edit fits the network shows when it is applied."""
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
            lineage(scenarios, name)
        except ValueError as error:
            context.fault(str(error), "scenarios", name, "base")
