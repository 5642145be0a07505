"""The GL1/Z plant, beside a single one of CoolProp's own pressure-enthalpy flashes of its LNG."""

import CoolProp

import netsim
from tests.benchmarks.timing import side_by_side
from tests.builders import GL1Z


def one_solve(backend):
    plant = netsim.load(GL1Z)
    mixture = CoolProp.AbstractState(backend, "Nitrogen&Methane&Ethane&Propane")
    mixture.set_mole_fractions([0.0179, 0.8840, 0.0774, 0.0207])
    mixture.update(CoolProp.PT_INPUTS, 5e5, 111.15)
    enthalpy = mixture.hmass()

    def ours(factor):
        return netsim.solve(plant.set({"level": f"{6.42 * factor} m"})).status

    def theirs(factor):
        mixture.update(CoolProp.HmassP_INPUTS, enthalpy, 1.03e5 * factor)
        return mixture.Q()

    our_time, their_time, status, vapor = side_by_side(ours, theirs, 10)
    assert status == "solved"
    assert 0 < vapor < 1
    return f"GL1/Z, one solve, against one flash by CoolProp's {backend}", our_time, their_time, "both converge"
