"""The headers of columns that label a table's rows, and hold no value of the plant."""

from netsim.units.cells import split_header

REMARKS = ("note", "notes", "remark", "remarks", "comment", "comments")
LABELS = ("case", "name", "description", *REMARKS)
MACHINE_HEADERS = ("machine", "compressor", "element", "section")  # such a column names the machine of each row
_CLOCKS = ("date", "time", "timestamp", "datetime", "date time", "date/time")


def is_clock(header: str) -> bool:
    """Return whether a column holds the date or the time of each row."""
    return split_header(header)[0].casefold().replace("_", " ") in _CLOCKS


def labels_rows(header: str) -> bool:
    """Return whether a column only identifies the rows: by a time, a name, a remark or a machine."""
    return is_clock(header) or header.casefold() in (*LABELS, *MACHINE_HEADERS)
