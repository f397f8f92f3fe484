"""The knapsack's dynamic program against the textbook table over whole units of money."""

import numpy as np
import pytest

from hardenopt.decisions.choices import Choices
from hardenopt.optimize.bounds import exact_knapsack as module
from hardenopt.study.projects import Units


def instance(seed):
    """Values are nearly in proportion to cost, which is the hard case, and some tie exactly."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(0, 60))
    group = np.unique(rng.integers(0, 25, size), return_inverse=True)[1]
    cents = rng.choice([0, 15, 29, 30, 31, 55, 80, 326], size)
    values = cents + rng.choice([0, 1, 40]) * rng.normal(size=size).round(1)
    budget, ids = int(rng.integers(0, 600)), np.arange(size).astype(str)
    choices = Choices(ids, cents / 100, Units(group, np.arange(size)), budget / 100)
    must = (np.arange(size) == 0) & (cents <= budget) & bool(seed % 2)
    choices = choices.forcing(must, (rng.random(size) < 0.1) & ~must)
    best = np.zeros(budget - cents[must].sum() + 1)
    for number in set(group) - set(group[must]):
        before = best.copy()
        for u in np.flatnonzero((group == number) & choices.allowed & (cents < len(best))):
            with_it = before[: len(best) - cents[u]] + values[u]
            best[cents[u] :] = np.maximum(best[cents[u] :], with_it)
    return choices, values, best[-1] + values[must].sum()


def test_the_plan_and_the_bound_are_the_optimum():
    for seed in range(200):
        choices, values, best = instance(seed)
        plan, most = module.exact_knapsack(choices, values)
        assert choices.fits(plan)
        assert values[plan].sum() == pytest.approx(best, abs=1e-3), seed
        assert best - 1e-9 <= most <= best + 1e-2, seed


@pytest.mark.parametrize("limit", ["_MOST_STATES", "_MOST_GROUPS"])
def test_the_bound_holds_when_effort_runs_out(monkeypatch, limit):
    monkeypatch.setattr(module, limit, 1)
    short = 0
    for seed in range(100):
        choices, values, best = instance(seed)
        plan, most = module.exact_knapsack(choices, values)
        assert choices.fits(plan)
        assert most >= best - 1e-9, seed
        short += values[plan].sum() < best - 1e-3
    assert short > 5
