"""Solving a Pyomo model. Every linear or integer program in the package goes through here."""

import logging
import math
import subprocess
import time
from dataclasses import dataclass
from typing import Any, Literal

import pyomo.core as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.solvers.highs import Highs

from hardenopt.errors import InputError, Problem
from hardenopt.runtime import HIGHS, Run

# Pyomo has no common name for a node limit, so other solvers get this many seconds in its place.
_SECONDS_FOR_NODES = 10


@dataclass(frozen=True)
class Outcome:
    """Only `infeasible` proves that there is no solution. A `limit` says nothing either way.

    `value` is None if no solution was found, and otherwise the model holds that solution.
    """

    status: Literal["optimal", "infeasible", "limit"]
    value: float | None = None
    bound: float = -math.inf


def check_solver(name: str) -> None:
    """Refuse a solver that is absent, or that cannot solve a small integer program."""
    if name == HIGHS:
        return
    from pyomo.environ import SolverFactory

    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=pyo.Binary)
    model.at_least = pyo.Constraint(expr=2 * model.x >= 1)
    model.objective = pyo.Objective(expr=model.x)
    fix = f"Install a MILP solver that Pyomo knows, such as cbc, glpk or gurobi, or use {HIGHS}."
    with LoggingIntercept(module="pyomo", level=logging.WARNING):
        # An unknown name would be run as a program.
        if name not in SolverFactory or not SolverFactory(name).available(False):
            raise InputError(Problem(f"the solver '{name}' is not available", fix))
        try:
            found = Solver(model, Run(1, solver=name)).solve(nodes=1)
        except Exception as error:  # Each of Pyomo's interfaces fails in its own way.
            raise InputError(Problem(f"the solver '{name}' failed: {error}", fix)) from None
    if found.value is None or round(found.value, 3) != 1:
        raise InputError(Problem(f"the solver '{name}' does not solve integer programs", fix))


class Solver:
    """Minimizes one model with the run's solver. HiGHS keeps the model between solves."""

    def __init__(self, model: Any, run: Run) -> None:
        self._model, self._run = model, run
        self._highs: Any = Highs()
        self._results: Any = None

    def solve(
        self,
        *,
        nodes: int | None,
        gap: float = 1e-7,
        relaxed: bool = False,
        seconds: float | None = None,
        **options: Any,
    ) -> Outcome:
        """A limit in `nodes`, unlike one in seconds, gives the same answer on every machine.

        `seconds` replaces the run's time left. The linear relaxation always goes to HiGHS, which
        alone takes the `options`.
        """
        seconds = self._run.seconds_left if seconds is None else seconds
        if seconds <= 0:
            found = Outcome("limit")
        elif self._run.solver == HIGHS or relaxed:
            found = self._with_highs(nodes, gap, relaxed, seconds, options)
        else:
            found = self._with_other(min(seconds, _SECONDS_FOR_NODES) if nodes else seconds)
        if found.status == "limit":
            _ = self._run.stopped  # Records the reason, if it was the deadline.
        return found

    def duals(self, constraints: list[Any]) -> list[float]:
        """Of the last relaxation."""
        found = self._results.solution_loader.get_duals(constraints)
        return [found[constraint] for constraint in constraints]

    def _with_highs(
        self, nodes: int | None, gap: float, relaxed: bool, seconds: float, options: dict[str, Any]
    ) -> Outcome:
        if nodes is None and self._results is None:
            # A solve with no node limit must heed Ctrl-C, for which Pyomo has no hook.
            started = time.monotonic()
            self._highs.set_instance(self._model)
            seconds = max(seconds - (time.monotonic() - started), 1e-3)
            self._highs._solver_model.cbMipInterrupt.subscribe(
                lambda event: event.interrupt(self._run.interrupted)
            )
        # Between solves Pyomo does not capture HiGHS's log, which would reach standard output.
        options |= {"output_flag": False, "solve_relaxation": relaxed}
        if nodes is not None:
            # On dense knapsack rows these cost seconds and find nothing.
            brief = {"mip_heuristic_run_rins": False, "mip_heuristic_run_rens": False}
            options = brief | options
        with LoggingIntercept(module="pyomo.contrib.solver"):
            results = self._results = self._highs.solve(
                self._model,
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
                time_limit=min(seconds, 1e9),
                rel_gap=gap,
                solver_options={"mip_max_nodes": nodes or 2**31 - 1} | options,
            )
        ending, value = results.termination_condition.name, results.incumbent_objective
        if ending == "provenInfeasible":
            return Outcome("infeasible", bound=math.inf)
        if value is not None:
            results.solution_loader.load_vars()
        solved = ending == "convergenceCriteriaSatisfied"
        linear = relaxed or getattr(results.extra_info, "mip_node_count", -1) < 0
        bound = (value if solved else None) if linear else results.objective_bound
        return Outcome(
            "optimal" if solved else "limit", value, -math.inf if bound is None else bound
        )

    def _with_other(self, seconds: float) -> Outcome:
        from pyomo.environ import SolverFactory, TerminationCondition

        limit = {"timelimit": math.ceil(seconds)} if math.isfinite(seconds) else {}
        name = self._run.solver
        try:
            with LoggingIntercept(module="pyomo"):
                results = SolverFactory(name).solve(self._model, load_solutions=False, **limit)
        except subprocess.TimeoutExpired:  # Pyomo ends a solver that overruns its limit.
            return Outcome("limit")
        except ApplicationError as error:
            if self._run.interrupted:  # Ctrl-C reaches the solver's process too.
                return Outcome("limit")
            raise InputError(
                Problem(f"the solver '{name}' failed: {error}", "Try another.")
            ) from None
        ending = results.solver.termination_condition
        if ending == TerminationCondition.infeasible:
            return Outcome("infeasible", bound=math.inf)
        if not len(results.solution) or ending == TerminationCondition.intermediateNonInteger:
            return Outcome("limit")
        with LoggingIntercept(module="pyomo.core"):  # It warns of every solve that met a limit.
            self._model.solutions.load_from(results)
        value = float(pyo.value(self._model.objective))
        if ending != TerminationCondition.optimal:
            return Outcome("limit", value)
        # "Optimal" is within the solver's own gap, so only the bound that it states is one.
        stated = results.problem.lower_bound
        return Outcome("optimal", value, -math.inf if stated is None else min(float(stated), value))
