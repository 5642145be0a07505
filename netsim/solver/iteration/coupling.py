"""Passing values between edges that name one another, such as the sections on one shaft."""

from functools import cache

import numpy as np

from netsim.arrays import Floats, Indices, sum_by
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

    @cache
    def exported(name: str) -> Floats:
        exporters = [
            (block.rows, response.told[name])
            for block, (_, response) in zip(system.blocks, responses, strict=True)
            if response.told and name in response.told
        ]
        column = np.full((count + 1, *(exporters[0][1].shape[1:] if exporters else ())), np.nan)  # the last is no edge
        for rows, values in exporters:
            column[rows] = values
        return column

    def partners_of(rows: Indices) -> Partners:
        return Partners(
            lambda name: exported(name)[partners[rows]],
            lambda name: sum_by(partners + 1, np.nan_to_num(exported(name)[:-1]), count + 1)[rows + 1],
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
