import json
import sys

import pytest
from pytest import approx

from cases.library import load_case


def network(**tables):
    return json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": tables})


def frame(text):
    return {"_module": "pandas.core.frame", "_class": "DataFrame", "orient": "split", "_object": text}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["example_simple", "example_multivoltage", "case14"])
def test_voltages_agree_with_pandapower(name, write, solved_buses):
    pandapower, networks = pytest.importorskip("pandapower"), pytest.importorskip("pandapower.networks")
    net = getattr(networks, name)()
    if name == "case14":
        net.line.loc[3, "in_service"], net.load["const_z_p_percent"] = False, 40.0
        net.load.loc[:, "const_z_p_percent"] *= ~net.load.bus.isin(net.gen.bus)
        pandapower.create_dcline(net, 1, 2, p_mw=10, loss_percent=2, loss_mw=0.1, vm_from_pu=1.045, vm_to_pu=1.01)
    path = write("net.json", pandapower.to_json(net))
    pandapower.runpp(net, numba=False, calculate_voltage_angles=True)
    buses = solved_buses(path, q_limits=False)
    for index, result in net.res_bus.iterrows():
        assert buses[f"bus:{index}"]["vm_pu"] == approx(result.vm_pu, abs=1e-5)
        assert buses[f"bus:{index}"]["va_deg"] == approx(result.va_degree, abs=2e-3)


def test_a_file_cannot_import_a_module(write, faults, tmp_path, monkeypatch):
    pytest.importorskip("pandapower")
    write("planted.py", "class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    thing = {"_module": "planted", "_class": "Thing", "_object": "{}"}
    assert "planted" in faults(load_case, write("a.json", network(bus=thing)))[0][1]
    hidden = frame(json.dumps({"columns": ["name"], "index": [0], "data": [[thing]]}))
    assert faults(load_case, write("b.json", network(bus=hidden)))
    assert "planted" not in sys.modules


def test_a_table_cannot_name_another_file(write, faults):
    other = write("other.json", '{"columns": [], "index": [], "data": []}')
    assert "not laid out" in faults(load_case, write("a.json", network(bus=frame(str(other)))))[0][1]


@pytest.mark.parametrize(("text", "words"), [("[" * 100_000, "deeply"), ('{\n"a": ', "cut short"), ("{}", "to_json")])
def test_other_json_is_refused(write, faults, text, words):
    assert words in faults(load_case, write("a.json", text))[0][1]


def test_without_pandapower(write, faults, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandapower", None)
    path = write("a.json", network(bus=frame('{"columns": [], "index": [], "data": []}')))
    assert "pip install pandapower" in faults(load_case, path)[0][1]


@pytest.mark.filterwarnings("ignore")
def test_buses_keep_their_place_on_the_map(write):
    pandapower, networks = pytest.importorskip("pandapower"), pytest.importorskip("pandapower.networks")
    net = networks.example_simple()
    net.bus.loc[1, "geo"], net.bus.loc[2, "geo"] = '{"coordinates": [7.5, 48.25], "type": "Point"}', "here"
    grid = load_case(write("net.json", pandapower.to_json(net)))
    assert grid.coordinates == {1: (7.5, 48.25)}
    assert any("`geo` is not a point" in note for note in grid.notes)
