"""The limits that each outage breaks, each marked as new, worsened or present already."""

from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray
from cases.study import Monitored
from ems.contingency.kernels.findings import (
    BREACH,
    FREQUENCY,
    HIGH_VOLTAGE,
    INTERFACE,
    LOW_VOLTAGE,
    OVERLOAD,
    VOLTAGE_DROP,
)
from ems.contingency.parts import Parts
from ems.contingency.ranking import GOVERNORS_SETTLED, MAIN_ISLAND, NEW, PRESENT, VIOLATION, WORSENED, by_outage, joined
from ems.contingency.setup import Screening
from ems.kernels.marks import helper, kernel

# A limit that is broken already counts as worsened beyond these.
WORSE_PCT = 1.0
WORSE_PU = 0.002
_NO_BREACHES = np.zeros(0, dtype=BREACH)


class _Before(NamedTuple):
    """The base case, and its limits."""

    loading_mva: FloatArray
    loading_scale: FloatArray
    vm_pu: FloatArray
    bar_of_bus: IntArray
    monitored: Monitored
    limit_hz: float


def violations_of(screening: Screening, breaches: list[Any], parts: Parts, exists: BoolArray) -> Any:
    flow = screening.flow
    found = joined(breaches or [_NO_BREACHES])
    before = _Before(
        flow.loading_mva,
        screening.watch.loading_scale,
        flow.vm_pu,
        screening.network.topology.bar_of_bus,
        screening.monitored,
        screening.grid.rules.outage_hz,
    )
    records = np.empty(len(found) + len(parts.islands), dtype=VIOLATION)
    count = _judge(before, found, parts.islands, parts.main_part, exists, np.zeros(len(exists), dtype=np.intp), records)
    if not screening.monitored.interfaces:
        return records[:count]
    return by_outage([records[:count], *_of_interfaces(screening, exists)])


@kernel
def _judge(
    before: _Before, breaches: Any, islands: Any, main_part: IntArray, exists: BoolArray, place: IntArray, records: Any
) -> int:
    """Write the records in the order of the outages, and return their count. `place` must come in as all 0."""
    for k in range(len(breaches)):
        place[breaches[k].outage] += 1
    for k in range(len(islands)):
        place[islands[k].outage] += abs(islands[k].delta_f_hz) > before.limit_hz
    count = 0
    for outage in range(len(place)):
        own_count = place[outage] * exists[outage]
        place[outage] = count
        count += own_count

    for k in range(len(breaches)):
        if exists[breaches[k].outage]:
            _judge_breach(before, breaches[k], records[place[breaches[k].outage]])
            place[breaches[k].outage] += 1
    for k in range(len(islands)):
        outage = islands[k].outage
        delta_f_hz = islands[k].delta_f_hz
        if exists[outage] and abs(delta_f_hz) > before.limit_hz:
            bar = MAIN_ISLAND if main_part[outage] == k else islands[k].bar
            limit_hz = before.limit_hz if delta_f_hz > 0 else -before.limit_hz
            _write(records[place[outage]], outage, FREQUENCY, bar, delta_f_hz, limit_hz, NEW)
            place[outage] += 1
    return count


@helper
def _judge_breach(before: _Before, breach: Any, record: Any) -> None:
    monitored = before.monitored
    kind = breach.kind
    row = breach.row
    value = breach.value
    if kind == OVERLOAD:
        before_pct = 100 * before.loading_mva[row] * sqrt(before.loading_scale[row])
        _write(record, breach.outage, kind, row, value, 100.0, change_of(value, 100.0, before_pct, WORSE_PCT))
        record.monitored = monitored.branches[row]
        return
    bar = before.bar_of_bus[row]
    before_pu = before.vm_pu[row]
    change = NEW
    if kind == LOW_VOLTAGE:
        limit = monitored.v_min_pu[bar]
        change = change_of(-value, -limit, -before_pu, WORSE_PU)
    elif kind == HIGH_VOLTAGE:
        limit = monitored.v_max_pu[bar]
        change = change_of(value, limit, before_pu, WORSE_PU)
    else:
        limit = monitored.drop_pu[bar] if kind == VOLTAGE_DROP else monitored.rise_pu[bar]
        value = abs(value - before_pu)
    _write(record, breach.outage, kind, bar, value, limit, change)


@helper
def change_of(value: float, limit: float, before: float, margin: float) -> int:
    """They are signed so that more is worse."""
    if before <= limit:
        return NEW
    return WORSENED if value > before + margin else PRESENT


@helper
def _write(record: Any, outage: int, kind: int, row: int, value: float, limit: float, change: int) -> None:
    record.outage = outage
    record.kind = kind
    record.row = row
    record.value = value
    record.limit = limit
    record.change = change
    record.monitored = True
    record.moment = GOVERNORS_SETTLED


def _of_interfaces(screening: Screening, exists: BoolArray) -> list[Any]:
    lists = []
    for number, interface in enumerate(screening.monitored.interfaces):
        limit_mw = interface.limit_mw
        before_mw = abs(screening.flow.interface_mw(interface))
        after_mw = np.abs(screening.found.interface_mw[:, number])
        broken = [(outage, after_mw[outage]) for outage in np.flatnonzero(exists & (after_mw > limit_mw)).tolist()]
        margin_mw = WORSE_PCT * limit_mw / 100
        rows = [
            (
                outage,
                number,
                p_mw,
                limit_mw,
                INTERFACE,
                change_of(p_mw, limit_mw, before_mw, margin_mw),
                True,
                GOVERNORS_SETTLED,
            )
            for outage, p_mw in broken
        ]
        lists.append(np.array(rows, dtype=VIOLATION))
    return lists
