"""Passing what modules tell between edges that name one another, such as the sections on one shaft."""

from functools import cache

import numpy as np

from netsim.arrays import Floats, Indices, sum_by
from netsim.equipment.module import Partners, Response
from netsim.equipment.stream import Ends
from netsim.solver.system import System


def coupled(system: System, responses: list[tuple[Ends, Response]]) -> list[tuple[Ends, Response]]:
    count, partners = len(system.edges), system.partners

    @cache
    def told(name: str) -> Floats:
        column = np.full(count + 1, np.nan)  # the last stands for no partner
        for block, (_, response) in zip(system.blocks, responses, strict=True):
            if response.told and name in response.told:
                column[block.rows] = response.told[name]
        return column

    def heard_by(rows: Indices) -> Partners:
        return Partners(
            lambda name: told(name)[partners[rows]],
            lambda name: sum_by(partners + 1, np.nan_to_num(told(name)[:-1]), count + 1)[rows + 1],
        )

    return [
        (ends, block.module.couple(ends, response, heard_by(block.rows)))
        for block, (ends, response) in zip(system.blocks, responses, strict=True)
    ]
