"""The search on meshed networks."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hardenopt.decisions.choices import Choices
from hardenopt.decisions.objectives import Objective
from hardenopt.network.meshed.evaluator import MeshEvaluator
from hardenopt.optimize.decision import Decision, Finalist
from hardenopt.optimize.heuristics import Heuristics
from hardenopt.optimize.search import tuning
from hardenopt.optimize.search.base import Search
from hardenopt.optimize.search.enumeration import solve_by_enumeration, successive_halving
from hardenopt.optimize.search.local import LocalSearch, local_search
from hardenopt.optimize.search.prefetch import Prefetch
from hardenopt.optimize.search.two_stage import bounded_and_decomposed, decomposable
from hardenopt.optimize.selection import best, winner
from hardenopt.simulation.model import Plan

# One local search takes this many simulations a line, but between these shares of the effort.
_JOBS_PER_LINE, _SHORTEST, _EFFORT = 1200, 0.045, 0.7
_GROWTH_STEPS, _LAST_ROUNDS = (12, 18, 24), 5


class MeshedSearch(Search):
    """`trials` is the length of Optuna's search, and `journal` a file from which that resumes."""

    evaluator: MeshEvaluator
    _prefetch: Prefetch | None = None

    def __init__(
        self, risk: Objective, heuristics: Heuristics, trials: int | None, journal: Path | None
    ) -> None:
        super().__init__(risk, heuristics)
        self._trials, self._journal = tuning.TRIALS if trials is None else trials, journal
        if journal is not None:
            tuning.check_journal(journal)

    def expect(self, coming: Iterable[Choices]) -> None:
        self._prefetch = Prefetch(self.run, self._search, self.heuristics.plans, coming)

    def candidates(self, choices: Choices, starts: Sequence[Plan]) -> Decision:
        return (self._prefetch and self._prefetch.take(choices)) or self._search(copy.copy(choices))

    def _search(self, choices: Choices) -> Decision:
        if found := solve_by_enumeration(self.objective, choices, self.heuristics):
            return found
        found, local = self.untuned(choices)
        if not self._trials:
            return found
        tuned, trials = tuning.Tuner(self.evaluator, local).search(self._trials, self._journal)
        finalists = [*found.finalists, *(Finalist(plan, "optuna") for plan in tuned)]
        return replace(found, finalists=finalists, untuned=found.plan, trials=trials)

    def untuned(self, choices: Choices) -> tuple[Decision, LocalSearch]:
        """The best plan before Optuna's trials, and the local search set to go on from it."""
        evaluator, risk = self.evaluator, self.objective
        rivals = self.heuristics.plans(choices)
        local, reached = self._from_several_starts(choices)
        finalists = [
            *(Finalist(plan, "local-search") for plan in reached),
            *(Finalist(plan, "importance-ranking") for plan in self._by_importance(local)),
            *successive_halving(risk, choices),
        ]
        bound = outcome = None
        if decomposable(risk):
            relaxed, answers, outcome = bounded_and_decomposed(risk, choices)
            start = best(risk, choices, [answer.plan for answer in answers], evaluator.tuning)
            refined = Finalist(local_search(risk, choices, start, "two-stage")[0], "local-search")
            finalists, bound = [*answers, refined, *finalists], relaxed.bound
        finalists += [Finalist(plan, f"heuristic:{name}") for name, plan in rivals.items()]
        leader = winner(risk, choices, finalists)
        local.plan = leader.plan
        return Decision(choices, [leader], rivals, bound, program=outcome), local

    def _from_several_starts(self, choices: Choices) -> tuple[LocalSearch, list[Plan]]:
        """The best of the local searches, and its last plans.

        Once gains are measured well, a plan depends more on the local optimum that the search
        falls into than on further simulations. So a small grid gets several short searches,
        which raise the budget in different numbers of steps.
        """
        evaluator, risk = self.evaluator, self.objective
        enough = max(_JOBS_PER_LINE * evaluator.grid.lines / evaluator.search_jobs, _SHORTEST)
        starts = max(round(len(_GROWTH_STEPS) * _SHORTEST / enough), 1)
        effort = min(enough, _EFFORT)
        focused = starts > 1 or decomposable(risk)
        if decomposable(risk):  # The decomposition gives the other starts.
            starts, effort = 1, starts * effort
        elif not focused:  # A lone search cannot afford to miss an upgrade whose gain has grown.
            effort = _EFFORT
        searches = []
        for steps in _GROWTH_STEPS[:starts]:
            gains = evaluator.standalone_gains
            searches.append(LocalSearch(risk, choices, choices.must, gains, focused=focused))
            searches[-1].grow_and_refine(effort, steps)
            if self.run.stopped:
                break
        if len(searches) == 1:
            return searches[0], searches[0].history[:-7:-2]
        first = best(risk, choices, [search.plan for search in searches], evaluator.validation)
        local = next(search for search in searches if search.plan is first)
        local.remeasure("last", _SHORTEST / 2, memory=0.3)
        local.refine("last", _LAST_ROUNDS, _SHORTEST)
        return local, [*local.history[:-4:-1], first]

    def _by_importance(self, local: LocalSearch) -> list[Plan]:
        """Plans for grids so large that most measured gains are noise.

        They strengthen by forced-outage importance, after the surest of the other upgrades.
        """
        choices, values = local.choices, self.evaluator.importance_gains
        sure = np.where(self.evaluator.model.on_line, local.values(2.0), 0.0)
        loose, least = choices.loose, choices.spent(choices.must)
        first = [loose.within(max(s * choices.budget, least)).greedy(sure) for s in (0, 0.1, 0.25)]
        return [choices.greedy(values + 1e3 * np.abs(values).sum() * plan) for plan in first]
