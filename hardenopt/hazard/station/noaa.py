"""The layouts and units in which NOAA gives out GHCN-Daily, its archive of daily weather.

The archive holds wind in tenths of m/s. Climate Data Online converts that to m/s or to mph, with
one decimal, and its files do not say which.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from hardenopt.arrays import Bools, Floats
from hardenopt.tables.table import Table
from hardenopt.tables.text import read_bytes
from hardenopt.tables.units import KNOT_MS, MPH_MS

Unit: TypeAlias = Literal["m/s", "mph", "knots", "km/h", "tenths"]
UNIT_MS: dict[Unit, float] = {
    "m/s": 1.0,
    "mph": MPH_MS,
    "knots": KNOT_MS,
    "km/h": 1 / 3.6,
    "tenths": 0.1,
}

GUSTS = ("WSF5", "WSFG", "WSFI")
"""The day's fastest 5 seconds, its peak gust and its highest instant, in order of preference."""
SUSTAINED = "WSF2"
"""The day's fastest 2 minutes."""
ELEMENTS = (*GUSTS, SUSTAINED)

# About half of all numbers pass a test of rounding by chance, so 12 that pass are 1 in 10,000.
_FEWEST_VALUES = 12
# Bounds on the median of a record as it is written. As mph, 9.5 is 4 m/s, which is calmer than
# airports are, and 60 is 27 m/s on every second day.
_HIGHEST_MEDIAN_MS, _LOWEST_MEDIAN_TENTHS = 9.5, 60.0
_FEWEST_DAYS = 30

_DLY = re.compile(r"([A-Z]{2}[\w-]{9})(\d{6})([A-Z][A-Z\d]{3})(?=[ \d-]{5})")
_BY_STATION = re.compile(r"([A-Z]{2}[\w-]{9}),(\d{8}),([A-Z][A-Z\d]{3}),(-?\d+),[^,]?,([^,]?),")


def unit_shown(values: Floats) -> tuple[Unit, str] | None:
    """The unit that NOAA's daily wind speeds prove to be in, and the evidence; or None."""
    values = values[values > 0]
    if not len(values):
        return None
    distinct, median = np.unique(values), float(np.median(values))
    varied, long = len(distinct) >= _FEWEST_VALUES, len(values) >= _FEWEST_DAYS
    if (distinct % 1 == 0).all():
        measured = varied and _share_rounded(distinct / 10, MPH_MS, KNOT_MS) >= 0.95
        if measured or (long and median >= _LOWEST_MEDIAN_TENTHS):
            return "tenths", f"the values are whole numbers with a median of {median:g}"
        return None
    # By a coincidence 1 mph in m/s is twice 0.1 m/s in mph, so a metric export passes this first
    # test too. But it has only the even multiples.
    step = 0.1 / MPH_MS
    if varied and _share_rounded(distinct, step) >= 0.95 and _share_rounded(distinct, MPH_MS) < 0.8:
        return "mph", "the values are tenths of m/s converted to mph, as in NOAA's standard export"
    if varied and long and _share_rounded(distinct, MPH_MS, KNOT_MS) >= 0.95:
        return "m/s", "the values are whole mph or knots converted, as in NOAA's metric export"
    if long and median <= _HIGHEST_MEDIAN_MS:
        return "m/s", f"the values are not NOAA's mph, and their median is only {median:.1f}"
    return None


def _share_rounded(distinct: Floats, *steps: float) -> float:
    """The share that are a multiple of one of the steps, rounded to one decimal."""
    off = np.min([np.abs(distinct - step * np.round(distinct / step)) for step in steps], axis=0)
    return float((off < 0.055).mean())


def failed_checks(table: Table, element: str) -> Bools:
    """The rows with a quality flag: the second of the attributes, as in `,X,W`."""
    attributes = table.texts(f"{element}_ATTRIBUTES")
    return np.array([bool(f"{cell},".split(",")[1].strip()) for cell in attributes], dtype=bool)


def archive_table(path: Path) -> Table | None:
    """The wind in one of the archive's own files, which have no header: `.dly`, or CSV."""
    raw = read_bytes(path).removeprefix(b"\xef\xbb\xbf")
    first = raw[:100].decode("latin-1")
    if not (_DLY.match(first) or _BY_STATION.match(first)):
        return None
    columns = ["row", "station", "date", "element", "value", "q_flag"]
    frame = pd.DataFrame(_records(raw.decode("latin-1")), columns=columns, dtype=object)
    frame = frame.set_index("row").astype({"value": float})
    return Table(path.name, frame[frame["value"] != -9999])


def _records(text: str) -> Iterator[tuple[int, str, str, str, int, str]]:
    for row, line in enumerate(text.splitlines(), start=1):
        if "WSF" not in line:
            continue
        if found := _BY_STATION.match(line):
            yield row, found[1], found[2], found[3], int(found[4]), found[5].strip()
        elif found := _DLY.match(line):
            # A month is 31 fields: five places for the value, then three flags.
            for day in range(31):
                field = line[21 + 8 * day : 29 + 8 * day]
                if re.fullmatch(r" *-?\d+", field[:5]):
                    date = f"{found[2]}{day + 1:02}"
                    yield row, found[1], date, found[3], int(field[:5]), field[6:7].strip()


def by_element(table: Table) -> Table:
    """A table with a row for each element, with its wind under the names of the wide layout."""
    table = table.take(np.isin(table.texts("element"), ELEMENTS))
    attributes = np.where(table.given("q_flag"), "," + table.texts("q_flag"), "")
    if "attributes" in table:
        attributes = table.texts("attributes")
    columns = {}
    for element in ELEMENTS:
        own = table.texts("element") == element
        columns[element] = np.where(own, table.numbers("value"), np.nan)
        columns[f"{element}_ATTRIBUTES"] = np.where(own, attributes, "")
    return replace(table, frame=table.frame.assign(**columns))
