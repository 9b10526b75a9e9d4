"""The relays that a predicted state would fire."""

import numpy as np

from cases.messages import Message, counted, msg
from cases.model import Condition, Grid
from ems.consequence.dip import Dip
from ems.flow.metering import condition_holds
from ems.flow.result import Flow
from ems.frequency.kernel import STEP_S
from ems.records import megawatts

MOST_BRANCHES = 3
LONGEST_WAIT_S = 3600.0


def relays_fired(before: Flow, after: Flow | None, dip: Dip | None) -> tuple[Message, ...]:
    """Each in a sentence, the soonest kinds first. `after` is None if it has no solution."""
    grid = before.network.grid
    fired = [*_by_frequency(grid, dip)] if dip else []
    if after:
        fired += [*_by_voltage(before, after), *_schemes(before, after), *_by_overload(after)]
    return tuple(fired)


def _by_frequency(grid: Grid, dip: Dip) -> list[Message]:
    fired = []
    if stages := int(np.count_nonzero(dip.shed_mw > 1e-6)):
        fired.append(
            counted(
                "{count} stage of the under-frequency relays would shed {power}",
                "{count} stages of the under-frequency relays would shed {power}",
                stages,
                power=megawatts(dip.shed_mw.sum()),
            )
        )
    error_hz = dip.curve_hz - grid.frequency_hz
    for edge_hz, delay_s in sorted(grid.rules.unit_envelope, key=lambda edge: edge[1]):
        if np.count_nonzero(error_hz * np.sign(edge_hz) > abs(edge_hz)) * STEP_S > delay_s:
            return [*fired, msg("The units would trip, beyond {f_hz:.1f} Hz", f_hz=grid.frequency_hz + edge_hz)]
    return fired


def _by_voltage(before: Flow, after: Flow) -> list[Message]:
    grid = before.network.grid
    topology = after.network.topology
    pickup_pu = max((below_pu for below_pu, _, _ in grid.rules.voltage_stages), default=0.0)
    vm_pu = after.bar_vm_pu[grid.loads.bus]
    was_pu = before.bar_vm_pu[grid.loads.bus]
    is_low = topology.load_live & (after.point.load_p_mw > 0) & (vm_pu > 0) & (vm_pu < pickup_pu)
    is_low &= (was_pu == 0) | (was_pu >= pickup_pu)
    if not is_low.any():
        return []
    lowest = np.flatnonzero(is_low)[np.argmin(vm_pu[is_low])]
    name = grid.loads.name[lowest]
    return [msg("Under-voltage relays would shed {load}, at {v_pu:.2f} pu", load=name, v_pu=vm_pu[lowest])]


def _by_overload(after: Flow) -> list[Message]:
    """From cold, the inverse-time curve takes t = T / (x² - 1)."""
    grid = after.network.grid
    multiple = np.nan_to_num(after.loading_pct("b")) / 100 / max(grid.rules.overload_pickup, 1e-9)
    rows = np.flatnonzero(multiple > 1)
    rows = rows[np.argsort(-multiple[rows])][:MOST_BRANCHES]
    wait_s = grid.rules.overload_time_s / (multiple[rows] ** 2 - 1)
    return [
        msg("{name} would trip on overload within {wait_s:.0f} s", name=grid.branches.name[row], wait_s=within_s)
        for row, within_s in zip(rows, wait_s, strict=True)
        if within_s < LONGEST_WAIT_S
    ]


def _schemes(before: Flow, after: Flow) -> list[Message]:
    return [
        msg("The remedial scheme {scheme} would act", scheme=scheme.name)
        for scheme in before.network.grid.schemes
        if all(_holds(after, each) for each in scheme.conditions)
        and not all(_holds(before, each) for each in scheme.conditions)
    ]


def _holds(flow: Flow, condition: Condition) -> bool:
    grid = flow.network.grid
    topology = flow.network.topology
    fall_hz = np.append(flow.slack_lambda, np.nan)[topology.island[topology.bus_of_bar]]
    return condition_holds(condition, flow, grid.frequency_hz - fall_hz)
