"""The headers of columns that label a table's rows, and hold no value of the plant."""

from netsim.units.cells import split_header

REMARKS = ("note", "notes", "remark", "remarks", "comment", "comments")
LABELS = ("case", "name", "description", *REMARKS)
MACHINE_HEADERS = ("machine", "compressor", "element", "section")  # say which machine a row of readings is of
_CLOCKS = ("date", "time", "timestamp", "datetime", "date time", "date/time")


def is_clock(header: str) -> bool:
    return split_header(header)[0].casefold().replace("_", " ") in _CLOCKS


def is_for_people(header: str) -> bool:
    return is_clock(header) or header.casefold() in (*LABELS, *MACHINE_HEADERS)
