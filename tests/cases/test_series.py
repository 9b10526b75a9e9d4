import datetime
import zipfile

import numpy as np
import pytest
from pytest import approx

from cases.library import BUNDLED, load_case
from cases.readers.series_file import SeriesOptions, read_time_series
from cases.validation import validated
from ems.network.operating_point import OperatingPoint
from gridroom.cli.common import profile_options_of


@pytest.fixture(scope="module")
def grid(samples):
    """Loads of 60 MW at bus 3, 45 at bus 4 and 12 at bus 5, all in area 2; 20 MW of a 40 MW wind plant."""
    return load_case(samples / "valley.raw", dyr=samples / "valley.dyr")


@pytest.fixture
def read(write, grid):
    return lambda text, **options: read_time_series(write("series.csv", text), grid, SeriesOptions(**options))


def at(series, grid, time_s):
    scale, available_mw = series.at(time_s, OperatingPoint.of(grid).gen_p_max_mw)
    return list(scale * grid.loads.p_mw), available_mw[2]


@pytest.mark.parametrize(
    "text",
    [
        "time,load\n2024-05-14 06:00,1000.0\n2024-05-14 07:00,1250.5",
        "Zeit;Last [MW]\n14.05.2024 06:00;1.000,0\n14.05.2024 07:00;1.250,5",
        'Date\tTime\tDemand\n5/14/2024\t6:00 AM\t"1,000"\n5/14/2024\t7:00 AM\t"1,250.5"',
        "sep=|\nwhen|x\n14-May-24 06:00:00|1 000\n14-May-24 07:00:00|1 250,5\n",
        "Load report\nMade on,2024-06-01\n\ntime,load\n,MW\n"
        "2024-05-14T06:00+02:00,1000\n2024-05-14T06:00+01:00,1250.5\nTotal,9",
        "Date,Hour Ending,Load\n05/14/2024,7,1000\n05/14/2024,8,1250.5",
        "MTU,Load\n14.05.2024 06:00 - 14.05.2024 07:00,1000\n14.05.2024 07:00 - 14.05.2024 08:00,1250.5",
        "Day;Interval;Load\n20240514;06:00-07:00;1'000\n20240514;07:00-08:00;1'250.5".replace("Day", "Date"),
        "time,load (GW)\n2024-05-14 07:00,1.2505\n2024-05-14 06:00,1",
        "timestamp,load\n45426.25,1000\n45426.291666667,1250.5",
        "timestamp,load\n1715666400,1000\n1715670000,1250.5",
        "time,load\n,-\n06:00,1000\n07:00,1250.5",
        "time load\n06:00 1000\n07:00 1250.5",
    ],
)
def test_every_export_gives_the_same_series(read, text):
    series = read(text)
    assert list(series.time_s) == [0, 3600]
    assert series.values_mw[:, 0] == approx([1000, 1250.5])
    assert series.start_hour == 6


def test_a_foreign_load_gives_a_shape_from_the_case(read, grid):
    series = read("time_s,load_mw\n0,50000\n100,55000")
    assert at(series, grid, 0)[0] == approx([60, 45, 12])
    assert at(series, grid, 50)[0] == approx([63, 47.25, 12.6])
    assert at(series, grid, 1e6)[0] == approx([66, 49.5, 13.2])
    assert any(note.startswith("assumed: ") and "shape" in note for note in series.notes)


def test_mw_as_given_when_asked_and_for_elements(read, grid):
    assert sum(at(read("time_s,load\n0,100\n9,130", scaling="mw"), grid, 9)[0]) == approx(130)
    series = read("time_s,load:3/p_mw,area 2 load,gen:6:W (kW)\n0,50,500,8000\n10,70,1000,30000")
    assert at(series, grid, 0) == (approx([50, 45, 12]), approx(8))
    assert at(series, grid, 10) == (approx([70, 90, 24]), approx(30))


def test_shares_and_area_names(read, grid):
    assert at(read("time_s,PLAIN [%],wind pu\n0,50,0.25\n1,60,1"), grid, 0) == (approx([30, 22.5, 6]), approx(10))


def test_weather_that_starts_at_nothing_still_starts_at_the_case(read, grid):
    series = read("time_s,wind\n0,0\n86400,900")
    assert (at(series, grid, 0)[1], at(series, grid, 86400)[1]) == approx((20, 40))


def test_columns_are_chosen_and_summed(read, faults):
    series = read("time_s,Load forecast,Actual load,Wind onshore,Wind offshore,Price\n0,1,2,3,4,5\n1,1,2,3,4,5")
    assert sorted(series.values_mw[0]) == [2, 7]
    text = "time_s,Load east,Load west\n0,1,2\n1,1,2"
    assert "--profile-option columns=" in faults(read, text)[0][1]
    assert list(read(text, columns="west=load").values_mw[0]) == [2]
    assert list(read(text, columns="west=load;east=load").values_mw[0]) == [3]


def test_energy_per_interval_with_a_changing_step_and_a_missing_row(read):
    times = ["06:00", "07:00", "08:00", "08:15", "08:30", "09:00", "09:15", "09:30"]
    rows = [f"2024-05-14 {time},{100 if time < '08' else 25}" for time in times]
    assert read("\n".join(["time,load MWh", *rows])).values_mw[:, 0] == approx([100] * 8)


def test_hour_ending_24(read):
    series = read("date,time,load\n2024-05-14,23:00,1\n2024-05-14,24:00,2\n2024-05-15,01:00,3")
    assert (list(series.time_s), series.start_hour) == ([0, 3600, 7200], 22)


