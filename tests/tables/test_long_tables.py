"""The quick ways through long tables give what the plain ones do."""

import numpy as np
import pandas as pd
import pytest

from hardenopt.errors import InputError
from hardenopt.tables import cells
from hardenopt.tables.distinct import factorize
from hardenopt.tables.headers import HeaderMatcher
from hardenopt.tables.reading import Column, Reading
from hardenopt.tables.table import Table

SCHEMA = (Column("id", "text", "Its name"), Column("cost", "number", "Its price"))
WORDS = [
    "",
    " ",
    "NA",
    "nan",
    "#1",
    " é ",
    "\\",
    "007",
    "1e3",
    "a b",
    "\t",
    "'=1",
    "\x0c",
    "\u2028",
]


def read(path):
    try:
        found = cells.read_cells(path, HeaderMatcher(SCHEMA, Reading()))
    except InputError as error:
        return str(error)
    return found.header, found.rows.tolist(), found.cells.tolist(), found.stored.tolist()


def test_a_long_table_reads_as_a_short_one_does(tmp_path, monkeypatch):
    rng, path, quick = np.random.default_rng(0), tmp_path / "table.csv", []
    plain = cells._plain_body
    monkeypatch.setattr(cells, "_plain_body", lambda *x: quick.append(plain(*x)) or quick[-1])
    for _ in range(150):
        mark, end = rng.choice(list(",;|\t")), rng.choice(["\n", "\r\n", "\r"], p=[0.5, 0.4, 0.1])
        widths = rng.choice([3, 0, 2, 4], 6, p=[0.91, 0.03, 0.03, 0.03])
        rows = [*[["A title"], []] * int(rng.integers(2)), ["id", "cost", "own"]]
        rows += [rng.choice(WORDS[: rng.choice([2, 99])], width) for width in widths]
        path.write_bytes(
            (end.join(map(mark.join, rows)) + str(end) * int(rng.integers(3))).encode()
        )
        monkeypatch.setattr(cells, "_LONG_TEXT", 10**9)
        expected = read(path)
        monkeypatch.setattr(cells, "_LONG_TEXT", 0)
        assert read(path) == expected
    assert sum(found is not None for found in quick) > 40


@pytest.mark.parametrize("odd", ["P1", None, np.nan, 3])
def test_distinct_cells_and_hashes_are_those_of_pandas(odd):
    texts = np.array([*(f"P{n % 7}" for n in range(20)), "", odd, "é", ""], dtype=object)
    for ours, theirs in zip(factorize(texts[::-1]), pd.factorize(texts[::-1]), strict=True):
        assert ours.tolist() == theirs.tolist()
    numbers = np.append(np.arange(23.0), np.nan)
    frame = pd.DataFrame({"id": texts, "cost": numbers, "bought": numbers > 4})
    expected = pd.util.hash_pandas_object(frame.sort_index(axis=1), index=False)
    names, rows = Table("", frame).hashes
    assert (names, rows.tolist()) == ("bought,cost,id", expected.tolist())
