"""The gas receiver, and its sizing for a compressor that loads and unloads."""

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

_EMPTY_PRESSURE = 200.0  # Pa; a demand that draws a receiver down so far has long lacked the pressure to be served
_NOTICEABLE_DROP = 0.05  # the fraction of the pressure band that may be lost between compressor and receiver

_SIZING_OUTPUTS = {
    "flow": Output(kinds.MASS_FLOW, "Flow of the compressor while it is loaded."),
    "load_pressure": Output(kinds.PRESSURE, "Pressure at which the compressor loads."),
    "unload_pressure": Output(kinds.PRESSURE, "Pressure at which the compressor unloads."),
    "cycle_time": Output(kinds.TIME, "Time from one loading to the next."),
    "cycling_volume": Output(kinds.VOLUME, "Volume that gives the cycle time."),
    "holding_volume": Output(
        kinds.VOLUME, "Volume that serves the demand for hold_time, from load_pressure to min_pressure."
    ),
    "volume": Output(kinds.VOLUME, "The larger of the cycling and holding volumes."),
}


class ReceiverChoices(Spec):
    """The choices that `size` takes for a receiver."""

    flow: Annotated[
        Amount | None,
        Measure(
            "Flow of the compressor while it is loaded; by default the capacity of the largest machine upstream.",
            kinds.FLOW,
            above=0,
        ),
    ] = None
    load_pressure: Annotated[
        float | None, Measure("Pressure at which the compressor loads; by default its own setting.", kinds.PRESSURE)
    ] = None
    unload_pressure: Annotated[
        float | None, Measure("Pressure at which the compressor unloads; by default its own setting.", kinds.PRESSURE)
    ] = None
    cycle_time: Annotated[
        float, Measure("Shortest time that is allowed from one loading to the next.", kinds.TIME, above=0)
    ] = 60.0
    loading: Annotated[
        float,
        Measure(
            "Fraction of the time that the compressor is loaded. A half needs the largest receiver.",
            above=0,
            most=0.999,
        ),
    ] = 0.5
    hold_time: Annotated[
        float | None,
        Measure("Time for which the receiver alone must serve the solved demand after a trip.", kinds.TIME, above=0),
    ] = None
    min_pressure: Annotated[
        float | None, Measure("Lowest pressure that is allowed at the end of `hold_time`.", kinds.PRESSURE)
    ] = None


def _density(fluid: Fluid, pressure: Floats, temperature: Floats) -> Floats:
    pressure = np.maximum(pressure, fluid.lowest_pressure)
    return 1 / fluid.state(pressure, fluid.enthalpy(pressure, temperature)).volume


def _gas_temperature(columns: Columns) -> Floats:
    return columns.get("temperature", columns.air_temperature)


def _holds_temperature(columns: Columns) -> bool:
    """Return whether the receivers keep a temperature of their own, and not that of the gas that arrives."""
    return "pressure" in columns or "temperature" in columns


def _cycling_compressor(upstream: Sequence[Mapping[str, Any]]) -> Mapping[str, Any]:
    """Return the fields and results of the compressor to size for, or an empty mapping if there is none.

    It is the screw compressor with the largest capacity for each machine, and one with a `load_pressure` comes first.
    """
    compressors = [edge for edge in upstream if edge.get("loading") is not None and edge["capacity"]]

    def rank(compressor: Mapping[str, Any]) -> tuple[bool, float]:
        return bool(compressor.get("load_pressure")), compressor["capacity"] / compressor["units"]

    return max(compressors, key=rank, default={})


