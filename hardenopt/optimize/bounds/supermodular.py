"""Cuts that lie below the radial closed form for every plan. docs/optimizer.md has the argument.

An asset's upgrades are put in a chain from weakest to strongest, and each is credited with the
lowest failure probability of the chain so far. The saving is then supermodular in the chain's
links. So the marginal savings of the links, added in any order, overstate every plan's saving,
and so does any average of such vectors.

Links in one zone that the same projects rest on are always added together, so they are merged. A
zone whose projects are plain alternatives thus becomes one asset with a few links.
"""

import math
from dataclasses import replace

import numpy as np

from hardenopt.arrays import Floats, Ints
from hardenopt.decisions.choices import Choices
from hardenopt.decisions.knapsack import falling
from hardenopt.jit import kernel
from hardenopt.network.radial import recursions
from hardenopt.network.radial.closed_form import ClosedForm
from hardenopt.runtime import Run
from hardenopt.simulation.gains import Cut
from hardenopt.simulation.model import CERTAIN, Plan

# Covers the rounding in sums of millions of terms.
_MARGIN = 1e-11
_ROUNDED_MONEY = 1e-6
_MOST_PRICED = 2e7


class SupermodularCuts:
    """The cuts hold for the plans of `choices`, at up to its budget. No price may be negative."""

    def __init__(
        self, form: ClosedForm, choices: Choices, mccormick_weights: Floats | None = None
    ) -> None:
        model = form.model
        self.form, self._choices = form, choices
        self._target = model.study.upgrade_target
        usable = np.flatnonzero(choices.free & ~model.on_line)
        strength = form.values(model.nothing, alone=True) + form.added
        self._chain = usable[np.lexsort((strength[usable], self._target[usable]))]
        self._asset, self._state = self._target[self._chain], model.upgrade_state[self._chain]
        rank = np.arange(len(self._asset)) - np.searchsorted(self._asset, self._asset)
        # The places that are second in their chains, then those that are third, and so on.
        self._above = [np.flatnonzero(rank == n + 1) for n in range(rank.max(initial=0))]
        self._as_is, each = model.states(choices.must), np.arange(len(form.zone))
        lowest, highest = model.probability[self._as_is], model.probability[self._as_is]
        self._first, self._link = self._merged()
        self._drop = np.zeros((len(self._first), len(model.rate)))
        _links(model.probability, self._asset, self._state, self._link, self._drop, lowest, highest)
        self._merges = np.bincount(self._link)
        self._now = form.expectations(self._as_is)
        self._low = form.expectations(each, lowest)
        self._high = form.expectations(each, highest)
        self._highest = highest
        if form.per_hour and len(choices) * len(model.rate) <= _MOST_PRICED:
            self._low = replace(self._low, queue=np.maximum(self._low.queue, self._least_queue()))
        self._exposure = np.zeros_like(self._now.lost)
        _add_exposure(model.probability, self._as_is, form.zone, self._exposure)
        self._link_zone = form.zone[self._asset[self._first]]
        self._link_tree = _roots(form.zones.parent)[self._link_zone]
        self.set_mccormick_weights(
            np.zeros_like(self._now.lost) if mccormick_weights is None else mccormick_weights
        )

    def _merged(self) -> tuple[Ints, Ints]:
        """One place in the chains for each merged link, and the link of each place."""
        units, places = self._choices.units, np.arange(len(self._chain))
        if units.single:
            return places, places
        # Number each distinct list of units, from the top of every chain downward.
        height = np.searchsorted(self._asset, self._asset, side="right") - 1 - places
        name, used = np.append(self.form.zone[self._asset], 0), len(self.form.zones)
        for level in range(int(height.max(initial=-1)) + 1):
            at = np.flatnonzero(height == level)
            pairs = name[at + (level > 0)] * len(units.lead) + units.lead[self._chain[at]]
            distinct, number = np.unique(pairs, return_inverse=True)
            name[at], used = used + number, used + len(distinct)
        _, first, link = np.unique(name[:-1], return_index=True, return_inverse=True)
        order = np.argsort(first)
        return first[order], np.argsort(order)[link]

    def _least_queue(self) -> Floats:
        """Queues that the budget cannot shorten further.

        At any price of money, the work that a plan spares in some zones is at most the budget's
        worth, plus what each asset there could spare beyond the price of its upgrade.
        """
        form, choices, probability = self.form, self._choices.loose, self.form.model.probability
        work, worth = self._now.work.copy(), np.zeros(probability.shape[1])
        spared, left = np.zeros(len(choices)), choices.budget - choices.spent(choices.must)
        for s, chance in enumerate(probability.T):
            fall = chance[self._asset] - chance[self._state]
            spared[self._chain] = form.hours[self._asset] * fall
            relaxed, beyond = choices.relaxation(spared), np.zeros(len(form.zone))
            np.maximum.at(beyond, self._asset, (spared - relaxed.charge)[self._chain])
            work[:, s] -= np.bincount(form.zone, beyond, len(work))
            worth[s] = relaxed.price * (left + _ROUNDED_MONEY)
        return recursions.queued(form.zones.parent, work) - worth

    def set_mccormick_weights(self, mccormick_weights: Floats) -> None:
        """Choose the linear bounds on each product queue · lost, by [zone, scenario].

        (queue − q)(lost − l) ≥ 0 holds where q and l are both at least what any plan gives,
        and where both are at most that (McCormick 1976). So does any mixture; the weights are those
        of the low values.
        """
        form, low, high, now = self.form, self._low, self._high, self._now
        parent, probability = form.zones.parent, form.model.probability
        self.mccormick_weights = mccormick_weights

        def mix(at_low: Floats, at_high: Floats) -> Floats:
            return mccormick_weights * at_low + (1 - mccormick_weights) * at_high

        hourly = form.per_hour * form.model.rate
        self._price = form.price(mix(low.queue, high.queue))
        per_hour = recursions.work_slope(parent, form.total, mix(low.lost, high.lost)) * hourly
        corner = mix(low.queue * low.lost, high.queue * high.lost) * hourly
        value = float((self._price * now.lost + per_hour * now.work - corner).sum())
        self._constant = form.constant + value - _MARGIN * abs(value)

        arrays = (probability, form.hours, now.intact, 0 * per_hour, per_hour)
        self._linear = recursions.zone_savings(
            form.zone, self._as_is, *arrays, self._asset, self._state
        )
        # Where curves cross, an upgrade is weaker than its chain credits. That costs it at least
        # what it would with every other asset at its weakest.
        per_damage = recursions.damage_slope(parent, high.intact, high.within, self._price)
        _deduct_shortfall(
            probability,
            self._highest,
            per_damage * high.intact,
            form.zone,
            self._asset,
            self._state,
            self._linear,
        )

    def mccormick_slack(self, plan: Plan) -> Floats:
        """How much tighter at this plan each product's low bound is than its high one, -1 to 1."""
        at, low, high = self.form.expectations(self.form.model.states(plan)), self._low, self._high
        from_high = (high.queue - at.queue) * (high.lost - at.lost)
        from_low = (at.queue - low.queue) * (at.lost - low.lost)
        return np.asarray((from_high - from_low) / (np.abs(from_high) + np.abs(from_low) + 1e-300))

    def cut(self, priority: Floats, first: Plan | None = None) -> Cut:
        """The cut for adding upgrades by falling priority. It is tightest at the `first` ones."""
        order = falling(self._needed_first(priority))
        if first is not None:
            order = order[falling(self._needed_first(first.astype(np.float64))[order])]
        # Trees share nothing, and one at a time fits in the cache.
        order = order[np.argsort(self._link_tree[order], kind="stable")]
        form, marginal = self.form, np.zeros(len(order))
        _marginals(
            order,
            self._link_zone,
            self._drop,
            form.zones.parent,
            self._price,
            self._exposure.copy(),
            np.exp(-self._exposure),
            self._now.within.copy(),
            np.empty((2, len(form.model.rate))),
            marginal,
        )
        gains, marginal = np.zeros(len(self._choices)), (marginal / self._merges)[self._link]
        for at in self._above:
            marginal[at] += marginal[at - 1]
        gains[self._chain] = marginal + self._linear
        return Cut(self._constant, gains - form.added)

    def _needed_first(self, priority: Floats) -> Floats:
        """A link is as urgent as the most urgent upgrade that rests on it."""
        urgency = priority[self._chain]
        for at in reversed(self._above):
            urgency[at - 1] = np.maximum(urgency[at - 1], urgency[at])
        return urgency[self._first]

    def balanced_cut(self, start: Floats, steps: int, run: Run) -> Cut:
        """One cut that is nearly tight at every budget: Frank-Wolfe on Σ gain² / cost.

        The gradient is each upgrade's return on its cost, and the greedy order of the gradient
        gives the vertex to move toward (Edmonds 1970; Fujishige 1980).
        """
        choices, added = self._choices.surrogate(start), self.form.added
        average = self.cut(choices.returns(start + added))
        best, highest = average, lowest_risk(average, choices)
        for step in range(1, steps):
            if run.stopped:
                break
            vertex = self.cut(choices.returns(average.gains + added))
            average = between(average, vertex, 2 / (step + 2))
            if step % 10 == 9 and (bound := lowest_risk(average, choices)) > highest:
                best, highest = average, bound
        return best

    @property
    def size(self) -> int:
        """The work in one cut, roughly."""
        return int(self._drop.size) + 4 * (len(self._link) - len(self._drop))


