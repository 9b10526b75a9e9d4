"""Orders that wait for the clock. Each is either carried out or refused: whoever takes it from the queue decides."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

from cases.messages import msg
from ems.interface.commands import RefusedError

MAX_WAITING = 500
ORDER_WITHIN_S = 5.0
LOOK_EVERY_S = 0.25  # since a wait, unlike a deadline, stands still while the computer sleeps
CLOSING = msg("the room is closing")


class BusyError(Exception):
    """Too many requests are waiting."""


class LateError(RefusedError):
    """The order's turn did not come in time."""

    def __init__(self) -> None:
        super().__init__(
            msg(
                "the room could not take this within {within_s:g} s, so it will not be carried out",
                within_s=ORDER_WITHIN_S,
            )
        )


class Order(NamedTuple):
    request: Callable[[], Any]
    answer: "Future[Any]"
    deadline_s: float


def elapsed_s() -> float:
    """Seconds that no setting of the wall clock moves, and that go on through a laptop's sleep."""
    for name in ("CLOCK_BOOTTIME", "CLOCK_MONOTONIC"):  # the first on Linux; the second does so on macOS
        if hasattr(time, name):
            return time.clock_gettime(getattr(time, name))
    return time.monotonic()


class Orders:
    """Any thread may add; one serves. A request that returns a Future is answered when that is."""

    def __init__(self, clock: Callable[[], float] = elapsed_s) -> None:
        self._clock = clock
        self._changed = threading.Condition()
        self._waiting: deque[Order] = deque()
        self._is_closed = False
        self._is_watched = False

    def add(self, request: Callable[[], Any]) -> "Future[Any]":
        answer: Future[Any] = Future()
        with self._changed:
            if self._is_closed:
                answer.set_exception(RefusedError(CLOSING))
                return answer
            if len(self._waiting) >= MAX_WAITING:
                raise BusyError(msg("{count} requests are waiting already", count=MAX_WAITING))
            if not self._is_watched:
                threading.Thread(target=self._refuse_late_orders, name="Orders", daemon=True).start()
                self._is_watched = True
            self._waiting.append(Order(request, answer, self._clock() + ORDER_WITHIN_S))
        return answer

    def serve(self) -> None:
        """Only those that are waiting now, so that a flood of orders cannot keep the clock from its next step."""
        for _ in range(len(self._waiting)):
            with self._changed:
                if not self._waiting:
                    return
                order = self._waiting.popleft()
            if self._clock() >= order.deadline_s:
                _refuse(order, LateError())
            elif order.answer.set_running_or_notify_cancel():
                _answer(order.answer, order.request)

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            left = list(self._waiting)
            self._waiting.clear()
            self._changed.notify_all()
        for order in left:
            _refuse(order, RefusedError(CLOSING))

    def _refuse_late_orders(self) -> None:
        """On its own thread, since the clock's may be stuck. It ends when nothing waits."""
        while True:
            with self._changed:
                if not self._waiting:
                    self._is_watched = False
                    return
                left_s = self._waiting[0].deadline_s - self._clock()
                if left_s > 0:
                    self._changed.wait(min(left_s, LOOK_EVERY_S))
                    continue
                order = self._waiting.popleft()
            _refuse(order, LateError())


def in_background(work: Callable[[], Any], name: str) -> "Future[Any]":
    """On a thread that cannot keep the process from ending, as a pool's would."""
    answer: Future[Any] = Future()
    answer.set_running_or_notify_cancel()
    threading.Thread(target=_answer, args=(answer, work), name=name, daemon=True).start()
    return answer


def _answer(answer: "Future[Any]", work: Callable[[], Any]) -> None:
    try:
        result = work()
    except Exception as error:
        answer.set_exception(error)
        return
    if isinstance(result, Future):
        result.add_done_callback(lambda later: _answer(answer, later.result))
    else:
        answer.set_result(result)


def _refuse(order: Order, refusal: RefusedError) -> None:
    if order.answer.set_running_or_notify_cancel():
        order.answer.set_exception(refusal)
