"""Units in tables, where a header may give one for its whole column."""

import re
from contextlib import suppress

from netsim.units.kinds import KINDS
from netsim.units.numbers import split_number
from netsim.units.resolve import resolve

_HEADER = re.compile(r"(.*?)\s*(?:\[(.*)\]|\s\((.*)\))\s*")


def split_header(header: str) -> tuple[str, str]:
    """Return the name and the unit of `flow [kg/s]` or `flow (kg/s)`. A missing unit, or `[-]`, is returned empty."""
    match = _HEADER.fullmatch(header.strip())
    name, unit = (match[1], match[2] or match[3] or "") if match else (header.strip(), "")
    return name, "" if unit == "-" else unit


def is_unit(text: str) -> bool:
    """Say whether the text is a unit of any kind of quantity."""
    for kind in KINDS.values():
        with suppress(ValueError):
            resolve(text, kind)
            return True
    return False


def with_unit(cell: str, unit: str) -> str:
    """Give a bare number its column's unit."""
    try:
        return cell if split_number(cell)[1] else f"{cell} {unit}".strip()
    except ValueError:
        return cell
