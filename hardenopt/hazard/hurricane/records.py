"""Reading a file of storm records, and finding a storm in it.

The National Hurricane Center's HURDAT2 has a header for each storm, then its fixes. NOAA's IBTrACS,
in its CSV form, has one row per fix, with a set of columns for each agency.
"""

import io
import math
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from hardenopt.arrays import Floats, Texts
from hardenopt.errors import InputError, Problem, refuse, some, suggest
from hardenopt.hazard.hurricane import track
from hardenopt.hazard.hurricane.physics import NAUTICAL_MILE_KM
from hardenopt.hazard.hurricane.track import Track
from hardenopt.tables.numbers import finite
from hardenopt.tables.text import read_text
from hardenopt.tables.units import KNOT_MS, MPH_MS

_HEADER = re.compile(r"\s*([A-Z]{2}\d{2}(\d{4}))\s*,([^,]*),\s*(\d+)[\s,]*$", re.IGNORECASE)

_EPOCH = datetime(1970, 1, 1)
_ROW = "A row has date, time, record, status, latitude, longitude, wind, pressure and 12 radii."

# The first unit of each is IBTrACS's own, which holds when the file has no units row.
_SPEED = {"kts": KNOT_MS, "kt": KNOT_MS, "m/s": 1.0, "mph": MPH_MS, "km/h": 1 / 3.6}
_PRESSURE = {"mb": 1.0, "hpa": 1.0, "pa": 0.01}
_LENGTH = {"nmile": NAUTICAL_MILE_KM, "km": 1.0}

# An agency's wind is scale × the 1-minute wind + shift, in knots: Knapp and Kruk (2010) Table 1, as
# CLIMADA quotes it. Where neither the US nor the WMO's agency has a wind, they count in this order.
_AGENCIES = {
    "tokyo": (0.60, 23.3),
    "newdelhi": (1.0, 0.0),
    **dict.fromkeys(("reunion", "bom", "nadi", "wellington"), (0.88, 0.0)),
    "cma": (0.871, 0.0),
    "hko": (0.9, 0.0),
    **dict.fromkeys(("ds824", "td9636", "td9635"), (1.0, 0.0)),
    "neumann": (0.88, 0.0),
    "mlc": (1.0, 0.0),
    "kma": (0.93, 0.0),
}
_US_AGENCY = re.compile(r"usa|atcf|cphc|(hurdat|jtwc|nhc)\w*|tcvi\w+")
# For KMA and any other agency that the table lacks: the WMO's conversion of 10-minute winds at sea.
_TEN_MINUTE_MEAN = _AGENCIES["kma"]

_REQUIRED = ("SID", "ISO_TIME", "LAT", "LON")
_RADII = [f"USA_R{knots}_{side}" for knots in (34, 50, 64) for side in ("NE", "SE", "SW", "NW")]
_OPTIONAL = (
    *("NAME", "TRACK_TYPE", "USA_ATCF_ID", "WMO_AGENCY"),
    *("USA_WIND", "WMO_WIND", "USA_PRES", "WMO_PRES", "USA_RMW", *_RADII),
    *(f"{agency.upper()}_{what}" for agency in _AGENCIES for what in ("WIND", "PRES")),
)


def read_tracks(path: Path) -> list[Track]:
    text = read_text(path)
    first = text[:10_000].lstrip().partition("\n")[0]
    if _HEADER.match(first):
        tracks = _read_hurdat(text, path.name)
    elif "SID" in re.split(r'[\s,"]+', first):
        tracks = _read_ibtracs(text, path.name)
    else:
        fix = "HURDAT2 starts like 'AL112004, JEANNE, 69,' and an IBTrACS CSV like 'SID,SEASON'."
        raise InputError(Problem("this is neither HURDAT2 nor IBTrACS", fix, path.name, 1))
    if not tracks:
        raise InputError(Problem("the file holds no storms", file=path.name))
    return tracks


def find_storm(tracks: Sequence[Track], wanted: str, file: str) -> Track:
    """By id, by name and year, or by a name that only one storm in the file has."""
    key = " ".join(re.sub(r"[(),]", " ", wanted).upper().split())
    found = [t for t in tracks if key and key in (t.id, t.alias, t.name, f"{t.name} {t.year}")]
    if len(found) == 1:
        return found[0]
    if found:
        message = f"storm '{wanted}' could be {some((t.label for t in found), 12)}"
        raise InputError(Problem(message, "Give its name and year, or its id.", file))
    if namesakes := [t.label for t in tracks if t.name and t.name == key.rpartition(" ")[0]]:
        fix = f"The file has {some(namesakes, 12)}."
    elif re.fullmatch(r"\S*\d\S*", key):
        # The nearest id is another storm altogether, so none is suggested.
        years = [t.year for t in tracks]
        fix = f"It covers {min(years)} to {max(years)}, with ids such as {tracks[-1].id}."
    else:
        fix = suggest(key.title(), [f"{t.name.title()} {t.year}" for t in tracks if t.name])
    fix = fix or "Give an id, or a name and year such as 'Ike 2008'."
    raise InputError(Problem(f"storm '{wanted}' is not in the file", fix, file))


