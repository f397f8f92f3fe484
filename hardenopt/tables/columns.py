"""A table's cells as typed columns, with what is wrong with them and what was assumed."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hardenopt.arrays import Bools, Floats, Texts
from hardenopt.errors import InputError, Problem, suggest
from hardenopt.tables import numbers
from hardenopt.tables.cells import Cells
from hardenopt.tables.distinct import factorize
from hardenopt.tables.headers import HeaderMatcher, Match
from hardenopt.tables.reading import Column
from hardenopt.tables.units import normalize

_YES = {"yes", "y", "true", "t", "x", "1", "1.0", "1,0"}
_NO = {"", "no", "n", "false", "f", "0", "0.0", "0,0", *numbers.NO_VALUE}
_ESCAPE = re.compile(r"^'(?='*[=+@-])")


class Columns:
    """`values` has the typed columns, and `written` the cells that `faults` quote."""

    def __init__(self, cells: Cells, matches: Mapping[int, Match], names: HeaderMatcher) -> None:
        self.values: dict[str, Any] = {}
        self.written: dict[str, Texts] = {}
        self.extra: list[str] = []
        self.faults: list[tuple[str, tuple[Bools, str, str | Callable[[str], str]]]] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._cells, self._names, self._reading = cells, names, names.reading
        self._matches = {match.column.name: match for match in matches.values()}
        self._stored = {m.column.name: cells.stored[:, at] for at, m in matches.items()}
        taken = {column.name for column in names.columns}
        for position, header in enumerate(cells.header):
            if header and position in matches:
                name = matches[position].column.name
                self.values[name] = self.written[name] = cells.cells[:, position]
            elif header:
                while header in taken:
                    header = f"own_{header}"
                taken.add(header)
                self.extra.append(header)
                self.values[header] = _unescaped(cells.cells[:, position])
        self._translate()
        self._type()
        self._defaults()

    def _translate(self) -> None:
        for key, codes in self._reading.given.values.items():
            name = self._names.named(key, "values").column.name
            if name not in self._matches:
                message = f"{self._reading.setting('values')}.{key}: the table has no such column"
                fix = f"Give its header in {self._reading.setting('columns')}."
                raise InputError(Problem(message, fix, "study.toml"))
            meant = {code.strip().lower(): value for code, value in codes.items()}
            self.values[name] = map_cells(self.values[name], lambda c, m=meant: m.get(c.lower(), c))

    def _type(self) -> None:
        read = {}
        for name, match in self._matches.items():
            if match.column.dated:
                self.values[name], doubts, notes = numbers.as_years(
                    self.values[name], self._reading
                )
                self.faults += [(name, fault) for fault in doubts]
                self.notes += notes
            if match.column.clean:
                self.values[name] = map_cells(self.values[name], match.column.clean)
            if match.column.kind in ("number", "integer"):
                cells, stored = self.values[name], self._stored[name]
                read[name] = numbers.parse_numbers(cells, match.column, match.scale, stored)
            else:
                self.values[name], bad = _words(self.values[name], match.column)
                self.faults.append((name, (bad, *_word_fault(match.column))))
        # Coordinates are often pasted in from a program with other habits.
        marks = set().union(*(r.marks() for name, r in read.items() if name not in ("lon", "lat")))
        decimal, setting = self._reading.given.decimal, self._reading.setting("decimal")
        for name, found in read.items():
            own = None if name in ("lon", "lat") else decimal
            values, absent, faults = numbers.resolve_decimal_mark(
                found, own, marks, self._cells.delimiter, setting
            )
            column = self._matches[name].column
            above, *ranges = _out_of_range(values, column)
            faults += [(above[0] & ~self._may_exceed(name), *above[1:]), *ranges]
            self.faults += [(name, fault) for fault in faults]
            self.values[name] = np.where(np.any([f[0] for f in faults], axis=0), np.inf, values)
            if absent.any() and not (column.dated or column.auxiliary):
                first = absent.argmax()
                self.warnings.append(
                    f"{name} was read as blank where it says '{self.written[name][first]}' "
                    f"({absent.sum():,} rows, from row {self._cells.rows[first]})."
                )

    def _may_exceed(self, name: str) -> Bools:
        """The rows to which the column's upper limit does not apply."""
        return np.zeros(len(self._cells.rows), dtype=bool)

    def _defaults(self) -> None:
        for key, default in self._reading.given.defaults.items():
            match = self._names.named(key, "defaults")
            column, cell = match.column, np.array([str(default)], dtype=object)
            if column.kind in ("number", "integer"):
                value = numbers.parse_numbers(cell, column, match.scale).point
                bad = ~np.isfinite(value) | np.any([f[0] for f in _out_of_range(value, column)])
            else:
                value, bad = _words(cell, column)
            setting = f"{self._reading.setting('defaults')}.{key}"
            if bad.any() or column.auxiliary:
                fix = f"Give a value of {column.name}; see docs/study-format.md."
                if column.auxiliary:
                    fix = f"Give the columns that {column.name} is used to work out."
                message = f"{setting} = {default!r} is not valid"
                raise InputError(Problem(message, fix, "study.toml"))
            if count := self._fill(column.name, np.repeat(value, len(self._cells.rows))):
                self.notes.append(f"{count:,} rows take {key} = {default} from {setting}.")

    def _fill(self, name: str, values: Any) -> int:
        """Put the values in the column's blank cells, and count them."""
        if values.dtype == bool:
            given = self.written[name] != "" if name in self.written else np.zeros_like(values)
            rows = ~given
        else:
            rows = ~_blank(values) & (_blank(self.values[name]) if name in self.values else True)
        if rows.any():
            self.values[name] = np.where(rows, values, self.values.get(name, values))
        return int(rows.sum())


