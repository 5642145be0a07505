"""Assembling a report. Everything that goes into the template is escaped there, except the SVG that we draw."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from netsim.errors import Finding
from netsim.files import write_file
from netsim.formats.yaml_text import dump_yaml
from netsim.network.network import Network, contents_of
from netsim.reporting.diagram.colors import COLORINGS
from netsim.reporting.diagram.drawing import drawing_of
from netsim.reporting.plots.axes import svg_of
from netsim.reporting.text.plain_table import Column
from netsim.solver.result import Result

_MOST_ROWS = 6000
_MOST_FINDINGS = 200
_MOST_INPUT_CHARACTERS = 200_000


@cache
def _template() -> Any:
    from jinja2 import Environment

    text = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    return Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(text)


def _template_table(columns: Sequence[Column], anchors: dict[str, str]) -> dict[str, Any]:
    """Return a table as the template takes it. Columns with nothing to show are left out.

    A row links to the diagram if `anchors` has the name in its first cell.
    """
    heads = []
    texts_by_column = []
    for whole_column in columns:
        column = replace(whole_column, cells=whole_column.cells[:_MOST_ROWS])
        texts = column.texts()
        if any(text != "-" for text in texts):
            title = column.title if column.literal else column.title.replace("_", " ")
            heads.append({"title": title, "unit": column.unit, "is_text": column.is_text})
            texts_by_column.append(texts)
    rows = [(cells, anchors.get(cells[0])) for cells in zip(*texts_by_column, strict=True)]
    return {"heads": heads, "rows": rows, "more": max(len(columns[0].cells) - _MOST_ROWS, 0)}


def _urgency(finding: Finding) -> tuple[bool, bool, bool]:
    """Return a key that sorts errors first, then broken limits, then other warnings, and information last."""
    return finding.severity != "error", finding.code != "limit", finding.severity == "info"


@dataclass
class Page:
    """A report that is being put together. The `add_` methods append its blocks, and skip those that are empty."""

    network: Network
    kind: str  # what it reports, such as "Steady state"
    verdict: str
    rating: str  # "good", "doubtful" or "bad", which sets the color of the verdict
    totals: list[tuple[str, str]] = field(default_factory=list)  # the name and the text of each headline figure
    findings: list[Finding] = field(default_factory=list)
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def add_diagram(self, subject: Network | Result, units: str, title: str = "Flow diagram") -> None:
        """Add the flow diagram. Every page needs exactly one, because the template's script looks for it."""
        svg = drawing_of(subject, units).svg("pressure", is_interactive=True)
        colorings = COLORINGS if isinstance(subject, Result) else ()
        self.blocks.append({"title": title, "diagram": svg, "colorings": colorings})

    def add_plot(self, title: str, figure: Any) -> None:
        """Add a matplotlib figure, which may be None."""
        if figure:
            self.blocks.append({"title": title, "plot": svg_of(figure)})

    def add_table(self, title: str, columns: Sequence[Column], *sections: str) -> None:
        """Add a table. Its rows link to the diagram if they start with the names of elements in the `sections`."""
        if columns and len(columns[0].cells):
            self.blocks.append({"title": title, "table": _template_table(columns, self._anchors(*sections))})

    def add_text(self, title: str, lines: Iterable[str]) -> None:
        """Add lines as a list, without the indent that they have in the terminal."""
        if list_items := [textwrap.dedent(line) for line in lines]:
            self.blocks.append({"title": title, "lines": list_items})

    def _anchors(self, *sections: str) -> dict[str, str]:
        """Return the id that each element of the sections has in the diagram, by its name."""
        anchors: dict[str, str] = {}
        for section, items in contents_of(self.network).elements.items():
            if section in sections:
                anchors |= {name: f"{section}-{index}" for index, name in enumerate(items)}
        return anchors

    def _model_lines(self) -> list[str]:
        """Return a line for each fluid model and each friction law that the network uses."""
        contents = contents_of(self.network)
        fluids = [contents.context.fluid, *(item.fluid for item in contents.nodes.values())]
        fluid_lines = {f"{fluid.model_name}: {(fluid.__doc__ or '').splitlines()[0]}" for fluid in fluids if fluid}
        laws = {getattr(item.spec, "friction", None) for item in contents.edges.values()} - {None}
        friction_lines = {f"friction: {law if isinstance(law, str) else 'a given factor'}" for law in laws}
        return [*sorted(fluid_lines), *sorted(friction_lines)]

    def html(self) -> str:
        """Return the whole report."""
        document = contents_of(self.network).document
        anchors = self._anchors("nodes", "edges")
        findings = sorted(self.findings, key=_urgency)
        inputs = dump_yaml(document)
        if len(inputs) > _MOST_INPUT_CHARACTERS:
            inputs = f"{inputs[:_MOST_INPUT_CHARACTERS]}\n... cut here; `netsim convert` writes it whole"
        html: str = _template().render(
            page=self,
            description=document.get("description"),
            findings=[(finding, anchors.get(finding.element or "")) for finding in findings[:_MOST_FINDINGS]],
            more_findings=max(len(findings) - _MOST_FINDINGS, 0),
            inputs=inputs,
            models=self._model_lines(),
            versions=", ".join(f"{name} {version(name)}" for name in ("netsim", "CoolProp")),
        )
        return html

    def save(self, path: Path) -> None:
        """Write the report to a file."""
        write_file(path, self.html().encode())
