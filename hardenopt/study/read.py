"""Reading a study folder."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hardenopt.arrays import Bools
from hardenopt.errors import InputError, Problem, refuse, some, suggest
from hardenopt.study import checks, library, schema
from hardenopt.study.construction import as_new
from hardenopt.study.inputs import Inputs
from hardenopt.study.inventory import InventoryColumns, impute
from hardenopt.study.money import PriceBasis, price_basis
from hardenopt.study.offering import with_catalogs
from hardenopt.study.overrides import Kinds, overridden
from hardenopt.study.projects import project_problems
from hardenopt.study.recurring import with_every_cycle
from hardenopt.study.settings import ALPHA, FILE, FORMAT, Settings
from hardenopt.study.snapping import snap_to_lines
from hardenopt.study.spans import span_rows
from hardenopt.study.study import Study, natural_order
from hardenopt.tables.cells import locate
from hardenopt.tables.columns import Columns
from hardenopt.tables.table import Table, empty_table, scan_table
from hardenopt.tables.toml import parse, read_toml, valid_part
from hardenopt.tables.units import normalize

# Lines come first, to tell a bus named Total from a row of totals.
_TABLES = {
    "lines": schema.LINES,
    "buses": schema.BUSES,
    "assets": schema.ASSETS,
    "upgrades": schema.UPGRADES,
}
_WITH_SPANS = {"assets": schema.SPAN_ASSETS, "upgrades": schema.SPAN_UPGRADES}

HazardCheck = Callable[[Settings, Path, Table | None], Iterable[Problem]]
ModelCheck = Callable[[Study], Iterable[Problem]]


def read_study(
    where: str | Path,
    overrides: Mapping[str, Any] | None = None,
    kinds: Kinds | None = None,
    hazard_check: HazardCheck | None = None,
    model_check: ModelCheck | None = None,
) -> Study:
    """Read a folder, a study.toml or a bundled instance, and check its references.

    `overrides` maps dotted keys (`restoration.crews`, `hazard[2].scale_ms`) to values that replace
    those of the file. `hazard.x` sets every entry that accepts `x`. Only a later layer knows which
    do, so pass `hazard.KINDS` as `kinds` with any overrides. If the study is refused,
    `hazard_check` adds what is wrong with its hazards, and `model_check` what is wrong with the
    rows that could be read, so that all is reported at once.
    """
    path = _locate(where)
    folder = path.resolve().parent
    data = _data(path, overrides or {}, kinds)
    problems: list[Problem] = []
    try:
        settings = parse(Settings, data, path.name)
    except InputError as error:
        problems += error.problems
        if (rest := valid_part(Settings, data, whole=("input", "hazard", "year"))) is None:
            raise InputError(*problems, *_cell_problems(folder, data)) from None
        settings = rest
    guessed, settings = bool(problems), _with_alpha(settings)
    fragile = any(entry.get("kind") not in ("damage", "failure-field") for entry in settings.hazard)
    tables, found = _tables(folder, settings.input, settings.year, settings.decision.project_table)
    problems += found
    if {"buses", "lines", "assets"} <= set(tables):
        problems += _link(tables, settings, fragile)
    if not problems:
        try:
            marks = (marked for table in tables.values() for marked in table.currencies)
            basis = price_basis(settings.economics.basis, marks, data)
            return _completed(folder, settings, tables, fragile, basis)
        except InputError as error:
            problems += error.problems
    problems += hazard_check(settings, folder, tables.get("assets")) if hazard_check else ()
    if model_check and (valid := checks.valid_rows(folder, settings, tables)):
        if settings.input.fill:
            valid = replace(valid, assets=impute(valid.assets))
        # What is said of the settings or of the buses as a whole may only follow from a fault.
        unsure = {FILE, None} if guessed else set()
        if any(problem.file == valid.buses.file for problem in problems):
            unsure |= {FILE, None, valid.buses.file}
        more = (p for p in model_check(valid) if p.row is not None or p.file not in unsure)
        problems = with_others(problems, more)
    raise InputError(*dict.fromkeys(problems))


def with_others(problems: Iterable[Problem], others: Iterable[Problem]) -> list[Problem]:
    """The problems, and of the others the first about each cell or column not yet spoken of."""

    def subject(problem: Problem) -> object:
        # A column is named as `HT (height_m)` where it has a header of its own.
        column = (problem.column or "").rpartition("(")[2].removesuffix(")")
        return (problem.file, problem.row, column) if column else problem

    found = list(problems)
    seen = set(map(subject, found))
    for problem in others:
        if subject(problem) not in seen:
            seen.add(subject(problem))
            found.append(problem)
    return found


def _with_alpha(settings: Settings) -> Settings:
    """The efficiency cascade has no other source of capacities."""
    network = settings.network
    if network.response != "efficiency-cascade" or network.alpha is not None:
        return settings
    said = (
        f"network.alpha is not set, so each line's capacity is {ALPHA} times its intact load. "
        "Cascades depend strongly on this."
    )
    changes = {
        "network": network.model_copy(update={"alpha": ALPHA}),
        "made_up": (*settings.made_up, "line capacities"),
        "assumptions": (*settings.assumptions, said),
    }
    return settings.model_copy(update=changes)


def _completed(
    folder: Path, settings: Settings, tables: dict[str, Table], fragile: bool, basis: PriceBasis
) -> Study:
    buses, lines, assets = tables["buses"], tables["lines"], tables["assets"]
    if settings.input.fill:
        assets = impute(assets)
    upgrades = tables.get("upgrades", empty_table("upgrades.csv", schema.UPGRADES))
    study = Study(folder, settings, buses, lines, assets, upgrades, basis=basis)
    if "projects" in tables:
        study = replace(study, projects=tables["projects"])
    study = with_catalogs(study, "upgrades" in tables)
    if study.upgrades is not upgrades:
        refuse(checks.upgrade_problems(study.upgrades, lines, assets, fragile))
    study = with_every_cycle(study)
    refuse(checks.span_problems(study))
    return as_new(study) if settings.economics.construction == "new" else study


def table_path(folder: Path, inputs: Inputs, name: str) -> Path:
    """Where the buses, lines, assets or upgrades are, if the study has them."""
    if file := getattr(inputs, name).file:
        return locate(folder / file)
    return locate(folder / f"{name}.csv", f"input.{name}.file")


def scan_own(
    path: Path,
    inputs: Inputs,
    name: str,
    year: int | None,
    ids: Collection[str] = (),
    projects: bool = False,
    spans: bool = True,
) -> tuple[Table, list[Problem]]:
    """One of those four tables as it stands in its file, and the problems in its cells.

    Without `projects`, a project column is the planner's own. Without `spans`, so are the columns
    for spans, unless `inputs` names them.
    """
    typed = InventoryColumns if name in _WITH_SPANS else Columns
    reading = inputs.reading(name, year)
    named = set(map(normalize, (*reading.given.columns, *reading.given.defaults)))
    more = [c for c in _WITH_SPANS.get(name, ()) if spans or normalize(c.name) in named]
    more += [schema.IN_PROJECT] * (projects and name == "upgrades")
    return scan_table(path, (*_TABLES[name], *more), reading, ids, typed)


def stored_setting(where: str | Path, section: str, key: str) -> Any:
    """A key of study.toml as it is written, or None."""
    found = read_toml(_locate(where)).get(section)
    return found.get(key) if isinstance(found, dict) else None


def _locate(where: str | Path) -> Path:
    path = Path(where)
    if path.is_file():
        if path.suffix.lower() != ".toml":
            fix = "Name a study's folder or its study.toml; `hardenopt import` makes one."
            raise InputError(Problem("this is not a study", fix, str(where)))
        return path
    for found in (path / FILE, *path.glob("[Ss][Tt][Uu][Dd][Yy].[Tt][Oo][Mm][Ll]")):
        if found.is_file():
            return found
    if str(where) in library.instance_names():
        return library.INSTANCES / str(where) / FILE
    if path.is_dir():
        raise InputError(Problem(f"the folder has no {FILE}", "Check the path.", str(where)))
    fix = suggest(str(where), library.instance_names())
    raise InputError(Problem(f"'{where}' is neither a folder nor a bundled study", fix))


def _data(path: Path, overrides: Mapping[str, Any], kinds: Kinds | None) -> dict[str, Any]:
    data = read_toml(path)
    version = data.get("format")
    if isinstance(version, int) and version > FORMAT:
        message = f"format {version} is newer than this release reads (up to {FORMAT})"
        raise InputError(Problem(message, "Update hardenopt.", path.name))
    hazards = data.get("hazard")
    keywords = [(data.get("network"), "response"), (data.get("decision"), "measure")]
    keywords += [(entry, "kind") for entry in hazards] if isinstance(hazards, list) else []
    for section, key in keywords:
        if isinstance(section, dict) and isinstance(section.get(key), str):
            section[key] = re.sub(r"[\s_]+", "-", section[key].strip().lower())
    return overridden(data, overrides, kinds)


def _cell_problems(folder: Path, data: Mapping[str, Any]) -> list[Problem]:
    """What is wrong within each table, as far as faulty settings allow one to tell."""
    try:
        inputs = parse(Inputs, data.get("input", {}), FILE)
    except InputError:
        return []
    year = data.get("year")
    return _tables(folder, inputs, year if isinstance(year, int) and year < 9999 else None)[1]


def _tables(
    folder: Path, inputs: Inputs, year: int | None, projects: str | None = None
) -> tuple[dict[str, Table], list[Problem]]:
    """The tables that are whole enough to check against one another, and all their problems."""
    tables: dict[str, Table] = {}
    problems: list[Problem] = []
    for name, columns in _TABLES.items():
        ends: set[str] = set()
        if name == "buses" and "lines" in tables:
            ends = {*tables["lines"].texts("from_bus"), *tables["lines"].texts("to_bus")}
        try:
            path = table_path(folder, inputs, name)
            if name == "upgrades" and not inputs.upgrades.model_fields_set and not path.exists():
                continue
            scan = partial(scan_own, path, inputs, name, year, ends, projects is not None)
            spans = "assets" in tables and bool(span_rows(tables["assets"], folder).any())
            table, found = scan(spans=spans)
            unread = not spans and not {c.name for c in columns}.issuperset(table.frame.columns)
            if unread and name in _WITH_SPANS and span_rows(table, folder).any():
                table, found = scan(spans=True)
        except InputError as error:
            problems += error.problems
            continue
        problems += found
        if not len(table) and name != "upgrades":
            problems.append(Problem("the table has no rows", f"List the {name}.", table.file))
        elif all(column.name in table for column in columns if column.required):
            problems += checks.duplicate_ids(table)
            tables[name] = _in_order(table)
    if projects is not None:
        problems += _add_projects(tables, folder, inputs, projects)
    return tables, problems


def _in_order(table: Table) -> Table:
    """Later ties are broken by position, so this makes results independent of row order."""
    return replace(table, frame=table.frame.iloc[natural_order(table.texts("id"))])


def _add_projects(
    tables: dict[str, Table], folder: Path, inputs: Inputs, file: str
) -> list[Problem]:
    """Read the projects, and check them against the upgrades."""
    upgrades = tables.get("upgrades") or empty_table("upgrades.csv", schema.UPGRADES)
    try:
        path, named = locate(folder / file, "decision.projects"), set(upgrades.texts("project"))
        table, problems = scan_table(path, schema.PROJECTS, inputs.reading("projects"), named)
    except InputError as error:
        return list(error.problems)
    if "id" not in table:
        return problems
    if "setup_cost" not in table:
        problems += table.missing("setup_cost", "every project needs one, if only 0")
    elif (blank := ~table.given("setup_cost")).any():
        ids = some(table.texts("id")[blank])
        warning = f"{table.file}: these projects have no setup_cost, which counts as 0: {ids}."
        table = replace(table, warnings=(*table.warnings, warning))
    problems += checks.duplicate_ids(table)
    tables["projects"] = table = _in_order(table)
    if "upgrades" in tables:
        tables["upgrades"] = upgrades = _canonical_ids(tables["upgrades"], "project", table)
    elif table_path(folder, inputs, "upgrades").exists():
        return problems  # What is wrong with that table has been said.
    return problems + project_problems(table, upgrades)


def _link(tables: dict[str, Table], settings: Settings, fragile: bool) -> list[Problem]:
    """Spell each reference as its id is spelled, put loose assets on lines, and check them all."""
    buses = tables["buses"]
    lines = _canonical_ids(_canonical_ids(tables["lines"], "from_bus", buses), "to_bus", buses)
    assets = _canonical_ids(_canonical_ids(tables["assets"], "bus", buses), "line", lines)
    assets, problems = snap_to_lines(assets, buses, lines, settings.input.snap_m)
    problems += checks.network_problems(buses, lines, assets, fragile)
    tables.update(lines=lines, assets=assets)
    if "upgrades" in tables:
        on_asset = tables["upgrades"].texts("action") == "strengthen"
        upgrades = _canonical_ids(tables["upgrades"], "target", assets, on_asset)
        tables["upgrades"] = upgrades = _canonical_ids(upgrades, "target", lines, ~on_asset)
        known = np.isin(upgrades.texts("action"), schema.ACTIONS)
        problems += checks.upgrade_problems(upgrades.take(known), lines, assets, fragile)
    return problems


def _canonical_ids(table: Table, column: str, among: Table, rows: Bools | bool = True) -> Table:
    if column not in table or not len(table) or not len(among):
        return table
    cells = table.texts(column)
    found = among.find(cells)
    own = np.where((found >= 0) & rows, among.texts("id")[found], cells)
    return table if (own == cells).all() else table.assign(**{column: own})
