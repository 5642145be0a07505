"""Plots of studies. Each function returns a matplotlib figure, or None if it has nothing to show."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from netsim.optimization.problem import Problem
from netsim.optimization.result import Optimization, entry_of
from netsim.reporting.plots.axes import add_legend, panels, steady_scale, titled
from netsim.reporting.text.optimization import objective_columns
from netsim.reporting.text.studies import converted
from netsim.studies.batch.solving import UNSERVED
from netsim.studies.batch.table import StudyTable
from netsim.studies.steady.outages import ESTIMATE
from netsim.studies.time_series.simulate import Run

_MOST_PANELS, _MOST_LINES, _MOST_POINTS, _MOST_BARS = 6, 12, 3000, 20


def _numbers(study: StudyTable, name: str) -> tuple[Any, str]:
    cells, unit = converted(study, name)
    return np.array(cells, dtype=float), unit


def _results(study: StudyTable) -> list[str]:
    names = list(study.columns)[list(study.columns).index("status") :]
    return [name for name in names if name in study.headings and np.nan_to_num(study.columns[name]).any()]


def series_plot(runs: Mapping[str, Run]) -> Any:
    """Results of one sort share a panel."""
    groups: dict[tuple[str, str], list[tuple[str, Any, Any]]] = {}
    for label, run in ((label, run) for label, run in runs.items() if len(run.series) > 1):
        for name in _results(run.series):
            values, unit = _numbers(run.series, name)
            element, _, field = name.removeprefix("nodes.").removeprefix("edges.").rpartition(".")
            text = ", ".join(filter(None, [element * (element != "totals"), label * (len(runs) > 1)]))
            groups.setdefault((field, unit), []).append((text, run.series.columns["time"], values))
    moving = {key: lines for key, lines in groups.items() if any(np.ptp(np.nan_to_num(one[2])) for one in lines)}
    if not (groups := moving or groups):
        return None
    longest = max(run.totals["duration"] for run in runs.values())
    size, unit = next(
        one for one in ((86400, "d"), (3600, "h"), (60, "min"), (1e-9, "")) if longest > 4 * one[0] or not one[1]
    )
    size, unit = (size, unit) if unit else (1, "s")
    with panels(min(len(groups), _MOST_PANELS), sharex=True) as (figure, axes):
        for axis, (title, lines) in zip(axes, groups.items(), strict=False):
            for text, times, values in lines[:_MOST_LINES]:
                axis.plot(times / size, values, label=text or None)
            axis.set_ylabel(titled(*title))
            steady_scale(axis)
            add_legend(axis)
        axes[-1].set_xlabel(titled("time", unit))
    return figure


def sweep_plot(study: StudyTable) -> Any:
    """Against the input with most values, with a line for each set of the others."""
    inputs = list(study.columns)[: list(study.columns).index("status")] if len(study) > 1 else []
    numeric = [name for name in inputs if study.columns[name].dtype != object]
    if not numeric or not (names := _results(study)[:_MOST_PANELS]):
        return None
    first, keep = (
        max(numeric, key=lambda name: len(np.unique(study.columns[name]))),
        slice(None, None, len(study) // _MOST_POINTS + 1),
    )
    (x, unit), others = _numbers(study, first), {name: converted(study, name) for name in inputs if name != first}
    rows = range(len(study))[keep]
    labels = np.array(
        [", ".join(f"{name} {cells[row]} {own}".strip() for name, (cells, own) in others.items()) for row in rows]
    )
    distinct = list(dict.fromkeys(labels.tolist()))
    with panels(len(names), sharex=True) as (figure, axes):
        for axis, name in zip(axes, names, strict=True):
            values, own = _numbers(study, name)
            for label in distinct if len(distinct) <= _MOST_LINES else [None]:
                at = np.array(rows)[slice(None) if label is None else labels == label]
                at = at[np.argsort(x[at], kind="stable")]
                axis.plot(
                    x[at],
                    values[at],
                    "." if label is None else ".-",
                    label=label if label and name == names[0] else None,
                )
            axis.set_ylabel(titled(name.replace(".", "\n"), own))
            steady_scale(axis)
            add_legend(axis)
        axes[-1].set_xlabel(titled(first, unit))
    return figure


def outages_plot(study: StudyTable) -> Any:
    names = [name for name in (UNSERVED, "totals.power") if len(study) and name in _results(study)]
    if not names:
        return None
    labels = study.columns["outage"][:_MOST_BARS].tolist()
    with panels(1, len(names), height=0.6 + 0.22 * len(labels), sharey=True) as (figure, axes):
        for axis, name in zip(axes, names, strict=True):
            values, unit = _numbers(study, name)
            bars = axis.barh(range(len(labels)), values[:_MOST_BARS], tick_label=labels)
            for row, status in enumerate(study.columns["status"][:_MOST_BARS]):
                if np.isnan(values[row]):
                    remark = " not converged" if status == "not_converged" else " no solution"
                    axis.annotate(remark, (0, row), va="center", color="0.4", fontsize=8)
                elif name == UNSERVED and ESTIMATE in study.columns and study.columns[ESTIMATE][row]:
                    bars[row].set_alpha(0.35)
                    axis.annotate(" upper estimate", (0, row), va="center", color="0.2", fontsize=8)
            axis.set(xlabel=titled(name.removeprefix("totals."), unit), ylim=(len(labels) - 0.4, -0.6))
    return figure


def trade_off_plot(problem: Problem, found: Optimization, units: str = "") -> Any:
    """The objective for each count of units, or else for each design of the ranking."""
    designs = [one for one in found.by_count.values() if entry_of(one).is_solved] or found.ranking
    columns = (
        [one for one in objective_columns(problem, designs, units) if one.title != "count"] if len(designs) > 1 else []
    )
    if not columns:
        return None
    x = np.array([one.count for one in designs] if found.by_count else range(1, len(designs) + 1))
    values, feasible = np.array(columns[0].cells, dtype=float), np.array([one.feasible for one in designs])
    with panels(1, height=2.8) as (figure, (axis,)):
        axis.plot(x, values, color="0.7")
        for rows, style, label in ((feasible, "oC0", "keeps the limits"), (~feasible, "xC3", "breaks a limit")):
            if rows.any():
                axis.plot(x[rows], values[rows], style, label=label)
        axis.set(
            xlabel="units placed" if found.by_count else "rank",
            ylabel=titled(columns[0].title, columns[0].unit),
            xticks=x,
        )
        steady_scale(axis)
        add_legend(axis)
    return figure


def assessment_plot(study: StudyTable) -> Any:
    columns = study.columns
    if not len(study) or not np.isfinite(columns["efficiency"]).any():
        return None
    with panels(1, 2, height=2.8) as (figure, (left, right)):
        (flows, flow_unit), (heads, head_unit) = _numbers(study, "suction_flow"), _numbers(study, "head")
        machines = list(dict.fromkeys(columns["machine"].tolist()))[:_MOST_LINES]
        is_single = len(machines) == len(study)
        for number, machine in enumerate(machines):
            rows, color = np.flatnonzero(columns["machine"] == machine), f"C{number}"
            x = [number] if is_single else np.arange(1, len(rows) + 1)
            left.errorbar(
                x,
                100 * columns["efficiency"][rows],
                100 * np.nan_to_num(columns["efficiency_uncertainty"][rows]),
                fmt="o",
                color=color,
                capsize=3,
            )
            left.plot(x, 100 * columns["vendor_efficiency"][rows], "_", color=color, markersize=22)
            right.plot(flows[rows], heads[rows], "o", color=color, label=machine)
        left.set(
            xlabel="" if is_single else "reading", ylabel="polytropic efficiency [%]", title="Dashes are the vendor's"
        )
        if is_single:
            left.set(xticks=range(len(machines)), xticklabels=machines, xlim=(-0.5, len(machines) - 0.5))
        right.set(xlabel=titled("suction flow", flow_unit), ylabel=titled("polytropic head", head_unit))
        add_legend(right)
    return figure
