"""Five times a second: the islands, from breaker positions, and the frequency of each, by a vote of its meters."""

from collections.abc import Collection
from math import isnan
from typing import NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, Grid, IntArray
from ems.estimation.frequency import is_plausible
from ems.estimation.suspects import FLOWING_SIGMAS, MOST_LOST_SHARE
from ems.flow.result import Flow
from ems.interface.scan import FREQUENCY_SIGMA_HZ, FastScan, Meters, Scan
from ems.kernels.lanes import within
from ems.kernels.marks import helper, kernel
from ems.kernels.order import middle_two, select
from ems.network.topology import Topology

WITNESSES = 2  # one meter alone may just be bad
APART_HZ = 10 * FREQUENCY_SIGMA_HZ  # bars that differ by more are not in step, whatever their breakers show
MEDIAN_SIGMAS = 1.25  # the median of n readings has a standard deviation of 1.25 sigma / sqrt(n)
# Two meters' changes hold four readings' noise, or 2 sigma, and half of all normal errors are within 0.6745 of that.
MEDIAN_DISAGREEMENT_SIGMAS = 2 * 0.6745
NOISE_MEMORY = 100  # fast scans
EARLIER, NOW, CHANGE = range(3)  # what is put to the vote


class Vote(NamedTuple):
    """Of one island's frequency meters. Frequencies are above nominal."""

    voters: int
    earlier_hz: float
    now_hz: float
    disagreement_hz: float  # the median of how far one meter's change is from the next one's
    apart_count: int  # of the meters that are far from the vote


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
        self.bad_places: list[int] = []
        # The islands for the positions in `closed`; -1 is dead.
        self.closed = np.zeros(0, dtype=bool)
        self.bar_island: IntArray = np.zeros(0, dtype=np.intp)
        self.island_loads: list[BoolArray] = []
        self.island_units: list[BoolArray] = []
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
        is_bad = is_bad.copy()
        is_bad[self.meters.of("bus", "frequency_hz")] = False  # these are put to the vote afresh
        self.bad_places = is_bad.nonzero()[0].tolist()

    def take_trace_hz(self) -> FloatArray:
        """The main system's frequency at every step since this was last called; NaN where it was not known."""
        trace_hz = np.array(self.trace_hz)
        self.trace_hz = []
        return trace_hz

    def read(self, fast: FastScan, out_of_scan: Collection[int]) -> FastState:
        """A value entered by hand follows nothing at this pace, so its point counts as out of scan too."""
        f0 = self.grid.frequency_hz
        value = fast.value
        if self.bad_places or out_of_scan:
            value = value.copy()
            value[[*self.bad_places, *out_of_scan]] = np.nan
        closed = self._positions(fast.closed, value)
        has_new_islands = closed.tobytes() != self.closed.tobytes()
        if has_new_islands:
            self._find_islands(closed)

        now_hz = value[self.meters.of("bus", "frequency_hz")]
        islands = []
        recorded_hz = [np.nan, np.nan]
        for number in range(len(self.island_loads)):
            vote = Vote(*_vote(self.bar_island, number, fast.earlier_hz, now_hz, f0, np.empty(len(now_hz))))
            if vote.voters and number == 0:
                recorded_hz = [f0 + vote.earlier_hz, f0 + vote.now_hz]
            if vote.voters >= WITNESSES:
                islands.append(self._island(number, vote, now_hz))
                if len(islands) == 1:
                    self._observe_noise(vote.disagreement_hz)
        self.trace_hz += recorded_hz

        bus = self.grid.loads.bus
        vm_pu = np.empty(len(bus))
        _voltages_at(bus, value[self.meters.of("bus", "vm_pu")], self.estimated_pu, vm_pu)
        by_load = vm_pu, self.load_is_live, fast.is_heard[bus], fast.off_share
        return FastState(fast.time_s, islands, has_new_islands, self.noise_hz, *by_load)

    def _positions(self, shown_closed: BoolArray, value: FloatArray) -> BoolArray:
        """As estimated, but for switches that have moved since. A branch that still carries power has not opened."""
        if shown_closed.tobytes() == self.shown_closed.tobytes():
            return self.estimated_closed
        closed = np.where(shown_closed != self.shown_closed, shown_closed, self.estimated_closed)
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
        numbers = np.arange(self.bar_island.max() + 1)[:, None]
        self.island_loads = list(topology.island[topology.load_bus] == numbers)
        self.island_units = list(topology.island[topology.gen_bus] == numbers)
        self.load_is_live = topology.load_live
        self.load_bar = topology.load_bar
        self.unit_bar = topology.gen_bar

    def _island(self, number: int, vote: Vote, bar_hz: FloatArray) -> MeteredIsland:
        loads = self.island_loads[number]
        units = self.island_units[number]
        # Several bars at another frequency have parted from the rest, behind a breaker that still shows closed.
        if vote.apart_count >= WITNESSES:
            is_apart = (self.bar_island == number) & (np.abs(bar_hz - self.grid.frequency_hz - vote.now_hz) > APART_HZ)
            loads = loads & ~is_apart[self.load_bar]
            units = units & ~is_apart[self.unit_bar]
        sigma_share = MEDIAN_SIGMAS / (vote.voters - 1) ** 0.5  # one of them may be bad
        return MeteredIsland(loads, units, -vote.now_hz, vote.now_hz - vote.earlier_hz, sigma_share)

    def _observe_noise(self, disagreement_hz: float) -> None:
        """Meters in one island see the same change, so what they disagree by is their noise."""
        sigma_hz = disagreement_hz / MEDIAN_DISAGREEMENT_SIGMAS
        self.noise_count = min(self.noise_count + 1, NOISE_MEMORY)
        self.noise_hz += (min(sigma_hz, APART_HZ) - self.noise_hz) / self.noise_count


