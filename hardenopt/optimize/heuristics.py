"""The rankings that planners use today, each turned into a plan at the same budget."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from hardenopt.arrays import Floats, Ints
from hardenopt.decisions.choices import Choices
from hardenopt.decisions.knapsack import falling
from hardenopt.errors import Problem, refuse, suggest
from hardenopt.network.evaluator import PLANS_AT_ONCE, Evaluator
from hardenopt.network.rankings import CONDITIONS, by_asset, by_condition, significant
from hardenopt.runtime import batches
from hardenopt.simulation.model import Plan

RAW, BENEFIT_COST = "raw", "benefit-cost"
_NOTABLE_SHARE = 0.02


class Heuristics:
    """For any budget up to that of `largest`. `compare` names more rankings, or "all"."""

    def __init__(self, evaluator: Evaluator, largest: Choices, compare: Sequence[str] = ()) -> None:
        known = (RAW, BENEFIT_COST, *CONDITIONS, *evaluator.ranking_names)
        refuse(
            Problem(f"'{name}' is not a heuristic for this study", suggest(name, known))
            for name in compare
            if name not in (*known, "all")
        )
        self.evaluator, self.largest, self._compare = evaluator, largest, compare

    def plans(self, choices: Choices) -> dict[str, Plan]:
        return {name: self.plan(name, choices) for name in self.names}

    @property
    def names(self) -> list[str]:
        return [RAW, BENEFIT_COST, *list(self._orders)[1:]]

    def plan(self, name: str, choices: Choices) -> Plan:
        """`benefit-cost` is incremental: it steps up to a dearer option by what that step adds."""
        if name == BENEFIT_COST:
            plan = choices.step_up(self._benefits)
            return plan if choices.fits(plan) else choices.greedy(self._benefits)
        return choices.down_the_list(self._orders[name])

    def note(self, name: str, choices: Choices, plan: Plan) -> str | None:
        """What a ranking cannot buy, and why it leaves money unspent."""
        if name not in self._orders:
            return None
        (code, actions), said = self.evaluator.model.study.upgrades.coded("action"), []
        offered, ranked = (pd.unique(code[x]) for x in (choices.affordable, self._orders[name]))
        if unranked := sorted(actions[np.setdiff1d(offered, ranked)]):
            said.append(f"This ranking cannot buy upgrades that {' or '.join(unranked)}.")
        left = choices.budget - choices.spent(plan)
        held = np.bincount(choices.group, choices.unit_cost * plan, choices.groups)[choices.group]
        step = (choices.unit_cost - choices.units.highest(held.astype(np.float64)))[choices.free]
        if left > _NOTABLE_SHARE * choices.budget and ((step > 0) & (step <= left)).any():
            kind = "upgrade" if choices.units.single else "project"
            allowed = " that the rules allow" * bool(choices.rows)
            said.append(
                f"It leaves {left / choices.budget:.0%} of the budget unspent, since it buys only "
                f"the cheapest {kind} of each place on its list{allowed}."
            )
        return " ".join(said) or None

    @cached_property
    def _orders(self) -> dict[str, Ints]:
        evaluator, model = self.evaluator, self.evaluator.model
        own = evaluator.rankings(self._compare)
        return {RAW: by_asset(model, evaluator.raw), **own, **by_condition(model)}

    @cached_property
    def _benefits(self) -> Floats:
        """The risk that each upgrade removes on its own, or its part of what its project does.

        Poles in series are worth more together than apart. So upgrades that a rule joins also share
        what their cheapest options remove together, beyond the sum of their own gains.
        """
        evaluator, choices, model = self.evaluator, self.largest, self.evaluator.model
        benefits = standalone_values(evaluator, choices)
        linked = np.zeros(len(choices), dtype=bool)
        for row in choices.rows:
            linked[row.upgrade] |= row.link
        if not (linked := linked & choices.allowed).any():
            return significant(benefits)
        options = np.flatnonzero(linked)[np.argsort(choices.cost[linked], kind="stable")]
        cheapest = options[np.unique(choices.group[options], return_index=True)[1]]
        project = choices.linked()
        cost, apart, size = (
            np.bincount(project[cheapest], values[cheapest], len(choices))
            for values in (choices.cost, benefits, np.ones(len(choices)))
        )
        # Where projects are too many to score each, the most promising are.
        numbers = np.flatnonzero((size > 0) & (cost <= choices.budget))
        numbers = numbers[np.argsort(-apart[numbers] / np.maximum(cost[numbers], 1e-9))]
        (baseline,) = evaluator.risks([model.nothing], evaluator.tuning)
        for number in numbers[: evaluator.most_scored].tolist():
            plan = model.nothing
            plan[cheapest[project[cheapest] == number]] = True
            together = (baseline - evaluator.risks([plan], evaluator.tuning)[0]).mean
            benefits[linked & (project == number)] += (together - apart[number]) / size[number]
        return significant(benefits)


def standalone_values(evaluator: Evaluator, choices: Choices) -> Floats:
    """Gains with nothing else bought. Projects that are spread out are scored whole.

    Where those are too many, the most promising are, and the others keep the sum of their pieces.
    """
    units, values = choices.units, evaluator.standalone_gains.pooled().value.copy()
    apart = units.total(values)
    leads = np.flatnonzero(evaluator.spread & choices.affordable & units.leads)
    leads = leads[falling(apart[leads] / np.maximum(choices.unit_cost[leads], 1e-9))]
    leads = leads[: evaluator.most_scored]
    for part in batches(len(leads), PLANS_AT_ONCE):
        plans = [evaluator.model.nothing, *map(units.of_upgrade, leads[part].tolist())]
        baseline, *risks = evaluator.mean_risks(plans, evaluator.tuning)
        values[leads[part]] += baseline - np.array(risks) - apart[leads[part]]
    return values
