"""An operator's commands to phase shifters, SVCs and units that hold one voltage, with their previews and studies."""

import numpy as np
import pytest
from pytest import approx

from cases.check import check_file
from ems.consequence.applied import applied
from ems.interface.commands import Command, RefusedError, parse
from ems.study.changes import Change
from ems.study.linearised import Linearised
from ems.study.sandbox import Sandbox
from tests.support.grids import solve
from tests.support.runs import NO_SCREENING, order, run_for, simulate
from tests.support.sketches import EQUIPMENT, branch, load, shifter, sketch, unit

LOOP = (branch(1, 2, 0.1), unit(2), load(2, 100))


def outcomes(run, **command):
    """The operating points of its preview, of a study of it, and of the field once it is carried out."""
    preview = applied(run.snapshot, parse(Command, command, run.grid))
    study = parse(Change, command, run.grid).applied(Sandbox.of_case(run.grid)).point
    order(run, **command)
    return preview, study, run.field.flow.point


@pytest.mark.parametrize(
    ("tap_step", "shift", "settings"), [(0, False, (1, -2)), (0.01, False, (0.98, 0)), (0.01, True, (1, -2))]
)
def test_a_step_moves_the_tap_or_the_shift(tap_step, shift, settings):
    run = simulate(sketch(shifter(1, 2, 0.1, tap_step=tap_step), *LOOP), NO_SCREENING)
    for point in outcomes(run, step="branch:1-2:1", by=2, shift=shift):
        assert (point.ratio[0], point.shift_deg[0]) == approx(settings)


def test_a_phase_shifter_holds_what_it_is_told_until_it_is_released():
    run = simulate(sketch(shifter(1, 2, 0.1, delay_s=1, tap_is_continuous=True), *LOOP), NO_SCREENING)
    order(run, hold="branch:2-1:1", p_mw=-70)
    assert run_for(run, 6).field.flow.s_from_mva[0].real == approx(70, abs=0.1)
    order(run, hold="branch:1-2:1")
    order(run, step="branch:1-2:1", by=1)
    assert run_for(run, 3).field.flow.s_from_mva[0].real == approx(70 + 500 * np.radians(1), abs=0.2)


def test_a_set_point_reaches_every_unit_that_holds_that_voltage_across_a_tie():
    lines = (branch(1, 2, 0.1), branch(2, 3, 0), branch(3, 4, 0.1))
    run = simulate(sketch(*lines, load(2, 50), unit(2), unit(3), unit(4, regulated_bus=3)), NO_SCREENING)
    for point in outcomes(run, set_voltage="gen:2", v_pu=1.03):
        assert point.gen_v_set_pu == approx([1, 1.03, 1.03, 1.03], abs=1e-5)


def test_an_svc_is_refused_agc():
    run = simulate(sketch(branch(1, 2, 0.1), load(2, 50), unit(2, kind="svc")), NO_SCREENING)
    with pytest.raises(RefusedError, match="no power of its own"):
        order(run, agc="gen:2")


def test_sensitivities_allow_for_an_svc_at_its_limit_and_for_loads_that_cancel():
    impedance = load(2, 100, 90, p_impedance_share=1.0, v_nominal_pu=1.0)
    grid = sketch(branch(1, 2, 0.1), impedance, load(2, -100), unit(2, q_range=(-30, 30), kind="svc"))
    flow = solve(grid)
    linear = Linearised(flow)
    ends = [solve(grid, flow.point.changed(x_pu=flow.point.x_pu + h)).s_from_mva[0].real for h in (-1e-5, 1e-5)]
    assert 100 * linear.rows(linear.flows([0]), "x")[0][0, 0] == approx((ends[1] - ends[0]) / 2e-5, rel=1e-4)


def test_check_names_differing_set_points():
    assert any("different set points" in note for note in check_file(EQUIPMENT / "rem_switch_unequal.raw")["assumed"])
