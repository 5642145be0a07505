"""Helpers for the warnings that a law or a maker's table is used outside its range."""

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.equipment.columns import Columns
from netsim.equipment.module import Outcome, Say, UnitFinding, model_range
from netsim.units.kinds import Kind

UNCERTAIN = 0.3  # the relative error that a law is assumed to have just outside its range
_NOTICEABLE = 0.003  # the fraction of a gauge pressure from which an error deserves a warning
_ROUNDING = 1e-6  # a value may pass the end of a table by this fraction without a warning


def loss_matters(columns: Columns, outcome: Outcome, error: Floats) -> Mask:
    """Return the flowing units in which an `error` in the loss, in Pa, would show in the gauge pressure at an end."""
    ambient = columns["ambient.pressure"]
    gauge = np.maximum(np.abs(outcome.ends.inlet.state.pressure - ambient), np.abs(outcome.outlet.pressure - ambient))
    return (error > _NOTICEABLE * gauge) & (outcome.ends.inlet.mass_flow > 0)


def beyond_rows(
    where: Mask, value: Floats, rows: tuple[Floats, Floats], kind: Kind, *, of: str, table: str, then: str
) -> UnitFinding:
    """Return a warning for those of the units `where` whose `value` lies outside their table.

    `rows` has the values in each table's first and last rows. The rest is for the message: `of` names the quantity,
    `table` names the field, and `then` says what the law does beyond the rows.
    """
    first, last = rows

    def describe(unit: int, say: Say) -> str:
        return (
            f"its {of} of {say(value[unit], kind)} is outside the rows of its {table}, which run from "
            f"{say(first[unit], kind)} to {say(last[unit], kind)}; {then}"
        )

    is_outside = (value < first * (1 - _ROUNDING)) | (value > last * (1 + _ROUNDING))
    return model_range(where & is_outside, describe)
