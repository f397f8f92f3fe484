"""Cascades on one core against SciPy, pandapower, lightsim2grid and NetworkX, with equal results.

    python -m benchmarks.cascades

Each storm fails 1% of the lines at random, and at least two. It needs `pip install lightsim2grid`.
"""

import warnings
from pathlib import Path

import numpy as np
import pandapower

from benchmarks.measuring import print_ratio, quickest, shared
from hardenopt.network.meshed.dc import DcCascade
from hardenopt.network.meshed.efficiency import EfficiencyCascade
from hardenopt.network.meshed.grid import Jobs
from tests import mesh_reference as reference

ALPHA = 1.5
# The references are slow, so the kernel meets their storms this many times over to fill a batch.
# No two neighbors in it are equal, so it solves every one.
REPEATS = 16


def random_storms(grid, count):
    rng = np.random.default_rng(0)
    return [rng.choice(grid.lines, max(2, grid.lines // 100), replace=False) for _ in range(count)]


def microseconds(response, capacity, storms):
    """Ours for each storm, and its outcomes."""
    intact, batch = (
        np.ones(len(capacity), bool),
        Jobs.of(storms * max(REPEATS, 1024 // len(storms))),
    )
    outcomes = response.run(Jobs.of(storms), capacity, intact)
    seconds, _ = quickest(lambda: response.run(batch, capacity, intact), 5)
    return 1e6 * seconds / len(batch), outcomes


def against_reference(response, capacity, storms, weighted=None):
    ours, outcomes = microseconds(response, capacity, storms)
    arguments = (response.grid, Jobs.of(storms), capacity, np.ones(len(capacity), bool), weighted)
    seconds, expected = quickest(lambda: reference.cascades(*arguments))
    reference.assert_same(outcomes, expected)
    return ours, 1e6 * seconds / len(storms)


def as_pandapower(grid):
    """At 100 kV and 100 MVA, a reactance of 1 pu is 100 ohms."""
    assert not grid.shift_rad.any()
    net = pandapower.create_empty_network(sn_mva=100)
    buses = pandapower.create_buses(net, grid.buses, 100)
    ends = (grid.from_bus, grid.to_bus)
    pandapower.create_lines_from_parameters(net, *ends, 1, 0, 100 * grid.reactance_pu, 0, 1e3)
    power = reference.balance(grid, np.ones(grid.lines, bool), np.ones(grid.buses, bool))[2]
    pandapower.create_loads(net, buses, -power)
    pandapower.create_gens(net, buses, 0.0, slack=True, in_service=buses == 0)
    return net


def against_pandapower(grid, capacity, storms):
    net, buses = as_pandapower(grid), np.ones(grid.buses, bool)

    def cascade(failed):
        lines = ~np.isin(np.arange(grid.lines), failed)
        while True:
            island, share, power = reference.balance(grid, lines, buses)
            net.line["in_service"], net.load["p_mw"] = lines, -power
            net.gen["in_service"] = np.isin(net.gen.index, np.unique(island, return_index=True)[1])
            pandapower.rundcpp(net)
            if not (over := np.abs(net.res_line["p_from_mw"].to_numpy()) > capacity + 1e-6).any():
                return grid.demand_mw @ (1 - share)
            lines &= ~over

    ours, outcomes = microseconds(DcCascade(grid), capacity, storms)
    seconds, lost = quickest(lambda: [cascade(failed) for failed in storms], 2)
    np.testing.assert_allclose(outcomes.values["load-lost"], lost, atol=1e-6)
    return ours, 1e6 * seconds / len(storms)


def against_lightsim2grid(grid, storms):
    """One solve each, on the storms that leave the grid in one piece: it skips the others."""
    from lightsim2grid.algorithm import AlgorithmType
    from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
    from lightsim2grid.network import init_from_pandapower

    net, response = as_pandapower(grid), DcCascade(grid)
    net.gen = net.gen[net.gen["in_service"]]
    analysis = ContingencyAnalysisCPP(init_from_pandapower(net))
    analysis.change_algorithm(AlgorithmType.DC_KLU)
    for failed in storms:
        lines = ~np.isin(np.arange(grid.lines), failed)
        if not reference.balance(grid, lines, np.ones(grid.buses, bool))[0].any():
            analysis.add_nk(failed.tolist())
    whole = [np.array(list(failed)) for failed in analysis.my_defaults()]

    def flows():
        analysis.compute(np.ones(grid.buses, complex), 1, 1e-8)
        return analysis.compute_power_flows()

    seconds, found = quickest(flows, 5)
    for failed, theirs in zip(whole[:5], found, strict=False):
        expected = response.flows(~np.isin(np.arange(grid.lines), failed))
        np.testing.assert_allclose(np.nan_to_num(theirs), expected, atol=1e-5)
    return microseconds(response, np.full(grid.lines, np.inf), whole)[0], 1e6 * seconds / len(whole)


def main():
    warnings.simplefilter("ignore")
    grids = {
        "IEEE 118": reference.read_folder(shared("studies", "ieee118-cascade"))[:2],
        "ACTIVSg2000": reference.read_case(shared("data", "activsg2000", "case_ACTIVSg2000.m")),
    }
    for name, (grid, capacity) in grids.items():
        storms, work = random_storms(grid, max(64, 40_000 // grid.lines)), f"DC cascade, {name}"
        times = against_reference(DcCascade(grid), capacity, storms)
        print_ratio(work, "SciPy `splu`", *times)
        print_ratio(work, "pandapower", *against_pandapower(grid, capacity, storms[:16]))
        times = against_lightsim2grid(grid, random_storms(grid, 2000))
        print_ratio(f"One DC solve, {name}", "lightsim2grid (KLU)", *times)
    for size in (39, 118):
        grid = reference.read_folder(Path(__file__).parents[1] / "instances" / f"ieee{size}")[0]
        response = EfficiencyCascade(grid, False)
        load = response.intact_loads(np.ones(grid.lines, bool))
        capacity = ALPHA * np.maximum(load, np.median(load))
        times = against_reference(response, capacity, random_storms(grid, 16), weighted=False)
        print_ratio(f"Efficiency cascade, IEEE {size}", "NetworkX", *times)


if __name__ == "__main__":
    main()
