"""The search on radial networks where ties and switches compete with strengthening."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hardenopt.arrays import Bools
from hardenopt.decisions.choices import Choices
from hardenopt.network.radial.gains import SampledStorms, most_storms
from hardenopt.network.radial.layouts import scored_on_trunk
from hardenopt.optimize.bounds.bound import EXACTLY, Bound
from hardenopt.optimize.decision import Decision, Finalist
from hardenopt.optimize.ruled import UndecidedError, has_plan
from hardenopt.optimize.search.enumeration import solve_by_enumeration, successive_halving
from hardenopt.optimize.search.local import local_search
from hardenopt.optimize.search.lshaped import OPTIMAL_GAP, LShaped
from hardenopt.optimize.search.radial import CLOSED_FORM, RadialSearch
from hardenopt.optimize.search.two_stage import bounded_and_decomposed, decomposable
from hardenopt.optimize.selection import best
from hardenopt.simulation.model import Plan
from hardenopt.simulation.simulator import Stream

POLES_ONLY = "poles-only"

_LAYOUTS_TRIED = 2
_PASSES = 4
_FEW_LAYOUTS = 16
_MOST_SIMULATED = 2e7
"""Passes times offers times assets, where each change of layout simulates the whole network."""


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
        effort = 0 if scored_on_trunk(evaluator) else offers * len(evaluator.model.study.assets)
        passes = int(np.clip(_MOST_SIMULATED / max(effort, 1), 1, _PASSES))
        for round_ in range(2 if offers else 0):
            for layout in self._layouts(choices, leader, layouts, round_, passes):
                fixed = choices.forcing(layout, on_line & ~layout)
                if not self.run.stopped and has_plan(fixed):
                    finalists.append(Finalist(self._strengthened(fixed, plans()), "layout-search"))
            leader = best(risk, choices, plans(), evaluator.tuning)
            layouts = [leader]
        finalists += successive_halving(risk, choices)
        if passes == _PASSES:  # Each of its rounds costs as much as a pass.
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

    def _layouts(
        self, choices: Choices, plan: Plan, starts: list[Plan], round_: int, passes: int
    ) -> list[Plan]:
        """The best layouts for this plan's strengthening, where money has its marginal worth."""
        evaluator, units = self.evaluator, choices.units
        lines = evaluator.model.on_line
        on_line = units.whole(lines)
        count = min(max(evaluator.samples // 8, 100), most_storms(evaluator))
        draws = evaluator.draw(Stream(f"layouts {round_}", count))
        storms = SampledStorms.of(evaluator, plan, draws)
        gains = evaluator.gains(plan, f"price {round_}", 0.05, np.zeros(len(plan))).value
        price = choices.loose.forcing(plan & on_line, on_line & ~plan).relaxation(gains).price
        owned, seen = np.flatnonzero(on_line), dict[bytes, tuple[float, float]]()
        offers = map(
            units.of_upgrade, np.flatnonzero(on_line & choices.free & units.leads).tolist()
        )
        moves = [(np.flatnonzero(unit), np.flatnonzero(units.taken(unit))) for unit in offers]

        def worth(layout: Plan) -> tuple[float, float]:
            if (key := np.packbits(layout[owned]).tobytes()) not in seen:
                risk = storms.score((layout & lines) | (plan & ~lines)).mean
                risk -= float(gains[layout & ~lines].sum())
                spent = choices.spent(layout | choices.must)
                seen[key] = risk + price * (spent + 1e6 * max(spent - choices.budget, 0)), spent
            return seen[key]

        def improved(layout: Plan) -> Plan:
            for number in range(passes):
                evaluator.run.report("Choosing ties and switches", number / passes)
                before = layout
                for unit, excluded in moves:
                    other = layout.copy()
                    other[excluded] = False
                    other[unit] = ~layout[unit]
                    if not evaluator.run.stopped and worth(other) < worth(layout):
                        layout = other
                if layout is before:
                    break
            return layout

        distinct = {(s & on_line).tobytes(): (s | choices.must) & on_line for s in starts}
        found = {s.tobytes(): s for s in evaluator.run.in_threads(improved, [*distinct.values()])}
        found.pop((plan & on_line).tobytes(), None)
        return sorted(found.values(), key=worth)[:_LAYOUTS_TRIED]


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
