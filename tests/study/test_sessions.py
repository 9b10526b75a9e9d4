"""The Study screen's requests, without a browser."""

import asyncio
import base64
import json
from types import SimpleNamespace

import pytest

from controlroom.jobs.task import Task
from dashboard.parts.text import as_json
from dashboard.study import answering
from dashboard.study.answering import EXPIRED
from dashboard.study.requests import Fields, Request
from dashboard.study.sessions import MAX_SESSIONS
from tests.support.runs import simulate


class InThisProcess:
    """An errand whose tasks are packed and unpacked as for a worker."""

    async def run(self, *arguments):
        return Task(*arguments).run_here()


def answer(room, asked, entries, errand=None):
    replying = answering.answer(errand or InThisProcess(), room.view, Request(**asked), Fields(**entries))
    reply = json.loads(as_json(asyncio.run(replying)))
    return reply | reply.pop("screen", {})


def room_of(name, is_replay=False, *events):
    run = simulate(name, *events, seconds=4)
    moment = SimpleNamespace(snapshot=run.snapshot, scenario=SimpleNamespace(case=name))
    return SimpleNamespace(view=SimpleNamespace(moment=moment, is_replay=is_replay, epoch=1))


@pytest.fixture(scope="module")
def small():
    return room_of("wscc9")


def test_the_oldest_study_goes_and_its_tab_is_told(small):
    keys = [answer(small, {"do": "show"}, {})["key"] for _ in range(MAX_SESSIONS + 1)]
    assert "refusal" not in answer(small, {"do": "show", "key": keys[1]}, {})
    assert answer(small, {"do": "undo", "key": keys[0]}, {})["refusal"] == EXPIRED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"format: 1\ncase: elsewhere/grid.m", "a.yaml, line 2: this study is of 'elsewhere/grid.m'"),
        (b"\xff\xfe\x00", "a.yaml: this is not a study"),
        (b"", "a.yaml, line 1"),
    ],
)
def test_a_bad_upload_is_refused_and_opens_no_path(small, text, cause):
    request = {"do": "open", "name": "a.yaml", "contents": "data:;base64," + base64.b64encode(text).decode()}
    assert cause in answer(small, request, {})["refusal"]


@pytest.mark.parametrize("is_replay", [False, True])
def test_only_advice_on_live_can_be_sent(is_replay):
    room = room_of("new-england", is_replay, {"trip": "branch:5-8"})
    for live in (False, True):
        reply = answer(room, {"do": "advise", "live": live, "view": {"tab": "adviser"}}, {"within": "10"})
        shown = str(reply["props"]["study-advice"])
        assert "Try in the study" in shown
        assert ("Send as commands" in shown) == (live and not is_replay)


class Watched(InThisProcess):
    def __init__(self, cancelled_at=None):
        self.keys, self.cancelled_at = {}, cancelled_at

    async def run(self, title, lane, function, *arguments):
        if function.__name__ == self.cancelled_at:
            raise asyncio.CancelledError
        self.keys[function.__name__] = Task(title, lane, function, *arguments).key
        return await super().run(title, lane, function, *arguments)


def test_two_tabs_that_ask_the_same_make_equal_tasks(small):
    def tasks(within):
        errand, key = Watched(), answer(small, {"do": "show"}, {})["key"]
        answer(small, {"do": "add", "key": key, "change": json.loads('{"open": "branch:4-5"}')}, {}, errand)
        answer(small, {"do": "advise", "key": key, "view": {"tab": "adviser"}}, {"within": within}, errand)
        return errand.keys

    first = tasks("10")
    assert first == tasks("10") and len(first) == 3
    assert first["advise"] != tasks("11")["advise"]


def test_a_request_that_is_cancelled_at_its_last_step_leaves_no_trace(small):
    first = answer(small, {"do": "show"}, {})
    with pytest.raises(asyncio.CancelledError):
        answer(small, {"do": "add", "key": first["key"], "change": {"open": "bus:4"}}, {}, Watched("screen_json"))
    assert answer(small, {"do": "show", "key": first["key"]}, {}) == first


@pytest.mark.parametrize("change", [{"scale_load": 9}, {"open": "bus:4"}, {"split": "bus:5", "move": ["load:5"]}])
def test_every_view_of_a_wrecked_study_is_drawn_and_undone(small, change):
    first = answer(small, {"do": "show"}, {})
    key = first["key"]
    assert answer(small, {"do": "add", "key": key, "change": change}, {})["diagram"] != first["diagram"]
    views = [{"table": name} for name in ("branches", "buses", "generators")]
    views += [{"tab": "sensitivity", "chart": name, "layer": name} for name in ("relief", "sites")]
    views += [{"tab": "sensitivity", "chart": name, "layer": "before"} for name in ("dp_dx", "coupling")]
    for view in views:
        reply = answer(small, {"do": "show", "key": key, "view": view}, {})
        assert "refusal" not in reply
        assert reply["props"]["study-legend"]["children"]
    assert answer(small, {"do": "undo", "key": key}, {})["diagram"] == first["diagram"]
