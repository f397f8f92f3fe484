"""Putting a network on the map, from whatever coordinates its model has.

`read_coords` reads a file of bus positions, and `locate` gives every bus a longitude and latitude.
"""

import csv
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from pyproj import Geod, Proj

from hardenopt.arrays import Floats
from hardenopt.errors import InputError, Problem, refuse, some
from hardenopt.importers.draft import Notes
from hardenopt.importers.layout import Ends, fill_missing, tree_layout
from hardenopt.study import schema
from hardenopt.study.checks import duplicate_ids
from hardenopt.study.inputs import Inputs
from hardenopt.tables.numbers import finite
from hardenopt.tables.table import read_table
from hardenopt.tables.text import read_text

Place = tuple[float, float]
"""Latitude, then longitude, as `--place` takes them."""

Axes = Literal["lon-lat", "unknown"]

DEFAULT_PLACE: Place = (27.6, -80.4)
"""The site of Salman (2016) 4.2, whose wind the importers write as a placeholder."""

WGS84 = Geod(ellps="WGS84")

_HEADERS = {
    "bus": ("bus", "busid", "busname", "busnumber", "busnum", "busi", "node", "id", "name"),
    "lon": ("lon", "long", "lng", "longitude"),
    "lat": ("lat", "latitude"),
    "x": ("x", "easting"),
    "y": ("y", "northing"),
}
_PLANE_UNITS_KM = {"feet": 0.0003048, "meters": 0.001}
_FAR_KM = 200.0
SOUTHMOST = -56.0  # Cape Horn


@dataclass(frozen=True)
class Coordinates:
    """Two numbers per bus. With `unknown` axes they may be degrees in either order, or a plane."""

    points: Mapping[str, tuple[float, float]]
    axes: Axes = "unknown"
    file: str | None = None


@dataclass(eq=False, kw_only=True)
class Located(Notes):
    """Rows of (longitude, latitude) for the buses, and what the study must say about them."""

    position: Floats
    in_degrees: bool = False
    latitude_first: bool = False

    def table(self, buses: Sequence[str]) -> pd.DataFrame:
        """The first columns of buses.csv."""
        lon, lat = self.position.round(6).T
        return pd.DataFrame({"id": buses, "lon": lon, "lat": lat})


def read_coords(path: Path) -> Coordinates:
    """Read `bus,lon,lat` or `bus,x,y` in any column order, or three columns with no header.

    What is no plain list may still be a table of degrees, in any form that buses.csv can take.
    """
    try:
        return _plain_list(path)
    except InputError:
        if (table := _as_table(path)) is None:
            raise
    return table


def _as_table(path: Path) -> Coordinates | None:
    try:
        table = read_table(path, (schema.BUSES[0], *schema.LOCATION), Inputs().reading("buses"))
    except InputError:
        return None
    table = table.take(table.given("lon") | table.given("lat"))
    complete = (table.given("lon") & table.given("lat")).all()
    if not len(table) or not complete or duplicate_ids(table):
        return None
    rows = zip(table.texts("id"), table.numbers("lon"), table.numbers("lat"), strict=True)
    return Coordinates({bus: (lon, lat) for bus, lon, lat in rows}, "lon-lat", path.name)


def _plain_list(path: Path) -> Coordinates:
    rows = _rows(read_text(path), path.name)
    if not rows:
        raise InputError(Problem("the file is empty", "List bus,lon,lat.", path.name))
    columns, axes = _columns(rows[0][1], path.name, rows[0][0])
    points: dict[str, tuple[float, float]] = {}
    problems = []
    for row, cells in rows[columns is not None :]:
        bus, *pair = (cells[i] if i < len(cells) else "" for i in columns or (0, 1, 2))
        if not any(pair):
            continue
        x, y = (finite(cell) for cell in pair)
        if math.isnan(x + y):
            message = f"'{pair[0]}' and '{pair[1]}' are not two numbers"
            problems.append(Problem(message, "Write them like -80.4 and 27.6.", path.name, row))
        elif axes == "lon-lat" and (abs(x) > 180 or abs(y) > 90):
            message = f"longitude {x:g}, latitude {y:g} is not on Earth"
            fix = "Check the order of the columns; head projected coordinates x and y."
            problems.append(Problem(message, fix, path.name, row))
        elif points.setdefault(bus, (x, y)) != (x, y):
            problems.append(Problem(f"bus '{bus}' has two positions", "Keep one.", path.name, row))
    refuse(problems)
    if not points:
        raise InputError(Problem("the file has no positions", "List bus,lon,lat.", path.name))
    return Coordinates(points, axes, path.name)


