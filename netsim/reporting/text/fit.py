"""A fit of parameters to readings, for the terminal and for files."""

from typing import Any

import numpy as np

from netsim.network.network import contents_of
from netsim.network.results import find_results
from netsim.reporting.text.plain_table import Column, counted, finding_lines, table
from netsim.studies.batch.result_columns import display_of, headings_of
from netsim.studies.batch.solving import WARNING_COLUMNS
from netsim.studies.measurements.fit import Fit, details_of
from netsim.units.display import figures


def fit_text(fit: Fit, units: str) -> str:
    """Return the fitted values, a summary of the residuals, the findings and the quality of the fit."""
    sheet = residual_sheet(fit, units)
    blocks = ["\n".join(_parameter_lines(fit)), table(_residual_summary(sheet))]
    if fit.findings:
        blocks.append(f"Findings\n{finding_lines(fit.findings)}")
    verdict = f"Fitted to {counted(len(sheet['row']), 'reading', 'readings')}"
    if fit.reduced_chi_square is not None:
        verdict += f", with a reduced chi-square of {figures(fit.reduced_chi_square, 3)}"
    return "\n\n".join([*blocks, f"{verdict}. ± is one standard deviation."])


def _parameter_lines(fit: Fit) -> list[str]:
    _, parameters = details_of(fit)
    lines = []
    for path, (value, deviation, unit) in parameters.items():
        line = f"{path} = {figures(value, 5)}"
        if deviation:
            line += f" ± {figures(deviation, 2)}"
        line = f"{line} {unit}".strip()
        if deviation is None:
            line += ", undetermined"
        lines.append(line)
    return lines


def _residual_summary(sheet: dict[str, list[Any]]) -> list[Column]:
    """Return a table with one row for each quantity that was measured."""
    units = dict(zip(sheet["path"], sheet["unit"], strict=True))
    paths, residuals = np.array(sheet["path"]), np.array(sheet["residual"])
    groups = [residuals[paths == path] for path in units]
    return [
        Column("residuals", "", list(units)),
        # A residual is a difference, so it is neither absolute nor gauge.
        Column("", "", [unit.removesuffix(" abs") for unit in units.values()]),
        Column("count", "", [len(group) for group in groups]),
        Column("mean", "", [figures(float(group.mean()), 2) for group in groups]),
        Column("rms", "", [figures(float(np.sqrt((group**2).mean())), 2) for group in groups]),
        Column("largest", "", [figures(float(group[np.abs(group).argmax()]), 2) for group in groups]),
    ]


def residual_sheet(fit: Fit, units: str) -> dict[str, list[Any]]:
    """Return one row for each reading, with the measured and the computed value in the reader's units."""
    contents = contents_of(fit.network)
    display = display_of(contents, units)
    residual_table, _ = details_of(fit)
    columns = residual_table.columns
    paths = columns["path"].tolist()
    headings = headings_of(contents, [key for path in dict.fromkeys(paths) for key in find_results(contents, path)])

    def in_display_units(name: str) -> list[Any]:
        values = columns[name].tolist()
        return [headings[path].convert(value, display) for path, value in zip(paths, values, strict=True)]

    measured, computed = in_display_units("measured"), in_display_units("computed")
    return {
        "row": columns["row"].tolist(),
        "path": paths,
        "unit": [display.label(headings[path].kind) for path in paths],
        "measured": measured,
        "computed": computed,
        "residual": np.subtract(measured, computed).tolist(),
        **{name: columns[name].tolist() for name in WARNING_COLUMNS},
    }
