"""The largest N-1-secure transfer between two areas, by search over full AC solutions."""

from collections.abc import Callable
from itertools import count, pairwise

import numpy as np

from cases.messages import msg
from ems.records import Record
from ems.study.changes import Transfer
from ems.study.sandbox import Sandbox
from ems.study.verdict import Concern, Verdict

STEPS = 8  # each way. Security need not be monotone, so the search walks before it bisects.
RESOLUTION_MW = 1.0
USUAL_TRIES = STEPS + 12  # a walk to the last step, and the bisection of one of up to 2,000 MW
Obstacle = Callable[[float], Concern | None]  # what makes this much more transfer insecure, if anything


def transfer_limit(
    box: Sandbox,
    from_area: int,
    to_area: int,
    method: str | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Record:
    """`limit_mw` is the sending area's net export at the limit, and `extra_mw` the generation moved to get there.

    `status` is secure; insecure_now, when another transfer is secure but this one is not; never_secure; or no_solution.
    """

    def transfer(p_mw: float) -> Transfer:
        return Transfer(transfer_mw=p_mw, from_area=from_area, to_area=to_area)

    now = Verdict(box, method)
    box = box.settled() if now.is_solved else box
    up_mw, down_mw = (min(float(room.sum()) for room in transfer(way).rooms_mw(box)) for way in (1, -1))
    report: Record = {"from_area": from_area, "to_area": to_area, "status": "no_solution"}
    report |= dict.fromkeys(("present_mw", "limit_mw", "extra_mw", "limited_by")) | {"ignored_outages": []}
    if not now.is_solved:
        return report
    report |= {"present_mw": box.export_mw(from_area), "ignored_outages": sorted(now.radial)}

    tries = count()

    def obstacle(p_mw: float) -> Concern | None:
        progress(min(next(tries) / USUAL_TRIES, 1.0))
        return next(iter(Verdict(transfer(p_mw).applied(box), method).problems(1, now.radial)), None)

    forward = np.linspace(0, up_mw, STEPS + 1).tolist()
    ladder = [*np.linspace(-down_mw, 0, STEPS + 1).tolist()[:-1], *forward]  # the present is at STEPS
    problem_now = obstacle(0.0)
    start = _nearest_secure(ladder, obstacle) if problem_now else STEPS
    if start is None:
        return report | {"status": "never_secure", "limited_by": problem_now and problem_now._asdict()}
    report["status"] = "insecure_now" if problem_now else "secure"

    secure_mw, problem = _farthest_secure(ladder[start:], obstacle, min(RESOLUTION_MW, (up_mw + down_mw) / 1000))
    problem = problem or _out_of_room(box, transfer(1))
    limit_mw = transfer(secure_mw).applied(box).export_mw(from_area)
    return report | {"limit_mw": limit_mw, "extra_mw": secure_mw, "limited_by": problem._asdict()}


def _nearest_secure(ladder: list[float], obstacle: Obstacle) -> int | None:
    nearest_first = sorted(range(len(ladder)), key=lambda place: abs(place - STEPS))
    return next((place for place in nearest_first if place != STEPS and not obstacle(ladder[place])), None)


def _farthest_secure(ladder: list[float], obstacle: Obstacle, resolution_mw: float) -> tuple[float, Concern | None]:
    """Climb from the first step, which is secure, and bisect below the first that is not. Also gives the obstacle."""
    for secure_mw, broken_mw in pairwise(ladder):
        if problem := obstacle(broken_mw):
            return _bisected(secure_mw, broken_mw, problem, obstacle, resolution_mw)
    return ladder[-1], None


def _bisected(
    secure_mw: float, broken_mw: float, problem: Concern, obstacle: Obstacle, resolution_mw: float
) -> tuple[float, Concern]:
    while broken_mw - secure_mw > resolution_mw:
        middle_mw = (secure_mw + broken_mw) / 2
        if found := obstacle(middle_mw):
            broken_mw = middle_mw
            problem = found
        else:
            secure_mw = middle_mw
    return secure_mw, problem


def _out_of_room(box: Sandbox, transfer: Transfer) -> Concern:
    sending_mw, receiving_mw = (room.sum() for room in transfer.rooms_mw(box))
    if sending_mw <= receiving_mw:
        text = msg("The units of {area} reach their greatest output", area=box.grid.area_name(transfer.from_area))
    else:
        text = msg("The units of {area} reach their least output", area=box.grid.area_name(transfer.to_area))
    return Concern(outage=None, id=None, value=None, limit=None, unit="", text=text)
