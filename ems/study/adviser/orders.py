"""A proposal as the steps that an operator reads, and the commands that carry them out."""

from typing import NamedTuple

from cases.messages import msg
from ems.interface.commands import parse
from ems.records import Record
from ems.study.adviser import lasting
from ems.study.adviser.judge import Judge
from ems.study.adviser.search import Proposal
from ems.study.changes import Change
from ems.study.verdict import Verdict


class Orders(NamedTuple):
    steps: list[str]
    commands: list[Record] | None  # None if the field has no command for some step
    lasts: bool


def orders(now: Verdict, proposal: Proposal, judge: Judge) -> Orders:
    grid = now.grid
    units = grid.generators
    after = proposal.after
    changes = proposal.changes
    pins, lasts = lasting.pins(after, judge)
    schedules = lasting.schedules(now.box, after.box)
    if (started := changes[0].get("start")) and not any(each.get("set_point") == started for each in changes):
        least_mw = float(after.box.point.gen_p_mw[units.position[started]])
        changes = [changes[0], {"set_point": started, "p_mw": least_mw}, *changes[1:]]

    steps = [_step(now, after, each) for each in changes]
    for each in pins:
        name = units.name[units.position[each["set_point"]]]
        steps.append(msg("Keep {name} at {p_mw:,g} MW", name=name, p_mw=each["p_mw"]))
    for each in schedules:
        area = grid.area_name(each["schedule"])
        steps.append(msg("Schedule {area} to export {export_mw:,g} MW", area=area, export_mw=each["export_mw"]))
    if any("set_shift" in each for each in changes):
        return Orders(steps, None, lasts)
    commands = lasting.as_commands(now.box, changes) + pins + schedules
    return Orders(steps, [_followed_through(started, commands[1:])] if started else commands, lasts)


def _step(now: Verdict, after: Verdict, change: Record) -> str:
    text = parse(Change, change, now.grid).text(now.grid)
    if "set_point" not in change:
        return text
    row = now.grid.generators.position[change["set_point"]]
    return msg("{step} ({change_mw:+,.1f})", step=text, change_mw=after.flow.gen_p_mw[row] - now.flow.gen_p_mw[row])


def _followed_through(unit: str, others: list[Record]) -> Record:
    """The others make room for the unit, so they must wait until it can give its MW."""
    own = next(each for each in others if each.get("set_point") == unit)
    following = [each for each in others if each is not own]
    return {"start": unit, "p_mw": own["p_mw"]} | ({"then": following} if following else {})
