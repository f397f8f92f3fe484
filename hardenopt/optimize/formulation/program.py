"""The two-stage stochastic program, whole. docs/optimizer.md has its mathematics.

minimize    Σ rate_s · loss_s            or another objective (`transforms`)
subject to  the budget and the rules     (`first_stage`)
            each storm's second stage    (`recourse`)
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from hardenopt.decisions.choices import Choices
from hardenopt.decisions.objectives import Objective, Term
from hardenopt.errors import InputError, Problem
from hardenopt.network.recourse import Recourse
from hardenopt.optimize.formulation.first_stage import FirstStage
from hardenopt.optimize.formulation.recourse import add_recourse
from hardenopt.optimize.formulation.scenarios import (
    STREAM,
    Buy,
    affordable_samples,
    weighted_storms,
)
from hardenopt.optimize.formulation.transforms import add_cvar, add_objective, add_years
from hardenopt.simulation.simulator import Stream

# A program's size is counted in assets at risk, over all of its storms.
_USUAL_SIZE, _LARGEST_SIZE = 30_000, 1_000_000
_FEWEST_SAMPLES = 50


def extensive_form(
    objective: Objective, choices: Choices, samples: int, *, may_stop: bool = False
) -> FirstStage:
    """On this many sampled storms a term. With `may_stop`, a stopped run leaves it unfinished."""
    stage, in_place = readable_first_stage(objective, choices)
    model, terms = stage.model, objective.terms
    storms = [
        (number, storm, rate)
        for number, term in enumerate(terms)
        for storm, rate in weighted_storms(term.evaluator, samples).items()
    ]
    model.scenarios = pyo.Set(initialize=range(len(storms)))
    model.rate = pyo.Param(model.scenarios, initialize=lambda _, s: storms[s][2])
    model.scenario = pyo.Block(model.scenarios)
    risks = [
        [_outside_storms(term, in_place[number], samples)] for number, term in enumerate(terms)
    ]
    for block, (number, storm, rate) in zip(model.scenario.values(), storms, strict=True):
        if may_stop and objective.evaluator.run.stopped:
            return stage
        loss = add_recourse(linear_recourse(terms[number]), block, storm, in_place[number])
        block.loss = pyo.Expression(expr=loss)
        risks[number].append(rate * block.loss)
    tail, cvar = objective.tail, None
    if tail is not None:
        cvar = add_cvar(model, tail.return_period / objective.evaluator.model.years)
    model.objective.set_value(add_objective(model, objective, [*map(pyo.quicksum, risks)], cvar))
    return stage


def readable_first_stage(objective: Objective, choices: Choices) -> tuple[FirstStage, list[Buy]]:
    """With `buy[upgrade_id]`, and for each term of the objective what is in place."""
    evaluator, terms = objective.evaluator, objective.terms
    settings, ids = (
        evaluator.model.study.settings,
        choices.ids[: len(evaluator.model.nothing)].tolist(),
    )
    if settings.decision.yearly_budgets is None:
        stage = FirstStage(choices, evaluator.run, labels=ids)
        return stage, [stage.variables.__getitem__] * len(terms)
    years = [(settings.year or 1) + later for later in range(len(terms))]
    labels = [(year, name) for year in years for name in ids]
    stage = FirstStage(choices, evaluator.run, labels=labels, name="buy_in_year")
    add_years(stage.model, ids, years)
    return stage, [[stage.model.in_place[y, name] for name in ids].__getitem__ for y in years]


def linear_recourse(term: Term) -> Recourse:
    if isinstance(recourse := term.evaluator.recourse, str):
        message = f"the two-stage program is not supported for {recourse}, whose loss is not linear"
        raise InputError(Problem(message, "Use `solve` with its default method."))
    return recourse


def without_block(objective: Objective) -> str | None:
    """A phrase for what keeps the program from being written whole, if anything does."""
    return objective.nonlinear or linear_recourse(objective.terms[0]).no_block or None


def program_samples(
    objective: Objective, asked: int | None, *, whole: bool = True, reduce: bool = False
) -> int:
    """The storms in a program, `whole` or decomposed. Too many are refused or `reduce`d."""
    recourse, *_ = map(linear_recourse, objective.terms)
    if whole and recourse.no_block:
        message = f"the extensive form is not supported for {recourse.no_block}"
        raise InputError(Problem(message, "Use `solve` with the default method or decomposition."))
    evaluators = [term.evaluator for term in objective.terms]
    most = affordable_samples(evaluators, _LARGEST_SIZE, whole * recourse.size)
    if asked is None:
        usual = 2 * round(most * _USUAL_SIZE / _LARGEST_SIZE / 2)
        return min(max(usual, _FEWEST_SAMPLES), most, objective.evaluator.samples)
    if asked > most and not reduce:
        message = f"a two-stage program on {asked:,} storms of this study is too large to build"
        raise InputError(Problem(message, f"Use at most {most:,} samples."))
    return min(asked + asked % 2, most)


def reference_risk(term: Term, samples: int) -> float:
    """What the term is measured from, on the program's own storms."""
    if term.reference is None:
        return 0.0
    evaluator, draws = term.evaluator, term.evaluator.draw(Stream(STREAM, samples))
    (losses,) = evaluator.simulate([term.reference], draws)
    return float(draws.weight @ losses[evaluator.measure.name]) + evaluator.fixed(term.reference)


def _outside_storms(term: Term, buy: Buy, samples: int) -> Any:
    """In a life-cycle cost, the upgrades, upkeep and repairs."""
    parts: Sequence[Any] = ()
    if (money := term.evaluator.model.money) is not None:
        added = (float(money.added[u]) * buy(u) for u in np.flatnonzero(money.added).tolist())
        parts = [money.fixed, *added]
    return pyo.quicksum(parts) - reference_risk(term, samples)
