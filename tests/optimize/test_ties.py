"""Ties and switches, and the two-stage program, against enumeration."""

import json
import math

import networkx as nx
import numpy as np
import pytest

import hardenopt
from hardenopt.api.context import prepare
from hardenopt.api.study import model_of, plan_of
from hardenopt.decisions.choices import plain_choices
from hardenopt.network.radial.gains import SampledStorms
from hardenopt.network.radial.layouts import LayoutScorer
from hardenopt.network.supply_cuts import Supply, hanging_and_arcs, optimality_cut
from hardenopt.optimize.bounds import replications
from hardenopt.optimize.formulation.scenarios import sampled_damage
from hardenopt.optimize.search import knapsack, layouts
from hardenopt.runtime import Run
from tests import reference
from tests.studies import random_feeder, small_grid, tied_feeder


def test_tiny_ties_has_the_expected_baseline_and_optima(shared):
    folder = shared / "studies" / "tiny-ties"
    expected = json.loads((folder / "expected.json").read_text())["customers-out"]
    assert len(expected["by_budget"]) == 5
    for budget, best in expected["by_budget"].items():
        found = hardenopt.solve(folder, budget)
        assert found.baseline.mean == pytest.approx(expected["baseline"], rel=1e-5)
        assert found.risk.mean == pytest.approx(best["optimum"], rel=1e-5)
        assert (set(found.upgrades), found.status) == (set(best["upgrades"]), "optimal")


@pytest.mark.parametrize("measure", ["customers-out", "customer-hours"])
@pytest.mark.parametrize("seed", range(5))
def test_plan_equals_enumeration(tmp_path, seed, measure):
    case, budget = tied_feeder(seed), 2000 + 1000 * seed
    truth = reference.Enumeration(case, reference.radial(measure))
    found = hardenopt.solve(case.write(tmp_path), budget, measure=measure, samples=100)
    best = truth.best(budget)
    assert truth.risk(found.upgrades) == pytest.approx(best)
    assert (found.risk.low, found.risk.high, found.bound) == pytest.approx((best,) * 3)
    poles = [p for p in reference.plans(case, budget) if all(u.startswith("U") for u in p)]
    assert found.heuristics["poles-only"].risk.mean == pytest.approx(min(map(truth.risk, poles)))
    for row in found.plan.itertuples():
        without = truth.risk(set(found.upgrades) - {row.upgrade})
        assert row.risk_removed == pytest.approx(without - best)


@pytest.mark.parametrize(
    ("seed", "measure"), [(1, "customer-hours"), *((s, "customers-out") for s in range(6))]
)
def test_the_search_for_large_studies_nears_enumeration(tmp_path, searched, seed, measure):
    case, budget = tied_feeder(seed), 6000
    truth = reference.Enumeration(case, reference.radial(measure))
    found = hardenopt.solve(case.write(tmp_path), budget, measure=measure, samples=6000)
    base, best, own = truth.risk(), truth.best(budget), truth.risk(found.upgrades)
    assert base - own >= 0.97 * (base - best)
    assert abs(found.risk.mean - own) <= found.risk.high - found.risk.low + 1e-9
    assert found.status == "feasible"
    if measure == "customers-out":
        assert found.bound_kind == "statistical"
        assert base - 1.6 * (base - best) <= found.bound <= best
    else:
        assert found.bound is None


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("measure", ["customers-out", "customer-hours"])
def test_a_few_switches_keep_the_proof(tmp_path, searched, seed, measure):
    case = random_feeder(seed, buses=6, assets=6, upgrades=6)
    for number, line in enumerate(case.lines[-3:]):
        line["device"] = ""
        row = {"id": f"switch-{line['id']}", "action": "sectionalize", "target": line["id"]}
        case.upgrades.append(row | {"cost": 400 + 900 * number})
    best = reference.Enumeration(case, reference.radial(measure)).best(4000)
    found = hardenopt.solve(case.write(tmp_path), 4000, measure=measure, samples=100)
    assert found.risk.mean == pytest.approx(best)
    assert found.bound_kind == "proven"
    assert 0.9 * best <= found.bound <= best * (1 + 1e-9)


