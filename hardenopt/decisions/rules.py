"""A capital program's `[[rule]]` entries, as linear constraints on the upgrades bought."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from hardenopt.arrays import Bools, Floats, Ints, Texts
from hardenopt.errors import InputError, Problem, refuse, some, suggest
from hardenopt.network.responses import response_of
from hardenopt.study import topology
from hardenopt.study.goals import Rule, Selector
from hardenopt.study.projects import unit_names, units_of
from hardenopt.study.recurring import yearly_cost
from hardenopt.study.settings import FILE
from hardenopt.study.study import Study
from hardenopt.tables.table import Table

MOST_ROWS = 500_000
COUNT = "count"


@dataclass(frozen=True, eq=False)
class Row:
    """low ≤ Σ coefficient · buy[upgrade] ≤ high. A `link` joins the upgrades of one job.

    An `amount` is a floor or a cap. In a schedule, one year adds at most `pace` to the sum.
    """

    upgrade: Ints
    coefficient: Floats
    low: float = -np.inf
    high: float = np.inf
    link: bool = False
    amount: bool = False
    pace: float = np.inf


@dataclass(frozen=True, eq=False)
class JointWork:
    """What a `together` rule joins: the `target` of each `upgrade`, and each target's `job`."""

    upgrade: Ints
    target: Ints
    job: Ints

    @classmethod
    def of(cls, jobs: list[list[Ints]]) -> "JointWork":
        targets = [options for job in jobs for options in job]
        target, job = (np.repeat(np.arange(len(x)), [*map(len, x)]) for x in (targets, jobs))
        return cls(np.concatenate(targets), target, job)

    def least_costs(self, price: Floats) -> Floats:
        least = np.full(len(self.job), np.inf)
        np.minimum.at(least, self.target, price[self.upgrade])
        return np.bincount(self.job, least).astype(np.float64)

    def beyond(self, price: Floats, money: float) -> Bools:
        """The upgrades of each job that costs more than this with its cheapest options."""
        marked = np.zeros(len(price), dtype=bool)
        marked[self.upgrade] = (self.least_costs(price) > money)[self.job[self.target]]
        return marked


@dataclass(frozen=True, eq=False)
class Constraint:
    """One rule: the upgrades that it fixes either way, and the rows for the rest."""

    name: str
    must: Bools
    excluded: Bools
    rows: list[Row]
    warning: str = ""
    jobs: JointWork | None = None
    says: str = ""

    def broken_by(self, plan: Bools) -> bool:
        sums = ((row, float(row.coefficient @ plan[row.upgrade])) for row in self.rows)
        return bool(
            (self.must & ~plan).any()
            or (self.excluded & plan).any()
            or any(not row.low - 1e-6 <= total <= row.high + 1e-6 for row, total in sums)
        )


def study_rules(study: Study) -> list[Constraint]:
    columns = _Columns(study)
    rules = [
        _constraint(rule, f"rule[{number}]", columns)
        for number, rule in enumerate(study.settings.rule, start=1)
    ]
    if (limit := study.settings.decision.recurring_budget) is not None:
        rules.append(_recurring(study, limit))
    return [*rules, _on_built_lines(study)] if rules else []


def stated_rules(study: Study) -> int:
    """How many of the `study_rules` are the planner's. They come first."""
    return len(study.settings.rule) + (study.settings.decision.recurring_budget is not None)


def _recurring(study: Study, limit: float) -> Constraint:
    cost, none = yearly_cost(study.upgrades), np.zeros(len(study.upgrades), dtype=bool)
    row = Row(np.flatnonzero(cost), cost[cost != 0], high=limit, amount=True, pace=limit)
    says = f"Recurring work costs at most {limit:,.10g} in an average year."
    beyond = units_of(study).total(cost) > limit + 1e-6
    return Constraint("the recurring budget", none, beyond, [row], says=says)


def _on_built_lines(study: Study) -> Constraint:
    """Without this, a floor could be met by strengthening what is never built."""
    action, target = study.upgrade_action, study.upgrade_target
    line = np.where(
        action == "strengthen", study.asset_line[target * (action == "strengthen")], target
    )
    unbuilt = np.append(study.lines.texts("status") == "candidate", False)[line]
    rows = [
        Row(*_less(np.array([u]), np.flatnonzero((action == "build") & (line == line[u]))), high=0)
        for u in np.flatnonzero(unbuilt & (action != "build"))
    ]
    none = np.zeros(len(line), dtype=bool)
    return Constraint("the need to build a line before upgrading it", none, none, rows)


