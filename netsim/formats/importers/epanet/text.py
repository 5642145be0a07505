"""The text of an EPANET input file, split into sections, lines and words."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from netsim.errors import InputError, suggestion
from netsim.files import read_text
from netsim.formats.importers.draft import Draft, finite

_WORD = re.compile(r'"([^"]*)"?|(\S+)')
_SECTIONS = (
    *("TITLE", "JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "DEMANDS", "STATUS", "PATTERNS"),
    *("CURVES", "CONTROLS", "RULES", "ENERGY", "EMITTERS", "QUALITY", "SOURCES", "REACTIONS", "MIXING", "TIMES"),
    *("OPTIONS", "COORDINATES", "VERTICES", "LABELS", "BACKDROP", "TAGS", "REPORT", "ROUGHNESS", "LEAKAGE", "END"),
)
_FREE_TEXT_SECTIONS = ("TITLE", "LABELS", "TAGS", "BACKDROP")
_UNREADABLE = "\N{REPLACEMENT CHARACTER}"
_SECONDS = {"SEC": 1, "MIN": 60, "HOU": 3600, "DAY": 86400}


class InputLine(NamedTuple):
    """One line without its comment. Its methods read the word at an index, and raise ValueError if it is wrong.

    `what` names the expected word in that error.
    """

    number: int
    words: list[str]

    def word(self, index: int, what: str = "") -> str:
        """Return a word. One that is missing is an error if `what` is given, and is otherwise empty."""
        if index >= len(self.words) and what:
            raise ValueError(f"missing: expected {what}")
        return self.words[index] if index < len(self.words) else ""

    def key(self, index: int, what: str = "") -> str:
        """Return a word in capitals."""
        return self.word(index, what).upper()

    def value(self, index: int, what: str, default: float | None = None) -> float:
        """Return a number, or the default if the line ends before it."""
        if index >= len(self.words) and default is not None:
            return default
        text = self.word(index, what)
        try:
            return finite(text)
        except ValueError:
            raise ValueError(f"expected a number for {what}, got '{text[:40]}'") from None

    def keyword(self, index: int, known: tuple[str, ...]) -> str:
        """Return the first of the known keywords with which a word begins, as EPANET does."""
        expected = f"one of {', '.join(known)}"
        for keyword in known:
            if self.key(index, expected).startswith(keyword):
                return keyword
        raise ValueError(f"expected {expected}, got '{self.words[index][:40]}'")

    def hours(self, index: int) -> float:
        """Return a time in hours. It is written as hours or as h:mm:ss, and a unit, AM or PM may follow it."""
        text, unit = self.word(index, "a time"), self.key(index + 1)
        numbers = [finite(number) for number in text.split(":") if number]
        hours = sum(number / 60**place for place, number in enumerate(numbers))
        if len(numbers) == 1 and hours >= 0 and unit[:3] in _SECONDS:
            return hours * 24 if unit[:3] == "DAY" else hours / (3600 / _SECONDS[unit[:3]])
        is_clock = unit[:2] in ("AM", "PM") and hours < 13
        if not 0 < len(numbers) <= 3 or hours < 0 or (unit and not is_clock and unit[:3] != "HOU"):
            raise ValueError(f"expected a time, got '{text} {unit}'")
        if is_clock:
            return hours % 12 + (12 if unit[:2] == "PM" else 0)
        return hours

    def control_time(self, index: int) -> float:
        """Return a time in seconds. Controls and rules cut it off at the whole second, whereas [TIMES] rounds it."""
        return int(3600 * self.hours(index))


def _decoded(path: Path) -> str:
    """Return a file's text, with a mark for each byte that cannot be decoded.

    EPANET reads bytes, so titles and comments come in any code page.
    """
    try:
        return read_text(path)
    except InputError as error:
        if not error.faults[0].line or not path.is_file() or b"\0" in (content := path.read_bytes()):
            raise
    return b"\n".join(content.splitlines()).decode("utf-8-sig", errors="replace").rstrip("\x1a")


def read_sections(draft: Draft) -> dict[str, list[InputLine]]:
    """Return the lines of every section of the draft's file. A section that the file lacks has none."""
    sections: dict[str, list[InputLine]] = {name: [] for name in _SECTIONS}
    section = None
    for number, text in enumerate(_decoded(draft.path).split("\n"), 1):
        words = [quoted or bare for quoted, bare in _WORD.findall(text.partition(";")[0])]
        if words and words[0].startswith("["):
            section = words[0].upper().strip("[").partition("]")[0]
            if section not in sections:
                draft.refuse(f"unknown section {words[0][:40]}; {suggestion(section, _SECTIONS, 'sections')}", number)
            if section == "END":
                break
        elif words and section in sections:
            if section not in _FREE_TEXT_SECTIONS and _UNREADABLE in "".join(words):
                draft.refuse("the text here is not UTF-8, UTF-16 or Windows-1252; save the file as UTF-8", number)
            sections[section].append(InputLine(number, words))
    if not any(sections[name] for name in ("JUNCTIONS", "RESERVOIRS", "TANKS")):
        draft.refuse("expected an EPANET network, with [JUNCTIONS] and [RESERVOIRS] or [TANKS]", 1)
    return sections


@contextmanager
def reading(draft: Draft, line: InputLine) -> Iterator[None]:
    """Turn a ValueError or a failure of arithmetic into a fault of this line, and let reading go on."""
    try:
        yield
    except (ValueError, OverflowError, ZeroDivisionError) as error:
        draft.refuse(f"{line.words[0][:40]}: {error}", line.number)
