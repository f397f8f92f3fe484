"""PSS/E RAW cases.

pypowsybl converts the impedances and the transformers' many conventions. By itself it reads only
versions 32, 33 and 35, and without a word it drops switching devices, branches with a negative or
unknown bus, and line lengths, and it energizes isolated buses. So each record is checked here, and
pypowsybl is given the part in service as plain version 33.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from hardenopt.importers.case import PowerFlowCase
from hardenopt.importers.draft import Notes, count, counted, mw
from hardenopt.importers.model_units import km_per
from hardenopt.importers.powsybl import library
from hardenopt.importers.powsybl.raw import Raw, RawRecord, read_raw

_SLACK, _ISOLATED = 3, 4
_BUS_FIELDS = {"BASKV": "kv", "VA": "slack_deg", "NVLO": "min_voltage_pu", "NVHI": "max_voltage_pu"}
_BUS_TIE_PU = 1e-4
# Overhead lines have about 0.25 to 0.5 ohms of reactance per km, so 0.5 to 0.85 per mile.
_OHMS_PER_UNIT = {"km": (0.15, 0.52), "mi": (0.52, 1.5)}
_REPLACE = "Replace it with branches, loads and generators, or take it out of service."
# The windings that each status of a three-winding transformer leaves in service.
_WINDINGS_ON = {0: "", 1: "IJK", 2: "IK", 3: "IJ", 4: "JK"}


def read_case(path: Path, notes: Notes, length_unit: str | None = None) -> PowerFlowCase:
    raw = read_raw(path)
    _check_supported(raw, notes)
    plain = _Version33(raw, notes)
    grid = library.load({"case.raw": plain.text()}, path.name, "PSS/E", "Correct it.")
    dc_ends = pd.DataFrame(list(plain.dc_ends()), columns=["bus", "mw"])
    if plain.off:
        listed = ", ".join(count(number, noun) for noun, number in plain.off.items())
        notes.assume(f"Left out as out of service: {listed}.")
    notes.assume("Buses keep their numbers, and a branch is named by its buses and circuit.")
    case = library.as_case(grid, path, plain.lengths_km(length_unit), notes)

    stated = pd.DataFrame(
        [[bus.number(name) for name in _BUS_FIELDS] for bus in plain.buses.values()],
        index=[str(number) for number in plain.buses],
        columns=list(_BUS_FIELDS.values()),
    ).reindex(case.buses.index)
    merged = {str(bus): str(plain.home[bus]) for bus in plain.home if plain.home[bus] != bus}
    swing = {str(plain.home[n]) for n in plain.home if plain.buses[n].number("IDE") == _SLACK}
    ids = case.buses.index
    angle = stated["slack_deg"].where(ids.isin(swing) & ids.isin(case.generators["bus"]))
    # pypowsybl puts 1 kV where the case gives no voltage.
    kv = stated["kv"].fillna(case.buses["kv"])
    case = replace(case, buses=stated.assign(kv=kv, slack_deg=angle), merged=merged)
    dc_ends = dc_ends[dc_ends["bus"].isin(ids)].astype({"mw": float})
    return library.with_slack(replace(case, dc_ends=dc_ends), notes)


def _check_supported(raw: Raw, notes: Notes) -> None:
    for line in raw.firsts("multi-terminal DC"):
        if line.number("MDC"):
            raise line.error("a multi-terminal DC line is not supported", None, _REPLACE)
    for device in raw.firsts("FACTS"):
        if device.number("J") and device.number("MODE", 1):
            raise device.error("a FACTS device in series is not supported", None, _REPLACE)
    if shunts := len(raw.sections["FACTS"]):
        notes.assume(f"Left out, as carrying no active power: {count(shunts, 'FACTS device')}.")
    if raw.sections["GNE"]:
        notes.warn("The GNE devices are not read: any power that they carry is left out.")
    windings = (winding for item in raw.sections["transformer"] for winding in item[2:])
    if corrected := sum(winding.number("TAB") != 0 for winding in windings):
        notes.warn(f"Impedance correction is not applied, on {count(corrected, 'winding')}.")


class _Version33:
    """The part of a case that is in service, written out again."""

    def __init__(self, raw: Raw, notes: Notes) -> None:
        self.raw, self.notes = raw, notes
        self.off: Counter[str] = Counter()
        self._circuits: Counter[tuple[frozenset[int], str]] = Counter()
        self._lines: dict[str, tuple[float, float]] = {}
        self.buses: dict[int, RawRecord] = {}
        for bus in raw.firsts("bus"):
            if self.buses.setdefault(bus.code("I", range(1, 10**9), 0), bus) is not bus:
                raise bus.error("this bus appears twice", "I")
            if bus.number("BASKV") < 0:
                raise bus.error("the voltage is negative", "BASKV")
        live = [n for n, bus in self.buses.items() if bus.code("IDE", range(1, 5)) != _ISOLATED]
        if isolated := [str(number) for number in self.buses.keys() - set(live)]:
            notes.warn(f"Left out as isolated (bus type 4): {counted(sorted(isolated), 'bus')}.")
        self.home = {number: number for number in live}
        joined = DisjointSet(live)
        for switch in raw.firsts("switching device"):
            if ends := self._served(switch, "switch", "IJ", range(3)):
                joined.merge(*ends)
        self.home = {bus: min(group) for group in joined.subsets() for bus in group}
        if merged := len(live) - joined.n_subsets:
            notes.assume(f"Closed switching devices join {count(merged, 'bus')} to others.")

    def _bus(self, record: RawRecord, field: str = "I") -> int:
        """The bus that stands for the one named, or 0 if it is isolated."""
        # A minus sign marks the metered end.
        number = abs(record.number(field, None))
        if number not in self.buses:
            raise record.error(f"{number:.12g} is not a bus", field)
        return self.home.get(int(number), 0)

    def _served(
        self, record: RawRecord, noun: str, fields: str = "I", states: range = range(2)
    ) -> list[int]:
        """The buses of what is in service. What is not has none, and is counted."""
        buses = [self._bus(record, field) for field in fields]
        if record.code("STAT", states) and all(buses):
            return buses
        self.off[noun] += 1
        return []

    def _circuit(self, record: RawRecord, buses: list[int]) -> str:
        name = re.sub(r"[^A-Za-z0-9]", "", record.fields.get("CKT", "")) or "1"
        self._circuits[key := (frozenset(buses), name)] += 1
        return name if self._circuits[key] == 1 else f"{name}.{self._circuits[key]}"

    def text(self) -> str:
        holding = {self.home[n] for n in self.home if self.buses[n].number("IDE", 1) > 1}
        buses = (
            _row(n, f"'{n}'", bus.number("BASKV"), 1 + (n in holding), 1, 1, 1, 1, 0)
            for n, bus in self.buses.items()
            if self.home.get(n) == n
        )
        loads = (_row(b, f"'{n}'", 1, 1, 1, p, q) for n, (b, p, q) in enumerate(self._loads()))
        shunts = (_row(bus, f"'{n}'", 1, g, b) for n, (bus, g, b) in enumerate(self._shunts()))
        parts = (buses, loads, shunts, self._generators(), self._branches(), self._transformers())
        rows = [row for part in parts for row in (*part, "0 /")]
        return "\n".join([f"0, {self.raw.base_mva}, 33, 0, 0, 60", "", "", *rows, "Q", ""])

    def _loads(self) -> Iterator[tuple[int, float, float]]:
        """Bus, MW and Mvar at nominal voltage."""
        unserved = 0.0
        for load in self.raw.firsts("load") + self.raw.firsts("induction machine"):
            value = load.number
            power = value("PL") + value("IP") + value("YP") + value("PSET")
            if at := self._served(load, "load"):
                yield at[0], power, value("QL") + value("IQ") - value("YQ")
                if value("DGENM") and value("DGENP"):
                    yield at[0], -value("DGENP"), -value("DGENQ")
            else:
                unserved += max(power, 0)
        if unserved:
            self.notes.leave_out("out of service", kw=1000 * unserved)
            self.notes.assume(f"The loads out of service come to {mw(unserved)}.")

    def _shunts(self) -> Iterator[tuple[int, float, float]]:
        """Bus, MW drawn and Mvar given. Version 30 holds them in the bus records."""
        own = [bus for bus in self.buses.values() if bus.number("GL") or bus.number("BL")]
        for shunt in own + self.raw.firsts("fixed shunt") + self.raw.firsts("switched shunt"):
            if at := self._served(shunt, "shunt"):
                yield at[0], shunt.number("GL"), shunt.number("BL") + shunt.number("BINIT")
        # A line's own reactors are kept apart from its charging, which tells cable from overhead.
        for line in self.raw.firsts("branch"):
            ends = {end: self._bus(line, end) for end in "IJ"}
            for end, bus in ends.items():
                g, b = (line.number(part + end) * self.raw.base_mva for part in "GB")
                if (g or b) and line.number("STAT", 1) and all(ends.values()):
                    yield bus, g, b

    def _generators(self) -> Iterator[str]:
        for n, unit in enumerate(self.raw.firsts("generator")):
            if at := self._served(unit, "generator"):
                value, most = unit.number, unit.number("PT", 9999)
                low, high = sorted((value("QB", -9999), value("QT", 9999)))
                output = (value("PG"), value("QG"), high, low, value("VS") or 1)
                machine = (0, 100, 0, 1, 0, 0, 1, 1, 100)
                yield _row(at[0], f"'{n}'", *output, *machine, most, min(most, 0))

    def _branches(self) -> Iterator[str]:
        for line in self.raw.firsts("branch"):
            ends = self._served(line, "branch", "IJ")
            if not ends or self._looped(ends, "branch"):
                continue
            circuit, x = self._circuit(line, ends), line.number("X", None)
            ohms = x * self.buses[ends[0]].number("BASKV") ** 2 / self.raw.base_mva
            tie = abs(x) <= _BUS_TIE_PU and not (line.number("R") or line.number("B"))
            length = line.number("LEN") if line.number("LEN") > 0 else np.nan
            self._lines[f"L-{ends[0]}-{ends[1]}-{circuit}"] = (0 if tie else length, ohms)
            values = (line.number(name) for name in ("R", "X", "B"))
            yield _row(*ends, f"'{circuit}'", *values, _rating(line), 0, 0, 0, 0, 0, 0, 1)

    def _looped(self, ends: list[int], noun: str) -> bool:
        if looped := len(set(ends)) < len(ends):
            self.off[f"short-circuited {noun}"] += 1
        return looped

    def _transformers(self) -> Iterator[str]:
        for head, impedance, *windings in self.raw.sections["transformer"]:
            buses = {field: self._bus(head, field) for field in "IJK"[: len(windings)]}
            status = head.code("STAT", range(5 if len(windings) == 3 else 2))
            on = "".join(field for field in _WINDINGS_ON[status] if buses.get(field))
            if len(on) < 2:
                self.off["transformer"] += 1
                continue
            if self._looped([buses[field] for field in on], "transformer"):
                continue
            if len(buses) == 3:
                status = next(code for code, fields in _WINDINGS_ON.items() if fields == on)
            # A winding out of service still needs a bus, and any will do.
            ends = [bus or buses[on[0]] for bus in buses.values()]
            circuit = self._circuit(head, ends)
            name = "_".join([*map(str, ends), circuit])
            cw, cz, cm = (head.code(c, range(1, n)) for c, n in (("CW", 4), ("CZ", 4), ("CM", 3)))
            magnetizing = (head.number("MAG1"), head.number("MAG2"))
            three = [*ends, 0][:3]
            yield _row(*three, f"'{circuit}'", cw, cz, cm, *magnetizing, 2, f"'{name}'", status)
            pairs = ("1-2", "2-3", "3-1") if len(buses) == 3 else ("1-2",)
            columns = (("R", 0.0), ("X", None), ("SBASE", self.raw.base_mva))
            yield _row(*(impedance.number(c + p, usual) for p in pairs for c, usual in columns))
            for n, (field, winding) in enumerate(zip(buses, windings, strict=True)):
                kv = self.buses[int(abs(head.number(field)))].number("BASKV")
                if (ratio := winding.number("WINDV", kv if cw == 2 else 1)) <= 0:
                    raise winding.error("the winding's ratio is not above 0", "WINDV")
                rest = (
                    () if (len(buses), n) == (2, 1) else (winding.number("ANG"), _rating(winding))
                )
                yield _row(ratio, winding.number("NOMV"), *rest)

    def dc_ends(self) -> Iterator[tuple[str, float]]:
        """Each converter's bus, and the MW that it draws, without losses."""
        sections = self.raw.sections
        for line, *converters in sections["two-terminal DC"] + sections["VSC DC"]:
            buses = [self._bus(converter) for converter in converters]
            types = [converter.code("TYPE", range(4)) for converter in converters]
            mode = line.code("MDC", range(3), int("TYPE" in converters[0].fields))
            if not (mode and all(buses) and all(types)):
                self.off["DC line"] += 1
                continue
            sent = abs(line.number("SETVL")) * (line.number("VSCHD") / 1000 if mode == 2 else 1)
            if 2 in types:
                # This converter's schedule is what it gives to the AC network.
                sent = converters[types.index(2)].number("DCSET") * (1 if types[1] == 2 else -1)
            yield from zip(map(str, buses), (sent, -sent), strict=True)

    def lengths_km(self, unit: str | None) -> dict[str, float]:
        """By pypowsybl's id. The format leaves the unit of LEN to its user."""
        lines = pd.DataFrame.from_dict(self._lines, "index", float, ["length", "ohms"])
        stated = lines[lines["length"] > 0]
        if unit is None and len(stated):
            usable = stated[stated["ohms"] > 0]
            ohms = (usable["ohms"] / usable["length"]).median() if len(usable) else 0
            fits = [name for name, (low, high) in _OHMS_PER_UNIT.items() if low <= ohms < high]
            if fits and (len(stated) < 3 or stated["length"].nunique() > 1):
                unit = fits[0]
                self.notes.warn(
                    f"Line lengths are read in {unit}, which fits their reactance of {ohms:.2f} "
                    "ohms per unit of length. If that is wrong, give --length-unit."
                )
            else:
                self.notes.warn(
                    "The line lengths are all alike, or fit neither km nor miles, and are not "
                    "used. To use them, give --length-unit."
                )
        km = lines["length"] * km_per(unit) if unit else lines["length"][lines["length"] == 0]
        return dict(km.dropna())


def _rating(record: RawRecord) -> float:
    if (rating := record.number("RATE")) < 0:
        raise record.error("the rating is negative", "RATE")
    return rating


def _row(*values: object) -> str:
    return ",".join(map(str, values))
