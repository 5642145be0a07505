"""Running a network through time: the public function, what it returns, and the outline of a run."""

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
from netsim.studies.batch.result_columns import as_list, display_of, headings_of, results_to_collect
from netsim.studies.batch.solving import WARNING_COLUMNS
from netsim.studies.batch.table import Heading, StudyTable, stack_rows
from netsim.studies.time_series.independent_steps import has_independent_steps, run_independent_steps
from netsim.studies.time_series.integrator import Integrator, StoppedError
from netsim.studies.time_series.run_log import TOTALS, RunLog
from netsim.studies.time_series.schedule import ProfileTable, schedule_of
from netsim.studies.time_series.storage import stores_of
from netsim.studies.time_series.storage_warnings import line_pack_warning
from netsim.units import kinds
from netsim.units.display import clock

# By default, the time between rows is the shortest of these, in seconds, that cuts the run into few enough intervals.
_ROUND_INTERVALS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400, 604800)
_MOST_DEFAULT_INTERVALS = 48
_MOST_ROWS = 1_000_000
_MOST_MASS_ERROR = 1e-6
_LONGEST = 3.2e9  # s, a century
_SEVERITIES = ("error", "warning", "info")  # in the order in which findings are listed


def simulate(
    network: Network,
    duration: Any,
    *,
    step: Any = None,
    until: str | None = None,
    profiles: Any = None,
    collect: str | Iterable[str] | None = None,
) -> "Simulation":
    """Follow a plant through time, under its profiles and rules.

    The plant is taken as steady at each time, and the mass in its tanks and receivers is integrated in between. Pipes
    store nothing, so there is no line pack or surge. A tank takes part if it has a `diameter` or a table of `volumes`.

    Parameters
    ----------
    network : Network
        The plant, with its levels and pressures at the start.
    duration : str, pint.Quantity or datetime.timedelta
        The time to simulate, such as "24 h".
    step : str, pint.Quantity or datetime.timedelta, optional
        The time between the rows of the result. It has no effect on accuracy. The default is a round time that cuts
        the run into at most 48 intervals, but is no longer than a week.
    until : str, optional
        A condition that ends the run early, such as "tower.level >= 5 m".
    profiles : pandas.DataFrame or dict, optional
        Inputs that follow the clock: a column such as "time [h]", and a column for each input, headed by its path and
        unit. These replace the rows that the network's own profiles have for the same paths.
    collect : str or list of str, optional
        The paths of the results to collect. The default is the level or pressure of each tank and receiver that takes
        part, the plant's power and its lowest pressure.

    Returns
    -------
    Simulation
        The results through time, the totals, the events and the findings.

    Raises
    ------
    InputError
        If a time, the condition, a path, a profile or a rule is wrong.
    SolveError
        If at some time the plant has no solution, or none is found. This includes demand that is cut off, although the
        run goes on through that. The error's `result` is the Simulation as far as it went. If a receiver without a
        `pressure` is to start from the steady state and there is none, the `result` is that of the steady solve.

    Examples
    --------
    A tank with 12.6 m² of floor that gives 10 m³/h falls by 0.8 m in each hour.

    >>> import netsim
    >>> network = netsim.load({
    ...     "netsim": 1,
    ...     "fluid": "cold_water",
    ...     "nodes": {
    ...         "tower": {"type": "tank", "diameter": "4 m", "level": "4 m"},
    ...         "town": {"type": "consumer", "flow": "10 m3/h"},
    ...     },
    ...     "edges": {"valve": {"type": "valve", "from": "tower", "to": "town", "kv": 100}},
    ... })
    >>> run = netsim.simulate(network, "2 h", step="1 h")
    >>> run.series["tower.level"].round(1).tolist()  # in m
    [4.0, 3.2, 2.4]
    >>> run = netsim.simulate(network, "24 h", until="tower.level <= 1 m")
    >>> round(run.totals["duration"].m_as("hour"), 1)
    3.8
    """
    table = None if profiles is None else _profile_table(profiles)
    run = run_simulation(network, duration, step, until, table, collect)
    if run.interrupted:
        raise KeyboardInterrupt
    if run.status != "solved":
        raise SolveError(run.status, run.findings, Simulation(run, network))
    return Simulation(run, network)


def _profile_table(profiles: Any) -> ProfileTable:
    if not hasattr(profiles, "items"):
        raise InputError(f"profiles: expected a DataFrame or a dict of columns, got {quoted(profiles)}")
    columns = []
    for header, cells in profiles.items():
        is_list = isinstance(cells, Iterable) and not isinstance(cells, str)
        columns.append((str(header), list(cells) if is_list else [cells]))
    return ProfileTable(columns)


