"""The limits that each outage breaks, each marked as new, worsened or present already."""

from typing import Any

import numpy as np

from cases.model import BoolArray
from ems.contingency import ranking as rank
from ems.contingency.kernels import findings as breach
from ems.contingency.parts import Parts
from ems.contingency.ranking import VIOLATION, by_outage, joined
from ems.contingency.setup import Screening

# A limit that is broken already counts as worsened beyond these.
WORSE_PCT = 1.0
WORSE_PU = 0.002


def violations_of(screening: Screening, breaches: list[Any], parts: Parts, exists: BoolArray) -> Any:
    flow = screening.flow
    monitored = screening.monitored
    bar_of_bus = screening.network.topology.bar_of_bus
    found = joined([np.zeros(0, dtype=breach.BREACH), *breaches])
    lists = []

    def add(
        kind: int, outage: Any, row: Any, value: Any, limit: Any, before: Any, margin: Any, watched: Any = True
    ) -> None:
        """`value`, `limit` and `before` are signed so that more is worse."""
        records = np.zeros(len(outage), dtype=VIOLATION)
        change = np.where(before <= limit, rank.NEW, np.where(value > before + margin, rank.WORSENED, rank.PRESENT))
        sign = -1 if kind == breach.LOW_VOLTAGE else 1
        records["outage"] = outage
        records["row"] = row
        records["value"] = sign * value
        records["limit"] = sign * limit
        records["kind"] = kind
        records["change"] = change
        records["monitored"] = watched
        records["moment"] = rank.GOVERNORS_SETTLED
        lists.append(records.compress(exists[outage]))

    kinds = found["kind"].copy()
    for kind in np.flatnonzero(np.bincount(kinds)).tolist():
        some = found.compress(kinds == kind)
        outage = some["outage"]
        row = some["row"]
        value = some["value"]
        if kind == breach.OVERLOAD:
            before = 100 * flow.loading_mva * np.sqrt(screening.watch.loading_scale)
            add(kind, outage, row, value, 100.0, before[row], WORSE_PCT, monitored.branches[row])
            continue
        bar = bar_of_bus[row]
        before = flow.vm_pu[row]
        if kind == breach.LOW_VOLTAGE:
            add(kind, outage, bar, -value, -monitored.v_min_pu[bar], -before, WORSE_PU)
        elif kind == breach.HIGH_VOLTAGE:
            add(kind, outage, bar, value, monitored.v_max_pu[bar], before, WORSE_PU)
        else:
            limits = monitored.drop_pu if kind == breach.VOLTAGE_DROP else monitored.rise_pu
            add(kind, outage, bar, np.abs(value - before), limits[bar], 0.0, 0.0)
    for number, interface in enumerate(monitored.interfaces):
        after_mw = np.abs(screening.found.interface_mw[:, number])
        outage = np.flatnonzero(after_mw > interface.limit_mw)
        limit_mw = interface.limit_mw
        add(
            breach.INTERFACE,
            outage,
            number,
            after_mw[outage],
            limit_mw,
            abs(flow.interface_mw(interface)),
            WORSE_PCT * limit_mw / 100,
        )

    limit_hz = screening.grid.rules.outage_hz
    islands = parts.islands
    far = np.flatnonzero(np.abs(islands["delta_f_hz"]) > limit_hz)
    outage = islands["outage"][far]
    delta_f_hz = islands["delta_f_hz"][far]
    add(
        breach.FREQUENCY,
        outage,
        np.where(parts.main_part[outage] == far, -1, islands["bar"][far]),
        delta_f_hz,
        np.sign(delta_f_hz) * limit_hz,
        -np.inf,
        0.0,
    )
    return by_outage(lists)
