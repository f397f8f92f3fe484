"""The branches and devices of CYME's sections.

A section joins two nodes and may hold several things in series: one in its middle, usually a line,
and others at its source (S) or load (L) end, which are its from node and its to node.
"""

import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass

from hardenopt.errors import some
from hardenopt.importers.cyme.export import Export, ExportRow, key
from hardenopt.importers.draft import Notes, count, counted
from hardenopt.importers.model_units import km_per
from hardenopt.importers.network import Branch, Device

# By block, without SETTING. A sectionalizer opens by itself, as a recloser does.
_DEVICES = {
    **dict.fromkeys(("BREAKER", "LVCB", "NETWORKPROTECTOR"), "breaker"),
    **dict.fromkeys(("RECLOSER", "SECTIONALIZER"), "recloser"),
    "FUSE": "fuse",
    "SWITCH": "switch",
}
_OVERHEAD = ("OVERHEADLINE", "OVERHEADLINEUNBALANCED", "OVERHEADBYPHASE")
_BURIED = ("UNDERGROUNDLINE", "UNDERGROUND", "CABLE", "BUSWAY")
_EITHER = "LINECONFIGURATION"
_TRANSFORMERS = {
    "TRANSFORMER": "TRANSFORMER",
    "TRANSFORMERBYPHASE": "TRANSFORMER",
    "AUTOTRANSFORMER": "AUTOTRANSFORMER",
    "THREEWINDINGTRANSFORMER": "THREEWINDINGTRANSFORMER",
    "THREEWINDINGAUTOTRANSFORMER": "THREEWINDINGAUTOTRANSFORMER",
}
_IN_SERIES = re.compile(r"REGULATOR.*|SERIES?(CAPACITOR|REACTOR)|PHASESHIFTER.*|MISCELLANEOUS")
_MOTORS = ("INDUCTIONMOTOR", "SYNCHRONOUSMOTOR")
_UNSUPPORTED = {
    "NETWORKEQUIVALENT": "Export the network as it was before it was reduced.",
    "DOUBLECIRCUITLINE": "Model each circuit as an overhead line.",
}
_ENDS = {"S": "from", "1": "from", "L": "to", "2": "to", "M": "", "0": ""}
_SIDES = ("from", "to")
# Overhead lines have about 3 to 5 µS/km, spacer cable a little more, and cables 25 or more.
_CABLE_MICROSIEMENS_PER_KM = 15.0


@dataclass(frozen=True)
class LoadBuses:
    """The buses for a section's loads: those at its from end, and all others."""

    near: str
    far: str


