"""The short summaries that the command line prints."""

import json
from collections.abc import Iterable, Iterator, Sequence
from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.table import Table
from rich.text import Text

from hardenopt.errors import some
from hardenopt.report import programs, ranges, sweeps, tables, terms, words
from hardenopt.results.effects import CostsData, RestorationData
from hardenopt.results.hazards import Drivers, HazardsData, OutlookData
from hardenopt.results.plans import SolutionData, SweepData
from hardenopt.results.risk import AssessmentData, RankingData, Replay
from hardenopt.results.what_ifs import Case, Comparison, Explanation, WhatIfData
from hardenopt.simulation.estimate import Estimate

_TOP = 10
_SHOWN_PERIODS = (10, 50, 100, 500)
_SHOWN_SHARES = (0, 1 / 60, 1 / 30, 1 / 15, 1 / 5, 7 / 15, 1)
"""Of the period: 0, 6 and 12 hours and 1, 3, 7 and 15 days by default."""


def say(console: Console, *lines: str, style: str = "") -> None:
    """Print lines as they are. Ids may hold brackets, which Rich would take for markup."""
    for line in filter(None, lines):
        console.print(Text(line, style=style), soft_wrap=not console.is_terminal)


def table(console: Console, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    grid = Table(box=None, header_style="bold", padding=(0, 2, 0, 0))
    for position, name in enumerate(header):
        grid.add_column(Text(name), justify="right" if position else "left", overflow="fold")
    for row in rows:
        grid.add_row(*map(Text, row))
    console.print()
    console.print(grid)


@singledispatch
def show(result: object, console: Console) -> None:
    """Print the summary of a result, chosen by its type. A dict is the summary of a study."""
    raise TypeError(f"a {type(result).__name__} has no summary")


@show.register(dict)
def show_study(summary: dict[str, Any], console: Console) -> None:
    counts = (f"{summary[k]:,} {k}" for k in ("buses", "lines", "assets", "upgrades", "events"))
    say(console, f"Response {summary['response']}: {', '.join(counts)}.")
    units = {"demand_kw": "kW of demand", "length_km": "km of line"}
    known = [f"{words.short(summary[key])} {unit}" for key, unit in units.items() if summary[key]]
    if summary["customers"]:
        known.insert(0, words.count(max(round(summary["customers"]), 1), "customer"))
    if known:
        say(console, f"{', '.join(known)}.")
    if summary["assumptions"]:
        say(console, "\nAssumed:", style="bold")
        say(console, *(f"- {assumption}" for assumption in summary["assumptions"]))


@show.register
def show_assessment(result: AssessmentData, console: Console) -> None:
    say(console, *words.with_plan(result.upgrades, result.spent, result))
    exact = result.risk.low == result.risk.high
    basis = "" if exact else f" (95% interval, {result.about.samples:,} samples)"
    unit = "" if result.measure == "cost" else f" {result.unit}"
    risk = words.interval(result.risk, result)
    say(console, f"{words.subject(result).capitalize()}: {risk}{unit}{basis}.")
    if result.threshold_chance and result.loss_threshold is not None:
        chance = words.percent(result.threshold_chance.mean)
        loss = words.number(result.loss_threshold)
        say(console, f"Chance in a year of a loss above {loss}: {chance}.")
    if result.tail_loss:
        say(console, f"Mean loss of the tail's events (CVaR): {words.interval(result.tail_loss)}.")
    if result.reliability:
        label = "System reliability over a year"
        share = words.percent(result.reliability["system"])
        say(console, f"{label}: {share}.", terms.define(label))
    if len(result.by_hazard) > 1:
        rows = ((name, words.interval(risk, result)) for name, risk in result.by_hazard.items())
        table(console, ("Hazard", "Cost of outages" if result.measure == "cost" else "Risk"), rows)
    if len(result.outcomes) > 1:
        rows = ((name, words.interval(value)) for name, value in result.outcomes.items())
        table(console, ("Outcome", "Sum over a year"), rows)
        meanings = (f"{k} is in {v}." for k, v in tables.OUTCOMES.items() if k in result.outcomes)
        say(console, "\n" + " ".join(meanings))
    if result.efficiency:
        rows = ((name, words.interval(value)) for name, value in result.efficiency.items())
        table(console, ("Efficiency", "Mean over events"), rows)
        say(console, terms.define("Efficiency"))
    curves = result.return_periods[result.return_periods["years"].isin(_SHOWN_PERIODS)]
    losses = (
        ("all hazards" if name == "all" else name, *map(words.short, curve["loss"]))
        for name, curve in curves.groupby("hazard", sort=False)
    )
    table(console, ("Loss once in", *(f"{years} years" for years in _SHOWN_PERIODS)), losses)
    for row in result.crossings.itertuples():
        say(console, f"Near {row.years:,.0f} years, {row.worse_above} overtakes {row.worse_below}.")


@show.register
def show_ranking(result: RankingData, console: Console) -> None:
    say(console, f"The highest RAW, measured in {result.measure}. --json and --out give every row.")
    columns = {"raw": "RAW", "rrw": "RRW", "birnbaum": "Birnbaum", "criticality": "Criticality"}
    columns |= {"fussell_vesely": "Fussell-Vesely"}
    frames = {"Zone": result.zones, "Line": result.lines, "Asset": result.importance}
    for name, frame in frames.items():
        if frame is not None:
            shown = [column for column in columns if column in frame]
            top = frame[["id", *shown]].head(_TOP).itertuples(index=False)
            rows = ((id_, *(words.number(value) for value in values)) for id_, *values in top)
            table(console, (name, *(columns[column] for column in shown)), rows)
    say(console, "\n" + terms.define(*(columns[c] for c in columns if c in result.importance)))


@show.register
def show_solution(result: SolutionData, console: Console) -> None:
    findings = words.findings(result)
    say(
        console,
        *findings,
        *programs.recurring_part(result),
        *programs.findings(result),
        *ranges.findings(result),
    )
    if result.projects:
        table(console, ("Program", "Projects", "Cost", "Capital", "Each year"), _programs(result))
    elif result.upgrades:
        work = (
            (name + " (placeholder cost)" * placeholder, f"{count:,}", words.money(cost, result))
            for name, count, cost, placeholder in tables.by_work(result).to_numpy()
        )
        table(console, ("Work", "Upgrades", "Cost"), work)
    if result.schedule is not None:
        years = []
        for row in result.schedule.itertuples():
            amounts = (words.money(amount, result) for amount in (row.budget, row.spent))
            risks = map(words.number, (row.baseline, row.risk))
            years.append((str(row.year), *amounts, f"{len(row.upgrades):,}", *risks))
        table(console, ("Year", "Budget", "Spent", "Upgrades", "Risk without", "Risk"), years)
    if result.climates is not None:
        climates = ((name, *map(words.number, row)) for name, *row in result.climates.to_numpy())
        table(console, ("Climate", "Risk without", "Risk", "Its own best", "Regret"), climates)
    plans = tables.compared_plans(result)
    sampled = " (95% interval)" * any(p.risk.low < p.risk.high for p in plans)
    rows = []
    for plan in plans:
        risk, reduction = words.interval(plan.risk, result), words.reduction(result, plan.risk)
        rows.append((plan.name, words.money(plan.spent, result), risk, reduction))
    header = ("Plan", "Spent", words.subject(result).capitalize() + sampled, "Reduction")
    table(console, header, rows)
    say(console, *(f"{p.name}: {p.note}" for p in plans if p.note and p.note not in findings))
    if result.tuning:
        trials = words.count(result.tuning.trials, "trial")
        added = words.interval(result.tuning.added)
        say(console, f"\nOptuna's {trials} removed a further {added} {result.unit}.")


def _programs(result: SolutionData) -> Iterator[tuple[str, ...]]:
    for row in programs.by_program(result).itertuples():
        costs = (words.money(x, result) for x in (row.cost, row.capital_cost, row.yearly_expense))
        bought = f"{row.projects:,}{programs.singles(row.singles)}"
        yield row.program + " (placeholder cost)" * row.placeholder, bought, *costs


@show.register
def show_sweep(result: SweepData, console: Console) -> None:
    subject = words.subject(result).capitalize()
    say(console, *sweeps.findings(result), f"\n{subject} is in {words.unit(result)}.")
    rows, reductions = [], []
    for point in result.points:
        budget, best = words.money(point.budget, result), tables.best_ranking(point)
        spent, risk = words.money(point.spent, result), words.interval(point.risk, result)
        bound = "-" if point.bound is None else words.measured(result, point.bound)
        rows.append((budget, spent, risk, bound, point.status))
        risks = (point.risk, point.heuristics["raw"].risk, best.risk)
        name = best.name + " (not shown to be worse)" * best.unresolved if best.spent else "-"
        reductions.append((budget, *(words.reduction(point, own) for own in risks), name))
    table(console, ("Budget", "Spent", subject, "Bound", "Status"), rows)
    table(console, ("Budget", "Reduction", "With RAW", "Best ranking", ""), reductions)
    if sure := ranges.sweep_rows(result):
        saving = f"90% range of the {ranges.saving_name(result)}"
        table(console, ("Budget", saving, "Cut", "Depends most on", "Spending that holds"), sure)
        say(console, *ranges.sweep_cautions(result))
    else:
        say(console, *ranges.findings(result.points[0]))
    if steps := tables.frontier_columns(result):
        budgets = [row[0] for row in rows]
        table(console, ("Budget", *steps), zip(budgets, *steps.values(), strict=True))
    say(console, "\n" + terms.define("Bound", *steps))


@show.register
def show_replay(result: Replay, console: Console) -> None:
    say(console, f"Failed: {', '.join(result.failed) or 'nothing'}")
    for step in result.steps.itertuples():
        then = f"trips {', '.join(step.tripped)}" if step.tripped else "stable"
        say(console, f"Step {step.step}: {step.load_lost_mw:,.1f} MW lost; {then}")
    tripped = words.count(result.tripped, "line")
    say(console, f"{tripped} tripped; {result.load_lost_mw:,.1f} MW lost.")


@show.register
def show_restoration(result: RestorationData, console: Console) -> None:
    say(console, *words.with_plan(result.upgrades, result.spent, result))
    crews = words.count(result.crews, "crew")
    say(console, f"Restoration by {crews} (95% intervals, {result.about.samples:,} samples).")
    yearly = {**tables.yearly_indices(result), "Customer-hours": result.customer_hours}
    rows = ((name, words.interval(value)) for name, value in yearly.items() if value)
    table(console, ("Index", "Sum over a year"), rows)
    header = ("Mean over", f"Resilience, {result.days:g} days", "Hours until all are back")
    by_class = (
        (_events(name), _index(index), words.interval(result.hours_to_restore[name]))
        for name, index in result.resilience.items()
    )
    table(console, header, by_class)
    say(console, "\n" + terms.define(*yearly, "Resilience"))
    hours = 24 * result.days * np.array(_SHOWN_SHARES)
    curves = {
        _events(str(name)): map(words.percent, np.interp(hours, curve["hours"], curve["supplied"]))
        for name, curve in result.curves.groupby("events", sort=False)
    }
    whose = "Customers" if result.customer_hours else "Demand"
    shares = zip((f"{hour:.4g} hours" for hour in hours), *curves.values(), strict=True)
    table(console, (f"{whose} supplied after", *curves), shares)


@show.register
def show_costs(result: CostsData, console: Console) -> None:
    kind = "new construction" if result.construction == "new" else "an existing network"
    years, rate = words.count(result.horizon_years, "year"), 100 * result.discount_rate
    say(console, f"Life-cycle cost of {kind} over {years}, discounted by {rate:g}% a year.")
    shown = 4 if result.upgrades else 2
    rows = (
        (name, *(words.money(x, result) for x in (before, after, round(before - after))))[:shown]
        for name, before, after, _ in tables.cost_items(result)
    )
    table(console, ("Item", "No upgrades", "With the plan", "Saving")[:shown], rows)
    console.print()
    for who, appraisal in (("the utility", result.utility), ("society", result.society)):
        text = f"Cost for {who}: {words.money_interval(appraisal.cost, result)}"
        if result.upgrades:
            text = f"Net benefit for {who}: {words.money_interval(appraisal.net_benefit, result)}"
            if ratio := appraisal.benefit_cost_ratio:
                text += f"; benefit/cost ratio {ratio.mean:.2f}"
        say(console, f"{text}.")


def _events(events: str) -> str:
    return "all events" if events == "all" else f"{events} or worse"


def _index(index: Estimate) -> str:
    return f"{index.mean:.4f} ({index.low:.4f} to {index.high:.4f})"


@show.register
def show_hazards(result: HazardsData, console: Console) -> None:
    say(console, "Each hazard, with the median asset's intensity by return period:")
    table(console, *tables.hazard_rows(result))
    for name, notes in result.notes.items():
        say(console, f"\n{name}: {notes}")


@show.register
def show_outlook(result: OutlookData, console: Console) -> None:
    say(console, f"Risk in {result.unit}, if no asset is replaced along the way:")
    table(console, *tables.outlook_rows(result))


@show.register
def show_drivers(result: Drivers, console: Console) -> None:
    scale = "0.5 predicts nothing; near 1, high values go with harm; near 0, low ones do"
    say(console, f"Area under the ROC curve: {scale}.")
    large = f"{result.measure} above {words.number(result.loss_threshold, 3)}"
    rows = (
        [hazard, parameter, *("-" if pd.isna(area) else f"{area:.2f}" for area in areas)]
        for hazard, parameter, *areas in result.drivers.itertuples(index=False)
    )
    table(console, ["Hazard", "Parameter", "An asset fails", large], rows)


@show.register
def show_what_if(result: WhatIfData, console: Console) -> None:
    kept = words.count(len(result.upgrades), "upgrade")
    say(console, f"What if {result.key} differs, and a plan of {kept} is kept?")
    regrets = [(case.regret.mean, _value(case)) for case in result.cases if case.regret]
    if regrets:
        most, value = max(regrets)
        said = f"The largest regret found is {words.number(most)} {result.unit}, at {value}."
        some_only = " at which the kept plan can be bought" * (len(regrets) < len(result.cases))
        none = f"The kept plan scores as well as the plan chosen for any value{some_only}."
        say(console, said if most > 0 else none)
    say(console, f"Risk is in {result.unit}.")
    rows = (
        (
            _value(case),
            words.number(case.baseline.mean),
            words.number(case.kept_risk.mean) if case.kept_risk else "-",
            words.number(case.risk.mean),
            words.interval(case.regret) if case.regret else "-",
            f"+{len(case.added):,} -{len(case.dropped):,}",
        )
        for case in result.cases
    )
    header = ("Value", "No upgrades", "Kept plan", "Its own plan", "Regret", "Upgrades")
    table(console, header, rows)
    methods = (terms.found_by(case.method, "The value's own plan") for case in result.cases)
    found = words.at_each([_value(case) for case in result.cases], methods)
    say(console, "\n" + terms.define("Regret"), *found)


@show.register
def show_comparison(result: Comparison, console: Console) -> None:
    first, second, gap = result.first, result.second, result.difference
    if gap.low == gap.high == 0:
        say(console, "The plans have the same risk.")
    elif gap.low <= 0 <= gap.high:
        said = f"they differ by {words.interval(gap)} {result.unit}"
        say(console, f"The samples do not show either plan to be better: {said}.")
    else:
        better, lead = (second, gap) if gap.mean > 0 else (first, _negated(gap))
        said = f"by {words.interval(lead)} {result.unit}"
        say(console, f"The {words.subject(result)} is lower with {better.name}, {said}.")
    say(console, *terms.found_by(result.method, "The second plan"))
    if result.status in ("time-limit", "interrupted"):
        say(console, "The search was cut short, so a better plan may exist.")
    rows = [("no upgrades", words.money(0, result), "0", "0", words.interval(result.baseline))]
    for side in (first, second):
        counts = f"{len(side.upgrades):,}", f"{len(side.only):,}"
        rows.append(
            (side.name, words.money(side.spent, result), *counts, words.interval(side.risk))
        )
    table(console, ("Plan", "Spent", "Upgrades", "Only here", "Risk"), rows)


@show.register
def show_explanation(result: Explanation, console: Console) -> None:
    say(console, *_reasons(result))


def _reasons(result: Explanation) -> Iterator[str]:
    name, way = result.upgrade, "out" if result.chosen else "in"
    verdict = "in" if result.chosen else "not in"
    if result.asked not in ("", name):
        kind = "project" if result.is_project else "upgrade"
        yield f"For {result.asked}, the {kind} that comes into question is {name}."
    yield f"{name} is {verdict} the plan for {words.money(result.budget, result)}."
    yield from terms.found_by(result.method)
    if result.instead:
        yield f"The plan buys {result.instead} for the same target."
    net = ", net of its price" if result.measure == "cost" else ""
    yield (
        f"It costs {words.money(result.cost, result)}. With the rest of the plan kept, its value "
        f"is {words.interval(result.value)} {result.unit}{net}."
    )
    if (forced := result.forced) is None:
        no_plan = f"No plan was found that forces it {way} and meets the study's rules and budget."
        yield "It costs more than the budget." if result.blocked_by == "budget" else no_plan
        return
    added = forced.added_risk
    sure = "It is proven that forcing" if forced.proven else "In the best plan found, forcing"
    if added.high < 0:
        less = f"{words.interval(_negated(added))} {result.unit}"
        yield f"Forcing it {way} found a plan whose {words.subject(result)} is lower by {less}."
    elif added.low <= 0 < added.high:
        yield f"The samples show no cost in forcing it {way}: {words.interval(added)}."
    else:
        yield f"{sure} it {way} adds {words.interval(added)} {result.unit}."
    for verb, ids in (("adds", forced.added), ("drops", forced.dropped)):
        if ids:
            yield f"That plan {verb} {some(ids)}."


def _negated(estimate: Estimate) -> Estimate:
    return Estimate(-estimate.mean, -estimate.high, -estimate.low)


def _value(case: Case) -> str:
    value = case.value
    return "none" if value is None else value if isinstance(value, str) else json.dumps(value)
