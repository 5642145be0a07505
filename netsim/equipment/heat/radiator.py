"""The radiator of a heat consumer: its rating, and the law that gives its return temperature."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np

from netsim.arrays import Floats, Mask, Matrix
from netsim.equipment.columns import Columns
from netsim.equipment.module import UnitFinding, model_range
from netsim.errors import Fault
from netsim.kernels.dispatch import kernel, law
from netsim.kernels.scalar_math import clipped, exp, expm1, larger, log, smaller
from netsim.roots import Bounds, first_trial, next_trial
from netsim.specs.fields import Choice, Measure
from netsim.specs.spec import Spec
from netsim.units import kinds
from netsim.units.constants import ZERO_CELSIUS

_LARGEST_GEOMETRIC_DECAY = 1.6  # At this ln(u/w) the geometric mean is a tenth below the logarithmic.


class Radiator(Spec):
    """A radiator, described by the temperatures at which it gives its rated duty."""

    supply_temperature: Annotated[
        float, Measure("Temperature of the water that enters the radiator at its rated duty.", kinds.TEMPERATURE)
    ]
    return_temperature: Annotated[
        float, Measure("Temperature of the water that leaves the radiator at its rated duty.", kinds.TEMPERATURE)
    ]
    room_temperature: Annotated[
        float, Measure("Temperature of the room that the radiator heats, at any load.", kinds.TEMPERATURE)
    ] = ZERO_CELSIUS + 20
    exponent: Annotated[
        float,
        Measure("Power n of the mean temperature difference to which the duty is proportional.", least=1, most=2),
    ] = 1.3
    mean: Annotated[
        str,
        Choice("How the temperature difference between water and room is averaged.", ("logarithmic", "geometric")),
    ] = "logarithmic"
    rated_duty: Annotated[
        float | None,
        Measure(
            "Heat that the radiator gives at its rated temperatures. By default it is the consumer's `duty`.",
            kinds.HEAT,
            above=0,
        ),
    ] = None

    def conflicts(self) -> Iterator[Fault]:
        """Yield the faults between the fields. The heat consumer reports them with its own."""
        if not self.supply_temperature > self.return_temperature > self.room_temperature:
            yield Fault("expected a temperature between the room's and the supply's", ("return_temperature",))


class Radiators:
    """The radiator law, for many radiators at once.

        Q/Q_rated = (ΔT_mean/ΔT_mean,rated)ⁿ
        logarithmic: ΔT_mean = (u − w)/ln(u/w)        geometric: ΔT_mean = √(u·w)

    Q is the duty in W and n the `exponent`. u and w are how far the supply and the return lie above the room, in K.
    This is the empirical power law by which radiators are rated. The logarithmic mean is exact for a constant heat
    transfer coefficient. The geometric mean is the usual closed form. It leaves the return too warm at low flow, so a
    finding warns of it above ln(u/w) = 1.6.

    The code solves for the logarithm of the `decay` a = ln(u/w). Either mean is u times a falling function of a.

    Take a radiator rated 1 kW at 80/60 °C in a room at 20 °C. `ht.LMTD` gives 49.326 K for that, and 39.152 K for
    70/50 °C. So at 70/50 °C it gives (39.152/49.326)^1.3 kW = 740.6 W, to a flow of 740.6/20 = 37.03 W/K.

    >>> fields = {"duty": 1e3, "radiator.exponent": 1.3, "radiator.room_temperature": 293.15, "ambient.pressure": 1e5}
    >>> fields |= {"radiator.supply_temperature": 353.15, "radiator.return_temperature": 333.15}
    >>> columns = Columns({name: np.array([value]) for name, value in fields.items()}, {"radiator.mean": "logarithmic"})
    >>> radiators, supply = Radiators(columns), np.array([343.15])
    >>> round(radiators.return_temperature(supply, duty=np.array([740.6])).item() - 273.15, 2)
    50.0
    >>> drop, _ = radiators.temperature_drop(supply, capacity_rate=np.array([37.03]))
    >>> round(drop.item(), 2)
    20.0
    """

    def __init__(self, columns: Columns) -> None:
        self._room_temperature = columns["radiator.room_temperature"]
        self._is_geometric = columns.words["radiator.mean"] == "geometric"
        rated_duty = columns.get("radiator.rated_duty", columns["duty"])
        rated = columns["radiator.supply_temperature"], columns["radiator.return_temperature"], rated_duty
        self._table = np.array([self._room_temperature, columns["radiator.exponent"], *rated])
        _rate(self._table, self._is_geometric)

    def return_temperature(self, supply_temperature: Floats, duty: Floats) -> Floats:
        """Return the temperature at which the water leaves. It is the supply's if no flow can give the duty."""
        return _return_temperatures(self._table, self._is_geometric, supply_temperature, duty)

    def temperature_drop(self, supply_temperature: Floats, capacity_rate: Floats) -> tuple[Floats, Floats]:
        """Return how far a flow is cooled, u − w, and the fraction w/u of its excess over the room that it keeps.

        `capacity_rate` is C = ṁ·cp in W/K. The water's loss C·(u − w) is set equal to the radiator's K·ΔT_meanⁿ.
        """
        return _temperature_drops(self._table, self._is_geometric, supply_temperature, capacity_rate)

    def range_findings(
        self, is_flowing: Mask, supply_temperature: Floats, return_temperature: Floats
    ) -> Iterator[UnitFinding]:
        """Warn where the geometric mean is used outside its range."""
        if self._is_geometric:
            return_excess = np.maximum(return_temperature - self._room_temperature, 1e-9)
            decay = np.log((supply_temperature - self._room_temperature) / return_excess)
            text = (
                "its water is cooled too far for the geometric mean, which leaves the return too warm; "
                "use `mean: logarithmic`"
            )
            yield model_range(is_flowing & (decay > _LARGEST_GEOMETRIC_DECAY), text)