class Receiver(Node):
    """A vessel of gas. It holds its `pressure` if it has one, or else is a junction. `simulate` fills and empties it.

    It stores the mass m = V·ρ(p, T), where V is its volume in m³ and ρ the fluid model's density. The temperature T
    stays constant as the pressure p changes, so the law is for changes that are slow enough for the gas to keep it.

    For an ideal gas m = p·V·M/(R·T). With the molar mass M = 29 g/mol, 2 m³ at 8 bar and 300 K hold 18.60 kg:

    >>> import netsim
    >>> air = {"model": "ideal_gas", "molar_mass": "29 g/mol", "heat_capacity_ratio": 1.4, "viscosity": "0.018 cP"}
    >>> nodes = {"R": {"type": "receiver", "volume": "2 m3", "pressure": "8 bar", "temperature": "300 K"}}
    >>> nodes["b"] = {"type": "consumer", "flow": "0.1 kg/s"}
    >>> plant = netsim.load({"fluid": air, "nodes": nodes, "edges": {"V": {"type": "valve", "from": "R", "to": "b"}}})
    >>> round(netsim.solve(plant).to_dict()["nodes"]["R"]["inventory"], 2)
    18.6

    Each bar then stores 1.1626 kg/m³. By the formula of `designed`, a compressor of 0.2 kg/s with a band of 1 bar needs
    0.2·60·0.5·0.5/1.1626 = 2.58 m³ for a cycle of 60 s:

    >>> sizing = netsim.size(plant, "R", flow="0.2 kg/s", load_pressure="7 bar", unload_pressure="8 bar")
    >>> round(sizing.to_dict()["volume"], 2)
    2.58
    """

    type_name = "receiver"
    takes_fluid = True
    is_terminal = True
    other_keys = (*Node.other_keys, "fluid", "composition")
    stored_as = "pressure"
    sizing = ReceiverChoices
    outputs: ClassVar[Mapping[str, Output]] = {
        **Node.outputs,
        "inventory": Output(kinds.MASS, "Mass of the gas in the receiver."),
    }

    volume: Annotated[float, Measure("Inside volume of the receiver.", kinds.VOLUME, above=0)]
    pressure: Annotated[
        float | None,
        Measure(
            "Pressure that the receiver holds in a steady solve, and at which a simulation starts. Without it, a "
            "simulation starts from the steady state.",
            kinds.PRESSURE,
        ),
    ] = None
    temperature: Annotated[
        float | None,
        Measure(
            "Temperature of the stored gas. By default it is the air's if the receiver has a `pressure`, and otherwise "
            "that of the gas that arrives.",
            kinds.TEMPERATURE,
        ),
    ] = None
    dew_point: Annotated[
        float | None,
        Measure(
            "Pressure dew point of the humid air that a receiver with a `pressure` supplies. By default that air has "
            "the fluid's own humidity.",
            kinds.TEMPERATURE,
        ),
    ] = None

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        if not fluid.is_gas:
            yield Fault(f"a receiver holds gas, but the {fluid.name} here is a liquid; use a tank", ("type",))

    def pressure_field(self) -> str | None:
        return None if self.pressure is None else "pressure"

    def feed(self, ambient_pressure: float, air_temperature: float) -> tuple[float | None, float | None]:
        if not self.pressure:
            return None, None
        return self.pressure, self.temperature or self.air_temperature or air_temperature

    @classmethod
    def supplied(cls, columns: Columns, fluid: Fluid) -> Fluid:
        if "dew_point" in columns and "pressure" in columns:
            return fluid.with_dew_point(columns["pressure"], columns["dew_point"])
        return fluid

    @classmethod
    def boundary(cls, columns: Columns, fluid: Fluid) -> Boundary:
        holds_temperature = _holds_temperature(columns)
        return Boundary(
            pressure=columns.get("pressure", np.nan),
            temperature=_gas_temperature(columns),
            is_supply=holds_temperature,
            holds_temperature=holds_temperature,
        )

    @classmethod
    def results(cls, columns: Columns, fluid: Fluid, arrivals: Callable[[], Arrivals]) -> dict[str, Any]:
        if _holds_temperature(columns):
            pressure = columns["pressure"] if "pressure" in columns else arrivals().pressure
            return {"inventory": columns["volume"] * _density(fluid, pressure, _gas_temperature(columns))}
        feed = arrivals()
        state = fluid.at(feed.mass_fractions).state(feed.pressure, feed.enthalpy)
        return {"inventory": columns["volume"] / state.volume}

    @classmethod
    def stored_mass(cls, columns: Columns, fluid: Fluid) -> Floats:
        return columns["volume"] * _density(fluid, columns["pressure"], _gas_temperature(columns))

    def storage_range(self) -> tuple[float, float] | None:
        return None if self.pressure is None else (_EMPTY_PRESSURE, np.inf)

    def initial_fields(self) -> tuple[str, ...]:
        return () if self.pressure else ("pressure", "temperature", "dew_point")

    def designed(
        self, choices: Spec, solved: Sequence[Mapping[str, Any]], columns: Columns, fluid: Fluid
    ) -> SizedElement:
        """Return the larger of the volume that gives the compressor's cycle, and the one that bridges a trip.

            V_cycling = ṁ·t_cycle·y·(1 − y)/(ρ_unload − ρ_load)
            V_holding = ṁ_demand·t_hold/(ρ_load − ρ_min)

        ṁ is the compressor's mass flow, y the fraction of the time that it is loaded, and each ρ the density at the
        pressure of that name. Both are balances of mass, at a constant temperature and a steady demand.
        """
        assert isinstance(choices, ReceiverChoices)
        receiver, *upstream = solved
        compressor = _cycling_compressor(upstream)
        load_pressure = choices.load_pressure or compressor.get("load_pressure")
        unload_pressure = choices.unload_pressure or compressor.get("unload_pressure")
        if not (load_pressure and unload_pressure and unload_pressure > load_pressure):
            raise ValueError("expected a load_pressure and a higher unload_pressure, given here or on its compressor")
        if choices.flow is None and not compressor:
            raise ValueError("no screw_compressor feeds it, so give the flow")
        is_half_given = (choices.hold_time is None) != (choices.min_pressure is None)
        if is_half_given or (choices.min_pressure or 0.0) >= load_pressure:
            raise ValueError("expected hold_time together with a min_pressure below load_pressure")

        pressures = np.array([unload_pressure, load_pressure, choices.min_pressure or load_pressure])
        fluid_at_pressures = fluid.take(np.zeros(3, dtype=np.intp))  # a blend needs a row for each state
        densities = _density(fluid_at_pressures, pressures, np.full(3, receiver["temperature"]))
        unload_density, load_density, min_density = densities.tolist()
        if choices.flow:
            per_unit = mass_per_unit(choices.flow.basis, fluid.standard_mass, 1 / np.array(load_density))
            flow = choices.flow.value * float(np.max(per_unit))
        else:
            flow = compressor["capacity"] / compressor["units"]
        mass_per_cycle = flow * choices.cycle_time * choices.loading * (1 - choices.loading)
        cycling_volume = mass_per_cycle / (unload_density - load_density)
        holding_volume = 0.0
        if choices.hold_time:
            holding_volume = receiver["outflow"] * choices.hold_time / (load_density - min_density)
        volume = max(cycling_volume, holding_volume)

        warnings = []
        senses_its_outlet = choices.load_pressure is None and not compressor.get("senses")
        if senses_its_outlet:
            band_lost = (compressor["outlet_pressure"] - receiver["pressure"]) / (unload_pressure - load_pressure)
            if band_lost > _NOTICEABLE_DROP:
                warnings.append(
                    f"its compressor senses its own outlet, and the drop from there takes {100 * band_lost:.0f} % of "
                    "the band or more, so the cycle will be shorter; let it sense the receiver"
                )
        values = {
            "flow": flow,
            "load_pressure": load_pressure,
            "unload_pressure": unload_pressure,
            "cycle_time": choices.cycle_time,
            "cycling_volume": cycling_volume,
            "holding_volume": holding_volume,
            "volume": volume,
        }
        return SizedElement(values, _SIZING_OUTPUTS, fields={"volume": f"{volume:.4g} m3"}, warnings=warnings)
