"""pandapipes, and the results of STANET and OpenModelica that its package holds."""

import logging
import warnings
from pathlib import Path

import numpy as np
import pandapipes

import netsim

FILES = Path(pandapipes.__file__).parent / "networks" / "network_files"
CASES = {
    str(path.relative_to(FILES).with_suffix("")): path
    for folder in FILES.glob("[so][tp]*_networks")
    for path in sorted(folder.rglob("*.json"))
}
logging.getLogger("pandapipes").setLevel(logging.CRITICAL)


def law_of(path):
    return "swamee-jain" if "swamee" in str(path) else "nikuradse" if path.stem.endswith("_N") else "colebrook"


def both(path, law, mode="hydraulics"):
    """Return the net as pandapipes solves it, and our gauge pressures in bar and temperatures, by its junctions."""
    with warnings.catch_warnings(action="ignore"):
        net, network = pandapipes.from_json(str(path)), netsim.load(path)
        pandapipes.pipeflow(net, friction_model=law, mode=mode, iter=300, tol_p=1e-7, tol_m=1e-7, use_numba=False)
    result = netsim.solve(network.set({"defaults.pipe.friction": law})).to_dict()
    nodes = [result["nodes"][name] for name in list(result["nodes"])[: net.junction.in_service.sum()]]
    pressure, temperature = np.full((2, len(net.junction)), np.nan)
    pressure[net.junction.in_service], temperature[net.junction.in_service] = np.array(
        [[node["pressure"], node["temperature"]] for node in nodes], dtype=float
    ).T
    air = 1.01325 * (1 - 0.0065 * net.junction.height_m.to_numpy() / 288.15) ** 5.255
    return net, pressure / 1e5 - air, temperature, list(result["edges"].values())[: len(net.pipe)]


def errors_against_the_reference(path):
    """Return ours and then pandapipes' worst error: of pressure in bar, and in heat cases of temperature in K."""
    is_heat = "heat_transfer" in str(path)
    net, pressure, _, pipes = both(path, law_of(path), "sequential" if is_heat else "hydraulics")
    reference = net.junction["p_om" if "p_om" in net.junction else "p_stanet"].to_numpy(dtype=float)
    pressures = pressure, net.res_junction.p_bar.to_numpy()
    errors = {"pressure": [np.nanmax(np.abs(computed - reference)) for computed in pressures]}
    if is_heat:
        forward = np.array([pipe["mass_flow"] > 0 for pipe in pipes])
        outlets = np.array(
            [row[-1 if is_forward else 0] for row, is_forward in zip(net.pipe.T_om, forward, strict=True)]
        )
        temperatures = [pipe["outlet_temperature"] for pipe in pipes], net.res_pipe.t_outlet_k.to_numpy()
        errors["temperature"] = [np.abs(computed - outlets).max() for computed in temperatures]
    return errors


def errors_in_schutterwald(name):
    """Return the worst error of pressure, as a share of its range, and of temperature in K."""
    net, pressure, temperature, _ = both(
        FILES / f"{name}.json", "nikuradse", "sequential" if "heat" in name else "hydraulics"
    )
    theirs, moving = net.res_junction, net.pipe[net.res_pipe.mdot_from_kg_per_s.abs() > 1e-6]
    temperature[~net.junction.index.isin([*moving.from_junction, *moving.to_junction])] = (
        np.nan
    )  # still water has none to speak of
    return np.nanmax(np.abs(pressure - theirs.p_bar)) / (theirs.p_bar.max() - theirs.p_bar.min()), np.nanmax(
        np.abs(temperature - theirs.t_k)
    )
