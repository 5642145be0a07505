"""Judging compressors from plant readings."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.equipment.columns import Columns, mass_per_unit
from netsim.equipment.machines.compressor import Compressor, Instruments
from netsim.equipment.machines.performance_test import END_STATES, RESULTS, Measured, evaluate, state_at
from netsim.equipment.piping.meter import LARGEST_DIFFERENTIAL, MeterModule
from netsim.errors import Finding
from netsim.fluids.fluid import State
from netsim.network.contents import Contents
from netsim.network.network import Network, contents_of
from netsim.solver.compile.plan import element_of
from netsim.solver.run_module import fluid_entering
from netsim.spreadsheets.headers import is_for_people
from netsim.studies.batch.solving import warning_columns
from netsim.studies.batch.table import Heading, StudyTable, objects, picked, stacked
from netsim.studies.measurements.assess_columns import FIELDS, InstrumentedMachine, instrumented, meaning
from netsim.studies.measurements.readings import Readings, read_readings
from netsim.units.display import Display

UNCERTAIN = ("mass_flow", "head", "efficiency", "power", "head_shortfall", "efficiency_shortfall")
_AGAINST_MAP = ("vendor_head", "vendor_efficiency", "head_shortfall", "efficiency_shortfall")
_NUDGE = 0.01  # of each uncertainty, for the slopes
_LEAST_EFFICIENCY = 0.25
_DAY = 86400.0


@dataclass(frozen=True, slots=True)
class Assessment:
    table: StudyTable  # one row for each reading of each machine
    trends: list[dict[str, Any]]
    findings: list[Finding]


def assess(network: Network, readings: Any) -> Any:
    """Judge compressors from readings: a CSV or xlsx file, a DataFrame, or a dict of columns.

    Return a DataFrame in SI with a row for each reading of each machine. Its `attrs` hold the `units`, the `trends`
    and the `findings`.
    """
    assessment = run_assessment(network, readings)
    frame = assessment.table.frame()
    frame.attrs |= {"trends": assessment.trends, "findings": assessment.findings}
    return frame


def run_assessment(network: Network, source: Any, units: str = "") -> Assessment:
    contents = contents_of(network)
    readings = read_readings(source, lambda header: bool(meaning(contents, header)) or is_for_people(header))
    display = contents.display.overridden(units)
    machines, remarks = instrumented(contents, readings)
    clock = readings.clock(contents.scratch().units)
    pieces: list[dict[str, Any]] = []
    trends: list[dict[str, Any]] = []
    for machine in machines:
        rows = np.array(machine.rows)
        with np.errstate(all="ignore"):
            columns = _Machine(network, readings, machine, display).columns()
        times = clock[1].values[rows] / _DAY if clock else np.arange(len(rows), dtype=float)
        trends += _trends(machine.name, times, columns, "day" if clock else "reading")
        labels = {
            "line" if readings.lines else "row": objects(
                [(readings.lines[1:] or range(len(readings)))[row] for row in machine.rows]
            )
        }
        labels |= {"time": objects([clock[0][row] for row in machine.rows])} if clock else {}
        pieces.append({"order": rows, **labels, "machine": objects([machine.name] * len(rows)), **columns})
    if clock and (problems := list(clock[1].problems.values())) and len(readings) > 1:
        remarks.append(f"{len(problems)} of the rows are left out of the trends; the first for its {problems[0]}")
    table = stacked(pieces)
    table = picked(table, np.argsort(table.pop("order"), kind="stable"))
    headings = {name: Heading(kind) for name, (kind, _) in RESULTS.items()}
    headings |= {f"{name}_uncertainty": headings[name] for name in UNCERTAIN}
    findings = [Finding("warning", "readings", None, remark) for remark in remarks]
    return Assessment(StudyTable(table, headings, display, len(table["machine"])), trends, findings)


class _Machine:
    def __init__(self, network: Network, readings: Readings, machine: InstrumentedMachine, display: Display) -> None:
        self._contents: Contents = contents_of(network)
        self._machine, self._display, self._fluid = machine, display, fluid_entering(network, machine.name)
        units, count = self._contents.scratch().units, len(machine.rows)
        series = {field: readings.series(header, FIELDS[field], units) for field, header in machine.headers.items()}
        self._basis = series["flow"].basis if "flow" in series else None
        self._measured = {field: one.values[machine.rows] for field, one in series.items()}
        self._measured.setdefault("speed", np.full(count, np.nan))
        self._reasons = [[one.problems[row] for one in series.values() if row in one.problems] for row in machine.rows]
        self._usable: Mask = np.all([np.isfinite(self._measured[field]) for field in END_STATES], axis=0)
        self._is_off_standard = np.zeros(count, dtype=bool)  # the meter, in the readings that were last evaluated

    def _repeated(self, name: str, count: int) -> Columns:
        return element_of(self._contents, "edges", name)[0].take(np.zeros(count, dtype=np.intp))

    def _remark(self, mask: Mask, reason: str, *, is_fatal: bool = False) -> None:
        """The mask is over the rows that are still usable."""
        rows = np.flatnonzero(self._usable)[mask]
        for row in rows.tolist():
            self._reasons[row].append(reason)
        self._usable[rows] = not is_fatal

    def _left(self) -> dict[str, Floats]:
        return {field: column[self._usable] for field, column in self._measured.items()}

    def _check_states(self) -> None:
        fluid, left = self._fluid, self._left()
        self._remark(left["outlet_pressure"] <= left["inlet_pressure"], "the pressure does not rise", is_fatal=True)
        for end in ("inlet", "outlet"):
            left = self._left()
            pressure, temperature = left[f"{end}_pressure"], left[f"{end}_temperature"]
            outside = fluid.out_of_range(pressure, temperature) | (pressure < fluid.lowest_pressure)
            if len(pressure):
                outside |= temperature < fluid.dew_point(pressure)
                outside |= fluid.can_boil and fluid.vapor_fraction(state_at(fluid, pressure, temperature)) < 1
            self._remark(
                outside, f"at the {end} the {fluid.name} is not a dry gas within its model's range", is_fatal=True
            )
        left = self._left()
        if self._usable.any():
            inlet, outlet = (
                fluid.enthalpy(left[f"{end}_pressure"], left[f"{end}_temperature"]) for end in ("inlet", "outlet")
            )
            self._remark(outlet <= inlet, "the discharge is too cold for any work to have been done", is_fatal=True)

    def _flow(self, measured: Measured, inlet: State, outlet: State) -> Floats:
        """A flow that is read comes before a differential. An actual volume is at the suction."""
        flow = measured.get("flow", np.nan) * mass_per_unit(
            self._basis or "mass", self._fluid.standard_mass, inlet.volume
        )
        if "differential" in measured and self._machine.meter:
            near = outlet if self._machine.meter_is_downstream else inlet
            at = measured.get("meter_pressure", near.pressure), measured.get("meter_temperature", near.temperature)
            state = state_at(self._fluid, np.nan_to_num(at[0], nan=1e5), np.nan_to_num(at[1], nan=300.0))
            meter = MeterModule(self._repeated(self._machine.meter, len(at[0])), self._fluid)
            valid = np.isfinite(at[1]) & (measured["differential"] <= LARGEST_DIFFERENTIAL * at[0])
            is_metered = np.isnan(flow) & valid
            flow = np.where(is_metered, meter.flow_at(measured["differential"], state), flow)
            self._is_off_standard = is_metered & meter.ranges(flow, state, self._fluid, measured["differential"]).where
        return np.asarray(flow * measured["calibration"])

    def _evaluated(self) -> dict[str, Floats]:
        """Each instrument is moved a little in turn, and its effects add as squares."""
        spec, left = self._contents.edges[self._machine.name].spec, self._left()
        assert isinstance(spec, Compressor)
        doubts = (spec.instruments or Instruments()).__dict__
        count = int(self._usable.sum())
        left["calibration"] = np.ones(count)
        moves = {"calibration": doubts["flow"]} | {
            field: doubts[kind] * (1.0 if kind == "temperature" else column)
            for field, column in left.items()
            if (kind := field.rpartition("_")[2]) in doubts and kind != "flow"
        }
        trials = {
            field: np.concatenate(
                [column, *(column + _NUDGE * move if field == moved else column for moved, move in moves.items())]
            )
            for field, column in left.items()
        }
        columns = self._repeated(self._machine.name, count * (1 + len(moves)))
        found = {
            name: column.reshape(-1, count)
            for name, column in evaluate(columns, self._fluid, trials, self._flow).items()
        }
        spreads = {
            f"{name}_uncertainty": np.linalg.norm(found[name][1:] - found[name][0], axis=0) / _NUDGE
            for name in UNCERTAIN
        }
        return {name: column[0] for name, column in found.items()} | spreads

    def columns(self) -> dict[str, Any]:
        self._check_states()
        names = [*RESULTS, *(f"{name}_uncertainty" for name in UNCERTAIN)]
        columns = {name: np.full(len(self._usable), np.nan) for name in names}
        if self._usable.any():
            found = self._evaluated()
            for name, column in columns.items():
                is_unknown = name.removesuffix("_uncertainty") in _AGAINST_MAP and found["on_map"] != 1
                column[self._usable] = np.where(is_unknown, np.nan, found[name])
            self._remark(
                found["on_map"] == 0, "its flow or speed is off the vendor's curve, so there is no gap to give"
            )
            too_large = np.isfinite(self._left().get("differential", np.nan)) & np.isnan(found["mass_flow"])
            self._remark(too_large, "the meter's law does not hold for this reading")
            self._remark(self._is_off_standard[: len(too_large)], "its meter is outside the range of ISO 5167")
            impossible = (
                "the efficiency would be over 100 %; look at the thermometers, the gas, and gauge against absolute"
            )
            self._remark(~(found["efficiency"] <= 1), impossible, is_fatal=True)
            efficiency = columns["efficiency"][self._usable]
            self._remark(
                efficiency < _LEAST_EFFICIENCY,
                "the efficiency would be under 25 %; look at the instruments",
                is_fatal=True,
            )
            for column in columns.values():
                column[~self._usable] = np.nan
        reasons = ["; ".join(own) or None for own in self._reasons]
        status = np.where(self._usable, np.where([bool(own) for own in reasons], "partial", "ok"), "bad")
        warnings = warning_columns(
            [Finding("warning", "readings", self._machine.name, reason) for reason in row] for row in self._reasons
        )
        return {"status": status.astype(object), **columns, "reason": objects(reasons), **warnings}


def _trends(name: str, times: Floats, columns: dict[str, Any], per: str) -> Iterator[dict[str, Any]]:
    """Least-squares lines. The slope's error comes from the scatter, since an instrument's bias does not tilt it."""
    from scipy.stats import linregress

    results = [key for key in ("efficiency_shortfall", "head_shortfall") if np.isfinite(columns[key]).any()]
    for result in results or ["efficiency"]:
        rows = np.isfinite(times) & np.isfinite(columns[result])
        if rows.sum() > 1 and np.ptp(times[rows]) > 0:
            line = linregress(times[rows], columns[result][rows])
            error = float(line.stderr) if rows.sum() > 2 and math.isfinite(line.stderr) else None
            first, last = (float(line.intercept + line.slope * end(times[rows])) for end in (np.min, np.max))
            found = {"readings": int(rows.sum()), "first": first, "last": last, "slope": float(line.slope)}
            yield {"machine": name, "result": result, **found, "slope_uncertainty": error, "per": per}
