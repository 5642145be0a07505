"""Passing values between edges that name one another, such as the sections on one shaft."""

import numpy as np

from netsim.arrays import Floats, Indices, sum_by, zero_for_nan
from netsim.equipment.module import Partners, Response
from netsim.equipment.stream import Ends
from netsim.solver.compile.system import System

Responses = list[tuple[Ends, Response]]


def coupled(system: System, responses: Responses) -> Responses:
    """Let each module finish its response, having read what its partner and its followers export."""
    for number in range(max(block.module.coupling_rounds for block in system.blocks)):
        responses = _round(system, responses, number)
    return responses


def _round(system: System, responses: Responses, number: int) -> Responses:
    count, partners = len(system.edges), system.partners
    columns: dict[str, Floats] = {}

    def exported(name: str) -> Floats:
        if name not in columns:
            exporters = [
                (block.place, response.told[name])
                for block, (_, response) in zip(system.blocks, responses, strict=True)
                if response.told and name in response.told
            ]
            column = columns[name] = np.empty((count + 1, *(exporters[0][1].shape[1:] if exporters else ())))
            column.fill(np.nan)  # the last row is no edge
            for place, values in exporters:
                column[place] = values
        return columns[name]

    def partners_of(rows: Indices) -> Partners:
        return Partners(
            lambda name: exported(name)[partners[rows]],
            lambda name: sum_by(partners + 1, zero_for_nan(exported(name)[:-1]), count + 1)[rows + 1],
            lambda name: exported(name)[system.opposites[rows]],
        )

    return [
        (
            ends,
            block.module.couple(ends, response, partners_of(block.rows))
            if number < block.module.coupling_rounds
            else response,
        )
        for block, (ends, response) in zip(system.blocks, responses, strict=True)
    ]
