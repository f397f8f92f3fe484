"""The most that money can do within each zone of a radial network.

A *piece* is what one unit of purchase does in one zone. In each scenario it takes a fixed amount
off the zone's exposure, −ln(its chance to stay intact), and another off its hours of work. No plan
that spends b in the zone takes more off either than the fractional knapsack of the pieces does.
That value is concave in b. The *ideal* zone has it in every scenario at once, which one plan nearly
does where the poles are alike.

The ideal is tabulated at *levels* of spending. Between two levels that are `joined`, it lies above
the chord by at most a lift, which is found exactly and added to both ends. The chance of damage is
concave in the exposure, so it stays above its own lifted chord. Between other levels lies no sum of
the pieces' costs, and so no plan.

Where the money buys few pieces, a fraction of one is worth much. A zone can then be tabulated in
`whole` pieces, by dynamic programming on costs that are rounded down. Its levels are not joined:
each has the value of all that costs less than the next.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.decisions.choices import Choices
from hardenopt.decisions.knapsack import MultipleChoice
from hardenopt.jit import kernel
from hardenopt.network.radial.closed_form import ClosedForm
from hardenopt.simulation.model import CERTAIN, Plan

_GRID = np.linspace(0, 1, 65) ** 1.5
# Sums of costs that are nearer than this share are treated as a range.
_NEAR = 0.01
# In whole pieces, the budget is cut into cells, and levels are at least this share apart.
_STEP = 0.003
_FEW, _EFFORT, _LEAST_CELLS, _MOST_CELLS = 40, 3e8, 500, 20_000
_ROUNDING = 1e-9


class Spending:
    """Zone z has the levels from `first[z]` up to `first[z + 1]`, of which the first costs nothing.

    Each level is a column of `ideal` and `lifted`. Their rows are the chance of damage in each
    scenario, and then any priced hours of work in each. `left` is the money for free upgrades.
    """

    def __init__(self, form: ClosedForm, choices: Choices, *, whole: bool = False) -> None:
        model, zones, scenarios = form.model, len(form.zones), len(form.model.rate)
        self._outlay, self._free = choices.cost, np.flatnonzero(choices.free & ~model.on_line)
        self.left = (choices.budget - choices.spent(choices.must)) * (1 + _ROUNDING) + 1e-6
        asset = model.study.upgrade_target[self._free]
        self._zone = form.zone[asset]

        def burden(state: Ints, hours: Floats) -> Floats:
            chance = np.minimum(model.probability[state], CERTAIN)
            work = [hours[:, None] * chance] if form.per_hour else []
            return np.hstack([-np.log1p(-chance), *work])

        now = burden(model.states(choices.must), form.hours)
        self._falls = now[asset] - burden(model.upgrade_state[self._free], form.hours[asset])
        most = np.zeros_like(now)
        np.maximum.at(most, asset, self._falls)
        now, most = _sums(form.zone, zones) @ now, _sums(form.zone, zones) @ most

        piece, zone, group = _pieces(choices, self._free, self._zone)
        cost, falls = (_sums(piece, len(zone)) @ x for x in (choices.cost[self._free], self._falls))
        cells = _EFFORT / (max(len(falls), 100) * falls.shape[1])
        unit = self.left / np.clip(cells, _LEAST_CELLS, _MOST_CELLS)
        parts, ends = [], np.searchsorted(zone, np.arange(zones + 1)).tolist()
        for limit, (start, end) in zip(most, pairwise(ends), strict=True):
            pieces = _Pieces(cost[start:end], group[start:end], falls[start:end], limit, self.left)
            parts.append(pieces.whole(unit) if whole and pieces.are_few else pieces.fractional())
        self.cost, self.joined, fall, lift = map(np.concatenate, zip(*parts, strict=True))
        self.first = np.cumsum([0, *(len(part.cost) for part in parts)])
        self.zone = np.repeat(np.arange(zones), np.diff(self.first))

        ideal = np.maximum(now[self.zone] - fall, 0.0)
        self.ideal, self.lifted = ideal.T.copy(), (ideal - lift).T.copy()
        for table in (self.ideal, self.lifted):
            table[:scenarios] = -np.expm1(-table[:scenarios])

    def spent(self, plan: Plan) -> Floats:
        """What the plan's free upgrades cost in each zone."""
        return np.asarray(
            _sums(self._zone, len(self.first) - 1) @ (self._outlay * plan)[self._free]
        )

    def gains(self, slopes: Floats) -> Floats:
        """Each upgrade's gain to first order, at each zone's slopes in its exposure and work."""
        gains = np.zeros(len(self._outlay))
        gains[self._free] = np.einsum("us,us->u", slopes[self._zone], self._falls)
        return gains


class _Levels(NamedTuple):
    cost: Floats
    joined: Bools
    fall: Floats
    lift: Floats


