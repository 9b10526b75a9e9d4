"""The result of a screening: one row per outage, in columns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from cases.messages import Message, msg
from cases.model import BoolArray, FloatArray, Grid, IntArray, RecordArray, TextArray
from ems.contingency.kernels.findings import FREQUENCY, INTERFACE, OVERLOAD
from ems.flow.status import FAILURES

STATUSES = ("solved", "islanded", "unbalanced", "diverged", "not_applicable")
SOLVED, ISLANDED, UNBALANCED, DIVERGED, NOT_APPLICABLE = range(5)
# From the most severe. "Existing" breaks only limits that are broken already, and no further.
CLASSES = ("no_solution", "insecure", "existing", "secure", "not_ranked")
NO_SOLUTION, INSECURE, EXISTING, SECURE, NOT_RANKED = range(5)
NO_FAILURE = -1
CHANGES = ("new", "worsened", "present")
NEW, WORSENED, PRESENT = range(3)
VIOLATION_KINDS = ("overload", "low_voltage", "high_voltage", "voltage_drop", "voltage_rise", "interface", "frequency")

VIOLATION = np.dtype(
    [
        ("outage", "i4"),
        ("row", "i4"),
        ("value", "f8"),
        ("limit", "f4"),
        ("kind", "i1"),
        ("change", "i1"),
        ("monitored", "?"),
    ]
)
ISLAND = np.dtype(
    [("outage", "i4"), ("bar", "i4"), ("bars", "i4"), ("is_dead", "?"), ("delta_f_hz", "f8"), ("lost_load_mw", "f8")]
)
_BY_OUTAGE = (
    *("id", "name", "kind", "method", "time_s", "status", "severity", "failure", "opi", "delta_f_hz"),
    *("lost_load_mw", "lost_generation_mw", "shed_mw", "max_loading_pct", "worst_branch"),
)


class Violation(NamedTuple):
    id: str
    name: str
    kind: str
    value: float
    limit: float
    unit: str
    change: str

    @property
    def station(self) -> str:
        """For the frequency of an island, the station that it is named after."""
        return cast(str, self.name.arguments.get("station", "")) if isinstance(self.name, Message) else ""


class Detail(NamedTuple):
    """The whole state after each outage. Voltages are by bar, and exist only for the AC methods."""

    p_from_mw: FloatArray
    p_to_mw: FloatArray
    loading_mva: FloatArray
    vm_pu: FloatArray | None
    gen_p_mw: FloatArray


@dataclass(frozen=True, eq=False)
class Ranking:
    """A value that does not exist is NaN. Rows stay in the order of the outages; `order` ranks them."""

    id: TextArray
    name: TextArray
    kind: TextArray
    method: TextArray
    time_s: FloatArray
    status: IntArray
    severity: IntArray  # a position in CLASSES
    opi: FloatArray
    delta_f_hz: FloatArray
    lost_load_mw: FloatArray
    lost_generation_mw: FloatArray
    shed_mw: FloatArray  # the part of the lost load that is shed for want of reserve
    max_loading_pct: FloatArray
    worst_branch: IntArray
    violations: RecordArray  # VIOLATION records, sorted by outage
    islands: RecordArray  # ISLAND records of the outages that split the grid, sorted by outage
    interface_names: tuple[str, ...] = ()
    detail: Detail | None = None
    failure: IntArray = field(default_factory=lambda: np.zeros(0, dtype=np.int8))  # a position in FAILURES

    def __post_init__(self) -> None:
        if len(self.failure) != len(self):  # the first recordings do not say how an outage failed
            object.__setattr__(self, "failure", np.full(len(self), NO_FAILURE, dtype=np.int8))

    def __len__(self) -> int:
        return len(self.id)

    @cached_property
    def order(self) -> IntArray:
        """By class, then by OPI. On an unrated grid, lost load and frequency decide."""
        keys = (np.abs(self.delta_f_hz), self.lost_load_mw, self.opi)
        return np.lexsort((*(-np.nan_to_num(key).round(9) for key in keys), self.severity))

    @cached_property
    def rank(self) -> IntArray:
        rank = np.empty(len(self), dtype=np.intp)
        rank[self.order] = np.arange(1, len(self) + 1)
        return rank

    @property
    def is_insecure(self) -> BoolArray:
        return self.severity <= INSECURE

    def failure_of(self, row: int) -> str | None:
        return None if self.failure[row] == NO_FAILURE else FAILURES[self.failure[row]]

    def records_of(self, records: Any, row: int) -> Any:
        first, last = np.searchsorted(self._outage_of[records is self.islands], (row, row + 1))
        return records[first:last]

    @cached_property
    def _outage_of(self) -> tuple[IntArray, IntArray]:
        return self.violations["outage"].astype(np.intp), self.islands["outage"].astype(np.intp)

    def violations_of(self, grid: Grid, row: int, monitored: bool = True) -> list[Violation]:
        """One outage's broken limits, new ones first; or, if not `monitored`, the overloads that nobody asked about."""
        found = []
        for _, at, value, limit, kind, change, is_monitored in self.records_of(self.violations, row).tolist():
            if is_monitored != monitored:
                continue
            if kind == INTERFACE:
                label = f"interface:{self.interface_names[at]}", self.interface_names[at], "MW"
            elif kind == FREQUENCY:
                label = "frequency", _frequency_name(grid, at), "Hz"
            else:
                table = grid.branches if kind == OVERLOAD else grid.buses
                label = table.id[at], table.name[at], "%" if kind == OVERLOAD else "pu"
            found.append(
                Violation(*label[:2], VIOLATION_KINDS[kind], value, round(limit, 5), label[2], CHANGES[change])
            )
        return sorted(found, key=lambda each: (each.change == "present", -abs(each.value / (each.limit or 1) - 1)))

    def updated(self, rows: IntArray, newer: "Ranking", picked: IntArray | None = None) -> "Ranking":
        """This ranking with `rows` replaced by the `picked` rows of another, or by all of them."""
        picked = np.arange(len(newer)) if picked is None else picked
        columns = {}
        for name in _BY_OUTAGE:
            columns[name] = getattr(self, name).copy()
            columns[name][rows] = getattr(newer, name)[picked]
        moved_to = np.full(len(newer), -1)
        is_kept = np.ones(len(self), dtype=bool)
        moved_to[picked] = rows
        is_kept[rows] = False
        for name in ("violations", "islands"):
            old = getattr(self, name)
            new = getattr(newer, name)
            new = new.compress(moved_to[new["outage"]] >= 0)
            new["outage"] = moved_to[new["outage"]]
            columns[name] = by_outage([old.compress(is_kept[old["outage"]]), new])
        return Ranking(**columns, interface_names=self.interface_names)


def _frequency_name(grid: Grid, bar: int) -> str:
    return msg("Frequency") if bar < 0 else msg("Frequency at {station}", station=grid.buses.name[bar])


def joined(records: list[Any]) -> Any:
    """Concatenate record arrays as bytes, which is many times faster than field by field."""
    return np.concatenate([each.view(np.uint8) for each in records]).view(records[0].dtype)


def by_outage(records: list[Any]) -> Any:
    together = joined(records)
    return together.take(np.argsort(together["outage"], kind="stable"))
