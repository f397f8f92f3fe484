"""The table of upgrades that catalogs supply, and joining it to the planner's own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hardenopt.arrays import Bools, Ints
from hardenopt.errors import Problem, refuse
from hardenopt.study import schema
from hardenopt.study.spans import read_as_numbers, set_aside
from hardenopt.tables.table import Table

_COLUMNS = (*schema.UPGRADES, *schema.SPAN_UPGRADES)


@dataclass(frozen=True, eq=False)
class Offers(Table):
    """Upgrades that stand in no file: a problem points at the row of the upgrade's target."""

    assets: Table | None = None
    lines: Table | None = None
    listed: Table | None = None

    def written(self) -> Bools:
        rows = [] if self.listed is None else self.listed.frame.index
        return np.asarray(self.frame.index.isin(rows), dtype=bool)

    def take(self, rows: Ints | Bools) -> Table:
        return replace(self, frame=self.frame.iloc[rows])

    def problems(
        self, rows: Bools, column: str | None, message: str, fix: str | Callable[[str], str] = ""
    ) -> list[Problem]:
        found = super().problems(rows, column, message, fix)
        for number, problem in enumerate(found):
            if self.listed is not None and problem.row in self.listed.frame.index:
                found[number] = replace(problem, file=self.listed.file)
                continue
            upgrade = self.frame.loc[problem.row]
            targets = self.assets if upgrade["action"] == "strengthen" else self.lines
            assert targets is not None
            row = targets.frame.index[targets.find(np.array([upgrade["target"]]))[0]]
            text = f"{problem.message} (catalog upgrade '{upgrade['id']}')"
            found[number] = replace(problem, message=text, file=targets.file, row=int(row))
        return found

    def missing(self, column: str, why: str, rows: Bools | None = None) -> list[Problem]:
        needed = np.ones(len(self), dtype=bool) if rows is None else rows
        return self.problems(needed & ~self.given(column), column, f"blank, but {why}", "Fill it.")


def joined(listed: Table, offers: Offers) -> Table:
    twice = offers.find(listed.texts("id")) >= 0
    refuse(listed.problems(twice, "id", "a catalog supplies '{value}' too", "Rename this one."))
    offered = offers.frame.set_axis(offers.frame.index + listed.frame.index.max() + 1)
    ours = (name for name in offered if read_as_numbers(offers, name))
    own = set_aside(listed.frame, *(name for name in ours if not read_as_numbers(listed, name)))
    warnings, notes = listed.warnings + offers.warnings, listed.notes + offers.notes
    return replace(
        offers, frame=end_to_end([own, offered]), warnings=warnings, listed=listed, notes=notes
    )


def end_to_end(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Their rows, with blanks where one lacks a column."""
    kinds = {name: kind for frame in reversed(frames) for name, kind in frame.dtypes.items()}
    blank = {"f": np.nan, "b": False}
    parts = [part for part in frames if len(part)]

    def column(name: str) -> pd.Series:
        fill = blank.get(kinds[name].kind, "")
        pieces = (part[name] if name in part else pd.Series(fill, part.index) for part in parts)
        return pd.concat(pieces, ignore_index=True)

    frame = pd.DataFrame(
        {name: column(name) for name in {**dict.fromkeys(parts[0]), **kinds}}, copy=False
    )
    frame.index = parts[0].index.append([part.index for part in parts[1:]])
    return frame


def frame_of(parts: list[dict[str, Any]]) -> pd.DataFrame:
    """One frame from each entry's columns, of which any may be absent or a single value."""
    ends = np.cumsum([0, *(len(part["id"]) for part in parts)])
    data = {}
    for column in _COLUMNS:
        if column.required or any(column.name in part for part in parts):
            text = column.kind in ("text", "choice")
            values = np.empty(ends[-1], dtype=object if text else np.float64)
            for part, start, end in zip(parts, ends, ends[1:], strict=False):
                values[start:end] = part.get(column.name, "" if text else np.nan)
            data[column.name] = pd.Series(values, dtype=values.dtype)
    data["cost"] = data["cost"].round(2)
    return pd.DataFrame(data, copy=False)