def _read_hurdat(text: str, file: str) -> list[Track]:
    """`text` starts with a header."""
    headers: list[tuple[int, re.Match[str]]] = []
    values, storms, rows, unread = [], [], [], {}
    for row, line in enumerate(text.splitlines(), start=1):
        if header := _HEADER.match(line):
            headers.append((row, header))
        elif line.strip():
            try:
                values.append(_hurdat_fix(line))
            except ValueError as error:
                unread[row] = Problem(f"not a HURDAT2 row: {error}", _ROW, file, row)
                values.append([np.nan] * 18)
            storms.append(len(headers) - 1)
            rows.append(row)
    fixes = np.array(values, dtype=float).reshape(-1, 18)
    storm = np.array(storms, dtype=np.int64)

    # Only these columns have codes for "missing": 99.0W and 0.0E are places.
    measured = fixes[:, track.WIND_MS :]
    measured[(measured == -99) | (measured == -999)] = np.nan
    fixes[:, track.WIND_MS] *= KNOT_MS
    fixes[:, track.RADIUS_KM :] *= NAUTICAL_MILE_KM
    good, dropped = track.screen_fixes(fixes, storm, rows, file, unread)

    tracks: dict[str, Track] = {}
    starts = np.searchsorted(storm, np.arange(len(headers) + 1))
    for number, (row, header) in enumerate(headers):
        name, part = header[1].upper(), slice(starts[number], starts[number + 1])
        own = dropped.get(number, ())
        if (count := part.stop - part.start) != int(header[4]):
            message = f"{name} announces {header[4]} rows and has {count}"
            problem = Problem(message, "Restore the rows or correct the count.", file, row)
            raise InputError(problem, *(fix.problem for fix in own))
        if name in tracks:
            raise InputError(Problem(f"{name} appears twice", "Keep one record of it.", file, row))
        called, year = track.storm_name(header[3]), int(header[2])
        tracks[name] = Track(name, called, year, fixes[part][good[part]], dropped=own)
    return list(tracks.values())


def _hurdat_fix(line: str) -> list[float]:
    cells = line.rstrip(", \t").split(",")
    if len(cells) not in (20, 21):
        raise ValueError(f"it has {len(cells)} columns, not 20 or 21")
    if re.search(r"\S\s+\S", ",".join(cell.strip() for cell in cells[4:])):
        raise ValueError("a comma is missing between two values")
    day, time = cells[0].strip(), cells[1].strip().zfill(4)
    try:
        when = datetime.fromisoformat(f"{day}T{time}")
    except ValueError:
        raise ValueError(f"'{day}, {time}' is not a date and time") from None
    wind, pressure, *radii = measured = [finite(cell) for cell in cells[6:]]
    if any(map(math.isnan, measured)):
        raise ValueError("the wind, the pressure or a radius is not a number")
    hours = (when - _EPOCH).total_seconds() / 3600
    radius = radii.pop() if len(radii) == 13 else np.nan
    return [hours, _angle(cells[5], "EW"), _angle(cells[4], "NS"), wind, pressure, radius, *radii]


def _angle(cell: str, sides: str) -> float:
    text = cell.strip().upper()
    try:
        return float(text[:-1]) * (1, -1)[sides.index(text[-1])]
    except (ValueError, IndexError):
        raise ValueError(f"'{text}' is not degrees followed by {' or '.join(sides)}") from None


