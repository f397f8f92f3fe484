"""The DC cascade for LANES damage states at once.

Buses are eliminated by the star-mesh transform: removing bus k joins each pair of its neighbors by
w_ik w_jk / d_k, where the pivot d_k is the sum of its remaining weights. Nothing is subtracted
(the device of Grassmann, Taksar and Heyman), so a weight is exactly zero where there is no path,
and the last bus of each island is known by having no weights left, with no tolerance. Any other bus
is in the island of a later one to which it has a weight.

Buses are numbered in elimination order here. A mask holds one bit for each lane.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardenopt.arrays import Bits, Bools, Floats, Ints
from hardenopt.jit import bare_kernel, inner_kernel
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
_LOAD, _VALUE, _LINES, _INITIAL, DEPTH = 0, 1, 2, 3, 6
_REFINEMENTS = 3
_EPSILON = 2.0**-52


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
    over: Masks  # [L] where each line is overloaded
    listed: Indexes  # [B + L + 1] room for a list of buses or lines
    job: Ints  # [LANES]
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


@bare_kernel
def solve(net: Network, work: Work, flows: bool) -> int:
    """Fill `work`, but for its flows unless asked. Returns the lanes that need pivoting.

    Only flows are checked and refined, so a grid with a finite `mismatch_mw` must ask for them.
    """
    angle, zero = work.angle, spread(0.0)
    _eliminate(net, work)
    _balance(net, work)
    _inject(net, work)
    for line in net.shifters:
        push = where(work.line_up[line], spread(net.weight[line] * net.shift[line]), zero)
        add(angle, net.from_bus[line], push)
        add(angle, net.to_bus[line], zero - push)
    _substitute(net, work)
    if not flows:
        return 0
    for line in range(len(net.weight)):
        across = load(angle, net.from_bus[line]) - load(angle, net.to_bus[line])
        flow = spread(net.weight[line]) * (across - spread(net.shift[line]))
        store(work.flow, line, where(work.line_up[line], flow, zero))
    return _refine(net, work) if net.mismatch_mw < np.inf else 0


@bare_kernel
def cascades(
    net: Network,
    work: Work,
    start: Ints,
    failed: Ints,
    changed: Ints,
    changed_limit: Floats,
    limit: Floats,
    in_service: Bools,
    values: Floats,
    tripped: Bits,
) -> None:
    """Fill `values` [KEYS, n] and `tripped`, given as zeros. Depth is -1 for an unsolved job.

    A lane takes the next job as soon as its cascade stops.
    """
    lines, line_up, bus_up = len(limit), work.line_up, work.bus_up
    job_in, angle, refined = work.job, work.angle, net.mismatch_mw < np.inf

    def overloaded(line: int, most: float) -> int:
        if refined:
            flow = load(work.flow, line)
        else:
            across = load(angle, net.from_bus[line]) - load(angle, net.to_bus[line])
            flow = spread(net.weight[line]) * (across - spread(net.shift[line]))
        return int((abs(flow) > spread(most)) & line_up[line])

    busy = waiting = 0
    while busy or waiting < len(changed):
        free = ALL ^ busy
        for line in range(lines):
            line_up[line] = (line_up[line] & busy) | (free * in_service[line])
        for k in range(len(bus_up)):
            bus_up[k] |= free
        while free and waiting < len(changed):
            lane, job = first_lane(free), waiting
            bit = 1 << lane
            free, busy, waiting = free ^ bit, busy | bit, waiting + 1
            job_in[lane] = job
            if changed[job] >= 0:
                line_up[changed[job]] |= bit
            count = 0
            for i in range(start[job], start[job + 1]):
                element = failed[i]
                if element < lines:
                    count += (line_up[element] & bit) != 0
                    line_up[element] &= ~bit
                    continue
                bus_up[net.position[element - lines]] &= ~bit
                for j in range(
                    net.first_line[element - lines], net.first_line[element - lines + 1]
                ):
                    count += (line_up[net.lines_at[j]] & bit) != 0
                    line_up[net.lines_at[j]] &= ~bit
            values[_LINES, job] = values[_INITIAL + _LINES, job] = count

        unsolved = solve(net, work, refined) & busy

        for line in range(lines):
            work.over[line] = overloaded(line, limit[line]) & busy
        for lane in range(LANES):
            job, bit = job_in[lane], busy & 1 << lane
            if bit and changed[job] >= 0:
                own = overloaded(changed[job], changed_limit[job]) & bit
                work.over[changed[job]] = work.over[changed[job]] & ~bit | own
        found, going = np.uint64(0), 0
        for line in range(lines):
            work.listed[found] = line
            found += np.uint64(work.over[line] != 0)
        for line in work.listed[:found]:
            over = int(work.over[line])
            line_up[line] &= ~over
            going |= over
            while over:
                job = job_in[first_lane(over)]
                tripped[job, line >> 6] |= np.uint64(1) << np.uint64(line & 63)
                values[_LINES, job] += 1
                over &= over - 1

        while busy:
            lane = first_lane(busy)
            job, busy = job_in[lane], busy & (busy - 1)
            for key in (_LOAD, _VALUE):
                values[key, job] = work.lost[key, lane]
                if values[DEPTH, job] == 0:
                    values[_INITIAL + key, job] = work.lost[key, lane]
            values[DEPTH, job] = (
                -1 if unsolved >> lane & 1 else values[DEPTH, job] + (going >> lane & 1)
            )
        busy = going & ~unsolved
