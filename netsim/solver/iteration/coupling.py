"""Passing what modules tell between edges that name one another, such as the sections on one shaft."""

from functools import cache

import numpy as np

from netsim.arrays import Floats, Indices, sum_by
from netsim.equipment.module import Partners, Response
from netsim.equipment.stream import Ends
from netsim.solver.compile.system import System

Responses = list[tuple[Ends, Response]]


def coupled(system: System, responses: Responses) -> Responses:
    for number in range(max(block.module.coupling_rounds for block in system.blocks)):
        responses = _round(system, responses, number)
    return responses


def _round(system: System, responses: Responses, number: int) -> Responses:
    count, partners = len(system.edges), system.partners

    @cache
    def told(name: str) -> Floats:
        tellers = [
            (block.rows, one.told[name])
            for block, (_, one) in zip(system.blocks, responses, strict=True)
            if one.told and name in one.told
        ]
        column = np.full((count + 1, *(tellers[0][1].shape[1:] if tellers else ())), np.nan)  # the last is no edge
        for rows, values in tellers:
            column[rows] = values
        return column

    def heard_by(rows: Indices) -> Partners:
        return Partners(
            lambda name: told(name)[partners[rows]],
            lambda name: sum_by(partners + 1, np.nan_to_num(told(name)[:-1]), count + 1)[rows + 1],
            lambda name: told(name)[system.opposites[rows]],
        )

    return [
        (ends, block.module.couple(ends, one, heard_by(block.rows)) if number < block.module.coupling_rounds else one)
        for block, (ends, one) in zip(system.blocks, responses, strict=True)
    ]
