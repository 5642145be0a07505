"""An optimization, for the terminal and for files."""

import math
from collections.abc import Iterator
from typing import Any

from netsim.errors import listing
from netsim.network.network import contents_of
from netsim.optimization.directions import BACKWARD, FORWARD
from netsim.optimization.problem import BUILT_IN_OBJECTIVES, Problem
from netsim.optimization.result import Design, Optimization, evaluation_of
from netsim.optimization.split_pipes import results_in
from netsim.reporting.text.plain_table import Column, counted, finding_lines, header, table
from netsim.studies.batch.result_columns import display_of, headings_of
from netsim.studies.batch.solving import WARNING_COLUMNS
from netsim.units import kinds
from netsim.units.display import Display, figures

_STOP_REASONS = {
    "time_limit": "The time ran out",
    "max_evaluations": "The evaluations ran out",
    "interrupt": "Interrupted",
}
# Why a design is not feasible, by its status.
_FAILURES = {
    "solved": "breaks a limit",
    "infeasible": "no solution",
    "not_converged": "not converged",
    "invalid": "cannot be built",
}
_WIDEST_CELL = 90  # characters
_MOST_BINDING_LIMITS = 20


def optimization_text(problem: Problem, optimization: Optimization, units: str) -> str:
    """Return all that the terminal shows of an optimization."""
    title, design = leading_design(optimization)
    lines = decision_lines(problem, design, units)
    for column in objective_columns(problem, [design], units):
        lines.append(f"{column.title}: {column.texts()[0]} {column.unit}".strip())
    blocks = ["\n  ".join([title, *lines])]
    if optimization.binding:
        blocks.append("\n  ".join(["The tightest limits", *binding_lines(optimization)]))
    if costs := shown_costs(optimization):
        blocks.append("\n".join([table(cost_columns(costs)), *payback_lines(costs)]))
    blocks += [table(columns) for _, columns in ranking_tables(problem, optimization, units)]
    blocks.append("\n  ".join(["The space searched", *space_lines(optimization)]))
    if optimization.findings:
        blocks.append(f"Findings\n{finding_lines(optimization.findings)}")
    return "\n\n".join([*blocks, verdict_of(optimization)])


def leading_design(optimization: Optimization) -> tuple[str, Design]:
    """Return the design that is shown in full, after its title: the best, or else the nearest to being feasible."""
    if optimization.best:
        return "The best design", optimization.best
    assert optimization.nearest
    return "The nearest design", optimization.nearest


def _display(problem: Problem, units: str) -> Display:
    """Return the units in which the decisions are shown."""
    return contents_of(problem.as_written).display.overridden(units)


def decision_lines(problem: Problem, design: Design, units: str) -> list[str]:
    """Return a line for each decision of a design: where it places equipment, and which values it chooses."""
    lines = _placement_lines(problem, design, _display(problem, units))
    return lines + [f"{path} = {value}" for path, value in _chosen_values(problem, design).items()]


def _placement_lines(problem: Problem, design: Design, display: Display) -> list[str]:
    """Return a line for each kind of placed equipment. A direction is given if it is backward or was a choice."""
    directions = {placement.name: placement.directions for placement in problem.space.placements}

    def describe(name: str, place: dict[str, Any]) -> str:
        site = place.get("after") or place["along"]
        text = str(site)
        if "at" in place:
            text += f" at {display.show(place['at'], kinds.LENGTH)}"
        if directions[name][site] != (FORWARD,):
            text += f" ({place['direction']})"
        return text

    lines = []
    for name, places in design.placed.items():
        if places:
            preposition = "after" if "after" in places[0] else "along"
            lines.append(f"{name} {preposition} {', '.join(describe(name, place) for place in places)}")
    return lines


def _chosen_values(problem: Problem, design: Design) -> dict[str, str]:
    """Return each value that a design chooses, as text, by the path of its input."""
    genes = evaluation_of(design).genes
    values = {}
    for gene in problem.deciding_genes(problem.operating_cases[0], genes):
        decision = problem.space.decisions[gene]
        axis = decision.axis
        number = decision.numbers(genes[gene])
        values[axis.path] = str(axis.value(number)) if axis.choices else f"{figures(number, 5)} {axis.unit}".strip()
    return values


