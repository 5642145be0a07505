"""What a notebook shows of a network or a result."""

from html import escape

from netsim.network.network import Network, contents_of
from netsim.reporting.diagram.diagram import diagram
from netsim.reporting.text.run import has_values, totals_of, verdict_of
from netsim.solver.result import Result, view_of

_MOST_EDGES_DRAWN = 10_000
_MOST_FINDINGS = 10


def _diagram_svg(subject: Network | Result) -> str:
    """Return the flow diagram, or nothing if the network is too large to draw."""
    network = subject.network if isinstance(subject, Result) else subject
    return str(diagram(subject)) if len(contents_of(network).edges) <= _MOST_EDGES_DRAWN else ""


def _network_html(network: Network) -> str:
    summary = repr(network)[1:-1]  # without its angle brackets
    return f"<p>{escape(summary)}</p>{_diagram_svg(network)}"


def _result_html(result: Result) -> str:
    view = view_of(result)
    totals = totals_of(view, view.display()) if has_values(result) else []
    lines = [f"{name}: {text}" for name, text in totals]
    lines += [str(finding) for finding in result.findings[:_MOST_FINDINGS]]
    heading = escape(f"{result.network.name or 'Network'}: {verdict_of(result, result.findings)}")
    list_items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return f"<p><b>{heading}</b></p><ul>{list_items}</ul>{_diagram_svg(result)}"


def show_in_notebooks() -> None:
    """Give `Network` and `Result` the method that notebooks look for. Their own packages may not import this one."""
    for shown_class, method in ((Network, _network_html), (Result, _result_html)):
        setattr(shown_class, "_repr_html_", method)  # noqa: B010
