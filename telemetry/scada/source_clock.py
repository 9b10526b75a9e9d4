"""Puts an outside source's scans in order by their stamps, without trusting any one stamp for ever."""

import math
from typing import NamedTuple

from cases.messages import msg

JUMP_S = 60.0  # a stamp this far from where the clock should be is wrong, or else the clock has been set
SLACK_SCANS = 5
SCANS_TO_FOLLOW = 3  # so many scans in order, with none taken between, are a clock that has been set back
QUIET_SCANS = 3


class Stamp(NamedTuple):
    source_s: float
    heard_s: float  # by the room's clock

    def gain_s(self, earlier: "Stamp") -> float:
        """How much more the source's clock has advanced than the room's."""
        return (self.source_s - earlier.source_s) - (self.heard_s - earlier.heard_s)


class Verdict(NamedTuple):
    is_taken: bool
    fault: str = ""  # duplicate, late or mistimed
    text: str = ""


class SourceClock:
    def __init__(self, scan_s: float) -> None:
        self.scan_s = scan_s
        self.latest = Stamp(-math.inf, -math.inf)
        self._before_jump: Stamp | None = None  # until the next stamp bears the jump out
        self._behind: list[Stamp] = []  # the last stamps refused, while they are in order among themselves

    def judge(self, stamp: Stamp) -> Verdict:
        latest = self.latest
        if stamp.source_s > latest.source_s:
            has_jumped = math.isfinite(latest.source_s) and stamp.gain_s(latest) > JUMP_S
            self._before_jump = (self._before_jump or latest) if has_jumped else None
            return self._take(stamp, has_jumped)
        if stamp.source_s < latest.source_s and (self._resumes(stamp) or self._is_set_back(stamp)):
            self._before_jump = None
            return self._take(stamp, has_jumped=True)
        stamps = {"stamp_s": stamp.source_s, "latest_s": latest.source_s}
        if stamp.source_s == latest.source_s:
            text = msg(
                "A duplicate scan was ignored: it is stamped {stamp_s:.12g} s, and the latest {latest_s:.12g} s",
                **stamps,
            )
            return Verdict(False, "duplicate", text)
        text = msg(
            "A late scan was ignored: it is stamped {stamp_s:.12g} s, and the latest {latest_s:.12g} s", **stamps
        )
        return Verdict(False, "late", text)

    def _take(self, stamp: Stamp, has_jumped: bool) -> Verdict:
        text = msg(
            "The source's clock jumped from {from_s:.12g} s to {to_s:.12g} s",
            from_s=self.latest.source_s,
            to_s=stamp.source_s,
        )
        self.latest = stamp
        self._behind = []
        return Verdict(True, "mistimed", text) if has_jumped else Verdict(True)

    def _resumes(self, stamp: Stamp) -> bool:
        """The stamp carries on from before a jump ahead, which was therefore a mistake."""
        before = self._before_jump
        return (
            before is not None and stamp.source_s > before.source_s and stamp.gain_s(before) < SLACK_SCANS * self.scan_s
        )

    def _is_set_back(self, stamp: Stamp) -> bool:
        """Scans that are only a little behind may be a backlog, so those must also outlast the source's silence."""
        if self._behind and stamp.source_s == self._behind[-1].source_s:
            return False
        is_in_order = bool(self._behind) and stamp.source_s > self._behind[-1].source_s
        self._behind = [*self._behind[-SCANS_TO_FOLLOW:], stamp] if is_in_order else [stamp]
        is_far_behind = self.latest.source_s - stamp.source_s > JUMP_S
        is_quiet = stamp.heard_s - self.latest.heard_s >= QUIET_SCANS * self.scan_s
        return len(self._behind) >= SCANS_TO_FOLLOW and (is_far_behind or is_quiet)
