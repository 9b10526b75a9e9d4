"""Which switches the meters suggest are not as they are shown."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import connected_components

from cases.model import BoolArray, FloatArray, IntArray
from cases.sums import sum_by
from ems.estimation.attempt import Attempt, Evidence
from ems.estimation.plausibility import LOWEST_VM_PU
from ems.estimation.wls_estimator import SMALLEST_REMOVED
from ems.interface.scan import GOOD
from ems.network.manoeuvres import parting
from ems.network.topology import Topology

FLOWING_SIGMAS = 5.0
MOST_LOST_SHARE = 0.2
PLAIN_WITNESSES = 2  # one meter alone may just be bad


class Suspect(NamedTuple):
    """Switches that would be wrong together, such as the two ends of a line."""

    switches: tuple[int, ...]
    stations: list[int]  # where their being wrong would show
    witnesses: int  # how many meters contradict them directly

    @property
    def is_plain(self) -> bool:
        return self.witnesses >= PLAIN_WITNESSES


def plainly_closed(evidence: Evidence) -> IntArray:
    """The breakers of branches whose two ends agree that power flows through them. That needs no trial."""
    meters = evidence.meters
    gear = evidence.meters.grid.switchgear
    near = meters.of("branch", "p_from_mw")
    far = meters.of("branch", "p_to_mw")
    is_flowing = np.abs(evidence.value) > 2 * FLOWING_SIGMAS * meters.sigma
    is_flowing &= (evidence.scan.quality == GOOD) & ~evidence.was_bad & ~evidence.is_void
    lost_mw = evidence.value[near] + evidence.value[far]
    sent_mw = evidence.value[near]
    carries = is_flowing[near] & is_flowing[far] & (np.abs(lost_mw) < MOST_LOST_SHARE * np.abs(sent_mw))
    return np.concatenate([gear.from_switch[carries], gear.to_switch[carries]])


def suspects(evidence: Evidence, attempt: Attempt) -> list[Suspect]:
    """Switches that are open with power flowing, or closed with none, near bad readings. The plainest come first."""
    meters = evidence.meters
    scan = evidence.scan
    closed = attempt.point.closed
    grid = meters.grid
    topology = attempt.network.topology
    gear = meters.grid.switchgear
    if sources := _sources_of_dead_islands(evidence, attempt):
        return sources  # every idle line in a dead island would be a suspect too
    is_off = attempt.estimate.is_bad | (np.abs(attempt.estimate.normalised) > SMALLEST_REMOVED)
    if np.count_nonzero(is_off) < PLAIN_WITNESSES:
        return []
    disagrees = attempt.by_meter(is_off, False) & ~evidence.is_void
    size = np.where(evidence.usable & ~evidence.is_void, np.abs(evidence.value) / meters.sigma, np.nan)
    p_size, q_size = _at_breakers(evidence, size)
    p_disagrees, q_disagrees = np.nan_to_num(_at_breakers(evidence, disagrees))
    far = np.arange(len(closed))
    far[gear.from_switch] = gear.to_switch
    far[gear.to_switch] = gear.from_switch
    is_line_end = np.isin(np.arange(len(closed)), (gear.from_switch, gear.to_switch))
    flowing = np.fmax(p_size, q_size)
    flowing = np.where(np.isnan(flowing), p_size[far], flowing)  # the far end speaks for a silent station

    is_live = topology.live[topology.bus_of_bar[gear.switches.bus]]
    is_on = closed.copy()  # a circuit's own switch speaks for its whole bay
    is_on[gear.switch_of_terminal] = topology.merging.is_on
    is_idle = is_on & is_line_end & (flowing < FLOWING_SIGMAS) & is_live
    is_contradicted = is_idle | (~is_on & (flowing > FLOWING_SIGMAS))
    is_suspect = is_contradicted | (closed != scan.closed) | _could_part_a_station(topology)
    witnesses = (p_disagrees + q_disagrees) * is_contradicted
    witnesses += (p_disagrees + q_disagrees)[far] * is_contradicted * is_line_end

    station = grid.station_of_bar[gear.switches.bus]
    is_silent = scan.station_quality[station] != GOOD
    shows_at = _where_errors_show(len(grid.buses), station, station[far], is_silent)
    nearby = (shows_at @ sum_by(meters.station, disagrees, len(grid.buses)))[station]
    nearby += nearby[far] * is_line_end
    witnesses += PLAIN_WITNESSES * (is_idle & is_silent)  # nothing else would tell of its trip
    rows = np.flatnonzero(is_suspect & (nearby >= PLAIN_WITNESSES))
    found: dict[tuple[int, ...], Suspect] = {}
    for row in rows[np.lexsort((-nearby[rows], -witnesses[rows]))].tolist():
        ends = {row, int(far[row]) if is_suspect[far[row]] else row}
        wrong = (parting(topology, end) if closed[end] and not is_on[end] else [end] for end in ends)
        switches = tuple(sorted(set().union(*wrong)))
        parts = [shows_at.indices[shows_at.indptr[end] : shows_at.indptr[end + 1]] for end in station[[row, far[row]]]]
        found.setdefault(switches, Suspect(switches, np.union1d(*parts).tolist(), int(witnesses[row])))
    return [each for each in found.values() if each.switches]


def _could_part_a_station(topology: Topology) -> BoolArray:
    """Couplers, and shared breakers in a station where one is open already. One alone does not part a ring."""
    gear = topology.grid.switchgear
    switches = gear.switches
    is_shared = switches.is_breaker.copy()
    is_shared[gear.switch_of_terminal] = False
    has_an_open_one = np.isin(switches.bus, switches.bus[is_shared & ~topology.closed])
    return is_shared & (has_an_open_one | (switches.kind == "coupler"))


def _where_errors_show(count: int, near: IntArray, far: IntArray, is_silent: BoolArray) -> csr_array:
    """By station, the stations whose meters would show an error there: itself, or those around its silent pocket.

    The arrays go by switch: its station, that at its line's other end, and whether its own is silent.
    """
    if not is_silent.any():
        return eye_array(count, format="csr")
    links = csr_array((np.ones(is_silent.sum()), (near[is_silent], far[is_silent])), shape=(count, count))
    _, pocket = connected_components(links, connection="strong")
    member = csr_array((np.ones(count), (np.arange(count), pocket)))
    return csr_array(member @ (member.T @ (links + eye_array(count)))).sign()


def _at_breakers(evidence: Evidence, by_meter: np.ndarray) -> FloatArray:
    """By switch: the figure of the MW meter beside it, then that of the Mvar meter. NaN where there is none."""
    meters = evidence.meters
    gear = evidence.meters.grid.switchgear
    figures = np.full((2, len(gear.switches)), np.nan)
    for (kind, breakers), end in zip(gear.switches_by_kind()[:4], ("_from", "_to", "", ""), strict=True):
        figures[0, breakers] = by_meter[meters.of(kind, f"p{end}_mw")]
        figures[1, breakers] = by_meter[meters.of(kind, f"q{end}_mvar")]
    return figures


def _sources_of_dead_islands(evidence: Evidence, attempt: Attempt) -> list[Suspect]:
    """Where most of an island's voltage meters read nothing, no machine can be energising it."""
    grid = evidence.meters.grid
    topology = attempt.network.topology
    where = evidence.meters.of("bus", "vm_pu")
    reads_nothing = evidence.usable[where] & (np.abs(evidence.value[where]) < LOWEST_VM_PU)
    dead = topology.sum_by_island(topology.bus_of_bar, reads_nothing)
    is_dead = dead > topology.sum_by_island(topology.bus_of_bar, evidence.usable[where]) / 2
    # One failed voltage meter does not put out a unit that is seen to produce.
    output = evidence.meters.of("gen", "p_mw")
    is_working = evidence.usable[output] & (np.abs(evidence.value[output]) > FLOWING_SIGMAS * evidence.sigma[output])
    is_dead &= dead > topology.sum_by_island(topology.gen_bus, is_working)
    source_island = np.where(topology.gen_on & (grid.generators.kinetic_mws > 0), topology.island[topology.gen_bus], -1)
    return [
        Suspect(
            tuple(grid.switchgear.gen_switch[source_island == island].tolist()),
            np.unique(grid.station_of_bar[topology.island[topology.bus_of_bar] == island]).tolist(),
            PLAIN_WITNESSES,
        )
        for island in np.flatnonzero(is_dead)
    ]
