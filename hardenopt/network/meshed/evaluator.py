"""The evaluator of meshed networks."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hardenopt.arrays import Floats, Ints
from hardenopt.errors import InputError
from hardenopt.network.evaluator import REPORTED_EFFORT, Evaluator, ImportanceTables, Outages
from hardenopt.network.meshed import cutsets
from hardenopt.network.meshed.benefits import meshed_benefits
from hardenopt.network.meshed.gains import paired_gains
from hardenopt.network.meshed.grid import VALUE_LOST, Step
from hardenopt.network.meshed.importance import Importance
from hardenopt.network.meshed.rankings import RANKINGS, USUAL, ranking
from hardenopt.network.meshed.regression import Regression, regression_of
from hardenopt.network.meshed.responses import MeshedResponse
from hardenopt.network.meshed.simulator import MeshSimulator
from hardenopt.simulation.estimate import Estimate, Score
from hardenopt.simulation.gains import Gains, savings
from hardenopt.simulation.measures import MEASURES, ranking_measure
from hardenopt.simulation.model import Plan
from hardenopt.simulation.pieces import Pieces, pieces_of
from hardenopt.simulation.sampling import Draws
from hardenopt.simulation.simulator import Stream

_JOBS_PER_SAMPLE = 60
# With a regression, these shares of the simulations are its storms and the flips beside it.
_REGRESSED, _FLIPPED = 0.35, 0.15


class MeshEvaluator(MeshSimulator, Evaluator):
    response: MeshedResponse
    ranking_names = RANKINGS

    def gains(
        self, plan: Plan, stream: str, effort: float, attention: Floats, period: float | None = None
    ) -> Gains:
        jobs, regression = max(int(effort * self.search_jobs), 1000), None
        if self._regression is not None:
            regression = self._regression, Stream(f"{stream} severe", int(_REGRESSED * jobs))
            jobs = int(_FLIPPED * jobs)
        return self._gains(plan, stream, jobs, attention, period, regression)

    def reported_gains(self, plan: Plan, attention: Floats) -> Floats:
        jobs = max(int(REPORTED_EFFORT * self.search_jobs), 1000)
        return self._gains(plan, "values", jobs, attention, None, None).value

    def _gains(
        self,
        plan: Plan,
        stream: str,
        jobs: int,
        attention: Floats,
        period: float | None,
        regression: tuple[Regression, Stream] | None,
    ) -> Gains:
        draws, money = self.draw(Stream(stream, max(jobs // 8, 200))), self.model.money
        jobs = max(jobs - len(draws), len(draws))
        found = paired_gains(self, plan, draws, jobs, attention, period, self._pieces, regression)
        found *= self._mean_duration
        if money is None or period is not None:
            return found
        return found.less(money.added)

    @property
    def search_jobs(self) -> int:
        """The simulations that an effort of 1 stands for."""
        return _JOBS_PER_SAMPLE * self.samples

    @cached_property
    def parts(self) -> Ints:
        return self.element

    @cached_property
    def _regression(self) -> Regression | None:
        return regression_of(self)

    @cached_property
    def _pieces(self) -> Pieces | None:
        return pieces_of(self.model, self.element)

    @cached_property
    def _mean_duration(self) -> float:
        """A timed measure is searched as its first loss, times the mean hours that that lasts."""
        if not self.measure.timed:
            return 1.0
        draws, nothing = self.draw(Stream("duration", self.tuning.size)), self.model.nothing
        (losses,) = self.simulate([nothing], draws)
        first = float(draws.weight @ (losses[self.key] - self.undamaged(nothing)[self.key]))
        return float(draws.weight @ losses[self.measure.name]) / first if first > 0 else 1.0

    @cached_property
    def standalone_gains(self) -> Gains:
        self.run.report("Measuring each upgrade")
        return self.gains(self.model.nothing, "alone", 0.08, np.ones(len(self.model.nothing)))

    @cached_property
    def importance_gains(self) -> Floats:
        """Each `strengthen`'s failures avoided, times the rise in risk when its line is forced out.

        Forcing a line out in every storm, as RAW does, is far steadier than waiting for it to fail.
        """
        slope, rate = self._standard.risk_increase_if_failed[0][self.element], self.model.rate
        return savings(self.model, np.outer(slope, rate / (rate.sum() or 1.0)))

    @cached_property
    def _standard(self) -> Importance:
        """Importance in the measure that RAW is defined in."""
        measure = ranking_measure(self.model.study)
        own = measure == self.measure
        return Importance(self if own else self.variant(replace(self.model, money=None), measure))

    @cached_property
    def _importance(self) -> Importance:
        standard = self.measure.timed or self.measure == ranking_measure(self.model.study)
        return self._standard if standard else Importance(self)

    @property
    def raw(self) -> Floats:
        return self._standard.raw

    def importance(self) -> ImportanceTables:
        assets, lines = self._importance.tables()
        warning = "The cut-set index is left out: the network has too many cut sets."
        return ImportanceTables(assets, None, lines, [warning] * (self._importance.cut_set is None))

    def rankings(self, wanted: Sequence[str]) -> dict[str, Ints]:
        can_uprate = (self.model.study.upgrade_action == "uprate").any()
        cascades = can_uprate and self.response.trips_lines
        named = {*wanted, *(name for name in USUAL if cascades or "cascading" not in name)}
        orders = {}
        for name in (name for name in RANKINGS if name in named or "all" in named):
            try:
                orders[name] = ranking(name, self._importance, self.model)
            except InputError:
                if name in named:  # "All" means all that this network has.
                    raise
        return orders

    def indices(self, plan: Plan, samples: int) -> dict[str, Any]:
        efficiency = self._mean_efficiency(plan, samples)
        return {"efficiency": efficiency, "cut_set_bound": self._cut_set_bound(plan)}

    def _mean_efficiency(self, plan: Plan, samples: int) -> dict[str, Estimate]:
        """Graph efficiency when intact, and on average over events before and after the cascade."""
        draws = self.draw(Stream("efficiency", self.efficiency_samples(samples)))
        storms = self.storms(plan, draws)
        found = self.efficiencies(storms.failed, storms.outcomes, storms.lines[1])
        intact = float(found["efficiency-initial"][0])
        weight = draws.weight / (self.model.rate.sum() or 1.0)
        means = {"intact": Score(intact)}
        for name, key in (("initial", "efficiency-initial"), ("final", "efficiency")):
            calm = float(found[key][0])
            means[name] = Score(calm, weight * (found[key][storms.of_sample] - calm))
        return {name: score.estimate(0.0) for name, score in means.items()}

    def _cut_set_bound(self, plan: Plan) -> float | None:
        """The Esary-Proschan upper bound on a connectivity study's risk, if it is small enough."""
        grid, model = self.grid, self.model
        load = {"load-lost": grid.demand_mw, VALUE_LOST: grid.value}.get(self.key)
        if load is None or self.measure.timed or self.response.has_flows or (load != 0).sum() > 100:
            return None
        _, in_service = self.lines_under(plan)
        probability = self.element_failure(plan).T
        bound = 0.0
        try:
            for bus in np.flatnonzero(load).tolist():
                cuts = cutsets.minimal_cut_sets(grid, in_service, self.can_fail, bus)
                bound += load[bus] * float(model.rate @ cutsets.esary_proschan(cuts, probability))
        except cutsets.TooManyCutSets:
            return None
        return float(bound)

    def replay(self, failed: Ints, plan: Plan) -> list[Step]:
        return self.solver.replay(failed, *self.lines_under(plan))

    def outages(self, plan: Plan) -> Outages:
        # In this measure a bus's value is its customers, whatever their weights.
        plain = self.variant(self.model, MEASURES["lines-lost"])
        repairs, grid = plain.repairs(plan), plain.grid
        return Outages(
            float(grid.value.sum() - repairs.intact[VALUE_LOST][0]),
            float(grid.demand_mw.sum() - repairs.intact["load-lost"][0]),
            lambda damage: repairs.spells(damage, (VALUE_LOST, "load-lost")),
        )

    def benefits(
        self, plans: Sequence[Plan], size: Floats, draws: Draws
    ) -> tuple[list[pd.DataFrame], bool]:
        return meshed_benefits(self, plans, size, draws), self.exact
