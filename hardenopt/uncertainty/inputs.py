"""Which of a study's inputs are uncertain, by how much, and on what grounds."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.fragility.spans import Span
from hardenopt.hazard.base import WIND, EventSet
from hardenopt.hazard.damage import DAMAGE
from hardenopt.network.responses import response_of
from hardenopt.simulation.model import Model
from hardenopt.study import topology
from hardenopt.study.spans import span_column
from hardenopt.study.uncertainty import UncertaintySettings

CAPACITY, RATE, EXPONENT, ZONES = "capacity", "tree rate", "tree exponent", "tree zones"
POLES, WORK = "pole factor", "work"
FITTED, GIVEN, DEFAULT = "fitted", "given", "default"
Z90 = 1.6448536269514722
"""Nine in ten normal errors are within this many standard deviations."""

# Rarer kinds of work share one error. Were each row a kind, their errors would cancel.
_MOST_KINDS = 8


class Input(NamedTuple):
    """An uncertain input. `errors` names its independent errors, and `spread` states their size."""

    name: str
    errors: tuple[str, ...]
    basis: str
    spread: str


class Spans(NamedTuple):
    """The assets that are spans, with their models' parameters and spreads [span].

    `zone` numbers the spans that err together, and `cv` is that of each one's tree factor.
    """

    asset: Ints
    at_ms: Floats
    exponent: Floats
    rate_spread: Floats
    exponent_spread: Floats
    correlation: Floats
    zone: Ints
    cv: Floats


@dataclass(frozen=True, eq=False)
class UncertainInputs:
    """`model` is the study's own, before any horizon or climates."""

    model: Model

    @property
    def settings(self) -> UncertaintySettings:
        return self.model.study.settings.uncertainty

    @cached_property
    def uncertain(self) -> list[Input]:
        """Those that the study has, and does not take as known."""
        return [*self._hazards(), *self._fragility(), *self._trees(), *self._work()]

    @property
    def errors(self) -> list[str]:
        return [error for one in self.uncertain for error in one.errors]

    @property
    def common_errors(self) -> list[str]:
        """Without the zones' own, which nearly cancel in a mean and would only blur it."""
        return [error for error in self.errors if error != ZONES]

    def hazard_error(self, name: str, events: EventSet) -> tuple[str, Floats]:
        """The error that a hazard follows, and its standard deviation [event].

        A fitted hazard has an error of its own. The others of one intensity err together.
        """
        key = _key(events)
        if events.spread is not None and not self._given(key):
            return f"fit of {name}", events.spread
        return f"hazard {events.intensity}", np.full(len(events.ids), getattr(self.settings, key))

    @cached_property
    def spans(self) -> Spans:
        study, settings = self.model.study, self.settings
        models = {n: m for n, m in self.model.fragilities.models.items() if isinstance(m, Span)}
        kind = pd.Index(list(models)).get_indexer(pd.Index(study.assets.texts("fragility")))
        asset = np.flatnonzero(kind >= 0)

        def each(key: str, given: float | None = None) -> Floats:
            own = [getattr(model, key) if given is None else given for model in models.values()]
            return np.asarray(np.take(own, kind[asset]), dtype=np.float64)

        cv, place = each("zone_spread", settings.tree_zones), asset
        if len(asset):
            if settings.tree_zones is None:
                fitted = span_column(study.assets, "tree_factor_cv")[asset]
                cv = np.where(np.isnan(fitted), cv, fitted)
            place = topology.asset_elements(study)[asset]
            if response_of(study).structure == "radial":
                place = topology.asset_zones(study, topology.radial_zones(study))[asset]
        return Spans(
            asset,
            each("at_ms"),
            each("exponent"),
            each("rate_spread", settings.tree_rate),
            each("exponent_spread", settings.tree_exponent),
            each("spread_correlation"),
            np.unique(place, return_inverse=True)[1],
            cv,
        )

    @cached_property
    def structures(self) -> Bools:
        """The assets that are not spans."""
        others = np.ones(len(self.model.study.assets), dtype=bool)
        others[self.spans.asset] = False
        return others

    @cached_property
    def pole_spread(self) -> float | None:
        """That of the poles' multiplier in wind, where it was fitted and so stands for them."""
        windy = any(events.intensity == WIND for events in self.model.hazards.values())
        fitted = self.model.study.settings.calibration.pole_factor_spread
        return fitted if windy and not self._given("fragility") else None

    def unfitted(self, events: EventSet) -> Bools:
        """The assets whose strength against these events has the stated error."""
        if events.intensity == DAMAGE:
            return np.zeros_like(self.structures)
        if events.intensity == WIND and self.pole_spread is not None:
            return self.structures & ~self.model.fragilities.poles[: len(self.structures)]
        return self.structures

    @cached_property
    def kind(self) -> Ints:
        """Each upgrade's kind of work, or -1 where it strengthens nothing.

        Work on spans is never of one kind with work on structures. All recurring work on spans is
        of one kind, since heavier tree work includes the lighter and cannot turn out worse than it.
        """
        study, rows = self.model.study, self.model.fragilities.upgrades
        label = pd.factorize(study.upgrades.texts("work")[rows], sort=True)[0]
        on_structure = self.structures[study.upgrade_target[rows]]
        label = 2 * label + on_structure
        label[~on_structure & ~np.isnan(span_column(study.upgrades, "cycle_years")[rows])] = -1
        _, own, count = np.unique(label, return_inverse=True, return_counts=True)
        kind = np.full(len(study.upgrades), -1)
        rank = np.argsort(np.argsort(-count, kind="stable"))
        kind[rows] = np.minimum(rank, _MOST_KINDS)[own]
        return kind

    def _given(self, *keys: str) -> bool:
        return bool(self.settings.model_fields_set & set(keys))

    def _basis(self, *keys: str) -> str:
        return GIVEN if self._given(*keys) else DEFAULT

    def _hazards(self) -> Iterator[Input]:
        for key, what in (("wind", "gusts"), ("intensity", "intensities"), ("damage", "failures")):
            own = [(n, events) for n, events in self.model.hazards.items() if _key(events) == key]
            found = [(e, *self.hazard_error(name, e)) for name, e in own]
            if not (found := [(e, error, sd) for e, error, sd in found if sd.any()]):
                continue
            fitted = not self._given(key) and all(e.spread is not None for e, _, _ in found)
            yield Input(
                key,
                tuple(dict.fromkeys(error for _, error, _ in found)),
                FITTED if fitted else self._basis(key),
                _times(what, np.concatenate([sd for _, _, sd in found])),
            )

    def _fragility(self) -> Iterator[Input]:
        parts, spread = {}, self.settings.fragility
        if self.pole_spread and self.model.fragilities.poles.any():
            parts[POLES] = _times("the failures of poles", self.pole_spread)
        if spread and any(self.unfitted(events).any() for events in self.model.hazards.values()):
            parts[CAPACITY] = _times(
                f"the intensity that {'other ' * bool(parts)}structures bear", spread
            )
        if parts:
            basis = self._basis("fragility") if CAPACITY in parts else FITTED
            yield Input("fragility", tuple(parts), basis, "; ".join(parts.values()))

    def _trees(self) -> Iterator[Input]:
        spans = self.spans
        if not len(spans.asset) or all(e.intensity != WIND for e in self.model.hazards.values()):
            return
        parts = {
            RATE: (spans.rate_spread, _times("the rate of faults", spans.rate_spread)),
            EXPONENT: (
                spans.exponent_spread,
                f"its exponent ± {Z90 * spans.exponent_spread.max():.2g}",
            ),
            ZONES: (spans.cv, f"each zone's own factor has a CV of {_between(spans.cv, '.2g')}"),
        }
        if not (parts := {error: part for error, part in parts.items() if part[0].any()}):
            return
        study, models = self.model.study, self.model.fragilities.models
        names = set(study.assets.texts("fragility")[spans.asset])
        basis = DEFAULT if any(models[name].placeholder for name in names) else GIVEN
        if all(study.settings.calibration.stand_in(name) != name for name in names):
            basis = FITTED
        if self._given("tree_rate", "tree_exponent", "tree_zones"):
            basis = GIVEN
        # The exponent's error is correlated with the rate's, and so draws on it.
        errors = dict.fromkeys([*[RATE] * (EXPONENT in parts), *parts])
        yield Input("trees", tuple(errors), basis, "; ".join(said for _, said in parts.values()))

    def _work(self) -> Iterator[Input]:
        if (spread := self.settings.work) and (kinds := int(self.kind.max(initial=-1)) + 1):
            most, least = (0.5 ** np.exp(side * Z90 * spread) for side in (-1, 1))
            said = f"work stated to leave 50% of failures leaves {least:.0%} to {most:.0%}"
            yield Input(WORK, tuple(map(work_error, range(kinds))), self._basis("work"), said)


def work_error(kind: int) -> str:
    return f"{WORK} {kind}"


def _key(events: EventSet) -> str:
    return {WIND: "wind", DAMAGE: "damage"}.get(events.intensity, "intensity")


def _times(what: str, spread: Floats | float) -> str:
    return f"{what} ×/÷ {_between(np.exp(Z90 * np.asarray(spread)), '.2f')}"


def _between(values: Floats, form: str) -> str:
    return " to ".join(dict.fromkeys(format(end, form) for end in (values.min(), values.max())))
