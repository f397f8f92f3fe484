"""A study's network as it is or with a plan's lines, and its zones where it is radial."""

from weakref import WeakKeyDictionary

import numpy as np

from hardenopt.arrays import Bools, Ints, Texts
from hardenopt.errors import InputError, some
from hardenopt.study.study import Study
from hardenopt.study.zones import NotRadialError, Zones, build_zones, trace
from hardenopt.tables.table import Table

_AS_IS: WeakKeyDictionary[Study, Zones] = WeakKeyDictionary()
_TREES: WeakKeyDictionary[Table, tuple[Table, tuple[Ints, ...]]] = WeakKeyDictionary()


def lines_bought(study: Study, plan: Bools, action: str) -> Bools:
    """The lines that the plan builds, sectionalizes or uprates."""
    bought = np.zeros(len(study.lines), dtype=bool)
    if plan.any():
        rows = np.flatnonzero(plan)
        bought[study.upgrade_target[rows[study.upgrade_action[rows] == action]]] = True
    return bought


def zones_under(study: Study, plan: Bools) -> Zones:
    lines = study.lines
    ties = (lines.texts("status") == "open") | lines_bought(study, plan, "build")
    return build_zones(
        study.ends,
        study.closed,
        ties & study.settings.restoration.switching,
        lines.given("device") | lines_bought(study, plan, "sectionalize"),
        study.buses.flags("source"),
        study.buses.numbers("customers", 0),
        supply_tree(study),
    )


def supply_tree(study: Study) -> tuple[Ints, ...]:
    """Each bus's feeding line and upstream bus, and the supplied buses outward from the sources."""
    if (tree := _TREES.get(study.lines)) is None or tree[0] is not study.buses:
        found = trace(study.ends, study.closed, study.buses.flags("source"))
        tree = _TREES[study.lines] = study.buses, tuple(np.array(x, np.int64) for x in found)
    return tree[1]


def radial_zones(study: Study) -> Zones:
    """The zones as they are. Raises InputError if the closed lines do not form a forest."""
    lines = study.lines
    try:
        if study not in _AS_IS:
            _AS_IS[study] = zones_under(study, np.zeros(len(study.upgrades), dtype=bool))
        return _AS_IS[study]
    except NotRadialError as error:
        # The planner most likely added the last row of those in the loop.
        rows = lines.frame.index.to_numpy()
        last = max(error.lines, key=lambda line: rows[line])
        others = some(lines.texts("id")[[line for line in error.lines if line != last]], 8)
        what = "joins two sources" if error.joins_sources else "closes a loop"
        message = f"'{{value}}' {what} on a radial study" + (f", with {others}" if others else "")
        fix = "Set the status of one of these lines to open, or use a meshed response."
        marked = np.arange(len(lines)) == last
        raise InputError(*lines.problems(marked, "id", message, fix)) from None


def asset_zones(study: Study, zones: Zones) -> Ints:
    on_line = zones.line_zone[study.asset_line]
    return np.where(study.asset_line >= 0, on_line, zones.bus_zone[study.asset_bus])


def standing(study: Study, plan: Bools) -> Bools:
    """The assets that exist: all but those of candidate lines that the plan does not build."""
    unbuilt = (study.lines.texts("status") == "candidate") & ~lines_bought(study, plan, "build")
    return ~np.append(unbuilt, False)[study.asset_line]


def zone_names(study: Study, zones: Zones) -> Texts:
    """A zone goes by the line that holds its device, and a source's own zone by its bus."""
    names = study.lines.texts("id")[zones.head]
    sources = np.flatnonzero(study.buses.flags("source"))
    names[zones.bus_zone[sources]] = "source " + study.buses.texts("id")[sources]
    names[-1] = "not supplied"
    return names


def upgrade_groups(study: Study) -> Ints:
    """Numbers that are equal for upgrades of one action and target, which exclude each other."""
    codes, kinds = study.upgrades.coded("action")
    key = study.upgrade_target * len(kinds) + np.argsort(np.argsort(kinds))[codes]
    return np.asarray(np.cumsum(np.bincount(key) > 0)[key] - 1)


def asset_elements(study: Study) -> Ints:
    """What each asset takes out on a meshed grid: a line, or after the lines a bus."""
    return np.where(study.asset_line >= 0, study.asset_line, len(study.lines) + study.asset_bus)
