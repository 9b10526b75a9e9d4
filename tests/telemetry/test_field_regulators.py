"""Regulators in the field: they act after their delays, the EMS hears of it, and nothing hunts."""

from contextlib import closing

import numpy as np
import pytest
from pytest import approx

from cases.library import load_case
from controlroom.recording import state
from controlroom.recording.reader import Recording
from controlroom.run import Run
from ems.look_ahead.course import Course
from ems.look_ahead.present import Present
from ems.look_ahead.states import States
from telemetry.field.long_term.model import LongTermField
from tests.support.grids import edited, random_grid
from tests.support.runs import NO_SCREENING, inject, run_for, scenario, simulate
from tests.support.sketches import EQUIPMENT, branch, capacitor, load, shifter, sketch, tap, unit

LOOP = (branch(1, 2, 0.1), unit(2), load(2, 100))


def field_of(grid):
    return LongTermField(grid, "flat", False, 1)


def history(field, seconds):
    """Every setting, once a second. Only the regulators and the network move, which is many times quicker."""
    settings = []
    for _ in range(seconds):
        before = field.network_settings()
        field.regulators.advance(field.flow, field.measurands, 1.0)
        point = field.network_settings()
        settings.append(field.regulators.table.settings_of(point))
        if not np.array_equal(settings[-1], field.regulators.table.settings_of(before)):
            field.settle()
    return np.array(settings)


def add_mvar(field, q_mvar):
    field.demand.add_step(0, 0, q_mvar)
    field.settle()


@pytest.mark.parametrize(("q_mvar", "b_mvar"), [(10, 0), (20, 30)])
def test_a_step_larger_than_its_band_takes_the_nearer_position(q_mvar, b_mvar):
    field = field_of(load_case(EQUIPMENT / "hunt.raw"))
    add_mvar(field, q_mvar)
    assert (history(field, 600)[20:] == b_mvar).all()


def test_a_remote_tap_waits_for_its_delay_and_stops_when_its_bus_is_cut_off():
    grid = sketch(
        tap(1, 2, 0.1, (1.05, 1.07), tap_bus=3, delay_s=3), branch(2, 3, 0.1), load(3, 10), unit(3, regulates=False)
    )
    field = field_of(grid)
    assert history(field, 7)[:, 0] == approx([1, 1, 0.99, 0.99, 0.99, 0.98, 0.98])
    field.switch(grid.switchgear.from_switch[[1]], False)
    assert history(field, 30)[-1] == approx(0.98)


def test_parallel_transformers_take_turns_when_the_band_has_room_for_only_one():
    field = field_of(sketch(*[tap(1, 2, 0.2, (0.999, 1.001), delay_s=1)] * 2, load(2, 10)))
    for _ in range(8):
        add_mvar(field, 5)
        first, second = history(field, 5)[-1]
        assert abs(first - second) < 0.0101
    assert first < 0.97


def test_a_regulator_follows_any_number_of_real_changes():
    field = field_of(sketch(branch(1, 2, 0.1), load(2, 10), capacitor(2, 30, (0.98, 1.02), delay_s=1)))
    for _ in range(5):
        for q_mvar, b_mvar in ((30, 30), (-30, 0)):
            add_mvar(field, q_mvar)
            assert history(field, 3)[-1] == b_mvar


def test_a_solved_file_starts_at_rest_though_it_is_out_of_its_bands():
    rests = {"rests_at_start": True, "delay_s": 1}
    grid = sketch(shifter(1, 2, 0.1, (0, 10), **rests), *LOOP, tap(2, 3, 0.1, (1.05, 1.06), **rests))
    field = field_of(grid)
    assert (history(field, 5) == [0, 1]).all() and "widened" in " ".join(field.grid.notes)


