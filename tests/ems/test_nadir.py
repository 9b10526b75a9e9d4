"""The one-mass model, against a plain differential equation, the formula for ROCOF, and itself without groups."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gridroom
from ems.contingency.outages import every_outage
from ems.contingency.screen import screen
from ems.contingency.setup import Options
from ems.frequency import fleet
from tests.support.grids import case, edited, random_grid, solve


def ranked(grid, kinds=("gen", "load"), method="sharing", **options):
    flow = solve(grid)
    return flow, screen(flow, every_outage(flow.network.topology, kinds), Options(method, **options))


def without_relays(grid):
    return grid.changed(rules=grid.rules.model_copy(update={"frequency_stages": ()}))


def continuous_nadir_hz(grid, flow, lost):
    """Steam units with their limits, by an adaptive solver."""
    units = grid.generators
    on = np.arange(len(units)) != lost
    gain = units.p_max_mw / units.droop_pu / 60 * on
    relief = flow.s_load_mva.real.sum() / 60

    def rates(_, state):
        fall_hz, (valve, stored) = state[0], state[1:].reshape(2, -1)
        order = np.minimum(gain * fall_hz, (units.p_max_mw - flow.gen_p_mw).clip(min=0))
        given = (stored + units.fast_share * (valve - stored)).sum()
        fall_rate = (flow.gen_p_mw[lost] - given - relief * fall_hz) * 60 / (2 * units.kinetic_mws @ on)
        return [fall_rate, *((order - valve) / units.servo_s), *((valve - stored) / units.turbine_s)]

    return 60 - solve_ivp(rates, (0, 30), np.zeros(1 + 2 * len(units)), max_step=0.2).y[0].max()


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_the_nadir_and_rocof_of_a_unit_agree_with_the_differential_equation(seed):
    grid = random_grid(seed)
    p_max_mw = grid.generators.p_max_mw
    grid = without_relays(edited(grid, "generators", p_max_mw=p_max_mw * 2, valve_pu_per_s=np.full(len(p_max_mw), 9.0)))
    flow, ranking = ranked(grid, ["gen"])
    kinetic_mws = grid.generators.kinetic_mws
    assert ranking.rocof_hz_per_s == pytest.approx(-flow.gen_p_mw * 60 / (2 * (kinetic_mws.sum() - kinetic_mws)))
    for lost in range(len(ranking)):
        expected_hz = continuous_nadir_hz(grid, flow, lost)
        assert ranking.nadir_hz[lost] == pytest.approx(expected_hz, abs=0.05 * (60 - expected_hz))


def test_grouping_like_governors_changes_a_dip_by_under_two_percent(monkeypatch):
    grid = case("ieee118")
    random = np.random.default_rng(5)
    count = len(grid.generators)
    grid = edited(
        without_relays(grid),
        "generators",
        kind=random.choice(np.array(["steam", "gas", "hydro"], dtype=object), count),
        turbine_s=random.uniform(3, 9, count),
        deadband_hz=random.choice([0.0, 0.017], count),
    )
    grouped = ranked(grid)[1].nadir_hz
    monkeypatch.setattr(fleet, "MOST_APART", 1000)
    apart = ranked(grid)[1].nadir_hz
    assert not np.array_equal(grouped, apart)
    assert grouped - 60 == pytest.approx(apart - 60, rel=0.02, abs=1e-4)


def test_a_nadir_beyond_the_band_is_insecure_although_frequency_settles_inside_it():
    grid = case("new-england")
    slow = edited(grid, "generators", droop_pu=np.full(len(grid.generators), 0.05))
    for each, expected in ((slow, "insecure"), (grid, "secure")):
        ranking = ranked(each, ["gen"], "ac-sharing")[1]
        row = ranking.id.tolist().index("gen:38:1")
        assert ranking.delta_f_hz[row] > -0.35
        assert ranking.is_insecure[row] == (expected == "insecure") == (ranking.nadir_hz[row] < 59.5)
        assert [found.moment for found in ranking.violations_of(each, row)] == ["first_seconds"] * (each is slow)


@pytest.mark.parametrize("method", ["ac", "linear", "sharing", "ac-sharing"])
def test_only_a_method_with_frequency_gives_the_new_keys(method):
    (row,) = gridroom.screen("new-england", method=method, only=["gen:32"]).to_dict()["contingencies"]
    values = [row[key] for key in ("nadir_hz", "rocof_hz_per_s", "max_loading_after_agc_pct")]
    assert [value is not None for value in values] == [method.endswith("sharing")] * 3


def test_an_outage_that_would_set_off_a_remedial_scheme_is_insecure():
    grid = case("new-england")
    (scheme,) = grid.schemes
    opened, loaded = scheme.conditions
    hasty = type(scheme)("Hasty", (opened, type(loaded)(loaded.subject, "above", 70.0)), 1.0, scheme.trip)
    ranking = ranked(grid.changed(schemes=(scheme, hasty)), ["branch"], "ac-sharing")[1]
    assert ranking.id[ranking.is_insecure].tolist() == ["branch:28-29:1"]
    assert ranking.scheme[ranking.is_insecure].tolist() == [1]
