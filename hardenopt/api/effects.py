"""Computing what a report shows beyond the risk, only when a report is asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

from hardenopt.api.context import Context, prepare, start_run
from hardenopt.api.costs import costs_of
from hardenopt.api.filing import Filer
from hardenopt.api.restoration import restore
from hardenopt.api.results import Costs, Restoration
from hardenopt.api.study import Study, plan_of
from hardenopt.economics.climates import as_measured
from hardenopt.errors import InputError, Problem, refuse
from hardenopt.network.responses import choose_measure, measure_problems, response_of
from hardenopt.results.effects import Benefits, Effects
from hardenopt.results.plans import SolutionData
from hardenopt.simulation.model import Model

T = TypeVar("T")
Ids = tuple[str, ...]

# Fewer samples than the risk gets, so that writing a report does not take longer than solving.
_MOST_SAMPLES, _FEWEST_SAMPLES = 4000, 200
_MOST_DRAWS = 200_000_000
_MOST_AGED, _MOST_MESHED_LINES = 50_000, 5000


@dataclass(eq=False)
class Appraiser:
    """Finds the effects of plans for one study, and remembers them."""

    model: Model
    measure: str
    seed: int
    samples: int
    threads: int
    _horizon: Model | None = None
    _found: dict[Ids, Effects] = field(default_factory=dict)

    @classmethod
    def of(cls, context: Context) -> "Appraiser":
        evaluator = context.evaluator
        options = (context.seed, context.samples, evaluator.run.threads)
        horizon = None if context.model.money is None else context.model
        return cls(context.given, evaluator.measure.name, *options, horizon)

    def _over_horizon(self) -> Model:
        """The model of life-cycle cost, which takes long to make."""
        if self._horizon is None:
            refuse(
                measure_problems(self.model.fragilities, choose_measure(self.model.study, "cost"))
            )
            self._horizon = as_measured(self.model, "cost")
        return self._horizon

    def __call__(self, plans: Sequence[Ids]) -> list[Effects]:
        if new := [plan for plan in dict.fromkeys(plans) if plan not in self._found]:
            missing: dict[str, str] = {}

            def attempt(name: str, work: Callable[[list[Ids]], list[T]]) -> Sequence[T | None]:
                try:
                    return work(new)
                except InputError as error:
                    missing[name] = str(error.problems[0]).removesuffix(".") + "."
                except KeyboardInterrupt:
                    # The plan took long to find, and is written all the same.
                    missing[name] = "its computation was interrupted."
                return [None] * len(new)

            parts = (
                attempt("Restoration", self._restoration),
                attempt("Life-cycle cost", self._costs),
                attempt("Who benefits", self._benefits),
            )
            for plan, restoration, costs, gains in zip(new, *parts, strict=True):
                self._found[plan] = Effects(restoration, costs, gains, missing)
        return [self._found[plan] for plan in plans]

    def filed(self, points: Sequence[SolutionData]) -> list[Effects]:
        """The effects of these results, each with its filing if the study has one."""
        effects = self([point.upgrades for point in points])
        filer = Filer(self.model, self.seed, self._samples, self.threads, self._over_horizon)
        try:
            return [replace(e, filing=filer(p, e)) for p, e in zip(points, effects, strict=True)]
        except KeyboardInterrupt:
            why = {"Projects and bills": "their computation was interrupted."}
            return [replace(own, missing=own.missing | why) for own in effects]

    @property
    def _slow_repairs(self) -> bool:
        return response_of(self.model.study).solves_each_repair

    def _samples(self, timed: bool) -> int:
        most = min(self.samples, _MOST_SAMPLES, _MOST_DRAWS // len(self.model.study.assets))
        return max(most // 8 if timed and self._slow_repairs else most, _FEWEST_SAMPLES)

    def _restoration(self, plans: list[Ids]) -> list[tuple[Restoration, Restoration]]:
        if self._slow_repairs and len(self.model.study.lines) > _MOST_MESHED_LINES:
            message = f"a report leaves it out above {_MOST_MESHED_LINES:,} lines, to save time"
            raise InputError(Problem(message, "The restore command gives it for any plan."))
        study, samples = Study(self.model), self._samples(timed=True)
        found = {
            plan: restore(study, plan, seed=self.seed, samples=samples, threads=self.threads)
            for plan in dict.fromkeys([(), *plans])
        }
        return [(found[()], found[plan]) for plan in plans]

    def _costs(self, plans: list[Ids]) -> list[Costs]:
        # Where cost is the measure, the items must add up to the result's own figures.
        samples = self.samples if self.measure == "cost" else self._samples(timed=True)
        if self.measure != "cost" and len(self.model.study.assets) > _MOST_AGED:
            message = f"a report leaves it out above {_MOST_AGED:,} assets, to save time"
            raise InputError(Problem(message, "The costs command gives it for any plan."))
        chosen = [plan_of(self.model, plan) for plan in plans]
        return costs_of(self._over_horizon(), chosen, self.seed, samples, start_run(self.threads))

    def _benefits(self, plans: list[Ids]) -> list[Benefits]:
        """Buses' weights play no part."""
        customers = self.model.study.buses.numbers("customers", 0)
        by_customers = customers.any()
        measure = "customers-out" if by_customers else "load-lost"
        samples, run = self._samples(timed=False), start_run(self.threads)
        context = prepare(self.model, measure, self.seed, samples, run)
        evaluator, chosen = context.evaluator, [plan_of(self.model, plan) for plan in plans]
        counts, size = (
            ("customers", customers) if by_customers else ("MW", self.model.study.demand_mw)
        )
        tables, exact = evaluator.benefits(chosen, size, evaluator.draw(context.report))
        return [Benefits(counts, table, None if exact else context.samples) for table in tables]
