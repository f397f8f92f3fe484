"""A column of calendar days, as people and programs write them."""

import datetime
import re
from typing import get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hardenopt.errors import refuse
from hardenopt.tables.numbers import SERIAL_START, date_parts
from hardenopt.tables.reading import DateOrder, Reading
from hardenopt.tables.table import Table

Days = NDArray[np.datetime64]

_ORDERS: tuple[str, ...] = get_args(DateOrder)
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_SERIAL = re.compile(r"([1-6]\d{4})([.,]\d+)?")


def read_days(table: Table, column: str, reading: Reading) -> Days:
    """The day of each row. A time after it is ignored, and a year of two digits is in the past.

    The order of 03/04/2020 is the one that is set, or else the only one that fits the column.
    """
    codes, distinct = pd.factorize(table.texts(column))
    readings = [_by_order(cell) for cell in distinct]
    unread = np.array([not found for found in readings], dtype=bool)
    fix = "Write a day such as 2021-11-15."
    refuse(table.problems(unread[codes], column, "'{value}' is not a day", fix))

    fitting = {order: sum(order in found for found in readings) for order in _ORDERS}
    orders: list[str] = [order for order in _ORDERS if fitting[order] == max(fitting.values())]
    if reading.given.dates:
        orders = [reading.given.dates]
    if len(orders) > 1:
        orders = _compact(readings, orders)
    # A cell that can be read in only one way, and has its whole year, needs no order.
    choices = [
        {found[order] for order in orders if order in found}
        or (set(found.values()) if re.search(r"^\d{4}|[A-Za-z]{3}", cell) else set())
        for cell, found in zip(distinct, readings, strict=True)
    ]
    count = np.array([len(days) for days in choices], dtype=np.int64)[codes]
    message = f"'{{value}}' is not {orders[0]}, as the other days are"
    refuse(table.problems(count == 0, column, message, "Write them all one way."))
    fix = (
        f'Write days as 2021-11-15, or set {reading.setting("dates")} to "month-first", '
        '"day-first" or "year-first".'
    )
    refuse(table.problems(count > 1, column, "the order of '{value}' is not clear", fix)[:1])
    days: Days = np.array([one.pop() for one in choices], dtype="datetime64[D]")[codes]
    return days


def is_day(cell: str) -> bool:
    """Whether the cell is a day in some order."""
    return bool(_by_order(cell))


def _compact(readings: list[dict[str, datetime.date]], orders: list[str]) -> list[str]:
    """The orders that put the days closest together, where the others spread them far wider.

    Read as year-first, the days 01/03/12 to 31/03/12 would lie in 31 different years.
    """
    span = {}
    for order in orders:
        days = [found[order] for found in readings if order in found]
        span[order] = (max(days) - min(days)).days if days else 0
    dense = [order for order in orders if span[order] < 1.5 * len(readings)]
    return dense if dense and len(readings) >= 28 else orders


def _by_order(cell: str) -> dict[str, datetime.date]:
    if serial := _SERIAL.fullmatch(cell):
        return dict.fromkeys(_ORDERS, SERIAL_START + datetime.timedelta(int(serial[1])))
    if iso := _ISO.fullmatch(cell):
        parts = {"year-first": (int(iso[1]), int(iso[2]), int(iso[3]))}
    else:
        parts = date_parts(cell)
    found = {}
    for order, (year, month, day) in parts.items():
        now = datetime.date.today().year
        try:
            found[order] = datetime.date(
                year if year > 99 else now - (now - year) % 100, month, day
            )
        except ValueError:
            continue
    return found