def objective_columns(problem: Problem, designs: list[Design], units: str) -> list[Column]:
    """Return a column for each objective, with a row for each design. One without a solution has only its count."""
    contents = contents_of(designs[0].network)
    display = display_of(contents, units)
    columns = []
    for index, name in enumerate(problem.objectives):
        cells: list[Any] = [
            design.objective[index] if evaluation_of(design).is_solved or name == "count" else None
            for design in designs
        ]
        unit = ""
        if name not in BUILT_IN_OBJECTIVES:  # The objective is a result of the network.
            for heading in headings_of(contents, results_in(contents, name)[:1]).values():
                unit = display.label(heading.kind)
                cells = [heading.convert(cell, display) if cell else cell for cell in cells]
        elif name != "count":
            unit = problem.currency
        columns.append(Column(name, unit, cells))
    return columns


def binding_lines(optimization: Optimization) -> list[str]:
    """Return a line for each of the limits that are tightest in the leading design."""
    lines = []
    for limit in optimization.binding[:_MOST_BINDING_LIMITS]:
        line = f"{limit['element']}: {limit['message']}"
        if limit["scenario"] != "base":
            line += f", in {limit['scenario']}"
        lines.append(line)
    return lines


def shown_costs(optimization: Optimization) -> dict[str, Any] | None:
    """Return the costs of the leading design, or None if it has none to show."""
    costs = optimization.costs
    return costs if costs and (costs["capital"] or costs["yearly"]) else None


def cost_columns(costs: dict[str, Any]) -> list[Column]:
    """Return the table of capital and yearly costs: of the design, and of the base if that has any."""
    plants = {"design": costs}
    if costs["base"]:
        plants["base"] = costs["base"]
    rows = []  # Each is a category of costs, and a name within it.
    for category in ("capital", "yearly"):
        names = dict.fromkeys(name for plant in plants.values() for name in plant[category])
        rows += [(category, name) for name in names]
    labels = [f"{name}, a year" if category == "yearly" else name for category, name in rows]
    has_life_cycle_cost = costs["life_cycle_cost"] is not None
    if has_life_cycle_cost:
        labels.append("life-cycle cost")

    columns = [Column("costs", "", labels)]
    for title, plant in plants.items():
        if title == "design" or any(plant["capital"].values()) or plant["yearly"]:
            cells = [plant[category].get(name, 0.0) for category, name in rows]
            if has_life_cycle_cost:
                cells.append(plant["life_cycle_cost"])
            columns.append(Column(title, costs["currency"], cells))
    return columns


def payback_lines(costs: dict[str, Any]) -> list[str]:
    """Return a sentence on the design's payback against the base, or none if there are no yearly costs."""
    if not costs["yearly"]:
        return []
    if costs["base"] is None:
        return ["The base has no solution, so there is no payback."]
    years = costs["payback_years"]
    text = "It costs no less to run than the base" if years is None else f"It pays back in {figures(years, 3)} years"
    if not costs["base"]["feasible"]:
        text += "; the base breaks a limit"
    return [f"{text}."]


def ranking_tables(problem: Problem, optimization: Optimization, units: str) -> Iterator[tuple[str, list[Column]]]:
    """Yield the title and the table of the runners-up, and of the best design for each count of placed units."""
    _, leader = leading_design(optimization)
    display = _display(problem, units)
    groups = {"runners-up": optimization.ranking[1:], "best for each count": list(optimization.by_count.values())}
    for title, designs in groups.items():
        if not designs:
            continue
        columns = []
        if optimization.by_count and "count" not in problem.objectives:
            columns.append(Column("count", "", [design.count for design in designs]))
        columns += objective_columns(problem, designs, units)
        warnings = [design.worst_warning for design in designs]
        columns += [
            Column("", "", [None if design.feasible else _FAILURES[design.status] for design in designs]),
            Column(title, "", [_design_summary(problem, design, leader, display) for design in designs], literal=True),
            Column("warnings", "", [design.warnings or None for design in designs]),
            Column("worst_warning", "", [_shortened(warning) if warning else warning for warning in warnings]),
        ]
        yield title, columns


