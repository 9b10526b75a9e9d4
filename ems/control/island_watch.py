"""Five times a second: the islands, from breaker positions, and the frequency of each, by a vote of its meters."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, Grid, IntArray
from ems.estimation.frequency import WILD_SHARE_OF_F0
from ems.estimation.suspects import FLOWING_SIGMAS, MOST_LOST_SHARE
from ems.flow.result import Flow
from ems.interface.scan import FREQUENCY_SIGMA_HZ, FastScan, Meters, Scan
from ems.network.topology import Topology

WITNESSES = 2  # one meter alone may just be bad
APART_HZ = 10 * FREQUENCY_SIGMA_HZ  # bars that differ by more are not in step, whatever their breakers show
MEDIAN_SIGMAS = 1.25  # the median of n readings has a standard deviation of 1.25 sigma / sqrt(n)
# Two meters' changes hold four readings' noise, or 2 sigma, and half of all normal errors are within 0.6745 of that.
MEDIAN_DISAGREEMENT_SIGMAS = 2 * 0.6745
NOISE_MEMORY = 100  # fast scans


class MeteredIsland(NamedTuple):
    loads: BoolArray
    units: BoolArray
    error_hz: float  # below nominal
    change_hz: float  # in the last 0.1 s
    sigma_share: float  # the standard deviation of its frequency, as a share of one meter's


class FastState(NamedTuple):
    """A fast scan, made fit to act on. It leaves out any island whose frequency is not known."""

    time_s: float
    islands: list[MeteredIsland]
    has_new_islands: bool
    noise_hz: float  # of one frequency meter, as observed
    # By load.
    vm_pu: FloatArray
    is_live: BoolArray
    is_heard: BoolArray
    off_share: FloatArray  # by layer too


class IslandWatch:
    def __init__(self, grid: Grid, meters: Meters) -> None:
        self.grid = grid
        self.meters = meters
        # From the last estimate: the positions that were shown to it, and what it made of them and of the meters.
        self.shown_closed = np.zeros(0, dtype=bool)
        self.estimated_closed = np.zeros(0, dtype=bool)
        self.estimated_pu = np.zeros(0)
        self.is_bad = np.zeros(meters.count, dtype=bool)
        # The islands for the positions in `closed`; -1 is dead.
        self.closed = np.zeros(0, dtype=bool)
        self.bar_island: IntArray = np.zeros(0, dtype=np.intp)
        self.load_island: IntArray = np.zeros(0, dtype=np.intp)
        self.unit_island: IntArray = np.zeros(0, dtype=np.intp)
        self.load_is_live = np.zeros(0, dtype=bool)
        self.load_bar = grid.loads.bus
        self.unit_bar = grid.generators.bus
        self.noise_hz = 0.0
        self.noise_count = 0
        self.trace_hz: list[float] = []

    def follow(self, flow: Flow, scan: Scan, is_bad: BoolArray) -> None:
        """Take over the estimator's verdicts on breakers and meters."""
        self.shown_closed = scan.closed
        self.estimated_closed = flow.point.closed
        self.estimated_pu = flow.bar_vm_pu
        self.is_bad = is_bad.copy()
        self.is_bad[self.meters.of("bus", "frequency_hz")] = False  # these are put to the vote afresh

    def take_trace_hz(self) -> FloatArray:
        """The main system's frequency at every step since this was last called; NaN where it was not known."""
        trace_hz = np.array(self.trace_hz)
        self.trace_hz = []
        return trace_hz

    def read(self, fast: FastScan, out_of_scan: Iterable[int]) -> FastState:
        """A value entered by hand follows nothing at this pace, so its point counts as out of scan too."""
        f0 = self.grid.frequency_hz
        value = np.where(self.is_bad, np.nan, fast.value)
        value[list(out_of_scan)] = np.nan
        closed = self._positions(fast.closed, value)
        has_new_islands = not np.array_equal(closed, self.closed)
        if has_new_islands:
            self._find_islands(closed)

        # Above nominal, by bar: 0.1 s ago, and now.
        delta_hz = np.array([fast.earlier_hz, value[self.meters.of("bus", "frequency_hz")]]) - f0
        is_plausible = (np.abs(delta_hz) < WILD_SHARE_OF_F0 * f0).all(axis=0)
        islands = []
        recorded_hz = [np.nan, np.nan]
        for number in range(self.bar_island.max() + 1):
            votes_hz = delta_hz[:, is_plausible & (self.bar_island == number)]
            count = votes_hz.shape[1]
            if count == 0:
                continue
            voted_hz = _vote(votes_hz)
            if number == 0:
                recorded_hz = (f0 + voted_hz).tolist()
            if count >= WITNESSES:
                islands.append(self._island(number, voted_hz, delta_hz[1], count))
                if len(islands) == 1:
                    self._observe_noise(votes_hz[1] - votes_hz[0])
        self.trace_hz += recorded_hz

        bus = self.grid.loads.bus
        vm_pu = value[self.meters.of("bus", "vm_pu")][bus]
        return FastState(
            time_s=fast.time_s,
            islands=islands,
            has_new_islands=has_new_islands,
            noise_hz=self.noise_hz,
            vm_pu=np.where(np.isnan(vm_pu), self.estimated_pu[bus], vm_pu),
            is_live=self.load_is_live,
            is_heard=fast.is_heard[bus],
            off_share=fast.off_share,
        )

    def _positions(self, shown_closed: BoolArray, value: FloatArray) -> BoolArray:
        """As estimated, but for switches that have moved since. A branch that still carries power has not opened."""
        has_moved = shown_closed != self.shown_closed
        if not has_moved.any():
            return self.estimated_closed
        closed = np.where(has_moved, shown_closed, self.estimated_closed)
        gear = self.grid.switchgear
        near = self.meters.of("branch", "p_from_mw")
        sent_mw = np.abs(value[near])
        lost_mw = np.abs(value[near] + value[self.meters.of("branch", "p_to_mw")])
        carries = (sent_mw > FLOWING_SIGMAS * self.meters.sigma[near]) & (lost_mw < MOST_LOST_SHARE * sent_mw)
        closed[gear.from_switch[carries]] = True
        closed[gear.to_switch[carries]] = True
        return closed

    def _find_islands(self, closed: BoolArray) -> None:
        topology = Topology(self.grid, closed)
        self.closed = closed
        self.bar_island = topology.island[topology.bus_of_bar]
        self.load_island = topology.island[topology.load_bus]
        self.unit_island = topology.island[topology.gen_bus]
        self.load_is_live = topology.load_live
        self.load_bar = topology.load_bar
        self.unit_bar = topology.gen_bar

    def _island(self, number: int, voted_hz: FloatArray, bar_delta_hz: FloatArray, count: int) -> MeteredIsland:
        earlier_hz, now_hz = voted_hz.tolist()
        loads = self.load_island == number
        units = self.unit_island == number
        # Several bars at another frequency have parted from the rest, behind a breaker that still shows closed.
        is_apart = (self.bar_island == number) & (np.abs(bar_delta_hz - now_hz) > APART_HZ)
        if np.count_nonzero(is_apart) >= WITNESSES:
            loads &= ~is_apart[self.load_bar]
            units &= ~is_apart[self.unit_bar]
        sigma_share = MEDIAN_SIGMAS / (count - 1) ** 0.5  # one of them may be bad
        return MeteredIsland(loads, units, -now_hz, now_hz - earlier_hz, sigma_share)

    def _observe_noise(self, change_hz: FloatArray) -> None:
        """Meters in one island see the same change, so what they disagree by is their noise."""
        disagreement_hz = np.sort(np.abs(change_hz[1:] - change_hz[:-1]))
        sigma_hz = float(disagreement_hz[len(disagreement_hz) // 2]) / MEDIAN_DISAGREEMENT_SIGMAS
        self.noise_count = min(self.noise_count + 1, NOISE_MEMORY)
        self.noise_hz += (min(sigma_hz, APART_HZ) - self.noise_hz) / self.noise_count


def _vote(delta_hz: FloatArray) -> FloatArray:
    """The median of each row. Nominal frequency has the casting vote, so one bad meter of two shows no disturbance."""
    ordered_hz = np.sort(delta_hz, axis=1)
    count = delta_hz.shape[1]
    return np.minimum(np.maximum(ordered_hz[:, (count - 1) // 2], 0.0), ordered_hz[:, count // 2])
