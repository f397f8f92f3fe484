"""The best plan for a budget, and for each of several budgets."""

from dataclasses import dataclass, field

import pandas as pd

from hardenopt.results.base import NOT_IN_JSON, Result
from hardenopt.results.risk import AssessmentData
from hardenopt.results.uncertainty import Uncertainty
from hardenopt.simulation.estimate import Estimate
from hardenopt.study.study import Study


@dataclass(frozen=True)
class Heuristic:
    """A ranking's plan. `lead` is its risk less the chosen plan's, paired on the same samples."""

    spent: float
    risk: Estimate
    lead: Estimate
    note: str | None = None
    """A sentence on why the ranking leaves money unspent or cannot buy an action."""


@dataclass(frozen=True)
class Tuning:
    """How many Optuna trials ran, and the risk that they removed beyond the untuned plan."""

    trials: int
    added: Estimate


@dataclass(frozen=True)
class ObjectiveValue:
    """What was minimized, where that is not the risk: as it is, with the plan and with rivals."""

    name: str
    baseline: Estimate
    value: Estimate
    heuristics: dict[str, Estimate]
    description: str = ""
    """A sentence that says what was minimized."""


@dataclass(frozen=True)
class TailLoss:
    """The mean loss of the worst events that together come once in `return_period` years."""

    return_period: float
    limit: float | None
    baseline: Estimate
    value: Estimate


@dataclass(frozen=True)
class Target:
    """It is proven that a plan needs to cost at least `least_cost` to get down to `risk`."""

    risk: float
    least_cost: float | None


@dataclass(frozen=True)
class FreePlan:
    """The best plan found when projects are taken apart. `upgrades` is how many it buys.

    `lead` is the chosen plan's risk less this one's, paired on the same samples.
    """

    spent: float
    upgrades: int
    risk: Estimate
    lead: Estimate
    bound: float | None
    bound_kind: str | None


@dataclass(frozen=True)
class ProgramRun:
    """The two-stage program's outcome on its own samples. It is no estimate of the risk."""

    method: str
    solver: str
    samples: int
    objective: float
    lower_bound: float | None
    solved: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class SolutionData(Result):
    """The best plan found within a budget. docs/results.md defines each field."""

    budget: float
    spent: float
    upgrades: tuple[str, ...]
    projects: tuple[str, ...] = ()
    recurring_per_year: float = 0.0
    recurring_budget: float | None = None
    baseline: Estimate
    risk: Estimate
    saving: Estimate
    bound: float | None
    bound_kind: str | None
    bound_model: str | None
    share_of_possible: float | None
    status: str
    method: str = ""
    program: ProgramRun | None = None
    heuristics: dict[str, Heuristic]
    tuning: Tuning | None
    objective: ObjectiveValue | None = None
    tail: TailLoss | None = None
    target: Target | None = None
    free_plan: FreePlan | None = None
    rules: pd.DataFrame | None = field(default=None, repr=False)
    uncertainty: Uncertainty | None = field(default=None, repr=False)
    uncertainty_unknown: str | None = None
    schedule: pd.DataFrame | None = field(default=None, repr=False)
    climates: pd.DataFrame | None = field(default=None, repr=False)
    views: pd.DataFrame | None = field(default=None, repr=False)
    plan: pd.DataFrame = field(repr=False)
    before: AssessmentData = field(repr=False, metadata=NOT_IN_JSON)
    after: AssessmentData = field(repr=False, metadata=NOT_IN_JSON)
    assets: pd.DataFrame = field(repr=False, metadata=NOT_IN_JSON)
    _study: Study = field(repr=False, metadata=NOT_IN_JSON)


@dataclass(frozen=True)
class BreakEven:
    """The swept budget with the highest net benefit: beyond it a dollar saves less than a dollar.

    It is not `reached` if it is the largest one swept. It is 0 if no plan pays.
    """

    budget: float
    net_benefit: Estimate
    reached: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class SweepData(Result):
    """A Solution for each budget, lowest first. docs/decisions.md defines each field.

    `frontier` has a row for each point: budget, spent, risk, raw_spend, net_benefit,
    saved_per_dollar, and nesting_cost with its _low and _high; NaN stands for none or unknown.
    `no_regret` has upgrade, work, cost and from_budget, and `priorities`, which only a nested
    sweep has, cumulative_cost too. `break_even_unknown` says why `break_even` is None.
    """

    points: tuple[SolutionData, ...] = field(repr=False)
    frontier: pd.DataFrame = field(repr=False)
    break_even: BreakEven | None
    break_even_unknown: str | None
    no_regret: pd.DataFrame = field(repr=False)
    priorities: pd.DataFrame | None = field(repr=False)
