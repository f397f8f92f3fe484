"""The data behind the page's map and plan table, by column and without repeats to stay small."""

import math
from typing import Any

import numpy as np
import pandas as pd

from hardenopt.arrays import Floats, Ints
from hardenopt.report import programs, style, tables, words
from hardenopt.report.content import Report
from hardenopt.report.places import MOST_AREAS, Areas, Places, too_many_rows
from hardenopt.results.base import plain
from hardenopt.results.effects import Effects
from hardenopt.results.plans import SolutionData
from hardenopt.study import topology
from hardenopt.study.study import Study
from hardenopt.tables.currency import sign

_CLASS_EDGES = (0.4, 0.7, 0.9, 0.97)


def payload(report: Report, at: Places, areas: Areas | None) -> dict[str, Any]:
    """With `areas`, each of them stands in for its assets and its buses."""
    result, points = report.result, report.points
    study, assets = report.study, points[0].assets
    network = _network(study, assets, at) if areas is None else _coarse(study, assets, at, areas)
    shades = {"raw": 3, "failures": 2}
    return {
        "unit": words.unit(result),
        "costed": result.measure == "cost",
        "sign": sign(result.about.currency),
        "worth": words.saving_heading(result),
        "featured": report.featured,
        "schematic": at.schematic,
        "grouped": areas and areas.noun,
        "marks": [{"work": work, **mark} for work, mark in style.marks(points).items()],
        "edges": {key: _edges(network["assets"][key], digits) for key, digits in shades.items()},
        "programs": [{"name": k, **v} for k, v in style.program_marks(report.effects).items()],
        "projects": [] if areas else list(map(_projects, points, report.effects)),
        **network,
        **_plans(report, at, areas),
    }


def _projects(point: SolutionData, effects: Effects) -> list[dict[str, Any]]:
    """Each purchase's lines, its rows of the plan, and its case in words."""
    if (filing := effects.filing) is None or not programs.has_projects(point):
        return []
    rows = pd.Index(point.plan["upgrade"]).get_indexer(filing.work["upgrade"])
    of_project = filing.work.groupby("project").indices
    return [
        {
            "name": row["project"],
            "program": row["program"],
            "lines": lines.tolist(),
            "rows": rows[of_project[row["project"]]].tolist(),
            "case": list(programs.case(point, filing, row)),
        }
        for row, lines in zip(filing.projects.to_dict("records"), filing.stretches, strict=True)
    ]


def _xy(spots: Floats) -> dict[str, list[float]]:
    return dict(zip("xy", spots.round(4).T.tolist(), strict=True))


def _supply(study: Study) -> Ints:
    generates = study.buses.numbers("max_generation_mw", 0) > 0
    return np.flatnonzero(study.buses.flags("source") | generates)


def _oriented_ends(study: Study) -> tuple[Ints, Ints]:
    """Each line's ends. On a radial network the first is the source's side, where a switch is."""
    start, end = study.ends
    if study.settings.network.response != "radial":
        return start, end
    feed = topology.supply_tree(study)[0]
    flipped = feed[start] == np.arange(len(start))
    return np.where(flipped, end, start), np.where(flipped, start, end)


def _bus_areas(study: Study, at: Places, areas: Areas) -> Ints:
    """That of an asset at the bus or on the line that feeds it; else the nearest."""
    of_bus, line = areas.nearest(at.buses), study.asset_line
    feeding = (line >= 0) & study.closed[line]
    of_bus[_oriented_ends(study)[1][line[feeding]]] = areas.of_asset[feeding]
    of_bus[study.asset_bus[line < 0]] = areas.of_asset[line < 0]
    return of_bus


def _network(study: Study, assets: pd.DataFrame, at: Places) -> dict[str, Any]:
    zone, zones = pd.factorize(assets["zone"]) if "zone" in assets else (np.zeros(0), np.zeros(0))
    status, (start, end) = study.lines.texts("status"), _oriented_ends(study)
    return {
        "buses": {
            "id": study.buses.texts("id").tolist(),
            **_xy(at.buses),
            "supply": _supply(study).tolist(),
        },
        "lines": {
            "id": study.lines.texts("id").tolist(),
            "from": start.tolist(),
            "to": end.tolist(),
            "open": np.flatnonzero(status == "open").tolist(),
            "candidate": np.flatnonzero(status == "candidate").tolist(),
        },
        "zones": zones.tolist(),
        "assets": {
            "id": assets["id"].tolist(),
            **_xy(at.assets),
            "line": study.asset_line.tolist(),
            "zone": zone.tolist(),
            "span": study.is_span.astype(int).tolist() if len(study.projects) else [],
            "raw": _rounded(assets["raw"]),
            "failures": _rounded(assets["failures_per_year"]),
        },
    }


