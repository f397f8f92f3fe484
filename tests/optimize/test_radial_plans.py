"""The radial optimizer and its bound against enumeration."""

import math
import signal

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import hardenopt
from hardenopt.api.context import prepare
from hardenopt.api.study import model_of
from hardenopt.optimize.ruled import study_choices
from hardenopt.optimize.search.lshaped import LShaped, SharedCuts
from hardenopt.runtime import Run
from tests import reference
from tests.studies import random_feeder

MEASURES = st.sampled_from(["customers-out", "customer-hours"])
SEEDED = settings(
    max_examples=40, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)


@SEEDED
@given(
    seed=st.integers(0, 10**6), measure=MEASURES, budget=st.integers(0, 150).map(lambda b: 100 * b)
)
def test_plan_equals_enumeration(tmp_path, seed, measure, budget):
    case = random_feeder(seed)
    truth = reference.Enumeration(case, reference.radial(measure))
    best = truth.best(budget)
    found = hardenopt.solve(case.write(tmp_path), budget, measure=measure, samples=100)
    assert found.spent <= budget
    assert truth.risk(found.upgrades) == pytest.approx(best, rel=1e-9)
    assert found.risk.mean == pytest.approx(best, rel=1e-9)
    assert found.bound <= best * (1 + 1e-9)
    assert (found.status, found.bound_kind) == ("optimal", "proven")
    assert all(rival.risk.mean >= found.risk.mean for rival in found.heuristics.values())
    for row in found.plan.itertuples():
        without = truth.risk(set(found.upgrades) - {row.upgrade})
        assert row.risk_removed == pytest.approx(without - best, rel=1e-6, abs=1e-9)


@settings(SEEDED, max_examples=20)
@given(
    seed=st.integers(0, 10**6), measure=MEASURES, budget=st.integers(20, 200).map(lambda b: 100 * b)
)
def test_the_cuts_and_the_master_bound_hold_against_enumeration(tmp_path, seed, measure, budget):
    """Without the enumeration that finishes small studies, as on a large one."""
    case = random_feeder(seed, upgrades=10)
    truth = reference.Enumeration(case, reference.radial(measure))
    model, run = model_of(case.write(tmp_path)), Run()
    form, choices = (
        prepare(model, measure, 0, None, run).evaluator.form,
        study_choices(model.study, budget, run),
    )
    search = LShaped(form, choices, run)
    search.solve(shared := SharedCuts(form, choices, run), [], enumerate_small=False)
    risks = {plan: truth.risk(plan) for plan in reference.plans(case, budget)}
    best, ids = min(risks.values()), model.study.upgrades.texts("id")
    assert len(ids) == len(case.upgrades)
    for plan, risk in risks.items():
        chosen = np.array([name in plan for name in ids])
        cuts = search.cuts if search.core.fits(chosen) else shared.shared
        assert max(cut.at(chosen) for cut in cuts) <= risk + 1e-9 * search.baseline
        assert search.core.fits(chosen) or risk >= search.risk - 1e-9 * search.baseline
    assert search.bound <= best + 1e-7 * search.baseline
    assert search.baseline - search.risk >= 0.99 * (search.baseline - best) - 1e-9
    assert search.baseline - best >= 0.8 * (search.baseline - search.bound) - 1e-6


@pytest.mark.parametrize(("seed", "crews"), [(0, 2), (1, 2), (2, 3), (3, 4), (5, 20)])
def test_bound_holds_with_several_crews(tmp_path, sampled, seed, crews):
    case = random_feeder(seed)
    truth = reference.Enumeration(case, reference.radial("customer-hours", crews))
    study = case.write(tmp_path, restoration={"crews": crews})
    found, best = hardenopt.solve(study, 6000, measure="customer-hours"), truth.best(6000)
    assert 0 < found.bound <= best
    assert truth.risk(found.upgrades) <= 1.02 * best
    assert found.status == "feasible"


def test_heuristics_go_down_their_rankings(tmp_path):
    case = random_feeder(3, buses=8, assets=9, upgrades=14)
    for a, asset in enumerate(case.assets):
        asset["year_installed"] = 1960 + a * 7 % 9
    truth, budget = reference.Enumeration(case, reference.radial("customers-out")), 7000
    yearly = [e["annual_rate"] for e in case.events] @ reference.probabilities(case)

    def buy(ranked):
        plan, targets, left = set(), set(), budget
        for upgrade in ranked:
            if upgrade["target"] not in targets and upgrade["cost"] <= left:
                plan.add(upgrade["id"])
                targets.add(upgrade["target"])
                left -= upgrade["cost"]
        return truth.risk(plan)

    def by_asset(score):
        return buy(
            sorted(
                case.upgrades, key=lambda u: (-score(int(u["target"][1:])), u["target"], u["cost"])
            )
        )

    def step_up():
        """Take the purchase or the swap for a dearer option that adds the most for its money."""
        gain = {u["id"]: truth.risk() - truth.risk({u["id"]}) for u in case.upgrades} | {None: 0}
        held, left = {u["target"]: {"id": None, "cost": 0} for u in case.upgrades}, budget
        while steps := [
            ((gain[u["id"]] - gain[old["id"]]) / extra, extra, u)
            for u in case.upgrades
            if gain[u["id"]] > gain[(old := held[u["target"]])["id"]]
            and 0 < (extra := u["cost"] - old["cost"]) <= left
        ]:
            _, extra, upgrade = max(steps, key=lambda step: step[0])
            held[upgrade["target"]], left = upgrade, left - extra
        return truth.risk({upgrade["id"] for upgrade in held.values()})

    expected = {
        "raw": by_asset(lambda a: round(truth.forced(a, 1), 6)),
        "weakest-first": by_asset(lambda a: yearly[a]),
        "oldest-first": by_asset(lambda a: -case.assets[a]["year_installed"]),
        "benefit-cost": step_up(),
    }
    found = hardenopt.solve(case.write(tmp_path), budget).heuristics
    assert {name: found[name].risk.mean for name in expected} == pytest.approx(expected)


