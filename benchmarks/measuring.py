"""What the benchmarks share: the reference data, timing, and Markdown tables."""

import json
import math
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from hardenopt.report import words
from hardenopt.simulation.estimate import Estimate
from hardenopt.tables.currency import written

SHARED = Path(__file__).resolve().parents[2] / "shared"


@dataclass
class Measured:
    result: dict
    seconds: float
    processor_seconds: float
    peak_gb: float

    def __str__(self):
        return (
            f"{self.seconds:.1f} s ({self.processor_seconds:.1f} s of processor time), "
            f"{self.peak_gb:.2f} GB"
        )


def shared(*parts):
    if not SHARED.is_dir():
        sys.exit("The reference data folder ../shared is absent.")
    return SHARED.joinpath(*parts)


def command_line(*arguments):
    return [sys.executable, "-m", "hardenopt", *map(str, arguments), "--json"]


def hardenopt(*arguments, **how):
    """`how` goes to Popen."""
    command = command_line(*arguments)
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, **how) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"Failed: {' '.join(command[2:])}")
    seconds, processor = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    return Measured(json.loads(output), seconds, processor, usage.ru_maxrss / 2**20)


def print_table(heads, rows):
    """A Markdown table and a blank line. Each row is printed as soon as it is known."""
    for row in chain([heads, ["---"] * len(heads)], rows):
        if len(row) != len(heads):
            raise ValueError(f"a row needs {len(heads)} cells: {row}")
        cells = (" ".join(str(cell).split()).replace("|", "&#124;") for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
    print()


def share_of_possible(found):
    """How near a solve's plan is to its bound, rounded down."""
    if (share := found["share_of_possible"]) is None:
        return "No bound" if found["bound"] is None else "Within sampling error of the bound"
    return f"{math.floor(1e4 * share) / 100}%, {found['bound_kind']}"


def print_plans(found):
    """A solve's plan beside the heuristics'."""
    plans = {"none": {"spent": 0, "risk": found["baseline"]}, "solve": found, **found["heuristics"]}
    rows = (
        (
            name,
            written(plan["spent"], "USD"),
            words.interval(Estimate(**plan["risk"])),
            words.percent(1 - plan["risk"]["mean"] / found["baseline"]["mean"]),
        )
        for name, plan in plans.items()
    )
    print()
    print_table(("Plan", "Spent", f"Risk, {found['unit']} (95% interval)", "Reduction"), rows)
    if found["bound"] is not None:
        print(f"Share of the possible saving: {share_of_possible(found)}.")
    if found["tuning"]:
        print(f"Optuna added {words.interval(Estimate(**found['tuning']['added']))}.")


def quickest(work, turns=3, clock=time.thread_time):
    """The least time of several turns, which other work hurts least, and the result."""
    seconds = []
    for _ in range(turns):
        start = clock()
        result = work()
        seconds.append(clock() - start)
    return min(seconds), result


def print_ratio(work, against, ours, theirs, unit="µs"):
    """One row of the table of ratios. Less is better in `ours` and `theirs`."""
    ratio = theirs / ours
    shown = f"{ratio:,.0f}" if ratio >= 20 else f"{ratio:.2f}"
    values = " | ".join(
        f"{value:,.{3 if value < 1000 else 9}g} {unit}"
        for value in (float(f"{ours:.3g}"), float(f"{theirs:.3g}"))
    )
    print(f"| {work} | {against} | {values} | {shown}× |", flush=True)
