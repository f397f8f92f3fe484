"""Which assets are spans, and the columns that only a study with spans reads.

Studies written before there were spans may have columns of their own with the same names. Those
stay text, so `read_as_numbers` tells the two apart.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from hardenopt.arrays import Bools, Floats
from hardenopt.errors import InputError
from hardenopt.study import library
from hardenopt.tables.table import Table
from hardenopt.tables.toml import read_toml

SPAN = "span"


def model_kind(name: str, folder: Path) -> str:
    """The `kind` of a fragility model. One that cannot be read is reported with its row later."""
    try:
        return str(read_toml(library.find_model("fragility", name, folder)).get("kind", ""))
    except InputError:
        return ""


def span_rows(table: Table, folder: Path) -> Bools:
    """The rows whose fragility is a span model, the library's or the planner's own."""
    codes, names = table.coded("fragility")
    spans = [bool(name) and model_kind(name, folder) == SPAN for name in names]
    return np.asarray(np.array(spans, dtype=bool)[codes])


def read_as_numbers(table: Table, column: str) -> bool:
    return column in table and table.frame[column].dtype.kind == "f"


def span_column(table: Table, column: str, blank: float = np.nan) -> Floats:
    """Its numbers, or all blanks where the column is the planner's own."""
    if read_as_numbers(table, column):
        return table.numbers(column, blank)
    return np.full(len(table), blank)


def set_aside(frame: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """The frame with the planner's own columns of these names renamed, to make room for ours."""
    for column in filter(frame.columns.__contains__, columns):
        name = column
        while name in frame:
            name = f"own_{name}"
        frame = frame.rename(columns={column: name})
    return frame
