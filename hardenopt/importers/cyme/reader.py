"""A distribution network from each network file of a CYME export."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

from scipy.cluster.hierarchy import DisjointSet

from hardenopt.errors import InputError, Problem
from hardenopt.importers.cyme.export import EXPORT_AGAIN, Export
from hardenopt.importers.cyme.files import Files, gather
from hardenopt.importers.cyme.loads import demand_kw, read_loads
from hardenopt.importers.cyme.sections import CymeSections
from hardenopt.importers.draft import Notes, counted
from hardenopt.importers.geo import Coordinates
from hardenopt.importers.model_units import Point, in_degrees
from hardenopt.importers.network import HIGHEST_KV, Branch, Bus, Load, Network

# A source is run up to this much above its nominal voltage.
_OPERATING_RANGE = 1.06


def read(
    path: Path,
    notes: Notes,
    add: Sequence[Path] = (),
    length_unit: str | None = None,
    crs: str | None = None,
) -> list[Network]:
    return [_network(files, notes, length_unit, crs) for files in gather([path, *add])]


def _network(files: Files, notes: Notes, unit: str | None, crs: str | None) -> Network:
    export, file = files.network, files.network.path.name
    if not (unit := export.unit or unit):
        message = "the file has neither [SI] nor [IMPERIAL] to give its unit of length"
        raise InputError(Problem(message, "Give --length-unit.", file))
    sections = CymeSections(export, files.equipment, unit, notes)
    if not any(branch.kind == "line" for branch in sections.branches):
        raise InputError(Problem("no section has a line or a cable", EXPORT_AGAIN, file))
    if files.equipment is None:
        notes.warn("With no equipment file, every unbalanced line is taken as overhead.")
    loads = read_loads(files, sections.sites, notes)
    for number, motor in enumerate(sections.motors, 1):
        site = sections.sites.get(motor.text("SectionID"))
        if site and motor.status() != "disconnected":
            loads.append(Load(f"motor {number}", site.far))
    loaded = {row.text("SectionID") for row in files.loads}
    if bare := [name for name in sections.bare if name not in loaded]:
        notes.warn(
            f"With no line, device or load, and so never failing: {counted(bare, 'section')}."
        )

    sources = _sources(files, sections, notes)
    branches, loads = _without_stubs(sections, loads, set(sources))
    buses = dict.fromkeys(bus for b in branches for bus in (b.from_bus, b.to_bus))
    buses |= dict.fromkeys([*sources, *(load.bus for load in loads)])
    kv = sections.kv | sources
    coordinates, branches = _places(export, sections, branches, crs)
    networks = {row.network for row in sections.rows.values()}
    return Network(
        name=(len(networks) == 1 and networks.pop()) or export.path.stem,
        file=file,
        buses=[Bus(bus, kv.get(bus, 0.0)) for bus in buses],
        sources=list(sources),
        branches=branches,
        devices=sections.devices,
        loads=loads,
        coordinates=coordinates,
    )


def _without_stubs(
    sections: CymeSections, loads: list[Load], sources: set[str]
) -> tuple[list[Branch], list[Load]]:
    """CYME draws a load or a capacitor on a short section of its own, which is no branch."""
    degree = Counter(bus for b in sections.branches for bus in (b.from_bus, b.to_bus))
    switched = {device.branch for device in sections.devices}
    stubs = {
        b.to_bus: b.from_bus
        for b in sections.branches
        if b.kind == "link" and b.id not in switched and b.to_bus not in sources
        if degree[b.to_bus] == 1
    }
    kept = [branch for branch in sections.branches if branch.to_bus not in stubs]
    return kept, [load._replace(bus=stubs.get(load.bus, load.bus)) for load in loads]


def _sources(files: Files, sections: CymeSections, notes: Notes) -> dict[str, float]:
    """Each source's node and voltage in kV."""
    export = files.network
    heads = [row.needed("NodeID") for row in export.rows("SOURCE", "HEADNODES", "SOURCEEQUIVALENT")]
    heads += filter(None, (row.text("HeadNodeID") for row in export.rows("NETWORKS")))
    networks: dict[str, set[str]] = defaultdict(set)
    for row in sections.rows.values():
        for column in ("FromNodeID", "ToNodeID"):
            networks[row.text(column)].add(row.network)
    joined = DisjointSet([*networks, *sections.inner, *sections.kv])
    for branch in sections.branches:
        if branch.closed:
            joined.merge(branch.from_bus, branch.to_bus)

    # A feeder keeps its own source in the export, even where its substation is there to feed it.
    found = [node for node in dict.fromkeys(heads) if node in networks]
    supplied = {joined[node] for node in found if len(networks[node]) == 1}
    sources = [n for n in found if len(networks[n]) == 1 or joined[n] not in supplied]
    if not sources:
        message = "no node of [SOURCE] or [HEADNODES] is on a section"
        raise InputError(Problem(message, EXPORT_AGAIN, export.path.name))

    exported = {row.network for row in sections.rows.values()}
    absent = {
        r.text("NodeID") for r in export.rows("HEADNODES") if r.text("NetworkID") not in exported
    }
    lumped = {r.text("NodeID"): r for r in reversed(export.rows("LOADEQUIVALENT"))}
    for node in sorted(absent & lumped.keys() - set(sources)):
        kw = sum(demand_kw(lumped[node], "Format", phase) for phase in "ABC")
        notes.leave_out("feeders exported without their sections", kw=max(kw, 0))
    voltages = _source_voltages(files)
    return {node: voltages.get(node, 0.0) for node in sources}


