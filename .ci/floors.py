"""Installs the wheel with the lowest versions that pyproject.toml allows, and tries it away from the checkout.

Run it with the lowest Python that pyproject.toml allows, since old libraries have no wheels for newer ones.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# The other extras are for users. These are pinned by constraints.txt instead.
DEVELOPERS_EXTRAS = ("test", "lint", "benchmark")
TEST_TOOLS = ("httpx", "hypothesis", "pytest")
TESTS = ("tests/installed", "tests/release")


def pinned_to_floor(requirement: str) -> str:
    """`dash[fastapi]>=4.5.2,<5` becomes `dash[fastapi]==4.5.2`."""
    versions, semicolon, marker = requirement.partition(";")
    found = re.fullmatch(r"([\w.-]+(?:\[.*\])?).*>=\s*([\w.]+).*", versions)
    if not found:
        sys.exit(f"pyproject.toml: {requirement!r} needs a lowest version, written with >=")
    return f"{found[1]}=={found[2]}{semicolon}{marker}"


def declared() -> tuple[list[str], list[str]]:
    """The users' extras, and every requirement of the project and of those extras."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = {name: each for name, each in project["optional-dependencies"].items() if name not in DEVELOPERS_EXTRAS}
    return list(extras), project["dependencies"] + [each for listed in extras.values() for each in listed]


def pinned_test_tools() -> list[str]:
    lines = (ROOT / ".ci" / "constraints.txt").read_text(encoding="utf-8").splitlines()
    return [line for line in lines if line.partition("==")[0] in TEST_TOOLS]


def try_floors(folder: Path) -> None:
    extras, requirements = declared()
    floors = [pinned_to_floor(each) for each in requirements]
    print("Lowest versions:", *floors, flush=True)
    python = folder / "venv" / ("Scripts" if os.name == "nt" else "bin") / "python"
    # Neither the checkout nor CI's newer pins may reach in.
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PIP_CONSTRAINT")}
    environment["CI"] = "true"  # so that an extra which cannot be imported fails, rather than skips

    def run(*arguments: object) -> None:
        if status := subprocess.call([python, "-m", *map(str, arguments)], cwd=folder, env=environment):
            sys.exit(status)

    venv.create(folder / "venv", with_pip=True, symlinks=os.name != "nt")
    run("pip", "wheel", "--quiet", "--no-deps", ROOT)
    (wheel,) = folder.glob("*.whl")
    wanted = (f"{wheel}[{','.join(extras)}]", *floors, *pinned_test_tools())
    run("pip", "install", "--quiet", "--no-compile", "--only-binary", ":all:", *wanted)
    shutil.copytree(ROOT / "tests", folder / "tests", ignore=shutil.ignore_patterns("__pycache__"))
    run("pytest", "--quiet", "--import-mode=importlib", *TESTS)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="gridroom-floors-") as name:
        try_floors(Path(name))
