"""Damaged input gives a value or an InputError, and nothing else. NETSIM_FUZZ multiplies the number of tries."""

import os
import random
import re
import warnings
from contextlib import suppress

import pytest

import netsim
from netsim.optimization.problem import design_names, read_problem
from tests.builders import GZ3, HAMMA, ROOT
from tests.validation.test_peers import RULES, SMALL, USUAL

TRIES = int(os.environ.get("NETSIM_FUZZ", "1"))
ODD = [
    "",
    "0",
    "-1",
    "1e400",
    "1e-400",
    "1e30",
    "nan",
    "inf",
    "null",
    "*",
    "$x",
    "[]",
    "{}",
    "[",
    '"',
    "é",
    "1,5",
    "9" * 400,
    ":",
    "%",
    "a.b",
    "/",
    "0:0",
]


def damaged(text, generator):
    """Drop, replace or move one word or a few."""
    words = re.split(r"([\s,\[\]{}]+)", text)
    for _ in range(generator.choice([1, 1, 3])):
        words[generator.randrange(0, len(words), 2)] = generator.choice(generator.choice([ODD, words[::2]]))
    return "".join(words)


def tries(text, count):
    generator = random.Random(0)
    return (damaged(text, generator) for _ in range(count * TRIES))


def test_quantities_and_paths():
    network, accepted = netsim.load(GZ3), 0
    for text in tries("TD . pressure = 7 0 . 5 k g / cm 2 (g)", 400):
        path, _, value = text.replace(" ", "").partition("=")
        with suppress(netsim.InputError):
            accepted += bool(network.set({path: value}))
    assert 0 < accepted < 400 * TRIES


@pytest.mark.parametrize(
    ("name", "text", "count"),
    [
        (
            "a.inp",
            SMALL.format(
                **USUAL | {"more": RULES + "[CONTROLS]\nLINK p 1.2 IF NODE t BELOW 2\nLINK v OPEN AT TIME 2:30"}
            ),
            400,
        ),
        ("a.yaml", re.sub("#.*", "", HAMMA.read_text()), 40),
        ("a.yaml", re.sub("#.*", "", (ROOT / "networks" / "hill-line.yaml").read_text()), 150),
    ],
    ids=["epanet", "heating loop", "oil line"],
)
def test_files(name, text, count, tmp_path):
    accepted = 0
    for changed in tries(text, count):
        (tmp_path / name).write_text(changed, encoding="utf-8")
        with suppress(netsim.InputError), warnings.catch_warnings(action="ignore", category=UserWarning):
            network = netsim.load(tmp_path / name)
            accepted += 1
            for design in design_names(network)[-2:]:
                read_problem(network, design)
    assert 0 < accepted < count * TRIES
