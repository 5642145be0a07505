"""A mass circulation pump holds its flow in pandapipes, also where the network would push more through it."""

from netsim.errors import InputError, listing
from netsim.formats.importers.draft import Draft
from netsim.formats.library import library_for
from netsim.network.contents import read_contents
from netsim.network.network import Network
from netsim.solver.solve import result_of

# The types that can push flow through a pump.
_DRIVING_TYPES = ("source", "expansion_vessel", "pump", "blower", "compressor")


def throttle_overrun_pumps(draft: Draft) -> None:
    """Turn into regulators the pumps that would have to throttle, which ours cannot. Trial solves find them."""
    pumps = [
        name
        for name, fields in draft.edges.items()
        if fields["type"] == "pump" and "flow" in fields and "status" not in fields
    ]
    elements = [*draft.nodes.values(), *draft.edges.values()]
    if sum(fields.get("type") in _DRIVING_TYPES for fields in elements) <= 2:  # One pump and its vessel are alone.
        return
    throttled: list[str] = []
    while pumps and (overrun := _overrun_pumps(draft, pumps)):
        for name in overrun:
            draft.edges[name]["type"] = "regulator"
            del draft.edges[name]["efficiency"]
        pumps = [name for name in pumps if name not in overrun]
        throttled += overrun
    if throttled:
        draft.warn(
            f"the network pushes more than their set flow through these pumps, so each holds it as a regulator: "
            f"{listing(throttled)}"
        )


def _overrun_pumps(draft: Draft, pumps: list[str]) -> list[str]:
    """Solve the draft, and return those of these pumps that miss their set flow."""
    document = draft.document()
    try:
        result = result_of(Network(read_contents(document, library_for(document, draft.path.parent))))
    except InputError:  # `load` reports the fault afterwards, with its line.
        return []
    missed = {finding.element for finding in result.findings if finding.code == "set_point_missed"}
    return [name for name in pumps if name in missed]
