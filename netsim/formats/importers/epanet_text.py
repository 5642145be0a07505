"""The sections, options and units of an EPANET input file."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from netsim.errors import suggestion
from netsim.formats.importers.draft import Draft, finite, quantity
from netsim.formats.text import read_text
from netsim.units.constants import GRAVITY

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
}
_US = ("CFS", "GPM", "MGD", "IMGD", "AFD")
_FOOT, _PSI = 0.3048, 6894.757293168
_PSI_PER_FOOT, _KPA_PER_PSI = 0.4333, 6.895  # EPANET's rounded factors
_SECONDS = {"SEC": 1, "MIN": 60, "HOU": 3600, "DAY": 86400}


class Line(NamedTuple):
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

    def seconds(self, index: int) -> float:
        """Hours, or h:mm:ss, with a unit or AM or PM after them."""
        text, unit = self.word(index, "a time"), self.key(index + 1)
        parts = [finite(part) for part in text.split(":")]
        hours = sum(part / 60**place for place, part in enumerate(parts))
        if len(parts) == 1 and unit[:3] in _SECONDS:
            return round(parts[0] * _SECONDS[unit[:3]])
        if len(parts) > 3 or hours < 0 or (unit and not (unit in ("AM", "PM") and hours < 13) and unit[:3] != "HOU"):
            raise ValueError(f"expected a time, got '{text} {unit}'")
        return round(3600 * (hours % 12 + 12 * (unit == "PM") if unit in ("AM", "PM") else hours))


class Input:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.sections = draft, {name: list[Line]() for name in _SECTIONS}
        section = None
        for number, text in enumerate(read_text(draft.path).split("\n"), 1):
            words = [quoted or bare for quoted, bare in _WORD.findall(text.partition(";")[0])]
            if words and words[0].startswith("["):
                section = words[0].upper().strip("[]")
                if section not in self.sections:
                    draft.refuse(
                        f"unknown section {words[0][:40]}; {suggestion(section, _SECTIONS, 'sections')}", number
                    )
                if section == "END":
                    break
            elif words and section in self.sections:
                self.sections[section].append(Line(number, words))
        if not any(self.sections[name] for name in ("JUNCTIONS", "RESERVOIRS", "TANKS")):
            draft.refuse("expected an EPANET network, with [JUNCTIONS] and [RESERVOIRS] or [TANKS]", 1)
        draft.check()
        self._read_options()
        draft.check()

    @contextmanager
    def reading(self, line: Line) -> Iterator[None]:
        try:
            yield
        except (ValueError, OverflowError, ZeroDivisionError) as error:
            self.draft.refuse(f"{line.words[0][:40]}: {error}", line.number)

    def setting(self, section: str, *keys: str) -> Line | None:
        """Return the last line that starts with the keys, without them."""
        for line in reversed(self.sections[section]):
            if all(line.key(index).startswith(key) for index, key in enumerate(keys)):
                return Line(line.number, line.words[len(keys) :] or [""])
        return None

    def number(self, default: float, section: str, *keys: str) -> float:
        if line := self.setting(section, *keys):
            with self.reading(Line(line.number, [" ".join(keys)])):
                return line.seconds(0) if section == "TIMES" else line.value(0, "this option")
        return default

    def _choice(self, known: tuple[str, ...], *keys: str) -> str:
        line = self.setting("OPTIONS", *keys)
        if line and line.key(0) not in known:
            self.draft.refuse(
                f"{' '.join(keys)}: expected one of {', '.join(known)}, got '{line.words[0]}'", line.number
            )
        return line.key(0) if line and line.key(0) in known else known[0]

    def _read_options(self) -> None:
        flow = self._choice(("GPM", *_FLOWS), "UNIT")
        self.is_us, self._flow = flow in _US, _FLOWS[flow]
        self.formula = self._choice(("H-W", "D-W", "C-M"), "HEADL")
        self.follows_pressure = self._choice(("DDA", "PDA"), "DEMAND", "MODEL") == "PDA"
        self.gravity = self.number(1.0, "OPTIONS", "SPECIFIC", "")
        viscosity = self.number(1.0, "OPTIONS", "VISC")
        self.viscosity = viscosity * (1.1e-5 * _FOOT**2 if viscosity > 1e-3 else _FOOT**2 if self.is_us else 1.0)
        self.length_unit, self.bore_unit = ("ft", "in") if self.is_us else ("m", "mm")
        psi = _FOOT / _PSI_PER_FOOT
        meters = {"PSI": psi, "METERS": 1.0, "KPA": psi / _KPA_PER_PSI}
        given = [line for line in self.sections["OPTIONS"] if line.key(0) == "PRESSURE" and line.key(1) != "EXPONENT"]
        unit = given[-1].key(1) if given else "PSI" if self.is_us else "METERS"
        # Version 2.2 passes over a unit of the other system, and 2.3 takes it, so the file does not say what it means.
        if unit not in meters or (unit == "PSI") != self.is_us:
            self.draft.refuse(f"pressures in {unit} with flows in {flow} are not supported", given[-1].number)
        self._pascals = meters.get(unit, 1.0) * 1000 * GRAVITY
        if self.gravity <= 0 or self.viscosity <= 0:
            self.draft.refuse("expected a specific gravity and a viscosity above zero")
        self.clock_start = self.number(0.0, "TIMES", "START", "CLOCK")
        for line in self.sections["LEAKAGE"][:1]:
            self.draft.refuse("[LEAKAGE] is not supported, and it would change the flows", line.number)
        quality = self.setting("OPTIONS", "QUAL")
        if quality and quality.key(0) != "NONE":
            self.draft.warnings.append(f"water quality ({' '.join(quality.words)}) is not carried over")

    def flow(self, number: float) -> str:
        return quantity(number * self._flow[1], self._flow[0])

    def length(self, number: float) -> str:
        return quantity(number, self.length_unit)

    def pressure(self, number: float, *, gauge: bool = True) -> str:
        size, unit = (_PSI, "psi") if self.is_us else (1e5, "bar")
        return quantity(float(f"{number * self._pascals / size:.7g}"), unit + "g" * gauge)

    def as_pressure(self, head: float) -> float:
        """Return a head in the file's unit of pressure."""
        return head * (_FOOT if self.is_us else 1.0) * 1000 * self.gravity * GRAVITY / self._pascals

    def as_head(self, pressure: float) -> float:
        return pressure / self.as_pressure(1.0)
