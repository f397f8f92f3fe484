"""The problem that was asked, as an .lp or .mps file."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.common.log import LoggingIntercept
from pyomo.core.base.label import TextLabeler

from hardenopt.decisions.choices import Choices
from hardenopt.decisions.objectives import Objective
from hardenopt.optimize.formulation.first_stage import FirstStage
from hardenopt.optimize.formulation.master import MasterProblem
from hardenopt.optimize.formulation.program import (
    extensive_form,
    program_samples,
    readable_first_stage,
    without_block,
)
from hardenopt.optimize.formulation.transforms import add_objective, add_target
from hardenopt.simulation.gains import Cut
from hardenopt.simulation.model import Plan
from hardenopt.simulation.tail import risks_and_tails


def model_text(
    objective: Objective,
    choices: Choices,
    plan: Plan | None,
    samples: int | None,
    suffix: str,
    target: float | None = None,
) -> tuple[str, str]:
    """The file, and a sentence on what it holds. With a `target`, it minimizes the cost.

    `plan` is None where the search found none.
    """
    import pyomo.environ  # noqa: F401  It registers the writers.

    if reason := without_block(objective):
        which, at = ("the cheapest", choices.cheapest) if plan is None else ("this", plan)
        assert at is not None
        stage = _linearized(objective, choices, at)
        said = (
            f"There is no linear program for {reason}. The model file has the budgets and rules, "
            f"and the objective linearized at {which} plan, which holds only near it."
        )
    else:
        samples = program_samples(objective, samples, reduce=True)
        stage = extensive_form(objective, choices, samples)
        said = (
            f"The model file holds the two-stage program on {samples:,} sampled storms. Its "
            "optimum is fitted to those, so assess its plan before you rely on it."
        )
    if target is not None:
        add_target(stage.model, stage.total(choices.cost), target)
    # Pyomo warns of an objective that is constant, as it is where there is no risk.
    with tempfile.TemporaryDirectory() as folder, LoggingIntercept(module="pyomo"):
        path = Path(folder) / f"model{suffix}"
        stage.model.write(str(path), io_options={"labeler": _labeler(stage.model)})
        return path.read_text(), said


def _linearized(objective: Objective, choices: Choices, plan: Plan) -> FirstStage:
    """Each risk, and any CVaR, as its value at the plan less each upgrade's measured gain."""
    stage, evaluator = readable_first_stage(objective, choices)[0], objective.evaluator
    master, everywhere = MasterProblem(stage), np.ones(len(evaluator.model.nothing))

    def linear(name: object, value: float, gains: Any, years: int) -> Any:
        gains = np.pad(np.tile(gains, years), (0, len(plan) - years * len(gains)))
        return master.add_cut(name, Cut(value + float(gains[plan].sum()), gains))

    risks, cvar = [], None
    for number, term in enumerate(objective.terms):
        gains = term.evaluator.gains(term.standing(plan) > 0, "program", 0.08, everywhere).value
        risks.append(
            linear(number, term.risks([plan], evaluator.tuning)[0].mean, gains, term.years)
        )
    if (tail := objective.tail) is not None:
        period, draws = tail.return_period / evaluator.model.years, evaluator.draw(evaluator.tuning)
        ((_, now),) = risks_and_tails(evaluator, [plan], draws, tail.return_period)
        gains = period * evaluator.gains(plan, "program", 0.16, everywhere, period).value
        cvar = linear("cvar", now.mean, gains, 1)
    stage.model.objective.set_value(add_objective(stage.model, objective, risks, cvar))
    return stage


def _labeler(model: Any) -> Any:
    """An id may hold any character, so in a file it is simplified and given its position."""
    text = TextLabeler()
    safe = {
        name: f"{position}_{re.sub(r'[^A-Za-z0-9]', '_', name)[:60]}"
        for position, name in enumerate(model.buy, start=1)
    }

    def label(part: Any) -> str:
        name = part.parent_component().local_name
        if name == "buy_in_year":
            return f"{name}({part.index()[0]}_{safe[part.index()[1]]})"
        return f"{name}({safe[part.index()]})" if name in ("buy", "bought") else text(part)

    return label
