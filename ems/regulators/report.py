"""What the regulators did, with the keys that `gridroom flow --controls --json` promises."""

import numpy as np

from ems.network.operating_point import OperatingPoint
from ems.network.steps import RATIO, SHIFT, SUSCEPTANCE
from ems.records import Record, records
from ems.regulators.outer_loop import Regulated
from ems.regulators.table import Regulators, measured, places

# By setting: the table's key, then those of what is held, of its band, and of the setting.
_KEYS = {
    RATIO: ("taps", "vm_pu", "v_low_pu", "v_high_pu", "ratio"),
    SUSCEPTANCE: ("switched_shunts", "vm_pu", "v_low_pu", "v_high_pu", "b_mvar"),
    SHIFT: ("phase_shifters", "p_from_mw", "p_low_mw", "p_high_mw", "shift_deg"),
}


def controls_report(table: Regulators, start: OperatingPoint, result: Regulated) -> Record:
    flow = result.flow
    network = flow.network
    own_bar = network.topology.bar_of_bus[network.derived_from_topology(places, table).bus]
    held_bus = network.grid.buses.id[np.where(table.remote_bar < 0, own_bar, table.remote_bar)]
    before = table.settings_of(start)
    after = table.settings_of(flow.point)
    report: Record = {"controls_status": result.status, "control_rounds": result.rounds}
    for setting, (key, value_key, low_key, high_key, setting_key) in _KEYS.items():
        columns = {
            "id": table.id,
            "name": table.name,
            "status": result.regulator_status,
            **({} if setting == SHIFT else {"held_bus": held_bus}),
            value_key: measured(flow, table),
            low_key: table.band_low,
            high_key: table.band_high,
            f"start_{setting_key}": before,
            setting_key: after,
            "moved": ~np.isclose(before, after, rtol=0, atol=1e-9),
        }
        report[key] = records(**{name: values[table.setting == setting] for name, values in columns.items()})
    return report
