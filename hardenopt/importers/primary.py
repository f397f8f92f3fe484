"""The supplied primary part of a network: voltage decides what each line is."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace

from hardenopt.errors import InputError, Problem, some
from hardenopt.importers.draft import Notes, count
from hardenopt.importers.network import HIGHEST_KV, LOWEST_KV, Branch, Load, Network
from hardenopt.importers.poles import SPAN_M

_UNSUPPLIED = "with no supply"


class NormalSupply:
    """How a network is supplied in its normal state.

    kv       of each bus that a source reaches, or 0 if it is unknown
    sources  the primary buses where supply enters
    buses    the primary buses, outward from those
    owner    for each primary bus and each bus beyond the primary, the primary bus that feeds it,
             and the phases on which it does
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.links: dict[str, list[tuple[str, Branch]]] = defaultdict(list)
        for branch in network.branches:
            if branch.closed:
                self.links[branch.from_bus].append((branch.to_bus, branch))
                self.links[branch.to_bus].append((branch.from_bus, branch))
        self.kv, served = self._voltages()
        self.high = {bus for bus, kv in self.kv.items() if kv > HIGHEST_KV} - served
        self.low = served | {bus for bus, kv in self.kv.items() if 0 < kv <= LOWEST_KV}
        self.low_only = False
        self._trace()
        # A few meters of primary in front of a low-voltage network are only its connection.
        if self.low and not self._has_a_pole():
            low, self.low, self.low_only = self.low, set(), True
            self._trace()
            if not self.has_lines():
                self.low, self.low_only = low, False
                self._trace()

    def has_lines(self) -> bool:
        return any(_is_long(branch) for bus in self.buses for _, branch in self.links[bus])

    def _has_a_pole(self) -> bool:
        """Whether the primary is long enough for one. A length that is unknown may be."""
        km = sum(b.length_km for bus in self.buses for _, b in self.links[bus] if b.kind == "line")
        # Each line was met at both its ends.
        return not km / 2 * 1000 <= SPAN_M / 2

    def _walk(self, starts: Iterable[str], passes: Callable[[str, Branch], bool]) -> list[str]:
        """The buses reached, layer by layer, through the branches that lead to a bus and pass."""
        found = layer = sorted(set(starts))
        seen = set(found)
        while layer:
            near = {to for bus in layer for to, branch in self.links[bus] if passes(to, branch)}
            layer = sorted(near - seen)
            seen.update(layer)
            found += layer
        return found

    def _voltages(self) -> tuple[dict[str, float], set[str]]:
        """Each live bus's voltage, and the buses known to be secondary whatever theirs is."""
        stated = {bus.id: bus.kv for bus in self.network.buses}
        voltages: dict[str, float] = {}
        served: set[str] = set()
        queue = [(source, False, False) for source in self.network.sources]
        for start, service, below_secondary in queue:
            if start in voltages:
                continue
            area = self._walk([start], lambda _, branch: branch.kind != "transformer")
            kv = max(stated[bus] for bus in area)
            voltages |= dict.fromkeys(area, kv)
            if service or (below_secondary and not kv):
                served.update(area)
            low = start in served or 0 < kv <= LOWEST_KV
            beyond = (link for bus in area for link in self.links[bus] if link[0] not in voltages)
            queue += [(to, branch.service, low) for to, branch in beyond]
        return voltages, served

    def _trace(self) -> None:
        given, medium = self.network.sources, self.kv.keys() - self.high - self.low
        # Transmission that a feeder steps up to depends on that feeder, and is no source.
        yard = self._walk(given, lambda to, branch: to in self.high or not _is_long(branch))
        above = self.high.intersection(yard)
        entries = {to for bus in above for to, _ in self.links[bus]}.union(given) & medium
        if not entries:
            above = set(self._walk(given, lambda to, _: to not in medium))
            entries = {to for bus in above for to, _ in self.links[bus]} & medium
        self.sources = sorted(entries)
        self.buses = self._walk(entries, lambda to, _: to in medium)
        self.owner = {bus: (bus, "") for bus in self.buses}
        queue = list(self.buses)
        for bus in queue:
            primary, phases = self.owner[bus]
            for to, branch in sorted(self.links[bus], key=lambda link: link[0]):
                if to not in self.owner and to not in above:
                    self.owner[to] = (primary, phases or branch.phases)
                    queue.append(to)

    def why_left_out(self, branch: Branch) -> str:
        """Of a branch that does not join two primary buses."""
        ends = (branch.from_bus, branch.to_bus)
        if self.high.intersection(ends):
            return f"above {HIGHEST_KV:g} kV"
        if self.low.intersection(ends):
            return "on secondaries"
        if all(end in self.owner for end in ends):
            return "beyond a secondary or a step up"
        return _UNSUPPLIED if branch.closed else "with an end that has no supply"


def _is_long(branch: Branch) -> bool:
    return branch.kind == "line" and branch.length_km != 0


