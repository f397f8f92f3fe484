"""Projects: upgrades that are bought all or none, with a set-up cost that is paid once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from hardenopt.arrays import Bools, Floats, Ints, Texts
from hardenopt.errors import Problem, some
from hardenopt.study.checks import unknown_ids
from hardenopt.study.study import Study
from hardenopt.study.topology import asset_elements, upgrade_groups
from hardenopt.tables.table import Table

_UNITS: WeakKeyDictionary[Study, "Units"] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Units:
    """The units of decision: each project, and each upgrade that is in none.

    All arrays are over upgrades, as plans are. Those of one `group` exclude each other, and so do
    their units. `lead` is the upgrade that stands for each one's unit.
    """

    group: Ints
    lead: Ints

    @classmethod
    def of(cls, group: Ints, project: Ints) -> "Units":
        """A project's lead is its upgrade with the most rivals, and first with most in projects.

        So the alternatives for one place tend to have their leads in one group.
        """
        lead, members = np.arange(len(group)), np.flatnonzero(project >= 0)
        own, number = group[members], project[members]
        order = np.lexsort((own, -np.bincount(group)[own], -np.bincount(own)[own], number))
        numbers, first = np.unique(number[order], return_index=True)
        lead[members] = members[order[first]][np.searchsorted(numbers, number)]
        return cls(group, lead)

    @cached_property
    def leads(self) -> Bools:
        return np.asarray(self.lead == np.arange(len(self.lead)))

    @cached_property
    def single(self) -> bool:
        """Whether every unit is one upgrade."""
        return bool(self.leads.all())

    def total(self, values: Floats) -> Floats:
        """For each upgrade, the sum over its unit."""
        return values if self.single else np.asarray(np.bincount(self.lead, values)[self.lead])

    def highest(self, values: Floats) -> Floats:
        """For each upgrade, the highest value in its unit."""
        most = values.copy()
        np.maximum.at(most, self.lead, values)
        return most[self.lead]

    def whole(self, marked: Bools) -> Bools:
        """All the upgrades of each unit that has a marked one."""
        if self.single:
            return marked
        hit = np.zeros(len(marked), dtype=bool)
        hit[self.lead[marked]] = True
        return hit[self.lead]

    def of_upgrade(self, upgrade: int) -> Bools:
        return np.asarray(self.lead == self.lead[upgrade])

    def taken(self, plan: Bools) -> Bools:
        """The plan's own units, and those that it excludes."""
        hit = np.zeros(len(plan), dtype=bool)
        hit[self.group[plan]] = True
        return self.whole(hit[self.group])

    def count(self, marked: Bools) -> int:
        return int(np.count_nonzero(marked & self.leads))

    def repeated(self, times: int) -> "Units":
        """Copies end to end, of which a plan may buy only one."""
        shift = np.arange(times)[:, None] * len(self.lead)
        return Units(np.tile(self.group, times), (self.lead + shift).ravel())


def units_of(study: Study) -> Units:
    if study not in _UNITS:
        _UNITS[study] = Units.of(upgrade_groups(study), study.upgrade_project)
    return _UNITS[study]


def purchase_cost(study: Study) -> Floats:
    """What it takes to get each upgrade: its own cost, or that of its whole project."""
    return units_of(study).total(study.outlay).round(6) if len(study.projects) else study.outlay


def dissolved(study: Study) -> Study:
    """The study with no set-up costs, and with its projects' upgrades for sale one by one.

    An upgrade that costs nothing is paid for by the others. It stays with those of its project on
    its line, or with the whole project if those cost nothing either. A buried span stays with its
    line's other work too, since its poles go with it.
    """
    project, cost = study.upgrade_project + 1, study.upgrades.numbers("cost")
    on_asset, element = study.upgrade_action == "strengthen", study.upgrade_target.copy()
    element[on_asset] = asset_elements(study)[element[on_asset]]
    place = np.unique(project * (element.max() + 1) + element, return_inverse=True)[1]
    unpaid = np.bincount(project, np.bincount(place, cost)[place] == 0)[project] > 0
    tied = on_asset & (study.upgrades.texts("fragility") == "underground")
    tied[tied] = study.is_span[study.upgrade_target[tied]]
    kept = (project > 0) & (unpaid | (np.bincount(place, tied | (cost == 0))[place] > 0))
    codes, numbers = pd.factorize(np.where(unpaid, -project, place)[kept])
    ids, names = (
        pd.DataFrame({"id": numbers.astype(str)}, dtype=object),
        np.full(len(kept), "", object),
    )
    names[kept] = ids["id"].to_numpy()[codes]
    upgrades = study.upgrades.assign(**{study.project_column: names})
    return replace(study, upgrades=upgrades, projects=Table(study.projects.file, ids))


def unit_names(study: Study) -> Texts:
    """For each upgrade, the id of its project, or else its own."""
    project = study.upgrade_project
    ids = np.append(study.projects.texts("id"), "")[project]
    return np.where(project >= 0, ids, study.upgrades.texts("id"))


def projects_in(study: Study, plan: Bools) -> Bools:
    """The projects of which the plan buys anything."""
    touched = np.zeros(len(study.projects) + 1, dtype=bool)
    touched[study.upgrade_project[plan]] = True
    return touched[:-1]


def project_ids(study: Study, plan: Bools) -> tuple[str, ...]:
    """Those that the plan buys anything of, in the order of the file."""
    return tuple(study.projects.frame["id"][projects_in(study, plan)].sort_index(kind="stable"))


def part_bought(study: Study, plan: Bools, name: str = "the plan") -> Iterator[str]:
    """The warning for a plan that buys only some of a project's upgrades."""
    if (broken := projects_in(study, plan) & projects_in(study, ~plan)).any():
        yield (
            f"These projects are only partly bought by {name}, though their set-up costs count in "
            f"full: {some(study.projects.texts('id')[broken])}."
        )


def project_problems(projects: Table, upgrades: Table, column: str = "project") -> list[Problem]:
    if len(projects) and len(upgrades) and column not in upgrades:
        return upgrades.missing(column, "decision.projects needs it")
    problems = unknown_ids(upgrades, column, projects)
    project = projects.find(upgrades.texts(column))
    empty = np.bincount(project + 1, minlength=len(projects) + 1)[1:] == 0
    empty &= projects.given("id") & ~projects.frame["id"].duplicated().to_numpy(dtype=bool)
    fix = f"Name it in the {column} column of {upgrades.file}, or remove the row."
    problems += projects.problems(empty, "id", "the project '{value}' has no upgrades", fix)
    work = upgrades.frame[["action", "target"]].assign(project=project).sort_index(kind="stable")
    twice = work.duplicated().to_numpy(dtype=bool)[np.argsort(np.argsort(upgrades.frame.index))]
    message = "the project '{value}' has another upgrade with this action and target"
    fix = "Keep one, or make them two projects."
    return problems + upgrades.problems(twice & (project >= 0), column, message, fix)
