"""The bound for long zones against enumeration."""

import itertools
import random

import numpy as np
import pytest

import hardenopt
from hardenopt.api.context import prepare
from hardenopt.api.study import model_of
from hardenopt.optimize.bounds import spending, zone_branching
from hardenopt.optimize.bounds.spending import Spending
from hardenopt.optimize.bounds.zone_branching import ZoneBranching
from hardenopt.optimize.ruled import study_choices
from hardenopt.optimize.search import lshaped
from hardenopt.runtime import Run
from tests.reference import chance
from tests.studies import EVENTS, Case, curve, random_feeder

SEEDS = range(12)
MEASURES = ("customers-out", "customer-hours")
POLE = {"wind_median_ms": 80, "wind_dispersion": 0.22}


def few_long_zones(seed):
    """Burial for every pole and lesser work for some. By seed, the poles are alike, some work is
    free, and projects cross zones and each other."""
    rng = random.Random(seed)
    case = random_feeder(seed, buses=rng.randint(3, 6), assets=9, upgrades=3)
    for asset in case.assets:
        asset |= curve(rng, 52, 56) | {"wind_dispersion": 0.15} if seed % 2 else {}
        row = {"id": f"bury-{asset['id']}", "action": "strengthen", "target": asset["id"]}
        cost = 5000 + rng.randint(0, 900) * (seed % 4 != 1)
        case.upgrades.append(row | {"cost": cost, "failure_factor": 0})
    if seed % 5 == 0:
        case.upgrades[0]["cost"] = 0
    for name in ("one", "two", "three") if seed % 3 == 0 else ():
        alone = {u["target"]: u for u in rng.sample(case.upgrades, 12) if "project" not in u}
        for upgrade in list(alone.values())[: rng.randint(2, 3)]:
            upgrade["project"] = name
        case.projects.append({"id": name, "setup_cost": rng.choice((0, 1500))})
    return case


@pytest.fixture(scope="module")
def enumerated(tmp_path_factory):
    """The closed form, the choices, every plan, and what the closed form makes of each."""
    found, run = [], Run(1)
    for seed in SEEDS:
        model = model_of(few_long_zones(seed).write(tmp_path_factory.mktemp("zones")))
        choices = study_choices(model.study, random.Random(seed).randint(9000, 26000), run)
        if seed % 4 == 2:
            first, last = (
                choices.units.of_upgrade(u) for u in np.flatnonzero(choices.free)[[0, -1]]
            )
            choices = choices.forcing(first, last & ~first)
        plans = choices.every_plan(10_000)
        for measure in MEASURES:
            form = prepare(model, measure, 0, None, run).evaluator.form
            found.append((form, choices, plans, np.array([form.risk(plan) for plan in plans])))
    return found


@pytest.fixture(params=["fractions", "coarse", "whole", "rounded"])
def tabulate(request, monkeypatch):
    """The coarse levels are all joined, and the rounded ones merge, as those of large zones do."""
    if request.param == "coarse":
        monkeypatch.setattr(spending, "_NEAR", 1e3)
        monkeypatch.setattr(spending, "_GRID", np.linspace(0, 1, 4))
    if request.param == "rounded":
        monkeypatch.setattr(spending, "_STEP", 0.2)
        monkeypatch.setattr(spending, "_MOST_CELLS", 23)
    return lambda *given: Spending(*given, whole=request.param in ("whole", "rounded"))


def bound_of(form, choices, table):
    """It is given no good plan, so nothing but its proof holds it down."""
    return ZoneBranching(form, table, lambda _: np.inf, Run(1)).bound(choices.must, -np.inf)


