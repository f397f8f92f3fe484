"""Operators on one core against one warm-started HiGHS program and pandapower, with equal results.

    python -m benchmarks.dispatch

Each storm fails a share of the lines at random, and at least two. No storm is repeated.
"""

import logging
import warnings

import highspy
import numpy as np
from scipy import sparse

from benchmarks.measuring import print_ratio, quickest, shared
from hardenopt.network.meshed.grid import Jobs
from hardenopt.network.meshed.operator import DcOperator
from tests import mesh_reference as reference
from tests.operator_reference import PandapowerOpf


class WarmProgram:
    """The whole program, kept in one Highs. A storm changes only the failed lines' bounds."""

    def __init__(self, grid, capacity):
        size, count = grid.buses, grid.lines
        ends = np.concatenate([grid.from_bus, grid.to_bus]), np.tile(np.arange(count), 2)
        leaving = sparse.csc_array((np.repeat([1.0, -1.0], count), ends), (size, count))
        one, reactance = sparse.eye_array(size), sparse.diags_array(grid.reactance_pu)
        blocks = [[-leaving, one, one, None], [-reactance, None, None, leaving.T]]
        matrix, free = sparse.block_array(blocks, format="csc"), np.full(size, np.inf)
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_ = np.repeat([0.0, 1.0, 0.0], [count + size, size, size])
        lp.col_lower_ = np.concatenate([-capacity, np.zeros(2 * size), -free])
        lp.col_upper_ = np.concatenate([capacity, grid.max_generation_mw, grid.demand_mw, free])
        lp.row_lower_ = lp.row_upper_ = np.append(grid.demand_mw, 100 * grid.shift_rad)
        columns = lp.a_matrix_
        columns.start_, columns.index_, columns.value_ = matrix.indptr, matrix.indices, matrix.data
        self.grid, self.capacity, self.highs = grid, capacity, highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        # Devex pricing spares HiGHS from working out its edge weights anew in each storm.
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        self.highs.passModel(lp)
        self.highs.run()

    def least_shed(self, failed):
        self.bound(failed, 0 * failed, np.inf)
        self.highs.run()
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            self.highs.clearSolver()
            self.highs.run()
        assert self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        shed = self.highs.getObjectiveValue()
        self.bound(failed, self.capacity[failed], 0.0)
        return shed

    def bound(self, lines, limit, slack):
        shift = 100 * self.grid.shift_rad[lines]
        self.highs.changeColsBounds(len(lines), lines, -limit, limit)
        for row, angle in zip((self.grid.buses + lines).tolist(), shift.tolist(), strict=True):
            self.highs.changeRowBounds(row, angle - slack, angle + slack)


def main():
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    grids = {
        "IEEE 118": (reference.read_folder(shared("studies", "ieee118-cascade"))[:2], 1024, 16),
        "ACTIVSg2000": (
            reference.read_case(shared("data", "activsg2000", "case_ACTIVSg2000.m")),
            48,
            3,
        ),
    }
    for name, ((grid, capacity), count, few) in grids.items():
        for share in (0.01, 0.04):
            rng, size = np.random.default_rng(0), max(2, int(share * grid.lines))
            drawn = {tuple(np.sort(rng.choice(grid.lines, size, False))) for _ in range(count)}
            storms = [np.array(failed) for failed in rng.permutation(sorted(drawn))]
            compare(f"Operators, {name}, {share:.0%} of lines out", grid, capacity, storms, few)


def compare(work, grid, capacity, storms, few):
    lines, jobs = (capacity, np.ones(grid.lines, bool)), Jobs.of(storms)
    solver, program = DcOperator(grid, lines), WarmProgram(grid, capacity)
    seconds, outcomes = quickest(lambda: solver.run(jobs, *lines))
    ours, lost = 1e6 * seconds / len(storms), outcomes.values["load-lost"]

    seconds, shed = quickest(lambda: [program.least_shed(failed) for failed in storms], 1)
    np.testing.assert_allclose(lost, shed, atol=1e-4)
    print_ratio(work, "HiGHS, warm-started", ours, 1e6 * seconds / len(storms))

    # Its interior-point method does not always converge. Only the storms where it does are timed.
    opf = PandapowerOpf(grid, capacity)
    runs = [quickest(lambda failed=failed: opf.least_shed(failed), 1) for failed in storms[:few]]
    seconds, shed = np.transpose(runs)
    solved = ~np.isnan(shed)
    np.testing.assert_allclose(lost[:few][solved], shed[solved], atol=0.01)
    against = f"pandapower ({solved.sum()} of {few} converged)"
    print_ratio(work, against, ours, 1e6 * seconds[solved].mean())


if __name__ == "__main__":
    main()
