"""A plan by project and by program, as the page, the terminal and the exports show it."""

import math
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from hardenopt.report import words
from hardenopt.results.filing import Filing
from hardenopt.results.plans import SolutionData
from hardenopt.study.construction import study_prices
from hardenopt.study.scope import spending

# By the column of the project table: its heading, and its unit.
AVOIDED = {
    "outages_avoided": ("Outages avoided", "customer outages a year"),
    "customer_minutes_avoided": ("Minutes avoided", "customer-minutes a year"),
    "mw_lost_avoided": ("Load loss avoided", "MW a year"),
    "mwh_avoided": ("Energy loss avoided", "MWh a year"),
}
OUTAGES = {
    "customers-out": "Customer outages per year",
    "customer-hours": "Customer-hours without supply per year",
    "load-lost": "MW lost per year",
    "energy-not-served": "MWh not served per year",
}
MONEY = ["cost", "total_cost", "capital_cost", "one_time_expense", "yearly_expense"]
_SIZES = ["poles", "assets", "length_km"]
_MOST_ROWS, _FEWEST_ROWS = 1200, 40
"""Of a project table: over all of a page's budgets, and at each."""


def has_projects(point: SolutionData) -> bool:
    return len(point._study.projects) > 0


def by_program(point: SolutionData) -> pd.DataFrame:
    """Columns program, projects, singles, those of `MONEY` and placeholder, the dearest first."""
    study = point._study
    table = spending(study, study.upgrades.listed_in(point.upgrades))
    groups = table.groupby("program")
    totals = groups[MONEY].sum().assign(placeholder=groups["placeholder"].any())
    totals.insert(0, "projects", groups["is_project"].sum())
    totals.insert(1, "singles", groups.size() - totals["projects"])
    return totals.sort_values("total_cost", ascending=False, kind="stable").reset_index()


def totals(filing: Filing) -> pd.DataFrame:
    """A row for each program in each year."""
    table = filing.projects.assign(projects=1)
    summed = [name for name in ("projects", *_SIZES, *MONEY, *filing.avoided) if name in table]
    return table.groupby(["program", "year"], as_index=False)[summed].sum(min_count=1)


def cost_by_year(point: SolutionData, filing: Filing) -> pd.DataFrame:
    """[program, year], with every budgeted year."""
    table = filing.projects.pivot_table("cost", "program", "year", "sum", fill_value=0)
    if point.schedule is not None:
        table = table.reindex(columns=point.schedule["year"], fill_value=0)
    return table.loc[table.sum(axis=1).sort_values(ascending=False, kind="stable").index]


def summed(rows: pd.DataFrame, filing: Filing) -> dict[str, Any]:
    """These purchases as one."""
    sums = dict(rows[[*_SIZES, *MONEY, *filing.avoided]].astype(float).sum(min_count=1))
    benefit = (rows["benefit_cost_ratio"] * rows["total_cost"]).sum(min_count=1)
    ratio = benefit / sums["total_cost"] if sums["total_cost"] else math.nan
    years = " to ".join(map(str, dict.fromkeys((rows["year"].min(), rows["year"].max()))))
    return sums | {
        "projects": (projects := int(rows["is_project"].sum())),
        "singles": len(rows) - projects,
        "year": years,
        "benefit_cost_ratio": ratio,
        "placeholder": bool(rows["placeholder"].any()),
    }


