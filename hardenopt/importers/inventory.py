"""Surveyed poles, from a model or an inventory, joined to the overhead lines that they carry."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from hardenopt.arrays import Floats, Ints
from hardenopt.errors import InputError, Problem, refuse, some
from hardenopt.importers import geo, poles
from hardenopt.importers.draft import Notes, unique
from hardenopt.importers.network import Pole
from hardenopt.study import schema
from hardenopt.study.checks import duplicate_ids
from hardenopt.study.inputs import Inputs
from hardenopt.tables.headers import HeaderMatcher
from hardenopt.tables.table import Table, read_table
from hardenopt.tables.write import csv_text

# How far from its line a pole may stand. A model's line runs straight, and the real one does not.
DRAWN_REACH_M, STRAIGHT_REACH_M = 15.0, 50.0
_JUNCTION_M = 0.5
_STEP_M = 25.0
_BARE_SPANS = 3
_COMPUTED_COLUMNS = ("id", "line", "bus", "lon", "lat")

Route = Sequence[tuple[float, float]]


def read_inventory(path: Path, year: int, notes: Notes) -> list[Pole]:
    """A table in any form that assets.csv can take, with positions, lines or both."""
    table = _read_assets(path, year)
    refuse(duplicate_ids(table))
    if not (table.given("line") | (table.given("lon") & table.given("lat"))).any():
        fix = "Give columns lon and lat, or line."
        raise InputError(Problem("no pole has a position or a line", fix, path.name))
    notes.assumptions += table.notes
    for warning in table.warnings:
        notes.warn(warning)
    own = _filled_columns(table).drop(columns=list(_COMPUTED_COLUMNS), errors="ignore")
    rest = own.to_dict("records") or [{}] * len(table)
    places = (table.numbers("lon"), table.numbers("lat"), table.texts("line"))
    return [Pole(*row) for row in zip(table.texts("id"), *places, rest, strict=True)]


def _read_assets(path: Path, year: int) -> Table:
    return read_table(path, schema.ASSETS, Inputs().reading("assets", year))


def _filled_columns(table: Table) -> pd.DataFrame:
    frame = table.frame.reset_index(drop=True)
    return frame[[name for name in frame if table.given(name).any()]]


@dataclass(frozen=True)
class Site:
    """What poles are joined to.

    lines    outward from the sources
    line_of  the id of the line for each name by which a pole may call it
    others   the routes of secondaries and of other lines that are not in the study
    mapped   whether the buses' positions are real
    """

    buses: pd.DataFrame
    lines: Sequence[poles.Line]
    line_of: Mapping[str, str]
    others: Sequence[Route]
    mapped: bool
    drawn: bool


def surveyed_assets(
    surveyed: Sequence[Pole], site: Site, year: int, seed: int, repair_cost: float, notes: Notes
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The frame of assets.csv, and defaults for the columns that it lacks."""
    overhead = [line for line in site.lines if line.overhead]
    joined = _join(surveyed, overhead, site, notes)
    own = pd.DataFrame([dict(pole.attributes) for pole, _ in joined], dtype=object)
    own = own.where(own.notna(), "")
    names = HeaderMatcher(schema.ASSETS, Inputs().reading("assets"))
    meant = {header: match.column.name for header in own if (match := names.get(header))}
    used: set[str] = set()
    rows = [(unique(p.id, used), line.id, round(p.lon, 7), round(p.lat, 7)) for p, line in joined]
    assets = pd.DataFrame(rows, columns=["id", "line", "lon", "lat"])
    given = set(meant.values())
    if "conductors" not in given:
        assets["conductors"] = [line.phases for _, line in joined]
    if not given & {"fragility", "wind_median_ms"}:
        materials = own[[h for h in own if "material" in h.lower()]].astype(str).to_numpy()
        words = [" ".join(row).lower() for row in materials]
        kinds = [next((k for k in ("steel", "concrete") if k in w), "wood") for w in words]
        assets["fragility"] = [f"{kind}-pole" for kind in kinds]
        notes.assume("Poles are wood unless their `material` is steel or concrete.")
    kept = [header for header in own if meant.get(header) not in _COMPUTED_COLUMNS]
    assets = pd.concat([assets, own[kept]], axis=1)
    defaults = _defaults(given, year, notes) | {"repair_cost": repair_cost}
    bare = _bare_lines(overhead, set(assets["line"]))
    size = f"{len(bare):,}, {sum(x.length_km for x in overhead if x.id in bare):,.1f} km"
    if bare and site.drawn:
        notes.warn(f"Long overhead lines with no pole ({size}) get none: {some(sorted(bare))}.")
    elif bare:
        lines = [line._replace(overhead=line.id in bare) for line in site.lines]
        placed, _ = poles.place_poles(site.buses, lines, year, seed)
        placed["id"] = [unique(f"placed-{name}", used) for name in placed["id"]]
        notes.made_up.append("some poles")
        notes.add("placed by rule", poles=len(placed))
        notes.warn(
            f"Stretches of overhead line with no surveyed pole ({size}) get made-up poles "
            f"({len(placed):,}), whose ids start with `placed-`: {some(sorted(bare))}."
        )
        standard = filled(assets, defaults, year, notes)
        placed["repair_cost"] = repair_cost
        assets, defaults = pd.concat([standard, placed], ignore_index=True), {}
    return assets, defaults


