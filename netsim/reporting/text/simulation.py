"""Runs through time, for the terminal and for files. `runs` maps the name of each scenario to its run."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from netsim.reporting.text.plain_table import Column, finding_lines, table
from netsim.reporting.text.studies import rows_text, sheet
from netsim.studies.batch.table import Heading, StudyTable, object_column, stack_rows
from netsim.studies.time_series.run_log import TOTALS
from netsim.studies.time_series.simulate import Run
from netsim.units.display import clock, figures

_ALWAYS_SHOWN = ("duration", "energy")  # Any other total is left out if it is zero in every run.


def runs_text(runs: Mapping[str, Run]) -> str:
    """Return what the terminal shows: the rows and totals of a single run, or the totals of several side by side."""
    if len(runs) == 1:
        (run,) = runs.values()
        rows = rows_text(brief_series(run), "row", "rows") if len(run.series) else ""
        blocks = [rows, table(total_columns(runs)), finding_lines(run.findings)]
    else:
        blocks = [table(total_columns(runs))]
        blocks += [f"{name}\n{finding_lines(run.findings)}" for name, run in runs.items() if run.findings]
    if any(run.interrupted for run in runs.values()):
        blocks.append("Interrupted before the end.")
    return "\n\n".join(block for block in blocks if block)


def total_columns(runs: Mapping[str, Run]) -> list[Column]:
    """Return the table of totals. Each run has a column, which also gives its change from the first run."""
    first_run = next(iter(runs.values()))
    display = first_run.series.display
    names = [name for name in TOTALS if name in _ALWAYS_SHOWN or any(run.totals[name] for run in runs.values())]

    def cell(run: Run, name: str) -> str:
        value, base = run.totals[name], first_run.totals[name]
        percent_change = 100 * (value / base - 1) if base and name != "mass_error" else 0.0
        text = figures(display.convert(value, TOTALS[name].kind), 2 if name == "mass_error" else 5)
        return f"{text} ({percent_change:+.1f} %)" if abs(percent_change) >= 0.05 else text

    columns = [
        Column("", "", ["status", *(name.replace("_", " ") for name in names)]),
        Column("", "", ["", *(display.label(TOTALS[name].kind) for name in names)]),
    ]
    for scenario, run in runs.items():
        title = scenario if len(runs) > 1 else "total"
        columns.append(Column(title, "", [run.status, *(cell(run, name) for name in names)], literal=True))
    return columns


def brief_series(run: Run) -> StudyTable:
    """Return a run's rows for people to read: with times as on a clock, and without the columns that add nothing."""
    series = run.series
    hidden = ["worst_limit", "reason"]  # The findings say what these columns would, and more briefly.
    if run.status == "solved":
        hidden.append("status")
    if not np.nan_to_num(series.columns["broken_limits"]).any():
        hidden.append("broken_limits")
    if not series.columns["warnings"].any():
        hidden.append("warnings")
    columns = {name: column for name, column in series.columns.items() if name not in hidden}
    columns["time"] = object_column([clock(time) for time in columns["time"]])
    headings = {name: heading for name, heading in series.headings.items() if name != "time"}
    return replace(series, columns=columns, headings=headings)


def runs_sheets(runs: Mapping[str, Run], *, in_si: bool) -> dict[str, dict[str, list[Any]]]:
    """Return the sheets `series` and `totals` for a file. The rows of several runs stand one below another."""
    headings = {name: heading for run in runs.values() for name, heading in run.series.headings.items()}
    pieces = []
    for name, run in runs.items():
        if len(run.series):
            scenario = {"scenario": object_column([name] * len(run.series))} if len(runs) > 1 else {}
            pieces.append(scenario | run.series.columns)
    series = replace(next(iter(runs.values())).series, columns=stack_rows(pieces), headings=headings)
    return {"series": sheet(series, in_si=in_si), "totals": sheet(_totals_table(runs), in_si=in_si)}


def _totals_table(runs: Mapping[str, Run]) -> StudyTable:
    """Return a table with one row of totals for each run."""
    columns = {"scenario": object_column(list(runs)), "status": object_column([run.status for run in runs.values()])}
    columns |= {name: np.array([run.totals[name] for run in runs.values()]) for name in TOTALS}
    headings = {name: Heading(output.kind) for name, output in TOTALS.items()}
    return StudyTable(columns, headings, next(iter(runs.values())).series.display, len(runs))
