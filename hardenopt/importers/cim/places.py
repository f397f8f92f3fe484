"""Where a CIM model's nodes are, from the locations of the equipment at them."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping

from hardenopt.importers.cim.rdf import CimModel, CimObject
from hardenopt.importers.geo import Coordinates
from hardenopt.importers.model_units import Point, in_degrees

_EPSG = re.compile(r"EPSG(?:/\d+/|:[\d.]*:|:)(\d+)", re.IGNORECASE)
_DEGREES = re.compile(r"WGS ?84|CRS84", re.IGNORECASE)


def locate(
    model: CimModel, buses: Mapping[CimObject, list[str]], crs: str | None, file: str
) -> tuple[Coordinates, dict[CimObject, tuple[Point, ...]]]:
    """The buses' coordinates, and the routes if they are in degrees.

    `buses` holds each piece of equipment's buses, in the order of its terminals.
    """
    drawn: dict[CimObject, list[Point]] = {}
    by_system: dict[str, list[CimObject]] = defaultdict(list)
    for equipment in buses:
        places = model.referring(equipment, "PowerSystemResources", "PowerSystemResource")
        places = [place for place in places if place.kind.endswith("Location")]
        location = model.follow(equipment, "Location", "GeoLocation") or next(iter(places), None)
        vertices = model.referring(location, "Location")
        vertices = [v for v in vertices if v.text("xPosition") and v.text("yPosition")]
        vertices.sort(key=lambda vertex: vertex.number("sequenceNumber", 0))
        points = [(vertex.number("xPosition"), vertex.number("yPosition")) for vertex in vertices]
        if points:
            drawn[equipment] = points
            by_system[crs or _system(model.follow(location, "CoordinateSystem"))].append(equipment)

    if known := any(by_system):
        placed: dict[CimObject, list[Point]] = {}
        for system in filter(None, by_system):
            # Exporters write 0, 0 for an unknown position.
            own = {item: drawn[item] for item in by_system[system] if (0, 0) not in drawn[item]}
            degrees = in_degrees({p for points in own.values() for p in points}, system, file)
            placed |= {item: [degrees[p] for p in points] for item, points in own.items()}
        drawn = placed
    spans = {item: p for item, p in drawn.items() if len(p) > 1 and len(buses[item]) == 2}
    _orient(spans, buses)
    found = {bus: points[0] for item, points in drawn.items() for bus in buses[item]}
    # The end of a line says more than the symbol of a load beside it.
    for item, points in spans.items():
        found |= dict(zip(buses[item], (points[0], points[-1]), strict=True))
    routes = {item: tuple(points) for item, points in spans.items() if known and len(points) > 2}
    return Coordinates(found, "lon-lat" if known else "unknown", file), routes


def _system(system: CimObject | None) -> str:
    urn = system.text("crsUrn", "name") if system else ""
    if code := _EPSG.search(urn):
        return f"EPSG:{code[1]}"
    return "EPSG:4326" if _DEGREES.search(urn) else ""


def _orient(spans: dict[CimObject, list[Point]], buses: Mapping[CimObject, list[str]]) -> None:
    """Reverse each line that is drawn against its terminals' order, as its neighbors show."""
    shared = Counter(
        (bus, end) for item, p in spans.items() for bus in buses[item] for end in (p[0], p[-1])
    )
    for item, points in spans.items():
        (one, other), start, end = buses[item], points[0], points[-1]
        if shared[one, end] + shared[other, start] > shared[one, start] + shared[other, end]:
            points.reverse()
