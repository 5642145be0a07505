"""The public function that draws a flow diagram, and what it returns."""

import os
from pathlib import Path

from netsim.errors import InputError, quoted
from netsim.files import write_file
from netsim.network.network import Network
from netsim.reporting.diagram.colors import COLORINGS
from netsim.reporting.diagram.drawing import drawing_of
from netsim.solver.result import Result


class Diagram:
    """A flow diagram, as `diagram` returns it.

    A notebook shows it as a picture, `str` gives its SVG text, and `save` writes it to a file. It has no public
    attributes.

    Parameters
    ----------
    svg : str
        The picture as SVG text. `diagram` supplies it.

    Examples
    --------
    >>> import netsim
    >>> line = {"type": "pipe", "from": "main", "to": "tap", "length": "100 m", "diameter": "50 mm", "friction": 0.02}
    >>> network = netsim.load({
    ...     "netsim": 1,
    ...     "fluid": "cold_water",
    ...     "nodes": {"main": {"type": "source", "pressure": "4 bar"}, "tap": {"type": "consumer", "flow": "2 kg/s"}},
    ...     "edges": {"line": line},
    ... })
    >>> str(netsim.diagram(network)).startswith("<svg")
    True
    """

    def __init__(self, svg: str) -> None:
        self._svg = svg

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the diagram to a file, as SVG.

        Parameters
        ----------
        path : str or path-like
            The file to write. It holds SVG whatever its suffix, and a file that exists is replaced.

        Returns
        -------
        None

        Raises
        ------
        InputError
            If the file cannot be written.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> import netsim
        >>> nodes = {"main": {"type": "source", "pressure": "4 bar"}, "tap": {"type": "consumer", "flow": "2 kg/s"}}
        >>> edges = {"gate": {"type": "valve", "from": "main", "to": "tap"}}
        >>> network = netsim.load({"netsim": 1, "fluid": "cold_water", "nodes": nodes, "edges": edges})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "plant.svg")
        ...     netsim.diagram(network).save(path)
        ...     path.read_text(encoding="utf-8").startswith("<svg")
        True
        """
        write_file(Path(path), self._svg.encode())

    def __str__(self) -> str:
        return self._svg

    def _repr_svg_(self) -> str:
        return self._svg


def diagram(subject: Network | Result, *, color: str = "pressure") -> Diagram:
    """Draw the flow diagram of a network, or of a result with its values.

    The nodes stand at their `position` if more than half of them have one. Otherwise the diagram lays itself out. Names
    are shown where there is room, and pointing at an element shows its name, its type and any results.

    Parameters
    ----------
    subject : Network or Result
        A network, which is drawn in one color, or what `solve` returned for it.
    color : {"pressure", "temperature", "phase"}, optional
        What the colors of a result show. By default it is the pressure.

    Returns
    -------
    Diagram
        The picture. A notebook shows it, `str` gives its SVG text, and its `save` method writes it to a file.

    Raises
    ------
    InputError
        If `color` is none of the three choices.

    Examples
    --------
    >>> import netsim
    >>> line = {"type": "pipe", "from": "main", "to": "tap", "length": "100 m", "diameter": "50 mm", "friction": 0.02}
    >>> network = netsim.load({
    ...     "netsim": 1,
    ...     "fluid": "cold_water",
    ...     "nodes": {"main": {"type": "source", "pressure": "4 bar"}, "tap": {"type": "consumer", "flow": "2 kg/s"}},
    ...     "edges": {"line": line},
    ... })
    >>> picture = netsim.diagram(netsim.solve(network), color="phase")
    >>> "main (source)" in str(picture), "liquid" in str(picture)
    (True, True)
    """
    if color not in COLORINGS:
        raise InputError(f"color: expected one of {', '.join(COLORINGS)}, got {quoted(color)}")
    return Diagram(drawing_of(subject).svg(color))
