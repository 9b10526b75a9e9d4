"""Trips an outage in the field, with nobody acting, to try what the ranking said of it."""

from typing import NamedTuple

import numpy as np

from controlroom.recording import state
from ems.contingency.ranking import CLASSES
from ems.frequency.swing import WINDOW_S
from tests.support.runs import inject

NADIR_WITHIN_HZ = 0.02
NADIR_WITHIN_SHARE = 0.05  # of the dip


class Trial(NamedTuple):
    outage: str
    called: str  # its class
    nadir_hz: float
    field_nadir_hz: float
    after_agc_pct: float
    field_end_pct: float  # of rating B; NaN if harm ended the trial
    harm: str  # the first emergency or relay action
    nominal_hz: float

    @property
    def is_called_insecure(self):
        return self.called in ("insecure", "no_solution")

    @property
    def nadir_error_hz(self):
        return abs(self.nadir_hz - self.field_nadir_hz)

    @property
    def nadir_is_wrong(self):
        allowed_hz = max(NADIR_WITHIN_HZ, NADIR_WITHIN_SHARE * abs(self.field_nadir_hz - self.nominal_hz))
        return self.nadir_error_hz > allowed_hz


def tried(scenario, saved, outage, seconds=300):
    """From a saved moment. A trial ends at its first harm, once the nadir has been seen."""
    run = state.restore(scenario, saved)
    ranking = run.snapshot.security.ranking
    row = ranking.id.tolist().index(outage)
    inject(run, stall="contingencies")  # most of a scan's cost, and the field does not depend on it
    inject(run, trip=outage)
    field = run.field
    cut_off = set(run.grid.generators.id[~_feeds_load(field, field.topology.gen_bus)])

    start_s = run.time_s
    errors_hz = []
    harm = ""
    while run.time_s < start_s + seconds and not (harm and run.time_s > start_s + WINDOW_S):
        if run.step():
            harm = harm or _harm(run.snapshot, cut_off)
        if run.time_s <= start_s + WINDOW_S + 1e-9:
            loaded = np.unique(field.topology.island[field.topology.load_bus[field.topology.load_live]])
            errors_hz += field.island_delta_f_hz[loaded].tolist()

    f0 = run.grid.frequency_hz
    return Trial(
        outage,
        CLASSES[ranking.severity[row]],
        ranking.nadir_hz[row],
        f0 + max(errors_hz, key=abs, default=np.nan),
        ranking.max_loading_after_agc_pct[row],
        np.nan if harm else np.fmax.reduce(field.flow.loading_pct("b")),
        harm,
        f0,
    )


def _feeds_load(field, buses):
    topology = field.topology
    return np.isin(topology.island[buses], topology.island[topology.load_bus[topology.load_live]])


def _harm(snapshot, cut_off):
    """A unit that the outage itself cuts off from all load must trip, and that is part of the outage."""
    if snapshot.state.name in ("emergency", "extreme"):
        return snapshot.state.causes[0]
    for entry in snapshot.log:
        is_relay = entry.kind in ("relay", "collapse") or (entry.kind == "trip" and " relay" in entry.text)
        if entry.element not in cut_off and (is_relay or "remedial scheme" in entry.text):
            return entry.text
    return ""
