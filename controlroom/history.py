"""What trends and logs are drawn from: a small sample of every scan."""

import math
from collections import deque
from typing import NamedTuple, Protocol

import numpy as np

from cases.model import FloatArray
from controlroom.island_colours import IslandColours
from ems.interface.scan import LogEntry, Meters
from ems.network.admittance import Network
from ems.records import plain
from ems.snapshot import Snapshot

KEPT_S = 3600
MAX_LOG = 5000
MAX_POINT_VALUES = 8_000_000  # so a very large grid keeps less than an hour of its points
MIX = ("steam", "gas", "hydro", "wind", "solar", "battery", "dc_link")


class Sample(NamedTuple):
    """What was not known at the time is NaN, or is left out, so that no trend shows an old value as a new one."""

    time_s: float
    state: str
    trace_hz: list[float | None]  # the main system, ending at `time_s`
    island_hz: dict[str, float]  # the others
    ace_mw: dict[str, float]
    mix_mw: dict[str, float]
    load_mw: float
    unserved_mw: float
    deficit_mw: float
    max_loading_pct: float


class PointTrend(NamedTuple):
    time_s: FloatArray
    measured: FloatArray  # by time and point
    estimated: FloatArray
    quality: FloatArray


class History(Protocol):
    def samples(self, since_s: float) -> list[Sample]: ...

    def log(self) -> list[LogEntry]: ...

    def points(self, places: list[int], since_s: float) -> PointTrend: ...


def sample_of(snapshot: Snapshot) -> Sample:
    now = snapshot.situation
    flow = snapshot.shown_flow
    has_flows = snapshot.is_raw or not snapshot.is_stale("estimator")
    trace_hz = snapshot.scan.frequency_trace_hz
    if not len(trace_hz):
        trace_hz = np.array(
            [now.islands[0].frequency_hz if now.islands and now.islands[0].has_live_frequency else np.nan]
        )
    elif _is_quiet(trace_hz):
        trace_hz = trace_hz[-1:]
    has_ace = not snapshot.health["agc"].error and has_flows
    kinds, is_of_kind = flow.network.derived_from_topology(_mix)
    mix_mw = {name: round(p_mw, 1) for name, p_mw in zip(kinds, (is_of_kind @ flow.gen_p_mw).tolist(), strict=True)}
    max_loading_pct = float(np.fmax.reduce(flow.loading_pct(), initial=0.0))
    return Sample(
        time_s=snapshot.time_s,
        state=snapshot.state.name,
        trace_hz=plain(trace_hz, 4),
        island_hz={
            island.name: round(island.frequency_hz, 4) if island.has_live_frequency else math.nan
            for island in now.islands[1:]
        },
        ace_mw={area.name: round(area.ace_mw, 1) for area in snapshot.areas if has_ace and snapshot.has_live_ace(area)},
        mix_mw=mix_mw if has_flows else {},
        load_mw=round(now.load_mw, 1),
        unserved_mw=round(now.unserved_mw, 1),
        deficit_mw=math.nan if snapshot.is_stale("shedding") else round(snapshot.shedding.deficit_mw, 1),
        max_loading_pct=round(max_loading_pct, 1) if has_flows else math.nan,
    )


def _is_quiet(trace_hz: FloatArray) -> bool:
    """Such a scan needs only its last reading."""
    known_hz = np.fmax(trace_hz, 0.0).tolist()
    return max(known_hz) - min(known_hz) < 0.01


def _mix(network: Network) -> tuple[list[str], FloatArray]:
    """The kinds of unit that the grid has, and by kind and unit, 1 for those of it."""
    kind = network.grid.generators.kind
    names = [name for name in MIX if name in kind]
    return names, 1.0 * (kind == np.array(names, dtype=object)[:, None])


def colours_over(samples: list[Sample]) -> IslandColours:
    colours = IslandColours()
    for sample in samples:
        colours.add(sample.time_s, sample.island_hz)
    return colours


def point_row(snapshot: Snapshot) -> FloatArray:
    scan = snapshot.scan
    estimated = np.full(len(scan.value), np.nan) if snapshot.is_stale("estimator") else snapshot.assessment.value
    return np.array([scan.value, estimated, scan.quality], dtype=np.float32)


def point_trend(rows: list[tuple[float, FloatArray]], places: list[int]) -> PointTrend:
    values = np.array([row[:, places] for _, row in rows], dtype=float).reshape(len(rows), 3, len(places))
    return PointTrend(np.array([time_s for time_s, _ in rows]), values[:, 0], values[:, 1], values[:, 2])


class RecentHistory:
    """The last hour, in memory. One thread adds to it; copying a deque is atomic, so any may read."""

    def __init__(self, meters: Meters) -> None:
        scans = round(KEPT_S / meters.grid.rules.scan_s)
        self._samples: deque[Sample] = deque(maxlen=scans)
        self._log: deque[LogEntry] = deque(maxlen=MAX_LOG)
        self._points: deque[tuple[float, FloatArray]] = deque(maxlen=min(scans, MAX_POINT_VALUES // meters.count + 1))
        self.island_colours = IslandColours()

    def add(self, snapshot: Snapshot, sample: Sample) -> None:
        self.island_colours.add(sample.time_s, sample.island_hz)
        self._samples.append(sample)
        self._log.extend(snapshot.log)
        self._points.append((snapshot.time_s, point_row(snapshot)))

    def continue_from(self, earlier: History) -> None:
        samples = earlier.samples(0.0)
        self.island_colours = colours_over(samples)
        self._samples.extend(samples)
        self._log.extend(earlier.log())

    def samples(self, since_s: float) -> list[Sample]:
        return [sample for sample in list(self._samples) if sample.time_s >= since_s]

    def log(self) -> list[LogEntry]:
        return list(self._log)

    def points(self, places: list[int], since_s: float) -> PointTrend:
        return point_trend([entry for entry in list(self._points) if entry[0] >= since_s], places)
