"""The second stage of a supply network, solved storm by storm through its dual.

A node passes supply up to a capacity that is linear in the first stage, x:

    for each asset at risk             the x of the options under which it stands
    for a line that must be built      the x of its `build`
    for a neighbor in the same zone    that neighbor's capacity, plus the x of a switch between

A load is served up to the maximum flow from the sources, and so by no more than the capacity of
any set of nodes that separates it from them. The least such set at x gives an optimality cut.
"""

from typing import NamedTuple

import numpy as np

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.jit import inner_kernel, kernel

_NONE = 1e-13


class Supply(NamedTuple):
    """Node z's arcs run from 2z (in) to 2z + 1 (out), and from out to each neighbor's in.

    Arc 2z is the node's own, and arc k ^ 1 is the reverse of arc k. `hanging` lists the nodes that
    lie on no loop, each after the node it hangs from (`above`). `switch` is the upgrade that parts
    a node from its `parent`, and `build` the one that it needs to exist; -1 where there is none.
    """

    load: Floats
    source: Bools
    core: Ints
    hanging: Ints
    above: Ints
    first_arc: Ints
    arcs: Ints
    head: Ints
    parent: Ints
    switch: Ints
    build: Ints
    asset_node: Ints
    first_upgrade: Ints
    upgrades: Ints
    upgrade_state: Ints


def hanging_and_arcs(edges: Ints, source: Bools) -> tuple[Ints, Ints, Ints, Ints, Ints, Ints]:
    """The fields of `Supply` from `core` to `head`, for these pairs of adjacent nodes."""
    count = len(source)
    near: list[set[int]] = [set() for _ in range(count)]
    for one, other in edges[edges[:, 0] != edges[:, 1]].tolist():
        near[one].add(other)
        near[other].add(one)
    above, hanging = np.full(count, -1), []
    leaves = [z for z in range(count) if len(near[z]) == 1 and not source[z]]
    for z in leaves:
        if near[z]:
            above[z] = other = near[z].pop()
            near[other].remove(z)
            hanging.append(z)
            if len(near[other]) == 1 and not source[other]:
                leaves.append(other)
    pairs = [(2 * z, 2 * z + 1) for z in range(count)]
    pairs += [(2 * z + 1, 2 * other) for z in range(count) for other in sorted(near[z])]
    tail, head = np.array(pairs).ravel(), np.array(pairs)[:, ::-1].ravel()
    arcs = np.argsort(tail, kind="stable")
    first = np.searchsorted(tail[arcs], np.arange(2 * count + 1))
    order = np.array(hanging[::-1], dtype=np.int64)
    core = np.flatnonzero(above < 0)
    return core[np.argsort(~source[core], kind="stable")], order, above, first, arcs, head


@kernel
def optimality_cut(
    net: Supply,
    x: Floats,
    probability: Floats,
    scenario: Ints,
    weight: Floats,
    start: Ints,
    failed: Ints,
    number: Floats,
) -> tuple[float, Floats, Floats]:
    """The constant and gains of a cut below the weighted loss, tight at x, and each loss at x."""
    parent, switch, build, asset_node = net.parent, net.switch, net.build, net.asset_node
    first, upgrades, state, nodes = net.first_upgrade, net.upgrades, net.upgrade_state, len(parent)
    constant, gains, loss = 0.0, np.zeros(len(x)), np.zeros(len(scenario))
    capacity, charged = np.empty(nodes), np.empty(nodes)
    cause, via = np.empty(nodes, dtype=np.int64), np.empty(nodes, dtype=np.int64)
    for i in range(len(weight)):
        if weight[i] == 0:
            continue
        s = scenario[i]
        for z in range(nodes):
            capacity[z], cause[z], via[z] = x[build[z]] if build[z] >= 0 else 2.0, -1, -1
        for j in range(start[i], start[i + 1]):
            a, z = failed[j], asset_node[failed[j]]
            if capacity[z] <= 0:
                continue
            saved = as_is = 1.0 * (number[j] >= probability[a, s])
            for k in range(first[a], first[a + 1]):
                u = upgrades[k]
                if x[u] != 0:
                    saved += x[u] * ((number[j] >= probability[state[u], s]) - as_is)
            if saved < capacity[z]:
                capacity[z], cause[z] = saved, j
        _spread(parent, switch, x, capacity, via)
        loss[i] = short = _separate(net, capacity, charged)
        constant += weight[i] * short
        for node in range(nodes):
            z, worth = node, weight[i] * charged[node]
            if worth == 0:
                continue
            loss[i] -= charged[node] * capacity[node]
            while via[z] >= 0:
                gains[switch[z if parent[z] == via[z] else via[z]]] += worth
                z = via[z]
            if cause[z] < 0:
                gains[build[z]] += worth
                continue
            a, own = failed[cause[z]], number[cause[z]]
            as_is = 1.0 * (own >= probability[a, s])
            constant -= worth * as_is
            for k in range(first[a], first[a + 1]):
                gains[upgrades[k]] += worth * ((own >= probability[state[upgrades[k]], s]) - as_is)
    return constant, gains, loss


