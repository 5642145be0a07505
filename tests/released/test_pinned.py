"""Today's netsim against what each release offered and computed, as `record.py` wrote it down from that release."""

import json
from functools import cache

import pytest
from pytest import approx

from tests.released import record

RELEASES = sorted(path.parent for path in record.HERE.glob("*/interface.json"))
CASES = [
    json.loads(line)
    for release in RELEASES
    for line in (release / "results.jsonl").read_text(encoding="utf-8").splitlines()
]
# Results of a release that were wrong, by file and scenario: the start of their paths, and the test of the right value.
CORRECTED = {}


@cache
def today():
    return json.loads(json.dumps(record.interface()))


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def released(request):
    return json.loads((request.param / "interface.json").read_text(encoding="utf-8"))


def lost(before, after, path=""):
    """Return the paths of what is missing or different. Anything may be added, and a required field get a default."""
    if not (isinstance(before, dict) and isinstance(after, dict)):
        return [] if before in (after, "'required'") else [f"{path}: {before} became {after}"]
    missing = [f"{path}/{key} is gone" for key in before if key not in after]
    return missing + [
        change for key in before if key in after for change in lost(before[key], after[key], f"{path}/{key}")
    ]


def broken_calls(before, after):
    """Return the arguments by which a call that worked would fail, or mean something else."""
    positional = [argument for argument in before if argument[1].startswith("POSITIONAL")]
    moved = [old for old, new in zip(positional, after, strict=False) if old != new]
    changed = [argument for argument in before if argument not in after]
    required = [new for new in after if new not in before and new[2] is None and not new[1].startswith("VAR_")]
    return moved + changed + required


def test_the_comparisons_notice_a_break():
    assert lost({"a": {"b": 1, "c": 2}}, {"a": {"b": 3, "d": 2}}) == ["/a/c is gone", "/a/b: 1 became 3"]
    first, second = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert broken_calls([first], [first, second]) == []
    assert broken_calls([first, second], [second, first])
    assert broken_calls([second], [second, first])


def test_functions_take_their_arguments(released):
    for name, before in released["functions"].items():
        assert broken_calls(before, today()["functions"][name]) == [], name


def test_returned_objects_keep_their_attributes_and_methods(released):
    for class_name, members in released["classes"].items():
        for name, before in members.items():
            after = today()["classes"][class_name][name]
            assert (after is None) if before is None else broken_calls(before, after) == [], f"{class_name}.{name}"


def test_tables_keep_their_columns(released):
    for name, before in released["columns"].items():
        assert [column for column in today()["columns"][name] if column in before] == before, name


def test_commands_keep_their_arguments_and_flags(released):
    for name, before in released["commands"].items():
        after = today()["commands"][name]
        assert lost(before["options"], after["options"]) == [], name
        assert len(after["arguments"]) >= len(before["arguments"]), name
        assert sum(needed for _, needed in after["arguments"]) <= sum(needed for _, needed in before["arguments"]), name
        assert [
            flag for flag, (needed, _) in after["options"].items() if needed and flag not in before["options"]
        ] == []


@pytest.mark.parametrize("section", ["fields", "results"])
def test_types_keep_their_fields_defaults_and_results(released, section):
    assert lost(released[section], today()[section]) == []


def test_library_models_keep_their_values(released):
    assert lost(released["models"], today()["models"]) == []


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['file']}:{case['scenario'] or 'base'}")
def test_files_keep_their_results(case):
    results = record.solved(record.HERE / case["file"], case["scenario"])
    corrected = tuple(CORRECTED.get((case["file"], case["scenario"]), ()))
    expected = {path: value for path, value in case["results"].items() if not path.startswith(corrected)}
    # A control meets its target to 1e-6 at worst; near zero, a milliwatt or a milligram a second is rounding.
    floors = {path: 1e-3 if path.endswith(("heat", "power", "loss")) else 1e-6 for path in expected}
    assert {path: results[path] for path in expected} == {
        path: approx(value, rel=1e-5, abs=floors[path]) if isinstance(value, float) else value
        for path, value in expected.items()
    }
