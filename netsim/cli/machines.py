"""The commands that size equipment and assess machines."""

from typing import Annotated

import typer

from netsim.cli.loading import check_save, load_network
from netsim.cli.options import (
    FileArgument,
    JsonOption,
    OutOption,
    ReadingsArgument,
    ReportOption,
    SaveOption,
    ScenarioOption,
    SetOption,
    UnitsOption,
    split_assignment,
)
from netsim.cli.output import (
    NO_SOLUTION,
    print_json,
    reporting,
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


def size(
    file: FileArgument,
    element: Annotated[
        str,
        typer.Argument(
            metavar="ELEMENT", help="The name of the air cooler or the receiver to size.", show_default=False
        ),
    ],
    given: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE",
            help="Fix one choice of the design, such as an air cooler's tube rows in --given rows=6. "
            "Repeat the option to fix several.",
        ),
    ] = None,
    save_as: SaveOption = None,
    scenario: ScenarioOption = None,
    settings: SetOption = None,
    units: UnitsOption = "",
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Size an air cooler or a receiver for its duty in the network.

    The network is solved to find that duty, and is then solved again with the element as designed.
    """
    with reporting(as_json):
        network = load_network(file, scenario, settings, units, out=out)
        check_save(save_as, file, network)
        choices = dict(split_assignment(text, "--given", "NAME=VALUE") for text in given or [])
        sizing = run_sizing(network, element, **choices)
    display = contents_of(network).display
    if as_json:
        print_json(sizing.to_dict())
    else:
        print(f"{element}\n{sizing_text(sizing, display.overridden(units))}")
    write_out(out, {"design": sizing_sheet(sizing, display.overridden(units or "si"))})
    write_network(save_as, sizing.network)
    if any(finding.severity == "error" for finding in sizing.findings):
        raise typer.Exit(NO_SOLUTION)


def assess(
    file: FileArgument,
    readings: ReadingsArgument,
    scenario: ScenarioOption = None,
    settings: SetOption = None,
    units: UnitsOption = "",
    out: OutOption = None,
    report: ReportOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find compressors' performance from plant readings.

    Head, efficiency and power are calculated for each row of readings, and are compared with the vendor's curves.
    """
    with reporting(as_json):
        network = load_network(file, scenario, settings, units, input_table=readings, out=out, report=report)
        assessment = run_assessment(network, readings, units)
    study = assessment.table
    trends = assessment.trends
    if as_json:
        findings = [finding.to_dict() for finding in assessment.findings]
        print_json({"units": study.units, "rows": study.rows(), "trends": trends, "findings": findings})
    else:
        print(assessment_text(assessment))
    sheets = {"results": sheet(study, in_si=not units)}
    if trends and out and out.suffix.lower() == ".xlsx":
        sheets["trends"] = {key: [trend[key] for trend in trends] for key in trends[0]}
    write_out(out, sheets)
    write_report(report, lambda: assessment_page(network, assessment))
    if (study.columns["status"] == "bad").all():
        raise typer.Exit(NO_SOLUTION)
