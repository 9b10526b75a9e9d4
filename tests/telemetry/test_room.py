"""The room keeps time, and answers truly, while its clock, its disk or the wall clock misbehaves."""

import random
import sys
import threading
import time
from concurrent.futures import wait
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from functools import partial

import pytest

from cases.errors import InputError
from controlroom.recording import writer
from controlroom.recording.gaps import IncompleteRecordingError
from controlroom.recording.reader import Recording
from controlroom.rooms import answers, orders, retired
from controlroom.rooms import room as rooms
from controlroom.rooms.orders import BusyError, LateError, Orders
from controlroom.rooms.outside import Outside
from controlroom.rooms.pacer import Pacer
from controlroom.rooms.room import Room
from controlroom.rooms.sources import Live
from controlroom.run import Run
from ems.interface.commands import RefusedError
from tests.support.disk import PATIENCE_S, clear, eventually, fill, hanging
from tests.support.runs import LIVELY, scenario

SHED = {"shed": "load:5", "p_mw": 5}


@pytest.fixture
def room(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "RETRY_EVERY_S", 0.01)
    room = Room(Live(Run.start(scenario("wscc9", **LIVELY), tmp_path / "first.sqlite")), tmp_path)
    room.pacer.is_paused = True
    room.start()
    yield room
    with suppress(IncompleteRecordingError):
        room.close()


def do(room, method, *arguments):
    return room.ask(method, *arguments).result(PATIENCE_S)


def step(room, scans):
    do(room, lambda: [room.step_scan() for _ in range(scans)])


def runs_on(room):
    until_s = room.view.moment.snapshot.time_s + 4
    do(room, room.set_clock, False, 60)
    eventually(lambda: room.view.moment.snapshot.time_s >= until_s)
    do(room, room.set_clock, True, None)


def names(room):
    return sorted(path.name for path in room.folder.iterdir())


@contextmanager
def stuck(room):
    is_stuck, may_go_on = threading.Event(), threading.Event()
    room.ask(lambda: (is_stuck.set(), may_go_on.wait()))
    assert is_stuck.wait(PATIENCE_S)
    try:
        yield
    finally:
        may_go_on.set()


@contextmanager
def slow_to_build(monkeypatch):
    is_building, may_go_on, start = threading.Event(), threading.Event(), Run.start
    monkeypatch.setattr(Run, "start", lambda *arguments: (is_building.set(), may_go_on.wait(), start(*arguments))[-1])
    try:
        yield is_building
    finally:
        may_go_on.set()


def test_a_late_order_is_refused_while_the_clock_is_stuck_and_never_carried_out(room, monkeypatch):
    with stuck(room), monkeypatch.context() as patch:
        patch.setattr(orders, "ORDER_WITHIN_S", 0.1)
        for late in (room.ask(room.give, "command", SHED, "Desk"), room.ask(room.begin, scenario("four-bus"))):
            with pytest.raises(RefusedError, match="will not be carried out"):
                late.result(PATIENCE_S)
    step(room, 1)
    assert (room.run.commands, room.view.epoch, Recording(room.view.moment.path).inputs()) == ([], 1, [])


def test_the_limit_is_five_seconds_even_if_only_the_clock_notices():
    now_s, done = [0.0], []
    waiting = Orders(lambda: now_s[0])
    first = waiting.add(lambda: done.append("first"))
    now_s[0] = 0.02
    second = waiting.add(lambda: done.append("second"))
    now_s[0] = 5.01
    waiting.serve()
    assert isinstance(first.exception(PATIENCE_S), LateError) and second.exception(0) is None and done == ["second"]


def test_no_order_is_both_refused_and_done_or_neither(monkeypatch):
    monkeypatch.setattr(orders, "ORDER_WITHIN_S", 0.002)
    waiting, chance, done, futures = Orders(), random.Random(1), set(), []
    for _ in range(300):
        futures += [waiting.add(partial(done.add, len(futures) + place)) for place in range(8)]
        futures[-1].cancel()
        time.sleep(chance.choice([0, chance.uniform(0.0015, 0.0025), 0.004]))
        waiting.serve()
    assert not wait(futures, PATIENCE_S).not_done
    assert done == {number for number, each in enumerate(futures) if not each.cancelled() and not each.exception()}
    assert 0 < len(done) < 7 * 300


