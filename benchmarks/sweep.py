"""A sweep beside a solve of each budget, and its report.

    python -m benchmarks.sweep [STUDY [BUDGETS]]

Times are processor seconds on one thread, with the study loaded and the kernels compiled.
"""

import shutil
import statistics
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from playwright.sync_api import sync_playwright

import hardenopt
from benchmarks.measuring import print_table, quickest, shared

timed = partial(quickest, turns=1, clock=time.process_time)


def seconds_to_open(page):
    """The work of Chromium's main thread until every chart is drawn."""
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        tools = tab.context.new_cdp_session(tab)
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})
        tab.goto(page.as_uri(), timeout=120_000)
        tab.wait_for_selector("body[data-drawn=true]", timeout=120_000)
        metrics = tools.send("Performance.getMetrics")["metrics"]
    return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")


def main(path=None, budgets="0:2M:21"):
    study = hardenopt.load(path or shared("studies", "ieee8500-poles"))
    hardenopt.sweep(study, "1%,2%", threads=1)
    whole, sweep = timed(partial(hardenopt.sweep, study, budgets, threads=1))
    seconds, shortfalls = [], []
    for point in sweep.points:
        spent, own = timed(partial(hardenopt.solve, study, point.budget, threads=1))
        if own.saving.mean > 0:
            seconds.append(spent)
            shortfalls.append(1 - point.saving.mean / own.saving.mean)
    with tempfile.TemporaryDirectory() as scratch:
        writing, _ = timed(partial(sweep.write, scratch))
        page = Path(scratch, "report.html")
        opening, size = seconds_to_open(page), page.stat().st_size
    rows = {
        "The sweep": f"{whole:.1f} s",
        "The same, as a multiple of the median solve": f"{whole / statistics.median(seconds):.1f}",
        "The most that a point saves less than its own solve": f"{max(shortfalls):.4%}",
        "Writing all files": f"{writing:.1f} s",
        "Opening the report in Chromium": f"{opening:.1f} s",
        "The report's size": f"{size / 1e6:.1f} MB",
    }
    print_table(("Measured", "Result"), rows.items())


if __name__ == "__main__":
    main(*sys.argv[1:])
