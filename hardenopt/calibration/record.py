"""From a log's rows and the weather to the record that is fitted: who was out on which day."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from hardenopt.arrays import Bools, Floats, Ints, Texts
from hardenopt.calibration import causes
from hardenopt.calibration.log import Log
from hardenopt.calibration.territory import Territory, sums
from hardenopt.calibration.times import DAY
from hardenopt.errors import InputError, Problem, some
from hardenopt.hazard.station.gusts import DailyGusts

REASONS = {
    "no-date": "No date that can be read",
    "other-cause": "A cause other than wind or trees",
    "unknown-cause": "A cause that is unknown or not recognized",
    "secondary": "A transformer or service outage",
    "no-place": "A device or place that is not in the study",
    "not-supplied": "On a line that is open or has no supply in the study",
    "momentary": "Momentary: 5 minutes or less",
    "same-outage": "Another row of an outage that is counted",
    "outside-period": "Outside the period that is fitted",
    "no-weather": "On a day without weather",
    "no-spans": "In a zone without spans",
    "step": "Behind an open device, in a log with too many such rows for them to be faults",
}
_STEP_MINUTES, _LONGEST_DAYS = 6 * 60, 30
_GAP_DAYS, _GAP_RATIO = 180, 15
_NOTABLE_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Record:
    """The days that were watched, in order, and the outages on them: one for a zone and day.

    `dates` and `wind_ms` are by day, and `watched` by zone. The rest are by outage: `row` is its
    position in the log, and a `nested` one lies downstream of another of its day. `dark` has the
    (zone, day) pairs in which an earlier day's outage went on, so that no new one could be seen.
    """

    dates: Ints
    wind_ms: Floats
    watched: Bools
    zone: Ints
    day: Ints
    kind: Texts
    nested: Bools
    row: Ints
    dark: tuple[Ints, Ints]

    @property
    def years(self) -> Ints:
        """Of each day."""
        return self.dates.astype("datetime64[D]").astype("datetime64[Y]").astype(np.int64) + 1970

    @property
    def length_years(self) -> float:
        return float((self.dates[-1] - self.dates[0] + 1) / 365.25)

    def by_zone(self, territory: Territory) -> Floats:
        """The number of outages."""
        return sums(self.zone, np.ones(len(self.zone)), len(territory))

    def only(self, outages: Bools) -> Self:
        zone, day, kind = self.zone[outages], self.day[outages], self.kind[outages]
        nested, row = self.nested[outages], self.row[outages]
        return replace(self, zone=zone, day=day, kind=kind, nested=nested, row=row)

    def on(self, days: Bools) -> Self:
        part, number, kept = self.only(days[self.day]), days.cumsum() - 1, days[self.dark[1]]
        dark = self.dark[0][kept], number[self.dark[1][kept]]
        dates, wind_ms = self.dates[days], self.wind_ms[days]
        return replace(part, dates=dates, wind_ms=wind_ms, day=number[part.day], dark=dark)

    def unseen(self, territory: Territory, per_zone: Floats) -> tuple[Floats, Floats]:
        """By day, sums over the zones downstream of that day's outages, and over the dark ones."""
        below, top, days = territory.below(per_zone), ~self.nested, len(self.dates)
        dark = sums(self.dark[1], (below + per_zone)[self.dark[0]], days)
        return sums(self.day[top], below[self.zone[top]], days), dark

    def unseen_by_zone(self, territory: Territory, per_day: Floats) -> tuple[Floats, Floats]:
        """By zone, sums over the days on which it was downstream of an outage, and was dark."""
        top, zones = ~self.nested, len(territory)
        out = sums(self.zone[top], per_day[self.day[top]], zones)
        dark = sums(self.dark[0], per_day[self.dark[1]], zones)
        return territory.above(out), territory.above(dark) + dark


@dataclass(frozen=True, eq=False)
class Sifted:
    """`reason` is, for each row of the log, a key of REASONS, or blank if the row is used."""

    record: Record
    reason: Texts
    warnings: tuple[str, ...]


