"""Scores contracted loads, and walks the list (Foix Sánchez, 2022).

u = -a (f_now - f_0.1s_ago) + b (f0 - f) + c (1 - V)
shed in order of  u / C / (1 + d t)        reconnect in order of  -u C (1 + d t)
"""

from typing import NamedTuple

import numpy as np

from cases.model import FloatArray

WEIGHTS = {"frequency": (10_000.0, 5_000.0, 0.0), "voltage": (10_000.0, 5_000.0, 1_000.0), "cost": (0.0, 0.0, 0.0)}
WEAR_PER_S = 1e-4  # d
SMALLEST_MW = 1e-6


class Usefulness(NamedTuple):
    """The parts of u, by load."""

    trend: FloatArray
    error: FloatArray
    voltage: FloatArray
    sign: FloatArray

    @property
    def total(self) -> FloatArray:
        return self.trend + self.error + self.voltage + self.sign


def usefulness(
    score: str, change_hz: FloatArray, error_hz: FloatArray, vm_pu: FloatArray, deficit_mw: FloatArray
) -> Usefulness:
    a, b, c = WEIGHTS[score]
    return Usefulness(-a * change_hz, b * error_hz, c * (1 - vm_pu), np.sign(deficit_mw) * (score == "cost"))


def burden(price_usd_per_mwh: FloatArray, time_off_s: FloatArray) -> FloatArray:
    return price_usd_per_mwh * (1 + WEAR_PER_S * time_off_s)


def walk(score: FloatArray, available_mw: FloatArray, needed_mw: float, partial: bool) -> FloatArray:
    """MW from each load, best positive score first: in part, or by whole loads that fit within what remains."""
    taken_mw = np.zeros(len(score))
    rows = np.flatnonzero((score > 0) & (available_mw > SMALLEST_MW))
    for row in rows[np.argsort(-score[rows], kind="stable")]:
        if partial or available_mw[row] <= needed_mw:
            taken_mw[row] = min(available_mw[row], needed_mw)
            needed_mw -= taken_mw[row]
        if needed_mw < SMALLEST_MW:
            break
    return taken_mw
