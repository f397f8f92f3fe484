"""All that a study can buy: the planner's own rows, the catalogs' upgrades, and their projects."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hardenopt.errors import refuse
from hardenopt.study.catalog import catalog_upgrades
from hardenopt.study.catalog_files import Catalogs, read_catalogs, with_entries
from hardenopt.study.generated import Generated, all_projects, burials
from hardenopt.study.goals import Rule
from hardenopt.study.offers import Offers, end_to_end, joined
from hardenopt.study.spans import set_aside
from hardenopt.study.study import Study, natural_order


def with_catalogs(study: Study, listed: bool) -> Study:
    """`study.upgrades` are those of upgrades.csv, if any are `listed`."""
    settings, assets = study.settings, study.assets
    named, generate = settings.decision.catalog, settings.decision.generates_projects
    if listed and named is None and not generate:
        return study
    unnamed = () if listed else None
    catalogs = read_catalogs(unnamed if named is None else named, study.folder, study.basis)
    # With generated projects, work on lines comes only in those, and so does all burial.
    alone = assets.take(study.asset_line < 0) if generate else assets
    sold = with_entries(catalogs, lambda e: not (generate and e.buries))
    offers, effects = catalog_upgrades(settings, study.folder, study.lines, alone, sold)
    if generate:
        made = all_projects(study, [] if named is None else catalogs)
        work = {entry.work or entry.name for _, found in catalogs for entry in found.upgrade}
        study = replace(_banning_burial(study, catalogs, made), unoffered_work=frozenset(work))
    else:
        made = burials(study, catalogs)
    offers = replace(
        offers,
        assets=assets,
        notes=tuple(dict.fromkeys((*offers.notes, *made.notes))),
        warnings=tuple(dict.fromkeys((*offers.warnings, *made.warnings))),
    )
    if made.projects:
        study, offers = _with_projects(study, offers, made)
    upgrades = joined(study.upgrades, offers) if len(study.upgrades) else offers
    return replace(study, upgrades=upgrades, placeholder_effects=effects | made.effects)


def _banning_burial(study: Study, catalogs: Catalogs, made: Generated) -> Study:
    """A rule that bans the burial of single spans also bans the projects that take its place."""
    single = {e.work or e.name for _, found in catalogs for e in found.upgrade if e.buries}

    def widened(rule: Rule) -> Rule:
        work = rule.where.get("work", ())
        work = work if isinstance(work, tuple) else (work,)
        if rule.buy != "none" or single.isdisjoint(work) or made.burial in (None, *work):
            return rule
        return rule.model_copy(update={"where": rule.where | {"work": (*work, made.burial)}})

    if (rules := tuple(map(widened, study.settings.rule))) == study.settings.rule:
        return study
    return replace(study, settings=study.settings.model_copy(update={"rule": rules}))


def _with_projects(study: Study, offers: Offers, made: Generated) -> tuple[Study, Offers]:
    own, column = study.projects, study.project_column
    while not len(own) and column in study.upgrades:  # It is the planner's own.
        column = f"generated_{column}"
    parts = [rows.rename(columns={"project": column}, copy=False) for rows in made.upgrades]
    frame = end_to_end([offers.frame, *parts])
    frame.index = pd.RangeIndex(len(frame))
    projects = end_to_end(made.projects)
    projects = projects.iloc[natural_order(projects["id"].tolist())]
    projects.index = (
        np.arange(len(projects)) + int(np.max(own.frame.index.to_numpy(), initial=1)) + 1
    )
    twice = own.frame["id"].isin(projects["id"]).to_numpy(dtype=bool)
    refuse(own.problems(twice, "id", "a catalog supplies '{value}' too", "Rename this one."))
    theirs = set_aside(own.frame, "poles", "km", "recurring")
    table = replace(own, frame=end_to_end([theirs, projects]))
    return replace(study, projects=table, project_column=column), replace(offers, frame=frame)
