"""Cutting the overhead line of each protection zone into contiguous lengths that a crew builds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hardenopt.arrays import Bools, Floats, Ints, Texts
from hardenopt.study import topology
from hardenopt.study.catalog_files import UNDERGROUND
from hardenopt.study.study import Study
from hardenopt.tables.columns import map_cells

_USUAL_SPAN_KM = 0.046
# A line with no asset is cable, unless it is a switch or, with no spans to tell, between poles.
_JOINT_KM, _BETWEEN_POLES_KM = 0.005, 0.14
_SHORTEST_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Sections:
    """Each is a connected piece of overhead line in one zone, and starts at the line `head`.

    `of_line` and `of_asset` are -1 outside them. `km` is NaN where a length is unknown, and `main`
    is the part of it with three phases. `ends` counts the places where a section meets other
    overhead line, and `customers` are those at its own buses.
    """

    head: Ints
    of_line: Ints
    of_asset: Ints
    km: Floats
    main_km: Floats
    ends: Ints
    customers: Floats
    feeder: Texts
    device: Texts
    shields: Bools
    """Whether a device at its head, which has none, would keep its faults from other customers."""

    def __len__(self) -> int:
        return len(self.head)


def cut_sections(study: Study, longest_km: float) -> Sections:
    """A line is never cut, and no short stub is left over, so some sections are a little longer."""
    lines, zones = study.lines, topology.radial_zones(study)
    outward, above, end = _forest(study)
    exposed = (study.asset_line >= 0) & (
        map_cells(study.assets.texts("fragility"), str.lower) != UNDERGROUND
    )
    on = study.asset_line[exposed]
    count = np.bincount(on, minlength=len(lines))
    km = _lengths(study, exposed)
    overhead, before = _overhead(study, outward, above, count > 0)
    joined = (above >= 0) & overhead & overhead[above] & (zones.line_zone == zones.line_zone[above])
    size = np.where(np.isnan(km), _USUAL_SPAN_KM * count, km)
    first = _first_lines(outward, np.where(joined, above, -1), size, longest_km)
    ties = ~study.closed & (lines.texts("status") == "open") & study.settings.restoration.switching
    first = np.where(ties, np.arange(len(lines)), np.where(overhead, first, -1))

    head = np.unique(first[(count > 0) & (first >= 0)])
    of_line = pd.Index(head).get_indexer(first)
    inside = of_line >= 0

    def total(per_line: Floats) -> Floats:
        return np.bincount(of_line[inside], per_line[inside], len(head)).astype(np.float64)

    route = lines.numbers("length_km", 0) * _between(outward, above, of_line, count > 0)
    strung = _strung(study, exposed, route)

    def length(part: Bools | bool) -> Floats:
        """Assets may account for only some of the route, as when only wooded spans are listed."""
        return np.maximum(total(km * part), np.minimum(total(route * part), total(strung * part)))

    meets = before[head] >= 0
    ends = meets + np.bincount(of_line[before[head[meets]]], minlength=len(head)) + 2 * ties[head]
    device = zones.head[zones.line_zone]
    phases = lines.numbers("phases")
    main = np.where(np.isnan(phases), lines.texts("device")[device] != "fuse", phases == 3)
    customers = study.buses.numbers("customers", 0)
    load = customers if customers.any() else study.demand_mw
    beyond = np.append(load, 0.0)[end]
    for line in reversed(outward):
        if above[line] >= 0:
            beyond[above[line]] += beyond[line]
    return Sections(
        head=head,
        of_line=of_line,
        of_asset=np.where(exposed, of_line[study.asset_line], -1),
        km=length(True),
        main_km=length(main),
        ends=ends,
        customers=total(np.append(customers, 0.0)[end]),
        feeder=_feeders(study, outward, above, end)[head],
        device=lines.texts("id")[device[head]],
        shields=(main & (beyond < beyond[device] * (1 - 1e-9)))[head],
    )


def _forest(study: Study) -> tuple[list[int], Ints, Ints]:
    """The supplied lines outward from the sources, the line above each, and the bus it feeds."""
    feed, upstream, reached = (part.tolist() for part in topology.supply_tree(study))
    fed = [bus for bus in reached if feed[bus] >= 0]
    outward = [feed[bus] for bus in fed]
    above, end = np.full((2, len(study.lines)), -1)
    above[outward], end[outward] = [feed[upstream[bus]] for bus in fed], fed
    return outward, above, end


def _lengths(study: Study, exposed: Bools) -> Floats:
    """[line]: the length of its spans, else of its poles' spans, else its own; 0 with no asset."""
    assets, size = study.assets, len(study.lines)
    km = np.where(np.bincount(study.asset_line[exposed], minlength=size) > 0, np.nan, 0.0)
    km = np.where(np.isnan(km), study.lines.numbers("length_km"), km)
    for rows, each in (
        (exposed & ~study.is_span, assets.numbers("span_m") / 1000),
        (exposed & study.is_span, assets.numbers("length_km")),
    ):
        summed = np.bincount(study.asset_line[rows], each[rows], size)
        known = summed > 0
        # A pole's span reaches into the next line, whose own spans would count it again.
        if study.is_span.any() and not study.is_span[rows].any():
            known &= np.isnan(km)
        km = np.where(known, summed, km)
    return km