def capital_rows(filing: Filing, budgets: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The capital purchases that a page lists, and those that it only sums."""
    rows = filing.projects[~filing.projects["recurring"].astype(bool)]
    most = max(_MOST_ROWS // max(budgets, 3), _FEWEST_ROWS)
    return rows[:most], rows[most:]


def recurring_by_feeder(filing: Filing) -> list[dict[str, Any]]:
    """The purchases that are nothing but recurring work, summed by feeder and program."""
    rows = filing.projects[filing.projects["recurring"].astype(bool)]
    return [
        summed(own, filing) | {"feeder": feeder, "program": program}
        for (feeder, program), own in rows.groupby(["feeder", "program"])
    ]


def scope(row: Any) -> list[str]:
    """Such as "12 poles" and "0.55 km"."""
    said = []
    if row["poles"] > 0:
        said.append(words.count(int(row["poles"]), "pole"))
    elif math.isnan(row["poles"]) and row["assets"]:
        said.append(words.count(int(row["assets"]), "asset"))
    if row["length_km"] > 0:
        said.append(f"{row['length_km']:,.{2 if row['length_km'] < 10 else 1}f} km")
    return said


def singles(count: int) -> str:
    """What follows a count of projects."""
    return f" + {words.count(count, 'single upgrade')}" if count else ""


def whole(value: float) -> str:
    return "-" if pd.isna(value) else f"{value:,.0f}"


def ratio(value: float) -> str:
    return "-" if pd.isna(value) else f"{value:,.{2 if abs(value) < 10 else 1}f}"


def year(point: SolutionData, value: object) -> str:
    return str(value) if point._study.settings.year else f"Year {value}"


def removed(point: SolutionData, value: float) -> str:
    return words.money(value, point) if point.measure == "cost" else words.short(value)


def paid_as(point: SolutionData, row: Any) -> str:
    once = row["capital_cost"] + row["one_time_expense"]
    first = f"{words.money(once, point)} at first, and " if once else ""
    return f"{first}{words.money(row['yearly_expense'], point)} a year"


def case(point: SolutionData, filing: Filing, row: Any) -> Iterator[tuple[str, str]]:
    """A project's case, as labels and what they say."""
    if row["device"]:
        yield "Behind", f"{row['device']}, on feeder {row['feeder']}"
    if sizes := scope(row):
        pieces = f", in {row['stretches']:,} stretches" if row["stretches"] > 1 else ""
        yield "Scope", " on ".join(sizes) + pieces
    if not pd.isna(row["customers"]):
        critical = row["critical_customers"]
        of_them = "" if pd.isna(critical) else f" ({whole(critical)} critical)"
        yield "Customers", whole(row["customers"]) + of_them
    yield "Year", str(row["year"])
    yield (
        "Cost",
        words.money(row["total_cost"], point) + " (placeholder)" * bool(row["placeholder"]),
    )
    if row["yearly_expense"]:
        yield "Paid as", paid_as(point, row)
    for column in filing.avoided:
        yield AVOIDED[column][0], f"{words.short(row[column])} {AVOIDED[column][1]}"
    if not pd.isna(row["benefit_cost_ratio"]):
        yield "Benefit/cost", ratio(row["benefit_cost_ratio"])
    if row["best_alternative"]:
        theirs, own = (removed(point, row[k]) for k in ("alternative_risk_removed", "risk_removed"))
        does = "have a net benefit of" if point.measure == "cost" else "remove"
        unit = "" if point.measure == "cost" else f" {point.unit}"
        price = words.money(row["alternative_cost"], point)
        said = f"{row['best_alternative']} for {price}, which would {does} {theirs}{unit}"
        yield "Turned down", f"{said}, against this one's {own}"


def rule_rows(point: SolutionData) -> Iterator[tuple[str, ...]]:
    """Each rule's name, what it asks, its limit, the plan's amount, and whether it binds."""
    stated = point._study.settings.rule
    for number, row in enumerate(() if point.rules is None else point.rules.itertuples()):
        priced = number >= len(stated) or stated[number].sum is None
        amounts = (
            "" if pd.isna(x) else words.money(x, point) if priced else f"{round(x, 3):,.10g}"
            for x in (row.limit, row.used)
        )
        binds = "Not tested" if row.binds is None else "Yes" if row.binds else "No"
        yield re.sub(r"^rule\[(\d+)\]$", r"Rule \1", row.rule), row.says, *amounts, binds


def binding(point: SolutionData) -> list[str]:
    """A sentence on the rules that bind, if that was tested."""
    rows = list(rule_rows(point))
    if not rows or any(row[-1] == "Not tested" for row in rows):
        return []
    names = [row[0] for row in rows if row[-1] == "Yes"]
    verdict = f"these bind: {'; '.join(names)}" if names else "none was found to bind"
    return [f"Of the study's {words.count(len(rows), 'rule')}, {verdict}."]


def against_free_plan(point: SolutionData) -> list[str]:
    """What it costs to build in projects."""
    if (free := point.free_plan) is None or not point.projects:
        return []
    subject, lead = words.subject(point), free.lead
    opening = "Bought one by one" + " and all at once" * (point.schedule is not None)
    opening += f", with no set-up costs, {words.count(free.upgrades, 'upgrade')}"
    opening += f" for {words.money(free.spent, point)}"
    if lead.low <= 0 or lead.mean <= 1e-9 * abs(point.baseline.mean):
        return [f"{opening} were not found to do better than these projects."]
    saved = point.saving.mean + lead.mean
    said = f"{opening} would lower the {subject} by {words.reduction(point, free.risk)}."
    if 0 < point.saving.mean < saved:
        kept = math.floor(100 * point.saving.mean / saved)
        said += f" Building in whole projects keeps {kept}% of that saving."
    return [said]


def recurring_part(point: SolutionData) -> list[str]:
    """How much of what is said to be spent is not spent at once."""
    if not point.recurring_per_year or point.recurring_budget is not None:
        return []
    totals = by_program(point)[MONEY].sum()
    later = totals["total_cost"] - totals["capital_cost"] - totals["one_time_expense"]
    years = study_prices(point._study)[0].horizon_years
    return [
        f"Of the spending, {words.money(later, point)} is the present value of recurring work: "
        f"{words.money(point.recurring_per_year, point)} a year for {words.count(years, 'year')}."
    ]


def findings(point: SolutionData) -> list[str]:
    return [*against_free_plan(point), *binding(point)]


def bill(point: SolutionData, filing: Filing) -> str:
    """A sentence on the year that costs customers the most, of those that the page shows."""
    rates = shown_rates(point, filing)
    if not rates["revenue_requirement"].any():
        return ""
    peak = rates.loc[rates["revenue_requirement"].idxmax()]
    when = year(point, int(peak["year"])).lower()
    said = f"Customers pay {words.money(peak['revenue_requirement'], point)} in {when}"
    said += f", the highest of the first {len(rates)} years"
    if not pd.isna(peak["monthly_bill"]):
        whose = "a typical" if point._study.settings.finance.sales_mwh else "the average"
        said += f", which adds {words.cents(peak['monthly_bill'], point)} to {whose} monthly bill"
    return said + (", on placeholder financing terms." if filing.made_up_terms else ".")


def shown_rates(point: SolutionData, filing: Filing) -> pd.DataFrame:
    return filing.rates.head(max(10, 0 if point.schedule is None else len(point.schedule)))
