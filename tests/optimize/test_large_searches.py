"""The ways in which large radial studies are solved, tried on small ones."""

import random
from dataclasses import replace

import numpy as np
import pytest

import hardenopt
from hardenopt.api.context import prepare
from hardenopt.api.study import model_of, plan_of
from hardenopt.economics.lifecycle import horizon, with_outlays_of
from hardenopt.optimize import ruled
from hardenopt.runtime import Run
from hardenopt.study.projects import dissolved
from tests import project_cases, reference
from tests.studies import random_feeder

MEASURES = ["customers-out", "customer-hours"]


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr("hardenopt.network.radial.evaluator._MANY_ASSETS", 0)
    monkeypatch.setattr("hardenopt.network.radial.evaluator._MANY_SWITCHES", 0)
    monkeypatch.setattr("hardenopt.simulation.pieces._PIECES_AT_ONCE", 2)
    monkeypatch.setattr("hardenopt.fragility.assign._MOST_EVALUATED", 2)


def switched_feeder(seed):
    """Few devices, and a switch on offer for each other line."""
    rng, case = random.Random(seed), random_feeder(seed, buses=7, assets=7, upgrades=3)
    for line in case.lines:
        line["device"] *= rng.random() < 0.3
        if not line["device"]:
            row = {"id": f"switch-{line['id']}", "action": "sectionalize", "target": line["id"]}
            case.upgrades.append(row | {"cost": rng.randint(3, 20) * 100})
    return case


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("seed", range(4))
def test_every_gain_beside_switches_equals_enumeration(tmp_path, large, seed, measure):
    case = switched_feeder(seed)
    truth, model = (
        reference.Enumeration(case, reference.radial(measure)),
        model_of(case.write(tmp_path)),
    )
    switches = prepare(model, measure, 0, None, Run(1)).evaluator.switches
    plan = {"U0", *(u["id"] for u in case.upgrades[3:][seed % 2 :: 2])}
    values = switches.values(plan_of(model, plan))
    for name, value in zip(model.study.upgrades.texts("id"), values, strict=True):
        if name not in ("U1", "U2"):
            gain = truth.risk(plan - {name}) - truth.risk(plan | {name})
            assert value == pytest.approx(gain, abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_a_project_is_valued_whole_across_a_switch_that_is_not_bought(tmp_path, large, seed):
    case = switched_feeder(seed)
    switches = case.upgrades[3:]
    case.upgrades = case.upgrades[:3]
    project_cases.with_projects(case, seed).upgrades += switches
    model = model_of(case.write(tmp_path))
    evaluator = prepare(model, "customers-out", 0, None, Run(1)).evaluator
    plan = plan_of(model, [switches[-1]["id"]]) | (model.study.upgrade_project == 0)
    expected = evaluator.layout(plan).form.values(plan)[~model.on_line]
    assert evaluator.switches.values(plan)[~model.on_line] == pytest.approx(expected)


@pytest.mark.parametrize(("seed", "crews"), [(0, 0), (1, 0), (2, 1), (3, 3)])
def test_the_search_of_switches_nears_enumeration_and_its_bound_holds(tmp_path, large, seed, crews):
    case, measure, budget = switched_feeder(seed), MEASURES[crews > 0], 3000
    case.settings = {"restoration": {"crews": crews or 1}, "uncertainty": {"members": 0}}
    truth = reference.Enumeration(case, reference.radial(measure, crews or 1))
    found = hardenopt.solve(case.write(tmp_path), budget, measure=measure, samples=200)
    base, best = truth.risk(), truth.best(budget)
    assert base - truth.risk(found.upgrades) >= 0.9 * (base - best) > 0
    assert "every switch" in found.bound_model
    assert found.bound_kind == "proven"
    assert 0.1 * best < found.bound <= best * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_a_sifted_relaxation_equals_the_whole_one(tmp_path, monkeypatch, seed):
    case = random_feeder(seed, buses=12, assets=40, upgrades=90)
    owed = {"id": [upgrade["id"] for upgrade in case.upgrades[:20]]}
    rules = [{"by": "zone", "at_most": 5000}, {"where": owed, "at_least": 9000}]
    study = model_of(case.write(tmp_path, rule=rules)).study
    values = np.random.default_rng(seed).random(len(study.upgrades))
    whole = ruled.study_choices(study, 16_000, Run(1))
    expected = whole.relaxation(values).value
    assert expected < whole.loose.relaxation(values).value
    monkeypatch.setattr(ruled, "_MOST_COLUMNS", 0)
    sifted = ruled.study_choices(study, 16_000, Run(1))
    assert sifted.relaxation(values).value == pytest.approx(expected, rel=2e-4)
    assert sifted.fits(sifted.greedy(values))


def test_a_horizon_serves_the_same_study_without_its_projects(tmp_path):
    case = project_cases.with_projects(random_feeder(0), 0)
    for bus in case.buses:
        bus["demand_kw"] = bus["customers"]
    model = model_of(case.write(tmp_path))
    loose = dissolved(model.study)
    ours, anew = with_outlays_of(horizon(model), loose), horizon(replace(model, study=loose))
    assert ours.money.added == pytest.approx(anew.money.added)
    assert ours.money.added != pytest.approx(horizon(model).money.added)
    for name, flow in anew.money.cash_flows.items():
        assert ours.money.cash_flows[name].added == pytest.approx(flow.added)


def test_a_study_too_large_for_a_plan_without_projects_says_so(tmp_path, monkeypatch):
    folder = project_cases.with_projects(random_feeder(0), 0).write(tmp_path)
    for most in (100, 1):
        monkeypatch.setattr("hardenopt.api.program._MOST_LOOSE", most)
        found = hardenopt.solve(folder, 5000, samples=100)
        said = any("bought one by one" in warning for warning in found.about.warnings)
        assert said == (found.free_plan is None) == (most == 1)
