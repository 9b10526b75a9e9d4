"""A bounded pool of worker processes, shared fairly.

    ticket = pool.submit(Task("Advice", Lane.LONG, advise, box), person)
    pool.progress(ticket)    # its place in the queue, or the share that is done
    ticket.result()          # or `await asyncio.wrap_future(ticket)`, or `ticket.cancel()`

Each worker has a thread here that waits for it. No caller has to.
"""

import atexit
import logging
import os
import threading
import time
from collections.abc import Callable, Hashable
from queue import SimpleQueue
from typing import Any, NamedTuple

from cases.messages import message_of, msg
from controlroom.jobs.messages import Kind, Message
from controlroom.jobs.packing import unpack
from controlroom.jobs.process import WorkerProcess
from controlroom.jobs.results import Results
from controlroom.jobs.task import FullError, JobError, Lane, Result, Task
from controlroom.jobs.turns import Job, Ticket, Turns

FEWEST_WORKERS = 4
MOST_WORKERS = 8
MAX_WAITING = 96
MAX_WAITING_EACH = 24
# A job that nobody wants any more may run this long. Most end sooner, and a new worker takes seconds to load.
GRACE_S = 0.5
CLOSED_WITHIN_S = 0.5
STOPPING = msg("the server is stopping")

log = logging.getLogger("gridroom")


class Progress(NamedTuple):
    title: str
    place: int  # in its lane's queue, from 1; 0 once it has a worker
    share: float | None


def usual_size() -> int:
    """A worker for each core. A small computer has more, since two are kept from long jobs."""
    return min(max(os.cpu_count() or 1, FEWEST_WORKERS), MOST_WORKERS)


class _Seat:
    """The place of one worker, which is filled again whenever its process has ended."""

    def __init__(self) -> None:
        self.inbox: SimpleQueue[Job | None] = SimpleQueue()
        self.thread: threading.Thread | None = None
        self.process: WorkerProcess | None = None
        self.job: Job | None = None
        self.is_prepared = False
        self.stopped_for = ""  # why the pool killed the process, if it did
        self.freed_at = 0.0

    def vacate(self) -> WorkerProcess:
        process = self.process
        assert process
        self.process = None
        self.is_prepared = False
        return process


