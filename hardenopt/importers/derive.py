"""From the neutral description of a network to a radial study of poles."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from hardenopt.errors import InputError, Problem, some
from hardenopt.importers import geo, lengths, poles, prices, spans
from hardenopt.importers.draft import Draft, Notes
from hardenopt.importers.inventory import Route, Site, filled, read_inventory, surveyed_assets
from hardenopt.importers.network import Network
from hardenopt.importers.primary import NormalSupply, primary_part
from hardenopt.importers.radial import Radial, make_radial
from hardenopt.importers.reconcile import Account
from hardenopt.study.placeholders import POLE_REPAIR_COST

_LONG_LINE_KM = 30.0


def draft_network(
    network: Network,
    notes: Notes,
    *,
    place: geo.Place | None = None,
    coords: Path | None = None,
    seed: int = 0,
    inventory: Path | None = None,
    models: Mapping[str, int] | None = None,
    trees: spans.Trees | None = None,
) -> Draft:
    """`notes` holds what the reader said, and `seed` draws any made-up pole ages.

    `inventory` is a table of poles, which replace the network's own. Where the network combines
    several models, `models` numbers the one that each branch comes from. Without `trees`, the
    poles are the only assets, and have the papers' prices.
    """
    network.check()
    year = date.today().year
    if coords:
        network = replace(network, coordinates=geo.read_coords(coords))
    if inventory:
        notes.leave_out("replaced by the inventory", poles=len(network.poles))
        network = replace(network, poles=read_inventory(inventory, year, notes))
    account = Account(network.totals(), notes)
    if chosen := set(network.to_open):
        branches = [b._replace(closed=False) if b.id in chosen else b for b in network.branches]
        notes.add("loops opened", ties=sum(b.amounts()["ties"] for b in branches if b.id in chosen))
        network = replace(network, branches=branches)
    primary, located = _mapped(primary_part(NormalSupply(network), notes), place, notes)
    radial = make_radial(primary, notes)
    lines = _exposed(radial.lines, network, notes)
    buses = _bus_table(primary, located, radial, notes)

    of_line = {line: (models or {}).get(branch, 0) for line, branch in radial.branch_of.items()}
    stated = sum(bool(line.device) for line in lines)
    lines, about_devices, made_up_devices = poles.place_devices(buses, lines, of_line)
    notes.add("placed by rule", devices=sum(bool(line.device) for line in lines) - stated)
    notes.made_up += ["protective devices"] * made_up_devices
    if network.poles:
        names = dict.fromkeys((branch.id for branch in network.branches), "") | radial.line_of
        others = _other_routes(network, radial, located)
        site = Site(buses, lines, names, others, located.in_degrees, network.drawn)
        repair_cost = POLE_REPAIR_COST if trees else poles.REPAIR_COST
        assets, defaults = surveyed_assets(network.poles, site, year, seed, repair_cost, notes)
        about_poles: list[str] = []
    else:
        (assets, about_poles), defaults = poles.place_poles(buses, lines, year, seed), {}
        notes.made_up[:0] = ["pole ages", "pole locations and classes"]
    pole_count = len(assets)
    if trees:
        if network.poles:
            assets, defaults = filled(assets, defaults, year, notes), {}
        assets, about_spans = spans.with_spans(assets, buses, lines, trees, located, notes)
        about_poles += about_spans

    said = list(dict.fromkeys([*about_poles, *about_devices, *notes.assumptions]))
    made_up = list(dict.fromkeys(notes.made_up))
    settings = poles.pole_settings(network.name, year, made_up, said, lines, pole_count)
    settings["decision"]["measure"] = network.measure
    if trees:
        settings["decision"]["catalog"] = spans.catalogs(assets)
        assets = prices.with_recent_prices(settings, assets, surveyed=bool(network.poles))
    if defaults:
        settings["input"] = {"assets": {"defaults": defaults}}
    prices.scale_crews(settings, assets)
    tables = {"buses.csv": buses, "lines.csv": poles.line_table(lines), "assets.csv": assets}
    tables |= {name: file for name, file in network.files.items() if not isinstance(file, str)}
    texts = {name: file for name, file in network.files.items() if isinstance(file, str)}
    in_study = {
        "kw": buses["demand_kw"].sum(),
        "customers": buses["customers"].sum(),
        "overhead_km": sum(line.length_km for line in lines if line.overhead),
        "buried_km": sum(line.length_km for line in lines if not line.overhead),
        "devices": sum(bool(line.device) for line in lines),
        "ties": sum(not line.closed for line in lines),
        "poles": pole_count * bool(network.poles),
    }
    return Draft(settings, tables, notes.warnings, texts, account.close(in_study))


def _mapped(primary: Network, place: geo.Place | None, notes: Notes) -> tuple[Network, geo.Located]:
    """The primary with a length for every line, and the positions of its buses."""
    ids = [bus.id for bus in primary.buses]
    # A tie says nothing of where its buses are, and would pull those with no position together.
    used = [b for b in primary.branches if b.closed or np.isnan(b.length_km)]
    # A made-up layout draws the branches at a bus in this order, whatever that of the files.
    switched = {device.branch for device in primary.devices}
    known = np.nan_to_num([b.length_km for b in used]).round(9).tolist()
    km_of = {branch.id: length for branch, length in zip(used, known, strict=True)}
    used.sort(key=lambda b: (b.id in switched, km_of[b.id], b.id))
    find = pd.Index(ids).get_indexer
    ends = find([branch.from_bus for branch in used]), find([branch.to_bus for branch in used])
    stated = np.array([b.length_km if b.kind == "line" else 0.0 for b in used], dtype=float)
    ohms = np.array([branch.ohms for branch in used], dtype=float)
    located, km = lengths.settle(ids, ends, stated, ohms, primary.coordinates, place, notes)
    found = {
        used[k].id: used[k]._replace(length_km=round(float(km[k]), 3))
        for k in np.flatnonzero(np.isnan(stated))
    }
    for branch in found.values():
        notes.add("with no stated length", **branch.amounts() | {"ties": 0})
    return replace(primary, branches=[found.get(b.id, b) for b in primary.branches]), located


def _exposed(lines: list[poles.Line], network: Network, notes: Notes) -> list[poles.Line]:
    """The lines, checked to have overhead length for a sensible number of poles."""
    if not any(line.overhead for line in lines) and (km := sum(x.length_km for x in lines)):
        if network.drawn:
            message = "every line is underground, so there is no pole to harden"
            raise InputError(Problem(message, "Give the overhead lines with --add.", network.file))
        lines = [line._replace(overhead=line.length_km > 0) for line in lines]
        unstated_km = notes.added.pop(("buried_km", "with no stated length"), 0.0)
        notes.leave_out("treated as overhead", buried_km=km - unstated_km)
        notes.add("buried line", overhead_km=km)
        notes.made_up.append("overhead construction")
        notes.warn(
            "Every line is underground cable, so the real feeder has no poles. To give a study "
            "to try, all are treated as overhead: its results do not describe this feeder."
        )
    if long := [line.id for line in lines if line.length_km > _LONG_LINE_KM and not line.route]:
        notes.warn(f"Check the unit of lines over {_LONG_LINE_KM:g} km long: {some(long)}.")
    poles.check_pole_count(lines, network.file)
    cable = [line.length_km for line in lines if line.length_km and not line.overhead]
    notes.assume(
        f"Switches, regulators and jumpers ({sum(not line.length_km for line in lines):,}) and "
        f"underground lines ({len(cable):,}, {sum(cable):,.1f} km) have no poles and never fail."
    )
    if ties := [line.length_km for line in lines if line.overhead and not line.closed]:
        notes.assume(
            f"Open overhead lines ({len(ties):,}, {sum(ties):,.1f} km) count as open at both ends, "
            "so their damage cuts off nobody."
        )
    return lines


def _bus_table(
    primary: Network, located: geo.Located, radial: Radial, notes: Notes
) -> pd.DataFrame:
    own = located.table([bus.id for bus in primary.buses]).set_index("id")
    ids = pd.Index([*own.index, *radial.stands_at])
    buses = own.loc[[*own.index, *radial.stands_at.values()]].set_axis(ids).reset_index(names="id")
    at = ids.get_indexer([load.bus for load in radial.loads])
    kw = np.bincount(at, [load.kw for load in radial.loads], len(ids))
    customers = np.bincount(at, [x.customers or 0 for x in radial.loads], len(ids)).astype(float)
    source = ids.isin(primary.sources)
    if not customers.any():
        if not (primary.drawn or kw.any()):
            fix = "Check that the model includes the loads."
            raise InputError(Problem("the primary lines supply no load", fix, primary.file))
        touching = Counter(end for x in radial.lines for end in (x.from_bus, x.to_bus))
        tips = np.array([touching[bus] == 1 for bus in ids]) & ~source
        choices = (("bus with demand", kw > 0), ("dead end", tips), ("bus", ~source))
        where, customers = next((name, 1.0 * at) for name, at in choices if at.any())
        notes.made_up.append("customers")
        notes.add(f"one for each {where}", customers=customers.sum())
        notes.warn(
            f"The files count no customers, so each {where} has one ({customers.sum():,.0f}). "
            "They decide the plan: put real counts in buses.csv."
        )
    counts = customers.round(6) if (customers % 1).any() else customers.astype(int)
    return buses.assign(source=source, customers=counts, demand_kw=kw.astype(float).round(6))


def _other_routes(network: Network, radial: Radial, located: geo.Located) -> list[Route]:
    """Where the overhead lines run that are not in the study, so that their poles stay out too."""
    left = [
        branch
        for branch in network.branches
        if branch.kind == "line" and branch.overhead and branch.id not in radial.line_of
    ]
    routes: list[Route] = [branch.route for branch in left if len(branch.route) > 1]
    if located.in_degrees:
        ends = [end for b in left if not b.route for end in (b.from_bus, b.to_bus)]
        pairs = geo.match(network.coordinates, ends).reshape(-1, 2, 2)
        pairs = pairs[..., ::-1] if located.latitude_first else pairs
        routes += pairs[~np.isnan(pairs).any(axis=(1, 2))].tolist()
    return routes
