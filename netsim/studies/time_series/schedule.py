"""Everything that changes a network through time, checked against the network before anything is solved."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from netsim.errors import Fault, InputError, Location
from netsim.lazy import lazy
from netsim.network.contents import Contents
from netsim.network.controls import controls_of
from netsim.network.document import as_mapping, plain
from netsim.network.network import Network, contents_of
from netsim.network.profiles import Profile, profiles_of, read_profile, read_time, rows_to_check
from netsim.network.rules import IfRule, Rule, equipment_rules_of, rules_of
from netsim.network.setting import locate_input
from netsim.spreadsheets.headers import LABELS, is_clock
from netsim.studies.measurements.readings import read_dates
from netsim.studies.time_series.storage import stores_of
from netsim.units.cells import split_header, with_unit

INSTANT = 1e-10  # of a run's duration; times that are closer together count as the same

# Text such as 2003-03-22, Mar 22 2003 or 22-Mar-03.
_DATE = re.compile(r"\d[-/.]\d\d?[-/.]\d|[A-Za-z]{3}.* \d{4}|\d-[A-Za-z]{3}-\d")

_Claims = Mapping[Location, str]  # what moves each input already, in words such as "the run integrates"


@dataclass(frozen=True, slots=True)
class ProfileTable:
    """Profiles that are given as a table, with a column of times and a column for each input."""

    columns: Sequence[tuple[str, Any]]  # each header with its cells
    file: str | None = None
    lines: Sequence[int] = ()  # in that file: the header's line, and then those of the rows

    def fault(self, message: str, header: str = "", row: int | None = None) -> Fault:
        """Return a fault that points to a row, or else to the header line."""
        line = None
        if self.lines:
            line = self.lines[0 if row is None else row + 1]
        return Fault(message, (header,) if header else (), self.file, line)


@dataclass(frozen=True)
class Schedule:
    """The profiles and the rules of a run."""

    profiles: Sequence[Profile]
    rules: Sequence[Rule]
    if_rules: Sequence[IfRule] = ()

    def values(self, time: float, within: float) -> dict[str, Any]:
        """Return the profiles' values at a time, by path. At a jump, they are those of the side where `within` lies."""
        values = {profile.input.path: profile.value(time, within) for profile in self.profiles}
        return {path: value for path, value in values.items() if value is not None}

    def initial_values(self) -> dict[str, Any]:
        """Return the profiles' values at the start of the run."""
        return self.values(0.0, within=1e-9)

    @lazy
    def _rules_with_clocks(self) -> list[Rule | IfRule]:
        return [rule for rules in (self.rules, self.if_rules) for rule in rules if rule.next_change(-1.0) < math.inf]

    def next_time(self, after: float, end: float) -> float:
        """Return the next time at which a profile has a row or a rule's clock turns, but no later than `end`."""
        profile_times = [profile.next_row(after) for profile in self.profiles]
        rule_times = [rule.next_change(after) for rule in self._rules_with_clocks]
        return min([end, *profile_times, *rule_times])


def schedule_of(network: Network, table: ProfileTable | None = None) -> Schedule:
    """Return a network's schedule, or raise InputError with every fault.

    A table's column takes the place of the rows that the network's file has for the same path.
    """
    contents = contents_of(network)
    profiles = profiles_of(contents)
    rules = rules_of(contents)
    if (equipment_rules := equipment_rules_of(contents)) and stores_of(contents):
        rules = equipment_rules + rules
    if not (profiles or rules or table):
        return Schedule([], [])

    claims: dict[Location, str] = {}
    for control in controls_of(contents):
        claims |= dict.fromkeys(control.input.locations, f"the control {control.name} adjusts")
    for store in stores_of(contents):
        claims["nodes", store.name, store.field] = "the run integrates"
    from_table = _read_table_profiles(network, table, claims) if table else {}
    profiles = profiles | from_table
    faults: list[Fault] = []
    for path, profile in profiles.items():
        if path not in from_table:  # those have been checked
            faults += [Fault(message, ("profiles", path)) for _, message in _profile_problems(network, profile, claims)]
        claims |= dict.fromkeys(profile.input.locations, f"the profile of {path} moves")
    for rule in rules:
        faults += _rule_faults(network, rule, claims)
    if faults:
        raise contents.error(faults)
    return Schedule(
        list(profiles.values()),
        [rule for rule in rules if isinstance(rule, Rule)],
        [rule for rule in rules if isinstance(rule, IfRule)],
    )


def _clash(locations: Sequence[Location], claims: _Claims) -> str | None:
    """Return a message if something else moves one of these inputs."""
    return next((f"{claims[location]} this already" for location in locations if location in claims), None)


