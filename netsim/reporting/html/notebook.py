"""What a notebook shows of a network or a result."""

from html import escape

from netsim.network.network import Network, contents_of
from netsim.reporting.diagram.diagram import diagram
from netsim.reporting.text.run import totals_of, verdict_of
from netsim.solver.result import Result, view_of

_MOST_DRAWN, _MOST_FINDINGS = 10_000, 10


def _drawn(subject: Network | Result, network: Network) -> str:
    return str(diagram(subject)) if len(contents_of(network).edges) <= _MOST_DRAWN else ""


def _network_html(network: Network) -> str:
    return f"<p>{escape(repr(network)[1:-1])}</p>{_drawn(network, network)}"


def _result_html(result: Result) -> str:
    view = view_of(result)
    totals = totals_of(view, view.display()) if result.totals["power"] is not None else []
    lines = [*(f"{name}: {text}" for name, text in totals), *map(str, result.findings[:_MOST_FINDINGS])]
    heading = escape(f"{result.network.name or 'Network'}: {verdict_of(result, result.findings)}")
    listed = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return f"<p><b>{heading}</b></p><ul>{listed}</ul>{_drawn(result, result.network)}"


def show_in_notebooks() -> None:
    """Add the method that notebooks look for. It is added from here, since those classes lie below the reporting."""
    for shown_class, method in ((Network, _network_html), (Result, _result_html)):
        setattr(shown_class, "_repr_html_", method)  # noqa: B010
