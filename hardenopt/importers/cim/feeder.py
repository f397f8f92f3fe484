"""A distribution network from the objects of a CIM model."""

import math
import statistics
from collections import Counter, defaultdict
from pathlib import Path

from hardenopt.errors import InputError, Problem, some
from hardenopt.importers.cim import construction
from hardenopt.importers.cim.places import locate
from hardenopt.importers.cim.rdf import CimModel, CimObject
from hardenopt.importers.draft import Notes, count, counted
from hardenopt.importers.model_names import distinct
from hardenopt.importers.model_units import km_per
from hardenopt.importers.network import LOWEST_KV, Branch, Bus, Device, Load, Network

_LINES = ("ACLineSegment", "DistributionLineSegment")
# A sectionalizer opens by itself, as a recloser does.
_SWITCHES = {
    **dict.fromkeys(("Breaker", "DisconnectingCircuitBreaker"), "breaker"),
    **dict.fromkeys(("Recloser", "Sectionaliser", "Sectionalizer"), "recloser"),
    **dict.fromkeys(("Switch", "LoadBreakSwitch", "Disconnector", "ProtectedSwitch"), "switch"),
    "Fuse": "fuse",
    **dict.fromkeys(("Jumper", "Cut", "SeriesCompensator", "EquivalentBranch"), ""),
}
_TRANSFORMERS = ("PowerTransformer", "DistributionTransformer")
# Up to version 14, each winding had a terminal of its own.
_WINDINGS = ("TransformerWinding", "DistributionTransformerWinding")
_LOADS = ("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply", "AsynchronousMachine")
_PASSIVE = ("BusbarSection", "Junction", "Connector", "Ground", "GroundDisconnector")
_OWNERS = ("PowerTransformer", "MemberOf_PowerTransformer", "Transformer")
# The demand of one source in kW, within which the unit of power can be told.
_FEEDER_KW = (100.0, 100_000.0)
_JUMPER_M = 1.0


def read_feeder(
    model: CimModel, path: Path, notes: Notes, length_unit: str | None, crs: str | None
) -> Network:
    if not model.of(*_LINES):
        fix = "Import all of the model's files together, or the folder that holds them."
        raise InputError(Problem("this CIM model has no ACLineSegment", fix, path.name))
    reader = _Reader(model, path.name, notes)
    sources = reader.sources()
    reader.read_lines(length_unit)
    reader.read_switches()
    reader.read_transformers()
    loads = reader.loads(len(sources))
    reader.report_others()
    coordinates, routes = locate(model, reader.buses, crs, path.name)

    ids = distinct(branch.id for _, branch in reader.branches)
    branches, devices = [], []
    for name, (item, branch) in zip(ids, reader.branches, strict=True):
        branches.append(branch._replace(id=name, route=routes.get(item, ())))
        if kind := _SWITCHES.get(item.kind):
            devices.append(Device(name, kind))
    feeders = model.of("Feeder")
    return Network(
        name=feeders[0].name if len(feeders) == 1 else path.stem,
        file=path.name,
        buses=[Bus(bus, kv) for bus, kv in reader.kv.items()],
        sources=sources,
        branches=branches,
        devices=devices,
        loads=loads,
        coordinates=coordinates,
    )


def _letters(*codes: str) -> str:
    """The phases in codes such as `phasecode.abn`. A split-phase secondary has one."""
    text = "".join(code.rpartition(".")[2] for code in codes).lower()
    if "secondary" in text or "s1" in text or "s2" in text:
        return "1"
    return "".join(phase for phase in "ABC" if phase.lower() in text)


def _in_service(item: CimObject) -> bool:
    normal = item.flag("normallyInService")
    return (item.flag("inService") if normal is None else normal) is not False


def _is_open(item: CimObject) -> bool | None:
    """The normal state of a switch or of one of its phases, else its present one."""
    closed = item.flag("closed")
    states = (item.flag("normalOpen"), item.flag("open"), None if closed is None else not closed)
    return next((state for state in states if state is not None), None)


