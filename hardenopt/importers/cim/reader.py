"""Which files make a CIM model, and whether it is a feeder or a CGMES grid."""

import re
from collections.abc import Sequence
from pathlib import Path

from hardenopt.errors import InputError, Problem
from hardenopt.importers.case import PowerFlowCase
from hardenopt.importers.cim.feeder import read_feeder
from hardenopt.importers.cim.rdf import CimModel
from hardenopt.importers.draft import Notes
from hardenopt.importers.network import Network
from hardenopt.importers.powsybl import cgmes

_CGMES_PROFILE = re.compile(r"entsoe\.eu/CIM/|/ns/CIM/\w+-EU/", re.IGNORECASE)


def read(
    path: Path,
    notes: Notes,
    add: Sequence[Path] = (),
    length_unit: str | None = None,
    crs: str | None = None,
) -> Network | PowerFlowCase:
    """All the files are one model, in which objects with the same id are the same."""
    paths = [path, *add]
    model = CimModel(paths)
    profiles = (profile for head in model.of("FullModel") for profile in head.every("profile"))
    if not any(map(_CGMES_PROFILE.search, profiles)):
        return read_feeder(model, path, notes, length_unit, crs)
    if length_unit or crs:
        message = "--length-unit and --crs are not supported for CGMES files"
        raise InputError(Problem(message, "Leave them out.", path.name))
    return cgmes.read_case(paths, model, notes)
