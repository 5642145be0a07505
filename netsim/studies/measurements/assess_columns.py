"""Which columns of a table of readings belong to which compressor."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from netsim.equipment.machines.compressor import Compressor
from netsim.equipment.machines.performance_test import END_STATES
from netsim.equipment.piping.meter import Meter
from netsim.errors import InputError, listing, suggestion
from netsim.network.contents import Contents
from netsim.specs.fields import Measure, keyword
from netsim.spreadsheets.headers import MACHINE_HEADERS, labels_rows
from netsim.studies.measurements.readings import Readings
from netsim.units import kinds
from netsim.units.cells import split_header

_PRESSURE = Measure("", kinds.PRESSURE)
_TEMPERATURE = Measure("", kinds.TEMPERATURE)
# What can be read at a compressor and at its flow meter.
READING_FIELDS = {
    "inlet_pressure": _PRESSURE,
    "inlet_temperature": _TEMPERATURE,
    "outlet_pressure": _PRESSURE,
    "outlet_temperature": _TEMPERATURE,
    "speed": Measure("", kinds.SHAFT_SPEED, above=0),
    "flow": Measure("", kinds.FLOW, above=0),
    "differential": Measure("", kinds.PRESSURE_DIFFERENCE, above=0),
    "meter_pressure": _PRESSURE,
    "meter_temperature": _TEMPERATURE,
}
_SYNONYMS = {"shaft_speed": "speed", "mass_flow": "flow", "volume_flow": "flow", "inlet_flow": "flow"}
# The field of the compressor that each reading of its meter gives.
_FROM_METER = {
    "differential": "differential",
    "flow": "flow",
    "inlet_pressure": "meter_pressure",
    "inlet_temperature": "meter_temperature",
}


class ReadingKey(NamedTuple):
    """What a header refers to."""

    element: str  # empty if the header names only a field
    field: str


@dataclass(frozen=True, slots=True)
class InstrumentedMachine:
    """A compressor, and where its readings are in the table."""

    name: str
    headers: dict[str, str]  # of its columns, by the one of READING_FIELDS that each gives
    rows: list[int]
    meter: str | None  # the flow meter in line with it
    meter_is_downstream: bool


def reading_key(contents: Contents, header: str) -> ReadingKey | None:
    """Return what a header refers to, or None if it is no reading of a compressor, a meter or a node."""
    path, _ = split_header(header)
    element, _, word = path.removeprefix("edges.").removeprefix("nodes.").rpartition(".")
    field = keyword(word).replace("suction_", "inlet_").replace("discharge_", "outlet_")
    field = _SYNONYMS.get(field, field)
    if field in ("pressure", "temperature"):
        return ReadingKey(element, field) if element in contents.nodes else None
    is_machine_or_meter = element in contents.edges and isinstance(contents.edges[element].spec, Compressor | Meter)
    return ReadingKey(element, field) if field in READING_FIELDS and (is_machine_or_meter or not element) else None


def _meter_in_line(contents: Contents, machine: str) -> tuple[str | None, bool]:
    """Return the meter that carries a compressor's flow, if there is one, and whether it is downstream.

    The line is followed from the suction, and then from the discharge, for as long as it neither branches nor drains.
    """
    edges_at: dict[str, list[str]] = {}
    for edge, item in contents.edges.items():
        if item.spec.status != "closed" or edge == machine:
            for node in item.ends:
                edges_at.setdefault(node, []).append(edge)

    def passes_all_flow(node: str) -> bool:
        spec = contents.nodes[node].spec
        return len(edges_at[node]) == 2 and not (spec.is_terminal or spec.separates)

    suction, discharge = contents.edges[machine].ends
    for node, is_downstream in ((suction, False), (discharge, True)):
        edge = machine
        while passes_all_flow(node):
            edge = next(neighbor for neighbor in edges_at[node] if neighbor != edge)
            if isinstance(contents.edges[edge].spec, Meter):
                return edge, is_downstream
            if isinstance(contents.edges[edge].spec, Compressor):
                break
            node = next(end for end in contents.edges[edge].ends if end != node)
    return None, False


def _possible_readings(
    contents: Contents, machine: str, meter: str | None, *, takes_bare_fields: bool
) -> Iterator[tuple[ReadingKey, str]]:
    """Yield each key that can give a field of a machine, with that field. Later keys take precedence.

    `takes_bare_fields` says whether a header that names no element belongs to this machine. A bare speed always does.
    """
    shafts = {
        name: item.spec.shaft or name for name, item in contents.edges.items() if isinstance(item.spec, Compressor)
    }
    for section, shaft in shafts.items():
        if shaft == shafts[machine]:
            yield ReadingKey(section, "speed"), "speed"
    for end, node in zip(("inlet", "outlet"), contents.edges[machine].ends, strict=True):
        for field in ("pressure", "temperature"):
            yield ReadingKey(node, field), f"{end}_{field}"
    for field in READING_FIELDS:
        if takes_bare_fields or field == "speed":
            yield ReadingKey("", field), field
    if meter:
        for meter_field, field in _FROM_METER.items():
            yield ReadingKey(meter, meter_field), field
    for field in READING_FIELDS:
        yield ReadingKey(machine, field), field


def instrumented_machines(contents: Contents, readings: Readings) -> tuple[list[InstrumentedMachine], list[str]]:
    """Return the compressors that have readings, and a remark on each column or row that is not used.

    Raises InputError if none has readings, or if one has only some of the four end states.
    """
    compressors = [name for name, item in contents.edges.items() if isinstance(item.spec, Compressor)]
    if not compressors:
        raise InputError("the network has no compressor to assess")
    header_of: dict[ReadingKey, str] = {}
    for header, _ in readings.columns:
        if key := reading_key(contents, header):
            if key in header_of:
                raise InputError([readings.fault(f"'{header_of[key]}' gives this reading already", header)])
            header_of[key] = header
    machine_column = next((cells for header, cells in readings.columns if header.casefold() in MACHINE_HEADERS), None)
    takes_bare_fields = machine_column is not None or len(compressors) == 1

    machines = []
    faults = []
    for name in compressors:
        meter, is_downstream = _meter_in_line(contents, name)
        possible = _possible_readings(contents, name, meter, takes_bare_fields=takes_bare_fields)
        headers = {field: header_of[key] for key, field in possible if key in header_of}
        rows = [row for row in range(len(readings)) if machine_column is None or machine_column[row] == name]
        if missing := [f"{name}.{field}" for field in END_STATES if field not in headers]:
            if any(key.element == name and key.field in END_STATES for key in header_of):
                faults.append(readings.fault(f"missing: expected a column for {listing(missing)}"))
        elif rows and "differential" in headers and meter is None:
            faults.append(readings.fault(f"a differential needs a meter in line with {name}", headers["differential"]))
        elif rows:
            machines.append(InstrumentedMachine(name, headers, rows, meter, is_downstream))
    if faults:
        raise InputError(faults)
    if not machines:
        example = ", ".join(f"'{compressors[0]}.{field} [{READING_FIELDS[field].kind.metric}]'" for field in END_STATES)
        raise InputError([readings.fault(f"no compressor has readings; expected columns such as {example}")])

    remarks = list(_remarks_on_unused_columns(contents, readings, machines))
    for name in dict.fromkeys(machine_column or ()):
        if name not in compressors:
            remarks.append(f"the rows of '{name}' are not used; {suggestion(name, compressors, 'compressors')}")
    return machines, remarks


def _remarks_on_unused_columns(
    contents: Contents, readings: Readings, machines: list[InstrumentedMachine]
) -> Iterator[str]:
    used = {header for machine in machines for header in machine.headers.values()}
    elements = [name for machine in machines for name in (machine.name, machine.meter) if name]
    paths = [f"{name}.{field}" for name in elements for field in READING_FIELDS if not field.startswith("meter_")]
    for header, _ in readings.columns:
        if header in used or labels_rows(header):
            continue
        remark = f"the column '{header}' is not used"
        hint = suggestion(split_header(header)[0], paths)
        is_misspelled = hint.endswith("?") and not reading_key(contents, header)  # only a near match is a question
        yield f"{remark}; {hint}" if is_misspelled else remark
