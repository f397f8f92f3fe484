"""Each asset's failure probability in each event, as it is and under each upgrade."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.errors import InputError, Problem, refuse
from hardenopt.fragility import read_model
from hardenopt.fragility.base import Fragility, Loading, RepairColumn, lognormal
from hardenopt.fragility.poles import PoleCurve, WoodPole
from hardenopt.fragility.spans import Span
from hardenopt.hazard.base import SHAKING, WIND, EventSet
from hardenopt.runtime import batches
from hardenopt.study import library, schema
from hardenopt.study.settings import FILE
from hardenopt.study.spans import read_as_numbers, span_column
from hardenopt.study.study import Study
from hardenopt.tables.table import Table

_CURVE_COLUMNS = {
    WIND: ("wind_median_ms", "wind_dispersion"),
    SHAKING: ("pga_median_g", "pga_dispersion"),
}
# What an upgrade does not take from the asset that it replaces.
_RENEWED = ("fragility", "year_installed", "strength_factor")
_UNREAD = ("cost", "cost_basis", "work", "project", "cycle_years", "cycle_cost")
_ROWS_AT_ONCE, _MOST_EVALUATED = 4096, 100_000


class Aging(NamedTuple):
    """By state: whether its fragility depends on age, whether it decays, and its age now."""

    changes: Bools
    wears_out: Bools
    age: Floats


class Fragilities:
    """The study's curves and models. `upgrades` are the positions of its `strengthen` rows.

    The states are the assets as they are and then those upgrades; `asset` is each one's asset.
    """

    def __init__(self, study: Study) -> None:
        self.study = study
        self.upgrades: Ints = np.flatnonzero(study.upgrade_action == "strengthen")
        self._targets = study.upgrade_target[self.upgrades]
        self.asset: Ints = np.append(np.arange(len(study.assets)), self._targets)
        self._assets = study.assets
        self.models: dict[str, Fragility] = {}
        self.files: list[Path] = []
        for table in (study.assets, self._upgraded):
            for name in sorted(set(table.coded("fragility")[1]) - {"", *self.models}):
                self._read(name, table)
            scalable = np.zeros(len(table), dtype=bool)
            for model, rows in self._groups(table):
                scalable[rows] = model.takes_strength_factor
            unused = (table.numbers("strength_factor", 1) != 1) & ~scalable
            message = "only pole and line-segment models use this"
            refuse(table.problems(unused, "strength_factor", message, "Leave it blank."))
        sheltered = span_column(study.assets, "shelter_factor", 1) != 1
        for model, rows in self._groups(study.assets):
            sheltered[rows] &= not model.takes_shelter_factor
        message, fix = "only pole models use this", "Leave it blank, or use wind_factor."
        refuse(study.assets.problems(sheltered, "shelter_factor", message, fix))

    @cached_property
    def _upgraded(self) -> Table:
        return _upgraded_assets(self.study, self.upgrades)

    def release(self) -> None:
        """Free the upgrades' attributes, which take much memory, until they are next needed."""
        vars(self).pop("_upgraded", None)

    def probabilities(
        self, events: EventSet, year: int | None = None, out: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """[event, asset] as is, and [event, strengthen upgrade]: the two parts of any `out`.

        An upgrade with no curve for this intensity leaves its asset's probability as it was.
        In a `year` after the study's, the assets have aged, and so have the upgrades.
        """
        return self._evaluate(events, year, None, out=out)

    def breakages(self, events: EventSet, year: int | None = None) -> tuple[Floats, Floats]:
        """The chance of needing repair, which may exceed `probabilities`, and is shaped as they."""
        return self._evaluate(events, year, np.ones(len(self._assets)), own_prices=False)

    def renewed(self) -> Self:
        """The same states, each replaced in kind in the study's year."""
        new = copy.copy(self)
        new._assets, new._upgraded = (
            table.assign(year_installed=self.study.settings.year)
            for table in (self._assets, self._upgraded)
        )
        return new

    def only(self, kept: Bools) -> Self:
        """The same assets, with only these of the `upgrades`."""
        new = copy.copy(self)
        for by_state in ("aging", "poles"):
            vars(new).pop(by_state, None)
        new.upgrades, new._targets = self.upgrades[kept], self._targets[kept]
        new.asset = np.append(np.arange(len(self._assets)), new._targets)
        if "_upgraded" in vars(self):
            new._upgraded = self._upgraded.take(kept)
        return new

    @cached_property
    def aging(self) -> Aging:
        """An upgrade that brings no wind fragility of its own ages as its asset does."""
        year, upgraded = self.study.settings.year or 0, self._upgraded
        changes, wears_out = np.zeros((2, len(self.asset)), dtype=bool)
        for start, table in ((0, self._assets), (len(self._assets), upgraded)):
            for model, rows in self._groups(table):
                states = start + np.flatnonzero(rows)
                changes[states], wears_out[states] = model.aging()
        installed = [table.numbers("year_installed", year) for table in (self._assets, upgraded)]
        like = np.arange(len(self.asset))
        kept = ~upgraded.given("fragility") & ~upgraded.given("wind_median_ms")
        like[len(self._assets) :][kept] = self._targets[kept]
        return Aging(changes[like], wears_out[like], year - np.concatenate(installed)[like])

    @cached_property
    def poles(self) -> Bools:
        """By state: a pole's model, or anything on a line but a span."""
        found = np.asarray((self.study.asset_line >= 0)[self.asset])
        for start, table in ((0, self._assets), (len(self._assets), self._upgraded)):
            if start:
                found[start:] = found[self._targets]
            for model, rows in self._groups(table):
                if isinstance(model, Span | WoodPole | PoleCurve):
                    found[start + np.flatnonzero(rows)] = not isinstance(model, Span)
        return found

    def repair_costs(self, events: EventSet, year: int | None = None) -> tuple[Floats, Floats]:
        """Expected repair cost, shaped as `probabilities`.

        A model with priced damage states supplies it. Elsewhere it is the asset's `repair_cost`
        times its chance of breaking, and a blank is an error if the events can break the asset.
        """
        as_is, upgraded = self._evaluate(events, year, self._with_defaults("repair_cost"))
        unpriced = np.isnan(np.append(as_is.sum(axis=0), upgraded.sum(axis=0)))
        self.require("repair_cost", "the cost of repairs needs it", unpriced)
        return as_is, upgraded

    def repair_hours(self) -> Floats:
        """[asset]: its `repair_hours`, else the time of its model's outage state, else NaN."""
        return self._with_defaults("repair_hours")

    def require(self, column: str, why: str, states: Bools) -> None:
        """Refuse a blank in this column at the assets of these states."""
        needed = np.isin(np.arange(len(self._assets)), self.asset[states])
        refuse(self.study.assets.missing(column, why, needed))

    def _with_defaults(self, column: RepairColumn) -> Floats:
        values = self._assets.numbers(column)
        for model, rows in self._groups(self._assets):
            if (default := model.repair_default(column)) is not None:
                values[rows & np.isnan(values)] = default
        return values

    def _read(self, name: str, table: Table) -> None:
        try:
            file = self.study.settings.calibration.stand_in(name)
            path = library.find_model("fragility", file, self.study.folder)
            if not path.is_file():
                fix = f"Give its path from the folder of {FILE}."
                raise InputError(Problem(f"there is no file '{file}'", fix))
        except InputError as error:
            first, rows = error.problems[0], table.texts("fragility") == name
            problems = table.problems(rows, "fragility", first.message, first.fix)
            raise InputError(*problems[:1]) from None
        self.models[name], files = read_model(path, self.study.settings.input.spelling())
        self.files += files

    def _groups(self, table: Table) -> Iterator[tuple[Fragility, Bools]]:
        codes, names = table.coded("fragility")
        return ((self.models[name], codes == code) for code, name in enumerate(names) if name)

    def _evaluate(
        self,
        events: EventSet,
        year: int | None,
        price: Floats | None,
        own_prices: bool = True,
        out: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        start = self.study.settings.year
        if year is not None and start is None:
            message = f"the key 'year' is missing, so {year} cannot be assessed"
            raise InputError(Problem(message, "Add the year in which upgrades are made.", FILE))
        if year is not None and start is not None and year < start:
            message = f"{year} is before the study's year, {start}"
            raise InputError(Problem(message, "Assess that year or a later one."))
        year = start if year is None else year
        footprint, targets = events.footprint, self._targets
        factor = self._upgraded.numbers("failure_factor", 1)
        upgrade_price = None if price is None else price[targets]
        if out is None:  # Each state's events lie together, as they do in a model.
            out = np.empty((len(self.asset), len(footprint))).T
        as_is, upgraded = np.split(out, [len(self._assets)], axis=1)
        if events.strengthened is not None:
            given = events.strengthened[:, targets]
            chance, faults = footprint[:, targets], span_column(self._upgraded, "fault_factor", 1)
            chance[:, faults != 1] = 1 - (1 - chance[:, faults != 1]) ** faults[faults != 1]
            as_is[:] = _priced(footprint, price)
            upgraded[:] = _priced(np.where(np.isnan(given), chance * factor, given), upgrade_price)
            return as_is, upgraded
        as_is[:] = 0
        load = Loading(self._assets, events.intensity, footprint, year)
        self._fill(as_is, load, price, own_prices, self._powers(events)[: len(self._assets)])
        for part in batches(len(targets), _ROWS_AT_ONCE):
            upgraded[:, part] = as_is[:, targets[part]]
        load = Loading(self._upgraded, events.intensity, _at(footprint, targets), year)
        powers = self._powers(events)[len(self._assets) :]
        self._fill(upgraded, load, upgrade_price, own_prices, powers)
        upgraded[:, factor != 1] *= factor[factor != 1]
        return as_is, upgraded

    def _powers(self, events: EventSet) -> Floats:
        """By state: what its chance of standing is raised to, which is the poles' multiplier."""
        factor = self.study.settings.calibration.pole_factor if events.intensity == WIND else 1.0
        return np.ones(len(self.asset)) if factor == 1 else np.where(self.poles, factor, 1.0)

    def _fill(
        self, out: Floats, load: Loading, price: Floats | None, own_prices: bool, powers: Floats
    ) -> None:
        """Probabilities, or costs if each row's `price` of repair is given.

        With `own_prices`, a model that prices its damage states goes before `price`.
        """
        table, intensity, footprint, year = load
        explicit = np.zeros(len(table), dtype=bool)
        if intensity in _CURVE_COLUMNS:
            median, dispersion = (table.numbers(c) for c in _CURVE_COLUMNS[intensity])
            explicit = ~np.isnan(median)
            chance = lognormal(_at(footprint, explicit), median[explicit], dispersion[explicit])
            out[:, explicit] = _priced(_raised(chance, powers[explicit]), price, explicit)

        def fill(model: Fragility, rows: Bools) -> None:
            group = Loading(table.take(rows), intensity, _at(footprint, rows), year)
            found = model.probability(group) if price is None else model.breakage(group)
            if found is not None:
                message = f"'{{value}}' and the row's own curve both set the {intensity} fragility"
                refuse(table.problems(rows & explicit, "fragility", message, "Keep one of them."))
                repairs = model.repair_costs(group) if price is not None and own_prices else None
                raised = _raised(found, powers[rows])
                if repairs is not None and raised is not found:
                    repairs = repairs * raised / np.maximum(found, 1e-300)
                out[:, rows] = _priced(raised, price, rows) if repairs is None else repairs

        for model, rows in self._groups(table):
            try:
                for part in _few_at_a_time(rows):
                    fill(model, part)
            except InputError:
                fill(model, rows)  # So that the problem counts all of its rows.
                raise


def _few_at_a_time(rows: Bools) -> Iterator[Bools]:
    """A model's working arrays are several times the size of its result."""
    at = np.flatnonzero(rows)
    for part in batches(len(at), _MOST_EVALUATED):
        yield np.bincount(at[part], minlength=len(rows)) > 0


def _at(footprint: Floats, rows: Bools | Ints) -> Floats:
    return footprint if footprint.shape[1] == 1 else footprint[:, rows]


def _raised(chance: Floats, powers: Floats) -> Floats:
    if (powers == 1).all():
        return chance
    with np.errstate(divide="ignore"):
        return np.asarray(-np.expm1(powers * np.log1p(-np.minimum(chance, 1))))


def _priced(chance: Floats, price: Floats | None, rows: Bools | slice = slice(None)) -> Floats:
    return chance if price is None else np.where(chance > 0, chance * price[rows], 0.0)


def _upgraded_assets(study: Study, upgrades: Ints) -> Table:
    """The upgrades' rows, with blank attributes taken from the assets they replace.

    An upgrade that names a model and no `year_installed` is new in the study's year. One with a
    `fault_factor` is the same span with fewer trees.
    """
    read = {name: cells for name, cells in study.upgrades.frame.items() if name not in _UNREAD}
    rows = replace(study.upgrades, frame=pd.DataFrame(read, copy=False)).take(upgrades)
    assets, target = study.assets, study.upgrade_target[upgrades]
    frame = rows.frame.copy(deep=False)
    shared = (column for column in schema.SPAN_ASSETS if column in schema.SPAN_UPGRADES)
    typed = [column for column in shared if read_as_numbers(assets, column.name)]
    for column in (*schema.ATTRIBUTES, *typed):
        name = column.name
        if name in assets and name not in _RENEWED:
            old = assets.frame[name].to_numpy()[target]
            frame[name] = np.where(rows.given(name), frame[name], old) if name in rows else old
    faults = span_column(rows, "fault_factor")
    if not np.isnan(faults).all():
        kept = ~np.isnan(faults) & ~rows.given("fragility")
        models = rows.texts("fragility")
        models[kept] = assets.texts("fragility")[target[kept]]
        frame["fragility"] = models
        trees = span_column(replace(rows, frame=frame), "tree_factor", 1)
        frame["tree_factor"] = trees * span_column(rows, "fault_factor", 1)
    if study.settings.year is not None:
        frame["year_installed"] = rows.numbers("year_installed", study.settings.year)
    return replace(rows, frame=frame)