def between(cut: Cut, other: Cut, share: float) -> Cut:
    """The cut that lies this `share` of the way to the other. It holds wherever both do."""
    constant = cut.constant + share * (other.constant - cut.constant)
    return Cut(constant, cut.gains + share * (other.gains - cut.gains))


def lowest_risk(cut: Cut, choices: Choices) -> float:
    """The bound that this one cut proves."""
    return cut.constant - choices.relaxation(cut.gains).value


def _roots(parent: Ints) -> Ints:
    """A number for each zone's tree, of the smallest type, which NumPy sorts in linear time."""
    root = np.where(parent < 0, np.arange(len(parent)), parent)
    while not np.array_equal(root, higher := root[root]):
        root = higher
    tree = np.unique(root, return_inverse=True)[1]
    return tree.astype(np.min_scalar_type(tree.max()))


# These kernels fill the arrays that they are given: those that allocate are slow to compile.


@kernel
def _links(
    probability: Floats,
    asset: Ints,
    state: Ints,
    link: Ints,
    drop: Floats,
    lowest: Floats,
    highest: Floats,
) -> None:
    """Each link's `drop` in -ln(survival), and each asset's `lowest` and `highest` probability."""
    for i in range(len(asset)):
        a = asset[i]
        for s in range(probability.shape[1]):
            new, old = probability[state[i], s], lowest[a, s]
            if new < old:
                fall = math.log1p(-min(new, CERTAIN)) - math.log1p(-min(old, CERTAIN))
                drop[link[i], s] += fall
                lowest[a, s] = new
            elif new > highest[a, s]:
                highest[a, s] = new


