"""A study reduced to arrays: scenarios and failure probabilities."""

import hashlib
import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.errors import InputError, Problem
from hardenopt.fragility.assign import Fragilities
from hardenopt.hazard.base import EventSet
from hardenopt.hazard.shared import in_year
from hardenopt.simulation.correlation import common_factor, given_factor
from hardenopt.study.projects import Units, projects_in, units_of
from hardenopt.study.study import Study

Plan: TypeAlias = Bools
"""Which of the study's upgrades are bought."""

MOST_PROBABILITIES = 400_000_000
CERTAIN = 1 - 1e-13
"""Probabilities stop here, so that an asset's survival can be divided out of a product."""


class Scenarios(NamedTuple):
    """Each is an event, or where failures are correlated one value of its common factor."""

    rate: Floats
    hazard: Ints
    event: Ints
    probability: Floats


@dataclass(frozen=True, eq=False)
class Money:
    """The life-cycle cost is `fixed`, plus `added` for each upgrade bought, plus the outages.

    `per_hour` is the cost of an hour without supply at each bus. `added` includes the price.
    `years` is the discounted number of years. The rest is what results must say of these costs.
    """

    per_hour: Floats
    fixed: float
    added: Floats
    years: float
    made_up: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()


@dataclass(frozen=True, eq=False)
class Model:
    """Given a scenario, assets fail independently.

    `probability` is [state, scenario]. The first states are the assets as they are, and
    `upgrade_state` is the state that each `strengthen` upgrade brings (-1 for other actions).
    `hazard` and `event` say where in `hazards` each scenario comes from.

    With `money`, the scenarios span a horizon of years and their rates are discounted counts.
    """

    study: Study
    hazards: dict[str, EventSet]
    fragilities: Fragilities
    hazard: Ints
    event: Ints
    rate: Floats
    probability: Floats
    upgrade_state: Ints
    money: Money | None = None

    @property
    def nothing(self) -> Plan:
        return np.zeros(len(self.study.upgrades), dtype=bool)

    @cached_property
    def on_line(self) -> Bools:
        """The upgrades that build, sectionalize or uprate a line."""
        return np.asarray(self.upgrade_state < 0)

    @property
    def years(self) -> float:
        """What the scenarios' rates are divided by to give events a year."""
        return 1.0 if self.money is None else self.money.years

    def spent(self, plan: Plan) -> float:
        """Of the budget, with the set-up cost of each project that it buys anything of."""
        study = self.study
        setup = study.projects.numbers("setup_cost", 0)[projects_in(study, plan)]
        return round(math.fsum(np.append(study.capital[plan], setup)), 6)

    def setup_left(self, plan: Plan) -> float:
        """The shares of set-up costs that a plan owes for the rest of its part-bought projects."""
        if not len((study := self.study).projects):
            return 0.0
        return float((study.outlay - study.capital)[self.units.whole(plan) & ~plan].sum())

    @property
    def units(self) -> Units:
        return units_of(self.study)

    def in_year(self, year: int) -> "Model":
        """The same scenarios with the assets aged and the climate changed."""
        found = scenarios(self.hazards, self.fragilities, year)
        hazards = {name: in_year(events, self.study, year) for name, events in self.hazards.items()}
        return replace(self, hazards=hazards, rate=found.rate, probability=found.probability)

    def states(self, plan: Plan) -> Ints:
        """Each asset's row of `probability` under the plan."""
        state = np.arange(len(self.study.assets))
        chosen = plan & (self.upgrade_state >= 0)
        state[self.study.upgrade_target[chosen]] = self.upgrade_state[chosen]
        return state

    @cached_property
    def strengthenings(self) -> tuple[Ints, Ints, Ints]:
        """The `strengthen` upgrades in order of asset, their assets, and the states they bring."""
        rows, target = np.flatnonzero(self.upgrade_state >= 0), self.study.upgrade_target
        rows = rows[np.argsort(target[rows], kind="stable")]
        return rows, target[rows], self.upgrade_state[rows]

    def annual_chance(self, per_scenario: Floats) -> Floats:
        """The chance of at least one occurrence in a year, from chances [..., scenario]."""
        none = np.ones(per_scenario.shape[:-1])
        for number, events in enumerate(self.hazards.values()):
            expected = per_scenario @ np.where(self.hazard == number, self.rate, 0.0)
            none *= np.clip(1 - expected, 0, 1) if events.exclusive else np.exp(-expected)
        return 1 - none

    @cached_property
    def input_hash(self) -> str:
        """SHA-256 of the settings, the tables' values, and every model and hazard file read."""
        study = self.study
        digest = hashlib.sha256(study.settings.model_dump_json(exclude_unset=True).encode())
        projects = [study.projects] if len(study.projects) else []
        for table in (study.buses, study.lines, study.assets, study.upgrades, *projects):
            columns, rows = table.hashes
            digest.update(columns.encode() + rows.tobytes())
        hazard_files = [path for events in self.hazards.values() for path in events.files]
        cost_files = self.money.files if self.money else ()
        for path in (*self.fragilities.files, *hazard_files, *cost_files):
            digest.update(path.read_bytes())
        return digest.hexdigest()


def assemble_model(hazards: dict[str, EventSet], fragilities: Fragilities) -> Model:
    study = fragilities.study
    upgrade_state = np.full(len(study.upgrades), -1)
    upgrade_state[fragilities.upgrades] = len(study.assets) + np.arange(len(fragilities.upgrades))
    found = scenarios(hazards, fragilities)._asdict()
    return Model(study, hazards, fragilities, upgrade_state=upgrade_state, **found)


def scenarios(
    hazards: dict[str, EventSet], fragilities: Fragilities, year: int | None = None
) -> Scenarios:
    """The scenarios in `year`, whichever year `hazards` are of. Their order is that of any year."""
    study = fragilities.study
    sets = [in_year(events, study, year) for events in hazards.values()]
    weights = [common_factor(events.correlation)[1] for events in sets]
    counts = [len(events.ids) * len(weight) for events, weight in zip(sets, weights, strict=True)]
    assets, upgrades = len(study.assets), len(fragilities.upgrades)
    if (size := (assets + upgrades) * sum(counts)) > MOST_PROBABILITIES:
        message = (
            f"{sum(counts):,} scenarios for {assets:,} assets and {upgrades:,} upgrades "
            f"need {size:,} probabilities; the limit is {MOST_PROBABILITIES:,}"
        )
        fix = "Use fewer events or upgrades or a lower correlation, or split the study."
        raise InputError(Problem(message, fix))
    probability = np.empty((assets + upgrades, sum(counts)))
    rate, event, start = [], [], 0
    for events, weight, count in zip(sets, weights, counts, strict=True):
        part = probability[:, start : start + count]
        if events.scatter is None and not events.correlation:
            fragilities.probabilities(events, year, out=part.T)
        else:
            as_is, upgraded = events.over_scatter(lambda e: fragilities.probabilities(e, year))
            part[:assets] = given_factor(as_is.T, events.correlation)
            if upgrades:
                part[assets:] = given_factor(upgraded.T, events.correlation)
        rate.append(np.outer(events.annual_rate, weight).ravel())
        event.append(np.arange(count) // len(weight))
        start += count
    # A sum of weights can pass one by a rounding error.
    np.minimum(probability, 1.0, out=probability)
    hazard = np.repeat(np.arange(len(counts)), counts)
    return Scenarios(np.concatenate(rate), hazard, np.concatenate(event), probability)
