"""Whose job goes next, for any crowd."""

from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from controlroom.jobs.task import Lane, Task
from controlroom.jobs.turns import Job, Ticket, Turns

ASKED = st.lists(st.tuples(st.sampled_from("ABCDEF"), st.sampled_from(Lane)), max_size=30)


def job_of(person, lane):
    job = Job(Task("", lane, print))
    job.tickets.append(Ticket(job, person))
    return job


def start(turns, waiting, running):
    while job := turns.next_of(waiting, running):
        waiting.remove(job)
        running.append(job)
        turns.note_start(job)


@given(st.integers(3, 8), ASKED, st.randoms(use_true_random=False))
def test_lanes_keep_their_workers_and_every_job_is_run(size, asked, random):
    turns, waiting, running = Turns(size), [], []
    while asked or running:
        if asked and (not running or random.random() < 0.7):
            waiting.append(job_of(*asked.pop()))
        else:
            running.remove(random.choice(running))
        start(turns, waiting, running)
        lanes = Counter(job.task.lane for job in running)
        assert len(running) <= size
        assert lanes[Lane.LONG] <= size - 2 and lanes[Lane.LONG] + lanes[Lane.BRIEF] <= size - 1
    assert waiting == []


@given(st.integers(4, 8), st.sampled_from(Lane), st.integers(1, 20))
def test_one_persons_many_jobs_leave_a_worker_for_another(size, lane, count):
    turns, running = Turns(size), []
    start(turns, [job_of("greedy", lane) for _ in range(count)], running)
    other = job_of("other", lane)
    assert turns.next_of([other], running) is other


def test_people_take_turns_however_many_jobs_each_has_queued():
    turns, order = Turns(3), ""
    waiting = [job_of(person, Lane.LONG) for person in "AAAABBC"]
    while waiting:
        start(turns, waiting, running := [])
        order += "".join(*(job.people for job in running))
    assert order == "ABCABAA"


@given(st.sampled_from(Lane), st.sampled_from(Lane), st.integers(2, 8))
def test_a_stream_of_jobs_in_any_lane_starves_no_other_job(busy_lane, lane, people):
    """The one who waits may be part of the stream, as when a screen refreshes while its user waits for advice."""
    turns, running = Turns(4), []
    waiting = [job_of(person, busy_lane) for person in range(people)]
    start(turns, waiting, running)
    waiting.append(own := job_of(0, lane))
    for _ in range(3 * people):
        ended = running.pop(0)
        waiting.append(job_of(*ended.people, busy_lane))
        start(turns, waiting, running)
    assert own not in waiting
