"""Jobs, the people who wait for them, and whose turn is next."""

from collections.abc import Collection, Hashable, Iterable
from concurrent.futures import Future
from dataclasses import dataclass, field
from itertools import count
from typing import Generic

from controlroom.jobs.task import Lane, Result, Task

PEOPLE_REMEMBERED = 1000


@dataclass(eq=False)
class Job:
    """A task that is waiting or running, for everyone who has asked for it."""

    task: Task
    tickets: list["Ticket"] = field(default_factory=list)
    share: float | None = None  # that is done, if the work reports it

    @property
    def people(self) -> set[Hashable]:
        return {ticket.person for ticket in self.tickets}


class Ticket(Future[Result], Generic[Result]):
    """One person's claim on a job's result. To cancel it gives up that claim, and no other."""

    def __init__(self, job: Job, person: Hashable) -> None:
        super().__init__()
        self.job = job
        self.person = person


class Turns:
    """Each lane leaves workers free for those above it, and whoever was served longest ago in a lane goes first.

    No lane goes before another, or a stream of brief jobs would keep the long ones waiting for ever.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._served: dict[tuple[Hashable, Lane], int] = {}  # each person's latest turn in each lane
        self._turn = count(1)

    def in_order(self, waiting: Iterable[Job]) -> list[Job]:
        def latest_turn(job: Job) -> int:
            return min(self._served.get((person, job.task.lane), 0) for person in job.people)

        return sorted(waiting, key=latest_turn)

    def next_of(self, waiting: Iterable[Job], running: Collection[Job]) -> Job | None:
        return next((job for job in self.in_order(waiting) if self._may_start(job, running)), None)

    def note_start(self, job: Job) -> None:
        for person in job.people:
            self._served.pop((person, job.task.lane), None)
            self._served[person, job.task.lane] = next(self._turn)
        while len(self._served) > PEOPLE_REMEMBERED:
            del self._served[next(iter(self._served))]

    def _may_start(self, job: Job, running: Collection[Job]) -> bool:
        """Nobody who has a job running in a lane takes the last worker that is open to it."""
        lane = job.task.lane
        being_served = {person for other in running if other.task.lane is lane for person in other.people}
        needed = 2 if job.people <= being_served else 1
        return self._free_for(lane, running) >= needed

    def _free_for(self, lane: Lane, running: Collection[Job]) -> int:
        def free_at_or_below(upper: Lane) -> int:
            return self.size - upper.value - sum(job.task.lane >= upper for job in running)

        return min(free_at_or_below(upper) for upper in Lane if upper <= lane)
