"""Published gusts beside those of a site's wind: `python -m benchmarks.published winds`.

The station's row needs the data in ../shared, and is left out without it.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

import hardenopt
from benchmarks.measuring import SHARED
from hardenopt.hazard.hurricane import coastal
from hardenopt.hazard.weibull import return_level
from hardenopt.study.sphere import unit_vectors

Row = tuple[str, str, str, str, str]

SEATTLE = SHARED / "data" / "noaa_seattle" / "SeattleWeather.csv"


def _coast(
    town: str, lat: float, lon: float, source: str, published: dict[int, float], why: str
) -> Row:
    (levels,), _ = coastal.levels(unit_vectors(np.array([lon]), np.array([lat])))
    ours = levels[np.isin(coastal.PERIODS, list(published))]
    apart = ours / np.array(list(published.values())) - 1
    periods = ", ".join(f"{years:,}" for years in published)
    return (
        f"Coastal table at {town}: gust once in {periods} years, m/s",
        source,
        _list(list(published.values())),
        _list(ours.tolist()),
        f"Up to {apart[np.abs(apart).argmax()]:+.0%} apart. {why}",
    )


def _list(values: Sequence[float]) -> str:
    return "; ".join(f"{value:.0f}" for value in values)


def _seattle() -> Row:
    study = hardenopt.load("two-feeders", {"hazard": [{"kind": "station", "file": str(SEATTLE)}]})
    curves: pd.DataFrame = hardenopt.hazards(study).curves
    return (
        "Seattle-Tacoma airport's record of 2012 to 2021: gust once in 50 years, m/s",
        "Salman Table 7.4",
        "37",
        _list(curves["median"][curves["years"] == 50].tolist()),
        "No gust of those ten years passed 27 m/s. The fit's 90% range includes his value.",
    )


def rows() -> list[Row]:
    """Quantity, source, published value, our value, and the reason for any difference."""
    asce = {10: 39.0, 25: 47, 50: 52, 100: 58, 300: 65, 700: 70, 1700: 75}
    miami = {years: return_level(27.36, 1.77, years) for years in (10, 50, 100, 700)}
    return [
        _coast(
            *("27.6 N, 80.4 W", 27.6, -80.4, "Salman Table 5.4, ASCE 7-10 column", asce),
            "Gusts beyond 100 years are extrapolated from 125 years of storms.",
        ),
        _coast(
            *("Miami", 25.76, -80.19, "Bjarnadottir's Weibull for Miami-Dade County", miami),
            "Ours is at the shore. The published curve was read from contour maps.",
        ),
        _coast(
            *("Charleston", 32.78, -79.93, "Salman Table 7.4", {50: 43}),
            "His value is for one line of a grid around the city. Our wind field runs high inland.",
        ),
        _coast(
            *("New York", 40.71, -74.0, "Salman Table 7.4", {50: 39}),
            "Ours holds hurricanes only, and other storms blow as hard there.",
        ),
        *([_seattle()] if SEATTLE.exists() else []),
    ]