@kernel
def _voltages_at(bars: IntArray, read_pu: FloatArray, estimated_pu: FloatArray, vm_pu: FloatArray) -> None:
    for row in range(len(bars)):
        vm_pu[row] = estimated_pu[bars[row]] if isnan(read_pu[bars[row]]) else read_pu[bars[row]]


@kernel
def _vote(
    bar_island: IntArray, island: int, earlier_hz: FloatArray, now_hz: FloatArray, f0: float, room: FloatArray
) -> tuple[int, float, float, float, int]:
    """The fields of a `Vote`. A meter has a say if both its readings are plausible."""
    count = 0
    voted_earlier_hz = 0.0
    voted_now_hz = 0.0
    for what in (EARLIER, NOW, CHANGE):
        count = 0
        for bar in range(len(bar_island)):
            before_hz = earlier_hz[bar] - f0
            after_hz = now_hz[bar] - f0
            if bar_island[bar] == island and is_plausible(earlier_hz[bar], f0) and is_plausible(now_hz[bar], f0):
                room[count] = before_hz if what == EARLIER else after_hz if what == NOW else after_hz - before_hz
                count += 1
        if count and what == EARLIER:
            voted_earlier_hz = _median(room, count)
        elif count and what == NOW:
            voted_now_hz = _median(room, count)
    for place in range(count - 1):
        room[place] = abs(room[place + 1] - room[place])
    disagreement_hz = select(room, count - 1, (count - 1) // 2) if count > 1 else 0.0
    apart_count = 0
    for bar in range(len(bar_island)):
        apart_count += bar_island[bar] == island and abs(now_hz[bar] - f0 - voted_now_hz) > APART_HZ
    return count, voted_earlier_hz, voted_now_hz, disagreement_hz, apart_count


@helper
def _median(delta_hz: FloatArray, count: int) -> float:
    """Nominal frequency has the casting vote, so one bad meter of two shows no disturbance."""
    lower_hz, upper_hz = middle_two(delta_hz, count)
    return within(0.0, lower_hz, upper_hz)