def _source_voltages(files: Files) -> dict[str, float]:
    export = files.network
    kv = {row.text("NodeID"): row.value("Voltage") for row in export.rows("SOURCEEQUIVALENT")}
    types = files.equipment.rows("SUBSTATION") if files.equipment else []
    rated = {row.text("ID").upper(): row for row in types}
    for row in export.rows("SOURCE"):
        node, own = row.text("NodeID"), rated.get(row.text("SourceID").upper())
        by_phase = max(row.value(f"OperatingVoltage{phase}") for phase in "ABC") * math.sqrt(3)
        operating = row.value("DesiredVoltage") or by_phase
        # 34.5 kV that is run a little high is still distribution.
        if HIGHEST_KV < operating < HIGHEST_KV * _OPERATING_RANGE:
            operating = HIGHEST_KV
        kv[node] = operating or (own.value("KVLL") if own else 0.0) or kv.get(node, 0.0)
    return kv


def _places(
    export: Export, sections: CymeSections, branches: list[Branch], crs: str | None
) -> tuple[Coordinates, list[Branch]]:
    """The export does not name its coordinate system. With one, lines also get their routes."""
    points: dict[str, Point] = {}
    for row in export.rows("NODE"):
        # A bus bar is drawn between two points.
        pairs = [(f"CoordX{n}", f"CoordY{n}") for n in ("", "1", "2") if row.text(f"CoordX{n}")]
        if pairs:
            x, y = (sum(row.value(p[axis], None) for p in pairs) / len(pairs) for axis in (0, 1))
            points[row.text("NodeID")] = (x, y)
    points |= {bus: points[node] for bus, node in sections.inner.items() if node in points}
    file = export.path.name
    if crs is None:
        return Coordinates(points, "unknown", file), branches

    points = {bus: point for bus, point in points.items() if any(point)}
    bends: dict[str, list[Point]] = defaultdict(list)
    for row in sorted(export.rows("INTERMEDIATENODES"), key=lambda row: row.value("SeqNumber")):
        bends[row.text("SectionID")].append((row.value("CoordX", None), row.value("CoordY", None)))
    degrees = in_degrees({*points.values(), *(p for own in bends.values() for p in own)}, crs, file)
    routed = []
    for branch in branches:
        ends = [points[bus] for bus in (branch.from_bus, branch.to_bus) if bus in points]
        drawn = branch.kind == "line" and branch.id in bends and len(ends) == 2
        route = (ends[0], *bends[branch.id], ends[1]) if drawn else ()
        routed.append(branch._replace(route=tuple(degrees[point] for point in route)))
    return Coordinates({b: degrees[p] for b, p in points.items()}, "lon-lat", file), routed
