"""Equipment that is inserted along a pipe splits it into the pieces NAME/1, NAME/2 and so on.

The pipe still goes by its name, and these functions translate between that name and those of the pieces.
"""

from collections.abc import Mapping
from itertools import count, takewhile
from typing import Any

from netsim.network.items import Item

Edges = Mapping[str, Item[Any]]


def pieces_of(edges: Edges, name: str) -> list[str]:
    """Return the edge of this name, or the pieces that it was split into, in order; or else nothing."""
    if name in edges:
        return [name]
    pieces = list(takewhile(edges.__contains__, (f"{name}/{number}" for number in count(1))))
    return pieces if all(edges[piece].spec.span for piece in pieces) else []


def whole_of(edges: Edges, name: str) -> str:
    """Return the pipe that an edge is a piece of, or else its own name."""
    whole = name.rpartition("/")[0]
    return whole if whole and name in pieces_of(edges, whole) else name


def piece_index_of(result: str) -> int | None:
    """Return which piece has a result of the whole pipe: 0 for the first, -1 for the last, or None if neither has."""
    if result.startswith("outlet_"):
        return -1
    return 0 if result.startswith("inlet_") or result.endswith("flow") else None
