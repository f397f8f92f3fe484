"""How much load the ties of a radial network can pick up within the lines' capacities.

A bus whose normal path is whole is served in full. The others that have a path are picked up in
descending order of load per MW, each as far as a flow within the capacities allows. The demands
that a network can serve form a polymatroid, so this greedy order serves the most load possible.
"""

from typing import NamedTuple

import numpy as np

from hardenopt.arrays import Floats, Ints
from hardenopt.jit import inner_kernel, kernel
from hardenopt.study.zones import Zones, roll_up

_TINY_MW = 1e-10


class Trunk(NamedTuple):
    """The lines between sources and ties, less those within a zone that can never fill.

    Node 0 feeds every source. Edge n feeds node n from a lower one (edge 0 is unused), and the
    ties follow. An edge works once both zones of its row of `gates` have supply. The edges at node
    n are `incident[first[n]:first[n + 1]]`.
    """

    ends: Ints
    gates: Ints
    capacity_mw: Floats
    first: Ints
    incident: Ints


class Blocks(NamedTuple):
    """Buses of one node and zone with equal load per MW, in the order they are picked up."""

    node: Ints
    zone: Ints
    demand_mw: Floats
    load: Floats


def build_trunk(
    zones: Zones,
    ends: tuple[Ints, Ints],
    tree: tuple[Ints, Ints, Ints],
    capacity_mw: Floats,
    demand_mw: Floats,
) -> tuple[Trunk, Ints] | None:
    """The trunk and each bus's node, or None where no line can fill. `tree` is from `trace`.

    A line whose normal load is above its capacity is taken to be just full.
    """
    feed, above, reached = tree
    tie = zones.head[zones.ties[:, 0]]
    place = np.full(len(feed) + 1, -1)
    place[reached] = np.arange(len(reached))
    parent, total = place[above[reached]], demand_mw[reached].sum()
    tie_ends = place[np.concatenate([ends[0][tie], ends[1][tie]])]
    tie_mw = np.tile(np.minimum(capacity_mw[tie], total), 2)
    through_ties = roll_up(parent, np.bincount(tie_ends, tie_mw, len(reached)))
    normal = roll_up(parent, demand_mw[reached])
    rating = np.maximum(np.append(capacity_mw, np.inf)[feed[reached]], normal)
    can_fill = rating < np.minimum(normal + through_ties, total)
    if not can_fill.any() and not (capacity_mw[tie] < total).any():
        return None
    zone = zones.bus_zone[reached]
    begins = (parent < 0) | can_fill | ((through_ties > 0) & (zone != zone[parent]))
    number = (np.cumsum(begins) * begins).tolist()
    for bus, upstream in enumerate(parent.tolist()):
        number[bus] = number[bus] or number[upstream]
    node, own = np.array([*number, 0]), np.flatnonzero(begins)
    upper = np.where(parent[own] < 0, own, parent[own])
    edges = np.vstack(
        [[0, 0], np.column_stack([node[parent[own]], node[own]]), node[tie_ends].reshape(2, -1).T]
    )
    gates = np.vstack([[0, 0], np.column_stack([zone[upper], zone[own]]), zones.ties[:, [0, 0]]])
    limit = np.concatenate([[0.0], np.where(can_fill, rating, np.inf)[own], capacity_mw[tie]])
    order = np.argsort(edges.ravel(), kind="stable")
    first = np.searchsorted(edges.ravel()[order], np.arange(len(own) + 2))
    trunk = Trunk(
        np.ascontiguousarray(edges), np.ascontiguousarray(gates), limit, first, order // 2
    )
    return trunk, node[place[:-1]]


def blocks(node: Ints, zone: Ints, demand_mw: Floats, load: Floats) -> Blocks:
    """From values per bus. A bus without demand needs no capacity, so it is in no block."""
    buses = np.flatnonzero((demand_mw > 0) & (node > 0))
    keys = np.array([zone[buses], node[buses], -load[buses] / demand_mw[buses]])
    order = np.lexsort(keys)
    heads = np.flatnonzero(np.diff(keys[:, order], prepend=np.nan).any(axis=0))
    buses = buses[order]
    sums = (np.add.reduceat(values[buses], heads) for values in (demand_mw, load))
    return Blocks(node[buses[heads]], zone[buses[heads]], *sums)