def filled(
    assets: pd.DataFrame, defaults: Mapping[str, Any], year: int, notes: Notes
) -> pd.DataFrame:
    """The poles in our columns and with their defaults, so that other rows can join them."""
    if not defaults:
        return assets
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "assets.csv")).write_text(csv_text(assets), encoding="utf-8")
        table = _read_assets(path, year)
    standard, taken = _filled_columns(table), []
    for name, value in defaults.items():
        if (blank := ~table.given(name)).any():
            standard[name] = standard[name].mask(blank, value) if name in standard else value
            taken.append(f"{name} = {value} ({blank.sum():,})")
    notes.assumptions += [note for note in table.notes if note not in notes.assumptions]
    if taken:
        notes.assume(f"Surveyed poles take placeholders for what they lack: {', '.join(taken)}.")
    return standard


def _defaults(given: set[str], year: int, notes: Notes) -> dict[str, Any]:
    defaults: dict[str, Any] = dict(poles.REPAIR)
    if "wind_median_ms" not in given:
        defaults |= {"height_m": poles.HEIGHT_M, "span_m": poles.SPAN_M}
        if not given & {"class", "height_class"}:
            defaults["class"] = "4"
            notes.made_up.append("pole classes")
        if not given & {"year_installed", "age_years"}:
            defaults["year_installed"] = year - poles.OLDEST_YEARS // 2
            notes.made_up.append("pole ages")
    return defaults


def _bare_lines(overhead: Sequence[poles.Line], carried: set[str]) -> set[str]:
    """The lines in stretches that run for several spans without a pole."""
    graph = nx.MultiGraph(
        (x.from_bus, x.to_bus, {"line": x}) for x in overhead if x.id not in carried
    )
    bare: set[str] = set()
    for buses in nx.connected_components(graph):
        stretch = [line for *_, line in graph.edges(buses, data="line")]
        if sum(line.length_km for line in stretch) * 1000 > _BARE_SPANS * poles.SPAN_M:
            bare.update(line.id for line in stretch)
    return bare


def _join(
    surveyed: Sequence[Pole], overhead: Sequence[poles.Line], site: Site, notes: Notes
) -> list[tuple[Pole, poles.Line]]:
    """Each pole that belongs in the study, with its line: the one it names, or else the nearest."""
    number = {line.id: k for k, line in enumerate(overhead)}
    folded = {name.lower(): line for name, line in site.line_of.items()}
    named = [site.line_of.get(p.branch, folded.get(p.branch.lower())) for p in surveyed]
    on = np.array([-1 if name is None else number.get(name, len(overhead)) for name in named])
    degrees = np.array([(pole.lon, pole.lat) for pole in surveyed], dtype=float)
    reach_m = DRAWN_REACH_M if site.drawn else STRAIGHT_REACH_M
    if (search := (on < 0) & ~np.isnan(degrees).any(axis=1)).any():
        if site.mapped:
            at = dict(zip(site.buses["id"], site.buses[["lon", "lat"]].to_numpy(), strict=True))
            routes = [line.route or (at[line.from_bus], at[line.to_bus]) for line in overhead]
            on[search] = _nearest(degrees[search], [*routes, *site.others], reach_m)
        elif (on < 0).all():
            message = "poles cannot be joined by position, as the network is not drawn in degrees"
            fix = (
                "Give the buses' longitude and latitude with --coords, or the poles a line column."
            )
            raise InputError(Problem(message, fix))
    for why, lost in (
        (f"with no known line, nor an overhead one within {reach_m:g} m", on < 0),
        ("on a secondary, or another line that is not overhead primary", on >= len(overhead)),
    ):
        if lost.any():
            notes.leave_out(why, poles=lost.sum())
            ids = some(surveyed[k].id for k in np.flatnonzero(lost).tolist())
            notes.warn(f"Poles {why} ({lost.sum():,}) are left out: {ids}.")
    pairs = zip(surveyed, on, strict=True)
    if not (joined := [(pole, overhead[k]) for pole, k in pairs if 0 <= k < len(overhead)]):
        message = f"no pole is within {reach_m:g} m of an overhead line, or names one"
        raise InputError(Problem(message, "Check their coordinate system, or leave them out."))
    return joined


def _nearest(degrees: Floats, routes: Sequence[Route], reach_m: float) -> Ints:
    """For each point, the first of the routes that are about nearest, or -1 if none is in reach.

    A pole at a junction carries every line there, and its fall is felt most on the one nearest the
    source, which comes first.
    """
    route = np.repeat(np.arange(len(routes)), [len(vertices) for vertices in routes])
    vertices = np.concatenate([np.asarray(vertices, dtype=float) for vertices in routes])
    center = (vertices[0, 1], vertices[0, 0])
    xy, points = 1000 * geo.to_plane(vertices, center), 1000 * geo.to_plane(degrees, center)
    first = np.flatnonzero(route[:-1] == route[1:])
    start, step = xy[first], xy[first + 1] - xy[first]
    # Marks along each segment let a tree of points find the segments near a pole.
    marks = np.ceil(np.hypot(*step.T) / _STEP_M).clip(1, 10_000).astype(int)
    marked = np.repeat(np.arange(len(first)), marks)
    share = (np.arange(len(marked)) - (np.cumsum(marks) - marks)[marked] + 0.5) / marks[marked]
    tree = KDTree(start[marked] + share[:, None] * step[marked])
    near = KDTree(points).sparse_distance_matrix(tree, reach_m + _STEP_M, output_type="ndarray")
    point, segment = near["i"], marked[near["j"]]
    offset, way = points[point] - start[segment], step[segment]
    along = ((offset * way).sum(axis=1) / np.maximum((way**2).sum(axis=1), 1e-12)).clip(0, 1)
    away = np.hypot(*(offset - along[:, None] * way).T)
    least = np.full(len(points), np.inf)
    np.minimum.at(least, point, away)
    close = (away <= least[point] + _JUNCTION_M) & (least[point] <= reach_m)
    found = np.full(len(points), len(routes))
    np.minimum.at(found, point[close], route[first[segment[close]]])
    return np.where(found < len(routes), found, -1)
