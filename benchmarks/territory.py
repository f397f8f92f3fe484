"""A made-up territory of any size, from a fixed seed, with what `import --projects` would give it.

Each feeder has 2,500 wood poles: a three-phase main with two reclosers, and fused laterals that
branch. Poles have classes, heights, spans and ages for the library's `wood-pole` model. The spans,
shelter, wind, crews, prices and generated projects are an import's defaults, and so is the budget
of $1,250 a pole.
"""

import numpy as np
import pandas as pd
import tomli_w

from hardenopt.importers import prices, spans
from hardenopt.study import placeholders

FEEDER_POLES, MAIN_LINES, SPAN_M, BUDGET_A_POLE = 2500, 90, 46, 1250


def feeder(rng):
    """Its buses, the source first: each one's bus upstream, device, poles and place in meters."""
    poles = rng.integers(1, 5, FEEDER_POLES)
    poles[0] = 0
    poles = poles[: np.searchsorted(np.cumsum(poles), FEEDER_POLES) + 1]
    poles[-1] -= poles.sum() - FEEDER_POLES
    count = len(poles)
    bus = np.arange(count)
    main = bus <= MAIN_LINES
    fused = ~main & ((rng.random(count) < 1 / 7) | (bus == MAIN_LINES + 1))
    tap = np.where(rng.random(count) < 0.6, MAIN_LINES, bus - 1)
    above = np.where(fused, 1 + (rng.random(count) * tap).astype(int), bus - 1)
    device = np.where(fused, "fuse", "").astype(object)
    device[[1, MAIN_LINES // 3, 2 * MAIN_LINES // 3]] = "breaker", "recloser", "recloser"
    turn = rng.normal(0, 0.1, count) + fused * rng.choice([-1, 1], count) * np.pi / 2
    place, heading = np.zeros(count, dtype=complex), np.zeros(count)
    for here in bus[1:]:
        heading[here] = heading[above[here]] * ~main[here] + turn[here]
        place[here] = place[above[here]] + SPAN_M * poles[here] * np.exp(1j * heading[here])
    customers = rng.poisson(rng.lognormal(0.3, 0.6) * poles) * (rng.random(count) < 0.6)
    built = rng.integers(1960, 2005)
    columns = {"above": above - bus, "device": device, "poles": poles, "main": main}
    return pd.DataFrame(columns | {"place": place, "customers": customers, "built": built})


def territory_tables(poles, seed=0):
    """The buses, the lines and the poles, each with the `feeder` that it is on."""
    rng = np.random.default_rng(seed)
    feeders = max(poles // FEEDER_POLES, 1)
    found = pd.concat([feeder(rng).assign(feeder=n) for n in range(feeders)], ignore_index=True)
    row, column = np.divmod(found["feeder"].to_numpy(), int(np.ceil(np.sqrt(feeders / 3))))
    place = found["place"].to_numpy() + 12_000 * column + 4_000j * row
    bus = _ids("B", found.index)
    fed = found[found["poles"] > 0]
    line = _ids("L", fed.index)
    on = np.repeat(np.arange(len(fed)), fed["poles"])
    main, count = fed["main"].to_numpy()[on], len(on)
    built = fed["built"].to_numpy()[on]
    replaced = rng.random(count) < 0.4
    buses = {
        "id": bus,
        "lon": -83 + place.real / 96_000,
        "lat": 30 + place.imag / 111_000,
        "source": np.where(found["poles"] == 0, "yes", ""),
        "customers": found["customers"],
        "demand_kw": 3 * found["customers"],
    }
    lines = {
        "id": line,
        "from_bus": bus[fed.index + fed["above"]],
        "to_bus": bus[fed.index],
        "length_km": fed["poles"] * SPAN_M / 1000,
        "device": fed["device"],
        "phases": np.where(fed["main"], 3, 1),
        "feeder": _ids("F", fed["feeder"]),
    }
    assets = {
        "id": _ids("P", range(count)),
        "line": line[on],
        "fragility": "wood-pole",
        "class": (np.where(main, 3, 5) + rng.choice([-1, 0, 0, 1], count)).astype(str),
        "height_m": np.where(main, 13.7, 12.2) - 1.5 * (rng.random(count) < 0.3),
        "span_m": rng.normal(SPAN_M, 8, count).clip(20, 80).round(1),
        "conductors": np.where(main, 3, 1),
        "conductor_mm": np.where(main, 18.3, 10.1),
        "transformer": np.where(rng.random(count) < 0.2, "yes", ""),
        "year_installed": np.where(replaced, rng.integers(built, 2026), built),
        "repair_hours": 4,
        "repair_cost": placeholders.POLE_REPAIR_COST,
        "shelter_factor": spans.SHELTER,
    }
    return pd.DataFrame(buses), pd.DataFrame(lines), pd.DataFrame(assets)


def _ids(letter, numbers):
    return np.array([f"{letter}{number}" for number in numbers], dtype=object)


def span_table(lines):
    km = lines["length_km"].to_numpy()
    pieces = np.ceil(km / spans.LONGEST_KM).astype(int)
    on = np.repeat(np.arange(len(lines)), pieces)
    where = {"id": _ids("S", range(len(on))), "line": lines["id"].to_numpy()[on]}
    return pd.DataFrame(where | {"fragility": spans.SPAN, "length_km": (km / pieces)[on]})


def write_territory(folder, poles, measure="customer-hours", rules=()):
    buses, lines, assets = territory_tables(poles)
    tables = {"buses": buses, "lines": lines, "assets": pd.concat([assets, span_table(lines)])}
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.9g")
    decision = {
        "measure": measure,
        "budget": BUDGET_A_POLE * len(assets),
        "catalog": spans.catalogs(assets),
        "projects": "auto",
    }
    settings = {
        "format": 1,
        "name": "Made-up territory",
        "year": 2026,
        "made_up": ["the network, its poles, its trees and its wind"],
        "network": {"response": "radial"},
        "hazard": [placeholders.INLAND_WIND],
        "restoration": {"crews": placeholders.crews_for(len(assets))},
        "decision": decision,
        "economics": {"currency": "USD", "price_year": 2026, "model": prices.COST_MODEL},
    }
    (folder / "study.toml").write_text(
        tomli_w.dumps(settings | {"rule": rules} if rules else settings)
    )
    return folder