def primary_part(supply: NormalSupply, notes: Notes) -> Network:
    """The supplied primary, with every load on it and every customer counted."""
    network, inside = supply.network, set(supply.buses)
    if not supply.has_lines():
        raise InputError(_no_primary(supply))
    kept, reasons = [], {}
    for branch in network.branches:
        if branch.from_bus not in inside or branch.to_bus not in inside:
            reasons[branch.id] = supply.why_left_out(branch)
        elif branch.from_bus == branch.to_bus:
            reasons[branch.id] = "with both ends at one bus"
        elif branch.kind == "transformer" and not branch.closed:
            reasons[branch.id] = "out of service"
        else:
            kept.append(branch)
            continue
        notes.leave_out(reasons[branch.id], **branch.amounts())
    for device in network.devices:
        if device.branch in reasons:
            notes.leave_out(reasons[device.branch], devices=1)
    loads = _served_loads(supply, notes)
    _describe(supply, [b for b in network.branches if b.id in reasons], reasons, notes)
    known = {bus.id: bus for bus in network.buses}
    return replace(
        network,
        buses=[known[bus] for bus in supply.buses],
        sources=supply.sources,
        branches=kept,
        devices=[device for device in network.devices if device.branch not in reasons],
        loads=loads,
    )


def _no_primary(supply: NormalSupply) -> Problem:
    network = supply.network
    if not network.sources:
        return Problem("nothing says where supply enters", "Give it a source.", network.file)
    high = [b for b in network.branches if _is_long(b) and b.from_bus in supply.high]
    if high:
        levels = some(f"{kv:g}" for kv in sorted({supply.kv[b.from_bus] for b in high}))
        message = (
            f"the lines are transmission, at {levels} kV, and only lines of up to "
            f"{HIGHEST_KV:g} kV are put on wood poles"
        )
        fix = "Import the grid as a power flow case, such as MATPOWER's, or correct the voltages."
        return Problem(message, fix, network.file)
    message = f"no line of any length is connected to a source ({some(network.sources)})"
    return Problem(message, "Check the source's bus, and what is open next to it.", network.file)


def _served_loads(supply: NormalSupply, notes: Notes) -> list[Load]:
    left: dict[str, list[Load]] = defaultdict(list)
    legs: dict[str, Counter[int]] = defaultdict(Counter)
    served, uncounted, paired = [], 0, 0
    for load in supply.network.loads:
        if load.kw < 0:
            left["with negative kW"].append(load)
        elif load.bus not in supply.owner:
            left["that no primary line supplies"].append(load)
        else:
            customers = load.amounts()["customers"]
            uncounted += load.customers is None
            if load.customers is None and load.leg:
                # A bus has as many customers as its busiest leg has loads.
                seen = legs[load.bus]
                customers = int(seen[load.leg] == max(seen.values(), default=0))
                seen[load.leg] += 1
                paired += not customers
            bus, phases = supply.owner[load.bus]
            served.append(Load(load.id, bus, load.kw, customers, phases or load.phases))
    for why, group in left.items():
        for load in group:
            notes.leave_out(why, **load.amounts())
        size = f"{len(group):,}, {sum(load.kw for load in group):,.0f} kW"
        notes.warn(f"Loads {why} ({size}) are left out: {some(load.id for load in group)}.")
    notes.leave_out("on another leg of the same service", customers=paired)
    if uncounted:
        total, kw = sum(x.customers or 0 for x in served), sum(load.kw for load in served)
        one = ", and those on the legs of one split-phase service are one together" * bool(paired)
        notes.assume(
            f"The model's loads ({len(served):,}, {kw:,.0f} kW) count as {total:,.0f} customers. "
            f"Each that states no count ({uncounted:,}) is one customer{one}. So a load that "
            "stands for many is undercounted, and a customer with a load on each phase is "
            "overcounted."
        )
    return served


def _describe(
    supply: NormalSupply, left: list[Branch], reasons: dict[str, str], notes: Notes
) -> None:
    if supply.low_only:
        notes.warn(
            f"Every line of any extent is at {LOWEST_KV:g} kV or less, so the low-voltage lines "
            "are studied as if they were a primary feeder, with its poles, conductors and devices."
        )
    if rolled := len(supply.owner) - len(supply.buses):
        notes.assume(
            f"Secondary buses ({rolled:,}, at {LOWEST_KV:g} kV or less) are rolled up into their "
            "primary buses; service transformers, secondaries and drops do not fail."
        )
    if supply.high:
        lines = [b for b in left if _is_long(b) and b.from_bus in supply.high]
        (notes.warn if any(line.overhead for line in lines) else notes.assume)(
            f"Buses above {HIGHEST_KV:g} kV ({len(supply.high):,}) are left out"
            + f", with {count(len(lines), 'line')}" * bool(lines)
            + ", and the low side of each substation transformer is a source that never fails: "
            f"{some(supply.sources)}."
        )
    if dead := [b.id for b in left if b.kind != "transformer" and "no supply" in reasons[b.id]]:
        cut_off = any(_is_long(b) and reasons[b.id] == _UNSUPPLIED for b in left)
        (notes.warn if cut_off else notes.assume)(
            f"Lines with an end that has no supply ({len(dead):,}) are left out: {some(dead)}."
        )
