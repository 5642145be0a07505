"""The state of a fluid at one point, as kernels use it."""

from typing import NamedTuple

from netsim.arrays import Matrix
from netsim.kernels.dispatch import law


class PointState(NamedTuple):
    """One entry of a `State`, which says what the fields mean."""

    pressure: float
    enthalpy: float
    temperature: float
    volume: float
    viscosity: float
    heat_capacity: float
    joule_thomson: float
    compressibility: float
    expansion: float


STATE_FIELDS = len(PointState._fields)


@law
def state_at(table: Matrix, index: int) -> PointState:
    """Return one state of a table that has a row for each field, as `np.array(state)` has."""
    return PointState(
        table[0, index],
        table[1, index],
        table[2, index],
        table[3, index],
        table[4, index],
        table[5, index],
        table[6, index],
        table[7, index],
        table[8, index],
    )


@law
def put_state(table: Matrix, index: int, state: PointState) -> None:
    """Write one state into such a table."""
    for field in range(STATE_FIELDS):
        table[field, index] = state[field]
