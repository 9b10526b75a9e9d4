"""A piece of work for a worker process, and the ways in which it can come to nothing."""

import hashlib
from collections.abc import Callable
from enum import IntEnum
from typing import Any, Generic, TypeVar

from controlroom.jobs.packing import pack, unpack

Result = TypeVar("Result")


class Lane(IntEnum):
    """The value is how many workers a lane must leave to the lanes above it."""

    URGENT = 0  # an operator is waiting to act
    BRIEF = 1  # a view, a drawing or a file
    LONG = 2  # a search or a run


TIME_LIMIT_S = {Lane.URGENT: 120.0, Lane.BRIEF: 300.0, Lane.LONG: 900.0}


class JobError(Exception):
    """The work was not finished: it ran out of time, it failed, or its worker ended."""


class FullError(Exception):
    """Too many jobs are waiting."""


class Task(Generic[Result]):
    """A call of a module's function, on copies of its arguments as they are now.

    Tasks with the same function and arguments are equal, so the result must depend on nothing else. It is shared by all
    who ask, and none may change it. `is_kept` says whether to keep it for those who ask later.
    """

    def __init__(
        self,
        title: str,
        lane: Lane,
        function: Callable[..., Result],
        *arguments: Any,
        is_kept: bool = True,
        limit_s: float | None = None,
    ) -> None:
        self.title = title
        self.lane = lane
        self.is_kept = is_kept
        self.limit_s = limit_s or TIME_LIMIT_S[lane]
        self.call = pack((function, arguments))
        self.key = hashlib.sha256(self.call).digest()

    def run_here(self) -> Result:
        """Do the work in this process, just as a worker would."""
        function, arguments = unpack(self.call)
        return unpack(pack(function(*arguments)))
