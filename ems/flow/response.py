"""A solved state as the start of a what-if in which governors, regulators and loads behave as in the field."""

import numpy as np

from ems.flow.equations import UNLIMITED, Response
from ems.flow.governors import gain_mw_per_hz
from ems.flow.result import Flow
from ems.flow.voltage_control import leaders
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint


def held_point(flow: Flow) -> OperatingPoint:
    """The flow's own outputs and demands, with each load following voltage from where it is."""
    vm_pu = flow.vm_pu[flow.network.topology.load_bus]
    load = flow.s_load_mva
    # Units that hold a voltage together keep their common set point, whichever of them is lost.
    v_set_pu = flow.point.gen_v_set_pu
    v_set_pu = np.where(flow.network.topology.gen_live, v_set_pu[flow.network.derived_from_topology(leaders)], v_set_pu)
    outputs = flow.point.changed(gen_p_mw=flow.gen_p_mw, gen_q_mvar=flow.gen_q_mvar, gen_v_set_pu=v_set_pu)
    return outputs.changed(
        load_p_mw=load.real.copy(), load_q_mvar=load.imag.copy(), load_v_pu=np.where(vm_pu > 0, vm_pu, 1.0)
    )


def governed(network: Network, point: OperatingPoint) -> Response:
    """λ is the fall in frequency, in Hz."""
    grid = network.grid
    low_mw = np.maximum(np.minimum(point.gen_p_min_mw, point.gen_p_mw), -UNLIMITED)
    high_mw = np.minimum(np.maximum(point.gen_p_max_mw, point.gen_p_mw), UNLIMITED)
    relief = grid.loads.frequency_gain / grid.frequency_hz * (point.load_p_mw > 0)
    return Response(gain_mw_per_hz(grid) * network.topology.gen_live, low_mw, high_mw, relief)