def _read_ibtracs(text: str, file: str) -> list[Track]:
    frame = _ibtracs_frame(text, file)
    units = dict.fromkeys(frame.columns, "")
    if len(frame) and not frame["SID"].iloc[0]:
        units, frame = frame.iloc[0].to_dict(), frame.iloc[1:]
    # A spur is a second agency's version of part of a storm, which would count it twice.
    frame = frame[~frame["TRACK_TYPE"].str.lower().str.contains("spur")]
    refuse(Problem("the storm has no id", "", file, r, "SID") for r in frame.index[frame.SID == ""])
    frame = frame.sort_values("SID", kind="stable")

    unread: dict[int, Problem] = {}

    def column(name: str, known: dict[str, float] | None = None) -> Floats:
        cells = frame[name]
        filled = (cells != "").to_numpy()
        values = np.full(len(cells), np.nan)
        values[filled] = pd.to_numeric(cells[filled], errors="coerce").to_numpy(dtype=float)
        for row, cell in cells[filled & ~np.isfinite(values)].items():
            fix = "Correct it or leave it blank."
            unread.setdefault(row, Problem(f"'{cell}' is not a number", fix, file, row, name))
        if known is None:
            return np.asarray(values)
        unit = units[name].lower() or next(iter(known))
        if unit not in known:
            message = f"'{units[name]}' is not a unit of this column"
            raise InputError(Problem(message, suggest(unit, known), file, 2, name))
        return np.where(np.isin(values, (-99, -999, -9999)), np.nan, values * known[unit])

    times = pd.to_datetime(frame["ISO_TIME"], format="ISO8601", errors="coerce", utc=True)
    hours = (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds() / 3600
    storm, ids = pd.factorize(frame["SID"])
    lon, lat = column("LON"), column("LAT")
    wind, pressure = column("USA_WIND", _SPEED), column("USA_PRES", _PRESSURE)
    pressure = np.where(np.isnan(pressure), column("WMO_PRES", _PRESSURE), pressure)
    official = frame["WMO_AGENCY"].str.strip().str.lower().to_numpy(dtype=object)
    converted = np.full(len(frame), "", dtype=object)
    for prefix in ("wmo", *_AGENCIES):
        # Agencies disagree, so a later one counts only outside the time that earlier ones cover.
        by_storm = pd.Series(wind).groupby(storm)
        outside = (by_storm.ffill().isna() | by_storm.bfill().isna()).to_numpy()
        agency = official if prefix == "wmo" else np.full(len(frame), prefix, dtype=object)
        reported = column(f"{prefix.upper()}_WIND", _SPEED)
        wind = np.where(outside, _one_minute(reported, agency), wind)
        changed = outside & ~np.isnan(wind) & (wind != reported)
        converted[changed] = agency[changed]
        central = column(f"{prefix.upper()}_PRES", _PRESSURE)
        pressure = np.where(outside & np.isnan(pressure), central, pressure)
    radii = [column(name, _LENGTH) for name in ("USA_RMW", *_RADII)]
    fixes = np.column_stack([hours.to_numpy(dtype=float), lon, lat, wind, pressure, *radii])
    # Where HURDAT2 has 0 for a quadrant that a wind does not reach, IBTrACS has a blank.
    rings = fixes[:, track.RADII_KM].reshape(-1, 3, 4)
    unreached = np.isnan(rings) & (rings > 0).any(axis=2, keepdims=True)
    fixes[:, track.RADII_KM] = np.where(unreached, 0.0, rings).reshape(-1, 12)
    good, dropped = track.screen_fixes(fixes, storm, frame.index.to_numpy(), file, unread)

    starts = np.searchsorted(storm, np.arange(len(ids) + 1))
    names, years = frame["NAME"].to_numpy(), times.dt.year.to_numpy()
    aliases, tracks = frame["USA_ATCF_ID"].to_numpy(), []
    for number, sid in enumerate(ids):
        part, own = slice(starts[number], starts[number + 1]), dropped.get(number, ())
        dated = [*years[part][good[part]][:1], years[part.start], finite(sid[:4])]
        if (year := next(filter(math.isfinite, dated), None)) is None:
            raise InputError(*(fix.problem for fix in own))
        name = track.storm_name(names[part.start])
        alias = next(filter(None, aliases[part]), "").upper()
        agencies = tuple(filter(None, dict.fromkeys(converted[part])))
        kept = fixes[part][good[part]]
        tracks.append(Track(sid.upper(), name, int(year), kept, alias, own, agencies))
    return tracks


def _one_minute(reported: Floats, agency: Texts) -> Floats:
    """Each agency's wind as a 1-minute mean. Tokyo's 0, for a depression, is no measurement."""
    codes, names = pd.factorize(agency)
    fits = [
        (1.0, 0.0) if _US_AGENCY.fullmatch(name) else _AGENCIES.get(name, _TEN_MINUTE_MEAN)
        for name in names
    ]
    scale, shift = np.reshape(fits, (-1, 2))[codes].T
    wind = (reported - shift * KNOT_MS) / scale
    return np.where((wind < 0) & (reported >= 0), np.nan, wind)


def _ibtracs_frame(text: str, file: str) -> pd.DataFrame:
    """The columns in use, as text, indexed by line. `NA` is the North Atlantic, not a blank."""
    wanted = (*_REQUIRED, *_OPTIONAL)
    try:
        frame = pd.read_csv(
            io.StringIO(text),
            usecols=lambda name: name in wanted,
            dtype=str,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            index_col=False,
        )
    except pd.errors.ParserError as error:
        raise InputError(Problem(f"not a readable CSV file ({error})", file=file)) from None
    refuse(
        Problem(f"the column {name} is missing", "Use the IBTrACS file as published.", file)
        for name in _REQUIRED
        if name not in frame
    )
    frame.index += 2
    frame = frame.reindex(columns=wanted, fill_value="").fillna("")
    return frame[(frame != "").any(axis=1)]
