"""Shelby County's real network, as a study with a made-up earthquake and wind."""

import math
from pathlib import Path

import pandas as pd

from benchmarks.measuring import shared
from hardenopt.importers.draft import Draft, write_draft

SEGMENT_KM = 5
CUSTOMERS = 398_000
FRAGILITY = {
    "Gate Station": "substation-high",
    "23kV Substation": "substation",
    "12kV Substation": "substation-low",
}


def draft() -> Draft:
    nodes, arcs = (
        pd.read_csv(shared("data", "shelby", f"Power{name}.csv")) for name in ("Nodes", "Arcs")
    )
    kind = nodes["Node Type"]
    people = nodes["population"].where(kind.str.endswith("Substation"), 0)
    buses = {
        "id": nodes["ID"],
        "lon": nodes["X"],
        "lat": nodes["Y"],
        "source": kind == "Gate Station",
        "customers": (CUSTOMERS * people / people.sum()).round(),
    }
    names = {"ID": "id", "Start Node": "from_bus", "End Node": "to_bus", "Length (km)": "length_km"}
    lines = arcs[list(names)].rename(columns=names)
    assets = [
        {"id": f"yard-{bus}", "bus": str(bus), "fragility": FRAGILITY[name]}
        for bus, name in zip(nodes["ID"], kind, strict=True)
        if name in FRAGILITY
    ]
    for line, km in zip(lines["id"], lines["length_km"], strict=True):
        count = math.ceil(km / SEGMENT_KM)
        segment = {"line": str(line), "fragility": "line-segment", "length_km": km / max(count, 1)}
        assets += [{"id": f"line-{line}-{number + 1}"} | segment for number in range(count)]
    new_madrid = {"magnitude": 7.5, "lon": -90.45, "lat": 35.53, "annual_rate": 1 / 500}
    settings = {
        "format": 1,
        "name": "Shelby County",
        "made_up": ["earthquake", "wind hazard", "site class", "budget"],
        "assumptions": ["Salman's 398,000 customers are shared out by each substation's people."],
        "sources": ["Gonzalez et al. (2016), by way of Talebiyan and Duenas-Osorio (MIT license)."],
        "network": {"response": "connectivity"},
        "hazard": [
            {"kind": "earthquakes", "scenario": [new_madrid], "site_class": "D"},
            {"kind": "weibull", "name": "wind", "return_periods": [50, 700], "speeds_ms": [40, 51]},
        ],
        "decision": {"measure": "customers-out"},
    }
    tables = {"buses.csv": buses, "lines.csv": lines, "assets.csv": assets}
    return Draft(settings, {name: pd.DataFrame(rows) for name, rows in tables.items()})


def write(folder: Path) -> Path:
    write_draft(draft(), folder)
    return folder
