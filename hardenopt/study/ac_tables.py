"""The AC data that a grid import keeps beside a study, and whether it still fits that study.

Only the AC check reads these tables, so they change neither a risk nor the `input_hash`. Each
repeats a few numbers of the study's own tables, by which a later edit of those is noticed.
"""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hardenopt.arrays import Bools, Floats
from hardenopt.errors import InputError, Problem, gathered, refuse, some
from hardenopt.study import checks
from hardenopt.study.study import Study
from hardenopt.tables.cells import locate
from hardenopt.tables.reading import Column
from hardenopt.tables.table import Table, read_table

BUS_FILE, LINE_FILE = "ac-buses.csv", "ac-lines.csv"


def _number(name: str, meaning: str, low: float = -math.inf, **more: Any) -> Column:
    return Column(name, "number", meaning, low=low, exact=True, **more)


def _ratio(name: str, meaning: str, **more: Any) -> Column:
    return _number(name, meaning, high=2, positive=True, **more)


BUSES = (
    Column("id", "text", "The bus", required=True),
    _number("demand_mw", "As in the study", 0, required=True),
    _number("max_generation_mw", "As in the study", 0, required=True),
    _number("demand_mvar", "Reactive demand", required=True),
    _number("shunt_mw", "The part of the demand that goes with the voltage squared", 0),
    _number("shunt_mvar", "What shunts give at 1 pu; negative for a reactor"),
    _number("fixed_mvar", "From generators that hold no voltage"),
    _ratio("voltage_pu", "The voltage that generators hold; blank if none does"),
    _number("min_mvar", "The least that those give; blank is unlimited"),
    _number("max_mvar", "The most that those give; blank is unlimited"),
    Column("slack", "flag", "`yes` at the case's own slack bus"),
    _ratio("min_voltage_pu", "The lowest voltage allowed"),
    _ratio("max_voltage_pu", "The highest voltage allowed"),
)
LINES = (
    Column("id", "text", "The line", required=True),
    Column("from_bus", "text", "As in the study; the tap is at this end", required=True),
    Column("to_bus", "text", "As in the study", required=True),
    _number("reactance_pu", "As in the study: times the tap ratio", required=True),
    _number("capacity_mw", "As in the study when it was imported", positive=True),
    _number("rating_mva", "The case's rating, used while capacity_mw agrees", positive=True),
    _number("resistance_pu", "In series, on 100 MVA", required=True),
    _number("charging_pu", "Susceptance to ground, half at each end"),
    _number("conductance_pu", "Conductance to ground, half at each end"),
    _number("tap_ratio", "1 if blank", positive=True),
)


class AcTables(NamedTuple):
    """Row for row as the study's buses and lines. A line that is never in service may be blank."""

    buses: Table
    lines: Table
    warnings: tuple[str, ...]


def ac_paths(study: Study) -> list[Path]:
    return [locate(study.folder / name) for name in (BUS_FILE, LINE_FILE)]


def read_ac_tables(study: Study, in_service: Bools) -> AcTables:
    """Raises InputError unless they describe every bus, and every line `in_service`."""
    paths = ac_paths(study)
    if absent := [path.name for path in paths if not path.exists()]:
        message = f"the AC check needs {' and '.join(absent)}, which this study does not have"
        fix = (
            "`hardenopt import` writes them from a grid's case: import it into another folder and "
            "copy them here, or write them as docs/networks.md describes."
        )
        raise InputError(Problem(message, fix, str(study.folder)))
    buses, lines = gathered(
        lambda: read_table(paths[0], BUSES, None, set(study.buses.texts("id"))),
        lambda: read_table(paths[1], LINES, None, set(study.lines.texts("id"))),
    )
    every = np.ones(len(study.buses), dtype=bool)
    refuse(
        [*_gaps(buses, BUSES, study.buses, every), *_gaps(lines, LINES, study.lines, in_service)]
    )
    warnings = [*buses.warnings, *lines.warnings]
    for table, own in ((buses, study.buses), (lines, study.lines)):
        if (left := own.find(table.texts("id")) < 0).any():
            ids = some(table.texts("id")[left])
            warnings.append(
                f"{table.file} has rows that {own.file} lacks, which are left out: {ids}."
            )
    buses, lines = _aligned(buses, study.buses), _aligned(lines, study.lines)
    refuse([*_bus_problems(buses, study), *_line_problems(lines, study, in_service)])
    return AcTables(buses, lines, tuple(warnings))


def agree(one: Floats, other: Floats) -> Bools:
    """Equal, to within what a spreadsheet rounds away."""
    return np.isclose(one, other, rtol=1e-5, atol=1e-9, equal_nan=True)


def _gaps(table: Table, schema: Sequence[Column], own: Table, needed: Bools) -> Iterator[Problem]:
    yield from checks.duplicate_ids(table)
    for column in schema:
        # A lost column of limits would otherwise read as no limits.
        if column.name not in table:
            fix = "Add it, even if it stays blank."
            yield Problem("the column is missing", fix, table.file, column=column.name)
    lacking = needed & (table.find(own.texts("id")) < 0)
    message = f"'{{value}}' has no AC data in {table.file}"
    yield from own.problems(lacking, "id", message, "Add a row there: see docs/networks.md.")


def _aligned(table: Table, own: Table) -> Table:
    """Row 0 of a file does not exist, so it stands for a blank one."""
    rows = np.append(table.frame.index, 0)[table.find(own.texts("id"))]
    return Table(table.file, table.frame.reindex(rows), headers=table.headers)


def _bus_problems(buses: Table, study: Study) -> Iterator[Problem]:
    message = f"{{value}} no longer agrees with {study.buses.file}"
    for name, now, others in (
        ("demand_mw", study.demand_mw, "demand_mvar"),
        ("max_generation_mw", study.buses.numbers("max_generation_mw", 0), "the Mvar limits"),
    ):
        fix = f"Bring it up to date, and {others} with it."
        yield from buses.problems(~agree(buses.numbers(name), now), name, message, fix)
    for low, high in (
        ("min_mvar", "max_mvar"),
        ("min_voltage_pu", "max_voltage_pu"),
        ("shunt_mw", "demand_mw"),
    ):
        above = buses.numbers(low) > buses.numbers(high) + 1e-9
        yield from buses.problems(above, low, f"{{value}} is above {high}", "Correct one of them.")


def _line_problems(lines: Table, study: Study, in_service: Bools) -> Iterator[Problem]:
    message = f"{{value}} no longer agrees with {study.lines.file}"
    fix = "Bring it up to date, and the line's resistance, charging and tap with it."
    for name, end in zip(("from_bus", "to_bus"), study.ends, strict=True):
        moved = in_service.copy()
        moved[in_service] = study.buses.find(lines.texts(name)[in_service]) != end[in_service]
        yield from lines.problems(moved, name, message, fix)
    same = agree(lines.numbers("reactance_pu"), study.lines.numbers("reactance_pu"))
    yield from lines.problems(in_service & ~same, "reactance_pu", message, fix)
