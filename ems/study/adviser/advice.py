"""The adviser's report: what is wrong, what would mend it, and what would still be wrong then."""

from collections.abc import Callable

import numpy as np

from cases.errors import InputError
from cases.messages import Message, capitalised, counted, joined, msg
from ems.contingency.outages import single_outage_id
from ems.records import Record
from ems.study.adviser.orders import orders
from ems.study.adviser.permitted import left_alone
from ems.study.adviser.race import Outcome
from ems.study.adviser.search import CLEARS_PRESENT, PARTIAL, SECURE, Proposal, Search, ordered_units
from ems.study.sandbox import WANDER_HZ, Sandbox
from ems.study.verdict import Verdict

WITHIN_S = 600.0
MAX_PROBLEMS = 200
EFFECTS = ("secure", "clears_present", "partial")
AS_METERED_MVA = 0.5
_TITLES = {
    "set_point": msg("redispatch"),
    "hold": msg("compensator"),
    "set_shift": msg("phase shifter"),
    "set_voltage": msg("voltage control"),
    "step": msg("voltage control"),
    "open": msg("switching"),
    "close": msg("switching"),
    "start": msg("start a unit"),
    "shed": msg("shed load"),
}


def advise(
    box: Sandbox,
    outage: str | None = None,
    within_s: float = WITHIN_S,
    progress: Callable[[float], None] = lambda share: None,
) -> Record:
    """`status` is secure (nothing to mend), remedy, partial, no_remedy or no_solution.

    With `outage`, only that one is to be made secure, and no other may become insecure. Units move as far as they
    can ramp `within_s`.
    """
    if not 0 < within_s <= 86_400:
        raise InputError(
            msg("the time allowed must be above 0 and at most 86,400 s, not {within_s:g}", within_s=within_s)
        )
    search = Search(box, single_outage_id(box.grid, outage) if outage else None, within_s)
    now = search.now
    report: Record = {"before": now.summary(), "problems": [each._asdict() for each in now.problems()], "proposals": []}
    report["outage"] = search.outage
    report["locked_out"] = left_alone(box)
    if not now.is_solved:
        return report | {"status": "no_solution", "message": msg("There is no power flow solution to start from.")}
    stale_s = box.control.stale_s if box.control else 0.0
    if box.control and stale_s and (box.control.has_switched or not (now.present or search.targets)):
        message = msg(
            "The last estimate is {age_s:,.0f} s old, so the adviser cannot tell what is wrong.", age_s=stale_s
        )
        return report | {"status": "no_remedy", "message": message, "problems": []}
    if not now.present and not search.targets:
        status, message = _nothing_to_mend(search)
        return report | {"status": status, "message": message}
    records = [_record(search, each) for each in search.proposals(progress)]
    if not records:
        status = "no_remedy"
        message = msg("No remedy was found that works within {minutes:g} min.", minutes=within_s / 60)
        report["problems"] = _explained(search, now)
    elif any(each["effect"] == EFFECTS[SECURE] for each in records):
        status = "remedy"
        message = msg("Each proposal was checked in AC, with N-1.")
    else:
        status = "partial"
        message = msg("No complete remedy was found. These help, and were checked in AC, with N-1.")
    notes = [message]
    if stale_s:
        notes.append(msg("This rests on an estimate that is {age_s:,.0f} s old.", age_s=stale_s))
    if search.race.is_on and not any(each["relay"]["is_in_time"] for each in records):
        notes.append(msg("Nothing was found that is quicker than the overload relay."))
    if not search.judge.checks_all:
        notes.append(msg("Only the worst outages were solved in AC, to save time on a large grid."))
    message = joined(" ", notes) if len(notes) > 1 else message
    return report | {"status": status, "message": message, "proposals": records}


def _nothing_to_mend(search: Search) -> tuple[str, Message]:
    """The status and the message. It is not called secure while the live ranking says otherwise."""
    now = search.now
    control = search.box.control
    if not search.outage and now.radial:
        return "no_remedy", msg("No setting keeps those outages from cutting off load.")
    if control and np.allclose(now.flow.loading_mva, control.loading_mva, atol=AS_METERED_MVA):
        count = sum(search.outage in (None, each) for each in control.insecure)
        error_hz = control.error_hz[np.argmax(np.abs(control.error_hz))]
        if count and abs(error_hz) > WANDER_HZ:
            return "no_remedy", counted(
                "{count} outage is insecure only while frequency is at {f_hz:.2f} Hz. AGC is bringing it back.",
                "{count} outages are insecure only while frequency is at {f_hz:.2f} Hz. AGC is bringing it back.",
                count,
                f_hz=now.grid.frequency_hz + error_hz,
            )
        if count:
            return "no_remedy", counted(
                "{count} outage is at the very edge of its limit. Ask again in a moment.",
                "{count} outages are at the very edge of their limits. Ask again in a moment.",
                count,
            )
    if search.outage:
        return "secure", msg("No limit is broken, now or after that outage.")
    return "secure", msg("No limit is broken, now or after any single outage.")


