"""The two-stage program against enumeration on its own storms."""

import copy
import itertools
import math
import random
import subprocess

import highspy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError

import hardenopt
from hardenopt.api.context import prepare
from hardenopt.api.study import model_of, plan_of
from hardenopt.optimize.formulation.scenarios import STREAM
from hardenopt.runtime import Run
from hardenopt.simulation.simulator import Stream
from tests import reference
from tests.studies import Case, random_feeder, run, run_json, small_grid, tied_feeder

SAMPLES = 120
TAIL = {"return_period": 20, "weight": 0.4}
CBC = pytest.mark.skipif(not pyo.SolverFactory("cbc").available(False), reason="needs cbc")


class SameStorms:
    """Losses by brute force, given only each storm's rate, event and uniform numbers."""

    def __init__(self, case, folder, loss, seed=0):
        self.case, self._loss, self._known = case, loss, {}
        model = model_of(folder)
        evaluator = prepare(model, None, seed, None, Run(1)).evaluator
        draws = evaluator.draw(Stream(STREAM, SAMPLES))
        damage = evaluator.sampler.damage(draws, np.ones((len(model.rate), len(case.assets))))
        column = {asset["id"]: a for a, asset in enumerate(case.assets)}
        order = np.array([column[name] for name in model.study.assets.texts("id")])
        self.number = np.empty((SAMPLES, len(case.assets)))
        self.number[damage.sample, order[damage.asset]] = damage.number
        (events,), names = model.hazards.values(), [event["event"] for event in case.events]
        self.event = [names.index(name) for name in events.ids[model.event[draws.scenario]]]
        self.rate = draws.weight

    def losses(self, plan):
        lines = frozenset(
            u["id"] for u in self.case.upgrades if u["id"] in plan and u["action"] != "strengthen"
        )
        for state in self.number < reference.probabilities(self.case, plan)[self.event]:
            if (key := (lines, state.tobytes())) not in self._known:
                failed = list(itertools.compress(self.case.assets, state))
                self._known[key] = self._loss(self.case, lines, failed)
            yield self._known[key]

    def risk(self, plan):
        return self.rate @ list(self.losses(plan))

    def cvar(self, plan):
        period = TAIL["return_period"]
        left, total = 1 / period, 0
        for loss, rate in sorted(zip(self.losses(plan), self.rate, strict=True), reverse=True):
            total, left = total + loss * min(rate, left), max(left - rate, 0)
        return total * period

    def objective(self, plan, weight):
        return (1 - weight) * self.risk(plan) + (weight and weight * self.cvar(plan))


def solved(model, solver="highs"):
    options = {"mip_rel_gap": 0} if solver == "highs" else {}
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(model, options=options))
    return pyo.value(model.objective), {name for name, x in model.buy.items() if x.value > 0.5}


def check_against_enumeration(case, folder, loss, budget, weight, methods):
    truth = SameStorms(case, folder, loss)
    values = [truth.objective(plan, weight) for plan in reference.plans(case, budget)]
    assert min(values) < max(values)
    best = pytest.approx(min(values), rel=1e-6)
    value, plan = solved(hardenopt.formulate(folder, budget, samples=SAMPLES))
    assert (value, truth.objective(plan, weight)) == (best, best)
    for method in methods:
        found = hardenopt.solve(folder, budget, samples=SAMPLES, method=method)
        assert (found.method, found.program.solved, found.bound) == (method, True, None)
        assert (found.program.objective, truth.objective(found.upgrades, weight)) == (best, best)


BOTH = ("extensive", "decomposition")
OUT = reference.radial
CASES = {
    **{f"feeder {s}": (random_feeder(s), 7000) for s in range(2)},
    **{f"ties {s}": (tied_feeder(s), 5000) for s in range(4)},
    **{f"mesh {s}": (small_grid(s, "connectivity"), 10) for s in range(3)},
}


