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
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.decisions.choices import Choices
from hardenopt.decisions.knapsack import MultipleChoice
from hardenopt.jit import kernel
from hardenopt.network.radial.closed_form import ClosedForm
from hardenopt.network.radial.recursions import CERTAIN

_GRID = np.linspace(0, 1, 65) ** 1.5
# Sums of costs that are nearer than this share are treated as a range.
_NEAR = 0.01
_ROUNDING = 1e-9


class Spending:
    """Zone z has the levels from `first[z]` up to `first[z + 1]`, of which the first costs nothing.

    Each level is a column of `ideal` and `lifted`. Their rows are the chance of damage in each
    scenario, and then the hours of work in each. `left` is the money that no requirement takes.
    """

    def __init__(self, form: ClosedForm, choices: Choices) -> None:
        model, zones = form.model, len(form.zones)
        self._form, self._free = form, np.flatnonzero(choices.free & ~model.on_line)
        self.left = (choices.budget - choices.spent(choices.must)) * (1 + _ROUNDING) + 1e-6
        asset = model.study.upgrade_target[self._free]
        self._zone = form.zone[asset]

        chance = np.minimum(model.probability, CERTAIN)
        before, after = chance[model.states(choices.must)], chance[model.upgrade_state[self._free]]
        hours = form.hours[:, None]
        now = np.hstack([-np.log1p(-before), hours * before])
        self._falls = now[asset] - np.hstack([-np.log1p(-after), hours[asset] * after])
        most = np.zeros_like(now)
        np.maximum.at(most, asset, self._falls)
        now, most = _sums(form.zone, zones) @ now, _sums(form.zone, zones) @ most

        piece, zone, group = _pieces(choices, self._free, self._zone)
        cost, falls = (_sums(piece, len(zone)) @ x for x in (choices.cost[self._free], self._falls))
        ends = np.searchsorted(zone, np.arange(zones + 1))
        levels = [_levels(cost[a:b], group[a:b], self.left) for a, b in pairwise(ends.tolist())]
        self.cost, self.joined = (np.concatenate(part) for part in zip(*levels, strict=True))
        self.first = np.cumsum([0, *(len(own) for own, _ in levels)])
        self.zone = np.repeat(np.arange(zones), np.diff(self.first))

        fall, lift = self._knapsacks(zone, group, cost, falls, most)
        lift *= self.joined
        lift[:, 1:] = np.maximum(lift[:, 1:], lift[:, :-1])
        self.ideal = np.ascontiguousarray(np.maximum(now[self.zone].T - fall, 0.0))
        self.lifted = self.ideal - lift
        for table in (self.ideal, self.lifted):
            table[: len(model.rate)] = -np.expm1(-table[: len(model.rate)])

    def _knapsacks(
        self, zone: Ints, group: Ints, cost: Floats, falls: Floats, most: Floats
    ) -> tuple[Floats, Floats]:
        """For each column of `falls`, its value at each level and its lift up to the next."""
        value, lift = np.zeros((2, falls.shape[1], len(self.cost)))
        knapsack, every = MultipleChoice(cost, group), np.ones(len(cost), dtype=bool)
        reach = self.cost * (1 + _ROUNDING)
        for row in range(len(value) if self._form.per_hour else len(value) // 2):
            returns = knapsack.returns(fall := falls[:, row].copy(), every)
            steps = np.lexsort((cost, group))
            steps = steps[returns[steps] > 0]
            follows = np.diff(group[steps], prepend=-1) == 0
            extra, gain = (x[steps] - follows * np.roll(x[steps], 1) for x in (cost, fall))
            order = np.lexsort((-returns[steps], zone[steps]))
            ends = np.searchsorted(zone[steps][order], np.arange(len(self.first)))
            limit = most[:, row].copy()
            _fill(ends, extra[order], gain[order], limit, self.first, reach, value[row], lift[row])
        return value, lift

    def gains(self, per_damage: Floats, intact: Floats, per_hour: Floats) -> Floats:
        """Each upgrade's gain to first order, at a point with these slopes by [zone, scenario]."""
        gains = np.zeros(len(self._form.model.nothing))
        slopes = np.hstack([per_damage * intact, per_hour])
        gains[self._free] = np.einsum("us,us->u", slopes[self._zone], self._falls)
        return gains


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


def _levels(cost: Floats, group: Ints, left: float) -> tuple[Floats, Bools]:
    """A zone's levels, and whether a plan may spend an amount between each and the next."""
    low, high = np.zeros(1), np.zeros(1)
    for number in np.unique(group):
        options = np.append(0.0, cost[group == number])[:, None]
        low, high = (low + options).ravel(), (high + options).ravel()
        order = np.argsort(low)[: np.count_nonzero(low <= left)]
        low, high = low[order], np.maximum.accumulate(high[order])
        apart = low[1:] > high[:-1] * (1 + _NEAR)
        low, high = low[np.append(True, apart)], high[np.append(apart, True)]
    high = np.where(high <= low * (1 + _ROUNDING / 2), low, np.minimum(high, left))
    points = np.unique(np.concatenate([low, high, high[-1] * _GRID]))
    end = high[np.searchsorted(low, points, side="right") - 1]
    return points[points <= end], (points < end)[points <= end]


@kernel
def _fill(
    ends: Ints,
    extra: Floats,
    gain: Floats,
    limit: Floats,
    first: Ints,
    money: Floats,
    value: Floats,
    lift: Floats,
) -> None:
    """Take each zone's steps in order, up to its `limit`, with the `money` of each of its levels."""
    for z in range(len(limit)):
        step, paid, got = ends[z], 0.0, 0.0
        for level in range(first[z], first[z + 1]):
            earlier, x, y = step, paid, got
            while step < ends[z + 1] and paid + extra[step] <= money[level]:
                paid, got, step = paid + extra[step], got + gain[step], step + 1
            part = gain[step] * (money[level] - paid) / extra[step] if step < ends[z + 1] else 0.0
            value[level] = min(got + part, limit[z])
            if level == first[z]:
                continue
            start, base = money[level - 1], value[level - 1]
            slope = (value[level] - base) / (money[level] - start)
            # The curve bends where a step ends, and where it meets the limit.
            for passed in range(earlier, min(step + 1, ends[z + 1])):
                share = min(max(limit[z] - y, 0.0) / gain[passed], 1.0)
                x, y = x + share * extra[passed], y + share * gain[passed]
                if start < x < money[level]:
                    lift[level - 1] = max(lift[level - 1], y - base - slope * (x - start))
