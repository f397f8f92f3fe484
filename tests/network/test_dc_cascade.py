import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from hardenopt.errors import InputError
from hardenopt.network.meshed import ordering
from hardenopt.network.meshed.dc import DcCascade
from hardenopt.network.meshed.grid import Jobs
from hardenopt.network.meshed.jobs import pick
from tests import mesh_reference as reference
from tests.mesh_reference import make_grid


def stressed(seed, negative=0):
    rng = np.random.default_rng(seed)
    grid = reference.random_grid(rng, 45, 80, shift_rad=0.05 * (np.arange(80) % 17 == 3))
    grid.reactance_pu[rng.choice(80, negative, replace=False)] *= -0.3
    response, in_service = DcCascade(grid), rng.random(80) < 0.93
    capacity = 1.5 * np.abs(response.flows(in_service)) + 15
    capacity[::9] = np.inf
    return response, reference.random_jobs(rng, grid, 100, 40), capacity, in_service


def feed(ends, reactance, **fields):
    """90 MW from the first bus to the last."""
    first, last = 90 * np.eye(np.max(ends) + 1)[[0, -1]]
    supply = {"generation_mw": first, "max_generation_mw": first, "demand_mw": last}
    return DcCascade(make_grid(ends, reactance_pu=reactance, **supply | fields))


def test_reference_cascades(shared):
    folder = shared / "studies" / "ieee118-cascade"
    grid, capacity, ids = reference.read_folder(folder)
    cases = json.loads((folder / "expected.json").read_text())["cascades"]
    jobs = Jobs.of([ids.index(name) for name in case["failed"]] for case in cases)
    outcomes = DcCascade(grid).run(jobs, capacity, np.ones(grid.lines, bool))
    assert outcomes.values["load-lost"].tolist() == [case["load_lost_mw"] for case in cases]
    tripped = reference.unpack(outcomes.tripped, grid.lines).sum(axis=1)
    assert tripped.tolist() == [case["tripped"] for case in cases]


@pytest.mark.parametrize(("seed", "negative"), [(1, 0), (2, 0), (3, 4), (4, 12)])
def test_agrees_with_scipy(seed, negative):
    response, *arguments = stressed(seed, negative)
    outcomes = response.run(*arguments)
    reference.assert_same(outcomes, reference.cascades(response.grid, *arguments))
    assert outcomes.values["depth"].max() >= 3


@pytest.mark.parametrize("negative", [0, 8])
def test_a_job_is_bit_identical_in_any_batch_or_thread(negative):
    response, jobs, capacity, in_service = stressed(5, negative)
    if negative:
        response.grid.reactance_pu[::7] = 1e-10
        response = DcCascade(response.grid)
    whole = response.run(jobs, capacity, in_service)

    def alone(j):
        job = Jobs(
            jobs.start[j : j + 2], jobs.failed, jobs.line[j : j + 1], jobs.capacity[j : j + 1]
        )
        return response.run(job, capacity, in_service)

    with ThreadPoolExecutor(2) as pool:
        parts = list(pool.map(alone, range(len(jobs))))
    assert np.array_equal(np.vstack([part.tripped for part in parts]), whole.tripped)
    for key, value in whole.values.items():
        assert np.concatenate([part.values[key] for part in parts]).tobytes() == value.tobytes()


def test_a_dense_grid_agrees_with_scipy():
    rng = np.random.default_rng(7)
    response, in_service = DcCascade(reference.random_grid(rng, 60, 200)), np.ones(200, bool)
    sizes = np.diff(response.net.column)
    assert (response.net.eager < sizes).sum() >= 3 * ordering.PANEL
    capacity = 1.5 * np.abs(response.flows(in_service)) + 10
    jobs = Jobs.of(rng.choice(260, count, replace=False) for count in range(0, 160, 8))
    expected = reference.cascades(response.grid, jobs, capacity, in_service)
    reference.assert_same(response.run(jobs, capacity, in_service), expected)


@pytest.mark.parametrize("negative", [0, 8])
def test_jobs_that_share_a_storm_come_to_what_each_does_alone(negative):
    response, storms, capacity, in_service = stressed(8, negative)
    rng, grid = np.random.default_rng(0), response.grid
    line = np.tile(np.arange(-1, grid.lines), 12)
    limit = np.minimum(capacity[line], 50) * rng.choice([0.3, 1.2, np.inf], len(line))
    jobs = replace(pick(storms, np.arange(12).repeat(grid.lines + 1)), line=line, capacity=limit)
    shared = response.run(jobs, capacity, in_service)
    # In this order, no two neighbors have the same storm.
    apart = np.arange(len(jobs)).reshape(12, -1).T.ravel()
    alone = response.run(pick(jobs, apart), capacity, in_service)
    assert np.array_equal(shared.tripped[apart], alone.tripped)
    for key, value in alone.values.items():
        assert shared.values[key][apart].tobytes() == value.tobytes()
    assert len(np.unique(shared.tripped, axis=0)) > 100


def test_a_limit_of_its_own_starts_or_stops_a_shared_cascade():
    response, in_service = feed([(0, 1), (0, 1)], [0.1, 0.1]), np.ones(2, bool)
    line, own = np.array([-1, 0, 0, 1]), np.array([0, 40.0, 50, 95])
    jobs = replace(Jobs.of([[]] * 4), line=line, capacity=own)
    for capacity, lines_lost in (([50, 50], [0, 2, 0, 0]), ([40, 50], [2, 2, 0, 1])):
        values = response.run(jobs, np.array(capacity, float), in_service).values
        assert values["lines-lost"].tolist() == values["depth"].tolist() == lines_lost