@pytest.mark.parametrize("weight", [0, TAIL["weight"]])
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name[-1] > "1")) for name in CASES]
)
def test_each_way_of_solving_equals_enumeration(tmp_path, name, weight):
    case, budget = CASES[name]
    loss = reference.connectivity if "mesh" in name else reference.radial("customers-out")
    folder = case.write(tmp_path, decision={"tail": TAIL} if weight else {})
    check_against_enumeration(case, folder, loss, budget, weight, BOTH)


@pytest.mark.parametrize("weight", [0, TAIL["weight"]])
@pytest.mark.parametrize(("name", "budget"), [("tiny-feeder", 12000), ("tiny-ties", 8000)])
def test_the_reference_studies_equal_enumeration(shared, tmp_path, name, budget, weight):
    def rows(table):
        frame = pd.read_csv(shared / "studies" / name / f"{table}.csv", keep_default_na=False)
        blank = {"source": "", "device": "", "status": "closed", "customers": 0}
        kept = {key: value for key, value in blank.items() if key in frame or table == "lines"}
        return [
            kept | {key: _number(key, value) for key, value in row.items() if value != ""}
            for row in frame.to_dict("records")
        ]

    case = Case(*map(rows, ("buses", "lines", "assets", "upgrades", "events")))
    folder = case.write(tmp_path, decision={"tail": TAIL} if weight else {})
    check_against_enumeration(case, folder, OUT("customers-out"), budget, weight, BOTH)


def _number(key, value):
    return float(value) if key.startswith(("wind_", "failure_", "customers")) else value


@pytest.mark.parametrize("weight", [0, TAIL["weight"]])
@pytest.mark.parametrize("seed", range(2))
def test_hours_with_one_crew_equal_enumeration(tmp_path, seed, weight):
    case = random_feeder(seed)
    decision = {"measure": "customer-hours"} | ({"tail": TAIL} if weight else {})
    folder = case.write(tmp_path, decision=decision)
    check_against_enumeration(case, folder, OUT("customer-hours"), 7000, weight, ["extensive"])


def simulated(folder, plans, samples=SAMPLES):
    model = model_of(folder)
    evaluator = prepare(model, None, 0, None, Run(1)).evaluator
    draws, chosen = evaluator.draw(Stream(STREAM, samples)), [plan_of(model, p) for p in plans]
    return [
        draws.weight @ losses[evaluator.measure.name] + evaluator.fixed(plan)
        for plan, losses in zip(chosen, evaluator.simulate(chosen, draws), strict=True)
    ]


def value_of(model, plan):
    for name, variable in model.buy.items():
        variable.bounds = (int(name in plan),) * 2
    return solved(model)[0]


@pytest.mark.parametrize("seed", range(8))
def test_ties_pick_up_what_their_capacity_allows(tmp_path, seed):
    case, rng = tied_feeder(seed), random.Random(seed)
    for bus in case.buses:
        bus["demand_mw"] = rng.choice((0, 1, 2, 3)) * bool(bus["customers"])
    for line in rng.sample(case.lines, 4) + case.lines[-2:]:
        if "capacity_mw" not in line:
            line["capacity_mw"] = rng.choice((0.5, 1.5, 4))
            row = {"id": f"wider-{line['id']}", "action": "uprate", "target": line["id"], "cost": 9}
            case.upgrades.append(row | {"capacity_mw": rng.choice((1, 3, 50))})
    folder, offers = case.write(tmp_path), [u for u in case.upgrades if u["id"][0] != "U"]
    plans = [[u["id"] for u in offers if rng.random() < 0.65] + ["U0"] * (n % 2) for n in range(8)]
    model = hardenopt.formulate(folder, 1e6, samples=40)
    assert [value_of(model, plan) for plan in plans] == pytest.approx(simulated(folder, plans, 40))


def test_life_cycle_cost_with_random_repair_times(tmp_path):
    sections = {"decision": {"measure": "cost"}, "restoration": {"repair_cv": 0.5}}
    folder, plans = random_feeder(1).write(tmp_path, **sections), [[], ["U1"], ["U2"]]
    model = hardenopt.formulate(folder, 1e6, samples=SAMPLES)
    assert [value_of(model, plan) for plan in plans] == pytest.approx(simulated(folder, plans))


