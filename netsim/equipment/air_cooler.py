"""Air coolers."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from netsim.equipment.heater import Exchanger, ExchangerModule
from netsim.equipment.module import Alarm, Outcome, Response, Say
from netsim.equipment.stream import Ends
from netsim.specs.fields import Measure
from netsim.units import kinds


class AirCoolerModule(ExchangerModule):
    def respond(self, ends: Ends) -> Response:
        cooled, arriving = self._at_set_temperature(ends), ends.level.enthalpy
        return self._leaving_at(ends, np.minimum(cooled, arriving), carry=np.where(arriving < cooled, 1.0, 0.0))

    def alarms(self, outcome: Outcome) -> Iterator[Alarm]:
        air, wanted = self.columns.air_temperature, self.columns["outlet_temperature"]

        def describe(unit: int, say: Say) -> str:
            return f"air at {say(air[unit], kinds.TEMPERATURE)} cannot cool to {say(wanted[unit], kinds.TEMPERATURE)}"

        yield Alarm((wanted < air) & (np.asarray(outcome.response.heat) < 0), "warning", "below_air", describe)


class AirCooler(Exchanger):
    """Cools to a set temperature. It never heats."""

    type_name = "air_cooler"
    module = AirCoolerModule

    outlet_temperature: Annotated[float, Measure("A colder stream passes unchanged.", kinds.TEMPERATURE)]
