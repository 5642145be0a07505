"""A flash that stops at its limit of steps says so."""

import netsim
from netsim.fluids.models import wet_gas
from netsim.fluids.thermo import equilibrium
from tests.builders import demand, edge, plant, source

GAS = {"model": "natural_gas", "composition": {"methane": 0.9, "n_butane": 0.1}}


def warns(kelvin):
    """Each call has a temperature of its own, since recent flashes are remembered."""
    nodes = {"a": source("20 bar", f"{kelvin} K"), "drum": {"type": "separator"}, "b": demand("1 kg/s")}
    network = netsim.load(plant(nodes, {"in": edge("valve", "a", "drum"), "out": edge("valve", "drum", "b")}, GAS))
    try:
        findings = netsim.solve(network).findings
    except netsim.SolveError as error:
        findings = error.findings
    return any(each.code == "model_range" and "flash ran out of steps" in each.message for each in findings)


def test_a_flash_at_an_enthalpy_warns_only_when_it_is_cut_short(monkeypatch):
    assert not warns(261.5)
    monkeypatch.setattr(wet_gas, "_MOST_STEPS", 1)
    assert warns(261)


def test_a_split_that_is_cut_short_warns_too(monkeypatch):
    """Each split starts from the one before, so a low limit alone would still converge. Here none ever starts so."""
    flash = equilibrium.Equilibrium.flash
    monkeypatch.setattr(equilibrium.Equilibrium, "flash", lambda self, *arguments: flash(self, *arguments[:3]))
    assert not warns(262.5)
    monkeypatch.setattr(equilibrium, "_MOST_STEPS", 2)
    assert warns(262)
