"""Spans for a feeder's overhead lines, and the shelter that goes with them (see docs/import.md)."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hardenopt.arrays import Floats, Ints
from hardenopt.errors import InputError, Problem
from hardenopt.importers import canopy, geo
from hardenopt.importers.draft import Notes, unique
from hardenopt.importers.poles import Line
from hardenopt.study import library, schema
from hardenopt.study.spans import SPAN, model_kind, set_aside
from hardenopt.tables.units import normalize

LONGEST_KM = 0.1
"""A failed span is one repair, so spans are kept short enough to seldom have two faults."""
SHELTER = 0.85
"""The share of the open-terrain gust that a pole meets: see benchmarks/hindcast.py."""
_POLE_KINDS = ("wood-pole", "pole-curve")
_SAMPLED_AT = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


@dataclass(frozen=True)
class Trees:
    """What is known of the trees. `canopy` is a raster of tree cover."""

    canopy: Path | None = None


def with_spans(
    poles: pd.DataFrame,
    buses: pd.DataFrame,
    lines: Sequence[Line],
    trees: Trees,
    located: geo.Located,
    notes: Notes,
) -> tuple[pd.DataFrame, list[str]]:
    """The frame of assets.csv, from that of the poles in our columns, and its assumptions."""
    listed = poles["line"][_texts(poles, "fragility").str.lower() == SPAN]
    spanned = set(listed)
    overhead = [x for x in lines if x.overhead and round(x.length_km, 6) and x.id not in spanned]
    km = np.array([line.length_km for line in overhead])
    pieces = np.ceil(km / LONGEST_KM - 1e-9).astype(np.int64)
    on = np.repeat(np.arange(len(overhead)), pieces)
    before = np.arange(len(on)) - (np.cumsum(pieces) - pieces)[on]
    at = _SAMPLED_AT if trees.canopy else np.array([0.5])
    lon, lat = _places(buses, overhead, on, (before[:, None] + at) / pieces[on, None])
    used, middle = set(poles["id"].str.lower()), len(at) // 2
    spans = pd.DataFrame(
        {
            "id": [unique(f"S{number}", used) for number in range(1, len(on) + 1)],
            "line": [overhead[k].id for k in on],
            "lon": lon[:, middle].round(6),
            "lat": lat[:, middle].round(6),
            "fragility": SPAN,
            "length_km": (km / pieces)[on].round(7),
        }
    )
    poles = _own_span_columns(poles, notes)
    if "tree_factor" in poles and (given := poles["tree_factor"].notna()).any():
        if trees.canopy:
            message = "the poles have a tree_factor, and --canopy would set it too"
            raise InputError(Problem(message, "Keep one of them.", trees.canopy.name))
        by_line = poles[given].groupby("line")["tree_factor"].mean().round(3)
        spans["tree_factor"] = spans["line"].map(by_line)
        poles["tree_factor"] = poles["tree_factor"].where(poles.index.isin(listed.index))
        notes.assume("Each new span has the mean tree_factor of its line's poles, or else 1.")
    elif trees.canopy:
        spans["tree_factor"] = canopy.tree_factors(trees.canopy, lon, lat, notes)
        if not located.in_degrees:
            notes.warn(
                "The network is not drawn in degrees, so its spans may not lie where the canopy "
                "was read. Give the buses' real positions with --coords."
            )
    else:
        notes.made_up.append("tree cover")
    said = [
        f"Spans ({len(spans):,}) of up to {1000 * LONGEST_KM:g} m stand for trees, debris and "
        f"conductors along {km.sum():,.1f} km of overhead line. Their rate of faults comes from "
        "Florida hurricanes, and yours may be several times higher or lower: fit it to your "
        "outage records with calibrate."
    ]
    assets = pd.concat([_sheltered(poles, said), spans], ignore_index=True)
    for name in poles.select_dtypes(bool):
        assets[name] = assets[name].eq(True)
    return assets, said


def catalogs(assets: pd.DataFrame) -> list[str]:
    return ["poles-2025", "spans", *["generic"] * ("wind_median_ms" in assets)]


def _texts(frame: pd.DataFrame, column: str) -> pd.Series:
    return frame[column].fillna("") if column in frame else pd.Series("", index=frame.index)


def _places(
    buses: pd.DataFrame, lines: Sequence[Line], on: Ints, share: Floats
) -> tuple[Floats, Floats]:
    """Longitude and latitude at each `share` [span, point] of the line that each span is `on`."""
    located, line = buses.set_index("id")[["lon", "lat"]], np.repeat(on, share.shape[1])
    start = located.loc[[x.from_bus for x in lines]].to_numpy()[line]
    end = located.loc[[x.to_bus for x in lines]].to_numpy()[line]
    lon, lat = geo.along(start, end, share.ravel())
    for k in (k for k, x in enumerate(lines) if x.route):
        here = slice(*np.searchsorted(line, [k, k + 1]))
        lon[here], lat[here] = geo.along_route(np.array(lines[k].route), share.ravel()[here])
    return lon.reshape(share.shape), lat.reshape(share.shape)


def _own_span_columns(poles: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """An inventory's columns that are named as ours: as numbers if they can be, else renamed."""
    ours = {normalize(column.name): column for column in schema.SPAN_ASSETS}
    poles = poles.copy()
    for header in [header for header in poles if normalize(header) in ours]:
        column, cells = ours[normalize(header)], _texts(poles, header)
        values = pd.to_numeric(cells.astype(str).str.replace(",", "."), errors="coerce")
        valid = values.between(column.low, column.high) & ((values > 0) | (not column.positive))
        if (valid | (cells == "")).all():
            poles = poles.drop(columns=header).assign(**{column.name: values})
        else:
            poles = set_aside(poles, header)
            notes.warn(
                f"The poles' column '{header}' holds values such as "
                f"'{cells[~valid & (cells != '')].iloc[0]}', which are no {column.name}. It is "
                f"kept as own_{header}, and not used."
            )
    return poles


def _sheltered(poles: pd.DataFrame, said: list[str]) -> pd.DataFrame:
    """A pole's own curve, wind_factor or shelter_factor already says what wind it meets."""
    models = _texts(poles, "fragility")
    kinds = {name: model_kind(name, library.MODELS) for name in set(models) - {""}}
    rows = models.map(kinds).isin(_POLE_KINDS)
    for column in filter(poles.columns.__contains__, ("wind_factor", "shelter_factor")):
        rows &= poles[column].isna()
    if not rows.any():
        return poles
    said.append(
        f"Poles stand among trees and buildings, so they meet {SHELTER:.0%} of the gust in open "
        "terrain. Set shelter_factor to 1 for those in the open."
    )
    own = poles.get("shelter_factor", np.nan)
    return poles.assign(shelter_factor=np.where(rows, SHELTER, own))
