"""Warnings of the differences from EPANET that only a solution shows. The network is solved at time zero for them."""

import math

import numpy as np

from netsim.formats.importers.epanet.input_file import InputFile
from netsim.formats.importers.epanet.links import UNLIMITED_FLOW
from netsim.formats.importers.epanet.units import FOOT
from netsim.network.conditions import Unserved
from netsim.network.results import ResultKey
from netsim.units import kinds
from netsim.units.constants import ATMOSPHERE, GRAVITY

_GRAVITY_EXCESS = 32.2 * FOOT / GRAVITY - 1  # the fraction by which EPANET's g is larger than ours
_NOTICEABLE_HEAD = 0.01  # m
_THROTTLED = (
    "it throttles, so the demand behind it is not met; EPANET gives up such a valve's setting and meets the demand, "
    "so the results differ"
)
_SHUT_BREAKER = "it is shut, whereas EPANET keeps up its loss of head by driving water backwards, so the results differ"
_WIDE_OPEN = (
    "its minor loss keeps it from passing its set flow; EPANET leaves that loss out while the valve is active, "
    "so it may pass more there"
)
_DRAWS_IN = "its pressure is below the ambient, where EPANET's emitter draws water in and netsim's does not"


def warn_of_differences(inp: InputFile, link_types: dict[str, str]) -> None:
    """Solve the draft, if it has anything that may differ, and warn. `link_types` has EPANET's type of each link."""
    draft = inp.draft
    valves = {name: link_type for name, link_type in link_types.items() if link_type in ("PSV", "FCV", "PBV")}
    emitters = [name for name, fields in draft.nodes.items() if fields.get("type") == "leak"]
    if not (valves or emitters or inp.headloss_formula == "D-W"):
        return
    contents, snapshot = draft.solve()

    def pressure(node: str) -> float:
        return snapshot.value(ResultKey(node, "nodes", node, "pressure", kinds.PRESSURE))

    def is_unserved(node: str) -> bool:
        return snapshot.condition_margin(Unserved(ResultKey(node, "nodes", node, "injection", kinds.FLOW)), 0.0) >= 0

    for name, link_type in valves.items():
        fields = draft.edges[name]
        state = snapshot.state_of(name)
        if link_type == "PBV" and state == "shut":
            inp.warn_about(name, _SHUT_BREAKER)
        elif link_type != "PBV" and state in ("at_set_point", "shut") and is_unserved(fields["to"]):
            inp.warn_about(name, _THROTTLED)
        elif link_type == "FCV" and state == "open" and "minor_loss" in fields and fields["flow"] != UNLIMITED_FLOW:
            inp.warn_about(name, _WIDE_OPEN)
    for name in emitters:
        if pressure(name) < ATMOSPHERE - 1.0:
            inp.warn_about(name.removesuffix("/emitter"), _DRAWS_IN)
    if inp.headloss_formula == "D-W" and snapshot.has_values:
        specific_weight = 1000 * inp.units.specific_gravity * GRAVITY
        heads = [item.spec.elevation + pressure(name) / specific_weight for name, item in contents.nodes.items()]
        gap = _GRAVITY_EXCESS * float(np.ptp([head for head in heads if math.isfinite(head)]))
        if gap > _NOTICEABLE_HEAD:
            draft.warn(
                f"losses by Darcy-Weisbach are {100 * _GRAVITY_EXCESS:.2f} % larger than EPANET's, which takes g as "
                f"32.2 ft/s2; heads may differ from its by about {gap:.2f} m"
            )
