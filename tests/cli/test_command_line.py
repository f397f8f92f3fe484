"""The command line as a planner's script meets it."""

import json
import os
import subprocess
import sys

import pandas as pd
import pytest

from tests.studies import random_feeder, run, run_json, small_grid


def test_solve_writes_a_plan_that_assess_reads_back(tmp_path, capsys):
    case = random_feeder(1)
    for number, upgrade in enumerate(case.upgrades):
        upgrade |= {"id": ("007", "NA", "=1+1", "[red]x", "a,b")[number % 5] + "'" * (number // 5)}
        upgrade["Contractor"] = f"C{number}"
    for asset in case.assets:
        asset["street"] = f"{asset['id']} Main"
    study, out = case.write(tmp_path / "study"), tmp_path / "out"
    found = run_json(capsys, "solve", study, "--budget", "20k", "--out", out)
    assert found == json.loads((out / "result.json").read_text())
    assert (found["seed"], len(found["input_hash"])) == (0, 64)
    assert "highspy" in found["versions"]
    assert run_json(capsys, "assess", study, "--plan", out / "plan.csv")["risk"] == found["risk"]
    plan = pd.read_csv(out / "plan.csv", keep_default_na=False)
    assert plan["cost"].sum() == found["spent"]
    assert list(plan["street"]) == [f"{target} Main" for target in plan["target"]]
    assert plan["Contractor"].str.startswith("C").all()
    assert "<html" in (out / "report.html").read_text()


def test_hash_follows_values_and_not_formatting(tmp_path, capsys):
    case = random_feeder(1)
    first = run_json(capsys, "assess", case.write(tmp_path))["input_hash"]
    case.assets.reverse()
    assert run_json(capsys, "assess", case.write(tmp_path))["input_hash"] == first
    case.assets[0]["repair_hours"] += 1
    assert run_json(capsys, "assess", case.write(tmp_path))["input_hash"] != first


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["check"], "6 buses"),
        (["assess"], "customer outages a year"),
        (["rank"], "Fussell-Vesely"),
        (["solve", "--budget", "5k"], "no plan within the budget does better"),
        (["sweep", "--budgets", "0,5k"], "$5,000"),
    ],
)
def test_summaries(tmp_path, capsys, arguments, words):
    status, out, _ = run(capsys, arguments[0], random_feeder(1).write(tmp_path), *arguments[1:])
    assert status == 0
    assert words in out


def test_grid_commands(tmp_path, capsys):
    study, out = small_grid().write(tmp_path / "study"), tmp_path / "out"
    for arguments, words in (
        (["replay", "--failed", "L0"], "trips"),
        (["assess", "--samples", 500, "--out", out], "load-lost-initial"),
        (["rank", "--samples", 500, "--out", out], "Line"),
        (["solve", "--budget", 12, "--samples", 500, "--trials", 1, "--out", out], "is proven"),
    ):
        status, text, _ = run(capsys, arguments[0], study, *arguments[1:])
        assert (status, words in text) == (0, True)
    assert len(pd.read_csv(out / "scenarios.csv")) == 500
    assert len(pd.read_csv(out / "importance-lines.csv")) == 7


@pytest.mark.parametrize("command", ["assess", "rank", "hazard", "restore"])
def test_out_names_the_files_that_it_wrote(tmp_path, capsys, command):
    study, out = random_feeder(1).write(tmp_path / "study"), tmp_path / "out"
    status, _, error = run(capsys, command, study, "--out", out, "--samples", 100)
    named = error.splitlines()[-1].removeprefix("Wrote ").removesuffix(f" to {out}")
    assert (status, set(named.split(", "))) == (0, {path.name for path in out.iterdir()})


@pytest.mark.parametrize("arguments", [["hazard"], ["replay", "--failed", "L0"]])
def test_results_without_a_risk_carry_their_labels_too(tmp_path, capsys, arguments):
    study = small_grid().write(tmp_path, made_up=["ratings"], sources=["A survey."])
    found = run_json(capsys, arguments[0], study, *arguments[1:])
    assert (found["format"], "A survey." in found["sources"]) == (1, True)
    assert "ratings" in found["made_up"]
    assert "Made up, not real data: ratings" in run(capsys, arguments[0], study, *arguments[1:])[1]


def test_shared_flags_that_do_nothing_are_named(tmp_path, capsys):
    study = random_feeder(1).write(tmp_path)
    status, _, error = run(capsys, "assess", study, "--samples", 100, "--time-limit", 5)
    assert (status, "change nothing in this command: --time-limit." in error) == (0, True)


def test_bundled_study_says_that_it_is_made_up(capsys):
    status, out, _ = run(capsys, "solve", "two-feeders", "--samples", 100)
    assert status == 0
    assert "Made up, not real data: synthetic network" in out


def change(table, row, **cells):
    return lambda case: getattr(case, table)[row].update(cells)


def drop(table, column):
    return lambda case: [row.pop(column, None) for row in getattr(case, table)]


def setting(**sections):
    return lambda case: case.settings.update(sections)


