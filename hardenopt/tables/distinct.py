"""Long columns of text, worked on once for each distinct cell."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hardenopt.arrays import Bits, Ints, Texts


def shared(cells: Texts) -> tuple[Ints, Texts]:
    """Codes, and the objects that the cells hold, of which some may be equal.

    Equal cells mostly share one string. Telling objects apart by their address is several times
    faster than reading them.
    """
    cells = np.asarray(cells, dtype=object)
    codes, addresses = pd.factorize(np.frombuffer(cells.tobytes(), dtype=np.intp))
    row = np.empty(len(addresses), dtype=np.int64)
    row[codes] = np.arange(len(codes))
    return codes, cells[row]


def factorize(cells: Texts) -> tuple[Ints, Texts]:
    """As `pandas.factorize`: codes, and the distinct cells in order of appearance."""
    codes, objects = shared(cells)
    merged, distinct = pd.factorize(objects)
    return merged[codes], distinct


def row_hashes(columns: Sequence[pd.Series], count: int) -> Bits:
    """The values of `pandas.util.hash_pandas_object` without the index, which results store."""
    rows, factor = np.full(count, 0x345678, dtype=np.uint64), 1_000_003
    for number, cells in enumerate(columns):
        rows ^= _cell_hashes(cells)
        rows *= np.uint64(factor)
        factor += 82_520 + 2 * (len(columns) - number)
    return rows + np.uint64(97_531)


def _cell_hashes(cells: pd.Series) -> Bits:
    if cells.dtype == object:
        codes, objects = shared(cells.to_numpy())
        if pd.api.types.infer_dtype(objects, skipna=False) == "string":
            return np.asarray(pd.util.hash_array(objects, categorize=False)[codes])
    return np.asarray(pd.util.hash_pandas_object(cells, index=False))
