"""One master's TCP connection, which joins its link layer to its session."""

import asyncio
import logging
import socket
from collections import deque
from collections.abc import Callable

from cases.model import BoolArray
from telemetry.scada.iec104.asdu import Request
from telemetry.scada.iec104.commands import Commands
from telemetry.scada.iec104.frames import Information, LinkError, take_frame
from telemetry.scada.iec104.image import Image
from telemetry.scada.iec104.link import K, Link, Transfer
from telemetry.scada.iec104.session import Session

READ_BYTES = 1024  # before other masters have their turn
MAX_FRAMES_PER_S = 5000  # both ways together, so that a greedy master leaves the processor to the room
SHORTEST_REST_S = 0.02
MAX_UNSENT_BYTES = 65_536


class Connection:
    """`warn` is given a master's host, and what went wrong with it."""

    def __init__(
        self, writer: asyncio.StreamWriter, image: Image, commands: Commands | None, warn: Callable[[str, str], None]
    ) -> None:
        self.host = host_of(writer)
        self._session: Session | None = None  # from the first start of data transfer
        self._transport = writer.transport
        self._image = image
        self._commands = commands
        self._warn = warn
        self._link = Link()
        self._is_closed = False
        self._frames_since_rest = 0
        self._rested_at_s = 0.0
        self._change_before_frame: deque[int] = deque(maxlen=K)  # the place in the journal as each frame was sent

    async def serve(self, reader: asyncio.StreamReader) -> None:
        """Until either side closes."""
        stream = bytearray()
        try:
            # asyncio does this itself only for sockets that it made.
            self._transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while (data := await reader.read(READ_BYTES)) and not self._is_closed:
                stream += data
                self._receive(stream)
                self.send()
                await self._rest()
        except LinkError as error:
            self.drop(str(error))
        except OSError:
            pass  # the master has gone
        except Exception:
            logging.getLogger("gridroom").exception("IEC 104 could not answer a master")
        finally:
            self.close()

    def note_analogs(self, is_changed: BoolArray) -> None:
        if self._session and not self._is_closed:
            self._session.note_analogs(is_changed)

    def send(self) -> None:
        """Send whatever is due and fits into the window. This never waits for the master."""
        if self._transport.is_closing():
            return
        try:
            self._link.check_timers()
            if self._session:
                self._fill_window(self._session)
            self._transport.write(self._link.take_output())
            if self._transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
                raise LinkError("it stopped reading")
        except LinkError as error:
            self.drop(str(error))
        except Exception:
            logging.getLogger("gridroom").exception("IEC 104 could not send to a master")
            self.close()

    def drop(self, reason: str) -> None:
        self._warn(self.host, f"was disconnected: {reason}")
        self.close()

    def close(self) -> None:
        if self._is_closed:
            return
        self._is_closed = True
        self._transport.abort()
        if self._session:
            self._session.close()
            in_flight = self._link.in_flight
            unacknowledged = self._change_before_frame[-in_flight] if in_flight else self._session.next_change
            self._image.journal.keep_place(self.host, unacknowledged)

    async def _rest(self) -> None:
        """Putting off the next read slows both directions, since sending waits for acknowledgements."""
        now_s = asyncio.get_running_loop().time()
        self._rested_at_s = max(self._rested_at_s, now_s) + self._frames_since_rest / MAX_FRAMES_PER_S
        self._frames_since_rest = 0
        rest_s = self._rested_at_s - now_s
        await asyncio.sleep(rest_s if rest_s > SHORTEST_REST_S else 0)

    def _receive(self, stream: bytearray) -> None:
        while (frame := take_frame(stream)) is not None:
            self._frames_since_rest += 1
            self._link.receive(frame)
            if self._session is None and self._link.transfer is Transfer.STARTED:
                self._session = Session(self._image, self._commands, self._first_change(), self.send)
            if self._session and isinstance(frame, Information):
                self._session.receive(Request.parse(frame.asdu))

    def _first_change(self) -> int:
        journal = self._image.journal
        number = journal.take_place(self.host)
        if number >= journal.oldest:
            return number
        self._warn(self.host, "has missed more status changes than are kept, and must interrogate")
        return journal.end

    def _fill_window(self, session: Session) -> None:
        session.check_backlog()
        while self._link.can_send:
            next_change = session.next_change
            asdu = session.next_asdu()
            if asdu is None:
                return
            self._change_before_frame.append(next_change)
            self._link.send(asdu)
            self._frames_since_rest += 1


def host_of(writer: asyncio.StreamWriter) -> str:
    peer = writer.get_extra_info("peername")
    return peer[0] if peer else "an unknown address"
