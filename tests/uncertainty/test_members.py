"""A member has the risks of the study that a planner would get by editing each input by hand."""

import copy
import math
from dataclasses import replace

import numpy as np
import pytest
import tomli_w
from scipy.stats import gamma, kstest

import hardenopt
from hardenopt.api.context import prepare, start_run
from hardenopt.api.study import plan_of
from hardenopt.economics.lifecycle import horizon
from hardenopt.simulation.model import scenarios
from hardenopt.uncertainty.ensemble import Ensemble
from hardenopt.uncertainty.inputs import (
    CAPACITY,
    EXPONENT,
    POLES,
    RATE,
    UncertainInputs,
    work_error,
)
from hardenopt.uncertainty.members import Member, draw_members, normals
from hardenopt.uncertainty.outcomes import outcomes
from tests.studies import random_feeder, small_grid, tied_feeder

GUST = "hazard wind_ms"
SPAN = {"kind": "span", "faults_per_km": 0.05, "at_ms": 35.0, "exponent": 4.0}
SPREADS = {"rate_spread": 0.5, "exponent_spread": 0.8, "spread_correlation": -0.6}
NORMAL = {GUST: 1.2, CAPACITY: -0.7, RATE: 0.9, EXPONENT: -1.1}
NORMAL |= {work_error(kind): 1.5 for kind in range(2)}


def with_spans(case):
    """Two spans and their trimming. Every upgrade is a factor, so that it can be edited."""
    case = copy.deepcopy(case)
    for number, line in enumerate(case.lines[:2]):
        span = {"id": f"S{number}", "line": line["id"], "length_km": 0.4 + number}
        case.assets.append(span | {"fragility": "own.toml", "repair_hours": 3, "repair_cost": 900})
        case.upgrades.append({"id": f"trim{number}", "action": "strengthen", "cost": 3})
        case.upgrades[-1]["target"] = f"S{number}"
    for asset in case.assets:
        asset.setdefault("repair_cost", 4000)
    for upgrade in case.upgrades:
        if upgrade["action"] == "strengthen":
            upgrade.pop("wind_median_ms", None), upgrade.pop("wind_dispersion", None)
            upgrade["failure_factor"] = 0.4
    return case


def written(case, folder, span=SPAN, **sections):
    case.write(folder, **sections)
    (folder / "own.toml").write_text(tomli_w.dumps(span | SPREADS))
    return hardenopt.load(folder)


def by_hand(case):
    """The case and the span model with the errors of NORMAL, at the default spreads."""
    case = copy.deepcopy(case)
    case.events = [e | {"wind_ms": e["wind_ms"] * math.exp(0.1 * 1.2)} for e in case.events]
    for asset in case.assets:
        if "wind_median_ms" in asset:
            asset["wind_median_ms"] *= math.exp(0.15 * -0.7)
    for upgrade in case.upgrades:
        if "failure_factor" in upgrade:
            upgrade["failure_factor"] **= math.exp(0.4 * 1.5)
    exponent = 4 + 0.8 * (-0.6 * 0.9 + 0.8 * -1.1)
    return case, SPAN | {"faults_per_km": 0.05 * math.exp(0.5 * 0.9), "exponent": exponent}


def in_member(study, member, upgrades, measure=None):
    """The risks without and with the upgrades. The member is one among others in its batch."""
    context = prepare(study._model, measure, 0, None, start_run(1))
    plans = [context.model.nothing, plan_of(context.model, upgrades)]
    ensemble = Ensemble.of(context.given, context.model).reduced(plans[1])
    found = outcomes(ensemble, context.evaluator, [Member({GUST: -2.0}), member], plans, "test")
    return (found.outages + found.cash)[:, 1]


def one_of_each(case):
    return list({(u["action"], u["target"]): u["id"] for u in case.upgrades[::2]}.values())


CORRELATED = {"hazard": [{"kind": "events", "file": "events.csv", "correlation": 0.3}]}


