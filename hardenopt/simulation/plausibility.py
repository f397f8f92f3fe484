"""Warnings of inputs that are valid but most likely a slip of unit, sign or column."""

import re
from collections.abc import Iterator

import numpy as np

from hardenopt.arrays import Bools, Floats
from hardenopt.errors import some
from hardenopt.hazard.base import WIND
from hardenopt.simulation.model import Model
from hardenopt.study.placeholders import SPANS_PATTERN
from hardenopt.study.snapping import meters, to_segment
from hardenopt.study.spans import span_column
from hardenopt.study.study import Study
from hardenopt.tables.table import Table
from hardenopt.tables.units import MPH_MS

# Bounds of the ordinary, set wide so that a warning is worth reading.
_SOUTHERNMOST, _NORTHERNMOST = -56.0, 79.0
_OFF_LINE_M = 1000.0
_LENGTH_RATIO = 2.5
_TEN_YEAR_GUST_MS = 70.0
_FAILURE_GUST_MS = (20.0, 125.0)
_YEARLY_SHARE_BROKEN = 0.5
_TALL_POLE_M = 30.0
_FAULTS_PER_REPAIR = 1.5


def plausibility_warnings(model: Model) -> Iterator[str]:
    study = model.study
    yield from _places(study)
    yield from _assets(study)
    yield from _winds(model)
    yield from _spans(model)


def _named(table: Table, rows: Bools) -> str:
    return some(table.texts("id")[rows])


def _places(study: Study) -> Iterator[str]:
    buses, assets, lines = study.buses, study.assets, study.lines
    for table in (buses, assets):
        lon, lat = table.numbers("lon"), table.numbers("lat")
        if (polar := (lat < _SOUTHERNMOST) | (lat > _NORTHERNMOST)).any():
            yield (
                f"{table.file}: latitude and longitude may be swapped, since these lie near a "
                f"pole of the Earth: {_named(table, polar)}."
            )
        if (zero := (lon == 0) & (lat == 0)).any():
            ids = _named(table, zero)
            yield f"{table.file}: these are at 0, 0: {ids}. Leave an unknown location blank."
    place = meters(buses.numbers("lon"), buses.numbers("lat"))
    start, end = (place[side] for side in study.ends)
    straight = np.linalg.norm(end - start, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = (1000 * lines.numbers("length_km") / straight)[straight > 1]
    ratio = ratio[ratio > 0]
    if len(ratio) and not 1 / _LENGTH_RATIO < (typical := np.median(ratio)) < _LENGTH_RATIO:
        yield (
            f"{lines.file}: lengths are typically {typical:.3g} times the distance between their "
            "buses. Check the unit of length_km, and the coordinates."
        )
    if not assets.given("lon").any():
        return
    # An asset at a bus stands on a segment of no length.
    one, other = (
        place[np.where(study.asset_line >= 0, side[study.asset_line], study.asset_bus)]
        for side in study.ends
    )
    route = np.append(1000 * lines.numbers("length_km", 0), 0)[study.asset_line]
    reach = np.maximum(np.maximum(np.linalg.norm(other - one, axis=1), route), _OFF_LINE_M)
    lon, lat = assets.numbers("lon"), assets.numbers("lat")
    if (far := to_segment(meters(lon, lat), one, other) > reach).any():
        swapped = (to_segment(meters(lat, lon), one, other) <= reach)[far].any()
        cause = "Latitude and longitude are swapped" if swapped else "Check their coordinates"
        yield (
            f"{assets.file}: these are far from their own line or bus: {_named(assets, far)}. "
            f"{cause}, there or in {buses.file}."
        )


def _assets(study: Study) -> Iterator[str]:
    assets = study.assets
    low, high = _FAILURE_GUST_MS
    median = assets.numbers("wind_median_ms")[assets.given("wind_median_ms")]
    if len(median) and not low <= (typical := np.median(median)) <= high:
        yield (
            f"{assets.file}: wind_median_ms is typically {typical:.0f} m/s. If the speeds are in "
            "another unit, name the column wind_median_mph, wind_median_kt or wind_median_kmh."
        )
    if (tall := assets.given("class") & (assets.numbers("height_m") >= _TALL_POLE_M)).any():
        yield (
            f"{assets.file}: these poles are {_TALL_POLE_M:g} m or more: {_named(assets, tall)}. "
            "If the heights are in feet, name the column height_ft."
        )
    for year in (1899, 1900, 1901):
        rows = assets.numbers("year_installed") == year
        if rows.sum() > 1:
            yield (
                f"{assets.file}: {rows.sum():,} assets date from {year}, which often stands for "
                "unknown. If so, leave it blank and it will be filled."
            )


def _spans(model: Model) -> Iterator[str]:
    study = model.study
    assets, spans = study.assets, np.flatnonzero(study.is_span)
    if not len(spans):
        if any(re.search(SPANS_PATTERN, said) for said in study.settings.assumptions):
            yield (
                f"{assets.file} has lost the spans of the import, so trees and debris cause no "
                "outages. To bring in your own poles and keep spans, import with --poles FILE."
            )
        return
    if (unused := (span_column(assets, "tree_factor", 1) != 1) & ~study.is_span).any():
        ids = _named(assets, unused)
        yield f"{assets.file}: only spans use tree_factor, so it changes nothing for {ids}."
    length = np.bincount(study.asset_line[spans], assets.numbers("length_km")[spans])
    route = study.lines.numbers("length_km")[: len(length)]
    if (over := np.flatnonzero((length > 1.1 * route + 0.001) & (route > 0))).size:
        yield (
            f"{assets.file}: the spans of these lines are longer in all than the line: "
            f"{some(study.lines.texts('id')[over])}. Check the unit of length_km."
        )
    chance = model.probability[spans]
    repairs = chance.sum(axis=0) @ model.rate
    faults = -np.log1p(-np.minimum(chance, 1 - 1e-12)).sum(axis=0) @ model.rate
    if faults > _FAULTS_PER_REPAIR * repairs:
        yield (
            f"{assets.file}: a span that fails has {faults / repairs:.1f} faults on average, but "
            "counts as one repair, so hours and repair costs are too low. Cut the spans shorter."
        )


def _winds(model: Model) -> Iterator[str]:
    broken = model.probability[: len(model.study.assets)].mean(axis=0) * model.rate
    for number, (name, events) in enumerate(model.hazards.items()):
        # A rate of one marks a storm that is taken as given, and a given storm may be severe.
        if (events.annual_rate == 1).all():
            continue
        share = broken[model.hazard == number].sum() / model.years
        if events.intensity == WIND and _often(events.footprint, events.annual_rate):
            yield (
                f"The hazard '{name}' brings gusts above {_TEN_YEAR_GUST_MS:g} m/s "
                f"({_TEN_YEAR_GUST_MS / MPH_MS:.0f} mph) once in ten years or more often. "
                "Check that the unit of its speeds is m/s, and not mph, knots or km/h."
            )
        elif share > _YEARLY_SHARE_BROKEN and events.strengthened is None:
            yield (
                f"The hazard '{name}' breaks {share:.0%} of the assets in an average year. Check "
                "its unit, and that annual_rate is events a year, not a return period."
            )


def _often(footprint: Floats, rate: Floats) -> bool:
    return bool(rate[footprint.mean(axis=1) > _TEN_YEAR_GUST_MS].sum() >= 0.1)
