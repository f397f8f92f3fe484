"""The project table, the rates and the work list, against figures worked out by hand."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import hardenopt
from hardenopt.report import words
from tests.reports import embedded, filed_feeder, section
from tests.studies import run

FLAG = re.compile(r"(?<![\w-])--[a-z]|hardenopt (?!\d)[a-z]")
FINANCE = {"debt_share": 0.4, "debt_rate": 0.05, "equity_return": 0.1, "income_tax": 0.2}
FINANCE |= {"book_life_years": 4}


@pytest.fixture(scope="module")
def filed(tmp_path_factory):
    folder = filed_feeder().write(tmp_path_factory.mktemp("filed"), finance=FINANCE)
    solution = hardenopt.solve(folder, samples=200)
    solution.write(folder / "out")
    return solution, folder / "out"


@pytest.fixture(scope="module")
def projects(filed):
    return pd.read_csv(filed[1] / "projects.csv", keep_default_na=False).set_index("project")


def test_each_project_is_placed_and_sized(filed, projects):
    assert set(filed[0].projects) == {"rebuild-main", "trim-north", "trim-south"}
    main, north = projects.loc["rebuild-main"], projects.loc["trim-north"]
    place = ["program", "feeder", "device", "customers", "critical_customers", "poles", "year"]
    assert list(main[place]) == ["rebuild", "M1", "breaker M1", 160, 3, 2, 2030]
    assert list(north[place]) == ["trim", "M1", "fuse N", 50, 3, 0, 2030]
    # The switch between its two lines has no assets, and does not cut the stretch in two.
    assert list(main[["length_km", "stretches", "cost", "capital_cost"]]) == [0.5, 1, 4500, 4500]
    assert (main["best_alternative"], main["alternative_cost"]) == ("bury-main", "90000")
    assert (north["best_alternative"], main["crew"]) == ("", "east")
    cycles = 200 * (1 + 1.1**-2)
    assert north["cost"] == pytest.approx(30 + cycles, abs=0.01)
    assert list(north[["capital_cost", "one_time_expense", "yearly_expense"]]) == [0, 30, 100]


def test_the_projects_add_up_to_the_plan(filed, projects):
    solution, out = filed
    study = out.parent
    hours = [hardenopt.assess(study, p, measure="customer-hours").risk.mean for p in ([], solution)]
    ratio = hardenopt.costs(study, solution).society.benefit_cost_ratio.mean
    assert projects["cost"].sum() == pytest.approx(solution.spent)
    assert projects["outages_avoided"].sum() == pytest.approx(solution.saving.mean)
    assert projects["customer_minutes_avoided"].sum() == pytest.approx(60 * (hours[0] - hours[1]))
    assert np.average(projects["benefit_cost_ratio"], weights=projects["cost"]) == (
        pytest.approx(ratio)
    )
    assert pd.read_csv(out / "program-totals.csv")["cost"].sum() == pytest.approx(solution.spent)
    sheets = pd.read_excel(out / "plan.xlsx", sheet_name=None)
    assert list(sheets["Projects"]["project"]) == list(projects.index)
    assert sheets["Work"]["cost"].sum() == pytest.approx(solution.spent)
    features = json.loads((out / "projects.geojson").read_text())["features"]
    drawn = {f["properties"]["project"]: len(f["geometry"]["coordinates"]) for f in features}
    assert drawn == {"rebuild-main": 3, "trim-north": 1, "trim-south": 1}
    assert words.number(hours[1]) in section(out, "summary")


def test_the_revenue_requirement_recovers_the_capital(filed):
    rates = pd.read_csv(filed[1] / "revenue-requirement.csv")
    # 4,500 of capital: a quarter depreciated, 8% earned, and tax on the 6% that goes to equity.
    first = 1125 + 360 + 270 * 0.25 + 260
    assert rates["revenue_requirement"][0] == pytest.approx(first)
    assert rates["monthly_bill"][0] == pytest.approx(first / 160 / 12, abs=1e-4)
    assert list(rates["expense"]) == pytest.approx([260, 206, 212.18, 218.5454])
    paid = (rates["depreciation"] + rates["return_on_capital"]) / 1.08 ** np.arange(1, 5)
    assert paid.sum() == pytest.approx(4500)
    assert "placeholder" not in section(filed[1], "bills")


def test_a_program_over_years_is_priced_in_the_money_of_each(tmp_path):
    case = filed_feeder()
    decision = {"projects": "projects.csv", "yearly_budgets": [1000, 4500]}
    folder = case.write(tmp_path, decision=decision, finance={"sales_mwh": 2000})
    hardenopt.solve(folder, samples=200).write(folder / "out")
    totals = pd.read_csv(folder / "out" / "program-totals.csv")
    assert totals[["program", "year"]].values.tolist() == [["rebuild", 2031], ["trim", 2030]]
    rates = pd.read_csv(folder / "out" / "revenue-requirement.csv")
    assert list(rates["capital_spent"][:3]) == pytest.approx([0, 4500 * 1.03, 0])
    assert rates["monthly_bill"][0] == pytest.approx(260 / 2e6 * 1000)
    assert "placeholder financing" in section(folder / "out", "summary")
    assert "Cost by program and year" in section(folder / "out", "bills")


def test_a_budget_of_its_own_changes_no_projects_case(projects, tmp_path):
    decision = {"projects": "projects.csv", "budget": 5000, "recurring_budget": 250}
    hardenopt.solve(filed_feeder().write(tmp_path, decision=decision)).write(tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "projects.csv").set_index("project")
    same = ["total_cost", "capital_cost", "yearly_expense", "benefit_cost_ratio"]
    assert table[same].to_numpy() == pytest.approx(projects[same].to_numpy())
    assert list(table["cost"]) == [4500, 30, 30]
    assert "$4,560 of $5,000, and $200 of $250 a year" in section(tmp_path / "out", "summary")


def test_the_work_list_walks_out_from_the_source(filed):
    work = pd.read_csv(filed[1] / "work-list.csv", dtype=str, keep_default_na=False)
    poles = work[work["project"] == "rebuild-main"]
    columns = ["id", "from_bus", "to_bus", "present_class", "new_class", "street"]
    assert poles[columns].values.tolist() == [
        ["P9", "S", "A", "5", "2", "Elm"],
        ["P1", "B", "C", "4", "2", "Oak"],
    ]
    assert sorted(work["upgrade"]) == sorted(filed[0].upgrades)
    recurs = work[work["cycle_years"] != ""].astype({"cycle_cost": float, "cost": float})
    assert recurs["cost"].sum() == pytest.approx(recurs["cycle_cost"].sum() * (1 + 1.1**-2), 1e-3)
    assert len(recurs)
    page = (filed[1] / "work-list.html").read_text("utf-8")
    assert page.index("P9") < page.index("class 5") < page.index("class 2") < page.index("P1<")


def test_the_page_sums_trimming_and_names_no_flag(filed):
    text = section(filed[1], "projects")
    assert "rebuild-main" in text
    assert "trim-north" not in text
    assert "M1 Trim 0.60 km 2 2030" in text
    page = (filed[1] / "report.html").read_text("utf-8")
    names = re.findall('<section id="(.*?)"', page)
    assert not [name for name in names if FLAG.search(section(filed[1], name))]
    assert len(embedded(filed[1])["projects"][0]) == 3
    said = "The wind is made up. Give it with --wind. Ask."
    assert words.for_a_board(said) == "The wind is made up. Ask."


def test_the_rules_and_the_free_plan_stand_beside_the_program(tmp_path):
    rules = [
        {"name": "One trim", "where": {"work": "trim"}, "sum": "count", "at_most": 1},
        {"where": {"work": "rebuild"}, "at_most": 9000},
    ]
    solution = hardenopt.solve(filed_feeder().write(tmp_path, rule=rules), 3000, samples=200)
    solution.write(tmp_path / "out")
    text = section(tmp_path / "out", "rules")
    assert re.search(r"One trim .* 1 1 Yes Rule 2 .* \$9,000 \$0 No", text)
    # A pole alone fits the budget, and the project of two does not.
    alone = hardenopt.assess(tmp_path, ["rebuild-P9", "trim-TU"]).risk
    summary = section(tmp_path / "out", "summary")
    assert f"would lower the risk by {words.reduction(solution, alone)}" in summary
    assert "these bind: One trim." in summary
    assert words.number(alone.mean) in section(tmp_path / "out", "comparison")


def test_the_planners_table_of_projects_is_never_overwritten(filed, tmp_path):
    solution, out = filed
    (tmp_path / "Projects.csv").write_text("id,setup_cost\nours,1\n")
    for folder, name in ((out.parent, "projects.csv"), (tmp_path, "Projects.csv")):
        before = (folder / name).read_bytes()
        assert "plan-projects.csv" in solution.write(folder)
        assert (folder / name).read_bytes() == before
    assert hardenopt.load(out.parent).name
    assert "projects.csv" in solution.write(out)


def test_weights_and_missing_prices_leave_the_outages_as_they_are(filed, tmp_path):
    case = filed_feeder()
    case.buses[-1]["weight"] = 2
    case.assets[0]["repair_cost"] = ""
    sweep = hardenopt.sweep(case.write(tmp_path), [0, 6000], samples=200)
    sweep.write(tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "projects.csv")
    assert table["outages_avoided"].sum() == pytest.approx(filed[0].saving.mean)
    assert table["benefit_cost_ratio"].isna().all()
    assert "There are no benefit/cost ratios" in section(tmp_path / "out", "projects")


def test_single_upgrades_are_not_counted_as_projects(tmp_path, capsys):
    case, out = filed_feeder(), tmp_path / "out"
    del case.upgrades[-1]["project"]
    case.projects = [row for row in case.projects if row["id"] != "trim-south"]
    shown = run(capsys, "solve", case.write(tmp_path), "--samples", 200, "--out", out)[1]
    assert re.search(r"trim +1 \+ 1 single upgrade", shown)
    for name in ("summary", "projects"):
        assert re.search(r" 1 +\+ 1 single upgrade", section(out, name))
