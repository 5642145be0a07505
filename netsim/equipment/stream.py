"""What a module is given: its inlet stream, and the pressures at its ends."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.fluids.fluid import Fluid, State
from netsim.units.constants import GRAVITY

Values = Floats | float


class Stream(NamedTuple):
    """One entry a unit. Laws take every property from the stream's own fluid, which stands for its composition."""

    mass_flow: Floats  # never negative: the inlet is where the flow really enters
    state: State
    fluid: Fluid


class Constraint(NamedTuple):
    """An equation that a module may obey, with its slopes. It is met at zero, and asks for more flow above.

        value + by_inlet·Δπ_in − by_outlet·Δπ_out − resistance·Δṁ + by_enthalpy·Δh_in − by_partner·Δṁ_partner

    π is the fluid's potential. The first three slopes are never negative. Slopes only steer the iteration, so they
    may be approximate; `value` must be exact.
    """

    state: str  # what the unit is called while this condition rules it
    value: Floats
    by_inlet: Values
    by_outlet: Values
    resistance: Values = 0.0
    curvature: Values = 0.0  # K in Δπ = K·ṁ², roughly; it keeps a step from zero flow in bounds
    by_enthalpy: Values = 0.0
    by_partner: Values = 0.0  # only on flows alone, between one-way edges. Then h_in is the partner's too.


@dataclass(frozen=True)
class Ends:
    """The surroundings of each unit, along its real flow. The methods write the usual conditions."""

    inlet: Stream
    inlet_potential: Floats
    outlet_potential: Floats
    rise: Floats  # of the outlet above the inlet
    backward: Mask  # the flow runs from `to` to `from`

    @cached_property
    def outlet_pressure(self) -> Floats:
        return self.inlet.fluid.pressure(self.outlet_potential)

    @cached_property
    def _column(self) -> tuple[Floats, Values]:
        """The potential after a still column of fluid between the two heights, and its slope with the inlet's."""
        state = self.inlet.state
        if not self.rise.any():
            return self.inlet_potential, 1.0
        if not self.inlet.fluid.is_gas:
            return self.inlet_potential - GRAVITY * self.rise / state.volume, 1.0
        factor = np.exp(-2 * GRAVITY * self.rise / (state.pressure * state.volume))
        return self.inlet_potential * factor, factor

    @cached_property
    def level(self) -> State:
        """The inlet state, lifted to the outlet's height. Equipment without length acts there."""
        state, fluid = self.inlet.state, self.inlet.fluid
        if not self.rise.any():
            return state
        return fluid.state(fluid.pressure(self._column[0]), state.enthalpy - GRAVITY * self.rise)

    def loses(
        self,
        drop: Values,
        resistance: Values = 0.0,
        curvature: Values = 0.0,
        by_inlet: Values = 1.0,
        name: str = "open",
    ) -> Constraint:
        """The potential falls by `drop`."""
        potential, slope = self._column
        return Constraint(name, potential - drop - self.outlet_potential, by_inlet * slope, 1.0, resistance, curvature)

    def adds(self, name: str, rise: Values, resistance: Values = 0.0, curvature: Values = 0.0) -> Constraint:
        """The pressure rises by `rise`. The slopes are in pascals too."""
        if not self.inlet.fluid.is_gas:
            return self.loses(-rise, resistance, curvature, name=name)
        inlet = self.level.pressure
        outlet = inlet + rise
        slope = 2 * np.maximum(outlet, inlet)
        by_inlet = np.clip(outlet / inlet, 0.1, 10.0)
        return self.loses(inlet**2 - outlet * np.abs(outlet), resistance * slope, curvature * slope, by_inlet, name)

    def multiplies(self, name: str, ratio: Floats) -> Constraint:
        factor = self.inlet.fluid.potential(ratio)
        return self.loses(self._column[0] * (1 - factor), by_inlet=factor, name=name)

    def holds_outlet(self, name: str, pressure: Floats) -> Constraint:
        return Constraint(name, self.inlet.fluid.potential(pressure) - self.outlet_potential, 0.0, 1.0)

    def holds_inlet(self, name: str, pressure: Floats) -> Constraint:
        return Constraint(name, self.inlet_potential - self.inlet.fluid.potential(pressure), 1.0, 0.0)

    def holds_flow(self, name: str, mass_flow: Values) -> Constraint:
        return Constraint(name, mass_flow - self.inlet.mass_flow, 0.0, 0.0, 1.0)
