"""The result of a screening: one row per outage, in columns."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from operator import itemgetter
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
NO_SCHEME = -1
CHANGES = ("new", "worsened", "present")
NEW, WORSENED, PRESENT = range(3)
MOMENTS = ("governors_settled", "first_seconds", "agc_settled")
GOVERNORS_SETTLED, FIRST_SECONDS, AGC_SETTLED = range(3)
MAIN_ISLAND = -1  # in place of a bar: the largest island that the outage leaves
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
        ("moment", "i1"),
    ]
)
ISLAND = np.dtype(
    [("outage", "i4"), ("bar", "i4"), ("bars", "i4"), ("is_dead", "?"), ("delta_f_hz", "f8"), ("lost_load_mw", "f8")]
)
# What older recordings lack, and its value when not known. Narrow types keep a recording small.
_LATER_COLUMNS = {
    "failure": np.int8(NO_FAILURE),
    "nadir_hz": np.nan,
    "rocof_hz_per_s": np.nan,
    "nadir_bar": np.int32(MAIN_ISLAND),
    "island_delta_f_hz": np.nan,
    "max_loading_after_agc_pct": np.nan,
    "agc_held_by": np.int32(-1),
    "scheme": np.int32(NO_SCHEME),
}
_BY_OUTAGE = (
    *("id", "name", "kind", "method", "time_s", "status", "severity", "opi", "delta_f_hz"),
    *("lost_load_mw", "lost_generation_mw", "shed_mw", "max_loading_pct", "worst_branch"),
    *_LATER_COLUMNS,
)


class Violation(NamedTuple):
    id: str
    name: str
    kind: str
    value: float
    limit: float
    unit: str
    change: str
    moment: str = MOMENTS[GOVERNORS_SETTLED]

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
    frequency_hz: FloatArray | None = None  # of the island that is disturbed most, at every step of the first seconds


_NOT_GIVEN = np.zeros(0)


def _later_column() -> Any:
    return field(default_factory=lambda: _NOT_GIVEN)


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
    failure: IntArray = _later_column()  # a position in FAILURES; for an outage that solved, it comes after AGC
    nadir_hz: FloatArray = _later_column()  # the furthest from nominal in the first 30 s, in any island
    rocof_hz_per_s: FloatArray = _later_column()  # of that island
    nadir_bar: IntArray = _later_column()  # one of its bars, or MAIN_ISLAND
    island_delta_f_hz: FloatArray = _later_column()  # where it would settle, if it is not the largest
    max_loading_after_agc_pct: FloatArray = _later_column()
    agc_held_by: IntArray = _later_column()  # the branch that AGC would have to spare, or -1
    scheme: IntArray = _later_column()  # the remedial scheme that it would set off
    rating: str = "b"  # that loadings are against

    def __post_init__(self) -> None:
        count = len(self.id)
        columns = vars(self)
        for name, unknown in _LATER_COLUMNS.items():
            if len(columns[name]) != count or not count:
                columns[name] = np.array([unknown]).repeat(count)

    def changed(self, **columns: Any) -> "Ranking":
        """As `replace`, which takes several times as long."""
        ranking = object.__new__(Ranking)
        own = vars(self)
        vars(ranking).update(zip(_FIELDS, _fields_of(own), strict=True), **columns)
        return ranking

    def __len__(self) -> int:
        return len(self.id)

    @cached_property
    def order(self) -> IntArray:
        """By class, then by OPI. On an unrated grid, lost load and frequency decide."""
        keys = np.array([np.abs(self.delta_f_hz), self.lost_load_mw, self.opi])
        keys[np.isnan(keys)] = 0.0
        return np.lexsort((*np.rint(keys * -1e9), self.severity))

    @cached_property
    def rank(self) -> IntArray:
        rank = np.empty(len(self), dtype=np.intp)
        rank[self.order] = np.arange(1, len(self) + 1)
        return rank

    @property
    def is_insecure(self) -> BoolArray:
        return self.severity <= INSECURE

    def failure_of(self, row: int) -> str | None:
        return FAILURES[self.failure[row]] if self.status[row] == DIVERGED and self.failure[row] != NO_FAILURE else None

    @cached_property
    def fails_after_agc(self) -> BoolArray:
        return (self.failure != NO_FAILURE) & (self.status < DIVERGED)

    def records_of(self, records: Any, row: int) -> Any:
        first, last = self._outage_of[records is self.islands].searchsorted((row, row + 1))
        return records[first:last]

    @cached_property
    def _outage_of(self) -> tuple[IntArray, IntArray]:
        return self.violations["outage"].astype(np.intp), self.islands["outage"].astype(np.intp)

    def violations_of(self, grid: Grid, row: int, monitored: bool = True) -> list[Violation]:
        """One outage's broken limits, new ones first; or, if not `monitored`, the overloads that nobody asked about."""
        found = []
        for _, at, value, limit, kind, change, is_monitored, moment in self.records_of(self.violations, row).tolist():
            if is_monitored != monitored:
                continue
            if kind == INTERFACE:
                label = f"interface:{self.interface_names[at]}", self.interface_names[at], "MW"
            elif kind == FREQUENCY:
                label = "frequency", _frequency_name(grid, at), "Hz"
            else:
                table = grid.branches if kind == OVERLOAD else grid.buses
                label = table.id[at], table.name[at], "%" if kind == OVERLOAD else "pu"
            element_id, name, unit = label
            judgement = CHANGES[change], MOMENTS[moment]
            found.append(Violation(element_id, name, VIOLATION_KINDS[kind], value, round(limit, 5), unit, *judgement))
        return sorted(found, key=lambda each: (each.change == "present", -abs(each.value / (each.limit or 1) - 1)))

    def rows_of(self, outage_ids: TextArray) -> IntArray:
        """-1 for one that it lacks."""
        rows = {outage_id: row for row, outage_id in enumerate(self.id.tolist())}
        return np.array([rows.get(outage_id, -1) for outage_id in outage_ids.tolist()], dtype=np.intp)

    def take(self, rows: IntArray) -> "Ranking":
        """A row of -1 holds a place, which is to be `updated`."""
        columns = {name: getattr(self, name)[rows] for name in _BY_OUTAGE}
        moved_to = np.full(len(self), -1)
        moved_to[rows[rows >= 0]] = np.flatnonzero(rows >= 0)
        for name in ("violations", "islands"):
            columns[name] = by_outage([_moved(getattr(self, name), moved_to)])
        return Ranking(**columns, interface_names=self.interface_names, rating=self.rating)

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
            new = _moved(getattr(newer, name), moved_to)
            columns[name] = by_outage([old.compress(is_kept[old["outage"]]), new])
        return Ranking(**columns, interface_names=self.interface_names, rating=self.rating)


_FIELDS = tuple(spec.name for spec in fields(Ranking))
_fields_of = itemgetter(*_FIELDS)


def _moved(records: Any, moved_to: IntArray) -> Any:
    """The records of the outages that have a new row, with that row."""
    kept = records.compress(moved_to[records["outage"]] >= 0)
    kept["outage"] = moved_to[kept["outage"]]
    return kept


def _frequency_name(grid: Grid, bar: int) -> str:
    return msg("Frequency") if bar < 0 else msg("Frequency at {station}", station=grid.buses.name[bar])


def joined(records: list[Any]) -> Any:
    """Concatenate record arrays as bytes, which is many times faster than field by field."""
    if len(records) == 1:
        return records[0]
    return np.frombuffer(bytearray().join([each.tobytes() for each in records]), records[0].dtype)


def by_outage(records: list[Any]) -> Any:
    together = joined(records)
    return together.take(together["outage"].argsort(kind="stable"))
