"""Projects on the IEEE 8500-node feeder, at three budgets: `python -m benchmarks.projects`."""

import time

import hardenopt
from benchmarks.measuring import print_table, shared


def row(study, budget):
    start = time.process_time()
    found = hardenopt.solve(study, budget, threads=1)
    seconds = time.process_time() - start
    risks = (
        f"{p.risk.mean:.1f}" for p in (found, found.heuristics["benefit-cost"], found.free_plan)
    )
    return f"${budget:,}", *risks, f"`{found.status}`", f"{seconds:.1f} s"


if __name__ == "__main__":
    hardenopt.solve(shared("studies", "tiny-projects"), threads=1)  # Loads the compiled kernels.
    feeder = shared("studies", "ieee8500-projects")
    print_table(
        ("Budget", "The plan", "By `benefit-cost`", "Free plan", "Status", "Processor time"),
        (row(feeder, budget) for budget in (250_000, 1_000_000, 3_000_000)),
    )
