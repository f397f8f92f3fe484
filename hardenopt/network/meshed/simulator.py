"""Sampled storms on a meshed grid, through its response."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.network.meshed.efficiency import efficiency
from hardenopt.network.meshed.grid import (
    VALUE_LOST,
    Grid,
    GridSolver,
    Jobs,
    Lines,
    Outcomes,
    grid_of,
)
from hardenopt.network.meshed.jobs import equal_jobs, owners, pick, plain_jobs
from hardenopt.network.meshed.responses import MeshedResponse
from hardenopt.network.meshed.restoration import MeshRepairs, repair_order
from hardenopt.runtime import Run, batches
from hardenopt.simulation.measures import Measure, is_weighted
from hardenopt.simulation.model import CERTAIN, Model, Plan
from hardenopt.simulation.sampling import Damage, Draws
from hardenopt.simulation.simulator import Losses, Respond, Simulator, bus_load
from hardenopt.study import topology

T = TypeVar("T")

_JOB_BATCH, _BATCH_LINES = 1024, 800_000
_CELLS_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False)
class Storms:
    """Samples under one plan. All those without damage are merged into the first storm.

    `exposed` holds what fails under the plan or would without it, and `failed` the former.
    """

    of_sample: Ints
    scenario: Ints
    weight: Floats
    exposed: Jobs
    failed: Jobs
    lines: Lines
    outcomes: Outcomes


class MeshSimulator(Simulator):
    """An `element` is what an asset takes out: a line, or after the lines a bus.

    `key` is the solver's outcome that holds the measure, or in a timed measure its rate of loss
    before any repair. Operators shed load by the measure too, or as they do on the grid `shed_as`.
    """

    def __init__(
        self,
        response: MeshedResponse,
        model: Model,
        measure: Measure,
        run: Run,
        seed: int = 0,
        shed_as: Grid | None = None,
    ) -> None:
        study, self.response = model.study, response
        # A weighted or timed measure gives each bus a value of its own, in place of its customers.
        self._valued = measure.timed or (measure.counts is not None and is_weighted(study))
        value = bus_load(model, measure) if self._valued else study.buses.numbers("customers", 0)
        self.key = VALUE_LOST if self._valued or measure.counts == "customers" else measure.name
        priority = value if self.key == VALUE_LOST else None
        self.grid = grid_of(study, value, priority if shed_as is None else shed_as.priority)
        self.element = topology.asset_elements(study)
        self.elements = self.grid.lines + self.grid.buses
        self.solver = response.solver(study, self.grid)
        self.capacity = response.capacities(study, self.grid)
        super().__init__(model, measure, run, seed, np.argsort(self.element, kind="stable"))
        size = max(response.solve_cost(self.grid), 1)
        samples = 2000 if size > 20_000 else int(np.clip(round(2e7 / size, -3), 4000, 100_000))
        samples = max(round(samples // response.slowdown(self.grid), -2), 500)
        self.samples = samples // 4 if measure.timed else samples
        # A small grid's storms are so quick that batches must be long to outweigh Python.
        self._job_batch = max(_BATCH_LINES // size, _JOB_BATCH)
        self.batch = max(self.batch, min(_BATCH_LINES // max(size, len(self.element)), 4096))
        # Where storms are slow and few, they still make enough batches to share among threads.
        self.batch = min(self.batch, self.samples // 8)

    def variant(self, model: Model, measure: Measure) -> "MeshSimulator":
        """The same response, dispatch and samples, on another model or in another measure."""
        other = MeshSimulator(self.response, model, measure, self.run, self.seed, self.grid)
        other.samples = self.samples
        return other

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        absent = ["efficiency", "efficiency-initial", "supply-efficiency"]
        if self._valued:
            absent += [f"{self.measure.name}-initial", VALUE_LOST, f"{VALUE_LOST}-initial"]
        if not self.grid.value.any():
            absent += ["customers-out", "customers-out-initial"]
        if not self.grid.demand_mw.any():
            absent += ["load-lost", "load-lost-initial"]
        return tuple(name for name in self.undamaged(self.model.nothing) if name not in absent)

    @property
    def threshold(self) -> float | None:
        """Without a setting, a twentieth of all that could be lost at once."""
        given = super().threshold
        return self.whole / 20 if given is None and not self.measure.timed else given

    @property
    def whole(self) -> float:
        """All that could be lost, in the measure."""
        whole = {
            "load-lost": self.grid.demand_mw.sum(),
            VALUE_LOST: self.grid.value.sum(),
            "lines-lost": self.model.study.closed.sum(),
        }
        return float(whole.get(self.key, 1.0))

    @cached_property
    def supply_grid(self) -> Grid:
        """The grid with its generators as the sources, where it has no others."""
        grid = self.grid
        return grid if grid.source.any() else replace(grid, source=grid.max_generation_mw > 0)

    @cached_property
    def can_fail(self) -> Bools:
        return np.bincount(self.element, minlength=self.elements) > 0

    @cached_property
    def new_capacity(self) -> Floats:
        """The capacity that each `uprate` brings; NaN for other upgrades."""
        study = self.model.study
        uprate = study.upgrades.texts("action") == "uprate"
        old = np.where(uprate, self.capacity[np.where(uprate, study.upgrade_target, 0)], np.nan)
        scaled = old * study.upgrades.numbers("capacity_factor")
        return np.where(
            study.upgrades.given("capacity_mw"), study.upgrades.numbers("capacity_mw"), scaled
        )

    def lines_under(self, plan: Plan) -> Lines:
        study = self.model.study
        action, target = study.upgrades.texts("action"), study.upgrade_target
        capacity, in_service = self.capacity.copy(), study.closed.copy()
        uprated = plan & (action == "uprate")
        capacity[target[uprated]] = self.new_capacity[uprated]
        in_service[target[plan & (action == "build")]] = True
        return capacity, in_service

    def jobs(self, damage: Damage) -> Jobs:
        """Each sample's failed elements, once each and in order."""
        element, sample = self.element[damage.asset], damage.sample
        new = np.ones(len(element), dtype=bool)
        new[1:] = (element[1:] != element[:-1]) | (sample[1:] != sample[:-1])
        return plain_jobs(len(damage.scenario), sample[new], element[new])

    def responder(self, plan: Plan) -> Respond:
        lines = self.lines_under(plan)
        repairs = self.repairs(plan) if self.measure.timed else None

        def respond(damage: Damage) -> Losses:
            values = self._once_each(self.jobs(damage), lines).values
            loss = values[self.key]
            if repairs is not None:
                loss = repairs.spells(damage, [self.key])[0].total(len(loss))
            if not self._valued:
                values = {k.replace(VALUE_LOST, "customers-out"): v for k, v in values.items()}
            return values | {self.measure.name: loss}

        return respond

    def repairs(self, plan: Plan) -> MeshRepairs:
        lines = self.lines_under(plan)
        return MeshRepairs(self.model, plan, self.brief_solver, lines, self.repair_order(lines))

    def repair_order(self, lines: Lines) -> Ints:
        flows = None
        if self.response.has_flows:
            flows = self.solver.replay(np.empty(0, np.int64), *lines)[0].loading
        return repair_order(self.model.study, self.supply_grid, lines[1], flows)

    def solve(self, jobs: Jobs, lines: Lines) -> Outcomes:
        """Run jobs on all threads or workers."""
        parts = self._in_batches(jobs, lambda _, part: self._once_each(part, lines))
        return Outcomes.joined(parts)

    def _once_each(self, jobs: Jobs, lines: Lines) -> Outcomes:
        """Mild storms often break the same few lines, or none."""
        distinct, same = equal_jobs(jobs)
        found = self.solver.run(pick(jobs, distinct), *lines)
        rows = np.searchsorted(distinct, same)
        values = {key: values[rows] for key, values in found.values.items()}
        binding = None if found.binding is None else found.binding[rows]
        return Outcomes(values, found.tripped[rows], binding)

    def rerun(
        self,
        storms: Storms,
        storm: Ints,
        flip: Ints,
        line: Ints | None = None,
        capacity: Floats | None = None,
    ) -> Floats:
        """The loss of each storm with one element flipped, or one line given a capacity."""
        failed, lines = storms.failed, storms.lines

        def work(part: slice) -> Floats:
            jobs = pick(failed, storm[part], flip[part])
            if line is not None and capacity is not None:
                jobs = replace(jobs, line=line[part], capacity=capacity[part])
            return self.brief_solver.run(jobs, *lines).values[self.key]

        parts = self.run.spread(self, lambda: work, self._job_batches(len(storm)))
        return np.concatenate([np.empty(0), *parts])

    @cached_property
    def brief_solver(self) -> GridSolver:
        return self.response.solver(self.model.study, self.grid, brief=True)

    def efficiencies(self, jobs: Jobs, outcomes: Outcomes, in_service: Bools) -> Losses:
        """Graph efficiency before and after each job's cascade, whatever the response."""
        if "efficiency" in outcomes.values:
            return {key: outcomes.values[key] for key in ("efficiency-initial", "efficiency")}
        weighted = self.model.study.settings.network.weighted

        def work(rows: slice, part: Jobs) -> Floats:
            before = efficiency(self.grid, part, in_service, None, weighted)
            after, cascaded = before.copy(), np.flatnonzero(outcomes.tripped[rows].any(axis=1))
            tripped = outcomes.tripped[rows][cascaded]
            after[cascaded] = efficiency(
                self.grid, pick(part, cascaded), in_service, tripped, weighted
            )
            return np.stack([before, after])

        before, after = np.concatenate(self._in_batches(jobs, work), axis=1)
        return {"efficiency-initial": before, "efficiency": after}

    def efficiency_samples(self, samples: int) -> int:
        """All shortest paths cost far more than a cascade, so they get fewer samples."""
        weighted = self.model.study.settings.network.weighted
        cost = self.grid.buses * self.grid.lines * (300 if weighted else 1)
        return int(min(samples, max(1e10 // max(cost, 1), 100), 20_000))

    def storms(self, plan: Plan, draws: Draws) -> Storms:
        model, sampler = self.model, self.sampler
        state = model.states(plan)
        highest = sampler.max_failure_probability([model.states(model.nothing), state])

        def work(part: slice) -> list[tuple[Ints, Ints]]:
            damage = sampler.damage(draws[part], highest)
            both = (self.jobs(damage), self.jobs(damage.under(model.probability, state)))
            return [(owners(jobs) + part.start, jobs.failed) for jobs in both]

        parts = self.run.in_threads(work, batches(len(draws), self.batch))
        exposed, failed = (np.concatenate([part[i] for part in parts], axis=1) for i in (0, 1))
        damaged = np.unique(exposed[0])
        of_sample = np.zeros(len(draws), dtype=np.int64)
        of_sample[damaged] = np.arange(1, len(damaged) + 1)
        exposed_jobs, failed_jobs = (
            plain_jobs(len(damaged) + 1, of_sample[sample], element)
            for sample, element in (exposed, failed)
        )
        lines = self.lines_under(plan)
        return Storms(
            of_sample,
            np.append(0, draws.scenario[damaged]),
            np.bincount(of_sample, draws.weight).astype(np.float64),
            exposed_jobs,
            failed_jobs,
            lines,
            self.solve(failed_jobs, lines),
        )

    def element_failure(self, plan: Plan, *, or_without: bool = False) -> Floats:
        """The chance that each element fails under the plan, by scenario.

        `or_without` adds the storms in which it would fail without the plan.
        """
        states = self.model.states(plan)
        changed = np.isin(self.element, self.element[states != np.arange(len(states))])
        standing = self._log_standing_as_is.copy()
        standing[self.element[changed]] = 0
        self._add_log_standing(standing, np.flatnonzero(changed), states, or_without)
        return np.asarray(-np.expm1(standing))

    @cached_property
    def _log_standing_as_is(self) -> Floats:
        assets = np.arange(len(self.element))
        standing = np.zeros((self.elements, len(self.model.rate)))
        self._add_log_standing(standing, assets, assets, False)
        return standing

    def _add_log_standing(self, sums: Floats, assets: Ints, states: Ints, or_as_is: bool) -> None:
        probability = self.model.probability
        for part in batches(len(assets), max(_CELLS_AT_ONCE // sums.shape[1], 1)):
            own = assets[part]
            failure = probability[states[own]]
            if or_as_is:
                failure = np.maximum(failure, probability[own])
            cells = self.element[own], np.arange(len(own))
            summing = csr_array((np.ones(len(own)), cells), (self.elements, len(own)))
            sums += summing @ np.log1p(-np.minimum(failure, CERTAIN))

    def _in_batches(self, jobs: Jobs, work: Callable[[slice, Jobs], T]) -> list[T]:
        def run(rows: slice) -> T:
            start = jobs.start[rows.start : rows.stop + 1]
            failed = jobs.failed[start[0] : start[-1]]
            return work(rows, Jobs(start - start[0], failed, jobs.line[rows], jobs.capacity[rows]))

        return self.run.spread(self, lambda: run, self._job_batches(len(jobs)))

    def _job_batches(self, count: int) -> list[slice]:
        return batches(count, int(np.clip(count // 8, 64, self._job_batch)))
