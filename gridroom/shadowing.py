"""Notices a user's own module that hides one of Gridroom's top-level packages.

Python searches a script's folder first, so a `cases.py` there is found in place of ours. This module runs at every
`import gridroom`, so it imports nothing slow, and it never runs the user's file.
"""

import os
import sys
from importlib.util import find_spec
from types import TracebackType

# Nothing works without these.
CORE_PACKAGES = ("cases", "ems", "telemetry", "controlroom")
# Only pages and reports need this one, so a script that is called dashboard.py can still use the Python API.
PAGE_PACKAGE = "dashboard"
BAD_INPUT_STATUS = 2

_OUR_FOLDER = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))


class ShadowedError(ImportError):
    """A user's file has the name of a package that Gridroom needs."""


def file_hiding(package: str) -> str | None:
    """The file that Python has imported, or would import, in place of our package."""
    if package in sys.modules:
        file = getattr(sys.modules[package], "__file__", None)
    else:
        spec = find_spec(package)
        file = spec.origin if spec else None
    if file is None:  # a folder with no __init__.py gives way to a real package
        return None
    is_ours = _real(os.path.dirname(file)) == _real(os.path.join(_OUR_FOLDER, package))
    return None if is_ours else os.path.abspath(file)


def require_core_packages() -> None:
    """Raises ShadowedError. If nobody catches it, it ends the program with one line and no traceback."""
    hidden = {package: file for package in CORE_PACKAGES if (file := file_hiding(package))}
    if hidden:
        _show_without_traceback()
        causes = " and ".join(_cause(package, file) for package, file in hidden.items())
        raise ShadowedError(f"{causes}; rename yours, or run from another folder")


def warn_if_pages_are_hidden() -> None:
    is_worker = "--multiprocessing-fork" in sys.orig_argv  # its parent has said so already
    if not is_worker and (file := file_hiding(PAGE_PACKAGE)):
        advice = "there can be no pages or reports until you rename yours"
        print(f"gridroom: {_cause(PAGE_PACKAGE, file)}; {advice}", file=sys.stderr)


def _cause(package: str, file: str) -> str:
    return f"{file} hides Gridroom's own `{package}` package"


def _real(path: str) -> str:
    return os.path.normcase(os.path.realpath(path))


def _show_without_traceback() -> None:
    usual_hook = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
        if not isinstance(error, ShadowedError):
            usual_hook(kind, error, traceback)
            return
        print(f"gridroom: {error}", file=sys.stderr)
        if not hasattr(sys, "ps1"):  # an interactive prompt stays open
            sys.exit(BAD_INPUT_STATUS)

    sys.excepthook = hook
