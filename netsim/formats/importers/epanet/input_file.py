"""An EPANET input file as its converters see it: its lines by section, its options and its units."""

import math
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

from netsim.formats.importers.draft import Draft
from netsim.formats.importers.epanet.options import OptionLines, read_options
from netsim.formats.importers.epanet.text import InputLine, read_sections, reading
from netsim.formats.importers.epanet.units import FOOT, FileUnits, read_units

_WATER_VISCOSITY = 1.1e-5 * FOOT**2  # m²/s; a relative viscosity is a multiple of it


@dataclass
class InputFile:
    """A file that has been read, with the draft into which it is converted. Variables call it `inp`, by its suffix."""

    draft: Draft
    sections: dict[str, list[InputLine]]
    options: OptionLines
    units: FileUnits
    headloss_formula: str  # H-W, D-W or C-M
    is_pressure_driven: bool  # Demands follow the pressure.
    kinematic_viscosity: float  # m²/s
    clock_start: float  # s after midnight
    hydraulic_step: float  # s
    rule_step: float  # s
    element_warnings: dict[str, list[str]] = field(default_factory=dict)  # the elements to which each message applies

    def reading(self, line: InputLine) -> AbstractContextManager[None]:
        """Return a context in which a ValueError becomes a fault of this line, after which reading goes on."""
        return reading(self.draft, line)

    def warn_about(self, element: str, message: str) -> None:
        """Record a warning about an element. The elements that get the same message are listed in one warning."""
        self.element_warnings.setdefault(message, []).append(element)

    def clamp(self, element: str, what: str, number: float, least: float, most: float = math.inf) -> float:
        """Move a number into our range, with a warning. EPANET takes extremes that stand for nothing or no limit."""
        clamped = min(max(number, least), most)
        if clamped != number:
            message = f"its {what} is outside netsim's range, and is taken as {clamped:.6g} in the file's unit"
            self.warn_about(element, message)
        return clamped


def read_input_file(draft: Draft) -> InputFile:
    """Read the draft's file as far as its options. Raises InputError."""
    sections = read_sections(draft)
    draft.raise_faults()
    options = read_options(draft, sections)
    units = read_units(options)
    hydraulic_step = min(map(options.step, ("hydraulic", "pattern timestep", "report timestep")))
    rule_step = options.time("rule") or hydraulic_step // 10
    inp = InputFile(
        draft=draft,
        sections=sections,
        options=options,
        units=units,
        headloss_formula=options.choice("headloss", ("H-W", "D-W", "C-M"), "H-W"),
        is_pressure_driven=options.choice("demand model", ("DDA", "PDA"), "DDA") == "PDA",
        kinematic_viscosity=_kinematic_viscosity(options, units),
        clock_start=options.time("start"),
        hydraulic_step=hydraulic_step,
        rule_step=max(min(rule_step, hydraulic_step), 1.0),
    )
    _report_unsupported(inp)
    draft.raise_faults()
    return inp


def _kinematic_viscosity(options: OptionLines, units: FileUnits) -> float:
    """EPANET takes a number above 0.001 as relative to water, and a smaller one as ft²/s or m²/s."""
    number = options.number("viscosity", 1.0, above=0)
    return number * (_WATER_VISCOSITY if number > 1e-3 else units.length_size**2)


def _report_unsupported(inp: InputFile) -> None:
    hydraulics = inp.options.line("hydraulics")
    if hydraulics and hydraulics.key(0) == "USE":
        inp.draft.refuse("hydraulics: results from a saved file are not supported; remove this line", hydraulics.number)
    if leaks := inp.sections["LEAKAGE"]:
        inp.draft.refuse("[LEAKAGE] is not supported, and it would change the flows", leaks[0].number)
    quality = inp.options.line("quality")
    if quality and quality.key(0) != "NONE":
        inp.draft.warn(f"water quality ({' '.join(quality.words)}) is not carried over")
