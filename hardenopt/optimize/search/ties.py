"""The search on radial networks where ties and switches compete with strengthening."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hardenopt.arrays import Bools
from hardenopt.decisions.choices import Choices
from hardenopt.optimize.bounds.bound import EXACTLY, Bound
from hardenopt.optimize.decision import Decision, Finalist
from hardenopt.optimize.ruled import UndecidedError, has_plan
from hardenopt.optimize.search.enumeration import solve_by_enumeration, successive_halving
from hardenopt.optimize.search.layouts import LayoutSearch, most_offers
from hardenopt.optimize.search.local import local_search
from hardenopt.optimize.search.lshaped import OPTIMAL_GAP, LShaped
from hardenopt.optimize.search.radial import CLOSED_FORM, RadialSearch
from hardenopt.optimize.search.two_stage import bounded_and_decomposed, decomposable
from hardenopt.optimize.selection import best
from hardenopt.simulation.model import Plan

POLES_ONLY = "poles-only"

_LAYOUTS_TRIED = 2
_FEW_LAYOUTS = 16


class TieSearch(RadialSearch):
    """A layout is a choice of ties and switches, each with the rest of its project.

    A tie is often worth nothing without a switch, which gains measured one at a time cannot see.
    So layouts are searched apart, from none, from all, and from the two-stage program's.
    """

    def candidates(self, choices: Choices, starts: Sequence[Plan]) -> Decision:
        evaluator, risk = self.evaluator, self.objective
        on_line = choices.units.whole(evaluator.model.on_line)
        cheapest = choices.cheapest
        assert cheapest is not None
        base = choices.forcing(cheapest & on_line, on_line & ~cheapest)
        compared = (on_line & choices.free).any() and not (cheapest & on_line).any()
        if evaluator.exact and (found := solve_by_enumeration(risk, choices, self.heuristics)):
            if compared and (poles := solve_by_enumeration(risk, base, self.heuristics)):
                return replace(found, heuristics=found.heuristics | {POLES_ONLY: poles.plan})
            return found

        rivals = self.heuristics.plans(choices)
        leader = self._strengthened(base, list(rivals.values()))
        rivals |= {POLES_ONLY: leader} if compared else {}
        if evaluator.has_closed_form and (few := _every_layout(choices, on_line)):
            return self._each_layout(choices, few, rivals, starts)
        finalists = [Finalist(leader, "local-search")]
        layouts, bound, outcome = [cheapest, on_line & choices.affordable, *starts], None, None
        if decomposable(risk) and not self.run.stopped:
            relaxed, answers, outcome = bounded_and_decomposed(risk, choices)
            finalists, bound = [*finalists, *answers], relaxed.bound
            layouts += [*(answer.plan for answer in answers), relaxed.share > 0.25]

        def plans() -> list[Plan]:
            return [*(finalist.plan for finalist in finalists), *starts]

        offers = choices.units.count(on_line & choices.free)
        for round_ in range(2 if offers else 0):
            search = LayoutSearch(evaluator, choices, leader, round_)
            for layout in search.best(layouts)[:_LAYOUTS_TRIED]:
                fixed = choices.forcing(layout, on_line & ~layout)
                if not self.run.stopped and has_plan(fixed):
                    finalists.append(Finalist(self._strengthened(fixed, plans()), "layout-search"))
            leader = best(risk, choices, plans(), evaluator.tuning)
            layouts = [leader]
        finalists += successive_halving(risk, choices)
        if offers <= most_offers(evaluator):  # Each of its rounds scores every offer.
            leader = best(risk, choices, plans(), evaluator.tuning)
            last = local_search(risk, choices, leader, "last")[0]
            finalists.append(Finalist(last, "local-search"))
        return Decision(choices, finalists, rivals, bound, program=outcome)

    def _each_layout(
        self,
        choices: Choices,
        layouts: list[Choices],
        rivals: dict[str, Plan],
        starts: Sequence[Plan],
    ) -> Decision:
        """Without ties each layout has a closed form and a proof. The least proof holds for all."""
        searches: list[LShaped] = []
        for fixed in layouts:
            if searches and self.run.stopped:
                break
            own = [plan for plan in (*rivals.values(), *starts) if fixed.fits(plan)]
            searches.append(self._search(self.evaluator.layout(fixed.must).form, fixed, own))
        leader, least = min(searches, key=lambda s: s.risk), min(s.bound for s in searches)
        finalists = [Finalist(search.plan, CLOSED_FORM) for search in searches]
        if len(searches) < len(layouts):
            return Decision(choices, finalists, rivals)
        proven = leader.risk - least <= OPTIMAL_GAP * abs(leader.baseline)
        return Decision(choices, finalists, rivals, Bound(least, "proven", EXACTLY), proven)

    def _strengthened(self, choices: Choices, starts: list[Plan]) -> Plan:
        """The best strengthening for one layout, from the best there is with its ties left open."""
        evaluator = self.evaluator
        on_line = evaluator.model.on_line
        own = [plan for plan in starts if choices.fits(plan)]
        layout = evaluator.layout(choices.must)
        start = self._search(layout.form, choices, own).plan
        if layout.storms.plain(evaluator.timed) or not (choices.free & ~on_line).any():
            return start
        start = best(self.objective, choices, [start, *own], evaluator.tuning)
        return local_search(self.objective, choices, start, "poles", rounds=10)[0]


def _every_layout(choices: Choices, on_line: Bools) -> list[Choices]:
    """The choices that are left in each layout that has a plan; none if there are many."""
    units, layouts = choices.units, [choices]
    for upgrade in np.flatnonzero(on_line & choices.free & units.leads).tolist():
        unit = units.of_upgrade(upgrade)
        layouts += [one.forcing(unit, np.zeros_like(unit)) for one in layouts if one.free[upgrade]]
        if len(layouts) > _FEW_LAYOUTS:
            return []
    fixed = (one.forcing(one.must, on_line & ~one.must) for one in layouts)
    try:
        return [one for one in fixed if one.cheapest is not None]
    except UndecidedError:  # A layout that is left out may have had the best plan.
        return []
