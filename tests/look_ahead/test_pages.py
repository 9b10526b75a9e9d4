"""The pages share one look-ahead, of whatever the room is showing."""

import asyncio

import pytest

from controlroom.jobs.task import Task
from controlroom.recording.reader import Recording
from controlroom.rooms.outside import Outside
from controlroom.rooms.room import Room
from controlroom.rooms.sources import Live, Replay
from controlroom.run import Run
from dashboard.api import looking_ahead
from dashboard.parts import text
from dashboard.screens.look_ahead import pane
from tests.support.pseudo_language import Blotting, legible, shown_texts
from tests.support.runs import LIVELY, scenario


class Errand:
    """Works as a worker would, on a copy, while the room's clock may move."""

    def __init__(self, meanwhile=lambda: None):
        self.count = 0
        self.meanwhile = meanwhile

    async def run(self, *task):
        self.count += 1
        await asyncio.sleep(0)
        self.meanwhile()
        return Task(*task).run_here()


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    for name, value in (("MINUTES", 2), ("SAMPLES", 3), ("REST_S", 0)):
        monkeypatch.setattr(looking_ahead, name, value)


def test_a_crowd_shares_one_look_ahead_until_the_grid_changes(tmp_path):
    room = Room(Live(Run.start(scenario("wscc9", {"at_s": 3, "trip": "gen:3"}, **LIVELY), None)), tmp_path)
    errand = Errand(meanwhile=lambda: (room.step_scan(), room._publish()))

    async def visits():
        shared = looking_ahead.SharedLookAhead()
        crowd = await asyncio.gather(*(shared.get(room, errand) for _ in range(30)))
        latecomer = await shared.get(room, errand)
        assert errand.count == 1 and all(report is latecomer[1] for _, report in crowd)
        errand.meanwhile()
        _, after_trip = await shared.get(room, errand)
        assert (errand.count, latecomer[1]["time_s"], after_trip["time_s"]) == (2, 0, 4)

    asyncio.run(visits())
    room.close()


def test_an_outside_feed_and_its_replay_have_no_daily_curve(tmp_path, monkeypatch):
    path = tmp_path / "a.sqlite"
    room = Room(Outside(scenario("wscc9", **LIVELY), path), tmp_path)
    for is_replay in (False, True):
        if is_replay:
            room.close()
            room = Room(Replay(Recording(path)), tmp_path)
        view, report = asyncio.run(looking_ahead.SharedLookAhead().get(room, Errand()))
        assert view.is_replay == is_replay and "outside system" in report["forecast"]
    monkeypatch.setattr(text, "catalogue", lambda language: Blotting())
    texts = list(shown_texts(text.in_language(pane(view, report)["props"], "es")))
    assert len(texts) > 15 and legible(texts, set()) == []
    room.close()