@kernel
def shortfalls(
    trunk: Trunk, blocks: Blocks, back: Floats, normal: Floats
) -> tuple[Ints, Floats, Floats, Floats]:
    """(storm, begin, end, load): the spells in which load has a path but no capacity.

    `back` and `normal` [storm, zone] are when a zone has any path to a source, and its normal one.
    """
    nodes, zone = len(trunk.first) - 1, blocks.zone
    storm, spells, count = np.empty(2 * back.size, np.int64), np.empty((3, 2 * back.size)), 0
    flow, waiting = np.empty(len(trunk.ends)), np.empty(len(zone), np.int64)
    for i in range(len(back)):
        now, last = np.inf, 0.0
        for z in zone:
            if back[i, z] < normal[i, z]:
                now, last = min(now, back[i, z]), max(last, normal[i, z])
        while now < last:
            later = min(_next(back[i], now), _next(normal[i], now))
            flow[:] = 0.0
            rerouted = 0
            for b in range(len(zone)):
                if normal[i, zone[b]] <= now:
                    flow[blocks.node[b]] += blocks.demand_mw[b]
                elif back[i, zone[b]] <= now:
                    waiting[rerouted] = b
                    rerouted += 1
            for n in range(nodes - 1, 0, -1):
                flow[trunk.ends[n, 0]] += flow[n]
            shed = _shed(trunk, blocks, waiting[:rerouted], back[i], now, flow) if rerouted else 0.0
            if shed > 0:
                storm[count] = i
                spells[0, count], spells[1, count], spells[2, count] = now, later, shed
                count += 1
            now = later
    return storm[:count], spells[0, :count], spells[1, :count], spells[2, :count]


@inner_kernel
def _next(times: Floats, now: float) -> float:
    soonest = np.inf
    for time in times:
        soonest = min(soonest, time if time > now else np.inf)
    return soonest


@inner_kernel
def _shed(
    trunk: Trunk, blocks: Blocks, waiting: Ints, back: Floats, now: float, flow: Floats
) -> float:
    """The load of the `waiting` blocks that cannot be added to `flow`."""
    nodes = len(trunk.first) - 1
    # Arc 2e runs along edge e and arc 2e + 1 against it, so arc a leaves the node `tail[a]`.
    room, tail = np.zeros(2 * len(flow)), trunk.ends.reshape(-1)
    for e in range(1, len(flow)):
        if max(back[trunk.gates[e, 0]], back[trunk.gates[e, 1]]) <= now:
            room[2 * e] = trunk.capacity_mw[e] - flow[e]
            room[2 * e + 1] = trunk.capacity_mw[e] + flow[e]
    arc, order, wanted = np.empty(nodes, np.int64), np.empty(nodes, np.int64), np.zeros(nodes)
    for b in waiting:
        wanted[blocks.node[b]] += blocks.demand_mw[b]
    if _all_fits(tail, room, arc, order[: _search(trunk, room, arc, order)], wanted):
        return 0.0
    shed = 0.0
    for b in waiting:
        need = blocks.demand_mw[b]
        while need > _TINY_MW and arc[blocks.node[b]] >= 0:
            push, n = need, blocks.node[b]
            while n > 0:
                push, n = min(push, room[arc[n]]), tail[arc[n]]
            n = blocks.node[b]
            while n > 0:
                room[arc[n]] -= push
                room[arc[n] ^ 1] += push
                n = tail[arc[n]]
            need -= push
            if need > _TINY_MW:
                _search(trunk, room, arc, order)
        if need > _TINY_MW:
            shed += blocks.load[b] * need / blocks.demand_mw[b]
    return shed


@inner_kernel
def _search(trunk: Trunk, room: Floats, arc: Ints, order: Ints) -> int:
    """Breadth first over arcs with room: the `arc` into each node or -1. Counts the `order`."""
    arc[:] = -1
    arc[0], order[0] = 0, 0
    position, count = 0, 1
    while position < count:
        n = order[position]
        position += 1
        for k in range(trunk.first[n], trunk.first[n + 1]):
            e = trunk.incident[k]
            side = 0 if trunk.ends[e, 0] == n else 1
            other = trunk.ends[e, 1 - side]
            if arc[other] < 0 and room[2 * e + side] > _TINY_MW:
                arc[other], order[count] = 2 * e + side, other
                count += 1
    return count


@inner_kernel
def _all_fits(tail: Ints, room: Floats, arc: Ints, order: Ints, wanted: Floats) -> bool:
    """Whether the tree of `_search` alone can carry what the nodes want, as it mostly can."""
    for n in order[:0:-1]:
        if wanted[n] > room[arc[n]]:
            return False
        wanted[tail[arc[n]]] += wanted[n]
        wanted[n] = 0.0
    return not wanted[1:].any()
