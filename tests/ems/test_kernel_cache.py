import os
import subprocess
import sys
from pathlib import Path
from textwrap import dedent
from typing import Any, NamedTuple

import numpy as np
import pytest

import ems
from ems.kernels.compiler.fingerprint import fingerprint
from ems.kernels.marks import ENTRIES, kernel

ROOT = Path(ems.__file__).parent.parent
SOURCE = """
from ems.kernels.marks import helper
GAIN = 2.0
UNUSED = 1
@helper
def scaled(x):
    return GAIN * x + 1
def outer(x):
    return scaled(x)
helper(outer)
"""


def fingerprint_of(source):
    names = {"__name__": "made"}
    exec(source, names)
    return fingerprint(names["outer"])


@pytest.mark.parametrize("old, new", [("2.0", "3.0"), ("x + 1", "x - 1"), ("x + 1", "x + 2"), ("d(x)\nh", "d(-x)\nh")])
def test_a_change_to_a_kernel_its_helper_or_a_constant_renames_its_cache(old, new):
    assert fingerprint_of(SOURCE.replace(old, new)) != fingerprint_of(SOURCE)


def test_a_change_elsewhere_in_its_file_does_not():
    assert fingerprint_of("\n" + SOURCE.replace("UNUSED = 1", "UNUSED = 2")) == fingerprint_of(SOURCE)


class Model(NamedTuple):
    gain: Any
    seen: Any


@kernel
def weighed(model, values):
    total = 0.0
    for row in range(len(values)):
        total += model.gain * values[row]
        model.seen[row] = values[row]
    return total


def test_a_kernel_reads_each_kind_of_argument_as_python_does():
    wide = np.arange(12.0).reshape(4, 3)
    for gain in (2.5, 2):
        for values in (wide[0], wide[:, 1], wide[::-1, 2], np.arange(4, dtype=np.int32), wide[0, :0]):
            model = Model(gain=gain, seen=np.zeros(len(values)))
            assert weighed(model, values) == gain * values.sum()
            assert model.seen.tolist() == values.tolist()


def test_a_kernel_lets_go_of_its_arguments_and_of_those_that_do_not_fit():
    model = Model(gain=1.0, seen=np.zeros(3))
    weighed(model, np.ones(3))
    weighed(model, np.ones(3, dtype=np.int32))
    held = sys.getrefcount(model), sys.getrefcount(model.seen)
    versions = len(ENTRIES[weighed.__wrapped__])
    for _ in range(10):
        weighed(model, np.ones(3, dtype=np.int32))
    assert (sys.getrefcount(model), sys.getrefcount(model.seen)) == held
    assert len(ENTRIES[weighed.__wrapped__]) == versions


def test_an_argument_that_compiled_code_cannot_read_is_named():
    with pytest.raises(TypeError, match="cannot read a list as values"):
        weighed(Model(gain=1.0, seen=np.zeros(1)), [1.0])


def test_the_warm_up_compiles_every_kernel_and_a_run_needs_no_other_version():
    script = """
        import gridroom
        from ems.kernels.marks import ENTRIES
        from telemetry.warm_up import STEPS

        for step in STEPS.values():
            step()
        warm = {function: len(entries) for function, entries in ENTRIES.items()}
        for case, trip in [("ieee118", "gen:89"), ("ieee39-wind", "bus:16"), ("wscc9-pv", "gen:2")]:
            simulation = gridroom.Simulation(case)
            simulation.inject(trip=trip, at_s=1)
            simulation.advance(12)
        for function, entries in ENTRIES.items():
            if not entries or len(entries) != warm.get(function):
                print(function.__module__, function.__qualname__, warm.get(function), len(entries))
    """
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    assert subprocess.check_output([sys.executable, "-c", dedent(script)], env=environment, text=True) == ""
