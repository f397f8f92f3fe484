"""Where to draw a network: on a map in km or as a schematic, and by area if it is large."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyproj import Proj

from hardenopt.arrays import Bools, Floats, Ints, Texts
from hardenopt.report import tables
from hardenopt.results.plans import SolutionData
from hardenopt.study.study import Study

# Kamada and Kawai's layout takes time and memory in the square of the buses.
_MOST_SPREAD = 400
MOST_DRAWN = 25_000
MOST_LISTED = 8_000
MOST_AREAS = 2_500


@dataclass(frozen=True)
class Places:
    """Positions, each of shape (count, 2). They are km east and north unless `schematic`.

    `guessed` counts the buses of a real map that were placed by their neighbors.
    """

    buses: Floats
    assets: Floats
    schematic: bool
    guessed: int = 0

    def paths(self, study: Study, lines: Bools) -> Floats:
        """Both ends of each of these lines, then the NaN at which Plotly lifts the pen."""
        start, end = (self.buses[side[lines]] for side in study.ends)
        return np.stack([start, end, np.full_like(start, np.nan)], axis=1).reshape(-1, 2)


def places(study: Study) -> Places:
    buses = np.column_stack([study.buses.numbers("lon"), study.buses.numbers("lat")])
    assets = np.column_stack(study.asset_location)
    known = np.vstack([buses, assets])
    known = known[~np.isnan(known).any(axis=1)]
    # A single known spot, such as the substation's, is no map.
    if not len(known) or not np.ptp(known, axis=0).any():
        buses = _schematic(study)
        return Places(buses, _along_lines(study, buses), schematic=True)
    center = np.angle(np.exp(1j * np.radians(known[:, 0])).mean(), deg=True)
    project = Proj(proj="aeqd", lon_0=center, lat_0=known[:, 1].mean(), ellps="WGS84", units="km")
    buses, assets = (
        np.where(np.isnan(lonlat), np.nan, np.column_stack(project(*lonlat.T.tolist())))
        for lonlat in (buses, assets)
    )
    missing = np.isnan(buses).any(axis=1)
    if missing.any():
        from hardenopt.importers.layout import fill_missing

        buses[missing] = _beside_assets(study, assets)[missing]
        lengths = study.lines.numbers("length_km")
        buses = fill_missing(buses, study.ends, lengths, np.isnan(buses[:, 0]))
    assets = np.where(np.isnan(assets), _along_lines(study, buses), assets)
    return Places(buses, assets, schematic=False, guessed=int(missing.sum()))


def _schematic(study: Study) -> Floats:
    import networkx as nx

    from hardenopt.importers.layout import tree_layout

    count, meshed = len(study.buses), study.settings.network.response != "radial"
    # The tree grows from each network's first bus, so sources are numbered first.
    number = np.argsort(np.argsort(~study.buses.flags("source"), kind="stable"))
    used = np.ones(len(study.lines), dtype=bool) if meshed else study.closed
    ends = (number[study.ends[0][used]], number[study.ends[1][used]])
    xy = tree_layout(count, ends, np.ones(int(used.sum())))
    if meshed and 2 < count <= _MOST_SPREAD:
        graph = nx.empty_graph(count)
        graph.add_edges_from(zip(ends[0].tolist(), ends[1].tolist(), strict=True))
        if nx.is_connected(graph):
            spread = nx.kamada_kawai_layout(graph, pos=dict(enumerate(xy)))
            xy = np.array([spread[bus] for bus in range(count)]) * count
    return xy[number]


def _along_lines(study: Study, buses: Floats) -> Floats:
    start, end, along = study.asset_span
    return np.asarray(buses[start] + along[:, None] * (buses[end] - buses[start]))


def _beside_assets(study: Study, assets: Floats) -> Floats:
    """The mean position of the located assets next to each bus, or NaN."""
    ends = np.column_stack(study.asset_span[:2]).ravel()
    beside = pd.DataFrame(np.repeat(assets, 2, axis=0)).groupby(ends).mean()
    return np.asarray(beside.reindex(range(len(study.buses))))


@dataclass(frozen=True, eq=False)
class Areas:
    """`noun` is "zone" where each is one protection zone, else "area". `xy` are their centers."""

    noun: str
    names: Texts
    xy: Floats
    of_asset: Ints

    def nearest(self, xy: Floats) -> Ints:
        from scipy.spatial import KDTree

        return np.asarray(KDTree(self.xy).query(xy)[1], dtype=np.int64)

    def sums(self, per_asset: pd.Series) -> Floats:
        return np.bincount(self.of_asset, per_asset, len(self.names)).astype(np.float64)


def too_many_rows(points: tuple[SolutionData, ...]) -> bool:
    """Whether the plans have more rows than a page should list."""
    distinct = set[str]().union(*(point.upgrades for point in points))
    rows = sum(len(point.upgrades) for point in points)
    return len(distinct) > MOST_LISTED or rows > 8 * MOST_LISTED


def areas(points: tuple[SolutionData, ...], at: Places) -> Areas | None:
    """None if everything can be drawn. No zone, line or bus is split between two areas."""
    study, assets = points[0]._study, points[0].assets
    if max(len(assets), len(study.lines)) <= MOST_DRAWN and not too_many_rows(points):
        return None
    kind, place = tables.asset_groups(assets)
    group, names = pd.factorize(place if "zone" in assets else kind + " " + place)
    noun = "zone"
    if "zone" not in assets or len(names) > MOST_AREAS:
        tile = np.unique(_tiles(_centers(at.assets, group)), return_inverse=True)[1]
        group, noun = tile[group], "area"
        names = np.arange(1, tile.max() + 2).astype(str)
    return Areas(noun, np.array(names, dtype=object), _centers(at.assets, group), group)


def _centers(xy: Floats, group: Ints) -> Floats:
    return np.asarray(pd.DataFrame(xy).groupby(group).mean())


def _tiles(xy: Floats) -> Ints:
    """Strips from west to east, cut from south to north, with as many spots in each tile."""
    side = math.isqrt(MOST_AREAS)
    x, y = pd.Series(xy[:, 0]), pd.Series(xy[:, 1])
    strip = (x.rank(method="first") - 1) * side // len(x)
    within = y.groupby(strip)
    row = (within.rank(method="first") - 1) * side // within.transform("size")
    return np.asarray(strip * side + row, dtype=np.int64)
