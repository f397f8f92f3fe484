"""The records of a PSS/E RAW file of versions 30 to 35, with their fields by name."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from hardenopt.errors import InputError, Problem
from hardenopt.importers.draft import MOST_BYTES
from hardenopt.importers.model_units import LARGEST
from hardenopt.tables.numbers import finite
from hardenopt.tables.text import read_text

_VERSIONS = range(30, 36)
_RESAVE = "Save the case again as a RAW file of version 33 or 35."
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[,/]|[^\s,/]+""")


@dataclass(frozen=True, slots=True)
class RawRecord:
    file: str
    row: int
    fields: dict[str, str]

    def error(self, message: str, column: str | None = None, fix: str = "") -> InputError:
        return InputError(Problem(message, fix or "Correct it.", self.file, self.row, column))

    def number(self, name: str, default: float | None = 0.0) -> float:
        """With no default, the field has to be given."""
        text = self.fields.get(name, "")
        if not text and default is not None:
            return default
        value = finite(text.upper().replace("D", "E"))
        if not abs(value) < LARGEST:
            raise self.error(f"'{text[:40]}' is not a usable number", name)
        return value

    def code(self, name: str, allowed: range, default: int = 1) -> int:
        value = self.number(name, default)
        if value % 1 or int(value) not in allowed:
            raise self.error(f"{value:g} is not from {allowed[0]} to {allowed[-1]}", name)
        return int(value)


@dataclass(frozen=True)
class Raw:
    """`sections` holds, for each item of a section, its one or more records."""

    base_mva: float
    sections: dict[str, list[list[RawRecord]]]

    def firsts(self, section: str) -> list[RawRecord]:
        return [item[0] for item in self.sections[section]]


def _layouts(version: int) -> dict[str, list[str]]:
    """The sections in their order, each with the fields of its records. `_` is not read."""
    more_ratings = "_ " * (11 if version >= 34 else 2)
    branch = "I J CKT R X B " + "_ " * (version >= 34) + f"RATE {more_ratings} GI BI GJ BJ STAT "
    generator = "I _ PG QG QT QB VS _ " + "_ " * (version >= 35) + "_ _ _ _ _ _ STAT _ PT"
    winding = f"WINDV NOMV ANG RATE {more_ratings}" + "_ " * (8 if version >= 35 else 7) + "TAB"
    switched = "I _ _ _ _ _ _ BINIT"
    if version >= 32:
        switched = (
            "I _ _ _ STAT _ _ _ _ _ _ BINIT" if version >= 35 else "I _ _ STAT _ _ _ _ _ BINIT"
        )
    layouts = {
        "system-wide": [""],
        "bus": [
            "I _ BASKV IDE " + ("_ _ _ VM VA NVHI NVLO" if version > 30 else "GL BL _ _ VM VA")
        ],
        "load": ["I _ STAT _ _ PL QL IP IQ YP YQ" + " _ _ _ DGENP DGENQ DGENM" * (version >= 34)],
        "fixed shunt": ["I _ STAT GL BL"],
        "generator": [generator],
        "branch": [branch + "_ " * (version > 30) + "LEN"],
        "switching device": [f"I J CKT X RATE {more_ratings} STAT"],
        "transformer": [
            "I J K CKT CW CZ CM MAG1 MAG2 _ _ STAT",
            "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1",
            *[winding] * 3,
        ],
        "area": [""],
        "two-terminal DC": ["_ MDC _ SETVL VSCHD", "I", "I"],
        "VSC DC": ["_ MDC", "I TYPE _ DCSET", "I TYPE _ DCSET"],
        "early switched shunt": [switched],
        "impedance correction": [""],
        "multi-terminal DC": ["_ NCONV NDCBS NDCLN MDC"],
        "multi-section line": [""],
        "zone": [""],
        "inter-area transfer": [""],
        "owner": [""],
        "FACTS": ["_ I J MODE"],
        "switched shunt": [switched],
        "GNE": [""],
        "induction machine": ["I _ STAT _ _ _ _ _ _ _ _ _ _ PSET"],
    }
    absent = ["early switched shunt"] if version > 30 else ["fixed shunt", "switched shunt"]
    absent += ["system-wide", "switching device"] * (version < 34)
    return {name: fields for name, fields in layouts.items() if name not in absent}


