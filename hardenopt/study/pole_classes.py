"""The ANSI O5.1 pole classes, in order of strength."""

import numpy as np

from hardenopt.arrays import Ints
from hardenopt.errors import refuse
from hardenopt.tables.table import Table

# The standard has no class 8.
CLASSES = ("10", "9", "7", "6", "5", "4", "3", "2", "1", "H1", "H2", "H3", "H4", "H5", "H6")


def class_ranks(poles: Table) -> Ints:
    """Each row's position in CLASSES. A blank or unknown class is an error."""
    refuse(poles.missing("class", "a pole's strength depends on it"))
    position = {name: rank for rank, name in enumerate(CLASSES)}
    codes, names = poles.coded("class")
    # A spreadsheet may write class 4 as 4.0.
    known = [position.get(str(name).upper().removesuffix(".0"), -1) for name in names]
    ranks: Ints = np.array(known, dtype=np.int64)[codes]
    fix = f"Use one of: {', '.join(CLASSES)}."
    refuse(poles.problems(ranks < 0, "class", "'{value}' is not a pole class", fix))
    return ranks
