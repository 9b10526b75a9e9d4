"""The link layer of one connection: numbering, the k and w windows, and the t1, t2 and t3 timers. It has no socket."""

import time
from collections import deque
from collections.abc import Callable
from enum import Enum, auto

from telemetry.scada.iec104.frames import (
    SEQUENCE_MODULUS,
    Frame,
    Information,
    LinkError,
    Supervisory,
    Unnumbered,
    encode,
)

# The standard's default parameters.
K = 12  # frames sent before an acknowledgement is needed
W = 8  # frames received before one is given
T1_S = 15.0  # the longest wait for an acknowledgement
T2_S = 10.0  # the longest delay in giving one
T3_S = 20.0  # the silence after which the link is tested


class Transfer(Enum):
    STOPPED = auto()
    STARTED = auto()
    STOPPING = auto()  # until everything sent has been acknowledged


class Link:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.transfer = Transfer.STOPPED
        self._clock = clock
        self._output = bytearray()
        self._send_number = 0
        self._receive_number = 0
        self._sent_at_s: deque[float] = deque()  # of frames that the master has not acknowledged
        self._received_at_s: list[float] = []  # of frames that we have not
        self._heard_at_s = clock()
        self._tested_at_s: float | None = None

    @property
    def in_flight(self) -> int:
        return len(self._sent_at_s)

    @property
    def can_send(self) -> bool:
        return self.transfer is Transfer.STARTED and self.in_flight < K

    def send(self, asdu: bytes) -> None:
        self._output += encode(Information(self._send_number, self._receive_number, asdu))
        self._send_number = (self._send_number + 1) % SEQUENCE_MODULUS
        self._sent_at_s.append(self._clock())
        self._received_at_s.clear()

    def take_output(self) -> bytes:
        output = bytes(self._output)
        self._output.clear()
        return output

    def receive(self, frame: Frame) -> None:
        self._heard_at_s = self._clock()
        if isinstance(frame, Information):
            self._count(frame)
            self._release(frame.received)
        elif isinstance(frame, Supervisory):
            self._release(frame.received)
        else:
            self._control(frame)
        if self.transfer is Transfer.STOPPING and not self.in_flight:
            self.transfer = Transfer.STOPPED
            self._output += encode(Unnumbered.STOPDT_CON)

    def check_timers(self) -> None:
        now_s = self._clock()
        if self._sent_at_s and now_s - self._sent_at_s[0] > T1_S:
            raise LinkError("it stopped acknowledging")
        if self._tested_at_s is not None and now_s - self._tested_at_s > T1_S:
            raise LinkError("it did not answer a test frame")
        if self._received_at_s and now_s - self._received_at_s[0] >= T2_S:
            self._acknowledge()
        if self._tested_at_s is None and now_s - self._heard_at_s >= T3_S:
            self._tested_at_s = now_s
            self._output += encode(Unnumbered.TESTFR_ACT)

    def _count(self, frame: Information) -> None:
        if self.transfer is not Transfer.STARTED:
            raise LinkError("it sent data without starting data transfer")
        if frame.number != self._receive_number:
            raise LinkError("it sent a frame out of sequence")
        self._receive_number = (self._receive_number + 1) % SEQUENCE_MODULUS
        self._received_at_s.append(self._clock())
        if len(self._received_at_s) >= W:
            self._acknowledge()

    def _release(self, received: int) -> None:
        still_in_flight = (self._send_number - received) % SEQUENCE_MODULUS
        if still_in_flight > self.in_flight:
            raise LinkError("it sent an acknowledgement out of sequence")
        while self.in_flight > still_in_flight:
            self._sent_at_s.popleft()

    def _acknowledge(self) -> None:
        if self._received_at_s:
            self._received_at_s.clear()
            self._output += encode(Supervisory(self._receive_number))

    def _control(self, frame: Unnumbered) -> None:
        if frame is Unnumbered.STARTDT_ACT:
            self.transfer = Transfer.STARTED
            self._output += encode(Unnumbered.STARTDT_CON)
        elif frame is Unnumbered.STOPDT_ACT:
            self.transfer = Transfer.STOPPING
            self._acknowledge()
        elif frame is Unnumbered.TESTFR_ACT:
            self._output += encode(Unnumbered.TESTFR_CON)
        elif frame is Unnumbered.TESTFR_CON:
            self._tested_at_s = None
