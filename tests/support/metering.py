"""True states that are not a case's own, and scans of them with faults whose places are known."""

from dataclasses import replace

import numpy as np

from ems.flow.metering import meter_values
from ems.flow.solve import power_flow
from ems.flow.status import CONVERGED
from ems.interface.scan import FAILED, Plant, Scan
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint

WILD = {
    "marker": lambda value, factor: -9999.0,
    "unit": lambda value, factor: value * factor,
    "bias": lambda value, factor: value + 5000,
    "huge": lambda value, factor: 3.4e38,
    "infinite": lambda value, factor: -np.inf,
    "nan": lambda value, factor: np.nan,
}


def unit_factor(grid, row, quantity):
    """kV for pu, and kW for MW."""
    return max(grid.buses.base_kv[row], 13.8) if quantity == "vm_pu" else 1000.0


def balanced(grid, point, start=None):
    """Each island's units cover its load. An island with no solution is blacked out."""
    while True:
        network = Network.of(grid, point)
        topology = network.topology
        load_mw = topology.sum_by_island(topology.load_bus, point.load_p_mw * topology.load_live)
        share = np.abs(grid.generators.p_mw) + 1e-3
        total = topology.sum_by_island(topology.gen_bus, share * topology.gen_live)
        point = point.changed(gen_p_mw=share * np.append(1.017 * load_mw / total, 0)[topology.island[topology.gen_bus]])
        flow = power_flow(network, point, q_limits=False, start=start)
        failed = [number for number, status in enumerate(flow.island_status) if status != CONVERGED]
        if not failed:
            return flow
        lost = np.isin(topology.island[topology.gen_bus], failed)
        point = point.with_value("closed", grid.switchgear.gen_switch[lost], False)


def true_state(grid, random, trips=0, start=None):
    """Other loads than the case's or than `start`'s, and this many more branches out."""
    gear, base = grid.switchgear, start.point if start else OperatingPoint.of(grid)
    scale = random.uniform(0.97, 1.02, len(grid.loads)) if start else random.uniform(0.9, 1.05, len(grid.loads))
    base = base.changed(load_p_mw=base.load_p_mw * scale, load_q_mvar=base.load_q_mvar * scale)
    live_before = Network.of(grid, base).topology.live.sum()
    while True:
        rows = random.choice(len(grid.branches), trips, replace=False)
        point = base.with_value("closed", np.concatenate([gear.from_switch[rows], gear.to_switch[rows]]), False)
        flow = balanced(grid, point, start)
        if flow.solved.sum() > live_before / 2 or not trips:
            return flow
        trips -= 1


def flow_errors_sigmas(estimated, true, meters):
    return np.abs(estimated.s_from_mva - true.s_from_mva) / meters.sigma[meters.of("branch", "p_from_mw")]


def scan_of(flow, meters, random, time_s=0.0):
    grid, point, bars = meters.grid, flow.point, len(meters.grid.buses)
    value = meter_values(flow, np.where(flow.bar_vm_pu > 0, grid.frequency_hz, np.nan))
    value = value + 0.95 * meters.sigma * random.standard_normal(meters.count) * (value != 0)
    plant = Plant(**dict.fromkeys(Plant._fields))._replace(
        v_set_pu=point.gen_v_set_pu,
        p_min_mw=point.gen_p_min_mw,
        p_max_mw=point.gen_p_max_mw,
        ratio=point.ratio,
        x_pu=point.x_pu,
        shunt_b_mvar=point.shunt_b_mvar,
    )
    quality, station_quality = np.zeros(meters.count, np.int8), np.zeros(bars, np.int8)
    return Scan(time_s, value, quality, point.closed, np.full(bars, time_s), station_quality, plant, (), np.zeros(0))


def with_wild(scan, meters, kinds):
    """`kinds` gives a key of WILD for each place."""
    value = scan.value.copy()
    for place, kind in kinds.items():
        _, row, quantity = meters.describe(place)
        value[place] = WILD[kind](value[place], unit_factor(meters.grid, row, quantity))
    return replace(scan, value=value)


def with_silent(scan, meters, stations, earlier):
    """These stations still show what they did in an earlier scan."""
    grid = meters.grid
    is_silent = np.isin(grid.station_of_bar, stations)
    return replace(
        scan,
        value=np.where(is_silent[meters.station], earlier.value, scan.value),
        quality=np.where(is_silent[meters.station], FAILED, scan.quality),
        closed=np.where(is_silent[grid.switchgear.switches.bus], earlier.closed, scan.closed),
        station_quality=np.where(is_silent, FAILED, scan.station_quality),
    )


def storm(meters, seed, scans, trips, bad_meters, wrong_breakers, dead_rtus):
    """Each true flow of a cascade, with its scan. All the faults of telemetry come at once, in the third scan."""
    grid, random = meters.grid, np.random.default_rng(seed)
    places = random.choice(meters.count, bad_meters, replace=False)
    wild = {int(place): random.choice(list(WILD)) for place in places[::2]}
    bias = np.zeros(meters.count)
    bias[places[1::2]] = (meters.sigma * random.uniform(15, 200, meters.count))[places[1::2]]
    is_wrong = np.zeros(len(grid.switchgear.switches), dtype=bool)
    is_wrong[random.choice(np.flatnonzero(grid.switchgear.switches.kind == "breaker"), wrong_breakers)] = True
    silent = random.choice(np.unique(grid.station_of_bar), dead_rtus, replace=False)
    flow = true_state(grid, random)
    scan = scan_of(flow, meters, random)
    yield flow, scan
    for number in range(1, scans):
        flow = true_state(grid, random, trips * (number > 1), flow)
        earlier, scan = scan, scan_of(flow, meters, random, 2.0 * number)
        if number > 1:
            scan = with_wild(replace(scan, value=scan.value + bias, closed=scan.closed ^ is_wrong), meters, wild)
            scan = with_silent(scan, meters, silent, earlier)
        yield flow, scan
