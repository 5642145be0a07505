"""A gas receiver."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns, mass_per_unit
from netsim.equipment.element import Arrivals, Boundary, Node, Output, SizedElement
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.specs.fields import Measure
from netsim.specs.spec import Spec
from netsim.units import kinds
from netsim.units.reading import Amount

_DESIGN = {
    "flow": Output(kinds.MASS_FLOW, "Of the compressor that loads and unloads."),
    "load_pressure": Output(kinds.PRESSURE, "The bottom of its band."),
    "unload_pressure": Output(kinds.PRESSURE, "The top."),
    "cycle_time": Output(kinds.TIME, "From one loading to the next."),
    "cycling_volume": Output(kinds.VOLUME, "What gives that cycle."),
    "holding_volume": Output(
        kinds.VOLUME, "What serves the demand for hold_time, from load_pressure down to min_pressure."
    ),
    "volume": Output(kinds.VOLUME, "The larger of those."),
}


class ReceiverChoices(Spec):
    """What may be given to `size` for a receiver."""

    flow: Annotated[
        Amount | None, Measure("By default the capacity of the largest unit upstream.", kinds.FLOW, above=0)
    ] = None
    load_pressure: Annotated[float | None, Measure("By default that unit's.", kinds.PRESSURE)] = None
    unload_pressure: Annotated[float | None, Measure("By default that unit's.", kinds.PRESSURE)] = None
    cycle_time: Annotated[float, Measure("The shortest that is allowed.", kinds.TIME, above=0)] = 60.0
    loading: Annotated[
        float, Measure("The share of the time that it is loaded; a half is worst.", above=0, most=0.999)
    ] = 0.5
    hold_time: Annotated[float | None, Measure("After a trip, at the solved demand.", kinds.TIME, above=0)] = None
    min_pressure: Annotated[float | None, Measure("At the end of that time.", kinds.PRESSURE)] = None


def _density(fluid: Fluid, pressure: Floats, temperature: Floats) -> Floats:
    pressure = np.maximum(pressure, fluid.lowest_pressure)
    return 1 / fluid.state(pressure, fluid.enthalpy(pressure, temperature)).volume


class Receiver(Node):
    """A vessel of gas. Given a `pressure` it holds that, and without one it is a junction. `simulate` integrates it."""

    type_name = "receiver"
    takes_fluid = is_terminal = True
    other_keys = (*Node.other_keys, "fluid", "composition")
    stored_as = "pressure"
    sizing = ReceiverChoices
    outputs: ClassVar[Mapping[str, Output]] = {
        **Node.outputs,
        "inventory": Output(kinds.MASS, "The gas that it holds."),
    }

    volume: Annotated[float, Measure("Inside.", kinds.VOLUME, above=0)]
    pressure: Annotated[
        float | None, Measure("Now. Without it, a run starts from the steady state.", kinds.PRESSURE)
    ] = None
    temperature: Annotated[
        float | None, Measure("Of the contents; with a pressure, by default the air's.", kinds.TEMPERATURE)
    ] = None
    dew_point: Annotated[
        float | None, Measure("Of the humid air that it gives up; by default, the fluid's humidity.", kinds.TEMPERATURE)
    ] = None

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        if not fluid.is_gas:
            yield Fault(f"a receiver holds gas, but the {fluid.name} here is a liquid; use a tank", ("type",))

    def set_pressure(self) -> str | None:
        return None if self.pressure is None else "pressure"

    def feed(self, ambient_pressure: float, air_temperature: float) -> tuple[float | None, float | None]:
        return (
            (self.pressure, self.temperature or self.air_temperature or air_temperature)
            if self.pressure
            else (None, None)
        )

    @classmethod
    def supplied(cls, columns: Columns, fluid: Fluid) -> Fluid:
        has_state = "dew_point" in columns and "pressure" in columns
        return fluid.with_dew_point(columns["pressure"], columns["dew_point"]) if has_state else fluid

    @classmethod
    def boundary(cls, columns: Columns, fluid: Fluid) -> Boundary:
        is_held = "pressure" in columns or "temperature" in columns
        temperature = columns.get("temperature", columns.air_temperature)
        return Boundary(
            columns.get("pressure", np.nan), temperature=temperature, is_supply=is_held, holds_temperature=is_held
        )

    @classmethod
    def results(cls, columns: Columns, fluid: Fluid, arrivals: Callable[[], Arrivals]) -> dict[str, Any]:
        if "pressure" in columns or "temperature" in columns:
            pressure = columns["pressure"] if "pressure" in columns else arrivals().pressure
            return {
                "inventory": columns["volume"]
                * _density(fluid, pressure, columns.get("temperature", columns.air_temperature))
            }
        feed = arrivals()
        return {
            "inventory": columns["volume"] / fluid.at(feed.mass_fractions).state(feed.pressure, feed.enthalpy).volume
        }

    @classmethod
    def stored_mass(cls, columns: Columns, fluid: Fluid) -> Floats:
        return columns["volume"] * _density(
            fluid, columns["pressure"], columns.get("temperature", columns.air_temperature)
        )

    def storage_range(self) -> tuple[float, float] | None:
        # Pa; demand that draws it down so far has long lacked the pressure to be served
        return None if self.pressure is None else (200.0, np.inf)

    def starts_from(self) -> tuple[str, ...]:
        return () if self.pressure else ("pressure", "temperature", "dew_point")

    def designed(
        self, choices: Spec, solved: Sequence[Mapping[str, Any]], columns: Columns, fluid: Fluid
    ) -> SizedElement:
        """V = ṁ·t·y·(1 − y)/(ρ_unload − ρ_load), at a constant temperature and a steady demand."""
        assert isinstance(choices, ReceiverChoices)
        own, *upstream = solved
        machine = max(
            (one for one in upstream if one.get("loading") is not None and one["capacity"]),
            key=lambda one: (bool(one.get("load_pressure")), one["capacity"] / one["units"]),
            default={},
        )
        low, high = (getattr(choices, name) or machine.get(name) for name in ("load_pressure", "unload_pressure"))
        if not (low and high and high > low):
            raise ValueError("expected a load_pressure and a higher unload_pressure, given here or on its compressor")
        if choices.flow is None and not machine:
            raise ValueError("no screw_compressor feeds it, so give the flow")
        if (choices.hold_time is None) != (choices.min_pressure is None) or (choices.min_pressure or 0.0) >= low:
            raise ValueError("expected hold_time together with a min_pressure below load_pressure")
        pressures = np.array([high, low, choices.min_pressure or low])
        densities = _density(fluid.take(np.zeros(3, dtype=np.intp)), pressures, np.full(3, own["temperature"])).tolist()
        flow = machine.get("capacity", 0.0) / machine.get("units", 1.0)
        if choices.flow:
            flow = choices.flow.value * float(
                np.max(mass_per_unit(choices.flow.basis, fluid.standard_mass, 1 / np.array(densities[1])))
            )
        cycling = flow * choices.cycle_time * choices.loading * (1 - choices.loading) / (densities[0] - densities[1])
        holding = own["outflow"] * choices.hold_time / (densities[1] - densities[2]) if choices.hold_time else 0.0
        values = flow, low, high, choices.cycle_time, cycling, holding, max(cycling, holding)
        is_own_band = choices.load_pressure is None and not machine.get("senses")
        lost = (machine["outlet_pressure"] - own["pressure"]) / (high - low) if is_own_band else 0.0
        warning = (
            f"its compressor senses its own outlet, and the drop from there takes {100 * lost:.0f} % of the band or "
            "more, so the cycle will be shorter; let it sense the receiver"
        )
        fields = {"volume": f"{values[-1]:.4g} m3"}
        return SizedElement(
            dict(zip(_DESIGN, values, strict=True)), _DESIGN, fields, warnings=[warning] * (lost > 0.05)
        )
