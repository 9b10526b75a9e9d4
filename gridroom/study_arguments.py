"""The rules for the arguments that only study mode has."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cases.model import Grid
from gridroom.arguments import (
    UnfitError,
    flag,
    items,
    mapping,
    name_or_path,
    number,
    optional,
    text,
    unless_blank,
    whole_number,
)

# These load numba, which sensitivities and line constants do without.
if TYPE_CHECKING:
    from ems.snapshot import Snapshot
    from gridroom.simulation import Simulation

LARGEST_AREA_NUMBER = 10**9
LONGEST_WITHIN_S = 86_400


def _source(value: Any) -> "str | Path | Grid | Snapshot":
    if isinstance(value, Grid):
        return value
    if not isinstance(value, str | os.PathLike):
        from ems.snapshot import Snapshot

        snapshot = getattr(value, "snapshot", value)
        if isinstance(snapshot, Snapshot):
            return snapshot
    return name_or_path(value, "a case, a study file's path or a `Simulation`")


def _changes(value: Any) -> list[dict[str, Any]]:
    wanted = "a list of changes such as {'open': 'branch:4-5'}"
    return [mapping(each, wanted) for each in ([value] if isinstance(value, Mapping) else items(value, wanted))]


def _matrix(value: Any) -> bool | dict[str, dict[str, list[dict[str, Any]]]]:
    wanted = "True, False or {axis: {label: changes}}"
    if isinstance(value, Mapping):
        return {
            axis: {label: _changes(steps) for label, steps in mapping(labels, wanted).items()}
            for axis, labels in mapping(value).items()
        }
    try:
        return unless_blank(flag, False)(value)
    except UnfitError:
        raise UnfitError(wanted, value) from None


def _time_allowed_s(value: Any) -> float:
    within_s = number(0, LONGEST_WITHIN_S, "s")(value)
    if not within_s:
        raise UnfitError("above 0", value)
    return within_s


def _worker_count(value: Any) -> int:
    from controlroom.studies.workers import MAX_WORKERS

    try:
        return whole_number(1, MAX_WORKERS)(value)
    except UnfitError:
        raise UnfitError(f"a whole number of local workers, from 1 to {MAX_WORKERS}", value) from None


def _scheduler(value: Any) -> str:
    """An address, or a Dask cluster, which has one."""
    return text(getattr(value, "scheduler_address", value))


Source = Annotated["str | Path | Grid | Simulation | Snapshot", _source]
Changes = Annotated[Sequence[Mapping[str, Any]], unless_blank(_changes, ())]
Matrix = Annotated[bool | Mapping[str, Mapping[str, Changes]], _matrix]
Area = Annotated[int, whole_number(0, LARGEST_AREA_NUMBER)]
OptionalId = Annotated[str | None, optional(text)]
TimeAllowed = Annotated[float, _time_allowed_s]
Workers = Annotated[int | None, optional(_worker_count)]
Scheduler = Annotated[str | None, unless_blank(_scheduler)]
