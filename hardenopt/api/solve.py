"""The best plan within a budget."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from hardenopt.api.context import prepare, start_run, whole
from hardenopt.api.planning import budget_of, make_search, names_of
from hardenopt.api.precision import precision_of, sized, with_shortfall
from hardenopt.api.results import Solution
from hardenopt.api.solution import solution
from hardenopt.api.study import StudyLike, model_of
from hardenopt.api.uncertainty import with_ranges
from hardenopt.decisions.choices import Choices
from hardenopt.decisions.objectives import Objective
from hardenopt.errors import InfeasibleError, InputError, Problem, suggest
from hardenopt.optimize.formulation.solver import check_solver
from hardenopt.optimize.formulation.writing import model_text
from hardenopt.optimize.ruled import decisions_for, study_choices
from hardenopt.optimize.search.base import Search
from hardenopt.optimize.search.two_stage import DECOMPOSITION, EXTENSIVE, ProgramSearch
from hardenopt.optimize.searches import Options
from hardenopt.optimize.target import cheapest_plan
from hardenopt.results.plans import Target
from hardenopt.runtime import HIGHS, Progress
from hardenopt.simulation.model import Plan
from hardenopt.study.goals import money
from hardenopt.study.settings import FILE
from hardenopt.tables.write import check_writable, write_files

_METHODS = ("auto", EXTENSIVE, DECOMPOSITION)


def solve(
    study: StudyLike,
    budget: float | str | None = None,
    *,
    target: float | str | None = None,
    measure: str | None = None,
    seed: int = 0,
    samples: int | None = None,
    precision: float | str | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    compare: Iterable[str] = (),
    trials: int | None = None,
    journal: str | Path | None = None,
    write_model: str | Path | None = None,
    progress: Progress | None = None,
    method: str = "auto",
    solver: str = HIGHS,
) -> Solution:
    """The best plan found, beside the heuristics' plans at the same budget.

    With a `target`, a risk or a reduction such as "40%", it is the cheapest plan found that meets
    it, and `budget` is only a ceiling. Raises InfeasibleError if no plan meets the constraints.
    `time_limit` (seconds) and Ctrl-C end the search; the best plan so far is then scored.
    `compare` names more heuristics, or "all". On meshed studies, `trials` is the length of
    Optuna's search and `journal` a file from which it resumes. `write_model` is an .lp or .mps
    file for the problem. `precision`, such as "1%", sizes the sample that the baseline and the
    plan are reported on. `scheduler` is the address of a Dask cluster to work on.

    The `method` "extensive" or "decomposition" solves only the program that `formulate` gives for
    these samples and seed. `solver` is any MILP solver that Pyomo knows.
    """
    share = precision_of(precision, samples)
    _check_method(method, target=target, trials=trials, journal=journal)
    check_solver(solver)
    run = start_run(threads, time_limit, progress, solver)
    model = model_of(study)
    if target is not None and budget is None:
        budget = float(model.study.outlay.sum())
    choices = study_choices(model.study, budget_of(model, budget), run)
    if write_model is not None:
        write_model = Path(write_model)
        if write_model.suffix.lower() not in (".lp", ".mps"):
            raise InputError(Problem("unknown model format", "Use .lp or .mps.", str(write_model)))
        check_writable(write_model.parent)
    with run.connected(scheduler), run.interruptible():
        run.report("Preparing")
        context = prepare(model, measure, seed, samples, run)
        options = Options(
            names_of(compare),
            None if trials is None else whole("trials", trials, 0, 100_000),
            None if journal is None else Path(journal),
            tune=target is None,  # Optuna would run again at every budget tried.
        )
        search, met, warnings = make_search(context, choices, options), None, []
        if method != "auto":
            search = ProgramSearch(search, method, samples)
        goal = None if target is None else _target_risk(search, target)
        try:
            if goal is None:
                decision = search.decide(choices)
            else:
                decision, least_cost = cheapest_plan(search, choices, goal)
                met = Target(goal, least_cost)
        except InfeasibleError as error:
            if write_model is not None:
                objective = search.objective.relative_to(search.references(choices, ()))
                asked = decisions_for(objective, choices)
                said = _write(write_model, objective, asked, None, samples, goal)
                error.args = (f"{error} {said}",)
            raise
        objective = search.objective_of(decision)
        if write_model is not None:
            asked = decision.choices if goal is None else choices
            warnings.append(_write(write_model, objective, asked, decision.plan, samples, goal))
        context = sized(context, [context.model.nothing, objective.purchases(decision.plan)], share)
        result = replace(
            solution(context, search, decision, warnings=warnings, alone=True), target=met
        )
        (result,) = with_ranges(context, [result], choices)
    return with_shortfall(result, share, result.baseline, result.risk)


def _write(
    path: Path,
    objective: Objective,
    choices: Choices,
    plan: Plan | None,
    samples: int | None,
    target: float | None,
) -> str:
    """Write the model file, and say what it holds."""
    objective.evaluator.run.report("Writing the model")
    text, said = model_text(objective, choices, plan, samples, path.suffix.lower(), target)
    write_files(path.parent, {path.name: text})
    return said


def _check_method(method: str, **default_only: object) -> None:
    if method not in _METHODS:
        raise InputError(Problem(f"'{method}' is not a method", suggest(method, _METHODS)))
    for name, value in default_only.items():
        if method != "auto" and value is not None:
            message = f"{name} is not supported with the method {method}"
            raise InputError(Problem(message, "Leave one of them out."))


def _target_risk(search: Search, target: float | str) -> float:
    if not search.objective.is_risk:
        aims = "decision.tail, views or robust = 'least-regret', nor with uncertainty.optimize"
        message = f"a target is not supported with {aims}"
        raise InputError(Problem(message, "Leave one of them out.", FILE))
    search.evaluator.model.study.basis.check(target, "the target")
    share = isinstance(target, str) and target.strip().endswith("%")
    try:
        amount = money(str(target).strip().removesuffix("%"))
    except ValueError:
        amount = -1
    if amount < 0 or (share and amount > 100):
        fix = "Give a risk such as 120, or a reduction such as 40%."
        raise InputError(Problem(f"'{target}' is not a target", fix))
    if not share:
        return amount
    evaluator = search.evaluator
    (baseline,) = evaluator.risks([evaluator.model.nothing], evaluator.validation)
    return baseline.mean * (1 - amount / 100)
