"""A result claims no more than its evidence, and its rivals are as strong as a planner's."""

import dataclasses
import random
import time

import pytest

import hardenopt
from hardenopt.optimize import ruled
from hardenopt.optimize.bounds import replications
from hardenopt.optimize.formulation.first_stage import FirstStage
from hardenopt.optimize.search import lshaped, radial
from hardenopt.report import words
from tests import reference
from tests.studies import EVENTS, Case, random_feeder, run, small_grid, tied_feeder


def test_a_master_bound_inflated_by_five_percent_is_an_error(tmp_path, monkeypatch):
    study, solve = (
        random_feeder(7, buses=30, assets=50, upgrades=90).write(tmp_path),
        FirstStage.solve,
    )
    assert hardenopt.solve(study, "30k").bound_kind == "proven"

    def inflated(self, **options):
        answer = solve(self, **options)
        return dataclasses.replace(answer, bound=1.05 * answer.bound)

    monkeypatch.setattr(FirstStage, "solve", inflated)
    monkeypatch.setattr(
        lshaped.LShaped, "_narrow", lambda _, cuts: cuts.source
    )  # It leaves no gap.
    with pytest.raises(RuntimeError, match="proof is wrong"):
        hardenopt.solve(study, "30k")


def test_a_knapsack_bound_that_is_too_tight_is_an_error(tmp_path, monkeypatch):
    exact = lshaped.exact_knapsack

    def too_tight(*given):
        plan, most = exact(*given)
        return plan, 0.9 * most

    monkeypatch.setattr(lshaped, "exact_knapsack", too_tight)
    with pytest.raises(RuntimeError, match="proof is wrong"):
        hardenopt.solve(random_feeder(7, buses=30, assets=50, upgrades=90).write(tmp_path), "30k")


def test_enumeration_does_not_cover_up_a_false_cut(tmp_path, monkeypatch):
    lowest = lshaped.lowest_risk
    monkeypatch.setattr(lshaped, "lowest_risk", lambda *given: 1.05 * lowest(*given))
    with pytest.raises(RuntimeError, match="proof is wrong"):
        hardenopt.solve(random_feeder(0).write(tmp_path), 1e6)


def test_a_false_proof_for_several_crews_is_an_error(tmp_path, sampled, monkeypatch):
    bound = radial.Bound
    monkeypatch.setattr(radial, "Bound", lambda value, *rest: bound(9 * value, *rest))
    study = random_feeder(0).write(tmp_path, restoration={"crews": 2})
    with pytest.raises(RuntimeError, match="proof is wrong"):
        hardenopt.solve(study, 6000, measure="customer-hours")


def test_a_statistical_bound_above_the_risk_is_not_called_all_that_is_possible(
    tmp_path, searched, monkeypatch
):
    bound = replications.Bound
    monkeypatch.setattr(replications, "Bound", lambda value, *rest: bound(1.3 * value, *rest))
    found = hardenopt.solve(tied_feeder(1).write(tmp_path), 5000, samples=1000)
    assert found.baseline.mean > found.bound > found.risk.mean
    assert found.share_of_possible is None
    assert any("bound above the plan's estimated risk" in w for w in found.about.warnings)


def exact_grant():
    """A grant that must be spent to the dollar, which some half of the upgrades does."""
    case, rng = random_feeder(0, assets=44, upgrades=0), random.Random(1)
    for a in range(44):
        row = {"id": f"U{a}", "action": "strengthen", "target": f"P{a}", "failure_factor": 0.5}
        case.upgrades.append(row | {"cost": rng.randint(10**7, 10**8)})
    half = rng.sample(case.upgrades, 22)
    total = sum(upgrade["cost"] for upgrade in half)
    return case, total, [upgrade["id"] for upgrade in half]


@pytest.fixture
def grant(tmp_path):
    case, total, plan = exact_grant()
    folder = case.write(tmp_path, decision={"budget": total}, rule=[{"at_least": total}])
    return hardenopt.load(folder), plan


