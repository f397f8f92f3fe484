"""Shortest paths between all buses: each line's load, and the sum of inverse distances.

Loads are accumulated as in Brandes's algorithm. Parallel lines form one corridor, which is as long
as its shortest working line; the lines of that length share its load equally.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.errors import InputError, Problem
from hardenopt.jit import inner_kernel, kernel
from hardenopt.network.meshed.grid import Grid

# Lengths are whole multiples of this, so that 0.1 + 0.2 ties with 0.3 in whichever order it is met.
_UNIT_PU = 1e-12
_FAR = 1 << 62

# Unsigned, so that numba adds no test for a negative index.
Indexes = NDArray[np.uint32]


class Corridors(NamedTuple):
    """Each corridor is two arcs, one each way."""

    weighted: bool
    of_line: Indexes  # [L]
    length: Ints  # [L]
    start: Indexes  # [B + 1] each bus's arcs
    head: Indexes  # [arcs] the bus it leads to
    of_arc: Indexes  # [arcs]
    scale: float  # from the sum of inverse lengths to efficiency


def corridors(grid: Grid, weighted: bool) -> Corridors:
    length = np.ones(grid.lines)
    if weighted:
        length = np.rint(np.abs(grid.reactance_pu) / _UNIT_PU)
        if not ((length > 0).all() and length.sum() < _FAR):
            raise InputError(
                Problem(
                    "paths weighted by reactance need a finite reactance other than zero on every "
                    "line",
                    "Fill them in, or use unweighted paths.",
                    file="lines.csv",
                    column="reactance_pu",
                )
            )
    ends = np.sort(np.column_stack([grid.from_bus, grid.to_bus]), axis=1)
    pairs, of_line = np.unique(ends, axis=0, return_inverse=True)
    order = np.argsort(pairs.ravel(), kind="stable")
    return Corridors(
        weighted=bool(weighted),
        of_line=of_line.ravel().astype(np.uint32),
        length=length.astype(np.int64),
        start=np.searchsorted(pairs.ravel()[order], np.arange(grid.buses + 1)).astype(np.uint32),
        head=pairs.ravel()[order ^ 1].astype(np.uint32),
        of_arc=(order // 2).astype(np.uint32),
        scale=1 / (_UNIT_PU if weighted else 1) / max(grid.buses * (grid.buses - 1), 1),
    )


class _Search(NamedTuple):
    """The working arcs, and what a search from one origin finds on them."""

    start: Indexes  # [B + 1]
    tail: Indexes
    head: Indexes
    length: Ints
    distance: Ints  # [B]
    paths: Floats  # [B] how many shortest paths end here
    used: Indexes  # the arcs on shortest paths; those into a bus come before those out of it
    queue: Indexes
    key: Ints


@inner_kernel
def _breadth_first(search: _Search, origin: int) -> int:
    """Returns the number of arcs used. Written without branches, which would be mispredicted."""
    start, _, head, _, distance, paths, used, queue, _ = search
    queue[0] = origin
    done, waiting, count = np.uint64(0), np.uint64(1), np.uint64(0)
    while done < waiting:
        bus = queue[done]
        done += np.uint64(1)
        further, ways = distance[bus] + 1, paths[bus]
        for arc in range(np.int64(start[bus]), np.int64(start[bus + 1])):
            other = head[arc]
            known = distance[other]
            queue[waiting], used[count] = other, arc
            waiting += np.uint64(known == _FAR)
            count += np.uint64(known >= further)
            paths[other] += ways * (known >= further)
            distance[other] = min(known, further)
    return int(np.int64(count))


@inner_kernel
def _dijkstra(search: _Search, origin: int, back: Indexes) -> int:
    """Returns the number of arcs used. `back` is each arc's opposite."""
    start, _, head, length, distance, paths, used, queue, key = search
    # A grid's frontier is short, so a sorted list beats a heap.
    queue[0], key[0] = origin, 0
    done, waiting, count = np.uint64(0), np.uint64(1), np.uint64(0)
    one = np.uint64(1)
    while done < waiting:
        bus, reach = queue[done], key[done]
        done += one
        if reach > distance[bus]:
            continue
        ways = paths[bus]
        for arc in range(np.int64(start[bus]), np.int64(start[bus + 1])):
            other = head[arc]
            before = distance[other] == reach - length[arc]
            used[count] = back[arc]
            count += np.uint64(before)
            ways += paths[other] * before
            further = reach + length[arc]
            if further < distance[other]:
                distance[other], place = further, waiting
                while key[place - one] > further:
                    queue[place], key[place] = queue[place - one], key[place - one]
                    place -= one
                queue[place], key[place] = other, further
                waiting += one
        paths[bus] = ways
    return int(np.int64(count))


