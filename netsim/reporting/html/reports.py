"""What each kind of report holds, in the order in which it is shown. `units` is a choice as `--units` takes it."""

from collections.abc import Iterable, Mapping

import numpy as np

from netsim.errors import Finding
from netsim.network.network import Network
from netsim.optimization.problem import Problem
from netsim.optimization.result import Optimization
from netsim.reporting.html.page import Page
from netsim.reporting.plots.plant_plots import machines_plot, route_plot
from netsim.reporting.plots.study_plots import assessment_plot, outages_plot, series_plot, sweep_plot, trade_off_plot
from netsim.reporting.text import machines as machines_text
from netsim.reporting.text import optimization as optimization_text
from netsim.reporting.text import run as run_text
from netsim.reporting.text import simulation as simulation_text
from netsim.reporting.text import studies as studies_text
from netsim.solver.result import Result, view_of
from netsim.solver.solve import result_of
from netsim.studies.batch.table import StudyTable
from netsim.studies.measurements.assess import Assessment
from netsim.studies.time_series.simulate import Run

_MOST_OVERLAID = 8  # The plot of a comparison shows no more scenarios than these, the base included.


def _rating(*, has_answer: bool, has_doubts: bool) -> str:
    """Return the `rating` of a page."""
    if not has_answer:
        return "bad"
    return "doubtful" if has_doubts else "good"


def _has_warnings(findings: Iterable[Finding]) -> bool:
    return any(finding.severity == "warning" for finding in findings)


def result_page(result: Result, units: str = "") -> Page:
    """Return the report of one steady solve."""
    view = view_of(result)
    display = view.display(units)
    findings = view.findings(display)
    verdict = run_text.verdict_of(result, findings).capitalize()
    rating = _rating(has_answer=result.status == "solved", has_doubts=_has_warnings(findings))
    page = Page(result.network, "Steady state", verdict, rating, findings=findings)
    if run_text.has_values(result):
        page.totals = run_text.totals_of(view, display)
    _add_result(page, result, units)
    return page


def _add_result(page: Page, result: Result, units: str) -> None:
    """Add the diagram, the plots and the tables of one steady solve."""
    page.add_diagram(result, units)
    if not run_text.has_values(result):
        return
    view = view_of(result)
    display = view.display(units)
    page.add_plot("Along the route", route_plot({"": result}, units=units))
    page.add_plot("Machines", machines_plot(result, units))
    page.add_text("Controls", run_text.control_lines(view, display))
    page.add_table("Nodes", run_text.node_columns(view, display), "nodes")
    for columns in run_text.edge_tables(view, display):
        type_name = columns[0].title
        page.add_table(f"{type_name.replace('_', ' ').capitalize()}s", columns, "edges")


def _study_page(network: Network, kind: str, study: StudyTable, singular: str, plural: str) -> Page:
    """Return a page with the verdict and the findings of a study. `singular` and `plural` say what its rows are."""
    is_solved = study.columns.get("status", np.zeros(0)) == "solved"
    rows_breaking_limits = np.count_nonzero(np.nan_to_num(study.columns.get("broken_limits", [])))
    warning_lines = studies_text.warning_count_lines(study)
    sentences = [studies_text.summary_of(study, singular, plural)]
    if rows_breaking_limits:
        sentences.append(f"Limits are broken in {rows_breaking_limits}.")
    has_doubts = bool(rows_breaking_limits or warning_lines or not is_solved.all())
    rating = _rating(has_answer=bool(is_solved.any()), has_doubts=has_doubts)
    return Page(network, kind, " ".join([*sentences, *warning_lines]), rating, findings=list(study.findings))


def comparison_page(network: Network, scenarios: Mapping[str, Network], study: StudyTable, units: str) -> Page:
    """Return the report that compares the `scenarios` with the base `network`."""
    page = _study_page(network, "Scenarios", study, "case", "cases")
    if len(study):
        page.add_table("Against the base", studies_text.comparison_columns(study))
        page.add_text("What changes", studies_text.comparison_remarks(study))
    base = result_of(network)
    results = {"base": base}
    for name in list(scenarios)[: _MOST_OVERLAID - 1]:
        results[name] = result_of(scenarios[name])
    title = "Along the route"
    if len(scenarios) >= _MOST_OVERLAID:
        title += f", for the first {_MOST_OVERLAID}"
    page.add_plot(title, route_plot(results, units=units))
    page.add_diagram(base, units, "Flow diagram of the base")
    return page


