"""Local search on a sampled objective: measure every upgrade, solve the knapsack, and repeat.

The loss is neither convex nor monotone, so measured gains hold only near the plan they were
measured at. The budget therefore grows in steps, each plan stays inside a trust region around the
last, and every round draws fresh samples and averages their gains with the earlier ones.
"""

from dataclasses import dataclass, field

import numpy as np

from hardenopt.arrays import Floats
from hardenopt.decisions.choices import Choices
from hardenopt.decisions.objectives import Objective
from hardenopt.optimize.search.knapsack import best_knapsack
from hardenopt.optimize.selection import best
from hardenopt.runtime import Run
from hardenopt.simulation.gains import Gains
from hardenopt.simulation.model import Plan

GROWING, REFINING = 12, 12
CAUTION = 0.5
"""The standard errors taken off each gain."""
_TRUST = 0.15
"""The share of the budget that one round may take back."""
_MEMORY = 0.6
"""The weight of the earlier rounds' gains."""
_POOLED_FORGETTING = 0.35
_LEAST_ATTENTION, _LEAST_FOCUSED_ATTENTION, _LEAST_POOLED_ATTENTION = 0.12, 0.03, 0.005


@dataclass
class LocalSearch:
    """A `focused` search spends little away from the margin, and so keeps older gains there."""

    objective: Objective
    choices: Choices
    plan: Plan
    gains: Gains
    history: list[Plan] = field(default_factory=list)
    focused: bool = True
    _weight: Floats | float = 1.0

    @property
    def run(self) -> Run:
        return self.objective.evaluator.run

    def values(self, caution: float) -> Floats:
        return self.gains.cautious(caution)

    def choose(self, values: Floats, trust: float, share: float = 1.0) -> None:
        cheapest = self.choices.cheapest
        assert cheapest is not None
        within = self.choices.within(max(share * self.choices.budget, self.choices.spent(cheapest)))
        self.plan = best_knapsack(within, values, self.run, self.plan, trust * self.choices.budget)
        self.history.append(self.plan)

    def remeasure(self, stream: str, effort: float, memory: float) -> None:
        """In a focused search, each round counts by the attention that an upgrade got in it."""
        attention = self._attention()
        new = self.objective.gains(self.plan, stream, effort, attention)
        if new.reach is not None:  # A regression measures all alike, and needs a longer average.
            memory **= _POOLED_FORGETTING
        if new.reach is not None or not self.focused:
            attention = np.ones(len(attention))
        weight = (1 - memory) * attention
        self._weight = memory * self._weight + weight
        share = weight / np.maximum(self._weight, 1e-300)
        self.gains = self.gains * (1 - share) + new * share

    def grow_and_refine(self, effort: float, growing: int = GROWING) -> None:
        """Raise the budget in `growing` steps, and then refine the plan."""
        total = growing + REFINING
        for number in range(1, total + 1):
            self.run.report("Measuring and solving", number / total)
            late = max(number - growing, 0) / REFINING
            # Late rounds take short steps on long averages, so that the plan comes to rest.
            trust = _TRUST * (1 - 0.6 * late)
            self.choose(self.values(CAUTION), trust, min(number / growing, 1))
            if self.run.stopped or number == total:
                break
            memory = _MEMORY + (0.85 - _MEMORY) * late
            self.remeasure(f"round {number} of {total}", effort / total, memory)
        if number < growing:
            self.plan = self.choices.greedy(self.values(CAUTION) * (1 + self.plan))
            self.history.append(self.plan)

    def refine(self, name: str, count: int, effort: float) -> None:
        """Improve a plan that is good already, in ever shorter steps."""
        for number in range(count):
            if self.run.stopped:
                return
            self.run.report("Measuring and solving", number / count)
            if number:
                self.remeasure(f"{name} {number}", effort / count, memory=min(number / 4, 0.8))
            # The step is never too short to give up one upgrade for another.
            dearest = self.choices.unit_cost[self.plan & self.choices.free].max(initial=0.0)
            trust = max(0.25 / (1 + number), 1.001 * dearest / (self.choices.budget or 1))
            self.choose(self.values(0.0), trust)

    def _attention(self) -> Floats:
        """Most simulation goes to the upgrades that could lie on either side of the margin."""
        choices, gains = self.choices, self.gains.pooled()
        margin = choices.relaxation(gains.value).charge
        total = choices.units.total
        error = np.maximum(total(np.sqrt(gains.variance)), 1e-300)
        distance = np.abs(total(gains.value - margin)) / error
        doubt = 1 / (1 + np.minimum(distance / 2, 1e3) ** 2)
        attention = np.maximum(
            doubt, _LEAST_FOCUSED_ATTENTION if self.focused else _LEAST_ATTENTION
        )
        if self.gains.reach is not None:  # A pooled gain stays sound without trials of its own.
            attention = np.maximum(doubt**2, _LEAST_POOLED_ATTENTION)
        return np.where(choices.free, attention, 0.0)


def local_search(
    objective: Objective, choices: Choices, plan: Plan, name: str, rounds: int = 8
) -> list[Plan]:
    """The plans of a few rounds from a good one, with the best of them first."""
    first = objective.gains(plan, name, 0.03, choices.free.astype(np.float64))
    search = LocalSearch(objective, choices, plan, first, [plan])
    search.refine(name, rounds, 0.03 * rounds)
    return [
        best(objective, choices, search.history, objective.evaluator.tuning),
        *search.history[1:],
    ]
