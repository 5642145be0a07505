"""Results along the length of a pipe."""

from typing import Any

import numpy as np

from netsim.equipment.element import Output, limitable_outputs
from netsim.equipment.stream import Ends, Stream
from netsim.errors import InputError, quoted, suggestion
from netsim.solver.diagnostics.points import Points
from netsim.solver.results.view import CaseView
from netsim.units import kinds


def profile_of(view: CaseView, name: str, points: int) -> tuple[dict[str, Any], dict[str, Output]]:
    """March one pipe again in short steps. Return the columns, and what they are."""
    edges = view.contents.edges
    if name not in edges:
        raise InputError(f"there is no edge {quoted(name)}; {suggestion(str(name), edges, 'edges')}")
    if not 2 <= points <= 100_000:
        raise InputError(f"expected from 2 to 100000 points, got {points}")
    row = view.row("edges", name)
    located = view.solution.blocks.block_of(row)
    if located is None or np.isnan(view.solution.outputs.values["edges"]["min_pressure"][row]):
        raise InputError(f"{name} has no profile: it is closed, cut off or unsolved")
    number, block, unit = located
    block_ends, response = view.solution.last.march.responses[number]
    units = np.array([unit])
    inlet = Stream(
        block_ends.inlet.mass_flow[units], block_ends.inlet.state.take(units), block_ends.inlet.fluid.take(units)
    )
    ends = Ends(
        inlet,
        block_ends.inlet_potential[units],
        block_ends.outlet_potential[units],
        block_ends.rise[units],
        block_ends.backward[units],
    )
    module = block.take(units).module
    profile = module.profile(ends, points)
    if profile is None:
        raise InputError(f"{name} has no profile: only an open pipe has a length")
    along = Points.along(module, ends, response, profile[0])
    order = np.argsort(along.track.distance, kind="stable")
    columns = {
        "distance": along.track.distance,
        "elevation": profile[1],
        **along.quantities,
        "density": 1 / along.state.volume,
    }
    outputs = {
        "distance": Output(kinds.LENGTH, ""),
        "elevation": Output(kinds.HEIGHT, ""),
        "density": Output(kinds.DENSITY, ""),
    }
    outputs = limitable_outputs(type(edges[name].spec)) | outputs
    return {key: column[order] for key, column in columns.items()}, {key: outputs[key] for key in columns}
