"""What a verdict holds for: the space that was searched, and the limits that a base scenario lifted."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from netsim.equipment.element import Edge, limitable_outputs
from netsim.errors import Finding, listing
from netsim.network.contents import Contents
from netsim.network.document import as_mapping
from netsim.network.items import Section
from netsim.network.network import contents_of
from netsim.network.results import ResultKey
from netsim.network.split_pipes import pieces_of
from netsim.optimization.decisions import Decision
from netsim.optimization.problem import Problem
from netsim.optimization.verification import finite_or_none
from netsim.studies.batch.solving import SolvedSegment
from netsim.units.display import figures


def describe_space(problem: Problem) -> dict[str, Any]:
    """Return the space as plain data, for `Optimization.space`."""
    space = problem.space
    return {
        "size": None if space.is_continuous.any() else sum(space.combinations_by_count),
        "base": list(problem.base),
        "scenarios": [case.label for case in problem.searched.operating_cases[1:]],
        "place": {
            placement.name: {
                "along" if placement.pipes else "after": list(placement.directions),
                "at_most": placement.at_most,
                "directions": {site: list(directions) for site, directions in placement.directions.items()},
            }
            for placement in space.placements
        },
        "choose": {
            ".".join(map(str, location[1:])): _describe_decision(space.decisions[genes[0]])
            for location, genes in problem.written_decisions.items()
        },
    }


def _describe_decision(decision: Decision) -> dict[str, list[Any]]:
    axis = decision.axis
    values = axis.choices or [f"{figures(number, 6)} {axis.unit}".strip() for number in axis.numbers]
    return {"between" if decision.is_continuous else "options": list(values)}


def lifted_limits(problem: Problem, solved: SolvedSegment) -> list[dict[str, Any]]:
    """Return the limits that the base took away or loosened, with the solved design's values, for `Optimization`."""
    lifted: list[dict[str, Any]] = []
    if problem.base:
        for section, items in contents_of(problem.before_base).elements.items():
            for name in items:
                lifted += _lifted_on_element(problem, solved, section, name)
    return lifted


def _names_in(contents: Contents, section: Section, name: str) -> list[str]:
    """Return what an element has become in an edited network: itself, its pieces, or nothing."""
    if section == "edges":
        return pieces_of(contents.edges, name)
    return [name] if name in contents.nodes else []


def _lifted_on_element(
    problem: Problem, solved: SolvedSegment, section: Section, name: str
) -> Iterator[dict[str, Any]]:
    reader = solved.result_reader
    after_base = contents_of(problem.as_written)
    # The base may split a pipe, and the design may split it further.
    names_after_base = _names_in(after_base, section, name)
    pieces = _names_in(reader.contents, section, name)
    if not (names_after_base and pieces):
        return
    spec = reader.contents.elements[section][pieces[0]].spec
    old_limits = contents_of(problem.before_base).elements[section][name].limits
    new_limits = after_base.elements[section][names_after_base[0]].limits
    for (limit, side), amount in old_limits.items():
        new_amount = new_limits.get((limit, side))
        if new_amount == amount or limit not in limitable_outputs(type(spec)):
            continue
        sign = 1 if side == "max" else -1  # With this sign, higher is looser for a bound and worse for a value.
        kind = limitable_outputs(type(spec))[limit].kind
        bound = float(reader.as_result(*amount, (section, pieces[0]))[0])
        new_bound = float(reader.as_result(*new_amount, (section, pieces[0]))[0]) if new_amount else None
        if new_bound is not None and sign * new_bound <= sign * bound:
            continue
        key = f"{side}_{limit}" if isinstance(spec, Edge) and limit in spec.along else limit
        signed_values = [sign * reader.values(ResultKey(key, section, piece, key, kind))[0] for piece in pieces]
        value = sign * float(np.fmax.reduce(signed_values))
        view = solved.view(0)
        write = view.writer(after_base.display, section, view.row(section, pieces[0]))
        message = f"the {side} {limit}"
        if np.isfinite(bound):
            message += f" of {write(bound, kind)}"
        if new_bound is not None:
            message += f" to {write(new_bound, kind)}"
        yield {
            "element": name,
            "limit": limit,
            "side": side,
            "bound": finite_or_none(bound),
            "new_bound": None if new_bound is None else finite_or_none(new_bound),
            "value": finite_or_none(value),
            "broken": bool(sign * value > sign * bound + 1e-7 * abs(bound)),
            "message": message,
        }


def lifted_findings(problem: Problem, lifted: list[dict[str, Any]]) -> Iterator[Finding]:
    """Yield a warning for each lifted limit, which names all the elements that had it."""
    scenarios = as_mapping(contents_of(problem.before_base).document.get("scenarios"))
    descriptions = [as_mapping(scenarios.get(name)).get("description") for name in problem.base]
    noun = "scenarios" if len(problem.base) > 1 else "scenario"
    for change in dict.fromkeys(limit["message"] for limit in lifted):
        limits = [limit for limit in lifted if limit["message"] == change]
        elements = listing(limit["element"] for limit in limits)
        message = f"the base {noun} {listing(problem.base)} lifted {change} on {elements}"
        if broken := [limit["element"] for limit in limits if limit["broken"]]:
            message += f", and this design would break it at {listing(broken)}"
        message += "".join(f'. The file says: "{description}"' for description in descriptions if description)
        yield Finding("warning", "limit_lifted", None, message)