def test_meshed_connectivity_gets_a_statistical_bound(tmp_path, searched):
    case = small_grid(response="connectivity")
    truth = reference.Enumeration(case, reference.connectivity)
    found = hardenopt.solve(case.write(tmp_path), 9, samples=6000, trials=0)
    base, best = truth.risk(), truth.best(9)
    assert base - truth.risk(found.upgrades) >= 0.97 * (base - best)
    assert found.bound_kind == "statistical"
    assert base - 1.4 * (base - best) <= found.bound <= best


@pytest.mark.parametrize("case", [tied_feeder(0), tied_feeder(3), small_grid(0, "connectivity")])
def test_cuts_lie_below_every_plan_and_touch_their_own(tmp_path, sampled, case):
    model = model_of(case.write(tmp_path))
    evaluator = prepare(model, None, 0, None, Run()).evaluator
    plans = [plan_of(model, sorted(p)) for p in list(reference.plans(case, 1e9))[::7]]
    draws = evaluator.sampler.draw(0, "storms", 400)
    risks = [draws.weight @ l[evaluator.measure.name] for l in evaluator.simulate(plans, draws)]  # noqa: E741
    (storms,), subproblem = sampled_damage(evaluator, draws, 400), evaluator.recourse.subproblem
    between, _ = subproblem.cut(np.random.default_rng(0).random(len(model.nothing)) / 5, *storms)
    for plan, risk in zip(plans, risks, strict=True):
        cut, losses = subproblem.cut(plan.astype(float), *storms)
        assert (cut.at(plan), draws.weight @ losses) == pytest.approx((risk, risk))
        assert between.at(plan) <= risk + 1e-9


def test_second_stage_equals_a_maximum_flow(tmp_path):
    case = small_grid(1, "connectivity")
    model = model_of(case.write(tmp_path))
    study, rng = model.study, np.random.default_rng(1)
    net = prepare(model, "load-lost", 0, None, Run()).evaluator.recourse.graph.arrays
    every = np.arange(len(study.assets))
    for _ in range(5):
        x = 0.6 * rng.random(len(model.nothing))
        share = dict(zip(study.upgrades.texts("id"), x, strict=True))
        room = {"L6": share["new-L6"]}
        for asset in case.assets:
            place = asset.get("line") or asset["bus"]
            room[place] = min(room.get(place, 2), share[f"harden-{asset['id']}"])
        graph = nx.DiGraph()
        for row in (*case.buses, *case.lines):
            graph.add_edge((row["id"], "in"), (row["id"], "out"), capacity=room.get(row["id"], 2))
            for end in filter(None, (row.get("from_bus"), row.get("to_bus"))):
                graph.add_edge((row["id"], "out"), (end, "in"))
                graph.add_edge((end, "out"), (row["id"], "in"))
        graph.add_edges_from(("supply", (b["id"], "in")) for b in case.buses if b["source"])
        expected = sum(
            bus["demand_mw"]
            * max(1 - nx.maximum_flow_value(graph, "supply", (bus["id"], "out")), 0)
            for bus in case.buses
        )
        storm = (
            np.zeros(1, int),
            np.ones(1),
            np.array([0, len(every)]),
            every,
            0.6
            * model.probability[: len(every), 0],  # Each fails as it is, and stands if hardened.
        )
        constant, gains, _ = optimality_cut(net, x, model.probability, *storm)
        assert constant - gains @ x == pytest.approx(expected)