@kernel
def path_loads(net: Corridors, working: Bools) -> tuple[Floats, float]:
    """Pairs of buses whose shortest path takes each line [L], and the grid's efficiency."""
    buses, arcs = len(net.start) - 1, len(net.head)
    shortest, sharing = np.full(arcs // 2, _FAR), np.zeros(arcs // 2)
    for line, corridor in enumerate(net.of_line):
        if working[line] and net.length[line] <= shortest[corridor]:
            tied = net.length[line] == shortest[corridor]
            shortest[corridor], sharing[corridor] = net.length[line], sharing[corridor] * tied + 1

    index = np.zeros((6, arcs + 2), np.uint32)
    tail, head, used, queue, back, of_arc = (
        index[0],
        index[1],
        index[2],
        index[3],
        index[4],
        index[5],
    )
    start, length = np.zeros(buses + 1, np.uint32), np.zeros(arcs, np.int64)
    distance, paths = np.zeros(buses, np.int64), np.zeros(buses)
    key = np.zeros(arcs + 2, np.int64)
    search = _Search(start, tail, head, length, distance, paths, used, queue, key)
    count, opposite = 0, np.full(arcs // 2, -1)
    for bus in range(buses):
        for arc in range(np.int64(net.start[bus]), np.int64(net.start[bus + 1])):
            corridor = net.of_arc[arc]
            if sharing[corridor]:
                tail[count], head[count], of_arc[count] = bus, net.head[arc], corridor
                length[count] = shortest[corridor]
                if opposite[corridor] >= 0:
                    back[count], back[opposite[corridor]] = opposite[corridor], count
                opposite[corridor] = count
                count += 1
        start[bus + 1] = count

    carried, onward, closeness = np.zeros(arcs // 2), np.zeros(buses), np.zeros(buses)
    for origin in range(buses):
        if start[origin] == start[origin + 1]:
            continue
        for bus in range(buses):
            distance[bus], paths[bus] = _FAR, 0
        distance[origin], paths[origin] = 0, 1
        count = _dijkstra(search, origin, back) if net.weighted else _breadth_first(search, origin)
        distance[origin] = _FAR
        for bus in range(buses):
            closeness[bus] += 1 / distance[bus] if distance[bus] < _FAR else 0.0
            # The load that each path into this bus carries, to end here or, added below, beyond.
            onward[bus] = 1 / paths[bus]
        for i in range(count):
            step = used[np.uint64(count - 1 - i)]
            carried[of_arc[step]] += paths[tail[step]] * onward[head[step]]
            onward[tail[step]] += onward[head[step]]

    loads = np.zeros(len(working))
    for line, corridor in enumerate(net.of_line):
        if working[line] and net.length[line] == shortest[corridor]:
            # Each pair was met from both ends.
            loads[line] = carried[corridor] / sharing[corridor] / 2
    return loads, closeness.sum() * net.scale


@kernel
def cascades(
    net: Corridors, lines: Bools, limit: Floats, changed: Ints, changed_limit: Floats
) -> Floats:
    """Trip `lines` [n, L] in place. Returns [3, n]: efficiency before and after, and depth."""
    result = np.zeros((3, len(lines)))
    for job in range(len(lines)):
        while True:
            loads, result[1, job] = path_loads(net, lines[job])
            if result[2, job] == 0:
                result[0, job] = result[1, job]
            going = False
            for line in range(len(limit)):
                most = changed_limit[job] if line == changed[job] else limit[line]
                if lines[job, line] and loads[line] > most:
                    lines[job, line], going = False, True
            if not going:
                break
            result[2, job] += 1
    return result
