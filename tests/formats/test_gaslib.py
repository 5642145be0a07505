"""GasLib's nominations and units, on a network of one pipe."""

import pytest
from pytest import approx

import netsim

NET = """<network><nodes>
<source id="in"><gasTemperature unit="Celsius" value="10"/><normDensity unit="kg_per_m_cube" value="0.8"/>
<molarMass unit="kg_per_kmol" value="18"/><pseudocriticalTemperature unit="K" value="190"/></source>
<sink id="out"/><sink id="spare"/>
</nodes><connections>
<pipe id="p" from="in" to="out"><length unit="km" value="1"/><diameter unit="mm" value="500"/>
<roughness unit="mm" value="0.1"/></pipe><shortPipe id="s" from="out" to="spare"/>
</connections></network>"""


def written(folder, flows, net=NET):
    nodes = "".join(
        f'<node id="{name}"><flow unit="m_cube_per_s" value="{one}"/></node>' for name, one in flows.items()
    )
    (folder / "a.scn").write_text(f"<boundaryValue><scenario>{nodes}</scenario></boundaryValue>")
    (folder / "a.net").write_text(net)
    return folder / "a.net"


@pytest.mark.parametrize(
    ("flows", "told"),
    [
        ({"in": 10, "out": 10, "spare": 0}, []),
        ({"in": 1, "out": 10, "spare": 0}, ["3600 m3/h enter and 36000 m3/h leave; in, which holds"]),
        ({"in": 10, "out": 10}, ["no flow for spare"]),
    ],
)
def test_a_nomination_that_is_not_whole_is_told(flows, told, tmp_path):
    with pytest.warns(UserWarning, match="a.net") as caught:
        network = netsim.load(written(tmp_path, flows))
    messages = [str(one.message) for one in caught if "the scenario" in str(one.message)]
    assert all(part in message for part, message in zip(told, messages, strict=True))
    assert netsim.solve(network).edges["p"].mass_flow.m == approx(10 * 0.8)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ('"0.8"', '"0"', "a.net:2: in: expected a normDensity above zero"),
        ('"km"', '"bar"', "a.net:6: p: length: .*'bar'"),
    ],
)
def test_a_wrong_value_has_its_line_and_cause(old, new, fault, tmp_path):
    with pytest.raises(netsim.InputError, match=fault):
        netsim.load(written(tmp_path, {"in": 10, "out": 10}, NET.replace(old, new)))


@pytest.mark.parametrize(
    ("declared", "saved", "name"),
    [("cp1251", "cp1251", "труба"), ("ISO-8859-2", "ISO-8859-2", "Łódź"), ("cp1251", "utf-8", "труба")],
)
def test_a_declared_encoding_is_followed(declared, saved, name, tmp_path):
    path = written(tmp_path, {"in": 10, "out": 10, "spare": 0})
    path.write_text(f'<?xml version="1.0" encoding="{declared}"?>' + NET.replace('"p"', f'"{name}"'), encoding=saved)
    with pytest.warns(UserWarning, match="left out"):
        assert name in netsim.solve(netsim.load(path)).edges
