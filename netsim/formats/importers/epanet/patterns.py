"""EPANET's patterns, as profiles."""

import math
from collections.abc import Callable

import numpy as np

from netsim.formats.importers.draft import duration_text, quantity
from netsim.formats.importers.epanet.text import InputFile

_MOST_ROWS = 200_000


class Patterns:
    def __init__(self, text: InputFile) -> None:
        self._text, self._draft = text, text.draft
        self.factors: dict[str, list[float]] = {}
        self._loads: dict[str, str] = {}
        self._totals: dict[str, str] = {}
        for line in text.sections["PATTERNS"]:
            with text.reading(line):
                factors = self.factors.setdefault(line.words[0], [])
                factors += [line.value(index, "a factor") for index in range(1, len(line.words))]

    def _factors_of(self, name: str) -> list[float]:
        if name not in self.factors:
            raise ValueError(f"there is no pattern '{name}'")
        return self.factors[name] or [1.0]

    def follow(self, name: str, path: str, written: Callable[[float], str] = quantity) -> str:
        """Let an input follow a pattern, and return its value at the start."""
        return self._profile(path, [written(factor) for factor in self._factors_of(name)])

    def _profile(self, path: str, values: list[str]) -> str:
        step = self._text.step("pattern timestep")
        first, into = divmod(self._text.time("pattern start"), step)
        rows: list[list[str]] = []
        for index in range(len(values) + bool(into)):
            value = values[(int(first) + index) % len(values)]
            if not rows or value != rows[-1][1]:
                rows.append([duration_text(max(index * step - into, 0.0)), value])
        if len(rows) > 1:
            self._draft.sections["profiles"][path] = {"repeat": duration_text(step * len(values)), "rows": rows}
        return rows[0][1]

    def _parameter(self, label: str, values: list[str]) -> str:
        label = self._draft.add_parameter(label, "")
        self._draft.sections["parameters"][label] = self._profile(label, values)
        return f"${label}"

    def parameter(self, name: str, label: str, written: Callable[[float], str] = quantity) -> str:
        """Add a parameter that follows a pattern, and return the reference to it."""
        return self._parameter(label, [written(factor) for factor in self._factors_of(name)])

    def load(self, name: str) -> str:
        """Demands share one parameter for each pattern."""
        if name not in self._loads:
            self._loads[name] = self.parameter(name, f"pattern_{name}")
        return self._loads[name]

    def total(self, label: str, terms: list[tuple[float, str]], least: float = -math.inf) -> str:
        """Return a parameter that follows a sum of numbers times their patterns, with no product below `least`."""
        if label not in self._totals:
            factors = {name: self._factors_of(name) if name else [1.0] for _, name in terms}
            count = math.lcm(*map(len, factors.values()))
            if count > _MOST_ROWS:
                raise ValueError(f"the patterns behind this premise repeat together only after {count} steps")
            sums = np.zeros(count)
            for base, name in terms:
                sums += np.maximum(base * np.resize(factors[name], count), least)
            self._totals[label] = self._parameter(label, [quantity(number) for number in sums.tolist()])
        return self._totals[label]

    def drop_unused_totals(self) -> None:
        """The rule that asked for one may have been left out."""
        rules = str(self._draft.sections["rules"])
        for reference in (reference for reference in self._totals.values() if f"{reference} " not in rules):
            for section in ("parameters", "profiles"):
                self._draft.sections[section].pop(reference[1:], None)
