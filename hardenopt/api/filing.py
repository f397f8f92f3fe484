"""Putting together the project table, the work list and the rates of a plan."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hardenopt.api.context import Context, prepare, start_run
from hardenopt.api.rank import with_extras
from hardenopt.api.study import plan_of
from hardenopt.arrays import Floats
from hardenopt.decisions import credit
from hardenopt.economics import rates
from hardenopt.errors import InputError
from hardenopt.network.responses import build_model
from hardenopt.results.effects import Effects
from hardenopt.results.filing import Filing
from hardenopt.results.outages import outages_and_hours
from hardenopt.results.plans import SolutionData
from hardenopt.simulation.measures import MEASURES, is_weighted
from hardenopt.simulation.model import Model, Plan
from hardenopt.study import schema
from hardenopt.study.projects import unit_names
from hardenopt.study.scope import Scope, spending, total_cost

# By measure: the project table's column, and how many of its units make one of the measure's.
_BY_CUSTOMERS = {
    "customers-out": ("outages_avoided", 1),
    "customer-hours": ("customer_minutes_avoided", 60),
}
_BY_DEMAND = {"load-lost": ("mw_lost_avoided", 1), "energy-not-served": ("mwh_avoided", 1)}
_FIRST = ["project", "program", "feeder", "device", "poles", "assets", "length_km", "stretches"]
_FIRST += ["customers", "critical_customers", "year"]


@dataclass(eq=False)
class Filer:
    """Files the plans of one study. `samples` says how many a timed measure, or another, gets."""

    model: Model
    seed: int
    samples: Callable[[bool], int]
    threads: int
    over_horizon: Callable[[], Model]
    _contexts: dict[tuple[str, bool], Context] = field(default_factory=dict)

    def __call__(self, point: SolutionData, effects: Effects) -> Filing | None:
        """None for a study with neither projects nor `[finance]`."""
        study = self.model.study
        if not len(study.projects) and "finance" not in study.settings.model_fields_set:
            return None
        plan = plan_of(self.model, point.upgrades)
        table = spending(study, plan)
        year = self._years(point)
        table["year"] = year[table.index]
        work, notes, avoided = pd.DataFrame(), list[str](), dict[str, Floats]()
        if len(study.projects):
            avoided = self._avoided(point, effects, plan, notes)
            ratio = self._ratios(point, effects, plan, notes)
            table = table.join(self._scope.table(plan)).assign(**avoided, benefit_cost_ratio=ratio)
            table = self._ordered(table.join(self._alternatives(point, plan)), list(avoided))
            work = self._work(plan, year, table)
        return Filing(
            projects=table.drop(columns="lines", errors="ignore").reset_index(drop=True),
            stretches=tuple(table.get("lines", ())),
            avoided=tuple(avoided),
            work=work,
            rates=rates.revenue_requirement(study, table),
            notes=(credit.BENEFIT_RULE, credit.ALTERNATIVE_RULE, *notes),
            terms=tuple(rates.rate_assumptions(study)),
            made_up_terms=tuple(rates.made_up_terms(study)),
        )

    @cached_property
    def _scope(self) -> Scope:
        return Scope(self.model.study)

    def _context(self, measure: str, weighted: bool = True) -> Context:
        study = self.model.study
        weighted = weighted or not is_weighted(study)
        if (measure, weighted) not in self._contexts:
            model = self.model
            if measure == "cost":
                model = self.over_horizon() if self._priced is model else self._priced
            if not weighted:
                model = replace(model, study=replace(study, buses=study.buses.assign(weight=1.0)))
            samples, run = self.samples(MEASURES[measure].timed), start_run(self.threads)
            self._contexts[measure, weighted] = prepare(model, measure, self.seed, samples, run)
        return self._contexts[measure, weighted]

    @cached_property
    def _priced(self) -> Model:
        """Where the study has no repair costs at all, its outages can still be priced."""
        study = self.model.study
        if study.assets.given("repair_cost").any() or study.assets.given("fragility").any():
            return self.model
        return build_model(replace(study, assets=study.assets.assign(repair_cost=0.0)))

    def _years(self, point: SolutionData) -> Floats:
        """[upgrade]: the year in which it is bought."""
        study = self.model.study
        year = np.full(len(study.upgrades), study.settings.year or 1)
        if point.schedule is not None:
            year[study.upgrades.find(point.plan["upgrade"].to_numpy())] = point.plan["year"]
        return year

    def _shares(self, context: Context, plan: Plan, saving: float | None) -> Floats:
        evaluator = context.evaluator
        if not plan.any():
            return np.zeros(0)
        if saving is None:
            before, after = evaluator.risks([self.model.nothing, plan], context.report)
            saving = before.mean - after.mean
        return np.asarray(credit.benefits(evaluator, plan, saving)["benefit"])

    def _avoided(
        self, point: SolutionData, effects: Effects, plan: Plan, notes: list[str]
    ) -> dict[str, Floats]:
        """Each adds up to what the report's first page shows."""
        by_customers = self.model.study.buses.numbers("customers", 0).any()
        known, columns = outages_and_hours(point, effects), {}
        for measure, (column, scale) in (_BY_CUSTOMERS if by_customers else _BY_DEMAND).items():
            if MEASURES[measure].timed and measure not in known:
                why = effects.missing.get("Restoration", "")
                notes.append(f"The duration of outages is left out: {why}")
                continue
            try:
                context = self._context(measure, weighted=False)
            except InputError:
                continue  # The study counts neither customers nor demand.
            saving = known[measure][0].mean - known[measure][1].mean if measure in known else None
            columns[column] = scale * self._shares(context, plan, saving)
        return columns

    def _ratios(
        self, point: SolutionData, effects: Effects, plan: Plan, notes: list[str]
    ) -> Floats | float:
        study, costs = self.model.study, effects.costs
        view = study.settings.economics.view
        why = effects.missing.get("Life-cycle cost", "")
        try:
            context = self._context("cost") if costs or self._priced is not self.model else None
        except InputError as error:
            context, why = None, f"{error.problems[0]}"
        if context is None or (money := context.model.money) is None:
            notes.append(f"There are no benefit/cost ratios: {why}")
            return np.nan
        whose = "repairs and lost revenue" + ", and the customers' losses" * (view == "society")
        notes.append(f"The benefit/cost ratio is the present value of avoided {whose}, over cost.")
        if costs is None:
            notes += ["The study has no repair costs, so it counts none.", *money.assumptions]
            notes += [*money.warnings, *(f"It rests on {label}." for label in money.made_up)]
        net = self._shares(context, plan, getattr(costs, view).net_benefit.mean if costs else None)
        cost = spending(study, plan)["total_cost"].to_numpy()
        return np.asarray(1 + net / np.where(cost > 0, cost, np.nan))

    def _alternatives(self, point: SolutionData, plan: Plan) -> pd.DataFrame:
        columns = ["risk_removed", "best_alternative", "alternative_cost"]
        columns.append("alternative_risk_removed")
        if not plan.any():
            return pd.DataFrame(columns=columns)
        evaluator = self._context(point.measure).evaluator
        table = credit.alternatives(evaluator, plan, point.budget)
        study = self.model.study
        costs = pd.Series(total_cost(study), unit_names(study))
        table["alternative_cost"] = table["alternative"].map(costs[~costs.index.duplicated()])
        table.insert(0, "own", evaluator.unit_values(plan, plan)[table.index])
        return table.set_axis(columns, axis=1)

    def _ordered(self, table: pd.DataFrame, avoided: list[str]) -> pd.DataFrame:
        """Capital first, by year and then by benefit for the money, with the own columns."""
        study = self.model.study
        worth = table[avoided[0] if avoided else "risk_removed"] / table["total_cost"].clip(
            lower=1e-9
        )
        table = table.iloc[np.lexsort((-worth.to_numpy(float), table["year"], table["recurring"]))]
        marks = ["recurring", "placeholder", "is_project"]
        table = table[[*_FIRST, *table.columns.difference([*_FIRST, *marks], sort=False), *marks]]
        if study.settings.decision.generates_projects:
            return table
        project = study.upgrade_project[table.index]
        own = study.projects.take(project)
        own = replace(own, frame=own.frame.drop(columns=["program", "feeder"], errors="ignore"))
        width = len(table.columns)
        table = with_extras(table, own, schema.PROJECTS)
        for name in table.columns[width:]:
            table[name] = table[name].where(project >= 0, "")
        return table

    def _work(self, plan: Plan, year: Floats, projects: pd.DataFrame) -> pd.DataFrame:
        study = self.model.study
        work = self._scope.work_list(plan)
        turn = projects.index.get_indexer(self.model.units.lead[work.index])
        work = work.iloc[np.argsort(turn, kind="stable")]
        work.insert(1, "year", year[work.index])
        asset, width = self._scope.asset[work.index], len(work.columns)
        work = with_extras(work, study.assets.take(asset), (*schema.ASSETS, *schema.SPAN_ASSETS))
        for name in work.columns[width:]:
            work[name] = work[name].where(asset >= 0, "")
        return work.reset_index(drop=True)
