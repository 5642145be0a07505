"""The compressor stations in a `.cs` file, of which only the efficiency is used."""

import numpy as np
from numpy.polynomial.polynomial import polyval, polyval2d

from netsim.formats.importers.draft import Draft, finite
from netsim.formats.importers.gaslib.files import beside
from netsim.formats.importers.gaslib.values import reading
from netsim.formats.importers.gaslib.xml_tree import Tag, read_xml


def station_efficiencies(draft: Draft) -> dict[str, float]:
    """Return for each station the mean of its turbo compressors' best efficiencies, where those are plausible."""
    path = beside(draft.path, ".cs")
    if not path:
        return {}
    draft.inputs.append(path)
    efficiencies = {}
    for station in read_xml(path).find("compressorStation"):
        with reading(draft, station, path):
            best = [_best_efficiency(machine) for machine in station.find("turboCompressor")]
            if plausible := [efficiency for efficiency in best if 0.3 < efficiency < 0.95]:
                efficiencies[station.id] = float(np.mean(plausible))
    return efficiencies


def _best_efficiency(machine: Tag) -> float:
    """Return the best efficiency between the surge and choke lines, at the machine's middle speed.

    Head and efficiency are biquadratic in flow and speed, and the two lines give a head that is quadratic in flow.
    """

    def values(*names: str) -> list[float]:
        return [finite(tag.attributes.get("value")) for name in names for tag in machine.find(name)]

    def coefficients(curve: str, count: int) -> list[float]:
        return values(*(f"{curve}_coeff_{number}" for number in range(1, count + 1)))

    flows = np.geomspace(0.01, 50, 500)  # m³/s
    speeds = np.full_like(flows, np.mean(values("speedMin", "speedMax")))
    head = polyval2d(flows, speeds, np.reshape(coefficients("n_isoline", 9), (3, 3)))
    efficiency = polyval2d(flows, speeds, np.reshape(coefficients("eta_ad_isoline", 9), (3, 3)))
    surge_head = polyval(flows, coefficients("surgeline", 3))
    choke_head = polyval(flows, coefficients("chokeline", 3))
    return float(efficiency[(head <= surge_head) & (head >= choke_head)].max(initial=0.0))
