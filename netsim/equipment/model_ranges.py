"""What the warnings about a law's range have in common: whether they matter, and the ends of a maker's table."""

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.equipment.columns import Columns
from netsim.equipment.module import Outcome, Say, UnitFinding, model_range
from netsim.units.kinds import Kind

UNCERTAIN = 0.3  # the share by which a law is taken to be off, just outside its range
_NOTICEABLE = 0.003  # of the gauge pressure
_ROUNDING = 1e-6


def loss_matters(columns: Columns, outcome: Outcome, error: Floats) -> Mask:
    """Return the units in which an error of so many pascals would show in the gauge pressures at their ends."""
    ambient = columns["ambient.pressure"]
    gauge = np.maximum(np.abs(outcome.ends.inlet.state.pressure - ambient), np.abs(outcome.outlet.pressure - ambient))
    return (error > _NOTICEABLE * gauge) & (outcome.ends.inlet.mass_flow > 0)


def beyond_rows(
    where: Mask, value: Floats, rows: tuple[Floats, Floats], kind: Kind, *, of: str, table: str, then: str
) -> UnitFinding:
    """Warn where a value lies outside the first and last rows of a table. `then` says what is used there."""
    first, last = rows

    def describe(unit: int, say: Say) -> str:
        return (
            f"its {of} of {say(value[unit], kind)} is outside the rows of its {table}, which run from "
            f"{say(first[unit], kind)} to {say(last[unit], kind)}; {then}"
        )

    return model_range(where & ((value < first * (1 - _ROUNDING)) | (value > last * (1 + _ROUNDING))), describe)