@pytest.mark.parametrize(
    ("day", "times", "order"),
    [
        ("2024-10-27", "01:30 02:00 02:30 02:00 02:30 03:00", [1, 2, 3, 4, 5, 6]),
        ("2024-10-27", "01:30 02:00 02:00 02:30 02:30 03:00", [1, 2, 4, 3, 5, 6]),
        ("2024-03-31", "00:30 01:00 01:30 03:00 03:30 04:00", [1, 2, 3, 4, 5, 6]),
    ],
)
def test_clock_changes(read, day, times, order):
    series = read("time,load\n" + "".join(f"{day} {time},{k}\n" for k, time in enumerate(times.split(), start=1)))
    assert list(series.time_s) == [1800 * k for k in range(6)]
    assert list(series.values_mw[:, 0]) == order


@pytest.mark.parametrize(("day", "hours"), [("2024-11-03", 25), ("2024-03-10", 23)])
def test_numbered_hours_on_long_and_short_days(read, day, hours):
    after = datetime.date.fromisoformat(day) + datetime.timedelta(days=1)
    rows = [f"{day},{hour},1" for hour in range(1, hours + 1)] + [f"{after},{hour},1" for hour in (1, 2, 3)]
    assert set(np.diff(read("\n".join(["date,HE,load", *rows])).time_s)) == {3600}


def test_a_missing_hour_on_an_ordinary_day_is_a_gap(read):
    series = read("time,load\n2024-05-14 00:00,1\n2024-05-14 01:00,2\n2024-05-14 03:00,4\n2024-05-14 04:00,5")
    assert list(series.time_s / 3600) == [0, 1, 3, 4]


def test_gaps_are_bridged(read):
    series = read("time_s,load,wind\n0,10,5\n10,N/A,5\n40,50,")
    assert series.values_mw.tolist() == [[10, 5], [20, 5], [50, 5]]


@pytest.mark.parametrize(
    ("text", "option", "remedy", "last"),
    [
        ("time,load\n01/02/2024,1\n02/02/2024,2", "date_order=dmy", {"date_order": "dmy"}, (86400, 2)),
        ("time,load\n01/02/2024,1\n02/02/2024,2", "date_order=mdy", {"date_order": "mdy"}, (31 * 86400, 2)),
        ("time_s;load\n0;1.234\n5;1.250", "decimal=comma", {"decimal": ","}, (5, 1250)),
        ("time_s,load:3\n0,60000\n5,61000", "unit=", {"unit": "kW"}, (5, 61)),
    ],
)
def test_an_ambiguity_names_its_option(read, faults, text, option, remedy, last):
    assert f"--profile-option {option}" in faults(read, text)[0][1]
    series = read(text, **remedy)
    assert (series.time_s[-1], series.values_mw[-1, 0]) == approx(last)


def test_all_faults_come_with_their_lines(read, faults):
    text = "time,load,load:9\n2024-05-14 06:00,1,1\n2024-05-14 07:00,much,1\n"
    text += "2024-02-30 08:00,3,1\nsoon,4,1\n2024-05-14 09:00,1,1,1"
    assert [line for line, _ in faults(read, text)] == [1, 3, 4, 5, 6]
    assert faults(read, "time,load\n2024-05-14 06:00,1\n2024-05-14 06:00,2")[0][0] == 3


def test_options_from_a_command_line(faults):
    pairs = ["unit=MWh", "columns=a=load", "columns=b=wind", "clock_changes=false"]
    options = validated(SeriesOptions, profile_options_of(pairs))
    assert options == SeriesOptions(unit="mwh", columns={"a": "load", "b": "wind"}, clock_changes=False)
    assert "date_order" in faults(validated, SeriesOptions, {"dateorder": "dmy"})[0][1]


def test_a_workbook(tmp_path, grid, faults):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["About this export"])
    sheet = book.create_sheet("Data")
    for row in (["Title"], [], ["Date", "Time", "Load"]):
        sheet.append(row)
    sheet.append([datetime.date(2024, 5, 14), datetime.time(23, 30), 1.234])
    sheet.append([datetime.date(2024, 5, 15), datetime.time(0, 0), 1.5])
    book.save(path := tmp_path / "series.xlsx")
    series = read_time_series(path, grid)
    assert (list(series.time_s), list(series.values_mw[:, 0]), series.start_hour) == ([0, 1800], [1.234, 1.5], 23.5)
    path.write_bytes(path.read_bytes()[:900])
    assert "not a readable" in faults(read_time_series, path, grid)[0][1]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("sheet.xml", bytes(129 << 20))
    assert "unpacks" in faults(read_time_series, path, grid)[0][1]


@pytest.mark.parametrize("case", BUNDLED)
def test_real_exports_start_at_every_bundled_case(real_files, case):
    grid = load_case(case)
    case_mw = OperatingPoint.of(grid).gen_p_max_mw
    for name, start_mw, steps_s in (("entsoe_fr_load", 73041, {900, 3600}), ("smard_lu", 4 * 130.5, {900})):
        series = read_time_series(real_files / f"timeseries/{name}.csv", grid)
        scale, available_mw = series.at(0, case_mw)
        assert scale == approx(1) and available_mw == approx(case_mw)
        assert series.values_mw[0, series.load_column[0]] == start_mw
        assert set(np.diff(series.time_s)) == steps_s
