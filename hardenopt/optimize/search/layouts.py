"""Improving a choice of ties and switches one offer at a time, with the strengthening held."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from hardenopt.arrays import Ints
from hardenopt.decisions.choices import Choices
from hardenopt.network.radial.evaluator import RadialEvaluator
from hardenopt.network.radial.gains import SampledStorms, most_storms
from hardenopt.network.radial.layouts import scored_on_trunk
from hardenopt.simulation.estimate import Score
from hardenopt.simulation.model import Plan
from hardenopt.simulation.simulator import Stream

_PASSES = 4
_FEWEST_OFFERS, _MOST_SIMULATED = 24, 1_000_000
"""A pass simulates the whole network for so many offers, or for so many offers times assets."""

_Worth: TypeAlias = Callable[[Plan], tuple[float, float]]


def most_offers(evaluator: RadialEvaluator) -> int:
    """How many offers it is affordable to score in full, over and over."""
    if scored_on_trunk(evaluator):
        return len(evaluator.model.nothing)
    return max(_MOST_SIMULATED // len(evaluator.model.study.assets), _FEWEST_OFFERS)


class _Offer(NamedTuple):
    upgrades: Ints
    excluded: Ints

    def changed(self, layout: Plan) -> Plan:
        other = layout.copy()
        other[self.excluded] = False
        other[self.upgrades] = ~layout[self.upgrades]
        return other


class LayoutSearch:
    """For one plan's strengthening, where money has its marginal worth.

    With more than `most_offers`, a rough score decides them all first, and only the closest calls
    are simulated. Layouts are always compared by the full score.
    """

    def __init__(
        self, evaluator: RadialEvaluator, choices: Choices, plan: Plan, round_: int
    ) -> None:
        self._evaluator, self._choices, self._plan = evaluator, choices, plan
        units = choices.units
        self._on_line = on_line = units.whole(evaluator.model.on_line)
        self._owned = np.flatnonzero(on_line)
        count = min(max(evaluator.samples // 8, 100), most_storms(evaluator))
        draws = evaluator.draw(Stream(f"layouts {round_}", count))
        self._storms = SampledStorms.of(evaluator, plan, draws)
        self._gains = evaluator.gains(plan, f"price {round_}", 0.05, np.zeros(len(plan))).value
        held = choices.loose.forcing(plan & on_line, on_line & ~plan)
        self._price = held.relaxation(self._gains).price
        offers = map(
            units.of_upgrade, np.flatnonzero(on_line & choices.free & units.leads).tolist()
        )
        self._offers = [_Offer(np.flatnonzero(u), np.flatnonzero(units.taken(u))) for u in offers]
        self._full = self._remembered(self._storms.score)

    def best(self, starts: Sequence[Plan]) -> list[Plan]:
        """The layouts that the starts lead to, other than the plan's own, with the best first."""
        on_line, run = self._on_line, self._evaluator.run
        worth = partial(self._worth, self._full, 1.0)
        layouts = _distinct([(start | self._choices.must) & on_line for start in starts])
        if len(self._offers) > most_offers(self._evaluator):
            rough = self._remembered(self._storms.screen().score)
            found = run.in_threads(partial(self._screened, rough), layouts)
        else:
            found = run.in_threads(partial(self._improved, worth, self._offers), layouts)
        new = [layout for layout in _distinct(found) if (layout != self._plan & on_line).any()]
        return sorted(new, key=worth)

    def _screened(self, rough: _Worth, start: Plan) -> Plan:
        worth, screen = partial(self._worth, self._full, 1.0), partial(self._worth, rough, 1.0)
        action = self._evaluator.model.study.upgrade_action
        # The rough score ignores capacities, so it cannot judge an uprate.
        uprates = [offer for offer in self._offers if "uprate" in action[offer.upgrades]]
        offers = [offer for offer in self._offers if "uprate" not in action[offer.upgrades]]
        layouts = [start, self._improved(screen, offers, start)]
        # Scale it to the saving that the full score finds.
        nothing = self._choices.must & self._on_line
        saved, promised = (of(nothing)[0] - of(layouts[1])[0] for of in (self._full, rough))
        if saved > 0 and promised > 0:
            screen = partial(self._worth, rough, saved / promised)
            layouts.append(self._improved(screen, offers, layouts[1]))
        layout = min(layouts, key=worth)
        now = screen(layout)[0]
        ranked = sorted(offers, key=lambda offer: abs(screen(offer.changed(layout))[0] - now))
        return self._improved(worth, ranked[: most_offers(self._evaluator)] + uprates, layout)

    def _improved(self, worth: _Worth, offers: list[_Offer], layout: Plan) -> Plan:
        run, least = self._evaluator.run, worth(layout)
        for number in range(_PASSES):
            run.report("Choosing ties and switches", number / _PASSES)
            before = layout
            for offer in offers:
                other = offer.changed(layout)
                if not run.stopped and (found := worth(other)) < least:
                    layout, least = other, found
            if layout is before:
                break
        return layout

    def _worth(self, judge: _Worth, scale: float, layout: Plan) -> tuple[float, float]:
        """Less is better, and of two equal layouts the cheaper."""
        risk, spent = judge(layout)
        over = max(spent - self._choices.budget, 0)
        return scale * risk + self._price * (spent + 1e6 * over), spent

    def _remembered(self, score: Callable[[Plan], Score]) -> _Worth:
        """A layout's risk and cost, each worked out once."""
        lines, seen = self._evaluator.model.on_line, dict[bytes, tuple[float, float]]()

        def judge(layout: Plan) -> tuple[float, float]:
            if (key := np.packbits(layout[self._owned]).tobytes()) not in seen:
                risk = score((layout & lines) | (self._plan & ~lines)).mean
                risk -= float(self._gains[layout & ~lines].sum())
                seen[key] = risk, self._choices.spent(layout | self._choices.must)
            return seen[key]

        return judge


def _distinct(layouts: list[Plan]) -> list[Plan]:
    return list({layout.tobytes(): layout for layout in layouts}.values())