@dataclass(frozen=True, eq=False)
class _Pieces:
    """Those of one zone. No plan takes more than `limit` off the columns of `falls`."""

    cost: Floats
    group: Ints
    falls: Floats
    limit: Floats
    left: float

    @cached_property
    def _groups(self) -> list[Ints]:
        order = np.lexsort((self.cost, self.group))
        return np.split(order, np.flatnonzero(np.diff(self.group[order])) + 1) if len(order) else []

    @cached_property
    def _top(self) -> float:
        return min(self.left, sum(float(self.cost[own[-1]]) for own in self._groups))

    @property
    def are_few(self) -> bool:
        """Whether the money buys few of them."""
        return self._top > 0 and (
            len(self._groups) <= _FEW or self._top <= _FEW * float(np.median(self.cost))
        )

    def whole(self, unit: float) -> _Levels:
        cells = int(self._top * (1 + _ROUNDING) / unit)
        best = np.zeros((cells + 1, len(self.limit)))
        for own in self._groups:
            before = best.copy()
            for cost, fall in zip(self.cost[own], self.falls[own], strict=True):
                if (shift := int(cost / unit)) <= cells:
                    np.maximum(best[shift:], before[: cells + 1 - shift] + fall, out=best[shift:])
        rises = np.flatnonzero((best[1:] > best[:-1]).any(axis=1)) + 1
        rises = rises[np.unique(np.log(rises) // _STEP, return_index=True)[1]]
        fall = np.minimum(best[np.append(rises - 1, cells)], self.limit)
        return _Levels(unit * np.append(0, rises), np.zeros(len(fall), dtype=bool), fall, 0 * fall)

    def fractional(self) -> _Levels:
        money, joined = self._levels()
        fall, lift = np.zeros((2, len(self.limit), len(money)))
        if len(self.cost):
            # Each column of the falls is a knapsack of its own, and all share one pass.
            columns, count = self.falls.shape[::-1]
            order = np.concatenate(self._groups)
            cost, value = np.tile(self.cost[order], columns), self.falls[order].T.ravel()
            group = (
                self.group[order] + (self.group.max() + 1) * np.arange(columns)[:, None]
            ).ravel()
            returns = MultipleChoice(cost, group).returns(value, value > 0)
            steps = np.flatnonzero(returns > 0)
            extra, gain = (increments(x[steps], group[steps]) for x in (cost, value))
            order = np.lexsort((-returns[steps], steps // count))
            ends = np.searchsorted(steps // count, np.arange(columns + 1))
            _fill(ends, extra[order], gain[order], self.limit, money * (1 + _ROUNDING), fall, lift)
        lift *= joined
        lift[:, 1:] = np.maximum(lift[:, 1:], lift[:, :-1])
        return _Levels(money, joined, fall.T, lift.T)

    def _levels(self) -> tuple[Floats, Bools]:
        """The levels, and whether a plan may spend an amount between each and the next."""
        low, high = np.zeros(1), np.zeros(1)
        for own in self._groups:
            options = np.append(0.0, self.cost[own])[:, None]
            low, high = (low + options).ravel(), (high + options).ravel()
            order = np.argsort(low)[: np.count_nonzero(low <= self.left)]
            low, high = low[order], np.maximum.accumulate(high[order])
            apart = low[1:] > high[:-1] * (1 + _NEAR)
            low, high = low[np.append(True, apart)], high[np.append(apart, True)]
        high = np.where(high <= low * (1 + _ROUNDING / 2), low, np.minimum(high, self.left))
        points = np.unique(np.concatenate([low, high, high[-1] * _GRID]))
        end = high[np.searchsorted(low, points, side="right") - 1]
        return points[points <= end], (points < end)[points <= end]


def increments(values: Floats, group: Ints) -> Floats:
    """What each value adds to the one before it in its group. Groups lie together."""
    return np.asarray(values - (np.diff(group, prepend=-1) == 0) * np.roll(values, 1))


def _sums(into: Ints, count: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(into)), (into, np.arange(len(into)))), (count, len(into)))


def _pieces(choices: Choices, upgrades: Ints, zone: Ints) -> tuple[Ints, Ints, Ints]:
    """Each upgrade's piece, and each piece's zone and one of its groups, in order of zone.

    Pieces that share that group exclude each other. Their other conflicts are let go.
    """
    order = np.argsort(~choices.units.leads[upgrades], kind="stable")
    key = zone * len(choices) + choices.units.lead[upgrades]
    keys, first = np.unique(key[order], return_index=True)
    return np.searchsorted(keys, key), zone[order[first]], choices.group[upgrades[order[first]]]


@kernel
def _fill(
    ends: Ints,
    extra: Floats,
    gain: Floats,
    limit: Floats,
    money: Floats,
    value: Floats,
    lift: Floats,
) -> None:
    """Take each row's steps in order, up to its `limit`, with the `money` of each level."""
    for row in range(len(limit)):
        step, end, paid, got = ends[row], ends[row + 1], 0.0, 0.0
        for level in range(len(money)):
            earlier, x, y = step, paid, got
            while step < end and paid + extra[step] <= money[level]:
                paid, got, step = paid + extra[step], got + gain[step], step + 1
            part = gain[step] * (money[level] - paid) / extra[step] if step < end else 0.0
            value[row, level] = min(got + part, limit[row])
            if level == 0:
                continue
            start, base = money[level - 1], value[row, level - 1]
            slope = (value[row, level] - base) / (money[level] - start)
            # The curve bends where a step ends, and where it meets the limit.
            for passed in range(earlier, min(step + 1, end)):
                share = min(max(limit[row] - y, 0.0) / gain[passed], 1.0)
                x, y = x + share * extra[passed], y + share * gain[passed]
                if start < x < money[level]:
                    lift[row, level - 1] = max(lift[row, level - 1], y - base - slope * (x - start))
