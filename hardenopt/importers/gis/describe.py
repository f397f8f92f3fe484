"""From sorted GIS features to the neutral description of a network."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import shapely

from hardenopt.arrays import Floats
from hardenopt.errors import InputError, Problem, some
from hardenopt.importers import geo
from hardenopt.importers.gis.features import CUSTOMER, POLE, SOURCE, TRANSFORMER, Feature, has
from hardenopt.importers.gis.feeders import YARD_M, Feeders
from hardenopt.importers.gis.survey import DEVICE_M, SERVICE_M, Lines, Survey
from hardenopt.importers.gis.topology import COINCIDENT_M, DrawnNetwork
from hardenopt.importers.network import HIGHEST_KV, Branch, Bus, Device, Load, Network, Pole
from hardenopt.importers.primary import NormalSupply
from hardenopt.study.schema import DEVICES

FINDINGS = "import-findings.csv"

# A secondary is often drawn this far beside the primary whose poles it shares.
_OFFSET_M = 5.0
_HARMLESS = r"bus|buses|(node|junction|capacitor|arrester)s?"


def describe(
    survey: Survey, named: Sequence[str], snap_m: float, center: geo.Place, name: str, file: str
) -> Network:
    """`named` are the ids of the sources, if the planner gave any."""
    points = survey.points
    supplies = _supplies(survey, named)
    devices = _devices(survey, [p for p in points if p.device() and p not in supplies], snap_m)
    loads = [p for p in points if p.customers() or p.demand_kw()]
    away = np.minimum(survey.primary.away(loads), survey.secondary.away(loads))
    loads = survey.near(loads, away, SERVICE_M, "customer")
    _note_unused(survey, {*supplies, *loads})
    _note_double_count(survey, loads)
    lower = survey.secondary.away(loads) < survey.primary.away(loads) - COINCIDENT_M
    low, high = list(compress(loads, lower)), list(compress(loads, ~lower))
    secondary, on_secondary, feeds = _secondaries(survey, low, snap_m)
    feeders = Feeders(survey, supplies, devices, [*high, *feeds], snap_m)

    rows = _Rows(center)
    rows.add("B", feeders.network, survey.primary)
    rows.add("S", secondary, survey.secondary)
    rows.add("H", DrawnNetwork(survey.transmission.drawn(), [], snap_m), survey.transmission)
    for point, node in feeds.items():
        ends = f"B{feeders.node[point] + 1}", f"S{node + 1}"
        own = rows.unused(point.name() or TRANSFORMER)
        rows.branches.append(Branch(own, *ends, "transformer", service=True))
    bus = {point: f"B{feeders.node[point] + 1}" for point in high}
    bus |= {point: f"S{on_secondary[point] + 1}" for point in low}
    network = Network(
        name,
        file,
        rows.buses,
        # Transmission is live whatever the files say of its supply.
        [f"B{node + 1}" for node in sorted(feeders.sources)]
        + [bus.id for bus in rows.buses if bus.kv > HIGHEST_KV],
        rows.branches,
        rows.devices,
        [
            Load(own, bus[point], point.demand_kw(), point.customers())
            for own, point in zip(_unique(map(Feature.label, loads)), loads, strict=True)
        ],
        geo.Coordinates(rows.places, "lon-lat"),
        _poles(survey, rows, center),
        drawn=True,
    )
    _note_findings(survey, network)
    return replace(network, files={FINDINGS: _findings(survey, center)})


class _Names:
    def __init__(self) -> None:
        self._used: Counter[str] = Counter()

    def unused(self, name: str) -> str:
        """The second use of a name becomes `name~2`."""
        while self._used[name.lower()]:
            self._used[name.lower()] += 1
            name = f"{name}~{self._used[name.lower()]}"
        self._used[name.lower()] += 1
        return name


class _Rows(_Names):
    """The buses, branches and devices of the drawn networks."""

    def __init__(self, center: geo.Place) -> None:
        super().__init__()
        self._center = center
        self.buses: list[Bus] = []
        self.branches: list[Branch] = []
        self.devices: list[Device] = []
        self.overhead_primary: dict[str, Any] = {}
        self.places: dict[str, tuple[float, float]] = {}

    def add(self, prefix: str, network: DrawnNetwork, lines: Lines) -> None:
        if not network.pieces:
            return
        names = [f"{prefix}{node + 1}" for node in range(len(network.xy))]
        self.places |= zip(names, _degrees(np.array(network.xy), self._center), strict=True)
        xy, owner = shapely.get_coordinates([p.geometry for p in network.pieces], return_index=True)
        vertices, starts = (
            _degrees(xy, self._center),
            np.searchsorted(owner, np.arange(owner[-1] + 2)),
        )
        kv = [0.0] * len(names)
        for number, piece in enumerate(network.pieces):
            own = self.unused(piece.name or f"L{piece.line + 1}")
            one, other = piece.ends
            branch = Branch(
                own, names[one], names[other], "link", piece.phases, closed=piece.closed
            )
            if piece.line >= 0:
                kv[one], kv[other] = (max(kv[end], lines.kv[piece.line]) for end in piece.ends)
                branch = branch._replace(
                    kind="line",
                    length_km=piece.geometry.length / 1000,
                    overhead=lines.features[piece.line].is_overhead(),
                    route=tuple(vertices[starts[number] : starts[number + 1]]),
                )
                if prefix == "B" and branch.overhead:
                    self.overhead_primary[own] = piece.geometry
            self.branches.append(branch)
            self.devices += [Device(own, piece.device)] * bool(piece.device)
        self.buses += map(Bus, names, kv)


def _unique(names: Iterable[str]) -> list[str]:
    return list(map(_Names().unused, names))


def _degrees(xy: Floats, center: geo.Place) -> list[tuple[float, float]]:
    lon, lat = geo.from_plane(np.reshape(xy, (-1, 2)) / 1000, center)
    return list(zip(lon.tolist(), lat.tolist(), strict=True))


def _supplies(survey: Survey, named: Sequence[str]) -> list[Feature]:
    """The points that --source names, or else those that say they are sources.

    One that stands on a transmission line supplies the primary where such a line ends beside it.
    """
    found = [] if named else [p for p in survey.points if p.role == SOURCE]
    for name in named:
        matches = [p for p in survey.points if p.name() == name]
        if len(matches) != 1:
            message = f"--source {name} is the id of {len(matches) or 'no'} points"
            raise InputError(Problem(message, "Give its coordinates instead, as X,Y."))
        found += matches
    if not found:
        fix = (
            "Give --source X,Y in the coordinates of the lines, or --add a file of points in "
            "which `type` is substation. If your files call it otherwise, --map NEW.toml drafts "
            "a file in which to say so."
        )
        raise InputError(Problem("nothing says where supply enters", fix))
    away = survey.primary.away(found)
    if (away > SERVICE_M).all() and (survey.transmission.away(found) <= SERVICE_M).any():
        tips = [
            replace(
                line, geometry=shapely.get_point(line.geometry, end), texts={"id": (line.name(),)}
            )
            for line in survey.transmission.features
            for end in (0, -1)
        ]
        if ends := [p for p, m in zip(tips, survey.primary.away(tips), strict=True) if m <= YARD_M]:
            survey.notes.warn(
                "The source is on a transmission line, so supply enters where such lines end "
                f"beside the primary: {some(map(Feature.label, ends))}."
            )
            return ends
    return survey.near(found, away, SERVICE_M, SOURCE)


def _devices(survey: Survey, points: list[Feature], snap_m: float) -> list[Feature]:
    """Without those of other lines and of equipment, which cannot protect the primary."""
    if fuses := [point for point in points if point.is_equipment_fuse()]:
        survey.leave_out("of transformers or capacitors", fuses, loads=False)
        points = [point for point in points if not point.is_equipment_fuse()]
    own, reach_m = survey.primary.away(points), max(DEVICE_M, snap_m)
    other = np.minimum(survey.secondary.away(points), survey.transmission.away(points))
    foreign = (other <= reach_m) & (other + snap_m < own)
    if left := list(compress(points, foreign)):
        survey.leave_out("on secondary or transmission lines", left, loads=False)
        survey.notes.assume(
            f"Devices on secondary or transmission lines ({len(left):,}) are left out: "
            f"{some(map(Feature.label, left), 3)}."
        )
    return survey.near(list(compress(points, ~foreign)), own[~foreign], reach_m, "device")


def _note_unused(survey: Survey, used: set[Feature]) -> None:
    rest: dict[bool, list[Feature]] = defaultdict(list)
    for point in survey.points:
        if not point.role and point not in used:
            said = point.text("kind") or point.text("status")
            rest[bool(said) and not has(said, _HARMLESS)].append(point)
    for doubtful, found in rest.items():
        (survey.notes.warn if doubtful else survey.notes.assume)(
            f"Points that are no source, device, customer or pole ({len(found):,}) are not used "
            f"(see --map): {some(map(Feature.label, found), 3)}."
        )


def _note_double_count(survey: Survey, loads: Sequence[Feature]) -> None:
    by_role: dict[str, float] = defaultdict(float)
    for point in loads:
        by_role[point.role] += point.customers()
    meters = by_role[CUSTOMER]
    if meters and (upstream := sum(by_role[role] for role in (TRANSFORMER, SOURCE, *DEVICES))):
        survey.notes.warn(
            f"Customers are counted on equipment ({upstream:,.0f}) as well as at meters or on "
            f"lines ({meters:,.0f}), and are added up. If they are the same ones, leave one count "
            "out with --map."
        )


def _secondaries(
    survey: Survey, loads: list[Feature], snap_m: float
) -> tuple[DrawnNetwork, dict[Feature, int], dict[Feature, int]]:
    """The secondary network, the node of each load, and the node that each transformer feeds.

    A secondary with no transformer drawn is fed where it comes nearest to the primary.
    """
    lines, primary = survey.secondary, survey.primary
    drawn = [point for point in survey.points if point.role == TRANSFORMER]
    near = (lines.away(drawn) <= DEVICE_M) & (primary.away(drawn) <= SERVICE_M)
    drawn = list(compress(drawn, near))
    points = list(dict.fromkeys([*loads, *drawn]))
    network = DrawnNetwork(lines.drawn(), lines.attach(points), snap_m)
    for pair in network.vertices:
        network.link(*pair).name = "junction"
    node = dict(zip(points, network.at, strict=True))
    feeds = {point: node[point] for point in drawn}
    fed, meeting = set(feeds.values()), network.meeting()
    graph = nx.MultiGraph([tuple(piece.ends) for piece in network.pieces if piece.closed])
    for nodes in map(sorted, nx.connected_components(graph)):
        if fed.isdisjoint(nodes):
            line = lines.features[meeting[nodes[0]][0].line]
            texts = {"feeder": line.all("feeder")}
            ends = [
                replace(line, geometry=shapely.Point(network.xy[n]), texts=texts) for n in nodes
            ]
            away = primary.away(ends).round(2)
            if away.min() <= SERVICE_M:
                feeds[ends[away.argmin()]] = nodes[away.argmin()]
    if guessed := len(feeds) - len(drawn):
        survey.notes.assume(
            f"Secondaries with no transformer ({guessed:,}) are fed from the nearest primary line."
        )
    return network, node, feeds


def _poles(survey: Survey, rows: _Rows, center: geo.Place) -> list[Pole]:
    points = [point for point in survey.points if point.role == POLE]
    levels = (survey.primary, survey.secondary, survey.transmission)
    away = np.min([lines.away(points) for lines in levels], axis=0)
    points = survey.near(points, away, DEVICE_M, POLE)
    shapes = np.array([point.geometry for point in points], dtype=object)
    ids, tree = list(rows.overhead_primary), shapely.STRtree(list(rows.overhead_primary.values()))
    (near, line), meters = tree.query_nearest(shapes, _OFFSET_M, True, all_matches=False)
    shared = survey.secondary.away(points)[near] < meters
    branch = {int(pole): ids[k] for pole, k in zip(near[shared], line[shared], strict=True)}
    places = _degrees(shapely.get_coordinates(shapes), center)
    return [
        Pole(point.name() or f"P{point.number}", *places[k], branch.get(k, ""), point.fields)
        for k, point in enumerate(points)
    ]


def _note_findings(survey: Survey, network: Network) -> None:
    if any(found.finding == "island" for found in survey.findings):
        supplied = NormalSupply(network).owner
        total = sum(load.customers or 0 for load in network.loads)
        if lost := sum(x.customers or 0 for x in network.loads if x.bus not in supplied):
            survey.notes.warn(f"Those islands hold {lost:,.0f} of the {total:,.0f} customers.")
    if survey.findings:
        survey.notes.warnings.append(f"{FINDINGS} has the position of each of these findings.")


def _findings(survey: Survey, center: geo.Place) -> pd.DataFrame:
    places = _degrees(np.array([found.xy for found in survey.findings]), center)
    rows = [
        (found.finding, found.feature, round(found.distance_m, 2), round(lon, 7), round(lat, 7))
        for found, (lon, lat) in zip(survey.findings, places, strict=True)
    ]
    return pd.DataFrame(rows, columns=["finding", "feature", "distance_m", "lon", "lat"])
