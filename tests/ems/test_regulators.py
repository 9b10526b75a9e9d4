"""Tap changers, switched shunts and phase shifters in the power flow, against closed forms and other programs."""

import json
import math

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

import gridroom
from ems.regulators.effects import Effects
from ems.regulators.kinds import regulators_of
from ems.regulators.outer_loop import regulated
from ems.regulators.steering import Steering
from ems.regulators.table import measured
from gridroom.cli import app
from tests.support.grids import solve
from tests.support.sketches import EQUIPMENT, branch, capacitor, load, shifter, sketch, tap, unit

SMOOTH = {"tap_is_continuous": True}


def controlled(*elements):
    result = gridroom.power_flow(sketch(*elements), controls=True).to_dict()
    assert (result["status"], result["controls_status"]) == ("converged", "settled")
    return result


def column(rows, key):
    return [row[key] for row in rows]


def test_effects_are_the_derivatives_of_the_power_flow():
    grid = sketch(
        tap(1, 2, 0.1, (1, 1), tap_bus=4),
        shifter(1, 3, 0.1, (0, 0), tap_step=0.01),
        shifter(2, 3, 0.2, (0, 0)),
        branch(3, 4, 0.1, r_pu=0.03),
        load(4, 80, 30),
        capacitor(3, 5, (1, 1), regulated_bus=2),
    )
    flow = solve(grid)
    table = regulators_of(grid)
    effects = Effects(flow, table, droop=False)
    effects.find(np.arange(len(table)))
    for regulator, setting in enumerate(table.settings_of(flow.point)):
        ends = [
            measured(solve(grid, table.applied(flow.point, {regulator: setting + h})), table) for h in (-1e-3, 1e-3)
        ]
        assert effects.of[regulator] == approx((ends[1] - ends[0]) / 2e-3, rel=1e-3, abs=1e-5)


def test_nothing_moves_unless_asked():
    result = gridroom.power_flow(sketch(tap(1, 2, 0.1, (1.05, 1.06)))).to_dict()
    assert result["buses"][1]["vm_pu"] == approx(1) and "taps" not in result


@pytest.mark.parametrize("side", [False, True])
def test_a_continuous_tap_holds_a_remote_bus_whichever_side_the_file_gives(side):
    """With Q alone, V3 (1 / t - V3) / x = Q."""
    held = tap(1, 2, 0.1, (1.0, 1.0), tap_bus=3, tap_holds_from=side, **SMOOTH)
    (row,) = controlled(held, branch(2, 3, 0.1), load(3, 0, 25))["taps"]
    assert (row["held_bus"], row["status"], row["moved"]) == ("bus:3", "in_band", True)
    assert row["ratio"] == approx(1 / 1.05, abs=1e-5)


def test_a_continuous_shunt_holds_a_remote_bus():
    """V2 = 1.025 gives V3 = 1 under 25 Mvar. The shunt supplies both lines: V2 · 0.025 / 0.1 to each."""
    shunt = capacitor(2, 0, (1.0, 1.0), is_continuous=True, regulated_bus=3)
    (row,) = controlled(branch(1, 2, 0.1), branch(2, 3, 0.1), load(3, 0, 25), shunt)["switched_shunts"]
    assert row["b_mvar"] == approx(50 / 1.025, abs=2e-3)


def test_a_phase_shifter_holds_its_mw():
    """Between two held voltages, P = sin(θ - shift) / x, and the line beside it carries the rest."""
    elements = (branch(1, 2, 0.1), unit(2), load(2, 100))
    shift_deg = math.degrees(math.asin(0.02) - math.asin(0.08))
    (smooth,) = controlled(shifter(1, 2, 0.1, (80, 80), **SMOOTH), *elements)["phase_shifters"]
    (stepped,) = controlled(shifter(1, 2, 0.1, (80, 80)), *elements)["phase_shifters"]
    (one_sided,) = controlled(shifter(1, 2, 0.1, (np.nan, 35)), *elements)["phase_shifters"]
    assert smooth["shift_deg"] == approx(shift_deg, abs=1e-4)
    assert (stepped["shift_deg"], stepped["status"]) == (round(shift_deg), "between_steps")
    assert (one_sided["shift_deg"], one_sided["status"]) == (2, "in_band")


