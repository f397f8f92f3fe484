"""CGMES, the European profile of CIM for transmission grids."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hardenopt.errors import InputError, Problem, some
from hardenopt.importers.case import TRANSFORMER, PowerFlowCase
from hardenopt.importers.cim.places import locate
from hardenopt.importers.cim.rdf import CimModel, CimObject, checked_text
from hardenopt.importers.draft import Notes, count
from hardenopt.importers.geo import distance_km
from hardenopt.importers.model_units import Point
from hardenopt.importers.powsybl import library

# pypowsybl skips equipment whose terminal or container it cannot find.
_NEEDED = (
    *("ACLineSegment", "PowerTransformer", "SeriesCompensator", "SynchronousMachine"),
    *("EnergyConsumer", "ConformLoad", "NonConformLoad", "Breaker", "Disconnector", "Switch"),
)
_FILES = "Import the EQ, TP and SSH files together, with the boundary files that they refer to."


def read_case(paths: Sequence[Path], model: CimModel, notes: Notes) -> PowerFlowCase:
    """`model` is what the files hold."""
    with_lines = {line.file for line in model.of("ACLineSegment")}
    main = next((path for path in paths if path.name in with_lines), paths[0])
    if not model.of("ACLineSegment"):
        raise InputError(Problem("these CGMES files hold no line", _FILES, main.name))
    profiles = " ".join(p for head in model.of("FullModel") for p in head.every("profile"))
    if "steadystate" not in profiles.lower():
        raise InputError(Problem("the CGMES steady state (SSH) is missing", _FILES, main.name))
    # Boundary files are known to pypowsybl by their names.
    texts = {f"case_{n}_{path.stem}.xml": checked_text(path) for n, path in enumerate(paths)}
    grid = library.load(texts, main.name, "CGMES", _FILES)

    converted = {name.lower(): name for name in grid.get_identifiables().index}
    converted |= {alias.lower(): alias for alias in grid.get_aliases()["alias"]}
    if lost := [item.name for item in model.of(*_NEEDED) if item.id not in converted]:
        message = f"some equipment is not connected to anything in these files: {some(lost)}"
        raise InputError(Problem(message, _FILES, main.name))
    lengths = {converted[item.id]: 0.0 for item in model.of("SeriesCompensator")}
    for line in model.of("ACLineSegment"):
        if (km := line.number("length", 0.0)) > 0:
            lengths[converted[line.id]] = km
    case = _measured(
        library.as_case(grid, main, lengths, notes, _places(model, converted, main)), notes
    )
    return library.with_slack(replace(case, name=main.stem.removesuffix("_EQ")), notes)


def _places(model: CimModel, converted: dict[str, str], path: Path) -> dict[str, Point]:
    """The longitude and latitude of each voltage level, which are its substation's."""
    levels: dict[CimObject, list[str]] = defaultdict(list)
    for level in model.of("VoltageLevel"):
        if level.id in converted:
            levels[model.follow(level, "Substation") or level].append(converted[level.id])
    found = locate(model, levels, None, path.name)[0]
    return dict(found.points) if found.axes == "lon-lat" else {}


def _measured(case: PowerFlowCase, notes: Notes) -> PowerFlowCase:
    """With the distance between its substations for each line that states no length."""
    lines = case.branches
    placed = lines["from_bus"].isin(case.drawing) & lines["to_bus"].isin(case.drawing)
    unknown = lines[placed & lines["length_km"].isna() & (lines["kind"] != TRANSFORMER)]
    if unknown.empty:
        return case
    ends = (np.array([case.drawing[bus] for bus in unknown[end]]) for end in ("from_bus", "to_bus"))
    apart = pd.Series(distance_km(*ends), unknown.index)
    notes.assume(
        f"On {count(len(unknown), 'line')}, length is the distance between the two substations; "
        "real routes are longer."
    )
    return replace(case, branches=lines.assign(length_km=lines["length_km"].fillna(apart)))