def test_a_flood_of_orders_is_refused_and_cannot_keep_the_clock_from_stepping():
    now_s, steps = [0.0], []
    pacer = Pacer(lambda: steps.append(1) or 0.1, clock=lambda: now_s[0])

    def again():
        pacer.submit(again)

    for _ in range(orders.MAX_WAITING):
        pacer.submit(again)
    with pytest.raises(BusyError):
        pacer.submit(again)
    now_s[0] = 0.05
    pacer.tick()
    assert steps == [1] and pacer.stop()


@pytest.mark.parametrize("step_by", [timedelta(hours=-1), timedelta(days=3650)])
def test_the_clock_ticks_on_when_the_wall_clock_is_set(monkeypatch, step_by):
    offset, steps = [timedelta()], []

    class Stepped(datetime):
        @classmethod
        def now(cls, zone=None):
            return datetime.now(zone) + offset[0]

    for name in ("apscheduler.schedulers.base", "controlroom.rooms.ticker"):
        monkeypatch.setattr(sys.modules[name], "datetime", Stepped)
    pacer = Pacer(lambda: steps.append(1) or 0.02)
    pacer.start()
    try:
        for change in (timedelta(), step_by, -step_by):
            offset[0] += change
            for _ in range(3):  # each needs a tick of its own
                assert pacer.submit(lambda: "served").result(PATIENCE_S) == "served"
                time.sleep(0.03)
    finally:
        pacer.stop()
    assert steps


def test_sleep_is_neither_made_up_for_nor_shown_as_slowness():
    now_s, steps = [0.0], []
    pacer = Pacer(lambda: steps.append(1) or 0.1, clock=lambda: now_s[0])
    for passed_s in [0.025] * 200 + [8 * 3600]:
        now_s[0] += passed_s
        pacer.tick()
    assert len(steps) == pytest.approx(50, abs=1) and pacer.achieved_speed == pytest.approx(1)


def test_the_room_runs_and_takes_orders_while_another_grid_is_built(room, monkeypatch):
    monkeypatch.setattr(rooms, "ORDER_WITHIN_S", 0.1)
    with slow_to_build(monkeypatch) as is_building:
        begun = room.ask(room.begin, scenario("four-bus"))
        assert is_building.wait(PATIENCE_S)
        runs_on(room)
        assert "shed" in do(room, room.give, "command", SHED, "Desk")
        with pytest.raises(RefusedError, match="still being prepared"):
            do(room, room.take_over, None)
    begun.result(PATIENCE_S)
    assert room.view.moment.snapshot.grid.name == "four-bus"
    room.close()
    assert len(names(room)) == 2 and Recording(room.folder / "first.sqlite").note("summary")["shed_mw"]


def test_a_new_run_that_finds_the_clock_stuck_never_begins_and_leaves_no_file(room, monkeypatch):
    with slow_to_build(monkeypatch) as is_building:
        begun = room.ask(room.begin, scenario("four-bus"))
        assert is_building.wait(PATIENCE_S)
        (held := stuck(room)).__enter__()
        monkeypatch.setattr(orders, "ORDER_WITHIN_S", 0.1)
    assert isinstance(begun.exception(PATIENCE_S), LateError)
    held.__exit__(None, None, None)
    room.close()
    assert (room.view.epoch, names(room)) == (1, ["first.sqlite"])


def test_a_run_replays_and_takes_over_itself_and_each_file_ends_as_one(room):
    step(room, 3)
    do(room, room.take_over, None)
    assert room.view.moment.snapshot.time_s == 6
    step(room, 2)
    recorder = room.source.recorder
    do(room, room.replay, recorder.path)
    eventually(lambda: recorder.is_closed)
    do(room, room.seek, 10)
    assert room.view.moment.snapshot.time_s == 10
    (room.folder / "bad.sqlite").write_text("no")
    with pytest.raises(InputError):
        do(room, room.replay, room.folder / "bad.sqlite")
    room.close()
    assert [name.rpartition(".")[2] for name in names(room)] == ["sqlite"] * 3


