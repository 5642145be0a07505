"""What each kind of report holds."""

from collections.abc import Mapping

import numpy as np

from netsim.network.network import Network
from netsim.optimization.problem import Problem
from netsim.optimization.result import Optimization
from netsim.reporting.html.page import Page
from netsim.reporting.plots.plant_plots import machines_plot, route_plot
from netsim.reporting.plots.study_plots import assessment_plot, outages_plot, series_plot, sweep_plot, trade_off_plot
from netsim.reporting.text import machines, optimization, run, simulation, studies
from netsim.solver.result import Result, view_of
from netsim.solver.solve import result_of
from netsim.studies.batch.table import StudyTable
from netsim.studies.measurements.assess import Assessment
from netsim.studies.time_series.simulate import Run

_MOST_OVERLAID = 8


def _mood(is_solved: bool, has_doubts: bool) -> str:
    return "bad" if not is_solved else "doubtful" if has_doubts else "good"


def _add_result(page: Page, result: Result, units: str) -> None:
    view = view_of(result)
    page.add_diagram(result, units)
    if result.totals["power"] is not None:
        page.add_plot("Along the route", route_plot({"": result}, None, units))
        page.add_plot("Machines", machines_plot(result, units))
        page.add_text("Controls", run.control_lines(view, view.display(units)))
        for number, columns in enumerate(run.element_columns(view, view.display(units))):
            page.add_table(
                f"{columns[0].title.replace('_', ' ').capitalize()}s", columns, "edges" if number else "nodes"
            )


def result_page(result: Result, units: str = "") -> Page:
    view = view_of(result)
    findings = view.findings(view.display(units))
    mood = _mood(result.status == "solved", any(one.severity == "warning" for one in findings))
    page = Page(result.network, "Steady state", run.verdict_of(result, findings).capitalize(), mood, findings=findings)
    page.totals = run.totals_of(view, view.display(units)) if result.totals["power"] is not None else []
    _add_result(page, result, units)
    return page


def _study_page(network: Network, kind: str, study: StudyTable, one: str, many: str) -> Page:
    statuses, broken = study.columns.get("status", np.zeros(0)), np.nan_to_num(study.columns.get("broken_limits", []))
    verdict = studies.summary_of(study, one, many) + f" Limits are broken in {np.count_nonzero(broken)}." * bool(
        broken.any()
    )
    has_doubts = broken.any() or (statuses != "solved").any() or np.any(study.columns.get("warnings", ()))
    mood = _mood(bool((statuses == "solved").any()), bool(has_doubts))
    return Page(network, kind, " ".join([verdict, *studies.warned_lines(study)]), mood, findings=list(study.findings))


def comparison_page(network: Network, others: Mapping[str, Network], study: StudyTable, units: str) -> Page:
    page, base = _study_page(network, "Scenarios", study, "case", "cases"), result_of(network)
    if len(study):
        page.add_table("Against the base", studies.comparison_columns(study))
        page.add_text("What changes", studies.comparison_remarks(study))
    results = {"base": base} | {name: result_of(one) for name, one in list(others.items())[: _MOST_OVERLAID - 1]}
    page.add_plot(
        "Along the route" + f", for the first {_MOST_OVERLAID}" * (len(others) >= _MOST_OVERLAID),
        route_plot(results, None, units),
    )
    page.add_diagram(base, units, "Flow diagram of the base")
    return page


def sweep_page(network: Network, study: StudyTable, units: str) -> Page:
    page = _study_page(network, "Sweep", study, "case", "cases")
    page.add_plot("Results", sweep_plot(study))
    page.add_table("Cases", studies.columns_of(study))
    page.add_diagram(result_of(network), units, "Flow diagram, as written")
    return page


def outages_page(network: Network, study: StudyTable, units: str) -> Page:
    page = _study_page(network, "Outages", study, "outage", "outages")
    page.add_plot("The worst", outages_plot(study))
    page.add_diagram(result_of(network), units, "Flow diagram, with nothing out")
    page.add_table("Outages", studies.columns_of(study), "edges")
    return page


def simulation_page(network: Network, runs: Mapping[str, Run], units: str) -> Page:
    findings = [one for own in runs.values() for one in own.findings]
    verdict = "; ".join(f"{name}: " * (len(runs) > 1) + one.status.replace("_", " ") for name, one in runs.items())
    mood = _mood(
        all(one.status == "solved" for one in runs.values()), any(one.severity == "warning" for one in findings)
    )
    stopped = " Interrupted before the end." * any(one.interrupted for one in runs.values())
    page = Page(network, "Through time", f"{verdict[0].upper()}{verdict[1:]}.{stopped}", mood, findings=findings)
    page.add_table("Totals", simulation.total_columns(runs if len(runs) > 1 else {"total": next(iter(runs.values()))}))
    page.add_plot("In time", series_plot(runs))
    page.add_diagram(result_of(network), units, "Flow diagram, as written")
    for name, one in runs.items():
        page.add_table(
            "Rows" + f" of {name}" * (len(runs) > 1),
            studies.columns_of(simulation.brief_series(one)) if len(one.series) else [],
        )
    return page


def optimization_page(problem: Problem, found: Optimization, units: str) -> Page:
    best = found.best or found.nearest
    assert best
    verdict = (
        f"{'A design was found' if found.best else 'No feasible design was found'}. {optimization.verdict_of(found)}"
    )
    mood = _mood(bool(found.best), any(one.severity != "info" for one in found.findings))
    page = Page(best.network, f"Design {problem.name}", verdict, mood, findings=found.findings)
    page.totals = [
        (one.title.replace("_", " "), f"{one.texts()[0]} {one.unit}")
        for one in optimization.objective_columns(problem, [best], units)
    ]
    page.add_text(
        "The best design" if found.best else "The nearest design", optimization.decided_lines(problem, best, units)
    )
    page.add_text("The space searched", optimization.space_lines(found))
    page.add_text("The tightest limits", optimization.binding_lines(found))
    if found.costs and (found.costs["capital"] or found.costs["yearly"]):
        page.add_table("Costs", optimization.cost_columns(found.costs))
        page.add_text("Payback", optimization.payback_lines(found.costs))
    page.add_plot("Trade-off", trade_off_plot(problem, found, units))
    for title, columns in optimization.ranking_columns(problem, found, units):
        page.add_table(title.capitalize(), columns)
    _add_result(page, best.result, units)
    return page


def assessment_page(network: Network, assessment: Assessment) -> Page:
    statuses = assessment.table.columns["status"]
    mood = _mood(bool((statuses != "bad").any()), bool((statuses != "ok").any() or assessment.findings))
    page = Page(
        network, "Machines against readings", machines.verdict_of(assessment), mood, findings=list(assessment.findings)
    )
    page.add_text("Remarks", machines.remark_lines(assessment))
    page.add_plot("Performance", assessment_plot(assessment.table))
    for title, columns in machines.assessment_columns(assessment).items():
        page.add_table(title, columns)
    page.add_text("Trends, in points", map(machines.trend_line, assessment.trends))
    page.add_diagram(network, "")
    return page
