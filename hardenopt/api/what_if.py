"""How the risk and the best plan change with one setting."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from hardenopt.api.context import Context, merged, prepare, start_run
from hardenopt.api.copies import from_files
from hardenopt.api.planning import (
    budget_of,
    make_search,
    one_budget_only,
    other_objective,
)
from hardenopt.api.results import WhatIf
from hardenopt.api.study import PlanLike, StudyLike, plan_of, upgrade_ids, varied
from hardenopt.decisions.choices import Choices
from hardenopt.errors import InfeasibleError, InputError, Problem
from hardenopt.optimize.decision import Finalist
from hardenopt.optimize.ruled import study_choices
from hardenopt.optimize.search.base import Search
from hardenopt.results.base import plain
from hardenopt.results.what_ifs import Case
from hardenopt.runtime import Progress
from hardenopt.study.overrides import as_toml


def what_if(
    study: StudyLike,
    key: str,
    values: Iterable[Any],
    *,
    budget: float | str | None = None,
    plan: PlanLike | None = None,
    measure: str | None = None,
    seed: int = 0,
    samples: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> WhatIf:
    """Solve again for each value of a key of study.toml, and show the regret of keeping a plan.

    That is `plan`, or else the best one for the study as it is. With a `plan`, the budget is its
    cost unless one is given. The study's files are read again for each value.
    """
    run = start_run(threads, time_limit, progress)
    listed = _checked(key, values, budget)
    # A faulty value is refused before any search. The models are too large to keep them all.
    for value in listed:
        one_budget_only(varied(study, {key: value}), "a what-if")
    model = from_files(study)
    one_budget_only(model, "a what-if")
    kept = None if plan is None else plan_of(model, plan)
    if kept is not None and budget is None:
        budget = model.spent(kept)
    if key == "decision.budget" and budget is None and model.study.settings.decision.budget is None:
        fix = "Pass --plan, or --set decision.budget=AMOUNT to keep the best plan for it."
        raise InputError(Problem("there is no plan to keep", fix))
    amount = budget_of(model, budget)
    with run.interruptible():
        context = prepare(model, measure, seed, samples, run)
        if kept is None:
            choices = study_choices(model.study, amount, run)
            kept = make_search(context, choices).decide(choices).plan
        ids = upgrade_ids(model, kept)
        cases, abouts, warnings = [], [], []
        for value in listed:
            other = varied(study, {key: value})
            own = prepare(other, context.evaluator.measure.name, seed, samples, run)
            limit = budget_of(other, None) if key == "decision.budget" else amount
            try:
                choices = study_choices(other.study, limit, run)
                search = make_search(own, choices)
                cases.append(_case(value, own, search, choices, ids))
            except InfeasibleError as error:
                raise InfeasibleError(f"with {key} = {value}, {error}", error.rules) from None
            abouts.append(own.heading(sampled=not own.evaluator.exact)["about"])
            warnings += other_objective(search)
    heading = context.heading(
        *warnings, *_warnings(key, cases), sampled=not context.evaluator.exact
    )
    heading["about"] = merged(heading["about"], *abouts, assumptions=False)
    return WhatIf(**heading, key=key, budget=amount, upgrades=ids, cases=tuple(cases))


def _checked(key: str, values: Iterable[Any], budget: float | str | None) -> list[Any]:
    listed = [] if isinstance(values, str) else [as_toml(value) for value in values]
    if not listed:
        raise InputError(Problem(f"there is no list of values for {key}", "Give one or more."))
    if key == "decision" and any(
        isinstance(v, dict) and {"budget", "measure"} & set(v) for v in listed
    ):
        message = "a budget or a measure cannot be varied within the table decision"
        raise InputError(Problem(message, "Leave them out, or vary decision.budget."))
    if key == "decision.measure":
        message = "risks in different measures cannot be compared"
        raise InputError(Problem(message, "Solve with each measure, and compare the plans."))
    if key == "decision.budget" and budget is not None:
        raise InputError(Problem("decision.budget is varied, but a budget is given", "Drop one."))
    return listed


def _case(
    value: Any, context: Context, search: Search, choices: Choices, ids: tuple[str, ...]
) -> Case:
    """The kept plan competes too, so that a regret is never the luck of a search."""
    model, floor = context.model, context.evaluator.measure.floor
    kept = np.asarray(pd.Index(choices.ids, dtype=object).isin(ids))
    exists = int(kept.sum()) == len(ids)
    fits = exists and choices.fits(kept)
    decision = search.decide(choices, [Finalist(kept, "given")] if fits else [])
    plan, bound = decision.plan, decision.bound
    baseline, own, risk = context.evaluator.risks([model.nothing, plan, kept], context.report)
    chosen = upgrade_ids(model, plan)
    held = set(chosen)
    return Case(
        value=plain(value),
        baseline=baseline.estimate(floor),
        risk=own.estimate(floor),
        kept_risk=risk.estimate(floor) if exists else None,
        regret=(risk - own).estimate() if fits else None,
        spent=choices.spent(plan),
        upgrades=chosen,
        added=upgrade_ids(model, plan & ~kept),
        dropped=tuple(upgrade for upgrade in ids if upgrade not in held),
        bound=None if bound is None else bound.value,
        bound_kind=None if bound is None else bound.kind,
        status=decision.status,
        method=decision.method,
    )


def _warnings(key: str, cases: list[Case]) -> Iterator[str]:
    if len(cases) > 1 and len({(case.baseline, case.risk) for case in cases}) == 1:
        yield (
            f"{key} changed no risk in this measure. Repair times and crews need a measure of "
            "hours, prices and climate trends the measure cost, and alpha lines with no capacity."
        )
    for case in cases:
        shown = f"With {key} = {json.dumps(case.value, default=str)}"
        if case.kept_risk is None:
            yield f"{shown}, the study lacks some upgrades of the kept plan."
        elif case.regret is None:
            yield f"{shown}, the kept plan breaks the budget or a rule, so it has no regret."
        if case.status in ("time-limit", "interrupted"):
            yield f"{shown}, the search was cut short, so the regret may be larger."
