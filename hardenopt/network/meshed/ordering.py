"""The order in which buses are eliminated, and the sparsity pattern that results.

It is found once for all lines. An outage is a zero weight on the same pattern.
"""

from collections import defaultdict
from functools import lru_cache
from heapq import heapify, heappop, heappush
from typing import NamedTuple

import numpy as np

from hardenopt.arrays import Ints

PANEL = 3
"""How many columns with the same rows are applied together. `dc_kernel` is written for three."""

# In the time of one update: an entry, an update by a panel, and a panel's start on a row.
_ENTRY_COST, _PANEL_COST, _PANEL_ROW_COST = 4.0, 1.2, 2.0

# Each bus's neighbors when its turn comes, in the order of elimination.
_Neighbors = dict[int, set[int]]


class Pattern(NamedTuple):
    """The strict lower triangle of the Laplacian's factor, by columns, in elimination order.

    Each pair a < b of a column's entries updates a later column. The order is a postorder of the
    elimination tree, so only columns on the path to the root hold updates. They share a stack, the
    front, which stays in cache. Pairs in the rows that a panel's columns share wait for its last.
    """

    position: Ints  # [B] each bus's place in the order
    column: Ints  # [B + 1] where each column's entries start
    row: Ints  # [entries] ascending within a column
    front: Ints  # [B] where each column starts in the front
    eager: Ints  # [B] how many of a column's first entries do not wait for a panel
    target: Ints  # the place in the front that each pair updates; a descends, and b ascends
    first_feed: Ints  # [B + 1] into `feed`
    feed: Ints  # [n, 2] the lines to later buses, column by column, and their places in the front


def analyze(buses: int, from_bus: Ints, to_bus: Ints) -> Pattern:
    """A study makes many solvers on the same lines. They share one pattern, and only read it."""
    return _analyze(buses, np.array([from_bus, to_bus], np.int64).tobytes())


@lru_cache(maxsize=2)
def _analyze(buses: int, ends: bytes) -> Pattern:
    from_bus, to_bus = np.frombuffer(ends, np.int64).reshape(2, -1)
    neighbors = _minimum_fill(buses, from_bus, to_bus)
    children = _elimination_tree(neighbors)
    in_panel = _form_panels(neighbors, children)
    order = _postorder(children)
    position = np.argsort(order)
    place = position.tolist()
    columns = [sorted(place[other] for other in neighbors[bus]) for bus in order]
    eager = [in_panel.get(bus, len(neighbors[bus])) for bus in order]

    sizes = [len(rows) for rows in columns]
    column, front = np.cumsum([0, *sizes]), np.zeros(buses, np.int64)
    for k in reversed(range(buses)):
        if columns[k]:
            front[k] = front[columns[k][0]] + sizes[columns[k][0]]
    row = np.array([bus for rows in columns for bus in rows], np.int64)
    keys = np.repeat(np.arange(buses), sizes) * buses + row

    def places(wanted: Ints) -> Ints:
        return np.asarray(np.searchsorted(keys, wanted) + (front - column[:-1])[wanted // buses])

    pairs = [
        rows[a] * buses + b
        for rows, count in zip(columns, eager, strict=True)
        for a in reversed(range(count or len(rows)))
        for b in rows[a + 1 :]
    ]
    low, high = np.sort([position[from_bus], position[to_bus]], axis=0)
    line = np.flatnonzero(low != high)
    line = line[np.argsort(low[line], kind="stable")]
    return Pattern(
        position=position,
        column=column,
        row=row,
        front=front,
        eager=np.array(eager, np.int64),
        target=places(np.array(pairs, np.int64)),
        first_feed=np.searchsorted(low[line], np.arange(buses + 1)),
        feed=np.column_stack([line, places(low[line] * buses + high[line])]),
    )


def _minimum_fill(buses: int, from_bus: Ints, to_bus: Ints) -> _Neighbors:
    """Always eliminate the bus that joins the fewest neighbors that were not yet joined."""
    near: list[set[int]] = [set() for _ in range(buses)]
    unjoined = [0] * buses  # pairs of a bus's neighbors

    def join(a: int, b: int) -> set[int]:
        common = near[a] & near[b]
        for bus in common:
            unjoined[bus] -= 1
        for one, other in ((a, b), (b, a)):
            unjoined[one] += len(near[one]) - len(common)
            near[one].add(other)
        return common

    for a, b in zip(from_bus.tolist(), to_bus.tolist(), strict=True):
        if a != b and b not in near[a]:
            join(a, b)
    heap = [(unjoined[bus], len(near[bus]), bus) for bus in range(buses)]
    heapify(heap)
    done: _Neighbors = {}
    while len(done) < buses:
        fill, degree, bus = heappop(heap)
        if bus in done or (fill, degree) != (unjoined[bus], len(near[bus])):
            continue
        done[bus], changed = near[bus], set(near[bus])
        for a in near[bus]:
            for b in near[bus] - near[a] - {a}:
                changed |= join(a, b)
        for a in near[bus]:
            unjoined[a] -= len(near[a]) - degree
            near[a].remove(bus)
        for a in changed - {bus}:
            heappush(heap, (unjoined[a], len(near[a]), a))
    return done


def _elimination_tree(neighbors: _Neighbors) -> dict[int, list[int]]:
    """Each bus's children, the one with most neighbors last. The roots are the children of -1."""
    turn = {bus: i for i, bus in enumerate(neighbors)}
    children = defaultdict(list)
    for bus in sorted(neighbors, key=lambda bus: len(neighbors[bus])):
        children[min(neighbors[bus], key=turn.__getitem__, default=-1)].append(bus)
    return children


def _form_panels(neighbors: _Neighbors, children: dict[int, list[int]]) -> dict[int, int]:
    """For each bus in a panel, how many follow it there. Pads `neighbors` to match, if it pays."""
    following: dict[int, int] = {}
    for top in reversed(neighbors):
        chain, shared = [top], len(neighbors[top])
        while len(chain) < PANEL and children[chain[-1]]:
            chain.append(children[chain[-1]][-1])
        if top in following or len(chain) < PANEL:
            continue
        apart = sum(n * (_ENTRY_COST + (n - 1) / 2) for n in (len(neighbors[b]) for b in chain))
        each_row = PANEL * (_ENTRY_COST + 1) + _PANEL_ROW_COST + _PANEL_COST * (shared - 1) / 2
        if shared * each_row + PANEL * _ENTRY_COST < apart:
            for count, bus in enumerate(chain):
                following[bus], neighbors[bus] = count, neighbors[top].union(chain[:count])
    return following


def _postorder(children: dict[int, list[int]]) -> list[int]:
    waiting, backward = list(children[-1]), []
    while waiting:
        backward.append(bus := waiting.pop())
        waiting += children[bus]
    return backward[::-1]
