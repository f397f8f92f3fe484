"""What each purchase of a plan is, where it lies, whom it serves and how it is paid for.

A purchase is a project, or an upgrade that is bought alone. It is known by its lead upgrade.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from hardenopt.arrays import Bools, Floats, Ints, Texts
from hardenopt.study import recurring, topology
from hardenopt.study.construction import study_prices
from hardenopt.study.projects import purchase_cost, unit_names, units_of
from hardenopt.study.spans import model_kind, span_column
from hardenopt.study.study import Study
from hardenopt.tables.table import Table

_POLES = ("wood-pole", "pole-curve", "tower")
_YES = ("yes", "y", "true", "x", "1")


def works(study: Study) -> Texts:
    upgrades = study.upgrades
    return np.where(upgrades.given("work"), upgrades.texts("work"), upgrades.texts("action"))


def total_cost(study: Study) -> Floats:
    """[upgrade]: what its purchase costs, from either budget."""
    elsewhere = np.zeros(len(study.upgrades)) + study.off_budget
    return np.asarray(purchase_cost(study) + units_of(study).total(elsewhere))


def spending(study: Study, plan: Bools) -> pd.DataFrame:
    """By lead upgrade: `project`, `program`, `cost` and its parts, and `placeholder`.

    `cost` is what the budget pays. It is `total_cost`, with recurring work at the present value of
    all its cycles, unless that work has a budget of its own. A purchase that is nothing but such
    work has no capital: its set-up cost is an expense.
    """
    bought, rows = study.upgrades.take(plan), np.flatnonzero(plan)
    yearly = recurring.yearly_cost(bought)
    later = recurring.present_value(bought, study_prices(study)[0]) if yearly.any() else 0 * yearly
    frame = pd.DataFrame(
        {
            "lead": units_of(study).lead[rows],
            "work": works(study)[rows],
            "cost": bought.numbers("cost"),
            "later": later,
            "yearly": yearly,
            "recurs": (yearly > 0) & (bought.numbers("cost") - later < 0.05),
            "placeholder": [basis.lower() == "placeholder" for basis in bought.texts("cost_basis")],
        }
    )
    groups = frame.groupby("lead")
    sums, expensed = groups[["later", "yearly"]].sum(), groups["recurs"].all()
    leads = sums.index.to_numpy(dtype=np.int64)
    by_work = frame.groupby(["lead", "work"], as_index=False)["cost"].sum()
    main = by_work.sort_values("cost", kind="stable").groupby("lead")["work"].last().to_numpy()
    cost, total = purchase_cost(study)[leads], total_cost(study)[leads]
    once = np.maximum(total - sums["later"], 0).round(2)
    # A generated project's `program` is a short key for rules, and its `work` is its name.
    keys = (
        ("program", "work") if study.settings.decision.generates_projects else ("work", "program")
    )
    for key in keys:
        main = _own(study, leads, key, main)
    made_up_setup = _own(study, leads, "setup_basis", np.full(len(leads), "")) == "placeholder"
    table = {
        "project": unit_names(study)[leads],
        "program": main,
        "is_project": study.upgrade_project[leads] >= 0,
        "cost": cost,
        "total_cost": total,
        "capital_cost": once * ~expensed,
        "one_time_expense": once * expensed,
        "yearly_expense": sums["yearly"].round(2),
        "recurring": expensed,
        "placeholder": groups["placeholder"].any() | made_up_setup,
    }
    return pd.DataFrame(table, index=sums.index)


def _own(study: Study, leads: Ints, column: str, otherwise: Texts) -> Texts:
    """The projects' own column of that name, where it is filled."""
    own = np.append(study.projects.texts(column), "")[study.upgrade_project[leads]]
    return np.where(own != "", own, otherwise)


