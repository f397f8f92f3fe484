"""From a supplied primary to the lines of a radial study.

Parallel branches merge, loops open, phases that take different routes get buses of their own, and
each device comes to stand at the source-side end of a line.
"""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count as numbers

import networkx as nx
import numpy as np

from hardenopt.errors import InputError, Problem, some
from hardenopt.importers.draft import Notes, unique
from hardenopt.importers.geo import along_route, distance_km
from hardenopt.importers.network import Branch, Device, Load, Network
from hardenopt.importers.poles import SPAN_M, Line
from hardenopt.study.schema import DEVICES

_ALL = frozenset("ABC")
_HALF = np.array([0.5])
_FEW_LOOPS = 5
_FEW_LOOPS_SHARE = 0.02


@dataclass(eq=False)
class _Link:
    """All that joins two buses. `devices` goes by the bus at which each stands, or "" if unsaid."""

    line: Line
    phases: frozenset[str]
    devices: dict[str, str]

    @property
    def device(self) -> str:
        return _foremost(list(self.devices.values()))


@dataclass
class Radial:
    """`stands_at` gives each new bus the bus whose place it shares, `line_of` each branch's line,
    and `branch_of` the branch that each line comes from."""

    lines: list[Line] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    stands_at: dict[str, str] = field(default_factory=dict)
    line_of: dict[str, str] = field(default_factory=dict)
    branch_of: dict[str, str] = field(default_factory=dict)


def make_radial(primary: Network, notes: Notes) -> Radial:
    radial = Radial()
    links = _open_loops(_merge_parallel(primary, radial, notes), primary, notes)
    _Tracer(primary, links, radial, notes).trace()
    return radial


def _letters(phases: str) -> frozenset[str]:
    """Where only their number is known, they may be any."""
    return _ALL.intersection(phases.upper()) or _ALL


def _phase_count(group: Sequence[Branch]) -> int:
    named = {letter for branch in group for letter in _ALL.intersection(branch.phases.upper())}
    counts = (int(branch.phases) for branch in group if branch.phases in ("1", "2", "3"))
    return max([len(named), *counts]) or 3


def _foremost(kinds: Sequence[str]) -> str:
    return next((kind for kind in DEVICES if kind in kinds), "")


def _length_km(branch: Branch) -> float:
    return branch.length_km if branch.kind == "line" else 0.0


def _routes(group: list[Branch]) -> list[list[Branch]]:
    """The branches between two buses, parted where separate phases go separate ways."""
    closed = [branch for branch in group if branch.closed]
    if len(closed) < 2 or not all(_length_km(branch) for branch in closed):
        return [group]
    letters = [letter for branch in closed for letter in _letters(branch.phases)]
    if len(letters) > len(set(letters)):
        return [group]
    routes: list[list[Branch]] = []
    for branch in closed:
        if same := next((route for route in routes if _together(route[0], branch)), None):
            same.append(branch)
        else:
            routes.append([branch])
    routes[0] += [branch for branch in group if not branch.closed]
    return routes


def _together(one: Branch, other: Branch) -> bool:
    """Whether two lines between the same buses may share their poles, or their trench."""
    apart_km = abs(one.length_km - other.length_km)
    if one.route and other.route:
        middles = (np.column_stack(along_route(np.array(x.route), _HALF)) for x in (one, other))
        apart_km = max(apart_km, float(distance_km(*middles)[0]))
    return one.overhead == other.overhead and apart_km * 1000 < SPAN_M


def _merge_parallel(primary: Network, radial: Radial, notes: Notes) -> list[_Link]:
    """One link for each route between two buses, whatever regulators or circuits are on it."""
    on: dict[str, list[Device]] = defaultdict(list)
    for device in primary.devices:
        on[device.branch].append(device)
    groups: dict[frozenset[str], list[Branch]] = defaultdict(list)
    for branch in primary.branches:
        groups[frozenset((branch.from_bus, branch.to_bus))].append(branch)
    links, routes = [], [route for group in groups.values() for route in _routes(group)]
    for everything in routes:
        group = [branch for branch in everything if branch.closed] or everything
        # Of a cable and an overhead line side by side, wind breaks the second.
        main = max(
            group,
            key=lambda b: (
                b.overhead and _length_km(b) > 0,
                _length_km(b),
                b.kind == "transformer",
            ),
        )
        km = _length_km(main)
        devices: dict[str, str] = {}
        # A closed branch with no device bypasses those of the others.
        for branch in group if all(on[branch.id] for branch in group) else ():
            for device in on[branch.id]:
                at = ("", branch.from_bus, branch.to_bus)[device.terminal] if km else ""
                devices[at] = _foremost([device.kind, devices.get(at, "")])
        stated = sum(len(on[branch.id]) for branch in everything)
        notes.leave_out("beside another, or bypassed", devices=stated - len(devices))
        for branch in everything:
            radial.line_of[branch.id] = main.id
            if branch is not main:
                notes.leave_out("in parallel with another line", **branch.amounts())
        ends, overhead = (main.from_bus, main.to_bus), main.overhead and km > 0
        line = Line(main.id, *ends, km, _phase_count(group), overhead, "", main.closed, main.route)
        phases = frozenset().union(*(_letters(branch.phases) for branch in group))
        links.append(_Link(line, phases, devices))
    if merged := sum(len(route) > 1 for route in routes):
        said = f"Sets of parallel regulators, phases or lines ({merged:,}) became one line each."
        notes.assume(said)
    return links