LOOP = {"id": "X", "from_bus": "B4", "to_bus": "B5", "status": "closed"}
BAD_STUDIES = {
    "assets.csv, row 4, column line: 'L33' is not an id": change("assets", 2, line="L33", bus=None),
    "lines.csv, row 3, column to_bus: 'nowhere'": change("lines", 1, to_bus="nowhere"),
    "upgrades.csv, row 2, column target: 'P99'": change("upgrades", 0, target="P99"),
    "lines.csv, row 7, column id: 'X' closes a loop": lambda case: case.lines.append(LOOP),
    "joins two sources": change("buses", 3, source="yes"),
    "upgrades.csv, row 3, column cost: -5 is negative": change("upgrades", 1, cost=-5),
    "column cost: 'inf' is not a number": change("upgrades", 1, cost="inf"),
    "upgrades.csv, column cost: the column is missing": drop("upgrades", "cost"),
    "column wind_dispersion: the column is missing": drop("assets", "wind_dispersion"),
    "buses.csv, column customers": drop("buses", "customers"),
    "no bus is a source": drop("buses", "source"),
    "row 3, column id: 'P0' appears twice": change("assets", 1, id="P0"),
    "Did you mean 'fuse'?": change("lines", 0, device="fuze"),
    "Did you mean 'wood-pole'?": change("assets", 0, fragility="wod-pole"),
    "'uprate' is not supported with response = 'radial'": lambda case: case.upgrades.append(
        {"id": "up", "action": "uprate", "target": "L1", "cost": 1, "capacity_mw": 5}
    ),
    "unknown key 'decision.budjet'. Did you mean 'budget'?": setting(decision={"budjet": 5}),
    "restoration.crews = 0 is not valid": setting(restoration={"crews": 0}),
    "format 2 is newer": setting(format=2),
    "Did you mean 'weibull'?": setting(hazard=[{"kind": "weibul"}]),
    "give speeds in m/s": setting(hazard=[{"kind": "weibull", "scale_ms": 60, "shape": 1.85}]),
    "absent.csv: no such file": setting(hazard=[{"kind": "events", "file": "absent.csv"}]),
    "network.alpha has no meaning": setting(network={"response": "radial", "alpha": 2}),
}


@pytest.mark.parametrize("message", BAD_STUDIES)
def test_bad_study_exits_2_and_leaves_results_alone(tmp_path, capsys, message):
    case, out = random_feeder(1), tmp_path / "out"
    out.mkdir()
    (out / "plan.csv").write_text("earlier")
    BAD_STUDIES[message](case)
    status, text, error = run(
        capsys, "solve", case.write(tmp_path / "s"), "--budget", "5k", "--out", out
    )
    assert (status, text) == (2, "")
    assert message in error
    assert [path.read_text() for path in out.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "there is no budget"),
        (["--budget", "1,000"], "'1,000' is not a budget"),
        (["--budget", "-5"], "is not a budget"),
        (["--budget", "5k", "--measure", "lines-lost"], "not supported with response = 'radial'"),
        (["--budget", "5k", "--samples", "3"], "samples = 3"),
        (["--budget", "5k", "--threads", "0"], "threads = 0"),
        (["--budget", "5k", "--time-limit", "nan"], "time limit"),
        (["--budget", "5k", "--compare", "ls-initial"], "not a heuristic for this study"),
        (["--budget", "5k", "--write-model", "m.txt"], ".lp or .mps"),
        (["--budget", "5k", "--out", __file__], "cannot write here"),
    ],
)
def test_bad_flags_exit_2(tmp_path, capsys, arguments, message):
    status, _, error = run(capsys, "solve", random_feeder(1).write(tmp_path), *arguments)
    assert (status, message in error) == (2, True)


def test_plan_with_two_options_for_one_pole_is_refused(tmp_path, capsys):
    case = random_feeder(1)
    case.upgrades[1]["target"] = case.upgrades[0]["target"]
    (tmp_path / "mine.csv").write_text("upgrade\nU0\nU1\n")
    status, _, error = run(capsys, "assess", case.write(tmp_path), "--plan", tmp_path / "mine.csv")
    assert status == 2
    assert "mine.csv, row 3, column upgrade: 'U1' has the same action and target" in error


def test_import_keeps_an_edited_study(tmp_path, capsys):
    model = tmp_path / "feeder.dss"
    model.write_text(
        "New Circuit.c basekv=12.47 bus1=a\nNew Line.l bus1=a bus2=b length=1 units=km\n"
        "New Load.x bus1=b kw=5 kv=12.47\n"
    )
    study = random_feeder(1).write(tmp_path / "study")
    before = (study / "assets.csv").read_text()
    status, _, error = run(capsys, "import", model, "--out", study)
    assert (status, "--overwrite" in error) == (2, True)
    assert (study / "assets.csv").read_text() == before


def python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )


def test_kernels_run_where_no_cache_can_be_written():
    # numba finds no place to cache a function whose source is no file, as in a read-only install.
    done = python("from hardenopt.jit import kernel\nprint(kernel(lambda x: x + 1)(1))")
    assert done.stdout == "2\n", done.stderr


@pytest.mark.parametrize("place", ["-120,40", "40,200", "40", "nan,0", "north"])
def test_what_is_no_place_exits_2(tmp_path, capsys, place):
    status, _, error = run(capsys, "import", "Master.dss", "--out", tmp_path, f"--place={place}")
    assert (status, f"--place {place} is not a place" in error) == (2, True)


@pytest.mark.parametrize(
    ("count", "said"), [(9, "9 customers"), (1, "1 customer."), (41.6, "42 c")]
)
def test_the_summary_counts_whole_customers(tmp_path, capsys, count, said):
    case = random_feeder(1)
    for bus in case.buses:
        bus["customers"] = count * (bus is case.buses[-1])
    assert f"\n{said}" in run(capsys, "check", case.write(tmp_path))[1]