def _constraint(rule: Rule, place: str, columns: "_Columns") -> Constraint:
    study = columns.study
    group, years = topology.upgrade_groups(study), study.settings.decision.yearly_budgets
    if rule.each_year and years is None:
        message = f"{place}.each_year has no meaning without decision.yearly_budgets"
        raise InputError(Problem(message, "Give those, or leave it out.", FILE))
    chosen = columns.select(rule.where, f"{place}.where", rule.buy == "none")
    amount = study.outlay if rule.sum is None else columns.amounts(rule.sum, chosen, place)
    needed = None if rule.requires is None else columns.select(rule.requires, f"{place}.requires")
    must, rows, jobs = np.zeros_like(chosen), list[Row](), []
    for members, before in _parts(rule, place, columns, chosen, needed):
        targets = _by_key(members, group)
        if rule.buy == "all":
            must[[options[0] for options in targets if len(options) == 1]] = True
            rows += [Row(t, np.ones(len(t)), 1, 1) for t in targets if len(t) > 1]
        if rule.at_least is not None:
            rows.append(Row(members, amount[members], low=rule.at_least, amount=True))
        if rule.at_most is not None:
            times, pace = (len(years or ()), rule.at_most) if rule.each_year else (1, np.inf)
            high = times * rule.at_most
            rows.append(Row(members, amount[members], high=high, amount=True, pace=pace))
        if rule.together:
            rows += [Row(*_less(one, other), 0, 0, link=True) for one, other in pairwise(targets)]
            jobs.append(targets)
        earlier = _by_key(before, group)
        if len(rows) + len(targets) * len(earlier) > MOST_ROWS:
            message = f"{place} needs more than {MOST_ROWS:,} constraints"
            raise InputError(Problem(message, "Select fewer upgrades, or use `by`.", FILE))
        rows += [Row(*_less(one, other), high=0) for one in targets for other in earlier]
    name = f"'{rule.name}'" if rule.name else place
    warning = ""
    if rule.by is not None and (blank := chosen & (columns.values(rule.by, place) == "")).any():
        ids = some(study.upgrades.texts("id")[blank], 3)
        warning = f"Rule {name} does not apply to upgrades with no {rule.by}: {ids}."
    excluded = chosen & (rule.buy == "none")
    joined = JointWork.of(jobs) if jobs else None
    return Constraint(name, must, excluded, rows, warning, joined, _sentence(rule))


def _sentence(rule: Rule) -> str:
    def selection(selector: Selector) -> str:
        listed = (
            f"{column} is {some([*map(_text, v if isinstance(v, tuple) else (v,))], 5)}"
            for column, v in selector.items()
        )
        return f"upgrades whose {' and '.join(listed)}" if selector else "all upgrades"

    what = {None: "cost", COUNT: "number"}.get(rule.sum, f"total {rule.sum}")
    said = {
        "every target is upgraded": rule.buy == "all",
        "none is bought": rule.buy == "none",
        f"the {what} is at least {rule.at_least or 0:,.10g}": rule.at_least is not None,
        f"the {what} is at most {rule.at_most or 0:,.10g}" + " a year" * rule.each_year: (
            rule.at_most is not None
        ),
        "all targets are upgraded or none": rule.together,
        f"each needs the {selection(rule.requires or {})}": rule.requires is not None,
    }
    each = f", in each {rule.by}" if rule.by else ""
    return f"Of {selection(rule.where)}{each}: {'; '.join(k for k in said if said[k])}."


def _parts(
    rule: Rule, place: str, columns: "_Columns", chosen: Bools, needed: Bools | None
) -> Iterator[tuple[Ints, Ints]]:
    """The selected upgrades and those that they require, for each value of `by`."""
    key = np.zeros(len(chosen), dtype=np.int64)
    if rule.by is not None:
        values = columns.values(rule.by, f"{place}.by")
        key, chosen = pd.factorize(values)[0], chosen & (values != "")
        if not chosen.any():
            message = f"{place}.by: no selected upgrade has a value for '{rule.by}'"
            raise InputError(Problem(message, "Fill the column, or name another.", FILE))
    none = np.zeros(0, dtype=np.int64)
    before = {
        key[p[0]]: p for p in _by_key(none if needed is None else np.flatnonzero(needed), key)
    }
    for members in _by_key(np.flatnonzero(chosen), key):
        if needed is not None and key[members[0]] not in before:
            upgrade = columns.study.upgrades.texts("id")[members[0]]
            message = f"{place}.requires selects nothing with the {rule.by} of '{upgrade}'"
            raise InputError(Problem(message, "Leave that upgrade out of `where`.", FILE))
        yield members, before.get(key[members[0]], none)


def _by_key(members: Ints, key: Ints) -> list[Ints]:
    members = members[np.argsort(key[members], kind="stable")]
    return np.split(members, np.flatnonzero(np.diff(key[members])) + 1) if len(members) else []


def _less(one: Ints, other: Ints) -> tuple[Ints, Floats]:
    return np.append(one, other), np.append(np.ones(len(one)), -np.ones(len(other)))


