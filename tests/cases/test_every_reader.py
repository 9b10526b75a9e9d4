"""What holds for all readers: `check_file`, encodings, and damaged files."""

import os
import random
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from cases.check import GRID_KINDS, check_file
from cases.errors import InputError
from cases.library import load_case
from cases.matpower_writer import matpower_text
from cases.readers.measurements import read_measurements
from cases.readers.psse.study_files import read_study_files
from cases.readers.series_file import read_time_series

HERE = Path(__file__).parent
STUDY = [HERE.parent / f"reference/ieee14-outages/ieee14.{suffix}" for suffix in ("con", "mon", "sub")]
FILES = [*sorted((HERE / "samples").glob("*.*")), *STUDY]
ROUNDS = int(os.environ.get("GRIDROOM_FUZZ_ROUNDS", "120"))
SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "tabs": lambda text: re.sub(r"(?m)^  |(?<=\d) (?=\d\.)|(?<=\d,) ", "\t", text).encode(),
}
NASTY = ["", "0", "-1", "1e308", "1e-320", "nan", "inf", "9" * 30, "'", '"', "/", ",", ";", "[", "]", "{", ":", "\n"]
NASTY += ["Q", "END", "\0", "٣", "²", "2", "3", "4", "0.0", "*a", "24:00", "0000-00-00", "9999-12-31 25:00", "%", "..."]


@pytest.fixture
def folder(samples, tmp_path):
    return shutil.copytree(samples, tmp_path / "copy")


def grid_for(path):
    return load_case("ieee14" if path.stem in ("ieee14", "meters") else HERE / "samples/valley.raw")


def content(path, grid):
    """What a file says, in a form that can be compared."""
    suffix = path.suffix.lower()
    if suffix in (".con", ".mon", ".sub"):
        given = [path if suffix == each.suffix else None for each in STUDY]
        return repr(read_study_files(grid, *given, "b")), check_file(path, grid)["read"]
    if suffix == ".csv":
        return repr((read_measurements if path.stem == "meters" else read_time_series)(path, grid))
    grid = load_case(HERE / "samples/valley.raw", dyr=path) if suffix == ".dyr" else load_case(path)
    return matpower_text(grid), repr(grid.generators), grid.notes


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_a_file_reads_the_same_however_it_was_saved(path, folder):
    grid, copy = grid_for(path), folder / (path.stem + path.suffix.upper())
    expected = content(path, grid)
    for how, save in SAVED.items():
        copy.write_bytes(save(path.read_text("utf-8")))
        assert content(copy, grid) == expected, how


def test_mixed_and_legacy_code_pages(samples, write):
    text = (samples / "valley.raw").read_text("utf-8")
    grid = load_case(write("a.raw", text.encode().replace(b"RIDGE", b"CR\xcaTE")))
    assert (grid.buses.name[0], grid.buses.name[5]) == ("HÖHE", "CRÊTE")
    assert "Windows-1252" in check_file(write("b.raw", text.encode("cp1252")))["assumed"][-1]


def damaged(text, chance):
    parts = re.split(r"([\s,;]+)", text)
    for _ in range(chance.randint(1, 3)):
        at, kind = chance.randrange(len(parts)), chance.random()
        if kind < 0.65:
            parts[at - at % 2] = chance.choice(NASTY)
        elif kind < 0.8:
            parts[at] = chance.choice(parts)
        elif kind < 0.95:
            parts[at : at + chance.randint(1, 12)] = [""]
        else:
            del parts[at + 1 :]
    return "".join(parts)


def fuzz(path, copy, grid, rounds):
    chance, text, refused = random.Random(path.name), path.read_text("utf-8"), 0
    for turn in range(rounds):
        copy.write_text(damaged(text, chance), "utf-8")
        try:
            check_file(copy, grid if turn % 4 else None)
        except InputError as error:
            refused += 1
            assert all(problem.file and problem.cause for problem in error.problems)
    return refused


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_a_damaged_file_raises_only_input_error(path, folder):
    assert fuzz(path, folder / path.name, grid_for(path), ROUNDS) > 0


@pytest.mark.parametrize("name", ["psse_sample_v34", "ieee14_v35_nodebreaker", "omitted_fields"])
def test_a_damaged_real_file_raises_only_input_error(real_files, tmp_path, name):
    assert fuzz(real_files / f"raw/{name}.raw", tmp_path / "damaged.raw", None, ROUNDS // 2) > 0


@pytest.mark.parametrize("suffix", [*GRID_KINDS, ".dyr", ".csv", ".xlsx", ".con", ".mon", ".sub"])
def test_empty_binary_huge_and_missing_files(write, tmp_path, faults, suffix):
    assert "empty" in faults(check_file, write("a" + suffix, ""))[0][1]
    assert faults(check_file, write("b" + suffix, np.random.default_rng(1).bytes(4000)))
    with (huge := tmp_path / ("c" + suffix)).open("wb") as file:
        file.truncate(201 << 20)
    assert "over the limit" in faults(check_file, huge)[0][1]
    assert "no such file" in faults(check_file, tmp_path / ("d" + suffix))[0][1]


def test_check_lists_what_was_read_assumed_and_skipped(samples, write):
    report = check_file(write("a.m", (samples / "small.m").read_text("utf-8") + "mpc.areas = [1 10];"))
    assert list(report) == ["file", "kind", "read", "assumed", "skipped"]
    assert (report["kind"], report["skipped"]) == ("MATPOWER case", ["mpc.areas"])
    assert "2 loads drawing 110 MW" in report["read"]
    for words in ("no rating never overload: branch:20-35:1", "default dynamics", "100 USD/MWh", "60 Hz"):
        assert any(words in note for note in report["assumed"])
    with_dynamics = check_file(samples / "valley.raw", dyr=samples / "valley.dyr")
    assert not any("default dynamics" in note for note in with_dynamics["assumed"])


@pytest.mark.parametrize(
    "path", [path for path in FILES if path.suffix not in (".m", ".raw", ".yaml")], ids=lambda path: path.name
)
def test_check_says_what_it_cannot_do_without_a_grid(path):
    assert any("no grid was given" in note for note in check_file(path)["skipped"])
    report = check_file(path, grid_for(path))
    assert report["read"] and not any("no grid" in note for note in report["skipped"])
