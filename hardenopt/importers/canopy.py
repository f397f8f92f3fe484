"""Each span's tree factor, from a GeoTIFF of tree cover (see docs/import.md)."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import Transformer
from pyproj.exceptions import ProjError

from hardenopt.arrays import Floats
from hardenopt.errors import InputError, Problem
from hardenopt.importers.draft import Notes

# Made up: a line with no trees keeps this share of the faults of one with the usual cover.
BARE, USUAL_COVER = 0.25, 0.3
REACH_M = 15.0
_AROUND = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]]) * REACH_M / 111_195
_TILE = 512
# The US National Land Cover Database: its canopy marks unmapped cells so, and these are the
# classes of its land cover, which is easily taken for the canopy.
_UNMAPPED = (254, 255)
_LAND_COVER = {11, 12, 21, 22, 23, 24, 31, 41, 42, 43, 51, 52, 71, 72, 73, 74, 81, 82, 90, 95}


def tree_factors(path: Path, lon: Floats, lat: Floats, notes: Notes) -> Floats:
    """[span], from points [span, point] along each. NaN where the raster says nothing."""
    east = _AROUND[:, 0] / np.cos(np.radians(lat))[..., None]
    points = (lon[..., None] + east).ravel(), (lat[..., None] + _AROUND[:, 1]).ravel()
    values, nearby = _sample(path, *points)
    values = values.reshape(len(lon), -1)
    counted = (~np.isnan(values)).sum(axis=1)
    if not counted.any():
        message = f"it has no data along the network, near {lat.mean():.3f}, {lon.mean():.3f}"
        fix = "Check that it covers the network, and the network's --place or --coords."
        raise InputError(Problem(message, fix, path.name))
    full, unit = _unit(nearby, path.name)
    cover = np.nansum(values, axis=1) / np.where(counted > 0, counted, np.nan) / full
    if missed := int((counted == 0).sum()):
        notes.warn(
            f"{path.name} has no data for {missed:,} of {len(counted):,} spans, which lie outside "
            "it or on cells without a value. They keep a tree_factor of 1."
        )
    notes.made_up.append("the link from tree cover to faults")
    notes.assume(
        f"Tree cover within {REACH_M:g} m of the spans is {np.nanmean(cover):.0%} on average, "
        f"from {path.name} read as {unit}. A span's tree_factor rises in a straight line from "
        f"{BARE:g} with no cover to 1 at {USUAL_COVER:.0%}, and on; that line is made up."
    )
    return np.asarray((BARE + (1 - BARE) * cover / USUAL_COVER).round(3))


def _unit(values: Floats, file: str) -> tuple[float, str]:
    """The value of full cover, from the distinct values in and around the network."""
    low, high = values.min(), values.max()
    if low < 0 or high > 100:
        message = f"its values run from {low:g} to {high:g}, so they are not tree cover"
        fix = "Give percent or a fraction, and mark cells without a value as nodata."
        raise InputError(Problem(message, fix, file))
    if len(values) > 3 and set(values.tolist()) <= _LAND_COVER:
        message = "its values are the classes of a land cover map, not tree cover"
        raise InputError(Problem(message, "Give the tree canopy layer.", file))
    return (100.0, "percent") if high > 1 else (1.0, "a fraction")


def _sample(path: Path, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """The value at each point, and the distinct values of the tiles that were read."""
    try:
        import rasterio
    except ImportError:
        message = "reading a canopy raster needs the gis extra"
        raise InputError(Problem(message, 'Run pip install "hardenopt[gis]".', path.name)) from None
    if not path.is_file():
        raise InputError(Problem("there is no such file", "Check the path.", str(path)))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path.resolve(), driver="GTiff") as raster:
                return _read_tiles(raster, *_cells(raster, lon, lat, path.name))
    except (rasterio.errors.RasterioError, ProjError):
        fix = "Export it again as a GeoTIFF with one band and a coordinate system."
        raise InputError(Problem("it cannot be read as a GeoTIFF", fix, path.name)) from None


def _cells(raster: Any, lon: Floats, lat: Floats, file: str) -> tuple[Floats, Floats]:
    """The row and column of each point."""
    if not raster.crs or raster.transform.is_identity:
        fix = "Assign its coordinate system in a GIS, and export it again."
        raise InputError(Problem("it does not say where on Earth it lies", fix, file))
    bands = [band for band in raster.colorinterp if band.name != "alpha"]
    if len(bands) != 1:
        message = f"it has {len(bands)} bands, as a picture does"
        raise InputError(Problem(message, "Export the one band that holds tree cover.", file))
    x, y = Transformer.from_crs("EPSG:4326", raster.crs.to_wkt(), always_xy=True).transform(
        lon, lat
    )
    if raster.crs.is_geographic and raster.bounds.right > 180:
        x = x % 360
    a, b, c, d, e, f = tuple(~raster.transform)[:6]
    with np.errstate(invalid="ignore"):
        return np.floor(d * x + e * y + f), np.floor(a * x + b * y + c)


def _read_tiles(raster: Any, row: Floats, column: Floats) -> tuple[Floats, Floats]:
    """Only the tiles that the network touches are read, so the raster may cover a continent."""
    values, seen = np.full(len(row), np.nan), [np.zeros(0)]
    inside = (row >= 0) & (row < raster.height) & (column >= 0) & (column < raster.width)
    at = np.flatnonzero(inside)
    cell = np.array([row[at], column[at]], dtype=np.int64)
    tile = cell[0] // _TILE * (raster.width // _TILE + 1) + cell[1] // _TILE
    order = np.argsort(tile, kind="stable")
    for part in np.split(order, np.flatnonzero(np.diff(tile[order])) + 1) if len(at) else ():
        top, left = (cell[:, part[0]] // _TILE * _TILE).tolist()
        rows, columns = min(top + _TILE, raster.height), min(left + _TILE, raster.width)
        stored = raster.read(1, window=((top, rows), (left, columns)), masked=True)
        read = stored.astype(np.float64).filled(np.nan) * raster.scales[0] + raster.offsets[0]
        read[np.isin(read, _UNMAPPED)] = np.nan
        values[at[part]] = read[cell[0, part] - top, cell[1, part] - left]
        seen.append(np.unique(read[~np.isnan(read)]))
    return values, np.unique(np.concatenate(seen))
