"""The two-stage program, for a planner's own constraints and solver."""

from typing import Any

import pyomo.environ  # noqa: F401  The model must find its writers, solvers and transformations.

from hardenopt.api.context import MOST_SAMPLES, prepare, start_run, whole
from hardenopt.api.planning import budget_of, make_search
from hardenopt.api.study import StudyLike, model_of
from hardenopt.optimize.formulation.program import extensive_form, program_samples
from hardenopt.optimize.ruled import decisions_for, study_choices


def formulate(
    study: StudyLike,
    budget: float | str | None = None,
    *,
    measure: str | None = None,
    samples: int | None = None,
    seed: int = 0,
) -> Any:
    """The two-stage program on `samples` storms, as a Pyomo ConcreteModel for any MILP solver.

    `model.buy[upgrade_id]` are its binary first-stage variables; docs/python.md has the rest.
    Its optimum is fitted to those storms, so `assess` the plan to learn its risk. Raises InputError
    where the loss is not linear, as in a cascade.
    """
    model, run = model_of(study), start_run(None)
    choices = study_choices(model.study, budget_of(model, budget), run)
    search = make_search(prepare(model, measure, seed, None, run), choices)
    asked = None if samples is None else whole("samples", samples, 1, MOST_SAMPLES)
    count = program_samples(search.objective, asked)
    objective = search.objective.relative_to(search.references(choices, ()))
    return extensive_form(objective, decisions_for(objective, choices), count).model
