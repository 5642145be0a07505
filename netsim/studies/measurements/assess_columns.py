"""Which columns of a table of readings belong to which compressor."""

from collections.abc import Iterator
from dataclasses import dataclass

from netsim.equipment.machines.compressor import Compressor
from netsim.equipment.machines.performance_test import END_STATES
from netsim.equipment.piping.meter import Meter
from netsim.errors import InputError, listing, suggestion
from netsim.network.contents import Contents
from netsim.specs.fields import Measure, keyword
from netsim.spreadsheets.headers import MACHINE_HEADERS, is_for_people
from netsim.studies.measurements.readings import Readings
from netsim.units import kinds
from netsim.units.cells import split_header

_PRESSURE, _TEMPERATURE = Measure("", kinds.PRESSURE), Measure("", kinds.TEMPERATURE)
FIELDS = {
    **dict(zip(END_STATES, (_PRESSURE, _TEMPERATURE) * 2, strict=True)),
    "speed": Measure("", kinds.SHAFT_SPEED, above=0),
    "flow": Measure("", kinds.FLOW, above=0),
    "differential": Measure("", kinds.PRESSURE_DIFFERENCE, above=0),
    "meter_pressure": _PRESSURE,
    "meter_temperature": _TEMPERATURE,
}
_SAME = {"shaft_speed": "speed", "mass_flow": "flow", "volume_flow": "flow", "inlet_flow": "flow"}
_OF_METERS = {
    "differential": "differential",
    "flow": "flow",
    "inlet_pressure": "meter_pressure",
    "inlet_temperature": "meter_temperature",
}


@dataclass(frozen=True, slots=True)
class InstrumentedMachine:
    name: str
    headers: dict[str, str]  # by the field that they give
    rows: list[int]
    meter: str | None
    meter_is_downstream: bool


def _field(word: str) -> str:
    name = keyword(word).replace("suction_", "inlet_").replace("discharge_", "outlet_")
    return _SAME.get(name, name)


def meaning(contents: Contents, header: str) -> tuple[str, str] | None:
    """Return the element, or nothing for a bare field, and the field."""
    element, _, word = split_header(header)[0].removeprefix("edges.").removeprefix("nodes.").rpartition(".")
    field = _field(word)
    if field in ("pressure", "temperature"):
        return (element, field) if element in contents.nodes else None
    is_known = not element or (
        element in contents.edges and isinstance(contents.edges[element].spec, Compressor | Meter)
    )
    return (element, field) if is_known and field in FIELDS else None


def _meter_beside(contents: Contents, name: str) -> tuple[str | None, bool]:
    """Follow the line from the suction, and then from the discharge, for as long as it neither branches nor drains."""
    touching: dict[str, list[str]] = {}
    for other, item in contents.edges.items():
        for end in item.ends if item.spec.status != "closed" or other == name else ():
            touching.setdefault(end, []).append(other)
    for side in (0, 1):
        edge, node = name, contents.edges[name].ends[side]
        while len(touching[node]) == 2 and not (
            contents.nodes[node].spec.is_terminal or contents.nodes[node].spec.separates
        ):
            edge = next(other for other in touching[node] if other != edge)
            if isinstance(contents.edges[edge].spec, Meter):
                return edge, bool(side)
            if edge == name or isinstance(contents.edges[edge].spec, Compressor):
                break
            node = next(end for end in contents.edges[edge].ends if end != node)
    return None, False


def _sources(contents: Contents, name: str, meter: str | None, bare: bool) -> Iterator[tuple[tuple[str, str], str]]:
    """Yield what a header may mean, and the field that it then gives. The later wins."""
    shafts = {
        other: item.spec.shaft or other for other, item in contents.edges.items() if isinstance(item.spec, Compressor)
    }
    yield from (((other, "speed"), "speed") for other, shaft in shafts.items() if shaft == shafts[name])
    for end, node in zip(("inlet", "outlet"), contents.edges[name].ends, strict=True):
        yield from (((node, field), f"{end}_{field}") for field in ("pressure", "temperature"))
    yield from ((("", field), field) for field in FIELDS if bare or field == "speed")
    yield from (((meter, word), field) for word, field in _OF_METERS.items() if meter)
    yield from (((name, field), field) for field in FIELDS)


def instrumented(contents: Contents, readings: Readings) -> tuple[list[InstrumentedMachine], list[str]]:
    """Return the machines that have readings, and a remark on each column or row that is not used."""
    machines = [name for name, item in contents.edges.items() if isinstance(item.spec, Compressor)]
    if not machines:
        raise InputError("the network has no compressor to assess")
    known: dict[tuple[str, str], str] = {}
    for header, _ in readings.columns:
        if (key := meaning(contents, header)) in known:
            raise InputError([readings.fault(f"'{known[key]}' gives this reading already", header)])
        known |= {key: header} if key else {}
    named = next((cells for header, cells in readings.columns if header.casefold() in MACHINE_HEADERS), None)
    found, faults = [], []
    for name in machines:
        meter, is_downstream = _meter_beside(contents, name)
        sources = _sources(contents, name, meter, bare=named is not None or len(machines) == 1)
        headers = {field: known[key] for key, field in sources if key in known}
        rows = [row for row in range(len(readings)) if named is None or named[row] == name]
        missing = [f"{name}.{field}" for field in END_STATES if field not in headers]
        if missing and any(key[0] == name and key[1] in END_STATES for key in known):
            faults.append(readings.fault(f"missing: expected a column for {listing(missing)}"))
        elif not missing and rows and "differential" in headers and meter is None:
            faults.append(readings.fault(f"a differential needs a meter in line with {name}", headers["differential"]))
        elif not missing and rows:
            found.append(InstrumentedMachine(name, headers, rows, meter, is_downstream))
    if faults or not found:
        example = ", ".join(f"'{machines[0]}.{field} [{FIELDS[field].kind.metric}]'" for field in END_STATES)
        raise InputError(faults or [readings.fault(f"no compressor has readings; expected columns such as {example}")])
    used = {header for one in found for header in one.headers.values()}
    paths = [
        f"{name}.{field}" for one in found for name in filter(None, (one.name, one.meter)) for field in list(FIELDS)[:7]
    ]
    remarks = []
    for header in (header for header, _ in readings.columns if header not in used and not is_for_people(header)):
        hint = suggestion(split_header(header)[0], paths)
        is_near = hint.endswith("?") and not meaning(contents, header)
        remarks.append(f"the column '{header}' is not used" + f"; {hint}" * is_near)
    strangers = [name for name in dict.fromkeys(named or ()) if name not in machines]
    remarks += [f"the rows of '{name}' are not used; {suggestion(name, machines, 'compressors')}" for name in strangers]
    return found, remarks
