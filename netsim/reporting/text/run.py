"""The tables of one result."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from netsim.equipment.element import Edge, Output, all_outputs
from netsim.equipment.totals import TOTALS
from netsim.errors import Finding, listing
from netsim.network.items import Section
from netsim.reporting.text.plain_table import Column, counted, finding_lines, table
from netsim.solver.result import Result, view_of
from netsim.solver.results.profile import profile_of
from netsim.solver.results.view import CaseView
from netsim.units import kinds
from netsim.units.display import Display, figures

_ALWAYS = ("mass_imbalance", "energy_imbalance")
_IF_ANY = ("heat", "fuel", "load", "condensate")
_MOST_FINDINGS = 60


def result_text(result: Result, units: str = "", profiles: tuple[str, ...] = ()) -> str:
    view = view_of(result)
    display = view.display(units)
    findings = view.findings(display)
    sections = [trace_text(result.trace)] if result.trace else []
    if result.totals["power"] is not None:
        sections += [*map(table, element_columns(view, display)), *_controls(view, display), _totals(view, display)]
        if result.status == "solved":
            sections += [_profile(view, display, name) for name in profiles]
    if findings:
        more = len(findings) - _MOST_FINDINGS
        sections.append(
            f"Findings\n{finding_lines(findings[:_MOST_FINDINGS])}"
            + f"\n... and {more} more; --json lists all" * (more > 0)
        )
    return "\n\n".join([*sections, f"{result.network.name or 'Network'}: {verdict_of(result, findings)}"])


def verdict_of(result: Result, findings: list[Finding]) -> str:
    broken = sum(finding.code == "limit" for finding in findings)
    verdict = result.status.replace("_", " ")
    if result.status == "solved":
        verdict += f" in {counted(result.iterations, 'pass', 'passes')}"
        verdict += f", with {counted(broken, 'limit', 'limits')} broken" if broken else ""
    return f"{verdict}."


def result_sheets(result: Result, units: str) -> dict[str, dict[str, list[Any]]]:
    """Return every result, for a file."""
    view = view_of(result)
    display = view.display(units)
    sheets: dict[str, dict[str, list[Any]]] = {}
    for section, items in view.contents.elements.items():
        outputs = {
            name: one
            for item in {type(item.spec): item for item in items.values()}.values()
            for name, one in all_outputs(type(item.spec)).items()
        }
        sheet: dict[str, list[Any]] = {"name": list(items), "type": [item.spec.type_name for item in items.values()]}
        for column in _result_columns(view, display, section, list(items), outputs) if items else ():
            sheet[f"{column.title} [{column.unit}]" if column.unit else column.title] = list(column.cells)
        sheets[section] = sheet | {
            name: words[view.spans[section]].tolist() for name, words in view.solution.outputs.words[section].items()
        }
    write = view.writer(display, "nodes", view.spans["nodes"].start)
    totals = {name: (math.nan if value is None else value, TOTALS[name].kind) for name, value in view.totals().items()}
    sheets["totals"] = {
        "name": ["status", *totals],
        "value": [
            result.status,
            *(display.convert(*total, write.molar_mass, write.density) for total in totals.values()),
        ],
        "unit": ["", *(display.label(kind) for _, kind in totals.values())],
    }
    findings = [finding.to_dict() for finding in view.findings(display)]
    sheets["findings"] = {
        key: [finding[key] for finding in findings] for key in ("severity", "code", "element", "message")
    }
    return sheets


def element_columns(view: CaseView, display: Display) -> Iterator[list[Column]]:
    nodes, edges = view.contents.nodes, view.contents.edges
    outputs = {
        name: output for kind in {type(item.spec) for item in nodes.values()} for name, output in kind.outputs.items()
    }
    names = view.names["nodes"]
    columns = [Column("node", "", names), Column("type", "", [item.spec.type_name for item in nodes.values()])]
    if any(item.spec.elevation for item in nodes.values()):
        heights = [display.convert(item.spec.elevation, kinds.HEIGHT) for item in nodes.values()]
        columns.append(Column("elevation", display.label(kinds.HEIGHT), heights))
    columns += _result_columns(
        view, display, "nodes", names, {name: one for name, one in outputs.items() if one.tabled}
    )
    yield [*columns, Column("phase", "", view.solution.outputs.words["nodes"]["phase"][view.spans["nodes"]].tolist())]

    by_kind: dict[type[Edge], list[str]] = {}
    for name, item in edges.items():
        by_kind.setdefault(type(item.spec), []).append(name)
    for kind, names in by_kind.items():
        tabled = {
            name: output for name, output in all_outputs(kind).items() if output.tabled and not name.startswith("min_")
        }
        columns = [Column(kind.type_name, "", names), *_result_columns(view, display, "edges", names, tabled)]
        columns = [one for one in columns if one.title not in _IF_ANY or np.nan_to_num(np.array(one.cells)).any()]
        states = view.solution.outputs.words["edges"]["state"][[view.row("edges", name) for name in names]].tolist()
        yield columns + [Column("state", "", states)] * (set(states) != {"open"})


def _result_columns(
    view: CaseView, display: Display, section: Section, names: list[str], outputs: dict[str, Output]
) -> Iterator[Column]:
    solution, rows = view.solution, np.array([view.row(section, name) for name in names])
    molar_mass = solution.outputs.molar_masses[section][rows].tolist()
    density = (1 / solution.outputs.volumes[section][rows]).tolist()
    for name, output in outputs.items():
        values = solution.outputs.values[section][name][rows]
        heights = view.elevations(section, rows, name).tolist()
        cells = [
            display.at_height(height).convert(value, output.kind, *fluid)
            for value, height, *fluid in zip(values.tolist(), heights, molar_mass, density, strict=True)
        ]
        yield Column(name, display.label(output.kind), cells)


def control_lines(view: CaseView, display: Display) -> list[str]:
    write, lines = view.writer(display, "nodes", view.spans["nodes"].start), []
    for name, setting in view.solution.controls.items():
        control, case = setting.control, view.case
        height = view.contents.elevation_of(*control.measured[setting.lowest[case]][1:4])
        reached = write.at_height(height)(setting.measured[case], control.measured[0].kind or kinds.NUMBER)
        where = f", at {setting.element(case)}" * (len(control.measured) > 1 and setting.element(case) is not None)
        value = f"{figures(setting.number[case], 6)} {control.unit}".strip()
        lines.append(f"  {name}: {control.input.path} = {value} gives {control.measure} = {reached}{where}")
    return lines


def _controls(view: CaseView, display: Display) -> Iterator[str]:
    if lines := control_lines(view, display):
        yield "\n".join(["Controls", *lines])


def totals_of(view: CaseView, display: Display) -> list[tuple[str, str]]:
    """Return those that are not zero, by name. The imbalances are left out."""
    write = view.writer(display, "nodes", view.spans["nodes"].start)
    return [
        (name.replace("_", " "), write(value, TOTALS[name].kind))
        for name, value in view.totals().items()
        if value and name not in _ALWAYS and TOTALS[name].kind is not kinds.PRESSURE
    ]


def _totals(view: CaseView, display: Display) -> str:
    found = view.totals()
    imbalances = [(name.replace("_", " "), f"{figures(found[name], 2)} {TOTALS[name].kind.si}") for name in _ALWAYS]
    return "\n".join(["Totals", *(f"  {name:<17} {text}" for name, text in [*totals_of(view, display), *imbalances])])


def _profile(view: CaseView, display: Display, name: str) -> str:
    columns, outputs = profile_of(view, name, 21)
    shown = [
        Column(
            key,
            display.label(outputs[key].kind),
            [
                display.at_height(height).convert(value, outputs[key].kind)
                for value, height in zip(column.tolist(), columns["elevation"].tolist(), strict=True)
            ],
        )
        for key, column in columns.items()
    ]
    return f"Along {name}\n{table(shown)}"


def trace_text(trace: dict[str, Any]) -> str:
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
