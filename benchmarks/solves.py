"""Whole solves of the reference networks: the plan against the rankings, its time and memory.

    python -m benchmarks.solves feeders|grids|operators|views

Ages, fragilities, costs and budgets are made up. Imported grids keep their own ratings.
"""

import sys
import tempfile
import tomllib
from pathlib import Path

import tomli_w

from benchmarks import shelby
from benchmarks.measuring import hardenopt, print_table, share_of_possible, shared
from hardenopt.report import words
from hardenopt.simulation.estimate import Estimate
from hardenopt.tables.currency import written

OPERATORS = ("--set", "network.response=dc-operator")
TEXAS_COAST = [
    {"lat": 26.0, "lon": -97.2},
    {"lat": 28.0, "lon": -97.0},
    {"lat": 29.7, "lon": -93.9},
]
HEADS = (
    "Case",
    "Spent",
    "Risk a year, without and with the plan",
    "Cut in risk",
    "By the best ranking",
    "By RAW",
    "Share of the possible saving",
    "Time and memory",
)


def import_activsg(folder, size):
    data = shared("data", f"activsg{size}")
    case, coords = data / f"case_ACTIVSg{size}.m", data / "bus_coords.csv"
    hardenopt("import", case, "--coords", coords, "--out", folder / f"activsg{size}")
    return folder / f"activsg{size}"


def feeders(folder):
    """Like `grids` and `operators`, it yields each case's name and the arguments of its solve."""
    poles = (shared("studies", "ieee8500-poles"), "--budget", "1M", "--measure")
    yield "IEEE 8500, poles only", *poles, "customers-out"
    yield "IEEE 8500, poles only, in hours", *poles, "customer-hours"
    model = shared("data", "ieee9500", "Master-bal-initial-config.dss")
    hardenopt("import", model, "--place", "27.6,-80.5", "--out", folder / "feeder")
    hardenopt("propose", folder / "feeder", "--out", folder / "ties")
    yield "IEEE 9500, with spans and ties", folder / "ties", "--budget", "1M"


def grids(folder):
    yield "Shelby County, connectivity", shelby.write(folder / "shelby"), "--budget", "15M"
    yield "IEEE 118, DC cascades", shared("studies", "ieee118-cascade")
    for size in (500, 2000):
        yield f"ACTIVSg{size}, DC cascades", import_activsg(folder, size)


def operators(folder):
    yield "IEEE 118, operators", shared("studies", "ieee118-cascade"), *OPERATORS
    hardenopt("import", shared("data", "rts_gmlc", "RTS_GMLC.m"), "--out", folder / "rts")
    yield "RTS-GMLC, operators", folder / "rts", *OPERATORS
    path = import_activsg(folder, 2000) / "study.toml"
    settings = tomllib.loads(path.read_text(encoding="utf-8"))
    hazard = {"kind": "simulated-hurricanes", "model": "three-parameter", "coast": TEXAS_COAST}
    path.write_text(tomli_w.dumps(settings | {"hazard": [hazard]}), encoding="utf-8")
    yield "ACTIVSg2000, operators, Texas hurricanes", path, *OPERATORS


def row(name, *arguments):
    run = hardenopt("solve", *arguments)
    found, baseline = run.result, run.result["baseline"]["mean"]
    cuts = {
        name: 1 - plan["risk"]["mean"] / baseline
        for name, plan in found["heuristics"].items()
        if name != "poles-only"  # That plan is optimized, so it is no ranking.
    }
    best, unit = max(cuts, key=cuts.get), found["unit"].removesuffix(" a year")
    return (
        name,
        written(found["spent"], found["currency"]),
        f"{words.number(baseline)} and {words.interval(Estimate(**found['risk']))} {unit}",
        words.percent(1 - found["risk"]["mean"] / baseline),
        f"{words.percent(cuts[best])} (`{best}`)",
        words.percent(cuts["raw"]),
        share_of_possible(found),
        run,
    )


def views():
    both = ("--set", "decision.views={ dc-cascade = 1, dc-operator = 1 }")
    regret = ("--set", "decision.robust=least-regret")
    run = hardenopt("solve", shared("studies", "ieee118-cascade"), *OPERATORS, *both, *regret)
    rows = []
    for view in run.result["views"]:
        risks = [view[key] for key in ("baseline", "risk", "own_best")]
        share = words.percent((risks[0] - risks[1]) / (risks[0] - risks[2]))
        rows.append((f"`{view['response']}`", *map(words.number, risks), share))
    heads = ("MW lost a year", "With the plan", "With its own best plan", "Share of that saving")
    print_table(("View", *heads), rows)
    print(f"The solve took {run}.")


if __name__ == "__main__":
    if sys.argv[1] == "views":
        views()
    else:
        cases = {"feeders": feeders, "grids": grids, "operators": operators}[sys.argv[1]]
        with tempfile.TemporaryDirectory() as scratch:
            print_table(HEADS, (row(*case) for case in cases(Path(scratch))))
