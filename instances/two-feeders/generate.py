"""Write the synthetic two-feeder town: `python instances/two-feeders/generate.py`.

Only its size follows Micropolis in Salman (2016) 4.2 and Table 4.4. The streets are made up.
"""

import math
import random
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from hardenopt.importers import geo, poles
from hardenopt.importers.draft import Draft, write_draft

SEED = 2026
YEAR = 2026
BUDGET = 150_000
LINE_KM = 30.3
BLOCK_KM = (0.15, 0.11)
RESIDENTIAL_KW, INDUSTRIAL_KW = 1.5, 39.4

# A street corner, in blocks east and north of the town center.
Corner = tuple[int, int]

SUBSTATION = (5, 0)
# Each feeder's three-phase routes, corner to corner.
MAINS = {
    1: [
        [SUBSTATION, (6, 0), (6, 4), (-8, 4)],
        [(6, 0), (8, 0), (8, -4), (11, -4)],
        [(8, -4), (8, -5), (1, -5)],
        [(8, 0), (11, 0)],
    ],
    2: [[SUBSTATION, (-4, 0), (-4, -3), (-8, -3)]],
}
# Customers at each corner: an industrial park, a school and church on each side, and Main Street.
INDUSTRIAL = {(8, -2): 2, (8, -3): 2, (8, -4): 2, (9, -4): 3, (10, -4): 3, (11, -4): 3}
COMMERCIAL = {1: [(2, 4), (-5, 4), (10, 0), (4, -5)], 2: [(x, 0) for x in range(-2, 3)]}
HOMES = {1: 350, 2: 84}
FEEDER_KW = {1: 1334, 2: 394}


class Town:
    """Lines grown along a street grid. `above` is the corner that supplies each corner."""

    def __init__(self, rng: random.Random) -> None:
        self.rng = rng
        self.above: dict[Corner, Corner] = {}
        self.feeder: dict[Corner, int] = {SUBSTATION: 0}
        self.phases: dict[Corner, int] = {}
        for feeder, routes in MAINS.items():
            for start, end in (leg for route in routes for leg in pairwise(route)):
                east, north = end[0] - start[0], end[1] - start[1]
                blocks = abs(east + north)
                self.run(start, (east // blocks, north // blocks), blocks, feeder, phases=3)
        for corner in list(self.above):
            if corner not in INDUSTRIAL and self.above[corner][1] == corner[1]:
                for north in (1, -1):
                    if self.pick(4):
                        self.run(corner, (0, north), 2 + self.pick(4), self.feeder[corner])
        while sum(map(self.length_km, self.above)) < LINE_KM:
            corners = [corner for corner in self.above if self.phases[corner] == 1]
            corner = corners[self.pick(len(corners))]
            step = ((1, 0), (-1, 0), (0, 1), (0, -1))[self.pick(4)]
            self.run(corner, step, 1 + self.pick(3), self.feeder[corner])

    def pick(self, count: int) -> int:
        # Of the generator's methods, only random() is promised to stay the same in every Python.
        return int(self.rng.random() * count)

    def run(self, start: Corner, step: Corner, blocks: int, feeder: int, phases: int = 1) -> None:
        """Follow a street until it meets another line or the edge of town."""
        for _ in range(blocks):
            corner = (start[0] + step[0], start[1] + step[1])
            outside = math.hypot((corner[0] - 1) / 12, corner[1] / 9.5) > 1
            if corner in self.feeder or (outside and phases == 1):
                return
            self.above[corner], self.feeder[corner], self.phases[corner] = start, feeder, phases
            start = corner

    def length_km(self, corner: Corner) -> float:
        return math.dist(position_km(corner), position_km(self.above[corner]))


def position_km(corner: Corner) -> tuple[float, float]:
    """The grid bends gently, as along a river."""
    x, y = corner
    return x * BLOCK_KM[0] + 0.05 * math.sin(y / 3), y * BLOCK_KM[1] + 0.08 * math.sin(x / 4)


def customers(town: Town) -> dict[Corner, tuple[int, float, str]]:
    """The count, total kW and class of the customers at each corner that has any."""
    served = {corner: (n, n * INDUSTRIAL_KW, "industrial") for corner, n in INDUSTRIAL.items()}
    for feeder, total_kw in FEEDER_KW.items():
        streets = [c for c in town.above if town.feeder[c] == feeder and town.phases[c] == 1]
        # Every dead end has a home, or there would be no line to it.
        homes = [corner for corner in streets if corner not in town.above.values()]
        homes += [streets[town.pick(len(streets))] for _ in range(HOMES[feeder] - len(homes))]
        for corner in homes:
            count = homes.count(corner)
            served[corner] = (count, count * RESIDENTIAL_KW, "residential")
        rest = total_kw - sum(kw for c, (_, kw, _) in served.items() if town.feeder[c] == feeder)
        shops = COMMERCIAL[feeder]
        served |= dict.fromkeys(shops, (1, rest / len(shops), "commercial"))
    return served


def generate() -> Draft:
    town = Town(random.Random(SEED))
    served = customers(town)
    names = {SUBSTATION: "substation"}
    for feeder in MAINS:
        corners = [corner for corner in town.above if town.feeder[corner] == feeder]
        names |= {corner: f"F{feeder}-{n}" for n, corner in enumerate(corners, start=1)}
    scale = LINE_KM / sum(map(town.length_km, town.above))
    lon, lat = geo.from_plane(scale * np.array([position_km(c) for c in names]), geo.DEFAULT_PLACE)
    count, kw, kind = zip(*(served.get(corner, (0, 0.0, "")) for corner in names), strict=True)
    buses = pd.DataFrame(
        {
            "id": list(names.values()),
            "lon": lon.round(6),
            "lat": lat.round(6),
            "source": [corner == SUBSTATION for corner in names],
            "customers": count,
            "demand_kw": np.round(kw, 3),
            "customer_class": kind,
        }
    )
    lines = [
        poles.Line(f"L{names[c][1:]}", names[above], names[c], scale * town.length_km(c), phases)
        for (c, above), phases in zip(town.above.items(), town.phases.values(), strict=True)
    ]
    lines, _, _ = poles.place_devices(buses, lines)
    # A branch of the main line would have a recloser, not a fuse.
    lines = [
        line._replace(device="recloser") if line.device == "fuse" and line.phases == 3 else line
        for line in lines
    ]
    assets, about_poles = poles.place_poles(buses, lines, YEAR, SEED)
    assumptions = [
        "This town is synthetic. Its streets, lines, devices and customers are made up; only its "
        "totals follow Micropolis in Salman (2016), section 4.2 and Table 4.4.",
        *about_poles,
        f"Homes take {RESIDENTIAL_KW} kW and industries {INDUSTRIAL_KW} kW, as in Salman. "
        "Commercial customers share the rest of each feeder's total (1,334 and 394 kW).",
    ]
    made_up = ["synthetic network", "customers", "pole ages"]
    name = "Two feeders (synthetic town)"
    settings = poles.pole_settings(name, YEAR, made_up, assumptions, lines, len(assets))
    settings["decision"]["budget"] = BUDGET
    tables = {"buses.csv": buses, "lines.csv": poles.line_table(lines), "assets.csv": assets}
    return Draft(settings, tables)


if __name__ == "__main__":
    write_draft(generate(), Path(__file__).parent)