class Scope:
    """Where the purchases of one study lie. Each method takes the rows of one's upgrades."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.radial = study.settings.network.response == "radial"
        on_asset = study.upgrade_action == "strengthen"
        self.asset: Ints = np.where(on_asset, study.upgrade_target, -1)
        self.line: Ints = np.where(on_asset, study.asset_line[self.asset], study.upgrade_target)
        # A switch stands at one point of its line.
        self._along = (self.line >= 0) & (study.upgrade_action != "sectionalize")
        self._length = study.lines.numbers("length_km")
        self._span_km = np.append(np.where(study.is_span, study.assets.numbers("length_km"), 0), 0)

    @cached_property
    def is_pole(self) -> Bools:
        """[asset]: whether it is known to be a pole or a tower."""
        assets = self.study.assets
        codes, names = pd.factorize(assets.texts("fragility"))
        kinds = [bool(name) and model_kind(name, self.study.folder) in _POLES for name in names]
        known = np.array(kinds, dtype=bool)[codes] | assets.given("class")
        return np.asarray(known & ~self.study.is_span)

    @cached_property
    def _tree(self) -> tuple[Ints, Ints, Ints]:
        """By line: its bus nearer to the source, the line before it, and its turn in a walk."""
        study, count = self.study, len(self.study.lines)
        if not self.radial:
            return study.ends[0], np.full(count, -1), np.arange(count)
        feed, above, reached = (part.tolist() for part in topology.supply_tree(study))
        near, before, turn = study.ends[0].copy(), np.full(count, -1), np.arange(count) + count
        below: dict[int, list[int]] = {}
        for bus in reversed(reached):
            below.setdefault(above[bus], []).append(bus)
        waiting, number = below.get(-1, []), 0
        while waiting:
            bus = waiting.pop()
            waiting += below.get(bus, [])
            if (line := feed[bus]) >= 0:
                near[line], before[line], turn[line] = above[bus], feed[above[bus]], number
                number += 1
        return near, before, turn

    @cached_property
    def _bare(self) -> Bools:
        return ~np.isin(np.arange(len(self.study.lines)), self.study.asset_line)

    def stretch(self, rows: Ints) -> Ints:
        """The lines worked on, and those with no assets that join them."""
        own = set(self.line[rows[self._along[rows]]].tolist())
        before, joining = self._tree[1], set[int]()
        for line in own:
            path, line = [], int(before[line])
            while line >= 0 and line not in own and self._bare[line]:
                path.append(line)
                line = int(before[line])
            joining.update(path if line in own else ())
        return np.array(sorted(own | joining), dtype=np.int64)

    def size(self, rows: Ints) -> dict[str, float]:
        """A line counts at its whole length, unless the work names which of its spans."""
        import networkx as nx

        assets, along = self.asset[rows], rows[self._along[rows]]
        lines, which = np.unique(self.line[along], return_inverse=True)
        spans = np.bincount(which, self._span_km[self.asset[along]], len(lines))
        km = np.where(spans > 0, spans, self._length[lines])
        graph = nx.Graph(zip(*(end[self.stretch(rows)] for end in self.study.ends), strict=True))
        return {
            "assets": int((assets >= 0).sum()),
            "poles": self.is_pole[assets[assets >= 0]].sum() if self.is_pole.any() else np.nan,
            "length_km": round(float(km.sum()), 4),
            "stretches": nx.number_connected_components(graph),
        }

    @cached_property
    def _critical(self) -> Floats:
        """[bus]: from a `critical_customers` or `critical` column, else those that weigh more."""
        buses, customers = self.study.buses, self.study.buses.numbers("customers", 0)
        if "critical_customers" in buses:
            cells = pd.Series(buses.texts("critical_customers")).replace("", "0")
            return np.asarray(pd.to_numeric(cells, errors="coerce"), dtype=np.float64)
        if "critical" in buses:
            return customers * [cell.lower() in _YES for cell in buses.texts("critical")]
        weighted = buses.numbers("weight", 1) > 1
        return customers * (weighted if weighted.any() else np.nan)

    @cached_property
    def _zones(self) -> pd.DataFrame:
        study = self.study
        zones = topology.radial_zones(study)
        names, head = topology.zone_names(study, zones), np.arange(len(zones))
        for zone, parent in enumerate(zones.parent.tolist()):
            if parent >= 0 and not zones.is_source[parent]:
                head[zone] = head[parent]
        supplied = zones.is_source | (zones.parent >= 0)
        kinds = np.append(study.lines.texts("device"), "")[zones.head]
        kinds = np.where((kinds == "") & (zones.parent >= 0), "breaker", kinds)
        feeders = np.append(study.lines.texts("feeder"), "")[zones.head]
        customers = study.buses.numbers("customers", 0)
        known = np.where(supplied & customers.any(), 1.0, np.nan)
        table = {
            "feeder": np.where(feeders != "", feeders, np.where(supplied, names[head], "")),
            "device": np.where(zones.parent >= 0, kinds + " " + names, ""),
            "customers": zones.downstream(customers) * known,
            "critical_customers": zones.downstream(self._critical) * known,
        }
        return pd.DataFrame(table)

    def served(self, rows: Ints) -> dict[str, object]:
        """The feeders, the devices nearest to the source, and the customers behind those."""
        if not self.radial:
            return {"feeder": "", "device": "", "customers": np.nan, "critical_customers": np.nan}
        zones = topology.radial_zones(self.study)
        at_bus = zones.bus_zone[self.study.asset_bus[self.asset[rows]]]
        own = set(np.where(self.line[rows] >= 0, zones.line_zone[self.line[rows]], at_bus).tolist())

        def above(zone: int) -> Iterator[int]:
            while (zone := int(zones.parent[zone])) >= 0:
                yield zone

        top = self._zones.iloc[[zone for zone in sorted(own) if own.isdisjoint(above(zone))]]
        counts = top[["customers", "critical_customers"]].sum(min_count=1)
        names = {key: ", ".join(filter(None, top[key].unique())) for key in ("feeder", "device")}
        return names | dict(counts)

    def table(self, plan: Bools) -> pd.DataFrame:
        """By lead upgrade: `served`, `size`, and the `lines` of its `stretch`."""
        rows = pd.DataFrame({"row": np.flatnonzero(plan), "lead": units_of(self.study).lead[plan]})
        found = {
            lead: {**self.served(own), **self.size(own), "lines": self.stretch(own)}
            for lead, members in rows.groupby("lead")["row"]
            for own in [members.to_numpy()]
        }
        columns = ["feeder", "device", "customers", "critical_customers", "assets", "poles"]
        columns += ["length_km", "stretches", "lines"]
        table = pd.DataFrame(list(found.values()), list(found), columns)
        leads = table.index.to_numpy(dtype=np.int64)
        return table.assign(feeder=_own(self.study, leads, "feeder", table["feeder"].to_numpy()))

    def work_list(self, plan: Bools) -> pd.DataFrame:
        """A row for each upgrade, by its position, in the order of a walk from the source."""
        study, rows = self.study, np.flatnonzero(plan)
        asset, line = self.asset[rows], self.line[rows]
        on_asset, on_line = asset >= 0, line >= 0
        old, new = study.assets.take(asset), study.upgrades.take(rows)
        near, _, turn = self._tree
        far, buses = study.ends[0] + study.ends[1] - near, study.buses.texts("id")
        start = [study.buses.numbers(axis)[near[line]] for axis in ("lon", "lat")]
        along, places = self._along[rows], (study.asset_location, study.midpoints(line), start)
        lon, lat = (
            np.select([on_asset, along], [of_asset[asset], middle], first)
            for of_asset, middle, first in zip(*places, strict=True)
        )
        length = np.where(along, self._length[line], np.nan)

        def present(column: str) -> Texts:
            return np.where(on_asset, old.texts(column), "")

        kind = np.select(
            [~on_asset, study.is_span[asset], self.is_pole[asset]],
            ["line", "span", "pole"],
            "asset",
        )
        model = np.where(new.given("fragility"), new.texts("fragility"), present("fragility"))
        pole_class = np.where(new.given("class"), new.texts("class"), present("class"))
        gone = (kind == "pole") & _buried(new)
        table = pd.DataFrame(
            {
                "project": unit_names(study)[rows],
                "upgrade": new.texts("id"),
                "work": works(study)[rows],
                "kind": kind.astype(object),
                "id": new.texts("target"),
                "line": np.where(on_line, study.lines.texts("id")[line], ""),
                "from_bus": np.where(on_line, buses[near[line]], present("bus")),
                "to_bus": np.where(on_line, buses[far[line]], ""),
                "lat": lat,
                "lon": lon,
                "length_km": np.where(on_asset, old.numbers("length_km"), length),
                "height_m": np.where(on_asset, old.numbers("height_m"), np.nan),
                "year_installed": np.where(on_asset, old.numbers("year_installed"), np.nan),
                "present_type": present("fragility"),
                "present_class": present("class"),
                "new_type": model,
                "new_class": np.where(gone, "removed", pole_class),
                "cycle_years": span_column(new, "cycle_years"),
                "cycle_cost": span_column(new, "cycle_cost"),
                "cost": new.numbers("cost"),
            },
            index=rows,
        )
        away = np.nan_to_num(np.hypot(lon - start[0], lat - start[1]))
        return table.iloc[np.lexsort((asset, away, np.where(on_line, turn[line], -1)))]


def _buried(upgrades: Table) -> Bools:
    names = upgrades.texts("fragility")
    return np.array([name.lower().removesuffix(".toml") == "underground" for name in names], bool)
