"""Numbers as people write them (decimal commas, thousands marks, money, units), and dates."""

import calendar
import datetime
import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd

from hardenopt.arrays import Bools, Floats, Ints, Texts
from hardenopt.tables.currency import MARK
from hardenopt.tables.distinct import factorize, shared
from hardenopt.tables.reading import Column, DateOrder, Reading
from hardenopt.tables.units import normalize, stem_and_units

NO_VALUE = frozenset(("na", "n/a", "nan", "null", "<null>", "none", "unknown", "unk", "-", "?"))

Fault = tuple[Bools, str, str]
"""The rows, what is wrong with `{value}`, and the fix."""

_CELL = re.compile(
    rf"(?P<sign>[+-]?) ?(?P<before>{MARK}?) ?(?P<late>-?)"
    r"(?P<digits>[0-9.,](?:[0-9.,]|[ '](?=[0-9]{3}))*)(?P<power>e[+-]?[0-9]{1,3})?"
    rf"°? ?(?P<unit>[^\s$€£¥₹]*?) ?(?P<after>{MARK}?)(?P<trailing>-?)"
)
_GROUPED = {
    # Thousands are grouped by threes, or in India by twos and then three.
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+"
        rf"{re.escape(group)}[0-9]{{3}})(?:{re.escape(mark)}[0-9]*)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_PLAIN = re.compile(r"[0-9.eE+\n-]*")
_DOTTED = re.compile(r"^[+-]?[1-9][0-9]{0,2}\.[0-9]{3}$", re.MULTILINE)
_MULTIPLES = {"k": 1e3, "m": 1e6, "b": 1e9}
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "′": "'"})
_ORDERS: tuple[str, ...] = get_args(DateOrder)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = re.compile(r"[ t]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d:?(\d\d)?)?$")
_NOT_KNOWN = re.compile(r"(0|9999)([.,]0+)?|1899-12-3[01]( .*)?")
SERIAL_START = datetime.date(1899, 12, 30)


