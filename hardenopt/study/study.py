"""The immutable Study."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from hardenopt.arrays import Bools, Floats, Ints, Texts
from hardenopt.study.money import PriceBasis
from hardenopt.study.schema import PROJECTS
from hardenopt.study.settings import Settings
from hardenopt.study.spans import span_rows
from hardenopt.tables.cells import locate
from hardenopt.tables.reading import Column
from hardenopt.tables.table import Table, empty_table, read_table


@dataclass(frozen=True, eq=False)
class Study:
    """Settings and tables whose references have been checked, with rows in order of id.

    `placeholder_effects` has a label for each kind of catalog work whose effect is made up.
    An upgrade is in the row of `projects` that its `project_column` names, or else in none.
    `unoffered_work` is what the catalogs would offer alone, were projects not generated.
    `off_budget` is the part of each upgrade's cost that `decision.recurring_budget` pays.
    """

    folder: Path
    settings: Settings
    buses: Table
    lines: Table
    assets: Table
    upgrades: Table
    placeholder_effects: Mapping[str, str] = field(default_factory=dict)
    projects: Table = field(default_factory=lambda: empty_table("projects.csv", PROJECTS))
    project_column: str = "project"
    unoffered_work: frozenset[str] = field(default=frozenset(), kw_only=True)
    off_budget: Floats | float = field(default=0.0, kw_only=True)
    basis: PriceBasis = field(default_factory=PriceBasis, kw_only=True)

    @property
    def tables(self) -> tuple[Table, ...]:
        return self.buses, self.lines, self.assets, self.upgrades, self.projects

    @property
    def name(self) -> str:
        return self.settings.name or self.folder.name

    @cached_property
    def ends(self) -> tuple[Ints, Ints]:
        """The positions of each line's two buses."""
        find, lines = self.buses.find, self.lines
        return find(lines.texts("from_bus")), find(lines.texts("to_bus"))

    @cached_property
    def closed(self) -> Bools:
        return np.isin(self.lines.texts("status"), ("", "closed"))

    @cached_property
    def demand_mw(self) -> Floats:
        return self.buses.numbers("demand_mw", 0) + self.buses.numbers("demand_kw", 0) / 1000

    @cached_property
    def asset_line(self) -> Ints:
        """Each asset's line, or -1 where it stands at a bus."""
        return self.lines.find(self.assets.texts("line"))

    @cached_property
    def asset_bus(self) -> Ints:
        """Each asset's bus, or -1 where it stands on a line."""
        return self.buses.find(self.assets.texts("bus"))

    @cached_property
    def is_span(self) -> Bools:
        """The assets that stand for trees, debris and conductors along their line."""
        return span_rows(self.assets, self.folder)

    @cached_property
    def upgrade_action(self) -> Texts:
        return np.asarray(self.upgrades.frame["action"].to_numpy(dtype=object))

    @cached_property
    def upgrade_target(self) -> Ints:
        """Each upgrade's asset (`strengthen`) or line (any other action)."""
        target = self.upgrades.texts("target")
        on_asset = self.upgrade_action == "strengthen"
        found = np.empty(len(target), dtype=np.int64)
        found[on_asset] = self.assets.find(target[on_asset])
        found[~on_asset] = self.lines.find(target[~on_asset])
        return found

    @cached_property
    def upgrade_project(self) -> Ints:
        """Each upgrade's project, or -1 where it is bought alone."""
        if not len(self.projects):
            return np.full(len(self.upgrades), -1)
        return self.projects.find(self.upgrades.texts(self.project_column))

    @cached_property
    def project_share(self) -> Floats:
        """Each upgrade's share of its project, by cost or else equally; 1 if it is in none."""
        key, cost = self.upgrade_project + 1, self.upgrades.numbers("cost")
        weight = np.where(np.bincount(key, cost)[key] > 0, cost, 1.0)
        return np.where(key > 0, weight / np.bincount(key, weight)[key], 1.0)

    @cached_property
    def outlay(self) -> Floats:
        """What each upgrade takes of the budget, with its share of its project's set-up cost."""
        setup = np.append(self.projects.numbers("setup_cost", 0), 0.0)[self.upgrade_project]
        return np.asarray(self.capital + setup * self.project_share)

    @cached_property
    def capital(self) -> Floats:
        """Each upgrade's cost, less what a budget for recurring work pays."""
        cost = self.upgrades.numbers("cost")
        return (cost - self.off_budget).clip(0).round(6) if np.any(self.off_budget) else cost

    @cached_property
    def asset_span(self) -> tuple[Ints, Ints, Floats]:
        """The two buses that each asset stands between, and how far along if evenly spaced."""
        line = self.asset_line
        start, end = self.asset_bus.copy(), self.asset_bus.copy()
        start[line >= 0], end[line >= 0] = (side[line[line >= 0]] for side in self.ends)
        by_line = pd.Series(np.arange(len(line))).groupby(2 * line + self.is_span)
        return start, end, ((by_line.rank() - 0.5) / by_line.transform("size")).to_numpy()

    @cached_property
    def asset_location(self) -> tuple[Floats, Floats]:
        """Longitude and latitude: as given, else at its bus or evenly along its line, else NaN."""
        lon, lat = self._between(*self.asset_span)
        given, own = self.assets.given("lon"), self.assets.numbers
        return np.where(given, own("lon"), lon), np.where(given, own("lat"), lat)

    def midpoints(self, lines: Ints) -> tuple[Floats, Floats]:
        return self._between(self.ends[0][lines], self.ends[1][lines], 0.5)

    def _between(self, start: Ints, end: Ints, along: Floats | float) -> tuple[Floats, Floats]:
        lon, lat = self.buses.numbers("lon"), self.buses.numbers("lat")
        east, north = _wrap(lon[end] - lon[start]), lat[end] - lat[start]
        return _wrap(lon[start] + along * east), lat[start] + along * north


def read_events(
    settings: Settings, folder: Path, file: str, schema: Sequence[Column]
) -> tuple[Path, Table]:
    """A table of events or damage and where it was found, read as `[input.events]` says."""
    path = locate(folder / file)
    return path, read_table(path, schema, settings.input.reading("events"))


def _wrap(degrees: Floats) -> Floats:
    return np.where(np.abs(degrees) > 180, (degrees + 180) % 360 - 180, degrees)


def natural_order(ids: Texts | Sequence[str]) -> Ints:
    """The positions that sort ids as people do: P2 before P10."""
    parts = re.split(r"(\d+)", "\0".join(ids))
    parts[1::2] = [digits.zfill(20) for digits in parts[1::2]]
    keys = [f"{key}\0{name}" for key, name in zip("".join(parts).split("\0"), ids, strict=False)]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=np.int64)