class CymeSections:
    """What the sections of a network file come to. `kv` holds the transformers' secondaries."""

    def __init__(self, network: Export, equipment: Export | None, unit: str, notes: Notes) -> None:
        self.branches: list[Branch] = []
        self.devices: list[Device] = []
        self.sites: dict[str, LoadBuses] = {}
        self.kv: dict[str, float] = {}
        self.inner: dict[str, str] = {}
        """The buses added within sections, and the node that each stands beside."""
        self.motors: list[ExportRow] = []
        self.bare: list[str] = []
        """The sections with nothing on them."""
        self._notes, self._unit_km, self._equipment = notes, km_per(unit), equipment
        self._catalog = {
            (block, row.text("ID").upper()): row
            for block, rows in (equipment.tables if equipment else {}).items()
            for row in rows
        }
        self._cables: list[str] = []
        self._disconnected: list[str] = []
        self._abnormal: list[str] = []
        self._shunts: Counter[str] = Counter()

        self.rows: dict[str, ExportRow] = {}
        for row in network.rows("SECTION"):
            if self.rows.setdefault(row.needed("SectionID"), row) is not row:
                raise row.error(f"section {row.text('SectionID')} appears twice", "SectionID")
        held = self._held(network)
        for name, row in self.rows.items():
            self._add(name, row, held[name])
        self._report()

    def _held(self, network: Export) -> dict[str, list[tuple[str, ExportRow]]]:
        held: dict[str, list[tuple[str, ExportRow]]] = defaultdict(list)
        for block, rows in network.tables.items():
            kind = re.sub(r"SETTINGS?$", "", block)
            if kind in _UNSUPPORTED and rows:
                raise rows[0].error(f"[{rows[0].block}] is not supported", None, _UNSUPPORTED[kind])
            if kind == block != _EITHER and not (
                rows[0].has("SectionID") and rows[0].has("Length")
            ):
                continue
            for row in rows:
                if row.has("SectionID"):
                    if (name := row.needed("SectionID")) not in self.rows:
                        raise row.error(f"section {name[:60]} is not in [SECTION]", "SectionID")
                    held[name].append((kind, row))
        return held

    def _add(self, name: str, section: ExportRow, held: list[tuple[str, ExportRow]]) -> None:
        start, end = section.needed("FromNodeID"), section.needed("ToNodeID")
        phases = section.phases("Phase") or "ABC"
        lines, transformers, devices = [], [], []
        in_service = True
        for kind, row in held:
            if kind in (*_OVERHEAD, *_BURIED, _EITHER):
                lines.append(self._line(name, kind, row))
            elif kind in _TRANSFORMERS:
                transformers += [(kind, row)] * (row.status() != "bypassed")
            elif kind in _DEVICES or row.has("ClosedPhase"):
                devices += [(_DEVICES.get(kind, "switch"), row)] * (row.status() != "bypassed")
                row.check_width()
                continue
            elif row.has("Length"):
                fix = "Model it as an overhead line or a cable."
                raise row.error(f"[{row.block}] is not a supported kind of line", None, fix)
            elif not _IN_SERIES.fullmatch(kind):
                self.motors += [row] * (kind in _MOTORS)
                self._shunts[row.block] += kind not in _MOTORS
                continue
            row.check_width()
            in_service &= row.status() != "disconnected"
        if len(lines) > 1:
            raise section.error(f"section {name} has {len(lines)} lines, and can have one")
        if not held:
            self.bare.append(name)
        if not in_service:
            self._leave_out(name, lines, len(devices))
            return

        # What is in series, from the from node on.
        transformers.sort(key=lambda found: _end(found[1]) == "to")
        before = [t for t in transformers if _end(t[1]) != "to"]
        chain: list[Branch | tuple[str, ExportRow]] = [
            *before,
            *lines,
            *transformers[len(before) :],
        ]
        ends = {_end(row) or "from" for _, row in devices}
        if not chain or (lines and len(ends) == 2):
            # With a device at each end, the line's loads need a bus between them.
            chain.append(Branch(name, "", "", "link"))
        buses = [start, *(f"{name}~{n}" for n in range(1, len(chain))), end]
        ids = [name if part in lines else f"{name}~{n + 1}" for n, part in enumerate(chain)]
        ids[0] = ids[0] if lines else name
        for n, bus in enumerate(buses[1:-1]):
            self.inner[bus] = end if lines and n >= len(before) else start

        closed = dict.fromkeys(ids, phases)
        for kind, row in devices:
            at = _end(row)
            on = ids[-1] if at == "to" else ids[0]
            self.devices.append(Device(on, kind, _SIDES.index(at) + 1 if at else 0))
            conducting = self._closed_phases(row)
            closed[on] = "".join(phase for phase in closed[on] if phase in conducting)
        for part, own, one, other in zip(chain, ids, buses, buses[1:], strict=False):
            if not isinstance(part, Branch):
                self._voltages(*part, (one, other), (start, end), own)
            branch = part if isinstance(part, Branch) else Branch(own, "", "", "transformer")
            branch = branch._replace(phases=closed[own] or phases, closed=bool(closed[own]))
            self.branches.append(branch._replace(id=own, from_bus=one, to_bus=other))

        # A load is on the line's side of any device, and behind any transformer.
        far = end
        if lines and not transformers and "to" in ends:
            far = buses[-2]
        self.sites[name] = LoadBuses(far if devices or transformers else start, far)

    def _leave_out(self, name: str, lines: list[Branch], devices: int) -> None:
        self._notes.leave_out("disconnected", devices=devices)
        for line in lines:
            amount = {"overhead_km" if line.overhead else "buried_km": line.length_km}
            self._notes.leave_out("disconnected", **{k: v for k, v in amount.items() if v > 0})
        self._disconnected.append(name)

    def _line(self, name: str, kind: str, row: ExportRow) -> Branch:
        length = row.value("Length", math.nan if row.has("Length") else None)
        if length < 0:
            raise row.error("the length is negative", "Length")
        overhead = kind in _OVERHEAD
        if kind == _EITHER:
            row.needed("Overhead")
            overhead = row.choice("Overhead", {"0": "", "1": "yes"}, "") == "yes"
        elif kind == "OVERHEADLINEUNBALANCED" and self._is_cable(row.text("LineCableID")):
            overhead = False
            self._cables.append(name)
        return Branch(name, "", "", "line", length_km=length * self._unit_km, overhead=overhead)

    def _is_cable(self, line_type: str) -> bool:
        """Cables with an impedance matrix are commonly entered as unbalanced lines."""
        row = self._catalog.get(("LINEUNBALANCED", line_type.upper()))
        if row is None or self._equipment is None:
            return False
        per_km = km_per("mi") if self._equipment.unit == "ft" else 1.0
        return max(row.value(f"B{phase}") for phase in "abc") / per_km > _CABLE_MICROSIEMENS_PER_KM

    def _closed_phases(self, row: ExportRow) -> str:
        if row.status() == "disconnected":
            return ""
        normally_open = row.choice("NStatus", {"0": "", "1": "open"}, "")
        if not row.text("ClosedPhase"):
            if not row.text("NStatus"):
                raise row.error("the device's state is not given as ClosedPhase or NStatus")
            return "" if normally_open else "ABC"
        phases = row.phases("ClosedPhase")
        if phases and normally_open:
            self._abnormal.append(row.text("DeviceNumber", "SectionID"))
        return phases

    def _voltages(
        self, kind: str, row: ExportRow, buses: tuple[str, str], nodes: tuple[str, str], name: str
    ) -> None:
        """State a transformer's secondary voltage, and add the branch to any tertiary."""
        primary, secondary = buses[::-1] if row.text("FromNodeID") == nodes[1] else buses
        named = (row.text(c) for c in row.columns if re.search(r"^EQID|TRANSFORMERID", c))
        model = next((text for text in named if text.upper() not in ("", "NONE")), "")
        rated = self._catalog.get((key(_TRANSFORMERS[kind]), model.upper()))
        kv = row.value("SecondaryBaseVoltage")
        if rated is None and model and not kv:
            message = f"transformer type {model[:60]}, which gives its voltages, is not defined"
            raise row.error(message, None, "Put the export's equipment file beside this one.")
        if rated:
            kv = kv or rated.value("KVLLsec") or rated.value("SecondaryVoltage")
        self.kv[secondary] = max(kv, self.kv.get(secondary, 0))
        if tertiary := row.text("TertiaryNodeID"):
            self.branches.append(Branch(f"{name}~tertiary", primary, tertiary, "transformer"))
            rated_kv = rated.value("TertiaryVoltage") if rated else 0.0
            self.kv[tertiary] = row.value("TertiaryBaseVoltage") or rated_kv

    def _report(self) -> None:
        notes = self._notes
        if self._disconnected:
            notes.assume(f"Left out as disconnected: {counted(self._disconnected, 'section')}.")
        if self._cables:
            notes.warn(
                "Entered as unbalanced overhead lines, but taken as buried for their susceptance "
                f"of over {_CABLE_MICROSIEMENS_PER_KM:g} µS/km: {counted(self._cables, 'section')}."
            )
        if abnormal := list(dict.fromkeys(self._abnormal)):
            notes.warn(
                f"Closed as in the model, though normally open: {counted(abnormal, 'device')}."
            )
        if shunts := +self._shunts:
            listed = some((f"{number:,} of [{block}]" for block, number in shunts.items()), 20)
            notes.assume(f"Left out, as neither demand nor supply from the grid: {listed}.")
        if self.motors:
            which = count(len(self.motors), "motor")
            notes.warn(f"The demand of {which} is not read. Each is one customer, of 0 kW.")


def _end(row: ExportRow) -> str:
    return row.choice("Location", _ENDS, "")
