"""A statistical bound on the two-stage program, from independent replications.

Each step takes the optimality cut of fresh storms at a smoothed best answer to the mean cut so far
(dual averaging; Nesterov 2009). No storm is used twice, so the mean cut's expectation lies below
the true risk of every plan, and the relaxed master problem on it gives a bound that is too low on
average. The replications turn that into a confidence bound (Mak, Morton and Wood 1999).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from hardenopt.arrays import Floats, Ints
from hardenopt.decisions.choices import Choices
from hardenopt.jit import kernel
from hardenopt.network.evaluator import Evaluator
from hardenopt.network.recourse import Recourse
from hardenopt.optimize.bounds.bound import Bound
from hardenopt.optimize.bounds.supermodular import lowest_risk
from hardenopt.runtime import batches
from hardenopt.simulation.gains import Cut
from hardenopt.simulation.simulator import Stream

REPLICATIONS = 6
_STEPS = 80
_PILOT_WEIGHT = 3.0
_SOFTEST, _SHARPEST = 3.0, 25.0
_NEGLIGIBLE = -200.0  # Exponentials that underflow are slow.


@dataclass(frozen=True, eq=False)
class Replicated:
    """The mean cut's `gains`, and each upgrade's `share` in the relaxation."""

    gains: Floats
    share: Floats
    bound: Bound | None


def replicate(evaluator: Evaluator, recourse: Recourse, choices: Choices) -> Replicated:
    """Each replication has as many storms as a result is reported on."""
    run, model, subproblem = evaluator.run, evaluator.model, recourse.subproblem
    # Leaving out the storms in which only an upgrade fails lowers a cut, which keeps it valid.
    highest = evaluator.sampler.max_failure_probability([model.states(model.nothing)])

    def cut_at(x: Floats, stream: Stream) -> Cut:
        assert subproblem is not None
        draws = evaluator.draw(stream)
        cuts = [
            subproblem.cut(x, evaluator.sampler.damage(draws[part], highest), draws.weight[part])[0]
            for part in batches(len(draws), evaluator.batch)
        ]
        return sum(cuts[1:], cuts[0])

    def dual_averaging(name: str, prior: Floats, trust: float, samples: int) -> tuple[Cut, Floats]:
        """The mean cut and first stage of one run. `prior` gains steer as `trust` steps would."""
        total, share, steps = Cut(0.0, np.zeros(len(prior))), np.zeros(len(prior)), 0
        while steps < _STEPS and not (steps and run.stopped):
            guide = (trust * prior + total.gains) / (trust + steps) if steps else prior
            progress = (steps + 8 * trust) / (_STEPS + 8 * trust)
            x = _soft_plan(choices, guide, _SOFTEST + (_SHARPEST - _SOFTEST) * progress)
            total += cut_at(x, Stream(f"{name} {steps}", max(samples // _STEPS, 8)))
            share, steps = share + x, steps + 1
        return Cut(total.constant / steps, total.gains / steps), share / steps

    run.report("Bounding the two-stage program")
    flat, samples = np.where(choices.free, choices.cost, 0.0), evaluator.samples
    pilot = dual_averaging("pilot", flat, 0.0, samples // 2)[0].gains
    names = [f"replication {number}" for number in range(REPLICATIONS)]
    found = run.in_threads(lambda name: dual_averaging(name, pilot, _PILOT_WEIGHT, samples), names)
    gains, share = np.mean([(cut.gains, share) for cut, share in found], axis=0)
    if run.stopped:
        return Replicated(gains, share, None)
    lowest = np.array([lowest_risk(cut, choices) for cut, _ in found])
    reach = stdtrit(REPLICATIONS - 1, 0.95) * lowest.std(ddof=1) / np.sqrt(REPLICATIONS)
    basis = f"the two-stage program's relaxation, from {REPLICATIONS} independent replications"
    basis += f", with {recourse.relaxation}" * bool(recourse.relaxation)
    return Replicated(gains, share, Bound(max(lowest.mean() - reach, 0.0), "statistical", basis))


def _soft_plan(choices: Choices, gains: Floats, sharpness: float) -> Floats:
    """A softmax within each group on gain less the price of money, priced to spend the budget."""
    units, x = choices.units, choices.must.astype(np.float64)
    free, gains = np.flatnonzero(choices.free & units.leads), units.total(gains)
    if not len(free) or gains[free].max() <= 0:
        return x
    group, gain = choices.group[free], gains[free]
    cost = np.maximum(choices.unit_cost[free], 1e-6 * choices.unit_cost[free].max() or 1.0)
    unit = np.full(choices.groups, np.inf)
    np.minimum.at(unit, group, cost)
    left, high = (
        choices.budget - choices.spent(choices.must),
        float(np.log((gain / cost).max()) + 3),
    )
    x[free] = _priced_softmax(group, gain, cost, sharpness / unit[group], left, high)
    if units.single:
        return x
    # Projects that overlap in part must not share out more than the whole of a target.
    crowding = np.bincount(choices.group, x[units.lead]).astype(np.float64)[choices.group]
    return np.asarray(x[units.lead] / np.maximum(units.highest(crowding), 1))


@kernel
def _priced_softmax(
    group: Ints, gain: Floats, cost: Floats, scale: Floats, budget: float, high: float
) -> Floats:
    """Bisects the logarithm of the price, which is at most `high`."""
    share, low = np.empty(len(gain)), high - 20
    for _ in range(16):
        middle = (low + high) / 2
        top, per_money, spent = np.zeros(group.max() + 1), np.exp(-middle), 0.0
        for u, own in enumerate(group):
            share[u] = scale[u] * (gain[u] * per_money - cost[u])
            top[own] = max(top[own], share[u])
        total = np.zeros(len(top))
        for u, own in enumerate(group):
            if total[own] == 0:
                total[own] = np.exp(max(-top[own], _NEGLIGIBLE)) if top[own] else 1.0
            below = share[u] - top[own]
            share[u] = np.exp(max(below, _NEGLIGIBLE)) if below else 1.0
            total[own] += share[u]
        for u, own in enumerate(group):
            share[u] /= total[own]
            spent += cost[u] * share[u]
        low, high = (middle, high) if spent > budget else (low, middle)
    return share
