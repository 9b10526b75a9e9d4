"""Time series of load, wind and solar."""

from pathlib import Path

from cases.errors import InputError
from cases.model import Grid
from cases.time_series import TimeSeries


def read_time_series(path: Path, grid: Grid) -> TimeSeries:
    raise InputError("profiles from files are not supported; use flat or daily", path)
