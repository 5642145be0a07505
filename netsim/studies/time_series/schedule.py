"""Everything that changes a network through time, checked against the network before anything is solved."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from netsim.errors import Fault, InputError, Location
from netsim.network.contents import Contents
from netsim.network.controls import controls_of
from netsim.network.document import as_mapping, plain
from netsim.network.network import Network, contents_of
from netsim.network.profiles import Profile, profiles_of, read_profile, read_time, telling_rows
from netsim.network.rules import IfRule, Rule, own_rules_of, rules_of
from netsim.network.setting import locate_input
from netsim.spreadsheets.headers import LABELS, is_clock
from netsim.studies.measurements.readings import read_dates
from netsim.studies.time_series.storage import stores_of
from netsim.units.cells import split_header, with_unit

_DATE = re.compile(r"\d[-/.]\d\d?[-/.]\d|[A-Za-z]{3}.* \d{4}|\d-[A-Za-z]{3}-\d")


@dataclass(frozen=True, slots=True)
class ProfileTable:
    """A column `time`, and one for each input. `lines` are those of the header and the rows in `file`."""

    columns: Sequence[tuple[str, Any]]
    file: str | None = None
    lines: Sequence[int] = ()

    def fault(self, message: str, header: str = "", row: int = -1) -> Fault:
        return Fault(message, (header,) if header else (), self.file, self.lines[row + 1] if self.lines else None)


@dataclass(frozen=True, slots=True)
class Schedule:
    profiles: Sequence[Profile]
    rules: Sequence[Rule]
    if_rules: Sequence[IfRule] = ()

    def values(self, time: float, within: float) -> dict[str, Any]:
        found = {profile.input.path: profile.value(time, within) for profile in self.profiles}
        return {path: value for path, value in found.items() if value is not None}

    def next_time(self, after: float, end: float) -> float:
        rows = (profile.next_row(after) for profile in self.profiles)
        turns = (rule.next_change(after) for rules in (self.rules, self.if_rules) for rule in rules)
        return min([end, *rows, *turns])


def schedule_of(network: Network, table: ProfileTable | None = None) -> Schedule:
    """Raises InputError with every fault. A table's rows take the place of the file's."""
    contents = contents_of(network)
    profiles, rules = profiles_of(contents), rules_of(contents)
    if (own := own_rules_of(contents)) and stores_of(contents):
        rules = own + rules
    if not (profiles or rules or table):
        return Schedule([], [])
    taken = {place: f"the control {one.name} adjusts" for one in controls_of(contents) for place in one.input.locations}
    taken |= {("nodes", store.name, store.field): "the run integrates" for store in stores_of(contents)}
    tabled = _tabled(network, table, taken) if table else {}
    faults: list[Fault] = []
    for path, profile in (profiles | tabled).items():
        if path not in tabled:
            faults += [Fault(message, ("profiles", path)) for _, message in _faults(network, profile, taken)]
        taken |= dict.fromkeys(profile.input.locations, f"the profile of {path} moves")
    for place, changes in ((("rules", rule.name, *key), changes) for rule in rules for key, changes in rule.edits()):
        try:
            contents_of(network.set(changes))
        except InputError as error:
            faults += [Fault(str(fault), place) for fault in error.faults]
            continue
        for path in changes:
            places = locate_input(contents.document, contents.elements, path)
            faults += [Fault(message, (*place, path)) for message in _clash(places, taken)]
    if faults:
        raise contents.error(faults)
    return Schedule(
        list((profiles | tabled).values()),
        [rule for rule in rules if isinstance(rule, Rule)],
        [rule for rule in rules if isinstance(rule, IfRule)],
    )


def _clash(places: Sequence[Location], taken: Mapping[Location, str]) -> list[str]:
    return [f"{taken[place]} this already" for place in places if place in taken][:1]


def _faults(network: Network, profile: Profile, taken: Mapping[Location, str]) -> Iterator[tuple[int, str]]:
    """Yield rows, or -1 for the whole, with what is wrong there."""
    yield from ((-1, message) for message in _clash(profile.input.locations, taken))
    for row in telling_rows(profile):
        try:
            network.set({profile.input.path: profile.values[row]})
        except InputError as error:
            yield row, error.faults[0].message


def _with_unit(cell: Any, unit: str) -> Any:
    value = plain(cell)
    return with_unit(value, unit) if isinstance(value, str) else value


def _times(contents: Contents, table: ProfileTable, header: str, cells: Any) -> list[float]:
    """Dates count from the first row."""
    texts, unit = [str(cell) for cell in cells], split_header(header)[1]
    dates = read_dates(texts) if any(map(_DATE.search, texts)) else None
    times: list[float] = []
    for row, (cell, text) in enumerate(zip(cells, texts, strict=True)):
        try:
            if dates and row in dates.problems:
                raise ValueError(dates.problems[row].removeprefix("time: "))
            given = cell if isinstance(cell, timedelta) else _with_unit(text, "" if ":" in text else unit)
            times.append(float(dates.values[row]) if dates else read_time(contents.scratch().units, given))
            if row and times[-1] <= times[-2]:
                raise ValueError("expected a later time than the row before has")
        except ValueError as error:
            raise InputError([table.fault(str(error), header, row)]) from None
    return times


def _tabled(network: Network, table: ProfileTable, taken: Mapping[Location, str]) -> dict[str, Profile]:
    contents = contents_of(network)
    parameters = contents.context.parameters
    columns = [one for one in table.columns if one[0].casefold() not in LABELS or one[0] in parameters]
    clocks = sorted((one for one in columns if is_clock(one[0])), key=lambda column: column[0].casefold())
    if [split_header(header)[0].casefold() for header, _ in clocks] == ["date", "time"]:
        moments = [f"{day} {hour}" for day, hour in zip(clocks[0][1], clocks[1][1], strict=False)]
        columns = [(clocks[0][0], moments), *(column for column in columns if not is_clock(column[0]))]
        clocks = columns[:1]
    if len(clocks) != 1 or len(columns) < 2:
        raise InputError([table.fault("expected one column such as 'time [h]' or 'date', and a column for each input")])
    times = _times(contents, table, *clocks[0])
    profiles: dict[str, Profile] = {}
    faults: list[Fault] = []
    for header, cells in (column for column in columns if column is not clocks[0]):
        path, unit = split_header(header)
        if len(cells) != len(times) or path in profiles:
            faults.append(table.fault("expected each input once, with as many values as there are times", header))
            continue
        given = {row: cell for row, cell in enumerate(cells) if str(cell) not in ("", "None", "nan", "<NA>")}
        if not given:
            faults.append(table.fault("the column has no values", header))
            continue
        written = as_mapping(as_mapping(contents.document.get("profiles")).get(path))
        rows, places = [[f"{times[row]!r} s", _with_unit(cell, unit)] for row, cell in given.items()], [*given, -1]
        try:
            profiles[path] = read_profile(contents, path, written | {"rows": rows})
            found = list(_faults(network, profiles[path], taken))
        except InputError as error:
            found = [(int(one.location[1]) if len(one.location) > 1 else -1, one.message) for one in error.faults]
        faults += [table.fault(message, header, places[row]) for row, message in found]
    if faults:
        raise InputError(faults)
    return profiles
