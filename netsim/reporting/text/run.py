"""The result of one steady solve, as `netsim run` prints it and writes it to a file."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from netsim.equipment.element import Edge, Output, all_outputs
from netsim.equipment.totals import TOTALS
from netsim.errors import Finding, listing
from netsim.network.items import Section
from netsim.reporting.text.plain_table import Column, counted, finding_lines, header, table
from netsim.solver.result import Result, view_of
from netsim.solver.results.profile import profile_of
from netsim.solver.results.view import CaseView
from netsim.units import kinds
from netsim.units.display import Display, figures

_IMBALANCES = ("mass_imbalance", "energy_imbalance")  # These totals are printed even if they are zero.
_HIDDEN_IF_ZERO = ("heat", "fuel", "load", "condensate")  # These columns are left out if they are zero in every row.
_MOST_FINDINGS = 60
_PROFILE_POINTS = 21


def has_values(result: Result) -> bool:
    """Whether the solve gave values to show. Without them, not even the totals are defined."""
    return result.totals["power"] is not None


def result_text(result: Result, units: str = "", profiles: tuple[str, ...] = ()) -> str:
    """Return all that the terminal shows of a result. `profiles` names the edges whose profiles are added."""
    view = view_of(result)
    display = view.display(units)
    findings = view.findings(display)
    blocks = [_trace_text(result.trace)] if result.trace else []
    if has_values(result):
        blocks += [table(columns) for columns in [node_columns(view, display), *edge_tables(view, display)]]
        if controls := control_lines(view, display):
            blocks.append("\n".join(["Controls", *controls]))
        blocks.append(_totals_text(view, display))
        if result.status == "solved":
            blocks += [_profile_text(view, display, name) for name in profiles]
    if findings:
        lines = ["Findings", finding_lines(findings[:_MOST_FINDINGS])]
        if len(findings) > _MOST_FINDINGS:
            lines.append(f"... and {len(findings) - _MOST_FINDINGS} more; --json lists all")
        blocks.append("\n".join(lines))
    return "\n\n".join([*blocks, f"{result.network.name or 'Network'}: {verdict_of(result, findings)}"])


def verdict_of(result: Result, findings: list[Finding]) -> str:
    """Return how the solve ended, as in `solved in 3 passes, with 1 limit broken.`"""
    verdict = result.status.replace("_", " ")
    if result.status == "solved":
        verdict += f" in {counted(result.iterations, 'pass', 'passes')}"
        if broken_limits := sum(finding.code == "limit" for finding in findings):
            verdict += f", with {counted(broken_limits, 'limit', 'limits')} broken"
    return f"{verdict}."


def result_sheets(result: Result, units: str) -> dict[str, dict[str, list[Any]]]:
    """Return every result for a file, as the sheets `nodes`, `edges`, `totals` and `findings`."""
    view = view_of(result)
    display = view.display(units)
    sheets: dict[str, dict[str, list[Any]]] = {}
    for section in view.contents.elements:
        sheets[section] = _element_sheet(view, display, section)

    writer = view.writer(display, "nodes", view.spans["nodes"].start)
    totals: dict[str, list[Any]] = {"name": ["status"], "value": [result.status], "unit": [""]}
    for name, value in view.totals().items():
        kind = TOTALS[name].kind
        number = math.nan if value is None else value
        totals["name"].append(name)
        totals["value"].append(display.convert(number, kind, writer.molar_mass, writer.density))
        totals["unit"].append(display.label(kind))
    sheets["totals"] = totals

    findings = [finding.to_dict() for finding in view.findings(display)]
    sheets["findings"] = {
        key: [finding[key] for finding in findings] for key in ("severity", "code", "element", "message")
    }
    return sheets


def _element_sheet(view: CaseView, display: Display, section: Section) -> dict[str, list[Any]]:
    """Return one row for each node or each edge, with a column for every result of the types among them."""
    items = view.contents.elements[section]
    sheet: dict[str, list[Any]] = {"name": list(items), "type": [item.spec.type_name for item in items.values()]}
    if items:
        outputs: dict[str, Output] = {}
        for element_type in dict.fromkeys(type(item.spec) for item in items.values()):
            outputs |= all_outputs(element_type)
        for column in _result_columns(view, display, section, list(items), outputs):
            sheet[header(column.title, column.unit)] = list(column.cells)
    for name, words in view.solution.outputs.words[section].items():
        sheet[name] = words[view.spans[section]].tolist()
    return sheet


def node_columns(view: CaseView, display: Display) -> list[Column]:
    """Return the table of all nodes, with the results that their types mark as `tabled`."""
    specs = [item.spec for item in view.contents.nodes.values()]
    names = view.names["nodes"]
    columns = [Column("node", "", names), Column("type", "", [spec.type_name for spec in specs])]
    if any(spec.elevation for spec in specs):
        elevations = [display.convert(spec.elevation, kinds.HEIGHT) for spec in specs]
        columns.append(Column("elevation", display.label(kinds.HEIGHT), elevations))
    outputs: dict[str, Output] = {}
    for node_type in dict.fromkeys(type(spec) for spec in specs):
        outputs |= node_type.outputs
    tabled = {name: output for name, output in outputs.items() if output.tabled}
    columns += _result_columns(view, display, "nodes", names, tabled)
    phases = view.solution.outputs.words["nodes"]["phase"][view.spans["nodes"]].tolist()
    return [*columns, Column("phase", "", phases)]


def edge_tables(view: CaseView, display: Display) -> Iterator[list[Column]]:
    """Yield a table for each type of edge. The title of its first column is the name of the type."""
    names_by_type: dict[type[Edge], list[str]] = {}
    for name, item in view.contents.edges.items():
        names_by_type.setdefault(type(item.spec), []).append(name)
    for edge_type, names in names_by_type.items():
        outputs = all_outputs(edge_type)
        tabled = {name: output for name, output in outputs.items() if output.tabled and not name.startswith("min_")}
        columns = [Column(edge_type.type_name, "", names)]
        for column in _result_columns(view, display, "edges", names, tabled):
            if column.title not in _HIDDEN_IF_ZERO or np.nan_to_num(np.array(column.cells)).any():
                columns.append(column)
        rows = [view.row("edges", name) for name in names]
        states = view.solution.outputs.words["edges"]["state"][rows].tolist()
        if set(states) != {"open"}:
            columns.append(Column("state", "", states))
        yield columns


def _result_columns(
    view: CaseView, display: Display, section: Section, names: list[str], outputs: dict[str, Output]
) -> Iterator[Column]:
    """Yield a column for each output. Each row is converted with its own fluid and at its own height."""
    solved = view.solution.outputs
    rows = np.array([view.row(section, name) for name in names])
    molar_masses = solved.molar_masses[section][rows].tolist()
    densities = (1 / solved.volumes[section][rows]).tolist()
    for name, output in outputs.items():
        values = solved.values[section][name][rows].tolist()
        heights = view.elevations(section, rows, name).tolist()
        cells = [
            display.at_height(height).convert(value, output.kind, molar_mass, density)
            for value, height, molar_mass, density in zip(values, heights, molar_masses, densities, strict=True)
        ]
        yield Column(name, display.label(output.kind), cells)


def control_lines(view: CaseView, display: Display) -> list[str]:
    """Return a line for each control, with the value that it found and what that gives."""
    writer = view.writer(display, "nodes", view.spans["nodes"].start)
    case = view.case
    lines = []
    for name, outcome in view.solution.controls.items():
        control = outcome.control
        # A control that measures several elements acts on the lowest. Its key gives the section, element and result.
        lowest_key = control.measured[outcome.lowest[case]]
        height = view.contents.elevation_of(*lowest_key[1:4])
        measured = writer.at_height(height)(outcome.measured[case], control.measured[0].kind or kinds.NUMBER)
        setting = f"{figures(outcome.number[case], 6)} {control.unit}".strip()
        line = f"  {name}: {control.input.path} = {setting} gives {control.measure} = {measured}"
        if len(control.measured) > 1 and outcome.element(case) is not None:
            line += f", at {outcome.element(case)}"
        lines.append(line)
    return lines


def totals_of(view: CaseView, display: Display) -> list[tuple[str, str]]:
    """Return the name and the text of each total that is not zero. The imbalances and the pressures are left out."""
    writer = view.writer(display, "nodes", view.spans["nodes"].start)
    return [
        (name.replace("_", " "), writer(value, TOTALS[name].kind))
        for name, value in view.totals().items()
        if value and name not in _IMBALANCES and TOTALS[name].kind is not kinds.PRESSURE
    ]


def _totals_text(view: CaseView, display: Display) -> str:
    totals = view.totals()
    rows = totals_of(view, display)
    rows += [(name.replace("_", " "), f"{figures(totals[name], 2)} {TOTALS[name].kind.si}") for name in _IMBALANCES]
    return "\n".join(["Totals", *(f"  {name:<17} {text}" for name, text in rows)])


def _profile_text(view: CaseView, display: Display, edge: str) -> str:
    profile, outputs = profile_of(view, edge, _PROFILE_POINTS)
    heights = profile["elevation"].tolist()
    columns = []
    for name, values in profile.items():
        kind = outputs[name].kind
        points = zip(values.tolist(), heights, strict=True)
        cells = [display.at_height(height).convert(value, kind) for value, height in points]
        columns.append(Column(name, display.label(kind), cells))
    return f"Along {edge}\n{table(columns)}"


def _trace_text(trace: dict[str, Any]) -> str:
    """Return the order in which the solver marched, and the residuals of each pass."""
    lines = ["Marching order"]
    lines += [f"  {number:>3}  {listing(names, most=12)}" for number, names in enumerate(trace["order"], start=1)]
    lines += [
        f"Torn recycles: {listing(trace['torn_recycles'], most=30) or 'none'}",
        f"Torn flows:    {listing(trace['torn_flows'], most=30) or 'none'}",
        "",
        "pass  pressure, Pa  mass, kg/s  temperature, K  worst edge, changes of state",
    ]
    for number, entry in enumerate(trace["passes"], start=1):
        pressure, mass, temperature = (math.nan if value is None else value for value in entry["residuals"].values())
        changes = "".join(f"; {change['element']}: {change['from']} -> {change['to']}" for change in entry["changes"])
        lines.append(
            f"{number:>4}  {pressure:>12.2e}  {mass:>10.2e}  {temperature:>14.2e}  {entry['worst'] or '-'}{changes}"
        )
    return "\n".join(lines)
