"""Full disks, caches that are damaged or cannot be written, and processes that build the same tables."""

import os
import subprocess
import sys

import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx
from typer.testing import CliRunner

import netsim
from netsim.cli.main import app
from tests.builders import ROOT, demand, pipe, plant, source

LINE = plant({"a": source(), "b": demand("0.1 kg/s")}, {"R": pipe("a", "b")}, {"model": "coolprop", "name": "Argon"})
DENSITY = f"import netsim; print(netsim.solve(netsim.load({LINE!r})).nodes['a'].density.m)"
EXPECTED = approx(PropsSI("D", "P", 5e5, "T", 293.15, "Argon"), rel=1e-5)
# Past this size a write fails part of the way, as it does on a full disk.
FULL = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
posix = pytest.mark.skipif(os.name != "posix", reason="it limits the size of files")


def started(code, cache):
    variables = os.environ | {"NETSIM_CACHE": str(cache), "PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": "1"}
    variables["NETSIM_KERNELS"] = "interpreted"  # the cache of compiled kernels has tests of its own
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", code], env=variables, text=True, **pipes)


def printed(process):
    output, errors = process.communicate(timeout=120)
    assert (process.returncode, errors) == (0, "")
    return output


def test_two_processes_build_one_cache_and_a_third_mends_it(tmp_path):
    assert [float(printed(one)) for one in [started(DENSITY, tmp_path) for _ in range(2)]] == [EXPECTED] * 2
    files = {path: path.read_bytes() for path in tmp_path.glob("*/*")}
    assert len(files) >= 4
    assert {path.suffix for path in files} == {".npz"}
    for number, (path, content) in enumerate(files.items()):
        flipped = content[:200] + bytes([content[200] ^ 1]) + content[201:]
        path.write_bytes([b"", content[: len(content) // 2], flipped, b"not a table"][number % 4])
    assert float(printed(started(DENSITY, tmp_path))) == EXPECTED
    assert all(path.stat().st_size == len(content) for path, content in files.items())


@posix
def test_a_program_that_moves_coolprop_s_datum_spoils_no_table(tmp_path):
    """One process builds the tables near the inlet, on another datum. The next lets propane down into the dome."""

    def program(outlet):
        valve = {"type": "regulator", "from": "a", "to": "b", "outlet_pressure": outlet}
        nodes = {"a": source("40 bar", "60 degC"), "b": demand("1 kg/s")}
        line = plant(nodes, {"v": valve}, {"model": "coolprop", "name": "Propane"})
        return f"import netsim; print(netsim.solve(netsim.load({line!r})).nodes['b'].vapor_fraction.m)"

    moved = "import CoolProp.CoolProp as C; C.set_reference_state('Propane', 'ASHRAE'); "
    expected = PropsSI("Q", "P", 3e5, "H", PropsSI("H", "P", 40e5, "T", 333.15, "Propane"), "Propane")
    assert float(printed(started(moved + program("39 bar"), tmp_path))) == 0
    for path in tmp_path.glob("*/dome.npz"):
        path.unlink()
    assert float(printed(started(program("3 bar"), tmp_path))) == approx(expected, abs=1e-4)
    assert float(printed(started(moved + program("3 bar"), tmp_path))) == approx(expected, abs=1e-4)


def test_a_process_with_numba_and_coolprop_ends_in_silence(tmp_path):
    code = "from netsim.kernels.dispatch import policy; from netsim.graphs import connected; import numpy; "
    code += f"{DENSITY}; policy.is_compiling = True; connected(2, numpy.array([0]), numpy.array([1]))"
    assert float(printed(started(code, tmp_path))) == EXPECTED


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path):
    (tmp_path / "file").touch()  # unlike a read-only folder, this stops root too
    processes = [started(DENSITY, tmp_path / "file" / "cache"), started(FULL + DENSITY, tmp_path / "full")]
    assert [float(printed(one)) for one in processes] == [EXPECTED] * 2
    assert not list(tmp_path.glob("full/*/*"))


@posix
def test_a_full_disk_leaves_the_old_output_whole(tmp_path):
    file = tmp_path / "line.yaml"
    netsim.save(netsim.load(plant({"a": source(), "b": demand("1 kg/s")}, {"R": pipe("a", "b")})), file)
    commands = [["convert", file, tmp_path / "old.yaml"], ["run", file, "--out", tmp_path / "old.xlsx"]]
    for command in commands:
        command[-1].write_text("old")
        code = f"import sys; from netsim.cli.main import main; sys.argv[1:] = {list(map(str, command))}; {FULL}main()"
        process = started(code, os.environ["NETSIM_CACHE"])
        errors = process.communicate(timeout=120)[1]
        assert (process.returncode, "cannot write it" in errors, "Traceback" in errors) == (2, True, False), errors
        assert command[-1].read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize(
    "words", ["run plant.yaml --out nodes.csv", "run plant.yaml --out link.csv", "convert plant.yaml nodes.csv"]
)
def test_output_never_goes_over_an_input(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = "name,type,pressure [bar]\na,source,5\n"
    (tmp_path / "nodes.csv").write_text(table)
    (tmp_path / "link.csv").symlink_to("nodes.csv")
    (tmp_path / "plant.yaml").write_text("fluid: cold_water\nnodes: nodes.csv\n")
    assert CliRunner().invoke(app, ["run", "plant.yaml"]).exit_code == 0
    assert CliRunner().invoke(app, words.split()).exit_code == 2
    assert (tmp_path / "nodes.csv").read_text() == table
