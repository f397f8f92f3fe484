"""What a capital program gives up: to its rules, and to being built in projects."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hardenopt.api.context import Context, prepare
from hardenopt.api.planning import make_search
from hardenopt.decisions.choices import plain_choices
from hardenopt.decisions.objectives import Objective, Risk
from hardenopt.decisions.rules import Constraint, stated_rules, study_rules
from hardenopt.economics.lifecycle import with_outlays_of
from hardenopt.errors import InfeasibleError
from hardenopt.optimize.binding import binding
from hardenopt.optimize.decision import Decision, Finalist
from hardenopt.optimize.ruled import under_rules
from hardenopt.optimize.search.lshaped import ROUGH
from hardenopt.optimize.searches import Options, search_for
from hardenopt.results.plans import FreePlan
from hardenopt.simulation.estimate import Score
from hardenopt.simulation.model import Plan
from hardenopt.study.projects import dissolved
from hardenopt.study.study import Study

# The free plan is only for comparison, so its search ends once it is proven this near the best.
_QUICK = Options(tune=False, tolerance=ROUGH, plan_only=True)
_MOST_LOOSE = 3_000_000


def rule_table(objective: Objective, decision: Decision, *, test: bool) -> pd.DataFrame | None:
    """The study's rules against the plan. Whether each binds is known only with `test`."""
    study, plan = objective.evaluator.model.study, decision.plan
    if not (count := stated_rules(study)):
        return None
    plain = plain_choices(study, decision.choices.budget)
    plain, rules = objective.over_years(plain) or (plain, study_rules(study))
    binds = binding(objective, plain, rules, count, plan) if test else [None] * count
    rows = [
        {"rule": rule.name.strip("'"), "says": rule.says, **_nearest_limit(rule, plan)}
        for rule in rules[:count]
    ]
    return pd.DataFrame(rows).assign(binds=np.array(binds, dtype=object))


def _nearest_limit(rule: Constraint, plan: Plan) -> dict[str, float]:
    """Of its floors and caps, over any years and values of `by`, the one with the least room."""
    ends = [
        (end, float(row.coefficient @ plan[row.upgrade]))
        for row in rule.rows
        for end in (row.low, row.high)
        if row.amount and np.isfinite(end)
    ]
    limit, used = min(ends, key=lambda end: abs(end[0] - end[1]), default=(np.nan, np.nan))
    return {"limit": limit, "used": round(used, 6)}


def free_plan_warnings(study: Study) -> Iterator[str]:
    """Why a study with projects has no `free_plan`."""
    if study.settings.decision.projects is not None and len(study.upgrades) > _MOST_LOOSE:
        yield (
            f"With more than {_MOST_LOOSE:,} upgrades, the plan is not compared with one of "
            "upgrades bought one by one, to save time and memory."
        )


def free_plan(
    context: Context, objective: Objective, decision: Decision, built: Score
) -> FreePlan | None:
    """The best plan found for the same budget and rules when upgrades are bought one by one.

    `built` is the risk of the decision's own plan, on the samples that are reported.
    """
    study, run = context.given.study, context.evaluator.run
    if study.settings.decision.projects is None or not len(study.projects) or run.stopped:
        return None
    if any(free_plan_warnings(study)):
        return None
    run.report("Planning without projects")
    plan, loose = objective.purchases(decision.plan), dissolved(study)
    measure, samples = context.evaluator.measure.name, context.evaluator.samples
    given = replace(context.given, study=loose)
    model = given if context.model.money is None else with_outlays_of(context.model, loose)
    own = replace(prepare(model, measure, context.seed, samples, run), given=given)
    try:
        plain = plain_choices(loose, decision.choices.budget)
        choices = under_rules(plain, study_rules(study), run, plan)
        if study.settings.decision.yearly_budgets is None:
            search = make_search(own, choices, _QUICK)
        else:
            search = search_for(Risk(own.evaluator), choices, _QUICK)
        found = search.decide(choices, [Finalist(plan, "given")])
    except InfeasibleError:
        return None
    if found.stopped:  # Half a search would make projects look cheaper than they are.
        return None
    (risk,) = own.evaluator.risks([found.plan], context.report)
    return FreePlan(
        spent=own.model.spent(found.plan),
        upgrades=int(found.plan.sum()),
        risk=risk.estimate(own.evaluator.measure.floor),
        lead=(built - risk).estimate(),
        bound=None if found.bound is None else found.bound.value,
        bound_kind=None if found.bound is None else found.bound.kind,
    )