def _profile_problems(network: Network, profile: Profile, claims: _Claims) -> Iterator[tuple[int | None, str]]:
    """Yield what is wrong with a profile, each with its row, or with None if it concerns the whole."""
    if message := _clash(profile.input.locations, claims):
        yield None, message
    for row in rows_to_check(profile):
        try:
            network.set({profile.input.path: profile.values[row]})
        except InputError as error:
            yield row, error.faults[0].message


def _rule_faults(network: Network, rule: Rule | IfRule, claims: _Claims) -> Iterator[Fault]:
    contents = contents_of(network)
    for location_in_rule, changes in rule.edits():
        location = ("rules", rule.name, *location_in_rule)
        try:
            contents_of(network.set(changes))
        except InputError as error:
            yield from (Fault(str(fault), location) for fault in error.faults)
            continue
        for path in changes:
            if message := _clash(locate_input(contents.document, contents.elements, path), claims):
                yield Fault(message, (*location, path))


def _cell_with_unit(cell: Any, unit: str) -> Any:
    value = plain(cell)
    return with_unit(value, unit) if isinstance(value, str) else value


def _read_times(contents: Contents, table: ProfileTable, header: str, cells: Any) -> list[float]:
    """Return the time of each row in seconds. Dates count from the first row."""
    _, unit = split_header(header)
    texts = [str(cell) for cell in cells]
    dates = read_dates(texts) if any(map(_DATE.search, texts)) else None
    times: list[float] = []
    for row, (cell, text) in enumerate(zip(cells, texts, strict=True)):
        try:
            if dates and row in dates.problems:
                raise ValueError(dates.problems[row].removeprefix("time: "))
            if dates:
                times.append(float(dates.values[row]))
            elif isinstance(cell, timedelta):
                times.append(read_time(contents.scratch().units, cell))
            else:  # a time such as 06:00 takes no unit from the header
                times.append(read_time(contents.scratch().units, _cell_with_unit(text, "" if ":" in text else unit)))
            if row and times[-1] <= times[-2]:
                raise ValueError("expected a later time than the row before has")
        except ValueError as error:
            raise InputError([table.fault(str(error), header, row)]) from None
    return times


def _time_and_input_columns(contents: Contents, table: ProfileTable) -> tuple[tuple[str, Any], list[tuple[str, Any]]]:
    """Return the column of times and the columns of inputs. Columns `date` and `time` are joined into one."""
    clocks = []
    inputs = []
    for header, cells in table.columns:
        if is_clock(header):
            clocks.append((header, cells))
        elif header.casefold() not in LABELS or header in contents.context.parameters:
            inputs.append((header, cells))
    clocks.sort(key=lambda column: column[0].casefold())
    if [split_header(header)[0].casefold() for header, _ in clocks] == ["date", "time"]:
        (header, days), (_, hours) = clocks
        clocks = [(header, [f"{day} {hour}" for day, hour in zip(days, hours, strict=False)])]
    if len(clocks) != 1 or not inputs:
        raise InputError([table.fault("expected one column such as 'time [h]' or 'date', and a column for each input")])
    return clocks[0], inputs


def _read_table_profiles(network: Network, table: ProfileTable, claims: _Claims) -> dict[str, Profile]:
    """Return a profile for each input's column, with the `shape` and `repeat` that the network's file gives it."""
    contents = contents_of(network)
    time_column, input_columns = _time_and_input_columns(contents, table)
    times = _read_times(contents, table, *time_column)
    profiles: dict[str, Profile] = {}
    faults: list[Fault] = []
    for header, cells in input_columns:
        path, unit = split_header(header)
        if len(cells) != len(times) or path in profiles:
            faults.append(table.fault("expected each input once, with as many values as there are times", header))
            continue
        filled = {row: cell for row, cell in enumerate(cells) if str(cell) not in ("", "None", "nan", "<NA>")}
        if not filled:
            faults.append(table.fault("the column has no values", header))
            continue
        in_file = as_mapping(as_mapping(contents.document.get("profiles")).get(path))
        rows = [[f"{times[row]!r} s", _cell_with_unit(cell, unit)] for row, cell in filled.items()]
        try:
            profiles[path] = read_profile(contents, path, in_file | {"rows": rows})
            problems = list(_profile_problems(network, profiles[path], claims))
        except InputError as error:
            # A fault in one row has the location ("rows", index, ...).
            problems = [
                (int(fault.location[1]) if len(fault.location) > 1 else None, fault.message) for fault in error.faults
            ]
        table_rows = list(filled)  # the profile lacks the rows whose cells are empty
        faults += [table.fault(message, header, None if row is None else table_rows[row]) for row, message in problems]
    if faults:
        raise InputError(faults)
    return profiles