def test_a_solvers_limit_is_not_taken_for_proof_that_no_plan_exists(grant, monkeypatch):
    study, plan = grant
    monkeypatch.setattr(ruled, "_NODES_TO_PROVE", 50)
    with pytest.raises(hardenopt.InfeasibleError, match=r"one may exist.*limit on effort"):
        hardenopt.solve(study)
    assert not any("broken" in w for w in hardenopt.compare(study, plan, plan).about.warnings)


def test_the_search_for_any_plan_keeps_to_the_time_limit(grant):
    started = time.process_time()
    with pytest.raises(hardenopt.InfeasibleError, match=r"one may exist.*the time limit"):
        hardenopt.solve(grant[0], time_limit=0.5)
    assert time.process_time() - started < 30  # Without the limit it has no end.


def test_a_proven_conflict_is_still_stated(tmp_path, capsys):
    case = random_feeder(0)  # Its costs are whole hundreds.
    study = case.write(tmp_path, rule=[{"name": "Odd", "at_least": 5001, "at_most": 5099}])
    status, _, err = run(capsys, "solve", study, "--budget", "9k")
    assert (status, "no plan meets 'Odd'" in err) == (3, True)


@pytest.mark.parametrize("large", [False, True])
def test_plans_with_the_same_tail_are_told_apart_by_their_risk(tmp_path, request, large):
    if large:
        request.getfixturevalue("searched")
    case = random_feeder(2)
    case.events = [*EVENTS[:2], {"event": "ruin", "annual_rate": 0.05, "wind_ms": 140}]
    truth = reference.Enumeration(case, reference.radial("customers-out"))
    study = case.write(tmp_path, decision={"tail": {"return_period": 100, "weight": 1}})
    found = hardenopt.solve(study, 3000, samples=2000)
    tails = {plan: round(truth.tail(plan, 100), 6) for plan in reference.plans(case, 3000)}
    assert len(set(tails.values())) == 1
    assert found.risk.mean == pytest.approx(truth.best(3000))
    assert found.risk.mean < found.baseline.mean
    assert "once in 100 years" in found.objective.description
    assert found.objective.description in " ".join(words.findings(found))


def laterals(poles, customers):
    """Fused laterals from one source, each with so many like poles."""
    case = Case([{"id": "S", "source": "yes", "customers": 0}], [], [], [], EVENTS)
    for n, (count, served) in enumerate(zip(poles, customers, strict=True)):
        case.buses.append({"id": f"B{n}", "source": "", "customers": served})
        line = {"id": f"L{n}", "from_bus": "S", "to_bus": f"B{n}", "device": "fuse"}
        case.lines.append(line | {"status": "closed"})
        curve = {"wind_median_ms": 42, "wind_dispersion": 0.2}
        case.assets += [{"id": f"P{n}-{a}", "line": f"L{n}"} | curve for a in range(count)]
    return case


def offer(case, work, cost, factor):
    for asset in case.assets:
        row = {"id": f"{work}-{asset['id']}", "action": "strengthen", "target": asset["id"]}
        case.upgrades.append(row | {"cost": cost, "failure_factor": factor, "work": work})


def test_a_cheap_option_does_not_keep_benefit_cost_from_dearer_ones(tmp_path):
    case = laterals([1, 1, 1], [300, 200, 100])
    offer(case, "trim", 10, 0.9)
    offer(case, "steel", 1000, 0.1)
    found = hardenopt.solve(case.write(tmp_path), 2010)
    truth = reference.Enumeration(case, reference.radial("customers-out"))
    rival, raw = found.heuristics["benefit-cost"], found.heuristics["raw"]
    assert rival.risk.mean == pytest.approx(truth.risk({"steel-P0-0", "steel-P1-0", "trim-P2-0"}))
    assert (raw.spent, rival.note) == (30, None)
    assert "leaves 99% of the budget unspent" in raw.note
    assert raw.note in " ".join(words.findings(found))


