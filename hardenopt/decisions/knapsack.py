"""The quick knapsack methods, and those for upgrades that are each bought alone."""

from typing import Protocol

import numpy as np

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.jit import kernel

FREE_OF_COST = 1e300
"""The return on a step that costs nothing."""
_LONG = 2000


class Knapsack(Protocol):
    """Chooses among the `free` upgrades with the money that is `left`. `Choices` describes each."""

    def first_fit(self, ranking: Ints, left: float) -> Bools: ...

    def step_up(self, values: Floats, free: Bools, left: float) -> Bools: ...

    def greedy(self, values: Floats, free: Bools, left: float) -> Bools: ...

    def returns(self, values: Floats, free: Bools) -> Floats: ...

    def price(self, values: Floats, free: Bools, left: float) -> float: ...

    def rents(self, net: Floats, free: Bools) -> Floats: ...

    def every_plan(self, free: Bools, left: float, most: int) -> Bools | None: ...


class MultipleChoice:
    """At most one upgrade of each `group`."""

    def __init__(self, cost: Floats, group: Ints) -> None:
        self._cost, self._group = cost, group
        self._groups = int(group.max(initial=-1)) + 1
        self._by_cost = np.lexsort((cost, group))

    def first_fit(self, ranking: Ints, left: float) -> Bools:
        plan, taken = np.zeros((2, len(self._cost)), dtype=bool)
        _first_fit(ranking, self._group, self._cost, left, plan, taken)
        return plan

    def step_up(self, values: Floats, free: Bools, left: float) -> Bools:
        options = self._by_cost[free[self._by_cost]]
        first = np.searchsorted(self._group[options], np.arange(self._groups + 1))
        held, step = np.full((2, self._groups), -1)
        ratio, extra = np.zeros((2, self._groups))
        winner = np.tile(np.arange(self._groups), 2)
        price, worth = np.append(self._cost, 0.0), np.append(values, 0.0)
        if self._groups:
            _incremental(options, first, price, worth, left, held, step, ratio, extra, winner)
        return self._plan(held)

    def greedy(self, values: Floats, free: Bools, left: float) -> Bools:
        returns, previous = self._hull(values, free)
        price, worth = np.append(self._cost, 0.0), np.append(np.where(free, values, 0.0), 0.0)
        held = np.full(self._groups, -1)
        _climb(_best_first(returns), previous, self._group, price, worth, left, held)
        return self._plan(held)

    def returns(self, values: Floats, free: Bools) -> Floats:
        return self._hull(values, free)[0]

    def price(self, values: Floats, free: Bools, left: float) -> float:
        returns, previous = self._hull(values, free)
        steps = _best_first(returns)
        paid = np.cumsum(self._cost[steps] - np.append(self._cost, 0.0)[previous[steps]])
        beyond = np.searchsorted(paid, left, side="right")
        return float(returns[steps[beyond]]) if beyond < len(steps) else 0.0

    def rents(self, net: Floats, free: Bools) -> Floats:
        best = np.zeros(self._groups)
        np.maximum.at(best, self._group[free], net[free])
        return best

    def every_plan(self, free: Bools, left: float, most: int) -> Bools | None:
        options, size = np.flatnonzero(free), len(free)
        if len(options) * most > 1e8 and len(options) > 64:
            most = int(1e8 // len(options))
        spent, steps = np.zeros(1), []
        for group in np.unique(self._group[options]):
            members = np.append(options[self._group[options] == group], -1)
            total = spent[:, None] + np.append(self._cost, 0.0)[members]
            earlier, member = np.nonzero(total <= left)
            if len(earlier) > most:
                return None
            spent = total[earlier, member]
            steps.append((earlier, members[member]))
        if len(spent) * size > 4e8:
            return None
        plans = np.zeros((len(spent), size + 1), dtype=bool)
        rows = at = np.arange(len(spent))
        for earlier, bought in reversed(steps):
            plans[rows, bought[at]] = True
            at = earlier[at]
        return plans[:, :-1]

    def _hull(self, values: Floats, free: Bools) -> tuple[Floats, Ints]:
        """Each hull point's slope from the one before it, and that one (-1 for buying nothing)."""
        slope, previous = np.zeros(len(free)), np.full(len(free), -1)
        usable = np.where(free, values, 0.0)
        _upper_hulls(self._by_cost, self._group, self._cost, usable, slope, previous)
        return slope, previous

    def _plan(self, held: Ints) -> Bools:
        """From the upgrade that each group holds, or -1."""
        plan = np.zeros(len(self._cost), dtype=bool)
        plan[held[held >= 0]] = True
        return plan


def _best_first(returns: Floats) -> Ints:
    steps = np.flatnonzero(returns > 0)
    return steps[falling(returns[steps])]


def falling(values: Floats) -> Ints:
    """The stable order from highest to lowest."""
    if len(values) < _LONG:
        return np.argsort(-values, kind="stable")
    # NumPy's unstable sorts are several times as fast, so equal values are put in order afterward.
    order = np.argsort(-values)
    ranked = values[order]
    drops = (ranked[1:] != ranked[:-1]) & ~np.isnan(ranked[:-1])
    if not drops.all():
        order[1:] |= np.cumsum(drops) << 32
        order.sort()
        order &= 2**32 - 1
    return order


@kernel
def _first_fit(
    ranking: Ints, group: Ints, cost: Floats, budget: float, plan: Bools, taken: Bools
) -> None:
    for u in ranking:
        if not taken[group[u]] and cost[u] <= budget:
            plan[u] = taken[group[u]] = True
            budget -= cost[u]


@kernel
def _incremental(
    options: Ints,
    first: Ints,
    price: Floats,
    worth: Floats,
    budget: float,
    held: Ints,
    step: Ints,
    ratio: Floats,
    extra: Floats,
    winner: Ints,
) -> None:
    """Take the best step of any group, which is found again once taken or once it no longer fits.

    Each group has its best `step`, with that step's `ratio` of gain to `extra` cost. `winner` is a
    tournament tree of the groups. `price` and `worth` end with the 0 of holding nothing.
    """
    groups, turn = len(held), 0
    while turn < groups or step[winner[1]] >= 0:
        group = turn if turn < groups else winner[1]
        turn += 1
        if step[group] >= 0 and extra[group] <= budget:
            held[group] = step[group]
            budget -= extra[group]
        old, step[group], ratio[group] = held[group], -1, 0.0
        for k in range(first[group], first[group + 1]):
            u = options[k]
            more = price[u] - price[old]
            own = (worth[u] - worth[old]) / max(more, 1e-9)
            if more <= budget and own > ratio[group]:
                step[group], ratio[group], extra[group] = u, own, more
        node = (groups + group) >> 1
        while node:
            a, b = winner[2 * node], winner[2 * node + 1]
            ahead = (ratio[b], extra[a], step[a]) < (ratio[a], extra[b], step[b])
            winner[node] = a if ahead else b
            node >>= 1


@kernel
def _upper_hulls(
    by_cost: Ints, group: Ints, cost: Floats, value: Floats, slope: Floats, previous: Ints
) -> None:
    top = -1
    for u in by_cost:
        if top >= 0 and group[top] != group[u]:
            top = -1
        if value[u] <= (value[top] if top >= 0 else 0.0):
            continue
        while top >= 0 and value[u] - value[top] >= slope[top] * (cost[u] - cost[top]):
            slope[top] = 0.0
            top = previous[top]
        gain = value[u] - (value[top] if top >= 0 else 0.0)
        extra = cost[u] - (cost[top] if top >= 0 else 0.0)
        slope[u], previous[u] = (gain / extra if extra > 0 else FREE_OF_COST), top
        top = u


@kernel
def _climb(
    steps: Ints,
    previous: Ints,
    group: Ints,
    price: Floats,
    worth: Floats,
    budget: float,
    held: Ints,
) -> None:
    """Take the hull steps that fit, then spend what is left on the best single swaps."""
    for u in steps:
        extra = price[u] - price[previous[u]]
        if held[group[u]] == previous[u] and extra <= budget:
            held[group[u]] = u
            budget -= extra
    for _ in range(20):
        best, most = -1, 0.0
        for u in range(len(group)):
            old = held[group[u]]
            if worth[u] - worth[old] > most and price[u] - price[old] <= budget:
                best, most = u, worth[u] - worth[old]
        if best < 0:
            break
        budget -= price[best] - price[held[group[best]]]
        held[group[best]] = best