def sweep_page(network: Network, study: StudyTable, units: str) -> Page:
    """Return the report of a sweep."""
    page = _study_page(network, "Sweep", study, "case", "cases")
    page.add_plot("Results", sweep_plot(study))
    page.add_table("Cases", studies_text.columns_of(study))
    page.add_diagram(result_of(network), units, "Flow diagram, as written")
    return page


def outages_page(network: Network, study: StudyTable, units: str) -> Page:
    """Return the report of an outage study."""
    page = _study_page(network, "Outages", study, "outage", "outages")
    page.add_plot("The worst", outages_plot(study))
    page.add_diagram(result_of(network), units, "Flow diagram, with nothing out")
    page.add_table("Outages", studies_text.columns_of(study), "edges")
    return page


def simulation_page(network: Network, runs: Mapping[str, Run], units: str) -> Page:
    """Return the report of one run through time, or of one run for each of several scenarios."""
    has_several_runs = len(runs) > 1
    statuses = []
    for name, run in runs.items():
        status = run.status.replace("_", " ")
        statuses.append(f"{name}: {status}" if has_several_runs else status)
    verdict = "; ".join(statuses)
    verdict = f"{verdict[0].upper()}{verdict[1:]}."  # `capitalize` would change the names of the scenarios.
    if any(run.interrupted for run in runs.values()):
        verdict += " Interrupted before the end."
    findings = [finding for run in runs.values() for finding in run.findings]
    is_solved = all(run.status == "solved" for run in runs.values())
    rating = _rating(has_answer=is_solved, has_doubts=_has_warnings(findings))

    page = Page(network, "Through time", verdict, rating, findings=findings)
    page.add_table("Totals", simulation_text.total_columns(runs))
    page.add_plot("In time", series_plot(runs))
    page.add_diagram(result_of(network), units, "Flow diagram, as written")
    for name, run in runs.items():
        if len(run.series):
            title = f"Rows of {name}" if has_several_runs else "Rows"
            page.add_table(title, studies_text.columns_of(simulation_text.brief_series(run)))
    return page


def optimization_page(problem: Problem, optimization: Optimization, units: str) -> Page:
    """Return the report of an optimization, which ends with the steady state of its leading design."""
    design_title, design = optimization_text.leading_design(optimization)
    outcome = "A design was found" if optimization.best else "No feasible design was found"
    verdict = f"{outcome}. {optimization_text.verdict_of(optimization)}"
    has_doubts = any(finding.severity != "info" for finding in optimization.findings)
    rating = _rating(has_answer=bool(optimization.best), has_doubts=has_doubts)

    page = Page(design.network, f"Design {problem.name}", verdict, rating, findings=optimization.findings)
    page.totals = [
        (column.title.replace("_", " "), f"{column.texts()[0]} {column.unit}")
        for column in optimization_text.objective_columns(problem, [design], units)
    ]
    page.add_text(design_title, optimization_text.decision_lines(problem, design, units))
    page.add_text("The space searched", optimization_text.space_lines(optimization))
    page.add_text("The tightest limits", optimization_text.binding_lines(optimization))
    if costs := optimization_text.shown_costs(optimization):
        page.add_table("Costs", optimization_text.cost_columns(costs))
        page.add_text("Payback", optimization_text.payback_lines(costs))
    page.add_plot("Trade-off", trade_off_plot(problem, optimization, units))
    for title, columns in optimization_text.ranking_tables(problem, optimization, units):
        page.add_table(title.capitalize(), columns)
    _add_result(page, design.result, units)
    return page


def assessment_page(network: Network, assessment: Assessment) -> Page:
    """Return the report of compressors that were assessed from readings."""
    statuses = assessment.table.columns["status"]
    has_doubts = bool((statuses != "ok").any() or assessment.findings)
    rating = _rating(has_answer=bool((statuses != "bad").any()), has_doubts=has_doubts)
    verdict = machines_text.verdict_of(assessment)
    page = Page(network, "Machines against readings", verdict, rating, findings=list(assessment.findings))
    page.add_text("Remarks", machines_text.remark_lines(assessment))
    page.add_plot("Performance", assessment_plot(assessment.table))
    for title, columns in machines_text.assessment_columns(assessment).items():
        page.add_table(title, columns)
    page.add_text("Trends, in points", map(machines_text.trend_line, assessment.trends))
    page.add_diagram(network, units="")
    return page