@law
def _log_relative_mean(is_geometric: bool, decay: float, effectiveness: float) -> tuple[float, float]:
    """Return ln(ΔT_mean/u), and its slope with ln a. The `effectiveness` is (u − w)/u = 1 − exp(−a)."""
    if is_geometric:
        return -decay / 2, -decay / 2
    return log(effectiveness / decay), smaller(decay * (1 - effectiveness) / effectiveness - 1, -1e-12)


@kernel
def _rate(radiators: Matrix, is_geometric: bool) -> None:
    """Below the room's temperature and the exponent, put ln K of Q = K·ΔT_meanⁿ in the place of the rated supply."""
    for unit in range(radiators.shape[1]):
        room, exponent, supply_temperature, return_temperature, duty = radiators[:, unit]
        decay = log((supply_temperature - room) / (return_temperature - room))
        log_mean = log(supply_temperature - room) + _log_relative_mean(is_geometric, decay, -expm1(-decay))[0]
        radiators[2, unit] = log(larger(duty, 1e-30)) - exponent * log_mean


@kernel
def _return_temperatures(radiators: Matrix, is_geometric: bool, supply_temperature: Floats, duty: Floats) -> Floats:
    temperatures, bounds = supply_temperature.copy(), Bounds(-np.inf, np.inf, 1e-7, 0.0, np.inf, 100)
    for unit in range(len(duty)):
        room, exponent, log_coefficient = radiators[:3, unit]
        supply_excess = larger(supply_temperature[unit] - room, 1e-9)
        log_mean = (log(larger(duty[unit], 1e-300)) - log_coefficient) / exponent
        target = larger(log_mean - log(supply_excess), -25.0)  # the ln(ΔT_mean/u) that the duty needs
        if not target < -1e-7:
            continue
        decay = -2 * target
        if not is_geometric:
            search = first_trial(log(exp(-target) - exp(target)), bounds)  # exact for very small and very large duties
            while search.steps_left:
                decay = exp(search.root)
                log_relative_mean, slope = _log_relative_mean(False, decay, -expm1(-decay))
                search = next_trial(search, target - log_relative_mean, -slope, bounds)
            decay = exp(search.root)
        temperatures[unit] = room + supply_excess * exp(-decay)
    return temperatures


@kernel
def _temperature_drops(
    radiators: Matrix, is_geometric: bool, supply_temperature: Floats, capacity_rate: Floats
) -> tuple[Floats, Floats]:
    drops, kept = np.empty(len(capacity_rate)), np.empty(len(capacity_rate))
    bounds = Bounds(math.log(1e-12), math.log(50.0), 1e-7, 0.0, 1.0, 100)
    for unit in range(len(capacity_rate)):
        room, exponent, log_coefficient = radiators[:3, unit]
        supply_excess = larger(supply_temperature[unit] - room, 0.0)
        log_ntu = log_coefficient - log(larger(capacity_rate[unit], 1e-30))
        log_ntu += (exponent - 1) * log(supply_excess + 1e-30)  # NTU = K·uⁿ⁻¹/C
        search = first_trial(clipped(log_ntu, -25.0, 1.0), bounds)
        while search.steps_left:  # the residual is the logarithm of the water's loss over the radiator's duty
            decay = exp(search.root)
            effectiveness = -expm1(-decay)
            log_relative_mean, slope = _log_relative_mean(is_geometric, decay, effectiveness)
            residual = log(effectiveness) - (log_ntu + exponent * log_relative_mean)
            search = next_trial(
                search, residual, decay * (1 - effectiveness) / effectiveness - exponent * slope, bounds
            )
        decay = exp(search.root)
        drops[unit], kept[unit] = -supply_excess * expm1(-decay), exp(-decay)
    return drops, kept
