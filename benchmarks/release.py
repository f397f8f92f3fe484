"""Whole solves beside the first release, commit 2d738f3, on the same Python and libraries.

    python -m benchmarks.release [NAME ...]

It needs a clone with its history. Each side has a numba cache of its own, and Python's bytecode is
compiled beforehand, as pip leaves it. The release imports the networks, so both solve one study.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from benchmarks.measuring import hardenopt, shared
from hardenopt.report import words
from hardenopt.simulation.estimate import Estimate

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "2d738f3"
TURNS = 3
SMALL = ("--samples", 200)
FRESH_SEED = 1


@dataclass
class Side:
    """One version of the code, and a scratch folder of its own."""

    code: Path
    scratch: Path

    @property
    def kernels(self):
        return self.scratch / "kernels"

    def __call__(self, *arguments):
        own = {
            "PYTHONPATH": self.code,
            "PYTHONDONTWRITEBYTECODE": "",
            "PYTHONPYCACHEPREFIX": self.scratch.parent / "bytecode",
            "NUMBA_CACHE_DIR": self.kernels,
        }
        environment = os.environ | {name: str(value) for name, value in own.items()}
        return hardenopt(*arguments, cwd=self.scratch, env=environment)

    def count_kernels(self):
        return len(list(self.kernels.rglob("*.nbc")))


def sides(folder):
    """The release, and today's code."""
    archive = folder / "release.zip"
    subprocess.run(["git", "archive", "--output", archive, RELEASE], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, folder / "code")
    both = Side(folder / "code", folder / "release"), Side(ROOT, folder / "today")
    for side in both:
        side.scratch.mkdir()
    return both


def print_row(work, before, now):
    """From each side's runs, of which the quickest counts."""
    cells = []
    for clock in ("seconds", "processor_seconds"):
        old, new = (min(getattr(run, clock) for run in runs) for runs in (before, now))
        cells += [f"{old:.1f} s", f"{new:.1f} s", f"{old / new:.2f}×"]
    print(f"| {work} | {' | '.join(cells)} |", flush=True)


def scored(today, study, runs):
    """A sentence on both plans, from samples that neither search has seen."""
    plans = [today.scratch / name for name in ("release.json", "today.json")]
    for plan, run in zip(plans, runs, strict=True):
        plan.write_text(json.dumps(run.result), encoding="utf-8")
    found = today("compare", study, *plans, "--seed", FRESH_SEED).result
    old, new = (
        f"{1 - found[plan]['risk']['mean'] / found['baseline']['mean']:.2%}"
        for plan in ("first", "second")
    )
    return (
        f"the release's plan cuts the risk by {old} and today's by {new}. The release's risk less "
        f"today's is {words.interval(Estimate(**found['difference']))} {found['unit']}."
    )


def two_feeders(release, today):
    both, solve = (release, today), ("solve", "two-feeders")
    ways = {"`solve two-feeders`": solve, "The same with `--out`": (*solve, "--out", "results")}
    for side in both:
        side(*solve, "--out", "results")  # For the bytecode.
    for work, command in ways.items():
        for side in both:
            shutil.rmtree(side.kernels)
        first = [side(*command) for side in both]
        print_row(f"{work}, first run", *([run] for run in first))
        turns = [[side(*command) for side in both] for _ in range(TURNS)]
        print_row(f"{work}, compiled", *zip(*turns, strict=True))
    return f"On `two-feeders`, {scored(today, 'two-feeders', first)}"


def solves(name, release, today, study, *flags, brief=SMALL):
    """One solve on each side, after a `brief` one that compiles the kernels."""
    runs, late = [], ""
    for label, side in (("The release's", release), ("Today's", today)):
        side("solve", study, *flags, *brief)
        compiled = side.count_kernels()
        runs.append(side("solve", study, *flags))
        if more := side.count_kernels() - compiled:
            late += f" {label} time includes compiling {more} more kernels."
    print_row(name, *([run] for run in runs))
    return f"On {name}, {scored(today, study, runs)}{late}"


def ieee118(release, today):
    study = shared("studies", "ieee118-cascade")
    return solves("IEEE 118", release, today, study, brief=(*SMALL, "--trials", 2))


def activsg2000(release, today):
    data, study = shared("data", "activsg2000"), release.scratch / "activsg2000"
    case, coords = data / "case_ACTIVSg2000.m", data / "bus_coords.csv"
    release("import", case, "--coords", coords, "--out", study)
    return solves("ACTIVSg2000", release, today, study, brief=(*SMALL, "--trials", 2))


def ieee9500(release, today):
    model = shared("data", "ieee9500", "Master-bal-initial-config.dss")
    feeder, study = release.scratch / "feeder", release.scratch / "ties"
    release("import", model, "--place", "27.6,-80.5", "--out", feeder)
    release("propose", feeder, "--out", study)
    return solves("IEEE 9500 with ties", release, today, study, "--budget", "1M")


CASES = {case.__name__: case for case in (two_feeders, ieee118, activsg2000, ieee9500)}


def main(*names):
    if unknown := set(names) - set(CASES):
        sys.exit(f"Unknown: {', '.join(unknown)}. The names are {', '.join(CASES)}.")
    with tempfile.TemporaryDirectory() as scratch:
        release, today = sides(Path(scratch))
        print(
            f"| Work | Elapsed, {RELEASE} | Today | Ratio | Processor, {RELEASE} | Today | Ratio |"
        )
        print("|---" * 7 + "|", flush=True)
        plans = [CASES[name](release, today) for name in names or CASES]
    print(*(f"\n{said}" for said in plans), sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
