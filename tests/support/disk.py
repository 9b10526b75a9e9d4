"""Troubles for a recorder's disk."""

import threading
import time
from contextlib import contextmanager

PATIENCE_S = 60


def eventually(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def fill(recorder):
    """SQLite then refuses to grow the file, as on a full disk."""
    assert recorder.flush()
    recorder.writer.file.connection.execute("PRAGMA max_page_count = 1")


def clear(recorder):
    recorder.writer.file.connection.execute("PRAGMA max_page_count = 1000000")


@contextmanager
def hanging(recorder):
    """No write returns until the end of the block."""
    assert recorder.flush()
    file, may_go_on = recorder.writer.file, threading.Event()
    append = file.append
    file.append = lambda *arguments: (may_go_on.wait(), append(*arguments))
    try:
        yield
    finally:
        may_go_on.set()
