"""The application layer for one master: the answers to its requests, and which ASDU it is sent next.

In order of urgency: the confirmation of a command, status changes, answers to other requests, time-tagged repeats,
and analog changes. Status changes go ahead of answers, so that an older position never follows a newer one.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cases.model import BoolArray
from telemetry.scada.iec104.asdu import GLOBAL_ADDRESS, OFF, ON, TIME_TAG_BYTES, Cause, Request, Type
from telemetry.scada.iec104.commands import Commands, Order
from telemetry.scada.iec104.frames import LinkError
from telemetry.scada.iec104.image import Image

ANALOGS_EVERY_S = 0.5
MAX_WAITING_COMMANDS = 64
SPARE_ANSWERS = 1000  # that may wait, beyond one for each point and two for each station
STATION_INTERROGATION = 20  # the qualifier that asks for every point; the others ask for a group
SELECT = 0x80
POSITION_BITS = 0x03
VERBS = {OFF: "open", ON: "close"}


class Service(NamedTuple):
    """A type of request that is understood."""

    handle: Callable[["Session", Request], None]
    element_bytes: int
    causes: tuple[Cause, ...]
    may_be_global: bool


class Session:
    """`commands` is None where none are taken. `wake` is called when the result of a command is ready to send."""

    def __init__(self, image: Image, commands: Commands | None, next_change: int, wake: Callable[[], None]) -> None:
        self.next_change = next_change  # in the journal
        self._image = image
        self._commands = commands
        self._wake = wake
        self._confirmations: deque[bytes] = deque()
        self._answers: deque[Iterator[bytes]] = deque()
        self._stations_to_repeat: dict[int, int] = {}  # the originator that interrogated each common address
        self._repeat: Iterator[bytes] = iter(())
        self._executing: set[asyncio.Task[None]] = set()
        self._analog_is_due = np.zeros(len(image.points.analogs), dtype=bool)
        self._analog_sweep: Iterator[bytes] = iter(())
        self._swept_at_s = -np.inf
        point_count = len(image.points.analogs) + len(image.points.statuses)
        self._max_answers = point_count + 2 * len(image.points.common_addresses) + SPARE_ANSWERS

    def close(self) -> None:
        """An order that has been given runs its course, but a selection ends with its master."""
        if self._commands:
            self._commands.release_all(self)

    def note_analogs(self, is_changed: BoolArray) -> None:
        self._analog_is_due |= is_changed

    def check_backlog(self) -> None:
        if self.next_change < self._image.journal.oldest:
            raise LinkError("it fell so far behind that status changes were lost")
        if len(self._answers) + len(self._confirmations) > self._max_answers:
            raise LinkError("it keeps asking without taking the answers")

    def next_asdu(self) -> bytes | None:
        if self._confirmations:
            return self._confirmations.popleft()
        if self.next_change < self._image.journal.end:
            change = self._image.journal[self.next_change]
            self.next_change += 1
            return change
        while self._answers:
            if answer := next(self._answers[0], None):
                return answer
            self._answers.popleft()
        return self._next_repeat() or self._next_analogs()

    def receive(self, request: Request) -> None:
        service = SERVICES.get(request.type)
        if service is None:
            self._reject(request, Cause.UNKNOWN_TYPE)
        elif request.count_byte != 1 or len(request.element) != service.element_bytes:
            raise LinkError("it sent a request of the wrong length for its type")
        elif request.cause not in service.causes:
            self._reject(request, Cause.UNKNOWN_CAUSE)
        elif request.common_address in self._image.points.common_addresses or (
            request.common_address == GLOBAL_ADDRESS and service.may_be_global
        ):
            service.handle(self, request)
        else:
            self._reject(request, Cause.UNKNOWN_COMMON_ADDRESS)

    def _next_repeat(self) -> bytes | None:
        """Some masters, c104's among them, accept a point only in its listed type, and so discard an interrogation.

        For them, an interrogated station's points follow once more with time tags, as if each had been read.
        """
        while (asdu := next(self._repeat, None)) is None and self._stations_to_repeat:
            self._repeat = self._read_station(*self._stations_to_repeat.popitem())
        return asdu

    def _read_station(self, common_address: int, originator: int) -> Iterator[bytes]:
        for readings in (self._image.statuses, self._image.analogs):
            yield from readings.timed(readings.table.places_at(common_address), Cause.REQUEST, originator)

    def _next_analogs(self) -> bytes | None:
        """Each sweep passes through all stations, so that a slow master hears of the last as often as of the first."""
        if asdu := next(self._analog_sweep, None):
            return asdu
        now_s = time.monotonic()
        if now_s - self._swept_at_s < ANALOGS_EVERY_S or not self._analog_is_due.any():
            return None
        self._swept_at_s = now_s
        self._analog_sweep = self._image.analogs.timed(np.flatnonzero(self._analog_is_due), Cause.SPONTANEOUS)
        self._analog_is_due[:] = False
        return next(self._analog_sweep)

    def _reject(self, request: Request, reason: Cause) -> None:
        self._confirmations.extend(request.rejection(reason))

    def _addressed(self, request: Request) -> Iterator[Request]:
        """Every station answers a request to the global address, each under its own."""
        is_global = request.common_address == GLOBAL_ADDRESS
        for common_address in self._image.points.common_addresses if is_global else [request.common_address]:
            yield request._replace(common_address=common_address)

    def _confirm(self, request: Request, is_positive: bool = True) -> None:
        self._answers.append(each.confirmation(is_positive) for each in self._addressed(request))

    def _interrogate(self, request: Request) -> None:
        if request.cause == Cause.DEACTIVATION:
            self._confirm(request, is_positive=False)
        elif request.type == Type.C_CI_NA_1:
            self._answers.append(self._interrogation(request, has_points=False))  # there are no counters
        elif request.element[0] == STATION_INTERROGATION:
            self._answers.append(self._interrogation(request, has_points=True))
        else:
            self._confirm(request, is_positive=False)

    def _interrogation(self, request: Request, has_points: bool) -> Iterator[bytes]:
        for each in self._addressed(request):
            yield each.confirmation()
        for each in self._addressed(request) if has_points else ():
            yield from self._image.statuses.interrogated(each.common_address, each.originator)
            yield from self._image.analogs.interrogated(each.common_address, each.originator)
            self._stations_to_repeat[each.common_address] = each.originator
        for each in self._addressed(request):
            yield each.mirrored(Cause.TERMINATION)

    def _read(self, request: Request) -> None:
        for readings in (self._image.statuses, self._image.analogs):
            place = readings.table.find(request.common_address, request.io_address)
            if place is not None:
                self._answers.append(readings.timed(np.array([place]), Cause.REQUEST, request.originator))
                return
        self._reject(request, Cause.UNKNOWN_IO_ADDRESS)

    def _command(self, request: Request) -> None:
        points = self._image.points
        place = points.controls.find(request.common_address, request.io_address)
        if self._commands is None or place is None:
            self._reject(request, Cause.UNKNOWN_IO_ADDRESS)
            return
        verb = VERBS.get(request.element[0] & POSITION_BITS, "")
        order = Order(self, request.originator, verb, points.id_of(points.controls.row[place]))
        if not verb or request.is_test:
            is_positive = False
        elif request.cause == Cause.DEACTIVATION:
            is_positive = self._commands.release(order)
        elif request.element[0] & SELECT:
            is_positive = self._commands.select(order)
        elif self._commands.release(order) and len(self._executing) < MAX_WAITING_COMMANDS:
            task = asyncio.create_task(self._execute(self._commands, order, request))
            self._executing.add(task)
            task.add_done_callback(self._executing.discard)
            return
        else:
            is_positive = False
        self._confirmations.append(request.confirmation(is_positive))

    async def _execute(self, commands: Commands, order: Order, request: Request) -> None:
        is_done = await commands.execute(order)
        self._confirmations.append(request.confirmation(is_done))
        if is_done:
            self._confirmations.append(request.mirrored(Cause.TERMINATION))
        self._wake()


_ACTIVATION = (Cause.ACTIVATION,)
_EITHER_WAY = (Cause.ACTIVATION, Cause.DEACTIVATION)
SERVICES: dict[int, Service] = {
    Type.C_DC_NA_1: Service(Session._command, 1, _EITHER_WAY, may_be_global=False),
    Type.C_IC_NA_1: Service(Session._interrogate, 1, _EITHER_WAY, may_be_global=True),
    Type.C_CI_NA_1: Service(Session._interrogate, 1, _EITHER_WAY, may_be_global=True),
    Type.C_RD_NA_1: Service(Session._read, 0, (Cause.REQUEST,), may_be_global=False),
    # Time tags follow the simulation, so a master's clock is confirmed and not used.
    Type.C_CS_NA_1: Service(Session._confirm, TIME_TAG_BYTES, _ACTIVATION, may_be_global=True),
    Type.C_TS_TA_1: Service(Session._confirm, 2 + TIME_TAG_BYTES, _ACTIVATION, may_be_global=True),
}
