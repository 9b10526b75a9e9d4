"""A signal ends the server whatever it is doing. How soon is measured in benchmarks/stopping.py."""

import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from websockets.sync.client import connect

from controlroom.recording.reader import Recording
from tests.support import stuck
from tests.support.disk import PATIENCE_S, eventually
from tests.support.server import Server

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def test_a_stuck_room_refuses_an_order_and_two_interrupts_end_it_with_its_recording_closed(tmp_path):
    command = stuck.command("telemetry.simulation:Simulator.step", "in_a_kernel")
    with Server(tmp_path, "serve", "wscc9", "--record", "a.sqlite", command=command) as server:
        server.post("commands", shed="load:5", p_mw=10)
        (tmp_path / "stick").touch()
        eventually((tmp_path / "stuck").exists)
        refusal = server.api.post("commands", json={"open": "branch:8-9"})
        assert refusal.status_code == 409 and "within 5 s" in refusal.json()["detail"]
        with connect(f"ws://127.0.0.1:{server.port}/frames", proxy=None), ThreadPoolExecutor(1) as asking:
            asking.submit(server.api.post, "commands", json={"open": "branch:8-9"})
            server.get("state")
            server.process.send_signal(signal.SIGINT)
            server.process.send_signal(signal.SIGTERM)
            assert server.process.wait(PATIENCE_S) == 0
    assert not server.errors.read_text() and [path.name for path in tmp_path.glob("a.*")] == ["a.sqlite"]
    assert [each.data["shed"] for each in Recording(tmp_path / "a.sqlite").inputs()] == ["load:5"]


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="needs Linux's prlimit")
def test_ctrl_c_on_a_full_disk_says_what_is_missing(tmp_path):
    import resource

    with Server(tmp_path, "serve", "wscc9", "--record", "a.sqlite") as server:
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (200_000, 200_000))
        server.run_for(200)
        state = server.get("state")
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(PATIENCE_S) == 2
    missing = Recording(tmp_path / "a.sqlite").missing
    assert "held up" in state["problem"] and missing.to_s == state["time_s"]
    assert str(missing) in server.errors.read_text()


@pytest.mark.parametrize(("how", "status"), [("in_python", 130), ("holding_the_interpreter", -9)])
def test_a_signal_ends_a_server_that_is_stuck_in_loading(tmp_path, how, status):
    command = [*stuck.command("gridroom.cli.running:_opened", how), "replay", "a.sqlite"]
    (tmp_path / "stick").touch()
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE) as process:
        try:
            eventually((tmp_path / "stuck").exists)
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.3)
            process.terminate()
            errors = process.communicate(timeout=PATIENCE_S)[1]  # which also waits for any process that it left
        finally:
            process.kill()
    assert (process.returncode, b"killed" in errors) == (status, status < 0) and b"Traceback" not in errors
