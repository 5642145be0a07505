"""EPANET's patterns, as profiles."""

from collections.abc import Callable

from netsim.formats.importers.draft import duration_text, quantity
from netsim.formats.importers.epanet_text import Input


class Patterns:
    def __init__(self, text: Input) -> None:
        self._text, self._draft = text, text.draft
        self.factors: dict[str, list[float]] = {}
        self._loads: dict[str, str] = {}
        for line in text.sections["PATTERNS"]:
            with text.reading(line):
                factors = self.factors.setdefault(line.words[0], [])
                factors += [line.value(index, "a factor") for index in range(1, len(line.words))]

    def follow(self, name: str, path: str, written: Callable[[float], str] = quantity) -> str:
        """Let an input follow a pattern, and return its value at the start."""
        if name not in self.factors:
            raise ValueError(f"there is no pattern '{name}'")
        factors, step = self.factors[name] or [1.0], self._text.step("pattern timestep")
        first, into = divmod(self._text.time("pattern start"), step)
        rows: list[list[str]] = []
        for index in range(len(factors) + bool(into)):
            value = written(factors[(int(first) + index) % len(factors)])
            if not rows or value != rows[-1][1]:
                rows.append([duration_text(max(index * step - into, 0.0)), value])
        if len(rows) > 1:
            self._draft.sections["profiles"][path] = {"repeat": duration_text(step * len(factors)), "rows": rows}
        return rows[0][1]

    def parameter(self, name: str, label: str, written: Callable[[float], str] = quantity) -> str:
        """Add a parameter that follows a pattern, and return the reference to it."""
        label = self._draft.unused("parameters", label.replace(".", "_").replace("*", "_"))
        self._draft.sections["parameters"][label] = self.follow(name, label, written)
        return f"${label}"

    def load(self, name: str) -> str:
        """Demands share one parameter for each pattern."""
        if name not in self._loads:
            self._loads[name] = self.parameter(name, f"pattern_{name}")
        return self._loads[name]
