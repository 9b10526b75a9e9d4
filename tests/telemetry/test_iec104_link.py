"""The IEC 104 link layer and journal, on a clock that the tests move."""

from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from telemetry.scada.iec104.frames import Information, LinkError, Supervisory, Unnumbered, encode, take_frame
from telemetry.scada.iec104.journal import Journal
from telemetry.scada.iec104.link import Link

NUMBERS = st.integers(0, 2**15 - 1)
FRAMES = (
    st.builds(Information, NUMBERS, NUMBERS, st.binary(max_size=249))
    | st.builds(Supervisory, NUMBERS)
    | st.sampled_from(Unnumbered)
)


@pytest.fixture
def clock():
    return SimpleNamespace(now_s=0.0)


@pytest.fixture
def link(clock):
    link = Link(lambda: clock.now_s)
    assert not link.can_send
    link.receive(Unnumbered.STARTDT_ACT)
    assert link.take_output() == bytes.fromhex("6804 0b000000")
    return link


def output_at(time_s, link, clock):
    clock.now_s = time_s
    link.check_timers()
    return link.take_output().hex()


@given(st.lists(FRAMES), st.integers(1, 300))
def test_frames_survive_being_cut_anywhere(frames, piece_bytes):
    wire, stream, taken = b"".join(map(encode, frames)), bytearray(), []
    for start in range(0, len(wire), piece_bytes):
        stream += wire[start : start + piece_bytes]
        while (frame := take_frame(stream)) is not None:
            taken.append(frame)
    assert taken == frames
    assert not stream


def test_twelve_frames_may_be_unacknowledged(link):
    for _ in range(12):
        assert link.can_send
        link.send(b"")
    assert not link.can_send
    link.receive(Supervisory(5))
    assert link.in_flight == 7
    with pytest.raises(LinkError):
        link.receive(Supervisory(4))


def test_numbers_wrap_in_both_directions(link):
    for count in range(2**15 + 2):
        link.take_output()
        link.receive(Information(count % 2**15, max(count - 5, 0) % 2**15, b""))
        link.send(b"")
    assert link.take_output() == bytes.fromhex("6804 0200 0400")
    assert link.in_flight == 6


def test_frames_are_acknowledged_after_eight_or_after_t2(link, clock):
    for number in range(9):
        link.receive(Information(number, 0, b""))
    assert output_at(9.9, link, clock) == "680401001000"
    assert output_at(10.0, link, clock) == "680401001200"


def test_t1_runs_from_the_oldest_unacknowledged_frame(link, clock):
    link.send(b"")
    clock.now_s = 10.0
    link.send(b"")
    link.receive(Supervisory(1))
    output_at(24.9, link, clock)
    with pytest.raises(LinkError, match="stopped acknowledging"):
        output_at(25.1, link, clock)


def test_a_silent_link_is_tested_after_t3_and_given_up_after_t1(link, clock):
    assert output_at(19.9, link, clock) == ""
    assert output_at(20.0, link, clock) == "680443000000"
    link.receive(Unnumbered.TESTFR_CON)
    assert output_at(39.9, link, clock) == ""
    assert output_at(40.0, link, clock) == "680443000000"
    assert output_at(54.9, link, clock) == ""
    with pytest.raises(LinkError, match="test frame"):
        output_at(55.1, link, clock)


def test_a_stop_is_confirmed_once_both_sides_have_acknowledged_everything(link):
    link.send(b"")
    link.take_output()
    link.receive(Information(0, 0, b""))
    link.receive(Unnumbered.STOPDT_ACT)
    assert link.take_output().hex() == "680401000200"
    assert not link.can_send
    link.receive(Supervisory(1))
    assert link.take_output().hex() == "680423000000"


def test_a_place_in_the_journal_is_kept_for_its_host_for_ten_minutes(clock):
    journal = Journal(lambda: clock.now_s)
    for _ in range(9):
        journal.append(b"")
    for host, number in [("a", 5), ("a", 3), ("b", 1)]:
        journal.keep_place(host, number)
    clock.now_s = 599.0
    assert [journal.take_place(host) for host in "caaa"] == [9, 3, 3, 9]
    clock.now_s = 601.0
    assert journal.take_place("b") == 9