@pytest.mark.parametrize(
    ("status", "elements"),
    [
        ("at_limit", [tap(1, 2, 0.1, (1.2, 1.3), ratio=0.9)]),
        ("manual", [tap(1, 2, 0.1, (1.05, 1.06), tap_is_automatic=False)]),
        ("out_of_service", [tap(1, 2, 0.1, (1.05, 1.06), in_service=False)]),
        ("cut_off", [tap(1, 2, 0.1, (1.05, 1.06), tap_bus=3), branch(2, 3, 0.1, in_service=False), unit(3)]),
        ("no_effect", [tap(1, 2, 0.1, (1.05, 1.06), tap_bus=3), branch(1, 3, 0.1), load(3, 10)]),
        ("no_effect", [tap(1, 2, 0.1, (1.05, 1.06)), unit(2)]),
        ("no_effect", [shifter(1, 2, 0.1, (50, 60)), load(2, 10)]),
        ("between_steps", [branch(1, 2, 0.1), capacitor(2, 50, (1.01, 1.02))]),
    ],
)
def test_a_regulator_that_cannot_help_stays_and_says_why(status, elements):
    result = controlled(*elements)
    (row,) = result["taps"] + result["switched_shunts"] + result["phase_shifters"]
    assert (row["status"], row["moved"]) == (status, False)


@pytest.mark.parametrize("more", [{}, SMOOTH])
def test_parallel_transformers_keep_in_step_or_near_it_if_their_bands_disagree(more):
    """Only one of them crosses the lower band, which takes it two steps."""
    for bands, steps_apart in (([(1.03, 1.04)] * 2, 0), ([(1.02, 1.03), (1.05, 1.06)], 2)):
        taps = controlled(*(tap(1, 2, 0.2, band, **more) for band in bands), load(2, 50, 20))["taps"]
        assert 1.03 <= taps[0]["vm_pu"] <= 1.05
        assert abs(taps[0]["ratio"] - taps[1]["ratio"]) < 0.01 * steps_apart + 1e-4


def test_a_tap_and_a_shunt_that_disagree_stop_between_their_bands():
    result = controlled(tap(1, 2, 0.1, (0.96, 0.98)), capacitor(2, 10, (1.02, 1.04)), load(2, 10))
    rows = result["taps"] + result["switched_shunts"]
    assert column(rows, "status") == ["opposed"] * 2 and not any(column(rows, "moved"))


def test_a_setting_with_no_solution_ends_the_loop_at_the_last_that_had_one():
    grid = sketch(tap(1, 2, 0.5, (0.3, 0.4), ratio_max=2.0), load(2, 90))
    result = gridroom.power_flow(grid, controls=True).to_dict()
    assert (result["status"], result["controls_status"]) == ("converged", "no_solution")
    assert result["taps"][0]["status"] == "not_reached"


def test_a_regulator_that_is_misled_is_stopped():
    """The grid answers each step by more than the effects foretell, so that no position is in the band."""
    grid = sketch(tap(1, 2, 0.1, (1.004, 1.016)))

    def magnified(point, near):
        return solve(grid, point.with_value("gen_v_set_pu", 0, point.ratio[0] ** -0.9))

    result = regulated(solve(grid), Steering(regulators_of(grid), False, 1e-6), magnified)
    assert (result.status, list(result.regulator_status)) == ("cycling", ["cycling"]) and result.rounds == 3


def test_the_command_reports_the_controls():
    arguments = ["flow", str(EQUIPMENT / "hunt.raw"), "--controls"]
    assert "Controls: settled" in CliRunner().invoke(app, arguments).stdout
    assert json.loads(CliRunner().invoke(app, [*arguments, "--json"]).stdout)["switched_shunts"][0]["b_mvar"] == 0


def test_a_tap_ends_where_pandapower_puts_it():
    pp = pytest.importorskip("pandapower")
    from pandapower.control import DiscreteTapControl

    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 2, 100)
    pp.create_ext_grid(net, 0)
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -10, "tap_max": 10, "tap_step_percent": 1, "tap_pos": 0}
    pp.create_transformer_from_parameters(net, 0, 1, 100, 100, 100, 0, 10, 0, 0, tap_changer_type="Ratio", **taps)
    pp.create_load(net, 1, 80, 45)
    DiscreteTapControl(net, 0, 1.01, 1.035)
    pp.runpp(net, run_control=True, numba=False)
    (row,) = controlled(tap(1, 2, 0.1, (1.01, 1.035)), load(2, 80, 45))["taps"]
    assert (row["ratio"], row["vm_pu"]) == approx((1 + net.trafo.tap_pos[0] / 100, net.res_bus.vm_pu[1]))