@dataclass(frozen=True, eq=False)
class ParsedNumbers:
    """What each distinct cell is with a decimal point and with a decimal comma, or NaN."""

    codes: Ints
    cells: Texts
    point: Floats
    comma: Floats

    def marks(self) -> set[str]:
        """The decimal marks that some cell can only be read with."""
        point, comma = np.isfinite(self.point), np.isfinite(self.comma)
        return {m for m, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def parse_numbers(
    cells: Texts, column: Column, scale: float, stored: Bools | None = None
) -> ParsedNumbers:
    codes, distinct = shared(cells)
    point, comma = _plain(distinct, scale) or _parse_formatted(distinct, column, scale)
    if stored is not None and stored.any():
        # A workbook's own numbers get entries of their own, which read the same either way.
        only_stored = np.bincount(codes[~stored], minlength=len(distinct)) == 0
        codes = codes + stored * len(distinct)
        point, comma = np.tile(point, 2), np.append(np.where(only_stored, point, comma), point)
        distinct = np.tile(distinct, 2)
    doubt = np.isfinite(point) & np.isfinite(comma) & (point != comma)
    # 27.601 is no latitude of 27,601 and 1,987 no year 1.987, but that says nothing of others.
    for one, other in ((point, comma), (comma, point)):
        decided = doubt & _possible(one, column) & ~_possible(other, column)
        if column.kind == "integer" or column.name in ("lon", "lat"):
            other[decided] = one[decided]
    return ParsedNumbers(codes, distinct, point, comma)


def _possible(values: Floats, column: Column) -> Bools:
    whole = (values == np.round(values)) | (column.kind != "integer")
    return np.asarray(whole & (values >= column.low) & (values <= column.high))


def _plain(cells: Texts, scale: float) -> tuple[Floats, Floats] | None:
    """The quick way, for a column of nothing but numbers such as 1200.5."""
    joined = "\n".join(cells)
    if not _PLAIN.fullmatch(joined):
        return None
    try:
        point = np.where(cells == "", "nan", cells).astype(np.float64)
    except ValueError:
        return None
    dotted = np.array(["." in cell for cell in cells], dtype=bool)
    comma = np.where(dotted, np.nan, point)
    if doubtful := _DOTTED.findall(joined):
        rows = pd.Index(cells, dtype=object).isin(doubtful)
        comma[rows] = np.round(1000 * point[rows])
    with np.errstate(over="ignore"):
        return point * scale, comma * scale


def _parse_formatted(cells: Texts, column: Column, scale: float) -> tuple[Floats, Floats]:
    units = {**stem_and_units(column)[1], "": scale}
    money = "cost" in column.name
    if money:
        units |= _MULTIPLES
    if column.name in ("lon", "lat"):
        east, west = "ew" if column.name == "lon" else "ns"
        units |= {east: 1, west: -1, "deg": 1}
    codes, distinct = pd.factorize(cells)
    both = np.array([_read(cell, units, money) for cell in distinct], dtype=np.float64).reshape(
        -1, 2
    )
    return both[codes, 0], both[codes, 1]


def _read(cell: str, units: Mapping[str, float], money: bool) -> tuple[float, float]:
    text = cell.lower() if cell.isascii() else _ascii(cell)
    if money and re.fullmatch(rf"{MARK} *-|- *{MARK}", text):
        return 0.0, 0.0  # as the accounting format shows zero
    bracketed = text.startswith("(") and text.endswith(")")
    match = _CELL.fullmatch(text[1:-1] if bracketed else text) if len(text) < 60 else None
    if not match:
        return np.nan, np.nan
    digits, unit = match["digits"], match["unit"]
    size = units.get({"'": "ft", '"': "in"}.get(unit) or normalize(unit) or unit)
    currency = match["before"] or match["after"]
    minus = bracketed + (match["sign"] + match["late"] + match["trailing"]).count("-")
    if size is None or minus + (size < 0) > 1 or (currency and not money) or not digits.strip(".,"):
        return np.nan, np.nan
    found = []
    for mark, pattern in _GROUPED.items():
        plain = re.sub(rf"[^0-9{mark}]", "", digits).replace(",", ".") + (match["power"] or "")
        fits = pattern.fullmatch(digits) and digits.count(mark) < 2
        found.append(float(plain) * size * (-1) ** minus if fits else np.nan)
    if currency and not unit and found[0] != found[1] and not np.isnan(found).any():
        # No price has three decimals, unless it is $1.250 in a table of millions.
        if "," in digits:
            return found[0], np.nan
        if currency in ("€", "eur"):
            return np.nan, found[1]
    return found[0], found[1]


def _ascii(cell: str) -> str:
    # Compatibility forms would turn 10² into 102 and 1½ into 11⁄2.
    if any(unicodedata.category(letter) == "No" for letter in cell):
        return ""
    return unicodedata.normalize("NFKC", cell).translate(_SIGNS).lower()


def resolve_decimal_mark(
    found: ParsedNumbers, decimal: str | None, elsewhere: set[str], delimiter: str, setting: str
) -> tuple[Floats, Bools, list[Fault]]:
    """Each row's number, the rows that say they have none, and those that cannot be read.

    The decimal mark is the one set, else the one that this column shows, else the one that the
    other columns show (`elsewhere`). Between commas, 1.200 is taken as it stands.
    """
    point, comma, codes = found.point, found.comma, found.codes
    readable = np.isfinite(point) | np.isfinite(comma)
    absent = np.zeros(len(point), dtype=bool)
    absent[~readable] = [cell.lower() in NO_VALUE for cell in found.cells[~readable]]
    fix = "Write a number such as 1200.5, or leave it blank."
    bad = ~readable & ~absent & (found.cells != "")
    faults = [(bad[codes], "'{value}' is not a number", fix)]

    shown = {decimal} if decimal else found.marks() or elsewhere
    doubt = np.isfinite(point) & np.isfinite(comma) & (point != comma)
    mark = "," if shown == {","} else "."
    if not decimal and len(found.marks()) == 2:
        mark = "," if np.isnan(point[codes]).sum() > np.isnan(comma[codes]).sum() else "."
    dotted = np.abs(point) < np.abs(comma)
    if not decimal and delimiter == "," and "," in shown:
        doubt &= dotted | (len(shown) == 2)
    elif len(shown) == 1:
        doubt[:] = False
    elif delimiter == ",":
        doubt &= ~dotted
    message = "the mark in '{value}' could stand for decimals or for thousands"
    fix = f'Set {setting} to the decimal mark, "." or ",", or remove the thousands marks.'
    faults.append((doubt[codes], message, fix))

    values = comma if mark == "," else point
    why = f"{setting} is" if decimal else "other rows have"
    message = f"'{{value}}' does not fit the decimal mark that {why}, '{mark}'"
    faults.append(((readable & ~np.isfinite(values))[codes], message, "Write them all one way."))
    return np.where(np.isfinite(values) & ~doubt, values, np.nan)[codes], absent[codes], faults


def finite(text: str) -> float:
    """A number as programs write it, or NaN for anything else."""
    try:
        value = float(text)
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def as_years(cells: Texts, reading: Reading) -> tuple[Texts, list[Fault], list[str]]:
    """The cells with each date cut to its year; those in doubt; and what was assumed."""
    codes, distinct = factorize(cells)
    years, notes = distinct.copy(), []
    years[[bool(_NOT_KNOWN.fullmatch(cell)) for cell in distinct]] = "unknown"
    # Among plain years, a number of five digits is a slip and no spreadsheet's count of days.
    if not any(re.fullmatch(r"(19|20)\d\d([.,]0+)?", cell) for cell in years):
        for at, cell in enumerate(years):
            if serial := re.fullmatch(r"([1-6]\d{4}|[3-9]\d{3})([.,]\d+)?", cell):
                years[at] = str((SERIAL_START + datetime.timedelta(int(serial[1]))).year)
                example = f"Numbers such as {cell}"
                notes = [f"{example} were read as a spreadsheet's dates ({years[at]})."]
    dates = {at: found for at, cell in enumerate(years) if (found := _by_order(cell))}
    orders = {reading.given.dates or order for order in _ORDERS}
    orders = orders.intersection(*dates.values()) or orders
    doubt = np.zeros(len(years), dtype=bool)
    for at, found in dates.items():
        possible = {year for order, year in found.items() if order in orders or year > 99}
        doubt[at] = len(possible) > 1 or (min(possible, default=100) < 100 and not reading.year)
        if len(possible) == 1:
            year = possible.pop()
            if year < 100 and reading.year:
                year = reading.year - (reading.year - year) % 100
                notes = [f"Years of two digits were read as the latest up to {reading.year}."]
            years[at] = str(year)
    years[doubt] = ""
    fix = f'Set {reading.setting("dates")} to "month-first", "day-first" or "year-first"'
    fix += "." if reading.year else ", and give the study's year."
    return years[codes], [(doubt[codes], "the year of '{value}' is not clear", fix)], notes


def _by_order(cell: str) -> dict[str, int]:
    """The year under each order in which the cell is a date."""
    return {order: year for order, (year, _, _) in date_parts(cell).items()}


def date_parts(cell: str) -> dict[str, tuple[int, int, int]]:
    """The year, month and day under each order in which the cell is a date. A month has day 0."""
    if len(cell) > 60:
        return {}
    text = _TIME.sub("", cell.lower())
    if packed := re.fullmatch(r"((?:18|19|20)\d\d)(\d\d)(\d\d)", text):
        text = "-".join(packed.groups())
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "", text)
    parts = re.split(r"[\s/.,-]+", text)
    named = [part[:3] in _MONTHS and part.isalpha() for part in parts]
    if not all(name or part.isdecimal() for name, part in zip(named, parts, strict=True)):
        return {}
    if len(parts) == 2 and (any(named) or re.search("[/-]", text)):
        for month, year in (parts, parts[::-1]):
            if len(year) == 4 and _is_date(year, month, "1"):
                return dict.fromkeys(_ORDERS, (int(year), _month(month), 0))
    if len(parts) != 3:
        return {}
    a, b, c = parts
    tried = {"month-first": (c, a, b), "day-first": (c, b, a), "year-first": (a, b, c)}
    if named[1]:
        tried["month-first"] = tried["day-first"]
    return {
        order: (int(year), _month(month), int(day))
        for order, (year, month, day) in tried.items()
        if _is_date(year, month, day)
    }


def _month(word: str) -> int:
    return int(word) if word.isdecimal() else _MONTHS.index(word[:3]) + 1


def _is_date(year: str, month: str, day: str) -> bool:
    if not (year.isdecimal() and len(year) in (2, 4) and day.isdecimal()):
        return False
    number = _month(month)
    return 1 <= number <= 12 and 1 <= int(day) <= calendar.monthrange(2000, number)[1]
