"""The DC cascade for LANES damage states at once.

Buses are eliminated by the star-mesh transform: removing bus k joins each pair of its neighbors by
w_ik w_jk / d_k, where the pivot d_k is the sum of its remaining weights. Nothing is subtracted
(the device of Grassmann, Taksar and Heyman), so a weight is exactly zero where there is no path,
and the last bus of each island is known by having no weights left, with no tolerance. Any other bus
is in the island of a later one to which it has a weight.

Buses are numbered in elimination order here. A mask holds one bit for each lane.
"""

from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from hardenopt.arrays import Bits, Bools, Floats, Ints
from hardenopt.jit import bare_kernel, inline_kernel, inner_kernel
from hardenopt.network.meshed.grid import TRIP_MARGIN, Jobs
from hardenopt.network.meshed.lanes import (
    ALL,
    LANES,
    add,
    differ,
    first_lane,
    follow,
    gather,
    load,
    scatter,
    spread,
    store,
    store_labels,
    where,
)

# Unsigned, so that numba adds no test for a negative index.
Indexes = NDArray[np.uint32]
Masks = NDArray[np.uint32]

KEYS = (
    "load-lost",
    "value-lost",
    "lines-lost",
    "load-lost-initial",
    "value-lost-initial",
    "lines-lost-initial",
    "depth",
)
_LOAD, _VALUE, LINES, _INITIAL, DEPTH = 0, 1, 2, 3, 6
_REFINEMENTS = 3
_EPSILON = 2.0**-52
# As a plain literal, this would make numba compile callees a second time.
_NONE = cast("int", np.int64(0))


class Network(NamedTuple):
    position: Indexes  # this and the next seven are those of `ordering.Pattern`
    column: Indexes
    row: Indexes
    front: Indexes
    eager: Indexes
    target: Indexes
    first_feed: Indexes
    feed: Indexes
    from_bus: Indexes  # [L]
    to_bus: Indexes  # [L]
    weight: Floats  # [L] MW per radian
    shift: Floats  # [L] radians
    shifters: Indexes  # the lines with a shift
    bus: Floats  # [B, 4] demand, generation, maximum generation, value
    consumers: Indexes  # the buses with demand or value
    generators: Indexes
    first_line: Ints  # [B + 1] into `lines_at`, by the grid's own bus numbers
    lines_at: Ints
    mismatch_mw: float  # the most by which a bus may be off balance; infinite skips the check


class Work(NamedTuple):
    """One caller's scratch space. `island` and each array of floats have LANES columns."""

    line_up: Masks  # [L]
    bus_up: Masks  # [B]
    listed: Indexes  # [B + L] room for a list of buses or lines
    island: NDArray[np.int32]  # [B] the last bus of each bus's island
    front: Floats  # the weights of columns yet to be eliminated; zeros between solves
    pivot: Floats  # [PANEL] the latest ones
    factor: Floats  # [entries] weights over their column's pivot
    inverse: Floats  # [B] one over the pivot; zero at an island's last bus
    supplied: Floats  # [B] at an island's last bus: the share of demand that is served
    scale: Floats  # [B] likewise, the share of their output that generators keep
    rise: Floats  # [B] likewise, the share of their headroom that they use
    angle: Floats  # [B] injections, then angles
    flow: Floats  # [L] MW
    lost: Floats  # [2] MW and value


class Batch(NamedTuple):
    """The jobs, what they come to, and where they are on the way."""

    start: Ints  # this and the next two are those of `Jobs`
    failed: Ints
    changed: Ints
    changed_limit: Floats  # [n]
    limit: Floats  # [L]
    in_service: Bools  # [L]
    values: Floats  # [KEYS, n + LANES] zeros at first; after the jobs come the lanes' own
    tripped: Bits  # [n + LANES, words] likewise
    lane: Ints  # [n] the lane that carries each job, if one does
    paused: Ints  # [n] room for a stack of the jobs that left a lane unfinished
    carried: Ints  # [3, LANES] each lane's first job, one past its last, and its latest trips
    over: Masks  # [L] the lanes in which each line is over its ordinary limit


