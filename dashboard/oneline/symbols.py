"""The symbols that one-lines and stations share, and numbers as SVG has them."""

from math import atan2, degrees

from cases.model import Grid
from dashboard.oneline.geometry import XY

BASELINE = 0.47  # below the middle of a line of text
_LETTERS = {"wind": "W", "solar": "S", "battery": "B", "dc_link": "=", "svc": "V"}
# Drawn for a device below its bar, around the middle of its symbol.
MACHINE = '<circle class="mask" r="1.15"/><path d="M-.65 0q.33-.8.65 0t.65 0"/>'
LOAD = '<path class="solid" d="M-.85-.6H.85L0 1.1Z"/>'
CAPACITOR = '<path d="M-1-.3H1M-1 .3H1M0 .3V1M-.5 1H.5"/>'
REACTOR = '<path d="M0-1a.6.33 0 0 1 0 .6a.6.33 0 0 1 0 .6a.6.33 0 0 1 0 .6V1.1M-.5 1.1H.5"/>'


def lettered(unit_kind: str) -> str:
    """Empty for a machine."""
    if unit_kind not in _LETTERS:
        return ""
    letter = f'<text class="letter" y=".5">{_LETTERS[unit_kind]}</text>'
    return '<rect class="mask" x="-1" y="-1" width="2" height="2"/>' + letter


def turned(place: XY, heading: XY, content: str, style: str = "symbol") -> str:
    """Something that is drawn around the origin and along the x axis."""
    angle_deg = degrees(atan2(heading[1], heading[0]))
    moved = f"translate({short(place[0])} {short(place[1])}) rotate({angle_deg:z.0f})"
    return f'<g class="{style}" transform="{moved}">{content}</g>'


def is_reactor(grid: Grid, shunt: int) -> bool:
    return bool(min(grid.shunts.b_mvar[shunt], grid.shunts.b_min_mvar[shunt]) < 0)


def short(value: float) -> str:
    return f"{value:z.2f}".rstrip("0").rstrip(".")


def listed(*values: float) -> str:
    return " ".join(map(short, values))


def text_at(place: XY) -> str:
    """The attributes of a line of text whose middle is at this height."""
    return f'x="{short(place[0])}" y="{short(place[1] + BASELINE)}"'


def path_of(points: list[XY] | tuple[XY, ...]) -> str:
    return "M" + "L".join(f"{short(x)} {short(y)}" for x, y in points)
