"""Before and after, element by element."""

from ems.contingency.report import summaries
from ems.flow.report import flow_report
from ems.records import Record
from ems.study.verdict import Verdict

_COMPARED = {"branches": ("p_from_mw", "loading_pct"), "buses": ("vm_pu",), "generators": ("p_mw", "q_mvar")}
_RANKED = ("rank", "class", "opi", "max_loading_pct", "delta_f_hz")


def comparison(before: Verdict, after: Verdict) -> Record:
    """Each quantity has a `before_` and an `after_` column: None where the element or a solution is missing."""
    old = flow_report(before.flow)
    new = flow_report(after.flow)
    report: Record = {"status": after.flow.status, "before": before.summary(), "after": after.summary()}
    report["problems"] = [problem._asdict() for problem in after.problems()]
    report["holds"] = [hold._asdict() for hold in after.box.flow.holds]
    report |= {name: _paired(old[name], new[name], keys) for name, keys in _COMPARED.items()}
    return report | {"contingencies": _paired(_ranked(before), _ranked(after), _RANKED)}


def _ranked(verdict: Verdict) -> list[Record]:
    return summaries(verdict.grid, verdict.ranking, verdict.ranking.order) if verdict.is_solved else []


def _paired(before: list[Record], after: list[Record], keys: tuple[str, ...]) -> list[Record]:
    sides = {"before": {row["id"]: row for row in before}, "after": {row["id"]: row for row in after}}
    names = {row["id"]: row["name"] for row in (*after, *before)}
    return [
        {"id": each, "name": name}
        | {f"{side}_{key}": rows.get(each, {}).get(key) for key in keys for side, rows in sides.items()}
        for each, name in names.items()
    ]
