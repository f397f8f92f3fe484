"""The first stage, which every program shares: purchases, the budget and the rules.

Σ cost_u · buy_u ≤ budget
Σ buy_u ≤ 1                            for each action and target
low_r ≤ Σ a_r,u · buy_u ≤ high_r       for each row r of the rules
buy_u = buy_v                          for upgrades of one project
buy_u ∈ {0, 1}

The costs of a project's upgrades hold their shares of its set-up cost.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression
from pyomo.repn import generate_standard_repn
from scipy import sparse

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.decisions.choices import Choices
from hardenopt.optimize.formulation.solver import Solver
from hardenopt.runtime import Run
from hardenopt.simulation.model import Plan

# Rows are scaled so that their largest coefficient is this, far above a solver's tolerances.
_LARGEST = 1e3
NODES = 200


@dataclass(frozen=True, eq=False)
class Answer:
    """`status` is the solver's, `shares` its values, and `plan` those rounded, if that fits."""

    status: str
    bound: float = -np.inf
    value: float | None = None
    shares: Floats | None = None
    plan: Plan | None = None


class FirstStage:
    """A Pyomo `model` over the `free` upgrades, with `fixed` bought and all others left out.

    A project has one variable, that of its lead. With `labels` the model is one for people to
    read: each upgrade has a variable of that index, and rows keep their units.
    """

    def __init__(
        self,
        choices: Choices,
        run: Run,
        free: Bools | None = None,
        fixed: Plan | None = None,
        labels: Sequence[Any] | None = None,
        name: str = "buy",
    ) -> None:
        self.choices, self._scaled = choices, labels is None
        if labels is not None:
            free, fixed = np.ones(len(choices), dtype=bool), np.zeros(len(choices), dtype=bool)
        free = choices.free if free is None else free
        own = np.arange(len(choices)) if labels is not None else choices.units.lead
        self._members = np.flatnonzero(free)
        self.columns, self._variable = np.unique(own[free], return_inverse=True)
        entries = np.ones(len(self._members)), (self._members, self._variable)
        self._sums = sparse.csr_array(entries, shape=(len(choices), len(self.columns)))
        self.fixed = choices.must if fixed is None else fixed
        model = self.model = pyo.ConcreteModel("hardenopt")
        index = self.columns.tolist() if labels is None else labels
        model.add_component(name, pyo.Var(index, domain=pyo.Binary, initialize=0))
        self.variables = list(model.component(name).values())
        for at in np.flatnonzero((choices.must | ~choices.allowed)[self.columns]):
            self.variables[at].bounds = (int(choices.must[self.columns[at]]),) * 2
        self._add_budget()
        self._add_one_per_target()
        self._add_rules()
        if labels is not None and not choices.units.single:
            self._add_whole_projects()
        model.objective = pyo.Objective(expr=0)
        self._solver, self._origin, self._unit = Solver(model, run), 0.0, 1.0

    def by_variable(self, values: Floats) -> Floats:
        """Values by upgrade, summed over what each variable buys."""
        sums = np.bincount(self._variable, values[self._members], len(self.columns))
        return sums.astype(np.float64)

    def total(self, coefficients: Floats, at: Ints | None = None) -> Any:
        """Σ coefficient · buy over the variables, or over those at these positions."""
        buy = self.variables if at is None else [self.variables[i] for i in at.tolist()]
        return LinearExpression(constant=0, linear_coefs=coefficients.tolist(), linear_vars=buy)

    def _add_budget(self) -> None:
        choices = self.choices
        left = choices.budget - choices.spent(self.fixed)
        self._budget_unit = self._unit_of(cost := self.by_variable(choices.cost))
        within = self.total(cost / self._budget_unit) <= left / self._budget_unit
        self.model.budget = pyo.Constraint(expr=within if cost.any() else pyo.Constraint.Skip)

    def _add_one_per_target(self) -> None:
        self.model.one_per_target = pyo.ConstraintList()
        group = self.choices.group[self._members]
        order = np.lexsort((self._variable, group))
        rows = np.split(self._variable[order], np.flatnonzero(np.diff(group[order])) + 1)
        # Alternative projects meet on many targets.
        for members in {row.tobytes(): row for row in rows if len(row) > 1}.values():
            self.model.one_per_target.add(self.total(np.ones(len(members)), members) <= 1)

    def _add_whole_projects(self) -> None:
        self.model.whole_projects, units = pyo.ConstraintList(), self.choices.units
        for at in np.flatnonzero(~units.leads).tolist():
            self.model.whole_projects.add(self.variables[at] == self.variables[units.lead[at]])

    def _add_rules(self) -> None:
        choices, self.model.rules = self.choices, pyo.ConstraintList()
        part = choices.matrix @ self._sums
        part.sort_indices()
        part.eliminate_zeros()
        used, held = choices.matrix @ self.fixed.astype(np.float64), np.diff(part.indptr) > 0
        # No variable can mend a row that has none.
        self._impossible = bool(choices.broken_rows(self.fixed)[~held].any())
        self._rows, self._row_units = np.flatnonzero(held), []
        for row in self._rows.tolist():
            entries = slice(*part.indptr[row : row + 2])
            self._row_units.append(unit := self._unit_of(part.data[entries]))
            low, high = (float(end[row] - used[row]) / unit for end in (choices.low, choices.high))
            total = self.total(part.data[entries] / unit, part.indices[entries])
            self.model.rules.add(total == low if low == high else (low, total, high))

    def limit_change(self, anchor: Plan, most_dropped: float) -> None:
        """The trust region: Σ cost · (1 − buy) over the anchor's upgrades ≤ `most_dropped`."""
        if (held := self.by_variable(self.choices.cost * anchor)).any():
            least, unit = float(held.sum()) - most_dropped, scale(held)
            self.model.trust_region = pyo.Constraint(expr=self.total(held / unit) >= least / unit)

    def minimize(self, expression: Any) -> None:
        """The solver gets it scaled and without its constant. Answers are in its own units."""
        linear = generate_standard_repn(expression, quadratic=False)
        coefficients = np.array(linear.linear_coefs, dtype=np.float64)
        self._origin, self._unit = float(linear.constant), scale(coefficients)
        self.model.objective.set_value(
            LinearExpression(
                constant=0,
                linear_coefs=(coefficients / self._unit).tolist(),
                linear_vars=list(linear.linear_vars),
            )
        )

    def solve(self, *, nodes: int | None = NODES, relaxed: bool = False, **options: Any) -> Answer:
        """The options are those of `Solver.solve`."""
        if self._impossible:
            return Answer("infeasible", np.inf)
        shares = self.fixed.astype(np.float64)
        if next(self.model.component_data_objects(pyo.Constraint), None) is None:
            # Solvers refuse a model without rows.
            self.model.one = pyo.Var(initialize=1)
            self.model.is_one = pyo.Constraint(expr=self.model.one == 1)
        found = self._solver.solve(nodes=nodes, relaxed=relaxed, **options)
        bound = self._origin + self._unit * found.bound
        if found.value is None:
            return Answer(found.status, bound)
        values = np.array([variable.value or 0.0 for variable in self.variables])
        shares[self._members] = values[self._variable]
        # A solver's tolerance can let a plan overspend by a fraction of a cent.
        plan = None if relaxed else self.choices.trimmed(shares > 0.5, self.choices.cost)
        plan = plan if plan is not None and self.choices.fits(plan) else None
        return Answer(found.status, bound, self._origin + self._unit * found.value, shares, plan)

    def prices(self) -> tuple[float, Floats]:
        """After a relaxed solve, what one more unit of the budget and of each row would save."""
        budget = list(self.model.budget.values())
        duals = -self._unit * np.array(self._solver.duals([*self.model.rules.values(), *budget]))
        prices = np.zeros(len(self.choices.rows))
        prices[self._rows] = duals[: len(self._rows)] / self._row_units
        return (max(float(duals[-1]), 0.0) / self._budget_unit if budget else 0.0), prices

    def _unit_of(self, coefficients: Floats) -> float:
        return scale(coefficients) if self._scaled else 1.0


def scale(values: Floats) -> float:
    """The unit in which the largest of these values suits a solver."""
    return float(np.abs(values).max(initial=0.0)) / _LARGEST or 1.0
