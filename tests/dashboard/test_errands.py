"""Heavy requests to a real server: waiting, following, cancelling, and holding nobody up."""

import asyncio
import json
import os
import signal
import sys
import threading
from contextlib import ExitStack
from socket import create_connection
from types import SimpleNamespace

import pytest
from websockets.sync.client import connect

from dashboard.serving import errands
from dashboard.stream.frames import Frames
from dashboard.subscription import Subscription
from tests.jobs.work import has_ended, until
from tests.support.server import Server
from tests.support.workers import unfinished_drill, workers_of

FOLLOWED = {"Prefer": "respond-async"}
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it looks at processes through /proc")


def hanging(server, route):
    """A script that waits for its answer, until the socket is closed."""
    socket = create_connection(("127.0.0.1", server.port))
    socket.sendall(f"GET /api/v1/{route} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".encode())
    return socket


def begun(server):
    """Follows a request for the debrief until it reports some progress."""
    job = "jobs/" + server.api.get("report.html", headers=FOLLOWED).json()["id"]
    until(lambda: server.get(job)["share"])
    return job


@on_linux
def test_a_crowd_shares_one_job_that_holds_up_nobody_and_ends_with_its_last_asker(tmp_path):
    with Server(tmp_path, "replay", unfinished_drill(tmp_path)) as server:
        with ExitStack() as scripts:
            for _ in range(80):  # more than the server has threads
                scripts.enter_context(hanging(server, "report.html"))
            job = begun(server)
            (pid,) = workers_of(server)
            share = server.get(job)["share"]
            assert server.api.delete(job).status_code == 204 and server.api.get(job).status_code == 404

            with connect(f"ws://127.0.0.1:{server.port}/frames", proxy=None) as frames:
                frames.recv(60)
                frames.send("{}")
                assert "one-line" in json.loads(frames.recv(60))["props"]
            assert server.get("state")["replay"] and server.api.get("one-line.svg").text.startswith("<svg")
            job = begun(server)
            assert server.get(job)["share"] > share and not has_ended(pid)
            server.api.delete(job)
        until(lambda: has_ended(pid))

        job = begun(server)
        for each in workers_of(server):
            os.kill(each, signal.SIGKILL)
        lost = until(lambda: (answer := server.api.get(job)).status_code != 202 and answer)
        assert lost.status_code == 503 and "its worker process ended" in lost.json()["detail"]
        begun(server)
        running = workers_of(server)
    until(lambda: all(map(has_ended, running)))
    assert "Traceback" not in server.errors.read_text()


def test_a_large_grids_tables_come_from_a_worker_and_a_bad_request_is_refused(tmp_path):
    with Server(tmp_path, "serve", "case300") as server:
        server.post("clock", paused=True)
        flow, worst = server.get("flow"), server.get("contingencies?limit=3")["contingencies"]
        assert (len(flow["buses"]), len(flow["branches"])) == (300, 411)
        assert [each["rank"] for each in worst] == [1, 2, 3]
        assert worst[0]["id"] in server.api.get("contingencies.csv").text.splitlines()[1]

        order = {"route": "commands", "body": {"open": flow["branches"][0]["id"]}}
        assert "Insecure outages" in server.api.post("previews/order", json=order).text
        refused = server.api.post("previews/order", json=order | {"body": {"open": "branch:1-9999"}})
        assert refused.status_code == 422 and "branch:1-9999" in refused.json()["detail"]
        with create_connection(("127.0.0.1", server.port)) as cut_short:
            cut_short.sendall(b"POST /api/v1/upload HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: 99\r\n\r\n{")
        nested = '{"request": {"do": "add", "change": {"open": ' + "[" * 700 + "]" * 700 + "}}}"
        answer = server.api.post("studies", content=nested, headers={"Content-Type": "application/json"})
        assert answer.json()["refusal"]
    assert "Traceback" not in server.errors.read_text()


@pytest.mark.parametrize("has_begun_to_act", [False, True])
def test_a_page_that_goes_quiet_has_left_but_an_act_once_begun_is_finished(monkeypatch, has_begun_to_act):
    monkeypatch.setattr(errands, "HELD_S", 0.01)
    monkeypatch.setattr(errands, "LEFT_AFTER_S", 0.2)

    async def scene():
        may_end, tasks = asyncio.Event(), []

        async def handler(request):
            tasks.append(asyncio.current_task())
            if has_begun_to_act:
                request.state.errand.commit()
            await may_end.wait()

        request = SimpleNamespace(body=lambda: asyncio.sleep(0), headers={"prefer": "respond-async"}, client=None)
        request.scope, request.state = {"person": "Ann"}, SimpleNamespace()
        assert (await errands.Errands(None).serve(request, handler)).status_code == 202
        await asyncio.sleep(0.3)
        may_end.set()
        await asyncio.wait(tasks)
        return tasks[0].cancelled()

    assert asyncio.run(scene()) != has_begun_to_act


def test_a_slow_frame_is_built_once_and_holds_up_no_other():
    may_end, built = threading.Event(), []

    class Slow(Frames):
        def frame(self, view, subscription):
            built.append(subscription.screen)
            if subscription.screen == "trends":
                may_end.wait(60)
            return subscription.screen

    async def scene():
        frames, view = Slow(SimpleNamespace(stalled_s=0), None, ""), SimpleNamespace(version=1)
        slow = [asyncio.create_task(frames.shared(view, Subscription(screen="trends"))) for _ in range(100)]
        await asyncio.sleep(0)
        slow.pop().cancel()
        assert await frames.shared(view, Subscription()) == "overview" and not any(each.done() for each in slow)
        may_end.set()
        assert await asyncio.gather(*slow) == ["trends"] * 99

    asyncio.run(scene())
    assert sorted(built) == ["overview", "trends"]
