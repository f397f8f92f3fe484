"""Reading OpenDSS scripts as networks."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import networkx as nx

from hardenopt.errors import InputError, Problem, refuse, some, suggest
from hardenopt.importers import geo
from hardenopt.importers.draft import Notes, unique
from hardenopt.importers.network import LOWEST_KV, Branch, Bus, Device, Load, Network
from hardenopt.importers.opendss.elements import Element, Elements, build_elements
from hardenopt.importers.opendss.script import Circuit, read_script
from hardenopt.importers.opendss.units import UNIT_KM, UNITS, has_length, infer_unit, length_km
from hardenopt.importers.primary import NormalSupply

CABLE_NF_PER_KM = 20.0
"""Overhead lines have about 7 to 12 nF/km; the cables of the IEEE and EPRI feeders 26 to 260."""

_WARNINGS_SHOWN = 10
_MASTERS_AT_ONCE = 25
_GENERATION = ("generator", "pvsystem", "storage", "windgen")
_DEVICE_WORDS = {"breaker": "breaker|brkr", "recloser": "recl", "fuse": "fuse", "switch": "sw"}
_DEVICE_TYPES = {"swt_b": "breaker", "swt_r": "recloser", "swt_f": "fuse", "swt": "switch"}
_LETTERS = {"1": "A", "2": "B", "3": "C"}
_LEGS = {"A": 1, "B": 2, "AB": 3, "C": 4, "AC": 5, "BC": 6}


def read_networks(
    path: Path,
    notes: Notes,
    add: Sequence[Path] = (),
    coords: Path | None = None,
    length_unit: str | None = None,
) -> list[Network]:
    """A network for each circuit of each master file. `coords` may show the unit of length."""
    if length_unit is not None and length_unit.lower() not in UNITS:
        raise InputError(Problem(f"--length-unit {length_unit} is not known", suggest("", UNITS)))
    masters, scripts, circuits, runs = (path, *add), [], list[Circuit](), []
    built, networks, said = [], [], Notes()
    # The engine is a process of its own, so it reads one batch while others are worked on here.
    with ThreadPoolExecutor(2) as engines:
        for first in range(0, len(masters), _MASTERS_AT_ONCE):
            batch = [read_script(master) for master in masters[first : first + _MASTERS_AT_ONCE]]
            own = [circuit for script in batch for circuit in script.circuits]
            runs.append(engines.submit(build_elements, own))
            scripts += batch
            circuits += own
        given = geo.read_coords(coords) if coords else None
        answers = (elements for run in runs for elements in run.result())
        for circuit, elements in zip(circuits, answers, strict=True):
            _check_lengths(elements, circuit.file)
            flag, coordinates = length_unit and length_unit.lower(), given or circuit.coordinates
            unit, how = infer_unit(
                _may_need_unit(circuit, elements), flag, coordinates, circuit.file
            )
            said.assumptions += how
            built.append(elements)
            networks.append(_network(circuit, elements, unit, said))
    _warn(circuits, built, notes)
    notes.extend(said)
    notes.assume(
        "A line is underground if its type says so. With no type, it is if its conductors or line "
        f"code say so, or it has over {CABLE_NF_PER_KM:g} nF/km."
    )
    if skipped := sorted({command for script in scripts for command in script.skipped}):
        notes.warnings.append(f"Commands that were not run: {', '.join(skipped)}.")
    return networks


def _may_need_unit(circuit: Circuit, elements: Elements) -> list[Element]:
    """The primary, if any line states no unit. Which lines those are does not depend on it."""
    if all(element.unit or not has_length(element) for element in elements.branches):
        return []
    outline = _network(circuit, elements, "mi", Notes())
    outline.check()
    inside = set(NormalSupply(outline).buses)
    return [element for element in elements.branches if inside.issuperset(element.buses)]


def _check_lengths(elements: Elements, file: str) -> None:
    refuse(
        Problem(f"line.{line.name} has length {line.length:g}", "Correct it in the model.", file)
        for line in elements.branches
        if not 0 <= line.length < math.inf
    )


def _warn(circuits: Sequence[Circuit], built: Sequence[Elements], notes: Notes) -> None:
    definitions = [definition for circuit in circuits for definition in circuit.definitions]
    new = [d for d in definitions if d.verb == "new"]
    if units := [f"{d.kind}.{d.name}" for d in new if d.kind in _GENERATION]:
        notes.warn(
            f"Generators, inverters and batteries ({len(units):,}) are left out and their "
            f"properties unchecked; they supply nobody in an outage: {some(units, 3)}."
        )
    if series := [f"{d.kind}.{d.name}" for d in new if d.kind in ("upfc", "vsconverter")]:
        notes.warn(f"Converters are left out, with what only they supply: {some(series, 3)}.")
    shapes = (p for d in definitions if d.kind == "loadshape" for p in d.params)
    if any(key == "useactual" and value[0] in "yYtT" for key, value in shapes):
        notes.warn("Load shapes in actual kW are not read: loads keep their stated kW.")
    if off := [load for elements in built for load in elements.loads if not load.closed]:
        size = f"{len(off):,}, {sum(load.kw for load in off):,.0f} kW"
        names = some(load.name for load in off)
        notes.warn(f"Loads that are disabled or open ({size}) are left out: {names}.")
    said = [circuit.warnings for circuit in circuits] + [elements.warnings for elements in built]
    warnings = list(dict.fromkeys(warning for group in said for warning in group))
    for warning in warnings[:_WARNINGS_SHOWN]:
        notes.warn(warning)
    if (more := len(warnings) - _WARNINGS_SHOWN) > 0:
        notes.warn(f"There are {more:,} more warnings about the model's definitions.")


def _network(circuit: Circuit, elements: Elements, unit: str, notes: Notes) -> Network:
    """`unit` is that of the lines that state none."""
    kv: dict[str, float] = defaultdict(float, elements.sources)
    branches, devices, used = [], [], set[str]()
    for element in elements.branches:
        for bus, rating in zip(element.buses, element.kvs, strict=False):
            kv[bus] = max(kv[bus], rating * element.closed)
        for number, branch in enumerate(_branches(element, unit, used)):
            own = [] if number else list(_devices(element, branch))
            if element.keeps_load is False or (branch.kind == "link" and not branch.closed):
                km = branch.amounts() | {"ties": 0}
                notes.leave_out("removed or out of service", devices=len(own), **km)
            else:
                branches.append(branch)
                devices += own
    loads, split = [], _split_phase_buses(elements)
    for x in elements.loads:
        phases = _phases(x.nodes)
        leg = _LEGS.get(phases, 0) if x.bus in split else 0
        load = Load(x.name, x.bus, x.kw, x.customers, phases, leg)
        if x.closed:
            loads.append(load)
        else:
            notes.leave_out("disabled or open", **load.amounts())
    named = [*kv, *(bus for x in elements.branches for bus in x.buses), *(x.bus for x in loads)]
    buses = [Bus(bus, kv[bus]) for bus in dict.fromkeys(named)]
    sources, points = list(elements.sources), circuit.coordinates
    return Network(circuit.name, circuit.file, buses, sources, branches, devices, loads, points)


def _phases(nodes: Sequence[str]) -> str:
    return "".join(sorted({_LETTERS.get(node, "") for node in nodes})) or "1"


def _branches(element: Element, unit: str, used: set[str]) -> Iterator[Branch]:
    first, phases = element.buses[0], _phases(element.nodes)
    name = element.name if element.kind == "line" else f"{element.kind}.{element.name}"
    for other in dict.fromkeys(bus for bus in element.buses if bus != first):
        ends = (unique(name, used), first, other)
        if element.keeps_load:
            # `Remove` leaves the load beyond at the element's bus, as a service transformer does.
            yield Branch(*ends, "transformer", phases, closed=element.closed, service=True)
        elif element.kind == "line":
            km, overhead = length_km(element, unit), not _is_buried(element, unit)
            yield Branch(*ends, "line", phases, km, overhead, element.closed)
        elif element.kvs:
            yield Branch(*ends, "transformer", phases, closed=element.closed)
        else:
            yield Branch(*ends, "link", phases, closed=element.closed)


def _is_buried(line: Element, unit: str) -> bool:
    if line.below_ground or line.line_type.startswith(("u", "o")):
        return line.below_ground or line.line_type.startswith("u")
    per = line.per or unit
    return line.cable or (bool(per) and line.nf / UNIT_KM[per] > CABLE_NF_PER_KM)


def _devices(element: Element, branch: Branch) -> Iterator[Device]:
    """Those of its controls; with none, the one that its type, or a jumper's name, tells of."""
    for kind, terminal in element.devices:
        yield Device(branch.id, kind, 1 if terminal < 2 else 2)
    if element.kind == "line" and not element.devices:
        kinds = [k for start, k in _DEVICE_TYPES.items() if element.line_type.startswith(start)]
        if not (has_length(element) and branch.length_km):
            kinds += [k for k, word in _DEVICE_WORDS.items() if re.search(word, element.name)]
        kinds += ["switch"] * element.switch
        yield from (Device(branch.id, kind) for kind in kinds[:1])


def _split_phase_buses(elements: Elements) -> set[str]:
    """The buses that lines join to a center-tapped winding, or to one phase's transformers only."""
    tapped = [
        x.buses[1]
        for x in elements.branches
        if len(x.buses) == 3 and x.buses[1] == x.buses[2] and len(x.nodes) == 1
    ]
    wired = nx.empty_graph(tapped)
    wired.add_edges_from(x.buses for x in elements.branches if x.kind == "line")
    feeds: dict[str, set[str]] = defaultdict(set)
    for x in elements.branches:
        for bus, kv in zip(x.buses, x.kvs, strict=False):
            if kv <= LOWEST_KV < max(x.kvs):
                feeds[bus].update(x.nodes)
    wired.add_nodes_from(feeds)
    found, centers = set[str](), set(tapped)
    for area in nx.connected_components(wired):
        phases = {node for bus in area for node in feeds.get(bus, ())}
        if len(phases) == 1 or not centers.isdisjoint(area):
            found |= area
    return found