@pytest.mark.parametrize("carry_over", [False, True])
def test_yearly_budgets_equal_enumeration(tmp_path, carry_over):
    case, budgets = tied_feeder(1), [2500, 3000]
    decision = {"yearly_budgets": budgets, "years_after": 2, "carry_over": carry_over}
    folder = case.write(tmp_path, decision=decision)
    truth, cost = (
        SameStorms(case, folder, OUT("customers-out")),
        {u["id"]: u["cost"] for u in case.upgrades},
    )
    risks = {plan: truth.risk(plan) for plan in reference.plans(case, sum(budgets))}
    best = min(
        (risks[first] + 3 * risks[last]) / 4
        for first in reference.plans(case, budgets[0])
        for last in risks
        if first <= last and (carry_over or sum(cost[u] for u in last - first) <= budgets[1])
    )
    model = hardenopt.formulate(folder, samples=SAMPLES)
    value, plan = solved(model)
    first = frozenset(name for name in plan if model.buy_in_year[1, name].value > 0.5)
    assert (value, (risks[first] + 3 * truth.risk(plan)) / 4) == pytest.approx((best, best))
    for method in BOTH:
        found = hardenopt.solve(folder, samples=SAMPLES, method=method)
        assert found.program.objective == pytest.approx(best)
        assert found.schedule["spent"][0] <= budgets[0]


def test_a_tail_limit_binds_and_an_impossible_one_exits_3(tmp_path, capsys):
    for case in map(tied_feeder, range(20)):  # One whose best plan does not have the least tail.
        truth = SameStorms(case, case.write(tmp_path), OUT("customers-out"))
        scored = sorted((truth.risk(p), truth.cvar(p)) for p in reference.plans(case, 5000))
        if scored[0][1] > 1.01 * min(cvar for _, cvar in scored):
            break
    limit = min(cvar for _, cvar in scored) * 1.0001
    best = next(risk for risk, cvar in scored if cvar <= limit)
    assert best > scored[0][0]
    for method in BOTH:
        folder = case.write(tmp_path, decision={"tail": {"return_period": 20, "limit": limit}})
        found = hardenopt.solve(folder, 5000, samples=SAMPLES, method=method)
        assert found.program.objective == pytest.approx(best)
        folder = case.write(tmp_path, decision={"tail": {"return_period": 20, "limit": limit / 2}})
        command = ("solve", folder, "--budget", 5000, "--samples", SAMPLES, "--method", method)
        assert run(capsys, *command)[0] == 3


def test_least_regret_has_the_same_optimum_both_ways(tmp_path):
    decision = {"climates": {"none": 1, "ccs6": 1}, "climate_year": 2060, "robust": "least-regret"}
    folder = random_feeder(4).write(tmp_path, year=2026, decision=decision)
    model = hardenopt.formulate(folder, 6000, samples=SAMPLES)
    value, _ = solved(model)
    regrets = [pyo.value(risk) for risk in model.risk.values()]
    assert (len(regrets), value) == (2, pytest.approx(max(regrets), abs=1e-2))
    for method in BOTH:
        found = hardenopt.solve(folder, 6000, samples=SAMPLES, method=method)
        assert found.program.objective == pytest.approx(value, abs=1e-4)


def test_rules_and_a_constraint_of_the_planners_own(tmp_path):
    case = tied_feeder(0)
    rules = [{"where": {"id": "U0"}, "buy": "all"}, {"where": {"action": "build"}, "at_most": 2500}]
    folder = case.write(tmp_path, rule=rules)
    truth = SameStorms(case, folder, OUT("customers-out"))
    ties = {u["id"]: u["cost"] for u in case.upgrades if u["action"] == "build"}
    plans = [
        plan
        for plan in reference.plans(case, 9000)
        if "U0" in plan and sum(ties.get(u, 0) for u in plan) <= 2500
    ]
    model = hardenopt.formulate(folder, 9000, samples=SAMPLES)
    value, plan = solved(model)
    assert (value, len(plan) > 2) == (pytest.approx(min(map(truth.risk, plans))), True)
    model.two_jobs = pyo.Constraint(expr=sum(model.buy.values()) <= 2)
    assert solved(model)[0] == pytest.approx(min(truth.risk(p) for p in plans if len(p) <= 2))


