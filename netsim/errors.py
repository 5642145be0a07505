"""What goes wrong: faults in the input, and findings about a solution."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

Location = tuple[str | int, ...]
Severity = Literal["error", "warning", "info"]


@dataclass(frozen=True, slots=True)
class Fault:
    """One thing wrong with the input, and where it is written."""

    message: str
    location: Location = ()
    file: str | None = None
    line: int | None = None

    @property
    def field(self) -> str:
        return ".".join(str(part) for part in self.location)

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part is not None)
        return ": ".join(part for part in (place, self.field, self.message) if part)


class InputError(ValueError):
    """The input is not valid. `faults` lists everything found."""

    def __init__(self, faults: str | Iterable[Fault]) -> None:
        self.faults = [Fault(faults)] if isinstance(faults, str) else list(dict.fromkeys(faults))
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(str(fault) for fault in self.faults)


@dataclass(frozen=True, slots=True)
class Finding:
    """Something that an engineer should know about a solution, or the reason why there is none."""

    severity: Severity
    code: str
    element: str | None
    message: str

    def to_dict(self) -> dict[str, str | None]:
        return {"severity": self.severity, "code": self.code, "element": self.element, "message": self.message}

    def __str__(self) -> str:
        return self.message if self.element is None else f"{self.element}: {self.message}"


class SolveError(RuntimeError):
    """The plant has no solution, or none was found. `result` holds whatever could be solved."""

    def __init__(self, status: str, findings: list[Finding], result: Any = None) -> None:
        super().__init__(status, findings)
        self.status = status
        self.findings = findings
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return SolveError, (self.status, self.findings, self.result)

    def __str__(self) -> str:
        return "\n".join([self.status, *(str(finding) for finding in self.findings if finding.severity == "error")])


class ConversionWarning(UserWarning):
    """Something in another program's file, or in a table, is not carried over."""


def suggestion(word: str, known: Iterable[str], noun: str = "choices") -> str:
    """Return the end of a message about an unknown word: the nearest spelling, or else what there is."""
    by_folded = {name.casefold(): name for name in known}
    folded = word.casefold()[:100]
    close = difflib.get_close_matches(folded, by_folded, n=1)
    close = close or [name for name in by_folded if len(folded) > 2 and folded in name]
    if close:
        return f"did you mean '{by_folded[close[0]]}'?"
    return f"the {noun} are {listing(by_folded.values(), most=24)}" if by_folded else f"there are no {noun}"


def listing(names: Iterable[str], most: int = 8, last: str = "and") -> str:
    """Join names for a sentence, cutting a long list short."""
    words = list(names)
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def quoted(value: object) -> str:
    """Quote a user's value for a message, however large it is."""
    if isinstance(value, dict | list | tuple):
        return "a mapping" if isinstance(value, dict) else "a list"
    text = "".join(one if one.isprintable() else repr(one)[1:-1] for one in str(value)[:80])
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"
