"""Gains and importance by regression in severe storms, against enumeration on a small grid."""

import math

import numpy as np
import pytest

import hardenopt
from hardenopt.api.context import prepare
from hardenopt.api.study import model_of, plan_of
from hardenopt.network.meshed import importance, regression
from hardenopt.runtime import Run
from hardenopt.simulation.gains import Gains
from hardenopt.simulation.simulator import Stream
from tests import reference
from tests.studies import small_grid


@pytest.fixture
def grid(tmp_path, monkeypatch, sampled):
    """Only the worst storm is severe, so that flips and the regression must fit together."""
    case = small_grid()
    study = hardenopt.load(case.write(tmp_path))
    evaluator = prepare(model_of(study), None, 0, 20_000, Run()).evaluator
    failed = evaluator.element_failure(evaluator.model.nothing).sum(axis=0)
    monkeypatch.setattr(regression, "LARGE", 0)
    monkeypatch.setattr(regression, "SEVERE", failed.max())
    monkeypatch.setattr(regression, "_LEAST_SHARE", 0)
    assert regression.regression_of(evaluator).severe.sum() == 1 < len(failed)
    return study, evaluator, reference.Enumeration(case, reference.load_lost)


def test_gains_equal_enumeration(grid, monkeypatch):
    monkeypatch.setattr(regression, "KEPT_FAILURES", 0)
    study, evaluator, truth = grid
    ids, upgrades = list(study.upgrades["id"]), truth.case.upgrades
    for plan in (set(), {"harden-T0", "harden-T3", "new-L6", "uprate-c"}):
        gains = evaluator.gains(plan_of(evaluator.model, plan), "test", 1.0, np.ones(len(ids)))
        assert gains.reach.any(axis=1).all()
        for upgrade in upgrades:
            rivals = {u["id"] for u in upgrades if u["target"] == upgrade["target"]}
            exact = truth.risk(plan - rivals) - truth.risk(plan - rivals | {upgrade["id"]})
            u = ids.index(upgrade["id"])
            error = math.sqrt(gains.variance[u])
            assert abs(gains.value[u] - exact) <= 4 * error + 1e-9
            assert error < 0.02 * truth.risk()


def test_a_reported_value_takes_nothing_from_the_regression(grid, monkeypatch):
    _, evaluator, truth = grid
    monkeypatch.delattr(regression.Regression, "slopes")
    bought = {"harden-T0", "harden-T3", "harden-T6"}
    plan = plan_of(evaluator.model, bought)
    exact = sum(truth.risk(bought - {name}) - truth.risk(bought) for name in bought)
    evaluator.samples = 200_000
    assert evaluator.upgrade_values(plan)[plan].sum() == pytest.approx(exact, rel=0.02)


def test_raw_equals_enumeration(grid, monkeypatch):
    _, evaluator, truth = grid
    monkeypatch.setattr(importance, "_FORCED_JOBS_PER_SAMPLE", 0)
    monkeypatch.setattr(importance, "_FORCED_STORMS", 20_000)
    rise, variance = importance.Importance(evaluator).risk_increase_if_failed
    for asset, element in enumerate(evaluator.element):
        exact, error = truth.forced(asset, 1) - truth.risk(), math.sqrt(variance[element])
        assert abs(rise[element] - exact) <= 4 * error + 1e-9
        assert error < 0.03 * truth.forced(asset, 1)


def test_a_known_cost_is_not_pooled_with_the_noisy_gains():
    random = np.random.default_rng(0)
    value, cost, ones = random.normal(1, 5, 50), random.uniform(0, 9, 50), np.ones(50)
    gross = Gains(value, 25 * ones, ones[None])
    net = gross.less(cost) * 0.25 + gross.less(cost) * 0.75
    assert net.pooled().value == pytest.approx((gross * 0.25 + gross * 0.75).pooled().value - cost)


def test_threads_change_no_slope(grid):
    _, evaluator, _ = grid
    found = []
    for evaluator.run.threads in (1, 2):
        slopes = regression.regression_of(evaluator).slopes
        found.append(slopes(evaluator.model.nothing, Stream("test", 3000)).value)
    assert found[0].any()
    assert np.array_equal(*found)


def test_pooling_comes_near_the_posterior_of_the_true_prior():
    random = np.random.default_rng(0)
    reach, error = random.uniform(1, 3, 100_000), random.uniform(20, 400, 100_000)
    measured = reach * (random.normal(30, 80, 100_000) + random.normal(0, error))
    reach[0] = 0
    pooled = Gains(measured, (reach * error) ** 2, reach[None]).pooled()
    trust = 80**2 / (80**2 + error[1:] ** 2)
    ideal = 30 + trust * (measured[1:] / reach[1:] - 30)
    assert np.abs(pooled.value[1:] / reach[1:] - ideal).mean() < 1.5
    assert pooled.value[0] == measured[0]
