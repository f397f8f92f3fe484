"""Salman's (2016) three strategies beside the optimized plan: `python -m benchmarks.strategies`.

Prints his Tables 4.7 and 4.9 for the bundled two-feeders. Every plan draws on one kind of work,
a pole one class stronger, at his prices.
"""

import shutil
import tempfile
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

import hardenopt
from benchmarks.measuring import print_table
from hardenopt.study.library import INSTANCES, MODELS

_LEAST_RAW = 2.5
_CASES: dict[str, tuple[int, dict[str, Any]]] = {
    "New construction, 70 years": (0, {"construction": "new", "horizon_years": 70}),
    "Retrofit of poles aged 20, 50 years": (20, {"horizon_years": 50}),
}


def town(folder: Path, age: int, economics: dict[str, Any]) -> hardenopt.Study:
    shutil.copytree(INSTANCES / "two-feeders", folder, dirs_exist_ok=True)
    settings = tomllib.loads((folder / "study.toml").read_text())
    settings |= {"economics": economics, "decision": {"catalog": ["stronger.toml"]}}
    (folder / "study.toml").write_text(tomli_w.dumps(settings))
    catalog = tomllib.loads((MODELS / "upgrades" / "poles.toml").read_text())
    catalog["upgrade"] = [entry for entry in catalog["upgrade"] if entry["name"] == "stronger1"]
    (folder / "stronger.toml").write_text(tomli_w.dumps(catalog))
    poles = pd.read_csv(folder / "assets.csv").assign(year_installed=settings["year"] - age)
    poles.to_csv(folder / "assets.csv", index=False)
    return hardenopt.load(folder)


def strategies(study: hardenopt.Study) -> dict[str, list[str]]:
    """Main feeders, poles with a RAW of 2.5 or more, and every pole: Salman 4.9."""
    poles, lines = study.assets, study.lines
    raw = hardenopt.rank(study).importance
    chosen = {
        "Unhardened": poles["id"][:0],
        "Strategy 1": poles["id"][poles["line"].isin(lines["id"][lines["phases"] == 3])],
        "Strategy 2": raw["id"][raw["raw"] >= _LEAST_RAW],
        "Strategy 3": poles["id"],
    }
    return {name: [f"stronger1-{pole}" for pole in ids] for name, ids in chosen.items()}


def column(result: hardenopt.Costs) -> dict[str, str]:
    cost = result.items.set_index("item")["cost"]
    society, utility = result.society, result.utility
    amounts = {
        "Mitigation": cost["upgrades"],
        "Maintenance": cost["maintenance"],
        "Repair": cost["repair"] + cost["renewal"],
        "Revenue loss": cost["lost revenue"],
        "Customers' losses": society.cost.mean - utility.cost.mean,
        "**Total**": society.cost.mean,
        "**Total without customers' losses**": utility.cost.mean,
        "**Net benefit**": society.net_benefit.mean,
        "**Net benefit without them**": utility.net_benefit.mean,
    }
    thousands = {name: f"{amount / 1000:,.0f}" for name, amount in amounts.items()}
    return {"Poles upgraded": str(len(result.upgrades))} | thousands


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        plans = strategies(town(Path(scratch), 0, {}))
        for title, (age, economics) in _CASES.items():
            best, statuses = {}, []
            for view in ("utility", "society"):
                study = town(Path(scratch), age, economics | {"view": view})
                solution = hardenopt.solve(study, study.upgrades["cost"].sum(), measure="cost")
                best[f"Optimized for {view}"] = list(solution.upgrades)
                statuses.append(f"`{solution.status}` for {view}")
            table = pd.DataFrame(
                {
                    name: column(hardenopt.costs(study, plan))
                    for name, plan in (plans | best).items()
                }
            )
            print(f"**{title}.** The status is {' and '.join(statuses)}.\n")
            print_table(("$1,000", *table), table.itertuples())