class _Reader:
    def __init__(self, model: CimModel, file: str, notes: Notes) -> None:
        self.model, self.file, self.notes = model, file, notes
        self.branches: list[tuple[CimObject, Branch]] = []
        self.terminals: dict[CimObject, list[CimObject]] = defaultdict(list)
        nodes: dict[CimObject, CimObject] = {}
        for terminal in model.of("Terminal"):
            equipment = self._end(terminal, "ConductingEquipment", nodes=False)
            if equipment is None:
                raise terminal.error("belongs to no equipment")
            for item, key in ((equipment, "name"), (terminal, "ConnectivityNode")):
                if len(set(item.every(key))) > 1:
                    fix = "Give each object an id of its own, or import the files one by one."
                    raise item.error(f"is defined twice, with another {key}", fix)
            self.terminals[equipment].append(terminal)
            node = self._end(terminal, "ConnectivityNode", nodes=True)
            # A terminal on no node is a loose end.
            nodes[terminal] = (
                node or model.follow(terminal, "TopologicalNode", needed=True) or terminal
            )
        unique = list(dict.fromkeys(nodes.values()))
        ids = dict(zip(unique, distinct(node.name for node in unique), strict=True))
        self.bus = {terminal: ids[node] for terminal, node in nodes.items()}
        for terminals in self.terminals.values():
            terminals.sort(key=lambda terminal: terminal.number("sequenceNumber", 0))
        self.buses = {item: [self.bus[t] for t in own] for item, own in self.terminals.items()}

        stated = [base.number("nominalVoltage", 0) for base in model.of("BaseVoltage")]
        stated += [source.number("nominalVoltage", 0) for source in model.of("EnergySource")]
        # The distribution profiles use V, W and m, and those that come from transmission kV.
        self.in_volts = not 0 < max(stated, default=0) < 1000 or min(filter(None, stated)) >= 200
        self.kv = dict.fromkeys(ids.values(), 0.0)
        for node, bus in ids.items():
            container = model.follow(node, "ConnectivityNodeContainer")
            self._state_voltage(bus, self._base_kv(node) or self._base_kv(container))
        for item in model.of(*_LINES, "EnergySource", "ExternalNetworkInjection"):
            for bus in self.buses.get(item, ()):
                self._state_voltage(bus, self._base_kv(item) or self._kv(item, "nominalVoltage"))

    def _end(self, terminal: CimObject, key: str, nodes: bool) -> CimObject | None:
        """A terminal's equipment or node, whichever of the two refers to the other."""
        listing = self.model.referring(terminal, "Terminals")
        listing = [item for item in listing if item.kind.endswith("Node") == nodes]
        return self.model.follow(terminal, key, needed=True) or next(iter(listing), None)

    def _kv(self, item: CimObject | None, key: str) -> float:
        return item.number(key, 0.0) / (1000 if self.in_volts else 1) if item else 0.0

    def _base_kv(self, item: CimObject | None) -> float:
        return self._kv(self.model.follow(item, "BaseVoltage"), "nominalVoltage")

    def _state_voltage(self, bus: str, kv: float) -> None:
        self.kv[bus] = max(self.kv[bus], kv)

    def _at(self, item: CimObject, terminals: int) -> list[str]:
        buses = self.buses.get(item, [])
        if len(buses) != terminals:
            raise item.error(f"has {count(len(buses), 'terminal')}, and needs {terminals}")
        return buses

    def _connected(self, item: CimObject) -> bool:
        return all(terminal.flag("connected") is not False for terminal in self.terminals[item])

    def _phases(self, item: CimObject, parts: list[CimObject], *keys: str) -> str:
        own = _letters(*(part.text(*keys) for part in parts)) or _letters(item.text("phases"))
        return own or _letters(*(t.text("phases") for t in self.terminals[item])) or "ABC"

    def sources(self) -> list[str]:
        """Supply from the grid. An EnergySource with only a scheduled output is a generator."""
        model = self.model
        supplies = model.of("EnergySource")
        stiff = [
            s for s in supplies if s.text("voltageMagnitude") or not s.number("activePower", 0)
        ]
        stiff += model.of("ExternalNetworkInjection")
        heads = [t for t in model.of("Terminal") if t.text("NormalHeadFeeder")]
        heads += filter(None, (model.follow(f, "NormalHeadTerminal") for f in model.of("Feeder")))
        heads = [terminal for terminal in heads if terminal in self.bus]
        equivalents = supplies + model.of("EquivalentInjection")
        self.supplies = stiff or (equivalents if len(equivalents) == 1 and not heads else [])
        found = [self._at(item, 1)[0] for item in self.supplies if _in_service(item)]
        if not (found := found or [self.bus[terminal] for terminal in heads]):
            fix = "Add an EnergySource at the head of each feeder."
            raise InputError(Problem("the model does not say where supply enters", fix, self.file))
        return list(dict.fromkeys(found))

    def read_lines(self, unit: str | None) -> None:
        lines = self.model.of(*_LINES)
        stated = [length for line in lines if (length := line.number("length")) > 0]
        usual = statistics.median(stated) if stated else math.inf
        if unit is None and self.in_volts and usual <= 3 * _JUMPER_M:
            message = f"half of the lines are {usual:g} long or less, which cannot be meters"
            raise InputError(Problem(message, "Give --length-unit.", self.file))
        if unit is None and not self.in_volts:
            unit = "m" if usual > 10 else "km"
            self.notes.warn(
                f"The model's voltages are in kV, so its unit of length is in doubt. It is read as "
                f"{unit}, which fits the lengths. If that is wrong, give --length-unit."
            )
        unit_km = km_per(unit or "m")
        self.notes.assume(construction.RULE)
        for line in lines:
            start, end = self._at(line, 2)
            if (km := line.number("length") * unit_km) < 0:
                raise line.error("has a negative length")
            # Exporters give a token length to a jumper.
            km = 0.0 if km * 1000 <= _JUMPER_M else km
            buried = construction.is_buried(self.model, line, km, unit_km)
            if not _in_service(line):
                amount = {"buried_km" if buried else "overhead_km": 0 if math.isnan(km) else km}
                self.notes.leave_out("out of service", **amount)
                continue
            phases = self._phases(line, self.model.referring(line, "ACLineSegment"), "phase")
            closed = self._connected(line)
            branch = Branch(line.name, start, end, "line", phases, km, not buried, closed)
            self.branches.append((line, branch))

    def read_switches(self) -> None:
        abnormal = []
        for switch in self.model.of(*_SWITCHES):
            start, end = self._at(switch, 2)
            if not _in_service(switch):
                self.notes.leave_out("out of service", devices=bool(_SWITCHES[switch.kind]))
                continue
            poles = self.model.referring(switch, "Switch")
            poles = [pole for pole in poles if pole.kind == "SwitchPhase"]
            shut = [pole for pole in poles if not _is_open(pole)]
            closed = not _is_open(switch) and bool(shut or not poles)
            if switch.flag("normalOpen") is None:
                closed &= self._connected(switch)
            elif switch.flag("open") == closed:
                abnormal.append(switch.name)
            phases = self._phases(switch, shut or poles, "phaseSide1")
            branch = Branch(switch.name, start, end, "link", phases, closed=closed)
            self.branches.append((switch, branch))
        if abnormal:
            which = counted(abnormal, "switch")
            self.notes.warn(f"In the normal state, which is not the model's present one: {which}.")

    def read_transformers(self) -> None:
        for bank in self.model.of(*_TRANSFORMERS):
            parts = self.model.referring(bank, *_OWNERS)
            tanks = [part for part in parts if part.kind == "TransformerTank"]
            own = [part for part in parts if part.kind in ("PowerTransformerEnd", *_WINDINGS)]
            units = {tank: self.model.referring(tank, "TransformerTank") for tank in tanks}
            if not (units and all(units.values())):
                units = {bank: own or self.terminals.get(bank, [])}
            for unit, ends in units.items():
                if _in_service(bank) and _in_service(unit):
                    self._read_windings(bank, unit, ends)
                else:
                    self.notes.assume(f"Left out as out of service: transformer {unit.name}.")

    def _read_windings(self, bank: CimObject, unit: CimObject, ends: list[CimObject]) -> None:
        """A branch from the first winding's bus to each other bus."""
        model = self.model
        assets = [unit, *model.referring(unit, "PowerSystemResources")]
        sheets = (
            model.follow(a, "TransformerTankInfo", "AssetDatasheet", "AssetInfo") for a in assets
        )
        rated = {
            info.text("endNumber"): self._kv(info, "ratedU")
            for sheet in sheets
            for info in model.referring(sheet, "TransformerTankInfo")
        }
        windings: dict[str, tuple[str, float]] = {}
        closed = True
        for end in sorted(ends, key=lambda end: end.number("endNumber", 0)):
            terminal = (
                model.follow(end, "Terminal", needed=True) or self.terminals.get(end, [end])[0]
            )
            if terminal not in self.bus:
                raise end.error("has no terminal")
            closed &= terminal.flag("connected") is not False
            kv = self._kv(end, "ratedU") or rated.get(end.text("endNumber"), 0.0)
            self._state_voltage(self.bus[terminal], self._base_kv(end) or kv)
            phases = _letters(end.text("orderedPhases", "phases") or terminal.text("phases"))
            windings.setdefault(self.bus[terminal], (phases, kv))
        if len(ends) < 2:
            raise unit.error("has fewer than two windings with a terminal")
        (start, (phases, _)), *others = windings.items()
        for bus, (far_phases, kv) in others:
            service = far_phases == "1" or 0 < kv <= LOWEST_KV
            branch = Branch(unit.name, start, bus, "transformer", phases or "ABC", closed=closed)
            self.branches.append((bank, branch._replace(service=service)))

    def loads(self, sources: int) -> list[Load]:
        items = self.model.of(*_LOADS)
        parts = {item: self.model.referring(item, "EnergyConsumer") for item in items}
        parts = {item: [p for p in own if p.text("phase")] for item, own in parts.items()}
        power = {item: _power(item) or sum(map(_power, parts[item])) for item in items}
        unit_kw = self._unit_kw(sum(power.values()) / sources)
        # Exporters write a count of 1 where they have none.
        has_counts = any(item.number("customerCount", 0) > 1 for item in items)
        loads = []
        for name, item in zip(distinct(item.name for item in items), items, strict=True):
            (bus,), kw = self._at(item, 1), power[item] * unit_kw
            customers = (item.number("customerCount", 0) or None) if has_counts else None
            if not (_in_service(item) and self._connected(item)):
                self.notes.leave_out("out of service", kw=max(kw, 0), customers=customers or 1)
                continue
            legs = {part.text("phase").rpartition(".")[2] for part in parts[item]}
            leg = ("s1" in legs) + 2 * ("s2" in legs)
            loads.append(
                Load(name, bus, kw, customers, self._phases(item, parts[item], "phase"), leg)
            )
        return loads

    def _unit_kw(self, per_source: float) -> float:
        if self.in_volts or per_source <= 0:
            return 0.001
        low, high = _FEEDER_KW
        unit, kw = ("MW", 1000.0) if per_source < low else ("kW", 1.0)
        if per_source >= high:
            unit, kw = "W", 0.001
        self.notes.warn(
            f"The model's voltages are in kV, so its unit of power is in doubt. It is read as "
            f"{unit}, which gives {per_source * kw:,.0f} kW for each source."
        )
        return kw

    def report_others(self) -> None:
        """Refuse what would join buses, and count what hangs on one."""
        read = {*_LINES, *_SWITCHES, *_TRANSFORMERS, *_WINDINGS, *_LOADS, *_PASSIVE}
        read.add("TransformerTank")
        supplies = set(self.supplies)
        others = [item for item in self.buses if item.kind not in read and item not in supplies]
        for item in others:
            if len(set(self.buses[item])) > 1:
                fix = "Replace it with a line, switch or transformer."
                raise item.error("joins two nodes, and its class is not supported", fix)
        if kinds := Counter(item.kind for item in others):
            listed = some((f"{number:,} {kind}" for kind, number in kinds.most_common()), 20)
            self.notes.assume(f"Left out, as neither demand nor supply from the grid: {listed}.")


def _power(item: CimObject) -> float:
    return item.number("p", 0.0) or item.number("pfixed", 0.0)
