"""The yearly revenue requirement of a program, and what it adds to a bill (docs/costs.md)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hardenopt.study.finance import CAPITAL_TERMS
from hardenopt.study.study import Study


def revenue_requirement(study: Study, purchases: pd.DataFrame) -> pd.DataFrame:
    """A row for each year until all is depreciated, in the money of that year.

    `purchases` has the columns `year`, `capital_cost`, `one_time_expense` and `yearly_expense`.
    Work is in service from the start of its year, and earns on the balance at that time.
    """
    finance, start = study.settings.finance, study.settings.year or 1
    life = finance.book_life_years
    bought = purchases["year"].to_numpy(dtype=np.int64) - start
    later = np.arange(bought.max(initial=0) + life)
    since = start - study.basis.year if study.basis.year and study.settings.year else 0
    level = (1 + study.basis.escalation) ** (later + since)
    capital, once, begun = (
        np.bincount(bought, purchases[name].to_numpy(dtype=np.float64), len(later))
        for name in ("capital_cost", "one_time_expense", "yearly_expense")
    )
    capital, expense = capital * level, (once + begun.cumsum()) * level
    depreciation = np.convolve(capital, np.full(life, 1 / life))[: len(later)]
    base = np.convolve(capital, 1 - np.arange(life) / life)[: len(later)]
    equity = base * (1 - finance.debt_share) * finance.equity_return
    parts = {
        "depreciation": depreciation,
        "return_on_capital": base * finance.debt_share * finance.debt_rate + equity,
        "taxes": equity * finance.income_tax / (1 - finance.income_tax)
        + base * finance.property_tax,
        "expense": expense,
    }
    total = np.sum(list(parts.values()), axis=0)
    table = {"year": start + later, "capital_spent": capital, "rate_base": base, **parts}
    bill = total * _monthly_share(study)
    return pd.DataFrame(table | {"revenue_requirement": total, "monthly_bill": bill})


def _payers(study: Study) -> float:
    return study.settings.finance.customers or float(study.buses.numbers("customers", 0).sum())


def _monthly_share(study: Study) -> float:
    """Of a year's revenue, on one monthly bill. NaN if nobody is known to pay."""
    finance = study.settings.finance
    if finance.sales_mwh:
        return finance.typical_kwh / (1000 * finance.sales_mwh)
    return 1 / (12 * _payers(study)) if _payers(study) else np.nan


def made_up_terms(study: Study) -> list[str]:
    return [key for key in CAPITAL_TERMS if key not in study.settings.finance.model_fields_set]


def rate_assumptions(study: Study) -> Iterator[str]:
    finance = study.settings.finance
    yield (
        f"Capital is {100 * finance.debt_share:g}% debt at {100 * finance.debt_rate:g}%, and the "
        f"rest equity at {100 * finance.equity_return:g}% after an income tax of "
        f"{100 * finance.income_tax:g}%. It is depreciated evenly over {finance.book_life_years} "
        f"years from the start of the year in which it is spent, with a property tax of "
        f"{100 * finance.property_tax:g}% and no deferred taxes."
    )
    yield (
        f"These amounts are in the money of each year, with prices rising by "
        f"{100 * study.basis.escalation:g}% a year. Recurring work is an expense, spread evenly "
        "over its cycle. Nothing is taken off for the storm repairs that are avoided."
    )
    if finance.sales_mwh:
        yield (
            f"The cost is spread over sales of {finance.sales_mwh:,.0f} MWh a year, and the "
            f"typical bill is for {finance.typical_kwh:,.0f} kWh a month."
        )
    elif finance.customers:
        yield f"The cost is shared equally by {finance.customers:,.0f} customers."
    elif _payers(study):
        yield (
            f"The cost is shared equally by the study's {_payers(study):,.0f} customers, as if the "
            "utility spent as much for each of its others."
        )
    else:
        yield "The study gives no customers or sales, so the effect on a bill is not known."
