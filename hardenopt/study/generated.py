"""The projects that catalogs make for each section of a feeder (see docs/projects.md)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.errors import InputError, Problem, some, suggest
from hardenopt.study.catalog import catalog_upgrades
from hardenopt.study.catalog_files import UNDERGROUND, Burial, Catalogs, read_catalogs, with_entries
from hardenopt.study.project_catalog import (
    Alternative,
    ProjectCatalog,
    Recloser,
    WeakPoles,
    read_project_catalog,
)
from hardenopt.study.recurring import yearly_cost
from hardenopt.study.sections import Sections, cut_sections
from hardenopt.study.settings import FILE
from hardenopt.study.study import Study
from hardenopt.tables.table import Table, with_columns


@dataclass
class Generated:
    """`upgrades` name their `project`. `effects` are for `Study.placeholder_effects`.

    `burial` is the name of that work, if any section can be buried.
    """

    upgrades: list[pd.DataFrame] = field(default_factory=list)
    projects: list[pd.DataFrame] = field(default_factory=list)
    effects: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    burial: str | None = None


@dataclass(frozen=True, eq=False)
class _Program:
    """One kind of project: its upgrades, the `section` of each, and what is by section.

    `assets` has the target of each upgrade, or is empty where the targets are lines.
    """

    name: str
    rows: pd.DataFrame
    section: Ints
    assets: Ints
    work: str | pd.Series
    setup_cost: Floats | float = 0.0
    setup_basis: str = ""


def burials(study: Study, catalogs: Catalogs) -> Generated:
    """What a study without a project catalog gets: a line is only ever buried by the section."""
    made = Generated()
    if study.settings.network.response == "radial" and (found := _burial_of(catalogs, made)):
        sections = cut_sections(study, found.section_km)
        _add(made, study, sections, _burial(study, sections, found, made))
    return made


def all_projects(study: Study, own: Catalogs) -> Generated:
    """Every alternative for every section. `own` are the catalogs that the study names."""
    if (response := study.settings.network.response) != "radial":
        message = f"generated projects are not supported with response = '{response}'"
        raise InputError(Problem(message, "List your own in a table; see docs/projects.md.", FILE))
    catalog, path = read_project_catalog(study)
    made = Generated(notes=list(catalog.notes), warnings=list(catalog.warnings))
    sections = cut_sections(study, catalog.section_km)
    catalogs, used = _completed(study, own, catalog, path.name), catalog.upgrades
    offers, made.effects = catalog_upgrades(
        study.settings,
        study.folder,
        study.lines,
        study.assets.take(sections.of_asset >= 0),
        with_entries(catalogs, lambda entry: entry.name in used),
    )
    made.notes += offers.notes
    made.warnings += [text for text in offers.warnings if "have no upgrade" not in text]
    weak, seen = _weak(study, catalog.weak_poles), set[bytes]()
    named = _offered(study, offers, used)
    programs = [
        _work(sections, offers, named, alternative, weak, seen, catalog.setup_basis)
        for alternative in catalog.project
    ]
    if catalog.bury and (burial := _burial_of(catalogs, made)):
        programs.append(_burial(study, sections, burial, made))
    if catalog.recloser:
        programs.append(_reclosers(study, sections, catalog.recloser))
    names = [program.name for program in programs]
    if len(set(names)) < len(names):
        message = f"two projects are named '{max(names, key=names.count)}'"
        raise InputError(Problem(message, "Rename one.", path.name))
    for program in programs:
        _add(made, study, sections, program)
    made.notes.append(
        f"Projects were made from {path.name} for {len(sections):,} sections of overhead line, "
        f"each within one protection zone and up to about {catalog.section_km:g} km long."
    )
    made.warnings += _left_out(study, own, catalog, programs)
    return made


def _completed(study: Study, own: Catalogs, catalog: ProjectCatalog, file: str) -> Catalogs:
    """The study's catalogs, and then the project catalog's for the work that those lack."""
    lacking = catalog.upgrades - {entry.name for _, found in own for entry in found.upgrade}
    more: Catalogs = []
    if lacking or (catalog.bury and not any(found.burial for _, found in own)):
        more = read_catalogs(catalog.catalogs, study.folder, study.basis)
    known = sorted({entry.name for _, found in (*own, *more) for entry in found.upgrade})
    if unknown := sorted(catalog.upgrades - set(known)):
        message = f"no catalog has an upgrade named '{unknown[0]}'"
        raise InputError(Problem(message, suggest(unknown[0], known), file))
    return [*own, *with_entries(more, lambda entry: entry.name in lacking)]


def _left_out(
    study: Study, own: Catalogs, catalog: ProjectCatalog, programs: list[_Program]
) -> Iterator[str]:
    used = catalog.upgrades
    files = {name.rpartition("/")[2] for name in study.settings.decision.catalog or ()}
    entries = (entry for file, found in own if file in files for entry in found.upgrade)
    if unused := [e.name for e in entries if e.name not in used and e.action == "strengthen"]:
        yield (
            f"No project uses this work of your catalogs, so it is not offered on lines: "
            f"{some(unused)}. To add it, copy the project catalog; see docs/projects.md."
        )
    bare = np.append(study.closed, False)[study.asset_line]
    for program in programs:
        bare[program.assets] = False
    if (bare := bare & (study.assets.texts("fragility") != UNDERGROUND)).any():
        ids = some(study.assets.texts("id")[bare])
        yield f"No generated project has work for {bare.sum():,} assets ({ids})."
    on_assets = study.upgrade_target[study.upgrade_action == "strengthen"]
    if listed := int((study.asset_line[on_assets] >= 0).sum()):
        yield (
            f"The upgrades on lines in {study.upgrades.file} ({listed:,}) are in no generated "
            "project. They are bought one by one, with no set-up cost, and may crowd the projects "
            "out. For a program of projects only, move those rows out of the study."
        )
    at_buses = study.asset_line < 0
    if (poles := at_buses & (study.assets.given("class") | at_buses.all())).any():
        yield (
            f"Projects are made along lines, so none holds the {poles.sum():,} assets that stand "
            f"at buses ({some(study.assets.texts('id')[poles], 3)}). Their upgrades are bought "
            "one by one. To include them, give each a line in place of its bus."
        )


def _weak(study: Study, rule: WeakPoles) -> Bools:
    assets = study.assets
    weak = (study.settings.year or 0) - assets.numbers("year_installed") >= rule.age_years
    weak |= assets.numbers("strength_factor", 1) < rule.strength_factor
    median = assets.numbers("wind_median_ms")
    if (curved := assets.given("wind_median_ms") & (study.asset_line >= 0)).any() and rule.share:
        weak |= median <= np.quantile(median[curved], rule.share)
    return weak


def _work(
    sections: Sections,
    offers: Table,
    named: dict[str, Ints],
    alternative: Alternative,
    weak: Bools,
    seen: set[bytes],
    setup_basis: str,
) -> _Program:
    """`seen` has the upgrades of each earlier project, which a later one does not repeat."""
    section = sections.of_asset
    row = np.full(len(section), -1)
    for name in alternative.upgrades:
        fits = (row < 0) & (weak | (not alternative.weak_only))
        row[fits] = named[name][fits]
    offered = np.isin(section, section[row >= 0])
    work = pd.Series(alternative.work, index=range(len(sections)), dtype=object)
    for name in alternative.also:
        fits = offered & (row < 0)
        row[fits] = named[name][fits]
        work[np.unique(section[fits & (row >= 0)])] += f" and {name}"
    assets, new = np.flatnonzero(row >= 0), np.zeros(len(sections), dtype=bool)
    row, section = row[assets], section[assets]
    for number, members in pd.Series(row).groupby(section).indices.items():
        new[number] = (key := row[members].tobytes()) not in seen
        seen.add(key)
    kept, cost = new[section], alternative.setup_cost
    rows = offers.frame.iloc[row[kept]]
    return _Program(alternative.name, rows, section[kept], assets[kept], work, cost, setup_basis)


def _offered(study: Study, offers: Table, names: Iterable[str]) -> dict[str, Ints]:
    """For each catalog entry of these names, every asset's row of the `offers`, or -1."""
    ids, targets = offers.texts("id"), offers.texts("target")
    asset = np.where(offers.texts("action") == "strengthen", study.assets.find(targets), -1)
    # Each id is an entry's name, a dash and the target.
    codes, entries = pd.factorize(
        np.array([i[: -len(t) - 1] for i, t in zip(ids, targets, strict=True)], dtype=object)
    )
    found = {name: np.full(len(study.assets), -1) for name in names}
    for code, name in enumerate(entries):
        if name in found:
            rows = np.flatnonzero((codes == code) & (asset >= 0))
            found[name][asset[rows]] = rows
    return found


