"""Measure netsim's errors against other programs: python -m tests.validation [--write]"""

import tempfile

import numpy as np

from netsim.units.display import figures
from tests.measured_tables import publish
from tests.validation import peer_epanet, peer_pandapipes, peer_tespy
from tests.validation.peer_epanet import LIBRARY, errors_at_time_zero, level_error


def at_time_zero(title, path):
    (head, _), (flow, _) = errors_at_time_zero(path)
    return f"{title}, at time zero", "EPANET", f"{figures(head, 2)} m of head; {figures(100 * flow, 2)} % of a flow"


def epanet_rows():
    for name in ("Net1", "Net2", "Net3", "Net6", "ky4", "ky10"):
        yield at_time_zero(name, LIBRARY / f"{name}.inp")
    with tempfile.TemporaryDirectory() as folder:
        closed = peer_epanet.with_status(LIBRARY / "ky10.inp", "~@Pump-11 Closed", folder)
        yield at_time_zero("ky10 with Pump-11 closed", closed)
    for name, hours in (("Net1", 24), ("Net3", 168)):
        yield f"{name}, over {hours} h", "EPANET", f"{level_error(LIBRARY / f'{name}.inp', hours):.2g} m of tank level"


def pandapipes_rows():
    errors = {name: peer_pandapipes.errors_against_the_reference(path) for name, path in peer_pandapipes.CASES.items()}
    for program in ("STANET", "OpenModelica"):
        for quantity, unit in (("pressure", "bar"), ("temperature", "K")):
            nets = [net for name, net in errors.items() if name.startswith(program.lower()) and quantity in net]
            if nets:
                ours, theirs = np.max([net[quantity] for net in nets], axis=0)
                text = f"{ours:.2g} {unit}, where pandapipes has {theirs:.2g} {unit}"
                yield f"{len(nets)} of pandapipes' test nets, {quantity}", program, text
    pressure, _ = peer_pandapipes.errors_in_schutterwald("gas_net_schutterwald_1bar")
    yield "Schutterwald, gas", "pandapipes", f"{100 * pressure:.2g} % of the range of pressure"
    pressure, temperature = peer_pandapipes.errors_in_schutterwald("sw_heat")
    text = f"{100 * pressure:.2g} % of the range of pressure; {temperature:.2g} K where water flows"
    yield "Schutterwald, heat", "pandapipes", text


def rows():
    yield from epanet_rows()
    yield from pandapipes_rows()
    pressure, power, temperature = peer_tespy.errors()
    text = f"{100 * pressure:.2g} % of pressure; {100 * power:.2g} % of power; {temperature:.2g} K"
    yield "Methane line with stations and coolers", "TESPy", text


publish("validation.md", "programs", ("Case", "Reference", "Worst difference"), rows())
