"""The one reader of tables: text in, typed columns out, with the row of every value kept."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hardenopt.arrays import Bits, Bools, Floats, Ints, Texts
from hardenopt.errors import Problem, refuse, some
from hardenopt.tables.cells import Cells, read_cells
from hardenopt.tables.columns import Columns
from hardenopt.tables.currency import Marked, mark_in
from hardenopt.tables.distinct import factorize, row_hashes, shared
from hardenopt.tables.headers import HeaderMatcher, Match
from hardenopt.tables.reading import Column, Reading
from hardenopt.tables.rows import totals, with_units_row, without
from hardenopt.tables.units import normalize

_PROBLEMS_PER_CHECK = 10
_BLANK: dict[str, Any] = {"text": "", "choice": "", "flag": False}
_WHOLE = re.compile(r"(-?[0-9]+)[.,]0+")


@dataclass(frozen=True, eq=False)
class Table:
    """A table's typed columns. The frame's index is each record's row in the file.

    The accessors give blanks for a column that the file lacks. `notes` say what reading it
    assumed, `headers` has the planner's own name for a column, and `hints` a fix for an absent one.
    `currencies` are those that its amounts are marked with.
    """

    file: str
    frame: pd.DataFrame
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    headers: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    hints: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    currencies: tuple[Marked, ...] = field(default=(), kw_only=True)

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, column: str) -> bool:
        return column in self.frame.columns

    def numbers(self, column: str, blank: float = np.nan) -> Floats:
        if column not in self:
            return np.full(len(self), blank)
        values: Floats = self.frame[column].to_numpy(dtype=np.float64)
        return np.where(np.isnan(values), blank, values)

    def texts(self, column: str) -> Texts:
        if column not in self:
            return np.full(len(self), "", dtype=object)
        return np.array(self.frame[column], dtype=object)

    def flags(self, column: str) -> Bools:
        if column not in self:
            return np.zeros(len(self), dtype=bool)
        return np.array(self.frame[column], dtype=bool)

    def given(self, column: str) -> Bools:
        """Which rows have a value in this column."""
        if column not in self:
            return np.zeros(len(self), dtype=bool)
        values = self.frame[column]
        if values.dtype == bool:
            return self.flags(column)
        if values.dtype.kind == "f":
            return np.asarray(pd.notna(values.to_numpy()))
        cells = values.to_numpy(dtype=object)
        if pd.api.types.infer_dtype(cells, skipna=False) == "string":
            return np.asarray(cells.astype(bool))
        return np.asarray(values.to_numpy(dtype=object, na_value="") != "", dtype=bool)

    def coded(self, column: str) -> tuple[Ints, Texts]:
        """Each row's position among the column's distinct texts, and those."""
        if column not in self._coded:
            codes, distinct = factorize(self.texts(column))
            self._coded[column] = codes.astype(np.min_scalar_type(-len(distinct) - 1)), distinct
        codes, distinct = self._coded[column]
        return codes.astype(np.int64), distinct.copy()

    @cached_property
    def _coded(self) -> dict[str, tuple[Ints, Texts]]:
        return {}

    def find(self, ids: Texts) -> Ints:
        """The position of each id in this table, or -1. A spreadsheet's 12.0 matches 12."""
        codes, ids = shared(ids)
        found = _positions(self._ids, ids)
        lost = np.flatnonzero(found < 0)
        lost = lost[ids[lost] != ""]
        if len(lost):
            own = pd.Index(_whole(self.texts("id")), dtype=object)
            found[lost] = _positions(own, _whole(ids[lost]))
        return found[codes]

    def listed_in(self, ids: Iterable[str]) -> Bools:
        """Which rows have one of these ids. `numpy.isin` would compare every pair of texts."""
        marked = np.zeros(len(self) + 1, dtype=bool)
        marked[_positions(self._ids, np.array(list(ids), dtype=object))] = True
        return marked[:-1]

    @cached_property
    def hashes(self) -> tuple[str, Bits]:
        """The names of the columns in order of name, and a hash of each row."""
        names = sorted(self.frame.columns)
        return ",".join(names), row_hashes([self.frame[name] for name in names], len(self))

    @cached_property
    def _ids(self) -> pd.Index:
        return pd.Index(self.texts("id"), dtype=object)

    def written(self) -> Bools:
        """Which rows stand in the planner's file."""
        return np.ones(len(self), dtype=bool)

    def assign(self, **columns: Any) -> "Table":
        return replace(self, frame=with_columns(self.frame, columns))

    def take(self, rows: Ints | Bools) -> "Table":
        return Table(self.file, self.frame.iloc[rows], headers=self.headers, hints=self.hints)

    def problems(
        self, rows: Bools, column: str | None, message: str, fix: str | Callable[[str], str] = ""
    ) -> list[Problem]:
        """A problem for each marked row. `{value}` in the message stands for the cell."""
        found = []
        marked = np.flatnonzero(rows)
        first = marked[np.argsort(self.frame.index.to_numpy()[marked])[:_PROBLEMS_PER_CHECK]]
        header = self.headers.get(column or "")
        label = column if header is None else f"{header} ({column})"
        for position in first:
            cell = self.frame[column].iloc[position] if column and column in self else ""
            value = f"{cell:g}" if isinstance(cell, float) else str(cell)[:80]
            advice = fix if isinstance(fix, str) else fix(value)
            row = int(self.frame.index[position])
            text = message.replace("{value}", value if value.isprintable() else repr(value)[1:-1])
            if position == first[-1] and len(marked) > len(first):
                text += f" (and likewise in {len(marked) - len(first):,} more rows)"
            found.append(Problem(text, advice, self.file, row, label))
        return found

    def missing(self, column: str, why: str, rows: Bools | None = None) -> list[Problem]:
        """Problems for the rows (all by default) that need this column and leave it blank."""
        needed = np.ones(len(self), dtype=bool) if rows is None else rows
        if column not in self and needed.any():
            message = f"the column is missing, and {why}"
            return [Problem(message, self.hints.get(column, "Add it."), self.file, column=column)]
        return self.problems(needed & ~self.given(column), column, f"blank, but {why}", "Fill it.")