def match(coordinates: Coordinates, buses: Sequence[str]) -> Floats:
    """The numbers of each bus, shape (buses, 2), NaN where it has none. Letter case is ignored."""
    given = coordinates.points
    loose = {_bus_key(bus): point for bus, point in given.items()}
    pairs = [given.get(bus) or loose.get(_bus_key(bus), (np.nan, np.nan)) for bus in buses]
    return np.array(pairs, dtype=np.float64).reshape(-1, 2)


def locate(
    buses: Sequence[str],
    ends: Ends,
    length_km: Floats | None,
    coordinates: Coordinates | None,
    place: Place | None,
    *,
    extent_km: float = 100.0,
) -> Located:
    """Give every bus a position.

    `ends` holds the positions in `buses` of each line's two ends, and `length_km` its length (NaN
    or None if unknown). Degrees are kept. Other coordinates are scaled to the line lengths (with
    no lengths, to `extent_km` across) and centered on `place`. With no coordinates the layout is
    made up, fanning out from the first bus.
    """
    lengths = np.full(len(ends[0]), np.nan) if length_km is None else length_km
    coordinates = coordinates or Coordinates({})
    xy = without_placeholders(match(coordinates, buses))
    missing = np.isnan(xy[:, 0])
    if coordinates.points and missing.all():
        message = f"none of its buses ({some(coordinates.points, 3)}) is in the network"
        fix = f"Use the model's names, such as {some(buses, 3)}."
        raise InputError(Problem(message, fix, coordinates.file))
    said: list[str] = []
    made_up: list[str] = []
    if missing.any() and not missing.all():
        said.append(
            f"{missing.sum():,} of {len(buses):,} buses had no coordinates and were placed "
            "along the network, between or beside those that did."
        )

    degrees = None if missing.all() else as_degrees(xy, coordinates, ends, lengths, place)
    if degrees is not None:
        lon, lat = degrees[~missing][0]
        km = fill_missing(to_plane(degrees, (lat, lon)), ends, lengths, missing)
        position = np.where(missing, from_plane(km, (lat, lon)), degrees.T).T
        as_given = np.array_equal(degrees, xy, equal_nan=True)
        if coordinates.axes == "unknown":
            order = "longitude, latitude" if as_given else "latitude, longitude"
            where = f"latitude {lat:.2f}, longitude {lon:.2f}"
            said.insert(0, f"The coordinates were read as {order}: the network is near {where}.")
        warnings = []
        if place is not None and (away := _nearest_km(degrees, place)) > _FAR_KM:
            why = f"the coordinates are in degrees already, {away:,.0f} km from it"
            warnings.append(f"--place was not used: {why}.")
        return Located(
            said, warnings, position=position, in_degrees=True, latitude_first=not as_given
        )

    if missing.all() or not np.ptp(xy[~missing], axis=0).any():
        km = tree_layout(len(buses), ends, lengths)
        if not (lengths > 0).any():
            km *= extent_km / (np.ptp(km, axis=0).max() or 1.0)
        said = ["The model has no coordinates, so the layout on the map is made up (see --coords)."]
        made_up.append("map layout")
    else:
        scale, how = _scale(xy, ends, lengths, extent_km)
        km = fill_missing(xy * scale, ends, lengths, missing)
        said.insert(0, f"The coordinates are not degrees; they were {how}, with north up.")
        if not how.startswith("read"):
            made_up.append("map scale")
    center = place or DEFAULT_PLACE
    where = f"latitude {center[0]:g}, longitude {center[1]:g}"
    if place is None:
        said.append(f"The location is made up: the network is centered on {where} (see --place).")
        made_up.append("location")
    else:
        said.append(f"The network is centered on {where}, as given by --place.")
    km -= (km.min(axis=0) + km.max(axis=0)) / 2
    if np.abs(km).max() > 5000:
        message = f"the network would be {np.ptp(km, axis=0).max():,.0f} km across"
        fix = "Check the coordinates and the unit of length."
        raise InputError(Problem(message, fix, coordinates.file))
    return Located(said, made_up=made_up, position=np.column_stack(from_plane(km, center)))


