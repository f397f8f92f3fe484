"""Whether a CIM line is buried, which the model has no one property for."""

import re

from hardenopt.importers.cim.rdf import CimModel, CimObject

# 20 nF/km at 60 Hz. Overhead lines have about 7 to 12 nF/km.
_CABLE_SIEMENS_PER_KM = 7.5e-6
_CABLES = ("CableInfo", "ConcentricNeutralCableInfo", "TapeShieldCableInfo")
_OVERHEAD = ("OverheadWireInfo", "OverheadConductorInfo")
_DATASHEETS = ("WireInfo", "WireSpacingInfo", "AssetDatasheet", "AssetInfo", "ConductorInfo")
_BURIED_NAME = re.compile(r"(?<![a-z])(ug|urd)(?![a-z])|underground|buried", re.IGNORECASE)
_AERIAL_NAME = re.compile(r"(?<![a-z])oh(?![a-z])|overhead|aerial", re.IGNORECASE)

RULE = (
    "A line is buried if the name of its type, its wire data or its spacing says so, or if it has "
    "over 20 nF/km."
)


def is_buried(model: CimModel, line: CimObject, length_km: float, unit_km: float) -> bool:
    """`unit_km` is the model's unit of length."""
    impedance = model.follow(line, "PerLengthImpedance", "PhaseImpedance", "SequenceImpedance")
    names = " ".join(
        kind.text("name") for kind in (model.follow(line, "PSRType"), impedance) if kind
    )
    if _AERIAL_NAME.search(names):
        return False
    if _BURIED_NAME.search(names):
        return True
    parts = [line, *model.referring(line, "ACLineSegment")]
    parts += [asset for part in parts for asset in model.referring(part, "PowerSystemResources")]
    sheets = [sheet for part in parts for key in _DATASHEETS if (sheet := model.follow(part, key))]
    # A cable may have a bare neutral beside it.
    if any(sheet.kind in _CABLES or sheet.flag("isCable") for sheet in sheets):
        return True
    if any(sheet.kind in _OVERHEAD for sheet in sheets):
        return False
    if impedance is None:
        return length_km > 0 and line.number("bch", 0.0) / length_km > _CABLE_SIEMENS_PER_KM
    # The terms between phases are negative or smaller, so the largest is a phase's own.
    terms = [term.number("b", 0.0) for term in model.referring(impedance, "PhaseImpedance")]
    siemens = max([*terms, impedance.number("bch", 0.0)]) / unit_km
    # OpenDSS writes a sequence susceptance 1e9 times too small, far below that of any line.
    return siemens * (1e9 if siemens < 1e-11 else 1) > _CABLE_SIEMENS_PER_KM
