"""How work tells whoever is waiting how far it has got."""

from collections.abc import Callable
from contextvars import ContextVar

listener: ContextVar[Callable[[float], None] | None] = ContextVar("listener", default=None)


def report(share: float) -> None:
    """`share` runs from 0 to 1. Outside a worker, nobody is listening."""
    if tell := listener.get():
        tell(share)
