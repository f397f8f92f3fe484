"""Optimality cuts for operators, from the network flow that is left without the angle equations.

Under DC flow a line that stays up can make matters worse, so the loss is not convex in what is
bought. A network flow within the same capacities can only shed less. For any prices π ≥ 0 on a
region's buses, duality puts the value shed in that region at no less than

    Σ demand_b · min(π_b, worth_b) − Σ generation_b · π_b − Σ capacity_l · |π_from − π_to|

which is linear in the purchases. Those are binary, so no gain need exceed the cut's constant. The
prices come from the maximum flow at a few roundings of the first stage, and a storm's cut is the
sum over the disjoint regions that cut deepest.
"""

from typing import NamedTuple

import numpy as np

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.jit import inner_kernel, kernel

# An upgrade is taken as bought above each of these shares. The first buys nothing.
_ROUNDINGS = (2.0, 0.9, 0.5)
_TINY_MW = 1e-7


class FlowNetwork(NamedTuple):
    """Lines [L] and buses [B], which together are the elements [L + B].

    `worth` is a bus's value per MW, and `flow_mw` the flow that each storm starts from. The lines
    at bus b are `line[first[b]:first[b + 1]]`. `build` is the upgrade that a line needs to exist,
    or -1. Line l's uprates are `uprates[first_uprate[l]:first_uprate[l + 1]]`, each with
    `added_mw`, and an asset's upgrades are listed likewise.
    """

    from_bus: Ints
    to_bus: Ints
    capacity_mw: Floats
    demand_mw: Floats
    generation_mw: Floats
    worth: Floats
    flow_mw: Floats
    first: Ints
    line: Ints
    neighbor: Ints
    build: Ints
    first_uprate: Ints
    uprates: Ints
    added_mw: Floats
    asset_element: Ints
    first_upgrade: Ints
    upgrades: Ints
    upgrade_state: Ints


class _Storm(NamedTuple):
    """The upgrades `saving[first[j]:first[j + 1]]` would prevent failure j.

    `share` is the least that any need of an element [L + B] is met at the first stage, and `cause`
    that need: a failure, -1 for none, or -2 for its being built.
    """

    first: Ints
    saving: Ints
    share: Floats
    cause: Ints


@kernel
def optimality_cut(
    net: FlowNetwork,
    x: Floats,
    probability: Floats,
    scenario: Ints,
    weight: Floats,
    start: Ints,
    failed: Ints,
    number: Floats,
) -> tuple[float, Floats, Floats]:
    """The constant and gains of a cut below the weighted loss, and each storm's cut at x."""
    constant, gains, loss = 0.0, np.zeros(len(x)), np.zeros(len(scenario))
    buses, own = len(net.worth), np.zeros(len(x))
    shape = (len(_ROUNDINGS), buses)
    price, region, taken = np.empty(shape), np.empty(shape, np.int64), np.empty(buses, np.bool_)
    listed, grouped = np.empty(len(x), np.int64), np.empty(shape, np.int64)
    ends, flow = np.empty(buses + 1, np.int64), np.empty(len(net.flow_mw))
    # The regions found, deepest first: each one's rounding and its part of `grouped`.
    depths, found = np.empty(price.size), np.empty((price.size, 3), np.int64)
    for i in range(len(weight)):
        if weight[i] == 0:
            continue
        rows = slice(start[i], start[i + 1])
        storm = _storm(net, x, probability[:, scenario[i]], failed[rows], number[rows])
        deep = 0
        for rounding, least in enumerate(_ROUNDINGS):
            up, capacity = _state(net, storm, x, least)
            for line in range(len(flow)):
                flow[line] = net.flow_mw[line]
            if not set_prices(net, up, capacity, price[rounding], flow):
                break  # More purchases shed nothing either.
            groups = _regions(
                net, capacity, price[rounding], region[rounding], grouped[rounding], ends
            )
            for k in range(groups):
                members = grouped[rounding, ends[k] : ends[k + 1]]
                base, count = _region_cut(
                    net, storm, x, price[rounding], region[rounding], members, own, listed
                )
                depth = base
                for u in listed[:count]:
                    depth -= min(own[u], base) * x[u]
                    own[u] = 0.0
                if base > 0 and depth > 0:
                    place = deep
                    while place > 0 and depths[place - 1] < depth:
                        depths[place] = depths[place - 1]
                        for column in range(3):
                            found[place, column] = found[place - 1, column]
                        place -= 1
                    depths[place], found[place, 0] = depth, rounding
                    found[place, 1], found[place, 2] = ends[k], ends[k + 1]
                    deep += 1
        taken[:] = False
        for k in range(deep):
            rounding = found[k, 0]
            members, overlaps = grouped[rounding, found[k, 1] : found[k, 2]], False
            for bus in members:
                overlaps |= taken[bus]
            if overlaps:
                continue
            for bus in members:
                taken[bus] = True
            base, count = _region_cut(
                net, storm, x, price[rounding], region[rounding], members, own, listed
            )
            constant, loss[i] = constant + weight[i] * base, loss[i] + depths[k]
            for u in listed[:count]:
                gains[u] += weight[i] * min(own[u], base)
                own[u] = 0.0
    return constant, gains, loss


