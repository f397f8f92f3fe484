"""Calibration against known truths: `python -m benchmarks.calibration plans|errors|scale`."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import hardenopt
from benchmarks import measuring
from hardenopt.api.study import model_of
from hardenopt.network.rankings import by_condition
from tests.messy_logs import SETTINGS, made_messy
from tests.territories import territory, with_truth

Z90 = 1.645


def records(folder):
    return {"outages": folder / "outages.csv", "weather": folder / "weather.csv"}


def plans(scratch):
    """Plans for the reference territory, each scored under its truth."""
    source = measuring.shared("studies", "wooded-feeders")
    best = json.loads((source / "expected.json").read_text())["customers-out"]
    clean = hardenopt.calibrate(source, scratch / "clean", **records(source))
    tables = {name: pd.read_csv(source / f"{name}.csv") for name in ("buses", "lines", "assets")}
    log, _ = made_messy(*map(pd.read_csv, records(source).values()), tables)
    log.to_csv(scratch / "export.csv", index=False)
    files = records(source) | {"outages": scratch / "export.csv"}
    messy = hardenopt.calibrate(hardenopt.load(source, SETTINGS), scratch / "messy", **files)
    same = (messy.folder / "assets.csv").read_bytes() == (clean.folder / "assets.csv").read_bytes()
    same &= messy.span == clean.span

    truth = hardenopt.load(with_truth(source, scratch / "truth"))
    solved = {
        name: hardenopt.solve(study, threads=1)
        for name, study in (("Not calibrated", source), ("Calibrated", clean.folder))
    }

    def share(plan):
        saving = best["baseline"] - hardenopt.assess(truth, plan).risk.mean
        return f"{saving / (best['baseline'] - best['best_known']):.1%}"

    rows = [
        (name, share(plan.upgrades), f"{plan.baseline.mean / best['baseline']:.2f}")
        for name, plan in solved.items()
    ]
    rows.append(("`worst-performers`", share(worst_performers(clean.folder)), "It states none"))
    heads = ("Plan", "Share of the best known saving", "Stated baseline over the true one")
    measuring.print_table(heads, rows)
    print(
        f"The log has {clean.records:,} outages. As a messy export of {messy.records:,} rows, it "
        f"gives {'the identical' if same else 'a different'} fit."
    )


def worst_performers(folder):
    model = model_of(folder)
    upgrades, left, plan = model.study.upgrades, model.study.settings.decision.budget, []
    order = by_condition(model)["worst-performers"]
    for name, cost in zip(
        upgrades.texts("id")[order], upgrades.numbers("cost")[order], strict=True
    ):
        if cost <= left:
            plan, left = [*plan, name], left - cost
    return plan


def errors(scratch, count=40):
    """How often the stated 90% ranges hold the truth. Every second log hides nested faults."""
    rows = []
    for seed in range(int(count)):
        made = territory(seed, hidden=seed % 2)
        folder = made.write(scratch / "study")
        fit = hardenopt.calibrate(folder, scratch / "out", **records(folder), overwrite=True)
        spans = pd.read_csv(fit.folder / "assets.csv").query("fragility == 'span'")
        km, span = spans["length_km"].to_numpy(), fit.span
        fitted = span["faults_per_km"] * (km @ spans["tree_factor"].to_numpy())
        true = made.truth["faults_per_km"] * (km @ made.tree_factor)
        rate_held = abs(np.log(fitted / true)) < Z90 * span["rate_spread"]
        error = abs(span["exponent"] - made.truth["exponent"])
        rows.append((fit.records, rate_held, error < Z90 * span["exponent_spread"]))
    outages, rates, exponents = np.sum(rows, axis=0)
    print(
        f"On {count} territories with about {round(outages / len(rows), -1):.0f} outages each, "
        f"the 90% range held the true rate {rates} times,\nand the true exponent {exponents} times."
    )


def scale(scratch):
    made = territory(
        0,
        2000,
        100,
        10,
        365,
        faults_per_km=0.52,
        exponent=4.5,
        device_share=0.5,
        calm_per_km=0.0005,
    )
    made.outages.loc[::3, "cause"] = "Wind"
    made.outages.loc[::50, "cause"] = "Broken pole"
    folder = made.write(scratch / "study")
    zones, assets = len(np.unique(made.zone)), len(made.tables["assets"])
    del made
    flags = [part for name, path in records(folder).items() for part in (f"--{name}", path)]
    run = measuring.hardenopt("calibrate", folder, *flags, "--out", scratch / "out")
    print(
        f"A log of {run.result['records']:,} records on {zones:,} zones with {assets:,} assets "
        f"takes {run}."
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        {"plans": plans, "errors": errors, "scale": scale}[sys.argv[1]](Path(name), *sys.argv[2:])