def test_a_follower_is_handed_every_scan(room):
    seen_s = set()
    room.follow(lambda view: seen_s.add(view.moment.snapshot.time_s))
    step(room, 3)
    assert seen_s == {2, 4, 6}


def test_a_slow_disk_holds_up_a_commands_answer_but_no_scan(room, monkeypatch):
    monkeypatch.setattr(answers, "INPUT_RECORDED_WITHIN_S", PATIENCE_S)
    with hanging(room.source.recorder):
        answer = room.ask(room.give, "command", SHED, "Desk")
        runs_on(room)
        assert not answer.done() and room.run.commands
        monkeypatch.setattr(answers, "INPUT_RECORDED_WITHIN_S", 0.01)
        assert answers.NOT_RECORDED in do(room, room.bookmark, "here")
    assert answers.NOT_RECORDED not in answer.result(PATIENCE_S)
    assert Recording(room.view.moment.path).inputs()[0].data == SHED


def test_a_paused_room_says_when_its_disk_is_full_and_when_it_has_caught_up(room):
    fill(room.source.recorder)
    step(room, 8)
    assert answers.NOT_RECORDED in do(room, room.give, "command", SHED, "Desk")
    eventually(lambda: "held up (the disk is full)" in room.view.problem)
    with pytest.raises(RefusedError, match="recording is held up"):
        do(room, room.take_over, None)
    clear(room.source.recorder)
    eventually(lambda: not room.view.problem)


def test_a_gap_is_shown_live_and_in_the_replay(room, monkeypatch):
    monkeypatch.setattr(writer, "MAX_WAITING_SCANS", 2)
    with hanging(recorder := room.source.recorder):
        step(room, 5)
    recorder.flush()
    step(room, 1)
    told = "The recording has a gap from 6 s to 10 s. Missing scans: 3."
    eventually(lambda: room.view.problem == told)
    with pytest.raises(RefusedError, match="gap at 8 s"):
        do(room, room.take_over, 8)
    do(room, room.replay, recorder.path)
    assert room.view.problem == told
    with pytest.raises(IncompleteRecordingError, match=told):
        room.close()


@pytest.mark.parametrize("is_cleared", [True, False])
def test_a_run_that_is_replaced_while_held_up_is_finished_later_or_told_at_close(room, monkeypatch, is_cleared):
    monkeypatch.setattr(retired, "MAX_HELD_UP", 1)
    fill(first := room.source.recorder)
    step(room, 8)
    eventually(lambda: first.problem)
    do(room, room.begin, scenario("four-bus"))
    assert "An earlier recording is held up (first.sqlite)" in room.view.problem
    with pytest.raises(RefusedError, match="still waiting for the disk"):
        do(room, room.begin, scenario("four-bus"))
    if is_cleared:
        clear(first)
        eventually(lambda: not room.view.problem)
        room.close()
        assert Recording(first.path).note("summary")["duration_s"] == Recording(first.path).duration_s == 16
    else:
        with pytest.raises(IncompleteRecordingError, match=r"first.sqlite: .* to 16 s"):
            room.close()


def test_closing_waits_for_neither_a_stuck_clock_nor_a_stuck_disk(room):
    with hanging(room.source.recorder):
        step(room, 2)
        with stuck(room):
            waiting = room.ask(room.give, "command", SHED, "Desk")
            with pytest.raises(IncompleteRecordingError, match=r"slow to answer.* from 2 s to 4 s"):
                room.close(0.1)
            for answer in (waiting, room.ask(room.step_scan)):
                assert "closing" in str(answer.exception(0))


def test_an_outside_room_records_a_command_before_it_answers_and_tells_of_a_full_disk(tmp_path):
    room = Room(Outside(scenario("wscc9"), tmp_path / "outside.sqlite"), tmp_path)
    room.start()
    do(room, room.give, "command", {"acknowledge": "all"}, "Desk")
    assert [each.who for each in Recording(room.view.moment.path).inputs()] == ["Desk"]
    fill(room.source.recorder)
    for second in range(10):
        do(room, room.receive_scan, second, {"bus:5/vm_pu": 1.0}, {})
    eventually(lambda: "disk is full" in room.view.problem)
    with pytest.raises(IncompleteRecordingError, match="Missing scans"):
        room.close()
