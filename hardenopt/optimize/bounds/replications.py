"""A statistical bound on the two-stage program, from independent replications.

Each step takes the optimality cut of fresh storms at a smoothed best answer to the mean cut so far
(dual averaging; Nesterov 2009). No storm is used twice, so the mean cut's expectation lies below
the true risk of every plan, and the relaxed master problem on it gives a bound that is too low on
average. The replications turn that into a confidence bound (Mak, Morton and Wood 1999).

Their number and length are settled before any of them starts. Stopping on their own results would
bias the bound.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from hardenopt.arrays import Floats, Ints
from hardenopt.decisions.choices import Choices
from hardenopt.jit import inner_kernel, kernel
from hardenopt.network.evaluator import Evaluator
from hardenopt.network.recourse import Recourse
from hardenopt.optimize.bounds.bound import Bound
from hardenopt.optimize.bounds.supermodular import lowest_risk
from hardenopt.runtime import batches
from hardenopt.simulation.gains import Cut
from hardenopt.simulation.simulator import Stream

_REPLICATIONS = (2, 4, 6)
_MARGIN = 0.005
"""Fewer replications do if their allowance for noise should be within this share of the saving."""
_FEWEST_STEPS, _MOST_STEPS = 24, 80
_PILOT_WEIGHT = 3.0
_SOFTEST, _SHARPEST = 3.0, 25.0
_NEGLIGIBLE = -8.0
"""The logarithm of a share that is taken as none. Each sliver would cost a path in a flow."""


@dataclass(frozen=True, eq=False)
class Replicated:
    """The mean cut's `gains`, and each upgrade's `share` in the relaxation."""

    gains: Floats
    share: Floats
    bound: Bound | None


class _Averages(NamedTuple):
    """One run's mean cut and first stage, and each step's estimate of its own risk."""

    cut: Cut
    share: Floats
    risks: Floats


def replicate(evaluator: Evaluator, recourse: Recourse, choices: Choices) -> Replicated:
    """Each replication has as many storms as a result is reported on, and the pilot has half."""
    run, model, subproblem = evaluator.run, evaluator.model, recourse.subproblem
    # Leaving out the storms in which only an upgrade fails lowers a cut, which keeps it valid.
    highest = evaluator.sampler.max_failure_probability([model.states(model.nothing)])
    soft_plan, samples, must = _soft_plans(choices), evaluator.samples, choices.must
    steps = int(np.clip(choices.units.count(choices.free), _FEWEST_STEPS, _MOST_STEPS))

    def cut_at(x: Floats, stream: Stream) -> Cut:
        assert subproblem is not None
        draws = evaluator.draw(stream)
        cuts = [
            subproblem.cut(x, evaluator.sampler.damage(draws[part], highest), draws.weight[part])[0]
            for part in batches(len(draws), evaluator.batch)
        ]
        return sum(cuts[1:], cuts[0])

    def dual_averaging(name: str, prior: Floats, trust: float, samples: int) -> _Averages:
        """`prior` gains steer as `trust` steps would."""
        total, share, risks = Cut(0.0, np.zeros(len(prior))), np.zeros(len(prior)), list[float]()
        while (done := len(risks)) < steps and not (done and run.stopped):
            guide = (trust * prior + total.gains) / (trust + done) if done else prior
            progress = (done + 8 * trust) / (steps + 8 * trust)
            x = soft_plan(guide, _SOFTEST + (_SHARPEST - _SOFTEST) * progress)
            cut = cut_at(x, Stream(f"{name} {done}", max(samples // steps, 8)))
            total, share = total + cut, share + x
            risks.append(cut.constant - float((cut.gains * x).sum()))
        mean = Cut(total.constant / done, total.gains / done)
        return _Averages(mean, share / done, np.array(risks))

    run.report("Bounding the two-stage program")
    pilot = dual_averaging("pilot", np.where(choices.free, choices.cost, 0.0), 0.0, samples // 2)
    if run.stopped:
        return Replicated(pilot.cut.gains, pilot.share, None)
    least = cut_at(must.astype(np.float64), Stream("pilot", max(samples // 40, 8))).at(must)
    count = _replications(pilot.risks, least - lowest_risk(pilot.cut, choices))
    found = run.in_threads(
        lambda name: dual_averaging(name, pilot.cut.gains, _PILOT_WEIGHT, samples),
        [f"replication {number}" for number in range(count)],
    )
    gains, share = np.mean([(one.cut.gains, one.share) for one in found], axis=0)
    if run.stopped:
        return Replicated(gains, share, None)
    lowest = np.array([lowest_risk(one.cut, choices) for one in found])
    value = max(lowest.mean() - _allowance(float(lowest.std(ddof=1)), count), 0.0)
    basis = f"the two-stage program's relaxation, from {count} independent replications"
    basis += f", with {recourse.relaxation}" * bool(recourse.relaxation)
    return Replicated(gains, share, Bound(value, "statistical", basis))


def _allowance(deviation: float, count: int) -> float:
    """What a one-sided 95% bound takes off the mean of `count` replications."""
    return float(stdtrit(count - 1, 0.95) * deviation / np.sqrt(count))


def _replications(pilot_risks: Floats, saving: float) -> int:
    """Differences between the pilot's later steps show its noise without its trend."""
    variance = np.mean(np.diff(pilot_risks[len(pilot_risks) // 2 :]) ** 2) / 2
    deviation = float(np.sqrt(variance / (2 * len(pilot_risks))))
    enough = (n for n in _REPLICATIONS if _allowance(deviation, n) < _MARGIN * saving)
    return next(enough, _REPLICATIONS[-1])


def _soft_plans(choices: Choices) -> Callable[[Floats, float], Floats]:
    """A softmax within each group on gain less the price of money, priced to spend the budget."""
    units, left = choices.units, choices.budget - choices.spent(choices.must)
    free = np.flatnonzero(choices.free & units.leads)
    free = free[np.argsort(choices.group[free], kind="stable")]
    first = np.flatnonzero(np.diff(choices.group[free], prepend=-1, append=-1))
    cost = choices.unit_cost[free]
    cost = np.maximum(cost, 1e-6 * cost.max(initial=0.0) or 1.0)

    def soft_plan(gains: Floats, sharpness: float) -> Floats:
        x, gain = choices.must.astype(np.float64), units.total(gains)[free]
        if gain.max(initial=0.0) <= 0:
            return x
        x[free] = _priced_softmax(first, gain, cost, sharpness, left)
        if units.single:
            return x
        # Projects that overlap in part must not share out more than the whole of a target.
        crowding = np.bincount(choices.group, x[units.lead]).astype(np.float64)[choices.group]
        return np.asarray(x[units.lead] / np.maximum(units.highest(crowding), 1))

    return soft_plan


@kernel
def _priced_softmax(
    first: Ints, gain: Floats, cost: Floats, sharpness: float, budget: float
) -> Floats:
    """Group g is `first[g]:first[g + 1]`. Bisects the logarithm of the price."""
    groups = len(first) - 1
    share, scale, dearest = np.zeros(len(gain)), np.zeros(groups), np.zeros(groups)
    for g in range(groups):
        for u in range(first[g], first[g + 1]):
            scale[g] = max(scale[g], sharpness / cost[u])
        # The highest price at which the group buys anything.
        for u in range(first[g], first[g + 1]):
            net = cost[u] + _NEGLIGIBLE / scale[g]
            dearest[g] = max(dearest[g], gain[u] / net if net > 0 else np.inf)
    high = np.log((gain / cost).max()) + 3
    low = high - 20
    for _ in range(16):
        middle = (low + high) / 2
        per_money, spent = np.exp(-middle), 0.0
        share[:] = 0.0
        for g in range(groups):
            if dearest[g] * per_money < 1:
                continue
            top = 0.0
            for u in range(first[g], first[g + 1]):
                share[u] = scale[g] * (gain[u] * per_money - cost[u])
                top = max(top, share[u])
            total = _weight(-top)
            for u in range(first[g], first[g + 1]):
                share[u] = _weight(share[u] - top)
                total += share[u]
            for u in range(first[g], first[g + 1]):
                share[u] /= total
                spent += cost[u] * share[u]
        low, high = (middle, high) if spent > budget else (low, middle)
    return share


@inner_kernel
def _weight(below: float) -> float:
    return 0.0 if below < _NEGLIGIBLE else 1.0 if below == 0 else float(np.exp(below))
