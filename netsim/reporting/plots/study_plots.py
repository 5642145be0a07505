"""Plots of studies. Each `..._plot` function returns a matplotlib figure, or None if it has nothing to show."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.optimization.problem import Problem
from netsim.optimization.result import Optimization, evaluation_of
from netsim.reporting.plots.axes import add_legend, axis_title, panels, widen_flat_scale
from netsim.reporting.text.optimization import objective_columns
from netsim.reporting.text.studies import converted
from netsim.studies.batch.solving import UNSERVED_FLOW
from netsim.studies.batch.table import StudyTable
from netsim.studies.steady.outages import ESTIMATE_COLUMN
from netsim.studies.time_series.simulate import Run

_MOST_PANELS = 6
_MOST_LINES = 12
_MOST_POINTS = 3000
_MOST_BARS = 20


class _TimePlotLine(NamedTuple):
    """One result of one run, against time."""

    label: str
    times: Floats  # s
    values: Floats  # in the reader's units


def _numbers(study: StudyTable, name: str) -> tuple[Floats, str]:
    """Return a column as an array in the reader's units, and the name of its unit."""
    cells, unit = converted(study, name)
    return np.array(cells, dtype=float), unit


def _input_names(study: StudyTable) -> list[str]:
    """Return the names of the columns that say what each case is. They stand before `status`."""
    names = list(study.columns)
    return names[: names.index("status")]


def _result_names(study: StudyTable) -> list[str]:
    """Return the names of the results that are quantities, and are not zero or undefined in every row."""
    names = list(study.columns)[len(_input_names(study)) :]
    return [name for name in names if name in study.headings and np.nan_to_num(study.columns[name]).any()]


def series_plot(runs: Mapping[str, Run]) -> Any:
    """Plot runs against time. Results of one name share a panel, and constant ones are shown only if all are."""
    groups = _lines_by_result(runs)
    changing_groups = {
        title: lines for title, lines in groups.items() if any(np.ptp(np.nan_to_num(line.values)) for line in lines)
    }
    groups = changing_groups or groups
    if not groups:
        return None
    seconds, time_unit = _time_unit(max(run.totals["duration"] for run in runs.values()))
    with panels(min(len(groups), _MOST_PANELS), sharex=True) as (figure, all_panels):
        for panel, ((result, unit), lines) in zip(all_panels, groups.items(), strict=False):
            for line in lines[:_MOST_LINES]:
                panel.plot(line.times / seconds, line.values, label=line.label or None)
            panel.set_ylabel(axis_title(result, unit))
            widen_flat_scale(panel)
            add_legend(panel)
        all_panels[-1].set_xlabel(axis_title("time", time_unit))
    return figure


def _lines_by_result(runs: Mapping[str, Run]) -> dict[tuple[str, str], list[_TimePlotLine]]:
    """Return the lines of all runs, grouped by the name of their result and its unit."""
    groups: dict[tuple[str, str], list[_TimePlotLine]] = {}
    for scenario, run in runs.items():
        if len(run.series) <= 1:
            continue
        for path in _result_names(run.series):
            values, unit = _numbers(run.series, path)
            element, _, result = path.removeprefix("nodes.").removeprefix("edges.").rpartition(".")
            words = []
            if element and element != "totals":
                words.append(element)
            if scenario and len(runs) > 1:
                words.append(scenario)
            line = _TimePlotLine(", ".join(words), run.series.columns["time"], values)
            groups.setdefault((result, unit), []).append(line)
    return groups


def _time_unit(duration: float) -> tuple[int, str]:
    """Return the seconds in the largest unit that a duration holds more than four times, and that unit's name."""
    for seconds, unit in ((86400, "d"), (3600, "h"), (60, "min")):
        if duration > 4 * seconds:
            return seconds, unit
    return 1, "s"


def sweep_plot(study: StudyTable) -> Any:
    """Plot each result against the input that has the most values, with a line for each set of the other inputs."""
    if len(study) <= 1:
        return None
    numeric_inputs = [name for name in _input_names(study) if study.columns[name].dtype != object]
    results = _result_names(study)[:_MOST_PANELS]
    if not numeric_inputs or not results:
        return None
    x_input = max(numeric_inputs, key=lambda name: len(np.unique(study.columns[name])))
    x, x_unit = _numbers(study, x_input)
    rows_by_label = _sweep_lines(study, x_input)
    style = ".-"
    if len(rows_by_label) > _MOST_LINES:  # So many lines could not be told apart, so the cases are shown as dots.
        rows_by_label = {"": np.sort(np.concatenate(list(rows_by_label.values())))}
        style = "."
    with panels(len(results), sharex=True) as (figure, all_panels):
        for panel, result in zip(all_panels, results, strict=True):
            values, unit = _numbers(study, result)
            for label, rows in rows_by_label.items():
                order = rows[np.argsort(x[rows], kind="stable")]
                has_legend = label and result == results[0]  # The legend of the first panel serves them all.
                panel.plot(x[order], values[order], style, label=label if has_legend else None)
            panel.set_ylabel(axis_title(result.replace(".", "\n"), unit))
            widen_flat_scale(panel)
            add_legend(panel)
        all_panels[-1].set_xlabel(axis_title(x_input, x_unit))
    return figure


