"""The tables of an assessment and of a sizing."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from netsim.errors import listing
from netsim.report.studies import MOST_ROWS, converted
from netsim.report.text import Column, counted, finding_lines, table
from netsim.studies.assess import Assessment
from netsim.studies.size import Sizing, figures_of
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


def assessment_text(assessment: Assessment) -> str:
    columns, count = assessment.table.columns, len(assessment.table)
    labels = [
        Column(name, "", columns[name][:MOST_ROWS].tolist()) for name in ("line", "time", "machine") if name in columns
    ]
    sections = [table([*labels, *_columns(assessment, _MEASURED)])]
    if any(value == value for value in columns["reference_speed"].tolist()):
        compared = table([*labels, *_columns(assessment, ("reference_speed", *_COMPARED))])
        sections.append(f"At the reference speed, and against the vendor's curve\n{compared}")
    if count > MOST_ROWS:
        sections.append(f"... and {count - MOST_ROWS} more; --out or --json gives all")
    if assessment.trends:
        sections.append("\n".join(["Trends, in points", *map(_trend, assessment.trends)]))
    rows = zip(columns["status"], columns["line"], columns["machine"], columns["reason"], strict=True)
    remarks = [f"{status:<8} line {line}, {machine}: {reason}" for status, line, machine, reason in rows if reason]
    if remarks or assessment.findings:
        sections.append("\n".join(filter(None, ["Findings", finding_lines(assessment.findings), *remarks[:MOST_ROWS]])))
    statuses = listing(f"{number} {status}" for status, number in Counter(columns["status"].tolist()).most_common())
    return "\n\n".join(
        [*sections, f"{counted(count, 'reading', 'readings')}: {statuses}. ± is one standard uncertainty."]
    )


def _trend(trend: dict[str, Any]) -> str:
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