@kernel
def _add_exposure(probability: Floats, state: Ints, zone: Ints, exposure: Floats) -> None:
    """-ln of each zone's chance to stay intact, which unlike the chance cannot underflow."""
    for a in range(len(zone)):
        for s in range(probability.shape[1]):
            exposure[zone[a], s] -= math.log1p(-min(probability[state[a], s], CERTAIN))


@kernel
def _deduct_shortfall(
    probability: Floats,
    highest: Floats,
    at_stake: Floats,
    zone: Ints,
    asset: Ints,
    state: Ints,
    gain: Floats,
) -> None:
    """`at_stake` is what a zone's sure damage would add to the risk, with assets at `highest`."""
    start = 0
    while start < len(asset):
        a, end = asset[start], start
        while end < len(asset) and asset[end] == a:
            end += 1
        for s in range(probability.shape[1]):
            credited = probability[a, s]
            for i in range(start, end):
                own = probability[state[i], s]
                if own > credited:
                    slope = at_stake[zone[a], s] / (1 - min(highest[a, s], CERTAIN))
                    gain[i] -= slope * (own - credited)
                else:
                    credited = own
        start = end


@kernel
def _marginals(
    order: Ints,
    zone: Ints,
    drop: Floats,
    parent: Ints,
    price: Floats,
    exposure: Floats,
    intact: Floats,
    within: Floats,
    scratch: Floats,
    marginal: Floats,
) -> None:
    """The fall in Σ price · lost as each link is added. Overwrites all from `exposure` on."""
    scenarios, rise, saved = drop.shape[1], scratch[0], scratch[1]
    for i in order:
        z = zone[i]
        for s in range(scenarios):
            fall = drop[i, s]
            exposure[z, s] -= fall
            rise[s] = intact[z, s] * fall * (1 + fall * (1 / 2 + fall * (1 / 6 + fall / 24)))
        # A loop of its own, so that the others can be vectorized.
        for s in range(scenarios):
            if drop[i, s] >= 1e-3:
                rise[s] = math.exp(-exposure[z, s]) - intact[z, s]
        for s in range(scenarios):
            intact[z, s] += rise[s]
            rise[s] *= within[z, s]
            saved[s] = price[z, s] * rise[s]
        z = parent[z]
        while z >= 0:
            for s in range(scenarios):
                within[z, s] += rise[s]
                rise[s] *= intact[z, s]
                saved[s] += price[z, s] * rise[s]
            z = parent[z]
        total = 0.0
        for s in range(scenarios):
            total += saved[s]
        marginal[i] = total
