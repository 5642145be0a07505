"""GasLib networks: a `.net` file, with a scenario in a `.scn` file and the stations in a `.cs` file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from netsim.errors import listing
from netsim.formats.importers.draft import Draft, finite, quantity
from netsim.formats.importers.gaslib.files import Instance, beside, instance_of
from netsim.formats.importers.gaslib.operation import choose_operation
from netsim.formats.importers.gaslib.xml_tree import Tag, read_xml
from netsim.network.document import Document

# A factor and an offset, to SI. Volume flows are normal ones.
_LENGTHS = {"m": (1.0, 0.0), "meter": (1.0, 0.0), "mm": (1e-3, 0.0), "cm": (1e-2, 0.0), "km": (1e3, 0.0)}
_PRESSURES = {"bar": (1e5, 0.0), "barg": (1e5, 101325.0)}
_TEMPERATURES = {"K": (1.0, 0.0), "Celsius": (1.0, 273.15)}
_UNITS = {
    **dict.fromkeys(("length", "diameter", "roughness"), _LENGTHS),
    **dict.fromkeys(("pressure", "pressureMin", "pressureMax", "pressureOutMax"), _PRESSURES),
    **dict.fromkeys(("gasTemperature", "pseudocriticalTemperature"), _TEMPERATURES),
    "height": _LENGTHS | {"": (1.0, 0.0)},
    "pressureLoss": {"bar": (1e5, 0.0)},
    "molarMass": {"kg_per_kmol": (1e-3, 0.0)},
    "normDensity": dict.fromkeys(("kg_per_m_cube", ""), (1.0, 0.0)),
    "heatTransferCoefficient": dict.fromkeys(("W_per_m_square_per_K", ""), (1.0, 0.0)),
    "dragFactor": {"": (1.0, 0.0)},
    "flow": {"m_cube_per_s": (1.0, 0.0), "m_cube_per_hour": (1 / 3600, 0.0), "1000m_cube_per_hour": (1 / 3.6, 0.0)},
}
# Molar mass in kg/mol, and critical temperature in K.
_STAND_INS = {"methane": (0.016043, 190.56), "ethane": (0.030069, 305.32), "nitrogen": (0.028013, 126.19)}
_INWARD = {"source": 1, "entry": 1, "sink": -1, "exit": -1}  # the sign of a flow, by the type of its node
_USUAL_EFFICIENCY = 0.8
_ROUNDING = 1e-5  # of a nomination's sum


def _value(tag: Tag) -> float:
    units = _UNITS[tag.name]
    if (unit := tag.attributes.get("unit", "")) not in units:
        raise ValueError(f"{tag.name}: expected {' or '.join(filter(None, units)) or 'none'} as its unit, got '{unit}'")
    return finite(tag.attributes.get("value")) * units[unit][0] + units[unit][1]


def _of(tag: Tag, name: str, default: float | None = None) -> float:
    found = next(tag.find(name), None)
    if found is None and default is None:
        raise ValueError(f"missing: expected {name}")
    return default or 0.0 if found is None else _value(found)


def _composition(source: Tag) -> dict[str, str]:
    """The files give no analysis. This has their molar mass and, if it can, their pseudo-critical temperature."""
    (light, _), (heavy, _), (inert, _) = properties = np.array(list(_STAND_INS.values()))
    molar_mass = _of(source, "molarMass")
    if not light <= molar_mass < 0.026:
        raise ValueError("expected the molar mass of a natural gas, from 16.05 to 26 kg/kmol")
    shares = np.linalg.solve(
        np.vstack([properties.T, np.ones(3)]), [molar_mass, _of(source, "pseudocriticalTemperature"), 1]
    )
    ethane = float(np.clip(shares[1], 0, (molar_mass - light) / (heavy - light)))
    nitrogen = max((molar_mass - light - ethane * (heavy - light)) / (inert - light), 0.0)
    return {
        name: f"{100 * share:.3f}"
        for name, share in zip(_STAND_INS, (1 - ethane - nitrogen, ethane, nitrogen), strict=True)
    }


def read_gaslib(path: Path, scenario: str | None = None) -> Draft:
    instance = instance_of(path, scenario)
    draft = Draft(instance.network)
    _Reader(draft, instance).read()
    return draft


class _Reader:
    def __init__(self, draft: Draft, instance: Instance) -> None:
        self._draft, self._instance, self._net = draft, instance, read_xml(draft.path)
        self._bounds: dict[str, list[float]] = {}  # of each node's pressure

    @contextmanager
    def _reading(self, tag: Tag, file: Path | None = None) -> Iterator[str]:
        try:
            yield tag.attributes.get("id", "")
        except ValueError as error:
            self._draft.refuse(f"{tag.attributes.get('id', tag.name)}: {error}", tag.line, file)

    def read(self) -> None:
        draft = self._draft
        nodes = [tag for group in self._net.find("nodes") for tag in group.children]
        if not any(tag.name == "source" for tag in nodes):
            draft.refuse("expected a GasLib network, with sources among its nodes", 1)
        for tag in nodes:
            with self._reading(tag) as name:
                draft.add("nodes", name, self._node(tag), tag.line)
                self._bounds[name] = [_of(tag, "pressureMin", 0.0), _of(tag, "pressureMax", np.inf)]
        efficiencies = self._efficiencies()
        for tag in (tag for group in self._net.find("connections") for tag in group.children):
            with self._reading(tag) as name:
                ends = {key: tag.attributes.get(key, "") for key in ("from", "to")}
                for node in (node for node in ends.values() if node not in draft.nodes and not draft.faults):
                    raise ValueError(f"there is no node '{node}'")
                fields = self._link(tag, efficiencies.get(name, _USUAL_EFFICIENCY))
                draft.add("edges", name, {"type": fields["type"]} | ends | fields, tag.line)
        draft.check()
        reference = self._nominate({tag.attributes.get("id", ""): tag for tag in nodes})
        for name, (low, high) in self._bounds.items():
            bounds = {
                side: quantity(bar / 1e5, "bar") for side, bar in (("min", low), ("max", high)) if 0 < bar < np.inf
            }
            draft.nodes[name] |= {"limits": {"pressure": bounds}} if bounds else {}
        draft.share_defaults("pipe", "roughness", "heat_transfer")
        draft.notes += [
            "Assumed: gases of methane, ethane and nitrogen with the sources' molar masses;",
            "normDensity turns flows into mass, by the supplies' mean at the exits;",
            "soil at 10 degC; no coolers and no fuel.",
        ]
        draft.warnings.append(
            "maps, drives, bounds on flows and the fixed losses of stations and control valves are left out"
        )
        choose_operation(draft, reference, self._bounds)

    def _node(self, tag: Tag) -> Document:
        if tag.name not in ("source", "sink", "innode"):
            raise ValueError(f"the node type {tag.name} is not supported")
        fields: Document = {}
        if tag.name == "source":
            if _of(tag, "normDensity") <= 0:
                raise ValueError("expected a normDensity above zero")
            fields |= {
                "temperature": quantity(_of(tag, "gasTemperature") - 273.15, "degC"),
                "composition": _composition(tag),
            }
        fields["elevation"] = quantity(_of(tag, "height", 0.0), "m")
        return fields | {"position": [quantity(finite(tag.attributes.get(key, 0))) for key in "xy"]}

    def _link(self, tag: Tag, efficiency: float) -> Document:
        if tag.name == "pipe":
            return {
                "type": "pipe",
                "length": quantity(_of(tag, "length") / 1e3, "km"),
                **{key: quantity(1e3 * _of(tag, key), "mm") for key in ("diameter", "roughness")},
                "heat_transfer": quantity(_of(tag, "heatTransferCoefficient", 0.0), "W/m2/K"),
            }
        if tag.name == "resistor" and next(tag.find("pressureLoss"), None):
            return {"type": "restriction", "curve": [["0 kg/s", quantity(_of(tag, "pressureLoss") / 1e5, "bar")]]}
        if tag.name == "resistor":
            return {
                "type": "valve",
                "minor_loss": quantity(_of(tag, "dragFactor")),
                "diameter": quantity(1e3 * _of(tag, "diameter"), "mm"),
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
                "outlet_pressure": quantity(_of(tag, "pressureOutMax", 1e7) / 1e5, "bar"),
                "status": "bypassed",
            }
        if tag.name not in ("shortPipe", "valve"):
            raise ValueError(f"the link type {tag.name} is not supported")
        return {"type": "valve"}

    def _efficiencies(self) -> dict[str, float]:
        """Each station gets the best efficiency between the surge and choke lines of its machines' middle speed."""
        path, found = beside(self._draft.path, ".cs"), {}
        if not path:
            return {}
        self._draft.inputs.append(path)
        for station in read_xml(path).find("compressorStation"):
            with self._reading(station, path) as name:
                best = [_best_efficiency(machine) for machine in station.find("turboCompressor")]
                if usable := [one for one in best if 0.3 < one < 0.95]:
                    found[name] = float(np.mean(usable))
        return found

    def _scenario(self) -> Tag | None:
        draft, (_, path, wanted) = self._draft, self._instance
        draft.inputs.append(path)
        scenarios = list(read_xml(path).find("scenario"))
        ids = [tag.attributes.get("id", "") for tag in scenarios]
        if len(ids) > 1 and not wanted:
            draft.warnings.append(f"of its scenarios, {listing(ids[1:])} are left out; --scenario names one")
        draft.notes.append(f"The flows are those of {f'{wanted} in ' if wanted else ''}{path.name}.")
        return scenarios[ids.index(wanted) if wanted else 0] if scenarios else None

    def _injections(self, tags: dict[str, Tag]) -> dict[str, float]:
        """Return the normal volume that enters at each node of the scenario, and narrow the bounds to its own."""
        scenario, injections = self._scenario(), dict[str, float]()
        for tag in scenario.find("node") if scenario else ():
            with self._reading(tag, self._instance.scenario) as name:
                flows = [_value(flow) for flow in tag.find("flow")]
                if name not in tags or tags[name].name not in _INWARD:
                    raise ValueError(f"expected a source or a sink of {self._draft.path.name}")
                if not flows or max(flows) - min(flows) > 1e-9:
                    raise ValueError("expected one fixed flow")
                if name in injections:
                    raise ValueError("the scenario gives this node twice")
                injections[name] = flows[0] * _INWARD.get(tag.attributes.get("type", ""), _INWARD[tags[name].name])
                bounds = self._bounds[name]
                for pressure in tag.find("pressure"):
                    side = pressure.attributes.get("bound")
                    bounds[0] = bounds[0] if side == "upper" else max(bounds[0], _value(pressure))
                    bounds[1] = bounds[1] if side == "lower" else min(bounds[1], _value(pressure))
        self._draft.check()
        return injections

    def _nominate(self, tags: dict[str, Tag]) -> str:
        """Give the nodes their flows, and return the one that supplies most."""
        draft, volumes = self._draft, self._injections(tags)
        if not any(volume > 0 for volume in volumes.values()):
            draft.refuse("expected a scenario in which some node supplies gas", 1, self._instance.scenario)
            draft.check()
        # Only sources say what their gas is. Any other node passes their mean, and supplies that of the greatest.
        densities = {name: _of(tag, "normDensity") for name, tag in tags.items() if tag.name == "source"}
        weights = {name: volumes[name] for name in densities if volumes.get(name, 0.0) > 0}
        weights = weights or dict.fromkeys(densities, 1.0)
        mean = sum(weight * densities[name] for name, weight in weights.items()) / sum(weights.values())
        greatest = draft.nodes[max(weights, key=lambda name: weights[name] * densities[name])]
        usual = {key: greatest[key] for key in ("temperature", "composition")}
        draft.sections["fluid"] |= {"model": "natural_gas", "composition": usual["composition"]}
        masses = {
            name: volume * (densities.get(name, mean) if volume > 0 else mean) for name, volume in volumes.items()
        }
        reference = max((name for name in tags if name in masses), key=masses.__getitem__)
        self._tell_of_nomination(tags, volumes, reference)
        for name in (name for name, tag in tags.items() if tag.name in _INWARD):
            flow, fields = masses.get(name, 0.0), draft.nodes[name]
            is_supply = flow > 0 or (not flow and name in densities)
            gas = {key: fields.get(key, value) for key, value in usual.items()} if is_supply else {}
            if not flow or gas.get("composition") == usual["composition"]:
                gas.pop("composition", None)
            role = {"type": "source" if is_supply else "consumer", "flow": quantity(abs(flow), "kg/s")}
            draft.nodes[name] = role | gas | {key: fields[key] for key in ("elevation", "position")}
        return reference

    def _tell_of_nomination(self, tags: dict[str, Tag], volumes: dict[str, float], reference: str) -> None:
        warn = self._draft.warnings.append
        if missing := [name for name, tag in tags.items() if tag.name in _INWARD and name not in volumes]:
            warn(f"the scenario gives no flow for {listing(missing)}, which is taken as none")
        turned = [name for name, volume in volumes.items() if volume * _INWARD[tags[name].name] < 0]
        if feeding := [name for name in turned if volumes[name] > 0]:
            warn(f"gas enters at the exits {listing(feeding)}, and is taken to be like that of the greatest source")
        if drawing := [name for name in turned if volumes[name] < 0]:
            warn(f"gas leaves at the entries {listing(drawing)}, which become consumers")
        supplied = sum(volume for volume in volumes.values() if volume > 0)
        taken = supplied - sum(volumes.values())
        if abs(supplied - taken) > _ROUNDING * supplied:
            warn(
                f"the scenario does not balance: {3600 * supplied:.0f} m3/h enter and {3600 * taken:.0f} m3/h leave; "
                f"{reference}, which holds the pressure, makes up the difference"
            )


def _best_efficiency(machine: Tag) -> float:
    def coefficients(name: str, count: int) -> list[float]:
        return [
            finite(tag.attributes.get("value")) for at in range(count) for tag in machine.find(f"{name}_coeff_{at + 1}")
        ]

    speed = np.mean(
        [finite(tag.attributes.get("value")) for key in ("speedMin", "speedMax") for tag in machine.find(key)]
    )
    flows, polynomial = np.geomspace(0.01, 50, 500), np.polynomial.polynomial
    head, efficiency = (
        polynomial.polyval2d(flows, np.full_like(flows, speed), np.reshape(coefficients(name, 9), (3, 3)))
        for name in ("n_isoline", "eta_ad_isoline")
    )
    surge, choke = (polynomial.polyval(flows, coefficients(name, 3)) for name in ("surgeline", "chokeline"))
    return float(efficiency[(head <= surge) & (head >= choke)].max(initial=0.0))
