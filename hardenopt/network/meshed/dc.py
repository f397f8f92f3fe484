"""The DC cascade with islanding (after Scherb 2019, 5.4.2)."""

from collections.abc import Callable

import numpy as np

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.errors import InputError, Problem
from hardenopt.network.meshed import dc_kernel
from hardenopt.network.meshed.dc_pivoted import allowed_mismatch_mw, line_weights, solve_pivoted
from hardenopt.network.meshed.grid import (
    TRIP_MARGIN,
    Grid,
    Jobs,
    Outcomes,
    Step,
    adjacency,
    checked_capacity,
    checked_jobs,
    checked_service,
    survivors,
)
from hardenopt.network.meshed.lanes import ALL, LANES, rows
from hardenopt.network.meshed.ordering import PANEL, analyze

# Beyond this ratio of reactances, rounded angles could move a flow by a part of TRIP_MARGIN.
_SAFE_RATIO = 1e5

# Working lines and buses to flows, load lost and value lost; None if it cannot solve them.
_Solver = Callable[[Bools, Bools], tuple[Floats, float, float] | None]


class DcCascade:
    """Balance each island, solve the DC flow, trip every overloaded line at once, and repeat.

    An island serves the smaller of its demand and its maximum generation, and sheds in proportion.
    Generators scale down in proportion to their output, or rise in proportion to their headroom.
    """

    def __init__(self, grid: Grid) -> None:
        if not (np.isfinite(grid.reactance_pu).all() and np.isfinite(grid.shift_rad).all()):
            message = "the DC flow needs a finite reactance and phase shift on every line"
            raise InputError(Problem(message, "Fill them in.", "lines.csv", column="reactance_pu"))
        self.grid = grid
        weight = line_weights(grid)
        # A negative weight fails this too. A shift acts as an injection of weight × shift.
        safe = (weight * _SAFE_RATIO >= np.abs(weight).max(initial=0)).all() and (
            np.abs(weight * grid.shift_rad) < 1e6
        ).all()
        pattern = analyze(grid.buses, grid.from_bus, grid.to_bus)
        bus = np.empty((grid.buses, 4))
        bus[pattern.position] = np.column_stack(
            [grid.demand_mw, grid.generation_mw, grid.max_generation_mw, grid.value]
        )
        first_line, lines_at, _ = adjacency(grid)
        self._front_size = int((pattern.front + np.diff(pattern.column)).max(initial=0))
        self.net = dc_kernel.Network(
            **{name: field.astype(np.uint32) for name, field in pattern._asdict().items()},
            from_bus=pattern.position[grid.from_bus].astype(np.uint32),
            to_bus=pattern.position[grid.to_bus].astype(np.uint32),
            weight=weight,
            shift=grid.shift_rad.astype(float),
            shifters=np.flatnonzero(grid.shift_rad).astype(np.uint32),
            bus=bus,
            consumers=np.flatnonzero(bus[:, 0] + bus[:, 3]).astype(np.uint32),
            generators=np.flatnonzero(bus[:, 1] + bus[:, 2]).astype(np.uint32),
            first_line=first_line,
            lines_at=lines_at,
            mismatch_mw=np.inf if safe else allowed_mismatch_mw(grid),
        )

    def run(self, jobs: Jobs, capacity: Floats, in_service: Bools) -> Outcomes:
        grid = self.grid
        start, failed, line, own_capacity = checked_jobs(grid, jobs)
        capacity, in_service = checked_capacity(grid, capacity), checked_service(grid, in_service)
        batch = dc_kernel.new_batch(Jobs(start, failed, line, own_capacity), capacity, in_service)
        dc_kernel.cascades(self.net, self.work(), batch)
        values, tripped = batch.values[:, :-LANES], batch.tripped[:-LANES]
        for job in np.flatnonzero(values[dc_kernel.DEPTH] < 0):
            changed = np.arange(grid.lines) == line[job]
            steps, losses = self._cascade(
                self._solve_pivoted,
                failed[start[job] : start[job + 1]],
                np.where(changed, own_capacity[job], capacity),
                in_service | changed,
            )
            values[:, job] = *losses[-1], *losses[0], len(steps) - 1
            lost = np.concatenate([step.tripped for step in steps]).astype(np.uint64)
            tripped[job] = 0
            np.bitwise_or.at(tripped[job], lost // 64, np.uint64(1) << lost % 64)
        return Outcomes(dict(zip(dc_kernel.KEYS, values, strict=True)), tripped)

    def replay(self, failed: Ints, capacity: Floats, in_service: Bools) -> list[Step]:
        state = failed, checked_capacity(self.grid, capacity), in_service
        return (
            self._cascade(self._solve, *state)[0] or self._cascade(self._solve_pivoted, *state)[0]
        )

    def flows(self, in_service: Bools) -> Floats:
        """MW [L] from `from_bus` to `to_bus` with nothing failed or tripped."""
        unlimited = np.full(self.grid.lines, np.inf)
        return self.replay(np.empty(0, np.int64), unlimited, in_service)[0].loading

    def _cascade(
        self, solve: _Solver, failed: Ints, capacity: Floats, in_service: Bools
    ) -> tuple[list[Step], list[tuple[float, float, int]]]:
        """The steps, and the load, value and lines lost at each. None if a solve fails."""
        lines, buses = survivors(self.grid, failed, in_service)
        steps, losses = [], []
        while solved := solve(lines, buses):
            flow, load, value = solved
            over = np.flatnonzero(lines & (np.abs(flow) > capacity + TRIP_MARGIN))
            steps.append(Step(over, flow, load))
            losses.append((load, value, int(np.count_nonzero(in_service) - lines.sum())))
            if not len(over):
                return steps, losses
            lines[over] = False
        return [], []

    def _solve(self, lines: Bools, buses: Bools) -> tuple[Floats, float, float] | None:
        work = self.work()
        work.line_up[lines] = ALL
        work.bus_up[self.net.position[buses]] = ALL
        if dc_kernel.solve(self.net, work):
            return None
        return work.flow[:, 0].copy(), float(work.lost[0, 0]), float(work.lost[1, 0])

    def _solve_pivoted(self, lines: Bools, buses: Bools) -> tuple[Floats, float, float]:
        return solve_pivoted(self.grid, lines, buses)

    def work(self) -> dc_kernel.Work:
        lines, buses, entries = self.grid.lines, self.grid.buses, len(self.net.row)
        sizes = self._front_size, PANEL, entries, *[buses] * 5, lines, 2
        return dc_kernel.Work(
            np.zeros(lines, np.uint32),
            np.zeros(buses, np.uint32),
            np.zeros(buses + lines, np.uint32),
            rows(buses, np.int32),
            *np.split(rows(sum(sizes)), np.cumsum(sizes[:-1])),
        )
