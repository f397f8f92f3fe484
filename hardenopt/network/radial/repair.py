"""Crews repair what sampled storms broke, and supply returns to a radial network zone by zone.

Storm i breaks the assets `failed[start[i]:start[i + 1]]`. A crew that is free takes the next one.
"""

from typing import NamedTuple

import numpy as np

from hardenopt.arrays import Floats, Ints
from hardenopt.jit import inline_kernel, inner_kernel, kernel

_MOST_SORTED_CREWS = 400


class Feeder(NamedTuple):
    """`parent`, `ties` and `trunk` are those of `Zones`; `zone` and `mean_hours` are per asset."""

    parent: Ints
    ties: Ints
    trunk: Ints
    zone: Ints
    mean_hours: Floats
    crews: int
    switching_hours: float


def restore(
    feeder: Feeder,
    load: Floats,
    start: Ints,
    failed: Ints,
    hours: Floats,
    timed: bool,
    times: Floats,
) -> Floats:
    """[2, storm]: the zones' `load` times their hours out; the same with no ties and pooled crews.

    `hours` has the time of each entry of `failed`, or is empty for the mean times. Unless `timed`,
    every damaged zone is back after one hour, so that the result is the load out after switching.

    `times` is empty or zeros [2, storm, zone], and then gets when each zone is supplied by any path
    and by its normal one. For a tie, the first is when it can join two supplied zones.
    """
    zones, assets = len(feeder.parent), len(feeder.zone)
    losses, count = np.zeros((2, len(start) - 1)), np.empty(zones, np.int64)
    # What is passed as None is not compiled.
    crews = ties = None
    if timed and (feeder.crews > 1 or len(hours)):
        crews = hours, np.empty(feeder.crews), np.empty(assets, np.int64)
    if len(feeder.ties):
        ties = feeder.ties, feeder.trunk, feeder.switching_hours if timed else 0.0
    network = feeder.parent, feeder.zone, feeder.mean_hours, load
    done, back = np.empty((2, zones))
    _restore(*network, start, failed, timed, crews, ties, count, done, back, losses, times)
    if timed:
        losses[1] /= feeder.crews
    return losses


@inline_kernel
def _assign(free: Floats, hours: float) -> float:
    """Give a repair to the crew that is free first. Returns its end.

    `free` is a binary heap. A short one is kept sorted, which takes no branches and is faster.
    """
    end = free[0] + hours
    if len(free) <= _MOST_SORTED_CREWS:
        for k in range(len(free) - 1):
            free[k] = min(free[k + 1], max(free[k], end))
        free[-1] = max(free[-1], end)
        return float(end)
    slot = 0
    while 2 * slot + 1 < len(free):
        child = 2 * slot + 1
        if child + 1 < len(free) and free[child + 1] < free[child]:
            child += 1
        if free[child] >= end:
            break
        free[slot] = free[child]
        slot = child
    free[slot] = end
    return float(end)


@kernel
def finish_times(start: Ints, hours: Floats, crews: int) -> Floats:
    """When each repair ends, where each storm's repairs are listed in the order they begin."""
    end, free = np.empty(len(hours)), np.empty(crews)
    for i in range(len(start) - 1):
        free[:] = 0.0
        for j in range(start[i], start[i + 1]):
            end[j] = _assign(free, hours[j])
    return end


@inner_kernel
def _crew_by_crew(
    zone: Ints,
    mean_hours: Floats,
    failed: Ints,
    hours: Floats,
    count: Ints,
    free: Floats,
    queue: Ints,
    done: Floats,
) -> None:
    """Fill `done` with when each zone is repaired. `count` has its failures, and is used up."""
    position = 0
    for z in range(len(count)):
        count[z], position = position, position + count[z]
    for j in range(len(failed)):
        z = zone[failed[j]]
        queue[count[z]] = j
        count[z] += 1
    free[:] = 0.0
    first = 0
    for z in range(len(count)):
        # An insertion sort, since a zone's assets nearly always arrive in order.
        for k in range(first + 1, count[z]):
            j, slot = queue[k], k
            while slot > first and failed[queue[slot - 1]] > failed[j]:
                queue[slot] = queue[slot - 1]
                slot -= 1
            queue[slot] = j
        last = 0.0
        for k in range(first, count[z]):
            j = queue[k]
            last = max(last, _assign(free, hours[j] if len(hours) else mean_hours[failed[j]]))
        done[z], first = last, count[z]


@inner_kernel
def _from_upstream(parent: Ints, load: Floats, done: Floats, back: Floats) -> float:
    """Fill `back` with when each zone's normal path is whole. Returns Σ load · back."""
    total = 0.0
    for z in range(len(parent)):
        back[z] = max(done[z], back[parent[z]]) if parent[z] >= 0 else done[z]
        total += load[z] * back[z]
    return total


@inner_kernel
def _through_ties(
    parent: Ints, ties: Ints, trunk: Ints, done: Floats, delay: float, back: Floats
) -> bool:
    """Bring the trunk's `back` forward to when each zone has any path. True if any moved."""
    helped = False
    while True:
        changed = False
        for t in range(len(ties)):
            for side in (1, 2):
                z, time = ties[t, side], max(back[ties[t, 3 - side]], done[ties[t, 0]], delay)
                # Supply that enters through a tie flows up the feeder as well as down.
                while z >= 0 and max(time, done[z]) < back[z]:
                    time = max(time, done[z])
                    back[z] = time
                    z, changed = parent[z], True
        if not changed:
            return helped
        helped = True
        for z in trunk:
            if parent[z] >= 0:
                back[z] = min(back[z], max(done[z], back[parent[z]]))


@kernel
def _restore(
    parent: Ints,
    zone: Ints,
    mean_hours: Floats,
    load: Floats,
    start: Ints,
    failed: Ints,
    timed: bool,
    crews: tuple[Floats, Floats, Ints] | None,
    switching: tuple[Ints, Ints, float] | None,
    count: Ints,
    done: Floats,
    back: Floats,
    losses: Floats,
    times: Floats,
) -> None:
    zones, recorded = len(parent), len(times) > 0
    for i in range(len(start) - 1):
        broken = failed[start[i] : start[i + 1]]
        if len(broken) == 0:
            continue
        for z in range(zones):
            count[z], done[z] = 0, 0.0
        if timed:
            for a in broken:
                z = zone[a]
                count[z] += 1
                done[z] += mean_hours[a]
            clock = 0.0  # Of one crew, which does each zone's work in turn.
            for z in range(zones):
                clock += done[z]
                done[z] = clock * (count[z] > 0)
        else:
            for a in broken:
                done[zone[a]] = 1.0
        loss = losses[1, i] = _from_upstream(parent, load, done, back)
        if crews is not None:
            hours, free, queue = crews
            own = hours[start[i] : start[i + 1]]
            _crew_by_crew(zone, mean_hours, broken, own, count, free, queue, done)
            loss = _from_upstream(parent, load, done, back)
        for z in range(zones * recorded):
            times[0, i, z] = times[1, i, z] = back[z]
        if switching is not None:
            ties, trunk, delay = switching
            if _through_ties(parent, ties, trunk, done, delay, back):
                loss = 0.0
                for z in range(zones):
                    if parent[z] >= 0:
                        back[z] = min(back[z], max(done[z], back[parent[z]]))
                    loss += load[z] * back[z]
                for z in range(zones * recorded):
                    times[0, i, z] = back[z]
            for t in range(len(ties) * recorded):
                tie = ties[t, 0]
                times[0, i, tie] = max(done[tie], delay, back[ties[t, 1]], back[ties[t, 2]])
        losses[0, i] = loss
