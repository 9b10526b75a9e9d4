"""Paces a source against real time. It is the only writer: requests queue here, and run between steps."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from controlroom.rooms.orders import Orders
from controlroom.rooms.ticker import Ticker

MAX_DEBT_S = 2.0  # of real time, so that a long scan is made up for. Beyond it the clock slips; no step is skipped.
PACE_WINDOW_S = 4.0
MARK_EVERY_S = 0.25
STOP_WITHIN_S = 10.0


class Pacer:
    """`step` advances the source and returns the simulated seconds that passed. `after_tick` runs even when paused."""

    def __init__(
        self,
        step: Callable[[], float],
        clock: Callable[[], float] = time.monotonic,
        after_tick: Callable[[], None] = lambda: None,
    ) -> None:
        self.speed = 1.0
        self.is_paused = False
        self.ticked_at = clock()
        self._step = step
        self._clock = clock
        self._after_tick = after_tick
        self._orders = Orders()
        self._ticker = Ticker(self.tick)
        self._owed_s = 0.0
        self._done_s = 0.0
        self._marks: deque[tuple[float, float]] = deque()  # real time, and the simulated time that it had earned
        self._is_stopping = False

    @property
    def is_calling(self) -> bool:
        """Whether this is the clock's own thread, which must not wait for a request."""
        return self._ticker.thread is threading.current_thread()

    def start(self) -> None:
        self.reset()
        self._ticker.start()

    def stop(self, within_s: float = STOP_WITHIN_S) -> bool:
        """Refuse the requests that wait. False if the source is still in the middle of a step after that long."""
        self._is_stopping = True
        self._orders.close()
        return self._ticker.stop(within_s)

    def submit(self, request: Callable[[], Any]) -> "Future[Any]":
        """If its turn has not come within 5 s the Future fails with a RefusedError, and the request never runs."""
        return self._orders.add(request)

    def reset(self) -> None:
        """After a pause, a change of speed or a new source, nothing is owed."""
        self._owed_s = 0.0
        self.ticked_at = self._clock()
        self._marks.clear()

    @property
    def achieved_speed(self) -> float:
        marks = list(self._marks)
        if self.is_paused or not marks or marks[-1][0] - marks[0][0] < PACE_WINDOW_S / 2:
            return self.speed
        return (marks[-1][1] - marks[0][1]) / (marks[-1][0] - marks[0][0])

    def tick(self) -> None:
        if self._clock() - self.ticked_at > MAX_DEBT_S:
            self.reset()  # the process was asleep between two ticks, which is no slowness of the source
        while not self._is_stopping:
            self._orders.serve()
            self._earn()
            if self.is_paused or self._owed_s <= 0:
                self._after_tick()
                return
            passed_s = self._step()
            self._owed_s -= passed_s
            self._done_s += passed_s

    def _earn(self) -> None:
        now = self._clock()
        earned_s = 0.0 if self.is_paused else (now - self.ticked_at) * self.speed
        self._owed_s = min(self._owed_s + earned_s, MAX_DEBT_S * self.speed)
        self.ticked_at = now
        if not self._marks or now - self._marks[-1][0] > MARK_EVERY_S:
            self._marks.append((now, self._done_s + self._owed_s))
            while now - self._marks[0][0] > PACE_WINDOW_S and len(self._marks) > 2:
                self._marks.popleft()
