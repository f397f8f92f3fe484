"""Checks across a study's tables that hold for any response, and the rows that pass them."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from hardenopt.arrays import Bools
from hardenopt.errors import Problem, suggest
from hardenopt.study import schema
from hardenopt.study.settings import Settings
from hardenopt.study.spans import span_column
from hardenopt.study.study import Study
from hardenopt.tables.table import Table, empty_table

_NEAREST_ID_LIMIT = 20_000
_FRAGILITY_COLUMNS = ("fragility", *(column.name for column in schema.CURVES))


def duplicate_ids(table: Table, column: str = "id") -> list[Problem]:
    repeated = table.frame[column].duplicated().to_numpy(dtype=bool) & table.given(column)
    return table.problems(repeated, column, "'{value}' appears twice", "Keep or rename one.")


def unknown_ids(
    table: Table, column: str, among: Table, rows: Bools | None = None
) -> list[Problem]:
    """Problems for the filled cells of `column` that are no id of `among`."""
    ids = among.texts("id")

    def fix(value: str) -> str:
        if value.isdigit() and (padded := next((i for i in ids if i.lstrip("0") == value), None)):
            return f"Did you mean '{padded}'? A spreadsheet drops zeros unless the column is text."
        near = suggest(value, ids) if len(ids) <= _NEAREST_ID_LIMIT else ""
        return near if near.endswith("?") else f"Correct it, or add it to {among.file}."

    if rows is not None and not rows.any():
        return []
    unknown = table.given(column) & (True if rows is None else rows)
    unknown[unknown] = among.find(table.texts(column)[unknown]) < 0
    return table.problems(unknown, column, f"'{{value}}' is not an id in {among.file}", fix)


def network_problems(
    buses: Table, lines: Table, assets: Table, fragile: bool = True
) -> Iterator[Problem]:
    """`fragile` is false where every hazard gives damage, so that no fragility is needed."""
    yield from _pair(buses, "lon", "lat")
    both = buses.given("demand_kw") & buses.given("demand_mw")
    yield from buses.problems(both, "demand_mw", "demand_kw is given too", "Keep one of them.")
    yield from unknown_ids(lines, "from_bus", buses)
    yield from unknown_ids(lines, "to_bus", buses)
    looped = (lines.texts("from_bus") == lines.texts("to_bus")) & lines.given("to_bus")
    yield from lines.problems(looped, "to_bus", "both ends are '{value}'", "Correct one end.")

    on_line, at_bus = assets.given("line"), assets.given("bus")
    fix = "Name the line it carries or the bus it serves, or give it and the buses lon and lat."
    if len(assets) and "line" not in assets and "bus" not in assets:
        yield Problem("the column is missing", fix, assets.file, column="line")
    else:
        yield from assets.problems(~on_line & ~at_bus, "line", "neither line nor bus is given", fix)
    yield from assets.problems(on_line & at_bus, "bus", "a line is given too", "Keep one of them.")
    yield from unknown_ids(assets, "line", lines)
    yield from unknown_ids(assets, "bus", buses)
    yield from _pair(assets, "lon", "lat")
    yield from _curve_pairs(assets)
    if not fragile:
        return
    fix = "Name a fragility model, or give wind_median_ms and wind_dispersion."
    if len(assets) and not any(c in assets for c in _FRAGILITY_COLUMNS):
        fix += ' For wood poles, set input.assets.defaults.fragility = "wood-pole".'
        yield Problem("the column is missing", fix, assets.file, column="wind_median_ms")
    else:
        yield from assets.problems(~_has_curve(assets), "fragility", "no fragility is given", fix)


def upgrade_problems(
    upgrades: Table, lines: Table, assets: Table, fragile: bool = True
) -> Iterator[Problem]:
    codes, actions = upgrades.coded("action")
    strengthen, uprate = (actions == "strengthen")[codes], (actions == "uprate")[codes]
    own = upgrades.written()
    yield from unknown_ids(upgrades, "target", assets, own & strengthen)
    yield from unknown_ids(upgrades, "target", lines, own & ~strengthen)
    yield from _curve_pairs(upgrades)

    curve, factor = _has_curve(upgrades), upgrades.given("failure_factor")
    faults = ~np.isnan(span_column(upgrades, "fault_factor"))
    fix = "Give wind_median_ms and wind_dispersion, a fragility model, or failure_factor."
    if fragile:
        idle = strengthen & ~curve & ~factor & ~faults
        yield from upgrades.problems(idle, None, "it has no effect", fix)
    # A catalog's work may be stacked, and then has two effects.
    keep = "Keep one of them."
    message = "a new fragility is given too"
    yield from upgrades.problems(own & curve & factor, "failure_factor", message, keep)
    both = own & faults & (curve | factor)
    yield from upgrades.problems(both, "fault_factor", "another effect is given too", keep)
    amount, ratio = upgrades.given("capacity_mw"), upgrades.given("capacity_factor")
    message = "an uprate needs one of capacity_mw and capacity_factor"
    yield from upgrades.problems(uprate & (amount == ratio), "capacity_mw", message, "Give one.")

    owners = dict.fromkeys(("failure_factor", *_FRAGILITY_COLUMNS), "strengthen")
    owners |= dict.fromkeys(("capacity_mw", "capacity_factor"), "uprate")
    for column, owner in owners.items():
        stray = upgrades.given(column) & (actions != owner)[codes]
        yield from upgrades.problems(stray, column, f"only '{owner}' uses this", "Leave it blank.")
    for column in ("repair_hours", "repair_cost"):
        message = f"an upgrade that changes {column} is not supported"
        yield from upgrades.problems(upgrades.given(column), column, message, "Leave it blank.")

    existing = (actions == "build")[codes]
    line = lines.find(upgrades.texts("target")[existing])
    existing[existing] = np.append(lines.texts("status") != "candidate", False)[line]
    message = "'{value}' exists already"
    fix = f"Set its status to candidate in {lines.file}."
    yield from upgrades.problems(existing, "target", message, fix)


def span_problems(study: Study) -> Iterator[Problem]:
    assets, upgrades = study.assets, study.upgrades
    message, fix = "a span is a length of line, but this names none", "Give its line, and no bus."
    yield from assets.problems(study.is_span & ~assets.given("line"), "line", message, fix)
    each, cycle = (span_column(upgrades, name) for name in ("cycle_cost", "cycle_years"))
    yield from upgrades.missing(
        "cycle_years", "cycle_cost needs it", ~np.isnan(each) & np.isnan(cycle)
    )
    on_span = study.upgrade_action == "strengthen"
    on_span[on_span] = study.is_span[study.upgrade_target[on_span]]
    stray = ~np.isnan(span_column(upgrades, "fault_factor")) & ~on_span
    fix = "Use failure_factor on other assets."
    yield from upgrades.problems(stray, "fault_factor", "only work on a span uses this", fix)


def _has_curve(table: Table) -> Bools:
    return np.asarray(np.any([table.given(c) for c in _FRAGILITY_COLUMNS], axis=0))


def _curve_pairs(table: Table) -> Iterator[Problem]:
    yield from _pair(table, "wind_median_ms", "wind_dispersion")
    yield from _pair(table, "pga_median_g", "pga_dispersion")


def _pair(table: Table, first: str, second: str) -> Iterator[Problem]:
    yield from table.missing(first, f"{second} needs it", table.given(second))
    yield from table.missing(second, f"{first} needs it", table.given(first))


def valid_rows(folder: Path, settings: Settings, tables: Mapping[str, Table]) -> Study | None:
    """A refused study without its faulty rows and those that refer to them; None if too few.

    Buses and lines with a bad number stay, as a loop may pass through them.
    """
    if not {"buses", "lines", "assets"} <= set(tables):
        return None
    buses, lines, assets = tables["buses"], tables["lines"], tables["assets"]
    buses = _blank_bad_numbers(buses.take(_has_own_id(buses)))
    ends = [buses.find(lines.texts(side)) for side in ("from_bus", "to_bus")]
    joined = (ends[0] >= 0) & (ends[1] >= 0) & (ends[0] != ends[1])
    known = np.isin(lines.texts("status"), ("", *schema.STATUSES))
    lines = _blank_bad_numbers(lines.take(_has_own_id(lines) & joined & known))
    placed = (lines.find(assets.texts("line")) >= 0) != (buses.find(assets.texts("bus")) >= 0)
    assets = assets.take(_has_own_id(assets) & placed & ~_has_bad_number(assets))
    if not len(lines) or not len(assets):
        return None
    upgrades = tables.get("upgrades") or empty_table("upgrades.csv", schema.UPGRADES)
    target, on_asset = upgrades.texts("target"), upgrades.texts("action") == "strengthen"
    aimed = np.where(on_asset, assets.find(target), lines.find(target)) >= 0
    usable = _has_own_id(upgrades) & ~_has_bad_number(upgrades)
    usable &= np.isin(upgrades.texts("action"), schema.ACTIONS)
    return Study(folder, settings, buses, lines, assets, upgrades.take(aimed & usable))


def _has_own_id(table: Table) -> Bools:
    return np.asarray(table.given("id") & ~table.frame["id"].duplicated().to_numpy(dtype=bool))


def _has_bad_number(table: Table) -> Bools:
    return np.asarray(np.isinf(table.frame.select_dtypes(float).to_numpy(dtype=float)).any(axis=1))


def _blank_bad_numbers(table: Table) -> Table:
    numbers = table.frame.select_dtypes(float)
    return table.assign(**numbers.mask(np.isinf(numbers)))
