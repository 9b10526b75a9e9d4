import asyncio
from types import SimpleNamespace

from dashboard.stream import push
from dashboard.stream.push import _Client


def view(version, time_s):
    return SimpleNamespace(
        version=version, is_paused=False, moment=SimpleNamespace(snapshot=SimpleNamespace(time_s=time_s))
    )


def test_a_command_just_before_a_scan_does_not_delay_that_scans_frame():
    client = _Client()
    client.note_sent(view(1, 0.0), 100.0)
    assert not client.is_due(view(1, 0.0), 101.9) and client.is_due(view(2, 0.0), 101.9)
    client.note_sent(view(2, 0.0), 101.9)
    assert not client.is_due(view(3, 0.0), 102.0) and client.is_due(view(3, 2.0), 102.0)
    client.note_sent(view(3, 2.0), 102.0)
    assert not client.is_due(view(4, 4.0), 102.1)  # a fast clock's scans are still thinned


class Socket:
    """A browser that answers at once."""

    scope = {"person": SimpleNamespace(_asdict=dict)}

    def __init__(self):
        self.frames, self.answers = asyncio.Queue(), asyncio.Queue()

    async def accept(self):
        pass

    async def send_json(self, _):
        self.answers.put_nowait("{}")

    async def send_text(self, text):
        self.frames.put_nowait(text)
        self.answers.put_nowait("{}")

    async def receive_text(self):
        return await self.answers.get()


def test_a_scan_wakes_a_browser_and_a_burst_of_scans_costs_one_frame_of_the_last(monkeypatch):
    monkeypatch.setattr(push, "HEARTBEAT_S", 3600)  # so that only a scan, or the end of the gap, can wake it
    followers, built = [], []
    room = SimpleNamespace(view=view(1, 0.0), stalled_s=0, follow=followers.append)

    async def shared(shown, _):
        built.append(shown.version)
        return shown.version

    def publish(version):
        room.view = view(version, 2.0 * version)
        followers[0](room.view)

    async def watch():
        socket = Socket()
        streaming = asyncio.create_task(push.Audience(room, SimpleNamespace(shared=shared)).stream(socket))
        assert await socket.frames.get() == 1
        for version in range(2, 1001):
            publish(version)
        assert await socket.frames.get() == 1000
        await asyncio.sleep(1.1 * push.SHORTEST_GAP_S)
        await asyncio.to_thread(publish, 1001)
        assert await socket.frames.get() == 1001
        socket.answers.put_nowait("not a subscription")
        await streaming

    asyncio.run(asyncio.wait_for(watch(), 30))
    assert built == [1, 1000, 1001]
