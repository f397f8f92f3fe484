"""Minimizing the radial closed form, and proving how little any plan could do better."""

from collections.abc import Iterable

import numpy as np

from hardenopt.arrays import Bools, Floats
from hardenopt.decisions.choices import Choices
from hardenopt.network.radial.closed_form import ClosedForm
from hardenopt.optimize.bounds.bound import checked_bound
from hardenopt.optimize.bounds.exact_knapsack import exact_knapsack
from hardenopt.optimize.bounds.spending import Spending
from hardenopt.optimize.bounds.supermodular import SupermodularCuts, between, lowest_risk
from hardenopt.optimize.bounds.zone_branching import ZoneBranching, suits
from hardenopt.optimize.formulation.first_stage import FirstStage
from hardenopt.optimize.formulation.master import MasterProblem
from hardenopt.optimize.search.knapsack import best_knapsack, reduced_cost_fixing
from hardenopt.runtime import Run
from hardenopt.simulation.gains import Cut
from hardenopt.simulation.model import Plan

OPTIMAL_GAP = 1e-6
"""A plan is called optimal when the bound is within this share of the baseline below it."""

# Effort is counted in array cells and never in seconds, so that every machine finds the same plan.
_CUT_CELLS = 2e8
_ENUMERATION_CELLS = 3e8
_MOST_ENUMERATED = 40_000
_MOST_BINARIES = 400
_MOST_FRACTIONS = 6000
_FIRST_STEPS, _LATER_STEPS = 40, 150
# Branching on more binaries than this seldom closes a gap, so one below this share is left open.
_FEW_BINARIES, _SMALL_GAP = 100, 0.002
# A gap above this share of the saving is worth branching on zones.
_WIDE_GAP = 0.025
_FEW_BOUGHT = 60
ROUGH = 0.02
"""The tolerance of a search whose plan is only a start or a comparison."""
INCUMBENT_BONUS = (0.0, 0.02, 0.05, 0.12, 0.3, 0.8)


class SharedCuts:
    """What the searches at any budgets up to that of `choices` can share."""

    def __init__(
        self, form: ClosedForm, choices: Choices, run: Run, tolerance: float = 0.0
    ) -> None:
        run.report("Computing cuts")
        self.source = SupermodularCuts(form, choices)
        rough = tolerance >= ROUGH
        self.steps = int(np.clip(_CUT_CELLS / max(self.source.size, 1), 20, 30 if rough else 300))
        # Without rules, each search goes on from a rough cut with far fewer upgrades.
        steps = self.steps if choices.rows else min(self.steps, _FIRST_STEPS)
        self.shared = [self.source.balanced_cut(form.values(form.model.nothing), steps, run)]


