"""Batch studies against single screenings, and the same on one process, two, and a cluster that loses a worker."""

import multiprocessing
import os
import signal

import pandas as pd
import pytest

import gridroom
from tests.support.grids import case, edited


def table(path, *arguments, **options):
    gridroom.batch(*arguments, output=path, **options)
    return pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)


def test_n_2_has_each_pair_once_and_equals_a_listed_double_outage(tmp_path):
    rows = table(tmp_path / "a.csv", "ieee14", "n-2", kinds=["branch"], method="ac")
    count = len(case("ieee14").branches)
    assert len({frozenset(pair) for pair in zip(rows["first"], rows.outage, strict=True)}) == len(rows)
    assert len(rows) == count * (count - 1) // 2
    opens = "OPEN LINE FROM BUS 2 TO BUS 4 CIRCUIT 1\nOPEN LINE FROM BUS 6 TO BUS 13 CIRCUIT 1"
    (tmp_path / "two.con").write_text(f"CONTINGENCY TWO\n{opens}\nEND\nEND\n")
    expected = gridroom.screen("ieee14", method="ac", con=tmp_path / "two.con").contingencies.iloc[0]
    found = rows.set_index(["first", "outage"]).loc["branch:2-4:1", "branch:6-13:1"]
    assert (found.opi, found.max_loading_pct) == pytest.approx((expected.opi, expected.max_loading_pct), rel=1e-5)


def test_n_1_1_lets_agc_act_between_the_outages(tmp_path):
    options = {"first": ["gen:38"], "kinds": ["gen"]}
    together, in_turn = (
        table(tmp_path / "a.csv", "new-england", kind, **options).set_index("outage") for kind in ("n-2", "n-1-1")
    )
    assert together.delta_f_hz["gen:35:1"] < 1.4 * in_turn.delta_f_hz["gen:35:1"] < 0
    expected = gridroom.study("new-england", [{"open": "gen:38"}]).contingencies
    assert list(in_turn.opi) == pytest.approx(list(expected.after_opi[in_turn.index]), rel=1e-5)


def test_each_step_of_a_profile_equals_a_case_with_that_load(tmp_path):
    grid = case("ieee14")
    total_mw = grid.loads.p_mw.sum()
    (tmp_path / "day.csv").write_text(
        f"time,load_mw\n00:00,{total_mw}\n01:00,{0.8 * total_mw}\n02:00,{1.05 * total_mw}\n"
    )
    rows = table(tmp_path / "a.csv", grid, "profile", profile=tmp_path / "day.csv", kinds=["branch"])
    assert rows.groupby("time_s").size().to_dict() == dict.fromkeys((0, 3600, 7200), len(grid.branches))
    step = rows[rows.time_s == 3600].set_index("outage")
    expected = gridroom.study(grid, [{"scale_load": 0.8}]).contingencies
    assert list(step.opi) == pytest.approx(list(expected.after_opi[step.index]), rel=1e-5)
    daily = gridroom.batch("new-england", "profile", method="sharing", kinds=["gen"])
    assert daily.rows == 24 * case("new-england").generators.in_service.sum()


def test_a_state_with_no_solution_is_a_row(tmp_path):
    grid = case("wscc9")
    heavy = edited(grid, "loads", p_mw=2 * grid.loads.p_mw, q_mvar=2 * grid.loads.q_mvar)
    rows = table(tmp_path / "a.csv", heavy, "n-1-1", kinds=["branch"])
    unsolved = rows[rows.outage.isna()]
    assert len(unsolved)
    assert set(unsolved["class"]) == {"no_solution"}
    assert rows["first"].nunique() == len(grid.branches)


def test_local_processes_give_the_same_file(tmp_path):
    pytest.importorskip("pyarrow")
    steps = []
    one = table(tmp_path / "1.parquet", "ieee14", "n-1-1", workers=1)
    two = table(tmp_path / "2.parquet", "ieee14", "n-1-1", workers=2, progress=lambda *now: steps.append(now))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert steps == sorted(steps)
    assert steps[-1][0] == steps[-1][1] == one["first"].nunique()


def test_a_killed_local_worker_is_reported_and_made_up_for(tmp_path, caplog):
    others = set(multiprocessing.active_children())

    def kill_ours(done, total):
        for worker in set(multiprocessing.active_children()) - others if done else ():
            worker.kill()

    hurt = table(tmp_path / "2.csv", "ieee14", "n-2", workers=2, progress=kill_ours)
    pd.testing.assert_frame_equal(hurt, table(tmp_path / "1.csv", "ieee14", "n-2", workers=1), check_exact=True)
    assert "ended early" in caplog.text


def test_a_cluster_gives_the_same_file_even_if_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    gridroom.batch("new-england", "n-2", output=tmp_path / "alone.csv", workers=1)
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options, local_directory=str(tmp_path)) as cluster, cluster.get_client() as client:
        address, pids = cluster.scheduler_address, client.run(os.getpid)
        gridroom.batch("new-england", "n-2", output=tmp_path / "whole.csv", scheduler=address)
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
        killed = []

        def kill_one(done, total):
            if done > total // 4 and not killed:
                busy = max(pids, key=lambda worker: len(client.processing()[worker]) + len(client.has_what()[worker]))
                killed.append(busy)
                os.kill(pids[busy], getattr(signal, "SIGKILL", signal.SIGTERM))

        gridroom.batch("new-england", "n-2", output=tmp_path / "hurt.csv", scheduler=address, progress=kill_one)
        assert killed[0] not in client.nthreads()
    assert (tmp_path / "alone.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()
    assert (tmp_path / "alone.csv").read_bytes() == (tmp_path / "hurt.csv").read_bytes()


def test_an_interrupted_batch_leaves_the_old_file(tmp_path):
    (tmp_path / "a.csv").write_text("old")

    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gridroom.batch("ieee14", output=tmp_path / "a.csv", progress=interrupt)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.csv", "old")]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"study": "n-3"}, "must be one of"),
        ({"output": "a.xls"}, "a.xls: results go to"),
        ({"workers": 0}, "local workers"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "but not both"),
        ({"kinds": ["bus"]}, "kind of outage"),
        ({"first": ["branch:1-9"]}, "has no 'branch:1-9'"),
        ({"profile": "daily"}, "the profile study takes"),
    ],
)
def test_bad_requests(options, cause):
    with pytest.raises(gridroom.InputError, match=cause):
        gridroom.batch("ieee14", **options)
