"""The neutral description of a distribution network, which every reader of feeders produces.

A reader says what its files hold, and decides nothing. `derive.draft_network` then applies the
rules once for all formats:

- Voltage decides what a line is. Above `HIGHEST_KV` it is transmission and is left out, and the
  low side of each substation transformer becomes a source. At `LOWEST_KV` or less it is a
  secondary, whose loads move to the primary bus that feeds it.
- What no source reaches is left out and counted.
- Parallel branches become one line, phases that take different routes are kept apart, and a closed
  loop is opened at a device.
- A device at the far end of its line gets a line of its own, and missing devices are added.
- Loads become customers, and poles are placed or joined to their lines.

So a reader hands over everything, including secondaries, transmission, open branches and islands.
What it cannot hand over it counts with `Notes.leave_out`. Ids must be unique within their kind, and
every bus or branch that is named must be listed; `Network.check` refuses anything else.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import pandas as pd

from hardenopt.errors import Problem, refuse, some
from hardenopt.importers.geo import Coordinates
from hardenopt.study.schema import DEVICES

LOWEST_KV = 1.0
HIGHEST_KV = 36.0

Kind = Literal["line", "transformer", "link"]


class Bus(NamedTuple):
    """`kv` is the nominal voltage between phases, or 0 if the files do not state it here.

    Buses that lines and links join share the highest voltage stated among them, so it is enough to
    state it at sources and transformers. With none stated they count as primary, unless they lie
    behind a transformer that is marked as `service`.
    """

    id: str
    kv: float = 0.0


class Branch(NamedTuple):
    """Anything between two buses. A transformer of three windings is two branches from its first.

    kind        `line` has a length; `transformer` may change the voltage (regulators too); `link`
                is a switch, jumper or series element. Only lines can fail.
    phases      the letters of the phases that it carries, such as "AC". Where the files give only
                their number, write that digit: "2". Letters matter only where branches form a loop.
    length_km   along the route; NaN if unknown, and then it is measured between the buses
    overhead    False for buried cable
    closed      the normal state: False if it, or any device on it, is normally open
    route       (longitude, latitude) of each vertex from `from_bus` to `to_bus`, if it is drawn
    service     True for a transformer known to feed secondaries, whatever voltages are stated
    ohms        series reactance, from which an unknown length is made up if it cannot be measured
    """

    id: str
    from_bus: str
    to_bus: str
    kind: Kind = "line"
    phases: str = "ABC"
    length_km: float = 0.0
    overhead: bool = True
    closed: bool = True
    route: tuple[tuple[float, float], ...] = ()
    service: bool = False
    ohms: float = math.nan

    def amounts(self) -> dict[str, float]:
        """What it counts for in the reconciliation."""
        km = self.length_km if self.kind == "line" and self.length_km > 0 else 0.0
        tie = not self.closed and self.kind != "transformer"
        return {"overhead_km" if self.overhead else "buried_km": km, "ties": tie}


class Device(NamedTuple):
    """A breaker, recloser, fuse or switch on a branch, which may have several.

    `terminal` is 1 at the branch's `from_bus` and 2 at its `to_bus`, whichever way power flows. It
    is 0 if the files do not say, which means the end nearer the source. A device that stands
    between two buses of its own is a `link` branch with a `Device` on it.
    """

    branch: str
    kind: str
    terminal: int = 0


class Load(NamedTuple):
    """Demand at a bus of any voltage. Negative demand is left out and counted.

    `customers` is None if the files do not count them. Such a load is one customer, but those on
    the legs of one split-phase secondary bus are one together. `leg` numbers each way of
    connecting there, such as 1, 2, and 3 for both, and is 0 elsewhere.
    `phases` is as on a branch, and matters only at a bus that phases reach by different routes.
    """

    id: str
    bus: str
    kw: float = 0.0
    customers: float | None = None
    phases: str = "ABC"
    leg: int = 0

    def amounts(self) -> dict[str, float]:
        """What it counts for in the reconciliation."""
        return {"kw": self.kw, "customers": 1 if self.customers is None else self.customers}


@dataclass(frozen=True, slots=True)
class Pole:
    """A surveyed pole, at a longitude and latitude, on a `branch`, or both.

    With no `branch` it joins the nearest overhead primary line. `attributes` become columns of
    assets.csv under their own headers, which may be any that the study format understands.
    """

    id: str
    lon: float = math.nan
    lat: float = math.nan
    branch: str = ""
    attributes: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Network:
    """One or more feeders, as one model describes them.

    name         becomes the study's name, and keeps ids apart when models are combined
    file         names the model in errors
    sources      the buses where supply enters, at any voltage
    coordinates  the places of any of the buses. Axes "lon-lat" say that they are known as degrees.
    poles        with none, poles are placed by rule
    drawn        True if the topology was traced from a map. A few loops with no device are then
                 opened with a warning, where in an engineering model they are refused.
    measure      the study's measure: "load-lost" suits formats that cannot count customers
    files        more files for the study's folder, by name: tables, or text
    to_open      closed branches at which loops are best opened, as a power flow may show
    """

    name: str
    file: str
    buses: list[Bus]
    sources: list[str]
    branches: list[Branch]
    devices: list[Device] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    coordinates: Coordinates = field(default_factory=lambda: Coordinates({}))
    poles: list[Pole] = field(default_factory=list)
    drawn: bool = False
    measure: str = "customers-out"
    files: Mapping[str, pd.DataFrame | str] = field(default_factory=dict)
    to_open: list[str] = field(default_factory=list)

    def totals(self) -> dict[str, float]:
        """All that it holds, by the quantities of the reconciliation."""
        found = {"devices": float(len(self.devices)), "poles": float(len(self.poles))}
        for amounts in (*map(Branch.amounts, self.branches), *map(Load.amounts, self.loads)):
            for quantity, amount in amounts.items():
                found[quantity] = found.get(quantity, 0.0) + amount
        return found

    def check(self) -> None:
        """Refuse repeated ids, references to nothing, and numbers that cannot be."""
        refuse(Problem(fault, "Correct it in the model.", self.file) for fault in self._faults())

    def _faults(self) -> Iterator[str]:
        buses, branches = (Counter(x.id for x in rows) for rows in (self.buses, self.branches))
        for noun, ids in (("buses", buses), ("branches", branches)):
            if twice := [name for name, times in ids.items() if times > 1]:
                yield f"several {noun} have the same id: {some(twice)}"
        ends = [end for branch in self.branches for end in (branch.from_bus, branch.to_bus)]
        for noun, named, known in (
            ("branches name buses", ends, buses),
            ("sources name buses", self.sources, buses),
            ("loads name buses", [load.bus for load in self.loads], buses),
            ("devices name branches", [device.branch for device in self.devices], branches),
            ("poles name branches", [pole.branch for pole in self.poles if pole.branch], branches),
        ):
            if unknown := sorted({name for name in named if name not in known}):
                yield f"{noun} that are not defined: {some(unknown)}"
        for bus in self.buses:
            if not 0 <= bus.kv < math.inf:
                yield f"bus {bus.id} has a voltage of {bus.kv:g} kV"
        for branch in self.branches:
            if branch.length_km < 0 or math.isinf(branch.length_km):
                yield f"line {branch.id} has length {branch.length_km:g}"
        for device in self.devices:
            if device.kind not in DEVICES or device.terminal not in (0, 1, 2):
                yield f"{device.branch} has a '{device.kind}' at terminal {device.terminal}"
        for load in self.loads:
            if not math.isfinite(load.kw):
                yield f"load {load.id} has kW {load.kw:g}"
            if not 0 <= (load.customers or 0) < math.inf:
                yield f"load {load.id} has {load.customers:g} customers"