def _burial_of(catalogs: Catalogs, made: Generated) -> Burial | None:
    """That of the first catalog that has one."""
    for _, catalog in catalogs:
        if catalog.burial:
            made.notes += catalog.notes
            made.warnings += catalog.warnings
            return catalog.burial
    return None


def _burial(study: Study, sections: Sections, burial: Burial, made: Generated) -> _Program:
    """Every asset of a section goes. Its poles carry half of the price and its spans half."""
    if (unknown := np.isnan(sections.km)).any():
        made.warnings.append(
            f"Burial is priced by length, so it is not offered where lines have no length_km "
            f"({some(study.lines.texts('id')[sections.head[unknown]], 3)})."
        )
    if burial.service_cost and not study.buses.numbers("customers", 0).any():
        made.warnings.append(
            "The buses have no customers, so the cost of burial leaves out service conversions."
        )
    main = burial.three_phase_cost_per_km
    extra = 0.0 if main is None else main - burial.cost_per_km
    price = burial.cost_per_km * sections.km + extra * sections.main_km
    poles, spans = (
        np.bincount(sections.of_asset + 1, kind, len(sections) + 1)[1:]
        for kind in (~study.is_span, study.is_span)
    )
    long = (sections.km >= burial.shortest_km - 1e-9) & (np.where(poles, poles, spans) > 1)
    made.burial = burial.work if long.any() else None
    assets = np.flatnonzero(np.append(long, False)[sections.of_asset])
    section, span = sections.of_asset[assets], study.is_span[assets]
    weight, kind = (
        np.where(span, study.assets.numbers("length_km", 1)[assets], 1),
        2 * section + span,
    )
    weight = weight / np.bincount(kind, weight)[kind]
    rows = pd.DataFrame(
        {
            "action": "strengthen",
            "target": study.assets.texts("id")[assets],
            "cost": (price[section] * weight / np.bincount(section, weight)[section]).round(2),
            "work": burial.work,
            "cost_basis": burial.cost_basis,
            "fragility": UNDERGROUND,
        }
    )
    setup = burial.riser_cost * sections.ends + burial.service_cost * sections.customers
    return _Program(
        "bury", rows, section, assets, burial.work, setup + burial.setup_cost, burial.setup_basis
    )


