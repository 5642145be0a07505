"""The pipe: its fields and results. Its law is in `pipe_module.py`."""

from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np

from netsim.equipment.element import Edge, Output
from netsim.equipment.piping.fittings import Fittings, fittings_loss
from netsim.equipment.piping.friction import GAS_LAWS, LAWS
from netsim.equipment.piping.outdoors import Outdoors
from netsim.equipment.piping.pipe_module import COEFFICIENT_FIELDS, SAME_PLACE, PipeModule
from netsim.equipment.piping.pipe_wall import Burial, Layer
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.specs.fields import Choice, Flag, Measure, Rows, Table
from netsim.units import kinds
from netsim.units.kinds import Kind

_SAME_HEIGHT = 1e-3  # m


class Pipe(Edge):
    """A round pipe, in which friction, height, acceleration and heat change the fluid's state along the length."""

    type_name = "pipe"
    module = PipeModule
    alternatives = (
        ("heat_transfer", "layers"),
        ("heat_transfer", "burial", "outdoors"),
        ("outdoors", "ambient_temperature"),
    )
    outputs: ClassVar[Mapping[str, Output]] = {
        **Edge.outputs,
        "reynolds_number": Output(kinds.NUMBER, "Reynolds number at the inlet.", 0.0),
        "friction_factor": Output(kinds.NUMBER, "Darcy friction factor at the inlet."),
        "pressure_gradient": Output(
            kinds.PRESSURE_GRADIENT, "Pressure that friction and fittings take, divided by the pipe's length.", 0.0
        ),
        "friction_power": Output(
            kinds.POWER, "Pressure that friction and fittings take, times the volume flow at the mean density.", 0.0
        ),
        "heat_transfer": Output(
            kinds.HEAT_TRANSFER, "Overall heat transfer coefficient at the inlet, referred to the inner surface."
        ),
        "surface_temperature": Output(kinds.TEMPERATURE, "Temperature outside the last layer, at the inlet."),
        "inventory": Output(kinds.MASS, "Mass of the fluid in the pipe, which for a gas is its line pack."),
    }
    along: ClassVar[Mapping[str, Output]] = {
        **Edge.along,
        "velocity": Output(kinds.VELOCITY, "Velocity of the fluid, as a mean over the bore.", tabled=True),
    }

    length: Annotated[float, Measure("Length of the pipe, along its axis.", kinds.LENGTH, least=1e-6, most=1e8)]
    diameter: Annotated[float, Measure("Inside diameter of the pipe.", kinds.SIZE, least=1e-5, most=100)]
    roughness: Annotated[
        float | None,
        Measure(
            "Absolute roughness of the wall, for the friction laws `colebrook`, `swamee_jain` and `nikuradse`.",
            kinds.SIZE,
            least=0,
        ),
    ] = None
    any_roughness: Annotated[
        bool | None, Flag("Whether to accept a roughness larger than the pipe's radius, as EPANET does.")
    ] = None
    minor_loss: Annotated[
        float, Measure("Sum of the loss coefficients K of fittings, which is spread evenly along the pipe.", least=0)
    ] = 0.0
    fittings: Fittings | None = None
    friction: Annotated[
        str | float,
        Measure(
            "Name of the friction law, or a Darcy friction factor that holds at any flow.",
            least=0,
            most=10,
            words=tuple(LAWS),
        ),
    ] = "colebrook"
    c_factor: Annotated[
        float | None, Measure("C factor of the pipe, for the friction law `hazen_williams`.", least=1, most=1e4)
    ] = None
    manning_n: Annotated[
        float | None, Measure("Manning's coefficient n, for the friction law `manning`.", above=0, most=1)
    ] = None
    low_flow: Annotated[
        str | None,
        Choice(
            "Friction below Re 4000 for `hazen_williams` and `manning`. With `laminar`, the default, the factor is "
            "64/Re up to Re 2000, and is blended into the named law by Re 4000. With `law`, the named law holds at any "
            "flow.",
            ("laminar", "law"),
        ),
    ] = None
    direction: Annotated[
        str | None,
        Choice(
            "Directions in which fluid may flow; by default both. With `forward`, the pipe has a check valve.",
            ("both", "forward"),
        ),
    ] = None
    efficiency: Annotated[
        float,
        Measure(
            "Pipeline efficiency E, for the friction laws `weymouth`, `panhandle_a` and `panhandle_b`.",
            above=0,
            most=1.5,
        ),
    ] = 1.0
    profile: Annotated[
        Table | None,
        Rows(
            "Elevations of the pipe between its ends, by distance from the `from` node.",
            (Measure("distance", kinds.LENGTH, least=0), Measure("elevation", kinds.HEIGHT, least=-2e4, most=2e4)),
        ),
    ] = None
    heat_transfer: Annotated[
        str | float | None,
        Measure(
            "Overall heat transfer coefficient, referred to the inner surface; by default none. An `isothermal` pipe "
            "keeps its inlet temperature, or its own `ambient_temperature` if it has one.",
            kinds.HEAT_TRANSFER,
            least=0,
            words=("none", "isothermal"),
        ),
    ] = None
    layers: tuple[Layer, ...] | None = None
    burial: Burial | None = None
    outdoors: Outdoors | None = None
    inner_film: Annotated[
        bool,
        Flag("Whether to add the resistance of the fluid's film on the wall to `layers`, `burial` or `outdoors`."),
    ] = False
    ambient_temperature: Annotated[
        float | None,
        Measure(
            "Temperature of the pipe's surroundings; by default the soil's. With `layers` alone, it is the temperature "
            "outside the last layer.",
            kinds.TEMPERATURE,
        ),
    ] = None
    cooling: Annotated[
        str,
        Choice(
            "Method for the temperature along the pipe. `shukhov` is the handbook's, which leaves out Joule-Thomson "
            "cooling, height and acceleration.",
            ("energy_balance", "shukhov"),
        ),
    ] = "energy_balance"
    paired: Annotated[
        bool | None,
        Flag("Whether the pipe has a like return pipe, NAME/return, from the node TO/return back to FROM/return."),
    ] = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        field = COEFFICIENT_FIELDS.get(self.friction) if isinstance(self.friction, str) else None
        if field and getattr(self, field) is None:
            example = {"roughness": "0.045 mm for steel", "manning_n": "0.012"}.get(field, "130")
            yield Fault(f"missing: the friction law {self.friction} needs it ({example}, say)", (field,))
        radius = self.diameter / 2
        if field == "roughness" and self.roughness and self.roughness >= radius and not self.any_roughness:
            yield Fault("expected a roughness smaller than the pipe's radius", ("roughness",))
        thickness = sum(layer.thickness for layer in self.layers) if self.layers else 0.0
        if self.burial and self.burial.depth <= radius + thickness:
            yield Fault("expected a depth of the axis greater than the pipe's outer radius", ("burial", "depth"))
        if self.layers and not thickness and not self.burial and not self.outdoors:
            yield Fault("expected some thickness, or `heat_transfer: isothermal`", ("layers",))
        if self.profile and self.profile[-1][0] > self.length * (1 + SAME_PLACE):
            yield Fault(f"expected a distance within the pipe's {self.length:g} m", ("profile", len(self.profile) - 1))

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        if self.inner_film and not fluid.has_conductivity:
            yield Fault(f"the film needs the fluid's conductivity, which this {fluid.name} lacks", ("inner_film",))
        if self.friction in GAS_LAWS and not fluid.is_gas:
            yield Fault(f"{self.friction} is a law for gas, but the {fluid.name} here is a liquid", ("friction",))
        if self.friction == "hazen_williams" and fluid.is_gas:
            yield Fault(f"hazen_williams is a law for water, but the {fluid.name} here is a gas", ("friction",))

    def placement_faults(self, from_elevation: float, to_elevation: float) -> Iterator[Fault]:
        # A row of the profile that lies at an end of the pipe must agree with the node there.
        if not self.profile:
            return
        for end, row, fraction_of_length, node_elevation in (
            ("from", 0, 0, from_elevation),
            ("to", len(self.profile) - 1, 1, to_elevation),
        ):
            distance, elevation = self.profile[row]
            is_at_end = abs(distance / self.length - fraction_of_length) <= SAME_PLACE
            if is_at_end and abs(elevation - node_elevation) > _SAME_HEIGHT:
                yield Fault(f"expected the elevation of the `{end}` node, {node_elevation:g} m", ("profile", row))

    @property
    def is_paired(self) -> bool:
        return bool(self.paired)

    def turned_round(self) -> Self:
        if not self.profile:
            return self
        profile = Table((self.length - distance, elevation) for distance, elevation in self.profile[::-1])
        return self.model_copy(update={"profile": profile})

    @property
    def span(self) -> float:
        return self.length

    def section(self, start: float, end: float, write: Callable[[float, Kind], str]) -> dict[str, Any]:
        fields: dict[str, Any] = {"length": write(end - start, kinds.LENGTH)}
        # The stretch gets its share of all fittings as a `minor_loss`. The text "null" removes a field.
        counts = self.fittings.__dict__ if self.fittings else {}
        loss_coefficient = self.minor_loss + float(fittings_loss(counts, self.diameter))
        if loss_coefficient:
            fields["minor_loss"] = write(loss_coefficient * (end - start) / self.length, kinds.NUMBER)
        if self.fittings:
            fields["fittings"] = "null"
        if self.profile:
            margin = SAME_PLACE * self.length
            rows = [
                [write(distance - start, kinds.LENGTH), write(elevation, kinds.HEIGHT)]
                for distance, elevation in self.profile
                if start + margin < distance < end - margin
            ]
            fields["profile"] = rows or "null"
        return fields

    def elevation_at(self, distance: float, from_elevation: float, to_elevation: float) -> float:
        points = np.array([(0.0, from_elevation), *(self.profile or ()), (self.length, to_elevation)])
        return float(np.interp(distance, points[:, 0], points[:, 1]))
