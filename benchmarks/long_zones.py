"""The proven share of the possible saving where few, dear upgrades lie along long zones.

python -m benchmarks.long_zones [--seeds N]

The networks are made up: rural feeders of concrete poles with few protective devices, where the
library offers only burial. It is bought pole by pole, or in projects of one line each. Budgets are
shares of the cost of burying everything, and times are processor seconds for a whole solve.
"""

import argparse
import itertools
import time

import numpy as np
import pandas as pd

import hardenopt

SHARES = (0.01, 0.03, 0.1, 0.25, 0.5)
MEASURES = ("customers-out", "customer-hours")
WIND = {"kind": "weibull", "scale_ms": 26.7, "shape": 1.85}


def network(seed):
    """One to three feeders, each a trunk with at most one recloser and laterals of which half are
    fused. A line has about ten poles.

    The more alike the poles, the harder the proof. By seed, they are all 46 m apart, or evenly
    spaced along each line, or uneven, of two heights, and one in a hundred of wood.
    """
    rng, unlike = np.random.default_rng(seed), seed % 3
    uneven = unlike == 2
    buses, lines, assets = [{"id": "S", "source": "yes", "customers": 0}], [], []

    def extend(start, device, phases):
        number, span = len(lines), 46 - bool(unlike) * rng.uniform(0, 6)
        poles = int(rng.integers(6, 15))
        buses.append({"id": f"B{number}", "customers": int(rng.lognormal(2, 1))})
        ends = {"from_bus": start, "to_bus": f"B{number}", "length_km": poles * span / 1000}
        lines.append({"id": f"L{number}", **ends, "device": device, "phases": phases})
        for _ in range(poles):
            assets.append(
                {
                    "id": f"P{len(assets)}",
                    "line": f"L{number}",
                    "fragility": "wood-pole" if rng.random() < 0.01 * uneven else "concrete-pole",
                    "class": 4 if phases == 3 else 5,
                    "height_m": 13.7 - 1.5 * uneven * (rng.random() < 0.2),
                    "year_installed": int(rng.integers(1990, 2026)),
                    "span_m": round(span * (1 + uneven * rng.uniform(-0.1, 0.1)), 1),
                    "conductors": phases,
                    "transformer": "yes" if rng.random() < 0.15 else "",
                    "repair_hours": 8,
                }
            )
        return f"B{number}"

    for _ in range(1 + (seed + seed // 3) % 3):
        at, length = "S", int(rng.integers(12, 25))
        recloser = rng.integers(length // 2, 3 * length // 2)
        for step in range(length):
            at = extend(at, {0: "breaker", recloser: "recloser"}.get(step, ""), 3)
            if rng.random() < 0.5:
                end, fused, phases = at, rng.random() < 0.5, int(rng.choice([1, 3]))
                for number in range(rng.integers(1, 6)):
                    end = extend(end, "fuse" if fused and not number else "", phases)
    return {
        "buses": pd.DataFrame(buses),
        "lines": pd.DataFrame(lines),
        "assets": pd.DataFrame(assets),
    }


def study(seed, projects):
    """The study, and the cost of burying all of it."""
    tables = network(seed)
    settings = {
        "year": 2026,
        "made_up": ["synthetic network"],
        "hazard": [WIND],
        "network": {"response": "radial"},
        "restoration": {"crews": 1},
    }
    assets = tables["assets"]
    cost = 5000 + 600 * assets["span_m"]  # The library's placeholder.
    if projects:
        burial = {"id": "bury-" + assets["id"], "action": "strengthen", "target": assets["id"]}
        burial |= {"cost": cost, "fragility": "underground", "project": "bury-" + assets["line"]}
        tables["upgrades"] = pd.DataFrame(burial)
        tables["projects"] = pd.DataFrame({"id": burial["project"].unique(), "setup_cost": 25_000})
        settings["decision"] = {"projects": "projects.csv"}
    return hardenopt.from_tables(**tables, settings=settings), float(cost.sum())


def main(seeds):
    print("| Seed | Poles | Burial by | Measure | " + " | ".join(f"{s:.0%}" for s in SHARES) + " |")
    print("|---" * (4 + len(SHARES)) + "|")
    proven = []
    for seed, projects in itertools.product(seeds, (False, True)):
        made, whole = study(seed, projects)
        for measure in MEASURES:
            cells = [seed, len(made.assets), "line" if projects else "pole", measure]
            for share in SHARES:
                start = time.process_time()
                found = hardenopt.solve(
                    made, share * whole, measure=measure, samples=200, threads=1
                )
                proven.append(found.share_of_possible)
                cells.append(f"{proven[-1]:.1%}, {time.process_time() - start:.1f} s")
            print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    print(f"\nProven share: least {min(proven):.1%}, median {np.median(proven):.1%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    main(range(parser.parse_args().seeds))
