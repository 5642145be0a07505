"""Following paths into a network whose pipes were split by placed equipment."""

from netsim.errors import InputError
from netsim.network.contents import Contents
from netsim.network.results import ResultKey, find_results
from netsim.network.split_pipes import end_of, pieces_of


def _split_pipe(contents: Contents, path: str) -> tuple[str, str] | None:
    words = path.removeprefix("edges.").split(".")
    for size in range(len(words) - 1, 0, -1):
        name = ".".join(words[:size])
        if name not in contents.edges and pieces_of(contents.edges, name):
            return name, ".".join(words[size:])
    return None


def path_in(contents: Contents, path: str) -> str:
    """Follow the path of an input to the pieces of a pipe that was split."""
    found = _split_pipe(contents, path)
    return f"edges.{found[0]}/*.{found[1]}" if found else path


def is_at_an_end(result: str) -> bool:
    """Or an extreme: those are the results that a pipe still has once it is split."""
    return end_of(result) is not None or result.startswith(("min_", "max_"))


def results_in(contents: Contents, path: str) -> list[ResultKey]:
    """Return nothing where the element is not placed, or is split and the result is not that of an end."""
    if found := _split_pipe(contents, path):
        name, field = found
        if (end := end_of(field)) is not None:
            path = f"edges.{pieces_of(contents.edges, name)[end]}.{field}"
        elif field.startswith(("min_", "max_")):
            path = f"edges.{name}/*.{field}"
    try:
        return find_results(contents, path)
    except InputError:
        return []
