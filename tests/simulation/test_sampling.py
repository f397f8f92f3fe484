"""The sampling kernels against their definition, worked out with Python's integers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hardenopt.api.context import prepare
from hardenopt.network.responses import build_model
from hardenopt.runtime import Run
from hardenopt.simulation.sampling import Sampler
from hardenopt.study.read import read_study
from tests.studies import random_feeder


def splitmix(key):
    x = key % 2**64
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
    return ((x ^ x >> 31) >> 11) / 2**53


def numbers(model, draws):
    keys = pd.util.hash_array(model.study.assets.texts("id"), categorize=False).tolist()
    return np.array([[splitmix(sample + asset) for asset in keys] for sample in draws.key.tolist()])


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """Some zones have more than 64 poles, and some none."""
    case = random_feeder(3, buses=30, assets=330, upgrades=200)
    for asset in case.assets[:140]:
        asset.pop("bus", None)
        asset["line"] = "L7"
    model = build_model(read_study(case.write(tmp_path_factory.mktemp("feeder"))))
    return replace(model, probability=model.probability * [0.3, 0.03, 1])


def plans(model):
    some = np.zeros((3, len(model.nothing)), bool)
    first = np.unique(model.study.upgrade_target, return_index=True)[1]
    some[1, first[::2]] = some[2, first[::3]] = True
    return list(some)


def test_an_asset_fails_where_its_number_is_below_its_probability(model):
    order = np.random.default_rng(0).permutation(len(model.study.assets))
    sampler, states = Sampler(model, order), [model.states(plan) for plan in plans(model)[::-1]]
    draws = sampler.draw(0, "test", 60)
    number = numbers(model, draws)[:, order]
    fails = [number < model.probability[state[order]].T[draws.scenario] for state in states]
    damage = sampler.damage(draws, sampler.max_failure_probability(states))
    listed = [damage, *(damage.under(model.probability, state) for state in states)]
    for found, expected in zip(listed, [np.any(fails, axis=0), *fails], strict=True):
        sample, place = np.nonzero(expected)
        np.testing.assert_array_equal(found.sample, sample)
        np.testing.assert_array_equal(found.asset, order[place])
        np.testing.assert_array_equal(found.number, number[expected])


def test_the_last_bit_of_a_probability_decides(model):
    sampler, assets = Sampler(model), len(model.study.assets)
    draws = replace(sampler.draw(0, "test", 20), scenario=np.arange(20))
    number = numbers(model, draws)
    groups = np.arange(assets + 1), np.full(assets, -1)
    for limit, fail in ((0 * number, 0), (number, 0), (np.nextafter(number, 1), 1), (number**0, 1)):
        for damage in (sampler.damage(draws, limit), sampler.topmost_damage(draws, limit, *groups)):
            assert len(damage.asset) == damage.start[-1] == fail * number.size


@pytest.mark.parametrize("measure", ["customers-out", "customer-hours"])
def test_a_plan_loses_the_same_alone_as_beside_others(model, measure):
    evaluator = prepare(model, measure, 0, None, Run(1)).evaluator
    draws = evaluator.sampler.draw(0, "test", 2000)
    for plan, beside in zip(plans(model), evaluator.simulate(plans(model), draws), strict=True):
        (alone,) = evaluator.simulate([plan], draws)
        assert len(np.unique(alone[measure])) > 20
        np.testing.assert_equal(alone, beside)