@CBC
def test_a_second_solver_gives_the_same_answers(tmp_path, capsys, monkeypatch):
    case = tied_feeder(1)
    folder = case.write(tmp_path, rule=[{"where": {"action": "build"}, "at_least": 100}])
    value, _ = solved(hardenopt.formulate(folder, 5000, samples=SAMPLES))
    assert solved(hardenopt.formulate(folder, 5000, samples=SAMPLES), "cbc")[0] == pytest.approx(
        value
    )
    names, factory = [], pyo.SolverFactory
    monkeypatch.setattr(type(factory), "__call__", _noting(names, type(factory).__call__))
    for method in BOTH:
        options = ("--budget", 5000, "--samples", SAMPLES, "--method", method, "--solver", "cbc")
        program = run_json(capsys, "solve", folder, *options)["program"]
        assert (program["objective"], program["solver"]) == (pytest.approx(value), "cbc")
    assert len(names) > 6
    large = random_feeder(7, buses=30, assets=50, upgrades=90).write(tmp_path / "large")
    ours, theirs = (hardenopt.solve(large, "30k", solver=name) for name in ("highs", "cbc"))
    assert theirs.risk.mean == pytest.approx(ours.risk.mean, rel=1e-3)
    assert theirs.bound <= ours.risk.mean * (1 + 1e-7)


def _noting(names, call):
    return lambda self, name=None, **options: names.append(name) or call(self, name, **options)


def read_optimum(path):
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("mip_rel_gap", 0.0)
    assert solver.readModel(str(path)) == highspy.HighsStatus.kOk
    solver.run()
    assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return solver.getObjectiveValue()


DECISIONS = [{"budget": 5000}, {"budget": 5000, "tail": TAIL}, {"yearly_budgets": [2000, 3000]}]


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_the_model_file_holds_the_problem_that_was_asked(tmp_path, suffix):
    case, path, optima = copy.deepcopy(tied_feeder(1)), tmp_path / f"model{suffix}", set()
    case.upgrades[0]["id"], case.upgrades[1]["id"] = "pole é 1", "pole-é-1"
    for decision in DECISIONS:
        folder = case.write(tmp_path, decision=decision)
        hardenopt.solve(folder, samples=SAMPLES, write_model=path)
        value, _ = solved(hardenopt.formulate(folder, samples=SAMPLES))
        assert read_optimum(path) == pytest.approx(value)
        optima.add(round(value, 3))
    assert len(optima) == 3


def test_the_model_file_of_a_target_minimizes_the_cost(tmp_path):
    case, path = random_feeder(1), tmp_path / "model.lp"
    truth = SameStorms(case, case.write(tmp_path), OUT("customers-out"))
    target, cost = 0.8 * truth.risk(()), {u["id"]: u["cost"] for u in case.upgrades}
    hardenopt.solve(tmp_path, target=target, samples=SAMPLES, write_model=path)
    meeting = (plan for plan in reference.plans(case, math.inf) if truth.risk(plan) <= target)
    assert read_optimum(path) == pytest.approx(min(sum(map(cost.get, plan)) for plan in meeting))


def test_a_cascades_model_file_is_linearized_and_says_so(tmp_path):
    path, texts = tmp_path / "model.lp", set()
    for decision in ({"budget": 7}, {"budget": 7, "tail": TAIL}, {"yearly_budgets": [3, 4]}):
        folder = small_grid().write(tmp_path, decision=decision)
        found = hardenopt.solve(folder, samples=4000, trials=0, write_model=path)
        assert any("linearized at this plan" in warning for warning in found.about.warnings)
        value = found.objective.value if found.objective else found.risk
        assert read_optimum(path) <= value.mean * (1 + 1e-6)
        texts.add(path.read_text())
    assert len(texts) == 3


