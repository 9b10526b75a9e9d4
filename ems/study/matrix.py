"""Every combination of some conditions, with and without a study's changes, as one table."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import product

from cases.errors import InputError, quoted
from cases.messages import message_of, msg
from cases.model import Grid
from ems.records import Record
from ems.study.changes import with_changes
from ems.study.sandbox import Sandbox
from ems.study.verdict import SUMMARY, Verdict

Conditions = Mapping[str, Mapping[str, Sequence[Record]]]  # by axis and label: the changes that make the condition
MAX_ROWS = 200
LEAST = 0.7
PEAK = 1.1
TRANSFER_SHARE = 0.05  # of demand


def usual_conditions(
    box: Sandbox,
    least: float = LEAST,
    peak: float = PEAK,
    transfer_mw: float | None = None,
    areas: tuple[int, int] | None = None,
) -> Conditions:
    """Least and peak demand and, where there are two areas, more transfer in either direction."""
    conditions: dict[str, dict[str, list[Record]]] = {
        "demand": {"least": [{"scale_load": least}], "peak": [{"scale_load": peak}]}
    }
    pair = areas or tuple(areas_of(box.grid)[:2])
    if transfer_mw is None:
        transfer_mw = float(f"{TRANSFER_SHARE * (box.point.load_p_mw @ box.topology.load_live):.1g}")
    if len(pair) == 2 and transfer_mw:
        conditions["transfer"] = {
            msg(
                "{p_mw:+g} MW {start} to {end}",
                p_mw=transfer_mw,
                start=box.grid.area_name(a),
                end=box.grid.area_name(b),
            ): [{"transfer_mw": transfer_mw, "from_area": a, "to_area": b}]
            for a, b in (pair, pair[::-1])
        }
    return conditions


def areas_of(grid: Grid) -> list[int]:
    return sorted(set(grid.buses.area.tolist()))


def check_size(conditions: Conditions) -> None:
    for axis, labels in conditions.items():
        if axis in (*SUMMARY, "id", "changes", "note") or not labels:
            raise InputError(f"{quoted(axis)} needs at least one condition, and a name that no result column has")
    if (count := math.prod(map(len, conditions.values()))) > MAX_ROWS // 2:
        raise InputError(f"these conditions make {count:,} combinations; the limit is {MAX_ROWS // 2}")


def matrix(
    box: Sandbox,
    changes: Sequence[Record],
    conditions: Conditions,
    method: str | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> list[Record]:
    """A combination that the units cannot reach has the status `not_possible`, and a `note` that says why."""
    check_size(conditions)
    rows: list[Record] = []
    sides = (("without", ()), ("with", changes))[: 1 + bool(changes)]
    row_count = math.prod(map(len, conditions.values())) * len(sides)
    for labels in product(*conditions.values()):
        steps = [step for axis, label in zip(conditions, labels, strict=True) for step in conditions[axis][label]]
        for word, own in sides:
            progress(len(rows) / row_count)
            row: Record = dict(zip(conditions, labels, strict=True)) | {"changes": word}
            try:
                verdict = Verdict(with_changes(box, [*steps, *own]), method)
            except InputError as error:
                rows.append(row | dict.fromkeys(SUMMARY) | {"status": "not_possible", "note": message_of(error)})
                continue
            summary = verdict.summary()
            worst = verdict.problems(1)
            note = worst[0].text if worst else ""
            beyond_mw = summary["unbalanced_mw"] or 0.0
            if beyond_mw > 0:
                note = msg("The units would be {p_mw:,.0f} MW above their limits", p_mw=beyond_mw)
            elif beyond_mw < 0:
                note = msg("The units would be {p_mw:,.0f} MW below their limits", p_mw=-beyond_mw)
            rows.append(row | summary | {"note": note})
    return rows
