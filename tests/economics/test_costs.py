"""The itemized life-cycle cost, as a user gets it."""

import pandas as pd
import pytest

import hardenopt
from benchmarks import lifetimes
from hardenopt.hazard import KINDS
from hardenopt.network.responses import build_model
from hardenopt.study.read import read_study
from tests.studies import Case, random_feeder, run, run_json, small_grid

YEARS = 1 / 1.1 + 1 / 1.21


def by_hand(folder, **economics):
    """A case worked by hand: a pole that fails 0.05 times a year."""
    pole = {"wind_median_ms": 50, "wind_dispersion": 0.2, "repair_hours": 4, "repair_cost": 4000}
    case = Case(
        [{"id": "A", "source": "yes"}, {"id": "B", "customers": 100, "demand_kw": 150}],
        [{"id": "L", "from_bus": "A", "to_bus": "B", "length_km": 2}],
        [{"id": "P", "line": "L"} | pole],
        [{"id": "U", "action": "strengthen", "target": "P", "cost": 500, "failure_factor": 0.2}],
        [{"event": "storm", "annual_rate": 0.1, "wind_ms": 50}],
    )
    prices = {
        "horizon_years": 2,
        "discount_rate": 0.1,
        "maintenance_per_km": 1000,
        "price_per_kwh": 0.1,
        "customer": {"residential": {"loss_per_hour": 10, "demand_kw": 1.5}},
    }
    return case.write(folder, economics=prices | economics)


def test_a_case_worked_by_hand(tmp_path):
    result = hardenopt.costs(by_hand(tmp_path), ["U"])
    items = result.items.set_index("item")
    yearly = {"maintenance": 2000, "repair": 200, "lost revenue": 3, "residential losses": 200}
    expected = {name: YEARS * amount for name, amount in yearly.items()}
    assert dict(items["baseline"]) == pytest.approx(expected | {"upgrades": 0, "renewal": 0})
    assert result.society.cost.mean == pytest.approx(500 + YEARS * (2000 + 0.2 * 403))
    assert result.society.net_benefit.low == pytest.approx(59.54, abs=0.005)
    assert result.utility.net_benefit.high == pytest.approx(-218.15, abs=0.005)
    assert result.society.benefit_cost_ratio.mean == pytest.approx(0.8 * 403 * YEARS / 500)
    by_year = result.by_year.groupby("year")["cost"].sum()
    assert dict(by_year) == pytest.approx({1: 500 + 2080.6 / 1.1, 2: 2080.6 / 1.21})
    assert not result.about.made_up


@pytest.mark.parametrize(("view", "bought"), [("society", ("U",)), ("utility", ())])
def test_the_view_decides_what_is_worth_buying(tmp_path, view, bought):
    assert hardenopt.solve(by_hand(tmp_path, view=view), 1000, measure="cost").upgrades == bought


@pytest.mark.parametrize("kind", ["one crew", "three crews", "dc-cascade"])
def test_the_items_add_up_to_the_measure(tmp_path, kind):
    case = random_feeder(3) if "crew" in kind else small_grid(response=kind)
    for asset in case.assets:
        asset["repair_cost"] = 4000
    for bus, name in zip(case.buses[::-1], ("commercial", "industrial"), strict=False):
        bus["customer_class"] = name
    hazard = [{"kind": "events", "file": "events.csv", "climate": "ccs4"}]
    crews = {} if kind == "one crew" else {"restoration": {"crews": 3, "repair_cv": 0.3}}
    study = hardenopt.load(case.write(tmp_path, year=2025, hazard=hazard, **crews))
    plan = ["U0"] if "crew" in kind else ["harden-T0", "new-L6"]
    result = hardenopt.costs(study, plan, samples=2000)
    whole = hardenopt.assess(study, plan, measure="cost", samples=2000).risk
    cost = result.society.cost
    assert (cost.mean, cost.low) == pytest.approx((whole.mean, whole.low))
    assert (cost.low == cost.high) == (kind == "one crew")
    items = result.items.set_index("item")["cost"]
    assert dict(result.by_year.groupby("item")["cost"].sum()) == pytest.approx(dict(items))
    assert (items.filter(like="losses") > 0).sum() == 3


def test_climates_are_weighted_item_by_item(tmp_path):
    def by_year(**climates):
        case = random_feeder(3).write(tmp_path, year=2025, decision={"climates": climates})
        return hardenopt.costs(case, ["U0"]).by_year["cost"].to_numpy()

    calm, stormy = by_year(none=1), by_year(ccs5=1)
    assert by_year(none=1, ccs5=3) == pytest.approx(0.25 * calm + 0.75 * stormy)
    assert stormy.sum() > 1.2 * calm.sum()


def test_against_simulated_lifetimes():
    overrides = {"hazard.climate": "ccs5", "decision.catalog": []}
    model = build_model(read_study("two-feeders", overrides, KINDS))
    simulated = lifetimes.simulate(model, 4000)
    for item, ours in lifetimes.modeled(model).items():
        error = simulated[item].std() / 4000**0.5
        assert ours == pytest.approx(simulated[item].mean(), abs=3 * error + 0.015 * ours)


def test_the_command(tmp_path, capsys):
    study, plan, out = by_hand(tmp_path / "study"), tmp_path / "plan.csv", tmp_path / "out"
    plan.write_text("upgrade\nU\n")
    status, text, _ = run(capsys, "costs", study, "--plan", plan, "--out", out)
    assert status == 0
    assert "Net benefit for the utility: -$218; benefit/cost ratio 0.56." in text
    assert pd.read_csv(out / "costs.csv")["cost"].sum() == pytest.approx(4110.96, abs=0.02)
    data = run_json(capsys, "costs", study)
    assert data["utility"]["cost"]["mean"] == pytest.approx(2203 * YEARS)
    assert data["society"]["benefit_cost_ratio"] is None
    plan.write_text("upgrade\nV\n")
    assert run(capsys, "costs", study, "--plan", plan)[0] == 2
