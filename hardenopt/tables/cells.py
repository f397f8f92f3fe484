"""A CSV file or a workbook's sheet as columns of text below a header."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from hardenopt.arrays import Bools, Ints, Texts
from hardenopt.errors import InputError, Problem, refuse, some
from hardenopt.tables.distinct import shared
from hardenopt.tables.headers import HeaderMatcher
from hardenopt.tables.sheets import HEADER_ROWS, Stored, StoredMoney, sheet_rows
from hardenopt.tables.text import decode, read_bytes

MOST_ROWS = 10_000_000
MOST_COLUMNS = 1_000
MOST_CELLS = 100_000_000

_CHUNK = 500
_LONG_TEXT = 100_000
_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
_SPLIT_NUMBER = re.compile(r"\n[$-]?\d{1,3}\n\d{3}(\.\d+)?\n")


@dataclass(frozen=True, eq=False)
class Cells:
    """`cells` is [row, column], and `rows` has each one's number in the file.

    `stored` marks the cells that a workbook holds as numbers, whose spelling is not in doubt.
    `marks` has the currency that a number format or a row of units shows, by row and position.
    """

    header: list[str]
    header_row: int
    rows: Ints
    cells: Texts
    stored: Bools
    delimiter: str
    warnings: tuple[str, ...]
    marks: Mapping[tuple[int, int], str] = field(default_factory=dict)


def locate(path: Path, setting: str | None = None) -> Path:
    """The table in any letter case, as CSV or as a workbook; `path` itself if there is none.

    With the `setting` that would choose between them, two such files are an error.
    """
    try:
        if setting is None and path.exists():
            return path
        wanted = {path.stem.lower() + suffix for suffix in _SUFFIXES}
        found = sorted(other for other in path.parent.iterdir() if other.name.lower() in wanted)
    except (OSError, ValueError):
        return path
    if len(found) > 1:
        message = f"{some(other.name for other in found)} could each be the table"
        fix = f"Remove one, or name the right one in {setting or 'study.toml'}."
        raise InputError(Problem(message, fix))
    return found[0] if found else path


def read_cells(path: Path, names: HeaderMatcher) -> Cells:
    raw, file = read_bytes(path), path.name
    warnings: tuple[str, ...] = ()
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        message = "this workbook is in the old .xls format, or has a password"
        raise InputError(Problem(message, "Save it as .xlsx or CSV, with no password.", file))
    if raw.startswith(b"PK\x03\x04"):
        text, delimiter, records = "", "", sheet_rows(raw, file, names)
    else:
        text, guess = decode(raw, file, names.reading.given.encoding)
        if guess and (odd := re.search(r"[^\x00-\x7f][^\r\n,;\t]{0,20}", text)):
            before = re.split(r"[\r\n,;\t]", text[max(odd.start() - 20, 0) : odd.start()])[-1]
            row = text.count("\n", 0, odd.start()) + 1
            warnings = (
                f"{file} is not Unicode and was read as {guess}. If '{before}{odd[0]}' in row "
                f"{row} looks wrong, set {names.reading.setting('encoding')}.",
            )
        text = unicodedata.normalize("NFC", text)
        if text.startswith("```"):  # Copied from a page with its code fence.
            text = text.rstrip().removesuffix("```")
        delimiter = _delimiter(text, names)
        records = _csv_rows(text, delimiter, file)
    raw_top = list(islice(records, HEADER_ROWS))
    top = [[cell.strip() for cell in cells] for cells in raw_top]
    if not any(map(any, top)):
        raise InputError(Problem("the file is empty", "Start it with a row of column names.", file))
    start = max(range(len(top)), key=lambda i: (names.count(top[i]), any(top[i])))
    header = [re.sub(r"^'(?='*[=+@-])", "", cell) for cell in top[start]]
    if start and _is_data(top[start - 1], header, names):
        message = "this looks like data, but it stands above the column names"
        fix = "Move the names to the top. If it is a title, put an empty row below it."
        raise InputError(Problem(message, fix, file, start))
    if delimiter and (plain := _plain_body(text, header, start, delimiter, file)):
        return Cells(header, start + 1, *plain, delimiter, warnings)
    body = chain(raw_top[start + 1 :], records)
    marks: dict[tuple[int, int], str] = {}
    noted = body if delimiter else _noting_marks(body, start + 2, marks)
    rows, cells, stored = _body(noted, header, start + 2, delimiter, file)
    return Cells(header, start + 1, rows, cells, stored, delimiter, warnings, marks)


def _noting_marks(
    records: Iterable[list[str]], first: int, marks: dict[tuple[int, int], str]
) -> Iterator[list[str]]:
    for row, cells in enumerate(records, first):
        for position, cell in enumerate(cells):
            if isinstance(cell, StoredMoney):
                marks[row, position] = cell.mark
        yield cells


def _delimiter(text: str, names: HeaderMatcher) -> str:
    """The separator that yields the most known column names near the top."""
    top = text[:200_000].replace('"', "").splitlines()[:HEADER_ROWS]
    return max(",;\t|", key=lambda d: max((names.count(row.split(d)) for row in top), default=0))


def _csv_rows(text: str, delimiter: str, file: str) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(text.encode("utf-8", "replace")), "utf-8", newline="")
    row = 0
    try:
        for cells in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True):
            row += 1
            yield cells
    except csv.Error as error:
        fix = "Look for a stray quotation mark."
        raise InputError(Problem(f"not valid CSV ({error})", fix, file, row + 1)) from None


def _is_data(cells: Sequence[str], header: Sequence[str], names: HeaderMatcher) -> bool:
    """Sorting a sheet can move its header down, and the rows above it are no title."""
    known = [
        (m.column, cell) for h, cell in zip(header, cells, strict=False) if (m := names.get(h))
    ]
    numbers = [cell for column, cell in known if cell and column.kind in ("number", "integer")]
    return (
        len(cells) == len(header)
        and sum(bool(cell) for _, cell in known) > max(len(known) / 2, 1)
        and any(re.search(r"\d", cell) for _, cell in known)
        and all(re.fullmatch(r"[\d\s.,$eE+-]+", cell) for cell in numbers)
    )


def _plain_body(
    text: str, header: list[str], start: int, delimiter: str, file: str
) -> tuple[Ints, Texts, Bools] | None:
    """The quick way, for a long table with no quotation mark, unnamed column or uneven row."""
    width = len(header)
    if len(text) < _LONG_TEXT or '"' in text or "\ufeff" in text or width < 2 or not all(header):
        return None
    text = text.replace("\r\n", "\n")
    raw = text.split("\n", start + 1)[-1].rstrip("\n").encode("utf-8", "replace") + b"\n"
    letters = np.frombuffer(raw, dtype=np.uint8)
    ends = np.flatnonzero(letters == ord("\n"))
    marks = np.searchsorted(np.flatnonzero(letters == ord(delimiter)), ends)
    ragged = (np.diff(marks, prepend=0) != width - 1).any()
    if ragged or "\r" in text or np.diff(ends, prepend=0).max() >= csv.field_size_limit():
        return None
    _within(width, MOST_COLUMNS, "columns", file)
    _within(len(ends), MOST_ROWS, "rows", file)
    _within(len(ends) * width, MOST_CELLS, "cells", file)
    frame = pd.read_csv(
        io.BytesIO(raw),
        sep=delimiter,
        header=None,
        dtype=object,
        na_filter=False,
        skip_blank_lines=False,
    )
    table, filled = np.empty(frame.shape, dtype=object, order="F"), np.zeros(len(frame), dtype=bool)
    for position, cells in enumerate(frame.to_numpy().T):
        codes, distinct = shared(cells)
        distinct = np.fromiter(map(str.strip, distinct), dtype=object, count=len(distinct))
        table[:, position] = distinct[codes]
        filled |= distinct.astype(bool)[codes]
    table = table if filled.all() else table[filled]
    return start + 2 + np.flatnonzero(filled), table, np.zeros(table.shape, dtype=bool)


def _body(
    records: Iterator[list[str]], header: list[str], first: int, delimiter: str, file: str
) -> tuple[Ints, Texts, Bools]:
    width = max((position + 1 for position, name in enumerate(header) if name), default=0)
    _within(width, MOST_COLUMNS, "columns", file)
    # An unnamed first column is only a row number.
    unnamed = [position for position in range(1, width) if not header[position]]
    numbers, parts = [np.zeros(0, dtype=np.int64)], [np.zeros((0, width), dtype=object)]
    stored = [np.zeros((0, width), dtype=bool)]
    shifted: list[int] = []
    read = 0
    while chunk := list(islice(records, _CHUNK)):
        _within(read + len(chunk), MOST_ROWS, "rows", file)
        _within((read + len(chunk)) * width, MOST_CELLS, "cells", file)
        if set(map(len, chunk)) != {width}:
            # One cell more than the header and than some other row: 1,200 may have been split.
            usual = max(len(header), min((len(cells) for cells in chunk if any(cells)), default=0))
            for row, cells in enumerate(chunk, start=first + read):
                split = len(cells) > usual and delimiter == ","
                if "".join(cells[width:]).strip() or (
                    split and _SPLIT_NUMBER.search("\n".join(cells))
                ):
                    shifted.append(row)
                cells[width:] = []
                cells += [""] * (width - len(cells))
        flat = np.fromiter(chain.from_iterable(chunk), dtype=object, count=len(chunk) * width)
        exact = np.zeros(len(flat), dtype=bool)
        if not delimiter:
            exact[:] = [isinstance(cell, Stored) for cell in flat]
        # Equal cells share one string, which saves most of the memory and of the stripping.
        codes, distinct = pd.factorize(flat)
        distinct = np.fromiter(map(str.strip, distinct), dtype=object, count=len(distinct))
        codes = codes.reshape(len(chunk), width)
        filled = (distinct != "")[codes]
        shifted += (first + read + np.flatnonzero(filled[:, unnamed].any(axis=1))).tolist()
        keep = np.flatnonzero(filled.any(axis=1))
        numbers.append(first + read + keep)
        parts.append(distinct[codes[keep]])
        stored.append(exact.reshape(codes.shape)[keep])
        read += len(chunk)
    # A filled cell with no header most often means that a separator split a value, which shifts
    # every later cell.
    fix = "Name the column, or quote any value that holds the separator (or write 1200 for 1,200)."
    message = "the row has more values than there are column names"
    refuse(Problem(message, fix, file, row) for row in sorted(set(shifted))[:10])
    # Each column lies together in memory, since that is how they are read from here on.
    table = np.empty((sum(map(len, parts)), width), dtype=object, order="F")
    return np.concatenate(numbers), np.concatenate(parts, out=table), np.concatenate(stored)


def _within(count: int, most: int, what: str, file: str) -> None:
    if count > most:
        message = f"the table has more than the limit of {most:,} {what}"
        raise InputError(Problem(message, "Remove what is not needed, or split the study.", file))
