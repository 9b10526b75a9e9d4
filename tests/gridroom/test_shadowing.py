"""A user's own cases.py, dashboard.py and so on, which Python finds before Gridroom's packages."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from gridroom.shadowing import CORE_PACKAGES, PAGE_PACKAGE
from tests.support.server import GRIDROOM

ROOT = Path(__file__).parents[2]
USERS_CODE = "open('ran', 'w')\n"


def run(folder, *command, first_on_path=()):
    path = os.pathsep.join(map(str, (*first_on_path, ROOT)))
    environment = {**os.environ, "PYTHONPATH": path}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=300)


def python(folder, *arguments):
    return run(folder, sys.executable, *arguments)


def written(path, text=USERS_CODE):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    return path


def assert_one_line(done, file, status):
    (line,) = done.stderr.splitlines()
    assert f"{file} hides Gridroom's own" in line
    assert done.returncode == status


def test_every_package_of_the_wheel_is_watched():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    shipped = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert {"gridroom", PAGE_PACKAGE, *CORE_PACKAGES} == set(shipped)


@pytest.mark.parametrize("form", ["{}.py", "{}/__init__.py"])
@pytest.mark.parametrize("package", [*CORE_PACKAGES, PAGE_PACKAGE])
def test_a_module_or_a_package_is_named_whether_imported_already_or_not(tmp_path, package, form):
    file = written(tmp_path / form.format(package))
    status = 0 if package == PAGE_PACKAGE else 2
    assert_one_line(python(tmp_path, "-c", "import gridroom"), file, status)
    assert not (tmp_path / "ran").exists()
    assert_one_line(python(tmp_path, "-c", f"import {package}, gridroom"), file, status)


@pytest.mark.parametrize("package", ["cases", PAGE_PACKAGE])
def test_a_command_that_needs_the_package_exits_2_without_running_the_file(tmp_path, package):
    file = written(tmp_path / f"{package}.py")
    serve = ("serve", "wscc9", "--port", "0", "--no-browser")
    assert_one_line(python(tmp_path, "-m", "gridroom", *serve), file, 2)
    assert_one_line(run(tmp_path, GRIDROOM, *serve, first_on_path=[tmp_path]), file, 2)
    assert not (tmp_path / "ran").exists()


def test_a_script_with_the_name_of_a_core_package_is_named(tmp_path):
    file = written(tmp_path / "ems.py", "import gridroom\n")
    assert_one_line(python(tmp_path, "ems.py"), file, 2)


def test_a_script_called_dashboard_is_named_and_still_has_the_whole_python_api(tmp_path):
    script = "from gridroom import *\nprint(power_flow('wscc9').status, Simulation('wscc9').now().time_s)\n"
    file = written(tmp_path / "dashboard.py", script)
    done = python(tmp_path, "dashboard.py")
    assert_one_line(done, file, 0)
    assert done.stdout == "converged 0.0\n"


def test_two_files_share_the_one_line(tmp_path):
    files = [written(tmp_path / name) for name in ("cases.py", "telemetry.py")]
    done = python(tmp_path, "-c", "import gridroom")
    for file in files:
        assert_one_line(done, file, 2)


def test_a_file_that_comes_into_reach_after_the_import_is_named(tmp_path):
    file = written(tmp_path / "work" / "cases.py")
    assert_one_line(python(tmp_path, "-c", "import gridroom, os; os.chdir('work'); gridroom.load_case"), file, 2)


def test_a_program_can_catch_it_and_its_other_errors_keep_their_traceback(tmp_path):
    written(tmp_path / "cases.py")
    done = python(tmp_path, "-c", "try: import gridroom\nexcept ImportError as error: print(error)\n1 / 0")
    assert "cases.py hides" in done.stdout
    assert done.stderr.startswith("Traceback")


def test_data_folders_do_no_harm(tmp_path):
    for package in (*CORE_PACKAGES, PAGE_PACKAGE):
        written(tmp_path / package / "notes.py")
    written(tmp_path / "cases" / "mine.yaml", "format: 1\nbase: wscc9\n")
    done = python(tmp_path, "-m", "gridroom", "flow", "cases/mine.yaml")
    assert (done.returncode, done.stderr) == (0, "")


def test_importing_gridroom_loads_nothing_but_the_standard_library(tmp_path):
    code = "import sys; before = set(sys.modules); import gridroom; print(*set(sys.modules) - before)"
    loaded = {name.partition(".")[0] for name in python(tmp_path, "-c", code).stdout.split()}
    assert loaded - sys.stdlib_module_names == {"gridroom"}
