"""Two streams that exchange heat. Each side is an edge of its own, so the two may be of different fluids."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.element import Edge, Output
from netsim.equipment.heat.heater import Exchanger, ExchangerModule
from netsim.equipment.module import Outcome, Partners, Response, Say, UnitFinding
from netsim.equipment.stream import Ends
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.specs.fields import Choice, EdgeName, Measure
from netsim.units import kinds

_CURVE = np.linspace(0, 1, 41) ** 2  # shares of the most heat; crowded at the inlet, since often little of it is used
_ALONG = np.linspace(0, 1, 25)
_OWN = ("conductance", "outlet_temperature", "duty")


class Side(NamedTuple):
    most: Floats  # the heat that would bring it to the other's inlet temperature
    change: Floats  # of its temperature, at the shares of that heat in _CURVE

    def after(self, heat: Floats) -> Floats:
        share = np.clip(heat / np.maximum(self.most, 1e-300)[:, None], 0.0, 1.0)
        cell = np.minimum((np.sqrt(share) * (len(_CURVE) - 1)).astype(np.intp), len(_CURVE) - 2)
        low, high = (np.take_along_axis(self.change, at, axis=1) for at in (cell, cell + 1))
        return np.asarray(low + (high - low) * (share - _CURVE[cell]) / (_CURVE[cell + 1] - _CURVE[cell]))


def mean_difference(heat: Floats, gap: Floats, one: Side, other: Side, *, counterflow: bool) -> tuple[Floats, Floats]:
    """Return Q/∫dQ/ΔT, with the log mean over each short stretch, and the least ΔT. Where they cross, both are that."""
    from scipy.special import exprel

    passed = heat[:, None] * _ALONG
    gaps = gap[:, None] - one.after(passed) - other.after(passed[:, ::-1] if counterflow else passed)
    kept, least = np.maximum(gaps, 1e-300), gaps.min(axis=1)
    means = kept[:, :-1] * exprel(np.log(kept[:, 1:] / kept[:, :-1]))
    return np.where(least > 0, 1 / (1 / means).mean(axis=1), least), least


def exchanged(conductance: Floats, wanted: Floats, gap: Floats, one: Side, other: Side, *, counterflow: bool) -> Floats:
    """Solve Q = UA·ΔT_mean(Q) by the Illinois method, or stop at the heat that is wanted."""

    def surplus(heat: Floats) -> Floats:
        mean, least = mean_difference(heat, gap, one, other, counterflow=counterflow)
        return np.where(np.isfinite(conductance), mean - heat / conductance, least)

    low, high = np.zeros_like(gap), np.minimum(np.minimum(one.most, other.most), np.minimum(wanted, conductance * gap))
    above, below = gap, surplus(high)
    heat, moving, side = high, (below < 0) & (high > 0), np.zeros_like(gap)
    for attempt in range(120):
        if not moving.any():
            break
        share = (
            0.5 if attempt % 8 == 7 else above / np.maximum(above - below, 1e-300)
        )  # a pinch makes the curve a cliff
        heat = np.where(moving, low + (high - low) * share, heat)
        found = surplus(heat)
        is_low = found > 0
        above = np.where(is_low, found, above * np.where(side < 0, 0.5, 1.0))
        below = np.where(is_low, below * np.where(side > 0, 0.5, 1.0), found)
        low, high, side = np.where(is_low, heat, low), np.where(is_low, high, heat), np.where(is_low, 1.0, -1.0)
        moving &= (np.abs(found) > 1e-12 * gap) & (high - low > 1e-13 * high)
    return heat


class HeatExchangerModule(ExchangerModule):
    """Each side tells its inlet temperature, then its curve of temperature against heat, which follows boiling."""

    coupling_rounds = 3
    stands_alone = False

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self._leads = "against" in columns.words
        self.typical_temperature = columns.values.get("outlet_temperature")

    def respond(self, ends: Ends) -> Response:
        arriving = ends.level.enthalpy
        # Heat passes at the outlet's pressure, after any change of temperature that the pressure drop makes.
        temperature = ends.inlet.fluid.state(ends.outlet_pressure, arriving).temperature
        return replace(
            self._leaving_at(ends, arriving, 1.0), told={"temperature": temperature, "mass_flow": ends.inlet.mass_flow}
        )

    def couple(self, ends: Ends, response: Response, partners: Partners) -> Response:
        assert response.told
        told, heard = dict(response.told), partners.of_opposite
        own, mass_flow, arriving = told["temperature"], ends.inlet.mass_flow, ends.level.enthalpy
        other = np.where(np.isfinite(heard("temperature")), heard("temperature"), own)
        gap, sign = np.abs(other - own), np.sign(other - own)
        if "change" not in told:
            fluid, each = ends.inlet.fluid, np.arange(len(own)).repeat(len(_CURVE))
            reach = fluid.enthalpy(ends.outlet_pressure, other) - arriving
            along = fluid.take(each).state(
                ends.outlet_pressure[each], (arriving[:, None] + reach[:, None] * _CURVE).ravel()
            )
            change = sign[:, None] * (along.temperature.reshape(len(own), -1) - own[:, None])
            warming = change[:, 1] / np.maximum(np.abs(reach) * _CURVE[1], 1e-300)  # K for each J/kg, at the inlet
            told |= {"most": mass_flow * np.abs(reach) * (gap > 1e-9), "change": change, "warming": warming}
            return replace(response, told=told)
        if self._leads and "heat" not in told:
            return replace(response, told=told | self._solved(ends, told, partners, gap, sign))
        if not self._leads:
            told |= {name: heard(name) for name in ("heat", "mean", "least", "is_held")}
        heat = np.nan_to_num(told["heat"])
        # Its slopes are those of a constant effectiveness. A side that holds its outlet has none.
        by_gap = heat / np.maximum(gap * mass_flow, 1e-300) * (told["is_held"] != 1)
        share, across = (np.nan_to_num(by_gap * one) for one in (told["warming"], heard("warming")))
        holds = (told["is_held"] == 1) & ("outlet_temperature" in self.columns)
        done = self._leaving_at(
            ends,
            arriving + sign * heat / np.maximum(mass_flow, 1e-300),
            np.where(holds, 0.0, np.maximum(1 - share, 0.0)),
        )
        return replace(done, told=told, opposite_carry=across, details=np.minimum(told["most"], heard("most")))

    def _solved(
        self, ends: Ends, told: Mapping[str, Floats], partners: Partners, gap: Floats, sign: Floats
    ) -> dict[str, Floats]:
        columns, counterflow = self.columns, self.columns.words["arrangement"] == "counterflow"
        one = Side(told["most"], told["change"])
        other = Side(np.nan_to_num(partners.of_opposite("most")), np.nan_to_num(partners.of_opposite("change")))
        wanted = columns.get("duty", np.inf)
        if "outlet_temperature" in columns:
            wanted = np.maximum(
                sign * ends.inlet.mass_flow * (self._at_set_temperature(ends) - ends.level.enthalpy), 0.0
            )
        conductance = columns.get("conductance", np.inf)
        heat = exchanged(conductance, wanted, np.maximum(gap, 1e-30), one, other, counterflow=counterflow)
        mean, least = mean_difference(heat, gap, one, other, counterflow=counterflow)
        is_held = (heat >= wanted) & (heat > 0)
        mean = np.where(is_held | np.isinf(conductance), mean, heat / conductance)
        return {"heat": heat, "mean": mean, "least": least, "is_held": is_held.astype(float)}

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        told = outcome.response.told or {}
        if "heat" not in told:
            return {}
        known = np.where(told["heat"] > 0, 1.0, np.nan)
        return {
            "mean_temperature_difference": known * told["mean"],
            "approach": known * np.maximum(told["least"], 0.0),
            "conductance": known * told["heat"] / np.where(told["mean"] > 0, told["mean"], np.nan),
            "effectiveness": known * told["heat"] / outcome.response.details,
        }

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        name, kind = ("duty", kinds.HEAT) if "duty" in self.columns else ("outlet_temperature", kinds.TEMPERATURE)
        reached = np.abs(outcome.response.heat) if name == "duty" else outcome.outlet.temperature
        wanted = self.columns.get(name, np.nan)

        def missed(unit: int, say: Say) -> str:
            return f"it can do no more: {name} is {say(reached[unit], kind)}, but is set to {say(wanted[unit], kind)}"

        is_off = (outcome.ends.inlet.mass_flow > 0) & (np.abs(reached - wanted) > 1e-6 * wanted)
        yield UnitFinding(is_off, "warning", "set_point_missed", missed)


class HeatExchanger(Exchanger):
    """One side of an exchanger. One of the two names the other, and gives a conductance, a set point, or both."""

    type_name = "heat_exchanger"
    module = HeatExchangerModule
    partner_field = "against"
    alternatives = (("outlet_temperature", "duty"),)
    outputs: ClassVar[Mapping[str, Output]] = {
        **Edge.outputs,
        "mean_temperature_difference": Output(
            kinds.TEMPERATURE_DIFFERENCE, "The log mean, for constant cp.", tabled=True
        ),
        "approach": Output(kinds.TEMPERATURE_DIFFERENCE, "The least difference between the streams."),
        "conductance": Output(kinds.CONDUCTANCE, "The UA that this duty takes."),
        "effectiveness": Output(kinds.NUMBER, "The duty, over the most that either stream could pass.", tabled=True),
    }

    against: Annotated[str | None, EdgeName("The other side.")] = None
    conductance: Annotated[float | None, Measure("UA, the same at any flow.", kinds.CONDUCTANCE, above=0)] = None
    outlet_temperature: Annotated[float | None, Measure("Of this side; a bypass holds it.", kinds.TEMPERATURE)] = None
    duty: Annotated[
        float | None, Measure("From the warmer side to the colder; held likewise.", kinds.HEAT, least=0)
    ] = None
    arrangement: Annotated[str, Choice("Of the two flows.", ("counterflow", "parallel"))] = "counterflow"

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.against is not None:
            yield from self.needs_one_of(*_OWN)
        else:
            yield from (
                Fault("it belongs to the side that names the other with `against`", (name,))
                for name in self.given(*_OWN)
            )

    def partner_faults(self, other: Edge) -> Iterator[Fault]:
        if not isinstance(other, HeatExchanger) or other.against is not None:
            yield Fault(f"expected a heat_exchanger that has no `against` of its own, which {self.against} is not")

    def follower_faults(self, names: Sequence[str]) -> Iterator[Fault]:
        if self.against is None and len(names) != 1:
            yield Fault(f"expected one other side that names it with `against`, but there are {len(names)}")