@pytest.mark.parametrize("meshed", [False, True])
@pytest.mark.parametrize("limit", ["target", "tail"])
def test_the_model_file_is_written_where_no_plan_is_found(tmp_path, meshed, limit):
    case, path = small_grid() if meshed else random_feeder(1), tmp_path / "model.lp"
    tail = {"tail": {"return_period": 50, "limit": 1e-3}} if limit == "tail" else {}
    folder = case.write(tmp_path, decision=tail)
    options = {"budget": 2 if meshed else 900, "samples": 200}
    options |= {} if tail else {"target": "99%"}
    with pytest.raises(hardenopt.InfeasibleError, match="The model file") as raised:
        hardenopt.solve(folder, write_model=path, **options)
    assert ("linearized at the cheapest plan" in str(raised.value)) == meshed
    solver = highspy.Highs()
    solver.readModel(str(path))
    solver.run()
    assert solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible


def test_the_default_gives_the_program_a_finalist(tmp_path, searched):
    for case, budget in ((tied_feeder(1), 5000), (small_grid(0, "connectivity"), 10)):
        folder = case.write(tmp_path)
        program = hardenopt.solve(folder, budget, samples=400).program
        value, _ = solved(hardenopt.formulate(folder, budget, samples=program.samples))
        assert (program.method, program.solved) == ("decomposition", True)
        assert program.objective == pytest.approx(value)


@pytest.mark.parametrize(
    ("case", "options", "said"),
    [
        (small_grid(), {"method": "extensive"}, "response = 'dc-cascade'"),
        (tied_feeder(0), {"method": "extensive", "measure": "customer-hours"}, "ties or switches"),
        (random_feeder(0), {"method": "decomposition", "measure": "customer-hours"}, "extensive"),
        (random_feeder(0), {"method": "extensive", "target": "5%"}, "target is not supported"),
        (random_feeder(0), {"method": "extensiv"}, "Did you mean 'extensive'"),
        (random_feeder(0), {"solver": "ls"}, "the solver 'ls' is not available"),
        (random_feeder(0), {"method": "extensive", "samples": 4_000_000}, "too large to build"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(tmp_path, case, options, said):
    with pytest.raises(hardenopt.InputError, match=said):
        hardenopt.solve(case.write(tmp_path), 10, **options)


@pytest.mark.parametrize("method", BOTH)
def test_with_no_time_a_heuristic_stands_in_and_is_named(tmp_path, method):
    found = hardenopt.solve(
        tied_feeder(0).write(tmp_path), 5000, samples=100, method=method, time_limit=0
    )
    assert (found.status, found.method.partition(":")[0]) == ("time-limit", "heuristic")


def test_a_stand_in_that_breaks_the_tail_limit_is_no_answer(tmp_path):
    folder = tied_feeder(2).write(tmp_path, decision={"tail": {"return_period": 100, "limit": 1}})
    with pytest.raises(hardenopt.InfeasibleError, match="no plan was found"):
        hardenopt.solve(folder, 5000, samples=100, method="extensive", time_limit=0)


def test_spare_money_buys_nothing_idle(tmp_path):
    case = tied_feeder(1)
    case.events = [{"event": "calm", "annual_rate": 1, "wind_ms": 1}]
    assert hardenopt.solve(case.write(tmp_path), 5000, samples=100, method="extensive").spent == 0


@CBC
@pytest.mark.parametrize("error", [subprocess.TimeoutExpired("cbc", 1), ApplicationError("died")])
def test_a_solver_that_overruns_or_dies_gives_no_traceback(tmp_path, monkeypatch, error):
    kind = type(pyo.SolverFactory("cbc"))
    solve = kind.solve

    def failing(self, model, **options):
        if hasattr(model, "buy"):
            raise error
        return solve(self, model, **options)

    monkeypatch.setattr(kind, "solve", failing)
    options = {"samples": 100, "method": "extensive", "solver": "cbc"}
    if isinstance(error, ApplicationError):
        with pytest.raises(hardenopt.InputError, match="the solver 'cbc' failed: died"):
            hardenopt.solve(tied_feeder(1).write(tmp_path), 5000, **options)
    else:
        found = hardenopt.solve(tied_feeder(1).write(tmp_path), 5000, **options)
        assert (found.method.partition(":")[0], found.program) == ("heuristic", None)
