"""A made-up territory of any size, from a fixed seed.

Each feeder has 2,500 wood poles: a three-phase main with two reclosers, and fused laterals that
branch. Poles have classes, heights, spans and ages for the library's `wood-pole` model.

`write_territory` writes the poles alone, under Weibull wind. A catalog offers each a guy or a pole
two classes stronger, the budget is $100 a pole, and the measure is customers out.

`write_imported` adds what `import --projects` would: spans, shelter, the inland wind, a crew for
every 100 poles, the library's prices, generated projects, and a budget of $1,250 a pole.
"""

import numpy as np
import pandas as pd
import tomli_w

from hardenopt.importers import prices, spans
from hardenopt.study import placeholders

FEEDER_POLES, MAIN_LINES, SPAN_M = 2500, 90, 46

CATALOG = """pole_prices = { 4 = 479, 3 = 544, 2 = 630, 1 = 740, H1 = 900 }

[[upgrade]]
name = "guy"
applies_to = ["wood-pole"]
keeps_age = true
strength_factor = 1.5
cost = 1500
cost_basis = "placeholder"

[[upgrade]]
name = "stronger"
applies_to = ["wood-pole"]
classes_stronger = 2
cost = 2500
add_pole_price = true
cost_basis = "placeholder"
"""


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
    """The buses, the lines and the poles."""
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
        "repair_cost": 4000,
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


def write_territory(folder, poles, seed=0):
    buses, lines, assets = territory_tables(poles, seed)
    decision = {
        "measure": "customers-out",
        "budget": 100 * len(assets),
        "catalog": ["catalog.toml"],
    }
    wind = {"kind": "weibull", "scale_ms": 22.0, "shape": 2.0}
    _write(folder, (buses, lines, assets), hazard=[wind], decision=decision)
    (folder / "catalog.toml").write_text(CATALOG)
    return folder


def write_imported(folder, poles, measure="customer-hours", **settings):
    buses, lines, assets = territory_tables(poles)
    buses["demand_kw"] = 3 * buses["customers"]
    if measure == "cost":  # For homes no work pays for itself, and the plan would be empty.
        buses["customer_class"] = "commercial"
    assets = assets.assign(repair_cost=placeholders.POLE_REPAIR_COST, shelter_factor=spans.SHELTER)
    decision = {"measure": measure, "budget": 1250 * len(assets), "projects": "auto"}
    return _write(
        folder,
        (buses, lines, pd.concat([assets, span_table(lines)])),
        hazard=[placeholders.INLAND_WIND],
        restoration={"crews": placeholders.crews_for(len(assets))},
        decision=decision | {"catalog": spans.catalogs(assets)},
        economics={"currency": "USD", "price_year": 2026, "model": prices.COST_MODEL},
        **settings,
    )


def _write(folder, tables, **settings):
    folder.mkdir(exist_ok=True)
    for name, table in zip(("buses", "lines", "assets"), tables, strict=True):
        table.round(6).to_csv(folder / f"{name}.csv", index=False)
    heading = {
        "format": 1,
        "name": "Made-up territory",
        "year": 2026,
        "made_up": ["the network, its poles, its wind and the costs"],
        "network": {"response": "radial"},
    }
    (folder / "study.toml").write_text(tomli_w.dumps(heading | settings))
    return folder
