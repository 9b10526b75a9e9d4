"""Commands for study mode."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
