"""The upgrades that catalogs supply, alone or beside upgrades.csv (see docs/projects.md)."""

from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from hardenopt.arrays import Floats, Texts
from hardenopt.errors import InputError, Problem, refuse, some
from hardenopt.study import library, schema
from hardenopt.study.catalog_files import OWN_CURVE, Catalog, Catalogs, Entry
from hardenopt.study.offers import Offers, frame_of
from hardenopt.study.pole_classes import CLASSES, class_ranks
from hardenopt.study.settings import FILE, Settings
from hardenopt.study.spans import span_rows
from hardenopt.study.stacking import with_stacks
from hardenopt.tables.distinct import factorize
from hardenopt.tables.table import Table
from hardenopt.tables.toml import read_toml


def catalog_upgrades(
    settings: Settings,
    folder: Path,
    lines: Table,
    assets: Table,
    catalogs: Catalogs,
) -> tuple[Offers, dict[str, str]]:
    """Every catalog entry on every asset or line that it fits.

    The second result is `Study.placeholder_effects`.
    """
    entries = [
        (entry, catalog, file)
        for file, catalog in catalogs
        for entry in catalog.upgrade
        if entry.suits(settings.network.response)
    ]
    # No catalog builds a line, so what stands on a candidate line never exists.
    candidate = np.append(lines.texts("status") == "candidate", False)
    standing = assets.take(~candidate[lines.find(assets.texts("line"))])
    codes, models = factorize(_model_names(standing))
    kinds = [_kind(name, folder) for name in models]
    offered = np.zeros(len(standing), dtype=bool)
    limited = lines.given("capacity_mw") | (settings.network.alpha is not None)
    uprated = lines.take(limited & np.isin(lines.texts("status"), ("", "closed")))
    made: list[tuple[Entry, Catalog, str, dict[str, Any]]] = []
    for entry, catalog, file in sorted(entries, key=lambda item: item[0].name):
        if entry.action == "uprate":
            part = _columns(entry, uprated, uprated.numbers("length_km", 0))
            made.append((entry, catalog, file, part | {"capacity_factor": entry.capacity_factor}))
            continue
        _check_models(entry, file, folder)
        names = {_plain(name) for name in entry.applies_to}
        # Work that keeps the asset's model suits a planner's own model of that kind as well.
        # Work that swaps it would silently drop the planner's edits.
        fits = [
            name in names or (kind in names and not entry.fragility)
            for name, kind in zip(models, kinds, strict=True)
        ]
        rows = np.array(fits, dtype=bool)[codes]
        if rows.any() and not (entry.in_kind and settings.economics.construction == "new"):
            offered |= rows
            part = _strengthenings(entry, catalog, file, standing.take(rows))
            made.append((entry, catalog, file, part))
    warnings: tuple[str, ...] = ()
    if entries and not offered.all():
        warnings = (
            f"The catalogs have no upgrade for {(~offered).sum():,} assets "
            f"({some(standing.texts('id')[~offered])}). To offer some, name their fragility "
            "model in a catalog's applies_to, or write upgrades.csv."
            + ' For spans, add "spans" to decision.catalog.'
            * bool(span_rows(standing.take(~offered), folder).any()),
        )
    notes = {
        f"The cited costs of {file} are in {catalog.prices}, not adjusted for inflation."
        for _, catalog, file, part in made
        if catalog.prices and catalog.price_year is None and len(part["id"])
    }
    used = {file: catalog for _, catalog, file, part in made if len(part["id"])}.values()
    notes |= {note for catalog in used for note in catalog.notes}
    warnings += tuple(warning for catalog in used for warning in catalog.warnings)
    effects = {e.work or e.name: e.effect for e, *_ in made if e.placeholder_effect}
    frame = frame_of([part for *_, part in made])
    stacks = [entry.stacks for entry, *_ in made]
    frame = with_stacks(frame, np.repeat(stacks, [len(part["id"]) for *_, part in made]) > 0)
    table = Offers(
        "the upgrade catalog", frame, warnings, assets, lines, notes=tuple(sorted(notes))
    )
    # Two ids can be equal only if one entry's name starts as another's does.
    starts = [f"{entry.name}-" for entry, *_ in made]
    alike = any(stacks) or any(a.startswith(b) for a, b in permutations(starts, 2))
    if alike and (repeated := table.frame["id"].duplicated().to_numpy(dtype=bool)).any():
        message = f"two catalog entries both make the upgrade '{table.texts('id')[repeated][0]}'"
        raise InputError(Problem(message, "Rename one, or list only one of the catalogs.", FILE))
    return table, effects


