"""Records what a release offers and what it computes, for `test_pinned.py` to hold later versions to.

To pin a release, make a folder here that is named after its commit, copy the network files that are new in it, and run
this file with that commit's `netsim` on the path:

    PYTHONPATH=CHECKOUT python tests/released/record.py COMMIT
"""

import dataclasses
import inspect
import json
import sys
from pathlib import Path

import typer

import netsim
from netsim.cli.main import app
from netsim.equipment.element import TYPES, all_outputs
from netsim.files import shipped
from netsim.fluids.specs import FLUID_MODELS
from netsim.formats.yaml_text import read_yaml
from netsim.network.context import Ambient, StandardConditions
from netsim.specs.spec import declarations, nested

HERE = Path(__file__).parent
NODE_RESULTS = ("pressure", "temperature", "injection", "phase")
EDGE_RESULTS = ("mass_flow", "power", "heat", "state")
ROUNDING_ERRORS = ("mass_imbalance", "energy_imbalance")


def arguments(function):
    """Return each argument's name, how it can be passed, and its default."""
    return [
        [name, argument.kind.name, None if argument.default is argument.empty else repr(argument.default)]
        for name, argument in inspect.signature(function).parameters.items()
    ]


def members(instance):
    """Return the public attributes of an object. A method comes with its arguments."""
    described = {}
    for name in dir(instance):
        if not name.startswith("_"):
            attribute = inspect.getattr_static(instance, name, None)
            described[name] = arguments(attribute) if inspect.isfunction(attribute) else None
    return described


def returned_objects():
    """Return one of each class that a program gets back."""
    line = netsim.load(HERE / "a407fd0" / "small-plants.yaml")
    result = netsim.solve(line)
    optimization = netsim.optimize(line, "bore")
    try:
        line.set({"main.length": "long"})
    except netsim.InputError as error:
        refusal = error
    return {
        "Network": line,
        "Result": result,
        "Finding": netsim.Finding("info", "code", None, "message"),
        "InputError": refusal,
        "Fault": refusal.faults[0],
        "SolveError": netsim.SolveError("infeasible", []),
        "Optimization": optimization,
        "Design": optimization.best,
        "Diagram": netsim.diagram(line),
        "Simulation": netsim.simulate(line, "1 min"),
    }


def table_columns():
    line = netsim.load(HERE / "a407fd0" / "small-plants.yaml")
    tables = {
        "sweep": netsim.sweep(line, {"town.flow": ["1 kg/s", "2 kg/s"]}),
        "compare": netsim.compare(line, {"same": line}),
        "outages": netsim.outages(line),
        "nodes": netsim.solve(line).table("nodes"),
        "edges": netsim.solve(line).table("edges"),
        "profile": netsim.solve(line).profile("main"),
    }
    return {name: list(table.columns) for name, table in tables.items()}


def flags():
    """Return each command's arguments in order, and its options with their defaults."""
    commands = typer.main.get_command(app).commands
    return {
        name: {
            "arguments": [[item.name, item.required] for item in command.params if item.param_type_name == "argument"],
            "options": {
                spelling: [item.required, repr(item.default)]
                for item in command.params
                if item.param_type_name == "option"
                for spelling in (*item.opts, *item.secondary_opts)
            },
        }
        for name, command in commands.items()
    }


def fields(spec):
    """Return each field's default and the words that it takes. A nested spec has its own fields."""
    described = {}
    for name, field in spec.model_fields.items():
        declared = declarations(spec).get(name)
        default = "required" if field.is_required() else field.default
        described[name] = {
            "default": repr(dataclasses.astuple(default) if dataclasses.is_dataclass(default) else default),
            "words": dict.fromkeys(getattr(declared, "words", ()), True),
        }
        if name in nested(spec):
            described[name]["fields"] = fields(nested(spec)[name])
    return described


def interface():
    functions = {name: getattr(netsim, name) for name in netsim.__all__}
    return {
        "functions": {name: arguments(item) for name, item in functions.items() if inspect.isfunction(item)},
        "classes": {name: members(instance) for name, instance in returned_objects().items()},
        "columns": table_columns(),
        "commands": flags(),
        "fields": {
            **{f"type {name}": fields(spec) for name, spec in TYPES.items()},
            **{f"fluid {name}": fields(spec) for name, spec in FLUID_MODELS.items()},
            "ambient": fields(Ambient),
            "standard_conditions": fields(StandardConditions),
        },
        "results": {
            name: {result: output.kind.si for result, output in all_outputs(spec).items()}
            for name, spec in TYPES.items()
        },
        "models": {
            name: model for path in shipped("models").glob("*.yaml") for name, model in read_yaml(path)[0].items()
        },
    }


def solved(path, scenario):
    """Return the main results of a file, or of one of its scenarios."""
    network = netsim.load(path)
    try:
        result = netsim.solve(network.scenario(scenario) if scenario else network).to_dict()
    except netsim.SolveError as error:
        result = error.result.to_dict()
    values = {"status": result["status"]}
    values |= {f"totals.{key}": value for key, value in result["totals"].items() if key not in ROUNDING_ERRORS}
    for section, keys in (("nodes", NODE_RESULTS), ("edges", EDGE_RESULTS)):
        for name, element in result[section].items():
            values |= {f"{section}.{name}.{key}": element[key] for key in keys if key in element}
    return {path: float(f"{value:.9g}") if isinstance(value, float) else value for path, value in values.items()}


def main(commit):
    folder = HERE / commit
    (folder / "interface.json").write_text(json.dumps(interface(), sort_keys=True) + "\n", encoding="utf-8")
    files = {path.name: path for path in (*HERE.glob("*.yaml"), *folder.glob("*.yaml"))}
    with (folder / "results.jsonl").open("w", encoding="utf-8") as lines:
        for path in sorted(files.values()):
            for scenario in (None, *netsim.load(path).scenarios):
                case = {"file": path.relative_to(HERE).as_posix(), "scenario": scenario}
                print(json.dumps(case | {"results": solved(path, scenario)}), file=lines)


if __name__ == "__main__":
    main(sys.argv[1])
