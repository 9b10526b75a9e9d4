"""A pandapower network while it is being read. pandapower itself works out each branch and shunt in per unit."""

import copy
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from cases.errors import Findings, InputError, quoted
from cases.readers.draft import Draft, Row

Element = dict[str, Any]
# The options that change the model, each with the values that it may have. The first is pandapower's default.
_CHOICES: dict[str, tuple[Any, ...]] = {
    "calculate_voltage_angles": (True, False),
    "consider_line_temperature": (False, True),
    "distributed_slack": (False, True),
    "neglect_open_switch_branches": (False, True),
    "trafo3w_losses": ("hv", "mv", "lv", "star"),
    "trafo_model": ("t", "pi"),
    "voltage_depend_loads": (True, False),
}
SWITCH_RX_RATIO = 2.0
# Left out of the per-unit model, so that pandapower neither fuses buses nor adds any. Each is an element of its own.
_READ_APART = ("switch", "dcline", "svc", "ssc", "tcsc", "vsc", "line_dc", "bus_dc", "vsc_stacked", "vsc_bipolar")


class Network:
    def __init__(self, net: Any, options: dict[str, Any], findings: Findings) -> None:
        self.net = net
        self.findings = findings
        self.draft = Draft(float(net.sn_mva), findings)
        self.options = _checked_options(options, findings)
        self.enforces_q_limits = options.get("enforce_q_lims") is True
        self.rows: dict[tuple[str, int], list[Row]] = {}  # what each element became, by its table and index
        self.position: dict[int, int] = {}  # of each bus, by its row in pandapower's bus matrix
        self.shunt_steps: dict[str, Row] = {}  # by id: the columns that would make a shunt a switched one
        net.pop("q_capability_characteristic", None)  # it held objects; the curves' own table has their points

    def elements(self, table: str, net: Any = None) -> Iterator[Element]:
        """A table's rows, without their empty cells."""
        frame = (self.net if net is None else net).get(table)
        if frame is not None:
            for index, row, known in zip(frame.index, frame.to_dict("records"), frame.notna().to_numpy(), strict=True):
                yield {"index": index} | {name: row[name] for name in frame.columns[known]}

    def bus(self, index: int) -> int:
        return self.draft.bus(int(index))

    def base_ohm(self, bus: int) -> float:
        return float(self.draft.buses[bus]["base_kv"] ** 2 / self.draft.base_mva)

    @cached_property
    def _bare_net(self) -> Any:
        from pandapower.converter.pypower import to_ppc

        net = copy.deepcopy(self.net)
        for table in _READ_APART:
            if table in net:
                net[table] = net[table].iloc[:0]
        net.bus["in_service"] = True
        # The public call sets the options, but returns only what is in service.
        to_ppc(net, init="flat", mode="pf", check_connectivity=False, voltage_depend_loads=False)
        net._options |= self.options | {"voltage_depend_loads": False, "distributed_slack": False}
        return net

    @cached_property
    def ppc(self) -> Any:
        from pandapower.pd2ppc import _pd2ppc

        ppc = _pd2ppc(self._bare_net)[0]
        return ppc | {"lookups": copy.deepcopy(self._bare_net._pd2ppc_lookups)}

    def branches_with_taps_at(self, column: str) -> np.ndarray:
        """pandapower's branch matrix, with every tap changer at its `tap_min` or its `tap_max`."""
        from pandapower.pd2ppc import _pd2ppc

        net = copy.deepcopy(self._bare_net)
        for table in (net.trafo, net.trafo3w):
            table["tap_pos"] = table[column].astype(float).fillna(table["tap_pos"].astype(float))
        return _pd2ppc(net)[0]["branch"].real

    def results(self, table: str) -> dict[int, Element]:
        """By index, from pandapower's own power flow, which is run when first asked for. Empty if it has no answer."""
        solved = self._solved
        return {} if solved is None else {each["index"]: each for each in self.elements(f"res_{table}", solved)}

    @cached_property
    def _solved(self) -> Any:
        import pandapower

        net = copy.deepcopy(self.net)
        pandapower.set_user_pf_options(net, **self.options)
        try:
            pandapower.runpp(net, numba=False, lightsim2grid=False, enforce_q_lims=self.enforces_q_limits)
        except (pandapower.LoadflowNotConverged, NotImplementedError, UserWarning, ValueError):
            return None
        return net


def _checked_options(given: dict[str, Any], findings: Findings) -> dict[str, Any]:
    options: dict[str, Any] = {name: choices[0] for name, choices in _CHOICES.items()}
    options["switch_rx_ratio"] = SWITCH_RX_RATIO
    unused = []
    for name, value in given.items():
        if name not in options or value == "auto":
            unused.append(name)
        elif value in _CHOICES[name] if name in _CHOICES else type(value) in (int, float) and 0 <= value < 1e6:
            options[name] = value
        else:
            raise InputError(f"{name} in user_pf_options cannot be {quoted(value)}")
    findings.skip("these of user_pf_options, as Gridroom solves in its own way", unused)
    return options


def name_of(element: Element) -> str:
    """A name that is only a number would hide the element's id."""
    name = element.get("name")
    return " ".join(name.split()) if isinstance(name, str) and not name.isdigit() else ""