def _open_loops(links: list[_Link], primary: Network, notes: Notes) -> list[_Link]:
    """Open each loop of one phase at its device farthest from a source; refuse one that has none.

    A path between two sources counts as a loop. A loop of no length, such as a regulator bank
    with a bus for each phase, just loses a link. On a drawn network, a few loops that have no
    device open at their farthest line.
    """
    closed, sources = [link for link in links if link.line.closed], primary.sources
    if len(closed) == len(primary.buses) - len(sources):
        return links
    graph = nx.empty_graph(sources)
    graph.add_weighted_edges_from(
        (x.line.from_bus, x.line.to_bus, x.line.length_km + 1e-6) for x in closed
    )
    away = nx.multi_source_dijkstra_path_length(graph, set(sources))

    def order(link: _Link) -> tuple[int, int, float, str]:
        line = link.line
        stage = 2 if link.devices else int(line.length_km > 0)
        return stage, -line.phases, away[line.from_bus] + away[line.to_bus], line.id

    joined = {phase: nx.utils.UnionFind() for phase in (*_ALL, "short")}
    for phase in _ALL:
        joined[phase].union(*sources)
    kept, opened = [link for link in links if not link.line.closed], []
    for link in sorted(closed, key=order):
        line = link.line
        one, other = line.from_bus, line.to_bus
        looped = sorted(p for p in link.phases if joined[p][one] == joined[p][other])
        plain = not (link.devices or line.length_km)
        if looped or (plain and joined["short"][one] == joined["short"][other]):
            if link.devices or (primary.drawn and line.length_km):
                opened.append(link)
                link.line = line._replace(closed=False)
                kept.append(link)
            elif line.length_km:
                raise InputError(_loop_problem(line, looped[0], kept, primary))
            if link.devices or line.length_km:
                continue
        else:
            kept.append(link)
        for phase in (*link.phases, *["short"] * plain):
            joined[phase].union(one, other)
    _describe_loops(opened, len(links), primary.file, notes)
    return kept


def _loop_problem(line: Line, phase: str, kept: list[_Link], primary: Network) -> Problem:
    forest = nx.Graph((source, 0) for source in primary.sources)
    for link in kept:
        if link.line.closed and (phase in link.phases or not link.line.length_km):
            forest.add_edge(link.line.from_bus, link.line.to_bus, id=link.line.id)
    loop = [line.id]
    if {line.from_bus, line.to_bus} <= set(forest) and nx.has_path(forest, *_ends(line)):
        path = nx.utils.pairwise(nx.shortest_path(forest, *_ends(line)))
        loop += filter(None, (forest.edges[edge].get("id") for edge in path))
    message = f"lines {some(loop, 8)} form a loop, or join two sources, with no switch"
    fix = f"Mark the normally open point; in OpenDSS, with a command like `Open Line.{line.id} 1`."
    return Problem(message, fix, primary.file)


def _ends(line: Line) -> tuple[str, str]:
    return line.from_bus, line.to_bus


def _describe_loops(opened: list[_Link], lines: int, file: str, notes: Notes) -> None:
    unswitched = sorted(link.line.id for link in opened if not link.devices)
    if len(unswitched) > max(_FEW_LOOPS, _FEW_LOOPS_SHARE * lines):
        message = f"{len(unswitched):,} loops have no switch, as at lines {some(unswitched)}"
        fix = "Only radial feeders can be imported: mark the open points, or lower --snap-m."
        raise InputError(Problem(message, fix, file))
    if opened:
        where = "switch (or with none, its line)" if unswitched else "switch"
        notes.add("loops opened", ties=len(opened))
        notes.warn(
            f"Closed loops ({len(opened):,}) were opened, each at its {where} farthest from a "
            "source; check that these are the normally open points: "
            f"{some((link.line.id for link in opened), 10)}."
        )