def read_raw(path: Path) -> Raw:
    file = path.name
    lines = [
        (row, line)
        for row, line in enumerate(re.split(r"\r\n?|\n", read_text(path, MOST_BYTES)), 1)
        if not line.lstrip().startswith("@!")
    ]
    body = [(row, line) for row, line in lines[3:] if _cells(line)]
    if not body:
        raise InputError(Problem("this is not a complete PSS/E RAW case", _RESAVE, file))
    head = _record(file, *lines[0], "IC SBASE REV")
    if head.number("IC"):
        raise head.error("this file only changes another case", "IC", _RESAVE)
    if (base := head.number("SBASE", 100.0)) <= 0:
        raise head.error("the MVA base is not above 0", "SBASE")
    layouts = _layouts(_version(head, lines[0][1], body[0][1]))
    if re.match(r"\s*[1-9]", body[0][1]):
        layouts.pop("system-wide", None)

    sections: dict[str, list[list[RawRecord]]] = defaultdict(list)
    rest, ending = iter(body), ""
    for name, fields in layouts.items():
        if name == "switching device" and "BEGIN TRANSFORMER" in ending.upper():
            continue
        for row, ending in rest:
            cells = _cells(ending)
            if cells[0].upper() == "Q" and len(cells) == 1:
                return Raw(base, sections)
            if cells[0] == "0" and (len(cells) == 1 or cells[1].upper() == "END"):
                break
            first = _record(file, row, ending, fields[0])
            sections[name.removeprefix("early ")].append([first, *_more(first, name, fields, rest)])
        else:
            # Older versions stop after the FACTS devices or the switched shunts, with no Q.
            if name in ("switched shunt", "GNE", "induction machine") and not sections[name]:
                break
            fix = "Copy the whole file. If nothing is missing, add a last line of Q."
            raise InputError(Problem(f"the file ends in the {name} data", fix, file, body[-1][0]))
    return Raw(base, sections)


def _version(head: RawRecord, line: str, first_bus: str) -> int:
    version = int(head.number("REV"))
    if not version:
        # Up to version 30 only a comment names the version, and a bus has 11 fields.
        named = re.search(r"(?:PSS.{0,4}E[- ]*|RAW)(\d\d)", line, re.IGNORECASE)
        version = int(named[1]) if named else 30 * (len(_cells(first_bus)) == 11)
    if version not in _VERSIONS:
        which = f"version {version}" if version else "a file that states no version"
        raise head.error(f"PSS/E RAW is read from version 30 to 35, and not {which}", None, _RESAVE)
    return version


def _more(
    first: RawRecord, section: str, fields: list[str], rest: Iterator[tuple[int, str]]
) -> Iterator[RawRecord]:
    """The records that continue an item."""
    following = fields[1:]
    if section == "transformer" and not first.number("K"):
        following = following[:-1]
    elif section == "multi-terminal DC":
        following = [""] * sum(first.code(n, range(100), 0) for n in ("NCONV", "NDCBS", "NDCLN"))
    for names in following:
        if (line := next(rest, None)) is None:
            raise first.error(f"the file ends within this {section}", None, "Copy the whole file.")
        yield _record(first.file, *line, names)


def _record(file: str, row: int, line: str, names: str) -> RawRecord:
    return RawRecord(file, row, dict(zip(names.split(), _cells(line), strict=False)))


def _cells(line: str) -> list[str]:
    """Commas or spaces part the fields, two commas enclose a default, and / starts a comment."""
    cells: list[str] = []
    expected = True
    for token in _TOKEN.findall(line):
        if token == "/":
            break
        if token != "," or expected:
            cells.append(token.strip(",'\" "))
        expected = token == ","
    return cells
