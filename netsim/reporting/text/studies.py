"""The tables of sweeps, outages, comparisons and capacity searches, for the terminal and for files."""

import math
from collections import Counter
from typing import Any

import numpy as np

from netsim.errors import listing
from netsim.reporting.text.plain_table import Column, counted, finding_lines, header, table
from netsim.studies.batch.solving import UNSERVED_FLOW
from netsim.studies.batch.table import StudyTable
from netsim.studies.steady.compare import CHANGE_SUFFIX
from netsim.studies.steady.outages import ESTIMATE_COLUMN
from netsim.units import kinds
from netsim.units.display import figures

MOST_ROWS = 200  # The terminal shows no more rows than these.


def converted(study: StudyTable, name: str) -> tuple[list[Any], str]:
    """Return a column in the reader's units, and the name of its unit. An input keeps the unit it was written in."""
    if name in study.written:
        numbers, unit = study.written[name]
        return numbers.tolist(), unit
    values = study.columns[name].tolist()
    heading = study.headings.get(name)
    if heading is None:
        return values, ""
    return [heading.convert(value, study.display) for value in values], study.display.label(heading.kind)


def sheet(study: StudyTable, *, in_si: bool) -> dict[str, list[Any]]:
    """Return all columns for a file, in SI or in the reader's units, with the unit in each header."""
    columns = {}
    for name, column in study.columns.items():
        cells, unit = (column.tolist(), study.units.get(name, "")) if in_si else converted(study, name)
        columns[header(name, unit)] = cells
    return columns


def _whole_number(value: float) -> int | None:
    """Return a count that was stored as a float, so that it could be NaN."""
    return int(value) if math.isfinite(value) else None


def columns_of(study: StudyTable, most_rows: int | None = None) -> list[Column]:
    """Return a study's table for people to read, with one row for each case."""
    columns = []
    for name in study.columns:
        if name == ESTIMATE_COLUMN or (name == "warnings" and not study.columns[name].any()):
            continue
        cells, unit = converted(study, name)
        cells = cells[:most_rows]
        if name == "broken_limits":
            cells = [_whole_number(cell) for cell in cells]
        columns.append(Column(name, unit, [str(cell) if isinstance(cell, list | dict) else cell for cell in cells]))
        if name == UNSERVED_FLOW and ESTIMATE_COLUMN in study.columns:
            marks = [
                "upper estimate" if is_estimate else None for is_estimate in study.columns[ESTIMATE_COLUMN][:most_rows]
            ]
            columns.append(Column("which is", "", marks))
    return columns


def rows_text(study: StudyTable, singular: str, plural: str) -> str:
    """Return the table, the findings and the summary of a study. `singular` and `plural` say what its rows are."""
    lines = [table(columns_of(study, MOST_ROWS))] if len(study) else []
    if len(study) > MOST_ROWS:
        lines.append(f"... and {len(study) - MOST_ROWS} more; --out or --json gives all")
    if study.findings:
        lines += ["", finding_lines(study.findings)]
    return "\n".join([*lines, "", *warning_count_lines(study), summary_of(study, singular, plural)])


def warning_count_lines(study: StudyTable) -> list[str]:
    """Return a line that says how many rows have warnings, or no line if none has."""
    count = int(np.count_nonzero(study.columns.get("warnings", ())))
    return [f"{counted(count, 'row has', 'rows have')} warnings."] if count else []


def summary_of(study: StudyTable, singular: str, plural: str) -> str:
    """Return how many rows have each status, as in `6 cases: 5 solved and 1 infeasible.`"""
    statuses = Counter(study.columns.get("status", np.zeros(0)).tolist())
    counts = [f"{count} {status.replace('_', ' ')}" for status, count in statuses.most_common()]
    text = counted(len(study), singular, plural) + (f": {listing(counts)}." if counts else ".")
    return text if study.is_complete else f"Interrupted before all {study.expected} were done. {text}"


def comparison_text(study: StudyTable) -> str:
    """Return all that the terminal shows of a comparison of scenarios."""
    if not len(study):
        return summary_of(study, "case", "cases")
    lines = [table(comparison_columns(study)), "", *comparison_remarks(study), finding_lines(study.findings)]
    if not study.is_complete:
        lines.append(summary_of(study, "case", "cases"))
    return "\n".join(lines).rstrip()