def test_the_ems_and_a_checkpoint_follow_a_phase_shifter():
    grid = sketch(shifter(1, 2, 0.1, (70, 80), delay_s=2), *LOOP)
    run = simulate(grid, NO_SCREENING, seconds=3)
    run = run_for(state.restore(scenario(grid, NO_SCREENING), state.save(run)), 7)
    snapshot = run.snapshot
    assert list(snapshot.flow.point.shift_deg) == [-3, 0] and not snapshot.assessment.is_suspect.any()
    assert snapshot.flow.s_from_mva.real == approx(run.field.flow.s_from_mva.real, abs=0.01)
    assert (snapshot.scan.plant.shifter_low_mw[0], snapshot.scan.plant.shifter_high_mw[0]) == (70, 80)
    inject(run, rtu_fail="bus:1")
    run.field.regulators.hold(0, 50)
    assert run_for(run, 4).snapshot.scan.plant.shift_deg[0] == -3 != run.field.flow.point.shift_deg[0]


def test_a_recording_keeps_the_shift(tmp_path):
    run = Run.start(
        scenario(sketch(shifter(1, 2, 0.1, (55, 60), delay_s=1), *LOOP), NO_SCREENING), tmp_path / "a.sqlite"
    )
    for _ in range(40):
        run.step()
    run.close()
    with closing(Recording(tmp_path / "a.sqlite")) as recording:
        snapshot = recording.snapshot(4)
    assert snapshot.scan.plant.shift_deg[0] == snapshot.flow.point.shift_deg[0] == -1


def test_the_look_ahead_moves_a_phase_shifter_to_what_the_operator_has_it_hold():
    run = simulate(sketch(shifter(1, 2, 0.1, delay_s=3), *LOOP), NO_SCREENING)
    run.field.regulators.hold(0, 76)
    states = States(Course(Present.of(run_for(run, 2).snapshot), 1))
    foreseen = states.lead(0).point.shift_deg[0]
    assert foreseen == history(run.field, 30)[-1, 0] == -3


def test_noise_does_not_work_a_phase_shifter_that_holds_a_flow_between_two_steps():
    field = field_of(sketch(shifter(1, 2, 0.1, delay_s=1), *LOOP))
    field.regulators.hold(0, 54.4)
    shifts_deg = []
    for p_mw in np.diff(np.random.default_rng(1).normal(0, 0.5, 100), prepend=0):
        field.demand.add_step(0, p_mw, 0)
        field.settle()
        shifts_deg.append(history(field, 1)[0, 0])
    assert np.count_nonzero(np.diff(shifts_deg)) <= 1


def tangled_grid(seed):
    """Regulators at random: remote and local, stepped and smooth, with coarse steps and bands that disagree."""
    grid = random_grid(seed)
    random = np.random.default_rng(seed)
    count = len(grid.branches)
    kind = random.integers(0, 4, count)
    low_pu = random.uniform(0.98, 1.03, count + 1)
    high_pu = low_pu + random.choice([0, 0.004, 0.02], count + 1)
    low_mw = random.uniform(-20, 20, count)
    grid = edited(
        grid,
        "branches",
        tap_step=(kind == 0) * random.choice([0.00625, 0.02], count),
        shift_step_deg=(kind == 1) * random.choice([0.25, 1.0], count),
        shift_min_deg=-4.0,
        shift_max_deg=4.0,
        ratio_min=0.95,
        ratio_max=1.05,
        tap_bus=np.where(random.random(count) < 0.4, random.integers(0, len(grid.buses), count), -1),
        tap_holds_from=random.random(count) < 0.5,
        tap_is_continuous=random.random(count) < 0.3,
        v_low_pu=low_pu[1:],
        v_high_pu=high_pu[1:],
        p_low_mw=low_mw,
        p_high_mw=low_mw + random.choice([0, 5], count),
        delay_s=random.integers(1, 4, count),
    )
    band = {"v_low_pu": low_pu[0], "v_high_pu": high_pu[0]}
    return edited(grid, "shunts", step_mvar=20.0, b_min_mvar=-40.0, b_max_mvar=60.0, delay_s=2.0, **band)


@pytest.mark.parametrize("seed", range(10))
def test_nothing_hunts_on_any_grid(seed):
    settings = history(field_of(tangled_grid(seed)), 240)
    assert (settings[0] != settings[-1]).any() and (settings[-40:] == settings[-1]).all()
    for moves in np.diff(settings, axis=0).T:
        assert np.count_nonzero(np.diff(np.sign(moves[moves != 0]))) <= 4