class Pool:
    """Workers start as they are needed. With `prepare`, one spare is kept that has already called it."""

    def __init__(self, size: int | None = None, prepare: Callable[[], Any] | None = None) -> None:
        self.size = size or usual_size()
        if self.size <= max(Lane):
            raise ValueError(f"a pool needs a worker for each of its {len(Lane)} lanes")
        self._preparation = prepare and Task("Preparing a worker", Lane.LONG, prepare, is_kept=False)
        self._lock = threading.Lock()
        self._seats = [_Seat() for _ in range(self.size)]
        self._waiting: list[Job] = []
        self._joinable: dict[bytes, Job] = {}  # waiting or running, by key
        self._turns = Turns(self.size)
        self._results = Results()
        self._is_closed = False
        atexit.register(self.close)

    @property
    def is_starting(self) -> bool:
        """It has no worker yet, or only a first one that is still to be prepared."""
        started = [seat for seat in self._seats if seat.process]
        return len(started) <= 1 and not any(seat.is_prepared for seat in started)

    def submit(self, task: Task[Result], person: Hashable) -> Ticket[Result]:
        """Raises FullError at once if the queue, or this person's part of it, is full."""
        with self._lock:
            if self._is_closed:
                raise JobError(STOPPING)
            kept = self._results.get(task.key)
            if kept is None:
                return self._queued(task, person)
        ticket: Ticket[Result] = Ticket(Job(task, share=1.0), person)
        ticket.set_result(unpack(kept))
        return ticket

    def progress(self, ticket: Ticket) -> Progress:
        job = ticket.job
        with self._lock:
            queue = self._turns.in_order(other for other in self._waiting if other.task.lane is job.task.lane)
        return Progress(job.task.title, queue.index(job) + 1 if job in queue else 0, job.share)

    def close(self) -> None:
        """Ends every worker, whatever it is doing. Those who are waiting get a JobError."""
        atexit.unregister(self.close)
        with self._lock:
            self._is_closed = True
            waiting = self._waiting
            self._waiting = []
            tickets = [ticket for job in waiting for ticket in job.tickets]
            for seat in self._seats:
                self._stop(seat, STOPPING)
                seat.inbox.put(None)
        _settle(tickets, JobError(STOPPING))
        deadline = time.monotonic() + CLOSED_WITHIN_S
        for thread in filter(None, (seat.thread for seat in self._seats)):
            thread.join(max(deadline - time.monotonic(), 0))

    # The queue. These are called with the lock held.

    def _queued(self, task: Task[Result], person: Hashable) -> Ticket[Result]:
        job = self._joinable.get(task.key) or Job(task)
        ticket: Ticket[Result] = Ticket(job, person)
        job.tickets.append(ticket)
        if task.key not in self._joinable:
            self._require_room(job, person)
            self._joinable[task.key] = job
            self._waiting.append(job)
        ticket.add_done_callback(lambda _: self._leave(ticket) if ticket.cancelled() else None)
        self._start_jobs()
        self._prepare_a_spare()
        return ticket

    def _require_room(self, job: Job, person: Hashable) -> None:
        if self._turns.next_of([*self._waiting, job], self._running()) is job:  # it need not queue
            return
        if sum(person in other.people for other in self._waiting) >= MAX_WAITING_EACH:
            raise FullError(
                msg(
                    "you have {count} requests waiting, which is the limit; wait, or cancel some",
                    count=MAX_WAITING_EACH,
                )
            )
        if len(self._waiting) >= MAX_WAITING:
            raise FullError(
                msg("{count} requests are waiting, which is the limit; ask again in a moment", count=MAX_WAITING)
            )

    def _running(self) -> list[Job]:
        return [seat.job for seat in self._seats if seat.job and seat.job.task is not self._preparation]

    def _start_jobs(self) -> None:
        while seat := self._free_seat():
            is_spare_coming = any(each.job and each.job.task is self._preparation for each in self._seats)
            if seat.process is None and is_spare_coming:  # it will be ready sooner than a new process
                return
            job = self._turns.next_of(self._waiting, self._running())
            if job is None:
                return
            self._waiting.remove(job)
            self._turns.note_start(job)
            self._give(seat, job)

    def _prepare_a_spare(self) -> None:
        seat = self._free_seat()
        is_any_loading = any(each.job and not each.is_prepared for each in self._seats)  # a spare would slow that one
        if self._preparation and seat and not seat.is_prepared and not is_any_loading:
            self._give(seat, Job(self._preparation))

    def _free_seat(self) -> _Seat | None:
        """The one that worked last is the likeliest to have what the next job needs."""
        free = [seat for seat in self._seats if seat.job is None and not self._is_closed]
        return max(free, key=lambda seat: (seat.is_prepared, seat.process is not None, seat.freed_at), default=None)

    def _give(self, seat: _Seat, job: Job) -> None:
        seat.job = job
        seat.inbox.put(job)
        if seat.thread is None:
            seat.thread = threading.Thread(target=self._attend, args=(seat,), name="worker's seat", daemon=True)
            seat.thread.start()

    def _stop(self, seat: _Seat, reason: str) -> None:
        seat.stopped_for = reason
        if seat.job:
            self._forget(seat.job)
        if process := seat.process:
            process.kill()

    def _forget(self, job: Job) -> None:
        """From now on, whoever asks the same gets a new job."""
        if self._joinable.get(job.task.key) is job:
            del self._joinable[job.task.key]

    # Cancelling, and the time limit.

    def _leave(self, ticket: Ticket) -> None:
        job = ticket.job
        with self._lock:
            job.tickets.remove(ticket)
            if not job.tickets and job in self._waiting:
                self._waiting.remove(job)
                self._forget(job)
            elif not job.tickets:
                _after(GRACE_S, lambda: self._stop_job(job, msg("it was cancelled"), unless_wanted=True))

    def _stop_job(self, job: Job, reason: str, unless_wanted: bool = False) -> None:
        with self._lock:
            seat = next((each for each in self._seats if each.job is job), None)
            if seat and not (unless_wanted and job.tickets):
                self._stop(seat, reason)

    # A seat's own thread.

    def _attend(self, seat: _Seat) -> None:
        while job := seat.inbox.get():
            self._see_through(seat, job)
            del job  # an upload's bytes must not stay until the next one
        if seat.process:
            seat.process.end()

    def _see_through(self, seat: _Seat, job: Job) -> None:
        task = job.task
        limit_s = job.task.limit_s
        timer = _after(
            limit_s,
            lambda: self._stop_job(job, msg("it was stopped at its time limit of {limit_s:g} s", limit_s=limit_s)),
        )
        packed = None
        try:
            answer = self._process_of(seat).call(task, lambda share: setattr(job, "share", share))
            outcome = _outcome_of(answer, task)
            packed = answer.data if answer.kind is Kind.RESULT else None
        except Exception as error:  # whatever went wrong, nobody may be left waiting
            reason = seat.stopped_for or message_of(error)
            outcome = JobError(msg("{task} was not finished: {reason}", task=task.title, reason=reason))
            if not seat.stopped_for:
                log.warning("%s", outcome)
        timer.cancel()
        _settle(self._free(seat, job, packed), outcome)

    def _process_of(self, seat: _Seat) -> WorkerProcess:
        if seat.process and not seat.process.is_alive:
            log.warning("An idle worker process ended, and is replaced.")
            seat.vacate().end()
        process = seat.process or WorkerProcess()
        with self._lock:
            seat.process = process
            if seat.stopped_for:  # while it was being started
                process.kill()
        return process

    def _free(self, seat: _Seat, job: Job, packed: bytes | None) -> list[Ticket]:
        """Returns the tickets that are owed an answer."""
        is_preparation = job.task is self._preparation
        with self._lock:
            self._forget(job)
            if packed and job.task.is_kept:
                self._results.keep(job.task.key, packed)
            seat.is_prepared |= is_preparation
            is_spent = seat.process and (seat.stopped_for or not seat.process.is_alive)
            spent = seat.vacate() if is_spent else None
            seat.job = None
            seat.stopped_for = ""
            seat.freed_at = time.monotonic()
            self._start_jobs()
            if not is_preparation:  # or one that fails would be tried without end
                self._prepare_a_spare()
            owed = list(job.tickets)
        if spent:
            spent.end()
        return owed


def _outcome_of(answer: Message, task: Task) -> Any:
    """The result, or an exception for those who wait."""
    if answer.kind is not Kind.FAULT:
        return unpack(answer.data)
    trace = answer.data.decode()
    log.error("%s failed in its worker.\n%s", task.title, trace)
    return JobError(
        msg(
            "{task} was not finished: it failed on an error ({error})",
            task=task.title,
            error=trace.splitlines()[-1][:200],
        )
    )


def _settle(tickets: list[Ticket], outcome: Any) -> None:
    for ticket in tickets:
        if not ticket.set_running_or_notify_cancel():
            continue
        if isinstance(outcome, Exception):
            ticket.set_exception(outcome)
        else:
            ticket.set_result(outcome)


def _after(delay_s: float, action: Callable[[], None]) -> threading.Timer:
    timer = threading.Timer(delay_s, action)
    timer.daemon = True
    timer.start()
    return timer