def with_columns(frame: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """As `frame.assign`, but the other columns are shared and not copied."""
    frame = frame.copy(deep=False)
    for name, values in columns.items():
        frame[name] = values
    return frame


def _positions(index: pd.Index, ids: Texts) -> Ints:
    wanted = pd.Index(ids, dtype=object)  # Or pandas would look through them for a type.
    if index.is_unique:
        return np.asarray(index.get_indexer(wanted), dtype=np.int64)
    first = np.flatnonzero(~index.duplicated())
    return np.asarray(np.append(first, -1)[index[first].get_indexer(wanted)], dtype=np.int64)


def _whole(ids: Texts) -> Texts:
    return np.array([m[1] if (m := _WHOLE.fullmatch(str(i))) else i for i in ids], dtype=object)


def read_table(
    path: Path, schema: Sequence[Column], reading: Reading | None = None, ids: Collection[str] = ()
) -> Table:
    """Read a CSV file or a workbook. Columns outside the schema stay as text, as they are named."""
    table, problems = scan_table(path, schema, reading or Reading(), ids)
    refuse(problems)
    return table


def scan_table(
    path: Path,
    schema: Sequence[Column],
    reading: Reading,
    ids: Collection[str] = (),
    typed: type[Columns] = Columns,
) -> tuple[Table, list[Problem]]:
    """The table and the problems in its cells. A number that cannot be used is infinite.

    `ids` are names that another table refers to, so that a row called Total is not left out.
    `typed` turns the cells into columns.
    """
    file, names = path.name, HeaderMatcher(schema, reading)
    cells = with_units_row(read_cells(path, names), names, file)
    matches = names.choose(cells.header, file, cells.header_row)
    summed, doubted = totals(cells, matches, ids)
    kept = (
        f"{file}: row {row} is named as a total, but is complete and no sum, so it was kept. "
        "Remove it if it is not data."
        for row in cells.rows[doubted]
    )
    notes = [f"Left out as totals: row {some(cells.rows[summed])}."] if summed.any() else []
    cells = without(cells, summed)
    headers = {
        match.column.name: cells.header[position]
        for position, match in matches.items()
        if normalize(cells.header[position]) != normalize(match.column.name)
    }
    if headers:
        notes.append(f"Read {', '.join(f'{own} as {name}' for name, own in headers.items())}.")

    columns = typed(cells, matches, names)
    problems = []
    for name, (rows, message, fix) in columns.faults:
        if rows.any():
            written = pd.DataFrame({name: columns.written[name]}, index=cells.rows)
            problems += Table(file, written, headers=headers).problems(rows, name, message, fix)
    unused = names.near_misses(columns.extra, set(columns.values))
    warnings = (
        *cells.warnings,
        *kept,
        *(f"{file}: {warning}" for warning in columns.warnings),
        *(f"{file}: column '{header}' is not used. {fix}" for header, fix in unused.values()),
    )
    hints = {name: fix for name, (_, fix) in unused.items()}
    if reading.key:
        fix = f"Add it, or give its header in {reading.setting('columns')}"
        other = f"{fix} or one value for all rows in {reading.setting('defaults')}."
        hints = {c.name: f"{fix}." if c.required else other for c in schema} | hints
    frame = pd.DataFrame(columns.values, index=cells.rows)
    assumed = tuple(f"{file}: {note}" for note in (*notes, *columns.notes))
    table = Table(file, frame, warnings, notes=assumed, headers=headers, hints=hints)
    table = replace(table, currencies=tuple(_currencies(cells, matches, file)))
    for column in schema:
        if column.required and (len(table) or column.name in table):
            problems += table.missing(column.name, "every row needs it")
    if not len(table):
        table = replace(table, frame=empty_table(file, schema).frame)
        if not matches:
            fix = f"Start it with a row such as {','.join(table.frame.columns)}."
            problems.append(Problem("no column name is known", fix, file, cells.header_row))
    return table, problems


def _currencies(cells: Cells, matches: Mapping[int, Match], file: str) -> Iterator[Marked]:
    for position, match in matches.items():
        name = match.column.name
        if match.column.kind == "number" and (mark := mark_in(cells.header[position])):
            yield Marked(mark, file, cells.header_row, name)
        if match.column.kind != "number" or "cost" not in name:
            continue
        codes, distinct = factorize(cells.cells[:, position])
        rows: dict[str, list[int]] = {}
        if mark_in("\n".join(distinct), amount=True):
            marks = np.array([mark_in(cell, amount=True) for cell in distinct])[codes]
            rows = {str(m): cells.rows[marks == m].tolist() for m in pd.unique(marks) if m}
        for (row, at), mark in cells.marks.items():
            if at == position:
                rows.setdefault(mark, []).append(row)
        yield from (Marked(mark, file, min(own), name, len(own)) for mark, own in rows.items())


def empty_table(file: str, schema: Sequence[Column]) -> Table:
    """A table with no rows and the required columns."""
    blank = {c.name: np.full(0, _BLANK.get(c.kind, np.nan)) for c in schema if c.required}
    return Table(file, pd.DataFrame(blank))
