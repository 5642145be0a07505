"""Gathering the samples of a run into its rows, events, findings and totals."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from netsim.equipment.element import Output
from netsim.equipment.module import MODEL_RANGE
from netsim.errors import Finding
from netsim.network.results import ResultKey
from netsim.studies.batch.table import TableColumns, object_column
from netsim.studies.time_series.independent_steps import IndependentSteps
from netsim.studies.time_series.integrator import Sample, StoppedError
from netsim.studies.time_series.snapshot import INTEGRALS, Snapshot
from netsim.studies.time_series.storage_warnings import StoreTemperatures
from netsim.units import kinds
from netsim.units.display import Display, clock

TOTALS = {
    "duration": Output(kinds.TIME, "Time that the run covers, which is less than was asked for if it ends early."),
    **INTEGRALS,
    "stored": Output(kinds.MASS, "Mass that the tanks and receivers gain over the run. A loss is negative."),
    "mass_error": Output(
        kinds.NUMBER,
        "Error of the run's mass balance (`supplied` less `delivered`, `drawn`, `boil_off` and `stored`), "
        "as a fraction of the mass that moved.",
    ),
}


class RunLog:
    """The record of a run so far."""

    def __init__(self, keys: list[ResultKey], display: Display) -> None:
        self._keys = keys
        self.display = display
        self.status = "solved"
        self.has_stopped = False
        self.rows: list[TableColumns] = []
        self.events: list[tuple[float, str]] = []
        self.findings: dict[tuple[str, str, str | None], Finding] = {}  # by code, topic and element, so each is once
        self._known: set[tuple[str, str, str]] = set()  # the findings whose text need not be written again
        self._temperatures = StoreTemperatures()
        self._first: Sample | None = None  # the first and the last sample that have values
        self._last: Sample | None = None
        self._integrals: dict[str, float] | None = None  # of a run that was solved in batches, and has no samples

    def add_independent_steps(self, steps: IndependentSteps) -> None:
        """Record a whole run that was solved in batches. Raises StoppedError if it stopped, as the integrator would."""
        self.rows = [steps.rows]
        self._integrals = steps.integrals
        self.status = steps.status
        for time, finding in steps.findings:
            self.add_findings(time, [finding])
        if steps.has_stopped:
            causes = {finding.code for _, finding in steps.findings if finding.severity == "error"}
            if causes == {"not_converged"}:  # the failure may lie between two rows, where no status was kept
                self.status = "not_converged"
            raise StoppedError(steps.integrals["duration"], self.status, [])

    def add_sample(self, sample: Sample) -> None:
        """Record a sample's events and findings, and its row if it is one."""
        time, snapshot = sample.time, sample.snapshot if sample.is_row else sample.nearest_solved
        findings = self._new(snapshot.findings(self.display, self._known))
        if snapshot is not sample.snapshot and (findings or snapshot.status not in ("solved", self.status)):
            snapshot = sample.snapshot  # a trial only shows where to look, since the plant never has its state
            findings = snapshot.findings(self.display, self._known)
        if snapshot.has_values:
            self._first = self._first or sample
            self._last = sample
            if sample.stores:
                self.add_findings(time, self._temperatures.advance(sample, self.display))
        if self.status == "solved":
            self.status = snapshot.status
        self.events += [(time, event) for event in sample.events]
        self.add_findings(time, findings)
        if sample.is_row:
            self.rows.append(
                {
                    "time": np.array([time]),
                    **snapshot.columns(self._keys, self.display),
                    "event": object_column(["; ".join(sample.events) or None]),
                }
            )

    def _new(self, findings: Iterable[Finding]) -> list[Finding]:
        return [each for each in findings if (each.code, _topic(each), each.element) not in self.findings]

    def add_findings(self, time: float, findings: Iterable[Finding]) -> None:
        """Record the findings that are new, with the time at the start of their messages."""
        for finding in findings:
            if (key := (finding.code, _topic(finding), finding.element)) not in self.findings:
                self.findings[key] = replace(finding, message=f"at {clock(time)}: {finding.message}")
                self._known.add((*key[:2], finding.element or ""))

    def stop(self, error: StoppedError) -> None:
        """Record why the run stops, and end the table with the last state that had values."""
        if self._last and not self._last.is_row and self.rows[-1]["time"][0] < self._last.time:
            self.add_sample(self._last._replace(is_row=True))
        self.status = error.status
        self.has_stopped = True
        cause = error.cause.findings(self.display) if isinstance(error.cause, Snapshot) else error.cause
        self.add_findings(error.time, [*cause, Finding("error", "stopped", None, "the run stops")])

    def totals(self) -> dict[str, float]:
        """Return the values of TOTALS, in SI."""
        if self._integrals:
            integrals = self._integrals
            gains = []
            initial_mass = 0.0
        elif self._first and self._last:
            values = self._last.state[-len(INTEGRALS) :].tolist()
            integrals = {"duration": self._last.time, **dict(zip(INTEGRALS, values, strict=True))}
            gains = (self._last.stored_masses() - self._first.stored_masses()).tolist()
            initial_mass = float(self._first.stored_masses().sum())
        else:
            return dict.fromkeys(TOTALS, 0.0)
        balance = [integrals["supplied"], -integrals["delivered"], -integrals["drawn"], -integrals["boil_off"]]
        balance += [-gain for gain in gains]
        # Each kilogram that moves is in the balance twice. The lower bounds serve a plant in which nothing moves.
        moved_mass = max(sum(map(abs, balance)) / 2, 1e-6 * initial_mass, 1e-9)
        return {**integrals, "stored": float(sum(gains)), "mass_error": abs(sum(balance)) / moved_mass}


def _topic(finding: Finding) -> str:
    """Return what tells a finding from others with the same code and element, but stays the same through time."""
    if finding.code == "limit":  # the message's first word is the result that is limited
        return finding.message.partition(" ")[0]
    if finding.code == MODEL_RANGE:  # the message's first words, without their figures, say which range is left
        return " ".join(word for word in finding.message.split()[:4] if word.isalpha())
    return finding.severity
