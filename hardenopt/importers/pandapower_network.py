"""A pandapower network with its switches, in the neutral form."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from hardenopt.importers.case import STAR
from hardenopt.importers.draft import Notes, count, unique
from hardenopt.importers.geo import Coordinates
from hardenopt.importers.network import Branch, Bus, Device, Load, Network

# pandapower documents CB, LS, LBS and DS, and its protection module writes the others.
_KINDS = {"cb": "breaker", "breaker": "breaker", "fuse": "fuse", "recl": "recloser"}
_WINDINGS = ("hv", "mv", "lv")

Key = tuple[str, int]
"""The `et` and `element` by which a switch names a branch."""


def has_lengths(lines: pd.DataFrame) -> bool:
    """A converted MATPOWER case has 1 km on every line, and the whole impedance "per km".

    A standard type's impedance really is per km.
    """
    typed = lines.get("std_type", pd.Series()).fillna("").astype(bool).any()
    return bool(typed or not (lines["length_km"] == 1).all())


def switched_network(
    net: Any,
    name: str,
    file: str,
    labels: Mapping[str, pd.Series],
    loads: pd.DataFrame,
    drawing: Mapping[int, tuple[float, float]],
    notes: Notes,
) -> Network:
    """`labels` has the ids of buses, lines and transformers, and `loads` has `bus` and `mw`."""
    bus = labels["bus"].to_dict()
    live = {bus[index] for index in net.bus.index[net.bus["in_service"]]}
    buses = [Bus(bus[index], float(kv)) for index, kv in net.bus["vn_kv"].fillna(0).items()]
    used: set[str] = set()
    found: dict[Key, list[Branch]] = {}

    stated = has_lengths(net.line)
    for x in net.line.itertuples():
        km = round(x.length_km, 3) if stated else math.nan
        ends = unique(labels["line"][x.Index], used), bus[x.from_bus], bus[x.to_bus]
        line = Branch(*ends, length_km=km, overhead=x.type != "cs", closed=bool(x.in_service))
        found["l", x.Index] = [line._replace(ohms=x.x_ohm_per_km * x.length_km)]
    if (untyped := ~net.line["type"].isin(["cs", "ol"])).any():
        notes.assume(f"Taken as overhead, with no type: {count(untyped.sum(), 'line')}.")
    for x in net.trafo.itertuples():
        ends = unique(labels["trafo"][x.Index], used), bus[x.hv_bus], bus[x.lv_bus]
        found["t", x.Index] = [Branch(*ends, "transformer", closed=bool(x.in_service))]
    for x in net.trafo3w.itertuples():
        star = f"trafo3w{x.Index}{STAR}"
        buses.append(Bus(star, float(x.vn_hv_kv)))
        live.add(star)
        found["t3", x.Index] = [
            Branch(unique(f"trafo3w{x.Index}-{side}", used), end, star, "transformer")
            for side in _WINDINGS
            for end in [bus[getattr(x, f"{side}_bus")]]
            if x.in_service
        ]
    for x in net.impedance[net.impedance["in_service"]].itertuples():
        ends = unique(f"impedance{x.Index}", used), bus[x.from_bus], bus[x.to_bus]
        # It may join two voltages.
        found["i", x.Index] = [Branch(*ends, "transformer")]

    devices, opened = [], set()
    for x in net.switch.itertuples():
        at = bus[x.bus]
        if x.et == "b":
            own = "" if pd.isna(x.name) else str(x.name).strip()
            ends = unique(own or f"switch{x.Index}", used), at, bus[x.element]
            found["b", x.Index] = [Branch(*ends, "link")]
        for branch in found.get((x.et, x.Index if x.et == "b" else x.element), ()):
            if x.et != "t3" or branch.from_bus == at:
                kind = next((k for word, k in _KINDS.items() if word in str(x.type).lower()), "")
                devices.append(Device(branch.id, kind or "switch", 1 + (branch.from_bus != at)))
                opened |= set() if x.closed else {branch.id}
    branches = [
        b._replace(closed=False) if b.id in opened or not {b.from_bus, b.to_bus} <= live else b
        for group in found.values()
        for b in group
    ]
    gens = net.gen[net.gen["slack"].astype(bool)]
    slack = [bus[at] for table in (net.ext_grid, gens) for at in table["bus"][table["in_service"]]]
    sources = [at for at in dict.fromkeys(slack) if at in live]
    demand = [
        Load(f"at {bus[at]}", bus[at], 1000 * power)
        for at, power in zip(loads["bus"], loads["mw"], strict=True)
        if power
    ]
    points = Coordinates({bus[at]: xy for at, xy in drawing.items() if at in bus}, "unknown", file)
    return Network(name, file, buses, sources, branches, devices, demand, points)
