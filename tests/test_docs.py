"""The manual's examples run, and its reference is current."""

import re
import shlex
import shutil

import pytest
from pytest import approx
from typer.testing import CliRunner

import netsim
from netsim.cli.main import app
from netsim.equipment.element import TYPES
from netsim.reporting.reference import reference_text
from tests.builders import ROOT
from tests.measured_tables import with_table


def test_the_reference_is_current():
    assert (ROOT / "docs" / "reference.md").read_text(encoding="utf-8") == reference_text()


@pytest.fixture(autouse=True)
def _forget_new_types():
    known = dict(TYPES)
    yield
    TYPES.clear()
    TYPES.update(known)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "networks", tmp_path, dirs_exist_ok=True)
    if page.name == "README.md":
        (tmp_path / "gz3.yaml").unlink()  # it copies that out itself
    text, names = page.read_text(encoding="utf-8"), {}
    assert [link for link in re.findall(r"\]\(([\w/.-]+)", text) if not (page.parent / link).exists()] == []
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "yaml" and block.startswith("netsim:"):
            (tmp_path / "line.yaml").write_text(block, encoding="utf-8")
            assert netsim.solve(netsim.load("line.yaml")).status == "solved"
        elif language == "python":
            exec(block, names)
        for command in re.findall(r"^netsim (.*)", block, re.MULTILINE) if language == "sh" else ():
            assert CliRunner().invoke(app, shlex.split(command, comments=True)).exit_code == 0, command


def test_a_command_replaces_its_own_table_and_no_other():
    page = "a\n<!-- measured: x -->\nold\n<!-- end -->\n<!-- measured: y -->\nkept\n<!-- end -->\n"
    assert with_table(page, "x", ["new"]) == page.replace("old", "\nnew\n")
    with pytest.raises(ValueError, match="0 tables named z"):
        with_table(page, "z", [])


def test_the_ratios_of_speed_follow_from_the_times():
    page = (ROOT / "docs" / "performance.md").read_text(encoding="utf-8")
    rows = re.findall(r"\| ([\d,.]+) \| ([\d,.]+) \| ([\d,.]+)× (faster|slower) \|", page)
    assert rows
    for *numbers, word in rows:
        ours, theirs, ratio = (float(number.replace(",", "")) for number in numbers)
        assert ratio == approx(theirs / ours if word == "faster" else ours / theirs, rel=0.05)
