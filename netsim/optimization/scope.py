"""What a verdict holds for: the space that was searched, and the limits that a base scenario lifted."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from netsim.equipment.element import Edge, limitable
from netsim.errors import Finding, listing
from netsim.network.document import as_mapping
from netsim.network.network import contents_of
from netsim.network.results import ResultKey
from netsim.network.split_pipes import pieces_of
from netsim.optimization.decisions import Decision
from netsim.optimization.problem import Problem
from netsim.studies.batch.solving import Solved
from netsim.units.display import figures


def space_of(problem: Problem) -> dict[str, Any]:
    """Return the space as plain data. Its `size` is None where some value is continuous."""
    space = problem.space
    return {
        "size": None if space.is_continuous.any() else sum(space.level_sizes),
        "base": list(problem.base),
        "scenarios": [one.label for one in problem.searched.conditions[1:]],
        "place": {
            one.name: {
                "along" if one.pipes else "after": list(one.directions),
                "at_most": one.at_most,
                "directions": {site: list(directions) for site, directions in one.directions.items()},
            }
            for one in space.placements
        },
        "choose": {
            ".".join(map(str, place[1:])): _values(space.decisions[genes[0]])
            for place, genes in problem.entries.items()
        },
    }


def _values(decision: Decision) -> dict[str, list[Any]]:
    axis = decision.axis
    values = axis.choices or [f"{figures(number, 6)} {axis.unit}".strip() for number in axis.numbers]
    return {"between" if decision.is_continuous else "options": list(values)}


def lifted_limits(problem: Problem, solved: Solved) -> list[dict[str, Any]]:
    """Return the limits that the base took away or loosened, in SI, and what the solved design makes of each."""
    return list(_lifted(problem, solved)) if problem.base else []


def _lifted(problem: Problem, solved: Solved) -> Iterator[dict[str, Any]]:
    gather, view, based = solved.gather, solved.view(0), contents_of(problem.as_written)
    for section, items in contents_of(problem.before_base).elements.items():
        for name, item in items.items():
            # The base may split a pipe, and the design may split it further.
            after, built = (
                pieces_of(one.edges, name) if section == "edges" else [name] * (name in one.nodes)
                for one in (based, gather.contents)
            )
            for (limit, side), amount in item.limits.items() if after and built else ():
                spec, kept = gather.contents.elements[section][built[0]].spec, based.elements[section][after[0]].limits
                if kept.get((limit, side)) == amount or limit not in limitable(type(spec)):
                    continue
                sign, kind = 1 if side == "max" else -1, limitable(type(spec))[limit].kind
                bound, new_bound = (
                    float(gather.as_result(*one, (section, built[0]))[0]) if one else None
                    for one in (amount, kept.get((limit, side)))
                )
                assert bound is not None
                if new_bound is not None and sign * new_bound <= sign * bound:
                    continue
                key = f"{side}_{limit}" if isinstance(spec, Edge) and limit in spec.along else limit
                values = [sign * gather.values(ResultKey(key, section, piece, key, kind))[0] for piece in built]
                value = sign * float(np.fmax.reduce(values))
                write = view.writer(based.display, section, view.row(section, built[0]))
                change = "" if new_bound is None else f" to {write(new_bound, kind)}"
                yield {
                    "element": name,
                    "limit": limit,
                    "side": side,
                    **{
                        label: number if number is not None and np.isfinite(number) else None
                        for label, number in (("bound", bound), ("new_bound", new_bound), ("value", value))
                    },
                    "broken": bool(sign * value > sign * bound + 1e-7 * abs(bound)),
                    "message": f"the {side} {limit}{f' of {write(bound, kind)}' if np.isfinite(bound) else ''}{change}",
                }


def lifted_findings(problem: Problem, lifted: list[dict[str, Any]]) -> Iterator[Finding]:
    """One for each limit, with all the elements that had it."""
    scenarios = as_mapping(contents_of(problem.before_base).document.get("scenarios"))
    descriptions = [as_mapping(scenarios.get(name)).get("description") for name in problem.base]
    base = f"the base scenario{'s' * (len(problem.base) > 1)} {listing(problem.base)}"
    for text in dict.fromkeys(one["message"] for one in lifted):
        limits = [one for one in lifted if one["message"] == text]
        message = f"{base} lifted {text} on {listing(one['element'] for one in limits)}"
        if broken := [one["element"] for one in limits if one["broken"]]:
            message += f", and this design would break it at {listing(broken)}"
        message += "".join(f'. The file says: "{description}"' for description in descriptions if description)
        yield Finding("warning", "limit_lifted", None, message)
