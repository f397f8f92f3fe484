"""Choose which parts of a power grid to harden under a budget.

The names in `__all__` are the public interface. Everything in the subpackages is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hardenopt.collector import seldom_collecting as _seldom_collecting
from hardenopt.version import __version__ as __version__

if TYPE_CHECKING:
    from hardenopt.api.ac import ac_check as ac_check
    from hardenopt.api.assess import assess as assess
    from hardenopt.api.calibrate import calibrate as calibrate
    from hardenopt.api.compare import compare as compare
    from hardenopt.api.costs import costs as costs
    from hardenopt.api.formulate import formulate as formulate
    from hardenopt.api.frames import from_tables as from_tables
    from hardenopt.api.hazards import drivers as drivers
    from hardenopt.api.hazards import hazards as hazards
    from hardenopt.api.hazards import outlook as outlook
    from hardenopt.api.importing import import_network as import_network
    from hardenopt.api.rank import rank as rank
    from hardenopt.api.replay import replay as replay
    from hardenopt.api.restoration import restore as restore
    from hardenopt.api.results import AcCheck as AcCheck
    from hardenopt.api.results import Assessment as Assessment
    from hardenopt.api.results import Costs as Costs
    from hardenopt.api.results import Hazards as Hazards
    from hardenopt.api.results import Outlook as Outlook
    from hardenopt.api.results import Ranking as Ranking
    from hardenopt.api.results import Restoration as Restoration
    from hardenopt.api.results import Solution as Solution
    from hardenopt.api.results import Sweep as Sweep
    from hardenopt.api.results import WhatIf as WhatIf
    from hardenopt.api.solve import solve as solve
    from hardenopt.api.study import Study as Study
    from hardenopt.api.study import load as load
    from hardenopt.api.sweep import sweep as sweep
    from hardenopt.api.ties import Proposal as Proposal
    from hardenopt.api.ties import propose as propose
    from hardenopt.api.what_if import what_if as what_if
    from hardenopt.api.why import why as why
    from hardenopt.errors import InfeasibleError as InfeasibleError
    from hardenopt.errors import InputError as InputError
    from hardenopt.results.calibration import Calibration as Calibration
    from hardenopt.results.hazards import Drivers as Drivers
    from hardenopt.results.risk import Replay as Replay
    from hardenopt.results.what_ifs import Comparison as Comparison
    from hardenopt.results.what_ifs import Explanation as Explanation
    from hardenopt.simulation.estimate import Estimate as Estimate

# Each name is imported on first use, so that `--help` and `check` do not wait for numba or Pyomo.
_EXPORTS = {
    "api.ac": "ac_check",
    "api.assess": "assess",
    "api.calibrate": "calibrate",
    "api.compare": "compare",
    "api.costs": "costs",
    "api.formulate": "formulate",
    "api.frames": "from_tables",
    "api.hazards": "drivers hazards outlook",
    "api.importing": "import_network",
    "api.rank": "rank",
    "api.replay": "replay",
    "api.restoration": "restore",
    "api.results": "AcCheck Assessment Costs Hazards Outlook Ranking Restoration Solution Sweep "
    "WhatIf",
    "api.solve": "solve",
    "api.study": "Study load",
    "api.sweep": "sweep",
    "api.ties": "Proposal propose",
    "api.what_if": "what_if",
    "api.why": "why",
    "errors": "InfeasibleError InputError",
    "results.calibration": "Calibration",
    "results.hazards": "Drivers",
    "results.risk": "Replay",
    "results.what_ifs": "Comparison Explanation",
    "simulation.estimate": "Estimate",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}
__all__ = sorted(_HOMES)


@_seldom_collecting()
def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hardenopt' has no attribute '{name}'")
    return getattr(import_module(f"hardenopt.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
