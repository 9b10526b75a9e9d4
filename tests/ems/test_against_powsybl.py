"""SVCs, capability curves, shared voltage control and phase shifters against PowSyBl's Open Load Flow."""

import pandas as pd
import pytest
from pytest import approx

import gridroom
from tests.support.sketches import branch, load, shifter, sketch, unit

powsybl = pytest.importorskip("pypowsybl")
LINES = ((1, 2), (2, 3), (2, 4), (2, 5))
CURVE = ((0, -60, 80), (100, -40, 20))
OHMS = 10.0  # 0.1 pu at 100 kV


def their_network():
    network = powsybl.network.create_empty()
    network.create_substations(id="S")
    for bus in map(str, range(1, 6)):
        network.create_voltage_levels(id=f"V{bus}", substation_id="S", topology_kind="BUS_BREAKER", nominal_v=100)
        network.create_buses(id=bus, voltage_level_id=f"V{bus}")

    def at(bus, end=""):
        return {f"voltage_level{end}_id": f"V{bus}", f"bus{end}_id": str(bus)}

    for start, end in LINES:
        network.create_lines(id=f"L{start}{end}", r=0, x=OHMS, **at(start, 1), **at(end, 2))
    network.create_2_windings_transformers(id="T", rated_u1=100, rated_u2=100, r=0, x=OHMS, **at(1, 1), **at(3, 2))
    changer = {"target_deadband": 0, "regulation_mode": "ACTIVE_POWER_CONTROL", "low_tap": 0, "tap": 10}
    steps = pd.DataFrame({"alpha": range(-10, 11), "rho": 1, "r": 0, "x": 0, "g": 0, "b": 0}, ["T"] * 21, dtype=float)
    network.create_phase_tap_changers(pd.DataFrame([changer], ["T"]), steps)
    network.update_phase_tap_changers(id="T", regulation_value=100, regulated_side="ONE")
    network.update_phase_tap_changers(id="T", regulating=True)
    network.create_loads(id="D", p0=200, q0=150, **at(2))
    for bus, p_mw, kv in ((1, 0, 100), (4, 50, 101), (5, 0, 101)):
        held = {"target_v": kv, "voltage_regulator_on": True}
        network.create_generators(id=f"G{bus}", min_p=0, max_p=400, target_p=p_mw, **held, **at(bus))
    network.update_generators(id=["G4", "G5"], regulated_element_id=["D", "D"])
    network.create_curve_reactive_limits(
        id=["G4"] * 2, **dict(zip(("p", "min_q", "max_q"), zip(*CURVE, strict=True), strict=True))
    )
    held = {"regulation_mode": "VOLTAGE", "regulating": True, "target_v": 105}
    network.create_static_var_compensators(id="C", b_min=-0.002, b_max=0.002, **held, **at(3))
    return network


@pytest.mark.parametrize("controls", [False, True])
def test_the_same_voltages_and_outputs(controls):
    network = their_network()
    slack = {"slackBusSelectionMode": "NAME", "slackBusesIds": "V1_0", "newtonRaphsonConvEpsPerEq": "1e-8"}
    settings = {"distributed_slack": False, "phase_shifter_regulation_on": controls, "provider_parameters": slack}
    assert powsybl.loadflow.run_ac(network, powsybl.loadflow.Parameters(**settings))[0]
    grid = sketch(
        *(branch(*ends, 0.1) for ends in LINES),
        shifter(1, 3, 0.1, (100, 100)),
        load(2, 200, 150),
        unit(4, 50, regulated_bus=2, v_set_pu=1.01),
        unit(5, regulated_bus=2, v_set_pu=1.01),
        unit(3, q_range=(-20, 20), kind="svc", v_set_pu=1.05),
        curves={"gen:4:1": CURVE},
    )
    result = gridroom.power_flow(grid, controls=controls)
    theirs = [*network.get_generators().q[["G4", "G5"]], network.get_static_var_compensators().q["C"]]
    assert list(result.buses.vm_pu) == approx(list(network.get_buses().v_mag / 100), abs=1e-6)
    assert list(-result.generators.q_mvar[1:]) == approx(theirs, abs=0.01)
    assert result.branches.p_from_mw.iloc[-1] == approx(network.get_2_windings_transformers().p1["T"], abs=0.01)