def new_batch(jobs: Jobs, capacity: Floats, in_service: Bools) -> Batch:
    """Of jobs and lines that have been checked."""
    return Batch(
        start=jobs.start,
        failed=jobs.failed,
        changed=jobs.line,
        changed_limit=jobs.capacity + TRIP_MARGIN,
        limit=capacity + TRIP_MARGIN,
        in_service=in_service,
        values=np.zeros((len(KEYS), len(jobs) + LANES)),
        tripped=np.zeros((len(jobs) + LANES, -(-len(capacity) // 64)), np.uint64),
        lane=np.empty(len(jobs), np.int64),
        paused=np.empty(len(jobs), np.int64),
        carried=np.zeros((3, LANES), np.int64),
        over=np.empty(len(capacity), np.uint32),
    )


_NO_JOBS = new_batch(Jobs.of([]), np.empty(0), np.empty(0, np.bool_))


@inner_kernel
def _eliminate(net: Network, work: Work) -> None:
    """Factor the Laplacian, find the islands, and mask in `listed` the buses that end one."""
    column, row, target, feed = net.column, net.row, net.target, net.feed
    front, factor = work.front, work.factor
    zero, pair = spread(0.0), np.uint64(0)
    for k in range(len(net.bus)):
        for i in range(np.uint64(net.first_feed[k]), np.uint64(net.first_feed[k + 1])):
            line = feed[i, 0]
            add(front, feed[i, 1], where(work.line_up[line], spread(net.weight[line]), zero))
        begin, end = np.int64(column[k]), np.int64(column[k + 1])
        offset, pivot, joined = net.front[k] - begin, zero, spread(k)
        for a in range(begin, end):
            weight = load(front, offset + a)
            pivot, joined = pivot + weight, where(weight != zero, spread(row[np.uint64(a)]), joined)
        store_labels(work.island, k, joined)
        work.listed[k] = joined == spread(k)
        inverse = where(pivot != zero, spread(1.0) / pivot, zero)
        store(work.inverse, k, inverse)
        eager = net.eager[k]
        for a in range(end - 1, begin - 1, -1):
            weight = load(front, offset + a)
            store(front, offset + a, zero)
            store(factor, a, weight * inverse)
            if a < begin + eager:
                for b in range(a + 1, end):
                    add(front, target[pair], weight * load(factor, b))
                    pair += np.uint64(1)
        if eager < end - begin:
            store(work.pivot, eager, pivot)
            if not eager:
                # The last of a panel. Its three columns end in the same rows.
                near, far = end - begin, 2 * (end - begin) + 1
                for a in range(end - 1, begin - 1, -1):
                    first = load(factor, a - far) * load(work.pivot, 2)
                    second = load(factor, a - near) * load(work.pivot, 1)
                    third = load(factor, a) * load(work.pivot, 0)
                    for b in range(a + 1, end):
                        total = load(front, target[pair]) + first * load(factor, b - far)
                        total = total + second * load(factor, b - near) + third * load(factor, b)
                        store(front, target[pair], total)
                        pair += np.uint64(1)
    for k in range(len(net.bus) - 1, -1, -1):
        follow(work.island, k)


@inner_kernel
def _balance(net: Network, work: Work) -> None:
    """Sum each island's demand, output and capacity, and put its dispatch in their place."""
    bus, island, supplied, scale, rise = net.bus, work.island, work.supplied, work.scale, work.rise
    zero, one = spread(0.0), spread(1.0)
    count = np.uint64(0)
    for k in range(len(bus)):
        # Written always and kept only if it ends an island: no branch to mispredict.
        is_last, work.listed[count] = work.listed[k] != 0, k
        count += np.uint64(is_last)
    for i in work.listed[:count]:
        store(supplied, i, zero)
        store(scale, i, zero)
        store(rise, i, zero)
    for k in net.consumers:
        scatter(supplied, island, k, bus[k, 0])
    for k in net.generators:
        scatter(scale, island, k, bus[k, 1])
        scatter(rise, island, k, bus[k, 2])
        down = ALL ^ work.bus_up[k]
        while down:  # A bus that has failed is an island of its own.
            lane, down = first_lane(down), down & (down - 1)
            scale[k, lane] = rise[k, lane] = 0.0
    lost = zero
    for i in work.listed[:count]:
        demand, made, most = load(supplied, i), load(scale, i), load(rise, i)
        live, short = most > zero, demand > most
        served = where(short, most, demand)
        store(supplied, i, where(live, where(short, most / demand, one), zero))
        store(scale, i, where(live, where(made > served, served / made, one), zero))
        store(rise, i, where(served > made, (served - made) / (most - made), zero))
        lost = lost + (demand - served)
    store(work.lost, _LOAD, lost)


@inner_kernel
def _inject(net: Network, work: Work) -> None:
    """Put each bus's net injection in `work.angle`, and sum the value lost."""
    bus, island, angle = net.bus, work.island, work.angle
    out = zero = spread(0.0)
    for k in range(len(bus)):
        store(angle, k, zero)
    for k in net.consumers:
        supplied = gather(work.supplied, island, k)
        store(angle, k, spread(-bus[k, 0]) * supplied)
        out = out + spread(bus[k, 3]) * (spread(1.0) - supplied)
    for k in net.generators:
        kept = spread(bus[k, 1]) * gather(work.scale, island, k)
        add(angle, k, kept + spread(bus[k, 2] - bus[k, 1]) * gather(work.rise, island, k))
    store(work.lost, _VALUE, out)


@inner_kernel
def _substitute(net: Network, work: Work) -> None:
    """Turn injections into angles, with each island's last bus at zero."""
    column, row, factor, angle = net.column, net.row, work.factor, work.angle
    for k in range(len(angle)):
        power = load(angle, k)
        for a in range(np.uint64(column[k]), np.uint64(column[k + 1])):
            add(angle, row[a], load(factor, a) * power)
    for k in range(len(angle) - 1, -1, -1):
        value = load(angle, k) * load(work.inverse, k)
        for a in range(np.int64(column[k + 1]) - 1, np.int64(column[k]) - 1, -1):
            value = value + load(factor, a) * load(angle, row[np.uint64(a)])
        store(angle, k, value)


@inner_kernel
def _refine(net: Network, work: Work) -> int:
    """Correct the flows until every bus balances. Returns the lanes where that fails.

    A tiny reactance magnifies the rounding of angles. A negative one can cancel a pivot, or cancel
    a weight and so pass for a break between two islands.
    """
    angle, flow = work.angle, work.flow
    zero = spread(0.0)
    split = off = 0
    for line in range(len(flow)):
        split |= differ(work.island, net.from_bus[line], net.to_bus[line]) & work.line_up[line]
    for attempt in range(_REFINEMENTS + 1):
        _inject(net, work)
        balanced = ALL
        for line in range(len(flow)):
            add(angle, net.from_bus[line], zero - load(flow, line))
            add(angle, net.to_bus[line], load(flow, line))
            # The flows of a singular system are so large that rounding can hide the imbalance.
            balanced &= abs(load(flow, line)) <= spread(net.mismatch_mw / _EPSILON)
        for k in range(len(angle)):
            balanced &= abs(load(angle, k)) <= spread(net.mismatch_mw)
        off = ALL ^ balanced
        if not off or attempt == _REFINEMENTS:
            break
        _substitute(net, work)
        for line in range(len(flow)):
            across = load(angle, net.from_bus[line]) - load(angle, net.to_bus[line])
            add(
                flow, line, where(off & work.line_up[line], spread(net.weight[line]) * across, zero)
            )
    return split | off


@inline_kernel
def _flow(net: Network, angle: Floats, line: int) -> Any:
    across = load(angle, net.from_bus[line]) - load(angle, net.to_bus[line])
    return spread(net.weight[line]) * (across - spread(net.shift[line]))


@inner_kernel
def _copy(values: Floats, tripped: Bits, source: int, target: int) -> None:
    for key in range(len(KEYS)):
        values[key, target] = values[key, source]
    for word in range(tripped.shape[1]):
        tripped[target, word] = tripped[source, word]


@inner_kernel
def _start_alike(batch: Batch, one: int, other: int) -> bool:
    """Whether two jobs have the same lines and buses before anything trips."""
    start, failed = batch.start, batch.failed
    for line in (batch.changed[one], batch.changed[other]):
        if line >= 0 and not batch.in_service[line]:
            return False
    count = start[one + 1] - start[one]
    if start[other + 1] - start[other] != count:
        return False
    i = 0
    while i < count and failed[start[one] + i] == failed[start[other] + i]:
        i += 1
    return bool(i == count)


@inner_kernel
def _damage(net: Network, work: Work, batch: Batch, job: int, lane: int) -> None:
    """Take out of an intact lane what has failed in the job, and what has tripped so far."""
    lines, line_up, bit = len(batch.limit), work.line_up, 1 << lane
    if batch.changed[job] >= 0:
        line_up[batch.changed[job]] |= bit
    count = 0
    for i in range(batch.start[job], batch.start[job + 1]):
        element = batch.failed[i]
        if element < lines:
            count += (line_up[element] & bit) != 0
            line_up[element] &= ~bit
            continue
        work.bus_up[net.position[element - lines]] &= ~bit
        for j in range(net.first_line[element - lines], net.first_line[element - lines + 1]):
            count += (line_up[net.lines_at[j]] & bit) != 0
            line_up[net.lines_at[j]] &= ~bit
    if batch.values[DEPTH, job] == 0:
        batch.values[LINES, job] = batch.values[_INITIAL + LINES, job] = count
    for word in range(batch.tripped.shape[1]):
        bits = batch.tripped[job, word]
        while bits:
            line_up[64 * word + first_lane(bits)] &= ~bit
            bits &= bits - np.uint64(1)


@bare_kernel
def damage(net: Network, work: Work, batch: Batch, jobs: Ints) -> None:
    """Put one of `jobs` in each lane for `solve`, and count its lines lost in the batch."""
    used = (1 << len(jobs)) - 1
    for line in range(len(work.line_up)):
        work.line_up[line] = used * batch.in_service[line]
    for k in range(len(work.bus_up)):
        work.bus_up[k] = used
    for lane in range(len(jobs)):
        _damage(net, work, batch, jobs[lane], lane)


@inline_kernel
def _above(net: Network, work: Work, line: int, limit: float) -> int:
    """The lanes in which the line's flow is above the limit. It says nothing where it is out."""
    refined = net.mismatch_mw < np.inf
    flow = load(work.flow, line) if refined else _flow(net, work.angle, line)
    return int(abs(flow) > spread(limit))


@inline_kernel
def _toggle(tripped: Bits, row: int, line: int) -> None:
    tripped[row, line >> 6] ^= np.uint64(1) << np.uint64(line & 63)


@inner_kernel
def _trip(net: Network, work: Work, batch: Batch, busy: int) -> None:
    """Trip every line that is above its ordinary limit."""
    over, trips = batch.over, batch.carried[2]
    for lane in range(LANES):
        trips[lane] = 0
    for line in range(len(over)):
        over[line] = _above(net, work, line, batch.limit[line]) & work.line_up[line] & busy
    found = np.uint64(0)
    for line in range(len(over)):
        work.listed[found] = line
        found += np.uint64(over[line] != 0)
    for i in range(found):
        line = work.listed[i] + _NONE
        lanes = int(over[line])
        work.line_up[line] ^= lanes
        while lanes:
            lane, lanes = first_lane(lanes), lanes & (lanes - 1)
            _toggle(batch.tripped, len(batch.changed) + lane, line)
            trips[lane] += 1


@inner_kernel
def _end_round(
    net: Network, work: Work, batch: Batch, lane: int, solved: bool, paused: int
) -> tuple[bool, int]:
    """Record the jobs that stop or leave. Returns whether any stays, and how many are paused."""
    values, tripped, changed, over = batch.values, batch.tripped, batch.changed, batch.over
    first, last, trips = batch.carried[0, lane], batch.carried[1, lane], batch.carried[2, lane]
    line_up = work.line_up
    own, going = len(changed) + lane, False
    for key in (_LOAD, _VALUE):
        values[key, own] = work.lost[key, lane]
        if values[DEPTH, own] == 0:
            values[_INITIAL + key, own] = work.lost[key, lane]
    for job in range(first, last):
        if batch.lane[job] != lane:
            continue
        line, extra = changed[job], 0  # how many more lines trip under its own limit
        if line >= 0 and solved:
            due = _above(net, work, line, batch.changed_limit[job]) & (line_up[line] | over[line])
            extra = (due >> lane & 1) - (over[line] >> lane & 1)
        if extra and last - first == 1:
            line_up[line] ^= 1 << lane
            _toggle(tripped, own, line)
            trips, extra = trips + extra, 0
        if solved and trips and not extra:
            going = True
            continue
        _copy(values, tripped, own, job)
        batch.lane[job] = -1
        if extra:
            _toggle(tripped, job, line)
        if not solved:
            values[DEPTH, job] = -1
        elif trips + extra:
            values[LINES, job] += trips + extra
            values[DEPTH, job] += 1
            batch.paused[paused], paused = job, paused + 1
    values[LINES, own] += trips
    values[DEPTH, own] += 1
    return going, paused


@inner_kernel
def _board(
    net: Network, work: Work, batch: Batch, busy: int, waiting: int, paused: int
) -> tuple[int, int, int]:
    """Give free lanes the `paused` jobs, then those from `waiting` on. Returns the three anew."""
    jobs, line_up, bus_up = len(batch.changed), work.line_up, work.bus_up
    first, last = batch.carried[0], batch.carried[1]
    free = ALL ^ busy
    for line in range(len(line_up)):
        line_up[line] = (line_up[line] & busy) | (free * batch.in_service[line])
    for k in range(len(bus_up)):
        bus_up[k] |= free
    while free and (paused or waiting < jobs):
        lane, free = first_lane(free), free & (free - 1)
        if paused:
            paused -= 1
            first[lane], last[lane] = batch.paused[paused], batch.paused[paused] + 1
        else:
            first[lane], waiting = waiting, waiting + 1
            while waiting < jobs and _start_alike(batch, first[lane], waiting):
                waiting += 1
            last[lane] = waiting
        for job in range(first[lane], last[lane]):
            batch.lane[job] = lane
        _damage(net, work, batch, first[lane], lane)
        _copy(batch.values, batch.tripped, first[lane], jobs + lane)
        busy |= 1 << lane
    return busy, waiting, paused


@bare_kernel
def _run(net: Network, work: Work, batch: Batch, refine: bool | None) -> int:
    """`cascades`, or with no jobs `solve`, so that the solver is compiled only once.

    Where `refine` is None, numba does not compile the refinement, which most grids never need.
    """
    angle, zero = work.angle, spread(0.0)
    busy = waiting = paused = _NONE
    while True:
        if len(batch.changed):
            busy, waiting, paused = _board(net, work, batch, busy, waiting, paused)
            if not busy:
                return 0
        _eliminate(net, work)
        _balance(net, work)
        _inject(net, work)
        for line in net.shifters:
            push = where(work.line_up[line], spread(net.weight[line] * net.shift[line]), zero)
            add(angle, net.from_bus[line], push)
            add(angle, net.to_bus[line], zero - push)
        _substitute(net, work)
        if refine is not None or not busy:
            for i in range(len(net.weight)):
                store(work.flow, i, where(work.line_up[i], _flow(net, angle, i), zero))
        unsolved = 0 if refine is None else _refine(net, work)
        if not busy:
            return unsolved
        _trip(net, work, batch, busy)
        for lane in range(LANES):
            if busy >> lane & 1:
                solved = (unsolved >> lane & 1) == 0
                going, paused = _end_round(net, work, batch, lane, solved, paused)
                busy ^= (not going) << lane


def cascades(net: Network, work: Work, batch: Batch) -> None:
    """Fill the batch's `values` and `tripped`. Depth is -1 for an unsolved job.

    A lane takes the next job as soon as its cascade stops. Consecutive jobs that differ only in one
    line's limit share a lane, under the ordinary limits. Each leaves it after the round in which
    its own limit makes a difference, and goes on alone, through the same states as without sharing.
    """
    _run(net, work, batch, True if net.mismatch_mw < np.inf else None)


def solve(net: Network, work: Work) -> int:
    """Fill `work` for the lines and buses that are up. Returns the lanes that need pivoting."""
    return _run(net, work, _NO_JOBS, True if net.mismatch_mw < np.inf else None)
