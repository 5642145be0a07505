"""Rating the performance of compressors from plant readings, and finding its trend."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.machines.performance_test import RESULTS
from netsim.errors import Finding
from netsim.network.network import Network, contents_of
from netsim.spreadsheets.headers import labels_rows
from netsim.studies.batch.table import Heading, StudyTable, TableColumns, object_column, stack_rows, take_rows
from netsim.studies.measurements.assess_columns import instrumented_machines, reading_key
from netsim.studies.measurements.assess_machine import WITH_UNCERTAINTY, assess_machine
from netsim.studies.measurements.readings import read_readings

_DAY = 86400.0  # s


@dataclass(frozen=True, slots=True)
class Assessment:
    """All that `assess` finds, in the form that the command line and the reports use."""

    table: StudyTable  # with a row for each reading of each machine
    trends: list[dict[str, Any]]
    findings: list[Finding]


def assess(network: Network, readings: Any) -> Any:
    """Work out the head, efficiency and power of compressors from plant readings, and compare them with their maps.

    Parameters
    ----------
    network : Network
        The plant, which gives each compressor's gas, its map and the uncertainties of its `instruments`.
    readings : str, path, pandas.DataFrame or dict
        A CSV or xlsx file, a DataFrame or a dict of columns, with one reading in each row. A header has the machine,
        the field and the unit, as in "K1.inlet_pressure [barg]". The machine can be left out if the network has only
        one compressor, or if a column `machine` names it. The fields `inlet_pressure`, `inlet_temperature`,
        `outlet_pressure` and `outlet_temperature` are needed. `speed`, `flow`, a meter's `differential`, `date` and
        `time` are optional.

    Returns
    -------
    pandas.DataFrame
        A row for each reading of each machine, in SI. The first columns are the `line` in the file or the `row` from
        0, the `time` if there is one, and the `machine`. The `status` is "ok", "partial" if the row gives only some
        results or is in doubt, or "bad" if it cannot be used; `reason` says why. The results include the polytropic
        `head` and `efficiency`, the `power`, and the `head_shortfall` and `efficiency_shortfall` against the map. A
        column that ends in `_uncertainty` is one standard uncertainty.

        `attrs["units"]` names the unit of each column. `attrs["trends"]` has straight lines through each machine's
        shortfalls, or else through its efficiency. `attrs["findings"]` names the columns and rows that were not used.

    Raises
    ------
    InputError
        If the table cannot be read, no compressor has readings, a needed column is missing or given twice, or a
        column's unit is wrong. A bad cell raises nothing, and only affects its own row.

    Examples
    --------
    For an ideal gas the polytropic efficiency is (γ − 1)/γ · ln(p₂/p₁)/ln(T₂/T₁), which here is 0.815.

    >>> import netsim
    >>> network = netsim.load({
    ...     "netsim": 1,
    ...     "fluid": {"model": "ideal_gas", "molar_mass": "16 g/mol",
    ...               "heat_capacity_ratio": 1.3, "viscosity": "0.011 mPa s"},
    ...     "nodes": {
    ...         "field": {"type": "source", "pressure": "50 bar", "temperature": "300 K"},
    ...         "line": {"type": "consumer", "flow": "50 kg/s"},
    ...     },
    ...     "edges": {
    ...         "K1": {"type": "compressor", "from": "field", "to": "line",
    ...                "outlet_pressure": "70 bar", "polytropic_efficiency": 0.8},
    ...     },
    ... })
    >>> readings = {
    ...     "inlet_pressure [bar]": [50, 50],
    ...     "inlet_temperature [K]": [300, 300],
    ...     "outlet_pressure [bar]": [70, 7],
    ...     "outlet_temperature [K]": [330, 330],
    ... }
    >>> table = netsim.assess(network, readings)
    >>> table["efficiency"].round(3).tolist()
    [0.815, nan]
    >>> table.loc[1, ["status", "reason"]].tolist()
    ['bad', 'the pressure does not rise']
    """
    assessment = run_assessment(network, readings)
    frame = assessment.table.frame()
    frame.attrs |= {"trends": assessment.trends, "findings": assessment.findings}
    return frame


def run_assessment(network: Network, source: Any, units: str = "") -> Assessment:
    """Do the work of `assess`. `units` is the text of the option `--units`."""
    contents = contents_of(network)
    readings = read_readings(source, lambda header: bool(reading_key(contents, header)) or labels_rows(header))
    display = contents.display.overridden(units)
    machines, remarks = instrumented_machines(contents, readings)
    times = readings.times(contents.scratch().units)
    pieces: list[TableColumns] = []
    trends: list[dict[str, Any]] = []
    for machine in machines:
        rows = machine.rows
        results = assess_machine(network, readings, machine)
        if readings.lines:
            labels = {"line": object_column([readings.lines[row + 1] for row in rows])}
        else:
            labels = {"row": object_column(rows)}
        if times:
            labels["time"] = object_column([times.texts[row] for row in rows])
            trends += _trends(machine.name, times.seconds.values[rows] / _DAY, results, "day")
        else:
            trends += _trends(machine.name, np.arange(len(rows), dtype=float), results, "reading")
        pieces.append(
            {"order": np.array(rows), **labels, "machine": object_column([machine.name] * len(rows)), **results}
        )
    if times and (problems := list(times.seconds.problems.values())) and len(readings) > 1:
        remarks.append(f"{len(problems)} of the rows are left out of the trends; the first for its {problems[0]}")

    columns = stack_rows(pieces)
    order = np.argsort(columns.pop("order"), kind="stable")  # that of the readings, whichever machine they are of
    headings = {name: Heading(kind) for name, (kind, _) in RESULTS.items()}
    headings |= {f"{name}_uncertainty": headings[name] for name in WITH_UNCERTAINTY}
    findings = [Finding("warning", "readings", None, remark) for remark in remarks]
    return Assessment(StudyTable(take_rows(columns, order), headings, display, len(order)), trends, findings)


def _trends(machine: str, times: Floats, columns: TableColumns, time_unit: str) -> Iterator[dict[str, Any]]:
    """Yield a least-squares line through each shortfall, or through the efficiency if there is no shortfall.

    The slope's uncertainty comes from the scatter alone, since an instrument's bias does not tilt the line.
    """
    from scipy.stats import linregress

    shortfalls = [name for name in ("efficiency_shortfall", "head_shortfall") if np.isfinite(columns[name]).any()]
    for result in shortfalls or ["efficiency"]:
        rows = np.isfinite(times) & np.isfinite(columns[result])
        count = int(rows.sum())
        if count > 1 and np.ptp(times[rows]) > 0:
            line = linregress(times[rows], columns[result][rows])
            yield {
                "machine": machine,
                "result": result,
                "readings": count,
                "first": float(line.intercept + line.slope * times[rows].min()),
                "last": float(line.intercept + line.slope * times[rows].max()),
                "slope": float(line.slope),
                "slope_uncertainty": float(line.stderr) if count > 2 and math.isfinite(line.stderr) else None,
                "per": time_unit,
            }