def sift(
    log: Log, gusts: DailyGusts, territory: Territory, period: tuple[int, int] | None
) -> Sifted:
    """`period` has the first and last day that the log covers, counted from 1970."""
    reason = np.full(len(log.row), "", dtype=object)
    used = np.ones(len(reason), dtype=bool)

    def leave_out(rows: Bools, why: str) -> None:
        reason[rows & used] = why
        used[rows] = False

    leave_out(np.isnan(log.start), "no-date")
    logged = np.unique(log.start[used] // DAY).astype(np.int64)
    leave_out(log.kind == causes.OTHER, "other-cause")
    leave_out(log.kind == causes.UNKNOWN, "unknown-cause")
    leave_out(log.secondary, "secondary")
    leave_out(log.zone < 0, "no-place")
    leave_out(territory.feeder[log.zone] < 0, "not-supplied")
    leave_out(log.momentary, "momentary")
    outages = _outages(log, np.flatnonzero(used), territory)
    leave_out(~np.isin(np.arange(len(used)), outages["row"]), "same-outage")

    dates = gusts.dates.astype(np.int64)
    gaps = [] if period else list(_gaps(logged))
    first, last = period or (logged[0], logged[-1])
    covered = (dates >= first) & (dates <= last)
    for before, after in gaps:
        covered &= (dates <= before) | (dates >= after)
    date = np.floor(np.nan_to_num(log.start) / DAY).astype(np.int64)
    leave_out((date < first) | (date > last), "outside-period")
    leave_out(~np.isin(date, dates[covered]), "no-weather")
    bare = territory.km[log.zone] == 0
    leave_out(bare & (log.kind != causes.POLE), "no-spans")
    if not used.any():
        raise InputError(_nothing_left(log, reason, logged, dates))

    dates, wind_ms = dates[covered], np.maximum(gusts.wind_ms[covered], 0.1)
    kept = outages[used[outages["row"]]]
    zone, day = kept["zone"].to_numpy(), np.searchsorted(dates, kept["date"].to_numpy())
    watched = _watched(log, territory, len(zone))
    record = Record(
        dates,
        wind_ms,
        watched,
        zone,
        day,
        kept["kind"].to_numpy(),
        territory.nested(zone, day),
        kept["row"].to_numpy(),
        _dark(outages, dates, zone, day, territory),
    )
    warnings = list(_warnings(log, reason, territory, watched))
    warnings += [
        f"{log.file} has no row of any cause between {iso(before)} and {iso(after)}, so those "
        "days were left out. If the log does cover them, say so with --period."
        for before, after in gaps
        if ((gusts.dates.astype(np.int64) > before) & (gusts.dates.astype(np.int64) < after)).any()
    ]
    return Sifted(record, reason, tuple(warnings))


def iso(date: int) -> str:
    return str(np.datetime64(int(date), "D"))


def _outages(log: Log, rows: Ints, territory: Territory) -> pd.DataFrame:
    """One row for each zone and day, in order of day. Its first step stands for an outage."""
    frame = pd.DataFrame(
        {name: getattr(log, name)[rows] for name in ("zone", "start", "end", "outage", "clock")}
    )
    # A pole outranks a tree, and a tree the wind, as an account of the same outage.
    ranks = np.array([causes.WIND, causes.TREE, causes.POLE], dtype=object)
    frame = frame.assign(row=rows, rank=pd.Index(ranks).get_indexer(log.kind[rows]))
    frame["feeder"] = territory.feeder[frame["zone"]]
    # An end before the start, or months after it, is a slip of the keys.
    lasted = frame["end"] - frame["start"]
    frame["end"] = frame["end"].where((lasted >= 0) & (lasted <= _LONGEST_DAYS * DAY))

    # Steps share an id. Ids come round again over the years, so a long pause starts a new outage.
    frame = frame.sort_values(["outage", "feeder", "start", "row"])
    new = (frame[["outage", "feeder"]].diff() != 0).any(axis=1) | (frame["outage"] < 0)
    frame["id"] = (new | (frame["start"].diff() > _LONGEST_DAYS * DAY / 2)).cumsum()
    frame = _merged(frame, ["id", "zone"])
    frame = frame[~territory.nested(frame["zone"].to_numpy(), frame["id"].to_numpy())]

    # With no id, a step begins before the last one ended, or within hours of its start.
    frame = frame.sort_values(["zone", "start", "row"])
    reach = frame["end"].fillna(frame["start"] + _STEP_MINUTES * frame["clock"])
    reach = reach.groupby(frame["zone"]).cummax().shift()
    frame["id"] = ((frame["zone"].diff() != 0) | (frame["start"] > reach + 1)).cumsum()
    frame = _merged(frame, ["id"])
    frame["date"] = (frame["start"] // DAY).astype(np.int64)
    frame = _merged(frame, ["date", "zone"]).sort_values(["date", "zone"])
    return frame.assign(kind=ranks[frame["rank"].to_numpy()])


def _merged(frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The first row of each group, with the group's last end and highest rank."""
    most = frame.groupby(keys, sort=False)[["end", "rank"]].transform("max")
    return frame.assign(end=most["end"], rank=most["rank"])[~frame.duplicated(keys)]


def _dark(
    outages: pd.DataFrame, dates: Ints, zone: Ints, day: Ints, territory: Territory
) -> tuple[Ints, Ints]:
    """The later days on which an outage still went on at noon, where nothing else was logged."""
    long = outages[outages["end"] >= (outages["date"] + 1.5) * DAY]
    first = np.searchsorted(dates, long["date"].to_numpy(), side="right")
    count = np.searchsorted(dates, (long["end"].to_numpy() - DAY / 2) // DAY, side="right") - first
    days = np.repeat(first - count.cumsum() + count, count) + np.arange(count.sum())
    size = len(territory)
    pairs = np.setdiff1d(days * size + np.repeat(long["zone"].to_numpy(), count), day * size + zone)
    days, zones = np.divmod(pairs, size)
    # No zone may be taken out of a day twice.
    alone = ~territory.nested(np.append(zones, zone), np.append(days, day))[: len(zones)]
    alone &= ~territory.any_below(zones, days, zone, day)
    return zones[alone], days[alone]


def _gaps(logged: Ints) -> Iterator[tuple[int, int]]:
    """Pairs of logged days with a silence between them that is too long to be chance."""
    gaps = np.diff(logged)
    if len(gaps) >= 10:
        usual = np.sort(gaps)[: -max(len(gaps) // 50, 2)].mean()
        for at in np.flatnonzero(gaps > max(_GAP_DAYS, _GAP_RATIO * usual)):
            yield int(logged[at]), int(logged[at + 1])


def _watched(log: Log, territory: Territory, outages: int) -> Bools:
    """The zones of all feeders but those that the log, past belief, never mentions."""
    feeder = territory.feeder
    named = np.isin(feeder, feeder[log.zone[log.zone >= 0]]) & (feeder >= 0)
    expected = territory.km * outages / max(territory.km[named].sum(), 1e-9)
    # With exponentially distributed tree factors, a zone stays quiet with 1 / (1 + expected).
    surprise = np.bincount(feeder + 1, np.log1p(expected))[feeder + 1]
    feeders = max(len(np.unique(feeder)) - 1, 1)
    return np.asarray(named | ((surprise < np.log(1000 * feeders)) & (feeder >= 0)))


def commonest(cells: Texts, most: int = 5) -> str:
    counts = pd.Series(cells).replace("", "(blank)").value_counts().sort_index()
    counts = counts.sort_values(ascending=False, kind="stable")
    return some((f"{str(name)[:40]} ({count:,})" for name, count in counts.items()), most)


_MAP_CAUSES = (
    "Say what each means in study.toml, as in input.outages.values.cause = "
    '{ "03" = "tree", "07" = "wind", "11" = "pole", "20" = "other" }.'
)


def _nothing_left(log: Log, reason: Texts, logged: Ints, dates: Ints) -> Problem:
    if np.isin(reason, ("no-weather", "outside-period")).any() and not (reason == "no-spans").any():
        message = (
            f"no outage from wind or trees matches a date of the weather: the log runs from "
            f"{iso(logged[0])} to {iso(logged[-1])}, and the weather from {iso(dates[0])} to "
            f"{iso(dates[-1])}"
        )
        period = " Check --period too." * bool((reason == "outside-period").any())
        return Problem(message, f"Give the weather of the log's days.{period}", log.file)
    if not np.isin(log.kind, causes.FITTED).any():
        message = f"no cause names wind, trees or poles: the log has {commonest(log.cause, 8)}"
        return Problem(message, _MAP_CAUSES, log.file, column="cause")
    counts = pd.Series(reason).value_counts()
    said = "; ".join(f"{REASONS[str(key)].lower()} ({count:,})" for key, count in counts.items())
    return Problem(f"no record can be used: {said}", "Check that it is this study's.", log.file)


def _warnings(log: Log, reason: Texts, territory: Territory, watched: Bools) -> Iterator[str]:
    """Whatever was left out and may have been a fault from wind makes the fitted rate too low."""
    enough = _NOTABLE_SHARE * (reason == "").sum()
    low = "If they were faults from wind on these feeders, the fitted rate is too low."
    if (rows := reason == "unknown-cause").sum() > enough:
        yield (
            f"{log.file}: {rows.sum():,} rows were left out for their cause: "
            f"{commonest(log.cause[rows])}. {low} {_MAP_CAUSES}"
        )
    if (rows := reason == "no-place").sum() > enough:
        yield (
            f"{log.file}: {rows.sum():,} outages from wind or trees match nothing in the study: "
            f"{commonest(log.place[rows])}. {low} Give renamed devices their new names in "
            "input.outages.values.device."
        )
    for key in ("no-date", "no-spans", "not-supplied"):
        if (count := (reason == key).sum()) > enough:
            yield f"{log.file}: {count:,} rows were left out ({REASONS[key].lower()}). {low}"
    if (missed := ~watched & (territory.feeder >= 0)).any():
        names = territory.names[np.unique(territory.feeder[missed])]
        yield (
            f"{log.file} has no row of any cause on these feeders, so it was taken not to cover "
            f"them: {some(names)}. They get the mean rate of the others."
        )
