"""The made-up territory of `benchmarks.territory`, with ties between neighboring feeders.

    python -m benchmarks.tied_territory [COUNT ...]   10,000 and 100,000 poles by default

Each feeder has an open tie to the next one, from the end of its main to the end of the other's. On
offer are two more ties to that neighbor, and four switches along its main. The ties have no limit
on capacity, and their lengths and all prices are made up. Each size is solved in customers out,
and in customer-hours with a crew for every 1,000 poles.
"""

import sys
import tempfile
import tomllib
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

from benchmarks.measuring import hardenopt, print_table, share_of_possible
from benchmarks.territory import MAIN_LINES, SPAN_M, write_territory

# Places along a main, as shares of its length. A tie has one on each feeder.
OPEN_TIE, CANDIDATE_TIES = (1.0, 1.0), ((0.55, 0.85), (0.85, 0.55))
SWITCHES = (0.17, 0.5, 0.78, 0.9)
TIE_POLES, TIE_COST, SWITCH_COST = 6, 30_000, 8_000
MEASURES, POLES_PER_CREW = ("customers-out", "customer-hours"), 1000
HEADS = (
    "Measure",
    "Poles",
    "Solve and write",
    "Growth in time, memory",
    "Risk",
    "Without new ties or switches",
    "Share of the possible saving",
)


def add_ties(folder):
    """Add the ties, their poles and the offers to a study that `write_territory` wrote."""
    buses, lines, assets = (
        pd.read_csv(folder / f"{name}.csv", dtype=str, keep_default_na=False)
        for name in ("buses", "lines", "assets")
    )
    sources = np.flatnonzero(buses["source"] == "yes")

    def on_main(source, share):
        return buses["id"].iat[source + round(share * MAIN_LINES)]

    ties = pd.DataFrame(
        [
            (on_main(one, here), on_main(other, there), "candidate" if number else "open")
            for one, other in pairwise(sources)
            for number, (here, there) in enumerate([OPEN_TIE, *CANDIDATE_TIES])
        ],
        columns=["from_bus", "to_bus", "status"],
    ).assign(length_km=TIE_POLES * SPAN_M / 1000, device="switch", phases=3)
    ties["id"] = ties["from_bus"] + "-" + ties["to_bus"]
    poles = assets.iloc[[0] * (TIE_POLES * len(ties))].assign(
        id=[f"{tie}-{number}" for tie in ties["id"] for number in range(TIE_POLES)],
        line=ties["id"].repeat(TIE_POLES).to_numpy(),
        year_installed=2020,
    )
    feeding = lines.set_index("to_bus")["id"]
    switched = [feeding[on_main(source, share)] for source in sources for share in SWITCHES]
    built = ties["id"][ties["status"] == "candidate"]
    offers = [(f"tie-{line}", "build", line, TIE_COST) for line in built]
    offers += [(f"switch-{line}", "sectionalize", line, SWITCH_COST) for line in switched]
    tables = {
        "lines": pd.concat([lines.assign(status="closed"), ties]),
        "assets": pd.concat([assets, poles]),
        "upgrades": pd.DataFrame(offers, columns=["id", "action", "target", "cost"]),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder


def write_tied(folder, poles, measure):
    file = add_ties(write_territory(folder, poles)) / "study.toml"
    settings = tomllib.loads(file.read_text())
    settings["decision"]["measure"] = measure
    settings["restoration"] = {"crews": max(poles // POLES_PER_CREW, 1)}
    file.write_text(tomli_w.dumps(settings))
    return folder


def rows(folder, counts):
    """Growth is from the row above, in processor time, which other work disturbs less."""
    for measure in MEASURES:
        last = None
        for count in counts:
            study = write_tied(folder / f"{measure}-{count}", count, measure)
            run, growth = hardenopt("solve", study, "--out", f"{study}-plan"), ""
            if last is not None:
                growth = f"{run.processor_seconds / last.processor_seconds:.1f}×, "
                growth += f"{run.peak_gb / last.peak_gb:.1f}×"
            found, last = run.result, run
            yield (
                measure,
                f"{count:,}",
                run,
                growth,
                f"{found['baseline']['mean']:,.1f} to {found['risk']['mean']:,.1f}",
                f"{found['heuristics']['poles-only']['risk']['mean']:,.1f}",
                share_of_possible(found),
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        counts = [int(count) for count in sys.argv[1:]] or (10_000, 100_000)
        print_table(HEADS, rows(Path(scratch), counts))
