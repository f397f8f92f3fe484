"""A storm's record, whichever file it came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.errors import Problem, refuse
from hardenopt.tables.units import KNOT_MS

RADII_MS = np.array([34.0, 50.0, 64.0]) * KNOT_MS

# The columns of `Track.fixes`. The radii are NE, SE, SW and NW for each of RADII_MS.
HOURS, LON, LAT, WIND_MS, PRESSURE_HPA, RADIUS_KM = range(6)
RADII_KM = slice(6, 18)

# More bad fixes than both of these are no slips of the hand, but a wrong unit or layout.
_MOST_SLIPS, _MOST_SLIPS_SHARE = 20, 0.01


@dataclass(frozen=True, eq=False)
class DroppedFix:
    """`beside` holds the storm's good fixes just before and after it, where there are any."""

    problem: Problem
    beside: Floats


@dataclass(frozen=True, eq=False)
class Track:
    """`fixes` is [fix, 18] in order of time, with NaN for what was not recorded.

    The wind is the highest 1-minute mean at 10 m. `alias` is a second id, where the file has one.
    `converted` names the agencies whose winds were converted to that mean.
    """

    id: str
    name: str
    year: int
    fixes: Floats
    alias: str = ""
    dropped: tuple[DroppedFix, ...] = ()
    converted: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return f"{self.name.title() or 'Unnamed'} {self.year} ({self.id})"

    @property
    def usable(self) -> Floats:
        """The fixes that have a wind or a pressure."""
        return self.fixes[~np.isnan(self.fixes[:, [WIND_MS, PRESSURE_HPA]]).all(axis=1)]


def storm_name(text: str) -> str:
    name = text.strip().upper()
    return "" if name in ("UNNAMED", "NOT_NAMED") else name


def screen_fixes(
    fixes: Floats, storm: Ints, rows: Sequence[int] | Ints, file: str, unread: Mapping[int, Problem]
) -> tuple[Bools, dict[int, tuple[DroppedFix, ...]]]:
    """Which fixes a storm could have, and the others by storm.

    `storm` numbers each fix's storm and `rows` gives its line. `unread` has the lines that could
    not be read.
    """
    faults = [
        (~(np.abs(fixes[:, LAT]) < 90), "the latitude is missing or impossible", "Give degrees."),
        (~(np.abs(fixes[:, LON]) <= 360), "the longitude is missing or impossible", ""),
        (np.isnan(fixes[:, HOURS]), "the date or time cannot be read", ""),
    ]
    for values, low, high, message in (
        (fixes[:, [WIND_MS]], 0, 220 * KNOT_MS, "the wind is not between 0 and 220 knots"),
        (fixes[:, [PRESSURE_HPA]], 850, 1050, "the pressure is not between 850 and 1,050 mb"),
        (fixes[:, RADIUS_KM:], 0, 3000, "a radius is not between 0 and 3,000 km"),
    ):
        outside = np.asarray(((values < low) | (values > high)).any(axis=1))
        faults.append((outside, message, "Check its unit."))
    bad = {at: unread[rows[at]] for at in np.flatnonzero(np.isin(rows, list(unread))).tolist()}
    for wrong, message, fix in faults:
        for at in np.flatnonzero(wrong).tolist():
            bad.setdefault(at, Problem(message, fix, file, int(rows[at])))
    good = np.ones(len(fixes), dtype=bool)
    good[list(bad)] = False
    while True:
        if len(bad) > max(_MOST_SLIPS, _MOST_SLIPS_SHARE * len(fixes)):
            refuse(bad[at] for at in sorted(bad))
        kept = np.flatnonzero(good)
        steps = np.flatnonzero((np.diff(fixes[kept, HOURS]) < 0) & (np.diff(storm[kept]) == 0))
        if not len(steps):
            break
        # Either of the two times may be the wrong one.
        good[kept[steps]] = good[kept[steps + 1]] = False
        for at in kept[steps + 1].tolist():
            message = "the time is earlier than in the row before"
            bad[at] = Problem(message, "Put the rows in order.", file, int(rows[at]))
    dropped: dict[int, tuple[DroppedFix, ...]] = {}
    for at in sorted(bad):
        after, own = int(np.searchsorted(kept, at)), int(storm[at])
        beside = kept[max(after - 1, 0) : after + 1]
        found = DroppedFix(bad[at], fixes[beside[storm[beside] == own]])
        dropped[own] = (*dropped.get(own, ()), found)
    return good, dropped
