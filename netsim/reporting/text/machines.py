"""What `netsim assess` and `netsim size` show of a machine."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from netsim.errors import listing
from netsim.reporting.text.plain_table import Column, counted, finding_lines, table
from netsim.reporting.text.studies import MOST_ROWS, converted
from netsim.studies.measurements.assess import Assessment
from netsim.studies.steady.size import Sizing, figures_of
from netsim.units import kinds
from netsim.units.display import Display, figures

# The results in each of the two tables of an assessment.
_MEASURED = ("mass_flow", "head", "efficiency", "schultz_head", "schultz_efficiency", "power")
_COMPARED = (
    "reference_speed",
    "corrected_flow",
    "corrected_head",
    "vendor_efficiency",
    "efficiency_shortfall",
    "head_shortfall",
)


def assessment_text(assessment: Assessment) -> str:
    """Return all that the terminal shows of an assessment."""
    (_, measured_columns), *later_tables = assessment_columns(assessment).items()
    blocks = [table(measured_columns)]  # The first table needs no title in the terminal.
    blocks += [f"{title}\n{table(columns)}" for title, columns in later_tables]
    if len(assessment.table) > MOST_ROWS:
        blocks.append(f"... and {len(assessment.table) - MOST_ROWS} more; --out or --json gives all")
    if assessment.trends:
        blocks.append("\n".join(["Trends, in points", *map(trend_line, assessment.trends)]))
    findings = [finding_lines(assessment.findings)] if assessment.findings else []
    findings += remark_lines(assessment)
    if findings:
        blocks.append("\n".join(["Findings", *findings]))
    return "\n\n".join([*blocks, verdict_of(assessment)])


def assessment_columns(assessment: Assessment) -> dict[str, list[Column]]:
    """Return the tables by their titles: the measured performance and, given a map, the comparison with it."""
    columns = assessment.table.columns
    labels = [
        Column(name, "", columns[name][:MOST_ROWS].tolist()) for name in ("line", "time", "machine") if name in columns
    ]
    tables = {"As read": [*labels, *_result_columns(assessment, _MEASURED)]}
    if not np.isnan(columns["reference_speed"]).all():
        title = "At the reference speed, and against the vendor's curve"
        tables[title] = [*labels, *_result_columns(assessment, _COMPARED)]
    return tables


def _result_columns(assessment: Assessment, names: tuple[str, ...]) -> Iterator[Column]:
    """Yield each result, and then its uncertainty if it has one. Fractions are shown in percent."""
    study = assessment.table
    for name in names:
        for key, title in ((name, name), (f"{name}_uncertainty", "±")):
            if key not in study.columns:
                continue
            cells, unit = converted(study, key)
            if study.headings[key].kind is kinds.NUMBER:
                cells = [100 * cell for cell in cells]
                unit = "points" if name == "efficiency_shortfall" else "%"
            yield Column(title, unit, cells[:MOST_ROWS])


def remark_lines(assessment: Assessment) -> list[str]:
    """Return a line for each reading that could not be used in full, with the reason."""
    rows = zip(*(assessment.table.columns[name] for name in ("status", "line", "machine", "reason")), strict=True)
    remarks = [f"{status:<8} line {line}, {machine}: {reason}" for status, line, machine, reason in rows if reason]
    return remarks[:MOST_ROWS]


def verdict_of(assessment: Assessment) -> str:
    """Return how many readings have each status."""
    counts = Counter(assessment.table.columns["status"].tolist()).most_common()
    statuses = listing(f"{count} {status}" for status, count in counts)
    return f"{counted(len(assessment.table), 'reading', 'readings')}: {statuses}. ± is one standard uncertainty."


def trend_line(trend: dict[str, Any]) -> str:
    """Return a sentence on how a result changes over the readings, in percentage points."""
    scale, period = (100 * 30, "in 30 days") if trend["per"] == "day" else (100, "a reading")
    rate = figures(scale * trend["slope"], 3)
    if trend["slope_uncertainty"] is not None:
        rate += f" ± {figures(scale * trend['slope_uncertainty'], 2)}"
    course = f"goes from {100 * trend['first']:.2f} to {100 * trend['last']:.2f} over {trend['readings']} readings"
    return f"  {trend['machine']}: {trend['result'].replace('_', ' ')} {course}, by {rate} {period}"


def sizing_text(sizing: Sizing, display: Display) -> str:
    """Return a line for each figure of a sizing, and the findings of the network with the element built."""
    lines = []
    for name, value, output in figures_of(sizing):
        quantity = "-" if value is None else display.show(value, output.kind)
        lines.append(f"  {name.replace('_', ' '):<25} {quantity:<15} {output.description}")
    if sizing.findings:
        lines += ["", "Findings, with it built", finding_lines(sizing.findings)]
    return "\n".join(lines)


def sizing_sheet(sizing: Sizing, display: Display) -> dict[str, list[object]]:
    """Return the figures of a sizing for a file, one in each row."""
    rows = figures_of(sizing)
    return {
        "name": [name for name, _, _ in rows],
        "value": [None if value is None else display.convert(value, output.kind) for _, value, output in rows],
        "unit": [display.label(output.kind) for _, _, output in rows],
        "meaning": [output.description for _, _, output in rows],
    }
