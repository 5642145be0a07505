"""An optimization, for the terminal and for files."""

import math
from collections.abc import Iterator
from typing import Any

from netsim.errors import listing
from netsim.network.network import contents_of
from netsim.optimization.directions import BACKWARD, FORWARD
from netsim.optimization.problem import SUMMARIES, Problem
from netsim.optimization.result import Design, Optimization, entry_of
from netsim.optimization.split_pipes import results_in
from netsim.reporting.text.plain_table import Column, counted, finding_lines, table
from netsim.studies.batch.solving import WARNING_COLUMNS, display_of, headings_of
from netsim.units import kinds
from netsim.units.display import Display, figures

_STOPS = {"time_limit": "The time ran out", "max_evaluations": "The evaluations ran out", "interrupt": "Interrupted"}
_STATES = {
    "solved": "breaks a limit",
    "infeasible": "no solution",
    "not_converged": "not converged",
    "invalid": "cannot be built",
}
_WIDEST = 90


def objective_columns(problem: Problem, designs: list[Design], units: str) -> list[Column]:
    contents, columns = contents_of(designs[0].network), []
    display = display_of(contents, units)
    for index, name in enumerate(problem.objectives):
        cells: list[Any] = [
            one.objective[index] if entry_of(one).is_solved or name == "count" else None for one in designs
        ]
        unit = problem.currency if name in SUMMARIES[1:] else ""
        wanted = [] if name in SUMMARIES else results_in(contents, name)[:1]
        for heading in headings_of(contents, wanted).values():
            unit = display.label(heading.kind)
            cells = [cell and heading.convert(cell, display) for cell in cells]
        columns.append(Column(name, unit, cells))
    return columns


def _places(problem: Problem, design: Design, display: Display) -> list[str]:
    """The direction is told where it is backward, or was a choice."""
    directions = {one.name: one.directions for one in problem.space.placements}

    def place(name: str, one: dict[str, Any]) -> str:
        site = one.get("after") or one["along"]
        distance = f" at {display.show(one['at'], kinds.LENGTH)}" if "at" in one else ""
        return f"{site}{distance}" + ("" if directions[name][site] == (FORWARD,) else f" ({one['direction']})")

    return [
        f"{name} {'after' if 'after' in places[0] else 'along'} {', '.join(place(name, one) for one in places)}"
        for name, places in design.placed.items()
        if places
    ]


def _values(problem: Problem, design: Design) -> dict[str, str]:
    genes, values = entry_of(design).genes, {}
    for gene in problem.deciding(problem.conditions[0], genes):
        decision = problem.space.decisions[gene]
        axis, number = decision.axis, decision.numbers(genes[gene])
        values[axis.path] = str(axis.value(number)) if axis.choices else f"{figures(number, 5)} {axis.unit}".strip()
    return values


def _summary(problem: Problem, design: Design, best: Design, display: Display) -> str:
    """Its places, and the values in which it differs from the best."""
    usual = _values(problem, best) if design is not best else {}
    changes = [f"{path} {value}" for path, value in _values(problem, design).items() if usual.get(path) != value]
    return _cut("; ".join([*_places(problem, design, display), *changes]) or "as it is")


def _cut(text: str) -> str:
    return text if len(text) <= _WIDEST else f"{text[: _WIDEST - 3]}..."


def cost_columns(costs: dict[str, Any]) -> list[Column]:
    sides = {"design": costs, "base": costs["base"]}
    parts = [
        (part, name)
        for part in ("capital", "yearly")
        for name in dict.fromkeys(name for side in sides.values() if side for name in side[part])
    ]
    labels = [f"{name}{', a year' * (part == 'yearly')}" for part, name in parts]
    whole = ["life-cycle cost"] * (costs["life_cycle_cost"] is not None)
    columns = [
        Column(
            title,
            costs["currency"],
            [*(side[part].get(name, 0.0) for part, name in parts), *[side["life_cycle_cost"]] * len(whole)],
        )
        for title, side in sides.items()
        if side and (title == "design" or any(side["capital"].values()) or side["yearly"])
    ]
    return [Column("costs", "", [*labels, *whole]), *columns]


def payback_lines(costs: dict[str, Any]) -> list[str]:
    if not costs["yearly"] or costs["base"] is None:
        return ["The base has no solution, so there is no payback."] * bool(costs["yearly"])
    years = costs["payback_years"]
    told = "It costs no less to run than the base" if years is None else f"It pays back in {figures(years, 3)} years"
    return [f"{told}{'' if costs['base']['feasible'] else '; the base breaks a limit'}."]


def decided_lines(problem: Problem, design: Design, units: str) -> list[str]:
    display = contents_of(problem.as_written).display.overridden(units)
    return [
        *_places(problem, design, display),
        *(f"{path} = {value}" for path, value in _values(problem, design).items()),
    ]


def binding_lines(found: Optimization) -> list[str]:
    return [
        f"{one['element']}: {one['message']}" + f", in {one['scenario']}" * (one["scenario"] != "base")
        for one in found.binding[:20]
    ]


