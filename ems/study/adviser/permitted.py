"""Equipment that is not to be energised, and why. It is known from the relays' reports alone."""

import numpy as np

from cases.ids import find
from cases.messages import Message, msg
from ems.interface.scan import AWAITS_RECLOSING, BREAKER_FAILURE_LOCKOUT, FAULT_LOCKOUT, PROTECTION_LOCKOUT
from ems.study.sandbox import Sandbox

MOST_NAMED = 3


def respects_lockouts(before: Sandbox, after: Sandbox) -> bool:
    """No switch that is locked out moves. One that is locked out but closed, as a stuck one is, stays dead."""
    rows = [before.grid.switchgear.switches.position[each] for each in before.lockouts]
    old = before.topology
    new = after.topology
    bars = old.bar_of_switch[rows]
    is_energised = new.live[new.bus_of_bar[bars]] & ~old.live[old.bus_of_bar[bars]]
    return not np.any((old.closed[rows] != new.closed[rows]) | (new.closed[rows] & is_energised))


def left_alone(box: Sandbox) -> list[Message]:
    """A sentence for each of the first few elements that a lockout holds."""
    switches = box.grid.switchgear.switches
    reasons: dict[str, int] = {}
    for switch_id, reason in box.lockouts.items():
        element_id = switches.element[switches.position[switch_id]] or switch_id
        reasons[element_id] = max(reason, reasons.get(element_id, 0))
    texts = [why_locked_out(find(box.grid, each).name, reason) for each, reason in list(reasons.items())[:MOST_NAMED]]
    if len(reasons) > MOST_NAMED:
        texts[-1] = msg("{problem} ({others} more)", problem=texts[-1], others=len(reasons) - MOST_NAMED)
    return texts


def why_locked_out(name: str, reason: int) -> Message:
    return {
        AWAITS_RECLOSING: msg("{name} is waiting to reclose by itself.", name=name),
        FAULT_LOCKOUT: msg("{name} is locked out after a fault.", name=name),
        PROTECTION_LOCKOUT: msg("{name} is locked out by protection.", name=name),
        BREAKER_FAILURE_LOCKOUT: msg("{name} is locked out after a breaker failure.", name=name),
    }[reason]