@pytest.mark.parametrize("decision", [{"budget": 600}, {"yearly_budgets": [600]}])
def test_benefit_cost_ranks_whole_projects(tmp_path, decision):
    """No pole of the long lateral is worth much alone, since another then fails."""
    case = laterals([6, 1, 1], [1000, 110, 100])
    offer(case, "bury", 100, 0)
    folder = case.write(tmp_path, decision=decision, rule=[{"by": "zone", "together": True}])
    truth = reference.Enumeration(case, reference.radial("customers-out"))
    rival = hardenopt.solve(folder).heuristics["benefit-cost"]
    assert rival.risk.mean == pytest.approx(truth.risk({f"bury-P0-{a}" for a in range(6)}))


def test_raw_says_what_it_cannot_buy(tmp_path):
    found = hardenopt.solve(small_grid().write(tmp_path), 7, samples=200)
    assert "cannot buy upgrades that build or uprate" in found.heuristics["raw"].note


def test_each_result_names_its_method(tmp_path):
    large = hardenopt.load(random_feeder(7, buses=30, assets=50, upgrades=90).write(tmp_path / "a"))
    assert hardenopt.solve(large, "30k").method == "closed-form"
    assert hardenopt.solve(large, "30k", time_limit=0).method in (
        "closed-form",
        "heuristic:benefit-cost",
    )
    assert hardenopt.solve(tied_feeder(0).write(tmp_path / "b"), 5000).method == "enumeration"


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("L0", "'L0' is a line, not an upgrade. Its upgrades are bury-P0-0, bury-P0-1\\."),
        ("B0", "'B0' is a bus, not an upgrade. It has none"),
        ("bury-P00", "not an upgrade of this study. Did you mean 'bury-P0-0'"),
    ],
)
def test_why_names_the_upgrades_of_a_place(tmp_path, name, said):
    case = laterals([2], [10])
    offer(case, "bury", 100, 0)
    with pytest.raises(hardenopt.InputError, match=said):
        hardenopt.why(case.write(tmp_path), name, 100)


def test_a_budget_that_is_replaced_is_not_warned_of(tmp_path):
    study = hardenopt.load(random_feeder(0).write(tmp_path, decision={"budget": 10}))
    assert any("below the cheapest" in warning for warning in study.warnings)
    assert not any("budget" in warning for warning in hardenopt.solve(study, 9000).about.warnings)
    assert any("budget" in warning for warning in hardenopt.solve(study).about.warnings)


def test_solving_a_model_again_prints_nothing(tmp_path, capfd, searched):
    rules = [{"where": {"id": ["U1", "U2"]}, "together": True}, {"at_least": 20_000}]
    hardenopt.solve(random_feeder(7, 30, 50, 90).write(tmp_path, rule=rules), "30k")
    assert capfd.readouterr().out == ""


@pytest.mark.slow
def test_a_heuristic_is_credited_only_with_its_own_plan(tmp_path, sampled):
    study = random_feeder(0, 10, 16, 24).write(tmp_path, restoration={"crews": 2})
    found = hardenopt.sweep(study, "0:12000:9", measure="customer-hours", samples=200, nested=True)
    assert "carried-over" in [point.method for point in found.points]
    for point in found.points:
        if point.method.startswith("heuristic:"):
            assert point.heuristics[point.method.partition(":")[2]].risk == point.risk
        assert point.method != "required" or not point.upgrades


def test_why_does_not_blame_the_rules_for_a_search_that_failed(tmp_path, monkeypatch):
    monkeypatch.setattr(ruled, "_NODES_TO_PROVE", 50)
    case, total, _ = exact_grant()
    row = {"id": "whole", "action": "strengthen", "target": "P0", "failure_factor": 0.1}
    case.upgrades.append(row | {"cost": total})
    study = case.write(tmp_path, rule=[{"at_least": total}])
    monkeypatch.setattr(ruled, "_NODES", 5)
    found = hardenopt.why(study, "whole", total)
    assert (found.chosen, found.forced, found.blocked_by) == (True, None, "search")
