"""Several models as one network: ids kept apart, one map, and the ties between them."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from hardenopt.arrays import Floats
from hardenopt.errors import some
from hardenopt.importers import geo
from hardenopt.importers.draft import Notes, unique
from hardenopt.importers.network import Branch, Network
from hardenopt.importers.primary import NormalSupply

# Two points are one place within these distances, or only near each other within the last.
_SAME_KM, _SAME_ON_A_PLANE, _NEAR_KM = 0.005, 0.01, 0.2
_MOST_SHARED = 0.2
_FEW_SHARED = 2
# A single-phase winding is rated at 1/√3 of the line voltage.
_SAME_VOLTAGE = 1.8

Spot = tuple[int, str]
"""A model's number, and the id of one of its buses."""


@dataclass(eq=False)
class _Model:
    """`loose` has the open branches from the primary to an unsupplied bus, by that bus."""

    label: str
    network: Network
    kv: dict[str, float]
    loose: dict[str, list[Branch]]
    points: dict[str, tuple[float, float]]
    in_degrees: bool


def combine(
    networks: Sequence[Network],
    notes: Notes,
    place: geo.Place | None = None,
    given: geo.Coordinates | None = None,
) -> tuple[Network, dict[str, int]]:
    """The network, and for each of its branches the number of the model that it comes from.

    An id that several models use gets its model's name in front, as in `north:650`. `given`
    replaces the models' own coordinates, and may name buses either way.
    """
    used: set[str] = set()
    models = [_model(network, unique(network.name, used), place, given) for network in networks]
    in_degrees = any(model.in_degrees for model in models)
    if in_degrees and (adrift := [model for model in models if not model.in_degrees]):
        for model in adrift:
            model.points = {}
        notes.made_up.append("location of some feeders")
        notes.warn(
            f"Models that are not drawn in degrees ({len(adrift):,}) are put among those that are, "
            f"with a made-up layout: {some(model.label for model in adrift)}."
        )
    _warn_of_copies(models, notes)
    buses = _apart([[bus.id for bus in m.network.buses] for m in models], models)
    lines = _apart([[branch.id for branch in m.network.branches] for m in models], models)
    poles = _apart([[pole.id for pole in m.network.poles] for m in models], models)
    tied = dict(_ties(models, in_degrees))

    labels = [model.label for model in models]
    points = {
        bus[own]: xy for m, bus in zip(models, buses, strict=True) for own, xy in m.points.items()
    }
    files = {}
    whole = Network(
        name=f"{labels[0]} and {labels[1] if len(labels) == 2 else f'{len(labels) - 1:,} more'}",
        file=some(dict.fromkeys(network.file for network in networks), 3),
        buses=[],
        sources=[],
        branches=[],
        coordinates=geo.Coordinates(points, "lon-lat" if in_degrees else "unknown"),
        drawn=all(network.drawn for network in networks),
        measure=max(network.measure for network in networks),
    )
    found = []
    for k, (network, bus, line) in enumerate(zip(networks, buses, lines, strict=True)):
        whole.buses.extend(x._replace(id=bus[x.id]) for x in network.buses)
        whole.sources.extend(bus[source] for source in network.sources)
        for x in network.branches:
            own = [(k, x.from_bus), (k, x.to_bus)]
            ends = own if x.closed else [tied.get(end, end) for end in own]
            one, other = (buses[model][name] for model, name in ends)
            whole.branches.append(x._replace(id=line[x.id], from_bus=one, to_bus=other))
            found += [line[x.id]] * (ends != own)
        whole.to_open.extend(line[name] for name in network.to_open)
        whole.devices.extend(x._replace(branch=line[x.branch]) for x in network.devices)
        whole.loads.extend(x._replace(bus=bus[x.bus]) for x in network.loads)
        whole.poles.extend(
            replace(x, id=poles[k][x.id], branch=line.get(x.branch, "")) for x in network.poles
        )
        for name, content in network.files.items():
            files[f"{k + 1}-{name}" if name in files else name] = content
    renamed = sum(old != new for names in (*buses, *lines) for old, new in names.items())
    notes.assume(
        f"The study combines {len(models):,} models: {some(labels)}. Ids that several of them use "
        f"({renamed:,}) start with the model's name and a colon. Open switches ({len(found):,}) "
        f"were found to lead to another model{f': {some(found)}' if found else ''}."
    )
    return replace(whole, files=files), {
        x: k for k, line in enumerate(lines) for x in line.values()
    }