@inner_kernel
def _storm(net: FlowNetwork, x: Floats, chance: Floats, asset: Ints, number: Floats) -> _Storm:
    """An asset that stands as it is counts as standing, which can only lower the cut."""
    elements = len(net.build) + len(net.worth)
    share, cause = np.empty(elements), np.empty(elements, np.int64)
    share[:], cause[:], most = 1.0, -1, 0
    for line in range(len(net.build)):
        if net.build[line] >= 0:
            share[line], cause[line] = x[net.build[line]], -2
    for a in asset:
        most += net.first_upgrade[a + 1] - net.first_upgrade[a]
    first, saving = np.empty(len(asset) + 1, np.int64), np.empty(most, np.int64)
    first[0] = 0
    for j, a in enumerate(asset):
        first[j + 1], met = first[j], 0.0
        if number[j] >= chance[a]:
            continue
        for u in net.upgrades[net.first_upgrade[a] : net.first_upgrade[a + 1]]:
            if number[j] >= chance[net.upgrade_state[u]]:
                saving[first[j + 1]] = u
                first[j + 1] += 1
                met += x[u]
        element = net.asset_element[a]
        if cause[element] == -1 or met < share[element]:
            share[element], cause[element] = met, j
    return _Storm(first, saving, share, cause)


@inner_kernel
def _state(net: FlowNetwork, storm: _Storm, x: Floats, least: float) -> tuple[Bools, Floats]:
    """The buses that work and the lines' capacities, if each share above `least` is bought."""
    lines = len(net.build)
    works = np.empty(len(storm.cause), np.bool_)
    for element in range(len(works)):
        works[element] = storm.cause[element] == -1 or storm.share[element] > least
    up, capacity = works[lines:], np.zeros(lines)
    for line in range(lines):
        if works[line] and up[net.from_bus[line]] and up[net.to_bus[line]]:
            capacity[line] = net.capacity_mw[line]
            for at in range(net.first_uprate[line], net.first_uprate[line + 1]):
                capacity[line] += net.added_mw[at] * (x[net.uprates[at]] > least)
    return up, capacity


@kernel
def set_prices(net: FlowNetwork, up: Bools, capacity: Floats, price: Floats, flow: Floats) -> bool:
    """The optimal prices, from any `flow`, which is changed. True if some load is left short.

    The buses that a shortage can still reach have no supply to spare. Their least valued load sets
    their price and is given up, and the price rises for those that are short even then.
    """
    buses = len(up)
    wanted, balance, short = np.empty(buses, np.bool_), np.empty(buses), np.empty(buses, np.int64)
    for b in range(buses):
        wanted[b], price[b], short[b] = net.worth[b] > 0, 0.0, b
        balance[b] = net.generation_mw[b] * up[b] - net.demand_mw[b] * wanted[b]
    for line in range(len(flow)):
        flow[line] = min(max(flow[line], -capacity[line]), capacity[line])
        balance[net.from_bus[line]] -= flow[line]
        balance[net.to_bus[line]] += flow[line]
    priced = False
    while True:
        short = _augment(net, capacity, flow, balance, short)
        least = np.inf
        for bus in short:
            if wanted[bus]:
                least = min(least, net.worth[bus])
        if least == np.inf:
            return priced
        for bus in short:
            price[bus], priced = least, True
            if wanted[bus] and net.worth[bus] == least:
                balance[bus] += net.demand_mw[bus]
                wanted[bus] = False