class _Columns:
    """An upgrade's value in a column: its own, or else its project's, asset's, line's or bus's."""

    def __init__(self, study: Study) -> None:
        self.study = study

    def select(self, selector: Selector, place: str, bans: bool = False) -> Bools:
        """A rule that `bans` may name work that generated projects have taken the place of."""
        chosen, excused = np.ones(len(self.study.upgrades), dtype=bool), False
        for column, wanted in selector.items():
            values = self.values(column, place)
            listed = [_text(v) for v in (wanted if isinstance(wanted, tuple) else (wanted,))]
            present = set(values)
            if bans and column == "work":
                excused = bool((self.study.unoffered_work - present).intersection(listed))
                present |= self.study.unoffered_work
            if absent := [value for value in listed if value not in present]:
                message = f"{place}: no upgrade has {column} = '{absent[0]}'"
                raise InputError(Problem(message, suggest(absent[0], sorted(present - {""})), FILE))
            chosen &= pd.Series(values).isin(listed).to_numpy()
        if not chosen.any() and not excused:
            raise InputError(Problem(f"{place} selects no upgrade", "Loosen or remove it.", FILE))
        return chosen

    def amounts(self, column: str, chosen: Bools, place: str) -> Floats:
        """What each chosen upgrade counts for: its own number, or else its target's.

        A project's own number is for all of it, and replaces those.
        """
        study, found = self.study, np.full(len(chosen), np.nan)
        if column == COUNT:
            return np.ones(len(chosen))
        on_asset, project = study.upgrade_action == "strengthen", study.upgrade_project
        sources = (
            (study.projects, project),
            (study.upgrades, np.arange(len(chosen))),
            (study.assets, np.where(on_asset, study.upgrade_target, -1)),
            (study.lines, np.where(on_asset, -1, study.upgrade_target)),
        )
        for table, row in sources:
            if column in table:
                wanted = chosen & np.isnan(found) & (row >= 0)
                found[wanted] = _numbers(table, column, row[wanted], place)
                if table is study.projects:
                    found[wanted] /= np.bincount(row[wanted])[row[wanted]]
        known = units_of(study).whole(~np.isnan(found))
        if (blank := chosen & ~known).any():
            ids = some(list(dict.fromkeys(unit_names(study)[blank])), 3)
            message = f"{place}.sum: no {column} is given for {ids}"
            fix = "Give it for the upgrade, its target or its project, or narrow `where`."
            if not any(column in table for table, _ in sources):
                fix = suggest(column, [COUNT, *(c for t, _ in sources for c in t.frame.columns)])
            raise InputError(Problem(message, fix, FILE))
        return np.where(np.isnan(found), 0.0, found)

    def values(self, column: str, place: str) -> Texts:
        study = self.study
        on_asset = study.upgrade_action == "strengthen"
        asset = np.where(on_asset, study.upgrade_target, -1)
        line = np.where(on_asset, study.asset_line[asset], study.upgrade_target)
        bus = np.where(on_asset, study.asset_bus[asset], -1)
        tables = (study.upgrades, study.projects, study.assets, study.lines, study.buses)
        rows = (np.arange(len(asset)), study.upgrade_project, asset, line, bus)
        sources = [
            (table.frame[column].map(_text).to_numpy(dtype=object), row)
            for table, row in zip(tables, rows, strict=True)
            if column in table
        ]
        if column in study.buses:  # A line has the value on which its two buses agree.
            one, other = (sources[-1][0][end] for end in study.ends)
            sources.append((np.where(one == other, one, ""), line))
        implied = {"line": (study.lines.texts("id"), line)}
        for name, by_line_and_bus in response_of(study).implied_columns(study).items():
            element = np.where(line >= 0, line, len(study.lines) + bus)
            implied[name] = (np.concatenate(by_line_and_bus), element)
        sources += [implied[column]] if column in implied else []
        if not sources:
            known = dict.fromkeys([*(c for t in tables for c in t.frame.columns), *implied])
            message = f"{place}: no table has a column '{column}'"
            raise InputError(Problem(message, suggest(column, known), FILE))
        values = np.full(len(asset), "", dtype=object)
        for texts, row in reversed(sources):
            own = np.append(texts, "")[row]
            values = np.where(own != "", own, values)
        return values


def _numbers(table: Table, column: str, rows: Ints, place: str) -> Floats:
    """These rows of a column, which may be the planner's own and so be text."""
    cells = table.frame[column].mask(~table.given(column))
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=np.float64)
    bad = table.given(column) & ~((numbers >= 0) & np.isfinite(numbers))
    bad &= np.isin(np.arange(len(table)), rows)
    message, fix = f"{place} sums '{{value}}'", "Write a plain number of 0 or more, such as 1.25."
    refuse(table.problems(bad, column, message, fix))
    return np.asarray(numbers[rows])


def _text(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.15g}"
    return str(value)
