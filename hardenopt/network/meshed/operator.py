"""Operators redispatch, and shed the least load that keeps every line within its limit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hardenopt.arrays import Bits, Bools, Floats, Ints
from hardenopt.network.meshed import dc_kernel, islands, operator_kernel
from hardenopt.network.meshed.dc import DcCascade
from hardenopt.network.meshed.grid import (
    UNBUILT,
    VALUE_LOST,
    Grid,
    Jobs,
    Lines,
    Outcomes,
    Step,
    checked_capacity,
    checked_jobs,
    checked_service,
    survivors,
)
from hardenopt.network.meshed.jobs import equal_jobs
from hardenopt.network.meshed.lanes import LANES
from hardenopt.network.meshed.operator_kernel import COST, LINES, LOAD, VALUE, Costs
from hardenopt.network.meshed.operator_program import solve_program
from hardenopt.network.meshed.operator_terms import (
    BINDING_COST,
    MOVE_COST,
    TRIP_COST,
    Dispatch,
    Terms,
)
from hardenopt.runtime import batches

_ROUNDING = 1e-9


class _Solved(NamedTuple):
    found: Floats  # [4, n] the whole load, value, cost and lines lost
    binding: Bits
    dispatch: Dispatch  # of the job, where there is only one


class DcOperator:
    """Each `capacity` is the normal rating, and `as_is` holds the lines with no plan.

    `run` gives what a storm adds to the shed of the intact grid with the same lines, and never
    less than 0. Lines that shed more when intact than `as_is` does are charged the difference.
    `replay` and `dispatch` give the whole shed.
    """

    def __init__(
        self,
        grid: Grid,
        as_is: Lines,
        emergency_rating: float = 1.0,
        redispatch_limit: float | None = None,
    ) -> None:
        self.grid, self.emergency_rating = grid, emergency_rating
        terms = Terms.of(grid, as_is[1], redispatch_limit)
        self._start_from(terms)
        # Every storm starts from the intact grid's best dispatch, and none from another storm's.
        output = np.clip(self.dispatch(np.empty(0, np.int64), *as_is)[0], 0, terms.ceiling_mw)
        self._start_from(
            replace(terms, output_mw=output, floor_mw=np.minimum(terms.floor_mw, output))
        )
        self._as_is = self._solve(Jobs.of([[]]), *as_is).found[:LINES]

    @property
    def value_shed_as_is(self) -> float:
        return float(self._as_is[VALUE, 0])

    def generation_limits(self) -> tuple[Floats, Floats]:
        """MW [B] that no dispatch is outside. The low one is 0, as any unit can be tripped."""
        return np.zeros(self.grid.buses), self._terms.ceiling_mw.copy()

    def dispatch(self, failed: Ints, capacity: Floats, in_service: Bools) -> Dispatch:
        return self._solve(Jobs.of([failed]), capacity, in_service).dispatch

    def replay(self, failed: Ints, capacity: Floats, in_service: Bools) -> list[Step]:
        _, shed, flow = self.dispatch(failed, capacity, in_service)
        return [Step(np.empty(0, np.int64), flow, float(shed.sum()))]

    def run(self, jobs: Jobs, capacity: Floats, in_service: Bools) -> Outcomes:
        found, binding, _ = self._solve(jobs, capacity, in_service)
        lost, before = found[:LINES], np.zeros((LINES, len(jobs)))
        if self._as_is.any():
            before, binding_before = self._before(jobs, capacity, in_service)
            lost = np.where(lost - before > _ROUNDING * (1 + before), lost - before, 0)
            binding |= binding_before
        values = {"load-lost": lost[LOAD], VALUE_LOST: lost[VALUE], "lines-lost": found[LINES]}
        values |= {f"{key}-initial": value for key, value in values.items()}
        values["depth"] = np.zeros(len(jobs))
        deducted = {"load-lost": before[LOAD], VALUE_LOST: before[VALUE]}
        return Outcomes(values, np.zeros_like(binding), binding, deducted)

    def _before(self, jobs: Jobs, capacity: Floats, in_service: Bools) -> tuple[Floats, Bits]:
        """What is not counted against each job, and the limits that bind before its storm."""
        changes = np.column_stack([jobs.line, np.where(jobs.line < 0, 0, jobs.capacity)])
        changes, which = np.unique(changes, axis=0, return_inverse=True)
        line, own = changes[:, 0].astype(np.int64), changes[:, 1]
        absent = own == UNBUILT
        intact = Jobs(np.append(0, np.cumsum(absent)), line[absent], line, own)
        found, binding, _ = self._solve(intact, capacity, in_service)
        worse = found[COST] > self._as_is[COST] * (1 + _ROUNDING)
        which = which.ravel()
        return np.where(worse, self._as_is, found[:LINES])[:, which], binding[which]

    def _solve(self, jobs: Jobs, capacity: Floats, in_service: Bools) -> _Solved:
        grid, net, work = self.grid, self._screen.net, self._screen.work()
        start, failed, line, own = checked_jobs(grid, jobs)
        capacity, in_service = checked_capacity(grid, capacity), checked_service(grid, in_service)
        limits = self.emergency_rating * own, self.emergency_rating * capacity
        found = np.zeros((4, len(jobs)))
        binding = np.zeros((len(jobs), -(-grid.lines // 64)), np.uint64)
        checked = Jobs(start, failed, line, own)
        distinct, same = equal_jobs(checked)
        batch = dc_kernel.new_batch(checked, capacity, in_service)
        state = operator_kernel.new_state(net)
        for part in batches(len(distinct), LANES):
            some = distinct[part]
            dc_kernel.damage(net, work, batch, some)
            unsolved = dc_kernel.solve(net, work)
            operator_kernel.operate(
                net, work, self._costs, state, unsolved, line, *limits, some, found, binding
            )
        found[LINES] = batch.values[dc_kernel.LINES, :-LANES]
        dispatch = Dispatch(state.output[net.position], state.shed[net.position], state.flow)
        for job in np.flatnonzero(np.isnan(found[LOAD])):
            changed = np.arange(grid.lines) == line[job]
            working = survivors(grid, failed[start[job] : start[job + 1]], in_service | changed)
            limit = np.where(changed, limits[0][job], limits[1])
            dispatch, live, binds = solve_program(grid, self._terms, *working, limit)
            shed = dispatch.shed_mw
            share = np.divide(shed, grid.demand_mw, out=1.0 - live, where=grid.demand_mw > 0)
            found[:LINES, job] = shed.sum(), grid.value @ share, self._terms.shed_cost @ shed
            binding[job] = islands.pack(binds[None])[0]
        return _Solved(found[:, same], binding[same], dispatch)

    def _start_from(self, terms: Terms) -> None:
        self._terms = terms
        self._screen = DcCascade(
            replace(self.grid, generation_mw=terms.output_mw, max_generation_mw=terms.ceiling_mw)
        )
        bus = np.argsort(self._screen.net.position)
        cost, loaded = terms.shed_cost[bus], np.flatnonzero(self.grid.demand_mw[bus])
        order = loaded[np.argsort(cost[loaded], kind="stable")]
        self._costs = Costs(terms.floor_mw[bus], cost, order, MOVE_COST, TRIP_COST, BINDING_COST)
