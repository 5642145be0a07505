"""EPANET's patterns, as profiles."""

import math
from collections.abc import Callable

import numpy as np

from netsim.formats.importers.draft import duration_text, quantity
from netsim.formats.importers.epanet.input_file import InputFile

_MOST_ROWS = 200_000

FactorWriter = Callable[[float], str]  # gives the value that a field has at one factor of a pattern


class PatternConverter:
    """Adds the profiles and parameters through which the draft follows a pattern, which is a repeating list of factors.

    A method that is given an unknown pattern raises ValueError.
    """

    def __init__(self, inp: InputFile, factors: dict[str, list[float]]) -> None:
        self._inp = inp
        self._draft = inp.draft
        self.factors = factors  # by the pattern's name
        self._loads: dict[str, str] = {}  # `$parameter`, by the pattern's name
        self._totals: dict[str, str] = {}  # `$parameter`, by its label

    def follow(self, pattern: str, path: str, write: FactorWriter = quantity) -> str:
        """Let the input at `path` follow a pattern, and return its value at the start."""
        return self._add_profile(path, [write(factor) for factor in self._factors_of(pattern)])

    def parameter(self, pattern: str, label: str, write: FactorWriter = quantity) -> str:
        """Add a parameter that follows a pattern, and return the reference to it."""
        return self._add_parameter(label, [write(factor) for factor in self._factors_of(pattern)])

    def load(self, pattern: str) -> str:
        """Return the `load` of a demand: a reference to the parameter that all demands with this pattern share."""
        if pattern not in self._loads:
            self._loads[pattern] = self.parameter(pattern, f"pattern_{pattern}")
        return self._loads[pattern]

    def total(self, label: str, terms: list[tuple[float, str]], least: float = -math.inf) -> str:
        """Return the reference to a parameter that follows a sum of terms, none of which counts below `least`.

        A term is a base value and the name of its pattern, which is empty for a constant.
        """
        if label not in self._totals:
            factors = {pattern: self._factors_of(pattern) if pattern else [1.0] for _, pattern in terms}
            count = math.lcm(*map(len, factors.values()))
            if count > _MOST_ROWS:
                raise ValueError(f"the patterns behind this premise repeat together only after {count} steps")
            sums = np.zeros(count)
            for base, pattern in terms:
                sums += np.maximum(base * np.resize(factors[pattern], count), least)
            self._totals[label] = self._add_parameter(label, [quantity(number) for number in sums.tolist()])
        return self._totals[label]

    def drop_unused_totals(self) -> None:
        """Remove each total that no rule reads, because the rule that asked for it was left out."""
        rules_text = str(self._draft.sections["rules"])
        for reference in self._totals.values():
            if f"{reference} " not in rules_text:
                for section in ("parameters", "profiles"):
                    self._draft.sections[section].pop(reference.removeprefix("$"), None)

    def _factors_of(self, pattern: str) -> list[float]:
        if pattern not in self.factors:
            raise ValueError(f"there is no pattern '{pattern}'")
        return self.factors[pattern] or [1.0]

    def _add_profile(self, path: str, values: list[str]) -> str:
        """Add a profile with one value for each pattern step, unless all are alike. Return the value at the start."""
        step = self._inp.options.step("pattern timestep")
        first_index, time_into_step = divmod(self._inp.options.time("pattern start"), step)
        # A run that starts within a step meets the rest of that step again at the end of the period.
        count = len(values) + 1 if time_into_step else len(values)
        rows: list[list[str]] = []
        for index in range(count):
            value = values[(int(first_index) + index) % len(values)]
            if not rows or value != rows[-1][1]:
                rows.append([duration_text(max(index * step - time_into_step, 0.0)), value])
        if len(rows) > 1:
            self._draft.sections["profiles"][path] = {"repeat": duration_text(step * len(values)), "rows": rows}
        return rows[0][1]

    def _add_parameter(self, label: str, values: list[str]) -> str:
        name = self._draft.add_parameter(label, "")
        self._draft.sections["parameters"][name] = self._add_profile(name, values)
        return f"${name}"


def read_patterns(inp: InputFile) -> PatternConverter:
    """Read [PATTERNS], in which a pattern may go on over several lines."""
    patterns: dict[str, list[float]] = {}
    for line in inp.sections["PATTERNS"]:
        with inp.reading(line):
            factors = patterns.setdefault(line.words[0], [])
            factors += [line.value(index, "a factor") for index in range(1, len(line.words))]
    return PatternConverter(inp, patterns)