def _blank(values: Any) -> Bools:
    return np.asarray(values == "" if values.dtype == object else np.isnan(values))


def map_cells(cells: Texts, change: Callable[..., object]) -> Texts:
    codes, distinct = factorize(cells)
    return np.asarray(np.array([change(cell) for cell in distinct], dtype=object)[codes])


def _unescaped(cells: Texts) -> Texts:
    """Spreadsheet-safe output marks text that could be taken for a formula with an apostrophe."""
    marked = "'" in "".join(cells.tolist())
    return map_cells(cells, lambda c: _ESCAPE.sub("", c)) if marked else cells.copy()


def _words(cells: Texts, column: Column) -> tuple[Any, Bools]:
    """A column that is not numbers, and the rows that it cannot hold."""
    if column.kind == "text":
        # ArcGIS writes <Null>. NA and NULL could be ids.
        return np.where(cells == "<Null>", "", _unescaped(cells)), np.zeros(len(cells), dtype=bool)
    if column.kind == "flag":
        words = pd.Index(map_cells(cells, str.lower), dtype=object)
        return words.isin(_YES), ~words.isin(_YES | _NO)
    meant = {normalize(choice): choice for choice in column.choices} | dict(column.synonyms)
    # An unknown choice is not the same as none.
    none = numbers.NO_VALUE - {"unknown", "unk", "?"}
    words = map_cells(cells, lambda c: "" if c.lower() in none else meant.get(normalize(c), c))
    return words, ~pd.Index(words, dtype=object).isin(("", *column.choices))


def _word_fault(column: Column) -> tuple[str, str | Callable[[str], str]]:
    if column.kind == "flag":
        return "'{value}' is neither yes nor no", "Write yes, or leave it blank."
    return f"'{{value}}' is not a known {column.name}", lambda v: suggest(v.lower(), column.choices)


def _out_of_range(values: Floats, column: Column) -> list[numbers.Fault]:
    low, high, name = column.low, column.high, column.name
    fix = "Check its unit. A header can state another, as in height_ft or wind_mph."
    if name in ("lon", "lat"):
        fix = "Give degrees (WGS 84), not projected coordinates."
        if name == "lat" and not (np.abs(values) > 180).any():
            fix = "Latitude and longitude may be swapped."
    elif column.kind == "integer" or high == 1:
        fix = "Correct it."
    unit = f" {name.rpartition('_')[2]}" if name.endswith(("_m", "_mm")) else ""
    faults = [(values > high, f"{{value}} is above {high:g}{unit}", fix)]
    if column.positive:
        faults.append((values <= 0, "{value} is not above 0", "Correct it."))
    elif low == 0:
        faults.append((values < 0, "{value} is negative", "Use 0 or more."))
    else:
        faults.append((values < low, f"{{value}} is below {low:g}{unit}", fix))
    huge = (np.abs(values) > 1e15) & (values <= high) & (values >= low)
    faults.append((huge, "{value} is beyond the limit of 1e15", "Correct it."))
    if column.kind == "integer":
        broken = np.isfinite(values) & (values != np.round(values))
        faults.append((broken, "{value} is not a whole number", "Round it."))
    return faults