class LShaped:
    """Keeps the best plans seen, the cuts, and the bound.

    The `core` of the choices holds the best plan so far and every better one. Cuts need only hold
    there, and get tighter and cheaper as it shrinks.

    A large search ends once it is proven to be within the share `tolerance` of the best saving.
    """

    def __init__(
        self, form: ClosedForm, choices: Choices, run: Run, tolerance: float = 0.0
    ) -> None:
        self.form, self.choices, self.run = form, choices, run
        self._tolerance = tolerance if choices.units.count(choices.free) > _MOST_BINARIES else 0.0
        self._seen: dict[bytes, tuple[float, Plan]] = {}
        cheapest = choices.cheapest
        assert cheapest is not None
        self.plan, self.risk = cheapest, form.risk(cheapest)
        self.baseline = form.risk(form.model.nothing)
        self.core = choices
        self.cuts: list[Cut] = []
        self._main, self._main_bound = Cut(0.0, np.zeros(0)), -np.inf
        self.bound = form.constant + float(np.minimum(form.added, 0).sum())

    @property
    def proven(self) -> bool:
        return self.risk - self.bound <= OPTIMAL_GAP * abs(self.baseline)

    @property
    def _done(self) -> bool:
        return self._within(self._tolerance) or self.proven

    def _within(self, share: float) -> bool:
        return self.risk - self.bound <= share * (self.baseline - self.risk)

    def best(self, count: int) -> list[Plan]:
        ranked = sorted(self._seen.values(), key=lambda seen: seen[0])
        return [self.plan, *(plan for _, plan in ranked[:count])]

    def offer(self, plan: Plan) -> float:
        key = np.packbits(plan).tobytes()
        if key not in self._seen:
            if not self.choices.fits(plan):
                return np.inf
            self._seen[key] = (self.form.risk(plan), plan)
        risk, size = self._seen[key][0], self.choices.size
        if risk < self.risk or (risk == self.risk and size(plan) < size(self.plan)):
            self.plan, self.risk = plan, risk
        return risk

    def solve(
        self, cuts: SharedCuts, starts: Iterable[Plan], *, enumerate_small: bool = True
    ) -> None:
        starts = list(starts)
        for plan in starts:
            self.offer(plan)
        for cut in cuts.shared:
            self._add(cut)
        gains = self.cuts[0].gains
        # The order of the balanced cut sees which upgrades pay only together.
        choices, least = self.choices, self.choices.spent(self.choices.must)
        shares = (1,) if choices.rows else (1, 0.9, 0.7)
        starts += [choices.within(max(s * choices.budget, least)).greedy(gains) for s in shares]
        if choices.rows:  # Each step is an integer program.
            starts = sorted(starts, key=self.offer)[:2]
        for number, plan in enumerate(reversed(starts)):
            self.run.report("Improving plans", number / len(starts))
            self.improve(plan)
        if not choices.rows:
            self._polish()
        if self.form.per_hour:
            self._tighten(cuts)
        if not (enumerate_small and self._enumerate()):
            source = cuts.source if choices.rows else self._narrow(cuts)
            self._branch_on_zones()
            self._branch(source)
        self._drop_idle()
        self.bound = checked_bound(self.bound, self.risk, self.baseline)

    def improve(self, plan: Plan) -> None:
        """Re-solve the knapsack on each upgrade's exact value in the plan, while that helps.

        A bonus on what the plan holds shortens a step that the linear values overrate.
        """
        risk, level = self.offer(plan), 0
        values = self.form.values(plan)
        bonus = INCUMBENT_BONUS[::2] if self.choices.rows else INCUMBENT_BONUS
        for _ in range(15 if self.choices.rows else 100):
            if level == len(bonus) or self.run.stopped or (self._tolerance >= ROUGH and self._done):
                return
            candidate = self.choices.greedy(values * (1 + bonus[level] * plan))
            if (lower := self.offer(candidate)) < risk:
                plan, risk, level = candidate, lower, max(level - 1, 0)
                values = self.form.values(plan)
            else:
                level += 1

    def _polish(self) -> None:
        """The same steps with the knapsack solved exactly, which uses the last dollars well."""
        self.run.report("Solving the knapsack")
        solved = None
        for bonus in (0.0, 0.0, 0.02, 0.1):
            if self._done or self.run.stopped:
                return
            if (step := (bonus, self.plan.tobytes())) != solved:
                solved = step
                values = self.form.values(self.plan) * (1 + bonus * self.plan)
                self.improve(best_knapsack(self.choices, values, self.run))

    def _add(self, cut: Cut) -> None:
        self.cuts.append(cut)
        if (bound := lowest_risk(cut, self.core)) > self._main_bound:
            self._main, self._main_bound = cut, bound
        self.bound = max(self.bound, bound)

    def _tighten(self, cuts: SharedCuts) -> None:
        """Weight each product's McCormick bounds toward where the cuts' own best plans lie."""
        source = cuts.source
        best_weights, best = source.mccormick_weights, self.cuts[-1]
        steps = cuts.steps // 3 if self.choices.rows else min(cuts.steps // 3, _FIRST_STEPS)
        # Warm-started weights need one iteration.
        rounds = range(5) if len(cuts.shared) == 1 else range(2, 3)
        for round_ in rounds:
            if self.proven or self.run.stopped:
                break
            self.run.report("Tightening the bound", round_ / 5)
            gains = self.cuts[-1].gains
            slack = source.mccormick_slack(self.choices.loose.greedy(gains))
            source.set_mccormick_weights(
                np.clip(source.mccormick_weights + 0.5 / (1 + round_ / 2) * slack, 0, 1)
            )
            self._add(source.balanced_cut(gains, steps, self.run))
            if lowest_risk(self.cuts[-1], self.choices) > lowest_risk(best, self.choices):
                best_weights, best = source.mccormick_weights, self.cuts[-1]
        source.set_mccormick_weights(best_weights)
        cuts.shared[1:] = [best]

    def _enumerate(self) -> bool:
        """Try every plan, where there are few. That closes any gap that the cuts leave."""
        cells = (len(self.form.zone) + 4 * len(self.form.zones)) * len(self.form.model.rate)
        plans = self.choices.every_plan(min(_MOST_ENUMERATED, int(_ENUMERATION_CELLS / cells)))
        if plans is None:
            return False
        self.run.report("Trying every plan")
        for plan in plans:
            if self.run.stopped:
                return False
            self.offer(plan)
        checked_bound(self.bound, self.risk, self.baseline)
        self.bound = self.risk
        return True

    def _in_doubt(self) -> tuple[Bools, Plan]:
        """The free and the fixed upgrades of the core.

        The plans that this leaves out are no better than the best so far, which stays in.
        """
        room = self.risk - lowest_risk(self._main, self.core)
        free, fixed = reduced_cost_fixing(self.core, self._main.gains, room)
        return free | (fixed != self.plan), fixed & self.plan

    def _narrow(self, cuts: SharedCuts) -> SupermodularCuts:
        """Shrink the core and balance a cut on it, while that helps. Returns the cuts' source."""
        source, before = cuts.source, np.inf
        while not (self._done or self.run.stopped):
            free, fixed = self._in_doubt()
            count = self.choices.units.count(free)
            if count >= 0.7 * before or (count > _MOST_FRACTIONS and cuts.steps <= _FIRST_STEPS):
                break
            self.run.report("Proving the bound")
            self.core, before = self.choices.forcing(fixed, ~free & ~fixed), count
            source = SupermodularCuts(self.form, self.core, source.mccormick_weights)
            steps = int(np.clip(_CUT_CELLS / (source.size + 20 * len(free)), 20, _LATER_STEPS))
            self._add(source.balanced_cut(self._main.gains, steps, self.run))
            if self.choices.units.single:
                self._round_off(source, 2)
        return source

    def _round_off(self, source: SupermodularCuts, steps: int) -> None:
        """Solve a cut's knapsack in whole upgrades, and tilt the cut toward that answer."""
        cut = self._main
        for step in range(steps):
            plan, most = exact_knapsack(self.core, cut.gains)
            self.bound = max(self.bound, cut.constant - most)
            self.improve(plan)
            if self._done or self.run.stopped:
                return
            cut = between(cut, source.cut(self._priority(cut), plan), 1 / (step + 3))

    def _priority(self, cut: Cut) -> Floats:
        return self.core.returns(cut.gains + self.form.added)

    def _branch_on_zones(self) -> None:
        """Where the gap is still wide: with fractions of upgrades, and then with whole ones."""

        def improve(gains: Floats) -> float:
            self.improve(self.choices.greedy(gains))
            return self.risk

        few = self.choices.units.count(self.plan & ~self.choices.must) <= _FEW_BOUGHT
        for whole in (False, True)[: 1 + few] if suits(self.form, self.core) else ():
            if self._done or self._within(_WIDE_GAP) or self.run.stopped:
                return
            table = Spending(self.form, self.core, whole=whole)
            branching = ZoneBranching(self.form, table, improve, self.run)
            self.bound = max(self.bound, branching.bound(self.plan, self.bound))
            if not (self._done or self.run.stopped):
                self.improve(best_knapsack(self.choices, branching.gains(), self.run))

    def _branch(self, source: SupermodularCuts) -> None:
        """The L-shaped loop: solve the master, and add the cut that is tightest at its plan."""
        if self._done:
            return
        choices, (free, fixed) = self.choices, self._in_doubt()
        count, most = choices.units.count(free), _MOST_FRACTIONS
        if choices.units.single and not choices.rows:  # `_round_off` beats the relaxation.
            most = _FEW_BINARIES if self._within(_SMALL_GAP) else _MOST_BINARIES
            if most < count <= _MOST_FRACTIONS:
                self._round_off(source, 8)
        if count > most:
            return
        priority = self._priority(self._main)
        self._add(source.cut(priority, self.plan))
        master = MasterProblem(stage := FirstStage(choices, self.run, free, fixed))
        stage.minimize([master.add_cut("risk", cut) for cut in self.cuts][-1])
        rounds = int(np.clip(1500 / max(count, 1), 3, 40))
        tried, bounds, known = {self.plan.tobytes()}, [], self.bound
        for round_ in range(rounds):
            self.run.report("Proving the bound", round_ / rounds)
            answer = stage.solve(relaxed=count > _MOST_BINARIES, presolve="off")
            self.bound = max(self.bound, answer.bound)
            if answer.plan is None:
                return
            self.improve(answer.plan)
            if self._done or answer.plan.tobytes() in tried:
                return
            bounds.append(answer.bound)
            if round_ >= 2 and bounds[-1] + (bounds[-1] - bounds[-3]) * (rounds - round_) < known:
                return  # Even at twice its pace, it would not reach the bound that it began with.
            tried.add(answer.plan.tobytes())
            self._add(source.cut(priority, answer.plan))
            master.add_cut("risk", self.cuts[-1])

    def _drop_idle(self) -> None:
        """Leave money unspent that would buy nothing."""
        useful = self.choices.units.total(self.form.values(self.plan)) > 0
        self.offer(self.plan & (self.choices.must | useful))
