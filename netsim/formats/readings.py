"""Plant readings, from a file or from a table in Python."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from netsim.errors import InputError, quoted
from netsim.network.network import Network, contents_of
from netsim.spreadsheets.reading import read_table
from netsim.studies.measurements.assess import Assessment, run_assessment
from netsim.studies.measurements.assess_columns import is_for_people, meaning
from netsim.studies.measurements.fit import Fit, run_fit
from netsim.studies.measurements.fit_columns import is_known
from netsim.studies.measurements.readings import Readings
from netsim.units.reading import as_text


def read_readings(source: Any, is_header: Callable[[str], bool]) -> Readings:
    if isinstance(source, str | os.PathLike):
        columns, lines = read_table(Path(source), is_header, "readings")
        return Readings(columns, str(source), lines)
    if hasattr(source, "reset_index"):
        source = source.reset_index(drop=not any(source.index.names)).to_dict("list")
    try:
        texts = (
            [(str(header), [_cell(value) for value in cells]) for header, cells in source.items()]
            if isinstance(source, Mapping)
            else []
        )
    except TypeError:
        texts = []
    if len({len(cells) for _, cells in texts}) != 1 or not texts[0][1]:
        raise InputError(f"expected a file, a DataFrame, or lists of equal length by header, got {quoted(source)}")
    return Readings(texts)


def _cell(value: Any) -> str:
    try:
        text = as_text(value)
    except ValueError:
        text = str(value)
    return "" if text in ("None", "nan", "NaT", "<NA>") else text.strip()


def assessment_of(network: Network, readings: Any, units: str = "") -> Assessment:
    contents = contents_of(network)
    table = read_readings(readings, lambda header: bool(meaning(contents, header)) or is_for_people(header))
    return run_assessment(network, table, units)


def assess(network: Network, readings: Any) -> Any:
    """Judge compressors from readings: a CSV or xlsx file, a DataFrame, or a dict of columns.

    Return a DataFrame in SI with a row for each reading of each machine. Its `attrs` hold the `units`, the `trends`
    and the `findings`.
    """
    assessment = assessment_of(network, readings)
    frame = assessment.table.frame()
    frame.attrs |= {"trends": assessment.trends, "findings": assessment.findings}
    return frame


def fit(
    network: Network,
    readings: Any,
    adjust: str | Iterable[str] | Mapping[str, Any],
    *,
    errors: Mapping[str, Any] | None = None,
) -> Fit:
    """Find the inputs that best explain readings: a CSV or xlsx file, a DataFrame, or a dict of columns.

    `adjust` has their paths, or maps each to its lowest and highest value, or to None. `errors` gives the standard
    deviations of the readings, by path or pattern.
    """
    contents = contents_of(network)
    return run_fit(network, read_readings(readings, lambda header: is_known(contents, header)), adjust, errors)