@pytest.mark.parametrize("exact", [True, False])
def test_importance_counts_existing_ties(tmp_path, request, exact):
    if not exact:
        request.getfixturevalue("sampled")
    case = tied_feeder(2)
    for line in case.lines:
        line["status"] = line["status"].replace("candidate", "open")
    case.upgrades = [upgrade for upgrade in case.upgrades if upgrade["action"] != "build"]
    truth = reference.Enumeration(case, reference.radial("customers-out"))
    ranking = hardenopt.rank(case.write(tmp_path))
    found, risk = ranking.importance.set_index("id"), truth.risk()
    for a, asset in enumerate(case.assets):
        row, worse, better = found.loc[asset["id"]], truth.forced(a, 1), truth.forced(a, 0)
        assert row["raw"] == pytest.approx(worse / risk, rel=1e-9 if exact else 0.05)
        assert row["criticality"] == pytest.approx(1 - better / risk, abs=1e-9 if exact else 0.03)
        assert math.isnan(row["fussell_vesely"])
    assert (ranking.about.samples is None) == exact


@pytest.mark.parametrize("seed", range(6))
def test_layouts_scored_on_the_trunk_equal_whole_simulations(tmp_path, sampled, seed):
    model = model_of(tied_feeder(seed).write(tmp_path))
    evaluator = prepare(model, "customers-out", 0, None, Run(1)).evaluator
    rng = np.random.default_rng(seed)
    poles = plain_choices(model.study, 2000).greedy(1.0 * ~model.on_line)
    draws = evaluator.sampler.draw(0, "storms", 200)
    scorer = LayoutScorer(
        evaluator, poles, SampledStorms.of(evaluator, poles, draws).damage, draws.weight
    )
    plans = [poles | (model.on_line & (rng.random(len(poles)) < 0.6)) for _ in range(12)]
    for plan, whole in zip(plans, evaluator.score(plans, draws), strict=True):
        found = scorer.score(plan)
        assert (found.mean, found.error) == pytest.approx((whole.mean, whole.error), abs=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_shared_cuts_equal_a_maximum_flow_for_every_node(seed):
    """Capacities repeat, as they do on a feeder, so that many cuts are equally small."""
    rng, nodes = np.random.default_rng(seed), np.arange(24)
    tree = np.column_stack([nodes[1:], np.maximum(nodes[1:] - rng.integers(1, 4, 23), 0)])
    edges, source = np.vstack([tree, rng.integers(0, 24, (6, 2))]), np.isin(nodes, (3, 17))
    load, none, no_assets = rng.random(24), np.full(24, -1), (nodes[:0],) * 4
    net = Supply(load, source, *hanging_and_arcs(edges, source), none, none, nodes, *no_assets)

    def lost(x):
        graph = nx.DiGraph([("supply", (z, "in")) for z in nodes[source]])
        graph.add_edges_from(((z, "in"), (z, "out"), {"capacity": x[z]}) for z in nodes)
        graph.add_edges_from(((a, "out"), (b, "in")) for a, b in (*edges, *edges[:, ::-1]))
        flows = [nx.maximum_flow_value(graph, "supply", (z, "out")) for z in nodes]
        return load @ (1 - np.minimum(flows, 1))

    points = rng.choice([0, 0.1, 0.2, 0.3, 0.55, 0.9, 1, 1], (3, 24))
    losses = np.array([lost(x) for x in points])
    storm = (np.zeros(1, int), np.ones(1), np.zeros(2, int), nodes[:0], np.zeros(0))
    for x, expected in zip(points, losses, strict=True):
        constant, gains, loss = optimality_cut(net, x, np.zeros((1, 1)), *storm)
        assert (constant - gains @ x, loss[0]) == pytest.approx((expected, expected))
        assert (constant - points @ gains <= losses + 1e-9).all()


def test_two_replications_keep_the_confidence_of_the_bound(tmp_path, sampled, monkeypatch):
    """With money for everything the relaxation is tight, so only the allowance keeps it valid."""
    case = small_grid(response="connectivity")
    model, truth = (
        model_of(case.write(tmp_path)),
        reference.Enumeration(case, reference.connectivity),
    )
    choices, least = plain_choices(model.study, 1e6), truth.risk([u["id"] for u in case.upgrades])

    def bound(seed):
        evaluator = prepare(model, None, seed, 1000, Run(1)).evaluator
        return replications.replicate(evaluator, evaluator.recourse, choices).bound

    assert "from 6 " in bound(0).model
    monkeypatch.setattr(replications, "_MARGIN", 10.0)
    bounds = [bound(seed) for seed in range(30)]
    assert all("from 2 " in found.model for found in bounds)
    assert sum(found.value > least for found in bounds) <= 4


@pytest.mark.parametrize("seed", [1, 3])
def test_layouts_chosen_by_the_rough_score_near_enumeration(tmp_path, searched, monkeypatch, seed):
    monkeypatch.setattr(layouts, "_MOST_SIMULATED", 0)
    monkeypatch.setattr(layouts, "_FEWEST_OFFERS", 0)
    case = tied_feeder(seed)
    truth, folder = (
        reference.Enumeration(case, reference.radial("customer-hours")),
        case.write(tmp_path),
    )
    found, again = (
        hardenopt.solve(folder, 6000, measure="customer-hours", samples=1000, threads=n)
        for n in (1, 3)
    )
    assert truth.risk() - truth.risk(found.upgrades) >= 0.95 * (truth.risk() - truth.best(6000))
    assert (found.upgrades, found.risk) == (again.upgrades, again.risk)


@pytest.mark.parametrize(("seed", "crews", "delay"), [(0, 1, 0), (0, 2, 1.5), (3, 3, 3), (4, 1, 2)])
def test_held_repairs_value_ties_as_whole_simulations_do(tmp_path, sampled, seed, crews, delay):
    """Ties are repaired last, so building one moves no other repair."""
    case = tied_feeder(seed)
    case.settings["restoration"] = {"crews": crews, "switching_hours": delay}
    model = model_of(case.write(tmp_path))
    evaluator = prepare(model, "customer-hours", 0, None, Run(1)).evaluator
    plan = model.study.upgrade_action == "sectionalize"
    storms = SampledStorms.of(evaluator, plan, evaluator.sampler.draw(0, "storms", 20_000))
    rough, whole = (
        score(plan).mean - score(model.on_line).mean
        for score in (storms.screen().score, storms.score)
    )
    assert whole > 0
    assert rough == pytest.approx(whole, rel=0.1)


@pytest.mark.parametrize("seed", [1, 4, 7])
def test_held_repairs_count_the_new_order_of_repair_after_a_switch(tmp_path, sampled, seed):
    case = tied_feeder(seed)
    case.lines = [line for line in case.lines if line["status"] != "open"]
    truth = reference.Enumeration(case, reference.radial("customer-hours"))
    model = model_of(case.write(tmp_path))
    evaluator = prepare(model, "customer-hours", 0, None, Run(1)).evaluator
    switches = {row["id"] for row in case.upgrades if row["action"] == "sectionalize"}
    bought = {min(switches)}
    plan = plan_of(model, sorted(bought))
    screen = SampledStorms.of(evaluator, plan, evaluator.sampler.draw(0, "storms", 200)).screen()
    for other in (bought ^ {switch} for switch in switches):
        change = screen.score(plan_of(model, sorted(other))).mean - screen.score(plan).mean
        assert change == pytest.approx(truth.risk(other) - truth.risk(bought), abs=1e-6)


def test_a_step_among_many_purchases_keeps_to_its_trust_region(tmp_path):
    study = model_of(random_feeder(0, assets=400, upgrades=400).write(tmp_path)).study
    choices, rng = plain_choices(study, 0.45 * study.outlay.sum()), np.random.default_rng(0)
    anchor, values = choices.greedy(rng.random(400)), rng.random(400)
    assert anchor.sum() > knapsack._CORE
    plan = knapsack.best_knapsack(choices, values, Run(1), anchor, 0.1 * choices.budget)
    assert choices.fits(plan)
    assert 0 < choices.spent(anchor & ~plan) <= 0.1 * choices.budget
    assert values[plan].sum() > values[anchor].sum()