def from_plane(km: Floats, center: Place) -> tuple[Floats, Floats]:
    """Longitude and latitude of points given as km east and north of `center`, shape (n, 2)."""
    lon, lat = _plane(center)(km[:, 0], km[:, 1], inverse=True)
    return np.asarray(lon), np.asarray(lat)


def to_plane(degrees: Floats, center: Place) -> Floats:
    """Rows of km east and north of `center`, from rows of (longitude, latitude)."""
    return np.column_stack(_plane(center)(*degrees.T.tolist()))


def distance_km(one: Floats, other: Floats) -> Floats:
    """Along the ellipsoid, between rows of (longitude, latitude)."""
    return np.asarray(WGS84.inv(*one.T.tolist(), *other.T.tolist())[2], dtype=np.float64) / 1000


def along(start: Floats, end: Floats, share: Floats) -> tuple[Floats, Floats]:
    """Longitude and latitude at a share of the way between rows of (longitude, latitude)."""
    lons, lats = start.T.tolist()
    bearing, _, meters = WGS84.inv(lons, lats, *end.T.tolist())
    lon, lat, _ = WGS84.fwd(lons, lats, bearing, (meters * share).tolist())
    return np.asarray(lon), np.asarray(lat)


def along_route(route: Floats, share: Floats) -> tuple[Floats, Floats]:
    """Longitude and latitude at each share of a route, given as rows of (longitude, latitude)."""
    if len(route) < 2:
        route = route[[0, 0]]
    km = np.maximum(distance_km(route[:-1], route[1:]), 1e-12)
    walked = np.cumsum(km)
    leg = np.searchsorted(walked, share * walked[-1]).clip(max=len(km) - 1)
    return along(route[leg], route[leg + 1], 1 - (walked[leg] - share * walked[-1]) / km[leg])


def is_a_place(xy: Floats) -> bool:
    """Whether rows of numbers can only be degrees: a small, finely divided patch far from 0, 0."""
    xy = xy[~np.isnan(xy[:, 0])]
    if not len(xy) or np.abs(xy).max() > 180 or np.abs(xy).max(axis=0).min() > 90:
        return False
    extent = float(np.ptp(xy, axis=0).max())
    return 0 < extent < 1 and np.hypot(*xy.T).min() > max(10 * extent, 5)


def without_placeholders(xy: Floats) -> Floats:
    """Exporters write 0, 0 for an unknown position. It is one if far from all the other buses."""
    zero = (xy == 0).all(axis=1)
    others = xy[~zero & ~np.isnan(xy[:, 0])]
    # Folding the signs keeps a network that straddles 180° small.
    if (
        len(others) > 1
        and np.hypot(*others.T).min() > 10 * np.ptp(np.abs(others), axis=0).max() > 0
    ):
        return np.where(zero[:, None], np.nan, xy)
    return xy


def _plane(center: Place) -> Proj:
    return Proj(proj="aeqd", lat_0=center[0], lon_0=center[1], ellps="WGS84", units="km")


def _nearest_km(degrees: Floats, place: Place) -> float:
    return float(np.nanmin(distance_km(degrees, np.tile(place[::-1], (len(degrees), 1)))))


