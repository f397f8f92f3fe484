"""The site's annual maximum gust as a Weibull distribution (Salman 2016, 4.6.1)."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from hardenopt.arrays import Floats
from hardenopt.hazard.base import WIND, EventSet, Hazard
from hardenopt.hazard.steps import RAREST
from hardenopt.study.study import Study

_STEP_MS = 2.0
HIGHEST_500_YEAR_GUST_MS = 130.0


def return_level(scale: float, shape: float, years: float) -> float:
    """The gust (m/s) passed once in `years`: u (ln T)^(1/α), Salman eq. 4.10."""
    return float(scale * np.log(years) ** (1 / shape))


def fit(years: Sequence[float], speeds_ms: Sequence[float]) -> tuple[float, float]:
    """Scale (m/s) and shape by least squares on ln v = ln u + ln(ln T) / α."""
    slope, intercept = np.polyfit(np.log(np.log(years)), np.log(speeds_ms), 1)
    return float(np.exp(intercept)), float(1 / slope)


def quadrature(scale: float, shape: float) -> tuple[Floats, Floats]:
    """Gusts (m/s) and their annual probabilities, which sum to one.

    The density at evenly spaced points integrates a smooth fragility far more accurately than the
    probabilities of bins would. The calmest point takes the remainder.
    """
    step = min(_STEP_MS, scale / shape / 4)
    gust = np.arange(step, return_level(scale, shape, 1 / RAREST) + step, step)
    reduced = (gust / scale) ** shape
    weight = step * shape / gust * reduced * np.exp(-reduced)
    weight[0] = max(1 - weight[1:].sum() - RAREST, 0.0)
    return gust, weight


class Weibull(Hazard):
    scale_ms: float | None = Field(None, ge=1, description="Weibull scale of the 3-second gust")
    shape: float | None = Field(None, ge=1, le=50, description="Weibull shape")
    return_periods: tuple[Annotated[float, Field(gt=1)], ...] = Field(
        (), description="Years, in place of scale and shape; at least two"
    )
    speeds_ms: tuple[Annotated[float, Field(gt=0)], ...] = Field(
        (), description="The gust at each return period"
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = [self.scale_ms, self.shape, self.return_periods, self.speeds_ms]
        if [bool(v) for v in given] not in ([True, True, False, False], [False, False, True, True]):
            raise ValueError("give either scale_ms and shape, or return_periods and speeds_ms")
        if self.return_periods:
            if not 2 <= len(self.return_periods) == len(self.speeds_ms):
                raise ValueError("give two or more return_periods, and a speed for each")
            points = sorted(zip(self.return_periods, self.speeds_ms, strict=True))
            if any(a[0] >= b[0] or a[1] >= b[1] for a, b in pairwise(points)):
                raise ValueError("speeds_ms must rise with return_periods")
        scale, shape = self.parameters()
        if (gust := return_level(scale, shape, 500)) > HIGHEST_500_YEAR_GUST_MS:
            raise ValueError(f"the 500-year gust would be {gust:.0f} m/s; give speeds in m/s")
        if not 1 <= shape <= 50:
            raise ValueError(f"these speeds give a shape of {shape:.3g}, outside 1 to 50")
        return self

    def parameters(self) -> tuple[float, float]:
        if self.scale_ms and self.shape:
            return self.scale_ms, self.shape
        return fit(self.return_periods, self.speeds_ms)

    def events(self, study: Study) -> list[EventSet]:
        scale, shape = self.parameters()
        gust, weight = quadrature(scale, shape)
        ids = np.array([f"gust-{speed:.4g}" for speed in gust], dtype=object)
        note = (
            f"Each year's strongest gust is Weibull with scale {scale:.1f} m/s and shape "
            f"{shape:.2f} ({return_level(scale, shape, 100):.0f} m/s once in 100 years), "
            "and is the same across the network. A year's lesser storms are not counted."
        )
        footprint = gust[:, None]
        return [EventSet(WIND, ids, weight, footprint, (note,), exclusive=True, continuous=True)]
