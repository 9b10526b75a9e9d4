"""Tries the kinds of remedy in order, checks each in AC with N-1, and keeps the best."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from cases.errors import InputError
from cases.ids import find
from cases.messages import capitalised, joined, msg
from cases.model import FloatArray
from ems.contingency.outages import SINGLE_OUTAGES
from ems.interface.commands import parse
from ems.records import Record
from ems.study.adviser import lasting
from ems.study.adviser.levers import ACTIVE, REACTIVE, SHEDDING
from ems.study.adviser.programme import cheapest
from ems.study.adviser.switching import Manoeuvre, promising
from ems.study.changes import Change, with_changes
from ems.study.sandbox import Sandbox
from ems.study.verdict import BALANCED_WITHIN_MW, Verdict

WITHIN_S = 600.0
MAX_PROPOSALS = 4
MAX_FURTHER_TRIES = 3  # for the present alone, with voltage controls, and with shedding
WORTH_SHOWING = 0.7  # a partial remedy may leave at most this share of the excess
VOLTAGE_CAN_EASE_PCT = 105.0
EFFECTS = ("secure", "clears_present", "partial")
SECURE, CLEARS_PRESENT, PARTIAL = range(3)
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


class Proposal(NamedTuple):
    effect: int
    changes: list[Record]
    cost_usd_per_h: float
    caution: str
    after: Verdict

    @property
    def sheds(self) -> bool:
        return any("shed" in change for change in self.changes)


def _beats(one: Proposal, other: Proposal) -> bool:
    is_as_good = one.effect <= other.effect and len(one.after.insecure) <= len(other.after.insecure)
    return is_as_good and one.cost_usd_per_h <= other.cost_usd_per_h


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
    adviser = _Adviser(box, find(box.grid, outage, SINGLE_OUTAGES).id if outage else None, within_s)
    now = adviser.now
    report: Record = {"before": now.summary(), "problems": [each._asdict() for each in now.problems()], "proposals": []}
    report["outage"] = adviser.outage
    if not now.is_solved:
        return report | {"status": "no_solution", "message": msg("There is no power flow solution to start from.")}
    if not now.present and not adviser.targets:
        if outage:
            message = msg("No limit is broken, now or after that outage.")
        else:
            message = msg("No limit is broken, now or after any single outage.")
        if not outage and now.radial:
            return report | {
                "status": "no_remedy",
                "message": msg("No setting keeps those outages from cutting off load."),
            }
        return report | {"status": "secure", "message": message}
    proposals = adviser.proposals(progress)
    if not proposals:
        status = "no_remedy"
        message = msg("No remedy was found that works within {minutes:g} min.", minutes=within_s / 60)
        if len(adviser.targets) > 1 and not now.present:
            message = joined(" ", [message, msg("Try one outage at a time.")])
    elif any(each.effect == SECURE for each in proposals):
        status = "remedy"
        message = msg("Each proposal was checked in AC, with N-1.")
    else:
        status = "partial"
        message = msg("No complete remedy was found. These help, and were checked in AC, with N-1.")
    return report | {"status": status, "message": message, "proposals": [adviser.record(each) for each in proposals]}


class _Adviser:
    def __init__(self, box: Sandbox, outage: str | None, within_s: float) -> None:
        self.now = Verdict(box)
        self.outage = outage
        self.within_s = within_s
        self.box = box
        self.targets = list[str]()
        self.excused = set[str]()
        if self.now.is_solved:
            insecure = self.now.ranking.id[self.now.insecure].tolist()
            self.excused = {each for each in insecure if each != outage} if outage else self.now.radial
            self.targets = [each for each in insecure if each not in self.excused]

    def proposals(self, progress: Callable[[float], None]) -> list[Proposal]:
        now = self.now
        found = list[Proposal]()

        def reached(effect: int) -> bool:
            return any(each.effect <= effect and not each.caution for each in found)

        # Voltage controls can ease an overload a little, but only at the price of many commands, so they wait.
        kinds = ACTIVE + REACTIVE * any(problem.unit == "pu" for problem in now.problems(200))
        actions = list(promising(self.box, None if now.present else self.targets[0], self.within_s))
        most_tries = 1 + len(actions) + MAX_FURTHER_TRIES
        progress(0.0)
        plain = self._tried(None, kinds)
        found += plain
        for tries, action in enumerate(actions, start=1):
            progress(tries / most_tries)
            found += [each for each in self._tried(action, kinds) if not any(_beats(other, each) for other in plain)]
        goal = CLEARS_PRESENT if now.present else SECURE
        is_close = any((each.after.summary()["outage_loading_pct"] or 0) < VOLTAGE_CAN_EASE_PCT for each in plain)
        further = [kinds] * bool(now.present) + [ACTIVE + REACTIVE] * (
            kinds == ACTIVE and bool(now.present or is_close)
        )
        for tries, more in enumerate((*further, kinds + SHEDDING), start=1 + len(actions)):
            if not reached(goal):
                progress(tries / most_tries)
                tried = self._tried(None, more, is_preventive=not now.present)
                found += [each for each in tried if each.effect <= goal]
        if reached(goal) and not any(each.sheds for each in found):
            found = [each for each in found if each.effect <= goal]
        return sorted({str(each.changes): each for each in found}.values(), key=self._order)[:MAX_PROPOSALS]

    def _order(self, proposal: Proposal) -> tuple[float, ...]:
        """Ending a present violation comes before all else. Then shedding is last, and what needs no caution first."""
        is_partial = proposal.effect == PARTIAL
        insecure = len(proposal.after.insecure)
        urgency = (is_partial and bool(self.now.present), proposal.sheds, is_partial, bool(proposal.caution))
        return *urgency, proposal.effect, insecure, proposal.cost_usd_per_h

    def _tried(self, action: Manoeuvre | None, kinds: Collection[str], is_preventive: bool = True) -> list[Proposal]:
        first = [action.change] if action else []
        start = with_changes(self.box, first)
        wanted = (lambda each: each not in self.excused) if is_preventive else None
        remedy = cheapest(start, kinds, self.within_s, self._wait_s(start), wanted)
        changes = first + self._with_holds(start, remedy.changes)
        if not changes or (effect := self._effect(after := Verdict(with_changes(self.box, changes)))) is None:
            return []
        cost_usd_per_h = remedy.cost_usd_per_h + (action.cost_usd_per_h if action else 0.0)
        return [Proposal(effect, changes, cost_usd_per_h, action.caution if action else "", after)]

    def _wait_s(self, after: Sandbox) -> FloatArray:
        return after.grid.generators.start_s * (after.topology.gen_on & ~self.box.topology.gen_on)

    def _with_holds(self, start: Sandbox, changes: list[Record]) -> list[Record]:
        """A compensator is set by the MW that it is to hold, and one that holds now must follow the other moves."""
        branches = start.grid.branches
        rows = {branches.position[each["set_reactance"]] for each in changes if "set_reactance" in each}
        if not changes or not (rows or start.holds):
            return changes
        p_mw = with_changes(start.settled().changed(holds={}), changes).flow.s_from_mva.real
        rows |= {row for row, held_mw in start.holds.items() if abs(p_mw[row] - held_mw) > 0.5}
        holds = [{"hold": branches.id[row], "p_mw": round(float(p_mw[row]), 1)} for row in sorted(rows)]
        return [each for each in changes if "set_reactance" not in each] + holds

    def _effect(self, after: Verdict) -> int | None:
        """None for a remedy that does not stand up in AC."""
        now = self.now
        if not after.is_solved or abs(after.box.unbalanced_mw) > abs(now.box.unbalanced_mw) + 10 * BALANCED_WITHIN_MW:
            return None
        insecure = set(after.ranking.id[after.insecure]) - self.excused
        if not after.present and not insecure:
            return SECURE
        if now.present:
            if not after.present:
                return CLEARS_PRESENT
            is_new = {each.id for each in after.present} - {each.id for each in now.present}
            return PARTIAL if not is_new and after.present_points < WORTH_SHOWING * now.present_points else None
        left, was = (each.outage_points[~np.isin(each.ranking.id, list(self.excused))].sum() for each in (after, now))
        return (
            PARTIAL if not after.present and len(insecure) <= len(self.targets) and left < WORTH_SHOWING * was else None
        )

    def record(self, proposal: Proposal) -> Record:
        grid = self.box.grid
        after = proposal.after
        changes = proposal.changes
        caution = proposal.caution
        units = grid.generators
        before_mw = self.now.flow.gen_p_mw
        moved = [units.position[each["set_point"]] for each in changes if "set_point" in each]
        wait_s = self._wait_s(after.box)
        mw_per_s = (units.base_mw * units.ramp_pct_per_min / 6000).clip(min=1e-9)
        ramp_mw = np.abs(after.flow.gen_p_mw - np.where(wait_s > 0, units.p_min_mw, before_mw))
        steps = [parse(Change, each, grid).text(grid) for each in changes]
        for place, row in zip((k for k, each in enumerate(changes) if "set_point" in each), moved, strict=True):
            change_mw = after.flow.gen_p_mw[row] - before_mw[row]
            steps[place] = msg("{step} ({change_mw:+,.1f})", step=steps[place], change_mw=change_mw)

        commands = changes[:1]  # if a unit is to start, the rest must wait for it
        if "start" not in changes[0]:
            (pins, lasts) = lasting.pins(after)
            schedules = lasting.schedules(self.box, after.box)
            commands = lasting.as_commands(self.box, changes) + pins + schedules
            steps += [
                msg(
                    "Keep {name} at {p_mw:,g} MW", name=units.name[units.position[each["set_point"]]], p_mw=each["p_mw"]
                )
                for each in pins
            ]
            steps += [
                msg(
                    "Schedule {area} to export {export_mw:,g} MW",
                    area=grid.area_name(each["schedule"]),
                    export_mw=each["export_mw"],
                )
                for each in schedules
            ]
            if not lasts:
                caution = joined(" ", filter(None, [caution, msg("Economic dispatch will undo some of this in time.")]))
        return {
            "title": capitalised(joined(", ", dict.fromkeys(_TITLES[next(iter(each))] for each in changes))),
            "effect": EFFECTS[proposal.effect],
            "cost_usd_per_h": proposal.cost_usd_per_h,
            "shed_mw": float(sum(each["p_mw"] for each in changes if "shed" in each)),
            "takes_s": float(max([wait_s.max(), *(wait_s + ramp_mw / mw_per_s)[moved]])),
            "steps": steps,
            "caution": caution,
            "changes": changes,
            "commands": None if any("set_shift" in each for each in changes) else commands,
            "after": after.summary(),
            "remaining": [each._asdict() for each in after.problems(5)],
        }
