"""The statistics of a region's hurricanes, as the files in models/hazard give them."""

from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, ClassVar, Self, TypeAlias

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field, model_validator

from hardenopt.arrays import Floats
from hardenopt.hazard.hurricane import physics
from hardenopt.study import sphere
from hardenopt.study.sphere import distance_km, unit_vectors
from hardenopt.tables.toml import Section, read_by_kind
from hardenopt.tables.units import MPH_MS

_HOURS_INLAND = 48.0
_SEA_TO_LAND = 0.9  # R of Salman eq. 5.7
_MOST_DEFICIT_HPA = 150.0  # just past the deepest storm on record


class Point(Section):
    lat: float = Field(gt=-90, lt=90)
    lon: float = Field(ge=-180, le=180)


def coast_vectors(coast: tuple[Point, ...]) -> Floats:
    return unit_vectors(np.array([p.lon for p in coast]), np.array([p.lat for p in coast]))


def _has_length(coast: tuple[Point, ...]) -> tuple[Point, ...]:
    points = coast_vectors(coast)
    legs = distance_km(points[:-1], points[1:])
    if len(coast) < 2 or not 0 < legs.min() <= legs.max() < 2000:
        raise ValueError(
            "Give two or more points, each different from the last and within 2,000 km"
        )
    return coast


def _ascending(limits: tuple[float, float]) -> tuple[float, float]:
    if limits[0] > limits[1]:
        raise ValueError("Give the lower limit first")
    return limits


Coast: TypeAlias = Annotated[tuple[Point, ...], AfterValidator(_has_length)]
_Angle: TypeAlias = Annotated[float, Field(ge=-360, le=360)]
_Wind: TypeAlias = Annotated[float, Field(ge=0, le=100)]
_Radius: TypeAlias = Annotated[float, Field(ge=1, le=500)]
_ORDERED = AfterValidator(_ascending)


class Heading(Section):
    """One part of a mixture of directions of travel, clockwise from north."""

    share: float = Field(1.0, gt=0, le=1)
    mean_deg: _Angle | None = None
    sd_deg: float | None = Field(None, ge=0, le=180)
    range_deg: Annotated[tuple[_Angle, _Angle], _ORDERED] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = [value is not None for value in (self.mean_deg, self.sd_deg, self.range_deg)]
        if given not in ([True, True, False], [False, False, True]):
            raise ValueError("give either mean_deg and sd_deg, or range_deg")
        return self

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        if self.range_deg:
            return rng.uniform(*self.range_deg, count)
        return rng.normal(self.mean_deg or 0.0, self.sd_deg or 0.0, count)


class Category(Section):
    share: float = Field(gt=0, le=1)
    wind_ms: Annotated[tuple[_Wind, _Wind], _ORDERED]


def _choose(
    rng: np.random.Generator, parts: Sequence[Heading | Category], count: int
) -> np.ndarray:
    shares = np.array([part.share for part in parts])
    return rng.choice(len(parts), count, p=shares / shares.sum())


def _whole(parts: Sequence[Heading | Category]) -> object:
    if abs(sum(part.share for part in parts) - 1) > 1e-3:
        raise ValueError("The shares must add up to 1")
    return parts


class Region(Section):
    """Storms cross the coast at a uniformly drawn point and go straight on."""

    kind: str
    description: str = ""
    source: str = ""
    caution: str = Field("", description="A known weakness, shown as a warning in every result")
    annual_rate: float = Field(ge=1e-6, le=10, description="Landfalls a year along the whole coast")
    coast: Coast | None = None
    heading: Annotated[tuple[Heading, ...], AfterValidator(_whole)]

    bias: ClassVar[str] = ""  # what results must say of every model of this kind

    def length_km(self) -> float:
        """Of the coast that `annual_rate` is for."""
        return sphere.length_km(coast_vectors(self.coast or ()))

    def headings(self, rng: np.random.Generator, count: int) -> Floats:
        """Degrees in −180..180, the range that Salman's formula for speed expects."""
        drawn = np.array([part.draw(rng, count) for part in self.heading])
        heading = drawn[_choose(rng, self.heading, count), range(count)]
        return np.asarray((heading + 180) % 360 - 180)

    @abstractmethod
    def draw(self, rng: np.random.Generator, heading_deg: Floats, lat: Floats) -> dict[str, Floats]:
        """Each storm's other parameters."""

    @abstractmethod
    def sustained(self, storms: pd.DataFrame, along_km: Floats, across_km: Floats) -> Floats:
        """The peak 1-minute wind at 10 m (m/s) at places [storm, site] measured from landfall."""