def _model(
    network: Network, label: str, place: geo.Place | None, given: geo.Coordinates | None
) -> _Model:
    network.check()
    supply = NormalSupply(network)
    kv = {bus: supply.kv[bus] for bus in supply.buses}
    loose = defaultdict(list)
    for branch in network.branches:
        for near, far in ((branch.from_bus, branch.to_bus), (branch.to_bus, branch.from_bus)):
            if not branch.closed and near in kv and far not in supply.kv:
                loose[far].append(branch)
    ids, coordinates = [bus.id for bus in network.buses], given or network.coordinates
    xy = geo.match(coordinates, ids)
    if given:
        by_label = geo.match(given, [f"{label}:{bus}" for bus in ids])
        xy = np.where(np.isnan(by_label), xy, by_label)
    xy, degrees = geo.without_placeholders(xy), None
    if not np.isnan(xy).all():
        find, lines = pd.Index(ids).get_indexer, network.branches
        ends = find([line.from_bus for line in lines]), find([line.to_bus for line in lines])
        km = np.array([line.length_km for line in lines], dtype=float)
        degrees = geo.as_degrees(xy, coordinates, ends, km, place)
    rows = zip(ids, (xy if degrees is None else degrees).tolist(), strict=True)
    points = {bus: (x, y) for bus, (x, y) in rows if not np.isnan(x)}
    return _Model(label, network, kv, loose, points, degrees is not None)


def _apart(ids: list[list[str]], models: Sequence[_Model]) -> list[dict[str, str]]:
    """For each model, the id in the study of each of its own."""
    uses = Counter(name for own in ids for name in {name.lower() for name in own})
    taken = {name for name, times in uses.items() if times == 1}
    return [
        {x: x if uses[x.lower()] == 1 else unique(f"{model.label}:{x}", taken) for x in own}
        for own, model in zip(ids, models, strict=True)
    ]


def _warn_of_copies(models: Sequence[_Model], notes: Notes) -> None:
    first_with: dict[object, _Model] = {}
    copies = []
    for model in models:
        lines = [branch for branch in model.network.branches if branch.length_km > 0]
        keys = [(x.id, x.to_bus, x.length_km, model.points.get(x.to_bus)) for x in lines]
        owners = Counter(first_with.setdefault(key, model) for key in keys)
        for owner, shared in owners.most_common(1):
            if owner is not model and shared > len(lines) / 2:
                copies.append(f"{model.label} and {owner.label}")
    if copies:
        notes.warn(
            f"Models with another's lines ({len(copies):,}) are all kept: {some(copies)}. "
            "If they are versions of one feeder, its customers count twice: import only one."
        )


def _ties(models: Sequence[_Model], in_degrees: bool) -> Iterator[tuple[Spot, Spot]]:
    """Each loose end of an open branch, with the primary bus of another model that it stands for.

    That is the one bus with its name, or else at its place. Where two models each end at the same
    loose end, the first one's branch is led on to where the second one's starts.
    """
    loose = [(k, bus) for k, model in enumerate(models) for bus in model.loose]
    if not loose:
        return
    spots = [(k, bus) for k, model in enumerate(models) for bus in model.kv] + loose
    named: dict[str, list[Spot]] = defaultdict(list)
    for spot in spots:
        named[spot[1].lower()].append(spot)
    placed = [(k, bus) for k, bus in spots if bus in models[k].points]
    xy: Floats = np.array([models[k].points[bus] for k, bus in placed]).reshape(-1, 2)
    if in_degrees and placed:
        xy = geo.to_plane(xy, (xy[0, 1], xy[0, 0]))
    tree, at = KDTree(xy), dict(zip(placed, xy, strict=True))

    def apart(one: Spot, other: Spot) -> float:
        return float(np.hypot(*(at[one] - at[other]))) if one in at and other in at else 0.0

    for end in loose:
        model = models[end[0]]
        namesakes = [spot for spot in named[end[1].lower()] if spot[0] != end[0]]
        namesakes = [s for s in namesakes if not in_degrees or apart(end, s) <= _NEAR_KM]
        reach = _SAME_KM if in_degrees else _SAME_ON_A_PLANE
        close = [placed[i] for i in tree.query_ball_point(at[end], reach)] if end in at else []
        close = sorted((s for s in close if s[0] != end[0]), key=lambda s: (apart(end, s), s))
        for candidates, by_name in ((namesakes, True), (close, False)):
            candidates = [s for s in candidates if s[1] in models[s[0]].kv] or candidates
            if len({number for number, _ in candidates}) != 1:
                continue
            number, bus = candidates[0]
            other = models[number]
            if _coincide(model, other, by_name) or (bus not in other.kv and number < end[0]):
                continue
            bus = bus if bus in other.kv else _start(other, bus)
            low, high = sorted((model.kv[_start(model, end[1])], other.kv[bus]))
            if not low or high / low < _SAME_VOLTAGE:
                yield end, (number, bus)
                break


def _start(model: _Model, loose_end: str) -> str:
    branch = model.loose[loose_end][0]
    return branch.to_bus if branch.from_bus == loose_end else branch.from_bus


def _coincide(one: _Model, other: _Model, by_name: bool) -> bool:
    """Whether two models share so many names, or places, that one more says nothing."""
    own, theirs = (
        {bus.lower() if by_name else model.points.get(bus) for bus in model.kv} - {None}
        for model in (one, other)
    )
    smaller = min(len(own), len(theirs))
    return len(own & theirs) > min(max(_FEW_SHARED, _MOST_SHARED * smaller), smaller / 2)
