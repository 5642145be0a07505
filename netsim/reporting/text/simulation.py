"""Runs through time, for the terminal and for files."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from netsim.reporting.text.plain_table import Column, finding_lines, table
from netsim.reporting.text.studies import rows_text, sheet
from netsim.studies.batch.table import Heading, StudyTable, objects, stacked
from netsim.studies.time_series.run_log import TOTALS
from netsim.studies.time_series.simulate import Run
from netsim.units.display import clock, figures


def _totals(runs: Mapping[str, Run]) -> StudyTable:
    columns = {"scenario": objects(list(runs)), "status": objects([run.status for run in runs.values()])}
    columns |= {name: np.array([run.totals[name] for run in runs.values()]) for name in TOTALS}
    headings = {name: Heading(output.kind) for name, output in TOTALS.items()}
    return StudyTable(columns, headings, next(iter(runs.values())).series.display, len(runs))


def total_columns(runs: Mapping[str, Run]) -> list[Column]:
    """One column a run, with its change from the first."""
    first = next(iter(runs.values()))
    display = first.series.display
    names = [
        name for name in TOTALS if name in ("duration", "energy") or any(run.totals[name] for run in runs.values())
    ]

    def cell(run: Run, name: str) -> str:
        value, base = run.totals[name], first.totals[name]
        change = 100 * (value / base - 1) if base and name != "mass_error" else 0.0
        shown = figures(display.convert(value, TOTALS[name].kind), 2 if name == "mass_error" else 5)
        return f"{shown} ({change:+.1f} %)" if abs(change) >= 0.05 else shown

    return [
        Column("", "", ["status", *(name.replace("_", " ") for name in names)]),
        Column("", "", ["", *(display.label(TOTALS[name].kind) for name in names)]),
        *(
            Column(label, "", [run.status, *(cell(run, name) for name in names)], literal=True)
            for label, run in runs.items()
        ),
    ]


def _series_text(run: Run) -> str:
    return rows_text(brief_series(run), "row", "rows") if len(run.series) else ""


def brief_series(run: Run) -> StudyTable:
    series = run.series
    # The findings tell what these columns would, and more briefly.
    quiet = ["worst_limit", "reason", *(["status"] if run.status == "solved" else [])]
    quiet += [] if np.nan_to_num(series.columns["broken_limits"]).any() else ["broken_limits"]
    quiet += [] if series.columns["warnings"].any() else ["warnings"]
    columns = {name: column for name, column in series.columns.items() if name not in quiet}
    columns["time"] = objects([clock(time) for time in columns["time"]])
    headings = {name: heading for name, heading in series.headings.items() if name != "time"}
    return replace(series, columns=columns, headings=headings)


def runs_text(runs: Mapping[str, Run]) -> str:
    if len(runs) == 1:
        (run,) = runs.values()
        parts = [_series_text(run), table(total_columns({"total": run})), finding_lines(run.findings)]
    else:
        parts = [table(total_columns(runs))]
        parts += [f"{name}\n{finding_lines(run.findings)}" for name, run in runs.items() if run.findings]
    parts += ["Interrupted before the end."] * any(run.interrupted for run in runs.values())
    return "\n\n".join(filter(None, parts))


def runs_sheets(runs: Mapping[str, Run], *, in_si: bool) -> dict[str, dict[str, list[Any]]]:
    first = next(iter(runs.values())).series
    headings = {name: heading for run in runs.values() for name, heading in run.series.headings.items()}
    pieces = [
        ({"scenario": objects([name] * len(run.series))} if len(runs) > 1 else {}) | run.series.columns
        for name, run in runs.items()
        if len(run.series)
    ]
    series = replace(first, columns=stacked(pieces), headings=headings)
    return {"series": sheet(series, in_si=in_si), "totals": sheet(_totals(runs), in_si=in_si)}
