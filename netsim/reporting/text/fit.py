"""A fit, for the terminal and for files."""

from typing import Any

import numpy as np

from netsim.network.network import contents_of
from netsim.network.results import find_results
from netsim.reporting.text.plain_table import Column, counted, finding_lines, table
from netsim.studies.batch.solving import WARNING_COLUMNS, display_of, headings_of
from netsim.studies.measurements.fit import Fit, details_of
from netsim.units.display import figures


def residual_sheet(found: Fit, units: str) -> dict[str, list[Any]]:
    contents, columns = contents_of(found.network), details_of(found)[0].columns
    display, paths = display_of(contents, units), columns["path"].tolist()
    headings = headings_of(contents, [one for path in dict.fromkeys(paths) for one in find_results(contents, path)])
    measured, computed = (
        [headings[path].convert(value, display) for path, value in zip(paths, columns[name].tolist(), strict=True)]
        for name in ("measured", "computed")
    )
    return {
        "row": columns["row"].tolist(),
        "path": paths,
        "unit": [display.label(headings[path].kind) for path in paths],
        "measured": measured,
        "computed": computed,
        "residual": np.subtract(measured, computed).tolist(),
        **{name: columns[name].tolist() for name in WARNING_COLUMNS},
    }


def fit_text(found: Fit, units: str) -> str:
    lines = [
        f"{path} = {figures(value, 5)} {f'± {figures(width, 2)} ' if width else ''}{unit}".strip()
        + ", undetermined" * (width is None)
        for path, (value, width, unit) in details_of(found)[1].items()
    ]
    sheet = residual_sheet(found, units)
    labels = dict(zip(sheet["path"], sheet["unit"], strict=True))
    groups = [np.array(sheet["residual"])[np.array(sheet["path"]) == path] for path in labels]
    summary = [
        Column("residuals", "", list(labels)),
        Column("", "", [unit.removesuffix(" abs") for unit in labels.values()]),
        Column("count", "", [len(own) for own in groups]),
        Column("mean", "", [figures(float(own.mean()), 2) for own in groups]),
        Column("rms", "", [figures(float(np.sqrt((own**2).mean())), 2) for own in groups]),
        Column("largest", "", [figures(float(own[np.abs(own).argmax()]), 2) for own in groups]),
    ]
    quality = (
        ""
        if found.reduced_chi_square is None
        else f", with a reduced chi-square of {figures(found.reduced_chi_square, 3)}"
    )
    blocks = ["\n".join(lines), table(summary), *[f"Findings\n{finding_lines(found.findings)}"] * bool(found.findings)]
    return "\n\n".join(
        [
            *blocks,
            f"Fitted to {counted(len(sheet['row']), 'reading', 'readings')}{quality}. ± is one standard deviation.",
        ]
    )
