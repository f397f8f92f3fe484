"""The search on large radial networks that have switches to buy, and no ties."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from hardenopt.arrays import Floats
from hardenopt.decisions.choices import Choices
from hardenopt.decisions.objectives import Objective
from hardenopt.network.radial.evaluator import RadialEvaluator
from hardenopt.network.radial.switches import Switches
from hardenopt.optimize.bounds.bound import Bound
from hardenopt.optimize.bounds.supermodular import SupermodularCuts, lowest_risk
from hardenopt.optimize.decision import Decision, Finalist
from hardenopt.optimize.heuristics import Heuristics
from hardenopt.optimize.search.base import Search
from hardenopt.optimize.search.lshaped import INCUMBENT_BONUS
from hardenopt.optimize.search.radial import CLOSED_FORM
from hardenopt.optimize.search.ties import POLES_ONLY
from hardenopt.simulation.gains import Cut
from hardenopt.simulation.model import Plan
from hardenopt.simulation.repairs import deterministic

_CUT_STEPS, _MOST_STEPS = 10, 40
_LEAST_GAIN = 2e-4
"""The search ends once a step adds less than this share of the saving."""


class SwitchSearch(Search):
    """Switches and strengthening compete in one knapsack, on their gains in the closed form."""

    evaluator: RadialEvaluator

    def __init__(
        self, risk: Objective, heuristics: Heuristics, switches: Switches, plan_only: bool = False
    ) -> None:
        super().__init__(risk, heuristics)
        self._switches, self._plan_only = switches, plan_only

    def candidates(self, choices: Choices, starts: Sequence[Plan]) -> Decision:
        on_line, cheapest = choices.units.whole(self.evaluator.model.on_line), choices.cheapest
        assert cheapest is not None
        if self._plan_only:
            plan = self._improved(choices, [cheapest, *starts])
            return Decision(choices, [Finalist(plan, CLOSED_FORM)], {})
        rivals, cut = self.heuristics.plans(choices), self._cut
        plans = [cheapest, *rivals.values(), *starts]
        if (on_line & choices.free).any() and not (cheapest & on_line).any():
            base = choices.forcing(cheapest & on_line, on_line)
            rivals[POLES_ONLY] = self._improved(base, [*plans, base.greedy(cut.gains)])
            plans.append(rivals[POLES_ONLY])
        plan = self._improved(choices, [*plans, choices.greedy(cut.gains)])
        return Decision(choices, [Finalist(plan, CLOSED_FORM)], rivals, self._bound(choices))

    def _risk(self, plan: Plan) -> float:
        return self._switches.under(plan).risk(plan)

    def _improved(self, choices: Choices, starts: list[Plan]) -> Plan:
        """From the best start, re-solve the knapsack on each upgrade's value in the plan.

        A bonus on what the plan holds shortens a step that the linear values overrate.
        """
        baseline = self._risk(self.evaluator.model.nothing)
        scored = ((self._risk(plan), plan) for plan in starts if choices.fits(plan))
        risk, plan = min(scored, key=lambda pair: pair[0])
        values, level = None, 0
        for step in range(_MOST_STEPS):
            if level == len(INCUMBENT_BONUS) or self.run.stopped:
                break
            self.run.report("Improving plans", step / _MOST_STEPS)
            values = self._values(choices, plan) if values is None else values
            candidate = choices.greedy(values * (1 + INCUMBENT_BONUS[level] * plan))
            if np.array_equal(candidate, plan):
                break
            if choices.fits(candidate) and (gain := risk - self._risk(candidate)) > 0:
                plan, risk, values = candidate, risk - gain, None
                if gain < _LEAST_GAIN * (baseline - risk):
                    break
            else:
                level += 1
        return plan

    def _values(self, choices: Choices, plan: Plan) -> Floats:
        """Switches in one zone spare much the same outages, so a step adds only the best one."""
        values, offers = self._switches.values(plan), self._switches.offers
        offers = offers[choices.free[offers] & ~plan[offers]]
        offers = offers[np.argsort(-values[offers] / np.maximum(choices.cost[offers], 1e-9))]
        line = self.evaluator.model.study.upgrade_target[offers]
        first = np.unique(self._switches.under(plan).zones.line_zone[line], return_index=True)[1]
        others = np.delete(offers, first)
        values[others] = np.minimum(values[others], 0)
        return values

    @cached_property
    def _cut(self) -> Cut:
        """A cut below every plan's risk, since a switch never adds an outage.

        It can lengthen one, by moving its repair down the list. So where hours count, each outage
        is taken to last only the shortest repair.
        """
        self.run.report("Computing cuts")
        evaluator, largest = self.evaluator, self.heuristics.largest
        form = evaluator.layout(largest.affordable).form
        if evaluator.timed:
            form = replace(form, per_outage=float(form.hours.min()), per_hour=0.0)
        start = np.where(evaluator.model.on_line, 0, evaluator.standalone_gains.value)
        return SupermodularCuts(form, largest).balanced_cut(start, _CUT_STEPS, self.run)

    def _bound(self, choices: Choices) -> Bound | None:
        evaluator = self.evaluator
        if evaluator.timed and not deterministic(evaluator.model):
            return None
        model = "a relaxation in which every switch on offer is free"
        model += ", and each outage lasts only the shortest repair" * evaluator.timed
        return Bound(max(lowest_risk(self._cut, choices), 0.0), "proven", model)
