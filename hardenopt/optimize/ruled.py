"""Choices under a capital program's rules, where the knapsack is a small integer program."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.decisions.choices import ROW_TOLERANCE, Choices, Relaxation, plain_choices
from hardenopt.decisions.knapsack import falling
from hardenopt.decisions.objectives import Objective
from hardenopt.decisions.rules import Constraint, Row, study_rules
from hardenopt.errors import InfeasibleError
from hardenopt.optimize.formulation.first_stage import Answer, FirstStage
from hardenopt.runtime import Run
from hardenopt.simulation.model import Plan
from hardenopt.study.study import Study

_CORE = 80
# Beyond this many units, the relaxation is solved on those that `_ROOM` times the budget would buy
# and those that then pay, until the rest could add no more than the share `_SIFTED` to its value.
_MOST_COLUMNS, _ROOM, _SIFTED, _MOST_SIFTINGS = 10_000, 1.3, 1e-4, 12
_NODES = 60
_NODES_TO_PROVE = 20_000
_LEAST_SECONDS = 1.0
_BUDGET = "the budget"
_STOPS = {None: "its limit on effort", "time-limit": "the time limit", "interrupted": "Ctrl-C"}


class UndecidedError(InfeasibleError):
    """The solver stopped with neither a plan nor a proof that there is none."""


class RuledChoices(Choices):
    def __init__(self, choices: Choices, run: Run, known: Plan | None = None) -> None:
        vars(self).update(vars(choices))
        self._run, self._project = run, choices.linked()
        self._given = known
        self._known: Plan | None = None
        self._linear: FirstStage | None = None
        self._columns: Bools = choices.must

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts its relaxations cold."""
        return self.__dict__ | {"_linear": None}

    def with_rows(self, rows: Sequence[Row]) -> Choices:
        other = super().with_rows(rows)
        del vars(other)["_linear"]
        return other

    @property
    def cheapest(self) -> Plan | None:
        """None only where it is proven that no plan fits. Else it raises UndecidedError."""
        if self.fits(self.must):
            return self.must
        if self._known is not None and self.fits(self._known):
            return self._known
        if not self.loose.fits(self.must):
            return None
        run, effort = self._run, -self.cost - 1e-6 * self.cost.max()
        # Even a run that is out of time needs some plan to report.
        seconds = max(run.seconds_left, _LEAST_SECONDS)
        if self._many and self._given is not None and self.fits(self._given):
            return self._given
        free = self.free & self._helpful() if self._many else self.free
        found = self._integer(effort, free, self.must, _NODES, seconds)
        if found.plan is None and self._given is not None and self.fits(self._given):
            found = Answer("limit", plan=self._given)
        if found.plan is None and found.status != "infeasible":
            # A time limit buys more nodes, but only for the search of a first plan.
            nodes = None if math.isfinite(seconds) and self._known is None else _NODES_TO_PROVE
            found = self._integer(0 * effort, free, self.must, nodes, run.seconds_left)
        if found.plan is None and found.status != "infeasible":
            limit = _STOPS[run.stop_reason if run.stopped else None]
            raise UndecidedError(
                f"no plan was found that meets the rules and the budget of {self.budget:,.0f}, "
                f"though one may exist: the solver stopped at {limit}. Give it longer with "
                "--time-limit, or leave the rules more room."
            )
        self._known = found.plan
        return found.plan

    @property
    def _many(self) -> bool:
        return self.units.count(self.free) > _MOST_COLUMNS

    def _helpful(self) -> Bools:
        """The units that can mend a row. A plan that fits still does without all the others."""
        entries = self.matrix.tocoo()
        limit = np.where(entries.data > 0, self.low[entries.row], self.high[entries.row])
        return self.units.whole(np.bincount(entries.col, np.isfinite(limit), len(self)) > 0)

    def down_the_list(self, ranking: Ints) -> Plan:
        """The plan within the rules that puts its money highest on the list."""
        if self.fits(plan := super().down_the_list(ranking)):
            return plan
        first = ranking[self.free[ranking]]
        first = first[np.sort(np.unique(self.group[first], return_index=True)[1])]
        merit = np.full(len(self), -1e-3)
        merit[first] = 1 - np.arange(len(first)) / max(len(first), 1)
        merit = self.units.highest(merit)
        return self.greedy(merit * np.maximum(self.cost, 1e-6 * self.cost.max()))

    def greedy(self, values: Floats) -> Plan:
        """Fix what the relaxation is sure of, project by project, and solve for the rest."""
        if self.fits(plan := super().greedy(values)):
            return plan
        share, relaxation = self._relax(values)
        net, bought = self.units.total(values - relaxation.charge), share > 0.5
        leads = self.free & self.units.leads
        # What a project would gain or lose, at these prices, by changing its nearest choices.
        kept = np.bincount(self.group, net * (bought & self.units.leads), self.groups)[self.group]
        change = np.where(bought, net, kept - net)
        nearest = np.full(self.groups, np.inf)
        np.minimum.at(nearest, self.group[leads], change[leads])
        project = np.zeros(self.groups, dtype=np.int64)
        project[self.group] = self._project
        doubt = np.abs(np.bincount(project, np.where(np.isfinite(nearest), nearest, 0.0)))
        doubt[np.bincount(self._project, self.free) == 0] = np.inf
        doubt[self._project[np.abs(share - bought) > ROW_TOLERANCE]] = -1
        order = np.argsort(doubt, kind="stable")
        for size in (_CORE, 10 * _CORE):
            free = self.free & np.isin(self._project, order[: size + int((doubt < 0).sum())])
            # A ranking's plan is owed in full whenever the search ends, and these solves are brief.
            seconds = max(self._run.seconds_left, _LEAST_SECONDS)
            found = self._integer(values, free, (bought & ~free) | self.must, _NODES, seconds)
            if found.plan is not None:
                return found.plan
        cheapest = self.cheapest
        assert cheapest is not None
        return cheapest

    def relaxation(self, values: Floats) -> Relaxation:
        return self._relax(values)[1]

    def _relax(self, values: Floats) -> tuple[Floats, Relaxation]:
        """The share bought of each upgrade, and the bound at its prices. Re-solves start warm."""
        if self._many and (sifted := self._sift(values)) is not None:
            return sifted
        stage = self._linear = self._linear or FirstStage(self, self._run)
        return self._solved(stage, values)

    def _sift(self, values: Floats) -> tuple[Floats, Relaxation] | None:
        """The same from a working set of units, which those that pay at its prices then join.

        The bound holds at any prices. None if there is no plan to start from.
        """
        if not has_plan(self):
            return None
        loose, units, cheapest = self.loose, self.units, self.cheapest
        assert cheapest is not None
        columns = self._columns | cheapest | loose.within(_ROOM * self.budget).greedy(values)
        for _ in range(_MOST_SIFTINGS):
            stage = FirstStage(self, self._run, columns & self.free)
            share, relaxation = self._solved(stage, values)
            net = values - relaxation.charge
            rent = loose.forcing(self.must, ~columns).rents(net)
            profit = np.where(self.free & ~columns, units.total(net - rent[self.group]), 0.0)
            entering = np.flatnonzero(units.leads & (profit > 0))
            if profit[entering].sum() <= _SIFTED * abs(relaxation.value):
                break
            merit = profit[entering] / np.maximum(self.unit_cost[entering], 1e-9)
            entering = entering[falling(merit)[: len(stage.columns)]]
            columns = columns | units.whole(np.bincount(entering, minlength=len(self)) > 0)
        self._columns = (share > 0) | units.whole(columns & (units.total(net) >= 0))
        return share, relaxation

    def _solved(self, stage: FirstStage, values: Floats) -> tuple[Floats, Relaxation]:
        stage.minimize(stage.total(-stage.by_variable(values)))
        found = stage.solve(relaxed=True, seconds=math.inf)
        if found.status != "optimal" or found.shares is None:
            return self.must.astype(np.float64), super().relaxation(values)
        price, prices = stage.prices()
        side = np.where(prices > 0, self.high + ROW_TOLERANCE, self.low - ROW_TOLERANCE)
        prices[np.isinf(side)] = 0
        limits = price * (self.budget + ROW_TOLERANCE) + float(prices @ np.where(prices, side, 0.0))
        charge = price * self.cost + self.matrix.T @ prices
        return found.shares, self._priced(values, price, charge, limits)

    def _integer(
        self, values: Floats, free: Bools, fixed: Plan, nodes: int | None, seconds: float
    ) -> Answer:
        stage = FirstStage(self, self._run, free, fixed)
        stage.minimize(stage.total(-stage.by_variable(values)))
        return stage.solve(nodes=nodes, gap=1e-3, seconds=seconds, mip_feasibility_tolerance=1e-9)


