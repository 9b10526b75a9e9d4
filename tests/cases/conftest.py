import os
from pathlib import Path

import pytest

import gridroom
from cases.errors import InputError


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).parent / "samples"


@pytest.fixture(scope="session")
def real_files():
    if not os.environ.get("GRIDROOM_CORPUS"):
        pytest.skip("GRIDROOM_CORPUS is not set")
    return Path(os.environ["GRIDROOM_CORPUS"])


@pytest.fixture
def write(tmp_path):
    def written(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return written


@pytest.fixture(scope="session")
def faults():
    """The line and cause of each problem that a call raises."""

    def raised(read, *arguments, **options):
        with pytest.raises(InputError) as caught:
            read(*arguments, **options)
        return [(problem.line, problem.cause) for problem in caught.value.problems]

    return raised


@pytest.fixture(scope="session")
def solved_buses():
    def solve(grid, **options):
        result = gridroom.power_flow(grid, **options).to_dict()
        assert result["status"] == "converged"
        return {bus["id"]: bus for bus in result["buses"] if bus["vm_pu"]}

    return solve
