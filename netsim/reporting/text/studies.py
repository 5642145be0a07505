"""The tables of studies, for the terminal and for files."""

import math
from collections import Counter
from typing import Any

import numpy as np

from netsim.errors import listing
from netsim.reporting.text.plain_table import Column, counted, finding_lines, table
from netsim.studies.batch.solving import UNSERVED
from netsim.studies.batch.table import StudyTable
from netsim.studies.steady.compare import CHANGE
from netsim.studies.steady.outages import ESTIMATE
from netsim.units import kinds
from netsim.units.display import figures

MOST_ROWS = 200


def converted(study: StudyTable, name: str) -> tuple[list[Any], str]:
    """Return a column in the reader's units, and their name."""
    if name in study.written:
        return study.written[name][0].tolist(), study.written[name][1]
    values, heading = study.columns[name].tolist(), study.headings.get(name)
    if heading is None:
        return values, ""
    return [heading.convert(value, study.display) for value in values], study.display.label(heading.kind)


def sheet(study: StudyTable, *, in_si: bool) -> dict[str, list[Any]]:
    columns = {
        name: (column.tolist(), study.units.get(name, "")) if in_si else converted(study, name)
        for name, column in study.columns.items()
    }
    return {f"{name} [{unit}]" if unit else name: cells for name, (cells, unit) in columns.items()}


def _count(value: float) -> int | None:
    return int(value) if math.isfinite(value) else None


def columns_of(study: StudyTable, most: int | None = None) -> list[Column]:
    columns = []
    for name in study.columns:
        if name == ESTIMATE or (name == "warnings" and not study.columns[name].any()):
            continue
        cells, unit = converted(study, name)
        cells = [_count(cell) if name == "broken_limits" else cell for cell in cells[:most]]
        columns.append(Column(name, unit, [str(cell) if isinstance(cell, list | dict) else cell for cell in cells]))
        if name == UNSERVED and ESTIMATE in study.columns:
            marks = ["upper estimate" if is_estimate else None for is_estimate in study.columns[ESTIMATE][:most]]
            columns.append(Column("which is", "", marks))
    return columns


def rows_text(study: StudyTable, one: str, many: str) -> str:
    lines = [table(columns_of(study, MOST_ROWS))] if len(study) else []
    if len(study) > MOST_ROWS:
        lines.append(f"... and {len(study) - MOST_ROWS} more; --out or --json gives all")
    lines += ["", finding_lines(study.findings)] if study.findings else []
    return "\n".join([*lines, "", *warned_lines(study), summary_of(study, one, many)])


def warned_lines(study: StudyTable) -> list[str]:
    count = int(np.count_nonzero(study.columns.get("warnings", ())))
    return [f"{counted(count, 'row has', 'rows have')} warnings."] if count else []


def summary_of(study: StudyTable, one: str, many: str) -> str:
    statuses = Counter(study.columns.get("status", np.zeros(0)).tolist())
    parts = [f"{count} {status.replace('_', ' ')}" for status, count in statuses.most_common()]
    text = counted(len(study), one, many) + (f": {listing(parts)}." if parts else ".")
    return text if study.is_complete else f"Interrupted before all {study.expected} were done. {text}"


def comparison_text(study: StudyTable) -> str:
    if not len(study):
        return summary_of(study, "case", "cases")
    lines = [table(comparison_columns(study)), "", *comparison_remarks(study), finding_lines(study.findings)]
    return "\n".join(lines if study.is_complete else [*lines, summary_of(study, "case", "cases")]).rstrip()


def comparison_columns(study: StudyTable) -> list[Column]:
    """One column a scenario: the base's values, and the others' differences from them."""
    columns, names = study.columns, list(study.columns)
    results = [name for name in names[2 : names.index("broken_limits")] if not name.endswith(CHANGE)]
    rows, units = [columns["status"].tolist()], [""]
    for name in results:
        values, unit = converted(study, name)
        changes = converted(study, name + CHANGE)[0] if name + CHANGE in columns else [math.nan] * len(values)
        rows.append(
            [
                _difference(value, change if at else math.nan)
                for at, (value, change) in enumerate(zip(values, changes, strict=True))
            ]
        )
        units.append(unit)
    rows.append([None if (count := _count(value)) is None else str(count) for value in columns["broken_limits"]])
    rows.append([str(count) for count in columns["warnings"]])
    sides = [
        Column(str(name), "", [row[at] for row in rows], literal=True) for at, name in enumerate(columns["scenario"])
    ]
    return [Column("", "", ["status", *results, "broken limits", "warnings"]), Column("", "", [*units, "", ""]), *sides]


def comparison_remarks(study: StudyTable) -> list[str]:
    columns, lines = study.columns, []
    for at, name in enumerate(columns["scenario"]):
        told = [
            f"{verb} {listing(columns[key][at], most=12)}"
            for verb, key in (("breaks", "newly_broken"), ("mends", "mended"))
            if columns[key][at]
        ]
        warning = columns["worst_warning"][at] and f"warning: {columns['worst_warning'][at]}"
        lines += [f"{name}: {text}" for text in filter(None, [columns["reason"][at], *told, warning])]
    return lines


def _difference(value: Any, change: float) -> str | None:
    if not isinstance(value, float):
        return None if value is None else str(value)
    if not math.isfinite(value):
        return None
    if not math.isfinite(change):
        return figures(value)
    return f"{figures(value)} ({'=' if abs(change) <= 1e-7 * abs(value) else '+' * (change > 0) + figures(change, 3)})"


def capacity_text(study: StudyTable) -> str:
    blocks = [_capacity_answer(study)]
    count, first = int(study.columns["warnings"][0]), study.columns["worst_warning"][0]
    if count:
        which = "a warning" if count == 1 else f"{count} warnings, of which the first is"
        blocks.append(f"At that value the plant has {which}:\n  {first}")
    return "\n\n".join(filter(None, [*blocks, finding_lines(study.findings)]))


def _capacity_answer(study: StudyTable) -> str:
    (number,), unit = study.written["value"]
    binding = study.columns["binding"][0]
    route = study.columns["route"][0] if "route" in study.columns else None
    verb, side, end = ("reach", "above", "top") if route is None else ("go down to", "below", "bottom")
    headline = f"{study.columns['path'][0]} can {verb} {figures(number, 6)} {unit}".strip()
    if not binding:
        return f"{headline}, the {end} of its range, with nothing binding."
    text, kind = f"{headline}. Just {side} that:\n  {binding}", kinds.PRESSURE_DIFFERENCE
    if route:
        drops = [None if drop is None else study.display.convert(drop, kind) for drop in route.values()]
        text += "\n\n" + table(
            [Column("route", "", list(route)), Column("pressure_drop", study.display.label(kind), drops)]
        )
    return text
