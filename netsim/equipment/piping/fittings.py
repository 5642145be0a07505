"""Named fittings, by the method of Crane's Technical Paper 410: K = n·f_T for bends, tees and open valves.

f_T is the fully rough friction factor of clean steel pipe of that bore. The figures hold for turbulent flow.
"""

from collections.abc import Mapping
from typing import Annotated

import numpy as np

from netsim.arrays import Floats
from netsim.specs.fields import Measure
from netsim.specs.spec import Spec

_DIAMETERS = {
    "elbow_90": 30,
    "long_elbow_90": 14,
    "elbow_45": 16,
    "return_bend": 50,
    "tee_run": 20,
    "tee_branch": 60,
    "gate_valve": 8,
    "ball_valve": 3,
    "plug_valve": 18,
    "globe_valve": 340,
    "angle_valve": 150,
    "swing_check_valve": 100,
}
_FIXED = {"entrance": 0.5, "rounded_entrance": 0.04, "projecting_entrance": 0.78, "exit": 1.0}
_STEEL = 4.57e-5  # m of roughness
BUTTERFLY_BORES = (0.045, 0.62)  # m; the sizes that Crane lists, 2 to 24 in


def _count(name: str) -> Measure:
    return Measure(f"K = {_DIAMETERS[name]}·f_T each." if name in _DIAMETERS else f"K = {_FIXED[name]} each.", least=0)


class Fittings(Spec):
    """How many there are of each. Their losses add to `minor_loss`."""

    elbow_90: Annotated[float | None, _count("elbow_90")] = None
    long_elbow_90: Annotated[float | None, _count("long_elbow_90")] = None
    elbow_45: Annotated[float | None, _count("elbow_45")] = None
    return_bend: Annotated[float | None, _count("return_bend")] = None
    tee_run: Annotated[float | None, _count("tee_run")] = None
    tee_branch: Annotated[float | None, _count("tee_branch")] = None
    gate_valve: Annotated[float | None, _count("gate_valve")] = None
    ball_valve: Annotated[float | None, _count("ball_valve")] = None
    plug_valve: Annotated[float | None, _count("plug_valve")] = None
    butterfly_valve: Annotated[
        float | None, Measure("K = 45·f_T each up to 8 in, 35·f_T up to 14 in, and 25·f_T above.", least=0)
    ] = None
    globe_valve: Annotated[float | None, _count("globe_valve")] = None
    angle_valve: Annotated[float | None, _count("angle_valve")] = None
    swing_check_valve: Annotated[float | None, _count("swing_check_valve")] = None
    entrance: Annotated[float | None, _count("entrance")] = None
    rounded_entrance: Annotated[float | None, _count("rounded_entrance")] = None
    projecting_entrance: Annotated[float | None, _count("projecting_entrance")] = None
    exit: Annotated[float | None, _count("exit")] = None


def rough_factor(diameter: Floats | float) -> Floats:
    """f_T = 0.25 / log₁₀(ε/3.7D)²."""
    return np.asarray(0.25 / np.log10(_STEEL / (3.7 * diameter)) ** 2)


def butterfly_diameters(diameter: Floats | float) -> Floats:
    """Return n for a butterfly valve. The bands meet at bores of 9 and 15 in, between the listed sizes."""
    return np.select([np.less_equal(diameter, 0.2286), np.less_equal(diameter, 0.381)], [45.0, 35.0], 25.0)


def fittings_loss(counts: Mapping[str, Floats | float | None], diameter: Floats | float) -> Floats:
    """Return ΣK, given the counts by name."""
    given = {name: count for name, count in counts.items() if count is not None}
    if not given:
        return np.zeros(np.shape(diameter))
    rough = rough_factor(diameter)
    each: dict[str, Floats | float] = {name: number * rough for name, number in _DIAMETERS.items()}
    each |= {**_FIXED, "butterfly_valve": butterfly_diameters(diameter) * rough}
    return np.asarray(sum(count * each[name] for name, count in given.items()))
