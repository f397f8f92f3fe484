"""Which search an objective gets: by its kind, and for the plain risk by the network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import singledispatch
from pathlib import Path
from typing import Any

from hardenopt.decisions.choices import Choices
from hardenopt.decisions.ensemble import EnsembleRisk
from hardenopt.decisions.objectives import Objective, Risk, TailRisk, WorstRegret
from hardenopt.decisions.schedule import Schedule
from hardenopt.decisions.views import WeightedViews
from hardenopt.errors import InputError, Problem
from hardenopt.optimize.heuristics import Heuristics
from hardenopt.optimize.search.base import Search
from hardenopt.optimize.search.ensemble import EnsembleSearch
from hardenopt.optimize.search.lshaped import ROUGH
from hardenopt.optimize.search.objectives import RegretSearch, TailSearch
from hardenopt.optimize.search.radial import RadialSearch
from hardenopt.optimize.search.schedule import ScheduleSearch
from hardenopt.optimize.search.switches import SwitchSearch
from hardenopt.optimize.search.ties import TieSearch
from hardenopt.optimize.search.views import ViewsSearch

# A proof on one draw of members says little of the next, so it need not be close.
_ENSEMBLE_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Options:
    """`tolerance` is the share of the best saving that a proof may leave open.

    Without `trials`, Optuna runs for its default length if `tune` is set. With `plan_only`, a
    search may leave out its bound and the rankings' plans, where those would take long.
    """

    compare: Sequence[str] = ()
    trials: int | None = None
    journal: Path | None = None
    tune: bool = True
    tolerance: float = 0.0
    plan_only: bool = False


@singledispatch
def search_for(objective: Objective, largest: Choices, options: Options) -> Search:
    """A search for any budget up to that of `largest`."""
    heuristics = Heuristics(objective.evaluator, largest, options.compare)
    return _BY_STRUCTURE[objective.evaluator.response.structure](objective, heuristics, options)


@search_for.register
def _(objective: TailRisk, largest: Choices, options: Options) -> Search:
    return TailSearch(objective, search_for(Risk(objective.evaluator), largest, options))


@search_for.register
def _(objective: Schedule, largest: Choices, options: Options) -> Search:
    if not largest.units.single:
        options = replace(options, tolerance=ROUGH)
    return ScheduleSearch(objective, search_for(Risk(objective.evaluator), largest, options))


@search_for.register
def _(objective: WorstRegret, largest: Choices, options: Options) -> Search:
    climates = [
        search_for(Risk(e), largest, Options(tune=False)) for e in objective.climates.values()
    ]
    return RegretSearch(
        objective, search_for(Risk(objective.evaluator), largest, options), climates
    )


@search_for.register
def _(objective: WeightedViews, largest: Choices, options: Options) -> Search:
    own = {
        name: search_for(
            Risk(view), largest, options if view is objective.evaluator else Options(tune=False)
        )
        for name, view in objective.views.items()
    }
    return ViewsSearch(objective, own)


@search_for.register
def _(objective: EnsembleRisk, largest: Choices, options: Options) -> Search:
    stated = search_for(Risk(objective.evaluator), largest, options)
    own = Options(tune=False, tolerance=max(options.tolerance, _ENSEMBLE_TOLERANCE))
    return EnsembleSearch(objective, stated, search_for(Risk(objective.mixture), largest, own))


def _radial(risk: Any, heuristics: Heuristics, options: Options) -> Search:
    if options.trials is not None or options.journal is not None:
        message = "trials and journal are not supported with response = 'radial'"
        raise InputError(Problem(message, "Leave them out: Optuna is not needed here."))
    if (switches := risk.evaluator.switches) is not None:
        return SwitchSearch(risk, heuristics, switches, options.plan_only)
    kind = TieSearch if risk.evaluator.reroutes else RadialSearch
    return kind(risk, heuristics, options.tolerance)


def _meshed(risk: Objective, heuristics: Heuristics, options: Options) -> Search:
    from hardenopt.optimize.search.meshed import MeshedSearch  # Optuna is slow to load.

    trials = options.trials if options.tune else options.trials or 0
    return MeshedSearch(risk, heuristics, trials, options.journal)


_BY_STRUCTURE: dict[str, Callable[[Objective, Heuristics, Options], Search]] = {
    "radial": _radial,
    "meshed": _meshed,
}
