"""Select before operate: who holds each breaker, and the passing of orders to the room."""

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

from cases.errors import InputError
from ems.interface.commands import RefusedError

SELECTION_LASTS_S = 10.0
COMMAND_TIMEOUT_S = 5.0


class Order(NamedTuple):
    master: object
    originator: int
    verb: str  # open or close
    switch_id: str


class Selection(NamedTuple):
    order: Order
    until_s: float


class Commands:
    """For all masters."""

    def __init__(
        self, pass_to_room: Callable[[Order], "Future[Any]"], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._pass_to_room = pass_to_room
        self._clock = clock
        self._selections: dict[str, Selection] = {}
        # The room is given one order at a time, so that masters can neither fill its queue nor keep it from stepping.
        self._turn = asyncio.Lock()

    def select(self, order: Order) -> bool:
        held = self._held(order.switch_id)
        if held and held.master is not order.master:
            return False
        self._selections[order.switch_id] = Selection(order, self._clock() + SELECTION_LASTS_S)
        return True

    def release(self, order: Order) -> bool:
        """End a master's selection of a breaker. True if it was for this very order."""
        held = self._held(order.switch_id)
        if held and held.master is order.master:
            del self._selections[order.switch_id]
        return held == order

    def release_all(self, master: object) -> None:
        for selection in list(self._selections.values()):
            if selection.order.master is master:
                del self._selections[selection.order.switch_id]

    async def execute(self, order: Order) -> bool:
        """True if the order was carried out. After False, it never will be."""
        deadline_s = self._clock() + COMMAND_TIMEOUT_S
        try:
            async with asyncio.timeout(COMMAND_TIMEOUT_S):
                await self._turn.acquire()
            try:
                await self._ask_room(order, deadline_s)
            finally:
                self._turn.release()
        except (RefusedError, InputError, TimeoutError):
            return False
        except Exception:
            logging.getLogger("gridroom").exception("An IEC 104 command failed")
            return False
        return True

    def _held(self, switch_id: str) -> Order | None:
        selection = self._selections.get(switch_id)
        return selection.order if selection and self._clock() < selection.until_s else None

    async def _ask_room(self, order: Order, deadline_s: float) -> None:
        future = self._pass_to_room(order)
        outcome = asyncio.wrap_future(future)
        try:
            await asyncio.wait([outcome], timeout=deadline_s - self._clock())
            if future.cancel():
                raise TimeoutError
            await outcome  # an order that the room has begun cannot be withdrawn, so its true result is awaited
        finally:
            future.cancel()  # if the outstations are closing
            outcome.cancel()
