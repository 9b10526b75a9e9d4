"""Which control matters: flows and losses against reactance, coupling, shift factors, and compensator sites."""

import numpy as np

from cases.errors import InputError
from cases.messages import msg
from cases.model import FloatArray, IntArray
from ems.flow.result import Flow
from ems.records import Record, plain, records
from ems.study.linearised import Linearised

MAX_DENSE_BRANCHES = 2000
MAX_SITES = 100
REDUNDANT_ABOVE = 0.95  # size of the coupling at which one compensator already moves both flows
NEGLIGIBLE_PU = 1e-9


class Sensitivities:
    """In per unit on the case's base, with the flow's own slack. They all come from one factorisation."""

    def __init__(self, flow: Flow, droop: bool = False) -> None:
        self.flow = flow
        self.grid = flow.network.grid
        self.linear = Linearised(flow, droop)

    def dp_dx(self, flows: IntArray | list[int] | None = None) -> FloatArray:
        """By flow and reactance: the rows of these flows, or of all."""
        count = len(self.grid.branches)
        if flows is None and count > MAX_DENSE_BRANCHES:
            raise InputError(
                msg(
                    "the whole matrix is limited to {most:,} branches, and {grid} has {count:,}; "
                    "ask for one line's row or one reactance's column",
                    most=MAX_DENSE_BRANCHES,
                    grid=self.grid.name,
                    count=count,
                )
            )
        return self.linear.rows(self.linear.flows(np.arange(count) if flows is None else flows), "x")[0]

    def column(self, reactance: int) -> FloatArray:
        return self.linear.flow_column(reactance)

    def dloss_dx(self) -> FloatArray:
        return self.linear.rows(self.linear.losses(), "x")[0][0]

    def shift_factors(self, line: int) -> FloatArray:
        """By bar: MW more at the line's from end for each MW injected there."""
        return self.linear.rows(self.linear.flows([line]), "p")[0][0][self.linear.topology.bus_of_bar]

    def direction(self, line: int) -> float:
        return -1.0 if self.flow.s_from_mva.real[line] < 0 else 1.0

    def sites(self, line: int | None = None, most: int = 10) -> list[Record]:
        """Lines ranked as sites for a series compensator: by their effect on losses, or on one line's MW.

        `mw_per_pct` is the change of that quantity when the site's reactance falls by 1%.
        """
        if not 1 <= most <= MAX_SITES:
            raise InputError(f"the number of sites must be from 1 to {MAX_SITES}, not {most}")
        branches = self.grid.branches
        effect = self.dloss_dx() if line is None else self.dp_dx([line])[0] * self.direction(line)
        size = np.where(branches.is_transformer, 0.0, np.abs(effect))
        rows = np.argsort(-size.round(12), kind="stable")[:most]
        rows = rows[size[rows] > NEGLIGIBLE_PU]
        if not len(rows):
            return []
        coupled = np.abs(np.nan_to_num(coupling(self.dp_dx(rows))))
        kept = list[int]()
        twins: list[str | None] = []
        for place in range(len(rows)):
            twin = next((other for other in kept if coupled[place, other] > REDUNDANT_ABOVE), None)
            twins.append(None if twin is None else branches.id[rows[twin]])
            if twin is None:
                kept.append(place)
        return records(
            id=branches.id[rows],
            name=branches.name[rows],
            rank=np.arange(1, len(rows) + 1),
            sensitivity_pu=effect[rows],
            mw_per_pct=-effect[rows] * np.abs(self.flow.point.x_pu[rows]) * self.grid.base_mva / 100,
            compensation=np.where(effect[rows] > 0, "capacitive", "inductive"),
            redundant_with=twins,
        )

    def line_report(self, line: int) -> Record:
        buses = self.grid.buses
        return {
            "line": self.grid.branches.id[line],
            "line_dp_dx": plain(self.dp_dx([line])[0]),
            "shift_factors": records(id=buses.id, name=buses.name, factor=self.shift_factors(line)),
        }


def coupling(dp_dx: FloatArray) -> FloatArray:
    """The cosine between each two rows; NaN for a flow that no reactance moves."""
    length = np.linalg.norm(dp_dx, axis=1)
    unit = dp_dx / np.where(length > NEGLIGIBLE_PU, length, np.nan)[:, None]
    return (unit @ unit.T).clip(-1, 1)