def test_main_feeders_come_before_laterals(tmp_path):
    case = random_feeder(0, buses=9, assets=0, upgrades=0)
    for number, line in enumerate(case.lines):
        line["phases"] = 3 if number == 5 else 1
        case.assets.append(
            {"id": line["id"], "line": line["id"], "wind_median_ms": 60, "wind_dispersion": 0.2}
        )
        row = {"id": f"U{number}", "action": "strengthen", "target": line["id"], "cost": 1}
        case.upgrades.append(row | {"failure_factor": 0.1})
    study = hardenopt.load(case.write(tmp_path))
    found = hardenopt.solve(study, 1).heuristics["main-feeders-first"]
    assert found.risk == hardenopt.assess(study, ["U5"]).risk


@pytest.fixture
def larger(tmp_path):
    return hardenopt.load(random_feeder(7, buses=60, assets=150, upgrades=300).write(tmp_path))


def test_costs_in_billions_beside_tiny_risks(tmp_path, larger):
    case = random_feeder(7, buses=60, assets=150, upgrades=300)
    case.upgrades = [upgrade | {"cost": upgrade["cost"] * 1e7} for upgrade in case.upgrades]
    case.events = [event | {"annual_rate": event["annual_rate"] * 1e-11} for event in case.events]
    scaled, plain = hardenopt.solve(case.write(tmp_path / "b"), 6e11), hardenopt.solve(larger, 6e4)
    assert scaled.spent <= 6e11
    assert scaled.risk.mean * 1e11 == pytest.approx(plain.risk.mean, rel=1e-4)
    assert scaled.share_of_possible > 0.98


def test_no_time_returns_the_best_heuristic_honestly(larger):
    found, full = hardenopt.solve(larger, "60k", time_limit=0), hardenopt.solve(larger, "60k")
    assert found.status == "time-limit"
    assert found.risk.mean <= min(rival.risk.mean for rival in found.heuristics.values())
    assert found.bound <= full.risk.mean <= found.risk.mean


def test_ctrl_c_returns_the_best_plan_so_far(larger):
    sent, handler = [], signal.getsignal(signal.SIGINT)

    def interrupt(step, done):
        if step == "Improving plans" and not sent:
            sent.append(step)
            signal.raise_signal(signal.SIGINT)

    found = hardenopt.solve(larger, "60k", progress=interrupt)
    assert found.status == "interrupted"
    assert found.risk.mean <= found.heuristics["benefit-cost"].risk.mean
    assert signal.getsignal(signal.SIGINT) is handler


def test_sweep_points_equal_solves_of_their_own(larger):
    points = hardenopt.sweep(larger, "120k,0,20k,60k").points
    assert [point.budget for point in points] == [0, 20_000, 60_000, 120_000]
    for point in points:
        own = hardenopt.solve(larger, point.budget)
        assert point.saving.mean >= 0.999 * own.saving.mean
        assert point.bound <= own.risk.mean


def test_money_is_summed_exactly_and_not_wasted(tmp_path):
    case = random_feeder(0, upgrades=0)
    for number, (cost, factor) in enumerate(((0.1, 0.5), (0.2, 0.5), (0, 1))):
        row = {"id": f"U{number}", "action": "strengthen", "target": f"P{number}"}
        case.upgrades.append(row | {"cost": cost, "failure_factor": factor})
    study = hardenopt.load(case.write(tmp_path))
    assert hardenopt.solve(study, 0.3).upgrades == ("U0", "U1")
    assert len(hardenopt.solve(study, 0.29999).upgrades) == 1
    assert hardenopt.solve(study, 1e9).spent == 0.3


def test_no_upgrades_and_no_risk_are_not_errors(tmp_path):
    case = random_feeder(0, upgrades=0)
    empty = hardenopt.solve(case.write(tmp_path), 100, write_model=tmp_path / "model.lp")
    assert (empty.upgrades, empty.risk, empty.status) == ((), empty.baseline, "optimal")
    case = random_feeder(0)
    case.events = [{"event": "calm", "annual_rate": 1, "wind_ms": 0}]
    calm = hardenopt.solve(case.write(tmp_path), 5000)
    assert (calm.upgrades, calm.risk.mean) == ((), 0)
    assert math.isnan(hardenopt.rank(tmp_path).importance["raw"][0])
    assert any("breaks nothing" in warning for warning in calm.about.warnings)
