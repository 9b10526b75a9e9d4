"""A worker's copy gives the same answers as the original."""

import numpy as np
import pytest

from controlroom.jobs.packing import fingerprint, pack, unpack
from ems.contingency.preview import methods_compared
from ems.study.sandbox import Sandbox
from ems.study.verdict import Verdict
from tests.support.runs import simulate

SPLIT = [{"trip": tie} for tie in ("branch:14-15", "branch:17-18", "branch:25-26", "bus:4")]


@pytest.mark.parametrize("events", [[], SPLIT])
def test_a_copied_moment_is_screened_and_studied_alike(events):
    snapshot = simulate("new-england", *events, seconds=4).snapshot
    copy = unpack(pack(snapshot))
    for method, ranking in methods_compared(snapshot.flow, False).items():
        np.testing.assert_allclose(methods_compared(copy.flow, False)[method].opi, ranking.opi, rtol=1e-9)

    box = Sandbox.of_snapshot(snapshot)
    unsolved = fingerprint(box)
    summary = Verdict(box).summary()
    assert Verdict(unpack(pack(box))).summary() == summary
    assert unpack(pack(box)).grid is copy.grid and not copy.grid.branches.x_pu.flags.writeable
    assert unsolved == fingerprint(box) == fingerprint(Sandbox.of_snapshot(snapshot))
    assert unsolved != fingerprint(box.with_value("gen_p_mw", 0, 1.0))