@dataclass(frozen=True, slots=True)
class Run:
    """The outcome of a run in SI, as the command line and the reports use it. `Simulation` is its public face."""

    status: str
    series: StudyTable
    totals: dict[str, float]
    events: list[tuple[float, str]]
    findings: list[Finding]
    interrupted: bool  # by Ctrl-C

    def to_dict(self) -> dict[str, Any]:
        """Return what `netsim simulate --json` prints."""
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
    """A plant's course through time, as `netsim.simulate` returns it.

    Attributes
    ----------
    status : str
        "solved", or in the `result` of a SolveError "infeasible" or "not_converged".
    series : pandas.DataFrame
        The results in SI, with a row at every step and just after every event.
    totals : mapping of pint.Quantity
        The energies and masses of the whole run.
    events : list of (float, str)
        The time in seconds and the name of each event.
    findings : list of Finding
        Each finding of the run, once.
    network : Network
        The network that was simulated, as it was before the run.

    Examples
    --------
    >>> import netsim
    >>> network = netsim.load({
    ...     "netsim": 1,
    ...     "fluid": "cold_water",
    ...     "nodes": {
    ...         "tower": {"type": "tank", "diameter": "4 m", "level": "4 m"},
    ...         "town": {"type": "consumer", "flow": "10 m3/h"},
    ...     },
    ...     "edges": {"valve": {"type": "valve", "from": "tower", "to": "town", "kv": 100}},
    ... })
    >>> run = netsim.simulate(network, "2 h", step="1 h")
    >>> run
    <Simulation solved: 02:00:00, 3 rows>
    >>> round(run.totals["delivered"].m_as("tonne"))
    20
    """

    def __init__(self, run: Run, network: Network) -> None:
        self._run = run
        self.network = network

    @property
    def status(self) -> str:
        """The word "solved" if the plant had a solution throughout, and otherwise "infeasible" or "not_converged"."""
        return self._run.status

    @property
    def series(self) -> Any:
        """A DataFrame in SI, with a row at every step and just after every event.

        It has the `time` in seconds, the collected results, the `event` that has just happened, and the columns on
        status, limits and warnings that `netsim.sweep` describes. `attrs["units"]` names the unit of each column.
        """
        return self._run.series.frame()

    @property
    def totals(self) -> Mapping[str, Any]:
        """The totals of the whole run as pint quantities, such as `duration`, `energy`, `fuel` and `delivered`."""
        return Record(self._run.totals, TOTALS)

    @property
    def events(self) -> list[tuple[float, str]]:
        """The time in seconds and the name of each event: a rule acts, a tank is full or empty, or `until` holds."""
        return list(self._run.events)

    @property
    def findings(self) -> list[Finding]:
        """Each finding once, with the time at which it first appeared in its message. Errors come first."""
        return list(self._run.findings)

    def to_dict(self) -> dict[str, Any]:
        """Return the run as plain data, which is what `netsim simulate --json` prints.

        Returns
        -------
        dict
            The `status`, whether the run is `complete` and was not interrupted, the `totals`, `events` and `findings`,
            and the series as `units` and `rows`. Numbers are in SI.

        Examples
        --------
        >>> import netsim
        >>> network = netsim.load({
        ...     "netsim": 1,
        ...     "fluid": "cold_water",
        ...     "nodes": {
        ...         "tower": {"type": "tank", "diameter": "4 m", "level": "4 m"},
        ...         "town": {"type": "consumer", "flow": "10 m3/h"},
        ...     },
        ...     "edges": {"valve": {"type": "valve", "from": "tower", "to": "town", "kv": 100}},
        ... })
        >>> run = netsim.simulate(network, "2 h", step="1 h")
        >>> [row["time"] for row in run.to_dict()["rows"]]
        [0.0, 3600.0, 7200.0]
        """
        return self._run.to_dict()

    def __repr__(self) -> str:
        return f"<Simulation {self.status}: {clock(self._run.totals['duration'])}, {len(self._run.series)} rows>"


def run_of(simulation: Simulation) -> Run:
    """Return the outcome behind a simulation, for the plots and the reports."""
    return simulation._run


