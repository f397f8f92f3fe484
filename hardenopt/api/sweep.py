"""The best plans over a list of budgets."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from hardenopt.api.assess import assessments
from hardenopt.api.checkpoint import FILE, Checkpoint
from hardenopt.api.context import Context, merged, prepare, start_run
from hardenopt.api.planning import (
    budget_of,
    make_search,
    names_of,
    other_objective,
)
from hardenopt.api.results import Solution, Sweep
from hardenopt.api.solution import solution
from hardenopt.api.study import StudyLike, model_of
from hardenopt.api.uncertainty import with_ranges
from hardenopt.arrays import Floats
from hardenopt.errors import InputError, Problem
from hardenopt.optimize import nested as nesting
from hardenopt.optimize.decision import Decision
from hardenopt.optimize.formulation.solver import check_solver
from hardenopt.optimize.frontier import frontier, held_from, raw_spend
from hardenopt.optimize.ruled import study_choices
from hardenopt.optimize.search.base import Search
from hardenopt.optimize.searches import Options
from hardenopt.results.plans import BreakEven
from hardenopt.runtime import HIGHS, Progress, batches
from hardenopt.simulation.estimate import Score
from hardenopt.simulation.model import Model, Plan
from hardenopt.simulation.sampling import REPORT
from hardenopt.simulation.simulator import Stream
from hardenopt.study import settings
from hardenopt.study.ranges import spaced
from hardenopt.study.scope import works
from hardenopt.tables.write import check_writable

_PLANS_AT_ONCE = 24
# On a large feeder, most of a solve goes into proving the last share of the saving this small.
_TOLERANCE = 1e-4


def sweep(
    study: StudyLike,
    budgets: str | Iterable[float | str],
    *,
    nested: bool = False,
    measure: str | None = None,
    seed: int = 0,
    samples: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    compare: Iterable[str] = (),
    resume: str | Path | None = None,
    progress: Progress | None = None,
    solver: str = HIGHS,
) -> Sweep:
    """Solve each budget, lowest first, on the same samples and cuts.

    `budgets` holds amounts, shares such as "10%" and ranges such as "0:2M:21". With `nested`,
    each plan holds the smaller ones. `time_limit` is for the whole sweep. Finished searches are
    kept in the folder `resume`, where the same sweep finds them again.
    """
    check_solver(solver)
    run = start_run(threads, time_limit, progress, solver)
    model = model_of(study)
    amounts = _amounts(model, budgets)
    names = names_of(compare)
    if nested and model.study.settings.decision.robust == "least-regret":
        message = "nested plans are not supported with robust = 'least-regret'"
        raise InputError(Problem(message, "Leave one of them out.", settings.FILE))
    folder = None if resume is None else Path(resume)
    if folder is not None:
        check_writable(folder)
    largest = study_choices(model.study, amounts[-1], run)
    with run.connected(scheduler), run.interruptible():
        context = prepare(model, measure, seed, samples, run)
        search = make_search(
            context, largest, Options(names, tolerance=_TOLERANCE * (len(amounts) > 1))
        )
        heading = context.heading()
        problem = (
            heading["measure"],
            repr(heading["about"]),
            amounts,
            sorted(names),
            bool(nested),
            solver,
        )
        kept = Checkpoint(search, folder, problem)
        search.expect(largest.within(amount) for amount in amounts)
        free = frontier(kept.decide, largest, amounts)
        found = nesting.nested(search.objective, kept.decide, free) if nested else free
        run.report("Summarizing")
        points, plans = list(_solutions(context, search, found)), [point.plan for point in found]
        points = with_ranges(context, points, largest)
        table = pd.DataFrame(
            [(point.budget, point.spent, point.risk.mean) for point in points],
            columns=["budget", "spent", "risk"],
        )
        run.report("Following the RAW ranking")
        solved = table["budget"].tolist()
        table["raw_spend"] = raw_spend(search.heuristics, solved, table["risk"].tolist())
        skipped = [amount for amount in amounts if amount not in solved]
        warnings = [*_warnings(skipped, kept, points), *other_objective(search)]
        bought = np.logical_or.reduce(plans) if plans[-1].any() else None
        heading = context.heading(*warnings, sampled=not context.evaluator.exact, bought=bought)
        table["net_benefit"], break_even, unknown = np.nan, None, None
        try:
            priced = _priced(context)
            table["net_benefit"], break_even = _break_even(priced, found)
            prices = priced.heading(sampled=not priced.evaluator.exact, bought=bought)["about"]
            heading["about"] = merged(heading["about"], prices)
        except InputError as error:
            unknown = str(error.problems[0])
        more = np.diff(table["spent"], prepend=np.nan)
        gained = np.diff(table["net_benefit"], prepend=np.nan)
        table["saved_per_dollar"] = 1 + gained / np.where(more > 0, more, np.nan)
        table[["nesting_cost", "nesting_cost_low", "nesting_cost_high"]] = (
            _nesting_costs(context, plans, free) if nested else np.nan
        )
    always = _held(search, free)
    priorities = None
    if nested:
        priorities = _held(search, found)
        priorities["cumulative_cost"] = priorities["cost"].cumsum().round(6)
    return Sweep(
        **heading,
        points=tuple(points),
        frontier=table,
        break_even=break_even,
        break_even_unknown=unknown,
        no_regret=always[always["from_budget"] < amounts[-1]],
        priorities=priorities,
    )


def _amounts(model: Model, budgets: str | Iterable[float | str]) -> list[float]:
    if isinstance(budgets, str):
        if re.search(r"\d,0\d\d(?!\d)", budgets):
            fix = "Commas part the budgets. Write 250000 or 250k."
            raise InputError(Problem(f"'{budgets}' has a comma within a number", fix))
        budgets = budgets.split(",")
    amounts: set[float] = set()
    for item in budgets:
        if isinstance(item, str) and ":" in item:
            amounts.update(round(step, 6) for step in spaced(item, lambda e: budget_of(model, e)))
        else:
            amounts.add(budget_of(model, item))
    if not amounts:
        raise InputError(Problem("there are no budgets", "List some, such as 0,250k,1M."))
    return sorted(amounts)


def _solutions(context: Context, search: Search, found: Sequence[Decision]) -> Iterator[Solution]:
    """Plans that are assessed together share the work of drawing the storms."""
    for part in batches(len(found), _PLANS_AT_ONCE):
        plans = [context.model.nothing, *(point.plan for point in found[part])]
        before, *afters = assessments(context, plans)
        for point, after in zip(found[part], afters, strict=True):
            yield solution(context, search, point, (before, after))


def _warnings(skipped: list[float], kept: Checkpoint, points: list[Solution]) -> Iterator[str]:
    if skipped:
        listed = ", ".join(f"{amount:,.0f}" for amount in skipped)
        yield f"No plan was found that meets the constraints within these budgets: {listed}."
    if kept.rejected:
        yield f"{FILE} is damaged or from other inputs or options, so the sweep started over."
    if kept.reused:
        yield f"The sweep resumed from {FILE} (searches reused: {kept.reused})."
    if short := sum(point.status in ("time-limit", "interrupted") for point in points):
        yield f"The search was cut short at {short} of {len(points)} budgets."


def _priced(context: Context) -> Context:
    """The same storms measured in money. Raises InputError if the study cannot say what that is."""
    if context.model.money is not None:
        return context
    study = context.given.study
    if not (study.settings.economics.prices_outages or study.buses.given("loss_per_hour").any()):
        fix = "Give them under [economics], or use the measure cost."
        raise InputError(Problem("the study has no outage prices", fix))
    return prepare(context.given, "cost", context.seed, context.samples, context.evaluator.run)


def _break_even(priced: Context, found: Sequence[Decision]) -> tuple[Floats, BreakEven]:
    """Each plan's net benefit, and the budget with the highest, picked on other samples."""
    evaluator = priced.evaluator
    plans = [priced.model.nothing, *(point.plan for point in found)]

    def net(stream: str) -> list[Score]:
        scores = evaluator.risks(plans, Stream(stream, priced.samples))
        return [scores[0] - score for score in scores]

    reported = net(REPORT)
    means = np.array([score.mean for score in (reported if evaluator.exact else net("break-even"))])
    if not found[0].choices.fits(plans[0]):
        means[0] = -np.inf
    best = int(means.argmax())
    budget = found[best - 1].choices.budget if best else 0.0
    break_even = BreakEven(budget, reported[best].estimate(), budget < found[-1].choices.budget)
    return np.array([score.mean for score in reported[1:]]), break_even


