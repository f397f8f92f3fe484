"""Telling whether a power flow case is a distribution feeder, and giving it the neutral form."""

from collections import defaultdict
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd

from hardenopt.errors import InputError
from hardenopt.importers import geo, lengths
from hardenopt.importers.case import CABLE, OVERHEAD, TRANSFORMER, PowerFlowCase
from hardenopt.importers.draft import Notes, counted
from hardenopt.importers.network import Branch, Bus, Load, Network
from hardenopt.importers.primary import NormalSupply

# A feeder model often has a tie left closed. One with more loops than this is meant to be meshed.
_MOST_LOOPS_SHARE = 0.01
_MOST_SWITCHED_LOOPS = 5
_LEAST_DEMAND_SHARE = 0.9


def as_feeder(case: PowerFlowCase, notes: Notes) -> tuple[Network, Notes] | None:
    """The feeder and the notes about it, or None if the case is a grid.

    A feeder's lines are mostly of a known distribution voltage, carry nearly all of its demand,
    and form few loops.
    """
    network, notes = case.detail or (_plain_network(case), notes)
    network.check()
    supply = NormalSupply(network)
    inside = set(supply.buses)
    lines = [b for b in network.branches if b.kind == "line" and b.closed]
    primary = [line for line in lines if line.from_bus in inside]
    high = [line for line in lines if line.from_bus in supply.high]
    if len(primary) <= len(high) or not all(supply.kv[line.from_bus] for line in primary):
        return None
    supplied = [load for load in network.loads if load.kw > 0 and load.bus in supply.kv]
    served_kw = sum(load.kw for load in supplied if load.bus in supply.owner)
    if any(x.overhead for x in high) and served_kw < _LEAST_DEMAND_SHARE * sum(
        load.kw for load in supplied
    ):
        return None
    opened = _loop_openings(case, network, supply)
    switched = {device.branch for device in network.devices}.issuperset(opened)
    most = _MOST_LOOPS_SHARE * sum(branch.closed for branch in network.branches)
    if len(opened) > max(most, _MOST_SWITCHED_LOOPS * switched):
        return None

    notes.assume(
        "The case is a distribution feeder, so it is a radial study of three-phase lines on poles. "
        "Only the slack buses supply it; ratings and other generation are not used. Each load "
        "counts as one customer, so the measure is load lost."
    )
    notes.made_up.append("customer counts")
    if opened:
        notes.warn(
            f"Opened where the flow is least, to make the feeder radial: "
            f"{counted(opened, 'branch')}. Check status in lines.csv, or pass --segment-km for a "
            "meshed study."
        )
    return replace(network, to_open=opened, measure="load-lost"), notes


def with_own_drawing(network: Network, notes: Notes) -> Network:
    """The feeder with its case's x and y, read as degrees or as a diagram."""
    ids = pd.Index([bus.id for bus in network.buses])
    lines = [branch for branch in network.branches if branch.kind == "line"]
    one = ids.get_indexer([line.from_bus for line in lines])
    other = ids.get_indexer([line.to_bus for line in lines])
    km = np.array([line.length_km for line in lines])
    drawing = lengths.own_drawing(network.coordinates, list(ids), (one, other), km, notes)
    return replace(network, coordinates=drawing)


def _plain_network(case: PowerFlowCase) -> Network:
    branches = []
    for table, closed in ((case.branches, True), (case.open_lines, False)):
        for row, ohms in zip(
            table.itertuples(), case.ohms(table) if len(table) else (), strict=True
        ):
            ends = (row.Index, row.from_bus, row.to_bus)
            if row.kind in (OVERHEAD, CABLE):
                km, overhead = round(float(row.length_km), 3), row.kind == OVERHEAD
                branches.append(Branch(*ends, "line", "ABC", km, overhead, closed, ohms=ohms))
            elif row.kind == TRANSFORMER:
                branches.append(Branch(*ends, "transformer", closed=closed))
            else:
                branches.append(Branch(*ends, "link", closed=closed))
    buses = [Bus(name, max(float(kv), 0.0)) for name, kv in case.buses["kv"].fillna(0).items()]
    sources = list(case.buses.index[case.buses["slack_deg"].notna()])
    demand = zip(case.loads["bus"], case.loads["mw"], strict=True)
    loads = [Load(f"at {bus}", bus, 1000 * power) for bus, power in demand if power]
    drawing = geo.Coordinates(case.drawing, "unknown", case.file)
    return Network(case.name, case.file, buses, sources, branches, [], loads, drawing)


def _loop_openings(case: PowerFlowCase, network: Network, supply: NormalSupply) -> list[str]:
    """A branch of each loop of lines: one with a switch if there is one, and with the least flow.

    Parallel branches, and loops within a substation, are no loops of the feeder.
    """
    inside, switched = set(supply.buses), {device.branch for device in network.devices}
    pairs: dict[frozenset[str], list[Branch]] = defaultdict(list)
    for branch in network.branches:
        ends = frozenset((branch.from_bus, branch.to_bus))
        if branch.closed and len(ends) == 2 and ends <= inside:
            pairs[ends].append(branch)
    if len(pairs) == len(inside) - len(supply.sources):
        return []
    flow = _flows(case)
    joined, short = nx.utils.UnionFind(), nx.utils.UnionFind()
    for sets in (joined, short):
        sets.union(*supply.sources)
    linking = []
    for ends, group in pairs.items():
        if not any(branch.kind == "line" for branch in group):
            if len({short[end] for end in ends}) == 1:
                continue
            short.union(*ends)
        linking.append(group)

    def order(group: list[Branch]) -> tuple[bool, float]:
        # The case merges the buses of a switch, and gives it no flow.
        carried = sum(flow.get(b.id, 0.0 if b.kind == "line" else np.inf) for b in group)
        return all(branch.id in switched for branch in group), -carried

    opened = []
    for group in sorted(linking, key=order):
        if joined[group[0].from_bus] == joined[group[0].to_bus]:
            opened += [branch.id for branch in group]
        joined.union(group[0].from_bus, group[0].to_bus)
    return opened


def _flows(case: PowerFlowCase) -> dict[str, float]:
    """MW by branch, and by the line that parallel circuits come from."""
    try:
        live = case.energized(Notes())
        flows = np.abs(live.balance(Notes())[1])
    except InputError:
        return {}
    found = dict(zip(live.branches.index, flows, strict=True))
    return {name.removesuffix("/1"): mw for name, mw in found.items()} | found
