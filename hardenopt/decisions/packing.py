"""The quick knapsack methods where upgrades come in projects, which may overlap in any way.

A step buys one unit and gives up the units that it excludes. Steps are taken in order of added
value for added cost. Among plain alternatives that is the climb along their upper hull.
"""

import heapq
from collections import defaultdict

import numpy as np

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.decisions.knapsack import FREE_OF_COST, falling
from hardenopt.jit import kernel
from hardenopt.study.projects import Units

_SWAPS = 20


class Packing:
    """A `Knapsack` that works on one number for each unit, and answers by upgrade."""

    def __init__(self, cost: Floats, units: Units) -> None:
        self._leads, self._unit = np.unique(units.lead, return_inverse=True)
        self._cost, size = self._sums(cost).round(6), np.bincount(self._unit)
        self._start = np.append(0, np.cumsum(size))
        # Each unit's groups, that of its lead first.
        self._groups = units.group[np.lexsort((~units.leads, self._unit))]
        self._by_size = np.argsort(size, kind="stable")

    def _sums(self, values: Floats) -> Floats:
        return np.bincount(self._unit, values).astype(np.float64)

    def _steps(
        self, values: Floats, free: Bools, left: float, swaps: int = 0
    ) -> tuple[Bools, Floats, Floats]:
        """The units held in the end, and the return and the added cost of each one's step."""
        value, cost = np.where(free[self._leads], self._sums(values), 0.0), self._cost
        useful = np.flatnonzero(value > 0)
        ratio = np.where(cost > 0, value / np.where(cost > 0, cost, 1), FREE_OF_COST)
        order = useful[falling(ratio[useful])]
        return _exchange(order, ratio, self._start, self._groups, cost, value, left, swaps)

    def first_fit(self, ranking: Ints, left: float) -> Bools:
        ranked = self._unit[ranking]
        ranked = ranked[np.sort(np.unique(ranked, return_index=True)[1])]
        held, taken = np.zeros(len(self._cost), dtype=bool), np.zeros(len(self._groups), dtype=bool)
        _first_fit(ranked, self._start, self._groups, self._cost, left, held, taken)
        return held[self._unit]

    def step_up(self, values: Floats, free: Bools, left: float) -> Bools:
        return self._steps(values, free, left)[0][self._unit]

    def greedy(self, values: Floats, free: Bools, left: float) -> Bools:
        return self._steps(values, free, left, _SWAPS)[0][self._unit]

    def returns(self, values: Floats, free: Bools) -> Floats:
        return self._steps(values, free, np.inf)[1][self._unit]

    def price(self, values: Floats, free: Bools, left: float) -> float:
        _, returns, extra = self._steps(values, free, np.inf)
        steps = np.flatnonzero(returns > 0)
        steps = steps[falling(returns[steps])]
        beyond = np.flatnonzero(np.cumsum(extra[steps]) > left)
        price = float(returns[steps[beyond[0]]]) if len(beyond) else 0.0
        return price if price < FREE_OF_COST else 0.0

    def rents(self, net: Floats, free: Bools) -> Floats:
        """From the smallest unit up, its lead's group is charged what its groups' rents lack.

        That is the least total where any two units are apart or one within the other.
        """
        order = self._by_size[free[self._leads][self._by_size]]
        rent = np.zeros(self._groups.max() + 1)
        _rents(order, self._start, self._groups, self._sums(net), rent)
        return rent

    def every_plan(self, free: Bools, left: float, most: int) -> Bools | None:
        options = np.flatnonzero(free[self._leads])
        most = min(most, int(4e8 // len(free)))
        if len(options) >= most:
            return None
        options = options[np.argsort(self._cost[options], kind="stable")]
        held, spent = np.zeros((1, 0), dtype=bool), np.zeros(1)
        users = defaultdict[int, list[int]](list)
        for number, unit in enumerate(options.tolist()):
            groups = self._groups[self._start[unit] : self._start[unit + 1]].tolist()
            rivals = sorted({rival for group in groups for rival in users[group]})
            room = (spent + self._cost[unit] <= left) & ~held[:, rivals].any(axis=1)
            if len(spent) + room.sum() > most:
                return None
            bought = np.arange(len(spent) + room.sum()) >= len(spent)
            held = np.column_stack([np.vstack([held, held[room]]), bought])
            spent = np.append(spent, spent[room] + self._cost[unit])
            for group in groups:
                users[group].append(number)
        column = np.full(len(self._cost), -1)
        column[options] = np.arange(len(options))
        return np.pad(held, ((0, 0), (0, 1)))[:, column[self._unit]]


@kernel
def _first_fit(
    ranking: Ints, start: Ints, groups: Ints, cost: Floats, budget: float, held: Bools, taken: Bools
) -> None:
    for unit in ranking:
        fits = cost[unit] <= budget
        for at in range(start[unit], start[unit + 1]):
            fits = fits and not taken[groups[at]]
        if fits:
            held[unit] = True
            budget -= cost[unit]
            for at in range(start[unit], start[unit + 1]):
                taken[groups[at]] = True


@kernel
def _rents(order: Ints, start: Ints, groups: Ints, net: Floats, rent: Floats) -> None:
    for unit in order:
        lack = net[unit]
        for at in range(start[unit], start[unit + 1]):
            lack -= rent[groups[at]]
        rent[groups[start[unit]]] += max(lack, 0.0)


@kernel
def _exchange(
    order: Ints,
    ratio: Floats,
    start: Ints,
    groups: Ints,
    cost: Floats,
    value: Floats,
    budget: float,
    swaps: int,
) -> tuple[Bools, Floats, Floats]:
    """Units come up in the `order` of their own `ratio`, and wait in a heap if their step is worse.

    What is left is then spent on at most so many `swaps`, each the one that adds the most value.
    """
    held, holder = np.zeros(len(cost), dtype=np.bool_), np.full(len(groups), -1)
    returns, paid = np.zeros(len(cost)), np.zeros(len(cost))
    counted, turn = np.zeros(len(cost), dtype=np.int64), np.zeros(1, dtype=np.int64)

    def step(unit: int) -> tuple[float, float]:
        gain, extra = value[unit], cost[unit]
        turn[0] += 1
        for at in range(start[unit], start[unit + 1]):
            other = holder[groups[at]]
            if other >= 0 and counted[other] != turn[0]:
                counted[other] = turn[0]
                gain, extra = gain - value[other], extra - cost[other]
        return gain, extra

    def buy(unit: int) -> None:
        for at in range(start[unit], start[unit + 1]):
            other = holder[groups[at]]
            if other >= 0:
                held[other] = False
                for own in range(start[other], start[other + 1]):
                    holder[groups[own]] = -1
            holder[groups[at]] = unit
        held[unit] = True

    waiting, coming = [(np.inf, order.size)], 0
    while coming < len(order) or len(waiting) > 1:
        if coming < len(order) and -ratio[order[coming]] <= waiting[0][0]:
            level, unit = ratio[order[coming]], order[coming]
            coming += 1
        else:
            key, unit = heapq.heappop(waiting)
            level = -key
        gain, extra = step(unit)
        if gain <= 0 or extra > budget:
            continue
        if extra > 0 and gain / extra < level:
            heapq.heappush(waiting, (-gain / extra, unit))
            continue
        buy(unit)
        budget -= extra
        returns[unit], paid[unit] = level, extra
    for _ in range(swaps):
        best, most, needed = -1, 0.0, 0.0
        for unit in order:
            if not held[unit] and value[unit] > most:
                gain, extra = step(unit)
                if gain > most and extra <= budget:
                    best, most, needed = unit, gain, extra
        if best < 0:
            break
        buy(best)
        budget -= needed
    return held, returns, paid
