"""Turning a decision into the Solution that a planner reads."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hardenopt.api.assess import scored_assessments
from hardenopt.api.context import Context
from hardenopt.api.effects import Appraiser
from hardenopt.api.program import free_plan, free_plan_warnings, rule_table
from hardenopt.api.rank import with_extras
from hardenopt.api.results import Assessment, Solution
from hardenopt.api.study import upgrade_ids
from hardenopt.api.views import view_table
from hardenopt.arrays import Floats
from hardenopt.decisions.objectives import Objective
from hardenopt.decisions.review import unaffordable
from hardenopt.decisions.rules import study_rules
from hardenopt.network.evaluator import Evaluator
from hardenopt.optimize.bounds.bound import ROUNDING, checked_bound
from hardenopt.optimize.decision import Decision
from hardenopt.optimize.search.base import Search
from hardenopt.results.plans import Heuristic, ObjectiveValue, ProgramRun, TailLoss, Tuning
from hardenopt.simulation.estimate import Score
from hardenopt.simulation.model import Model, Plan
from hardenopt.simulation.simulator import Stream
from hardenopt.study import schema
from hardenopt.study.projects import project_ids
from hardenopt.study.recurring import yearly_cost
from hardenopt.study.scope import works
from hardenopt.study.spans import read_as_numbers

_SURE = 8


def solution(
    context: Context,
    search: Search,
    decision: Decision,
    assessed: Sequence[Assessment] = (),
    warnings: Sequence[str] = (),
    *,
    alone: bool = False,
) -> Solution:
    """Scored on fresh samples. `assessed` is the study as it is and with the plan, if at hand.

    A solution that stands `alone` also gets the searches that say what rules and projects cost.
    """
    evaluator, model, objective = context.evaluator, context.model, search.objective_of(decision)
    rules = rule_table(objective, decision, test=alone)
    evaluator.run.report("Scoring on fresh samples")
    plan, floor = objective.purchases(decision.plan), evaluator.measure.floor
    rivals = {name: objective.purchases(own) for name, own in decision.heuristics.items()}
    untuned = plan if decision.untuned is None else decision.untuned
    plans = [model.nothing, plan, untuned, *rivals.values()]
    known: dict[bytes, Score] = {}
    if not assessed:
        assessed, scores = scored_assessments(context, plans[:2])
        if not evaluator.exact:
            known = {own.tobytes(): score for own, score in zip(plans, scores, strict=False)}
    if rest := [own for own in plans if own.tobytes() not in known]:
        scores = evaluator.risks(rest, context.report)
        known |= {own.tobytes(): score for own, score in zip(rest, scores, strict=True)}
    baseline, risk, before_tuning, *others = (known[own.tobytes()] for own in plans)
    before, after = assessed
    free = free_plan(context, objective, decision, risk) if alone else None
    assets, bound = _assets(evaluator, plan), decision.bound
    choices = search.heuristics.largest.within(decision.choices.budget)
    heuristics = {
        name: Heuristic(
            model.spent(own),
            score.estimate(floor),
            (score - risk).estimate(),
            search.heuristics.note(name, choices, own),
        )
        for (name, own), score in zip(rivals.items(), others, strict=True)
    }
    tuning = tail = program = None
    if decision.untuned is not None:
        tuning = Tuning(decision.trials, (before_tuning - risk).estimate())
    if (setting := model.study.settings.decision.tail) and before.tail_loss and after.tail_loss:
        tail = TailLoss(setting.return_period, setting.limit, before.tail_loss, after.tail_loss)
    if decision.program is not None:
        program = ProgramRun(solver=evaluator.run.solver, **decision.program._asdict())
    tables = objective.tables(decision.plan, context.report)
    table = _plan_table(model, plan, evaluator.upgrade_values(plan), assets)
    warnings = [*warnings, *_warnings(model, decision, baseline, risk, tail), *after.about.warnings]
    if "schedule" in tables and model.money is not None:
        warnings.append(
            "The life-cycle cost, its saving and its bound count the finished plan as built in "
            "the first year. The objective counts each purchase from its own year."
        )
    views, about_views = view_table(context, objective, plan, (baseline, risk))
    warnings += [*about_views, *(free_plan_warnings(model.study) if alone else ())]
    sampled = not evaluator.exact or (tail is not None and evaluator.states is None)
    return Solution(
        **context.heading(*warnings, sampled=sampled, bought=plan if plan.any() else None),
        budget=decision.choices.budget,
        spent=model.spent(plan),
        upgrades=upgrade_ids(model, plan),
        projects=project_ids(model.study, plan),
        recurring_per_year=round(float(yearly_cost(model.study.upgrades)[plan].sum()), 6),
        recurring_budget=model.study.settings.decision.recurring_budget,
        baseline=baseline.estimate(floor),
        risk=risk.estimate(floor),
        saving=(baseline - risk).estimate(),
        bound=None if bound is None else bound.value,
        bound_kind=None if bound is None else bound.kind,
        bound_model=None if bound is None else bound.model,
        share_of_possible=_share_of_possible(decision, baseline, risk),
        status=decision.status,
        method=decision.method,
        program=program,
        heuristics=heuristics,
        tuning=tuning,
        objective=None if objective.is_risk else _objective(objective, decision, context.report),
        tail=tail,
        free_plan=free,
        rules=rules,
        schedule=tables.get("schedule"),
        climates=tables.get("climates"),
        views=views,
        plan=_with_years(table, tables["schedule"]) if "schedule" in tables else table,
        before=before,
        after=after,
        assets=assets,
        _study=model.study,
        _appraise=Appraiser.of(context),
    )


def _share_of_possible(decision: Decision, baseline: Score, risk: Score) -> float | None:
    """None without a bound that the risk bears out, and where nothing is saved."""
    if (bound := decision.bound) is None:
        return None
    least = bound.value
    if bound.kind == "proven":
        # No sample is this many standard errors off, so only a false proof gets past them.
        least = checked_bound(least, risk.mean + _SURE * risk.error, baseline.mean)
    saving, possible = baseline.mean - risk.mean, baseline.mean - least
    if decision.optimal and max(abs(saving), abs(possible)) <= 1e-6 * abs(baseline.mean):
        return 1.0
    return saving / possible if 0 <= saving <= possible and possible > 0 else None


def _objective(objective: Objective, decision: Decision, stream: Stream) -> ObjectiveValue:
    plans = [np.zeros_like(decision.plan), decision.plan, *decision.heuristics.values()]
    baseline, value, *others = (score.estimate() for score in objective.scores(plans, stream))
    rivals = dict(zip(decision.heuristics, others, strict=True))
    said = f"The plan minimizes {objective.description}."
    return ObjectiveValue(objective.name, baseline, value, rivals, said)


def _warnings(
    model: Model, decision: Decision, baseline: Score, risk: Score, tail: TailLoss | None
) -> Iterator[str]:
    choices = decision.choices
    yield from (rule.warning for rule in study_rules(model.study) if rule.warning)
    if not len(choices):
        yield "The study has no upgrades to buy."
    elif 0 < choices.budget < (least := choices.unit_cost.min()):
        yield f"The budget is below every upgrade; the cheapest costs {least:,.0f}."
    else:
        yield from unaffordable(model.study, choices.budget)
    if tail is not None and tail.limit is not None and tail.value.mean > tail.limit:
        yield "On fresh samples the tail's loss is above its limit. Use more samples."
    if (bound := decision.bound) and bound.value > risk.mean + ROUNDING * abs(baseline.mean):
        yield "Sampling error puts the bound above the plan's estimated risk. Use more samples."


def _with_years(plan: pd.DataFrame, schedule: pd.DataFrame) -> pd.DataFrame:
    year = {name: row.year for row in schedule.itertuples() for name in row.upgrades}
    plan = plan.rename(columns={"year": "own_year"})
    plan.insert(1, "year", np.array([year[name] for name in plan["upgrade"]], dtype=np.int64))
    return plan.sort_values("year", kind="stable").reset_index(drop=True)


def _assets(evaluator: Evaluator, plan: Plan) -> pd.DataFrame:
    """Every asset with its place, its RAW, and its failures a year before and after."""
    model, study = evaluator.model, evaluator.model.study
    yearly, state = model.probability @ model.rate / model.years, model.states(plan)
    bought = plan & (~model.on_line)
    upgrade = np.full(len(state), "", dtype=object)
    upgrade[study.upgrade_target[bought]] = study.upgrades.texts("id")[bought]
    lon, lat = study.asset_location
    table = {name: study.assets.texts(name) for name in ("id", "line", "bus")}
    table |= evaluator.asset_columns()
    return pd.DataFrame(
        table
        | {
            "lon": lon,
            "lat": lat,
            "raw": evaluator.raw,
            "failures_per_year": yearly[: len(state)],
            "failures_per_year_after": yearly[state],
            "upgrade": upgrade,
        }
    )


def _plan_table(model: Model, plan: Plan, removed: Floats, assets: pd.DataFrame) -> pd.DataFrame:
    study = model.study
    rows, target = study.upgrades.take(plan), study.upgrade_target[plan]
    on_asset = rows.texts("action") == "strengthen"
    place = [name for name in ("line", "bus", "zone", "lon", "lat") if name in assets]
    where = assets[place].iloc[np.where(on_asset, target, 0)].reset_index(drop=True)
    line = target[~on_asset]
    where.loc[~on_asset, [name for name in ("bus", "zone") if name in where]] = ""
    where.loc[~on_asset, "line"] = study.lines.texts("id")[line]
    for axis, middle in zip(("lon", "lat"), study.midpoints(line), strict=True):
        where.loc[~on_asset, axis] = middle
    what = {
        "upgrade": rows.texts("id"),
        "action": rows.texts("action"),
        "work": works(study)[plan],
        "target": rows.texts("target"),
        "cost": rows.numbers("cost"),
        "cost_basis": rows.texts("cost_basis"),
        "risk_removed": removed[plan],
    }
    table = with_extras(pd.concat([pd.DataFrame(what), where], axis=1), rows, schema.UPGRADES)
    own = study.assets.take(np.where(on_asset, target, 0))
    columns = len(table.columns)
    typed = [column for column in schema.SPAN_ASSETS if read_as_numbers(own, column.name)]
    table = with_extras(table, own, (*schema.ASSETS, *typed))
    table.iloc[~on_asset, columns:] = ""
    return table.sort_values("risk_removed", ascending=False, kind="stable").reset_index(drop=True)
