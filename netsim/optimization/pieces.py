"""Following paths into a network whose pipes were split by placed equipment."""

from netsim.errors import InputError
from netsim.network.contents import Contents
from netsim.network.results import Wanted, find_results


def _split_pipe(contents: Contents, path: str) -> tuple[str, str] | None:
    words = path.removeprefix("edges.").split(".")
    for size in range(len(words) - 1, 0, -1):
        name = ".".join(words[:size])
        if name not in contents.edges and f"{name}/1" in contents.edges:
            return name, ".".join(words[size:])
    return None


def path_in(contents: Contents, path: str) -> str:
    """Follow the path of an input to the pieces of a pipe that was split."""
    found = _split_pipe(contents, path)
    return f"edges.{found[0]}/*.{found[1]}" if found else path


def is_at_an_end(result: str) -> bool:
    """Or an extreme: those are the results that a pipe still has once it is split."""
    return result.startswith(("inlet_", "outlet_", "min_", "max_")) or result.endswith("flow")


def results_in(contents: Contents, path: str) -> list[Wanted]:
    """Return nothing where the element is not placed, or is split and the result is not that of an end."""
    if found := _split_pipe(contents, path):
        name, field = found
        pieces = [one for one in contents.edges if one.startswith(f"{name}/") and one[len(name) + 1 :].isdecimal()]
        if field.startswith(("inlet_", "outlet_")) or field.endswith("flow"):
            path = f"edges.{pieces[-1 if field.startswith('outlet_') else 0]}.{field}"
        elif field.startswith(("min_", "max_")):
            path = f"edges.{name}/*.{field}"
    try:
        return find_results(contents, path)
    except InputError:
        return []
