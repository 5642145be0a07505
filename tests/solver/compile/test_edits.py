"""A plan that is patched after edits equals the one that is compiled from the edited network's own text."""

import numpy as np
import pytest

import netsim
from netsim.network.contents import read_contents
from netsim.network.network import contents_of
from netsim.solver.compile import plan as plans
from tests.builders import GZ3, HAMMA, demand, pipe, plant, source
from tests.random_plants import random_plant


def described(contents):
    """Return a plan as plain lists, or else the faults that there are."""
    try:
        plan = plans.plan_of(contents)
    except netsim.InputError as error:
        return [str(fault) for fault in error.faults]
    groups = [
        (group.key, group.rows.tolist(), {name: column.tolist() for name, column in group.columns.values.items()})
        for groups in plan.groups.values()
        for group in groups
    ]
    return plan.sources.tolist(), plan.targets.tolist(), plan.partners.tolist(), groups


def random_edit(network, random, name):
    contents = contents_of(network)
    edge, (node, other) = str(random.choice(list(contents.edges))), random.choice(list(contents.nodes), 2).tolist()
    unit = [{"type": "valve", "kv": 500}, {"type": "pump", "head": "5 m", "efficiency": 0.7}][random.integers(2)]
    edits = [
        lambda: network.insert({name: unit | {"after": edge}}),
        lambda: network.insert({name: unit | {"along": edge, "at": "3 m"}}),
        lambda: network.add(edges={name: pipe(node, other)}),
        lambda: network.add(nodes={name: demand("0.1 kg/s")}, edges={name: pipe(node, name)}),
        lambda: network.add(nodes={name: source()}, edges={name: pipe(name, node)}),
        lambda: network.add(nodes={name: {}}),
        lambda: network.remove(f"edges.{edge}"),
        lambda: network.remove(f"nodes.{node}"),
        lambda: network.set({f"edges.{edge}.status": str(random.choice(["open", "closed"]))}),
        lambda: network.set({f"edges.{edge}.to": node}),
        lambda: network.set({f"nodes.{node}.elevation": "1 m"}),
        lambda: network.set({"ambient.air_temperature": f"{random.integers(280, 300)} K"}),
    ]
    try:
        return edits[random.integers(len(edits))]()
    except netsim.InputError:
        return network


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "kind", ["liquid", "water", "ideal_gas", "gas_blend", GZ3, HAMMA], ids=lambda kind: str(kind)[-10:]
)
def test_any_row_of_edits_gives_the_plan_of_a_fresh_reading(kind, seed):
    random = np.random.default_rng(seed)
    network = netsim.load(random_plant(seed, kind, equipment=True) if isinstance(kind, str) else kind)
    for number in range(30):
        edited = network
        for part in range(random.integers(1, 4)):
            edited = random_edit(edited, random, f"new{number}-{part}") if contents_of(edited).edges else edited
        contents = contents_of(edited)
        fresh = read_contents(contents.document, contents.library)
        assert contents.elements == fresh.elements
        if not contents.has_return_side:  # an entry that `set` writes for a return pipe reorders the implied elements
            assert described(contents) == described(fresh)
        network = edited if isinstance(described(fresh), tuple) else network


def test_an_inserted_or_added_edge_is_not_compiled_afresh(monkeypatch):
    network = netsim.load(plant({"a": source(), "b": demand("2 kg/s")}, {"R": pipe("a", "b")}))
    netsim.solve(network)
    monkeypatch.setattr(plans, "_compiled", None)
    monkeypatch.setattr("netsim.network.contents.read_contents", None)
    edited = network.insert({"V": {"type": "valve", "after": "R"}}).add(edges={"S": pipe("a", "V/in")})
    assert netsim.solve(edited).edges["S"].mass_flow.m == pytest.approx(1)
