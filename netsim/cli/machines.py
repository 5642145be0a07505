"""The commands that size equipment and judge machines."""

from pathlib import Path
from typing import Annotated

import typer

from netsim.cli.common import (
    NO_SOLUTION,
    File,
    Json,
    Out,
    Report,
    Save,
    Scenario,
    Set,
    Units,
    check_save,
    opened,
    print_json,
    reporting,
    split_assignment,
    write_network,
    write_out,
    write_report,
)
from netsim.network.network import contents_of
from netsim.reporting.html.reports import assessment_page
from netsim.reporting.text.machines import assessment_text, sizing_sheet, sizing_text
from netsim.reporting.text.studies import sheet
from netsim.studies.measurements.assess import run_assessment
from netsim.studies.steady.size import size as run_sizing

ReadingsFile = Annotated[
    Path, typer.Argument(metavar="READINGS", help="A CSV or xlsx file.", show_default=False, readable=False)
]


def size(
    file: File,
    element: Annotated[str, typer.Argument(metavar="ELEMENT", help="An air cooler or a receiver.", show_default=False)],
    given: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A choice of the design, such as rows=6. Repeatable.")
    ] = None,
    save_as: Save = None,
    scenario: Scenario = None,
    settings: Set = None,
    units: Units = "",
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Design an element for its duty in the solved network."""
    with reporting(as_json):
        network = opened(file, scenario, settings, units, out)
        check_save(save_as, file, network)
        choices = dict(split_assignment(text, "--given", "NAME=VALUE") for text in given or [])
        sizing, display = run_sizing(network, element, **choices), contents_of(network).display
    if as_json:
        print_json(sizing.to_dict())
    else:
        print(f"{element}\n{sizing_text(sizing, display.overridden(units))}")
    write_out(out, {"design": sizing_sheet(sizing, display.overridden(units or "si"))})
    write_network(save_as, sizing.network)
    if any(finding.severity == "error" for finding in sizing.findings):
        raise typer.Exit(NO_SOLUTION)


def assess(
    file: File,
    readings: ReadingsFile,
    scenario: Scenario = None,
    settings: Set = None,
    units: Units = "",
    out: Out = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Find compressors' head, efficiency and power from plant readings, and compare them with the vendor's curves."""
    with reporting(as_json):
        network = opened(file, scenario, settings, units, out, readings, report)
        assessment = run_assessment(network, readings, units)
    study, trends = assessment.table, assessment.trends
    if as_json:
        findings = [finding.to_dict() for finding in assessment.findings]
        print_json({"units": study.units, "rows": study.rows(), "trends": trends, "findings": findings})
    else:
        print(assessment_text(assessment))
    lines = {"trends": {key: [trend[key] for trend in trends] for key in trends[0]}} if trends else {}
    write_out(
        out, {"results": sheet(study, in_si=not units), **(lines if out and out.suffix.lower() == ".xlsx" else {})}
    )
    write_report(report, lambda: assessment_page(network, assessment))
    if (study.columns["status"] == "bad").all():
        raise typer.Exit(NO_SOLUTION)
