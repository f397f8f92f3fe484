"""What may be bought together: whole projects, one upgrade per action and target, in budget."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hardenopt.arrays import Bools, Floats, Ints, Texts
from hardenopt.decisions.knapsack import FREE_OF_COST, Knapsack, MultipleChoice
from hardenopt.decisions.packing import Packing
from hardenopt.decisions.rules import Constraint, JointWork, Row
from hardenopt.simulation.model import Plan
from hardenopt.study.projects import Units, units_of
from hardenopt.study.study import Study

# Sums of money are compared to a millionth, so that 0.1 + 0.2 fits a budget of 0.3.
_DIGITS = 6
_SLACK = 4e-7
ROW_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The knapsack with fractions allowed: its `value`, and what one more unit of budget adds.

    `charge` is what each upgrade's use of the budget and the other limits is worth.
    """

    value: float
    price: float
    charge: Floats


class Choices:
    """A plan buys whole `units`, and upgrades of one `group` exclude each other.

    Costs and values are given by upgrade, and only their sums over each unit matter. Every plan
    holds the upgrades of `must`, and only those that are `affordable`. It keeps the `rows` within
    `low` ≤ `matrix` · plan ≤ `high`. The quick knapsack methods here do not heed those:
    `optimize.ruled.RuledChoices` does, with a solver.
    """

    def __init__(self, ids: Texts, cost: Floats, units: Units, budget: float) -> None:
        self.ids, self.cost, self.units, self.group = ids, cost, units, units.group
        self.groups = int(self.group.max(initial=-1)) + 1
        self.unit_cost = cost if units.single else units.total(cost).round(_DIGITS)
        self._knapsack: Knapsack = (
            MultipleChoice(cost, self.group) if units.single else Packing(cost, units)
        )
        self.must: Plan = np.zeros(len(cost), dtype=bool)
        self.allowed: Bools = ~self.must
        self._jobs: Sequence[JointWork] = ()
        self._set_rows(())
        self._set(budget)

    def _set_rows(self, rows: Sequence[Row]) -> None:
        self.rows = rows
        entries = (
            np.concatenate([np.empty(0), *(row.coefficient for row in rows)]),
            np.concatenate([np.empty(0, np.int64), *(row.upgrade for row in rows)]),
            np.cumsum([0, *(len(row.upgrade) for row in rows)]),
        )
        self.matrix = sparse.csr_array(entries, shape=(len(rows), len(self)))
        self.matrix.sum_duplicates()
        self.low, self.high = np.array([(row.low, row.high) for row in rows]).reshape(-1, 2).T

    def _set(self, budget: float) -> None:
        self.budget = budget
        self._left = budget - self.spent(self.must) + _SLACK
        possible = self.allowed & ~self.units.taken(self.must)
        self.free: Bools = possible & (self.unit_cost <= self._left)
        for jobs in self._jobs:
            price = np.where(self.must, 0.0, np.where(possible, self.cost, np.inf))
            self.free &= ~self.units.whole(jobs.beyond(price, self._left))
        self.affordable: Bools = self.free | self.must

    def __len__(self) -> int:
        return len(self.cost)

    def within(self, budget: float) -> Self:
        other = copy.copy(self)
        other._set(budget)
        return other

    def forcing(self, must: Plan, excluded: Bools) -> Self:
        """What is said of an upgrade holds for its whole project."""
        other, whole = copy.copy(self), self.units.whole
        other.must, other.allowed = self.must | whole(must), self.allowed & ~whole(excluded)
        return other.within(self.budget)

    def with_rows(self, rows: Sequence[Row]) -> "Choices":
        """The same choices with these rows in place of their own, and with no solver."""
        other = Choices.__new__(Choices)
        vars(other).update(vars(self))
        other._set_rows(rows)
        return other

    @property
    def loose(self) -> "Choices":
        """The same choices without the `rows`."""
        return self.with_rows(()) if self.rows else self

    def surrogate(self, values: Floats) -> "Choices":
        """Choices with no rows, for ranking: a limit on yearly work is priced into the costs.

        Work that a recurring budget pays for would otherwise look free, and come first.
        """
        if not any(row.pace < np.inf for row in self.rows):
            return self.loose
        relaxed = self.relaxation(values)
        net = values - relaxed.charge
        if (worth := relaxed.value - net[self.must].sum() - self.rents(net).sum()) <= 0:
            return self.loose
        unit = (self.budget or 1.0) / worth
        priced = Choices(self.ids, unit * relaxed.charge.clip(0), self.units, unit * worth)
        return priced.forcing(self.must, ~self.affordable)

    def under(self, rules: Sequence[Constraint]) -> "Choices":
        ruled = self
        if rows := [row for rule in rules for row in rule.rows]:
            ruled = self.with_rows(rows)
            ruled._jobs = [rule.jobs for rule in rules if rule.jobs is not None]
        for rule in rules:
            ruled = ruled.forcing(rule.must, rule.excluded)
        return ruled

    def linked(self) -> Ints:
        """Numbers that are equal for upgrades in one group or unit, or in those that rows link."""
        count, every = len(self), np.arange(len(self))
        sets = [self.group] if self.units.single else [self.group, self.units.lead]
        members = [sparse.csr_array((np.ones(count), (key, every))) for key in sets]
        links = abs(sparse.vstack([*members, self.matrix[[row.link for row in self.rows]]], "csr"))
        joined = sparse.block_array([[None, links.T], [links, None]])
        return np.asarray(connected_components(joined, directed=False)[1][:count])

    @property
    def cheapest(self) -> Plan | None:
        """The plan that does no more than it has to, or None if no plan fits."""
        return self.must if self.fits(self.must) else None

    def spent(self, plan: Plan) -> float:
        paid = self.unit_cost[plan & self.units.leads]
        return round(math.fsum(paid.tolist()), _DIGITS)

    def size(self, plan: Plan) -> tuple[float, int]:
        """Of two equally good plans, the smaller is preferred."""
        return self.spent(plan), int(plan.sum())

    def fits(self, plan: Plan) -> bool:
        return bool(
            not (self.must & ~plan).any()
            and self.allowed[plan].all()
            and np.bincount(self.group[plan]).max(initial=0) <= 1
            and (self.units.single or np.array_equal(plan, plan[self.units.lead]))
            and self._paid_for(plan)
            and not self.broken_rows(plan).any()
        )

    def broken_rows(self, plan: Plan) -> Bools:
        sums = self.matrix @ plan.astype(np.float64) if self.rows else self.low
        return np.asarray((sums < self.low - ROW_TOLERANCE) | (sums > self.high + ROW_TOLERANCE))

    def _paid_for(self, plan: Plan) -> bool:
        return self.spent(plan) <= round(self.budget, _DIGITS)

    def trimmed(self, plan: Plan, values: Floats) -> Plan:
        """The plan, less its least valuable purchases if a solver's tolerance let it overspend."""
        while not self._paid_for(plan):
            paid = np.flatnonzero(plan & ~self.must & (self.unit_cost > 0))
            plan = plan & ~self.units.of_upgrade(paid[np.argmin(self.units.total(values)[paid])])
        return plan

    def down_the_list(self, ranking: Ints) -> Plan:
        """Buy the unit of each upgrade of the ranking, if it fits and excludes no earlier one."""
        plan = self._knapsack.first_fit(ranking[self.free[ranking]], self._left)
        return self.trimmed(plan | self.must, self.cost)

    def step_up(self, values: Floats) -> Plan:
        """Again and again, buy the unit or dearer option that adds most for its added cost."""
        plan = self._knapsack.step_up(values, self.free, self._left)
        return self.trimmed(plan | self.must, values)

    def returns(self, values: Floats) -> Floats:
        """The added value per added cost of each step on its group's upper hull; 0 off the hull."""
        return np.where(self.must, FREE_OF_COST, self._knapsack.returns(values, self.free))

    def greedy(self, values: Floats) -> Plan:
        """A quick, near-optimal answer to the knapsack on these values."""
        plan = self._knapsack.greedy(values, self.free, self._left)
        return self.trimmed(plan | self.must, values)

    def relaxation(self, values: Floats) -> Relaxation:
        price = self._knapsack.price(values, self.free, self._left)
        return self._priced(values, price, price * self.cost, price * (self.budget + _SLACK))

    def _priced(self, values: Floats, price: float, charge: Floats, limits: float) -> Relaxation:
        """The Lagrangian bound, which holds at any prices: the limits' worth and the net gains."""
        net = values - charge
        value = limits + net[self.must].sum() + self.rents(net).sum()
        return Relaxation(float(value), price, charge)

    def rents(self, net: Floats) -> Floats:
        """A rent of 0 or more for each group, such that each free unit's groups cover its value.

        No plan's free units are then worth more than all the rents. Without projects, a rent is
        the highest value in its group.
        """
        return self._knapsack.rents(net, self.free)

    def every_plan(self, most: int) -> Bools | None:
        """All plans that fit, as rows. None if more than `most` are within the budget."""
        if (plans := self._knapsack.every_plan(self.free, self._left, most)) is None:
            return None
        every = plans | self.must
        return every[[self.fits(plan) for plan in every]]


def plain_choices(study: Study, budget: float) -> Choices:
    """The study's upgrades and projects within a budget, whatever its rules."""
    return Choices(study.upgrades.texts("id"), study.outlay, units_of(study), budget)
