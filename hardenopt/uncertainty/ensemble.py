"""The model of a study under members, laid end to end as further scenarios.

A member changes only what the assets meet and how far the work helps, so it needs nothing of any
fragility or hazard: a weaker structure is one that meets a higher intensity, and more faults on a
span are those of a higher gust.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.fragility.assign import Fragilities
from hardenopt.hazard.base import WIND, EventSet
from hardenopt.runtime import batches
from hardenopt.simulation.correlation import given_factor
from hardenopt.simulation.gains import inclusion_probabilities
from hardenopt.simulation.model import Model
from hardenopt.study.topology import standing
from hardenopt.uncertainty.inputs import (
    CAPACITY,
    EXPONENT,
    POLES,
    RATE,
    UncertainInputs,
    work_error,
)
from hardenopt.uncertainty.later import Later
from hardenopt.uncertainty.members import Member, normals

_CELLS_AT_ONCE = 1_000_000
_FEWEST_EVENTS = 20
# An event's chance of being kept mixes these powers of its failures, so that it suits members in
# which mild events come to matter and those in which only the worst do.
_POWERS = (0.1, 0.3, 0.7)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """`given` is the study's own model, and `measured` that over any horizon and climates.

    The scenarios of `measured` are those of `given`, once for each climate and block of years.
    Unless it `renews`, aging poles are replaced as often in every member, which is quicker.
    """

    inputs: UncertainInputs
    given: Model
    measured: Model
    renews: bool = True

    @classmethod
    def of(cls, given: Model, measured: Model) -> Self:
        return cls(UncertainInputs(given), given, measured)

    def cells(self, upgrades: Bools, most_events: int | None = None) -> int:
        """The probabilities that one member of `reduced` takes to work out."""
        states = len(self.given.study.assets) + int((upgrades & ~self.given.on_line).sum())
        copies, total = len(self.measured.rate) // len(self.given.rate), 0.0
        for number, events in enumerate(self.given.hazards.values()):
            count = _kept(events, most_events)
            points = np.count_nonzero(self.given.hazard == number) / len(events.ids)
            total += count * (events.evaluations + (copies * points - 1) / 2)
        return int(states * total)

    def reduced(self, upgrades: Bools, most_events: int | None = None) -> Self:
        """Only these upgrades strengthen, and about this many of a hazard's events stand for it."""
        given, assets = self.given, len(self.given.study.assets)
        kept = upgrades[given.fragilities.upgrades]
        fragilities, rows = given.fragilities.only(kept), np.append(np.ones(assets, bool), kept)
        state = np.where(given.on_line, -1, given.study.upgrade_target)
        state[fragilities.upgrades] = assets + np.arange(len(fragilities.upgrades))
        weight, hazards = np.empty(len(given.rate)), {}
        for number, (name, events) in enumerate(given.hazards.items()):
            own = given.hazard == number
            stands_for = _thinned(given, own, _kept(events, most_events))
            weight[own], hazards[name] = stands_for[given.event[own]], _weighted(events, stands_for)

        def cut(model: Model) -> Model:
            factor = np.tile(weight, len(model.rate) // len(weight))
            at = factor > 0
            return replace(
                model,
                hazards=hazards,
                fragilities=fragilities,
                hazard=model.hazard[at],
                event=model.event[at],
                rate=(model.rate * factor)[at],
                probability=model.probability[np.ix_(rows, at)],
                upgrade_state=state,
            )

        smaller = cut(given)
        measured = smaller if self.measured is given else cut(self.measured)
        return replace(self, given=smaller, measured=measured)

    def batches(self, members: Sequence[Member]) -> Iterator[Model]:
        """The `stacked` members, as many at a time as are quick to work on."""
        size = max(_CELLS_AT_ONCE // self.measured.probability.size, 1)
        return (self.stacked(members[part]) for part in batches(len(members), size))

    def stacked(self, members: Sequence[Member]) -> Model:
        """The scenarios of `measured` for one member after another, each at its full rate."""
        parts = [self._chances(*hazard, members) for hazard in self.given.hazards.items()]
        probability = np.concatenate(parts, axis=2)
        if self.measured is not self.given:
            probability = self._later.carried(probability, self._shift(members))
        probability = np.ascontiguousarray(probability).reshape(len(probability), -1)
        return _repeated(self.measured, len(members), probability)

    def mixed(self, members: Sequence[Member]) -> Model:
        """One model whose risks are the means over these members."""
        model, count = self.measured, len(members)
        probability = np.hstack([part.probability for part in self.batches(members)])
        mixed = _repeated(replace(model, rate=model.rate / count), count, probability)
        if (money := model.money) is None:
            return mixed
        study, more = model.study, self.more_repairs(mixed).mean(axis=1)
        stands, (rows, asset, state) = standing(study, model.nothing), model.strengthenings
        own, added = more[: len(stands)], money.added.copy()
        added[rows] += (more[state] - more[asset]) * stands[asset]
        by_line = np.bincount(study.asset_line[~stands], own[~stands], len(study.lines))
        build = study.upgrade_action == "build"
        added[build] += by_line[study.upgrade_target[build]]
        fixed = money.fixed + float(own[stands].sum())
        return replace(mixed, money=replace(money, fixed=fixed, added=added))

    def parted(self, stacked: Model) -> Iterator[Model]:
        """Each member's own model."""
        for part in batches(len(stacked.rate), len(self.measured.rate)):
            probability = np.ascontiguousarray(stacked.probability[:, part])
            yield replace(self.measured, probability=probability)

    def more_repairs(self, stacked: Model) -> Floats:
        """[state, member]: what its repairs add to a life-cycle cost, beyond those as stated."""
        model, states = self.measured, len(stacked.probability)
        failures = stacked.probability.reshape(states, -1, len(model.rate)) @ model.rate
        if model.money is None:
            return np.zeros_like(failures)
        return (failures - (model.probability @ model.rate)[:, None]) * self._price[:, None]

    @cached_property
    def _later(self) -> Later:
        return Later(self.given, self.measured, self.renews)

    @cached_property
    def _price(self) -> Floats:
        """[state]: the cost of repairs for each failure."""
        given = self.given
        cost = sum(
            events.annual_rate @ np.hstack(events.over_scatter(given.fragilities.repair_costs))
            for events in given.hazards.values()
        )
        failures = given.probability @ given.rate
        return np.asarray(np.divide(cost, failures, out=0 * failures, where=failures > 0))

    def _chances(self, name: str, events: EventSet, members: Sequence[Member]) -> Floats:
        """[state, member, scenario] for one hazard."""
        fragilities = self.given.fragilities
        met = self._met(name, events, members)
        found = np.concatenate([side.T for side in met.over_scatter(fragilities.probabilities)])
        by_member = found.reshape(len(found), len(members), -1)
        if events.intensity == WIND and self.inputs.pole_spread:
            factor = np.exp(self.inputs.pole_spread * normals(members, POLES))
            _vary_poles(by_member, fragilities, factor)
        self._vary_work(by_member, fragilities, members)
        found = given_factor(by_member.reshape(found.shape), events.correlation)
        return np.minimum(found, 1.0, out=found).reshape(len(found), len(members), -1)

    def _met(self, name: str, events: EventSet, members: Sequence[Member]) -> EventSet:
        """The events of one member after another, as the study's own fragilities must see them."""
        inputs, count = self.inputs, len(members)
        error, spread = inputs.hazard_error(name, events)
        factor = np.exp(np.outer(normals(members, error), spread))[:, :, None]

        def flat(values: Floats) -> Floats:
            return values.reshape(-1, values.shape[2])

        if events.strengthened is not None:
            as_is, strengthened = (
                flat(_more_failures(own, factor)) for own in (events.footprint, events.strengthened)
            )
            return replace(events, footprint=as_is, strengthened=strengthened)
        intensity = events.footprint * factor
        capacity = np.exp(inputs.settings.fragility * normals(members, CAPACITY))
        footprint = intensity / capacity[:, None, None]
        if not (unfitted := inputs.unfitted(events)).all():
            footprint = np.where(unfitted, footprint, intensity)
        if events.intensity == WIND and len(spans := inputs.spans.asset):
            gust = intensity if intensity.shape[2] == 1 else intensity[:, :, spans]
            footprint[:, :, spans] = self._span_gusts(gust, members)
        scatter = None if events.scatter is None else np.tile(events.scatter, (count, 1))
        return replace(events, footprint=flat(footprint), scatter=scatter)

    def _shift(self, members: Sequence[Member]) -> Floats:
        """[member, scenario]: the change of ln(gust) that poles meet, their strength included."""
        inputs, given = self.inputs, self.given
        stronger = inputs.settings.fragility * normals(members, CAPACITY)[:, None]
        parts = []
        for number, (name, events) in enumerate(given.hazards.items()):
            error, spread = inputs.hazard_error(name, events)
            shift = np.outer(normals(members, error), spread) - stronger * (
                inputs.pole_spread is None
            )
            # Events may have been left out since they were numbered.
            event = np.unique(given.event[given.hazard == number], return_inverse=True)[1]
            parts.append(shift[:, event] * (events.intensity == WIND))
        return np.hstack(parts)

    def _span_gusts(self, gust: Floats, members: Sequence[Member]) -> Floats:
        """[member, event, span]: the gust that gives the stated model the member's faults."""
        spans = self.inputs.spans
        rate, other = (normals(members, error)[:, None] for error in (RATE, EXPONENT))
        steeper = spans.correlation * rate + np.sqrt(1 - spans.correlation**2) * other
        # Faults must still rise with the gust.
        power = np.maximum(1 + spans.exponent_spread * steeper / spans.exponent, 0.1)
        trees = np.exp(spans.rate_spread * rate) * [self._zone_factors(one) for one in members]
        scale = spans.at_ms * trees ** (1 / spans.exponent)
        return np.asarray(scale[:, None] * (np.maximum(gust, 0) / spans.at_ms) ** power[:, None])

    def _zone_factors(self, member: Member) -> Floats:
        """[span]: gamma factors of mean 1. A span known better than its zone's worst moves less."""
        spans = self.inputs.spans
        if member.zones is None:
            return np.ones(len(spans.cv))
        widest = np.full(spans.zone.max() + 1, 1e-6)
        np.maximum.at(widest, spans.zone, spans.cv)
        factor = np.random.default_rng(member.zones).gamma(widest**-2, widest**2)
        return np.asarray(1 + spans.cv / widest[spans.zone] * (factor[spans.zone] - 1))

    def _vary_work(self, chance: Floats, own: Fragilities, members: Sequence[Member]) -> None:
        """Raise the share of its asset's failures that each upgrade leaves to the member's power.

        So work that leaves none still leaves none, and work that helps never comes to harm.
        """
        assets, kind = len(own.study.assets), self.inputs.kind[own.upgrades]
        errors = [normals(members, work_error(k)) for k in range(kind.max(initial=-1) + 1)]
        power = np.exp(self.inputs.settings.work * np.array(errors))
        if (power == 1).all():
            return
        as_is, upgraded = chance[own.asset[assets:]], chance[assets:]
        helps = upgraded < as_is
        np.divide(upgraded, as_is, out=upgraded, where=helps)
        np.power(upgraded, power[kind][:, :, None], out=upgraded, where=helps)
        np.multiply(upgraded, as_is, out=upgraded, where=helps)


def _repeated(model: Model, count: int, probability: Floats) -> Model:
    """Its scenarios `count` times over, with these probabilities."""
    hazard, event = np.tile(model.hazard, count), np.tile(model.event, count)
    rate = np.tile(model.rate, count)
    return replace(model, hazard=hazard, event=event, rate=rate, probability=probability)


def _vary_poles(chance: Floats, own: Fragilities, factor: Floats) -> None:
    """Multiply the poles' rate of failure by the member's `factor`, before any `failure_factor`."""
    left = np.ones(len(chance))
    left[len(own.study.assets) :] = own.study.upgrades.numbers("failure_factor", 1)[own.upgrades]
    poles = own.poles & (left > 0)
    share = left[poles, None, None]
    chance[poles] = share * _more_failures(chance[poles] / share, factor[:, None])


def _more_failures(chance: Floats, factor: Floats) -> Floats:
    """The chance of failing when the rate behind it is multiplied."""
    with np.errstate(divide="ignore"):
        return np.asarray(-np.expm1(factor * np.log1p(-np.minimum(chance, 1))))


def _kept(events: EventSet, most: int | None) -> int:
    """A hazard whose events each take many evaluations keeps fewer of them."""
    if most is None:
        return len(events.ids)
    return min(len(events.ids), max(most // events.evaluations, min(most, _FEWEST_EVENTS)))


def _thinned(model: Model, scenarios: Bools, most: int) -> Floats:
    """[event]: how many times its own rate each stands for, which is 0 if it is left out.

    It is a systematic sample in order of severity, with the events that matter most all kept.
    """
    event: Ints = model.event[scenarios]
    rate = np.bincount(event, model.rate[scenarios])
    if len(rate) <= most:
        return np.ones(len(rate))
    failures = model.probability[: len(model.study.assets)].sum(axis=0) * model.rate
    broken = np.bincount(event, failures[scenarios]) / np.maximum(rate, 1e-300)
    shares = [rate * (broken + 1e-30) ** power for power in _POWERS]
    promise = np.sum([share / (share.sum() or 1.0) for share in shares], axis=0)
    if not promise.any():
        promise += 1
    order = np.argsort(broken, kind="stable")
    chance = inclusion_probabilities(promise, most)[order]
    sure = chance >= 1
    kept = sure | (np.diff(np.floor(np.cumsum(chance * ~sure) + 0.5), prepend=0) > 0)
    weight = np.zeros(len(rate))
    weight[order[kept]] = 1 / chance[kept]
    return weight


def _weighted(events: EventSet, weight: Floats) -> EventSet:
    kept = weight > 0
    if kept.all():
        return events

    def cut(values: Floats | None) -> Floats | None:
        return None if values is None else values[kept]

    return replace(
        events,
        ids=events.ids[kept],
        annual_rate=(events.annual_rate * weight)[kept],
        footprint=events.footprint[kept],
        parameters=None,
        scatter=cut(events.scatter),
        strengthened=cut(events.strengthened),
        spread=cut(events.spread),
    )
