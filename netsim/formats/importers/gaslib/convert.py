"""GasLib networks: a `.net` file, with a scenario in a `.scn` file and the stations in a `.cs` file."""

from pathlib import Path

import numpy as np

from netsim.formats.importers.draft import Draft, finite, quantity
from netsim.formats.importers.gaslib.files import instance_of
from netsim.formats.importers.gaslib.nomination import PressureBounds, apply_nomination
from netsim.formats.importers.gaslib.operation import choose_operation
from netsim.formats.importers.gaslib.stations import station_efficiencies
from netsim.formats.importers.gaslib.values import child_value, reading
from netsim.formats.importers.gaslib.xml_tree import Tag, read_xml
from netsim.network.document import Document

# The components of which a source's gas is made, with their molar mass in kg/mol and critical temperature in K.
_COMPONENTS = {"methane": (0.016043, 190.56), "ethane": (0.030069, 305.32), "nitrogen": (0.028013, 126.19)}
_USUAL_EFFICIENCY = 0.8  # of a station for which the files give none


def read_gaslib(path: Path, scenario: str | None = None) -> Draft:
    """Convert the instance to which a file belongs. `instance_of` says what `scenario` may be. Raises InputError."""
    instance = instance_of(path, scenario)
    draft = Draft(instance.network)
    root = read_xml(instance.network)
    nodes = [tag for group in root.find("nodes") for tag in group.children]
    bounds = _add_nodes(draft, nodes)
    _add_connections(draft, [tag for group in root.find("connections") for tag in group.children])
    draft.raise_faults()
    reference = apply_nomination(draft, instance, {tag.id: tag for tag in nodes}, bounds)
    _add_pressure_limits(draft, bounds)
    draft.move_to_defaults("pipe", "roughness", "heat_transfer")
    draft.description += [
        "Assumed: gases of methane, ethane and nitrogen with the sources' molar masses;",
        "normDensity turns flows into mass, by the supplies' mean at the exits;",
        "soil at 10 degC; no coolers and no fuel.",
    ]
    draft.warn("maps, drives, bounds on flows and the fixed losses of stations and control valves are left out")
    choose_operation(draft, reference, {name: allowed.high for name, allowed in bounds.items()})
    return draft


def _add_nodes(draft: Draft, nodes: list[Tag]) -> dict[str, PressureBounds]:
    """Add the nodes, as yet without types or flows, and return the bounds on their pressures."""
    if not any(tag.name == "source" for tag in nodes):
        draft.refuse("expected a GasLib network, with sources among its nodes", 1)
    bounds = {}
    for tag in nodes:
        with reading(draft, tag):
            draft.add("nodes", tag.id, _node_fields(tag), tag.line)
            low, high = child_value(tag, "pressureMin", 0.0), child_value(tag, "pressureMax", np.inf)
            bounds[tag.id] = PressureBounds(low, high)
    return bounds


def _add_connections(draft: Draft, connections: list[Tag]) -> None:
    efficiencies = station_efficiencies(draft)
    for tag in connections:
        with reading(draft, tag):
            ends = {key: tag.attributes.get(key, "") for key in ("from", "to")}
            for node in ends.values():
                if node not in draft.nodes and not draft.faults:  # After a fault, the node may only have been refused.
                    raise ValueError(f"there is no node '{node}'")
            fields = _connection_fields(tag, efficiencies.get(tag.id, _USUAL_EFFICIENCY))
            draft.add("edges", tag.id, {"type": fields["type"]} | ends | fields, tag.line)


def _add_pressure_limits(draft: Draft, bounds: dict[str, PressureBounds]) -> None:
    for name, allowed in bounds.items():
        sides = {"min": allowed.low, "max": allowed.high}
        limits = {side: quantity(pressure / 1e5, "bar") for side, pressure in sides.items() if 0 < pressure < np.inf}
        if limits:
            draft.nodes[name]["limits"] = {"pressure": limits}


def _node_fields(tag: Tag) -> Document:
    if tag.name not in ("source", "sink", "innode"):
        raise ValueError(f"the node type {tag.name} is not supported")
    fields: Document = {}
    if tag.name == "source":
        if child_value(tag, "normDensity") <= 0:
            raise ValueError("expected a normDensity above zero")
        fields |= {
            "temperature": quantity(child_value(tag, "gasTemperature") - 273.15, "degC"),
            "composition": _composition(tag),
        }
    fields["elevation"] = quantity(child_value(tag, "height", 0.0), "m")
    return fields | {"position": [quantity(finite(tag.attributes.get(key, 0))) for key in "xy"]}


def _composition(source: Tag) -> dict[str, str]:
    """Return the mole percentages that give a source's molar mass and, if possible, its pseudo-critical temperature.

    The files give no analysis. Both properties are taken as means of the components' own, weighted by mole fraction.
    """
    molar_masses, critical_temperatures = np.array(list(_COMPONENTS.values())).T
    methane_mass, ethane_mass, nitrogen_mass = molar_masses
    molar_mass = child_value(source, "molarMass")
    if not methane_mass <= molar_mass < 0.026:
        raise ValueError("expected the molar mass of a natural gas, from 16.05 to 26 kg/kmol")
    _, ethane, _ = np.linalg.solve(
        np.vstack([molar_masses, critical_temperatures, np.ones(3)]),
        [molar_mass, child_value(source, "pseudocriticalTemperature"), 1],
    )
    # Where a fraction would be negative, only the molar mass is met.
    excess_mass = molar_mass - methane_mass
    ethane = float(np.clip(ethane, 0, excess_mass / (ethane_mass - methane_mass)))
    nitrogen = max((excess_mass - ethane * (ethane_mass - methane_mass)) / (nitrogen_mass - methane_mass), 0.0)
    fractions = {"methane": 1 - ethane - nitrogen, "ethane": ethane, "nitrogen": nitrogen}
    return {name: f"{100 * fraction:.3f}" for name, fraction in fractions.items()}


def _connection_fields(tag: Tag, efficiency: float) -> Document:
    """Stations and control valves start bypassed. `choose_operation` puts those to work that are needed."""
    if tag.name == "pipe":
        return {
            "type": "pipe",
            "length": quantity(child_value(tag, "length") / 1e3, "km"),
            **{key: quantity(1e3 * child_value(tag, key), "mm") for key in ("diameter", "roughness")},
            "heat_transfer": quantity(child_value(tag, "heatTransferCoefficient", 0.0), "W/m2/K"),
        }
    if tag.name == "resistor" and next(tag.find("pressureLoss"), None):
        return {"type": "restriction", "curve": [["0 kg/s", quantity(child_value(tag, "pressureLoss") / 1e5, "bar")]]}
    if tag.name == "resistor":
        return {
            "type": "valve",
            "minor_loss": quantity(child_value(tag, "dragFactor")),
            "diameter": quantity(1e3 * child_value(tag, "diameter"), "mm"),
        }
    if tag.name == "compressorStation":
        return {
            "type": "compressor",
            "pressure_ratio": "1",
            "isentropic_efficiency": f"{efficiency:.3f}",
            "status": "bypassed",
        }
    if tag.name == "controlValve":
        return {
            "type": "regulator",
            "outlet_pressure": quantity(child_value(tag, "pressureOutMax", 1e7) / 1e5, "bar"),
            "status": "bypassed",
        }
    if tag.name not in ("shortPipe", "valve"):
        raise ValueError(f"the link type {tag.name} is not supported")
    return {"type": "valve"}
