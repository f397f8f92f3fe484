"""The risk of a study, as it is or with a plan."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hardenopt.api.context import Context, prepare, start_run, warned
from hardenopt.api.precision import precision_of, sized, with_shortfall
from hardenopt.api.results import Assessment
from hardenopt.api.study import PlanLike, StudyLike, model_of, plan_of, upgrade_ids
from hardenopt.decisions.review import plan_warnings
from hardenopt.runtime import Progress
from hardenopt.simulation import summary
from hardenopt.simulation.estimate import Score
from hardenopt.simulation.model import Plan
from hardenopt.simulation.sampling import Draws
from hardenopt.simulation.simulator import Losses
from hardenopt.simulation.tail import tail_of


def assess(
    study: StudyLike,
    plan: PlanLike | None = None,
    *,
    measure: str | None = None,
    seed: int = 0,
    samples: int | None = None,
    precision: float | str | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Assessment:
    """The annual risk. `plan` is a Solution, a file with an `upgrade` column, or upgrade ids.

    `precision`, such as "1%", sizes the sample for a 95% interval within that share of the risk.
    `scheduler` is the address of a Dask cluster to simulate on.
    """
    share = precision_of(precision, samples)
    model = model_of(study, plan)
    chosen = plan_of(model, plan)
    run = start_run(threads, None, progress)
    with run.connected(scheduler):
        context = sized(prepare(model, measure, seed, samples, run), [chosen], share)
        run.report("Simulating storms")
        (found,) = assessments(context, [chosen])
    for warning in plan_warnings(model.study, chosen) if plan is not None else ():
        found = warned(found, warning)
    return with_shortfall(found, share, found.risk)


def assessments(context: Context, plans: Sequence[Plan]) -> list[Assessment]:
    return scored_assessments(context, plans)[0]


def scored_assessments(
    context: Context, plans: Sequence[Plan]
) -> tuple[list[Assessment], list[Score]]:
    """With each plan's risk as a score, from which others on the same samples subtract."""
    evaluator, draws = context.evaluator, context.evaluator.draw(context.report)
    pairs = list(zip(plans, evaluator.simulate(plans, draws), strict=True))
    scores = [evaluator.score_of(*pair, draws) for pair in pairs]
    scored = zip(pairs, scores, strict=True)
    return [_assessment(context, *pair, draws, risk) for pair, risk in scored], scores


def _assessment(
    context: Context, plan: Plan, losses: Losses, draws: Draws, risk: Score
) -> Assessment:
    evaluator, model = context.evaluator, context.model
    loss, floor = losses[evaluator.measure.name], evaluator.measure.floor
    calm, events = evaluator.undamaged(plan), float(model.rate.sum())
    outcomes = {
        name: Score(float(calm[name][0]) * events, draws.weight * (values - calm[name][0]))
        for name, values in losses.items()
        if name in evaluator.outcomes
    }
    if model.money is not None:  # They would be sums over the horizon, not over a year.
        outcomes = {}
    threshold, tail = evaluator.threshold, model.study.settings.decision.tail
    curves = summary.return_periods(model, loss, draws)
    hazards = summary.by_hazard(model, *evaluator.split(plan, losses), draws)
    indices: dict[str, Any] = dict.fromkeys(("efficiency", "cut_set_bound", "reliability"))
    unseen = not evaluator.exact and np.count_nonzero(loss != calm[evaluator.measure.name]) < 30
    few = "Fewer than 30 samples had any loss, so the interval is unreliable. Use more samples."
    warnings, tail_loss = [few] * bool(unseen), None
    if tail is not None:
        tail_loss = tail_of(evaluator, plan, loss, draws, tail.return_period)
        if evaluator.states is None and np.count_nonzero(loss >= tail_loss.exact) < 30:
            warnings.append(few.replace("had any loss", "reached the tail"))
    return Assessment(
        **context.heading(*warnings, *evaluator.sample_warnings(context.samples), bought=plan),
        **indices | evaluator.indices(plan, context.samples),
        risk=risk.estimate(floor),
        spent=model.spent(plan),
        upgrades=upgrade_ids(model, plan),
        by_hazard={name: score.estimate(floor) for name, score in hazards.items()},
        outcomes={name: score.estimate() for name, score in outcomes.items()},
        loss_threshold=threshold,
        threshold_chance=(
            None if threshold is None else summary.annual_chance(model, loss > threshold, draws)
        ),
        tail_loss=None if tail_loss is None else tail_loss.estimate(floor),
        return_periods=curves,
        crossings=summary.crossings(curves),
        scenarios=summary.scenario_table(model, loss, draws),
    )
