"""A bound by branching on what each zone spends, for budgets that cannot finish a long zone.

Such a zone pays only once most of it is strong. A linear cut credits each of its poles with a share
of that payoff, whether or not the money can reach it. Here each zone keeps its own curve.

The proof:

1. The risk rises with each zone's chance of damage and with its work. So no plan is better than
   the `Spending` ideal of zones that spend what it does.
2. A node gives each zone a range of levels. The ideals at their ends, `worst` and `best`, enclose
   every quantity of the closed form.
3. The closed form has two kinds of product: queue · lost, and intact · within, which is what a zone
   supplies. In that box each lies on the safe side of two planes (McCormick 1976), and so of any
   mixture of them. The risk is then at least a linear function of the zones' damage and work, with
   no negative slope. On the `lifted` table, that gives each level a gain.
4. Between joined levels the gain is below its chord. So at any price of money, no plan gains more
   than the money's worth plus each zone's highest gain net of its cost.
5. A range loses only levels at which that sum proves the target, and is split into two that cover
   it. The least bound of all that was set aside holds for every plan.

Rules other than requirements and exclusions are let go, which only lowers the bound.
"""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from hardenopt.arrays import Floats, Ints
from hardenopt.decisions.choices import Choices
from hardenopt.decisions.knapsack import MultipleChoice
from hardenopt.jit import kernel
from hardenopt.network.radial import recursions
from hardenopt.network.radial.closed_form import ClosedForm, Expectations
from hardenopt.optimize.bounds.spending import Spending, increments
from hardenopt.runtime import Run
from hardenopt.simulation.model import Plan

# The share of the saving that may be left open: little at first, and more once that proves dear.
_CLOSE, _CLOSE_ENOUGH = 0.002, 0.01
# Effort is counted in array cells, as in the rest of the search.
_FEW_CELLS, _MOST_CELLS = 3e6, 3e7
_EFFORT, _CELLS_A_ROUND = 2e9, 3e5
_ROUNDS, _DOUBLINGS = 3, 5
_NARROW = 0.04
_MARGIN = 1e-9


@dataclass(order=True)
class _Node:
    """The `weights` [2, zone, scenario] are those of `best` in the planes of the two products."""

    bound: float
    low: Ints = field(compare=False)
    high: Ints = field(compare=False)
    weights: Floats = field(compare=False)


@dataclass(frozen=True, eq=False)
class _Relaxed:
    """A knapsack's answer: each zone's `level`, but that zone `split` goes a `share` of the way on
    to the level `toward`. `loss` is how much the `bound` rises if a zone is held to a level."""

    bound: float
    loss: Floats
    level: Ints
    split: int
    toward: int
    share: float


def suits(form: ClosedForm, choices: Choices) -> bool:
    """Life-cycle costs do not fall with spending. And on a large network, tabulating the zones is
    worth its time only where one of them could take much of the budget."""
    free = choices.free & ~form.model.on_line
    size = (len(form.zone) + int(free.sum())) * len(form.model.rate)
    offered = np.bincount(form.zone[form.model.study.upgrade_target[free]], choices.cost[free])
    long = 5 * offered.max(initial=0) >= choices.budget - choices.spent(choices.must)
    return not np.any(form.added) and size <= (_MOST_CELLS if long else _FEW_CELLS)