def test_each_bus_in_turn_adds_the_least_fill():
    grid = reference.random_grid(np.random.default_rng(9), 40, 90)
    graph = reference.graph(grid, np.ones(90, bool), False)

    def fill(bus):
        return [pair for pair in combinations(graph[bus], 2) if not graph.has_edge(*pair)]

    for bus, neighbors in ordering._minimum_fill(40, grid.from_bus, grid.to_bus).items():
        assert neighbors == set(graph[bus])
        assert len(fill(bus)) == min(len(fill(other)) for other in graph)
        graph.add_edges_from(fill(bus))
        graph.remove_node(bus)
    assert not graph


def test_replay_follows_the_same_cascade():
    response, _, capacity, in_service = stressed(6)
    grid = response.grid
    for failed in ([], [0, 1, 2], [grid.lines, 7]):
        jobs = Jobs.of([failed])
        outcomes = response.run(jobs, capacity, in_service)
        steps = response.replay(jobs.failed, capacity, in_service)
        _, _, lines, buses = next(reference.states(grid, jobs, capacity, in_service))
        for step in steps:
            assert step.loading == pytest.approx(reference.dc_flow(grid, lines, buses)[0], abs=1e-8)
            lines[step.tripped] = False
        assert len(steps) - 1 == outcomes.values["depth"][0]
        assert steps[-1].load_lost_mw == outcomes.values["load-lost"][0]
        assert not len(steps[-1].tripped)


def test_a_line_trips_only_beyond_the_margin():
    jobs = replace(Jobs.of([[], []]), line=np.array([0, 0]), capacity=90 - np.array([5e-7, 2e-6]))
    outcomes = feed([(0, 1)], [0.1]).run(jobs, np.ones(1), np.zeros(1, bool))
    assert outcomes.values["load-lost"].tolist() == [0, 90]


def test_phase_shift_has_matpower_sign():
    response = feed([(0, 1), (0, 1)], [0.1, 0.1], shift_rad=[0.02, 0])
    assert response.flows(np.ones(2, bool)) == pytest.approx([35, 55])


@pytest.mark.parametrize("tiny", [1e-7, 1e-11, 0])
def test_tiny_reactances_share_flow_exactly(tiny):
    ends = [(0, 1), (1, 2), (1, 2), (2, 3), (3, 4), (0, 4)]
    flows = feed(ends, [0.3, tiny, 2 * tiny, 0.3, 0.4, 1]).flows(np.ones(6, bool))
    upper = 90 / (2 + tiny * 2 / 3)
    split = [upper * 2 / 3, upper / 3] if tiny else [upper / 2] * 2
    assert flows == pytest.approx([upper, *split, upper, upper, 90 - upper], abs=1e-7)


@pytest.mark.parametrize("nudge", [0, 1e-15, 1e-9])
def test_a_pivot_that_cancels_is_not_an_island(nudge):
    # Bus 1 sits between a line and the capacitor that compensates it in full.
    ends = [(0, 1), (1, 4), (0, 2), (0, 3), (2, 3), (2, 4), (3, 4), (0, 4)]
    response = feed(ends, [0.1, -0.1 + nudge, 1, 1, 1, 1, 1, 1])
    in_service, capacity = np.ones(8, bool), np.array([80.0, *[100] * 6, 40])
    assert response.flows(in_service) == pytest.approx([90, 90, 0, 0, 0, 0, 0, 0], abs=1e-6)
    arguments = reference.random_jobs(np.random.default_rng(0), response.grid, 60, 60), capacity
    expected = reference.cascades(response.grid, *arguments, in_service)
    reference.assert_same(response.run(*arguments, in_service), expected)
    twice = np.arange(60).repeat(2)
    outcomes = response.run(pick(arguments[0], twice), capacity, in_service)
    reference.assert_same(
        outcomes, ({k: v[twice] for k, v in expected[0].items()}, expected[1][twice])
    )


def test_a_resonant_loop_is_refused():
    with pytest.raises(InputError, match="add up to zero"):
        feed([(0, 1), (0, 1)], [0.1, -0.1]).flows(np.ones(2, bool))
    with pytest.raises(InputError, match="add up to zero"):
        feed([(0, 1), (1, 2), (0, 2)], [0.1, 0.2, -0.3]).flows(np.ones(3, bool))


def test_no_jobs_and_no_lines():
    response = DcCascade(make_grid([], 2, demand_mw=[3, 4], max_generation_mw=[9, 1]))
    none = np.empty(0), np.empty(0, bool)
    assert response.run(Jobs.of([]), *none).values["depth"].shape == (0,)
    assert response.run(Jobs.of([[], [0]]), *none).values["load-lost"].tolist() == [3, 6]


def test_bad_arrays_never_reach_the_kernel():
    response, in_service = feed([(0, 1)], [0.1]), np.ones(1, bool)
    with pytest.raises(ValueError, match="element"):
        response.run(Jobs.of([[3]]), np.ones(1), in_service)
    with pytest.raises(ValueError, match="capacity"):
        response.run(Jobs.of([[0]]), np.full(1, np.nan), in_service)
    with pytest.raises(InputError, match="reactance"):
        feed([(0, 1)], [np.nan])
