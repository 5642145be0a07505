"""A year of the heating loop, with another load in every hour, against 200 heat solves of it by pandapipes."""

import numpy as np
import pandapipes

import netsim
from tests.benchmarks.plant_work import HOURS, LOADS
from tests.benchmarks.timing import side_by_side
from tests.builders import HAMMA

PEER_SOLVES = 200


def _peer(network):
    """At the peak, with flows given and no control: the least work that pandapipes can be given."""
    net, graph = pandapipes.create_empty_network(fluid="water"), network.graph
    solved = netsim.solve(network).to_dict()["edges"]
    junctions = {name: pandapipes.create_junction(net, 5, 360) for name in graph if name != "pumped"}
    pandapipes.create_circ_pump_const_pressure(net, junctions["0/return"], junctions["0"], 5.38, 3.39, 373.15)
    for start, end, name, data in graph.edges(keys=True, data=True):
        if data["type"] == "pipe":
            length, bore, one = data["length"].m_as("m"), data["diameter"].m_as("m"), solved[name]
            pandapipes.create_pipe_from_parameters(
                net,
                junctions[start],
                junctions[end],
                length / 1e3,
                bore * 1e3,
                k_mm=0.05,
                u_w_per_m2k=one["heat_transfer"],
                text_k=279.55,
            )
        elif data["type"] == "heat_consumer":
            flow, duty = solved[name]["mass_flow"], solved[name]["heat_delivered"]
            pandapipes.create_heat_consumer(
                net, junctions[start], junctions[end], controlled_mdot_kg_per_s=flow, qext_w=duty
            )
    return net, junctions["0/return"]


def year():
    network = netsim.load(HAMMA)
    net, back = _peer(network)
    duties = net.heat_consumer["qext_w"].copy()

    def ours(factor):
        rows = [[f"{hour} h", load] for hour, load in zip(HOURS.tolist(), (LOADS * factor).tolist(), strict=True)]
        run = netsim.simulate(
            network.scenario("radiators").add(profiles={"load": {"rows": rows}}), "8760 h", step="1 h"
        )
        assert run.status == "solved"
        return run.to_dict()["totals"]["heat_delivered"] / (3600 * factor * LOADS.sum() * duties.sum())

    def theirs(factor):
        for share in np.linspace(factor, 1, PEER_SOLVES):
            net.heat_consumer["qext_w"] = duties * share
            pandapipes.pipeflow(net, friction_model="colebrook", mode="sequential", iter=100)

    our_time, their_time, sold, _ = side_by_side(ours, theirs, 1)
    returns = netsim.solve(network).to_dict()["nodes"]["0/return"]["temperature"], net.res_junction["t_k"][back]
    assert abs(sold - 1) < 1e-9
    assert abs(returns[0] - returns[1]) < 0.2
    check = f"return at the peak {returns[0]:.2f} and {returns[1]:.2f} K"
    return f"Hamma over 8,760 hours, against {PEER_SOLVES} solves by pandapipes", our_time, their_time, check