def run_simulation(
    network: Network,
    duration: Any,
    step: Any,
    until: str | None,
    table: ProfileTable | None,
    collect: str | Iterable[str] | None,
    units: str = "",
) -> Run:
    """Do the work of `simulate`, and return the run however it ends. `units` is the text of the option `--units`."""
    contents = contents_of(network)
    seconds = _read_seconds(contents, duration, "duration")
    interval = _row_interval(contents, step, seconds)
    try:
        end_condition = None if until is None else read_threshold(contents, until)
    except ValueError as error:
        raise InputError([Fault(str(error), ("until",))]) from None
    network = _with_initial_states(network, table)
    contents = contents_of(network)
    schedule = schedule_of(network, table)
    if empty := [profile.input.path for profile in schedule.profiles if not profile.times]:
        raise contents.error(Fault("missing: expected rows, here or in a table", ("profiles", path)) for path in empty)
    keys = results_to_collect(contents, as_list(collect) or list(_default_paths(contents)))

    log = RunLog(keys, display_of(contents, units))
    interrupted = False
    try:
        if end_condition is None and has_independent_steps(network, schedule):
            log.add_independent_steps(run_independent_steps(network, schedule, seconds, interval, keys, log.display))
        else:
            integrator = Integrator(network, schedule, seconds, end_condition)
            for sample in integrator.samples(interval):
                log.add_sample(sample)
                log.add_findings(sample.time, integrator.switching.findings)
    except StoppedError as error:
        log.stop(error)
    except KeyboardInterrupt:
        interrupted = True

    if end_condition and not (interrupted or log.has_stopped or any(event == "until" for _, event in log.events)):
        log.add_findings(seconds, [Finding("warning", "not_reached", None, f"the run ends before {until}")])
    if schedule.profiles or schedule.rules or schedule.if_rules or stores_of(contents):
        _warn_of_line_pack(log, network, schedule.initial_values())
    totals = log.totals()
    if totals["mass_error"] > _MOST_MASS_ERROR and log.status == "solved":
        log.status = "not_converged"
        finding = Finding("error", "not_converged", None, "the run's mass balance does not close")
        log.add_findings(totals["duration"], [finding])

    columns = stack_rows(log.rows)
    for name in WARNING_COLUMNS:  # these go last, as in the other studies
        if name in columns:
            columns[name] = columns.pop(name)
    headings = {"time": Heading(kinds.TIME)} | headings_of(contents, keys)
    series = StudyTable(columns, headings, log.display, expected=0)  # the number of rows is not known beforehand
    findings = sorted(log.findings.values(), key=lambda finding: _SEVERITIES.index(finding.severity))
    return Run(log.status, series, totals, log.events, findings, interrupted)


def _read_seconds(contents: Contents, value: Any, argument: str) -> float:
    try:
        seconds = read_time(contents.scratch().units, value)
        if not 1e-3 <= seconds <= _LONGEST:
            raise ValueError(f"expected a time from 0.001 s to a century, got {quoted(value)}")
    except ValueError as error:
        raise InputError([Fault(str(error), (argument,))]) from None
    return seconds


def _row_interval(contents: Contents, step: Any, duration: float) -> float:
    """Return the seconds between two rows of the table."""
    interval: float
    if step is None:
        long_enough = (seconds for seconds in _ROUND_INTERVALS if duration / seconds <= _MOST_DEFAULT_INTERVALS)
        interval = next(long_enough, _ROUND_INTERVALS[-1])
    else:
        interval = _read_seconds(contents, step, "step")
    if duration / interval > _MOST_ROWS:
        raise InputError([Fault(f"expected a step that gives at most {_MOST_ROWS} rows", ("step",))])
    return interval


def _default_paths(contents: Contents) -> Iterator[str]:
    for store in stores_of(contents):
        node = f"nodes.{store.name}" if store.name in contents.edges else store.name  # an edge may share its name
        yield f"{node}.{store.field}"
    yield from ("totals.power", "totals.lowest_pressure")


def _with_initial_states(network: Network, table: ProfileTable | None) -> Network:
    """Give each store that has no state of its own, such as a receiver without a pressure, its steady state."""
    nodes = contents_of(network).nodes
    missing_fields = {name: fields for name, item in nodes.items() if (fields := item.spec.initial_fields())}
    if not missing_fields:
        return network
    result = solve(network.set(schedule_of(network, table).initial_values()))
    changes: dict[str, Any] = {}
    for name, fields in missing_fields.items():
        if result.nodes[name][fields[0]] is None:
            message = "missing: it is cut off, so the run has no state to start it from"
            raise InputError([Fault(message, ("nodes", name, fields[0]))])
        changes |= {f"nodes.{name}.{field}": result.nodes[name][field] for field in fields}
    return network.set(changes)


def _warn_of_line_pack(log: RunLog, network: Network, first_values: dict[str, Any]) -> None:
    errors = {finding.code for finding in log.findings.values() if finding.severity == "error"}
    ran_out = log.has_stopped and bool(errors & {"no_pressure", "choked"})
    if warning := line_pack_warning(network, first_values, log.display, ran_out=ran_out):
        log.findings[warning.code, "line pack", warning.element] = warning
        if ran_out:  # the line pack may carry the real plant, so steady states do not show that it is infeasible
            log.status = "not_converged"
