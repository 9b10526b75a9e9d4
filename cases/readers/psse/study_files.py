"""Reads a study's .con, .mon and .sub files together."""

from pathlib import Path
from typing import NamedTuple

from cases.errors import InputError, Problem
from cases.model import Grid
from cases.readers.psse.contingencies import read_contingencies
from cases.readers.psse.monitored import read_monitored
from cases.readers.psse.subsystems import read_subsystems
from cases.study import Monitored, NamedOutage

File = str | Path | None


class StudyFiles(NamedTuple):
    outages: list[NamedOutage] | None
    monitored: Monitored | None
    warnings: list[str]


def read_study_files(grid: Grid, con: File, mon: File, sub: File, rating: str) -> StudyFiles:
    warnings: list[str] = []
    problems: list[Problem] = []
    subsystems = read_subsystems(Path(sub), grid, warnings) if sub else {}
    outages = None
    monitored = None
    try:
        outages = read_contingencies(Path(con), grid, subsystems, warnings) if con else None
    except InputError as error:
        problems += error.problems
    try:
        monitored = read_monitored(Path(mon), grid, subsystems, rating, warnings) if mon else None
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(problems)
    return StudyFiles(outages, monitored, warnings)
