"""Plan a made-up district from DataFrames, under a constraint of your own, and draw the result.

    python examples/own_constraint.py [FOLDER]

The best plan spends the whole budget on the larger feeder. The constraint asks that spending per
customer on either feeder be at most 1.5 times that on the other, which no [[rule]] can say.
"""

import sys
from pathlib import Path

import pandas as pd
import plotly.graph_objects as go
import pyomo.environ as pyo

import hardenopt

BUDGET, MOST_RATIO = 60_000, 1.5

# One substation and two feeders. Each line has a device, and ends at a bus of its own name.
sections = pd.DataFrame(
    [
        ("N1", "station", "north", "breaker", 150, -80.400, 27.610, 62),
        ("N2", "N1", "north", "recloser", 300, -80.400, 27.620, 55),
        ("N3", "N1", "north", "fuse", 200, -80.390, 27.612, 50),
        ("N4", "N2", "north", "fuse", 250, -80.410, 27.624, 52),
        ("S1", "station", "south", "breaker", 100, -80.400, 27.590, 72),
        ("S2", "S1", "south", "recloser", 150, -80.402, 27.580, 66),
        ("S3", "S1", "south", "fuse", 120, -80.410, 27.588, 60),
    ],
    columns=["id", "from_bus", "feeder", "device", "customers", "lon", "lat", "wind_median_ms"],
)
station = pd.DataFrame([{"id": "station", "source": "yes", "lon": -80.4, "lat": 27.6}])
buses = pd.concat([station, sections[["id", "customers", "lon", "lat"]]])
lines = sections[["id", "from_bus", "device"]].assign(to_bus=sections["id"])

# One asset stands for each line's poles. Rebuilding it removes four fifths of its failures.
assets = sections[["id", "wind_median_ms"]].assign(line=sections["id"], wind_dispersion=0.2)
upgrades = pd.DataFrame(
    {
        "id": "rebuild-" + sections["id"],
        "action": "strengthen",
        "target": sections["id"],
        "cost": 15_000,
        "failure_factor": 0.2,
        "feeder": sections["feeder"],
    }
)
events = pd.DataFrame(
    {
        "event": ["gale", "storm", "hurricane"],
        "annual_rate": [1, 0.1, 0.02],
        "wind_ms": [32, 42, 54],
    }
)
settings = {"made_up": ["everything"], "network": {"response": "radial"}}
study = hardenopt.from_tables(buses, lines, assets, upgrades, events=events, settings=settings)

# The two-stage program is a Pyomo model, in which `buy` has a binary variable for each upgrade.
model = hardenopt.formulate(study, BUDGET, samples=4000)
customers = sections.groupby("feeder")["customers"].sum()
per_customer = {
    feeder: sum(row.cost * model.buy[row.id] for row in rows.itertuples()) / customers[feeder]
    for feeder, rows in upgrades.groupby("feeder")
}
model.fair = pyo.ConstraintList()
model.fair.add(per_customer["north"] <= MOST_RATIO * per_customer["south"])
model.fair.add(per_customer["south"] <= MOST_RATIO * per_customer["north"])
pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
fair = [name for name, variable in model.buy.items() if variable.value > 0.5]

# The program's optimum is fitted to its own storms, so `assess` gives each plan's risk.
best = hardenopt.solve(study, BUDGET)
plans = {"No upgrades": [], "Best plan": list(best.upgrades), "Fair plan": fair}
risks = {name: hardenopt.assess(study, plan).risk.mean for name, plan in plans.items()}
for name, plan in plans.items():
    print(f"{name}: {risks[name]:.1f} {best.unit}. {' '.join(plan)}")

# Figures are Plotly's: one of your own, and the map of the best plan.
bars = go.Figure(go.Bar(x=list(risks), y=list(risks.values()), texttemplate="%{y:.1f}"))
bars.update_layout(title="The price of fairness (made-up data)", yaxis_title=best.unit)
folder = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
folder.mkdir(parents=True, exist_ok=True)
bars.write_html(folder / "risks.html")
best.figures()["map"].write_html(folder / "map.html")