class ZoneBranching:
    """`improve` takes the `gains` at each notably better ideal, and returns the best risk yet."""

    def __init__(
        self, form: ClosedForm, table: Spending, improve: Callable[[Floats], float], run: Run
    ) -> None:
        self._form, self._table, self._improve, self._run = form, table, improve, run
        self._scenarios = len(form.model.rate)
        self._baseline = form.risk(form.model.nothing)
        self._best = self._at(table.first[:-1])
        self._ceiling = self._set_aside = np.inf
        self._effort, self._nodes = 0.0, itertools.count()
        self._knapsack = MultipleChoice(table.cost, table.zone)

    def bound(self, plan: Plan, known: float) -> float:
        """A risk that no plan gets below. It gives up where it cannot beat the `known` bound."""
        form, table = self._form, self._table
        self._best = self._at(self._levels_within(table.spent(plan) * (1 + _MARGIN)))
        self._ceiling = min(form.risk(plan), self._risk(self._best))

        weights = np.full((2, len(form.zones), self._scenarios), 0.5)
        nodes = [_Node(-np.inf, table.first[:-1], table.first[1:] - 1, weights)]
        doublings, earlier = _DOUBLINGS, -np.inf
        while nodes and max(least := nodes[0].bound, known) < self._target:
            if self._effort > _EFFORT / 2**doublings:
                if not doublings or self._stalled(least, least - earlier, doublings, known):
                    break
                doublings, earlier = doublings - 1, least
            if self._run.stopped:
                break
            self._run.report("Branching on zones", min(self._effort / _EFFORT, 1.0))
            for child in self._children(heapq.heappop(nodes)):
                heapq.heappush(nodes, child)
        least = min([self._set_aside, *(node.bound for node in nodes[:1])])
        return least - _MARGIN * self._baseline

    def gains(self) -> Floats:
        """Each upgrade's gain to first order, at the best ideal so far."""
        per_damage, per_hour = self._form.zone_slopes(self._best)
        return self._table.gains(self._as_rows(per_damage * self._best.intact, per_hour))

    def _stalled(self, least: float, rise: float, doublings: int, known: float) -> bool:
        """Each of the `doublings` of effort that are left brings about the `rise` of the last."""
        gap = self._ceiling - least
        slow = gap < _NARROW * (self._baseline - self._ceiling) and rise < gap / 10
        return slow or least + 2 * doublings * rise < known

    @property
    def _target(self) -> float:
        """No bound of this kind can pass the `_ceiling`, the least risk of an ideal so far."""
        share = _CLOSE if self._effort < _EFFORT / 30 else _CLOSE_ENOUGH
        return self._ceiling - share * (self._baseline - self._ceiling)

    def _children(self, node: _Node) -> list[_Node]:
        """Bound the node, narrowing its ranges as it goes, and split it if that was not enough."""
        table = self._table
        for round_ in range(_ROUNDS):
            left = table.left - table.cost[node.low].sum()
            if left < 0:
                return []
            node.high = np.minimum(node.high, self._reach(table.cost[node.low] + left))
            worst, best = self._at(node.low), self._at(node.high)
            value, slopes = self._plane(worst, best, node.weights)
            gains = np.zeros(len(table.cost))
            _add_gains(node.low, node.high, table.ideal, table.lifted, slopes, gains)
            found = self._relax(node, value, gains, left)
            node.bound = max(node.bound, found.bound)
            if node.bound >= self._target:
                self._set_aside = min(self._set_aside, node.bound)
                return []
            columns = table.ideal[:, found.level]
            onward = table.ideal[:, found.toward] - columns[:, found.split]
            columns[:, found.split] += found.share * onward
            point = self._expectations(columns)
            step = 0.25 / (1 + round_) * _slack(worst, best, point)
            node.weights = np.clip(node.weights + step, 0, 1)
            self._narrow(node, found)

        money = table.cost[found.level]
        money[found.split] += found.share * (table.cost[found.toward] - money[found.split])
        affordable = self._levels_within(money)
        self._consider(affordable, next(self._nodes) % 4 == 0)
        return self._split(node, found, gains, slopes, point, affordable)

    def _plane(
        self, worst: Expectations, best: Expectations, weights: Floats
    ) -> tuple[float, Floats]:
        """The linear function of step 3: its value at `worst`, and its slopes as table rows."""
        form, parent = self._form, self._form.zones.parent
        waiting, supply = weights

        def mix(weight: Floats, one: Floats, other: Floats) -> Floats:
            return other + weight * (one - other)

        hourly = form.per_hour * form.model.rate
        per_hour = recursions.work_slope(parent, form.total, mix(waiting, best.lost, worst.lost))
        per_damage = recursions.damage_slope(
            parent,
            mix(supply, best.intact, worst.intact),
            mix(supply, worst.within, best.within),
            form.price(mix(waiting, best.queue, worst.queue)),
        )
        below = waiting * (worst.queue - best.queue) * (worst.lost - best.lost)
        value = self._risk(worst) - float(below.sum(axis=0) @ hourly)
        return value, self._as_rows(per_damage, per_hour * hourly)

    def _as_rows(self, per_damage: Floats, per_hour: Floats) -> Floats:
        return np.hstack([per_damage, per_hour]) if self._form.per_hour else per_damage

    def _relax(self, node: _Node, value: float, gains: Floats, left: float) -> _Relaxed:
        """Step 4, at the price where the zones' upper hulls use up the money."""
        table, zone = self._table, self._table.zone
        index = np.arange(len(zone))
        inside = (index >= node.low[zone]) & (index <= node.high[zone])
        cost = table.cost - table.cost[node.low][zone]
        own = np.flatnonzero(inside)
        self._effort += _CELLS_A_ROUND + self._scenarios * (2 * len(own) + 100 * len(node.low))
        added = (gains - gains[node.low][zone])[own]
        returns = MultipleChoice(cost[own], zone[own]).returns(added, added > 0)
        steps, returns = own[returns > 0], returns[returns > 0]
        extra = increments(cost[steps], zone[steps])
        order = np.argsort(-returns, kind="stable")
        paid = np.append(0.0, np.cumsum(extra[order]))
        taken = int(np.searchsorted(paid, left, side="right")) - 1
        level = node.low.copy()
        np.maximum.at(level, zone[steps[order[:taken]]], steps[order[:taken]])
        price, toward, share = 0.0, int(level[0]), 0.0
        if taken < len(steps):
            last = order[taken]
            price, toward, share = returns[last], steps[last], (left - paid[taken]) / extra[last]
        net = np.where(inside, gains - price * cost, -np.inf)
        rent = np.maximum.reduceat(net, table.first[:-1])
        bound = float(value - price * left - rent.sum())
        return _Relaxed(bound, rent[zone] - net, level, int(zone[toward]), int(toward), share)

    def _narrow(self, node: _Node, found: _Relaxed) -> None:
        table, index = self._table, np.arange(len(found.loss))
        bounds, first = found.bound + found.loss, table.first[:-1]
        kept = bounds < self._target
        self._set_aside = min(self._set_aside, float(bounds[~kept].min(initial=np.inf)))
        low = np.minimum.reduceat(np.where(kept, index, len(index)), first)
        high = np.maximum.reduceat(np.where(kept, index, 0), first)
        node.low = np.maximum(node.low, low - table.joined[low - 1])
        node.high = np.minimum(node.high, high + table.joined[high])

    def _split(
        self,
        node: _Node,
        found: _Relaxed,
        gains: Floats,
        slopes: Floats,
        point: Expectations,
        affordable: Ints,
    ) -> list[_Node]:
        """Split the zone that the knapsack left half bought, or else where the planes err most."""
        table, low, high = self._table, node.low, node.high
        divisible = high - low > table.joined[low]
        if not divisible.any():
            self._set_aside = min(self._set_aside, node.bound)
            return []
        zone, at = found.split, int(affordable[found.split])
        start = gains[found.level[zone]]
        on_hull = start + found.share * (gains[found.toward] - start)
        if not divisible[zone] or on_hull - gains[at] < self._risk(point) - found.bound:
            true = self._as_rows(*self._form.zone_slopes(point))
            width = (table.ideal[:, low] - table.ideal[:, high]).T
            error = (np.abs(true - slopes) * width).sum(axis=1)
            zone = int(np.where(divisible, error, -1).argmax())
            own = gains[low[zone] : high[zone] + 1]
            at = low[zone] + int(np.count_nonzero(own <= (own[0] + own[-1]) / 2)) - 1
        at = min(max(at, low[zone] + table.joined[low[zone]]), high[zone] - 1)
        lower, upper = replace(node, high=high.copy()), replace(node, low=low.copy())
        lower.high[zone], upper.low[zone] = at, at + 1 - table.joined[at]
        return [lower, upper]

    def _descend(self, level: Ints) -> Expectations:
        """Re-solve the knapsack on each zone's exact curve, the others kept, while that helps."""
        table, ideal = self._table, self._at(level)
        low, high = table.first[:-1], table.first[1:] - 1
        for _ in range(_ROUNDS):
            self._effort += _CELLS_A_ROUND + table.ideal.size
            gains, slopes = np.zeros(len(table.cost)), self._as_rows(*self._form.zone_slopes(ideal))
            _add_gains(low, high, table.ideal, table.ideal, slopes, gains)
            bought, level = self._knapsack.greedy(gains, gains > 0, table.left), low.copy()
            level[table.zone[bought]] = np.flatnonzero(bought)
            if self._risk(following := self._at(level)) >= self._risk(ideal):
                break
            ideal = following
        return ideal

    def _consider(self, level: Ints, descend: bool) -> None:
        """Look for a plan near an ideal that is the best so far."""
        ideal = self._descend(level) if descend else self._at(level)
        if (risk := self._risk(ideal)) < self._ceiling:
            notable = self._ceiling - risk > _CLOSE / 2 * (self._baseline - risk)
            self._best, self._ceiling = ideal, risk
            if notable:
                self._ceiling = min(risk, self._improve(self.gains()))

    def _levels_within(self, money: Floats) -> Ints:
        table = self._table
        paid = np.add.reduceat(table.cost <= money[table.zone], table.first[:-1], dtype=np.int64)
        return np.asarray(table.first[:-1] + paid - 1)

    def _reach(self, money: Floats) -> Ints:
        """The highest level that each zone needs, to cover all plans with this much money."""
        level = self._levels_within(money)
        return np.asarray(level + self._table.joined[level])

    def _at(self, level: Ints) -> Expectations:
        return self._expectations(self._table.ideal[:, level])

    def _expectations(self, columns: Floats) -> Expectations:
        damaged, work = columns[: self._scenarios].T.copy(), columns[self._scenarios :].T.copy()
        return self._form.of_zones(damaged, 1 - damaged, work if work.size else 0 * damaged)

    def _risk(self, found: Expectations) -> float:
        return float(self._form.by_scenario(found).sum()) + self._form.constant


def _slack(worst: Expectations, best: Expectations, at: Expectations) -> Floats:
    """How much tighter at this point each product's plane of `best` is than the other, -1 to 1."""
    one = np.array(
        [
            (at.queue - best.queue) * (at.lost - best.lost),
            (best.intact - at.intact) * (at.within - worst.within),
        ]
    )
    other = np.array(
        [
            (worst.queue - at.queue) * (worst.lost - at.lost),
            (at.intact - worst.intact) * (best.within - at.within),
        ]
    )
    return np.asarray((other - one) / (np.abs(one) + np.abs(other) + 1e-300))


@kernel
def _add_gains(
    low: Ints, high: Ints, ideal: Floats, lifted: Floats, slopes: Floats, gains: Floats
) -> None:
    """What each level in range takes off the linear function, from the ideal of the lowest."""
    for z in range(len(low)):
        table, own = (lifted if high[z] > low[z] else ideal), gains[low[z] : high[z] + 1]
        for row in range(slopes.shape[1]):
            slope, start, values = slopes[z, row], ideal[row, low[z]], table[row, low[z] :]
            for level in range(len(own)):
                own[level] += slope * (start - values[level])
