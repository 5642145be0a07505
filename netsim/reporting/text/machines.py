"""The tables of an assessment and of a sizing."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from netsim.errors import listing
from netsim.reporting.text.plain_table import Column, counted, finding_lines, table
from netsim.reporting.text.studies import MOST_ROWS, converted
from netsim.studies.measurements.assess import Assessment
from netsim.studies.steady.size import Sizing, figures_of
from netsim.units import kinds
from netsim.units.display import Display, figures

_MEASURED = ("mass_flow", "head", "efficiency", "schultz_head", "schultz_efficiency", "power")
_COMPARED = ("corrected_flow", "corrected_head", "vendor_efficiency", "efficiency_shortfall", "head_shortfall")


def _columns(assessment: Assessment, names: tuple[str, ...]) -> Iterator[Column]:
    study = assessment.table
    for name in names:
        for key, title in ((name, name), (f"{name}_uncertainty", "±")):
            if key in study.columns:
                cells, unit = converted(study, key)
                if study.headings[key].kind is kinds.NUMBER:
                    cells, unit = [100 * cell for cell in cells], "points" if name == "efficiency_shortfall" else "%"
                yield Column(title, unit, cells[:MOST_ROWS])


def assessment_columns(assessment: Assessment) -> dict[str, list[Column]]:
    columns = assessment.table.columns
    labels = [
        Column(name, "", columns[name][:MOST_ROWS].tolist()) for name in ("line", "time", "machine") if name in columns
    ]
    tables = {"As read": [*labels, *_columns(assessment, _MEASURED)]}
    if any(value == value for value in columns["reference_speed"].tolist()):
        compared = _columns(assessment, ("reference_speed", *_COMPARED))
        tables["At the reference speed, and against the vendor's curve"] = [*labels, *compared]
    return tables


def remark_lines(assessment: Assessment) -> list[str]:
    rows = zip(*(assessment.table.columns[name] for name in ("status", "line", "machine", "reason")), strict=True)
    remarks = [f"{status:<8} line {line}, {machine}: {reason}" for status, line, machine, reason in rows if reason]
    return remarks[:MOST_ROWS]


def verdict_of(assessment: Assessment) -> str:
    counts = Counter(assessment.table.columns["status"].tolist()).most_common()
    statuses = listing(f"{number} {status}" for status, number in counts)
    return f"{counted(len(assessment.table), 'reading', 'readings')}: {statuses}. ± is one standard uncertainty."


def assessment_text(assessment: Assessment) -> str:
    tables, remarks = assessment_columns(assessment).items(), remark_lines(assessment)
    sections = [f"{title}\n" * bool(at) + table(columns) for at, (title, columns) in enumerate(tables)]
    if (more := len(assessment.table) - MOST_ROWS) > 0:
        sections.append(f"... and {more} more; --out or --json gives all")
    if assessment.trends:
        sections.append("\n".join(["Trends, in points", *map(trend_line, assessment.trends)]))
    if remarks or assessment.findings:
        sections.append("\n".join(filter(None, ["Findings", finding_lines(assessment.findings), *remarks])))
    return "\n\n".join([*sections, verdict_of(assessment)])


def trend_line(trend: dict[str, Any]) -> str:
    scale, period = (3000, "in 30 days") if trend["per"] == "day" else (100, "a reading")
    error = "" if trend["slope_uncertainty"] is None else f" ± {figures(scale * trend['slope_uncertainty'], 2)}"
    course = f"goes from {100 * trend['first']:.2f} to {100 * trend['last']:.2f} over {trend['readings']} readings"
    rate = f"{figures(scale * trend['slope'], 3)}{error} {period}"
    return f"  {trend['machine']}: {trend['result'].replace('_', ' ')} {course}, by {rate}"


def sizing_sheet(sizing: Sizing, display: Display) -> dict[str, list[object]]:
    rows = figures_of(sizing)
    return {
        "name": [name for name, _, _ in rows],
        "value": [None if value is None else display.convert(value, output.kind) for _, value, output in rows],
        "unit": [display.label(output.kind) for *_, output in rows],
        "meaning": [output.description for *_, output in rows],
    }


def sizing_text(sizing: Sizing, display: Display) -> str:
    lines = []
    for name, value, output in figures_of(sizing):
        shown = "-" if value is None else display.show(value, output.kind)
        lines.append(f"  {name.replace('_', ' '):<25} {shown:<15} {output.description}")
    return "\n".join(lines) + f"\n\nFindings, with it built\n{finding_lines(sizing.findings)}" * bool(sizing.findings)