def _plain(model: str) -> str:
    """Library names are read in any case; paths are not."""
    return model if model.lower().endswith(".toml") else model.lower()


def _model_names(assets: Table) -> Texts:
    codes, names = assets.coded("fragility")
    plain = np.array([_plain(name) for name in names], dtype=object)[codes]
    own_curve = (plain == "") & assets.given("wind_median_ms") & ~assets.given("pga_median_g")
    return np.where(own_curve, OWN_CURVE, plain)


def _kind(model: str, folder: Path) -> str:
    """The kind of a planner's own model file. A missing file is reported with its row later."""
    if model.lower().endswith(".toml") and (folder / model).is_file():
        return str(read_toml(folder / model).get("kind", ""))
    return ""


def _check_models(entry: Entry, file: str, folder: Path) -> None:
    where = f"upgrade '{entry.name}'"
    for name in {*entry.applies_to, entry.fragility} - {"", OWN_CURVE}:
        path = library.find_model("fragility", name, folder, where, file)
        if name == entry.fragility and not path.is_file():
            message = f"{where}: there is no file '{name}'"
            raise InputError(Problem(message, "Check the path.", file))


def _columns(entry: Entry, targets: Table, length_km: Floats) -> dict[str, Any]:
    ids = targets.texts("id")
    return {
        "id": f"{entry.name}-" + ids,
        "action": entry.action,
        "target": ids,
        "cost": entry.cost + entry.cost_per_km * length_km,
        "work": entry.work or entry.name,
        "cost_basis": entry.cost_basis,
    }


def _strengthenings(entry: Entry, catalog: Catalog, file: str, assets: Table) -> dict[str, Any]:
    rank = np.zeros(len(assets), dtype=np.int64)
    if entry.classes_stronger or entry.add_pole_price:
        rank = class_ranks(assets) + entry.classes_stronger
        assets, rank = assets.take(rank < len(CLASSES)), rank[rank < len(CLASSES)]
    length_km = assets.numbers("span_m") / 1000
    length_km = np.where(assets.given("length_km"), assets.numbers("length_km"), length_km)
    if entry.cost_per_km and np.isnan(length_km).any():
        column = "span_m" if assets.given("class")[np.isnan(length_km)].any() else "length_km"
        refuse(assets.missing(column, f"'{entry.name}' is priced by length", np.isnan(length_km)))
    columns = _columns(entry, assets, np.nan_to_num(length_km))
    if entry.add_pole_price:
        price = np.array([catalog.pole_prices.get(name, np.nan) for name in CLASSES])[rank]
        if np.isnan(price).any():
            message = f"pole_prices has no class {CLASSES[rank[np.isnan(price)][0]]}"
            raise InputError(Problem(message, f"Add it: '{entry.name}' needs it.", file))
        columns["cost"] += price
        made_up = catalog.placeholder_classes
        basis = [schema.PLACEHOLDER if name in made_up else entry.cost_basis for name in CLASSES]
        columns["cost_basis"] = np.array(basis, dtype=object)[rank]
    if entry.cycle_years:
        columns |= {"cycle_years": entry.cycle_years, "cycle_cost": np.round(columns["cost"], 2)}
    if entry.failure_factor is not None:
        return columns | {"failure_factor": entry.over_cycle(entry.failure_factor)}
    if entry.fault_factor is not None:
        return columns | {"fault_factor": entry.over_cycle(entry.fault_factor)}
    columns["fragility"] = entry.fragility or assets.texts("fragility")
    if entry.classes_stronger:
        columns["class"] = np.array(CLASSES, dtype=object)[rank]
    if entry.keeps_age:
        columns["year_installed"] = assets.numbers("year_installed")
        old = assets.numbers("strength_factor", 1)
        columns["strength_factor"] = old * (entry.strength_factor or 1)
    elif entry.strength_factor:
        columns["strength_factor"] = entry.strength_factor
    return columns
