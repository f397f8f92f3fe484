"""Published hurricane values beside ours: `python -m benchmarks.published hurricanes`.

The rows of recorded storms need the data in ../shared, and are left out without it.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtr

from benchmarks.measuring import SHARED
from hardenopt.arrays import Floats
from hardenopt.hazard.hurricane import physics
from hardenopt.hazard.hurricane.records import find_storm, read_tracks
from hardenopt.hazard.hurricane.reduction import CHECKED_YEARS, reduce, return_levels
from hardenopt.hazard.hurricane.regions import coast_vectors, read_region
from hardenopt.hazard.hurricane.simulated import StormCatalog
from hardenopt.hazard.hurricane.swath import Passage, Profile, gust_factor
from hardenopt.hazard.hurricane.track import Track
from hardenopt.hazard.places import control_points
from hardenopt.study.library import MODELS
from hardenopt.study.sphere import unit_vectors
from hardenopt.tables.units import MPH_MS

Row = tuple[str, str, str, str, str]

DATA = SHARED / "data"

_PLACES = {
    "florida-southeast": ("Vero Beach", -80.4, 27.6),
    "florida-northeast": ("St. Augustine", -81.35, 29.9),
    "florida-southwest": ("Fort Myers", -81.87, 26.64),
    "florida-northwest": ("Panama City", -85.66, 30.16),
    "south-carolina": ("Charleston", -79.93, 32.78),
    "new-york": ("New York", -74.0, 40.71),
}
_SITES = unit_vectors(*np.array([place[1:] for place in _PLACES.values()]).T)
_ASCE = np.array([39, 47, 52, 58, 65, 70, 75])
_RECORD_YEARS = (10, 25, 50, 100)
_INLAND_LAT = 29.8  # north of the Gulf coast wherever Ike's winds were strong


def rows() -> list[Row]:
    """Quantity, source, published value, our value, and the reason for any difference."""
    found = [*_southeast_florida(), _strongest_landfalls(), _reduced_catalogs()]
    if DATA.is_dir():
        tracks = read_tracks(DATA / "hurdat2" / "hurdat2-1851-2024.txt")
        found += [*_jeanne(tracks), *_ike(tracks), *_against_the_record(tracks)]
    return found


def _list(values: Iterable[float]) -> str:
    return "; ".join(f"{value:.0f}" for value in values)


def _catalog(model: str) -> StormCatalog:
    region = read_region(MODELS / "hazard" / f"{model}.toml")
    assert region.coast
    return StormCatalog(region, coast_vectors(region.coast), 200_000, seed=0)


def _levels(model: str, site: Floats, years: tuple[int, ...]) -> Floats:
    catalog = _catalog(model)
    gusts = catalog.gusts(site[None])
    return return_levels(gusts, np.full(len(gusts), catalog.rate), years)[:, 0]


def _southeast_florida() -> Iterator[Row]:
    ours = _levels("florida-southeast", _SITES[0], CHECKED_YEARS)
    quantity = "Simulated gust at 27.6 N, 80.4 W once in 10, 25, 50, 100, 300, 700, 1,700 years"
    yield (
        f"{quantity}, m/s",
        "Salman Table 5.4, ASCE 7-10 column",
        _list(_ASCE),
        _list(ours),
        f"At most {np.abs(ours / _ASCE - 1).max():.0%} apart. The model has only storms that land "
        "in the region, and they add no forward speed to the wind.",
    )
    yield (
        "The same, against Salman's own simulation",
        "Salman Table 5.4, Weibull column",
        "41; 49; 54; 59; 67; 71; 76",
        _list(ours),
        "His are read from a Weibull curve fitted to the annual maxima; ours are counted. He does "
        "not give his coastline.",
    )


def _strongest_landfalls() -> Row:
    landfalls = {"southeast": 31, "northeast": 6, "southwest": 29, "northwest": 46}
    deficits = (_catalog(f"florida-{name}").storms["pressure_deficit_hpa"] for name in landfalls)
    # Category 4 starts below 945 hPa in Table 5.1.
    shares = ((deficit > physics.AMBIENT_HPA - 944.5).mean() for deficit in deficits)
    return (
        "Landfalls of category 4 or 5 in southeast, northeast, southwest and northwest Florida",
        "Salman Table 5.2",
        "4; 0; 4; 0",
        "; ".join(f"{n * share:.1f}" for n, share in zip(landfalls.values(), shares, strict=True)),
        "Ours are expected from the pressures of his Table 5.3, which are too deep for his own "
        "counts on the east coast and too shallow in the southwest.",
    )


def _reduced_catalogs() -> Row:
    """Made-up lines of poles, whose curves and places the reduction knows nothing of."""
    rng, errors = np.random.default_rng(0), []
    for model, (_, *center) in _PLACES.items():
        sites = unit_vectors(*(center + rng.uniform(-0.2, 0.2, (50, 2))).T)
        catalog = _catalog(model)
        gusts = catalog.gusts(sites)
        chosen, rates = reduce(gusts[:, control_points(sites, 40)], catalog.rate, 400)
        for typical in (45, 60, 75):
            medians = typical * rng.uniform(0.85, 1.15, len(sites))
            stands = ndtr(np.log(medians / np.maximum(gusts, 1e-3)) / 0.2)
            cut_off = (1 - stands.cumprod(axis=1)).sum(axis=1)
            errors.append(rates @ cut_off[chosen] / (catalog.rate * cut_off.sum()) - 1)
    return (
        "Largest error in a 50-pole line's risk when 200,000 seasons are reduced to 400 storms, "
        "over six regions and poles of 45, 60 and 75 m/s",
        "The full catalog; the method follows Salman 8.2",
        "0%",
        f"{np.abs(errors).max():.1%}",
        "A few hundred storms cannot hold every pattern of gusts.",
    )


def _jeanne(tracks: list[Track]) -> Iterator[Row]:
    passage = Passage(find_storm(tracks, "Jeanne 2004", "").usable)
    gust = passage.sustained(_SITES[:1], "holland")[0] * gust_factor("holland", "open")
    yield (
        "Jeanne's peak gust at 27.6 N, 80.4 W with the Holland profile, m/s",
        "Salman 4.6.2",
        "52.1",
        f"{gust:.1f}",
        "Salman has only a figure; 52.1 is an independent calculation from his equations.",
    )


def _ike(tracks: list[Track]) -> Iterator[Row]:
    passage = Passage(find_storm(tracks, "Ike 2008", "").usable)
    analysis = pd.read_csv(DATA / "hwind_ike2008" / "ike_hwind_swath.csv")
    analysis = analysis[analysis["spd"] * MPH_MS > 25]
    inland = analysis[analysis["lat"] > _INLAND_LAT]
    cases: list[tuple[Profile, physics.Exposure, pd.DataFrame, str]] = [
        ("wind-radii", "water", analysis, "The track's winds as they are; no constant is fitted."),
        ("wind-radii", "open", analysis, "The default. Most points are at sea, where it runs low."),
        ("wind-radii", "open", inland, "Land slowed Ike more than ASCE's open terrain does."),
        ("holland", "open", analysis, "Its size comes from the pressure, and Ike was far larger."),
    ]
    for profile, exposure, points, reason in cases:
        sites = unit_vectors(points["lon"].to_numpy(), points["lat"].to_numpy())
        ours = passage.sustained(sites, profile) * gust_factor(profile, exposure)
        error = ours / physics.GUST_FACTOR - points["spd"].to_numpy() * MPH_MS
        where = f"{len(points):,} {'inland ' * (points is inland)}points above 25 m/s"
        yield (
            f"Ike's sustained wind at {where}, {profile} profile, {exposure} exposure: bias and "
            "RMSE, m/s",
            "NOAA H*Wind analysis, read as mph",
            "0; 0",
            f"{error.mean():+.1f}; {np.sqrt(np.mean(error**2)):.1f}",
            reason,
        )


def _against_the_record(tracks: list[Track]) -> Iterator[Row]:
    gusts = np.array([Passage(storm.usable).sustained(_SITES, "wind-radii") for storm in tracks])
    rates = np.full(len(tracks), 1 / (tracks[-1].year - tracks[0].year + 1))
    record = return_levels(gusts * gust_factor("wind-radii", "open"), rates, _RECORD_YEARS)
    for (model, (town, *_)), site, levels in zip(_PLACES.items(), _SITES, record.T, strict=True):
        caution = read_region(MODELS / "hazard" / f"{model}.toml").caution
        yield (
            f"Gust at {town} once in 10, 25, 50 and 100 years by {model}, m/s",
            "HURDAT2 1851-2024 through our default profile",
            _list(levels),
            _list(_levels(model, site, _RECORD_YEARS)),
            f"The preset warns that {caution}"
            if caution
            else "The record's 100-year gust rests on two storms.",
        )
