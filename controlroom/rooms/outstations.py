"""Listens for masters and follows the room, in a thread of its own. The room never waits for it."""

import asyncio
import logging
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import Any

from cases.errors import InputError
from cases.messages import message_of, msg
from controlroom.rooms.orders import BusyError
from controlroom.rooms.room import Room, View
from ems.interface.commands import RefusedError
from ems.interface.scan import Meters, Scan
from telemetry.scada.iec104.commands import Commands, Order
from telemetry.scada.iec104.connection import Connection, host_of
from telemetry.scada.iec104.image import Image
from telemetry.scada.iec104.points import Points

MAX_MASTERS = 16
TICK_S = 0.1
CLOSE_WITHIN_S = 0.5
REPEAT_WARNING_AFTER_S = 10.0
WHO = "IEC 104 master"

log = logging.getLogger("gridroom")


class Outstations:
    """Starts afresh when the room changes to another source, since addresses and times may then mean other things."""

    def __init__(self, room: Room, host: str, port: int, takes_commands: bool) -> None:
        self.room = room
        self.takes_commands = takes_commands
        self.started = datetime.now(UTC).replace(microsecond=0)
        self._connections: dict[Connection, asyncio.Task[None]] = {}
        self._warned_at_s: dict[str, float] = {}
        self._stopping = asyncio.Event()
        self._image: Image | None = None
        view = room.view
        self._scan = view.moment.snapshot.scan  # the last that was passed on
        self._begin(view.epoch, view.moment.snapshot.meters, self._scan)
        listener = _listen(host, port)
        self.port: int = listener.getsockname()[1]
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._run, args=(listener,), name="IEC 104", daemon=True)
        self._thread.start()
        room.follow(self._pass_on)  # looking at intervals would miss scans

    def close(self) -> None:
        self._call_soon(self._stopping.set)
        self._thread.join(CLOSE_WITHIN_S)

    def _pass_on(self, view: View) -> None:
        """Runs in the room's thread."""
        snapshot = view.moment.snapshot
        if snapshot.scan is not self._scan:
            self._scan = snapshot.scan
            self._call_soon(self._take_scan, view.epoch, snapshot.meters, snapshot.scan)

    def _call_soon(self, callback: Callable[..., None], *arguments: object) -> None:
        with suppress(RuntimeError):  # the loop has been closed
            self._loop.call_soon_threadsafe(callback, *arguments)

    def _run(self, listener: socket.socket) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve(listener))

    async def _serve(self, listener: socket.socket) -> None:
        server = await asyncio.start_server(self._accept, sock=listener)
        try:
            while not self._stopping.is_set():
                for connection in self._connections:
                    connection.send()
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._stopping.wait(), TICK_S)
        finally:
            server.close()
            for connection in self._connections:
                connection.close()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._connections) >= MAX_MASTERS:
            self._warn(host_of(writer), f"was turned away: {MAX_MASTERS} are connected already")
            writer.transport.abort()
        elif self._image is None or self._stopping.is_set():
            writer.transport.abort()
        else:
            connection = Connection(writer, self._image, self._commands, self._warn)
            self._connections[connection] = asyncio.create_task(connection.serve(reader))
            self._connections[connection].add_done_callback(lambda _: self._connections.pop(connection))

    def _begin(self, epoch: int, meters: Meters, scan: Scan) -> None:
        self._epoch = epoch
        self._image = None  # a grid that cannot be addressed is not served
        self._image = Image(Points(meters), scan, self.started)
        self._commands = Commands(partial(self._pass_to_room, epoch)) if self.takes_commands else None

    def _pass_to_room(self, epoch: int, order: Order) -> "Future[Any]":
        def give() -> None:
            if self.room.view.epoch != epoch:
                raise RefusedError(msg("the room has changed to another run"))
            self.room.give("command", {order.verb: order.switch_id}, WHO)

        try:
            return self.room.ask(give)
        except BusyError as error:
            raise RefusedError(message_of(error)) from None

    def _take_scan(self, epoch: int, meters: Meters, scan: Scan) -> None:
        if epoch != self._epoch:
            for connection in self._connections:
                connection.close()
            try:
                self._begin(epoch, meters, scan)
            except InputError as error:
                log.warning("%s, so no master is served", error)
        elif self._image:
            analog_is_changed = self._image.update(scan)
            for connection in self._connections:
                connection.note_analogs(analog_is_changed)
                connection.send()

    def _warn(self, host: str, problem: str) -> None:
        """A master that reconnects in a loop must not fill the log."""
        now_s = time.monotonic()
        if problem not in self._warned_at_s or now_s - self._warned_at_s[problem] > REPEAT_WARNING_AFTER_S:
            self._warned_at_s[problem] = now_s
            log.warning("The IEC 104 master at %s %s", host, problem)


def _listen(host: str, port: int) -> socket.socket:
    try:
        families = {entry[0] for entry in socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)}
        family = socket.AF_INET if socket.AF_INET in families else socket.AF_INET6
        return socket.create_server((host, port), family=family)
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or "that is not an address"
        raise InputError(f"cannot listen for IEC 104 on {host}, port {port}: {reason}") from None
