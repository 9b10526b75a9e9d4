"""Has APScheduler call a function at a steady rate, whatever is done to the wall clock that it schedules by."""

import logging
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

TICK_S = 0.025
OVERDUE_S = 0.2


class FromNow(BaseTrigger):
    """An interval trigger would count through every tick of a night's sleep before it let the next one run."""

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now + timedelta(seconds=TICK_S)


class Ticker:
    def __init__(self, tick: Callable[[], None]) -> None:
        self.thread: threading.Thread | None = None  # that the ticks run on
        self._tick = tick
        self._in_tick = threading.Lock()
        self._ended_at = time.monotonic()
        self._stopping = threading.Event()
        self._scheduler = BackgroundScheduler(executors={"default": ThreadPoolExecutor(1)}, timezone="UTC")
        # A tick that is still catching up when the next is due is normal here, and shows as a slower clock.
        logging.getLogger("apscheduler.scheduler").setLevel(logging.ERROR)
        self._job = self._scheduler.add_job(self._run_tick, FromNow(), coalesce=True, misfire_grace_time=None)
        self._watch = threading.Thread(target=self._bring_forward, name="Ticker", daemon=True)

    def start(self) -> None:
        self._scheduler.start()
        self._watch.start()

    def stop(self, within_s: float) -> bool:
        """False if a tick is still going on after that long."""
        self._stopping.set()
        if self._scheduler.running:
            self._watch.join()
            self._scheduler.pause()  # or it could hand a last tick to an executor that has shut down
            self._scheduler.shutdown(wait=False)
        if has_ended := self._in_tick.acquire(timeout=within_s):
            self._in_tick.release()
        return has_ended

    def _run_tick(self) -> None:
        self.thread = threading.current_thread()
        with self._in_tick:
            if not self._stopping.is_set():
                self._tick()
            self._ended_at = time.monotonic()

    def _bring_forward(self) -> None:
        """With the wall clock set back an hour, the scheduler would wait that hour for its next tick."""
        while not self._stopping.wait(OVERDUE_S / 2):
            if not self._in_tick.locked() and time.monotonic() - self._ended_at > OVERDUE_S:
                self._job.modify(next_run_time=datetime.now(UTC))
