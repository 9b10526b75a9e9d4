"""A sheet with its states solved, in a worker. The worker keeps the latest, since the next click will want them."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from controlroom.jobs.packing import fingerprint
from dashboard.study.sessions import Sheet
from ems.records import Record
from ems.study.comparison import comparison
from ems.study.sandbox import Sandbox
from ems.study.sensitivity import Sensitivities
from ems.study.verdict import Verdict

STATES_KEPT = 6


class Solved:
    def __init__(self, sheet: Sheet) -> None:
        self.study, self.origin, self.matrix, self.transfers = sheet
        self.before = _verdict(_State.of(sheet.study.start))
        self.after = _verdict(_State.of(sheet.study.end))

    @cached_property
    def comparison(self) -> Record:
        return _comparison(self.before, self.after)

    @cached_property
    def sensitivities(self) -> Sensitivities:
        return _sensitivities(self.after)


@dataclass(frozen=True)
class _State:
    """Each request brings a new copy of a state. This makes the copies equal."""

    fingerprint: bytes
    box: Sandbox = field(compare=False)

    @classmethod
    def of(cls, box: Sandbox) -> "_State":
        return cls(fingerprint(box), box)


@lru_cache(maxsize=STATES_KEPT)
def _verdict(state: _State) -> Verdict:
    return Verdict(state.box)


_comparison = lru_cache(maxsize=2)(comparison)


@lru_cache(maxsize=2)
def _sensitivities(verdict: Verdict) -> Sensitivities:
    return Sensitivities(verdict.flow, droop=True)
