"""Gathers a batch study: every row to a file as it comes, and the counts and the worst rows for the caller."""

import time
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from cases.errors import InputError, quoted
from cases.spreadsheet import csv_text
from controlroom.recording.output import check_output, output_file
from controlroom.studies.jobs import Job
from controlroom.studies.workers import MAX_WORKERS, on_cluster, on_local_cores, pieces
from ems.contingency.ranking import CLASSES
from ems.flow.status import CONVERGED
from ems.records import Record

MAX_ROWS = 200_000_000
WORST_KEPT = 100


def run_batch(
    job: Job,
    output: Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Record:
    if workers is not None and (scheduler or not 1 <= workers <= MAX_WORKERS):
        raise InputError(f"give from 1 to {MAX_WORKERS} local workers, or a scheduler, but not both")
    if job.most_rows > MAX_ROWS:
        raise InputError(f"that is {job.most_rows:,} outages, over the limit of {MAX_ROWS:,}; name the first outages")
    check_output(output)
    started = time.perf_counter()
    counts = Counter[str]()
    worst = None
    report: Record = {"case": job.grid.name, "study": job.study, "method": job.method, "status": job.start.flow.status}
    if report["status"] != CONVERGED:
        return report | {"rows": 0, "classes": {}, "elapsed_s": 0.0, "output": None, "worst": []}
    tables = on_cluster(job, scheduler) if scheduler else on_local_cores(job, workers)
    with _writer(output) as write, closing(cast(Generator[pd.DataFrame], tables)):
        for piece, table in zip(pieces(job), tables, strict=True):
            write(table)
            counts.update(table["class"].value_counts().to_dict())
            worst = _worst(table if worst is None else pd.concat([worst, table]))
            if progress:
                progress(piece.stop, len(job.steps))
    report |= {"rows": counts.total(), "classes": {name: counts[name] for name in CLASSES}}
    report |= {"elapsed_s": time.perf_counter() - started, "output": output and str(output)}
    return report | {"worst": _records(worst)}


def _worst(table: pd.DataFrame) -> pd.DataFrame:
    """In the order of a ranking: by class, then OPI, then lost load."""
    severity = pd.Categorical(table["class"], CLASSES).codes
    keys = [-np.nan_to_num(table[name].to_numpy()) for name in ("lost_load_mw", "opi")]
    return table.iloc[np.lexsort((*keys, severity))[:WORST_KEPT]]


def _records(table: Any) -> list[Record]:
    columns = [table[name].astype(object).where(table[name].notna(), None).tolist() for name in table]
    return [dict(zip(table.columns.tolist(), row, strict=True)) for row in zip(*columns, strict=True)]


@contextmanager
def _writer(path: Path | None) -> Iterator[Callable[[pd.DataFrame], Any]]:
    """The file takes its name only once it is whole."""
    if path is None:
        yield lambda table: None
        return
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".parquet"):
        raise InputError(f"results go to a .csv or .parquet file, not {quoted(path.suffix)}", path)
    if suffix == ".parquet" and not find_spec("pyarrow"):
        raise InputError("Parquet needs pyarrow: run `pip install pyarrow`", path)
    with output_file(path) as file, (_parquet if suffix == ".parquet" else _csv)(file) as write:
        yield write


@contextmanager
def _csv(file: Any) -> Iterator[Callable[[pd.DataFrame], Any]]:
    has_heading = False

    def write(table: pd.DataFrame) -> None:
        nonlocal has_heading
        text = csv_text(table.columns.tolist(), _records(table))
        file.write((text.partition("\n")[2] if has_heading else text).encode())
        has_heading = True

    yield write


@contextmanager
def _parquet(file: Any) -> Iterator[Callable[[pd.DataFrame], Any]]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    writers: list[Any] = []

    def write(table: pd.DataFrame) -> None:
        columns = pa.Table.from_pandas(table, preserve_index=False)
        if not writers:
            writers.append(pq.ParquetWriter(file, columns.schema))
        writers[0].write_table(columns)

    try:
        yield write
    finally:
        for writer in writers:
            writer.close()
