"""The mean temperature difference between two streams, and the duty that an exchanger passes across it.

    Q = UA·ΔT_mean,   ΔT_mean = Q/∫dq/ΔT

Q is the duty in W and UA the conductance in W/K. ΔT is the difference between the streams, in K, at the place where the
heat q has passed. The equation is dq = U·ΔT·dA, integrated at a constant U, in pure counterflow or parallel flow. Each
stream follows its own curve of temperature against heat, so it may boil or condense. With constant heat capacities,
ΔT_mean is the logarithmic mean.
"""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.roots import find_root

# A side's curve is known at these fractions of its greatest duty. They crowd at the inlet, since an exchanger often
# uses little of that duty.
CURVE_FRACTIONS = np.linspace(0, 1, 41) ** 2
_ZONE_ENDS = np.linspace(0, 1, 25)  # The integral is taken over zones of equal heat.


class HeatCurve(NamedTuple):
    """How the temperature of one side's stream moves toward the other side's as heat passes, for each exchanger."""

    greatest_duty: Floats  # W; it would bring the stream to the other side's inlet temperature
    temperature_change: Floats  # K; a row for each exchanger, at the CURVE_FRACTIONS of that duty

    def change_after(self, heat: Floats) -> Floats:
        """Return the change of temperature after each heat, given a row of heats for each exchanger."""
        fraction = np.clip(heat / np.maximum(self.greatest_duty, 1e-300)[:, None], 0.0, 1.0)
        intervals = len(CURVE_FRACTIONS) - 1
        index = np.minimum((np.sqrt(fraction) * intervals).astype(np.intp), intervals - 1)
        low = np.take_along_axis(self.temperature_change, index, axis=1)
        high = np.take_along_axis(self.temperature_change, index + 1, axis=1)
        start, end = CURVE_FRACTIONS[index], CURVE_FRACTIONS[index + 1]
        return np.asarray(low + (high - low) * (fraction - start) / (end - start))


def mean_difference(
    duty: Floats, inlet_difference: Floats, side: HeatCurve, opposite: HeatCurve, *, counterflow: bool
) -> tuple[Floats, Floats]:
    """Return ΔT_mean at a duty, and the approach, which is the least ΔT.

    Each zone takes its own logarithmic mean. Where the streams touch or cross, ΔT_mean is given as the approach, which
    is then zero or negative.

    One stream cools from 100 to 60 °C and the other warms from 20 to 40 °C. `ht.LMTD` gives 49.326 K in counterflow.

    >>> hot = HeatCurve(np.array([80e3]), 80 * CURVE_FRACTIONS[None, :])  # 1 kW/K
    >>> cold = HeatCurve(np.array([160e3]), 80 * CURVE_FRACTIONS[None, :])  # 2 kW/K
    >>> mean, approach = mean_difference(np.array([40e3]), np.array([80.0]), hot, cold, counterflow=True)
    >>> round(mean.item(), 3), round(approach.item(), 3)
    (49.326, 40.0)
    """
    from scipy.special import exprel

    heat = duty[:, None] * _ZONE_ENDS
    opposite_heat = heat[:, ::-1] if counterflow else heat
    differences = inlet_difference[:, None] - side.change_after(heat) - opposite.change_after(opposite_heat)
    approach = differences.min(axis=1)
    positive = np.maximum(differences, 1e-300)
    zone_means = positive[:, :-1] * exprel(np.log(positive[:, 1:] / positive[:, :-1]))
    return np.where(approach > 0, 1 / (1 / zone_means).mean(axis=1), approach), approach


def solve_duty(
    conductance: Floats,
    set_duty: Floats,
    inlet_difference: Floats,
    side: HeatCurve,
    opposite: HeatCurve,
    *,
    counterflow: bool,
) -> Floats:
    """Return the duty that solves Q = UA·ΔT_mean(Q), or the `set_duty` if that is less.

    Either of `conductance` and `set_duty` may be infinite. An infinite conductance passes heat until the streams touch.

    At NTU = 1 and a capacity ratio of 0.5, `ht.effectiveness_from_NTU` gives 0.56473 in counterflow.

    >>> hot = HeatCurve(np.array([80e3]), 80 * CURVE_FRACTIONS[None, :])  # 1 kW/K
    >>> cold = HeatCurve(np.array([160e3]), 80 * CURVE_FRACTIONS[None, :])  # 2 kW/K
    >>> duty = solve_duty(np.array([1e3]), np.array([np.inf]), np.array([80.0]), hot, cold, counterflow=True)
    >>> round(duty.item() / 80e3, 5)
    0.56473
    """
    greatest_duty = np.minimum(side.greatest_duty, opposite.greatest_duty)
    highest = np.minimum(greatest_duty, np.minimum(set_duty, conductance * inlet_difference))

    def lacking_difference(duty: Floats) -> tuple[Floats, Floats | None]:
        mean, approach = mean_difference(duty, inlet_difference, side, opposite, counterflow=counterflow)
        lack = np.where(np.isfinite(conductance), duty / conductance - mean, -approach)
        if np.array_equal(duty, highest):
            # The first step has no secant yet. It follows the chord from no duty, where the inlets set ΔT_mean.
            return lack, (lack + inlet_difference) / duty
        return lack, None

    return find_root(lacking_difference, highest, low=0.0, high=highest, rtol=1e-13, most_steps=150)
