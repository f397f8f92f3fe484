"""The units that a header or a cell may state, and their size in a column's own unit."""

import re
import unicodedata
from functools import cache

from hardenopt.tables.reading import Column


def _family(*units: tuple[str, float]) -> dict[str, float]:
    return {name: size for names, size in units for name in names.split()}


MPH_MS, KNOT_MS = 0.44704, 1852 / 3600
METERS = _family(
    ("m meter meters metre metres", 1),
    ("km kilometers kilometres", 1000),
    ("cm", 0.01),
    ("mm", 0.001),
    ("ft feet foot", 0.3048),
    ("kft", 304.8),
    ("mi mile miles", 1609.344),
    ("in inch inches", 0.0254),
)
_SPEED = _family(("ms mps", 1), ("mph", MPH_MS), ("kt kts kn knots", KNOT_MS), ("kmh kph", 1 / 3.6))
_POWER = _family(("kw", 1), ("mw", 1000), ("gw", 1e6))
_TIME = _family(("hours h hr hrs hour", 1), ("min mins minutes", 1 / 60))
_SHAKING = _family(
    ("g", 1), ("pctg percentg", 0.01), ("ms2", 1 / 9.80665), ("gal cms2", 1 / 980.665)
)
_SHARE = _family(("pct percent", 0.01))
_BY_SUFFIX = {
    **dict.fromkeys(("m", "km", "mm"), METERS),
    **dict.fromkeys(("kw", "mw"), _POWER),
    "ms": _SPEED,
    "hours": _TIME,
    "g": _SHAKING,
}


def normalize(words: str) -> str:
    """Words without their case, spacing and punctuation: `Wind (m/s)` is `windms`."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", words).lower().replace("%", "pct"))


@cache
def stem_and_units(column: Column) -> tuple[str, dict[str, float]]:
    """The name without its unit, and what one of each allowed unit is in this column."""
    stem, _, suffix = column.name.rpartition("_")
    if column.kind == "number" and stem and suffix in _BY_SUFFIX:
        family = _BY_SUFFIX[suffix]
        return stem, {name: size / family[suffix] for name, size in family.items()}
    return column.name, _SHARE if column.high == 1 else {}
