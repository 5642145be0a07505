"""What goes wrong: faults in the input, findings about a solution, and helpers that word their messages."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

Location = tuple[str | int, ...]  # the keys and list positions that lead to a value in a document
Severity = Literal["error", "warning", "info"]


@dataclass(frozen=True, slots=True)
class Fault:
    """One thing that is wrong with the input, and where it is written.

    An `InputError` has a list of these. As text, a fault reads `file:line: field: message`, without the parts that
    are not known.

    Attributes
    ----------
    message : str
        What is wrong, and often what was expected.
    location : tuple of str and int
        The keys and list positions that lead to the value, from the top of the file. Positions count from 0. It is
        empty if the fault is not about one value.
    file : str or None
        The file that holds the value. It is None for input that did not come from a file.
    line : int or None
        The line in that file, counted from 1, if it is known.
    field : str
        The location as one dotted path.

    Examples
    --------
    >>> import netsim
    >>> well = {"type": "source", "pressure": 5, "temperature": "15 degC"}
    >>> try:
    ...     netsim.load({"netsim": 1, "fluid": "cold_water", "nodes": {"well": well}, "edges": {}})
    ... except netsim.InputError as error:
    ...     fault = error.faults[0]
    >>> fault.location
    ('nodes', 'well', 'pressure')
    >>> fault.field
    'nodes.well.pressure'
    >>> print(fault.message)
    expected a pressure (in bar, say), got '5': the unit is missing, as in '5 bar'
    """

    message: str
    location: Location = ()
    file: str | None = None
    line: int | None = None

    @property
    def field(self) -> str:
        """The location as one dotted path, such as `edges.main.length`."""
        return ".".join(str(key) for key in self.location)

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part is not None)
        return ": ".join(part for part in (place, self.field, self.message) if part)


class InputError(ValueError):
    """The input is not valid: a file, a network given as a dict, or an argument.

    netsim reports as many faults at once as it can. As text, the error has one line for each.

    Parameters
    ----------
    faults : str or iterable of Fault
        The faults, or the message of a single fault that has no location.

    Attributes
    ----------
    faults : list of Fault
        Everything that was found to be wrong, in order and without repeats.

    Examples
    --------
    >>> import netsim
    >>> well = {"type": "source", "presure": "5 bar", "temperature": "15 kg"}
    >>> try:
    ...     netsim.load({"netsim": 1, "fluid": "cold_water", "nodes": {"well": well}, "edges": {}})
    ... except netsim.InputError as error:
    ...     print(error)
    nodes.well.temperature: expected a temperature (in degC, say), got '15 kg': 'kg' measures something else
    nodes.well.presure: unknown field; did you mean 'pressure'?
    """

    def __init__(self, faults: str | Iterable[Fault]) -> None:
        self.faults = [Fault(faults)] if isinstance(faults, str) else list(dict.fromkeys(faults))
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(str(fault) for fault in self.faults)


@dataclass(frozen=True, slots=True)
class Finding:
    """Something that an engineer should know about a solution, or the reason why there is none.

    A result lists these in its `findings`, and so does a `SolveError`. As text, a finding reads `element: message`.

    Attributes
    ----------
    severity : {"error", "warning", "info"}
        An error says why there is no solution. A warning is about a solution that stands but needs attention, such as
        one that breaks a limit. Info is only a remark.
    code : str
        A short name for the sort of finding, such as "limit" or "no_pressure", for programs to test.
    element : str or None
        The name of the node or edge that it is about, or None if it is not about one.
    message : str
        The explanation, for people to read.

    Examples
    --------
    >>> import netsim
    >>> well = {"type": "source", "pressure": "5 bar", "limits": {"pressure": {"max": "4 bar"}}}
    >>> network = netsim.load({"netsim": 1, "fluid": "cold_water", "nodes": {"well": well}, "edges": {}})
    >>> finding = netsim.solve(network).findings[0]
    >>> finding.severity, finding.code, finding.element
    ('warning', 'limit', 'well')
    """

    severity: Severity
    code: str
    element: str | None
    message: str

    def to_dict(self) -> dict[str, str | None]:
        """Return the finding as plain data, as it stands in JSON output.

        Returns
        -------
        dict
            The values of `severity`, `code`, `element` and `message`, under those keys.

        Examples
        --------
        >>> import netsim
        >>> netsim.Finding("warning", "limit", "main", "it is too fast").to_dict()
        {'severity': 'warning', 'code': 'limit', 'element': 'main', 'message': 'it is too fast'}
        """
        return {"severity": self.severity, "code": self.code, "element": self.element, "message": self.message}

    def __str__(self) -> str:
        return self.message if self.element is None else f"{self.element}: {self.message}"


class SolveError(RuntimeError):
    """The input is valid, but the plant has no solution, or none was found.

    As text, the error has the status and then one line for each finding that is an error.

    Parameters
    ----------
    status, findings, result
        The values of the attributes below.

    Attributes
    ----------
    status : str
        "infeasible" if the plant cannot work as it is described, or "not_converged" if the solver gave up, in which
        case a solution may still exist.
    findings : list of Finding
        The causes, whose severity is "error", and any other findings.
    result : Result, Optimization or None
        Whatever could be solved, as the function that raised the error would have returned it. It is None if that
        function has nothing to show.

    Examples
    --------
    A pressure of 2 bar cannot lift water by 50 m:

    >>> import netsim
    >>> nodes = {
    ...     "well": {"type": "source", "pressure": "2 bar"},
    ...     "village": {"type": "consumer", "flow": "1 kg/s", "elevation": "50 m"},
    ... }
    >>> main = {"from": "well", "to": "village", "length": "100 m", "diameter": "50 mm", "roughness": "0.05 mm"}
    >>> edges = {"main": {"type": "pipe", **main}}
    >>> try:
    ...     netsim.solve(netsim.load({"netsim": 1, "fluid": "cold_water", "nodes": nodes, "edges": edges}))
    ... except netsim.SolveError as error:
    ...     print(error.status, error.findings[0].code, error.findings[0].element)
    infeasible no_pressure main
    """

    def __init__(self, status: str, findings: list[Finding], result: Any = None) -> None:
        super().__init__(status, findings)
        self.status = status
        self.findings = findings
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return SolveError, (self.status, self.findings, self.result)  # so that the result survives pickling

    def __str__(self) -> str:
        return "\n".join([self.status, *(str(finding) for finding in self.findings if finding.severity == "error")])


class ConversionWarning(UserWarning):
    r"""Something in another program's file is not carried over, or is carried over with a change.

    `netsim.load` issues one for each such thing in an EPANET, pandapipes or GasLib file, and still returns the
    network. The text starts with the file's path. Use Python's `warnings` module to collect these warnings, to
    silence them or to turn them into errors.

    Examples
    --------
    netsim does not model the water quality of an EPANET file:

    >>> import netsim, pathlib, tempfile, warnings
    >>> text = "[RESERVOIRS]\nR 50\n[JUNCTIONS]\nJ 0 1\n[PIPES]\nP R J 100 12 100\n[OPTIONS]\nQuality Age\n"
    >>> with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True, action="always") as caught:
    ...     path = pathlib.Path(folder, "town.inp")
    ...     _ = path.write_text(text)
    ...     network = netsim.load(path)
    >>> caught[0].category.__name__, str(caught[0].message).removeprefix(f"{path}: ")
    ('ConversionWarning', 'water quality (Age) is not carried over')
    """


def suggestion(word: str, known: Iterable[str], noun: str = "choices") -> str:
    """Return the end of a message about an unknown word: the nearest spelling, or else a list of the known words.

    >>> suggestion("pmup", ["pipe", "pump"]), suggestion("tank", ["pipe", "pump"], "types")
    ("did you mean 'pump'?", 'the types are pipe and pump')
    """
    by_folded = {name.casefold(): name for name in known}
    folded = word.casefold()[:100]
    close = difflib.get_close_matches(folded, by_folded, n=1)
    if not close and len(folded) > 2:
        close = [name for name in by_folded if folded in name]
    if close:
        return f"did you mean '{by_folded[close[0]]}'?"
    return f"the {noun} are {listing(by_folded.values(), most=24)}" if by_folded else f"there are no {noun}"


def listing(names: Iterable[str], most: int = 8, last: str = "and") -> str:
    """Join names for a sentence, with the word `last` before the last one. Names beyond `most` are only counted.

    >>> listing(["a", "b", "c", "d"], most=2)
    'a, b and 2 more'
    """
    words = list(names)
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def quoted(value: object) -> str:
    """Quote a user's value for a message, however large it is."""
    if isinstance(value, dict | list | tuple):
        return "a mapping" if isinstance(value, dict) else "a list"
    text = "".join(character if character.isprintable() else repr(character)[1:-1] for character in str(value)[:80])
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"
