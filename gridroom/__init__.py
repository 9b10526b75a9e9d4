"""Gridroom: a transmission control room. The names in `__all__` are the public API, and stay as they are."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridroom import shadowing

if TYPE_CHECKING:
    from cases.errors import InputError
    from ems.interface.commands import RefusedError
    from gridroom.analysis import estimate, power_flow, screen
    from gridroom.grids import load_case
    from gridroom.looking_ahead import look_ahead
    from gridroom.planning import advise, batch, line_constants, sensitivity, study, transfer_limit
    from gridroom.simulation import Simulation, run

__all__ = [
    "InputError",
    "RefusedError",
    "Simulation",
    "advise",
    "batch",
    "estimate",
    "line_constants",
    "load_case",
    "look_ahead",
    "power_flow",
    "run",
    "screen",
    "sensitivity",
    "study",
    "transfer_limit",
]

# Imported on first use, so that a command loads only what it needs.
_HOME = {
    "InputError": "cases.errors",
    "RefusedError": "ems.interface.commands",
    "Simulation": "gridroom.simulation",
    "run": "gridroom.simulation",
    "estimate": "gridroom.analysis",
    "advise": "gridroom.planning",
    "batch": "gridroom.planning",
    "line_constants": "gridroom.planning",
    "sensitivity": "gridroom.planning",
    "study": "gridroom.planning",
    "transfer_limit": "gridroom.planning",
    "load_case": "gridroom.grids",
    "look_ahead": "gridroom.looking_ahead",
    "power_flow": "gridroom.analysis",
    "screen": "gridroom.analysis",
}

shadowing.require_core_packages()
shadowing.warn_if_pages_are_hidden()


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'gridroom' has no attribute {name!r}")
    shadowing.require_core_packages()  # a notebook may have moved to another folder since the import
    globals()[name] = getattr(import_module(_HOME[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
