"""Paces a source against the wall clock. It is the only writer: requests queue here, and run between steps."""

import logging
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from queue import Empty, Queue
from typing import Any

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler

TICK_S = 0.025
MAX_WAITING = 500
MAX_DEBT_S = 2.0  # of wall time, so that a long scan is made up for. Beyond it the clock slips; no step is skipped.
PACE_WINDOW_S = 4.0


class BusyError(Exception):
    """Too many requests are waiting."""


class Pacer:
    """`step` advances the source and returns the simulated seconds that passed."""

    def __init__(self, step: Callable[[], float], clock: Callable[[], float] = time.monotonic) -> None:
        self.speed, self.is_paused = 1.0, False
        self._step, self._clock = step, clock
        self._requests: Queue[tuple[Callable[[], Any], Future[Any]]] = Queue(MAX_WAITING)
        self._owed_s, self._done_s, self.ticked_at = 0.0, 0.0, clock()
        self._marks: deque[tuple[float, float]] = deque()
        self._is_stopping = False
        self._scheduler = BackgroundScheduler(executors={"default": ThreadPoolExecutor(1)}, timezone="UTC")
        # A tick that is still catching up when the next is due is normal here, and shows as a slower clock.
        logging.getLogger("apscheduler.scheduler").setLevel(logging.ERROR)
        self._scheduler.add_job(self.tick, "interval", seconds=TICK_S, coalesce=True, misfire_grace_time=None)

    def start(self) -> None:
        self.reset()
        self._scheduler.start()

    def stop(self) -> None:
        self._is_stopping = True
        if self._scheduler.running:
            self._scheduler.shutdown()

    def submit(self, request: Callable[[], Any]) -> "Future[Any]":
        if self._requests.full():
            raise BusyError(f"{MAX_WAITING} requests are waiting already")
        future: Future[Any] = Future()
        self._requests.put((request, future))
        return future

    def reset(self) -> None:
        """After a pause, a change of speed or a new source, nothing is owed."""
        self._owed_s, self.ticked_at = 0.0, self._clock()
        self._marks.clear()

    @property
    def achieved_speed(self) -> float:
        marks = list(self._marks)
        if self.is_paused or not marks or marks[-1][0] - marks[0][0] < PACE_WINDOW_S / 2:
            return self.speed
        return (marks[-1][1] - marks[0][1]) / (marks[-1][0] - marks[0][0])

    def tick(self) -> None:
        while not self._is_stopping:
            self._serve_requests()
            now = self._clock()
            earned_s = (now - self.ticked_at) * self.speed * (not self.is_paused)
            self._owed_s, self.ticked_at = min(self._owed_s + earned_s, MAX_DEBT_S * self.speed), now
            if not self._marks or now - self._marks[-1][0] > 0.25:
                self._marks.append((now, self._done_s + self._owed_s))
                while now - self._marks[0][0] > PACE_WINDOW_S and len(self._marks) > 2:
                    self._marks.popleft()
            if self.is_paused or self._owed_s <= 0:
                return
            passed_s = self._step()
            self._owed_s, self._done_s = self._owed_s - passed_s, self._done_s + passed_s

    def _serve_requests(self) -> None:
        while True:
            try:
                request, future = self._requests.get_nowait()
            except Empty:
                return
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(request())
                except Exception as error:
                    future.set_exception(error)
