"""What perfect meters would read in a solved flow."""

import numpy as np

from cases.model import FloatArray
from ems.flow.result import Flow
from ems.scada import Meters


def meter_values(meters: Meters, flow: Flow, bar_frequency_hz: FloatArray) -> FloatArray:
    topology, gear = flow.network.topology, flow.network.grid.switchgear
    s_gen, s_load = flow.gen_p_mw + 1j * flow.gen_q_mvar, flow.s_load_mva
    s_bar = np.zeros(len(topology.bus_of_bar), dtype=complex)
    np.add.at(s_bar, topology.bar_of_switch[gear.gen_breaker], s_gen)
    np.subtract.at(s_bar, topology.bar_of_switch[gear.load_breaker], s_load)
    values = np.empty(meters.count)
    values[meters.of("bus", "vm_pu")], values[meters.of("bus", "frequency_hz")] = flow.bar_vm_pu, np.nan_to_num(bar_frequency_hz)
    powers = [("bus", "", s_bar), ("gen", "", s_gen), ("load", "", s_load)]
    for kind, end, s_mva in (*powers, ("branch", "_from", flow.s_from_mva), ("branch", "_to", flow.s_to_mva)):
        values[meters.of(kind, f"p{end}_mw")], values[meters.of(kind, f"q{end}_mvar")] = s_mva.real, s_mva.imag
    return values