def _coarse(study: Study, assets: pd.DataFrame, at: Places, areas: Areas) -> dict[str, Any]:
    """One line joins each pair of areas that closed lines run between."""
    count, supply = len(areas.names), _supply(study)
    supply = supply[:: len(supply) // MOST_AREAS + 1]
    of_bus, nodes = _bus_areas(study, at, areas), count + len(supply)
    of_bus[supply] = np.arange(count, nodes)
    pairs = np.sort(of_bus[np.column_stack(study.ends)[study.closed]], axis=1)
    start, end = np.divmod(np.unique(pairs[pairs[:, 0] < pairs[:, 1]] @ [nodes, 1]), nodes)
    return {
        "buses": {
            "id": [""] * count + study.buses.texts("id")[supply].tolist(),
            **_xy(np.vstack([areas.xy, at.buses[supply]])),
            "supply": list(range(count, nodes)),
        },
        "lines": {"from": start.tolist(), "to": end.tolist(), "open": [], "candidate": []},
        "assets": {
            "id": areas.names.tolist(),
            **_xy(areas.xy),
            "line": [],
            "size": np.bincount(areas.of_asset).tolist(),
            "raw": _rounded(assets["raw"].groupby(areas.of_asset).max()),
            "failures": _rounded(areas.sums(assets["failures_per_year"])),
        },
    }


def _plans(report: Report, at: Places, areas: Areas | None) -> dict[str, Any]:
    """Each distinct row once. A point lists its rows, and the values that change by budget."""
    points = report.points
    held = tables.lasting_upgrades(report.sweep).set_index("upgrade") if report.sweep else None
    summed = areas is not None and too_many_rows(points)
    changing = ("upgrades", "cost") if summed else ("risk_removed",)
    columns = list(dict.fromkeys(name for point in points[::-1] for name in point.plan))
    rows: dict[tuple[Any, ...], int] = {}
    listed = []
    for point in points:
        plan = point.plan.reindex(columns=columns)
        failures = point.assets["failures_per_year_after"]
        if held is not None and len(held):
            plan["from_budget"] = held["from_budget"].reindex(plan["upgrade"]).to_numpy()
        asset, line = tables.targets(point)
        if areas is not None:
            middles = sum(at.buses[side[line]] for side in point._study.ends) / 2
            asset = np.where(asset >= 0, areas.of_asset[asset], areas.nearest(np.asarray(middles)))
            line, failures = np.full(len(asset), -1), areas.sums(failures)
            if summed:
                plan, asset = _by_area(plan, asset, areas)
                line = line[: len(asset)]
        cells = plain(plan.assign(**dict.fromkeys(changing, 0)).to_numpy(dtype=object).tolist())
        keys = zip(asset.tolist(), line.tolist(), cells, strict=True)
        own = [rows.setdefault((*where, *row), len(rows)) for *where, row in keys]
        after = _rounded(np.append(failures, np.nan)[asset])
        values = {name: _rounded(plan[name], 12) for name in changing}
        listed.append({"budget": point.budget, "rows": own, "after": after, "cells": values})
    return {"summed": summed, "columns": list(plan), "rows": list(rows), "points": listed}


def _by_area(plan: pd.DataFrame, area: Ints, areas: Areas) -> tuple[pd.DataFrame, Ints]:
    """A row for each kind of work in each area, the costliest first, and each row's area."""
    keys = [area, "work", plan["cost_basis"].str.lower() == "placeholder"]
    totals = plan.groupby(keys)["cost"].agg(["size", "sum"])
    totals = totals.sort_values("sum", ascending=False, kind="stable")
    area, work, placeholder = (totals.index.get_level_values(k).to_numpy() for k in range(3))
    table = {
        areas.noun: areas.names[area],
        "work": work,
        "upgrades": totals["size"].to_numpy(),
        "cost": totals["sum"].to_numpy(),
        "cost_basis": np.where(placeholder, "placeholder", ""),
    }
    return pd.DataFrame(table), area


def _rounded(values: Any, digits: int = 5) -> list[float | None]:
    """Whole numbers lose their decimal point, which would be a tenth of the page's data."""
    rounded = (float(f"{value:.{digits}g}") for value in values.tolist())
    return [(int(v) if v.is_integer() else v) if math.isfinite(v) else None for v in rounded]


def _edges(values: list[float | None], digits: int) -> list[float | None]:
    """Round limits for the map's shades, which single out the worst few assets."""
    known = np.array([value for value in values if value is not None], dtype=np.float64)
    if not len(known):
        return []
    quantiles = _rounded(np.quantile(known, _CLASS_EDGES), digits)
    edges = np.unique(np.array(quantiles, dtype=np.float64))
    return _rounded(edges[(edges > known.min()) & (edges <= known.max())])
