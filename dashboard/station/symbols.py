"""The symbols of IEC 60617, as far as they stay clear on a screen. Classes choose a blade's position and an arrow."""

from cases.model import Grid
from dashboard.oneline.symbols import CAPACITOR, LOAD, MACHINE, REACTOR, is_reactor, lettered

# A switch lies along the x axis, with its contacts at ±SWITCH_REACH.
_BLADE = (
    '<path class="blade shut" d="M-.9 0H.9"/><path class="blade ajar" d="M-.9 0L.55-1"/>'
    '<circle class="solid" cx="-.9" r=".28"/>'
)
_BREAKER = '<rect class="body" x="-.8" y="-.8" width="1.6" height="1.6"/><path d="M-.9 0h.1M.9 0h-.1"/>'
_DISCONNECTOR = _BLADE + '<path d="M.9-.55V.55"/>'
SWITCHES = {
    "breaker": _BREAKER,
    "coupler": _BREAKER,
    "disconnector": _DISCONNECTOR,
    "switch": _DISCONNECTOR + '<circle class="mask" cx=".6" r=".3"/>',
    "earth": _BLADE + '<path d="M.9-.35V.35M.9 0H1.5M1.5-.75V.75M1.85-.48V.48M2.2-.2V.2"/>',
}
# Along the x axis too. The flow is forward when it goes that way.
FLOW_ARROWS = '<path class="arrow forward" d="M-.5-.45V.45L.5 0Z"/><path class="arrow back" d="M.5-.45V.45L-.5 0Z"/>'

# A circuit's end runs down from the origin: a lead with an arrow on it, and then its symbol.
LEAD = 1.9
LINE_REACH = 2.6
SYMBOL_REACH = 5.2
_WINDINGS = '<circle cy=".95" r=".95"/><circle cy="2.05" r=".95"/>'
_THREE_WINDINGS = '<circle cy=".95" r=".95"/><circle cx="-.65" cy="2" r=".95"/><circle cx=".65" cy="2" r=".95"/>'
_ADJUSTABLE = '<path d="M-1.4 2.5L1.4 .3M.75 .35L1.4 .3L1.2 .9"/>'
_BOX = '<rect x="-1.2" y="0" width="2.4" height="2.4"/>'
_CONVERTER = _BOX + '<path d="M-1.2 2.4L1.2 0M-.95 .7q.25-.5.5 0t.5 0M.05 1.6h.85M.05 1.95h.85"/>'
_SVC = '<path d="M-1.3 0H1.3L0 2.5Z"/><path d="M-.5 .6H.5M-.5 1H.5M0 0V.6M0 1V1.6"/>'


def end_symbol(grid: Grid, kind: str, row: int, side: int) -> str:
    """Empty for a line. It is turned over where the circuit goes up, but for any letter in it."""
    table = grid.table(kind)
    if kind == "branch":
        return _transformer(grid, row) if table.is_transformer[row] else ""
    if kind == "load":
        return _at(0.6, LOAD)
    if kind == "shunt":
        return _at(1.0, REACTOR) if is_reactor(grid, row) else _at(0.3, CAPACITOR)
    if special := {"dc_link": _CONVERTER, "svc": _SVC}.get(table.kind[row]):
        return special
    letter = lettered(table.kind[row])
    return f'<g transform="translate(0 {1.0 if letter else 1.15}) scale(1 {side})">{letter or MACHINE}</g>'


def _transformer(grid: Grid, row: int) -> str:
    branches = grid.branches
    group = branches.group[row]
    has_three = group >= 0 and (branches.is_transformer & (branches.group == group)).sum() > 2
    has_taps = branches.tap_step[row] or branches.shift_step_deg[row]
    return (_THREE_WINDINGS if has_three else _WINDINGS) + (_ADJUSTABLE if has_taps else "")


def _at(y: float, symbol: str) -> str:
    return f'<g transform="translate(0 {y})">{symbol}</g>'
