"""Every kind of regulator."""

from functools import reduce

from cases.model import Grid
from ems.regulators.phase_shifters import phase_shifters
from ems.regulators.shunts import switched_shunts
from ems.regulators.table import Regulators
from ems.regulators.taps import tap_changers

KINDS = (phase_shifters, tap_changers, switched_shunts)  # in the order in which they act


def regulators_of(grid: Grid) -> Regulators:
    return reduce(Regulators.joined, (kind(grid) for kind in KINDS))