def ranking_columns(problem: Problem, found: Optimization, units: str) -> Iterator[tuple[str, list[Column]]]:
    best, display = found.best or found.nearest, contents_of(problem.as_written).display.overridden(units)
    assert best
    for title, designs in (("runners-up", found.ranking[1:]), ("best for each count", list(found.by_count.values()))):
        if designs:
            counts = [Column("count", "", [one.count for one in designs])] * (
                "count" not in problem.objectives and bool(found.by_count)
            )
            states = [None if one.feasible else _STATES[one.status] for one in designs]
            warnings = [
                Column("warnings", "", [one.warnings or None for one in designs]),
                Column("worst_warning", "", [one.worst_warning and _cut(one.worst_warning) for one in designs]),
            ]
            summaries = Column(title, "", [_summary(problem, one, best, display) for one in designs], literal=True)
            yield (
                title,
                [*counts, *objective_columns(problem, designs, units), Column("", "", states), summaries, *warnings],
            )


def space_lines(found: Optimization) -> list[str]:
    space, lines = found.space, []
    for name, placement in space["place"].items():
        word, directions = "after" if "after" in placement else "along", placement["directions"]
        line = f"{name}: up to {placement['at_most']}, {word} {listing(directions, last='or')}"
        line += ", at most one at each" if word == "after" and placement["at_most"] > 1 else ""
        for label, ways in (("both ways", {FORWARD, BACKWARD}), (FORWARD, {FORWARD}), (BACKWARD, {BACKWARD})):
            if sites := [site for site, tried in directions.items() if set(tried) == ways]:
                line += f"; facing {label}" + (f" at {listing(sites)}" if len(sites) < len(directions) else "")
        lines.append(line)
    for path, values in space["choose"].items():
        words = [str(value) for value in values.get("between") or values["options"]]
        lines.append(f"{path}: {' to '.join(words) if 'between' in values else listing(words, 12, 'or')}")
    state = f"the scenario {listing(space['base'])}" if space["base"] else "the network as it is written"
    others = f", and also in {listing(space['scenarios'])}" if space["scenarios"] else ""
    lines.append(f"Each design is judged in the steady state of {state}{others}.")
    if size := space["size"]:
        amount = counted(size, "design", "designs") if size < 1e9 else f"about 1e{round(math.log10(size))} designs"
        lines.append(f"The space holds {amount}.")
    return lines


def verdict_of(found: Optimization) -> str:
    sentences = [f"{_STOPS[found.stopped]}."] if found.stopped else []
    failures = [
        f"{count} {verb}"
        for count, verb in ((found.not_converged, "did not converge"), (found.invalid, "could not be built"))
        if count
    ]
    outcome = f"tried, of which {listing(failures)}" if failures else "solved"
    sentences.append(f"{counted(found.evaluations, 'design was', 'designs were')} {outcome}.")
    if found.proven:
        sentences.append("Nothing better exists." if found.best else "None is feasible.")
    else:
        sentences.append("A better one may exist." if found.best else "A feasible one may exist.")
    if found.lifted:
        limits = listing(dict.fromkeys(f"{one['element']}.{one['limit']}" for one in found.lifted))
        sentences.append(f"That holds only with the limits on {limits} lifted.")
    return " ".join(sentences)


def optimization_text(problem: Problem, found: Optimization, units: str) -> str:
    best = found.best or found.nearest
    assert best
    lines = decided_lines(problem, best, units)
    lines += [f"{one.title}: {one.texts()[0]} {one.unit}".strip() for one in objective_columns(problem, [best], units)]
    blocks = ["\n  ".join(["The best design" if found.best else "The nearest design", *lines])]
    if found.binding:
        blocks.append("\n  ".join(["The tightest limits", *binding_lines(found)]))
    if found.costs and (found.costs["capital"] or found.costs["yearly"]):
        blocks.append("\n".join([table(cost_columns(found.costs)), *payback_lines(found.costs)]))
    blocks += [table(columns) for _, columns in ranking_columns(problem, found, units)]
    blocks.append("\n  ".join(["The space searched", *space_lines(found)]))
    if found.findings:
        blocks.append(f"Findings\n{finding_lines(found.findings)}")
    return "\n\n".join([*blocks, verdict_of(found)])


def ranking_sheet(problem: Problem, found: Optimization, units: str) -> dict[str, list[Any]]:
    designs = found.ranking or [design for design in [found.nearest] if design]
    display, values = (
        contents_of(problem.as_written).display.overridden(units),
        [_values(problem, one) for one in designs],
    )
    return {
        **{
            f"{one.title} [{one.unit}]" if one.unit else one.title: list(one.cells)
            for one in objective_columns(problem, designs, units)
        },
        "feasible": [one.feasible for one in designs],
        "placed": ["; ".join(_places(problem, one, display)) for one in designs],
        **{path: [own.get(path) for own in values] for own in values for path in own},
        **{name: [getattr(one, name) for one in designs] for name in WARNING_COLUMNS},
    }
