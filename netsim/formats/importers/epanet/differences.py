"""Warnings of the differences from EPANET that only a solution shows. The network is solved at time zero for them."""

import math

import numpy as np

from netsim.formats.importers.epanet.links import UNLIMITED_FLOW
from netsim.formats.importers.epanet.text import FOOT, InputFile
from netsim.network.conditions import Unserved
from netsim.network.results import ResultKey
from netsim.units import kinds
from netsim.units.constants import ATMOSPHERE, GRAVITY

_GRAVITY_GAP = 32.2 * FOOT / GRAVITY - 1  # by which EPANET's g is larger
_NOTICEABLE = 0.01  # m of head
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


def warn_of_differences(text: InputFile, link_kinds: dict[str, str]) -> None:
    """`link_kinds` has EPANET's type of each link."""
    draft = text.draft
    valves = {name: kind for name, kind in link_kinds.items() if kind in ("PSV", "FCV", "PBV")}
    emitters = [name for name, fields in draft.nodes.items() if fields.get("type") == "leak"]
    if not (valves or emitters or text.formula == "D-W"):
        return
    contents, moment = draft.solved()

    def pressure(node: str) -> float:
        return moment.value(ResultKey(node, "nodes", node, "pressure", kinds.PRESSURE))

    def is_unserved(node: str) -> bool:
        return moment.judged(Unserved(ResultKey(node, "nodes", node, "injection", kinds.FLOW)), 0.0) >= 0

    for name, kind in valves.items():
        fields, state = draft.edges[name], moment.state_of(name)
        if kind == "PBV" and state == "shut":
            text.note_oddity(name, _SHUT_BREAKER)
        elif kind != "PBV" and state in ("at_set_point", "shut") and is_unserved(fields["to"]):
            text.note_oddity(name, _THROTTLED)
        elif kind == "FCV" and state == "open" and "minor_loss" in fields and fields["flow"] != UNLIMITED_FLOW:
            text.note_oddity(name, _WIDE_OPEN)
    for name in emitters:
        if pressure(name) < ATMOSPHERE - 1.0:
            text.note_oddity(name.removesuffix("/emitter"), _DRAWS_IN)
    if text.formula == "D-W" and moment.has_values:
        weight = 1000 * text.gravity * GRAVITY
        heads = [item.spec.elevation + pressure(name) / weight for name, item in contents.nodes.items()]
        gap = _GRAVITY_GAP * float(np.ptp([head for head in heads if math.isfinite(head)]))
        if gap > _NOTICEABLE:
            draft.warn(
                f"losses by Darcy-Weisbach are {100 * _GRAVITY_GAP:.2f} % larger than EPANET's, which takes g as "
                f"32.2 ft/s2; heads may differ from its by about {gap:.2f} m"
            )
