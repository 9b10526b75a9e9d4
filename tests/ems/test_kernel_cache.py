import os
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import ems
from ems.kernels.fingerprint import fingerprint, reached_sources

ROOT = Path(ems.__file__).parent.parent
AC = "ems.contingency.kernels.ac_outages"


def fingerprint_in(folder):
    command = [sys.executable, "-c", f"from ems.kernels.fingerprint import fingerprint; print(fingerprint({AC!r}))"]
    environment = {**os.environ, "PYTHONPATH": str(folder)}
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).strip()


def test_a_constant_outside_the_kernels_renames_their_cache(tmp_path):
    for package in ("ems", "cases"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__", "data"))
    assert fingerprint_in(tmp_path) == fingerprint(AC)
    equations = tmp_path / "ems/flow/equations.py"
    equations.write_bytes(equations.read_bytes().replace(b"UNLIMITED = 1e9", b"UNLIMITED = 1e8"))
    assert fingerprint_in(tmp_path) != fingerprint(AC)


def test_every_module_that_importing_a_kernel_loads_is_in_its_fingerprint():
    script = f"import sys, {AC}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    ours = [name for name in loaded if name.startswith(("ems.", "cases."))]
    assert "ems.contingency.changes" in ours
    assert {name for name in ours if not hasattr(import_module(name), "__path__")} <= set(reached_sources(AC))
