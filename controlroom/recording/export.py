"""A recording's points as a table."""

from collections.abc import Sequence
from pathlib import Path

from cases.errors import InputError, quoted
from cases.matpower_writer import matpower_text
from cases.points import find_point
from cases.spreadsheet import csv_text
from controlroom.recording.output import output_file, write_output
from controlroom.recording.reader import Recording
from ems.flow.metering import point_value
from ems.flow.moment import grid_at
from ems.interface.scan import METERED
from ems.records import Record, plain


def point_table(recording: Recording, names: Sequence[str], measured: bool) -> tuple[list[str], list[Record]]:
    """One row per scan: the system's figures, then the chosen points, or every metered one if none is chosen."""
    meters = recording.meters
    points = [find_point(meters.grid, name) for name in names]
    for point in points:
        if measured and point.quantity not in METERED[point.element.kind]:
            raise InputError(f"{point.id} is computed, so it has no measured value")
    ids = [point.id for point in points] or [meters.id(place) for place in range(meters.count)]
    rows = []
    for time_s in recording.times_s.tolist():
        snapshot = recording.snapshot(time_s)
        now = snapshot.situation
        values = snapshot.scan.value if measured else snapshot.assessment.value
        if points:
            values = [  # type: ignore[assignment]
                values[meters.place(point)]
                if measured or point.quantity == "frequency_hz"
                else point_value(snapshot.flow, now.bar_frequency_hz, point)
                for point in points
            ]
        system = {
            "time_s": time_s,
            "state": snapshot.state.name,
            "frequency_hz": round(now.islands[0].frequency_hz, 5)
            if now.islands and now.islands[0].has_live_frequency
            else None,
        }
        rows.append(system | {"load_mw": round(now.load_mw, 3)} | dict(zip(ids, plain(values, 5), strict=True)))
    return list(rows[0]), rows


def write_table(path: Path, columns: list[str], rows: list[Record]) -> None:
    if path.suffix.lower() == ".csv":
        write_output(path, csv_text(columns, rows))
    elif path.suffix.lower() == ".parquet":
        import pandas as pd

        try:
            with output_file(path) as file:
                file.write(pd.DataFrame(rows, columns=columns).to_parquet())
        except ImportError:
            raise InputError("Parquet needs pyarrow: run `pip install pyarrow`", path) from None
    else:
        raise InputError(f"the output must end in .csv, .parquet or .m, not {quoted(path.suffix)}", path)


def write_moment(path: Path, recording: Recording, time_s: float | None) -> None:
    if time_s is not None and not time_s <= recording.duration_s:
        raise InputError(f"it ends at {recording.duration_s:g} s", recording.path)
    flow = recording.snapshot(recording.duration_s if time_s is None else time_s).flow
    write_output(path, matpower_text(grid_at(flow)))