@pytest.mark.parametrize(
    ("case", "measure", "sections"),
    [
        (random_feeder(1), "customers-out", {}),
        (random_feeder(2), "customer-hours", CORRELATED),
        (tied_feeder(1), "cost", {}),
        (small_grid(), "load-lost", {}),
    ],
)
def test_a_member_is_the_study_edited_by_hand(tmp_path, case, measure, sections):
    case = with_spans(case)
    plan, (edited, span) = one_of_each(case), by_hand(case)
    stated = written(case, tmp_path / "stated", **sections)
    true = written(edited, tmp_path / "true", span, **sections)
    expected = [hardenopt.assess(true, own, measure=measure, samples=100) for own in ([], plan)]
    found = in_member(stated, Member(NORMAL), plan, measure)
    assert found == pytest.approx([one.risk.mean for one in expected], rel=1e-6)


def test_a_fitted_pole_factor_stands_for_the_strength_of_poles(tmp_path):
    case = random_feeder(2)
    assert all("line" in asset for asset in case.assets)
    fit = {"pole_factor": 2.0, "pole_factor_spread": 0.5}
    stated = hardenopt.load(case.write(tmp_path / "stated", calibration=fit))
    true = hardenopt.load(case.write(tmp_path / "true", calibration={"pole_factor": 2 * math.e}))
    plan = one_of_each(case)
    expected = [hardenopt.assess(true, own, samples=100).risk.mean for own in ([], plan)]
    assert in_member(stated, Member({POLES: 2.0, CAPACITY: 1.0}), plan) == pytest.approx(expected)
    assert UncertainInputs(stated._model).uncertain[1][1:3] == ((POLES,), "fitted")


def test_sampled_members_agree_with_exact_ones(tmp_path, request):
    case = with_spans(small_grid())
    study = written(case, tmp_path, uncertainty={"samples": 10_000})
    exact = in_member(study, Member(NORMAL), one_of_each(case))
    request.getfixturevalue("sampled")
    found = in_member(study, Member(NORMAL), one_of_each(case))
    assert found == pytest.approx(exact, rel=0.03)
    assert (found != exact).all()


def test_aging_poles_over_a_horizon_are_near_the_study_with_more_wind(tmp_path):
    case = random_feeder(4, upgrades=0)
    pole = {"fragility": "wood-pole", "class": "5", "height_m": 12.2, "span_m": 50, "conductors": 3}
    pole |= {"conductor_mm": 15, "year_installed": 1995}
    case.assets = [
        {key: value for key, value in asset.items() if "wind" not in key} | pole
        for asset in case.assets
    ]
    stated = hardenopt.load(case.write(tmp_path / "stated", year=2025))
    case.events = [e | {"wind_ms": e["wind_ms"] * math.exp(0.15)} for e in case.events]
    true = hardenopt.load(case.write(tmp_path / "true", year=2025))
    before, after = (hardenopt.assess(s, measure="cost", samples=100) for s in (stated, true))
    assert after.risk.mean > 1.5 * before.risk.mean
    found = in_member(stated, Member({GUST: 1.5}), [], "cost")
    assert found[0] == pytest.approx(after.risk.mean, rel=0.1)


def test_poles_that_can_fail_only_when_older_move_within_bounds():
    """The town's poles have stood through its wind, whose rare gusts are far the least certain."""
    model = hardenopt.load("wooded-town")._model
    today = Ensemble.of(model, model).reduced(model.nothing).given
    ensemble, ((name, events),) = Ensemble.of(today, horizon(today)), today.hazards.items()
    member = Member({ensemble.inputs.errors[0]: 1.0})
    windier = {name: replace(events, footprint=events.footprint * np.exp(events.spread)[:, None])}
    chance = scenarios(windier, today.fragilities).probability
    true = horizon(replace(today, hazards=windier, probability=chance))
    found, expected = (
        (own.probability @ own.rate)[today.fragilities.poles].sum()
        for own in (ensemble.stacked([member]), true)
    )
    assert found == pytest.approx(expected, rel=0.15)


