"""Gathering the states of a run in time into its rows and totals."""

from dataclasses import replace
from typing import Any

import numpy as np

from netsim.equipment.element import Output
from netsim.equipment.module import MODEL_RANGE
from netsim.errors import Finding
from netsim.network.results import ResultKey
from netsim.studies.batch.solving import warning_columns
from netsim.studies.batch.table import objects
from netsim.studies.time_series.independent_steps import IndependentSteps
from netsim.studies.time_series.integrator import Sample, StoppedError
from netsim.studies.time_series.snapshot import SUMS, Snapshot
from netsim.studies.time_series.storage_warnings import StoreTemperatures
from netsim.units import kinds
from netsim.units.display import Display, clock

TOTALS = {
    "duration": Output(kinds.TIME, "That was simulated."),
    **SUMS,
    "stored": Output(kinds.MASS, "The gain of tanks and receivers."),
    "mass_error": Output(kinds.NUMBER, "What the masses above leave open, as a share of all that moved."),
}


class RunLog:
    def __init__(self, wanted: list[ResultKey], display: Display) -> None:
        self._wanted, self.display = wanted, display
        self.status, self.stopped = "solved", False
        self.rows: list[dict[str, Any]] = []
        self.events: list[tuple[float, str]] = []
        self.findings: dict[tuple[str, str, str | None], Finding] = {}
        self._temperatures = StoreTemperatures()
        self._first: Sample | None = None
        self._last: Sample | None = None
        self._sums: dict[str, float] | None = None

    def add_history(self, history: IndependentSteps) -> None:
        self.rows, self._sums, self.status = [history.rows], history.sums, history.status
        for time, finding in history.findings:
            self.note(time, [finding])
        causes = {finding.code for _, finding in history.findings if finding.severity == "error"}
        if history.stops and causes == {"not_converged"}:  # between two rows, where no status was kept
            self.status = "not_converged"
        if history.stops:
            raise StoppedError(history.sums["duration"], self.status, [])

    def add(self, sample: Sample) -> None:
        time, _, moment, events, is_row, _ = sample
        if moment.has_values:
            self._first, self._last = self._first or sample, sample
            self.note(time, list(self._temperatures.warnings(sample, self.display)) if sample.stores else [])
        self.status = moment.status if self.status == "solved" else self.status
        self.events += [(time, event) for event in events]
        findings = moment.findings(self.display)
        self.note(time, findings)
        if is_row:
            columns = moment.columns(self._wanted, self.display) | warning_columns([findings])
            told = {"event": objects(["; ".join(events) or None])}
            self.rows.append({"time": np.array([time]), **columns, **told})

    def note(self, time: float, found: Snapshot | list[Finding]) -> None:
        for finding in found.findings(self.display) if isinstance(found, Snapshot) else found:
            # An element may break several limits, each named by its message's first word.
            which = finding.message.partition(" ")[0] if finding.code == "limit" else finding.severity
            if finding.code == MODEL_RANGE:  # and it may leave several ranges, told apart by their first words
                which = " ".join(word for word in finding.message.split()[:4] if word.isalpha())
            timed = replace(finding, message=f"at {clock(time)}: {finding.message}")
            self.findings.setdefault((finding.code, which, finding.element), timed)

    def stop(self, stop: StoppedError) -> None:
        if self._last and not self._last.is_row and self.rows[-1]["time"][0] < self._last.time:
            self.add(self._last._replace(is_row=True))
        self.status, self.stopped = stop.status, True
        self.note(stop.time, stop.cause)
        self.note(stop.time, [Finding("error", "stopped", None, "the run stops")])

    def totals(self) -> dict[str, float]:
        if self._sums:
            sums, gains, held = self._sums, [], 0.0
        elif self._first and self._last:
            sums = {
                "duration": self._last.time,
                **dict(zip(SUMS, self._last.state[-len(SUMS) :].tolist(), strict=True)),
            }
            gains, held = (self._last.contents() - self._first.contents()).tolist(), float(self._first.contents().sum())
        else:
            return dict.fromkeys(TOTALS, 0.0)
        flows = [sums["supplied"], -sums["delivered"], -sums["drawn"], -sums["boil_off"], *(-gain for gain in gains)]
        moved = max(sum(map(abs, flows)) / 2, 1e-6 * held, 1e-9)
        return {**sums, "stored": float(sum(gains)), "mass_error": abs(sum(flows)) / moved}
