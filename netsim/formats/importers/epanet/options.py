"""EPANET's [OPTIONS] and [TIMES]."""

import re
from dataclasses import dataclass

from netsim.errors import suggestion
from netsim.formats.importers.draft import Draft
from netsim.formats.importers.epanet.text import InputLine, reading

# EPANET knows a word by its first letters, which are in capitals here. A second word in lower case stands for any word.
# The first keyword that fits is taken.
_KEYWORDS = {
    "OPTIONS": (
        "UNITs, PRESSURE EXPonent, PRESSURE, HEADLoss, HYDRaulics, QUALity, MAP, VERIfy, UNBAlanced, PATTern, "
        "DEMAND MODEL, DEMAND multiplier, SEGMents, SPECific gravity, EMITter BACKflow, EMITter exponent, "
        "BACKflow allowed, MINImum pressure, REQuired pressure, TOLERance, DIFFusivity, DAMPLIMIT, FLOWCHANGE, "
        "HEADERROR, VISCosity, TRIALs, ACCUracy, HTOL, QTOL, RQTOL, CHECKFREQ, MAXCHECK"
    ),
    "TIMES": (
        "DURAtion, HYDRaulic, QUALity, RULE, MINImum, PATTern TIMEstep, PATTern START, REPOrt TIMEstep, REPOrt START, "
        "STARt, STATistic"
    ),
}
_OPTIONAL_LETTERS = re.compile("[a-z]+")


@dataclass(frozen=True)
class OptionLines:
    """The values of a file's options and times, by their keywords in full and in lower case.

    A value is checked when it is asked for. If it is wrong, the draft gets a fault and the default is returned.
    """

    draft: Draft
    values: dict[tuple[str, str], InputLine]  # by section and keyword; each line holds only the words of the value

    def line(self, keyword: str) -> InputLine | None:
        """Return the words of an option's value, if the file gives it."""
        return self.values.get(("OPTIONS", keyword))

    def number(self, keyword: str, default: float, *, above: float | None = None) -> float:
        """Return an option that is a number, which must be greater than `above`."""
        if line := self.line(keyword):
            with reading(self.draft, InputLine(line.number, [keyword])):
                number = line.value(0, "this option")
                if above is not None and number <= above:
                    raise ValueError(f"expected a number above {above:g}, got {number:g}")
                return number
        return default

    def choice(self, keyword: str, known: tuple[str, ...], default: str) -> str:
        """Return an option that is one of the known words."""
        if line := self.line(keyword):
            with reading(self.draft, InputLine(line.number, [keyword])):
                return line.keyword(0, known)
        return default

    def time(self, keyword: str) -> float:
        """Return an entry of [TIMES] in whole seconds, or 0 if there is none."""
        if line := self.values.get(("TIMES", keyword)):
            with reading(self.draft, InputLine(line.number, [keyword])):
                return round(3600 * line.hours(0))
        return 0.0

    def step(self, keyword: str) -> float:
        """Return a time step in seconds, which is an hour by default."""
        return self.time(keyword) or 3600.0


def read_options(draft: Draft, sections: dict[str, list[InputLine]]) -> OptionLines:
    """Collect the options and times. Of two lines with one keyword the later counts.

    The demand multiplier may also stand in [DEMANDS]. Such lines are taken out of that section.
    """
    lines = [(section, line) for section in ("OPTIONS", "TIMES") for line in sections[section]]
    junctions = {line.words[0] for line in sections["JUNCTIONS"]}
    demands = []
    for line in sections["DEMANDS"]:
        if not line.key(0).startswith("MULT"):
            demands.append(line)
            continue
        if line.words[0] in junctions:
            draft.refuse(f"{line.words[0]}: EPANET takes this name for MULTIPLY here; rename it", line.number)
        lines.append(("OPTIONS", InputLine(line.number, ["Demand", *line.words])))
    sections["DEMANDS"] = demands
    values = {}
    for section, line in sorted(lines, key=lambda pair: pair[1].number):
        with reading(draft, line):
            keyword, words = _split_keyword(section, line.words)
            if words:
                values[section, keyword] = InputLine(line.number, words)
            elif section == "TIMES" or any(word[-1:].isdigit() for word in line.words):
                raise ValueError(f"expected '{keyword}' and then its value")
    return OptionLines(draft, values)


def _split_keyword(section: str, words: list[str]) -> tuple[str, list[str]]:
    """Return a line's keyword, in full and in lower case, and the words of its value. Raises ValueError."""
    keywords = _KEYWORDS[section].split(", ")
    for keyword in keywords:
        starts = [_OPTIONAL_LETTERS.sub("", word) for word in keyword.split()]
        if all(word.upper().startswith(start) for word, start in zip([*words, ""], starts, strict=False)):
            values = words[len(starts) :]
            if section == "TIMES":  # Any words may stand before the time, as in `Start ClockTime 6 AM`.
                values = values[-2:] if len(values) > 1 and values[-1].isalpha() else values[-1:]
            return keyword.lower(), values
    known = [keyword.lower() for keyword in keywords]
    raise ValueError(f"unknown in [{section}]; {suggestion(' '.join(words[:-1] or words).lower(), known, 'keywords')}")
