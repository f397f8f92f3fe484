"""The years of a horizon: assets age, break or wear out, and are replaced by new ones.

Each state (an asset as it is, or under one upgrade) is followed year by year as a mixture of
its first life and of replacements of every age (Salman 2016, 4.10.1). Fragilities are evaluated
at ages a few years apart and interpolated. The years are then averaged into a few blocks, each
with its own copy of the model's scenarios.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from hardenopt.arrays import Floats, Ints
from hardenopt.fragility.assign import Fragilities
from hardenopt.hazard.base import WIND, EventSet
from hardenopt.hazard.shared import in_year
from hardenopt.runtime import batches
from hardenopt.simulation.correlation import common_factor, given_factor
from hardenopt.simulation.model import MOST_PROBABILITIES, Model
from hardenopt.study.economics import Prices

_BLOCK_YEARS = 10
_MOST_BLOCKS = 5
_KNOT_YEARS = 5
_STATES_AT_ONCE = 2048
_FIRST, _LATER = 0, 1

_Evaluate: TypeAlias = Callable[..., tuple[Floats, Floats]]  # a method of Fragilities


class Lives(NamedTuple):
    """Expected counts [year, state]. `share` is [life, block, knot, state] and sums to 1."""

    broken: Floats
    worn_out: Floats
    share: Floats


@dataclass(frozen=True, eq=False)
class Renewal:
    """Year 0 is the study's year, and what happens in a year is paid for at its end."""

    model: Model
    prices: Prices

    @cached_property
    def discount(self) -> Floats:
        return (1 + self.prices.discount_rate) ** -np.arange(1.0, self.prices.horizon_years + 1)

    @cached_property
    def block(self) -> Ints:
        """Each year's block. One is exact where nothing changes with time."""
        model, years = self.model, self.prices.horizon_years
        count = 1
        if self._ages or any(events.trend for events in model.hazards.values()):
            room = max(MOST_PROBABILITIES // model.probability.size, 1)
            count = min(-(-years // _BLOCK_YEARS), _MOST_BLOCKS, room)
        return np.arange(years) * count // years

    @cached_property
    def within(self) -> Floats:
        """[block, year]: each year's share of its block's discounted years."""
        weight = (self.block == np.arange(self.block[-1] + 1)[:, None]) * self.discount
        return np.asarray(weight / weight.sum(axis=1, keepdims=True))

    @cached_property
    def lives(self) -> Lives:
        """The renewal of every state. A pole broken in one year is new at the start of the next."""
        aging, years = self.model.fragilities.aging, len(self.discount)
        states, life = len(aging.changes), self.prices.service_life_years
        share = np.zeros((2, len(self.within), len(self._knots), states))
        broken, worn_out = np.zeros((2, years, states))
        if not self._ages:
            share[_FIRST] = 1
            return Lives(broken, worn_out, share)
        yearly, lasts = np.zeros_like(share), np.ones_like(share)
        for hazard, at, chance in self._evaluations(Fragilities.breakages):
            events, rate = self._climate[hazard][at[1]]
            expected = rate @ chance
            yearly[at] += expected
            lasts[at] *= np.clip(1 - expected, 0, 1) if events.exclusive else np.exp(-expected)
        first, later = np.ones(states), np.zeros((years + 1, states))
        for year, block in enumerate(self.block):
            # later[j] is the chance that the asset now standing was put up at the start of year j.
            due = aging.wears_out & (aging.age + year >= life)
            worn_out[year], first = first * due, first * ~due
            if year >= life:
                worn_out[year] += later[year - life] * aging.wears_out
                later[year - life] *= ~aging.wears_out
            later[year] += worn_out[year]
            standing, by_age = later[: year + 1], self._between[year::-1]
            now = np.stack([np.outer(by_age[0], first), by_age.T @ standing])
            share[:, block] += self.within[block, year] * now
            broken[year] = np.maximum(np.einsum("lks,lks->s", now, yearly[:, block]), 0)
            first *= np.clip(by_age[0] @ lasts[_FIRST, block], 0, 1)
            standing *= np.clip(by_age @ lasts[_LATER, block], 0, 1)
            later[year + 1] = np.maximum(1 - first - standing.sum(axis=0), 0)
        return Lives(broken, worn_out, share)

    def repairs(self) -> Floats:
        """The expected cost of storm repairs [year, state], not discounted."""
        fragilities = self.model.fragilities
        assets, changes = fragilities.study.assets, fragilities.aging.changes
        cost = np.zeros((len(self.within), len(changes)))
        for climates in self._climate:
            for block, (events, rate) in enumerate(climates):
                if not block or events is not climates[block - 1][0]:
                    each = events.over_scatter(fragilities.repair_costs)
                cost[block] += rate @ np.hstack(each)
        broken = self.lives.broken
        needed = changes & broken.any(axis=0)
        fragilities.require("repair_cost", "the cost of repairs needs it", needed)
        price = assets.numbers("repair_cost", 0)[fragilities.asset]
        return np.where(changes, broken * price, cost[self.block])

    def scenarios(self) -> tuple[Floats, Floats]:
        """Discounted counts [scenario] and probabilities [state, scenario], block after block."""
        model, share = self.model, self.lives.share
        blocks, states = len(self.within), len(model.probability)
        mixed = [np.zeros((blocks, states, len(e.ids))) for e in model.hazards.values()]
        for hazard, at, chance in self._evaluations(Fragilities.probabilities):
            for part in batches(states, _STATES_AT_ONCE):
                mixed[hazard][at[1], part] += chance.T[part] * share[at][part, None]
        years = np.bincount(self.block, self.discount)
        rate = np.empty((blocks, len(model.rate)))
        probability = np.empty((states, *rate.shape))
        for hazard, climates in enumerate(self._climate):
            own = model.hazard == hazard
            for block, (events, yearly) in enumerate(climates):
                weight = common_factor(events.correlation)[1]
                rate[block, own] = years[block] * np.outer(yearly, weight).ravel()
                chance = np.clip(mixed[hazard][block], 0, 1)
                probability[:, block, own] = given_factor(chance, events.correlation)
        return rate.ravel(), probability.reshape(states, -1)

    @cached_property
    def _ages(self) -> bool:
        return bool(self.model.fragilities.aging.changes.any())

    @cached_property
    def _knots(self) -> Ints:
        """The years of aging at which fragilities are evaluated."""
        last = (len(self.discount) - 1) * self._ages
        return np.unique(np.append(np.arange(0, last, _KNOT_YEARS), last))

    @cached_property
    def _between(self) -> Floats:
        """[years of aging, knot]: the weights of a cubic through the four nearest knots.

        Straight lines would overstate failures by up to 3%, since they grow ever faster with age.
        """
        knots = self._knots
        weights = np.zeros((len(self.discount), len(knots)))
        for year, row in enumerate(weights):
            near = np.argsort(np.abs(knots - year), kind="stable")[:4]
            for knot in near:
                others = knots[near[near != knot]]
                row[knot] = np.prod((year - others) / (knots[knot] - others))
        return weights

    @cached_property
    def _climate(self) -> list[list[tuple[EventSet, Floats]]]:
        """[hazard][block]: the events of the block's middle year, and their mean annual rates.

        Blocks whose footprints are the same share one event set.
        """
        study, years = self.model.study, np.arange(len(self.discount))
        start = study.settings.year or 0
        found = []
        for given in self.model.hazards.values():
            events = in_year(given, study, None)
            yearly = [in_year(events, study, start + year).annual_rate for year in years.tolist()]
            sets = [events] * len(self.within)
            if events.trend and (events.trend.wind_change or events.trend.pressure_change):
                sets = [in_year(events, study, start + round(y)) for y in self.within @ years]
            found.append(list(zip(sets, self.within @ np.array(yearly), strict=True)))
        return found

    def _evaluations(self, what: _Evaluate) -> Iterator[tuple[int, tuple[int, int, int], Floats]]:
        """Each hazard, each (life, block, knot) that is reached, and its values [event, state]."""
        first = self.model.fragilities
        start = first.study.settings.year
        lives = (first, first.renewed()) if self._ages else (first,)
        reached = self.within @ np.abs(self._between) > 0
        reached = np.stack([reached, np.maximum.accumulate(reached)])
        for hazard, climates in enumerate(self._climate):
            known = None
            for life, knot, block in np.argwhere(reached.transpose(0, 2, 1)[: len(lives)]).tolist():
                events = climates[block][0]
                # Only wind fragilities depend on age.
                key = (id(events), life, knot) if events.intensity == WIND else (id(events), 0, 0)
                if key != known:
                    year = None if start is None else start + int(self._knots[knot])
                    evaluate = partial(what, lives[life], year=year)
                    known, values = key, np.hstack(events.over_scatter(evaluate))
                yield hazard, (life, block, knot), values