def _design_summary(problem: Problem, design: Design, leader: Design, display: Display) -> str:
    """Return where a design places equipment, and the values in which it differs from the leading design."""
    leader_values = {} if design is leader else _chosen_values(problem, leader)
    values = _chosen_values(problem, design)
    changes = [f"{path} {value}" for path, value in values.items() if leader_values.get(path) != value]
    return _shortened("; ".join([*_placement_lines(problem, design, display), *changes]) or "as it is")


def _shortened(text: str) -> str:
    return text if len(text) <= _WIDEST_CELL else f"{text[: _WIDEST_CELL - 3]}..."


def space_lines(optimization: Optimization) -> list[str]:
    """Return lines that say what the search was free to decide, and in which scenarios it tested each design."""
    space = optimization.space
    lines = [_placement_space_line(name, placement) for name, placement in space["place"].items()]
    for path, choice in space["choose"].items():
        values = [str(value) for value in choice.get("between") or choice["options"]]
        lines.append(f"{path}: {' to '.join(values) if 'between' in choice else listing(values, 12, 'or')}")
    base = f"the scenario {listing(space['base'])}" if space["base"] else "the network as it is written"
    scenarios = f", and also in {listing(space['scenarios'])}" if space["scenarios"] else ""
    lines.append(f"Each design is judged in the steady state of {base}{scenarios}.")
    if size := space["size"]:
        amount = counted(size, "design", "designs") if size < 1e9 else f"about 1e{round(math.log10(size))} designs"
        lines.append(f"The space holds {amount}.")
    return lines


def _placement_space_line(name: str, placement: dict[str, Any]) -> str:
    """Return how many units of one kind could be placed, at which sites, and facing which way."""
    preposition = "after" if "after" in placement else "along"
    directions_by_site = placement["directions"]
    line = f"{name}: up to {placement['at_most']}, {preposition} {listing(directions_by_site, last='or')}"
    if preposition == "after" and placement["at_most"] > 1:
        line += ", at most one at each"
    for label, directions in (("both ways", {FORWARD, BACKWARD}), (FORWARD, {FORWARD}), (BACKWARD, {BACKWARD})):
        sites = [site for site, tried in directions_by_site.items() if set(tried) == directions]
        if sites:
            line += f"; facing {label}"
            if len(sites) < len(directions_by_site):
                line += f" at {listing(sites)}"
    return line


def verdict_of(optimization: Optimization) -> str:
    """Return why the search stopped, how many designs it tried, and whether its answer is proven."""
    sentences = [f"{_STOP_REASONS[optimization.stopped]}."] if optimization.stopped else []
    failures = []
    if optimization.not_converged:
        failures.append(f"{optimization.not_converged} did not converge")
    if optimization.invalid:
        failures.append(f"{optimization.invalid} could not be built")
    outcome = f"tried, of which {listing(failures)}" if failures else "solved"
    sentences.append(f"{counted(optimization.evaluations, 'design was', 'designs were')} {outcome}.")
    if optimization.proven:
        sentences.append("Nothing better exists." if optimization.best else "None is feasible.")
    else:
        sentences.append("A better one may exist." if optimization.best else "A feasible one may exist.")
    if optimization.lifted:
        limits = listing(dict.fromkeys(f"{limit['element']}.{limit['limit']}" for limit in optimization.lifted))
        sentences.append(f"That holds only with the limits on {limits} lifted.")
    return " ".join(sentences)


def ranking_sheet(problem: Problem, optimization: Optimization, units: str) -> dict[str, list[Any]]:
    """Return the ranking for a file, with one row for each design. If none is feasible, it holds the nearest."""
    designs = optimization.ranking
    if not designs and optimization.nearest:
        designs = [optimization.nearest]
    display = _display(problem, units)
    sheet: dict[str, list[Any]] = {}
    for column in objective_columns(problem, designs, units):
        sheet[header(column.title, column.unit)] = list(column.cells)
    sheet["feasible"] = [design.feasible for design in designs]
    sheet["placed"] = ["; ".join(_placement_lines(problem, design, display)) for design in designs]
    values_by_design = [_chosen_values(problem, design) for design in designs]
    for path in dict.fromkeys(path for values in values_by_design for path in values):
        sheet[path] = [values.get(path) for values in values_by_design]
    for name in WARNING_COLUMNS:
        sheet[name] = [getattr(design, name) for design in designs]
    return sheet