def test_no_plan_does_more_for_a_zone_than_its_table_says(enumerated, tabulate):
    for form, choices, plans, _ in enumerated[1::2]:
        table = tabulate(form, choices)
        for plan in plans[:: len(plans) // 40 + 1]:
            true, spent = form.expectations(form.model.states(plan)), table.spent(plan)
            for zone, (start, end) in enumerate(itertools.pairwise(table.first)):
                level = start + np.flatnonzero(table.cost[start:end] <= spent[zone] + 1e-6)[-1]
                said = table.ideal[:, level]
                if table.joined[level]:
                    share = np.interp(spent[zone], table.cost[level : level + 2], [0, 1])
                    said = table.lifted[:, level : level + 2] @ [1 - share, share]
                assert (said <= np.append(true.damaged[zone], true.work[zone]) + 1e-9).all()


@pytest.mark.parametrize("effort", [1e5, 2e7])
def test_the_bound_holds_at_any_effort(enumerated, tabulate, monkeypatch, effort):
    monkeypatch.setattr(zone_branching, "_EFFORT", effort)
    monkeypatch.setattr(zone_branching, "_DOUBLINGS", 0)
    monkeypatch.setattr(zone_branching, "_CLOSE_ENOUGH", 1e-7)
    for number, (form, choices, _, risks) in enumerate(enumerated):
        assert bound_of(form, choices, tabulate(form, choices)) <= risks.min(), number


def test_the_bound_is_close(enumerated):
    """So close that the test above would fail on one that is too high by 1% of the saving."""
    shares = []
    for form, choices, _, risks in enumerated:
        bound = bound_of(form, choices, Spending(form, choices, whole=True))
        assert bound <= risks.min()
        shares.append((risks[0] - risks.min()) / (risks[0] - bound))
    assert np.median(shares) > 0.99


@pytest.fixture
def two_lines(tmp_path):
    """A budget of 45 poles can bury all of the short line, or half of the long one.

    Returns the study, and the least risk over the numbers of poles buried on each.
    """
    case = Case([{"id": "S", "source": "yes", "customers": 0}], [], [], [], EVENTS[:2])
    lines = {"long": (90, 1000), "short": (40, 300)}
    for name, (poles, customers) in lines.items():
        case.buses.append({"id": name, "customers": customers})
        case.lines.append({"id": name, "from_bus": "S", "to_bus": name, "device": "breaker"})
        for pole in (f"{name}{number}" for number in range(poles)):
            case.assets.append({"id": pole, "line": name, **POLE})
            row = {"id": pole, "action": "strengthen", "target": pole}
            case.upgrades.append(row | {"cost": 1000, "failure_factor": 0})

    def risk(buried):
        return sum(
            e["annual_rate"] * served * (1 - (1 - chance(POLE, e["wind_ms"])) ** (poles - count))
            for e in case.events
            for (poles, served), count in zip(lines.values(), buried, strict=True)
        )

    return case.write(tmp_path), min(risk((45 - short, short)) for short in range(41))


def test_a_zone_that_the_budget_cannot_finish_is_proven_not_to_pay(two_lines, monkeypatch):
    study, best = two_lines
    found = hardenopt.solve(study, 45_000, samples=100)
    assert found.risk.mean == pytest.approx(best, rel=1e-9)
    assert found.share_of_possible > 0.99

    bound = ZoneBranching.bound
    monkeypatch.setattr(ZoneBranching, "bound", lambda *given: 1.01 * bound(*given))
    with pytest.raises(RuntimeError, match="proof is wrong"):
        hardenopt.solve(study, 45_000, samples=100)


def test_the_whole_search_keeps_a_valid_bound(enumerated, monkeypatch):
    """The core, its knapsack and the branching on zones, without the solver's master problem."""
    monkeypatch.setattr(lshaped, "_WIDE_GAP", 0.0)
    monkeypatch.setattr(lshaped.LShaped, "_branch", lambda *_: None)
    monkeypatch.setattr(lshaped.LShaped, "_polish", lambda *_: None)
    for form, choices, _, risks in enumerated:
        search = lshaped.LShaped(form, choices, run := Run(1))
        search.solve(lshaped.SharedCuts(form, choices, run), [], enumerate_small=False)
        assert search.bound <= risks.min() * (1 + 1e-9)
