"""The losses of named fittings. A fitting with the loss coefficient K takes Δp = K·ρ·u²/2 at the pipe's velocity u.

Bends, tees and open valves have K = n·f_T. Here n is the fitting's equivalent length in pipe diameters, and f_T is the
fully rough friction factor of clean steel pipe of that bore. Entrances and exits have a fixed K.

Source: Crane, Flow of Fluids Through Valves, Fittings, and Pipe, Technical Paper 410. Range: turbulent flow.
"""

from collections.abc import Mapping
from typing import Annotated

import numpy as np

from netsim.arrays import Floats
from netsim.specs.fields import Measure
from netsim.specs.spec import Spec

_EQUIVALENT_DIAMETERS = {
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
_FIXED_COEFFICIENTS = {"entrance": 0.5, "rounded_entrance": 0.04, "projecting_entrance": 0.78, "exit": 1.0}
_STEEL_ROUGHNESS = 4.57e-5  # m
BUTTERFLY_BORES = (0.045, 0.62)  # m; the bores of the sizes that Crane lists, 2 to 24 in


def _count_of(name: str, plural: str) -> Measure:
    """Return the declaration of the field that counts the fitting `name`. `plural` goes into its description."""
    coefficient = f"{_EQUIVALENT_DIAMETERS[name]}·f_T" if name in _EQUIVALENT_DIAMETERS else _FIXED_COEFFICIENTS[name]
    return Measure(f"Number of {plural}, each with K = {coefficient}.", least=0)


class Fittings(Spec):
    """Counts of fittings, whose K add to `minor_loss`. f_T is the fully rough friction factor of steel pipe."""

    elbow_90: Annotated[float | None, _count_of("elbow_90", "standard 90° elbows")] = None
    long_elbow_90: Annotated[float | None, _count_of("long_elbow_90", "long-radius 90° elbows")] = None
    elbow_45: Annotated[float | None, _count_of("elbow_45", "45° elbows")] = None
    return_bend: Annotated[float | None, _count_of("return_bend", "180° return bends")] = None
    tee_run: Annotated[float | None, _count_of("tee_run", "tees with the flow straight through")] = None
    tee_branch: Annotated[float | None, _count_of("tee_branch", "tees with the flow through the branch")] = None
    gate_valve: Annotated[float | None, _count_of("gate_valve", "open gate valves")] = None
    ball_valve: Annotated[float | None, _count_of("ball_valve", "open ball valves")] = None
    plug_valve: Annotated[float | None, _count_of("plug_valve", "open plug valves")] = None
    butterfly_valve: Annotated[
        float | None,
        Measure(
            "Number of open butterfly valves, each with K = 45·f_T up to 8 in, 35·f_T up to 14 in, and 25·f_T above.",
            least=0,
        ),
    ] = None
    globe_valve: Annotated[float | None, _count_of("globe_valve", "open globe valves")] = None
    angle_valve: Annotated[float | None, _count_of("angle_valve", "open angle valves")] = None
    swing_check_valve: Annotated[float | None, _count_of("swing_check_valve", "open swing check valves")] = None
    entrance: Annotated[float | None, _count_of("entrance", "sharp-edged entrances from a vessel")] = None
    rounded_entrance: Annotated[float | None, _count_of("rounded_entrance", "well-rounded entrances")] = None
    projecting_entrance: Annotated[
        float | None, _count_of("projecting_entrance", "entrances that project into a vessel")
    ] = None
    exit: Annotated[float | None, _count_of("exit", "exits into a vessel")] = None


def fully_rough_factor(diameter: Floats | float) -> Floats:
    """Return f_T = 0.25 / log₁₀(ε/(3.7·D))², for the bore D in meters and the roughness ε = 0.0457 mm of steel.

    For 0.1 m the formula gives 0.25/3.9083² = 0.01637. `fluids.fittings.ft_Crane`, a fit to Crane's table, has 0.01629.

    >>> round(float(fully_rough_factor(0.1)), 5)
    0.01637
    """
    return np.asarray(0.25 / np.log10(_STEEL_ROUGHNESS / (3.7 * diameter)) ** 2)


def butterfly_diameters(diameter: Floats | float) -> Floats:
    """Return n for a butterfly valve. The bands of size meet at bores of 9 and 15 in, between the listed sizes.

    For a bore of 0.3 m, `fluids.fittings.K_butterfly_valve_Crane` has 35 too:

    >>> float(butterfly_diameters(0.3))
    35.0
    """
    return np.select([np.less_equal(diameter, 0.2286), np.less_equal(diameter, 0.381)], [45.0, 35.0], 25.0)


def fittings_loss(counts: Mapping[str, Floats | float | None], diameter: Floats | float) -> Floats:
    """Return the sum of the loss coefficients K, given the count of each fitting by its name and the bore in meters.

    Two elbows and an exit in a bore of 0.1 m have 2·30·0.01637 + 1 = 1.982:

    >>> round(float(fittings_loss({"elbow_90": 2, "exit": 1}, 0.1)), 3)
    1.982
    """
    given = {name: count for name, count in counts.items() if count is not None}
    if not given:
        return np.zeros(np.shape(diameter))
    factor = fully_rough_factor(diameter)
    coefficients: dict[str, Floats | float] = {name: n * factor for name, n in _EQUIVALENT_DIAMETERS.items()}
    coefficients |= _FIXED_COEFFICIENTS
    coefficients["butterfly_valve"] = butterfly_diameters(diameter) * factor
    return np.asarray(sum(count * coefficients[name] for name, count in given.items()))