class Landfall(Region):
    """Salman (2016) 5.2.1, after Xu and Brown (2008)."""

    bias = (
        "Salman's landfall model slows a storm's wind to 72-77% of what its pressure gives at sea, "
        "where a recorded storm keeps 92% in open terrain."
    )

    coast: Coast
    deficit_scale_hpa: float = Field(ge=5, le=120, description="Weibull scale, eq. 5.4")
    deficit_shape: float = Field(ge=1, le=50, description="Weibull shape")
    speed_log_mean: float = Field(ge=0, le=3.5, description="Of the speed in m/s, eq. 5.3")
    speed_log_mean_per_deg: float = Field(0.0, ge=-0.01, le=0.01)
    speed_log_sd: float = Field(ge=0, le=1)
    filling_per_hour: float = Field(0.006, ge=0, le=1, description="Eq. 5.6")
    filling_per_hour_hpa: float = Field(0.00046, ge=0, le=0.01)
    filling_sd_per_hour: float = Field(0.025, ge=0, le=1)
    decay_per_hour: float = Field(0.095, ge=0, le=1, description="α of eq. 5.7")
    background_ms: float = Field(13.75, ge=0, le=25, description="V_b of eq. 5.7")

    def draw(self, rng: np.random.Generator, heading_deg: Floats, lat: Floats) -> dict[str, Floats]:
        count = len(lat)
        deficit = self.deficit_scale_hpa * rng.weibull(self.deficit_shape, count)
        deficit = np.clip(deficit, 1, _MOST_DEFICIT_HPA)
        log_speed = self.speed_log_mean + self.speed_log_mean_per_deg * heading_deg
        filling = self.filling_per_hour + self.filling_per_hour_hpa * deficit
        return {
            "pressure_deficit_hpa": deficit,
            "radius_km": physics.radius_from_deficit(deficit, lat),
            "speed_ms": rng.lognormal(log_speed, self.speed_log_sd),
            "filling_per_hour": np.maximum(rng.normal(filling, self.filling_sd_per_hour), 0),
        }

    def sustained(self, storms: pd.DataFrame, along_km: Floats, across_km: Floats) -> Floats:
        from hardenopt.hazard.hurricane.kernels import peak_after_landfall

        wind = physics.wind_from_deficit(storms["pressure_deficit_hpa"].to_numpy())
        drawn = storms[["pressure_deficit_hpa", "filling_per_hour", "speed_ms", "lat"]]
        coriolis = physics.coriolis(storms["lat"].to_numpy())
        columns = np.ascontiguousarray(np.column_stack([_SEA_TO_LAND * wind, drawn, coriolis]))
        gradient = peak_after_landfall(
            along_km, across_km, columns, self.background_ms, self.decay_per_hour, _HOURS_INLAND
        )
        # Salman gives 0.80 for weaker storms and 0.86 for intense ones: here, categories 1 and 5.
        to_surface = np.interp(wind / MPH_MS, (74, 156), (0.80, 0.86))
        return np.asarray(gradient * to_surface[:, None])


class ThreeParameter(Region):
    """Scherb (2019) 8.2.3: s(r) = 2 r r_max (s_max − ω) / (r² + r_max²) + ω, eq. 59."""

    coast_km: float = Field(400.0, ge=1, le=1999, description="Its length, where none is given")
    category: Annotated[tuple[Category, ...], AfterValidator(_whole)]
    radius_km: Annotated[tuple[_Radius, _Radius], _ORDERED]
    background_ms: Annotated[tuple[_Wind, _Wind], _ORDERED]
    speed_kmh: float = Field(gt=0, le=150)
    hours: float = Field(gt=0, le=120)

    @model_validator(mode="after")
    def _peak_above_background(self) -> Self:
        if self.background_ms[1] > min(part.wind_ms[0] for part in self.category):
            raise ValueError("background_ms must stay below the wind of every category")
        return self

    def length_km(self) -> float:
        return super().length_km() if self.coast else self.coast_km

    def draw(self, rng: np.random.Generator, heading_deg: Floats, lat: Floats) -> dict[str, Floats]:
        limits = np.array([part.wind_ms for part in self.category])
        low, high = limits[_choose(rng, self.category, len(lat))].T
        return {
            "max_wind_ms": rng.uniform(low, high),
            "radius_km": rng.uniform(*self.radius_km, len(lat)),
            "background_ms": rng.uniform(*self.background_ms, len(lat)),
        }

    def sustained(self, storms: pd.DataFrame, along_km: Floats, across_km: Floats) -> Floats:
        # The storm does not weaken, so the peak comes at the distance nearest to r_max.
        top, radius, background = (
            storms[[name]].to_numpy() for name in ("max_wind_ms", "radius_km", "background_ms")
        )
        length = self.speed_kmh * self.hours
        nearest = np.hypot(along_km - np.clip(along_km, 0, length), across_km)
        farthest = np.hypot(np.maximum(along_km, length - along_km), across_km)
        r = np.clip(radius, nearest, farthest)
        return np.asarray(2 * r * radius * (top - background) / (r**2 + radius**2) + background)


def read_region(path: Path) -> Region:
    kinds: dict[str, type[Region]] = {"landfall": Landfall, "three-parameter": ThreeParameter}
    return read_by_kind(kinds, path, "hurricane model")
