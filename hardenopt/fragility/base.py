"""What a fragility model is: a TOML file whose `kind` turns intensity into failure probability."""

import re
from abc import abstractmethod
from pathlib import Path
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator, Field
from scipy.special import ndtr

from hardenopt.arrays import Floats
from hardenopt.hazard.base import SHAKING, WIND
from hardenopt.hazard.weibull import quadrature
from hardenopt.tables.reading import Reading
from hardenopt.tables.table import Table
from hardenopt.tables.toml import Section


def lognormal(intensity: Floats, median: Floats | float, dispersion: Floats | float) -> Floats:
    """Φ(ln(intensity / median) / dispersion), Salman (2016) eq. 4.7. Shapes broadcast."""
    with np.errstate(divide="ignore"):
        return np.asarray(ndtr(np.log(np.maximum(intensity, 0) / median) / dispersion))


def log_variance(cov: Floats | float) -> Floats:
    """The variance of ln X for a lognormal X with this coefficient of variation."""
    return np.asarray(np.log1p(np.square(cov)))


class Loading(NamedTuple):
    """What a model is asked about: the attributes of its assets, and what they meet in `year`."""

    rows: Table
    intensity: str
    footprint: Floats  # [event, row] or [event, 1]
    year: int | None

    def per_row(self, values: Floats) -> Floats:
        """[event, row] from values shaped as the footprint."""
        return np.broadcast_to(values, (len(values), len(self.rows)))


def _intensity(name: str) -> str:
    # A curve in another unit would match no hazard, and its assets would never fail.
    if name not in (WIND, SHAKING) and re.fullmatch(
        r"(wind|gust|pga)(_?(ms|mph|kt|knots|kmh|kph|g|pct_g|percent_g))?", name.lower()
    ):
        raise ValueError(f"Give wind as {WIND} and ground motion as {SHAKING}")
    return name


Intensity = Annotated[str, Field(min_length=1), AfterValidator(_intensity)]
RepairColumn = Literal["repair_cost", "repair_hours"]


class AnnualWind(Section):
    """The site's annual maximum gust, as a Weibull distribution."""

    scale_ms: float = Field(ge=1, le=100)
    shape: float = Field(ge=1, le=50)

    def points(self) -> tuple[Floats, Floats]:
        """Gusts (m/s) and their annual probabilities."""
        return quadrature(self.scale_ms, self.shape)


class Fragility(Section):
    """The keys of one kind of model file. List a new kind in `fragility.KINDS`."""

    kind: str
    description: str = ""
    source: str = Field("", description="Credit, repeated in the report")
    placeholder: bool = Field(False, description="Its values are made up; flagged in results")

    takes_strength_factor: ClassVar[bool] = False
    takes_shelter_factor: ClassVar[bool] = False

    def aging(self) -> tuple[bool, bool]:
        """Whether its fragility changes with age, and whether it decays."""
        return False, False

    @abstractmethod
    def probability(self, load: Loading) -> Floats | None:
        """Failure probability [event, row], or None if this intensity does no harm.

        Attributes that the model cannot work with raise an InputError.
        """

    def breakage(self, load: Loading) -> Floats | None:
        """The probability of needing repair, which may be above that of interrupting supply."""
        return self.probability(load)

    def repair_costs(self, load: Loading) -> Floats | None:
        """The expected cost [event, row] over its damage states, or None if it prices none."""
        return None

    def repair_default(self, column: RepairColumn) -> float | None:
        """For blank cells: the cost or time to repair damage that puts an asset out of service."""
        return None

    def read_files(self, folder: Path, reading: Reading | None) -> list[Path]:
        """Read the files that the model names, relative to its own folder, and list them."""
        return []


class Structure(Fragility):
    """A model with its own repair figures."""

    repair_cost: float | None = Field(None, ge=0, description="Of one failure; for blank cells")
    repair_hours: float | None = Field(None, ge=0, description="For blank cells")

    def repair_default(self, column: RepairColumn) -> float | None:
        return self.repair_cost if column == "repair_cost" else self.repair_hours
