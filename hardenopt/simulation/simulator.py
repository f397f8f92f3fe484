"""Simulating plans on the same samples, and scoring them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from hardenopt.arrays import Floats, Ints
from hardenopt.runtime import Run, batches
from hardenopt.simulation.estimate import Score
from hardenopt.simulation.measures import Measure, counted, default_measure
from hardenopt.simulation.model import Model, Plan
from hardenopt.simulation.repairs import deterministic
from hardenopt.simulation.sampling import Damage, Draws, Sampler
from hardenopt.simulation.states import States, few_states

Losses: TypeAlias = dict[str, Floats]
"""Each outcome's value in each sample."""

Respond: TypeAlias = Callable[[Damage], Losses]

_BATCH = 512
_BATCH_CELLS = 8_000_000


class Stream(NamedTuple):
    """A named sample of storms. Samples of different names are independent."""

    name: str
    size: int


class Simulator(ABC):
    """`samples` is how many storms a result is reported on. The effort of a search follows it."""

    samples: int

    def __init__(
        self, model: Model, measure: Measure, run: Run, seed: int, order: Ints | None = None
    ) -> None:
        self.model, self.measure, self.run, self.seed = model, measure, run, seed
        self.sampler = Sampler(model, order)
        self.batch = int(np.clip(_BATCH_CELLS // len(model.study.assets), 2, _BATCH))

    def draw(self, stream: Stream) -> Draws:
        return self.sampler.draw(self.seed, *stream)

    @property
    def tuning(self) -> Stream:
        """The samples that steer a search."""
        return Stream("tuning", max(self.samples // 4, 100))

    @property
    def validation(self) -> Stream:
        """The samples that choose among a search's results."""
        return Stream("validation", max(self.samples // 2, 2))

    def risks(self, plans: Sequence[Plan], stream: Stream) -> list[Score]:
        return self.score(plans, self.draw(stream._replace(size=2) if self.exact else stream))

    @property
    def exact(self) -> bool:
        """Whether `score` ignores its samples."""
        return self.states is not None

    @cached_property
    def states(self) -> States | None:
        """Every combination of failures, where they are few and alone decide the loss."""
        model, name = self.model, self.measure.name
        study = model.study
        part = np.where(study.asset_line >= 0, study.asset_line, -1 - study.asset_bus)
        if self.measure.timed:
            if not deterministic(model):
                return None
            part = np.arange(len(part))
        return few_states(model, part, lambda plan, damage: self.responder(plan)(damage)[name])

    def fixed(self, plan: Plan) -> float:
        """The part of a life-cycle cost that is not from outages; 0 in other measures."""
        money = self.model.money
        if money is None:
            return 0.0
        return money.fixed + float(money.added[plan].sum()) + self.model.setup_left(plan)

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The outcomes of a response that add up over a year's events."""
        return (self.measure.name,)

    @property
    def threshold(self) -> float | None:
        """The loss in one event that counts as a system failure, in the study's own measure."""
        study = self.model.study
        own = self.measure.name == default_measure(study)
        return study.settings.decision.loss_threshold if own else None

    @abstractmethod
    def responder(self, plan: Plan) -> Respond:
        """What the network with this plan's lines does with the assets that failed."""

    def simulate(self, plans: Sequence[Plan], draws: Draws) -> list[Losses]:
        # A small sample still makes enough batches to share among threads.
        size = min(self.batch, max(len(draws) // 8, _BATCH))
        batched = [draws[part] for part in batches(len(draws), size)]
        parts = self.run.spread(self, lambda: self._simulator(plans), batched)
        return [
            {key: np.concatenate([part[i][key] for part in parts]) for key in parts[0][i]}
            for i in range(len(plans))
        ]

    def _simulator(self, plans: Sequence[Plan]) -> Callable[[Draws], list[Losses]]:
        states = [self.model.states(plan) for plan in plans]
        responders = [self.responder(plan) for plan in plans]
        highest = self.sampler.max_failure_probability(states)

        def work(draws: Draws) -> list[Losses]:
            if len(plans) == 1:
                return [responders[0](self.decisive_damage(draws, highest))]
            damage = self.sampler.damage(draws, highest)
            return [
                respond(damage.under(self.model.probability, state))
                for respond, state in zip(responders, states, strict=True)
            ]

        return work

    def decisive_damage(self, draws: Draws, probability: Floats) -> Damage:
        """Enough of one plan's failures to decide its losses."""
        return self.sampler.damage(draws, probability)

    def score(self, plans: Sequence[Plan], draws: Draws) -> list[Score]:
        """Each plan's risk. Equal plans are simulated once."""
        if self.exact:
            return [Score(float(self.known(plan).sum()) + self.fixed(plan)) for plan in plans]
        distinct = {plan.tobytes(): plan for plan in plans}
        losses = self.simulate(list(distinct.values()), draws)
        scores = {
            key: self.score_of(plan, loss, draws)
            for (key, plan), loss in zip(distinct.items(), losses, strict=True)
        }
        return [scores[plan.tobytes()] for plan in plans]

    def score_of(self, plan: Plan, losses: Losses, draws: Draws) -> Score:
        known, rest = self.split(plan, losses)
        return Score(float(known.sum()) + self.fixed(plan), draws.weight * rest)

    def known(self, plan: Plan) -> Floats:
        """The part of the risk that is known without sampling, by scenario."""
        if self.states is not None:
            return self.states.by_scenario(plan)
        return np.asarray(self.undamaged(plan)[self.measure.name][0] * self.model.rate)

    def split(self, plan: Plan, losses: Losses) -> tuple[Floats, Floats]:
        """`known`, and the rest of the loss by sample."""
        loss = losses[self.measure.name]
        return self.known(plan), 0 * loss if self.exact else loss - self.covered(plan, losses)

    def covered(self, plan: Plan, losses: Losses) -> Floats:
        """The loss in each sample that `known` is the mean of."""
        return self.undamaged(plan)[self.measure.name]

    def undamaged(self, plan: Plan) -> Losses:
        zeros = np.zeros(2, dtype=np.int64)
        return self.responder(plan)(Damage(zeros[:1], zeros, zeros[:0], np.zeros(0)))


def bus_load(model: Model, measure: Measure) -> Floats:
    """What each bus counts for, or in a timed measure what an hour there does."""
    return counted(model.study, measure) if model.money is None else model.money.per_hour