def _record(search: Search, proposal: Proposal) -> Record:
    after = proposal.after
    changes = proposal.changes
    given = orders(search.now, proposal, search.judge)
    cautions = [proposal.caution]
    if proposal.race and proposal.is_late:
        cautions.insert(0, _too_late(after, proposal.race))
    if not given.lasts:
        cautions.append(msg("Economic dispatch will undo some of this in time."))
    cautions = list(filter(None, cautions))
    ramps_s = np.abs(after.flow.gen_p_mw - search.now.flow.gen_p_mw) / after.grid.generators.ramp_mw_per_s.clip(
        min=1e-9
    )
    return {
        "title": capitalised(joined(", ", dict.fromkeys(_TITLES[next(iter(each))] for each in changes))),
        "effect": EFFECTS[_claimed(search, proposal)],
        "cost_usd_per_h": proposal.cost_usd_per_h,
        "shed_mw": float(sum(each["p_mw"] for each in changes if "shed" in each)),
        "takes_s": proposal.wait_s + float(ramps_s[ordered_units(search.box, changes)].max(initial=0.0)),
        "steps": given.steps,
        "caution": joined(" ", cautions) if cautions else "",
        "relay": proposal.race and _relay(after, proposal.race),
        "changes": changes,
        "commands": given.commands,
        "after": after.summary(),
        "remaining": _explained(search, after, proposal),
    }


def _claimed(search: Search, proposal: Proposal) -> int:
    """A remedy that comes too late only helps, and a grid is not secure while an outage would cut off load."""
    if proposal.is_late:
        return PARTIAL
    if proposal.effect == SECURE and not search.outage and len(proposal.after.insecure):
        return CLEARS_PRESENT if search.now.present else PARTIAL
    return proposal.effect


def _relay(after: Verdict, race: Outcome) -> Record:
    branches = after.grid.branches
    return {
        "id": branches.id[race.branch],
        "name": branches.name[race.branch],
        "trips_in_s": race.trips_in_s,
        "relieved_in_s": race.relieved_in_s if np.isfinite(race.relieved_in_s) else None,
        "send_within_s": race.send_within_s,
        "is_in_time": race.is_in_time,
    }


def _too_late(after: Verdict, race: Outcome) -> Message:
    name = after.grid.branches.name[race.branch]
    if np.isinf(race.relieved_in_s):
        return msg(
            "{name} trips in {wait_s:,.0f} s, and this does not stop its relay.", name=name, wait_s=race.trips_in_s
        )
    return msg(
        "{name} trips in {wait_s:,.0f} s, and this needs {relief_s:,.0f} s to stop its relay.",
        name=name,
        wait_s=race.trips_in_s,
        relief_s=race.relieved_in_s,
    )


def _explained(search: Search, verdict: Verdict, proposal: Proposal | None = None) -> list[Record]:
    """A state's problems, each with `why` it is left."""
    ranking = verdict.ranking
    unsolved = set(ranking.id[np.isnan(ranking.opi) | ranking.fails_after_agc])
    cutting_off = set(ranking.id[(ranking.lost_load_mw > 0) & (ranking.shed_mw == 0) & (ranking.kind != "load")])
    minutes = search.within_s / 60

    def why(outage: str | None) -> Message:
        if outage and outage not in search.now.insecure_ids:
            return msg("this remedy makes it insecure")
        if outage in cutting_off:
            return msg("no setting keeps it from cutting off load")
        if outage and search.outage and outage != search.outage:
            return msg("it was not asked about")
        if outage and proposal and not proposal.is_preventive:
            return msg("the present comes first, so ask again afterwards")
        if outage in unsolved:
            return msg("it has no solution to work from")
        if proposal and not proposal.sheds:
            return msg("these controls were not found to reach it in {minutes:g} min", minutes=minutes)
        return msg("no control was found to reach it in {minutes:g} min, even with shedding", minutes=minutes)

    return [each._asdict() | {"why": why(each.outage)} for each in verdict.problems(MAX_PROBLEMS)]
