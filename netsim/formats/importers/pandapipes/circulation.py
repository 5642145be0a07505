"""A mass circulation pump holds its flow in pandapipes, also where the network would push more through it."""

from netsim.errors import InputError, listing
from netsim.formats.importers.draft import Draft
from netsim.formats.library import library_for
from netsim.network.contents import read_contents
from netsim.network.network import Network
from netsim.solver.solve import result_of

_DRIVERS = ("source", "expansion_vessel", "pump", "blower", "compressor")


def throttle_overrun_pumps(draft: Draft) -> None:
    """No pump of ours throttles, so a trial solve finds those that would have to, and they become regulators."""
    pumps = [
        name
        for name, fields in draft.edges.items()
        if fields["type"] == "pump" and "flow" in fields and "status" not in fields
    ]
    drivers = [fields for fields in (*draft.nodes.values(), *draft.edges.values()) if fields.get("type") in _DRIVERS]
    if len(drivers) <= 2:  # one pump and its own vessel
        return
    throttled: list[str] = []
    while pumps and (overrun := _overrun(draft, pumps)):
        for name in overrun:
            draft.edges[name]["type"] = "regulator"
            del draft.edges[name]["efficiency"]
        pumps, throttled = [name for name in pumps if name not in overrun], throttled + overrun
    if throttled:
        draft.warnings.append(
            f"the network pushes more than their set flow through these pumps, so each holds it as a regulator: "
            f"{listing(throttled)}"
        )


def _overrun(draft: Draft, pumps: list[str]) -> list[str]:
    document = draft.document()
    try:
        result = result_of(Network(read_contents(document, library_for(document, draft.path.parent))))
    except InputError:  # loading it tells of that, with the line
        return []
    missed = {finding.element for finding in result.findings if finding.code == "set_point_missed"}
    return [name for name in pumps if name in missed]