def test_given_damage_has_an_error_in_its_rate(tmp_path):
    case = random_feeder(1, assets=1, upgrades=0)
    case.events = [{"event": "E", "annual_rate": 1, "asset": "P0", "probability": 0.3}]
    study = hardenopt.load(case.write(tmp_path, hazard=[{"kind": "damage", "file": "events.csv"}]))
    (error,) = UncertainInputs(study._model).errors
    expected = hardenopt.assess(study, samples=100).risk.mean / 0.3 * (1 - 0.7**math.e)
    assert in_member(study, Member({error: 2.0}), [])[0] == pytest.approx(expected)


def test_a_fitted_hazard_errs_by_its_own_spread_unless_one_is_given(tmp_path):
    case = random_feeder(1)
    for sections, basis, spread in (({}, "fitted", [0, 0.02, 0.3]), ({"wind": 0.2}, "given", 0.2)):
        model = hardenopt.load(case.write(tmp_path, uncertainty=sections))._model
        events = replace(model.hazards["events"], spread=np.array([0, 0.02, 0.3]))
        model = replace(model, hazards={"events": events})
        wind = UncertainInputs(model).uncertain[0]
        found = Ensemble.of(model, model).stacked([Member({wind.errors[0]: 1.0})])
        stronger = replace(events, footprint=events.footprint * np.exp(np.c_[spread]))
        assert wind.basis == basis
        assert found.probability == pytest.approx(
            np.hstack(model.fragilities.probabilities(stronger)).T
        )


def test_the_spans_of_a_zone_share_one_gamma_factor(tmp_path):
    case = random_feeder(1, buses=4, assets=0, upgrades=0)
    case.buses = [{"id": f"B{b}", "source": "yes" * (b == 0), "customers": b} for b in range(4)]
    case.lines = [
        {"id": f"L{b}", "from_bus": f"B{b - 1}", "to_bus": f"B{b}", "device": "fuse" * (b != 2)}
        for b in (1, 2, 3)
    ]
    case.assets = [
        {"id": f"S{b}", "line": f"L{b}", "fragility": "own.toml", "length_km": 0.01} | fitted
        for b, fitted in ((1, {"tree_factor_cv": 0.5}), (2, {"tree_factor_cv": 0.5}), (3, {}))
    ]
    model = written(case, tmp_path)._model
    members = [Member({}, seed) for seed in range(500)]
    chance = Ensemble.of(model, model).stacked(members).probability[:, ::3]
    factor = np.log1p(-chance) / np.log1p(-model.probability[:, :1])
    assert factor[0] == pytest.approx(factor[1])
    assert abs(np.corrcoef(factor[0], factor[2])[0, 1]) < 0.15
    assert kstest(factor[0], gamma(4, scale=1 / 4).cdf).pvalue > 0.01
    assert kstest(factor[2], gamma(1).cdf).pvalue > 0.01


def test_few_members_are_evenly_spread_and_nearly_uncorrelated():
    members = draw_members(["a", "b", "c"], 0, "report", 20)
    values = np.array([normals(members, error) for error in "abc"])
    assert np.sort(values)[:, [0, -1]] == pytest.approx(np.tile([-1.96, 1.96], (3, 1)), abs=1e-3)
    assert np.abs(np.corrcoef(values) - np.eye(3)).max() < 0.1
    assert members != draw_members(["a", "b", "c"], 0, "validation", 20)


@pytest.mark.parametrize("gust", [-2.0, 0.0, 2.0])
def test_a_weighted_sample_of_events_stands_for_all(tmp_path, gust):
    case, winds = random_feeder(1), np.linspace(20, 90, 400)
    case.events = [{"event": w, "annual_rate": np.exp(-w / 9), "wind_ms": w} for w in winds]
    context = prepare(hardenopt.load(case.write(tmp_path))._model, None, 0, None, start_run(1))
    nothing, ensemble = context.model.nothing, Ensemble.of(context.given, context.model)
    few = ensemble.reduced(nothing, 20)
    whole, sample = (
        outcomes(own, context.evaluator, [Member({GUST: gust})], [nothing], "test").outages
        for own in (ensemble, few)
    )
    assert len(few.measured.rate) == 20
    assert sample == pytest.approx(whole, rel=0.05)