def _sweep_lines(study: StudyTable, x_input: str) -> dict[str, Indices]:
    """Return the rows of each line, by a label with the values of the other inputs. A large sweep is thinned out."""
    other_inputs = {name: converted(study, name) for name in _input_names(study) if name != x_input}
    rows_by_label: dict[str, list[int]] = {}
    for row in range(0, len(study), len(study) // _MOST_POINTS + 1):
        label = ", ".join(f"{name} {cells[row]} {unit}".strip() for name, (cells, unit) in other_inputs.items())
        rows_by_label.setdefault(label, []).append(row)
    return {label: np.array(rows) for label, rows in rows_by_label.items()}


def outages_plot(study: StudyTable) -> Any:
    """Plot the unserved demand and the power as bars, for the first outages of the table, which are the worst."""
    if not len(study):
        return None
    results = [name for name in (UNSERVED_FLOW, "totals.power") if name in _result_names(study)]
    if not results:
        return None
    outages = study.columns["outage"][:_MOST_BARS].tolist()
    with panels(1, len(results), height=0.6 + 0.22 * len(outages), sharey=True) as (figure, all_panels):
        for panel, result in zip(all_panels, results, strict=True):
            values, unit = _numbers(study, result)
            bars = panel.barh(range(len(outages)), values[:_MOST_BARS], tick_label=outages)
            for row, status in enumerate(study.columns["status"][:_MOST_BARS]):
                if np.isnan(values[row]):
                    remark = " not converged" if status == "not_converged" else " no solution"
                    panel.annotate(remark, (0, row), va="center", color="0.4", fontsize=8)
                elif (
                    result == UNSERVED_FLOW and ESTIMATE_COLUMN in study.columns and study.columns[ESTIMATE_COLUMN][row]
                ):
                    bars[row].set_alpha(0.35)
                    panel.annotate(" upper estimate", (0, row), va="center", color="0.2", fontsize=8)
            panel.set(xlabel=axis_title(result.removeprefix("totals."), unit), ylim=(len(outages) - 0.4, -0.6))
    return figure


def trade_off_plot(problem: Problem, optimization: Optimization, units: str = "") -> Any:
    """Plot the first objective other than the count: for each count of units, or else for each ranked design."""
    designs = [design for design in optimization.by_count.values() if evaluation_of(design).is_solved]
    designs = designs or optimization.ranking
    if len(designs) <= 1:
        return None
    objectives = [column for column in objective_columns(problem, designs, units) if column.title != "count"]
    if not objectives:
        return None
    objective = objectives[0]
    if optimization.by_count:
        x_title = "units placed"
        x = np.array([design.count for design in designs])
    else:
        x_title = "rank"
        x = np.arange(1, len(designs) + 1)
    values = np.array(objective.cells, dtype=float)
    is_feasible = np.array([design.feasible for design in designs])
    with panels(1, height=2.8) as (figure, (panel,)):
        panel.plot(x, values, color="0.7")
        for rows, style, label in ((is_feasible, "oC0", "keeps the limits"), (~is_feasible, "xC3", "breaks a limit")):
            if rows.any():
                panel.plot(x[rows], values[rows], style, label=label)
        panel.set(xlabel=x_title, ylabel=axis_title(objective.title, objective.unit), xticks=x)
        widen_flat_scale(panel)
        add_legend(panel)
    return figure


def assessment_plot(study: StudyTable) -> Any:
    """Plot each machine's measured efficiency beside the vendor's, and its head against its suction flow."""
    columns = study.columns
    if not len(study) or not np.isfinite(columns["efficiency"]).any():
        return None
    flows, flow_unit = _numbers(study, "suction_flow")
    heads, head_unit = _numbers(study, "head")
    machines = list(dict.fromkeys(columns["machine"].tolist()))[:_MOST_LINES]
    # With one reading of each machine, the machines stand side by side. Otherwise the x axis counts the readings.
    is_by_machine = len(machines) == len(study)
    with panels(1, 2, height=2.8) as (figure, (efficiency_panel, head_panel)):
        for index, machine in enumerate(machines):
            rows = np.flatnonzero(columns["machine"] == machine)
            color = f"C{index}"
            x = [index] if is_by_machine else np.arange(1, len(rows) + 1)
            efficiency = 100 * columns["efficiency"][rows]
            uncertainty = 100 * np.nan_to_num(columns["efficiency_uncertainty"][rows])
            efficiency_panel.errorbar(x, efficiency, uncertainty, fmt="o", color=color, capsize=3)
            efficiency_panel.plot(x, 100 * columns["vendor_efficiency"][rows], "_", color=color, markersize=22)
            head_panel.plot(flows[rows], heads[rows], "o", color=color, label=machine)
        efficiency_panel.set(ylabel="polytropic efficiency [%]", title="Dashes are the vendor's")
        if is_by_machine:
            efficiency_panel.set(xticks=range(len(machines)), xticklabels=machines, xlim=(-0.5, len(machines) - 0.5))
        else:
            efficiency_panel.set_xlabel("reading")
        head_panel.set(xlabel=axis_title("suction flow", flow_unit), ylabel=axis_title("polytropic head", head_unit))
        add_legend(head_panel)
    return figure
