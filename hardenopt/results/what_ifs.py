"""The results of what-ifs, comparisons and explanations. docs/decisions.md defines each field."""

import json
import math
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from hardenopt.results.base import Result
from hardenopt.simulation.estimate import Estimate


@dataclass(frozen=True)
class Case:
    """One value of the setting: its best plan, beside the plan that is kept."""

    value: Any
    baseline: Estimate
    risk: Estimate
    kept_risk: Estimate | None
    regret: Estimate | None
    spent: float
    upgrades: tuple[str, ...]
    added: tuple[str, ...]
    dropped: tuple[str, ...]
    bound: float | None
    bound_kind: str | None
    status: str
    method: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class WhatIfData(Result):
    """`upgrades` is the plan that is kept."""

    key: str
    budget: float
    upgrades: tuple[str, ...] = field(repr=False)
    cases: tuple[Case, ...] = field(repr=False)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each case, with means, and counts of the upgrades added and dropped."""
        return pd.DataFrame(
            {
                "value": json.dumps(c.value) if isinstance(c.value, dict | list) else c.value,
                "baseline": c.baseline.mean,
                "risk": c.risk.mean,
                "kept_risk": c.kept_risk.mean if c.kept_risk else math.nan,
                "regret": c.regret.mean if c.regret else math.nan,
                "regret_low": c.regret.low if c.regret else math.nan,
                "regret_high": c.regret.high if c.regret else math.nan,
                "spent": c.spent,
                "added": len(c.added),
                "dropped": len(c.dropped),
                "status": c.status,
                "method": c.method,
            }
            for c in self.cases
        )


@dataclass(frozen=True)
class Side:
    """One of two plans. `only` is what the other lacks."""

    name: str
    spent: float
    risk: Estimate
    upgrades: tuple[str, ...]
    only: tuple[str, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison(Result):
    """`difference` is the first risk less the second. `status` is that of a search, if one ran."""

    baseline: Estimate
    first: Side = field(repr=False)
    second: Side = field(repr=False)
    difference: Estimate
    status: str | None
    method: str | None = None


@dataclass(frozen=True)
class Forced:
    """The best plan found that decides the other way. `proven`: both plans are optimal."""

    risk: Estimate
    added_risk: Estimate
    proven: bool
    spent: float
    added: tuple[str, ...]
    dropped: tuple[str, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Explanation(Result):
    """`value` is the risk that the upgrade removes, with the rest of the plan kept.

    A project stands for its upgrades, here and in `instead`, `forced.added` and `forced.dropped`.
    """

    upgrade: str
    asked: str = ""
    is_project: bool = False
    chosen: bool
    cost: float
    value: Estimate
    instead: str | None
    budget: float
    upgrades: tuple[str, ...] = field(repr=False)
    risk: Estimate
    forced: Forced | None = field(repr=False)
    blocked_by: Literal["budget", "rules", "search"] | None
    method: str = ""
