"""Rows of a reference table: a value in its unit, with a tolerance that is relative if it ends in %."""

import csv
from pathlib import Path

import pint
from pytest import approx

UNITS = pint.UnitRegistry()


def rows_of(table, *scenarios):
    rows = csv.DictReader((Path(__file__).parent / f"{table}_reference.csv").read_text().splitlines())
    return {
        f"{row['scenario']}: {row['element']} {row['quantity']}": row
        for row in rows
        if not scenarios or row["scenario"].startswith(scenarios)
    }


def check(row, found):
    """`found` is in SI."""
    unit = row["unit"].replace("m3", "m^3")
    found = UNITS.Quantity(found, UNITS.Quantity(1, unit).to_base_units().units)
    tolerance = row["tolerance"]
    within = {"rel": float(tolerance[:-1]) / 100} if tolerance.endswith("%") else {"abs": float(tolerance.split()[0])}
    assert found.to(unit).magnitude == approx(float(row["value"]), **within)