@inner_kernel
def _augment(
    net: FlowNetwork, capacity: Floats, flow: Floats, balance: Floats, among: Ints
) -> Ints:
    """Meet these buses' deficits along augmenting paths. Returns all that unmet ones reach."""
    came, queue = np.empty(len(balance), np.int64), np.empty(len(balance), np.int64)
    seen, stuck = np.empty(len(balance), np.int64), np.empty(len(balance), np.bool_)
    seen[:], stuck[:], search = 0, False, 0
    for load in among:
        while balance[load] < -_TINY_MW and not stuck[load]:
            search += 1
            queue[0], seen[load], size, at = load, search, 1, 0
            while at < size and balance[queue[at]] <= _TINY_MW:
                here = queue[at]
                at += 1
                for link in range(net.first[here], net.first[here + 1]):
                    there, line = net.neighbor[link], net.line[link]
                    if seen[there] != search and not stuck[there]:
                        toward = flow[line] if here == net.to_bus[line] else -flow[line]
                        if capacity[line] - toward > _TINY_MW:
                            seen[there], came[there], queue[size] = search, line, there
                            size += 1
            if at == size:
                for k in range(size):
                    stuck[queue[k]] = True
                break
            push = min(-balance[load], balance[queue[at]])
            for sending in (False, True):
                bus = queue[at]
                while bus != load:
                    line = came[bus]
                    bus = net.from_bus[line] + net.to_bus[line] - bus
                    sign = 1.0 if bus == net.to_bus[line] else -1.0
                    if sending:
                        flow[line] += sign * push
                    else:
                        push = min(push, capacity[line] - sign * flow[line])
            balance[queue[at]] -= push
            balance[load] += push
    size = 0
    for bus in range(len(stuck)):
        if stuck[bus]:
            queue[size] = bus
            size += 1
    return queue[:size]


@inner_kernel
def _regions(
    net: FlowNetwork, capacity: Floats, price: Floats, region: Ints, bus: Ints, ends: Ints
) -> int:
    """Number the groups of priced buses that working lines join.

    Group k is `bus[ends[k]:ends[k + 1]]`, and their count is returned.
    """
    region[:], ends[0], groups, size, at = -1, 0, 0, 0, 0
    for root in range(len(price)):
        if price[root] > 0 and region[root] < 0:
            region[root], bus[size] = groups, root
            size += 1
            while at < size:
                for link in range(net.first[bus[at]], net.first[bus[at] + 1]):
                    there = net.neighbor[link]
                    if region[there] < 0 and price[there] > 0 and capacity[net.line[link]] > 0:
                        region[there], bus[size] = groups, there
                        size += 1
                at += 1
            groups += 1
            ends[groups] = size
    return groups


@inner_kernel
def _region_cut(
    net: FlowNetwork,
    storm: _Storm,
    x: Floats,
    price: Floats,
    region: Ints,
    members: Ints,
    gains: Floats,
    listed: Ints,
) -> tuple[float, int]:
    """The cut's constant, and how many upgrades it has `listed` with their `gains`."""
    lines, constant = len(net.build), 0.0
    count = int(np.int64(0))  # A literal 0 would have `_credit` and `_add` compiled a second time.
    for bus in members:
        constant += net.demand_mw[bus] * min(price[bus], net.worth[bus])
        if storm.cause[lines + bus] == -1:
            constant -= net.generation_mw[bus] * price[bus]
        else:
            count = _credit(
                net, storm, lines + bus, net.generation_mw[bus] * price[bus], gains, listed, count
            )
        for link in range(net.first[bus], net.first[bus + 1]):
            line, there = net.line[link], net.neighbor[link]
            step = price[bus] - price[there] * (region[there] == region[bus])
            if step <= 0:
                continue
            weakest = line
            for element in (lines + bus, lines + there):
                if storm.cause[element] != -1 and (
                    storm.cause[weakest] == -1 or storm.share[element] < storm.share[weakest]
                ):
                    weakest = element
            first, last = net.first_uprate[line], net.first_uprate[line + 1]
            most, added = 0.0, 0.0
            for at in range(first, last):
                most = max(most, net.added_mw[at])
                added += net.added_mw[at] * x[net.uprates[at]]
            # Capacity is at most works · (as it is + the most added), and at most works · as it is
            # + what is added. The cut takes whichever is less at x.
            worth = step * net.capacity_mw[line]
            if storm.cause[weakest] != -1 and most * storm.share[weakest] < added:
                worth += step * most
            else:
                for at in range(first, last):
                    count = _add(net.uprates[at], step * net.added_mw[at], gains, listed, count)
            if storm.cause[weakest] == -1:
                constant -= worth
            else:
                count = _credit(net, storm, weakest, worth, gains, listed, count)
    return constant, count


@inner_kernel
def _credit(
    net: FlowNetwork,
    storm: _Storm,
    element: int,
    worth: float,
    gains: Floats,
    listed: Ints,
    count: int,
) -> int:
    """Credit each upgrade that would meet the element's weakest need."""
    cause = storm.cause[element]
    if cause == -2:
        return _add(net.build[element], worth, gains, listed, count)
    for u in storm.saving[storm.first[cause] : storm.first[cause + 1]]:
        count = _add(u, worth, gains, listed, count)
    return count


@inner_kernel
def _add(upgrade: int, worth: float, gains: Floats, listed: Ints, count: int) -> int:
    if worth > 0:
        if gains[upgrade] == 0:
            listed[count] = upgrade
            count += 1
        gains[upgrade] += worth
    return count
