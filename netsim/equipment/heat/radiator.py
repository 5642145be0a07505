"""The radiator of a heat consumer: its rating, and the law that gives its return temperature."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.equipment.columns import Columns
from netsim.equipment.module import UnitFinding, model_range
from netsim.errors import Fault
from netsim.roots import find_root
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
        self._exponent = columns["radiator.exponent"]
        self._is_geometric = columns.words["radiator.mean"] == "geometric"
        supply_excess = columns["radiator.supply_temperature"] - self._room_temperature
        return_excess = columns["radiator.return_temperature"] - self._room_temperature
        rated_mean = supply_excess * np.exp(self._log_relative_mean(np.log(supply_excess / return_excess))[0])
        rated_duty = np.maximum(columns.get("radiator.rated_duty", columns["duty"]), 1e-30)
        self._coefficient = rated_duty / rated_mean**self._exponent  # K in Q = K·ΔT_meanⁿ

    def _log_relative_mean(self, decay: Floats) -> tuple[Floats, Floats]:
        """Return ln(ΔT_mean/u), and its slope with ln a."""
        if self._is_geometric:
            return -decay / 2, -decay / 2
        effectiveness = -np.expm1(-decay)  # (u − w)/u
        return np.log(effectiveness / decay), np.minimum(decay * np.exp(-decay) / effectiveness - 1, -1e-12)

    def return_temperature(self, supply_temperature: Floats, duty: Floats) -> Floats:
        """Return the temperature at which the water leaves. It is the supply's if no flow can give the duty."""
        supply_excess = np.maximum(supply_temperature - self._room_temperature, 1e-9)
        log_mean = np.log(np.maximum(duty / self._coefficient, 1e-300)) / self._exponent
        target = np.clip(log_mean - np.log(supply_excess), -25.0, -1e-7)  # the ln(ΔT_mean/u) that the duty needs

        def lacking_mean(log_decay: Floats) -> tuple[Floats, Floats]:
            log_relative_mean, slope = self._log_relative_mean(np.exp(log_decay))
            return target - log_relative_mean, -slope

        if self._is_geometric:
            decay = -2 * target
        else:
            start = np.exp(-target) - np.exp(target)  # This is exact for very small and very large duties.
            decay = np.exp(find_root(lacking_mean, np.log(start), atol=1e-7))
        return np.where(target < -1e-7, self._room_temperature + supply_excess * np.exp(-decay), supply_temperature)

    def temperature_drop(self, supply_temperature: Floats, capacity_rate: Floats) -> tuple[Floats, Floats]:
        """Return how far a flow is cooled, u − w, and the fraction w/u of its excess over the room that it keeps.

        `capacity_rate` is C = ṁ·cp in W/K. The water's loss C·(u − w) is set equal to the radiator's K·ΔT_meanⁿ.
        """
        supply_excess = np.maximum(supply_temperature - self._room_temperature, 0.0)
        log_ntu = np.log(self._coefficient / np.maximum(capacity_rate, 1e-30))
        log_ntu += (self._exponent - 1) * np.log(supply_excess + 1e-30)  # NTU = K·uⁿ⁻¹/C

        def log_loss_over_duty(log_decay: Floats) -> tuple[Floats, Floats]:
            decay = np.exp(log_decay)
            log_relative_mean, slope = self._log_relative_mean(decay)
            effectiveness = -np.expm1(-decay)
            return (
                np.log(effectiveness) - (log_ntu + self._exponent * log_relative_mean),
                decay * np.exp(-decay) / effectiveness - self._exponent * slope,
            )

        start = np.clip(log_ntu, -25.0, 1.0)
        log_decay = find_root(
            log_loss_over_duty, start, low=math.log(1e-12), high=math.log(50.0), atol=1e-7, largest_step=1.0
        )
        decay = np.exp(log_decay)
        return -supply_excess * np.expm1(-decay), np.exp(-decay)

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
