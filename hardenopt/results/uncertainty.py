"""How far a plan's figures move with the inputs that are not known well."""

from dataclasses import dataclass, field

import pandas as pd

HOLDS = 0.9
"""A purchase holds across the range if it does in this share of the members."""


@dataclass(frozen=True)
class Range:
    """The 5th, 50th and 95th percentiles over the uncertain inputs. It is no sampling interval."""

    low: float
    median: float
    high: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Uncertainty:
    """A plan over the members of an ensemble. docs/results.md defines each field."""

    baseline: Range
    risk: Range
    saving: Range
    reduction: Range | None
    chance_of_saving: float
    driver: str
    members: int
    samples: int | None
    cautions: tuple[str, ...]
    notes: tuple[str, ...]
    inputs: pd.DataFrame = field(repr=False)
    purchases: pd.DataFrame = field(repr=False)
