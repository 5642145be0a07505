"""Assembling a report. Everything that goes into the template is escaped there, except the SVG that we draw."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from netsim.errors import Finding
from netsim.files import write_file
from netsim.formats.yaml_text import dump_yaml
from netsim.network.network import Network, contents_of
from netsim.reporting.diagram.diagram import COLORINGS, Drawing
from netsim.reporting.plots.axes import svg_of
from netsim.reporting.text.plain_table import Column
from netsim.solver.result import Result

_MOST_ROWS, _MOST_FINDINGS, _MOST_INPUT = 6000, 200, 200_000


@cache
def _template() -> Any:
    from jinja2 import Environment

    text = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    return Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(text)


def table_of(columns: Sequence[Column], anchors: dict[str, str] | None = None) -> dict[str, Any]:
    """Columns with nothing to show are left out. `anchors` leads from the names in the first to the diagram."""
    cut = [Column(one.title, one.unit, one.cells[:_MOST_ROWS], one.literal) for one in columns]
    kept = [(one, texts) for one in cut if set(texts := one.texts()) - {"-"}]
    heads = [
        {
            "title": one.title if one.literal else one.title.replace("_", " "),
            "unit": one.unit,
            "is_text": any(isinstance(cell, str) for cell in one.cells),
        }
        for one, _ in kept
    ]
    rows = [(row, (anchors or {}).get(row[0])) for row in zip(*(texts for _, texts in kept), strict=True)]
    return {"heads": heads, "rows": rows, "more": max(len(columns[0].cells) - _MOST_ROWS, 0)}


@dataclass
class Page:
    network: Network
    kind: str
    verdict: str
    mood: str  # good, doubtful or bad
    totals: list[tuple[str, str]] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def anchors(self, *sections: str) -> dict[str, str]:
        elements = contents_of(self.network).elements.items()
        return {
            name: f"{own}-{index}" for own, items in elements if own in sections for index, name in enumerate(items)
        }

    def add_diagram(self, subject: Network | Result, units: str, title: str = "Flow diagram") -> None:
        svg, colorings = Drawing(subject, units).svg("pressure", is_live=True), COLORINGS * isinstance(subject, Result)
        self.blocks.append({"title": title, "diagram": svg, "colorings": colorings})

    def add_plot(self, title: str, figure: Any) -> None:
        self.blocks += [{"title": title, "plot": svg_of(figure)}] if figure else []

    def add_table(self, title: str, columns: Sequence[Column], *sections: str) -> None:
        if columns and len(columns[0].cells):
            self.blocks.append({"title": title, "table": table_of(columns, self.anchors(*sections))})

    def add_text(self, title: str, lines: Iterable[str]) -> None:
        if listed := [textwrap.dedent(line) for line in lines]:
            self.blocks.append({"title": title, "lines": listed})

    def _models(self) -> list[str]:
        contents = contents_of(self.network)
        specs = [contents.context.fluid, *(item.fluid for item in contents.nodes.values())]
        laws = {getattr(item.spec, "friction", None) for item in contents.edges.values()} - {None}
        found = {f"{spec.model_name}: {(spec.__doc__ or '').splitlines()[0]}" for spec in specs if spec}
        return [
            *sorted(found),
            *sorted({f"friction: {law if isinstance(law, str) else 'a given factor'}" for law in laws}),
        ]

    def html(self) -> str:
        document, anchors = contents_of(self.network).document, self.anchors("nodes", "edges")
        findings = sorted(
            self.findings, key=lambda one: (one.severity != "error", one.code != "limit", one.severity == "info")
        )
        inputs = dump_yaml(document)
        html: str = _template().render(
            page=self,
            description=document.get("description"),
            findings=[(one, anchors.get(one.element or "")) for one in findings[:_MOST_FINDINGS]],
            more_findings=max(len(findings) - _MOST_FINDINGS, 0),
            inputs=inputs
            if len(inputs) <= _MOST_INPUT
            else f"{inputs[:_MOST_INPUT]}\n... cut here; `netsim convert` writes it whole",
            models=self._models(),
            versions=", ".join(f"{name} {version(name)}" for name in ("netsim", "CoolProp")),
        )
        return html

    def save(self, path: Path) -> None:
        write_file(path, self.html().encode())