def _nesting_costs(context: Context, plans: list[Plan], free: Sequence[Decision]) -> Floats:
    scores = context.evaluator.risks([*plans, *(point.plan for point in free)], context.report)
    costs = [
        (own - least).estimate() for own, least in zip(scores, scores[len(plans) :], strict=False)
    ]
    return np.array([(cost.mean, cost.low, cost.high) for cost in costs])


def _held(search: Search, found: Sequence[Decision]) -> pd.DataFrame:
    """The largest plan by the budget from which each upgrade stays in, then by value for money."""
    model, last = search.evaluator.model, found[-1]
    cost, rows = last.choices.cost, np.flatnonzero(last.plan)
    first = held_from([point.plan for point in found])[rows]
    values = search.evaluator.unit_values(last.plan, last.plan)[rows]
    returns = values / np.maximum(last.choices.unit_cost[rows], 1e-9)
    table = {
        "upgrade": last.choices.ids[rows],
        "work": works(model.study)[rows],
        "cost": cost[rows],
        "from_budget": np.array([point.choices.budget for point in found])[first],
    }
    if len(model.study.projects):
        project = model.study.upgrade_project[rows]
        table["project"] = np.append(model.study.projects.texts("id"), "")[project]
    order = np.lexsort((model.units.lead[rows], -returns, first))
    return pd.DataFrame(table).iloc[order].reset_index(drop=True)
