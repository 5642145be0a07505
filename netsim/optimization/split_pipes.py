"""Following paths into a network whose pipes were split by placed equipment."""

from netsim.errors import InputError
from netsim.network.contents import Contents
from netsim.network.results import ResultKey, find_results
from netsim.network.split_pipes import piece_index_of, pieces_of

_EXTREMES = ("min_", "max_")  # Results that start so are taken along the whole length of an edge.


def _split_pipe_and_field(contents: Contents, path: str) -> tuple[str, str] | None:
    """Return the pipe and the field that a path names, if that pipe has been split."""
    words = path.removeprefix("edges.").split(".")
    for length in range(len(words) - 1, 0, -1):
        name = ".".join(words[:length])
        if name not in contents.edges and pieces_of(contents.edges, name):
            return name, ".".join(words[length:])
    return None


def path_in(contents: Contents, path: str) -> str:
    """Return the path of an input, or a pattern for all the pieces if it belongs to a pipe that was split."""
    if split := _split_pipe_and_field(contents, path):
        pipe, field = split
        return f"edges.{pipe}/*.{field}"
    return path


def survives_splitting(result: str) -> bool:
    """Return whether a pipe still has a result once it is split, as it has those at its ends and its extremes."""
    return piece_index_of(result) is not None or result.startswith(_EXTREMES)


def results_in(contents: Contents, path: str) -> list[ResultKey]:
    """Return the results that a path names, in the pieces of a pipe if that was split.

    The list is empty if the element is not placed, or if the result does not survive the splitting.
    """
    if split := _split_pipe_and_field(contents, path):
        pipe, result = split
        if (index := piece_index_of(result)) is not None:
            path = f"edges.{pieces_of(contents.edges, pipe)[index]}.{result}"
        elif result.startswith(_EXTREMES):
            path = f"edges.{pipe}/*.{result}"
    try:
        return find_results(contents, path)
    except InputError:
        return []
