"""The two-stage program in Pyomo, and the one way in which any model is solved.

These files import `pyomo.core`. `pyomo.environ` also loads every plugin, so it is imported only
where another solver or a writer is needed.
"""

import sys
import threading
from importlib import import_module


def _start_pyomo() -> None:
    """Pyomo imports scipy.stats and more if it sees SciPy loaded, and otherwise on first use."""
    if threading.active_count() > 1:  # Another thread could miss SciPy meanwhile.
        return
    scipy = import_module("scipy")
    del sys.modules["scipy"]
    try:
        import_module("pyomo.common.dependencies")
    finally:
        sys.modules["scipy"] = scipy


_start_pyomo()
