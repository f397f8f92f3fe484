"""Storms on feeders with ties, against an event simulation and a flow program."""

import heapq
import random

import numpy as np
import pytest
from scipy import stats

from hardenopt import InputError
from hardenopt.network.radial import switching
from hardenopt.network.radial.repair import finish_times
from hardenopt.network.radial.storms import RadialStorms
from hardenopt.network.responses import build_model
from hardenopt.simulation import repairs
from hardenopt.simulation.repairs import RepairTimes
from hardenopt.simulation.sampling import Sampler
from hardenopt.study import topology
from hardenopt.study.read import read_study
from tests.restoration_reference import Network, area, damage_of, tied_feeder
from tests.studies import EVENTS, Case, small_grid


def model_for(case, folder, **settings):
    return build_model(read_study(case.write(folder, restoration=settings)))


def storms_for(model, ids=()):
    plan = np.isin(model.study.upgrades.texts("id"), ids)
    return RadialStorms(model, plan, topology.zones_under(model.study, plan))


@pytest.mark.parametrize("seed", range(12))
def test_losses_match_an_event_simulation_with_optimal_pickup(tmp_path, seed):
    case, rng = tied_feeder(seed, rated=seed % 4 > 0), random.Random(seed)
    settings = {
        "crews": 1 + seed % 3,
        "switching_hours": (0, 1.5, 0, 7.5, 0)[seed % 5],
        "conductor_hours": 2 * (seed % 2),
    }
    ids, column = ["tie", "cut"][: seed % 3], ("customers", "demand_mw")[seed % 5 == 2]
    model, network = model_for(case, tmp_path, **settings), Network(case, ids)
    failures = [rng.sample(case.assets, size) for size in (0, 1, 1, 1, 2, 2, 3, 3, 5, 9)]
    damage, load = damage_of(model.study, failures), model.study.buses.numbers(column)
    storms = storms_for(model, ids)

    out, untied = storms.losses(damage, load, timed=False)
    assert out == pytest.approx([network.out(f, column) for f in failures], abs=1e-6)
    assert untied == pytest.approx([network.out(f, column, ties=False) for f in failures])

    hours, pooled = storms.losses(damage, load, timed=True)
    steps = [network.steps(f, column, **settings) for f in failures]
    assert hours == pytest.approx([area(s) for s in steps], abs=1e-6)
    alone = settings | {"crews": 1, "switching_hours": 1e6}
    expected = [area(network.steps(f, column, **alone)) for f in failures]
    assert pooled * settings["crews"] == pytest.approx(expected)
    early = storms.spells(damage, load).total(len(failures), until=8)
    assert early == pytest.approx([area(s, 8) for s in steps], abs=1e-6)


@pytest.mark.parametrize("crews", [1, 2, 37, 900])
def test_the_crew_that_is_free_first_takes_the_next_repair(crews):
    hours, free, ends = np.random.default_rng(0).integers(0, 30, 3000) / 2, [0.0] * crews, []
    for taken in hours:
        ends.append(free[0] + taken)
        heapq.heapreplace(free, ends[-1])
    assert finish_times(np.array([0, 3000, 6000]), np.tile(hours, 2), crews).tolist() == 2 * ends


def two_feeders(tie_mw=None, neighbor_mw=None):
    """A1 feeds A2 and A3. The tie joins A2 to B1, the only bus of another feeder."""
    buses = [("A", 0, 0), ("A1", 10, 1), ("A2", 100, 2), ("A3", 300, 2), ("B", 0, 0), ("B1", 50, 3)]
    lines = [
        ("A", "A1", "closed", None),
        ("A1", "A2", "closed", None),
        ("A2", "A3", "closed", None),
        ("B", "B1", "closed", neighbor_mw),
        ("A2", "B1", "open", tie_mw),
    ]
    curve = {"wind_median_ms": 55, "wind_dispersion": 0.2}
    return Case(
        [
            {"id": name, "source": "yes" * (len(name) == 1), "customers": count, "demand_mw": mw}
            for name, count, mw in buses
        ],
        [
            {"id": a + b, "from_bus": a, "to_bus": b, "status": status, "capacity_mw": mw}
            | {"device": "switch"}
            for a, b, status, mw in lines
        ],
        [{"id": "P", "line": "AA1", "repair_hours": 4, **curve}],
        [{"id": "U", "action": "strengthen", "target": "P", "cost": 1, "failure_factor": 0.3}],
        EVENTS,
    )


@pytest.mark.parametrize(
    ("tie_mw", "neighbor_mw", "out"),
    [(None, None, 10), (3, None, 60), (3, 4, 260), (None, 3, 410), (None, 2, 410), (4, 7, 10)],
)
def test_ties_pick_up_the_most_customers_per_mw_first(tmp_path, tie_mw, neighbor_mw, out):
    case = two_feeders(tie_mw, neighbor_mw)
    model = model_for(case, tmp_path, switching_hours=1)
    damage, load = damage_of(model.study, [case.assets]), model.study.buses.numbers("customers")
    assert switching.limited(model.study) == bool(tie_mw or neighbor_mw)
    assert storms_for(model).losses(damage, load, timed=False)[0] == pytest.approx([out])
    assert storms_for(model).losses(damage, load, timed=True)[0] == pytest.approx([410 + 3 * out])


def test_random_repair_times_are_lognormal_and_shared_by_plans(tmp_path):
    model = model_for(two_feeders(), tmp_path, repair_cv=0.5)
    assert not repairs.deterministic(model)
    sampler, times = Sampler(model), RepairTimes(model, np.ones(1, dtype=bool))
    draws, stronger = sampler.draw(0, "test", 40_000), model.states(~model.nothing)
    damage = sampler.damage(draws, sampler.max_failure_probability([model.states(model.nothing)]))
    hours, sigma = times(damage), np.sqrt(np.log(1.25))
    assert stats.kstest(hours, stats.lognorm(sigma, scale=4 / np.sqrt(1.25)).cdf).pvalue > 0.001
    assert abs(np.corrcoef(hours, damage.number)[0, 1]) < 4 / np.sqrt(len(hours))
    fewer = sampler.damage(draws, sampler.max_failure_probability([stronger]))
    assert 0 < len(fewer.asset) < len(damage.asset)
    assert np.array_equal(times(fewer), hours[np.isin(damage.sample, fewer.sample)])
    loss, pooled = storms_for(model).losses(damage, model.study.buses.numbers("customers"), True)
    assert loss[damage.sample] == pytest.approx(10 * hours)
    assert pooled[damage.sample] == pytest.approx(410 * 4)


def test_a_pole_and_its_conductors_take_independent_times(tmp_path):
    case = two_feeders()
    model = model_for(case, tmp_path, repair_cv=0.5, conductor_hours=3)
    hours = RepairTimes(model, np.ones(1, dtype=bool))(
        damage_of(model.study, [case.assets] * 40_000)
    )
    assert repairs.mean_hours(model) == pytest.approx([7])
    assert (hours.mean(), hours.std()) == pytest.approx((7, np.hypot(2, 1.5)), rel=0.02)


def test_settings_that_cannot_apply_are_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="switching_hours is not supported with response"):
        model_for(small_grid(), tmp_path / "mesh", switching_hours=1)
    with pytest.raises(InputError, match="switching_hours has no meaning"):
        model_for(two_feeders(), tmp_path / "off", switching_hours=1, switching=False)
    case = two_feeders(tie_mw=3)
    for bus in case.buses:
        del bus["demand_mw"]
    with pytest.raises(InputError, match="capacity_mw needs it"):
        model_for(case, tmp_path / "demand")