class _Tracer:
    """Walks outward phase by phase. A bus that is reached again, on other phases, is copied."""

    def __init__(self, primary: Network, links: list[_Link], radial: Radial, notes: Notes) -> None:
        self.primary, self.links, self.radial, self.notes = primary, links, radial, notes
        self.bus_ids = {bus.id.lower() for bus in primary.buses}
        self.line_ids = {link.line.id.lower() for link in links}
        self.at: dict[str, list[_Link]] = defaultdict(list)
        for link in links:
            for end in _ends(link.line) if link.line.closed else ():
                self.at[end].append(link)
        self.copies: dict[str, dict[str, frozenset[str]]] = defaultdict(dict)
        self.waiting: list[tuple[int, int, _Link, str, str]] = []
        self.turn = numbers()
        self.straddling: list[str] = []
        self.moved = 0

    def trace(self) -> None:
        for source in self.primary.sources:
            self._reach(source, _ALL)
        walked: dict[_Link, str] = {}
        while self.waiting:
            *_, link, bus, copy = heapq.heappop(self.waiting)
            if link not in walked:
                walked[link] = bus
                self._walk(link, bus, copy)
        for link, bus in walked.items():
            self._copy_for(bus, link.phases, link.line.id)
        for link in self.links:
            if not link.line.closed:
                one, other = (self._copy_for(end, link.phases) for end in _ends(link.line))
                self._add(link.line._replace(from_bus=one, to_bus=other, device=link.device), link)
                self.notes.leave_out("beside another", devices=max(len(link.devices) - 1, 0))
        for load in self.primary.loads:
            bus = self._copy_for(load.bus, _letters(load.phases), f"load {load.id}")
            self.radial.loads.append(load if bus == load.bus else load._replace(bus=bus))
        self._describe()

    def _new_bus(self, name: str, beside: str) -> str:
        new = unique(name, self.bus_ids)
        self.radial.stands_at[new] = beside
        return new

    def _reach(self, bus: str, phases: frozenset[str]) -> str:
        suffix = "".join(sorted(phases)).lower()
        copy = self._new_bus(f"{bus}~{suffix}", bus) if self.copies[bus] else bus
        self.copies[bus][copy] = phases
        for link in self.at[bus]:
            # A link waits while some of its phases are missing, as they may come another way.
            shared = len(link.phases & phases)
            wait = 0 if shared == len(link.phases) else 3 - shared
            heapq.heappush(self.waiting, (wait, next(self.turn), link, bus, copy))
        return copy

    def _walk(self, link: _Link, near: str, start: str) -> None:
        line = link.line
        forward = line.from_bus == near
        far, route = (line.to_bus, line.route) if forward else (line.from_bus, line.route[::-1])
        end = self._reach(far, link.phases)
        at_start = [link.devices[at] for at in (near, "") if at in link.devices]
        self.notes.leave_out("beside another", devices=len(at_start) > 1)
        if kind := link.devices.get(far):
            before = self._new_bus(f"{far}~{line.id}", far)
            name = unique(f"{line.id}~{kind}", self.line_ids)
            self._add(Line(name, before, end, 0.0, line.phases, False, kind), link)
            end, self.moved = before, self.moved + 1
        device = _foremost(at_start)
        self._add(line._replace(from_bus=start, to_bus=end, device=device, route=route), link)

    def _add(self, line: Line, link: _Link) -> None:
        self.radial.lines.append(line)
        self.radial.branch_of[line.id] = link.line.id

    def _copy_for(self, bus: str, phases: frozenset[str], user: str = "") -> str:
        copies = self.copies[bus]
        if len(copies) == 1:
            return bus
        if user and sum(bool(phases & own) for own in copies.values()) > 1:
            self.straddling.append(user)
        return max(copies, key=lambda copy: len(copies[copy] & phases))

    def _describe(self) -> None:
        if self.moved:
            self.notes.assume(
                f"Devices at the far end of their line ({self.moved:,}) stand on a line of no "
                "length after it, with ~ in its id, so that they do not protect that line."
            )
        if split := [bus for bus, copies in self.copies.items() if len(copies) > 1]:
            self.notes.assume(
                f"Buses that phases reach by different routes ({len(split):,}) are split into one "
                f"for each route: {some(split)}."
            )
        if self.straddling:
            self.notes.warn(
                f"Lines and loads that draw on several routes ({len(self.straddling):,}) depend "
                "only on the one with most of their phases, which understates their risk if a "
                f"device isolates another: {some(self.straddling)}."
            )
