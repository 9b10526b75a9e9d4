"""What is left when the server is stopped in the middle of something."""

import asyncio
import json
import subprocess
import sys

import pytest

from dashboard.serving.closing import saying_when_cut_short

STOPPED_WHILE_COPYING = """
import pathlib, sys
from controlroom.recording.file import RecordingFile
from dashboard.serving import shutdown

class Stopping(bytes):
    def __conform__(self, protocol):
        assert pathlib.Path(sys.argv[1]).exists()
        shutdown._exit(shutdown.INTERRUPTED)

RecordingFile(pathlib.Path(sys.argv[1]), [("meta", ("late", Stopping()))])
"""


def test_a_recording_that_was_still_being_made_is_not_left_behind(tmp_path):
    done = subprocess.run([sys.executable, "-c", STOPPED_WHILE_COPYING, tmp_path / "a.sqlite"], capture_output=True)
    assert (done.returncode, list(tmp_path.iterdir())) == (130, []), done.stderr


def test_a_request_that_is_cut_short_is_told_why():
    sent = []

    async def send(message):
        sent.append(message)

    async def cut_short():
        app = saying_when_cut_short(lambda *_: asyncio.sleep(60))
        await asyncio.wait_for(app({"type": "http"}, None, send), 0.01)

    with pytest.raises(TimeoutError):
        asyncio.run(cut_short())
    assert sent[0]["status"] == 503 and "stopping" in json.loads(sent[1]["body"])["detail"]
