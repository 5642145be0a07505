"""The sections, options and units of an EPANET input file."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from netsim.errors import InputError, suggestion
from netsim.files import read_text
from netsim.formats.importers.draft import Draft, finite, quantity
from netsim.formats.importers.epanet.options import named
from netsim.units import kinds
from netsim.units.constants import ATMOSPHERE, GRAVITY
from netsim.units.reading import UnitReader

_WORD = re.compile(r'"([^"]*)"?|(\S+)')
_READ = (
    "TITLE JUNCTIONS RESERVOIRS TANKS PIPES PUMPS VALVES DEMANDS STATUS PATTERNS CURVES CONTROLS RULES ENERGY EMITTERS"
)
_QUALITY = "QUALITY SOURCES REACTIONS MIXING"
_SECTIONS = (
    f"{_READ} {_QUALITY} TIMES OPTIONS COORDINATES VERTICES LABELS BACKDROP TAGS REPORT ROUGHNESS LEAKAGE END".split()
)
# The unit to write, and how many of those make one of the file's.
_FLOWS = {
    "CFS": ("ft3/s", 1.0),
    "GPM": ("gpm", 1.0),
    "MGD": ("gpm", 1e6 / 1440),
    "IMGD": ("gpm", 1e6 / 1440 * 4.54609 / 3.785411784),
    "AFD": ("ft3/s", 43560 / 86400),
    "LPS": ("L/s", 1.0),
    "LPM": ("L/min", 1.0),
    "MLD": ("m3/h", 1000 / 24),
    "CMH": ("m3/h", 1.0),
    "CMD": ("m3/h", 1 / 24),
    "CMS": ("m3/s", 1.0),
    "SI": ("L/s", 1.0),
}
_US = ("CFS", "GPM", "MGD", "IMGD", "AFD")
FOOT = 0.3048
_FREE_TEXT = ("TITLE", "LABELS", "TAGS", "BACKDROP")
_UNREADABLE = "\N{REPLACEMENT CHARACTER}"
_PSI_PER_FOOT, _KPA_PER_PSI = 0.4333, 6.895  # EPANET's rounded factors
_SECONDS = {"SEC": 1, "MIN": 60, "HOU": 3600, "DAY": 86400}


class InputLine(NamedTuple):
    number: int
    words: list[str]

    def word(self, index: int, what: str = "") -> str:
        if index >= len(self.words) and what:
            raise ValueError(f"missing: expected {what}")
        return self.words[index] if index < len(self.words) else ""

    def key(self, index: int, what: str = "") -> str:
        return self.word(index, what).upper()

    def value(self, index: int, what: str, default: float | None = None) -> float:
        if index >= len(self.words) and default is not None:
            return default
        text = self.word(index, what)
        try:
            return finite(text)
        except ValueError:
            raise ValueError(f"expected a number for {what}, got '{text[:40]}'") from None

    def keyword(self, index: int, known: tuple[str, ...]) -> str:
        """EPANET takes the first of its keywords with which a word begins."""
        expected = f"one of {', '.join(known)}"
        for keyword in known:
            if self.key(index, expected).startswith(keyword):
                return keyword
        raise ValueError(f"expected {expected}, got '{self.words[index][:40]}'")

    def hours(self, index: int) -> float:
        """Hours, or h:mm:ss, with a unit or AM or PM after them."""
        text, unit = self.word(index, "a time"), self.key(index + 1)
        parts = [finite(part) for part in text.split(":") if part]
        hours = sum(part / 60**place for place, part in enumerate(parts))
        if len(parts) == 1 and hours >= 0 and unit[:3] in _SECONDS:
            return hours * 24 if unit[:3] == "DAY" else hours / (3600 / _SECONDS[unit[:3]])
        is_clock = unit[:2] in ("AM", "PM") and hours < 13
        if not 0 < len(parts) <= 3 or hours < 0 or (unit and not is_clock and unit[:3] != "HOU"):
            raise ValueError(f"expected a time, got '{text} {unit}'")
        return hours % 12 + 12 * (unit[:2] == "PM") if is_clock else hours

    def control_time(self, index: int) -> float:
        """Controls and rules cut their times off at the whole second, where [TIMES] rounds them."""
        return int(3600 * self.hours(index))


def _decoded(path: Path) -> str:
    """EPANET reads bytes, so titles and comments come in any code page. What cannot be decoded is marked."""
    try:
        return read_text(path)
    except InputError as error:
        if not error.faults[0].line or not path.is_file() or b"\0" in (content := path.read_bytes()):
            raise
    return b"\n".join(content.splitlines()).decode("utf-8-sig", errors="replace").rstrip("\x1a")


class InputFile:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.sections = draft, {name: list[InputLine]() for name in _SECTIONS}
        self.oddities: dict[str, list[str]] = {}  # the elements to which each warning applies
        section = None
        for number, text in enumerate(_decoded(draft.path).split("\n"), 1):
            words = [quoted or bare for quoted, bare in _WORD.findall(text.partition(";")[0])]
            if words and words[0].startswith("["):
                section = words[0].upper().strip("[").partition("]")[0]
                if section not in self.sections:
                    draft.refuse(
                        f"unknown section {words[0][:40]}; {suggestion(section, _SECTIONS, 'sections')}", number
                    )
                if section == "END":
                    break
            elif words and section in self.sections:
                if section not in _FREE_TEXT and _UNREADABLE in "".join(words):
                    draft.refuse("the text here is not UTF-8, UTF-16 or Windows-1252; save the file as UTF-8", number)
                self.sections[section].append(InputLine(number, words))
        if not any(self.sections[name] for name in ("JUNCTIONS", "RESERVOIRS", "TANKS")):
            draft.refuse("expected an EPANET network, with [JUNCTIONS] and [RESERVOIRS] or [TANKS]", 1)
        draft.check()
        self._settings: dict[tuple[str, str], InputLine] = {}
        self._read_settings()
        self._read_options()
        draft.check()

    @contextmanager
    def reading(self, line: InputLine) -> Iterator[None]:
        try:
            yield
        except (ValueError, OverflowError, ZeroDivisionError) as error:
            self.draft.refuse(f"{line.words[0][:40]}: {error}", line.number)

    def note_oddity(self, element: str, message: str) -> None:
        self.oddities.setdefault(message, []).append(element)

    def limited(self, element: str, what: str, number: float, least: float, most: float = math.inf) -> float:
        """EPANET takes numbers that stand for next to nothing, or next to no limit. They go to the end of our range."""
        kept = min(max(number, least), most)
        if kept != number:
            self.note_oddity(
                element, f"its {what} is outside netsim's range, and is taken as {kept:.6g} in the file's unit"
            )
        return kept

    def _read_settings(self) -> None:
        """Of two lines with one keyword the later counts, also where one is the multiplier among the demands."""
        found = [("OPTIONS", line) for line in self.sections["OPTIONS"]]
        found += [("TIMES", line) for line in self.sections["TIMES"]]
        junctions, demands = {line.words[0] for line in self.sections["JUNCTIONS"]}, self.sections["DEMANDS"]
        for line in (line for line in demands if line.key(0).startswith("MULT")):
            if line.words[0] in junctions:
                self.draft.refuse(f"{line.words[0]}: EPANET takes this name for MULTIPLY here; rename it", line.number)
            found.append(("OPTIONS", InputLine(line.number, ["Demand", *line.words])))
        self.sections["DEMANDS"] = [line for line in demands if not line.key(0).startswith("MULT")]
        for section, line in sorted(found, key=lambda pair: pair[1].number):
            with self.reading(line):
                keyword, values = named(section, line.words)
                if values:
                    self._settings[section, keyword] = InputLine(line.number, values)
                elif section == "TIMES" or any(word[-1:].isdigit() for word in line.words):
                    raise ValueError(f"expected '{keyword}' and then its value")

    def option(self, keyword: str) -> InputLine | None:
        """Return the line of an option's values."""
        return self._settings.get(("OPTIONS", keyword))

    def number(self, keyword: str, default: float, *, above: float | None = None) -> float:
        if line := self.option(keyword):
            with self.reading(InputLine(line.number, [keyword])):
                number = line.value(0, "this option")
                if above is not None and number <= above:
                    raise ValueError(f"expected a number above {above:g}, got {number:g}")
                return number
        return default

    def time(self, keyword: str) -> float:
        if line := self._settings.get(("TIMES", keyword)):
            with self.reading(InputLine(line.number, [keyword])):
                return round(3600 * line.hours(0))
        return 0.0

    def step(self, keyword: str) -> float:
        return self.time(keyword) or 3600.0

    def _choice(self, keyword: str, known: tuple[str, ...], default: str) -> str:
        line = self.option(keyword)
        if line:
            with self.reading(InputLine(line.number, [keyword])):
                return line.keyword(0, known)
        return default

    def _read_options(self) -> None:
        flow = self._choice("units", tuple(_FLOWS), "GPM")
        self.is_us, self._flow = flow in _US, _FLOWS[flow]
        self.formula = self._choice("headloss", ("H-W", "D-W", "C-M"), "H-W")
        self.follows_pressure = self._choice("demand model", ("DDA", "PDA"), "DDA") == "PDA"
        self.gravity = self.number("specific gravity", 1.0, above=0)
        viscosity = self.number("viscosity", 1.0, above=0)
        self.viscosity = viscosity * (1.1e-5 * FOOT**2 if viscosity > 1e-3 else FOOT**2 if self.is_us else 1.0)
        self.length_unit, self.bore_unit = ("ft", "in") if self.is_us else ("m", "mm")
        self.length_size, self.bore_size = (FOOT, FOOT / 12) if self.is_us else (1.0, 1e-3)  # m
        psi = FOOT / _PSI_PER_FOOT
        meters = {"PSI": psi, "METERS": 1.0, "KPA": psi / _KPA_PER_PSI}
        given = self.option("pressure")
        unit = given.key(0) if given else "PSI" if self.is_us else "METERS"
        # Version 2.2 passes over a unit of the other system, and 2.3 takes it, so the file does not say what it means.
        if given and (unit not in meters or (unit == "PSI") != self.is_us):
            self.draft.refuse(f"pressures in {unit} with flows in {flow} are not supported", given.number)
        self._pascals = meters.get(unit, 1.0) * 1000 * GRAVITY
        self.vacuum = (100 - ATMOSPHERE) / self._pascals  # 1 mbar above it, in the file's unit
        self._pressure_unit = "psi" if self.is_us else "bar"
        self._pressure_size = UnitReader().read(f"1 {self._pressure_unit}", kinds.PRESSURE_DIFFERENCE).value
        self.clock_start = self.time("start")
        self.hydraulic_step = min(map(self.step, ("hydraulic", "pattern timestep", "report timestep")))
        self.rule_step = max(min(self.time("rule") or self.hydraulic_step // 10, self.hydraulic_step), 1.0)
        self.cubic_foot_flow = FOOT**3 / UnitReader().read(self.flow(1.0), kinds.VOLUME_FLOW).value
        if (saved := self.option("hydraulics")) and saved.key(0) == "USE":
            self.draft.refuse("hydraulics: results from a saved file are not supported; remove this line", saved.number)
        for line in self.sections["LEAKAGE"][:1]:
            self.draft.refuse("[LEAKAGE] is not supported, and it would change the flows", line.number)
        quality = self.option("quality")
        if quality and quality.key(0) != "NONE":
            self.draft.warnings.append(f"water quality ({' '.join(quality.words)}) is not carried over")

    def flow(self, number: float) -> str:
        return quantity(number * self._flow[1], self._flow[0])

    def length(self, number: float) -> str:
        return quantity(number, self.length_unit)

    def pressure(self, number: float, *, gauge: bool = True) -> str:
        size = float(f"{number * self._pascals / self._pressure_size:.7g}")
        return quantity(size, self._pressure_unit + "g" * gauge)

    def as_pressure(self, head: float) -> float:
        """Return a head in the file's unit of pressure."""
        return head * self.length_size * 1000 * self.gravity * GRAVITY / self._pascals

    def as_head(self, pressure: float) -> float:
        return pressure / self.as_pressure(1.0)
