"""Published values beside ours: `python -m benchmarks.published costs|hazards|hurricanes|winds`."""

import sys
from importlib import import_module

from benchmarks.measuring import print_table

if __name__ == "__main__":
    rows = import_module(f"benchmarks.published_{sys.argv[1]}").rows()
    print_table(("Quantity", "Source", "Published", "Ours", "Why they differ"), rows)