def comparison_columns(study: StudyTable) -> list[Column]:
    """Return a column for each scenario. The base comes first, and the others also give their changes from it."""
    columns = study.columns
    names = list(columns)
    # The results stand after `scenario` and `status`, and before `broken_limits`.
    results = [name for name in names[2 : names.index("broken_limits")] if not name.endswith(CHANGE_SUFFIX)]
    rows = [columns["status"].tolist()]
    units = []
    for name in results:
        values, unit = converted(study, name)
        changes = [math.nan] * len(values)
        if name + CHANGE_SUFFIX in columns:
            changes[1:] = converted(study, name + CHANGE_SUFFIX)[0][1:]  # The base shows no change.
        rows.append([_value_and_change(value, change) for value, change in zip(values, changes, strict=True)])
        units.append(unit)
    broken_limits = map(_whole_number, columns["broken_limits"])
    rows.append([None if count is None else str(count) for count in broken_limits])
    rows.append([str(count) for count in columns["warnings"]])
    scenario_columns = [
        Column(str(scenario), "", [row[index] for row in rows], literal=True)
        for index, scenario in enumerate(columns["scenario"])
    ]
    return [
        Column("", "", ["status", *results, "broken limits", "warnings"]),
        Column("", "", ["", *units, "", ""]),
        *scenario_columns,
    ]


def _value_and_change(value: Any, change: float) -> str | None:
    """Return a cell such as `52.3 (+1.2)`, with `(=)` where the change is only rounding noise."""
    if not isinstance(value, float):
        return None if value is None else str(value)
    if not math.isfinite(value):
        return None
    if not math.isfinite(change):
        return figures(value)
    if abs(change) <= 1e-7 * abs(value):
        return f"{figures(value)} (=)"
    sign = "+" if change > 0 else ""
    return f"{figures(value)} ({sign}{figures(change, 3)})"


def comparison_remarks(study: StudyTable) -> list[str]:
    """Return lines on each scenario: why it has no solution, which limits it breaks or mends, and its worst warning."""
    columns = study.columns
    lines = []
    for index, scenario in enumerate(columns["scenario"]):
        if reason := columns["reason"][index]:
            lines.append(f"{scenario}: {reason}")
        for verb, key in (("breaks", "newly_broken"), ("mends", "mended")):
            if limits := columns[key][index]:
                lines.append(f"{scenario}: {verb} {listing(limits, most=12)}")
        if warning := columns["worst_warning"][index]:
            lines.append(f"{scenario}: warning: {warning}")
    return lines


def capacity_text(study: StudyTable) -> str:
    """Return all that the terminal shows of a capacity search, whose table has one row."""
    blocks = [_capacity_answer(study)]
    if count := int(study.columns["warnings"][0]):
        warnings = "a warning" if count == 1 else f"{count} warnings, of which the first is"
        blocks.append(f"At that value the plant has {warnings}:\n  {study.columns['worst_warning'][0]}")
    if study.findings:
        blocks.append(finding_lines(study.findings))
    return "\n\n".join(blocks)


def _capacity_answer(study: StudyTable) -> str:
    """Return the value that was found, and the limit that binds just beyond it."""
    (number,), unit = study.written["value"]
    binding = study.columns["binding"][0]
    # Only a search for the lowest value has a route, with the pressure drop of each edge on it.
    route = study.columns["route"][0] if "route" in study.columns else None
    verb, side, end = ("reach", "above", "top") if route is None else ("go down to", "below", "bottom")
    headline = f"{study.columns['path'][0]} can {verb} {figures(number, 6)} {unit}".strip()
    if not binding:
        return f"{headline}, the {end} of its range, with nothing binding."
    text = f"{headline}. Just {side} that:\n  {binding}"
    if route:
        kind = kinds.PRESSURE_DIFFERENCE
        drops = [None if drop is None else study.display.convert(drop, kind) for drop in route.values()]
        columns = [Column("route", "", list(route)), Column("pressure_drop", study.display.label(kind), drops)]
        text += f"\n\n{table(columns)}"
    return text
