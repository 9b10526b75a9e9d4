"""A battery gives what its charge allows, even in a case that is not running."""

import pytest
from pytest import approx

from ems.contingency.outages import every_outage
from ems.contingency.screen import screen
from ems.contingency.setup import Options
from tests.support.dc_grids import two_areas
from tests.support.grids import solve


@pytest.mark.parametrize(("charge_pct", "gives", "takes"), [(0, False, True), (50, True, True), (100, True, False)])
def test_an_empty_battery_gives_nothing_and_a_full_one_takes_nothing(charge_pct, gives, takes):
    battery = f"{{kind: battery, p_min_mw: -20, p_max_mw: 20, regulates: false, charge_pct: {charge_pct}}}"
    flow = solve(two_areas(f"add: [gen:2:B]\ngenerators: {{gen:2:B: {battery}}}"))
    ranking = screen(flow, every_outage(flow.network.topology), Options("sharing", detail=True))
    battery_mw = dict(zip(ranking.id, ranking.detail.gen_p_mw[:, -1], strict=True))
    assert (battery_mw["gen:1:1"] != approx(0), battery_mw["load:1:1"] != approx(0)) == (gives, takes)
