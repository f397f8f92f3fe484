"""Pole inventories: sizes such as 45-4, ages, and filling in blank years and classes."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hardenopt.arrays import Bools, Floats
from hardenopt.study.pole_classes import CLASSES
from hardenopt.study.schema import AGE, SIZE
from hardenopt.tables.columns import Columns, map_cells
from hardenopt.tables.distinct import factorize
from hardenopt.tables.numbers import NO_VALUE
from hardenopt.tables.table import Table

_FEET, _CLASS = r"(?P<feet>[2-9]\d|1[0-3]\d) ?(?:'|ft)?", r"(?:c|cl|class)? ?(?P<class>h?\d|10)"
_SIZES = [re.compile(rf"{a} ?[-/–x ] ?{b}") for a, b in ((_FEET, _CLASS), (_CLASS, _FEET))]
FILLED = "filled"
_WARNING_SHARE = 0.2


class InventoryColumns(Columns):
    """The columns of assets or upgrades."""

    def _type(self) -> None:
        heights = self._split_sizes()
        super()._type()
        self._fill("height_m", heights)
        if (ages := self.values.get(AGE.name)) is None:
            return
        if self._reading.year is not None:
            self._fill("year_installed", self._reading.year - np.round(ages))
        elif "year_installed" not in self.values:
            self.warnings.append("The ages are not used, because study.toml gives no year.")

    def _split_sizes(self) -> Floats:
        """Take 45-4 apart, in a column of its own or under class or height. Returns meters."""
        heights = np.full(len(self._cells.rows), np.nan)
        classes = np.full(len(heights), "", dtype=object)
        for name in (SIZE.name, "height_m", "class"):
            if name not in self._matches:
                continue
            codes, distinct = factorize(map_cells(self.values[name], str.lower))
            found = [_SIZES[0].fullmatch(c) or _SIZES[1].fullmatch(c) for c in distinct]
            feet = np.array([float(m["feet"]) if m else np.nan for m in found])[codes]
            split = ~np.isnan(feet)
            rank = np.array([m["class"].upper() if m else "" for m in found], dtype=object)[codes]
            heights[split], classes[split] = 0.3048 * feet[split], rank[split]
            if name != SIZE.name:
                self.values[name] = np.where(split, "", self.values[name])
            elif not {"class", "height_m"} <= set(self._matches):
                blank = map_cells(self.values[name], lambda c: c.lower() in {"", *NO_VALUE})
                fix = "Write feet and class, such as 45-4, as text: a spreadsheet makes it a date."
                bad = ~split & ~blank.astype(bool)
                self.faults.append((name, (bad, "'{value}' is not a height and class", fix)))
        if "class" in self.values:
            self.values["class"] = map_cells(self.values["class"], _pole_class)
        self._fill("class", classes)
        return heights

    def _may_exceed(self, name: str) -> Bools:
        """A row with no class, and a tower's or its own curve, may be taller than any pole."""
        if name != "height_m":
            return super()._may_exceed(name)
        blank = np.full(len(self._cells.rows), "", dtype=object)
        named = map_cells(self.values.get("fragility", blank), lambda cell: "tower" in cell.lower())
        curved = self.written.get("wind_median_ms", blank) != ""
        return np.asarray((named.astype(bool) | curved) & (self.values.get("class", blank) == ""))


def _pole_class(cell: str) -> str:
    if cell.lower() in NO_VALUE:
        return ""
    match = re.fullmatch(r"(?:c|cl|class)?[ -]?(h?)[ -]?0?(\d|10)(?:[.,]0+)?", cell.lower())
    return (match[1] + match[2]).upper() if match else cell


def _median_year(known: pd.DataFrame, keys: list[str]) -> pd.Series:
    return np.floor(known.groupby(keys)["value"].median())


def _commonest_class(known: pd.DataFrame, keys: list[str]) -> pd.Series:
    counts = known[known["value"].isin(CLASSES)].value_counts([*keys, "value"]).reset_index()
    counts["strength"] = counts["value"].map(CLASSES.index)
    ranked = counts.sort_values(["count", "strength"], ascending=[False, True])
    return ranked.groupby(keys)["value"].first()


_RULES: dict[str, tuple[Callable[[pd.DataFrame, list[str]], pd.Series], str, str]] = {
    "year_installed": (_median_year, "line", "the median year of like assets on its line"),
    "class": (_commonest_class, "height_m", "the commonest class of like assets of its height"),
}


def impute(assets: Table) -> Table:
    """Like assets are those of one fragility model. The column `filled` marks what was done."""
    frame, notes, warnings = assets.frame, assets.notes, assets.warnings
    modeled = assets.given("fragility")
    model = factorize(map_cells(assets.texts("fragility"), str.lower))[0]
    marks = np.full(len(assets), "", dtype=object)
    for column, (typical, near, rule) in _RULES.items():
        given = assets.given(column) & modeled
        blank = ~given & np.isin(model, model[given])
        if not blank.any():
            continue
        nearby: Any = assets.numbers(near, 0).round(1) if near == "height_m" else assets.texts(near)
        values = frame[column].to_numpy().copy()
        rows = pd.DataFrame({"model": model, "near": nearby, "value": values})
        wanted, known = rows[blank].drop(columns="value"), rows[given]
        close, overall = (
            wanted.join(typical(known, keys).rename("value"), on=keys)["value"]
            for keys in (["model", "near"], ["model"])
        )
        guess = close.where(close.notna(), overall).dropna()
        if not len(guess):
            continue
        values[guess.index] = guess
        marks[guess.index] += f" {column}"
        frame = frame.assign(**{column: values})
        count = f"{len(guess):,} of {len(guess) + given.sum():,} assets have no {column}"
        notes += (f"{assets.file}: {count}. Each takes {rule}, or else of all like assets.",)
        if len(guess) > _WARNING_SHARE * (len(guess) + given.sum()):
            warnings += (f"{assets.file}: {count}, so the plan rests in part on filled values.",)
    if frame is assets.frame:
        return assets
    if FILLED not in assets:
        frame = frame.assign(**{FILLED: [mark.strip() for mark in marks]})
    return replace(assets, frame=frame, notes=notes, warnings=warnings)