def study_choices(study: Study, budget: float, run: Run, known: Plan | None = None) -> Choices:
    """What the study's rules leave to choose. Raises InfeasibleError if that is nothing.

    A `known` plan may stand in for the cheapest one, where the solver finds none.
    """
    return under_rules(plain_choices(study, budget), study_rules(study), run, known)


def decisions_for(objective: Objective, choices: Choices) -> Choices:
    """The choices, or under yearly budgets those of an upgrade and a year."""
    timed = objective.over_years(choices)
    return choices if timed is None else under_rules(*timed, objective.evaluator.run)


def has_plan(choices: Choices) -> bool:
    """Whether some plan was found to fit. A no proves nothing."""
    try:
        return choices.cheapest is not None
    except UndecidedError:
        return False


def with_solver(choices: Choices, run: Run, known: Plan | None = None) -> Choices:
    return RuledChoices(choices, run, known) if choices.rows else choices


def under_rules(
    plain: Choices, rules: Sequence[Constraint], run: Run, known: Plan | None = None
) -> Choices:
    """If no plan fits, the error names rules that are proven to conflict, and as few as it can."""
    with run.interruptible():
        if (choices := with_solver(plain.under(rules), run, known)).cheapest is not None:
            return choices

    def conflicts(base: Choices, some: Sequence[Constraint]) -> bool:
        try:
            return with_solver(base.under(some), run).cheapest is None
        except UndecidedError:
            return False

    unlimited = plain.within(float(plain.cost.sum()))
    needs_budget = not conflicts(unlimited, rules)
    conflict = list(rules)
    for rule in rules:
        others = [other for other in conflict if other is not rule]
        if conflicts(plain if needs_budget else unlimited, others):
            conflict = others
    names = [rule.name for rule in conflict] + [f"{_BUDGET} of {plain.budget:,.0f}"] * needs_budget
    what = f"{', '.join(names[:-1])} and {names[-1]} together" if len(names) > 1 else names[0]
    raise InfeasibleError(
        f"no plan meets {what}. Loosen or remove {'one of them' if len(names) > 1 else 'it'}.",
        [rule.name.strip("'") for rule in conflict] + [_BUDGET] * needs_budget,
    )
