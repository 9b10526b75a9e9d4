"""A ranking with the keys that `gridroom screen --json` promises."""

import numpy as np

from cases.model import Grid, IntArray
from cases.spreadsheet import csv_text
from ems.contingency.ranking import CLASSES, STATUSES, Ranking
from ems.records import Record, plain, records

_NUMBERS = ("opi", "delta_f_hz", "lost_load_mw", "shed_mw", "lost_generation_mw", "max_loading_pct")
COLUMNS = ("rank", "id", "name", "class", "status", "method", *_NUMBERS, "worst_branch")
LATER_COLUMNS = ("nadir_hz", "rocof_hz_per_s", "max_loading_after_agc_pct")  # after the released ones, in a file


def summaries(grid: Grid, ranking: Ranking, rows: IntArray) -> list[Record]:
    return records(
        id=ranking.id[rows],
        name=ranking.name[rows],
        rank=ranking.rank[rows],
        status=np.array(STATUSES)[ranking.status[rows]],
        failure=[ranking.failure_of(row) for row in rows.tolist()],
        method=ranking.method[rows],
        worst_branch=np.append(grid.branches.id, None)[ranking.worst_branch[rows]],  # type: ignore[call-overload]
        agc_held_by=np.append(grid.branches.id, None)[ranking.agc_held_by[rows]],  # type: ignore[call-overload]
        scheme=np.array([*(each.name for each in grid.schemes), None])[ranking.scheme[rows]],
        fails_after_agc=ranking.fails_after_agc[rows],
        nadir_island=np.append(grid.buses.id, None)[ranking.nadir_bar[rows]],  # type: ignore[call-overload]
        **{"class": np.array(CLASSES)[ranking.severity[rows]]},
        **{name: getattr(ranking, name)[rows] for name in (*_NUMBERS, *LATER_COLUMNS)},
    )


def contingency_report(grid: Grid, ranking: Ranking, limit: int | None = None) -> list[Record]:
    """Every outage, or the `limit` worst, in the order of their ranks."""
    rows = ranking.order[:limit]
    detail = ranking.detail
    report = summaries(grid, ranking, rows)
    for row, entry in zip(rows.tolist(), report, strict=True):
        entry["violations"] = [violation._asdict() for violation in ranking.violations_of(grid, row)]
        entry["unmonitored_overloads"] = [each._asdict() for each in ranking.violations_of(grid, row, monitored=False)]
        entry["islands"] = islands_of(grid, ranking, row)
        if detail is not None:
            entry["p_from_mw"] = dict(zip(grid.branches.id, plain(detail.p_from_mw[row]), strict=True))
            entry["gen_p_mw"] = dict(zip(grid.generators.id, plain(detail.gen_p_mw[row]), strict=True))
            if detail.vm_pu is not None:
                entry["vm_pu"] = dict(zip(grid.buses.id, plain(detail.vm_pu[row]), strict=True))
    return report


def live_report(grid: Grid, ranking: Ranking, time_s: float, limit: int | None = None) -> list[Record]:
    """The same at a scan, where a result may be an earlier scan's."""
    report = contingency_report(grid, ranking, limit)
    for entry, solved_s in zip(report, ranking.time_s[ranking.order[:limit]].tolist(), strict=True):
        entry["age_s"] = time_s - solved_s
    return report


def islands_of(grid: Grid, ranking: Ranking, row: int) -> list[Record]:
    """The parts that an outage splits the grid into, each named after its first bus."""
    return [
        {
            "bus": grid.buses.id[bar],
            "buses": bars,
            "energised": not is_dead,
            "delta_f_hz": plain(delta_f_hz),
            "lost_load_mw": lost_load_mw,
        }
        for _, bar, bars, is_dead, delta_f_hz, lost_load_mw in ranking.records_of(ranking.islands, row).tolist()
        if bars
    ]


def contingency_csv(report: list[Record], further: tuple[str, ...] = ()) -> str:
    def listed(entry: Record) -> str:
        return "; ".join(
            f"{v['id']} {v['value']:.4g} {v['unit']} (limit {v['limit']:g}, {v['change']})" for v in entry["violations"]
        )

    columns = (*COLUMNS, "violations", *further, *LATER_COLUMNS)
    return csv_text(columns, ({**entry, "violations": listed(entry)} for entry in report))
