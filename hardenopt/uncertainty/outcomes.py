"""Plans' risks in each member of an ensemble."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hardenopt.arrays import Floats
from hardenopt.network.evaluator import Evaluator
from hardenopt.network.evaluators import evaluator_of
from hardenopt.runtime import Run
from hardenopt.simulation.estimate import Score
from hardenopt.simulation.model import Model, Plan
from hardenopt.simulation.sampling import Draws, Sampler
from hardenopt.simulation.simulator import Stream
from hardenopt.study import topology
from hardenopt.uncertainty.ensemble import Ensemble
from hardenopt.uncertainty.members import AS_STATED, Member

STEP = "Varying the inputs"
_FEWEST_SAMPLES, _SAMPLES_PER_STORM = 200, 40


class MemberOutcomes(NamedTuple):
    """By [plan, member]: the risk from outages, and what else a life-cycle cost holds.

    `stated` [plan] is the former at the stated inputs, on the same events and storms. `error`
    [plan] is the standard error there of each plan's difference from the first.
    """

    outages: Floats
    cash: Floats
    stated: Floats
    error: Floats

    def risks(self, plan: int, outages: float) -> Floats:
        """[member], scaled so that the stated inputs give this better estimate of the `outages`."""
        own = float(self.stated[plan])
        scale = outages / own if own * outages > 0 else 1.0
        return np.asarray(self.outages[plan] * scale + self.cash[plan])


def member_samples(evaluator: Evaluator) -> int:
    """The storms that each member gets, where the risk is sampled."""
    usual = max(evaluator.samples // _SAMPLES_PER_STORM, min(_FEWEST_SAMPLES, evaluator.samples))
    count = evaluator.model.study.settings.uncertainty.samples or usual
    return count + count % 2


def outcomes(
    ensemble: Ensemble,
    evaluator: Evaluator,
    members: Sequence[Member],
    plans: Sequence[Plan],
    stream: str,
    *,
    shared: bool = True,
) -> MemberOutcomes:
    """`evaluator` is that of the study as stated.

    Members whose random numbers are `shared` differ by their inputs alone. For a mean
    over members each has its own, so that their errors cancel.
    """
    every, size = [AS_STATED, *members], member_samples(evaluator)
    streams = (Stream(f"members {stream} {0 if shared else n}", size) for n in range(len(every)))
    run, study = Run(evaluator.run.threads), evaluator.model.study
    outages, cash = np.zeros((2, len(plans), len(every)))
    error, done = np.zeros(len(plans)), 0
    for stacked in ensemble.batches(every):
        own = evaluator_of(stacked, evaluator.measure, run, evaluator.seed)
        count = len(stacked.rate) // len(ensemble.measured.rate)
        part = slice(done, done + count)
        outages[:, part] = [own.known(plan).reshape(count, -1).sum(axis=1) for plan in plans]
        if not own.exact:
            draws = _draws(ensemble.parted(stacked), evaluator.seed, streams)
            losses = zip(plans, own.simulate(plans, draws), strict=True)
            rest = [loss[own.measure.name] - own.covered(plan, loss) for plan, loss in losses]
            terms = (draws.weight * np.array(rest)).reshape(len(plans), count, -1)
            outages[:, part] += terms.sum(axis=2)
            if not done:
                error[:] = [Score(0.0, stated - terms[0, 0]).error for stated in terms[:, 0]]
        if stacked.money is not None:
            more = ensemble.more_repairs(stacked)
            for row, plan in zip(cash, plans, strict=True):
                states = stacked.states(plan)[topology.standing(study, plan)]
                row[part] = evaluator.fixed(plan) + more[states].sum(axis=0)
        done += count
        evaluator.run.report(STEP, done / len(every))
    return MemberOutcomes(outages[:, 1:], cash[:, 1:], outages[:, 0], error)


def _draws(members: Iterable[Model], seed: int, streams: Iterator[Stream]) -> Draws:
    """As many storms for each member, drawn where its own damage lies."""
    scenario, weight, key = [], [], []
    for number, model in enumerate(members):
        draws = Sampler(model).draw(seed, *next(streams))
        scenario.append(draws.scenario + number * len(model.rate))
        weight.append(draws.weight)
        key.append(draws.key)
    return Draws(np.concatenate(scenario), np.concatenate(weight), np.concatenate(key))
