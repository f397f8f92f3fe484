"""The columns that may hold an intensity. Each is converted once, here, by the unit in its name."""

import re
from collections.abc import Sequence

import numpy as np

from hardenopt.arrays import Floats
from hardenopt.errors import InputError, Problem, refuse
from hardenopt.hazard.base import SHAKING, WIND
from hardenopt.tables.reading import Column
from hardenopt.tables.table import Table
from hardenopt.tables.units import KNOT_MS, MPH_MS

MOST_SHAKING_G = 5.0
GUST_EXPONENT = 1 / 9.5  # of height, in open terrain (ASCE 7)

# Each column's intensity, and what its values are multiplied by.
UNITS = {
    WIND: (WIND, 1.0),
    "wind_mph": (WIND, MPH_MS),
    "wind_kt": (WIND, KNOT_MS),
    "wind_kmh": (WIND, 1 / 3.6),
    SHAKING: (SHAKING, 1.0),
    "pga_percent_g": (SHAKING, 0.01),
}
_HIGHEST = {WIND: 200.0, SHAKING: MOST_SHAKING_G}
RECORD_GUST_MS = 113.0  # Barrow Island, 1996
_WITHOUT_UNIT = re.compile(r"(wind|gust|pga)(_.*)?", re.IGNORECASE)


def columns(*intensities: str) -> list[Column]:
    """Every column that could hold one of these intensities."""
    names = [name for name, (intensity, _) in UNITS.items() if intensity in intensities]
    own = [name for name in intensities if name not in UNITS]
    return [Column(name, "number", "The intensity") for name in (*names, *own)]


def intensities(table: Table, wanted: Sequence[str]) -> dict[str, Floats]:
    """Each wanted intensity that the table has, in its standard unit, with NaN for blanks."""
    found: dict[str, Floats] = {}
    for column in columns(*wanted):
        if not table.given(column.name).any():
            continue
        intensity, factor = UNITS.get(column.name, (column.name, 1.0))
        values = table.numbers(column.name) * factor
        earlier = found.get(intensity, values)
        differs = np.abs(values - earlier) > 0.03 * earlier
        message = f"{{value}} disagrees with the other column that gives {intensity}"
        refuse(table.problems(differs, column.name, message, "Keep one of them."))
        found[intensity] = np.where(np.isnan(earlier), values, earlier)
        high = _HIGHEST.get(intensity, np.inf)
        fix = f"Check its unit, and name the column for it: {_names(intensity)}."
        message = f"{{value}} is above {high / factor:.0f}"
        refuse(table.problems(found[intensity] > high, column.name, message, fix))
    if not found:
        near = next((name for name in table.frame if _WITHOUT_UNIT.fullmatch(name)), None)
        unknown = near is not None and near not in UNITS
        message = "its unit is not known" if unknown else "no column gives an intensity"
        fix = f"Name the column one of {_names(*wanted)}."
        raise InputError(Problem(message, fix, table.file, column=near if unknown else None))
    return found


def unit_warnings(file: str, intensity: str, values: Floats) -> list[str]:
    """A warning for gusts that are possible only as a mistake of unit."""
    if intensity != WIND or (highest := float(np.nanmax(values))) <= RECORD_GUST_MS:
        return []
    return [
        f"{file}: a gust of {highest:.0f} m/s is above any on record. If the speeds are in "
        f"another unit, name the column for it: {_names(WIND)}."
    ]


def _names(*wanted: str) -> str:
    return ", ".join(column.name for column in columns(*wanted))
