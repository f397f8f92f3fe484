"""Building and reshaping the damage states that meshed responses simulate."""

import numpy as np

from hardenopt.arrays import Floats, Ints
from hardenopt.jit import kernel
from hardenopt.network.meshed.grid import Jobs


def plain_jobs(count: int, job: Ints, element: Ints) -> Jobs:
    """Jobs from (job, failed element) pairs that are sorted by job."""
    start = np.searchsorted(job, np.arange(count + 1))
    return Jobs(start, element, np.full(count, -1), np.full(count, np.inf))


def owners(jobs: Jobs) -> Ints:
    """The job of each entry of `failed`."""
    return np.repeat(np.arange(len(jobs)), np.diff(jobs.start))


def equal_jobs(jobs: Jobs) -> tuple[Ints, Ints]:
    """The first of each set of equal jobs, and for each job the first that it equals."""
    capacity = np.where(jobs.line < 0, 0.0, jobs.capacity)
    same, table = np.empty(len(jobs), np.int64), np.full(2 * len(jobs) + 1, -1)
    _first_equal(jobs.start, jobs.failed, jobs.line, capacity, table, same)
    return np.flatnonzero(same == np.arange(len(same))), same


@kernel
def _first_equal(
    start: Ints, failed: Ints, line: Ints, capacity: Floats, table: Ints, same: Ints
) -> None:
    """A hash table with open addressing, which is never more than half full."""
    for job in range(len(line)):
        own, slot = failed[start[job] : start[job + 1]], line[job] + 1
        for element in own:
            slot = (slot * 1_000_003 + element + 1) % 2_147_483_647
        slot = slot * 48_271 % 2_147_483_647 % len(table)
        while table[slot] >= 0:
            other = table[slot]
            alike = line[other] == line[job] and capacity[other] == capacity[job]
            alike &= start[other + 1] - start[other] == len(own)
            for k in range(len(own) if alike else 0):
                alike &= failed[start[other] + k] == own[k]
            if alike:
                break
            slot = (slot + 1) % len(table)
        if table[slot] < 0:
            table[slot] = job
        same[job] = table[slot]


def pick(jobs: Jobs, rows: Ints, flip: Ints | None = None) -> Jobs:
    """Copies of these jobs, with the element `flip` (unless -1) in its other state."""
    rows = np.ascontiguousarray(rows)  # Or the kernel would be compiled a second time.
    flip = np.full(len(rows), -1) if flip is None else flip
    most = (jobs.start[rows + 1] - jobs.start[rows]).sum() + len(rows)
    start, failed = np.zeros(len(rows) + 1, np.int64), np.empty(most, np.int64)
    _copies(jobs.start, jobs.failed, rows, flip, start, failed)
    return Jobs(start, failed[: start[-1]], jobs.line[rows], jobs.capacity[rows])


@kernel
def _copies(start: Ints, failed: Ints, rows: Ints, flip: Ints, new_start: Ints, new: Ints) -> None:
    count = 0
    for j in range(len(rows)):
        stood = flip[j] >= 0
        for element in failed[start[rows[j]] : start[rows[j] + 1]]:
            if element == flip[j]:
                stood = False
            else:
                new[count] = element
                count += 1
        if stood:
            new[count] = flip[j]
            count += 1
        new_start[j + 1] = count
