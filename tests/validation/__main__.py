"""Print the rows of docs/validation.md that compare with other programs: python -m tests.validation"""

import tempfile

import numpy as np

from tests.validation import peer_epanet, peer_pandapipes, peer_tespy
from tests.validation.peer_epanet import LIBRARY, errors_at_time_zero, level_error


def at_time_zero(title, path):
    (head, _), (flow, _) = errors_at_time_zero(path)
    print(f"| {title} | {head:.2g} m, {100 * flow:.2g} % |")


for name in ("Net1", "Net2", "Net3", "Net6", "ky4", "ky10"):
    at_time_zero(name, LIBRARY / f"{name}.inp")
with tempfile.TemporaryDirectory() as folder:
    at_time_zero("ky10 with Pump-11 closed", peer_epanet.with_status(LIBRARY / "ky10.inp", "~@Pump-11 Closed", folder))
for name, hours in (("Net1", 24), ("Net3", 168)):
    print(f"| {name}, tank levels over {hours} h | {level_error(LIBRARY / f'{name}.inp', hours):.2g} m |")
errors_by_net = {
    name: peer_pandapipes.errors_against_the_reference(path) for name, path in peer_pandapipes.CASES.items()
}
for program in ("stanet", "openmodelica"):
    for quantity in ("pressure", "temperature"):
        pairs = [
            errors[quantity]
            for name, errors in errors_by_net.items()
            if name.startswith(program) and quantity in errors
        ]
        if pairs:
            ours, theirs = np.max(pairs, axis=0)
            print(f"| {program}, {len(pairs)} nets, {quantity} | {ours:.2g}, and pandapipes {theirs:.2g} |")
for name in ("gas_net_schutterwald_1bar", "sw_heat"):
    print(
        f"| {name} | {{:.2%}} of the range of pressure, {{:.2f}} K |".format(
            *peer_pandapipes.errors_in_schutterwald(name)
        )
    )
print("| TESPy | {:.3%} on pressure, {:.3%} on power, {:.3f} K |".format(*peer_tespy.errors()))
