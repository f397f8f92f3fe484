"""Cutting a radial network into protection zones, numbered in the order crews repair them."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from hardenopt.arrays import Bools, Floats, Ints


class NotRadialError(Exception):
    """Closed lines form a loop or join two sources. `lines` starts with the one that closes it."""

    def __init__(self, lines: list[int], joins_sources: bool) -> None:
        super().__init__(lines, joins_sources)
        self.lines = lines
        self.joins_sources = joins_sources


@dataclass(frozen=True, eq=False)
class Zones:
    """A forest in repair order, so that a parent comes before its children.

    Each source bus is a root. So is each open line, and there is a last root for whatever no
    source reaches; those supply nobody. `head` is the line that holds the zone's device, or -1.
    `ties` has a row (tie's zone, zone at one end, zone at the other) for each usable open line.
    """

    parent: Ints
    head: Ints
    is_source: Bools
    bus_zone: Ints
    line_zone: Ints
    ties: Ints

    def __len__(self) -> int:
        return len(self.parent)

    @property
    def unreached(self) -> Bools:
        """The buses that have no supply even before any damage."""
        return np.asarray(self.bus_zone == len(self) - 1)

    @property
    def trunk(self) -> Ints:
        """The zones on the way from a source to an end of a tie, in order."""
        ends = np.bincount(self.ties[:, 1:].ravel(), minlength=len(self))
        return np.flatnonzero(roll_up(self.parent, ends))

    def own(self, per_bus: Floats) -> Floats:
        """A quantity summed over each zone's own supplied buses."""
        supplied = np.where(self.unreached, 0.0, per_bus)
        return np.bincount(self.bus_zone, supplied, len(self)).astype(np.float64)

    def downstream(self, per_bus: Floats) -> Floats:
        """A quantity summed over everything normally supplied through each zone."""
        return roll_up(self.parent, self.own(per_bus))


def build_zones(
    ends: tuple[Ints, Ints],
    closed: Bools,
    tie: Bools,
    device: Bools,
    source: Bools,
    customers: Floats,
    tree: tuple[Ints, ...] = (),
) -> Zones:
    """`closed`, `tie` (may be closed after a storm) and `device` are per line, the rest per bus.

    `tree` is the result of `trace`, if it is at hand.
    """
    feed, above, reached = tree or (np.array(x, np.int64) for x in trace(ends, closed, source))
    line = feed[reached]
    starts = reached[(line < 0) | np.append(device, False)[line] | source[above[reached]]]
    top = np.where(feed >= 0, above, np.arange(len(source)))
    top[starts] = starts
    bus_zone, line_zone = np.full(len(source), -1), np.full(len(closed), -1)
    bus_zone[starts] = np.arange(supplied := len(starts))
    while not np.array_equal(top, higher := top[top]):
        top = higher
    bus_zone = bus_zone[top]
    line_zone[line[line >= 0]] = bus_zone[reached[line >= 0]]
    opened = np.flatnonzero(~closed)
    line_zone[opened], nowhere = supplied + np.arange(len(opened)), supplied + len(opened)
    parent = np.where(feed[starts] >= 0, bus_zone[above[starts]], -1).tolist()
    parent += [-1] * (len(opened) + 1)
    head, depth = np.concatenate([feed[starts], opened, [-1]]), list[int]()
    for upstream in parent:
        depth.append(depth[upstream] + 1 if upstream >= 0 else 0)
    one, other = bus_zone[ends[0]], bus_zone[ends[1]]
    usable = tie & (one >= 0) & (other >= 0) & (one != other)
    ties = np.column_stack([line_zone, one, other])[usable]

    parents = np.array(parent)
    served = roll_up(parents, np.bincount(bus_zone[reached], customers[reached], len(parent)))
    bus_zone[bus_zone < 0], line_zone[line_zone < 0] = nowhere, nowhere
    position = np.arange(len(parent))
    last = (position >= supplied).astype(int) + (position == nowhere)
    order = np.lexsort(np.array([head, depth, -np.round(served, 6), last]))
    number = np.append(np.argsort(order), -1)
    is_source = (parents < 0) & (position < supplied)
    return Zones(
        number[parents][order],
        head[order],
        is_source[order],
        number[bus_zone],
        number[line_zone],
        number[ties],
    )


def roll_up(parent: Ints, own: Floats | Ints) -> Floats:
    """Sums over each subtree of a forest in which parents come before their children."""
    total = own.astype(np.float64).tolist()
    for zone, above in reversed(list(enumerate(parent.tolist()))):
        if above >= 0:
            total[above] += total[zone]
    return np.array(total)


def trace(
    ends: tuple[Ints, Ints], closed: Bools, source: Bools
) -> tuple[list[int], list[int], list[int]]:
    """Walk out from the sources: each bus's feeding line and upstream bus, and the visit order."""
    links: list[list[tuple[int, int]]] = [[] for _ in source]
    one, other = ends[0].tolist(), ends[1].tolist()
    for line in np.flatnonzero(closed).tolist():
        links[one[line]].append((line, other[line]))
        links[other[line]].append((line, one[line]))
    feed, above = [-1] * len(source), [-1] * len(source)
    reached = np.flatnonzero(source).tolist()
    seen, queue = set(reached), deque(reached)

    def path(bus: int) -> tuple[list[int], int]:
        lines = []
        while feed[bus] >= 0:
            lines.append(feed[bus])
            bus = above[bus]
        return lines, bus

    while queue:
        bus = queue.popleft()
        for line, neighbor in links[bus]:
            if line == feed[bus]:
                continue
            if neighbor in seen:
                (here, root), (there, far_root) = path(bus), path(neighbor)
                raise NotRadialError([line, *sorted(set(here) ^ set(there))], root != far_root)
            seen.add(neighbor)
            feed[neighbor], above[neighbor] = line, bus
            reached.append(neighbor)
            queue.append(neighbor)
    return feed, above, reached