@inner_kernel
def _spread(parent: Ints, switch: Ints, x: Floats, capacity: Floats, via: Ints) -> None:
    """Damage crosses each switch that is not bought, up the tree and then down it."""
    for z in range(len(capacity) - 1, -1, -1):
        if switch[z] >= 0 and capacity[z] + x[switch[z]] < capacity[parent[z]]:
            capacity[parent[z]], via[parent[z]] = capacity[z] + x[switch[z]], z
    for z in range(len(capacity)):
        if switch[z] >= 0 and capacity[parent[z]] + x[switch[z]] < capacity[z]:
            capacity[z], via[z] = capacity[parent[z]] + x[switch[z]], parent[z]


@inner_kernel
def _separate(net: Supply, capacity: Floats, charged: Floats) -> float:
    """The load that is not fully served. `charged` is how much of it each node separates."""
    above, load, nodes = net.above, net.load, len(capacity)
    served, owner, short = np.empty(nodes), np.empty(nodes, dtype=np.int64), np.zeros(nodes)
    cuts = _least_cuts(net, capacity, served, owner)
    for z in net.hanging:
        served[z], owner[z] = served[above[z]], owner[above[z]]
        if capacity[z] < served[z]:
            served[z], owner[z] = capacity[z], z
    total = 0.0
    for z in range(nodes):
        if served[z] < 1:
            short[owner[z]] += load[z]
            total += load[z]
    for z in range(nodes):
        charged[z] = short[z] if above[z] >= 0 else 0.0
    for z, member in cuts:
        charged[member] += short[z]
    return total


@inner_kernel
def _least_cuts(
    net: Supply, capacity: Floats, served: Floats, owner: Ints
) -> list[tuple[int, int]]:
    """Fill in how far each core node is `served`, and the `owner` whose least cut it shares.

    Returns (owner, member) for each member of those cuts. Edmonds-Karp runs from the node toward
    the sources. It may end at any node that is served as much as this one can pass, since no less
    a cut separates that. The cut is then also least for all that nodes of more capacity join to it.
    """
    source, first, arcs, head = net.source, net.first_arc, net.arcs, net.head
    room, came = np.zeros(len(head)), np.full(2 * len(capacity), -2)
    queue, cuts, used = np.empty(len(came), dtype=np.int64), [(0, 0)][:0], [0][:0]
    for edge in range(len(head) // 2):
        room[2 * edge] = capacity[edge] if edge < len(capacity) else 2.0
    for z in range(len(served)):
        served[z] = -1.0
    for z in net.core:
        if served[z] >= 0:
            continue
        most, flow, value = min(capacity[z], 1.0), 0.0, 1.0
        while flow < 1:
            queue[0], came[2 * z], size, at, end = 2 * z, -1, 1, 0, -1
            while at < size:
                here = queue[at]
                at += 1
                if served[here >> 1] >= most or (here & 1 and source[here >> 1]):
                    end = here
                    break
                for k in range(first[here], first[here + 1]):
                    if room[arcs[k]] > _NONE and came[head[arcs[k]]] == -2:
                        came[head[arcs[k]]], queue[size] = arcs[k], head[arcs[k]]
                        size += 1
            if end < 0:
                value = 0.0
                for at in range(size):
                    if queue[at] & 1 == 0 and came[queue[at] + 1] == -2:
                        cuts.append((z, queue[at] >> 1))
                        value += max(capacity[queue[at] >> 1], 0.0)
            else:
                more, here = 2.0, end
                while came[here] >= 0:
                    more, here = min(more, room[came[here]]), head[came[here] ^ 1]
                flow, here = flow + more, end
                while came[here] >= 0:
                    room[came[here]] -= more
                    room[came[here] ^ 1] += more
                    used.append(came[here] >> 1)
                    here = head[came[here] ^ 1]
            for at in range(size):
                came[queue[at]] = -2
            if end < 0:
                break
        while len(used):
            edge = used.pop()
            room[2 * edge] = capacity[edge] if edge < len(capacity) else 2.0
            room[2 * edge + 1] = 0.0
        value = min(value, 1.0)
        served[z], owner[z], queue[0], at = value, z, z, 0
        size = int(capacity[z] > value or capacity[z] >= 1)
        while at < size:
            out = 2 * queue[at] + 1
            at += 1
            for k in range(first[out], first[out + 1]):
                other = head[arcs[k]] >> 1
                if served[other] < 0 and (capacity[other] > value or capacity[other] >= 1):
                    served[other], owner[other], queue[size] = value, z, other
                    size += 1
    return cuts
