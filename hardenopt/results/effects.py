"""What a plan does beyond the risk: restoration, life-cycle cost, and who benefits."""

from dataclasses import dataclass, field

import pandas as pd

from hardenopt.results.base import Result
from hardenopt.results.filing import Filing
from hardenopt.simulation.estimate import Estimate


@dataclass(frozen=True)
class Appraisal:
    """One view of a plan. The ratio is None where the plan costs nothing."""

    baseline: Estimate
    cost: Estimate
    net_benefit: Estimate
    benefit_cost_ratio: Estimate | None


@dataclass(frozen=True, eq=False, kw_only=True)
class CostsData(Result):
    """The life-cycle cost without and with a plan. docs/costs.md defines each field."""

    spent: float
    upgrades: tuple[str, ...]
    construction: str
    horizon_years: int
    discount_rate: float
    utility: Appraisal
    society: Appraisal
    items: pd.DataFrame = field(repr=False)
    by_year: pd.DataFrame = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class RestorationData(Result):
    """Yearly sums, and means by class of events. docs/networks.md defines each field."""

    spent: float
    upgrades: tuple[str, ...]
    crews: int
    days: float
    customer_hours: Estimate | None
    energy_not_served_mwh: Estimate | None
    saidi_hours: Estimate | None
    saifi: Estimate | None
    event_rate: dict[str, float]
    resilience: dict[str, Estimate]
    hours_to_restore: dict[str, Estimate]
    curves: pd.DataFrame = field(repr=False)


@dataclass(frozen=True, eq=False)
class Benefits:
    """`groups` has the columns grouping, group, size, before and after.

    `size` is in `counts` (customers or MW), and the last two are its mean outages a year.
    `samples` is None where these are exact.
    """

    counts: str
    groups: pd.DataFrame
    samples: int | None


@dataclass(frozen=True, eq=False)
class Effects:
    """Those of one plan. `missing` says why each part that is None could not be computed."""

    restoration: tuple[RestorationData, RestorationData] | None
    costs: CostsData | None
    benefits: Benefits | None
    missing: dict[str, str]
    filing: Filing | None = None
