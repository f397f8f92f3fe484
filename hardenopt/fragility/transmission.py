"""Transmission lines under wind: by the kilometer, or tower by tower."""

from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import log_ndtr

from hardenopt.arrays import Floats, Ints
from hardenopt.errors import refuse
from hardenopt.fragility.base import AnnualWind, Loading, Structure, log_variance, lognormal
from hardenopt.hazard.base import WIND
from hardenopt.tables.table import Table
from hardenopt.tables.units import MPH_MS

_MEAN_RANGE_MS = (1.0, 300.0)
_MOST_ZONE_RATIO = 2.0


class TargetRate(AnnualWind):
    failures_per_km_year: float = Field(ge=1e-6, lt=1, description="Observed, from wind alone")

    def mean_ms(self, cov: float) -> float:
        """The mean capacity of 1 km that gives the observed rate: Scherb (2019) eq. 38."""
        from scipy.optimize import brentq

        gust, annual_rate = self.points()
        observed, variance = self.failures_per_km_year, float(log_variance(cov))

        def excess(mean_ms: float) -> float:
            fails = lognormal(gust, mean_ms * np.exp(-variance / 2), np.sqrt(variance))
            return float(annual_rate @ fails) - observed

        low, high = _MEAN_RANGE_MS
        if not excess(low) > 0 > excess(high):
            raise ValueError(f"no capacity gives {observed:g} failures a km in this wind")
        return float(brentq(excess, low, high, xtol=1e-10))


class LineSegment(Structure):
    """Each kilometer has its own lognormal capacity: Scherb (2019) 6.4."""

    takes_strength_factor = True

    mean_ms: float | None = Field(None, gt=0, le=300, description="Mean gust that breaks 1 km")
    calibration: TargetRate | None = Field(None, description="In place of `mean_ms`")
    cov: float = Field(gt=0, le=1, description="Of that gust")
    wind_zone_ms: float | None = Field(None, gt=0, description="The zone that the mean is for")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.mean_ms is None) == (self.calibration is None):
            raise ValueError("give either mean_ms or a [calibration] table")
        _ = self._mean_ms
        return self

    @cached_property
    def _mean_ms(self) -> float:
        if self.calibration:
            return self.calibration.mean_ms(self.cov)
        assert self.mean_ms is not None
        return self.mean_ms

    def mean_capacity(self, rows: Table) -> Floats:
        """Of 1 km of each row, in m/s: in proportion to its zone's design wind (eq. 37)."""
        if self.wind_zone_ms is None:
            message, fix = "its model has no wind_zone_ms to compare with", "Add it to the model."
            refuse(rows.problems(rows.given("wind_zone_ms"), "wind_zone_ms", message, fix))
        zone = self.wind_zone_ms or 1.0
        ratio = rows.numbers("wind_zone_ms", zone) / zone
        message = f"{{value}} is far from the {zone:g} m/s of its model"
        fix = "Give it in m/s and on the model's basis (3-second gust or 10-minute mean)."
        far = np.abs(np.log(ratio)) > np.log(_MOST_ZONE_RATIO)
        refuse(rows.problems(far, "wind_zone_ms", message, fix))
        return self._mean_ms * ratio * np.sqrt(rows.numbers("strength_factor", 1))

    def probability(self, load: Loading) -> Floats | None:
        """1 − (1 − p)^length, so that cutting a line finer leaves its risk as it was."""
        if load.intensity != WIND:
            return None
        refuse(load.rows.missing("length_km", "a segment's failure probability depends on it"))
        variance = float(log_variance(self.cov))
        median = self.mean_capacity(load.rows) * np.exp(-variance / 2)
        spread: slice | Ints = slice(None)
        if load.footprint.shape[1] == 1:
            median, spread = np.unique(median, return_inverse=True)
        with np.errstate(divide="ignore"):
            log_holds = log_ndtr(np.log(median / load.footprint) / np.sqrt(variance))
        return np.asarray(-np.expm1(log_holds[:, spread] * load.rows.numbers("length_km")))


class Tower(Structure):
    """min(a exp(b v), 1) with v in mph: Salman (2016) eq. 7.5 and 8.4, after Brown (2009)."""

    coefficient: float = Field(gt=0, lt=1)
    growth_per_mph: float = Field(gt=0, le=1)

    def probability(self, load: Loading) -> Floats | None:
        if load.intensity != WIND:
            return None
        log_chance = np.log(self.coefficient) + self.growth_per_mph * load.footprint / MPH_MS
        return load.per_row(np.where(load.footprint > 0, np.exp(np.minimum(log_chance, 0)), 0.0))