def _reclosers(study: Study, sections: Sections, recloser: Recloser) -> _Program:
    section = np.flatnonzero(sections.shields)
    rows = pd.DataFrame(
        {
            "action": "sectionalize",
            "target": study.lines.texts("id")[sections.head[section]],
            "cost": round(recloser.cost, 2),
            "work": recloser.work,
            "cost_basis": recloser.cost_basis,
        }
    )
    return _Program("recloser", rows, section, section[:0], recloser.work)


def _add(made: Generated, study: Study, sections: Sections, program: _Program) -> None:
    rows, section = program.rows, program.section
    if not len(rows):
        return
    names = f"{program.name}-" + study.lines.texts("id")[sections.head]
    ids = (names + ":")[section] + rows["target"].to_numpy(dtype=object)
    made.upgrades.append(with_columns(rows, {"id": ids, "project": names[section]}))

    def total(values: Floats | Bools) -> Floats:
        return np.bincount(section, values, len(sections)).astype(np.float64)

    on_assets = bool(len(program.assets))
    setup = np.round(np.broadcast_to(program.setup_cost, len(sections)), 2)
    projects = pd.DataFrame(
        {
            "id": names,
            "setup_cost": setup,
            "setup_basis": np.where(setup > 0, program.setup_basis, "").astype(object),
            "program": program.name,
            "work": program.work,
            "feeder": sections.feeder,
            "device": sections.device,
            "poles": total(~study.is_span[program.assets]) if on_assets else 0.0,
            "km": sections.km.round(4) * on_assets,
            "recurring": total(yearly_cost(Table("", rows))).round(2),
        }
    )
    made.projects.append(projects.iloc[np.unique(section)])
