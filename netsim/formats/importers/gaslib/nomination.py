"""A GasLib scenario, or nomination: the flow at each entry and exit, and tighter bounds on their pressures."""

from dataclasses import dataclass

from netsim.errors import listing
from netsim.formats.importers.draft import Draft, quantity
from netsim.formats.importers.gaslib.files import Instance
from netsim.formats.importers.gaslib.values import child_value, reading, si_value
from netsim.formats.importers.gaslib.xml_tree import Tag, read_xml

_INWARD_SIGNS = {"source": 1, "entry": 1, "sink": -1, "exit": -1}  # 1 where a positive flow enters, by the node's type
_BALANCE_TOLERANCE = 1e-5  # of the total supply; a smaller imbalance is rounding


@dataclass
class PressureBounds:
    """The range that is allowed for a node's pressure, in Pa. It is 0 or infinite where there is no bound."""

    low: float
    high: float


def apply_nomination(draft: Draft, instance: Instance, nodes: dict[str, Tag], bounds: dict[str, PressureBounds]) -> str:
    """Make sources and consumers of the draft's entries and exits, set its fluid, and narrow `bounds`.

    Return the reference node, which supplies most and is to hold the pressure. Raises InputError.
    """
    volumes = _read_injections(draft, instance, nodes, bounds)
    if not any(volume > 0 for volume in volumes.values()):
        draft.refuse("expected a scenario in which some node supplies gas", 1, instance.scenario)
        draft.raise_faults()
    # Only sources say what their gas is. At any other node the gas has their mean density, and what enters there has
    # the composition and the temperature of the greatest source.
    densities = {name: child_value(tag, "normDensity") for name, tag in nodes.items() if tag.name == "source"}
    supplies = {name: volumes[name] for name in densities if volumes.get(name, 0.0) > 0}
    weights = supplies or dict.fromkeys(densities, 1.0)
    mean_density = sum(weight * densities[name] for name, weight in weights.items()) / sum(weights.values())
    greatest_source = draft.nodes[max(weights, key=lambda name: weights[name] * densities[name])]
    draft.sections["fluid"] |= {"model": "natural_gas", "composition": greatest_source["composition"]}
    mass_flows = {
        name: volume * (densities.get(name, mean_density) if volume > 0 else mean_density)
        for name, volume in volumes.items()
    }
    reference = max((name for name in nodes if name in mass_flows), key=lambda name: mass_flows[name])
    _warn_of_nomination(draft, nodes, volumes, reference)
    for name, tag in nodes.items():
        if tag.name not in _INWARD_SIGNS:
            continue
        flow = mass_flows.get(name, 0.0)
        written = draft.nodes[name]
        is_supply = flow > 0 or (not flow and tag.name == "source")
        fields = {"type": "source" if is_supply else "consumer", "flow": quantity(abs(flow), "kg/s")}
        if is_supply:
            gas = greatest_source | written
            fields["temperature"] = gas["temperature"]
            if flow and gas["composition"] != greatest_source["composition"]:
                fields["composition"] = gas["composition"]
        draft.nodes[name] = fields | {key: written[key] for key in ("elevation", "position")}
    return reference


def _read_scenario(draft: Draft, instance: Instance) -> Tag | None:
    """Return the scenario that was asked for, or else the first in the file."""
    path, scenario_id = instance.scenario, instance.scenario_id
    draft.inputs.append(path)
    scenarios = list(read_xml(path).find("scenario"))
    ids = [tag.id for tag in scenarios]
    if scenario_id:
        draft.description.append(f"The flows are those of {scenario_id} in {path.name}.")
        return scenarios[ids.index(scenario_id)]
    if len(ids) > 1:
        draft.warn(f"of its scenarios, {listing(ids[1:])} are left out; --scenario names one")
    draft.description.append(f"The flows are those of {path.name}.")
    return scenarios[0] if scenarios else None


def _read_injections(
    draft: Draft, instance: Instance, nodes: dict[str, Tag], bounds: dict[str, PressureBounds]
) -> dict[str, float]:
    """Return the normal m³/s that enter at each node of the scenario, and narrow `bounds` to the scenario's own."""
    scenario = _read_scenario(draft, instance)
    injections: dict[str, float] = {}
    for tag in scenario.find("node") if scenario else ():
        with reading(draft, tag, instance.scenario):
            name = tag.id
            flows = [si_value(flow) for flow in tag.find("flow")]
            if name not in nodes or nodes[name].name not in _INWARD_SIGNS:
                raise ValueError(f"expected a source or a sink of {draft.path.name}")
            if not flows or max(flows) - min(flows) > 1e-9:
                raise ValueError("expected one fixed flow")
            if name in injections:
                raise ValueError("the scenario gives this node twice")
            sign = _INWARD_SIGNS.get(tag.attributes.get("type", ""), _INWARD_SIGNS[nodes[name].name])
            injections[name] = flows[0] * sign
            for pressure in tag.find("pressure"):
                side = pressure.attributes.get("bound")  # `lower`, `upper` or `both`
                if side != "upper":
                    bounds[name].low = max(bounds[name].low, si_value(pressure))
                if side != "lower":
                    bounds[name].high = min(bounds[name].high, si_value(pressure))
    draft.raise_faults()
    return injections


def _warn_of_nomination(draft: Draft, nodes: dict[str, Tag], volumes: dict[str, float], reference: str) -> None:
    if missing := [name for name, tag in nodes.items() if tag.name in _INWARD_SIGNS and name not in volumes]:
        draft.warn(f"the scenario gives no flow for {listing(missing)}, which is taken as none")
    reversed_nodes = [name for name, volume in volumes.items() if volume * _INWARD_SIGNS[nodes[name].name] < 0]
    if feeding := [name for name in reversed_nodes if volumes[name] > 0]:
        draft.warn(f"gas enters at the exits {listing(feeding)}, and is taken to be like that of the greatest source")
    if drawing := [name for name in reversed_nodes if volumes[name] < 0]:
        draft.warn(f"gas leaves at the entries {listing(drawing)}, which become consumers")
    supplied = sum(volume for volume in volumes.values() if volume > 0)
    taken = supplied - sum(volumes.values())
    if abs(supplied - taken) > _BALANCE_TOLERANCE * supplied:
        draft.warn(
            f"the scenario does not balance: {3600 * supplied:.0f} m3/h enter and {3600 * taken:.0f} m3/h leave; "
            f"{reference}, which holds the pressure, makes up the difference"
        )