def as_degrees(
    xy: Floats, coordinates: Coordinates, ends: Ends, lengths: Floats, place: Place | None
) -> Floats | None:
    """Rows of (longitude, latitude), or None if the numbers are a drawing or a projection."""
    if coordinates.axes == "lon-lat":
        return xy
    orders = [p for p in (xy, xy[:, ::-1]) if (np.nanmax(np.abs(p), axis=0) <= (180, 90)).all()]
    fits, misfits = [], []
    for points in orders:
        apart = distance_km(points[ends[0]], points[ends[1]])
        usable = (apart > 0) & (lengths > 0)
        if usable.any():
            # A drawing read as degrees makes every line tens of times too long.
            ratios = np.log(apart[usable] / lengths[usable])
            if abs(np.median(ratios)) < math.log(10):
                fits.append(points)
                misfits.append(np.quantile(np.abs(ratios), 0.75) if usable.sum() >= 8 else np.nan)
        elif (np.nan_to_num(points) % 1).any():
            fits.append(points)
    if not fits and is_a_place(xy):
        fits = orders
    if len(fits) < 2:
        return fits[0] if fits else None
    if place is not None:
        nearest = min(fits, key=lambda points: _nearest_km(points, place))
        if _nearest_km(nearest, place) <= _FAR_KM:
            return nearest
    if len(settled := [p for p in fits if np.nanmax(p[:, 1]) > SOUTHMOST]) == 1:
        return settled[0]
    # A degree of longitude shrinks with latitude, so only one order reproduces measured lengths.
    if len(misfits) == 2 and np.min(misfits) < 0.02 and np.max(misfits) > 0.1:
        return fits[int(np.argmin(misfits))]
    x, y = xy[~np.isnan(xy[:, 0])][0]
    message = f"coordinates such as {x:g}, {y:g} could be lon,lat or lat,lon"
    fix = "Give --place LAT,LON near the network, or --coords with a header row of bus,lon,lat."
    raise InputError(Problem(message, fix, coordinates.file))


def _scale(xy: Floats, ends: Ends, lengths: Floats, extent_km: float) -> tuple[float, str]:
    """Kilometers per unit of a plane's coordinates, and the words for how that was found."""
    apart = np.hypot(*(xy[ends[0]] - xy[ends[1]]).T)
    usable = (apart > 0) & (lengths > 0)
    if not usable.any():
        extent = float(np.max(np.nanmax(xy, axis=0) - np.nanmin(xy, axis=0)))
        return extent_km / extent, f"scaled to a made-up {extent_km:g} km across"
    ratios = lengths[usable] / apart[usable]
    for unit, km in _PLANE_UNITS_KM.items():
        if np.mean(np.abs(ratios / km - 1) < 0.1) > 0.5:
            return km, f"read as {unit}, which fits the line lengths"
    scale = float(lengths[usable].sum() / apart[usable].sum())
    return scale, "taken as a drawing and scaled to the total line length"


def _rows(text: str, file: str) -> list[tuple[int, list[str]]]:
    lines = [
        (row, line.strip())
        for row, line in enumerate(text.splitlines(), start=1)
        if line.strip(" \t,;") and not line.lstrip().startswith(("#", "!", "//"))
    ]
    delimiter = next((d for d in ";,\t" if lines and lines[0][1].count(d) >= 2), " ")
    rows = []
    for row, line in lines:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(Problem(f"not valid CSV ({error})", file=file, row=row)) from None
        rows.append((row, [cell.strip() for cell in cells]))
    return rows


def _columns(first: list[str], file: str, row: int) -> tuple[tuple[int, ...] | None, Axes]:
    """Where the bus and its two numbers stand, or None if the first row is data."""
    if len(first) >= 3 and not math.isnan(finite(first[1]) + finite(first[2])):
        return None, "unknown"
    names = [re.sub(r"[^a-z]", "", cell.lower()) for cell in first]
    found = {
        meaning: next((names.index(word) for word in words if word in names), -1)
        for meaning, words in _HEADERS.items()
    }
    if min(columns := (found["bus"], found["lon"], found["lat"])) >= 0:
        return columns, "lon-lat"
    if min(columns := (found["bus"], found["x"], found["y"])) >= 0:
        return columns, "unknown"
    message = f"the columns ({some(first)}) are not recognized"
    raise InputError(Problem(message, "Head them bus,lon,lat or bus,x,y.", file, row))


def _bus_key(bus: str) -> str:
    # A spreadsheet writes bus 12 as 12.0.
    return bus[:-2] if bus.endswith(".0") and bus[:-2].isdecimal() else bus.lower()
