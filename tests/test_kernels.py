"""Compiling kernels, their cache, and that they give the same numbers compiled and interpreted."""

import json
import math
import os
import subprocess
import sys

import numpy as np
import pytest

import netsim
from netsim.kernels import dispatch, scalar_math
from tests.builders import GZ3, ROOT
from tests.random_plants import random_plant

LAW = """from netsim.kernels.dispatch import law
FACTOR = {factor}
@law
def scaled(x: float) -> float:
    return FACTOR * x
"""
PROGRAM = """
import logging, sys, numpy as np
from netsim.arrays import Floats
from netsim.kernels.dispatch import kernel
from my_law import scaled

@kernel
def total(values: Floats) -> float:
    result = 0.0
    for value in values:
        result += scaled(value)
    return result

logging.basicConfig(level=logging.INFO, stream=sys.stdout, format="%(message).9s")
print(total(np.arange(5.0)))
"""
COMPILED, READ = ["compiling", "20.0"], ["20.0"]


def started(*arguments, cache, mode="compiled"):
    variables = os.environ | {"NETSIM_CACHE": str(cache), "NETSIM_KERNELS": mode, "PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-B", *map(str, arguments)]
    return subprocess.Popen(command, env=variables, text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def printed(process):
    output, errors = process.communicate(timeout=200)
    assert (process.returncode, errors) == (0, "")
    return output.split()


@pytest.fixture
def program(tmp_path):
    (tmp_path / "my_law.py").write_text(LAW.format(factor=2.0))
    (tmp_path / "program.py").write_text(PROGRAM)
    return tmp_path / "program.py"


def test_a_kernel_is_compiled_once_and_again_when_its_cache_is_damaged_or_a_law_changes(program, tmp_path):
    cache = tmp_path / "cache"
    at_once = [printed(process) for process in [started(program, cache=cache) for _ in range(2)]]
    assert COMPILED in at_once
    assert [output[-1] for output in at_once] == ["20.0"] * 2
    assert printed(started(program, cache=cache)) == READ

    (machine_code,) = cache.rglob("*.nbc")
    content = bytearray(machine_code.read_bytes())
    content[len(content) // 3] ^= 1
    machine_code.write_bytes(content)
    assert printed(started(program, cache=cache)) == COMPILED

    (tmp_path / "my_law.py").write_text(LAW.format(factor=3.0))
    assert printed(started(program, cache=cache)) == ["compiling", "30.0"]


def test_a_cache_that_cannot_be_written_only_costs_time(program, tmp_path):
    (tmp_path / "file").touch()  # unlike a read-only folder, this stops root too
    assert printed(started(program, cache=tmp_path / "file" / "cache")) == COMPILED
    assert not list(tmp_path.rglob("*.nb?"))


def test_a_small_run_does_not_load_numba():
    script = f"import netsim, sys; netsim.solve(netsim.load({str(GZ3)!r})).to_dict(); print('numba' in sys.modules)"
    assert printed(started("-c", script, cache=os.environ["NETSIM_CACHE"], mode="")) == ["False"]


@pytest.mark.parametrize(
    ("has_cache", "edges", "compiles"), [(True, 10, False), (True, 1e3, True), (False, 1e3, False), (False, 1e5, True)]
)
def test_work_in_sight_decides_whether_to_compile(monkeypatch, caplog, has_cache, edges, compiles):
    monkeypatch.setenv("NETSIM_KERNELS", "")
    monkeypatch.setattr(dispatch, "policy", dispatch.Policy())
    monkeypatch.setattr(dispatch.compiler, "has_cache", lambda: has_cache)
    dispatch.expect_work(edges)
    assert dispatch.policy.is_compiling == compiles
    assert ("compiling the solver" in caplog.text) == (compiles and not has_cache)


@pytest.mark.parametrize("name", ["sqrt", "exp", "expm1", "log", "log1p"])
def test_scalar_functions_give_numpy_s_answers_outside_their_domains(name):
    arguments = [-math.inf, -2.0, -1.0, 0.0, 0.5, 1e3, math.inf, math.nan]
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(arguments)
    assert [getattr(scalar_math, name)(x) for x in arguments] == pytest.approx(expected, nan_ok=True)


def solved_both_ways(monkeypatch, document):
    results = []
    for mode in ("compiled", "interpreted"):
        monkeypatch.setenv("NETSIM_KERNELS", mode)
        monkeypatch.setattr(dispatch, "policy", dispatch.Policy())
        try:
            results.append(netsim.solve(netsim.load(document)).to_dict())
        except netsim.SolveError as error:
            results.append(error.result.to_dict())
    assert dispatch.policy.interpreted_time > 0
    return map(json.dumps, results)


@pytest.mark.parametrize("plant", ["gz3", "gl1z", "hamma", "cevital", "rhourde-el-baguel", "hill-line"])
def test_the_plants_give_the_same_bits_compiled_and_interpreted(monkeypatch, plant):
    compiled, interpreted = solved_both_ways(monkeypatch, ROOT / "networks" / f"{plant}.yaml")
    assert compiled == interpreted


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("fluid", ["liquid", "water", "ideal_gas", "natural_gas", "gas_blend"])
def test_random_plants_give_the_same_bits_compiled_and_interpreted(monkeypatch, fluid, seed):
    compiled, interpreted = solved_both_ways(monkeypatch, random_plant(seed, fluid, equipment=True, most_nodes=12))
    assert compiled == interpreted
