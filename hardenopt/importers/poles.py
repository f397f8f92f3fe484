"""What a feeder model lacks for a pole study: devices, poles, a hazard and a budget.

`buses` is the frame of buses.csv (id, lon, lat, source, customers), and the
closed `lines` form a forest with one source in each tree. The typical pole is that of Salman (2016)
4.3 and 4.10.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hardenopt.errors import InputError, Problem
from hardenopt.importers.geo import along, along_route
from hardenopt.study import placeholders
from hardenopt.study.settings import FORMAT

SPAN_M = 46.0
HEIGHT_M = 13.7
REPAIR_HOURS = 4
REPAIR_COST = 4000
REPAIR = {"repair_hours": REPAIR_HOURS, "repair_cost": REPAIR_COST}
OLDEST_YEARS = 60
SECTION_KM = 1.609344
MAX_POLES = 500_000


class Line(NamedTuple):
    """A row of lines.csv. Only an `overhead` line gets poles."""

    id: str
    from_bus: str
    to_bus: str
    length_km: float
    phases: int
    overhead: bool = True
    device: str = ""
    closed: bool = True
    route: tuple[tuple[float, float], ...] = ()


def line_table(lines: Sequence[Line]) -> pd.DataFrame:
    table = pd.DataFrame(lines)
    table["length_km"] = [round(line.length_km, 6) for line in lines]
    table["status"] = np.where(table["closed"], "closed", "open")
    return table[["id", "from_bus", "to_bus", "length_km", "device", "status", "phases"]]


def place_devices(
    buses: pd.DataFrame, lines: Sequence[Line], models: Mapping[str, int] | None = None
) -> tuple[list[Line], list[str], bool]:
    """The lines with devices, the sentences that say so, and whether any device is made up.

    Each feeder gets a breaker. With no fuse in the model, each lateral tap gets one. With no
    recloser either, a switch follows each mile of line that has no device. Where several
    models are combined, `models` gives that of each line, and each is judged by its own devices.
    """
    ordered, models = _outward(buses, lines), models or {}
    own = Counter(line.device for line in lines if line.device)
    fused = {models.get(line.id) for line in lines if line.device == "fuse"}
    protected = fused | {models.get(line.id) for line in lines if line.device == "recloser"}
    customers = dict(zip(buses["id"], buses["customers"], strict=True))
    beyond_km: dict[str, float] = defaultdict(float)
    trunk: dict[str, tuple[int, float, float, str]] = {}
    routes: Counter[str] = Counter()
    for line in reversed(ordered):
        if line.closed:
            reach = beyond_km[line.to_bus] + line.length_km
            customers[line.from_bus] += customers[line.to_bus]
            beyond_km[line.from_bus] += reach
            routes[line.from_bus] += reach > 0
            size = (line.phases, customers[line.to_bus], reach, line.id)
            trunk[line.from_bus] = max(trunk.get(line.from_bus, size), size)

    # Feeders may part beyond a regulator or bus tie, still inside the substation.
    yard = set(buses["id"][buses["source"]])
    feed: dict[str, Line] = {}
    run_km: dict[str, float] = {}
    added: Counter[str] = Counter()
    result = []
    for line in ordered:
        above, device = feed.get(line.from_bus), ""
        if line.device or not line.closed:
            pass
        elif above is None:
            device = "breaker"
        elif line.length_km + beyond_km[line.to_bus] > 0:
            branches_off = above.phases == 3 and trunk[line.from_bus][-1] != line.id
            if line.from_bus in yard and routes[line.from_bus] > 1:
                device = "breaker"
            elif models.get(line.id) not in fused and (line.phases < above.phases or branches_off):
                device = "fuse"
            elif models.get(line.id) not in protected and run_km[line.from_bus] >= SECTION_KM:
                device = "switch"
        added[device] += 1
        result.append(line._replace(device=device) if device and not line.device else line)
        if line.closed:
            feed[line.to_bus] = line
            before_km = 0 if result[-1].device else run_km[line.from_bus]
            run_km[line.to_bus] = before_km + line.length_km
            if line.from_bus in yard and not line.length_km:
                yard.add(line.to_bus)

    kinds = ", ".join(f"{device} {count:,}" for device, count in sorted(own.items())) or "none"
    said = [f"Devices in the model: {kinds}. Each isolates damage beyond it, switches included."]
    rules = {
        "breaker": "a breaker where a feeder leaves a substation",
        "fuse": "a fuse at each lateral tap",
        "switch": "a switch after each mile with no device",
    }
    if made := [f"{rule} ({added[kind]:,})" for kind, rule in rules.items() if added[kind]]:
        said.append(f"Devices added by rule: {'; '.join(made)}. Correct them in lines.csv.")
    return result, said, bool(added["fuse"] + added["switch"])


def check_pole_count(lines: Sequence[Line], file: str | None = None) -> None:
    km = sum(line.length_km for line in lines if line.overhead)
    if km * 1000 / SPAN_M > MAX_POLES:
        message = f"{km:,.0f} km of overhead line would take over {MAX_POLES:,} poles"
        raise InputError(Problem(message, "Check the unit of length (--length-unit).", file))
    if km * 1000 <= SPAN_M / 2:
        message = f"{km * 1000:.3g} m of overhead line is too little to carry a pole"
        raise InputError(Problem(message, "Check the unit of length (--length-unit).", file))


def place_poles(
    buses: pd.DataFrame, lines: Sequence[Line], year: int, seed: int
) -> tuple[pd.DataFrame, list[str]]:
    """The frame of assets.csv, and its assumptions.

    A pole stands at every span along a depth-first walk of the overhead lines. The distance
    carries over from line to line, so the count is length / span however short the lines are.
    """
    check_pole_count(lines)
    ordered = _outward(buses, lines)
    overhead = [line for line in ordered if line.overhead]
    spans = np.array([line.length_km for line in overhead]) * 1000 / SPAN_M
    walked = np.cumsum(spans)
    marks = np.arange(0.5, walked[-1])
    on = np.searchsorted(walked, marks)
    share = 1 - (walked[on] - marks) / spans[on]

    located = buses.set_index("id")[["lon", "lat"]]
    start = located.loc[[overhead[i].from_bus for i in on]].to_numpy()
    lon, lat = along(start, located.loc[[overhead[i].to_bus for i in on]].to_numpy(), share)
    for i in (i for i in np.unique(on) if overhead[i].route):
        here = slice(*np.searchsorted(on, [i, i + 1]))
        lon[here], lat[here] = along_route(np.array(overhead[i].route), share[here])

    # The last pole before each bus with customers carries their transformer.
    loaded = set(buses["id"][buses["customers"] > 0])
    last_on = {overhead[i].id: pole for pole, i in enumerate(on)}
    last_pole: dict[str, int] = {}
    transformer = np.zeros(len(marks), dtype=bool)
    for line in ordered:
        pole = last_on.get(line.id, last_pole.get(line.from_bus))
        # Beyond a cable, the transformer stands on the ground.
        if pole is None or not line.closed or (line.length_km and not line.overhead):
            continue
        last_pole[line.to_bus] = pole
        if line.to_bus in loaded:
            transformer[pole] = True

    phases = np.array([line.phases for line in overhead])[on]
    ages = (np.random.default_rng(seed).random(len(marks)) * (OLDEST_YEARS + 1)).astype(int)
    assets = pd.DataFrame(
        {
            "id": [f"P{number}" for number in range(1, len(marks) + 1)],
            "line": [overhead[i].id for i in on],
            "lon": np.round(lon, 6),
            "lat": np.round(lat, 6),
            "fragility": "wood-pole",
            "class": np.where(phases == 3, "4", "5"),
            "height_m": HEIGHT_M,
            "year_installed": year - ages,
            "span_m": SPAN_M,
            "conductors": phases,
            "transformer": transformer,
            **REPAIR,
        }
    )
    main = int((phases == 3).sum())
    return assets, [
        f"Pole ages are made up: drawn evenly from 0 to {OLDEST_YEARS} years (seed {seed}). "
        "Age decides which poles a plan picks, so put real years in assets.csv before spending.",
        f"Poles ({len(assets):,}) are placed every {SPAN_M:g} m along "
        f"{walked[-1] * SPAN_M / 1000:,.1f} km of overhead primary line. All are {HEIGHT_M:g} m "
        f"wood poles, class 4 on three-phase lines ({main:,}) and class 5 on others "
        f"({len(assets) - main:,}), as in Salman (2016). The last pole before a bus with customers "
        f"carries a transformer ({transformer.sum():,}).",
        f"A failed pole takes one crew {REPAIR_HOURS} hours and costs ${REPAIR_COST:,} "
        "(Salman 2016); both are placeholders for your own figures.",
    ]


def pole_settings(
    name: str, year: int, made_up: list[str], assumptions: list[str], lines: list[Line], poles: int
) -> dict[str, Any]:
    """A study.toml that solves at once, with its placeholders added to the assumptions."""
    said = [*assumptions, placeholders.FEEDER_WIND_NOTE, placeholders.CREW_AND_BUDGET_NOTE]
    restoration: dict[str, Any] = {"crews": 1}
    if ties := sum(not line.closed for line in lines):
        restoration["switching"] = False
        said.append(f"Open ties ({ties:,}) {placeholders.TIES_NOTE}")
    return {
        "format": FORMAT,
        "name": name,
        "year": year,
        "made_up": list(made_up),
        "assumptions": said,
        "network": {"response": "radial"},
        "hazard": [dict(placeholders.FEEDER_WIND)],
        "restoration": restoration,
        "decision": {"measure": "customers-out", "budget": placeholders.feeder_budget(poles)},
    }


def _outward(buses: pd.DataFrame, lines: Sequence[Line]) -> list[Line]:
    """Closed lines depth first, each turned to point away from its source; then the open ones."""
    lines = sorted(lines, key=lambda line: line.id)
    at: dict[str, list[Line]] = defaultdict(list)
    for line in reversed(lines):
        for bus in (line.from_bus, line.to_bus) if line.closed else ():
            at[bus].append(line)
    ordered = []
    for source in sorted(buses["id"][buses["source"]]):
        waiting, seen = [_leaving(line, source) for line in at[source]], {source}
        while waiting:
            if (bus := (line := waiting.pop()).to_bus) not in seen:
                seen.add(bus)
                ordered.append(line)
                waiting += [_leaving(other, bus) for other in at[bus] if other.id != line.id]
    if len(ordered) != sum(line.closed for line in lines):
        raise ValueError("the closed lines are not a forest with one source in each tree")
    return ordered + [line for line in lines if not line.closed]


def _leaving(line: Line, bus: str) -> Line:
    if line.from_bus == bus:
        return line
    return line._replace(from_bus=bus, to_bus=line.from_bus, route=line.route[::-1])