def _between(outward: list[int], above: Ints, section: Ints, carries: Bools) -> Bools:
    """The lines with assets, and those without that lie between two such lines of a section."""
    after, leads = carries.copy(), carries.copy()
    inner = [line for line in outward if above[line] >= 0 and section[line] == section[above[line]]]
    for line in inner:
        after[line] |= after[above[line]]
    for line in reversed(inner):
        leads[above[line]] |= leads[line]
    return after & leads


def _strung(study: Study, exposed: Bools, route: Floats) -> Floats:
    """[line]: the most of its `route` that can be overhead. Beside spans, what its poles carry."""
    if not study.is_span.any():
        return route
    poles = exposed & ~study.is_span
    each = study.assets.numbers("span_m")[poles] / 1000
    carried = np.bincount(study.asset_line[poles], each, len(route))
    return np.where(np.isnan(carried), route, carried)


def _overhead(study: Study, outward: list[int], above: Ints, carries: Bools) -> tuple[Bools, Ints]:
    """Which lines are overhead, and for each the last one with assets that leads to it, or -1."""
    most = _JOINT_KM if study.is_span.any() else _BETWEEN_POLES_KM
    gap = np.where(carries, 0.0, study.lines.numbers("length_km", 0))
    gap[np.setdiff1d(study.asset_line[study.asset_line >= 0], np.flatnonzero(carries))] = np.inf
    before = np.full(len(gap), -1)
    for line in outward:
        if (last := above[line]) >= 0:
            gap[line] += 0 if carries[line] else gap[last]
            before[line] = last if carries[last] else before[last] if gap[last] <= most else -1
    return (gap <= most) & np.isin(np.arange(len(gap)), outward), before


def _first_lines(outward: list[int], above: Ints, km: Floats, longest_km: float) -> Ints:
    """The line at which each one's section starts. From the tips inward, the longest branch of
    whatever has grown too long is cut off."""
    size, cut, parent = km.tolist(), (above < 0).tolist(), above.tolist()
    shortest = _SHORTEST_SHARE * longest_km
    below: list[list[int]] = [[] for _ in km]
    for line in reversed(outward):
        if branches := below[line]:
            size[line] += (
                size[branches[0]]
                if len(branches) == 1
                else float(np.sum([size[b] for b in branches]))
            )
        if size[line] > longest_km + 1e-9:
            for branch in sorted(branches, key=lambda branch: (-size[branch], branch)):
                if size[line] > longest_km + 1e-9 and size[branch] >= shortest:
                    cut[branch] = True
                    size[line] -= size[branch]
        if parent[line] >= 0:
            below[parent[line]].append(line)
    first = list(range(len(km)))
    for line in outward:
        if parent[line] >= 0 and (not cut[line] or size[first[parent[line]]] < shortest):
            first[line] = first[parent[line]]
            size[first[line]] += size[line] * cut[line]
    return np.array(first)


def _feeders(study: Study, outward: list[int], above: Ints, end: Ints) -> Texts:
    """[line]: the planner's own `feeder`, or else the last breaker or first line that feeds it."""
    lines = study.lines
    breaker = lines.texts("device") == "breaker"
    name = lines.texts("id")
    for line in outward:
        if above[line] >= 0 and not breaker[line]:
            name[line] = name[above[line]]
    of_bus = np.full(len(study.buses) + 1, "", dtype=object)
    of_bus[end[outward]] = name[outward]
    tied = of_bus[study.ends[0]]
    name = np.where((end < 0) & (tied != ""), tied, name)
    of_assets = np.full(len(lines) + 1, "", dtype=object)
    given = study.assets.given("feeder")
    of_assets[study.asset_line[given]] = study.assets.texts("feeder")[given]
    own = (np.append(study.buses.texts("feeder"), "")[end], of_assets[:-1], lines.texts("feeder"))
    for values in filter(any, own):
        # A section may start at a switch, which has no asset to name its feeder.
        for line in reversed(outward):
            if above[line] >= 0 and not values[above[line]] and name[line] == name[above[line]]:
                values[above[line]] = values[line]
    for values in own:
        name = np.where(values != "", values, name)
    return name
