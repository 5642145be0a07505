"""A network through time."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from netsim.errors import Fault, Finding, InputError, SolveError, quoted
from netsim.network.conditions import read_threshold
from netsim.network.contents import Contents
from netsim.network.network import Network, contents_of
from netsim.network.profiles import read_time
from netsim.solver.result import Record
from netsim.solver.solve import solve
from netsim.studies.batch.solving import WARNING_COLUMNS, display_of, headings_of, listed, wanted_results
from netsim.studies.batch.table import Heading, StudyTable, stacked
from netsim.studies.time_series.independent_steps import IndependentSteps, fits_a_batch
from netsim.studies.time_series.integrator import Integrator, StoppedError
from netsim.studies.time_series.run_log import TOTALS, RunLog
from netsim.studies.time_series.schedule import ProfileTable, schedule_of
from netsim.studies.time_series.storage import stores_of
from netsim.studies.time_series.storage_warnings import line_pack_warning
from netsim.units import kinds
from netsim.units.display import clock

_INTERVALS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400, 604800)
_USUAL_ROWS, _MOST_ROWS = 48, 1_000_000
_MOST_MASS_ERROR = 1e-6
_LONGEST = 3.2e9  # s, a century


def simulate(
    network: Network,
    duration: Any,
    *,
    step: Any = None,
    until: str | None = None,
    profiles: Any = None,
    collect: str | Iterable[str] | None = None,
) -> "Simulation":
    """Integrate tanks and receivers under the network's profiles and rules, for a duration such as `24 h`.

    `step` is the time between rows, and has no effect on accuracy. `until` is a condition that ends the run early,
    such as `tower.level >= 5 m`. `profiles` is a DataFrame or dict with a column `time`, and paths as other headers.
    Raises SolveError if the plant has no solution at any time; its `result` is the run as far as it went.
    """
    if profiles is not None and not hasattr(profiles, "items"):
        raise InputError(f"profiles: expected a DataFrame or a dict of columns, got {quoted(profiles)}")
    table = (
        None if profiles is None else ProfileTable([(str(key), listed_cells(cells)) for key, cells in profiles.items()])
    )
    run = run_simulation(network, duration, step, until, table, collect)
    if run.interrupted:
        raise KeyboardInterrupt
    if run.status != "solved":
        raise SolveError(run.status, run.findings, Simulation(run, network))
    return Simulation(run, network)


def listed_cells(cells: Any) -> list[Any]:
    return list(cells) if isinstance(cells, Iterable) and not isinstance(cells, str) else [cells]


@dataclass(frozen=True, slots=True)
class Run:
    status: str
    series: StudyTable
    totals: dict[str, float]
    events: list[tuple[float, str]]
    findings: list[Finding]
    interrupted: bool

    def to_dict(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "complete": not self.interrupted,
            "totals": dict(self.totals),
            "events": [{"time": time, "event": event} for time, event in self.events],
            "findings": [finding.to_dict() for finding in self.findings],
            "units": self.series.units,
            "rows": self.series.rows(),
        }


class Simulation:
    """What `netsim.simulate` returns."""

    def __init__(self, run: Run, network: Network) -> None:
        self._run, self.network = run, network

    @property
    def status(self) -> str:
        return self._run.status

    @property
    def series(self) -> Any:
        """A DataFrame in SI, with a row at every step and just after every event."""
        return self._run.series.frame()

    @property
    def totals(self) -> Mapping[str, Any]:
        """Energies and masses over the whole run, as pint quantities."""
        return Record(self._run.totals, TOTALS)

    @property
    def events(self) -> list[tuple[float, str]]:
        """The time in seconds at which each rule acted, or a tank became full or empty."""
        return list(self._run.events)

    @property
    def findings(self) -> list[Finding]:
        """Each finding, as it first appeared."""
        return list(self._run.findings)

    def to_dict(self) -> dict[str, Any]:
        """Return what `netsim simulate --json` prints."""
        return self._run.to_dict()

    def __repr__(self) -> str:
        return f"<Simulation {self.status}: {clock(self._run.totals['duration'])}, {len(self._run.series)} rows>"


def run_of(simulation: Simulation) -> Run:
    return simulation._run


def _seconds(contents: Contents, value: Any, name: str) -> float:
    try:
        seconds = read_time(contents.scratch().units, value)
        if not 1e-3 <= seconds <= _LONGEST:
            raise ValueError(f"expected a time from 0.001 s to a century, got {quoted(value)}")
    except ValueError as error:
        raise InputError([Fault(str(error), (name,))]) from None
    return seconds


def _usual_paths(contents: Contents) -> Iterator[str]:
    for store in stores_of(contents):
        yield f"{'nodes.' * (store.name in contents.edges)}{store.name}.{store.field}"
    yield from ("totals.power", "totals.lowest_pressure")


def _started(network: Network, table: ProfileTable | None) -> Network:
    """Give the stores that have no state of their own that of the steady solution at the start."""
    wanted = {name: fields for name, item in contents_of(network).nodes.items() if (fields := item.spec.starts_from())}
    if not wanted:
        return network
    result = solve(network.set(schedule_of(network, table).values(0.0, 1e-9)))
    changes: dict[str, Any] = {}
    for name, fields in wanted.items():
        changes |= {f"nodes.{name}.{field}": result.nodes[name][field] for field in fields}
        if result.nodes[name][fields[0]] is None:
            raise InputError(
                [Fault("missing: it is cut off, so the run has no state to start it from", ("nodes", name, fields[0]))]
            )
    return network.set(changes)


def _warn_of_line_pack(log: RunLog, start: Network) -> None:
    errors = {finding.code for finding in log.findings.values() if finding.severity == "error"}
    ran_out = log.stopped and bool(errors & {"no_pressure", "choked"})
    if warning := line_pack_warning(start, log.display, ran_out=ran_out):
        log.findings[warning.code, "line pack", warning.element] = warning
        if ran_out:  # steady states do not show that the plant fails
            log.status = "not_converged"


def run_simulation(
    network: Network,
    duration: Any,
    step: Any,
    until: str | None,
    table: ProfileTable | None,
    collect: str | Iterable[str] | None,
    units: str = "",
) -> Run:
    contents = contents_of(network)
    seconds = _seconds(contents, duration, "duration")
    usual = next((one for one in _INTERVALS if seconds / one <= _USUAL_ROWS), _INTERVALS[-1])
    interval = usual if step is None else _seconds(contents, step, "step")
    if seconds / interval > _MOST_ROWS:
        raise InputError([Fault(f"expected a step that gives at most {_MOST_ROWS} rows", ("step",))])
    try:
        end = None if until is None else read_threshold(contents, until)
    except ValueError as error:
        raise InputError([Fault(str(error), ("until",))]) from None
    network = _started(network, table)
    contents, schedule = contents_of(network), schedule_of(network, table)
    if empty := [one.input.path for one in schedule.profiles if not one.times]:
        raise contents.error(Fault("missing: expected rows, here or in a table", ("profiles", path)) for path in empty)
    wanted = wanted_results(contents, listed(collect) or list(_usual_paths(contents)))
    log = RunLog(wanted, display_of(contents, units))
    interrupted = False
    try:
        if end is None and fits_a_batch(network, schedule):
            log.add_history(IndependentSteps(network, schedule, seconds, interval, wanted, log.display))
        else:
            timeline = Integrator(network, schedule, seconds, end)
            for sample in timeline.samples(interval):
                log.add(sample)
                log.note(sample.time, timeline.rules.findings)
    except StoppedError as stop:
        log.stop(stop)
    except KeyboardInterrupt:
        interrupted = True
    if end and not (interrupted or log.stopped or any(event == "until" for _, event in log.events)):
        log.note(seconds, [Finding("warning", "not_reached", None, f"the run ends before {until}")])
    if schedule.profiles or schedule.rules or stores_of(contents):
        _warn_of_line_pack(log, network.set(schedule.values(0.0, 1e-9)))
    totals = log.totals()
    if totals["mass_error"] > _MOST_MASS_ERROR and log.status == "solved":
        log.status = "not_converged"
        log.note(totals["duration"], [Finding("error", "not_converged", None, "the run's mass balance does not close")])
    columns = stacked(log.rows)
    columns |= {name: columns.pop(name) for name in WARNING_COLUMNS if name in columns}  # last, as in other studies
    headings = {"time": Heading(kinds.TIME)} | headings_of(contents, wanted)
    series = StudyTable(columns, headings, log.display, 0)
    findings = sorted(log.findings.values(), key=lambda one: ("error", "warning", "info").index(one.severity))
    return Run(log.status, series, totals, log.events, findings, interrupted)
