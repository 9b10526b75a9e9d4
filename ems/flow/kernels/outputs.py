"""What follows from a solution's voltages: the power at every terminal, and the loading of every branch."""

from math import cos, sin, sqrt
from typing import NamedTuple

from cases.model import BoolArray, ComplexArray, FloatArray
from ems.flow.equations import Response, State
from ems.kernels.lanes import maximum, within
from ems.kernels.marks import helper, inlined, kernel
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint


class Solution(NamedTuple):
    state: State
    is_solved: BoolArray  # by bus
    slack_lambda: FloatArray  # by island
    load_shape: FloatArray
    base_mva: float


class Outputs(NamedTuple):
    """As the `Flow` has them, but for what passes through ties."""

    v: ComplexArray
    s_by_end_mva: ComplexArray
    loading_mva: FloatArray
    s_bus_mva: ComplexArray
    gen_p_mw: FloatArray
    s_load_mva: ComplexArray


@kernel
def fill_outputs(
    network: Network, point: OperatingPoint, response: Response, is_transformer: BoolArray, x: Solution, out: Outputs
) -> None:
    for bus in range(len(out.v)):
        out.v[bus] = 0.0
        if x.is_solved[bus]:
            out.v[bus] = complex(x.state.vm[bus] * cos(x.state.va[bus]), x.state.vm[bus] * sin(x.state.va[bus]))
    _fill_branches(network, is_transformer, x.base_mva, out)
    pattern = network.topology.sparsity
    for bus in range(len(out.v)):
        current = 0j
        for entry in range(pattern.row_start[bus], pattern.row_start[bus + 1]):
            current += network.y[entry] * out.v[pattern.column[entry]]
        out.s_bus_mva[bus] = _power_mva(out.v[bus], current, x.base_mva)
    _fill_devices(network, point, response, x, out)


@helper
def _fill_branches(network: Network, is_transformer: BoolArray, base_mva: float, out: Outputs) -> None:
    """A line is rated by its current, and a transformer by its MVA."""
    y = network.y_branch
    for row in range(len(out.loading_mva)):
        v_from = out.v[network.topology.from_bus[row]]
        v_to = out.v[network.topology.to_bus[row]]
        largest_squared = 0.0
        for end in range(2):
            v = v_to if end else v_from
            current = y[row, 2 * end] * v_from + y[row, 2 * end + 1] * v_to
            out.s_by_end_mva[end, row] = _power_mva(v, current, base_mva)
            v_squared = v.real * v.real + v.imag * v.imag
            current_squared = current.real * current.real + current.imag * current.imag
            is_by_mva = is_transformer[row] or v_squared == 0
            largest_squared = maximum(largest_squared, current_squared * (v_squared if is_by_mva else 1.0))
        out.loading_mva[row] = sqrt(largest_squared) * base_mva


@helper
def _fill_devices(network: Network, point: OperatingPoint, response: Response, x: Solution, out: Outputs) -> None:
    topology = network.topology
    for unit in range(len(out.gen_p_mw)):
        bus = topology.gen_bus[unit]
        out.gen_p_mw[unit] = 0.0
        if topology.gen_live[unit] and x.is_solved[bus]:
            wanted_mw = point.gen_p_mw[unit] + response.gain_mw[unit] * x.slack_lambda[topology.island[bus]]
            out.gen_p_mw[unit] = within(wanted_mw, response.low_mw[unit], response.high_mw[unit])
    shape = x.load_shape
    for load in range(len(out.s_load_mva)):
        bus = topology.load_bus[load]
        out.s_load_mva[load] = 0.0
        if topology.load_on[load] and x.is_solved[bus]:
            vm = x.state.vm[bus]
            relief = 1 - response.load_relief[load] * x.slack_lambda[topology.island[bus]]
            p_mw = point.load_p_mw[load] * relief * (shape[load, 0] + vm * (shape[load, 1] + vm * shape[load, 2]))
            q_mvar = point.load_q_mvar[load] * (shape[load, 3] + vm * (shape[load, 4] + vm * shape[load, 5]))
            out.s_load_mva[load] = complex(p_mw, q_mvar)


@inlined
def _power_mva(v: complex, current: complex, base_mva: float) -> complex:
    """Adding zero keeps dead equipment from reading -0."""
    p_pu = v.real * current.real + v.imag * current.imag
    q_pu = v.imag * current.real - v.real * current.imag
    return complex(p_pu * base_mva + 0.0, q_pu * base_mva + 0.0)
