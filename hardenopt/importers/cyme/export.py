"""One file of a CYME ASCII export, as tables.

A file is a run of blocks such as `[SWITCH SETTING]`. A line `FORMAT_NAME=` lists the columns of the
rows after it, and these differ between versions. Blocks and columns are matched here by their
letters and digits alone.
"""

import csv
import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from hardenopt.errors import InputError, Problem
from hardenopt.importers.model_units import LARGEST
from hardenopt.tables.numbers import finite
from hardenopt.tables.text import read_text

EXPORT_AGAIN = "Export the network, equipment and loads again from CYME, as ASCII files."

# In [SECTION], a line such as `FEEDER=` starts each network.
_NETWORK_LINE = re.compile(r"([A-Za-z_ ]+)=(.*)")
_UNITS = {"SI": "m", "METRIC": "m", "IMPERIAL": "ft"}


@dataclass(frozen=True, slots=True)
class ExportRow:
    """`network` is the feeder or substation that a section belongs to."""

    file: str
    number: int
    block: str
    columns: dict[str, int]
    cells: list[str]
    network: str = ""

    def has(self, column: str) -> bool:
        return column.upper() in self.columns

    def text(self, *columns: str) -> str:
        """The first of these columns that has a value."""
        for column in columns:
            at = self.columns.get(column.upper(), len(self.cells))
            if at < len(self.cells) and (cell := self.cells[at].strip()):
                return cell
        return ""

    def needed(self, column: str) -> str:
        if not (text := self.text(column)):
            raise self.error(f"this row of [{self.block}] has no value here", column)
        return text

    def value(self, column: str, default: float | None = 0.0) -> float:
        """With no default, the column has to be given."""
        if default is not None and not self.text(column):
            return default
        if not abs(value := finite(text := self.needed(column))) < LARGEST:
            raise self.error(f"'{text[:40]}' is not a usable number", column)
        return value

    def choice(self, column: str, meanings: dict[str, str], default: str) -> str:
        text = self.text(column)
        if text and text.upper() not in meanings:
            fix = f"Use one of: {', '.join(meanings)}."
            raise self.error(f"'{text[:40]}' is not a known code", column, fix)
        return meanings.get(text.upper(), default)

    def phases(self, *columns: str) -> str:
        """The letters, which are none for NONE. No value at all means every phase."""
        text = self.text(*columns).upper() or "ABC"
        if not re.fullmatch(r"NONE|[ABCN]+|[0-7]", text):
            raise self.error(f"'{text[:40]}' is not a set of phases", columns[0])
        if text.isdigit():
            return ("", "A", "B", "C", "AB", "AC", "BC", "ABC")[int(text)]
        return "".join(phase for phase in "ABC" if phase in text)

    def check_width(self) -> None:
        """A comma within a name would shift every column after it."""
        if any(cell.strip() for cell in self.cells[max(self.columns.values()) + 1 :]):
            fix = "Remove any comma from its names and numbers."
            raise self.error(f"this row of [{self.block}] has more values than columns", None, fix)

    def status(self) -> str:
        return self.choice("ConnectionStatus", _STATUSES, "connected")

    def error(self, message: str, column: str | None = None, fix: str = "") -> InputError:
        return InputError(Problem(message, fix or EXPORT_AGAIN, self.file, self.number, column))


_STATES = ("connected", "disconnected", "bypassed")
_STATUSES = {code: s for n, s in enumerate(_STATES) for code in (str(n), s.upper())}


@dataclass(eq=False)
class Export:
    """`unit` is that of lengths. The lines that start networks are the table NETWORKS."""

    path: Path
    unit: str | None = None
    tables: dict[str, list[ExportRow]] = field(default_factory=lambda: defaultdict(list))

    def rows(self, *blocks: str) -> list[ExportRow]:
        return [row for block in blocks for row in self.tables.get(block, ())]


def key(name: str) -> str:
    return re.sub(r"[^A-Z0-9]", "", name.upper())


def read_export(path: Path) -> Export:
    export, file = Export(path), path.name
    block = table = network = ""
    columns: dict[str, int] = {}
    formats: dict[str, dict[str, int]] = {}
    lines = re.split(r"\r\n?|\n", read_text(path))
    for number, line in enumerate(map(str.strip, lines), 1):
        if not line.strip(","):
            continue
        if header := re.fullmatch(r"\[([^\]]*)\][,\s]*", line):
            block, table, columns = header[1], key(header[1]), {}
            export.unit = _UNITS.get(table, export.unit)
        elif line.upper().startswith("FORMAT_"):
            name, _, listed = line[len("FORMAT_") :].partition("=")
            formats[key(name)] = {key(column): at for at, column in enumerate(listed.split(","))}
            if table != "SECTION" or key(name) == table:
                columns = formats[key(name)]
            if "SECTIONID" in columns and not _same_table(key(name), table):
                message = f"FORMAT_{name[:40]} does not belong under [{block[:40]}]"
                raise InputError(Problem(message, EXPORT_AGAIN, file, number))
        elif table == "SECTION" and (start := _NETWORK_LINE.fullmatch(line)):
            own = formats.get(key(start[1]), {"NETWORKID": 0, "HEADNODEID": 1})
            row = ExportRow(file, number, key(start[1]), own, start[2].split(","))
            network = row.text("NetworkID")
            export.tables["NETWORKS"].append(row)
        elif columns:
            cells = line.split(",")
            width = max(columns.values()) + 1
            if len(cells) > width and '"' in line and len(line) < csv.field_size_limit():
                cells = next(csv.reader([line]))
            if number == len(lines) and len(cells) < width:
                message = "the file ends in the middle of a row"
                raise InputError(Problem(message, "Copy the whole file.", file, number))
            export.tables[table].append(ExportRow(file, number, block, columns, cells, network))
        elif table not in ("", "GENERAL", *_UNITS):
            message = f"[{block[:40]}] has no FORMAT_ line to name its columns"
            raise InputError(Problem(message, EXPORT_AGAIN, file, number))
    return export


def _same_table(format_name: str, table: str) -> bool:
    """False where a block's heading is lost, so that its rows would be read as another's."""
    return table == "SECTION" or not format_name.endswith("SETTING") or table[:4] == format_name[:4]
